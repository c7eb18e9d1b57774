//! Safe unions in each form that SQL gives them, against enumeration and against a recurrence along the chain.

mod common;

use std::rc::Rc;

use common::*;
use lineage_engine::budget::Budget;
use lineage_engine::exact::{Exact, solve_union};
use lineage_engine::formula::Formula;
use lineage_engine::lineage::Lineage;
use lineage_engine::simplify::simplify;

/// A monotone function of the blocks, as the sets of blocks in its clauses.
type Sets = &'static [&'static [usize]];

const QW_CNF: Sets = &[&[0, 2], &[0, 3], &[1, 3]];
const QW: Sets = &[&[0, 1], &[0, 3], &[2, 3]];
const Q9: Sets = &[&[0, 3], &[1, 3], &[2, 3], &[0, 1, 2]];

fn and(inputs: impl IntoIterator<Item = Expr>) -> Expr {
    Expr::And(inputs.into_iter().map(Rc::new).collect())
}

fn or(inputs: impl IntoIterator<Item = Expr>) -> Expr {
    Expr::Or(inputs.into_iter().map(Rc::new).collect())
}

/// The tables R(x), S1(x,y) to Sk(x,y), and T(y). Block `i` joins the `i`th of them with the next.
struct Chain {
    space: Space,
    /// For each x and y, the variable of each table's row, if it has one.
    paths: Vec<Vec<Vec<Option<usize>>>>,
}

#[derive(Clone, Copy, Debug)]
enum Form {
    /// An OR of ANDs of whole blocks.
    Blocks,
    /// The same, with each block grouped by x first.
    Nested,
    /// The rows of one block, each joined with the other blocks whole.
    Rows,
    Flat,
}

impl Chain {
    fn new(k: usize, (xs, ys): (usize, usize), density: f64, p: impl Fn(f64) -> f64, random: &mut Random) -> Self {
        let mut space = Space(Vec::new());
        let mut row = |density: f64| {
            random.random_bool(density).then(|| {
                space.0.push(vec![p(random.random_range(0.2..0.8))]);
                space.0.len() - 1
            })
        };
        let (r, t): (Vec<_>, Vec<_>) = ((0..xs).map(|_| row(1.0)).collect(), (0..ys).map(|_| row(1.0)).collect());
        let mut path = |r, t| [r].into_iter().chain((0..k).map(|_| row(density))).chain([t]).collect();
        let paths = r.iter().map(|&r| t.iter().map(|&t| path(r, t)).collect()).collect();
        Self { space, paths }
    }

    fn rows_at(&self, block: usize, x: usize) -> Vec<Vec<usize>> {
        self.paths[x].iter().filter_map(|path| Some(vec![path[block]?, path[block + 1]?])).collect()
    }

    fn rows(&self, block: usize) -> Vec<Vec<usize>> {
        (0..self.paths.len()).flat_map(|x| self.rows_at(block, x)).collect()
    }

    fn block(&self, block: usize) -> Expr {
        Expr::dnf(self.rows(block))
    }

    fn nested(&self, block: usize) -> Expr {
        let under_r = |x: usize| {
            let s1 = Expr::dnf(self.rows_at(0, x).into_iter().map(|row| vec![row[1]]));
            and([Expr::Is(self.paths[x][0][0].unwrap(), 0), s1])
        };
        if block == 0 { or((0..self.paths.len()).map(under_r)) } else { self.block(block) }
    }

    fn formula(&self, dnf: &[&[usize]], form: Form) -> Expr {
        let whole = |blocks: &[usize]| and(blocks.iter().map(|&it| self.block(it)));
        let join = |left: Vec<Vec<usize>>, &block: &usize| {
            let rows = self.rows(block);
            left.iter().flat_map(|a| rows.iter().map(move |b| [&a[..], b].concat())).collect()
        };
        or(dnf.iter().map(|&blocks| match form {
            Form::Blocks => whole(blocks),
            Form::Nested => and(blocks.iter().map(|&it| self.nested(it))),
            Form::Rows => or(self.rows(blocks[0]).into_iter().map(|it| and([Expr::dnf([it]), whole(&blocks[1..])]))),
            Form::Flat => Expr::dnf(blocks.iter().fold(vec![vec![]], join)),
        }))
    }

    /// The probability of each set of true blocks. Given T the xs are independent, so this enumerates T's worlds.
    fn distribution(&self) -> Vec<f64> {
        let k = self.paths[0][0].len() - 2;
        let weight = |row: Option<usize>, is_true: bool| {
            row.map_or(f64::from(!is_true), |row| self.space.chance_of(row, usize::from(!is_true)))
        };
        let mut total = vec![0.0; 2 << k];
        for ts in 0..1usize << self.paths[0].len() {
            let mut masses = vec![0.0; 2 << k];
            masses[0] = self.paths[0].iter().enumerate().map(|(y, it)| weight(it[k + 1], ts >> y & 1 == 1)).product();
            for paths in &self.paths {
                let given_r = [false, true].map(|r| {
                    let mut masses: Vec<f64> = masses.iter().map(|mass| mass * weight(paths[0][0], r)).collect();
                    for (y, path) in paths.iter().enumerate() {
                        let mut next = vec![0.0; 2 << k];
                        for ss in 0..1usize << k {
                            let world = usize::from(r) | ss << 1 | (ts >> y & 1) << (k + 1);
                            let p: f64 = (1..=k).map(|table| weight(path[table], world >> table & 1 == 1)).product();
                            masses
                                .iter()
                                .enumerate()
                                .for_each(|(set, mass)| next[set | world & world >> 1] += mass * p);
                        }
                        masses = next;
                    }
                    masses
                });
                masses = given_r[0].iter().zip(&given_r[1]).map(|(a, b)| a + b).collect();
            }
            total.iter_mut().zip(masses).for_each(|(total, mass)| *total += mass);
        }
        total
    }

    /// Checks both sides of `expr`, which is `holds` of the true blocks. Returns whether inclusion and exclusion took it.
    fn check(&self, expr: &Expr, holds: impl Fn(usize) -> bool) -> bool {
        let budget = Budget::default();
        let (mut tree, leaves) = simplify(Formula::Circuit(self.space.encoded(expr)), &budget).unwrap();
        for leaf in leaves {
            let Some(chance) = solve_union(&leaf.formula, f64::INFINITY, &budget).unwrap() else { return false };
            tree.settle(leaf.place, chance);
        }
        let (chance, mut sums) = (tree.finish(), [0.0; 2]);
        self.distribution().into_iter().enumerate().for_each(|(set, mass)| sums[usize::from(holds(set))] += mass);
        assert_close(chance.yes.to_f64(), sums[1], "true");
        assert_close(chance.no.to_f64(), sums[0], "false");
        true
    }
}

fn satisfies(dnf: &[&[usize]], set: usize) -> bool {
    dnf.iter().any(|blocks| blocks.iter().all(|block| set >> block & 1 == 1))
}

const SCALES: [fn(f64) -> f64; 4] =
    [|p| p, |p| p / 8.0, |p| p * 2e-6, |p| if p < 0.5 { p * 1e-9 } else { 1.0 - p * 1e-6 }];

#[test]
fn the_recurrence_agrees_with_enumeration() {
    for mut random in seeded(4) {
        let chain = Chain::new(3, (2, 2), 0.9, |p| p, &mut random);
        let masses = chain.distribution().into_iter().enumerate();
        let sum = masses.filter(|(set, _)| satisfies(Q9, *set)).map(|it| it.1).sum();
        assert_close(sum, chain.space.truth(&chain.formula(Q9, Form::Blocks)).0, "Q9");
    }
}

#[test]
fn random_combinations_of_random_formulas() {
    let (mut answered, budget) = (0, Budget::default());
    for mut random in seeded(3000) {
        let space = Space::mixed(11, &mut random);
        let blocks: Vec<Expr> = (0..4).map(|_| space.dnf(0.2, &mut random)).collect();
        let mut literal = |block: usize| match random.random_bool(0.2) {
            true => Expr::Not(blocks[block].clone().into()),
            false => blocks[block].clone(),
        };
        let combination = or(QW.iter().map(|it| and(it.iter().map(|&block| literal(block)))));
        for expr in [combination, space.circuit(0.3, &mut random)] {
            if let Some(chance) = solve_union(&Formula::Circuit(space.encoded(&expr)), f64::INFINITY, &budget).unwrap()
            {
                let (yes, no) = space.truth(&expr);
                assert_close(chance.yes.to_f64(), yes, space.text(&expr));
                assert_close(chance.no.to_f64(), no, space.text(&expr));
                answered += 1;
            }
        }
    }
    assert!(answered > 500, "only {answered} were answered");
}

#[test]
fn known_values() {
    let chain = Chain::new(3, (2, 2), 1.0, |_| 0.5, &mut seeded(1).next().unwrap());
    for (dnf, worlds) in [(QW, 23893.0), (Q9, 22535.0)] {
        let circuit = chain.space.encoded(&chain.formula(dnf, Form::Blocks));
        let chance = solve_union(&Formula::Circuit(circuit), f64::INFINITY, &Budget::default()).unwrap();
        assert_close(chance.unwrap().probability(), worlds / 32768.0, format!("{dnf:?}"));
    }
}

#[test]
fn every_form_keeps_its_precision() {
    for (mut random, p) in seeded(8).zip(SCALES.iter().cycle()) {
        let chain = Chain::new(3, (7, 6), *[1.0, 0.8].choose(&mut random).unwrap(), p, &mut random);
        for dnf in [QW, Q9] {
            for form in [Form::Blocks, Form::Nested, Form::Rows] {
                assert!(chain.check(&chain.formula(dnf, form), |set| satisfies(dnf, set)), "{dnf:?} as {form:?}");
            }
        }
        let cnf = and(QW_CNF.iter().map(|blocks| or(blocks.iter().map(|&it| chain.block(it)))));
        assert!(chain.check(&cnf, |set| satisfies(QW, set)));
    }
}

#[test]
fn products_are_factored() {
    let random = &mut seeded(1).next().unwrap();
    let cases = [
        (QW, 5, 1.0),
        (QW, 6, 1.0),
        (QW, 9, 1.0),
        (QW, 9, 0.8),
        (QW, 10, 0.6),
        (Q9, 5, 1.0),
        (Q9, 6, 1.0),
        (Q9, 7, 0.8),
    ];
    let missed = cases.iter().zip(SCALES.iter().cycle()).filter(|&(&(dnf, n, density), p)| {
        let chain = Chain::new(3, (n, n), density, p, random);
        !chain.check(&chain.formula(dnf, Form::Flat), |set| satisfies(dnf, set))
    });
    assert_eq!(missed.map(|it| *it.0).collect::<Vec<_>>(), []);
}

#[test]
fn a_product_that_lacks_a_clause_is_not_taken_for_the_whole() {
    let chain = Chain::new(3, (7, 7), 1.0, |p| p, &mut seeded(1).next().unwrap());
    let Expr::Or(mut products) = chain.formula(QW, Form::Flat) else { unreachable!() };
    let Expr::Or(clauses) = &*products[1] else { unreachable!() };
    products[1] = Expr::Or([&clauses[..20], &clauses[21..]].concat()).into();
    assert!(!chain.check(&Expr::Or(products), |_| unreachable!()));
}

/// A function is safe if it is true on as many odd sets of blocks as even ones.
#[test]
fn any_safe_function_of_a_longer_chain() {
    let mut answered = [0; 2];
    for (mut random, p) in seeded(400).zip(SCALES.iter().cycle()) {
        let (k, negation) = (random.random_range(3..6), *[0.0, 0.3].choose(&mut random).unwrap());
        let mut literal = |_| (random.random_range(0..=k), !random.random_bool(negation));
        let cubes: Vec<Vec<(usize, bool)>> = (0..k + 1).map(|it| (0..2 + it % 2).map(&mut literal).collect()).collect();
        let holds = |set: usize| cubes.iter().any(|it| it.iter().all(|&(block, sign)| (set >> block & 1 == 1) == sign));
        let balance: i32 =
            (0..2usize << k).filter(|&set| holds(set)).map(|set| 1 - 2 * (set.count_ones() as i32 % 2)).sum();
        let matters = |block: usize| (0..2 << k).any(|set| holds(set) != holds(set ^ 1 << block));
        if balance == 0 && (0..=k).all(matters) {
            let chain = Chain::new(k, (6, 4), 1.0, p, &mut random);
            let literal = |&(block, sign): &(usize, bool)| match sign {
                true => chain.block(block),
                false => Expr::Not(chain.block(block).into()),
            };
            let is_answered = chain.check(&or(cubes.iter().map(|it| and(it.iter().map(literal)))), holds);
            assert!(is_answered || negation > 0.0, "{cubes:?}");
            answered[usize::from(negation > 0.0)] += usize::from(is_answered);
        }
    }
    assert!(answered.iter().all(|&count| count >= 5), "{answered:?}");
}

#[test]
fn work_grows_with_the_rows() {
    let work = |n: usize, extend: &dyn Fn(&Chain, String) -> String| {
        let chain = Chain::new(3, (n, n), 1.0, |p| p / n as f64, &mut seeded(1).next().unwrap());
        let value = stored(&extend(&chain, chain.space.text(&chain.formula(Q9, Form::Blocks))));
        let budget = Budget::default();
        let p = budget.attempt(1 << 26, |budget| Exact::default().probability(Lineage(&value), budget));
        assert!(p.unwrap().is_some_and(|p| p > 0.0 && p < 1.0));
        budget.spent()
    };
    let text = |chain: &Chain, variable| chain.space.text(&Expr::Is(variable, 0));
    type Variant<'a> = &'a dyn Fn(&Chain, String) -> String;
    let variants: [Variant; 3] = [&|_, q9| q9, &|_, q9| format!("{q9} & a:0.5 | b:0.1"), &|chain, q9| {
        format!("{q9} & ({} | {}) & ~{}", text(chain, 0), text(chain, 400), text(chain, 1))
    }];
    for variant in variants {
        let (small, large) = (work(25, variant), work(79, variant));
        assert!(large < 13 * small, "{small} units, then {large}");
    }
}
