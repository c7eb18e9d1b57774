//! How long a search would take, from a short run of it, or else from a few random descents of its tree (Knuth 1975).
//!
//! A descent does not see what the cache would save, so the estimate is high where many branches meet again.

use super::{Part, Solver, Split, Step, Work};
use crate::budget::Budget;
use crate::collections::scramble;
use crate::error::{Kind, Result};
use crate::formula::Formula;
use crate::number::Chance;

/// The nanoseconds in a unit of a budget's work.
const UNIT: f64 = 5.0;

/// The work that the whole search may have at first, that one of its steps may have, and that the descents may have.
const TRIAL_WORK: u64 = 30_000_000;
const STEP_WORK: u64 = 10_000_000;
const DESCENT_WORK: u64 = 100_000_000;

const DESCENTS: usize = 8;

/// Stands for the cost of a plan that has none, being too wide.
const ENDLESS: f64 = 1e24;

impl Solver {
    /// About how many nanoseconds [`Self::solve`] would take on one thread.
    pub fn forecast(&self, formula: &Formula, budget: &Budget) -> Result<f64> {
        let start = budget.spent();
        if within(TRIAL_WORK, |budget| self.solve(formula.clone(), budget), budget)?.is_some() {
            return Ok(UNIT * (budget.spent() - start) as f64);
        }
        let (end, mut seed, mut estimates) = (budget.spent() + DESCENT_WORK, 0, Vec::new());
        while estimates.len() < DESCENTS && budget.spent() < end {
            let split = self.split(Chance::CERTAIN, [Some(formula.clone()), None], budget)?;
            estimates.push(self.descend(split, &mut seed, budget)?);
        }
        Ok((estimates.iter().sum::<f64>() / estimates.len() as f64).max(UNIT * TRIAL_WORK as f64))
    }

    /// Follows one part of each split, and takes it for as many as its chance of being picked makes it stand for.
    fn descend(&self, mut split: Split, seed: &mut u128, budget: &Budget) -> Result<f64> {
        let (end, mut copies, mut total) = (budget.spent() + DESCENT_WORK, 1.0, 0.0);
        while let Some((mut part, chance)) = pick(split.parts, seed) {
            copies /= chance;
            let before = budget.spent();
            // A step that could go on to fill large tables is cut short, and its plan's cost is taken instead.
            let may_eliminate = matches!(&part.work, Work::Planned(planned) if self.fits(&planned.1));
            let allowance = if may_eliminate { STEP_WORK } else { DESCENT_WORK }.min(end.saturating_sub(before));
            let step = within(allowance, |budget| self.step(&mut part, budget), budget)?;
            total += copies * UNIT * (budget.spent() - before) as f64;
            match (step, &part.work) {
                (Some(Step::Split(inner)), _) => split = inner,
                (None, Work::Planned(planned)) => return Ok(total + copies * planned.1.cost().min(ENDLESS)),
                _ => break,
            }
        }
        Ok(total)
    }
}

/// As [`Budget::attempt`], but running out of memory is one more way not to finish.
fn within<T>(allowance: u64, work: impl FnOnce(&Budget) -> Result<T>, budget: &Budget) -> Result<Option<T>> {
    match budget.attempt(allowance, work) {
        Err(error) if error.kind() == Kind::Memory => Ok(None),
        result => result,
    }
}

/// One of the parts that are not yet solved, the costlier the likelier, and the chance that it had.
fn pick(mut parts: Vec<Part>, seed: &mut u128) -> Option<(Part, f64)> {
    parts.retain(|part| matches!(part.work, Work::Planned(_)));
    let weight = |part: &Part| part.cost.min(ENDLESS).powf(0.25);
    let total: f64 = parts.iter().map(weight).sum();
    *seed += 1;
    let mut left = total * scramble(*seed) as f64 / u128::MAX as f64;
    loop {
        let part = parts.pop()?;
        let own = weight(&part);
        left -= own;
        if left <= 0.0 || parts.is_empty() {
            return Some((part, own / total));
        }
    }
}
