//! Shannon expansion with components and a cache, which hands each part to a cheaper method as soon as one applies.
//!
//! What is done with a formula depends on that formula alone: never on the clock, the cache or the number of threads.
//! So a result has the same bits however it was reached.

mod forecast;

use super::branching;
use super::cache::{Cache, Solved};
use super::counting::{Race, has_determinism, is_mostly_binary};
use super::eliminate::{Plan, Range, Tables};
use super::sweep::sweep;
use super::unions::solve_union;
use crate::budget::Budget;
use crate::error::{Kind, Result};
use crate::formula::{Dnf, Expansion, Formula, Lit, Variable};
use crate::number::Chance;
use crate::order;
use crate::simplify::{DTree, Leaf, Place, group_twins, simplify};
use crate::treewidth::Constraints;

/// Costs are in table entries. Below this one, elimination is not worth a second thought.
pub(super) const CHEAP: f64 = 30_000.0;

/// What simplifying and planning cost for each literal.
pub(super) const LITERAL_COST: f64 = 60.0;

/// Branching is tried where elimination would cost this many times what trying does.
pub(super) const LOOK_AHEAD: f64 = 4.0;

/// A branch is taken even if its parts cost this much more than the whole, because branching on them will gain again.
pub(super) const TOLERANCE: f64 = 1.3;

/// A circuit of this size is looked at as a safe union before it is planned, since planning a wide one costs far more.
/// The union may then cost this much for each literal.
pub(super) const LARGE_CIRCUIT: usize = 1024;
pub(super) const UNION_COST: f64 = 4096.0;

/// The least work that is worth handing to another thread, and the deepest that this is done (by recursion).
const PARALLEL_COST: f64 = 1e6;
const PARALLEL_DEPTH: usize = 24;

/// How many heuristics a decomposition may get: before any branching, in a residual, and just before it is used.
pub(super) const FIRST_TRIES: usize = 8;
pub(super) const RESIDUAL_TRIES: usize = 2;
pub(super) const FINAL_TRIES: usize = 64;

pub struct Solver {
    cache: Cache,
    tables: Tables,
    range: Range,
    /// The most variables that a table may have.
    pub max_width: usize,
    /// Whether the model counter may have a go at a hard part.
    races: bool,
}

/// What is left to do once a formula is simplified and planned, in table entries.
#[derive(Clone, Copy)]
pub struct Outlook {
    /// The cost of the parts that are not yet solved. A search may take far less.
    pub solving: f64,
    /// About what it cost to get this far.
    pub planning: f64,
}

/// A chance from elsewhere that is good enough, if there is one.
pub type Substitute<'a> = &'a dyn Fn(Outlook) -> Result<Option<Chance>>;

/// A leaf of a d-tree, looked up or planned.
struct Part {
    place: Place,
    /// Which tree of a [`Split`] it belongs to.
    tree: usize,
    key: u128,
    cost: f64,
    work: Work,
}

enum Work {
    Done(Chance),
    Planned(Box<(Formula, Plan)>),
}

/// A formula in terms of smaller ones: the first tree if `chance` comes up, and otherwise the second.
struct Split {
    chance: Chance,
    trees: [DTree; 2],
    negated: bool,
    parts: Vec<Part>,
}

#[expect(clippy::large_enum_variant, reason = "it is only ever returned, and a box would cost an allocation a branch")]
enum Step {
    Done(Chance),
    Split(Split),
}

impl Split {
    /// The cost of the parts that are not yet solved.
    fn open_cost(&self) -> f64 {
        self.parts.iter().filter(|part| matches!(part.work, Work::Planned(_))).map(|part| part.cost).sum()
    }

    fn finish(self) -> Chance {
        let [high, low] = self.trees.map(DTree::finish);
        self.chance.select(high, low).negated_if(self.negated)
    }
}

impl Solver {
    pub fn new(range: Range, budget: &Budget) -> Self {
        // A few of the largest tables have to fit in memory together.
        let max_width = (budget.memory_limit() / (6 * size_of::<f64>())).max(16).ilog2() as usize;
        Self { cache: Cache::new(budget.memory_limit() / 4), tables: Tables::default(), range, max_width, races: true }
    }

    pub fn solve(&self, formula: Formula, budget: &Budget) -> Result<Chance> {
        self.solve_unless(formula, &|_| Ok(None), budget)
    }

    /// Asks for a substitute once, before any of the work that can take exponential time.
    pub fn solve_unless(&self, formula: Formula, substitute: Substitute, budget: &Budget) -> Result<Chance> {
        if let Some(plan) = self.plan_for_tables(&formula, budget)? {
            return plan.run(self.range, &self.tables, budget);
        }
        let planning = overhead(formula.size());
        let split = self.split(Chance::CERTAIN, [Some(formula), None], budget)?;
        match substitute(Outlook { solving: split.open_cost(), planning })? {
            Some(chance) => Ok(chance),
            None => self.solve_split(split, 0, budget),
        }
    }

    /// A circuit that comes down to a few tables, as a Bayesian network does, is often eliminated sooner than simplified.
    fn plan_for_tables(&self, formula: &Formula, budget: &Budget) -> Result<Option<Plan>> {
        let (size, edges_each) = (formula.size(), 8);
        let circuit = match formula {
            Formula::Circuit(circuit) if size < 1 << 20 && circuit.root.is_gate() && !circuit.is_flat() => circuit,
            _ => return Ok(None),
        };
        let constraints = Constraints::new(&Formula::Circuit(group_twins(circuit.clone(), budget)?), true, budget)?;
        if constraints.scopes.is_empty() || constraints.weights.len() * edges_each > size {
            return Ok(None);
        }
        let plan = Plan::of_constraints(constraints, FIRST_TRIES, budget)?;
        Ok((plan.cost() <= overhead(size) && self.fits(&plan)).then_some(plan))
    }

    /// The chance of a simplified formula, if it is in the cache or can be had for about `cost` without a search.
    pub fn solve_if_cheap(&self, formula: &Formula, cost: f64, budget: &Budget) -> Result<Option<Chance>> {
        let key = formula.fingerprint(budget)?;
        if let Some(solved) = self.cache.get(key) {
            return Ok(Some(solved.chance));
        }
        let plan = Plan::new(formula, 1, budget)?;
        if plan.cost() > cost || !self.fits(&plan) {
            return Ok(None);
        }
        Ok(Some(self.remember(key, plan.cost(), plan.run(self.range, &self.tables, budget)?)))
    }

    fn split(&self, chance: Chance, formulas: [Option<Formula>; 2], budget: &Budget) -> Result<Split> {
        let mut split = Split { chance, trees: Default::default(), negated: false, parts: Vec::new() };
        for (tree, formula) in formulas.into_iter().enumerate().filter_map(|(tree, it)| Some((tree, it?))) {
            let leaves;
            (split.trees[tree], leaves) = simplify(formula, budget)?;
            for leaf in leaves {
                split.parts.push(self.prepare(leaf, tree, budget)?);
            }
        }
        Ok(split)
    }

    fn prepare(&self, Leaf { formula, place }: Leaf, tree: usize, budget: &Budget) -> Result<Part> {
        // Only a residual can have been seen before.
        let key = if is_residual(&formula) { formula.fingerprint(budget)? } else { 0 };
        if let Some(Solved { chance, cost }) = self.cache.get(key) {
            return Ok(Part { place, tree, key, cost, work: Work::Done(chance) });
        }
        let done = |chance| {
            let cost = LITERAL_COST * formula.size() as f64;
            Ok(Part { place, tree, key, cost, work: Work::Done(self.remember(key, cost, chance)) })
        };
        if let Some(chance) = solve_unplanned(&formula, key, budget)? {
            return done(chance);
        }
        let mut plan = Plan::new(&formula, 1, budget)?;
        // Propagation may leave so little of wide clauses that no more work should go into them before the race.
        if !self.fits(&plan) && is_mostly_binary(&formula) && self.may_race(&formula, budget)? {
            return Ok(Part { place, tree, key, cost: plan.cost(), work: Work::Planned(Box::new((formula, plan))) });
        }
        plan.improve(if key == 0 { FIRST_TRIES } else { RESIDUAL_TRIES }, budget)?;
        let cost = plan.cost();
        if key == 0
            && self.is_hard(&formula, &plan)
            && let Some(chance) = solve_regular(&formula, cost, budget)?
        {
            return done(chance);
        }
        let work = match cost <= CHEAP && self.fits(&plan) {
            true => Work::Done(self.remember(key, cost, plan.run(self.range, &self.tables, budget)?)),
            false => Work::Planned(Box::new((formula, plan))),
        };
        Ok(Part { place, tree, key, cost, work })
    }

    fn fits(&self, plan: &Plan) -> bool {
        plan.decomposition.width <= self.max_width
    }

    /// Whether to look for something better than the plan.
    fn is_hard(&self, formula: &Formula, plan: &Plan) -> bool {
        plan.cost() > LOOK_AHEAD * overhead(formula.size()) || !self.fits(plan)
    }

    fn remember(&self, key: u128, cost: f64, chance: Chance) -> Chance {
        if key != 0 {
            self.cache.insert(key, Solved { chance, cost });
        }
        chance
    }

    /// Solves a part outright, or splits it.
    fn step(&self, part: &mut Part, budget: &Budget) -> Result<Step> {
        let (formula, plan) = match &mut part.work {
            Work::Done(chance) => return Ok(Step::Done(*chance)),
            Work::Planned(planned) => (&mut planned.0, &mut planned.1),
        };
        if let Some(solved) = self.cache.get(part.key) {
            return Ok(Step::Done(solved.chance));
        }
        let mut split = None;
        if self.is_hard(formula, plan) {
            if let Some(chance) = self.race_counter(formula, plan, budget)? {
                return Ok(Step::Done(chance));
            }
            if let Some(step) = self.exploit_structure(formula, part.key, part.cost, budget)? {
                return Ok(step);
            }
            if !is_residual(formula) {
                branching::rank(formula, plan, budget)?;
            }
            let lit = Lit::variable(branching::choose(formula, plan, budget)?);
            let cofactors = [Some(formula.given(lit, budget)?), Some(formula.given(!lit, budget)?)];
            let branches = self.split(formula.variables()[lit.index()].chance, cofactors, budget)?;
            let cost: f64 = branches.parts.iter().map(|part| part.cost).sum();
            if cost < TOLERANCE * part.cost || !self.fits(plan) {
                return Ok(Step::Split(branches));
            }
            split = Some(branches);
        }
        plan.improve(FINAL_TRIES, budget)?;
        match (plan.run(self.range, &self.tables, budget), split) {
            (Err(error), Some(split)) if error.kind() == Kind::Memory => Ok(Step::Split(split)),
            (chance, _) => chance.map(Step::Done),
        }
    }

    fn may_race(&self, formula: &Formula, budget: &Budget) -> Result<bool> {
        Ok(self.races && !is_residual(formula) && has_determinism(formula, budget)?)
    }

    /// The rival has a cache of its own, so that who wins does not depend on what other threads have solved.
    fn race_counter(&self, formula: &Formula, plan: &Plan, budget: &Budget) -> Result<Option<Chance>> {
        if !self.may_race(formula, budget)? {
            return Ok(None);
        }
        let rival = Self { races: false, max_width: self.max_width, ..Self::new(self.range, budget) };
        let cost = if self.fits(plan) { plan.cost() } else { f64::INFINITY };
        let search = &|budget: &Budget| rival.solve(formula.clone(), budget);
        Race { cost, max_width: self.max_width, tables: &self.tables, search }.run(formula, budget)
    }

    /// Tries what works on dense formulas with a regular structure. It costs too much to try on every residual.
    fn exploit_structure(&self, formula: &Formula, key: u128, cost: f64, budget: &Budget) -> Result<Option<Step>> {
        let size = formula.size() as f64;
        match formula {
            Formula::Dnf(dnf) if key != 0 && is_dense(dnf, key) => {
                return Ok(sweep_in_any_order(dnf, cost, budget)?.map(Step::Done));
            }
            Formula::Dnf(_) => {}
            Formula::Circuit(circuit) => {
                let most = Expansion { clauses: f64::INFINITY, literals: 8.0 * size };
                for negated in [false, true] {
                    if let Some(dnf) = circuit.expand(circuit.root.negated_if(negated), most, budget)? {
                        let mut split = self.split(Chance::CERTAIN, [Some(Formula::Dnf(dnf)), None], budget)?;
                        split.negated = negated;
                        if split.parts.iter().map(|part| part.cost).sum::<f64>() <= cost || cost > 1e10 {
                            return Ok(Some(Step::Split(split)));
                        }
                    }
                }
            }
        }
        Ok(None)
    }

    /// Solves the parts of a split, on several threads where they are large.
    fn solve_split(&self, mut split: Split, depth: usize, budget: &Budget) -> Result<Chance> {
        if depth == PARALLEL_DEPTH || split.open_cost() < PARALLEL_COST {
            return self.solve_depth_first(split, budget);
        }
        let chances = budget.map(&mut split.parts, |part, budget| {
            let chance = match self.step(part, budget)? {
                Step::Done(chance) => chance,
                Step::Split(split) => self.solve_split(split, depth + 1, budget)?,
            };
            Ok(self.remember(part.key, part.cost, chance))
        })?;
        for (part, chance) in split.parts.iter().zip(chances).rev() {
            split.trees[part.tree].settle(part.place, chance);
        }
        Ok(split.finish())
    }

    fn solve_depth_first(&self, mut split: Split, budget: &Budget) -> Result<Chance> {
        // Each outer split, with the part of it that is being solved.
        let mut stack: Vec<(Split, Part)> = Vec::new();
        loop {
            let (part, chance) = match split.parts.pop() {
                Some(mut part) => match self.step(&mut part, budget)? {
                    Step::Done(chance) => (part, chance),
                    Step::Split(inner) => {
                        part.work = Work::Done(Chance::IMPOSSIBLE);
                        stack.push((std::mem::replace(&mut split, inner), part));
                        continue;
                    }
                },
                None => match stack.pop() {
                    Some((outer, part)) => (part, std::mem::replace(&mut split, outer).finish()),
                    None => return Ok(split.finish()),
                },
            };
            split.trees[part.tree].settle(part.place, self.remember(part.key, part.cost, chance));
        }
    }
}

/// What it costs to simplify and plan a formula of `size` literals.
pub(super) fn overhead(size: usize) -> f64 {
    LITERAL_COST * size as f64 + CHEAP
}

/// Tries the methods that are cheaper than planning.
fn solve_unplanned(formula: &Formula, key: u128, budget: &Budget) -> Result<Option<Chance>> {
    let size = formula.size();
    match formula {
        Formula::Dnf(dnf) if is_dense(dnf, key) => sweep(dnf, &order::by_peeling(dnf, budget)?, size, budget),
        Formula::Circuit(_) if key == 0 && size >= LARGE_CIRCUIT => {
            solve_union(formula, UNION_COST * size as f64, budget)
        }
        _ => Ok(None),
    }
}

/// Tries the methods for the regular structure that a query gives a formula, and that branching would spoil.
fn solve_regular(formula: &Formula, cost: f64, budget: &Budget) -> Result<Option<Chance>> {
    if let Formula::Dnf(dnf) = formula
        && let Some(chance) = sweep_in_any_order(dnf, cost, budget)?
    {
        return Ok(Some(chance));
    }
    solve_union(formula, cost, budget)
}

/// Sweeps with a small share of `cost`, which is that of the alternative.
fn sweep_in_any_order(dnf: &Dnf, cost: f64, budget: &Budget) -> Result<Option<Chance>> {
    for order in [order::by_peeling, order::by_affinity] {
        if let Some(chance) = sweep(dnf, &order(dnf, budget)?, sweep_allowance(dnf, cost), budget)? {
            return Ok(Some(chance));
        }
    }
    Ok(None)
}

pub(super) fn sweep_allowance(dnf: &Dnf, cost: f64) -> usize {
    (cost / 2000.0).min(4.0 * dnf.clauses.items().len() as f64 + 2000.0 * dnf.variables.len() as f64) as usize
}

/// Whether a DNF has so many clauses for its variables that it is likely to come from an inequality or a product.
pub(super) fn is_dense(dnf: &Dnf, key: u128) -> bool {
    dnf.clauses.len() >= 8 * dnf.variables.len() && (key == 0 || dnf.clauses.len() >= 4096)
}

/// Whether a search has branched on the way to this formula.
pub(super) fn is_residual(formula: &Formula) -> bool {
    formula.variables().iter().any(|variable| variable.depth != Variable::UNRANKED)
}
