//! Approximation. Certain bounds narrow in rounds of growing work, in which each method gets a turn: the exact solver,
//! the bounds on graphs, inequalities, and the bounds for plain circuits on the lowered condition. Sampling runs beside them.

use std::time::Duration;

use super::chance::as_float;
use super::combination::Combination;
use super::inequalities::{Effort, between};
use super::outcomes::Draw;
use super::race::is_out_of_reach;
use super::solver::Solver;
use super::worlds::Worlds;
use crate::approx::{Context, Estimate, Goal, Observer, Refine, Tally};
use crate::budget::Budget;
use crate::error::{Kind, Result};
use crate::formula::Lit;
use crate::number::{Chance, Interval, check_threshold};
use crate::program::{Child, Edge, Program};

const GROWTH: u64 = 3;

/// Sampling runs to its end once that takes at most this many times the work that the bounds have had.
const SAMPLING_LEAD: f64 = 8.0;

/// The gates of a graph are many, and their bounds poor. So they get this many times less work than the other methods.
const GATES_OF_GRAPHS: u64 = 8;

/// The width that the inequalities aim at in the first round, and the least in any.
const FIRST_WIDTH: f64 = 1e-2;
const LEAST_WIDTH: f64 = 1e-6;

#[derive(Clone, Copy, PartialEq)]
enum Turn {
    Exact,
    Graphs,
    Inequalities,
    Gates,
}

struct Narrowing {
    value: Lit,
    evidence: Lit,
    /// The methods that may still help. The next is first.
    turns: Vec<Turn>,
    effort: Effort,
    graphs: Option<Combination>,
    /// The work that `graphs` has had in its present turn.
    spent_on_graphs: u64,
    gates: Option<(Context, Estimate)>,
    bounds: Interval,
    /// Whether the evidence is known to be possible.
    is_defined: bool,
    exact: Option<f64>,
}

impl Narrowing {
    fn new(program: &mut Program, value: Lit, evidence: Lit, budget: &Budget) -> Result<Self> {
        let [value, evidence] = program.normalise([value, evidence], budget)?;
        let allowance = Solver::new(program, budget).linear_work([value, evidence].map(Child::of_condition))?;
        let mut turns = vec![Turn::Exact, Turn::Graphs, Turn::Inequalities, Turn::Gates];
        turns.retain(|&turn| turn != Turn::Graphs || program.has_graphs());
        Ok(Self {
            value,
            evidence,
            turns,
            effort: Effort { allowance, width: FIRST_WIDTH },
            graphs: None,
            spent_on_graphs: 0,
            gates: None,
            bounds: Interval::UNKNOWN,
            is_defined: evidence == Lit::TRUE,
            exact: None,
        })
    }

    fn can_improve(&self) -> bool {
        self.exact.is_none() && !self.turns.is_empty()
    }

    /// Returns the bounds, of which it also tells `observe`.
    fn step(&mut self, program: &mut Program, observe: Observer, budget: &Budget) -> Result<(f64, f64)> {
        let (turn, solver) = (self.turns.remove(0), &mut Solver::new(program, budget));
        let may_help = match turn {
            Turn::Exact => self.try_exact(solver),
            Turn::Graphs => self.refine_graphs(solver),
            Turn::Inequalities => self.try_inequalities(solver),
            Turn::Gates => self.refine_gates(solver),
        };
        let may_help = match may_help {
            Err(error) if is_out_of_reach(&error) => false,
            may_help => may_help?,
        };
        // The turn of the graphs is many steps, so that it can end as soon as the bounds are good enough.
        if may_help && turn == Turn::Graphs && self.spent_on_graphs < self.effort.allowance {
            self.turns.insert(0, turn);
        } else {
            self.end_turn(turn, may_help);
        }
        let (lower, upper) = self.bounds.to_floats();
        observe(lower, upper);
        Ok((lower, upper))
    }

    fn end_turn(&mut self, turn: Turn, may_help: bool) {
        self.spent_on_graphs = 0;
        match turn {
            _ if may_help => self.turns.push(turn),
            Turn::Graphs => self.graphs = None,
            Turn::Gates => self.gates = None,
            Turn::Exact | Turn::Inequalities => {}
        }
        if self.turns.first().is_some_and(|&next| next as u8 <= turn as u8) {
            self.effort.allowance = self.effort.allowance.saturating_mul(GROWTH);
        }
    }

    fn refine_graphs(&mut self, solver: &mut Solver) -> Result<bool> {
        let start = solver.budget.spent();
        if let Some(graphs) = &mut self.graphs {
            graphs.step(solver)?;
        } else {
            let new = |solver: &mut Solver| Combination::new(self.value, self.evidence, solver);
            self.graphs = solver.attempt(self.effort.allowance, new)?;
            if self.graphs.as_ref().is_some_and(|graphs| !graphs.is_loose()) {
                self.turns.retain(|&turn| turn == Turn::Exact);
            }
        }
        let Some(graphs) = &self.graphs else {
            self.spent_on_graphs = self.effort.allowance;
            return Ok(true);
        };
        self.spent_on_graphs += solver.budget.spent() - start;
        if let Some(bounds) = graphs.bounds() {
            (self.bounds, self.is_defined) = (self.bounds.intersect(bounds), true);
        }
        Ok(graphs.can_improve())
    }

    fn try_exact(&mut self, solver: &mut Solver) -> Result<bool> {
        let chance =
            solver.attempt_aside(self.effort.allowance, |solver| solver.chance(self.value, self.evidence, as_float))?;
        if let Some(chance) = chance {
            let p = chance.probability().min(1.0);
            let bounds = match self.value.is_constant() {
                true => Interval::point(Chance::new(p)),
                false => between(p * (1.0 - 1e-9) - 1e-305, p * (1.0 + 1e-9) + 1e-305),
            };
            (self.bounds, self.is_defined, self.exact) = (self.bounds.intersect(bounds), true, Some(p));
        }
        Ok(true)
    }

    fn try_inequalities(&mut self, solver: &mut Solver) -> Result<bool> {
        if let Some([low, high]) = solver.inequalities(self.value, self.evidence, self.effort)? {
            (self.bounds, self.is_defined) = (self.bounds.intersect(between(low, high)), true);
            self.effort.width /= if high - low < 0.5 { 16.0 } else { 1.0 };
        }
        Ok(self.effort.width >= LEAST_WIDTH && self.effort.allowance < 1 << 40)
    }

    fn refine_gates(&mut self, solver: &mut Solver) -> Result<bool> {
        let allowance = self.effort.allowance / if solver.program.has_graphs() { GATES_OF_GRAPHS } else { 1 };
        let (budget, end) = (solver.budget, solver.budget.spent().saturating_add(allowance));
        if self.gates.is_none() {
            self.gates = solver.attempt_aside(allowance, |solver| {
                let mut roots = [self.value, self.evidence];
                let gates = solver.program.lower(&mut roots, solver.budget)?;
                let circuit = solver.booleans.encode(solver.program, &gates, &mut roots, solver.budget)?;
                let context = Context::new(solver.budget);
                Estimate::of_circuit(circuit, roots[1], &context, solver.budget).map(|estimate| (context, estimate))
            })?;
        }
        let Some((context, estimate)) = &mut self.gates else { return Ok(true) };
        while estimate.can_improve() && budget.spent() < end {
            estimate.step(context, budget)?;
        }
        self.bounds = self.bounds.intersect(estimate.bounds());
        self.is_defined |= estimate.is_defined();
        Ok(estimate.can_improve())
    }

    /// The exact probability, or the error that says why it cannot be had.
    fn finish(&self, program: &mut Program, budget: &Budget) -> Result<f64> {
        let solve =
            || Ok(Solver::new(program, budget).chance(self.value, self.evidence, as_float)?.probability().min(1.0));
        self.exact.map_or_else(solve, Ok)
    }
}

/// A condition in a ranking.
pub struct Ranked {
    program: Program,
    narrowing: Narrowing,
}

impl Ranked {
    pub fn new(mut program: Program, value: Lit, budget: &Budget) -> Result<Self> {
        Ok(Self { narrowing: Narrowing::new(&mut program, value, Lit::TRUE, budget)?, program })
    }
}

impl Refine for Ranked {
    fn refine(&mut self, budget: &Budget) -> Result<(f64, f64)> {
        let Self { program, narrowing } = self;
        if !narrowing.can_improve() {
            return narrowing.finish(program, budget).map(|p| (p, p));
        }
        let bounds = narrowing.step(program, &mut |_, _| {}, budget)?;
        Ok(narrowing.exact.map_or(bounds, |p| (p, p)))
    }
}

/// The probability of `value` given `evidence`, within `goal`.
pub fn approximate(
    program: &mut Program,
    [value, evidence]: [Lit; 2],
    goal: Goal,
    seed: u64,
    observe: Observer,
    budget: &Budget,
) -> Result<f64> {
    let mut narrowing = Narrowing::new(program, value, evidence, budget)?;
    let (mut sampling, mut sampled, first) = (None, 0, budget.spent());
    while goal.allows_error() && narrowing.exact.is_none() && (narrowing.can_improve() || goal.allows_sampling()) {
        let start = budget.spent();
        let (lower, upper) = if narrowing.can_improve() {
            narrowing.step(program, observe, budget)?
        } else {
            narrowing.bounds.to_floats()
        };
        if let Some(p) = narrowing.exact.or(goal.met_by(narrowing.bounds).filter(|_| narrowing.is_defined)) {
            return Ok(p);
        }
        if goal.allows_sampling() {
            let (worlds, tally) = match &mut sampling {
                Some(sampling) => sampling,
                None => {
                    let worlds = Worlds::new(program, &[value, evidence].map(Edge::Condition), seed, budget)?;
                    sampling.insert((worlds, Tally::new(goal, seed, 1.0)))
                }
            };
            let (bounding, end) = (budget.spent() - first - sampled, 2 * budget.spent() - start);
            let begun = budget.spent() - sampled;
            while budget.spent() <= end || sampled as f64 * tally.left() <= SAMPLING_LEAD * bounding as f64 {
                budget.spend(16)?;
                worlds.advance(program, Draw::ByProbability, budget)?;
                if let Some(p) = tally.record(worlds.word(evidence), worlds.word(value)) {
                    return Ok(p.clamp(lower, upper.max(lower)));
                }
                sampled = budget.spent() - begun;
            }
        }
    }
    let p = narrowing.finish(program, budget)?;
    observe(p, p);
    Ok(p)
}

/// The best certain bounds that can be had in `timeout`, and within the memory limit.
pub fn bounds(
    program: &mut Program,
    [value, evidence]: [Lit; 2],
    timeout: Duration,
    observe: Observer,
    budget: &Budget,
) -> Result<(f64, f64)> {
    let mut best = (0.0, 1.0);
    let outcome = budget.within(timeout, |budget| {
        let mut narrowing = Narrowing::new(program, value, evidence, budget)?;
        while narrowing.can_improve() {
            best = narrowing.step(program, observe, budget)?;
        }
        Ok(())
    });
    match outcome {
        Err(error) if error.kind() != Kind::Memory => Err(error),
        _ => Ok(best),
    }
}

/// Whether the probability of `value` given `evidence` is at least `threshold`.
pub fn at_least(
    program: &mut Program,
    [value, evidence]: [Lit; 2],
    threshold: f64,
    observe: Observer,
    budget: &Budget,
) -> Result<bool> {
    check_threshold(threshold)?;
    let mut narrowing = Narrowing::new(program, value, evidence, budget)?;
    while narrowing.can_improve() {
        let (lower, upper) = narrowing.step(program, observe, budget)?;
        if narrowing.is_defined && narrowing.exact.is_none() && (lower >= threshold || upper < threshold) {
            return Ok(lower >= threshold);
        }
    }
    Ok(narrowing.finish(program, budget)? >= threshold)
}
