//! Approximation. Certain bounds narrow in rounds of growing work, in which three methods each get a turn: the exact
//! solver, inequalities, and the bounds for plain circuits on the lowered condition. Sampling runs beside them.

use std::time::Duration;

use super::chance::as_float;
use super::inequalities::Effort;
use super::race::is_out_of_reach;
use super::solver::Solver;
use super::worlds::{Draw, Worlds};
use crate::approx::{Context, Estimate, Goal, Observer, Tally};
use crate::budget::Budget;
use crate::error::{Kind, Result};
use crate::formula::Lit;
use crate::number::{Chance, Interval, check_threshold};
use crate::program::{Child, Edge, Program};

const GROWTH: u64 = 3;

/// The width that the inequalities aim at in the first round, and the least in any.
const FIRST_WIDTH: f64 = 1e-2;
const LEAST_WIDTH: f64 = 1e-6;

#[derive(Clone, Copy, PartialEq)]
enum Turn {
    Exact,
    Inequalities,
    Gates,
}

struct Narrowing {
    value: Lit,
    evidence: Lit,
    /// The methods that may still help. The next is first.
    turns: Vec<Turn>,
    effort: Effort,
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
        Ok(Self {
            value,
            evidence,
            turns: vec![Turn::Exact, Turn::Inequalities, Turn::Gates],
            effort: Effort { allowance, width: FIRST_WIDTH },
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
            Turn::Inequalities => self.try_inequalities(solver),
            Turn::Gates => self.refine_gates(solver),
        };
        match may_help {
            Ok(may_help) => self.turns.extend(may_help.then_some(turn)),
            Err(error) if is_out_of_reach(&error) => self.gates = self.gates.take().filter(|_| turn != Turn::Gates),
            Err(error) => return Err(error),
        }
        if self.turns.first().is_some_and(|&next| next as u8 <= turn as u8) {
            self.effort.allowance = self.effort.allowance.saturating_mul(GROWTH);
        }
        let (lower, upper) = self.bounds.to_floats();
        observe(lower, upper);
        Ok((lower, upper))
    }

    fn try_exact(&mut self, solver: &mut Solver) -> Result<bool> {
        let chance =
            solver.attempt(self.effort.allowance, |solver| solver.chance(self.value, self.evidence, as_float))?;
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
        let (budget, end) = (solver.budget, solver.budget.spent().saturating_add(self.effort.allowance));
        if self.gates.is_none() {
            self.gates = solver.attempt(self.effort.allowance, |solver| {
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

fn between(low: f64, high: f64) -> Interval {
    Interval { low: Chance::new(low.max(0.0)), high: Chance::new(high.min(1.0)) }.widened(4.0 * f64::EPSILON, 0.0)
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
    let mut sampling = None;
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
            let end = 2 * budget.spent() - start;
            while budget.spent() <= end {
                budget.spend(16)?;
                worlds.advance(program, Draw::ByProbability, budget)?;
                if let Some(p) = tally.record(worlds.word(evidence), worlds.word(value)) {
                    return Ok(p.clamp(lower, upper.max(lower)));
                }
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
