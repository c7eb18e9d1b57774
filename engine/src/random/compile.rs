//! Makes the plan of some items: splits them into independent components, and within one either solves its few rows
//! as a question of their own, or branches on a pivot. A component that recurs is planned once.

use std::rc::Rc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::boolean::flat_chance;
use super::graphs::{are_of_one_graph, is_graph};
use super::links::Links;
use super::pivot::{Cases, MOST_ROOTS, Pivot, Ranks, is_true};
use super::plan::{Coins, Plan, Step};
use super::solver::{Joint, Solver};
use super::states::{Item, Monoid, States};
use crate::collections::{LargeMap, Lists, scramble, sort_by_key};
use crate::error::Result;
use crate::formula::Lit;
use crate::number::Wide;
use crate::program::{Assignment, Child, Edge, Number};

/// Questions within questions are solved by recursion down to here, and beneath that by branching on variables.
const DEEPEST: usize = 32;

enum Task {
    Split(Vec<Item>),
    Branch(Rc<Vec<Item>>, Assignment),
    Component(Vec<Item>),
    /// These take their parts from the top of `Compiler::results`.
    Product(Factors, usize),
    Mixture(Vec<Wide>, u128),
}

/// The parts of a product that are done.
#[derive(Default)]
struct Factors {
    coins: Vec<Coins>,
    places: FxHashMap<[u32; 2], usize>,
    last: usize,
    parts: Vec<u32>,
}

impl Factors {
    #[inline]
    fn add_coin(&mut self, states: [u32; 2], odds: [f64; 2]) {
        let (states, odds) =
            if states[0] < states[1] { (states, odds) } else { ([states[1], states[0]], [odds[1], odds[0]]) };
        if self.coins.get(self.last).is_none_or(|coins| coins.states != states) {
            self.last = *self.places.entry(states).or_insert(self.coins.len());
            if self.last == self.coins.len() {
                self.coins.push(Coins { states, odds: SmallVec::new() });
            }
        }
        self.coins[self.last].odds.push(odds);
    }
}

/// Items that have the same condition up to its sign, and constant values.
#[derive(Default)]
struct Pattern {
    items: Vec<Item>,
    /// Where the condition fails, and where it holds.
    states: [u32; 2],
}

struct Compiler<'s, 'a> {
    solver: &'s mut Solver<'a>,
    plan: Plan,
    tasks: Vec<Task>,
    results: Vec<u32>,
    known: LargeMap<u128, u32>,
    ranks: Ranks,
    /// Rows in a run mostly look alike.
    last: Pattern,
}

impl Solver<'_> {
    pub fn compile(&mut self, monoids: &[Monoid], items: Vec<Item>) -> Result<Plan> {
        let states = States::new(monoids.to_vec(), self.budget)?;
        let plan = Plan { states, own_states: 0, steps: Vec::new(), lost: Wide::ZERO };
        let (results, known, ranks, last) = Default::default();
        let mut compiler =
            Compiler { solver: self, plan, tasks: vec![Task::Split(items)], results, known, ranks, last };
        while let Some(task) = compiler.tasks.pop() {
            compiler.solver.budget.spend(64)?;
            compiler.run(task)?;
        }
        Ok(Plan { own_states: compiler.plan.states.tuples.count() as u32, ..compiler.plan })
    }
}

impl Compiler<'_, '_> {
    fn run(&mut self, task: Task) -> Result<()> {
        let budget = self.solver.budget;
        match task {
            Task::Split(items) => self.split(items),
            Task::Component(items) => self.component(items),
            Task::Branch(items, assignment) => {
                let mut terms = budget.collect(items.iter().map(|item| item.term()))?;
                self.solver.substitution.apply(self.solver.program, &assignment, &mut terms, budget)?;
                let left =
                    items.iter().zip(terms).map(|(item, term)| Item { when: term.when, value: term.value, ..*item });
                self.split(budget.collect(left.filter(|item| item.when != Lit::FALSE && item.value != Number::NULL))?)
            }
            Task::Product(mut factors, parts) => {
                for part in self.results.split_off(self.results.len() - parts) {
                    match &self.plan.steps[part as usize] {
                        Step::Leaf(rows) if add_as_coin(rows, &mut factors) => {}
                        _ => factors.parts.push(part),
                    }
                }
                self.finish(Step::Product(factors.coins, factors.parts), None)
            }
            Task::Mixture(weights, key) => {
                let cases = self.results.split_off(self.results.len() - weights.len());
                self.finish(Step::Mixture(cases.into_iter().rev().zip(weights).collect()), Some(key))
            }
        }
    }

    fn add(&mut self, step: Step) -> Result<u32> {
        self.solver.budget.grow(&mut self.plan.steps, 1)?;
        self.plan.steps.push(step);
        Ok(self.plan.steps.len() as u32 - 1)
    }

    fn finish(&mut self, step: Step, key: Option<u128>) -> Result<()> {
        let id = self.add(step)?;
        self.results.push(id);
        key.map(|key| self.known.insert(key, id));
        Ok(())
    }

    fn split(&mut self, mut items: Vec<Item>) -> Result<()> {
        let (budget, mut factors) = (self.solver.budget, Factors::default());
        let certain = budget.collect(items.extract_if(.., |item| item.children() == [None, None]))?;
        let state = self.state_where(&certain, |_| true)?;
        if state != States::EMPTY {
            factors.parts.push(self.add(Step::Leaf(vec![(state, Wide::ONE)]))?);
        }
        let parts = items.iter().map(|item| item.children());
        let links = Links::of(self.solver.program, parts, &mut self.solver.marks, budget)?;
        let mut open = Vec::new();
        if links.components == items.len() {
            items.chunks(1).try_for_each(|own| self.place(own, &mut factors, &mut open))?;
        } else {
            let labelled = links.labels.iter().map(|&label| label as usize).zip(items.iter().copied());
            let components = Lists::grouped(links.components, labelled, budget)?;
            components.iter().try_for_each(|own| self.place(own, &mut factors, &mut open))?;
        }
        self.tasks.push(Task::Product(factors, open.len()));
        self.tasks.append(&mut open);
        Ok(())
    }

    /// Adds a component to a product if it is simple, and otherwise makes a task of it.
    #[inline]
    fn place(&mut self, items: &[Item], factors: &mut Factors, open: &mut Vec<Task>) -> Result<()> {
        let (program, budget) = (&*self.solver.program, self.solver.budget);
        budget.spend(2 * items.len())?;
        let condition = items[0].when.positive();
        let is_one_row = items.iter().all(|item| item.when.positive() == condition && item.value.node().is_none());
        let rows = if is_one_row && condition.is_variable() {
            let (yes, no) = program.variables.odds(condition);
            let states = self.states_of_row(items)?;
            if yes > 0.0 && no > 0.0 && states[0] != states[1] {
                factors.add_coin(states, [no, yes]);
                return Ok(());
            }
            vec![(states[0], Wide::new(no)), (states[1], Wide::new(yes))]
        } else if is_one_row && let Some(chance) = flat_chance(program, condition, budget)? {
            self.states_of_row(items)?.into_iter().zip([chance.no, chance.yes]).collect()
        } else if items.iter().all(|item| item.is_plain()) {
            self.rows_of_choice(items)?
        } else {
            open.push(Task::Component(budget.collect(items.iter().copied())?));
            return Ok(());
        };
        let rows = self.merged(rows)?;
        if !add_as_coin(&rows, factors) {
            factors.parts.push(self.add(Step::Leaf(rows))?);
        }
        Ok(())
    }

    #[inline]
    fn states_of_row(&mut self, items: &[Item]) -> Result<[u32; 2]> {
        let shape = |item: &Item| (item.slot, item.when.is_negated(), item.value);
        if !items.iter().map(shape).eq(self.last.items.iter().map(shape)) {
            self.last.states =
                [self.state_where(items, Lit::is_negated)?, self.state_where(items, |it| !it.is_negated())?];
            items.clone_into(&mut self.last.items);
        }
        Ok(self.last.states)
    }

    /// For items with constant values.
    fn state_where(&mut self, items: &[Item], holds: impl Fn(Lit) -> bool) -> Result<u32> {
        let (states, budget) = (&mut self.plan.states, self.solver.budget);
        budget.spend(items.len())?;
        if !items.iter().any(|item| holds(item.when)) {
            return Ok(States::EMPTY);
        }
        let mut tuple = states.empty();
        for item in items.iter().filter(|item| holds(item.when)) {
            let slot = item.slot as usize;
            states.monoids[slot].absorb(&mut tuple[slot], self.solver.program.value(item.value));
        }
        states.tuples.intern(&tuple, budget)
    }

    /// For items on the outcomes of one variable.
    fn rows_of_choice(&mut self, items: &[Item]) -> Result<Vec<(u32, Wide)>> {
        let budget = self.solver.budget;
        let mut items = budget.collect(items.iter().copied())?;
        sort_by_key(&mut items, |item| item.when.code() as u64, budget)?;
        let negated = budget.collect(items.iter().copied().filter(|item| item.when.is_negated()))?;
        let (mut rows, mut outcomes) = (Vec::new(), Vec::new());
        for own in items.chunk_by(|a, b| a.when.positive() == b.when.positive()) {
            let taken = own[0].when.positive();
            let states =
                [self.state_where(own, |when| when == taken)?, self.state_where(&negated, |when| when != !taken)?];
            let p = self.solver.program.variables.odds(taken).0;
            rows.push((self.plan.states.combine(states[0], states[1], budget)?, Wide::new(p)));
            outcomes.push(taken.index());
        }
        let rest = self.solver.program.variables.none_of(&outcomes, budget)?;
        rows.push((self.state_where(&negated, |_| true)?, Wide::new(rest)));
        Ok(rows)
    }

    fn merged(&self, mut rows: Vec<(u32, Wide)>) -> Result<Vec<(u32, Wide)>> {
        rows.retain(|row| !row.1.is_zero());
        sort_by_key(&mut rows, |row| row.0.into(), self.solver.budget)?;
        rows.dedup_by(|next, kept| {
            kept.1 += if next.0 == kept.0 { next.1 } else { Wide::ZERO };
            next.0 == kept.0
        });
        Ok(rows)
    }

    fn component(&mut self, items: Vec<Item>) -> Result<()> {
        let budget = self.solver.budget;
        let word = |item: &Item| u128::from(item.slot) << 64 | u128::from(item.term().key());
        let key = items.iter().fold(0u128, |sum, item| sum.wrapping_add(scramble(word(item))));
        if let Some(&known) = self.known.get(&key) {
            self.results.push(known);
            return Ok(());
        }
        if let Some(step) = self.as_boolean(&items)? {
            return self.finish(step, Some(key));
        }
        let rows = distinct_rows(&items, self.solver)?;
        let mut roots = budget.collect(rows.iter().flatten().flatten().copied())?;
        if roots.len() <= 4 * MOST_ROOTS {
            roots.sort_unstable();
            roots.dedup();
        }
        let pivot = if self.solver.depth >= DEEPEST {
            Pivot::Variable(self.solver.topmost_variable(&roots)?)
        } else if rows.len() == 1 && roots.len() == 1 || are_of_one_graph(self.solver.program, &roots) {
            return self.solve_rows(&items, &roots, key);
        } else {
            // A question of its own helps only if it opens some root, which a graph never is.
            let opens = |root: &Child| matches!(root, Child::Node(_)) && !is_graph(self.solver.program, *root);
            let may_help = roots.len() <= MOST_ROOTS && (roots.iter().any(opens) || !self.solver.program.has_graphs());
            if rows.len() == 1 && may_help {
                return self.solve_rows(&items, &roots, key);
            }
            let rows = if rows.len() == 1 { rows[0].map(|root| [root, None]).into() } else { rows };
            let frontier = self.solver.frontier(&rows)?;
            if may_help && !frontier.is_narrow() || frontier.clusters.is_empty() {
                return self.solve_rows(&items, &roots, key);
            }
            self.solver.pivot(&frontier, &mut self.ranks)?
        };
        let (assignments, weights): (Vec<_>, _) = self.cases(pivot, &roots)?.into_iter().unzip();
        self.tasks.push(Task::Mixture(weights, key));
        let items = Rc::new(items);
        self.tasks.extend(assignments.into_iter().map(|assignment| Task::Branch(items.clone(), assignment)));
        Ok(())
    }

    /// Items that only ask whether any of some Boolean conditions holds.
    fn as_boolean(&mut self, items: &[Item]) -> Result<Option<Step>> {
        let Solver { program, budget, booleans, .. } = self.solver;
        for item in items {
            let is_flag = item.slot == items[0].slot && self.plan.states.monoids[item.slot as usize] == Monoid::Any;
            if !is_flag || !booleans.includes(program, item.when, budget)? {
                return Ok(None);
            }
        }
        let any = program.or(items.iter().map(|item| item.when), budget)?;
        let chance = booleans.chance(program, any, budget)?;
        let rows = vec![(States::EMPTY, chance.no), (self.state_where(&items[..1], |_| true)?, chance.yes)];
        Ok(Some(Step::Leaf(self.merged(rows)?)))
    }

    fn inner_joint(&mut self, roots: &[Child]) -> Result<Joint> {
        let edges: Vec<Edge> = roots.iter().map(|&root| self.solver.program.edge_to(root)).collect();
        self.solver.depth += 1;
        let joint = self.solver.joint(&edges);
        self.solver.depth -= 1;
        // No world meets one component twice, so the sum over all of them is a bound.
        joint.inspect(|joint| self.plan.lost += joint.lost)
    }

    fn solve_rows(&mut self, items: &[Item], roots: &[Child], key: u128) -> Result<()> {
        let (joint, budget, mut rows) = (self.inner_joint(roots)?, self.solver.budget, Vec::new());
        let states = &mut self.plan.states;
        for (values, weight) in joint.rows() {
            budget.spend(4 * items.len())?;
            let value_of = |child| values[roots.iter().position(|&root| root == child).expect("it is a root")].as_ref();
            let mut tuple = states.empty();
            for item in items {
                let [when, value] = item.children();
                if when.is_none_or(|when| is_true(value_of(when)) != item.when.is_negated()) {
                    let value = value.map_or(self.solver.program.value(item.value), value_of);
                    states.monoids[item.slot as usize].absorb(&mut tuple[item.slot as usize], value);
                }
            }
            budget.grow(&mut rows, 1)?;
            rows.push((states.tuples.intern(&tuple, budget)?, weight));
        }
        self.finish(Step::Leaf(self.merged(rows)?), Some(key))
    }

    fn cases(&mut self, pivot: Pivot, roots: &[Child]) -> Result<Cases> {
        match pivot {
            Pivot::Variable(variable) => {
                self.outcomes_beneath(roots, variable).and_then(|outcomes| self.solver.cases_of_variable(&outcomes))
            }
            Pivot::Cluster(members) => {
                self.inner_joint(&members).and_then(|joint| self.solver.cases_of_joint(&members, &joint))
            }
        }
    }

    fn outcomes_beneath(&mut self, roots: &[Child], variable: usize) -> Result<Vec<usize>> {
        let Solver { program, budget, walk, .. } = self.solver;
        let all = program.variables.outcomes_of(variable);
        if all.len() == 1 {
            return Ok(all.collect());
        }
        let mut outcomes = Vec::new();
        let mut note = |child| match child {
            Child::Outcome(outcome) if all.contains(&outcome) => outcomes.push(outcome),
            _ => {}
        };
        roots.iter().copied().for_each(&mut note);
        for index in walk.nodes(program, roots.iter().copied(), budget)? {
            program.node(index as usize).for_each_child(&mut note);
        }
        sort_by_key(&mut outcomes, |&outcome| outcome as u64, budget)?;
        outcomes.dedup();
        Ok(outcomes)
    }
}

/// Items that differ only in their slot, sign or constant are one row.
fn distinct_rows(items: &[Item], solver: &Solver) -> Result<Vec<[Option<Child>; 2]>> {
    let bare = |item: &Item| Item {
        slot: 0,
        when: item.when.positive(),
        value: item.value.node().map_or(Number::ZERO, Number::of_node),
    };
    let mut rows = solver.budget.collect(items.iter().map(bare))?;
    sort_by_key(&mut rows, |row| row.term().key(), solver.budget)?;
    rows.dedup();
    solver.budget.collect(rows.into_iter().map(Item::children))
}

/// Adds a leaf to the coins, if it has two rows whose probabilities floats can hold.
fn add_as_coin(rows: &[(u32, Wide)], factors: &mut Factors) -> bool {
    let [(a, p), (b, q)] = *rows else { return false };
    let odds = [p.to_f64(), q.to_f64()];
    let fits = odds.iter().all(|&side| side >= f64::MIN_POSITIVE);
    if fits {
        factors.add_coin([a, b], odds);
    }
    fits
}
