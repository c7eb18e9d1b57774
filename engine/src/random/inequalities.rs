//! Certain bounds on a condition that is too hard to weigh. A threshold on a sum has Cantelli's inequality, which needs
//! only pairs of rows, and its smoothed distribution; gates above it have Fréchet's inequalities.

use super::fourier::Smoothed;
use super::moments::Moment;
use super::race::is_out_of_reach;
use super::solver::Solver;
use crate::error::Result;
use crate::formula::Lit;
use crate::number::{Chance, Interval};
use crate::program::{Fold, Node, Number, Relation};

/// The gates that are looked through: how deep, and with how many inputs.
const DEEPEST: usize = 4;
const WIDEST: usize = 8;

/// Room for the error of an exact result.
pub const SLACK: f64 = 1e-9;

/// A lower and an upper bound.
pub type Bounds = [f64; 2];

const UNKNOWN: Bounds = [0.0, 1.0];

#[derive(Clone, Copy)]
pub struct Effort {
    /// The work that each part may take.
    pub allowance: u64,
    /// About how wide the bounds from a smoothed distribution are to be.
    pub width: f64,
}

pub fn between(low: f64, high: f64) -> Interval {
    Interval { low: Chance::new(low.max(0.0)), high: Chance::new(high.min(1.0)) }.widened(4.0 * f64::EPSILON, 0.0)
}

fn complement([low, high]: Bounds) -> Bounds {
    [(1.0 - high - f64::EPSILON).max(0.0), (1.0 - low + f64::EPSILON).min(1.0)]
}

fn both(a: Bounds, b: Bounds) -> Bounds {
    [(a[0] + b[0] - 1.0 - f64::EPSILON).max(0.0), a[1].min(b[1])]
}

impl Solver<'_> {
    /// `None` unless they show that the evidence is possible.
    pub fn inequalities(&mut self, value: Lit, evidence: Lit, effort: Effort) -> Result<Option<Bounds>> {
        let value = self.bounds_on(value, effort, 0)?;
        if evidence == Lit::TRUE {
            return Ok(Some(value));
        }
        let evidence = self.bounds_on(evidence, effort, 0)?;
        let [low, high] = both(value, evidence);
        Ok((evidence[0] > 0.0)
            .then(|| [low / evidence[1] * (1.0 - SLACK), (high / evidence[0] * (1.0 + SLACK)).min(1.0)]))
    }

    fn try_bounds(&mut self, effort: Effort, method: impl FnOnce(&mut Solver) -> Result<Bounds>) -> Result<Bounds> {
        match self.attempt(effort.allowance, method) {
            Err(error) if is_out_of_reach(&error) => Ok(UNKNOWN),
            result => Ok(result?.unwrap_or(UNKNOWN)),
        }
    }

    fn bounds_on(&mut self, condition: Lit, effort: Effort, depth: usize) -> Result<Bounds> {
        if self.booleans.includes(self.program, condition, self.budget)? {
            let around = |p: f64| [p * (1.0 - SLACK), (p * (1.0 + SLACK) + f64::MIN_POSITIVE).min(1.0)];
            return self.try_bounds(effort, |solver| Ok(around(solver.weight(condition)?.to_f64())));
        }
        let bounds = match self.program.node(condition.index()) {
            Node::And(inputs) if depth < DEEPEST && inputs.len() <= WIDEST => {
                let inputs = inputs.to_vec();
                inputs
                    .iter()
                    .try_fold([1.0; 2], |all, &input| Ok(both(all, self.bounds_on(input, effort, depth + 1)?)))?
            }
            Node::Compare(x, relation, y) => match (self.program.node_of(x), self.program.value(y)) {
                (Some(Node::Fold(Fold::Sum, _)), Some(bound)) => {
                    self.bounds_on_threshold(x, relation, bound.to_f64(), effort)?
                }
                _ => UNKNOWN,
            },
            _ => UNKNOWN,
        };
        Ok(if condition.is_negated() { complement(bounds) } else { bounds })
    }

    fn bounds_on_threshold(&mut self, sum: Number, relation: Relation, bound: f64, effort: Effort) -> Result<Bounds> {
        // Each has a lower bound on `sum < bound`, and an upper bound on `sum <= bound`.
        let smoothed = self.try_bounds(effort, |solver| {
            let parts = solver.parts(sum)?;
            let smoothed =
                Smoothed::new(&parts, effort.width * parts.deviation() / 2.0, effort.width / 64.0, 0.0, solver.budget)?;
            Ok([smoothed.least_below(bound, solver.budget)?, smoothed.most_up_to(bound, solver.budget)?])
        })?;
        let below =
            if smoothed == UNKNOWN { self.try_bounds(effort, |solver| solver.cantelli(sum, bound))? } else { smoothed };
        let equal = [0.0, (below[1] - below[0] + f64::EPSILON).min(1.0)];
        Ok(match relation {
            Relation::Less | Relation::LessOrEqual => below,
            Relation::Greater | Relation::GreaterOrEqual => complement(below),
            Relation::Equal => equal,
            Relation::NotEqual => complement(equal),
        })
    }

    fn cantelli(&mut self, sum: Number, bound: f64) -> Result<Bounds> {
        let mut moment = |moment| Ok(self.moment(sum, Lit::TRUE, true, moment)?.unwrap_or(f64::NAN));
        let (mean, variance) = (moment(Moment::Mean)?, moment(Moment::Variance)?);
        let gap = (bound - mean).abs() - SLACK * (mean.abs() + variance.sqrt());
        let beyond = (variance / (variance + gap * gap) + SLACK).min(1.0);
        Ok(match gap > 0.0 {
            true if bound < mean => [0.0, beyond],
            true => [1.0 - beyond, 1.0],
            false => UNKNOWN,
        })
    }
}
