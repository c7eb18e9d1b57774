//! The rows of recursions against enumeration of worlds; and the work that holding their steps once saves.

mod common;

use std::rc::Rc;

use common::*;
use lineage_engine::answer;
use lineage_engine::budget::{Budget, Limits};
use lineage_engine::error::Kind;
use lineage_engine::exact::Exact;
use lineage_engine::lineage::{Builder, Lineage};
use lineage_engine::number::Chance;
use lineage_engine::sharing::{Effort, Store, conditional, derive, derived, expand, outline_derived, settle};

const EFFORTS: [Effort; 3] = [Effort::Bounds, Effort::Probability, Effort::BothSides];

/// A formula over variables and the rows of recursions.
#[derive(Clone, Debug)]
enum Formula {
    Plain(Rc<Expr>),
    /// A recursion, and one of its rows.
    Row(usize, i64),
    Not(Box<Formula>),
    And(Vec<Formula>),
    Or(Vec<Formula>),
}

/// The parent, the child and the factors.
type Step = (Option<i64>, i64, Vec<Formula>);

/// Some recursions in one store, each of which may use the rows of those before it.
struct Statement {
    space: Space,
    steps: Vec<Vec<Step>>,
    handles: Vec<Vec<u8>>,
    store: Store,
    budget: Budget<'static>,
}

const ROWS: i64 = 7;

impl Formula {
    fn holds(&self, world: &[usize], rows: &[Vec<bool>]) -> bool {
        match self {
            Self::Plain(expr) => expr.holds(world),
            Self::Row(recursion, row) => rows[*recursion][*row as usize],
            Self::Not(inner) => !inner.holds(world, rows),
            Self::And(all) => all.iter().all(|it| it.holds(world, rows)),
            Self::Or(any) => any.iter().any(|it| it.holds(world, rows)),
        }
    }
}

impl Statement {
    fn random(random: &mut Random) -> Self {
        let space = if random.random() { Space::mixed(9, random) } else { Space::events(9, random) };
        let store = Store::new(*[30, 512].choose(random).unwrap());
        let mut this = Self { space, steps: vec![], handles: vec![], store, budget: Budget::default() };
        for _ in 0..random.random_range(1..3) {
            let steps = this.random_steps(random);
            let mut collected = this.store.steps();
            for (parent, child, factors) in &steps {
                let factors = Vec::from_iter(factors.iter().map(|it| this.outline(it)));
                let factors = Vec::from_iter(factors.iter().map(|it| Lineage(it)));
                collected.push(*parent, *child, &factors, &this.budget).unwrap();
            }
            this.handles.push(derive(collected, &mut this.store, &this.budget).unwrap());
            this.steps.push(steps);
        }
        this
    }

    /// Low rows and high rows are apart, and use different variables, unless it is tangled.
    fn random_steps(&self, random: &mut Random) -> Vec<Step> {
        let (is_tangled, is_symmetric, mut steps) = (random.random_bool(0.4), random.random(), Vec::new());
        for index in 0..random.random_range(6..16) {
            let half = if is_tangled { 1..=ROWS - 1 } else { [1..=3, 4..=ROWS - 1][index % 2].clone() };
            let has_parent = index > 1 && random.random_bool(0.9);
            // Mostly a row that an earlier step leads to.
            let known = steps.iter().map(|step: &Step| step.1).filter(|row| half.contains(row)).choose(random);
            let parent = known.filter(|_| random.random_bool(0.9)).unwrap_or(*half.end());
            let (parent, child) = (has_parent.then_some(parent), random.random_range(half));
            let factor = |random: &mut Random| match random.random_range(0..10) {
                0..3 if !self.handles.is_empty() && (parent.is_none() || is_tangled) => self.row(random),
                3 if is_tangled => Formula::Plain(self.space.dnf(0.1, random).into()),
                _ if is_tangled => Formula::Plain(self.space.literal(0.1, random)),
                _ => {
                    let variable = (3 * (index % 2) + random.random_range(0..3)) % self.space.0.len();
                    Formula::Plain(Expr::Is(variable, random.random_range(0..self.space.0[variable].len())).into())
                }
            };
            let factors =
                Vec::from_iter((0..*[0, 1, 1, 1, 1, 1, 1, 1, 2, 2].choose(random).unwrap()).map(|_| factor(random)));
            steps.extend(parent.filter(|_| is_symmetric).map(|parent| (Some(child), parent, factors.clone())));
            steps.push((parent, child, factors));
        }
        steps
    }

    fn row(&self, random: &mut Random) -> Formula {
        Formula::Row(random.random_range(0..self.handles.len()), random.random_range(1..=ROWS))
    }

    fn formula(&self, depth: usize, random: &mut Random) -> Formula {
        let inputs = |most: usize, random: &mut Random| {
            (0..random.random_range(2..=most)).map(|_| self.formula(depth - 1, random)).collect()
        };
        match random.random_range(0..if depth == 0 { 3 } else { 16 }) {
            0 | 1 => self.row(random),
            2 => Formula::Plain(self.space.literal(0.2, random)),
            3 => Formula::Not(self.formula(depth - 1, random).into()),
            4 | 5 => Formula::And(inputs(2, random)),
            // A join of rows with a few others, one of which they may all have.
            6..12 => {
                let others = [(); 2].map(|()| self.formula(depth - 1, random));
                let term = |_| match random.random_range(0..3) {
                    2 => Formula::And(vec![self.formula(depth - 1, random), self.formula(0, random)]),
                    other => Formula::And(vec![self.row(random), others[other].clone()]),
                };
                Formula::Or((0..3).map(term).collect())
            }
            _ => Formula::Or(inputs(4, random)),
        }
    }

    fn outline(&mut self, formula: &Formula) -> Vec<u8> {
        let (inputs, negates_each, negates_all) = match formula {
            Formula::Plain(expr) => {
                let value = self.space.stored(expr);
                let is_large = self.store.is_large(Lineage(&value));
                return if is_large { self.store.share(Lineage(&value), None, &self.budget).unwrap() } else { value };
            }
            Formula::Row(recursion, row) => {
                return outline_derived(&self.handles[*recursion], *row, &mut self.store, &self.budget).unwrap();
            }
            Formula::Not(inner) => (std::slice::from_ref(&**inner), true, false),
            Formula::And(all) => (&all[..], false, false),
            Formula::Or(any) => (&any[..], true, true),
        };
        let mut builder = Builder::default();
        let add = |input| builder.add(Lineage(&self.outline(input)), &self.budget).unwrap().negated_if(negates_each);
        let inputs = Vec::from_iter(inputs.iter().map(add));
        let root = builder.and(inputs).negated_if(negates_all);
        builder.into_bytes(root, &self.budget).unwrap()
    }

    /// Each world with its probability, and the rows that each recursion has in it.
    fn worlds(&self) -> Worlds {
        let mut worlds = Vec::new();
        self.space.for_each_world(|world, p| {
            let mut rows: Vec<Vec<bool>> = Vec::new();
            for steps in &self.steps {
                let open = Vec::from_iter(steps.iter().filter(|step| step.2.iter().all(|it| it.holds(world, &rows))));
                let mut there = vec![false; ROWS as usize + 1];
                while let Some(step) =
                    open.iter().find(|it| it.0.is_none_or(|parent| there[parent as usize]) && !there[it.1 as usize])
                {
                    there[step.1 as usize] = true;
                }
                rows.push(there);
            }
            worlds.push((world.to_vec(), p, rows));
        });
        Worlds(worlds)
    }
}

struct Worlds(Vec<(Vec<usize>, f64, Vec<Vec<bool>>)>);

impl Worlds {
    fn truth(&self, formula: &Formula) -> [f64; 2] {
        let mut sums = [0.0; 2];
        self.0.iter().for_each(|(world, p, rows)| sums[usize::from(!formula.holds(world, rows))] += p);
        sums
    }
}

fn chance_of(value: &[u8], budget: &Budget) -> Chance {
    answer::both_sides(Lineage(value), &mut Exact::default(), budget).unwrap()
}

fn settled(outline: &[u8], effort: Effort, store: &mut Store, budget: &Budget) -> Vec<u8> {
    settle(Lineage(outline), effort, store, &mut Builder::default(), budget).unwrap().0.into()
}

fn expanded(outline: &[u8], store: &mut Store, budget: &Budget) -> Vec<u8> {
    let mut builder = Builder::default();
    let root = expand(Lineage(outline), store, &mut builder, budget).unwrap();
    builder.into_bytes(root, budget).unwrap()
}

#[test]
fn a_row_is_there_when_a_path_leads_to_it() {
    for (seed, mut random) in seeded(150).enumerate() {
        let mut it = Statement::random(&mut random);
        let (worlds, last) = (it.worlds(), it.handles.len() - 1);
        for row in 1..=ROWS {
            let (outline, [yes, no]) = (it.outline(&Formula::Row(last, row)), worlds.truth(&Formula::Row(last, row)));
            let real = derived(&it.handles[last], row, &mut it.store, &it.budget).unwrap();
            for value in [real, settled(&outline, Effort::BothSides, &mut it.store, &it.budget)] {
                let chance = chance_of(&value, &it.budget);
                assert_close(chance.yes.to_f64(), yes, format_args!("seed {seed}, row {row}"));
                assert_close(chance.no.to_f64(), no, format_args!("seed {seed}, row {row}"));
            }
        }
    }
}

#[test]
fn rows_mix_with_one_another_and_with_their_own_events() {
    for (seed, mut random) in seeded(200).enumerate() {
        let mut it = Statement::random(&mut random);
        let worlds = it.worlds();
        for (depth, effort) in (1..).zip(EFFORTS).chain([(1, Effort::Probability), (2, Effort::BothSides)]) {
            let formula = it.formula(depth, &mut random);
            let (outline, [yes, no]) = (it.outline(&formula), worlds.truth(&formula));
            let (store, budget) = (&mut it.store, &it.budget);
            for value in [settled(&outline, effort, store, budget), expanded(&outline, store, budget)] {
                let chance = chance_of(&value, budget);
                assert_close(chance.yes.to_f64(), yes, format_args!("seed {seed}: {formula:?}"));
                if effort != Effort::Probability {
                    assert_close(chance.no.to_f64(), no, format_args!("seed {seed}: {formula:?}"));
                }
            }
        }
    }
}

#[test]
fn rows_may_be_evidence() {
    for (seed, mut random) in seeded(200).enumerate() {
        let mut it = Statement::random(&mut random);
        let (worlds, given) = (it.worlds(), it.formula(seed % 3, &mut random));
        let other = it.formula(seed % 2, &mut random);
        for value in [other.clone(), Formula::And(vec![other, given.clone()])] {
            let (of_value, of_given) = (it.outline(&value), it.outline(&given));
            let outlines = [Lineage(&of_value), Lineage(&of_given)];
            let got = conditional(outlines, &mut it.store, &mut Builder::default(), &mut Exact::default(), &it.budget);
            match (worlds.truth(&Formula::And(vec![value, given.clone()]))[0], worlds.truth(&given)[0]) {
                (_, 0.0) => assert!(got.is_ok() || got.is_err_and(|error| error.kind() == Kind::ImpossibleEvidence)),
                (joint, marginal) => assert_close(got.unwrap(), joint / marginal, format_args!("seed {seed}")),
            }
        }
    }
}

/// An event on each arc, which is the same for its opposite. Row 1 is certain.
fn network(arcs: &[(i64, i64)], p: f64, store: &mut Store, budget: &Budget) -> Vec<u8> {
    let mut steps = store.steps();
    steps.push(None, 1, &[], budget).unwrap();
    for &(from, to) in arcs {
        let label = stored(&format!("e{}_{}:{p:?}", from.min(to), from.max(to)));
        steps.push(Some(from), to, &[Lineage(&label)], budget).unwrap();
    }
    derive(steps, store, budget).unwrap()
}

/// Both ways along each edge of a grid, whose rows are numbered from `first`.
fn grid(first: i64, width: i64, length: i64) -> Vec<(i64, i64)> {
    let across = (0..width * length).filter(|node| (node + 1) % width != 0).map(|node| (node, node + 1));
    let along = (width..width * length).map(|node| (node - width, node));
    across.chain(along).flat_map(|(a, b)| [(first + a, first + b), (first + b, first + a)]).collect()
}

/// The chance of each row, and the work of finding them all.
fn ask(arcs: &[(i64, i64)], p: f64, rows: impl IntoIterator<Item = i64>) -> (Vec<Chance>, u64) {
    let mut store = Store::new(512);
    let (handle, budget) = (network(arcs, p, &mut store, &Budget::default()), Budget::default());
    let chance = |row| {
        let outline = outline_derived(&handle, row, &mut store, &budget).unwrap();
        chance_of(&settled(&outline, Effort::BothSides, &mut store, &budget), &budget)
    };
    (rows.into_iter().map(chance).collect(), budget.spent())
}

/// The outline that for some row, it is there and its own event happens.
fn any_of(handle: &[u8], rows: impl Iterator<Item = i64>, p: f64, store: &mut Store, budget: &Budget) -> Vec<u8> {
    let mut builder = Builder::default();
    let term = |row| {
        let factors = [outline_derived(handle, row, store, budget).unwrap(), stored(&format!("sensor{row}:{p:?}"))];
        let factors = factors.map(|it| builder.add(Lineage(&it), budget).unwrap());
        builder.and(factors)
    };
    let terms = Vec::from_iter(rows.map(term));
    let root = builder.or(terms);
    builder.into_bytes(root, budget).unwrap()
}

#[test]
fn all_rows_cost_little_more_than_one() {
    for (width, length) in [(2, 300), (5, 20)] {
        let (arcs, last) = (grid(1, width, length), width * length);
        let ((one, work_for_one), (all, work_for_all)) = (ask(&arcs, 0.9, [last]), ask(&arcs, 0.9, 1..=last));
        assert_close(all[all.len() - 1].yes.to_f64(), one[0].yes.to_f64(), "the last row");
        assert!(work_for_all < 5 * work_for_one, "{work_for_all} for all, and {work_for_one} for one");
    }
}

#[test]
fn a_row_that_joins_several_others_still_shares_the_pass() {
    let (arcs, mut store) = (grid(1, 2, 100), Store::new(512));
    let (handle, budget) = (network(&arcs, 0.9, &mut store, &Budget::default()), Budget::default());
    let (alone, work_alone) = ask(&arcs, 0.9, 1..=200);
    for (row, alone) in (1..).zip(alone) {
        let (outline, mut builder) = (outline_derived(&handle, row, &mut store, &budget).unwrap(), Builder::default());
        let terms = ["a:0.5", "b:0.5"].map(|other| {
            let factors = [&outline, &stored(other)].map(|it| builder.add(Lineage(it), &budget).unwrap());
            builder.and(factors)
        });
        let any = builder.or(terms);
        let value = settled(&builder.into_bytes(any, &budget).unwrap(), Effort::Probability, &mut store, &budget);
        assert_close(chance_of(&value, &budget).yes.to_f64(), 0.75 * alone.yes.to_f64(), row);
    }
    assert!(budget.spent() < 5 * work_alone, "{} and {work_alone}", budget.spent());
}

#[test]
fn a_long_chain_is_not_quadratic_and_keeps_its_range() {
    let chain = |rows: i64| ask(&Vec::from_iter((1..rows).map(|row| (row, row + 1))), 0.5, 1..=rows);
    let ((_, short), (chances, long)) = (chain(500), chain(5000));
    assert_close(-chances[4999].ln(), 4999.0 * 2f64.ln(), "the last row");
    assert!(long < 30 * short, "{short} and then {long}");
}

#[test]
fn easy_rows_do_not_wait_for_a_hopeless_component() {
    let arcs = Vec::from_iter((1..=20).map(|row| (row, row + 1)).chain(grid(21, 30, 30)));
    let (chances, work) = ask(&arcs, 0.5, 1..=20);
    assert_close(chances[19].yes.to_f64(), 0.5f64.powi(19), "the end of the chain");
    assert!(work < 1 << 21, "{work}");
}

#[test]
fn bounds_leave_a_hopeless_row_as_it_is() {
    let (mut store, budget) = (Store::new(512), Budget::default());
    let handle = network(&grid(1, 25, 25), 0.5, &mut store, &budget);
    for row in 623..=625 {
        let outline = outline_derived(&handle, row, &mut store, &budget).unwrap();
        let real = derived(&handle, row, &mut store, &budget).unwrap();
        assert!(settled(&outline, Effort::Bounds, &mut store, &budget) == real);
    }
}

#[test]
fn a_disjunction_of_rows_has_the_graph_once() {
    let (mut store, budget) = (Store::new(512), Budget::default());
    let handle = network(&grid(1, 2, 100), 0.9, &mut store, &budget);
    let one = derived(&handle, 200, &mut store, &budget).unwrap();
    let any = any_of(&handle, 101..=200, 0.1, &mut store, &budget);
    assert!(expanded(&any, &mut store, &budget).len() < 2 * one.len());
}

#[test]
fn a_disjunction_over_a_deep_hierarchy_takes_linear_work() {
    let work_for = |rows: i64| {
        let (mut store, budget) = (Store::new(512), Budget::default());
        let handle = network(&Vec::from_iter((1..rows).map(|row| (row, row + 1))), 0.999, &mut store, &budget);
        let (any, budget) = (any_of(&handle, 2..=rows, 1e-4, &mut store, &budget), Budget::default());
        let chance = chance_of(&settled(&any, Effort::Probability, &mut store, &budget), &budget);
        let want = (1..rows).fold(0.0, |below, _| 0.999 * (1e-4 + (1.0 - 1e-4) * below));
        assert_close(chance.yes.to_f64(), want, "any sensor");
        budget.spent()
    };
    let (short, long) = (work_for(300), work_for(3000));
    assert!(long < 30 * short, "{short} and then {long}");
}

#[test]
fn rows_of_many_components_are_independent_unless_they_share_a_name() {
    let (mut store, budget) = (Store::new(512), Budget::default());
    let arcs = Vec::from_iter((1..=100).flat_map(|arm| [(1, 2 * arm), (2 * arm, 2 * arm + 1)]));
    let handle = network(&arcs, 0.1, &mut store, &budget);
    let any = any_of(&handle, (1..=100).map(|arm| 2 * arm + 1), 0.5, &mut store, &budget);
    let mut builder = Builder::default();
    let inputs = [&any, &stored("~e1_2:0.1")].map(|it| builder.add(Lineage(it), &budget).unwrap());
    let both = builder.and(inputs);
    let without_one = builder.into_bytes(both, &budget).unwrap();
    for (outline, want) in [(any, 1.0 - 0.995f64.powi(100)), (without_one, 0.9 * (1.0 - 0.995f64.powi(99)))] {
        let value = settled(&outline, Effort::Probability, &mut store, &budget);
        assert_close(chance_of(&value, &budget).yes.to_f64(), want, "any arm");
    }
}

#[test]
fn a_recursion_from_the_rows_of_another_has_their_graph_once() {
    let (mut store, budget) = (Store::new(512), Budget::default());
    let inner = network(&grid(1, 2, 100), 0.9, &mut store, &budget);
    let mut steps = store.steps();
    for row in 1..=200 {
        let start = outline_derived(&inner, row, &mut store, &budget).unwrap();
        steps.push(None, row, &[Lineage(&start)], &budget).unwrap();
        steps.push(Some(row), 201, &[Lineage(&stored(&format!("next{row}:0.01")))], &budget).unwrap();
    }
    let outer = derive(steps, &mut store, &budget).unwrap();
    let [one, all] = [(&inner, 200), (&outer, 201)].map(|it| derived(it.0, it.1, &mut store, &budget).unwrap());
    assert!(all.len() < 3 * one.len());
    assert_eq!(derived(&outer, 202, &mut store, &budget).unwrap(), Lineage::FALSE.0);
}

#[test]
fn handles_carry_what_the_store_has_no_room_for() {
    // Other threads' memory counts too, so the limit is large, and one long name takes the room.
    let (mut store, budget) = (Store::new(512), Budget::new(Limits { memory: 512 << 20, threads: 1 }));
    let (mut steps, name) = (store.steps(), [&Lineage::nameless_event(0.5)[..], &vec![b'x'; 48 << 20]].concat());
    steps.push(None, 1, &[Lineage(&name)], &budget).unwrap();
    let held = derive(steps, &mut store, &budget).unwrap();
    let handles = [0.5, 0.25].map(|p| (network(&grid(1, 2, 2), p, &mut store, &budget), p));
    for (handle, p) in &handles {
        assert!(handle.len() > held.len());
        let outline = outline_derived(handle, 4, &mut store, &budget).unwrap();
        let value = settled(&outline, Effort::Probability, &mut store, &budget);
        assert_close(chance_of(&value, &budget).yes.to_f64(), 1.0 - (1.0 - p * p).powi(2), "two ways round a square");
    }
    assert_eq!(derived(&held, 1, &mut Store::new(512), &budget).unwrap_err().kind(), Kind::Argument);
}
