//! The search that makes a recording. It chooses among the methods as [`Solver`](crate::exact::Solver) does, and none
//! of its choices looks at a probability.

use super::polynomial::Polynomial;
use super::schedule::Schedule;
use super::{Block, Recording};
use crate::budget::Budget;
use crate::collections::LargeMap;
use crate::error::Result;
use crate::exact::search::{
    CHEAP, FINAL_TRIES, FIRST_TRIES, LARGE_CIRCUIT, LITERAL_COST, LOOK_AHEAD, RESIDUAL_TRIES, TOLERANCE, UNION_COST,
    is_dense, is_residual, overhead, sweep_allowance,
};
use crate::exact::sweep::record_sweep;
use crate::exact::unions::union_terms;
use crate::exact::{Plan, branching};
use crate::formula::{Circuit, Dnf, Expansion, Formula, Lit, Step, Tape, Variable};
use crate::number::Chance;
use crate::order;
use crate::simplify::{Leaf, Place, RecordedTree, simplify_recording};

/// The bytes to allow for each table entry: two lanes, their derivatives, and as much again for everything else.
const ENTRY_BYTES: f64 = 64.0;

/// A table's index fits in 32 bits, with the bit that is summed out.
const WIDEST_TABLE: usize = 30;

/// What a recording may use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Methods {
    All,
    /// No safe unions, which subtract.
    Additive,
    /// No blocks at all, so that the steps are a Boolean circuit as well.
    Steps,
}

/// What a recording is to be like.
#[derive(Clone, Copy, Debug)]
pub struct Style {
    pub methods: Methods,
    /// What a table entry will cost in all, where one that `conf` fills costs 1. Dear tables make for more branches.
    pub entry_cost: f64,
    /// The most variables that a table may have.
    pub max_width: usize,
}

impl Style {
    pub fn new(methods: Methods, entry_cost: f64) -> Self {
        Self { methods, entry_cost, max_width: WIDEST_TABLE }
    }
}

struct Recorder<'a> {
    tape: Tape,
    blocks: Vec<Block>,
    /// The step for each formula that is solved, and what it was expected to cost.
    cache: LargeMap<u128, (Lit, f64)>,
    style: Style,
    budget: &'a Budget<'a>,
}

/// A leaf of one of a split's trees, which is still to be solved.
struct Part {
    tree: usize,
    place: Place,
    key: u128,
    cost: f64,
}

enum Work {
    Planned(Box<(Formula, Plan)>),
    /// The coefficient of each formula's negation.
    Union(Vec<i32>, Vec<Formula>),
}

/// How a split's trees make the whole.
enum Join {
    Only { negated: bool },
    Branches(Lit),
    Terms(Vec<i32>),
}

struct Split {
    join: Join,
    trees: Vec<RecordedTree>,
    open: Vec<(Part, Work)>,
    /// That of all its parts, solved or not.
    cost: f64,
}

enum Progress {
    Done(Lit),
    Split(Split),
}

impl Recording {
    pub fn new(mut circuit: Circuit, style: Style, budget: &Budget) -> Result<Self> {
        for (index, variable) in circuit.variables.iter_mut().enumerate() {
            budget.spend(1)?;
            *variable = Variable { step: Lit::variable(index), ..Variable::new(Chance::new(0.5)) };
        }
        let (tape, blocks, cache) = Default::default();
        let mut recorder = Recorder { tape, blocks, cache, style, budget };
        let split = recorder.split(Join::Only { negated: false }, [Formula::Circuit(circuit)])?;
        let root = recorder.solve(split)?;
        Ok(Self { tape: recorder.tape, blocks: recorder.blocks, root })
    }
}

impl Recorder<'_> {
    fn solve(&mut self, mut split: Split) -> Result<Lit> {
        // Each outer split, with the part of it that is being solved.
        let mut stack: Vec<(Split, Part)> = Vec::new();
        loop {
            let (part, step) = match split.open.pop() {
                Some((part, work)) => match self.advance(&part, work)? {
                    Progress::Done(step) => (part, step),
                    Progress::Split(inner) => {
                        stack.push((std::mem::replace(&mut split, inner), part));
                        continue;
                    }
                },
                None => match stack.pop() {
                    Some((outer, part)) => (part, self.finish(std::mem::replace(&mut split, outer))?),
                    None => return self.finish(split),
                },
            };
            self.cache.insert(part.key, (step, part.cost));
            split.trees[part.tree].settle(part.place, step);
        }
    }

    fn split(&mut self, join: Join, formulas: impl IntoIterator<Item = Formula>) -> Result<Split> {
        let mut split = Split { join, trees: Vec::new(), open: Vec::new(), cost: 0.0 };
        for formula in formulas {
            let (mut tree, leaves) = simplify_recording(formula, &mut self.tape, self.budget)?;
            for Leaf { formula, place } in leaves {
                let key = formula.fingerprint(self.budget)?;
                if let Some(&(step, cost)) = self.cache.get(&key) {
                    tree.settle(place, step);
                    split.cost += cost;
                    continue;
                }
                let mut part = Part { tree: split.trees.len(), place, key, cost: LITERAL_COST * formula.size() as f64 };
                match self.prepare(formula, &mut part.cost)? {
                    Ok(step) => {
                        self.cache.insert(key, (step, part.cost));
                        tree.settle(place, step);
                        split.cost += part.cost;
                    }
                    Err(work) => {
                        split.cost += part.cost;
                        split.open.push((part, work));
                    }
                }
            }
            split.trees.push(tree);
        }
        Ok(split)
    }

    fn finish(&mut self, split: Split) -> Result<Lit> {
        let finished = split.trees.into_iter().map(|tree| tree.finish(&mut self.tape, self.budget));
        let steps = finished.collect::<Result<Vec<Lit>>>()?;
        match split.join {
            Join::Only { negated } => Ok(steps[0].negated_if(negated)),
            Join::Branches(condition) => self.tape.select(condition, steps[0], steps[1], self.budget),
            Join::Terms(coefficients) => {
                let terms = coefficients.into_iter().zip(steps.into_iter().map(|step| !step)).collect();
                self.add_block(Block::Polynomial(Polynomial { terms }))
            }
        }
    }

    fn add_block(&mut self, block: Block) -> Result<Lit> {
        self.budget.grow(&mut self.blocks, 1)?;
        self.blocks.push(block);
        self.tape.push(Step::Block(self.blocks.len() as u32 - 1), self.budget)
    }

    /// The step for a formula that a sweep solves, or else the work that is left. A plan's cost goes in `cost`.
    fn prepare(&mut self, formula: Formula, cost: &mut f64) -> Result<std::result::Result<Lit, Work>> {
        let (size, is_first, budget) = (formula.size(), !is_residual(&formula), self.budget);
        if let Formula::Dnf(dnf) = &formula
            && is_dense(dnf, u128::from(!is_first))
            && let Some(step) = record_sweep(dnf, &order::by_peeling(dnf, budget)?, size, &mut self.tape, budget)?
        {
            return Ok(Ok(step));
        }
        let is_large_circuit = matches!(formula, Formula::Circuit(_)) && size >= LARGE_CIRCUIT;
        if is_first
            && is_large_circuit
            && let Some(union) = self.as_union(&formula, UNION_COST * size as f64)?
        {
            return Ok(Err(union));
        }
        let plan = Plan::new(&formula, if is_first { FIRST_TRIES } else { RESIDUAL_TRIES }, budget)?;
        let planned = self.cost(&plan);
        if is_first && self.is_hard(&formula, &plan) {
            if let Formula::Dnf(dnf) = &formula
                && let Some(step) = self.sweep_in_any_order(dnf, planned)?
            {
                return Ok(Ok(step));
            }
            if let Some(union) = self.as_union(&formula, planned)? {
                return Ok(Err(union));
            }
        }
        *cost = planned;
        Ok(Err(Work::Planned(Box::new((formula, plan)))))
    }

    fn as_union(&self, formula: &Formula, most: f64) -> Result<Option<Work>> {
        let terms = if self.style.methods == Methods::All { union_terms(formula, most, self.budget)? } else { None };
        Ok(terms.map(|terms| {
            let (coefficients, formulas) = terms.into_iter().map(|(times, dnf)| (times, Formula::Dnf(dnf))).unzip();
            Work::Union(coefficients, formulas)
        }))
    }

    fn sweep_in_any_order(&mut self, dnf: &Dnf, cost: f64) -> Result<Option<Lit>> {
        for order in [order::by_peeling, order::by_affinity] {
            let (order, steps) = (order(dnf, self.budget)?, sweep_allowance(dnf, cost));
            if let Some(step) = record_sweep(dnf, &order, steps, &mut self.tape, self.budget)? {
                return Ok(Some(step));
            }
        }
        Ok(None)
    }

    fn cost(&self, plan: &Plan) -> f64 {
        plan.cost() + (self.style.entry_cost - 1.0).max(f64::EPSILON) * plan.decomposition.cost
    }

    fn fits(&self, plan: &Plan) -> bool {
        plan.decomposition.width <= self.style.max_width.min(WIDEST_TABLE)
            && ENTRY_BYTES * Schedule::foreseen_entries(plan) <= self.budget.memory_limit() as f64
            && !(self.style.methods == Methods::Steps && plan.constraints().has_gates)
    }

    fn is_hard(&self, formula: &Formula, plan: &Plan) -> bool {
        self.cost(plan) > LOOK_AHEAD * overhead(formula.size()) || !self.fits(plan)
    }

    /// Solves a part outright, or splits it.
    fn advance(&mut self, part: &Part, work: Work) -> Result<Progress> {
        if let Some(&(step, _)) = self.cache.get(&part.key) {
            return Ok(Progress::Done(step));
        }
        let (mut formula, mut plan) = match work {
            Work::Planned(planned) => *planned,
            Work::Union(coefficients, formulas) => {
                self.tape.share_steps();
                return self.split(Join::Terms(coefficients), formulas).map(Progress::Split);
            }
        };
        let budget = self.budget;
        if self.is_hard(&formula, &plan) {
            self.tape.share_steps();
            if let Some(progress) = self.exploit_structure(&formula, part.cost)? {
                return Ok(progress);
            }
            if !is_residual(&formula) {
                branching::rank(&mut formula, &plan, budget)?;
            }
            let lit = Lit::variable(branching::choose(&formula, &plan, budget)?);
            let cofactors = [formula.given(lit, budget)?, formula.given(!lit, budget)?];
            let branches = self.split(Join::Branches(formula.variables()[lit.index()].step), cofactors)?;
            if branches.cost < TOLERANCE * part.cost || !self.fits(&plan) {
                return Ok(Progress::Split(branches));
            }
        }
        if part.cost > CHEAP {
            plan.improve(FINAL_TRIES, budget)?;
        }
        let schedule = Schedule::new(&formula, &plan, &mut self.tape, budget)?;
        let unfired = if self.style.methods == Methods::Steps {
            self.tape.share_steps();
            schedule.unroll(&mut self.tape, budget)?
        } else {
            self.add_block(Block::Elimination(schedule))?
        };
        Ok(Progress::Done(unfired.negated_if(!plan.constraints().is_negated)))
    }

    fn exploit_structure(&mut self, formula: &Formula, cost: f64) -> Result<Option<Progress>> {
        match formula {
            Formula::Dnf(dnf) if is_residual(formula) && is_dense(dnf, 1) => {
                return Ok(self.sweep_in_any_order(dnf, cost)?.map(Progress::Done));
            }
            Formula::Dnf(_) => {}
            Formula::Circuit(circuit) => {
                let most = Expansion { clauses: f64::INFINITY, literals: 8.0 * formula.size() as f64 };
                for negated in [false, true] {
                    if let Some(dnf) = circuit.expand(circuit.root.negated_if(negated), most, self.budget)? {
                        let split = self.split(Join::Only { negated }, [Formula::Dnf(dnf)])?;
                        if split.cost <= cost || cost > 1e10 {
                            return Ok(Some(Progress::Split(split)));
                        }
                    }
                }
            }
        }
        Ok(None)
    }
}
