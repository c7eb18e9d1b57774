//! Each exact method, alone and combined, against enumeration or a closed form.

mod common;

use common::*;
use lineage_engine::budget::{Budget, Limits};
use lineage_engine::error::Kind;
use lineage_engine::exact::{Direct, Exact, Plan, Range, Solver, Tables, sweep};
use lineage_engine::formula::{Circuit, Dnf, Expansion, Formula};
use lineage_engine::lineage::Lineage;
use lineage_engine::number::Chance;
use lineage_engine::simplify::simplify;
use lineage_engine::{order, sat, treewidth};

/// Checks a method on random formulas. It may decline some, but not most.
fn check(count: u64, bits: usize, method: impl Fn(Circuit, &mut Random, &Budget) -> Option<Chance>) {
    let mut answered = 0;
    for mut random in seeded(count) {
        let space = Space::mixed(bits, &mut random);
        let expr = space.formula(&mut random);
        if let Some(chance) = method(space.encoded(&expr), &mut random, &Budget::default()) {
            let (yes, no) = space.truth(&expr);
            assert_close(chance.yes.to_f64(), yes, space.text(&expr));
            assert_close(chance.no.to_f64(), no, space.text(&expr));
            answered += 1;
        }
    }
    assert!(answered > count / 10, "only {answered} of {count} were answered");
}

fn expanded(circuit: &Circuit, budget: &Budget) -> Option<Dnf> {
    let most = Expansion { clauses: 1e3, literals: 1e4 };
    circuit.root.is_gate().then(|| circuit.expand(circuit.root, most, budget).unwrap())?
}

fn conf(text: &str) -> f64 {
    Exact::default().probability(Lineage(&stored(text)), &Budget::default()).unwrap()
}

#[test]
fn direct_evaluation() {
    check(3000, 10, |Circuit { variables, gates, root }, _, budget| {
        Direct::default().evaluate((&gates, root), variables.len(), |it| variables[it].chance.into(), budget).unwrap()
    });
}

#[test]
fn elimination() {
    for range in [Range::Float, Range::Wide] {
        check(700, 13, |circuit, _, budget| {
            let plan = circuit.root.is_gate().then(|| Plan::new(&Formula::Circuit(circuit), 8, budget).unwrap())?;
            (plan.decomposition.width < 18).then(|| plan.run(range, &Tables::default(), budget).unwrap())
        });
    }
}

#[test]
fn sweep_in_any_order() {
    check(1000, 10, |circuit, random, budget| {
        let dnf = expanded(&circuit, budget).filter(|dnf| !dnf.clauses.is_empty())?;
        let mut order = [order::by_peeling, order::by_affinity].choose(random).unwrap()(&dnf, budget).unwrap();
        if random.random() {
            order.shuffle(random);
        }
        sweep(&dnf, &order, usize::MAX, budget).unwrap()
    });
}

#[test]
fn search_with_tables_of_any_width() {
    check(3000, 12, |circuit, random, budget| {
        let mut solver = Solver::new(Range::Float, budget);
        solver.max_width = random.random_range(0..6);
        Some(solver.solve(Formula::Circuit(circuit), budget).unwrap())
    });
}

#[test]
fn all_methods_together() {
    let (mut exact, budget) = (Exact::default(), Budget::default());
    for mut random in seeded(1500) {
        let space = Space::mixed(12, &mut random);
        let (expr, evidence) = (space.formula(&mut random), space.formula(&mut random));
        let (value, given) = (space.stored(&expr), space.stored(&evidence));
        assert_close(exact.probability(Lineage(&value), &budget).unwrap(), space.truth(&expr).0, space.text(&expr));
        let marginal = space.truth(&evidence).0;
        let both = Expr::And(vec![expr.into(), evidence.into()]);
        match exact.conditional(Lineage(&value), Lineage(&given), &budget) {
            Ok(p) => assert_close(p, space.truth(&both).0 / marginal, space.text(&both)),
            Err(error) => assert_eq!((error.kind(), marginal), (Kind::ImpossibleEvidence, 0.0)),
        }
    }
}

#[test]
fn equivalence() {
    let mut equal = 0;
    for mut random in seeded(2000) {
        let space = Space::mixed(9, &mut random);
        let a = space.formula(&mut random);
        let b = Expr::Or(vec![space.circuit(0.2, &mut random).into(), a.clone().into()]);
        let mut same = true;
        space.for_each_world(|world, _| same &= a.holds(world) == b.holds(world));
        let got = sat::equivalent(Lineage(&space.stored(&a)), Lineage(&space.stored(&b)), &Budget::default());
        assert_eq!(got, Ok(same), "{}", space.text(&b));
        equal += u32::from(same);
    }
    assert!((200..1800).contains(&equal));
}

#[test]
fn the_pigeonhole_principle_is_a_tautology() {
    for (pigeons, holes) in [(8, 7), (7, 7)] {
        let homeless = (0..pigeons).map(|p| (0..holes).map(|h| format!("~x{p}_{h}:0.5")).collect::<Vec<_>>().join("&"));
        let pairs =
            (0..holes).flat_map(|h| (0..pigeons).flat_map(move |p| (0..p).map(move |q| format!("x{p}_{h}&x{q}_{h}"))));
        let value = stored(&homeless.chain(pairs).collect::<Vec<_>>().join("|"));
        assert_eq!(sat::equivalent(Lineage(&value), Lineage::TRUE, &Budget::default()), Ok(pigeons > holes));
    }
}

/// A random read-once formula over fresh variables, and its clauses.
fn read_once(depth: usize, is_and: bool, next: &mut usize, random: &mut Random) -> Vec<Vec<usize>> {
    if depth == 0 || *next > 10 {
        *next += 1;
        return vec![vec![*next - 1]];
    }
    let [a, b] = [0, 1].map(|_| read_once(depth - random.random_range(1..=depth.min(2)), !is_and, next, random));
    if is_and { a.iter().flat_map(|a| b.iter().map(move |b| [&a[..], b].concat())).collect() } else { [a, b].concat() }
}

#[test]
fn simplification_alone_evaluates_a_read_once_dnf() {
    for mut random in seeded(200) {
        let mut count = 0;
        let expr = Expr::dnf(read_once(5, random.random(), &mut count, &mut random));
        let space = Space::events(count, &mut random);
        let (tree, leaves) = simplify(Formula::Circuit(space.encoded(&expr)), &Budget::default()).unwrap();
        assert!(leaves.is_empty(), "{}", space.text(&expr));
        assert_close(tree.finish().probability(), space.truth(&expr).0, space.text(&expr));
    }
}

fn cycle(offset: usize, len: usize) -> Vec<Vec<usize>> {
    (0..len).map(|i| vec![offset + i, offset + (i + 1) % len]).collect()
}

#[test]
fn a_product_is_split_into_its_factors() {
    let space = Space::events(12, &mut Random::seed_from_u64(1));
    let product =
        Expr::dnf(cycle(0, 5).into_iter().flat_map(|a| cycle(5, 7).into_iter().map(move |b| [&a[..], &b].concat())));
    let (_, leaves) = simplify(Formula::Circuit(space.encoded(&product)), &Budget::default()).unwrap();
    assert_eq!(leaves.iter().map(|leaf| leaf.formula.gates().len()).product::<usize>(), 35);
    assert_eq!(leaves.len(), 2);
    assert_close(conf(&space.text(&product)), space.truth(&product).0, "product");
}

#[test]
fn inequality_joins_at_scale() {
    let (n, mut random) = (60, Random::seed_from_u64(2));
    let space = Space((0..3 * n).map(|_| vec![random.random_range(0.0..0.05)]).collect());
    let triples = (0..n).flat_map(|k| (0..k).flat_map(move |j| (0..j).map(move |i| vec![i, n + j, 2 * n + k])));
    // How much of "an x, then a y, then a z" has been seen so far.
    let mut stage = [1.0, 0.0, 0.0, 0.0];
    for value in 0..n {
        for relation in (0..3).rev() {
            let moved = stage[relation] * space.0[relation * n + value][0];
            (stage[relation], stage[relation + 1]) = (stage[relation] - moved, stage[relation + 1] + moved);
        }
    }
    assert_close(conf(&space.text(&Expr::dnf(triples))), stage[3], "x < y < z");
}

#[test]
fn inversion_free_queries_at_scale() {
    for mut random in seeded(4) {
        // R(x) S(x,y) and T(x') S(x',y'), where some x lack an R or a T.
        let (mut space, mut sides, mut none) = (Space(Vec::new()), [Vec::new(), Vec::new()], [1.0; 3]);
        for _ in 0..70 {
            let mut add = |random: &mut Random| {
                space.0.push(vec![random.random_range(0.01..0.2)]);
                (space.0.len() - 1, space.0[space.0.len() - 1][0])
            };
            let s: Vec<_> = (0..random.random_range(1..5)).map(|_| add(&mut random)).collect();
            let any = 1.0 - s.iter().map(|(_, p)| 1.0 - p).product::<f64>();
            let mut heads = [0.0; 2];
            for side in 0..2 {
                if random.random_bool(0.9) {
                    let (head, p) = add(&mut random);
                    heads[side] = p;
                    sides[side].extend(s.iter().map(|&(s, _)| vec![head, s]));
                }
            }
            let either = heads[0] + heads[1] - heads[0] * heads[1];
            none = [0, 1, 2].map(|i| none[i] * (1.0 - any * [heads[0], heads[1], either][i]));
        }
        let product = Expr::dnf(sides[0].iter().flat_map(|a| sides[1].iter().map(move |b| [&a[..], b].concat())));
        assert_close(conf(&space.text(&product)), 1.0 - none[0] - none[1] + none[2], "inversion-free");
    }
}

/// The DNF "two neighbours in a grid are both true", and the logarithm of its complement by a transfer matrix.
fn grid(height: usize, length: usize, p: f64) -> (String, f64) {
    let cells = (0..length).flat_map(|x| (0..height).map(move |y| x * height + y));
    let edges =
        cells.flat_map(|c| [(c % height > 0).then(|| vec![c - 1, c]), (c >= height).then(|| vec![c - height, c])]);
    let text = Space(vec![vec![p]; height * length]).text(&Expr::dnf(edges.flatten()));
    let columns: Vec<u32> = (0..1 << height).filter(|column| column & column >> 1 == 0).collect();
    let weight =
        |column: u32| p.powi(column.count_ones() as i32) * (1.0 - p).powi(height as i32 - column.count_ones() as i32);
    let (mut mass, mut log): (Vec<f64>, f64) = (columns.iter().map(|&column| f64::from(column == 0)).collect(), 0.0);
    for _ in 0..length {
        let reach =
            |column: u32| columns.iter().zip(&mass).filter(|(it, _)| *it & column == 0).map(|it| it.1).sum::<f64>();
        let next: Vec<f64> = columns.iter().map(|&column| weight(column) * reach(column)).collect();
        let total: f64 = next.iter().sum();
        (mass, log) = (next.iter().map(|it| it / total).collect(), log + total.ln());
    }
    (text, log)
}

#[test]
fn grids_keep_their_precision_at_both_ends() {
    let budget = Budget::default();
    for (height, length, p) in [(17, 18, 0.05), (5, 2000, 0.5), (9, 30, 0.999)] {
        let (text, log) = grid(height, length, p);
        assert_close(conf(&text), -log.exp_m1(), height);
        let complement = stored(&format!("~{text}"));
        assert_close(Exact::default().both_sides(Lineage(&complement), &budget).unwrap().ln(), log, height);
    }
    // To first order, the number of edges times p squared.
    assert_close(conf(&grid(6, 6, 1e-100).0), 60e-200, "tiny");
    let tiny = stored(&grid(6, 6, 1e-200).0);
    assert_close(
        Exact::default().both_sides(Lineage(&tiny), &budget).unwrap().ln(),
        60f64.ln() - 400.0 * 10f64.ln(),
        "",
    );
}

#[test]
fn threads_change_no_bit() {
    let mut random = Random::seed_from_u64(3);
    let space = Space((0..60).map(|_| vec![random.random_range(0.0..0.3)]).collect());
    let clauses = (0..130).map(|_| (0..3).map(|_| random.random_range(0..60)).collect());
    for text in [space.text(&Expr::dnf(clauses)), grid(20, 21, 0.03).0] {
        let [one, four] = [1, 4].map(|threads| {
            let budget = Budget::new(Limits { threads, ..Limits::default() });
            Exact::default().probability(Lineage(&stored(&text)), &budget).unwrap()
        });
        assert_eq!(one.to_bits(), four.to_bits());
    }
}

#[test]
fn deep_formulas_need_no_stack() {
    let depth = 200_000;
    let mut text: String = (0..depth).map(|i| format!("a{i}:0.5 & (a{}:0.5 & b{i}:0.5 | ~(", i + 1)).collect();
    text += &format!("z:0.5{}", "))".repeat(depth));
    // The chance of each level given that its own a is true, from the innermost out.
    let level = (1..depth).fold(0.625, |inner: f64, _| 0.5 + 0.5 * (1.0 - inner * 0.5));
    assert_close(conf(&text), 0.5 * level, "deep");
}

/// Each gate is a table over a few earlier ones, with a private event in most rows: the shape of a Bayesian network.
#[test]
fn circuits_of_tables_given_evidence() {
    let (budget, mut exact) = (Budget::default(), Exact::default());
    for mut random in seeded(60) {
        let (count, mut text) = (random.random_range(4..9), String::new());
        let mut tables: Vec<(Vec<usize>, Vec<f64>)> = Vec::new();
        for node in 0..count {
            let parents = (0..node).choose_multiple(&mut random, 4);
            let rows: Vec<f64> =
                (0..1 << parents.len()).map(|_| random.random_range(-0.1..1.1f64).clamp(0.0, 1.0)).collect();
            let clause = |(row, p): (usize, &f64)| {
                let sign = |bit: usize| if row >> bit & 1 == 1 { "" } else { "~" };
                let context: String =
                    parents.iter().enumerate().map(|(bit, it)| format!("{}${it} & ", sign(bit))).collect();
                context + &if p % 1.0 == 0.0 { (*p == 1.0).to_string() } else { format!("t({node},{row}):{p}") }
            };
            text += &format!("${node} = {}; ", rows.iter().enumerate().map(clause).collect::<Vec<_>>().join(" | "));
            tables.push((parents, rows));
        }
        let weight = |world: usize| {
            let factor = |(node, (parents, rows)): (usize, &(Vec<usize>, Vec<f64>))| {
                let p = rows[parents.iter().enumerate().map(|(bit, it)| (world >> it & 1) << bit).sum::<usize>()];
                if world >> node & 1 == 1 { p } else { 1.0 - p }
            };
            tables.iter().enumerate().map(factor).product::<f64>()
        };
        let mass = |set: usize, clear: usize| {
            (0..1 << count).filter(|it| it & set == set && it & clear == 0).map(weight).sum::<f64>()
        };
        // The same evidence comes several times in a row, and then other evidence does.
        for (yes, no, node) in
            [(count - 1, 1), (count - 2, count - 1)].into_iter().flat_map(|(a, b)| (0..count).map(move |it| (a, b, it)))
        {
            let (value, evidence) = (stored(&format!("{text}${node}")), stored(&format!("{text}${yes} & ~${no}")));
            match (exact.conditional(Lineage(&value), Lineage(&evidence), &budget), mass(1 << yes, 1 << no)) {
                (result, 0.0) => assert!(result.is_err()),
                (result, total) => assert_close(result.unwrap(), mass(1 << yes | 1 << node, 1 << no) / total, &text),
            }
        }
    }
}

#[test]
fn the_lower_bound_on_treewidth_is_exact_on_simple_graphs() {
    let bound = |vertices, cliques: Vec<Vec<u32>>| {
        treewidth::Graph { vertices, cliques: cliques.into_iter().collect() }.lower_bound(&Budget::default()).unwrap()
    };
    let spokes = || (0..9).map(|it| vec![it, 9]);
    let rim = || (0..9).map(|it| vec![it, (it + 1) % 9]);
    assert_eq!(bound(3, vec![]), 0);
    assert_eq!(bound(10, spokes().chain(spokes()).collect()), 1);
    assert_eq!(bound(9, rim().collect()), 2);
    assert_eq!(bound(10, rim().chain(spokes()).collect()), 3);
    assert_eq!(bound(9, vec![(0..6).collect(), (4..9).collect()]), 5);
}
