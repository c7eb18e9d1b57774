//! Guaranteed bounds where the exact probability is out of reach (Fink, Huang and Olteanu 2013).

mod agreement;
mod anytime;
mod branch;
mod context;
mod depth_first;
mod estimate;
pub mod leaf;
pub mod model;
mod race;
mod ranking;
mod sampling;
mod sum;
mod tree;

use std::time::Duration;

pub use agreement::is_spared;
pub use context::Context;
pub use estimate::{Estimate, Query};
pub use ranking::{Refine, top_k, top_k_with};
pub use sampling::Sampler;
pub(crate) use sampling::Tally;

use crate::budget::Budget;
use crate::error::{Error, Kind, Result};
use crate::lineage::Lineage;
use crate::number::{Interval, Wide, check_threshold};

/// Sampling runs to its end once that takes at most this many times the work that the bounds have had. Its units of work
/// are several times cheaper than theirs, so either way the loser costs about as much as the winner, or less.
const SAMPLING_LEAD: f64 = 8.0;

/// A turn's samples are held until it ends.
const LONGEST_TURN: u64 = 1 << 25;

/// An error that a result may have, except with probability `delta`.
#[derive(Clone, Copy, Debug)]
pub struct Goal {
    eps: f64,
    relative: bool,
    delta: f64,
}

impl Goal {
    pub fn new(eps: f64, relative: bool, delta: f64) -> Result<Self> {
        if !(0.0..=1.0).contains(&eps) {
            return Err(Error::argument(format!("eps is {eps:?}, and must be between 0 and 1"))
                .with_hint("It is the error allowed, such as 0.01; 0 asks for the exact value."));
        }
        if !(0.0..1.0).contains(&delta) {
            return Err(Error::argument(format!("delta is {delta:?}, and must be at least 0 and less than 1"))
                .with_hint("It is the probability of a larger error, such as 0.001; 0 asks for certainty."));
        }
        Ok(Self { eps, relative, delta })
    }

    pub(crate) fn allows_error(self) -> bool {
        self.eps > 0.0
    }

    pub(crate) fn allows_sampling(self) -> bool {
        self.delta > 0.0
    }

    /// A value that is near enough to everything within `bounds`, if there is one (their Proposition 11).
    pub(crate) fn met_by(self, bounds: Interval) -> Option<f64> {
        let (low, high) = (bounds.low.yes, bounds.high.yes);
        // Leave room for the rounding of the value itself.
        let eps = self.eps - 4.0 * f64::EPSILON;
        let (least, most) = bounds.to_floats();
        if least == most {
            Some(least)
        } else if !self.relative {
            (most - least <= 2.0 * eps).then(|| least.midpoint(most))
        } else {
            let is_met = eps > 0.0 && !low.is_zero() && high * Wide::new(1.0 - eps) <= low * Wide::new(1.0 + eps);
            is_met.then(|| (Wide::new(2.0) * low * high / (low + high)).to_f64())
        }
    }
}

/// Is told the bounds after each step.
pub type Observer<'a> = &'a mut dyn FnMut(f64, f64);

/// The probability, within `goal`.
pub fn approximate(query: Query, goal: Goal, seed: u64, observe: Observer, budget: &Budget) -> Result<f64> {
    if goal.eps > 0.0 {
        let context = Context::new(budget);
        let mut estimate = Estimate::new(query, &context, budget)?;
        let (mut sampler, mut sampling_work) = (None, 0);
        let start = budget.spent();
        loop {
            let (lower, upper) = estimate.bounds().to_floats();
            observe(lower, upper);
            if let Some(p) = goal.met_by(estimate.bounds()).filter(|_| estimate.is_defined()) {
                return Ok(p);
            }
            if !estimate.can_improve() {
                break;
            }
            let bounding_work = || budget.spent() - start - sampling_work;
            let left = sampler.as_ref().map_or(f64::INFINITY, Sampler::work_left);
            let owed = if left <= SAMPLING_LEAD * bounding_work() as f64 {
                (left as u64).clamp(1, LONGEST_TURN)
            } else {
                estimate.step(&context, budget)?;
                // Until it finishes, sampling gets only enough work to tell how much it needs.
                (bounding_work() / 8).saturating_sub(sampling_work)
            };
            if goal.delta > 0.0 && owed > 0 {
                let before = budget.spent();
                let sampler = match &mut sampler {
                    Some(sampler) => sampler,
                    None => sampler.insert(Sampler::new(query, goal, seed, 1.0, budget)?),
                };
                if let Some(p) = sampler.advance(owed, budget)? {
                    return Ok(p.clamp(lower, upper.max(lower)));
                }
                sampling_work += budget.spent() - before;
            }
        }
    }
    // What is asked for is finer than the allowance for rounding.
    let p = query.exact(budget)?;
    observe(p, p);
    Ok(p)
}

/// The best certain bounds that can be had in `timeout`, and within the memory limit.
pub fn bounds(query: Query, timeout: Duration, observe: Observer, budget: &Budget) -> Result<(f64, f64)> {
    let mut best = None;
    let outcome = budget.within(timeout, |budget| {
        let context = Context::new(budget);
        let mut estimate = Estimate::new(query, &context, budget)?;
        loop {
            let &mut (lower, upper) = best.insert(estimate.bounds().to_floats());
            observe(lower, upper);
            if !estimate.can_improve() {
                // Only the exact engine tells impossible evidence from very unlikely evidence.
                return if estimate.is_defined() { Ok(()) } else { query.exact(budget).map(drop) };
            }
            estimate.step(&context, budget)?;
        }
    });
    match outcome {
        Err(error) if error.kind() != Kind::Memory || best.is_none() => Err(error),
        _ => Ok(best.unwrap_or((0.0, 1.0))),
    }
}

/// Whether the probability is at least `threshold`.
pub fn at_least(query: Query, threshold: f64, observe: Observer, budget: &Budget) -> Result<bool> {
    check_threshold(threshold)?;
    let context = Context::new(budget);
    let mut estimate = Estimate::new(query, &context, budget)?;
    loop {
        let (lower, upper) = estimate.bounds().to_floats();
        observe(lower, upper);
        if lower >= threshold || upper < threshold {
            return Ok(lower >= threshold);
        }
        // Bounds near 1 never leave a threshold of 1, but `conf` is quick once they agree.
        if !estimate.can_improve() || query.evidence == Lineage::TRUE && agreement::agree(estimate.bounds()) {
            return Ok(query.exact(budget)? >= threshold);
        }
        estimate.step(&context, budget)?;
    }
}
