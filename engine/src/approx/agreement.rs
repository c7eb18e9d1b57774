//! Sparing `conf` a long computation whose result is already known: certain bounds that agree to its precision.
//!
//! That happens near 1, where all that is left to find is the size of a negligible complement; at tiny probabilities,
//! where clauses hardly ever overlap; and where a hard part has next to no bearing on the whole.
//!
//! The bounds go first, and for a counted amount of work, since the exact engine's threads could not be stopped at the
//! same point on each run. They earn more work with each digit that they agree on, so hopeless ones cost little.

use super::{Context, Estimate};
use crate::budget::Budget;
use crate::error::{Kind, Result};
use crate::exact::{Exact, Outlook};
use crate::lineage::Lineage;
use crate::number::{Chance, Interval};

/// The digits that `conf` promises. The middle of such bounds is off by half of that at most.
const DIGITS: f64 = 9.0;

/// Bounds are tried where the exact plan costs this many times what planning did, which is about what they start at.
const LEAST_RATIO: f64 = 128.0;

/// The work that bounds get before they agree on anything, as a multiple of planning, and its factor for each digit.
const FIRST_WORK: f64 = 2.0;
const WORK_PER_DIGIT: f64 = 3.0;

/// Their largest share of the plan's cost. A unit of their work takes several of its table entries.
const LARGEST_SHARE: f64 = 1.0 / 64.0;

/// The work that bounds get when they are only asked whether they would agree.
const SOON: f64 = 3e7;

impl Exact {
    /// The probability of `value`; 0 if that is below the range of a float. Its complement need not be precise.
    pub fn probability(&mut self, value: Lineage, budget: &Budget) -> Result<f64> {
        self.probability_unless(value, &|outlook| from_bounds(value, outlook, budget), budget)
    }
}

/// Whether bounds would spare `conf` a long computation on `value`, after about `planning` in table entries, and soon.
pub fn is_spared(value: Lineage, planning: f64, budget: &Budget) -> Result<bool> {
    let solving = (SOON / LARGEST_SHARE).max(LEAST_RATIO * planning);
    Ok(from_bounds(value, Outlook { solving, planning }, budget)?.is_some())
}

/// Whether all values within `bounds` are the same to the precision of `conf`.
pub(super) fn agree(bounds: Interval) -> bool {
    digits(bounds) >= DIGITS
}

fn digits(bounds: Interval) -> f64 {
    let (width, high) = (bounds.width(), bounds.high.yes);
    if width.is_zero() || high.to_f64() == 0.0 { f64::INFINITY } else { -(width / high).to_f64().log10() }
}

fn from_bounds(value: Lineage, outlook: Outlook, budget: &Budget) -> Result<Option<Chance>> {
    if outlook.solving < LEAST_RATIO * outlook.planning {
        return Ok(None);
    }
    // An allowance also keeps the work on one thread, where its count is the same on each run.
    match budget.attempt((LARGEST_SHARE * outlook.solving) as u64, |budget| refine(value, outlook, budget)) {
        Err(error) if error.kind() == Kind::Memory => Ok(None),
        result => result.map(Option::flatten),
    }
}

fn refine(value: Lineage, outlook: Outlook, budget: &Budget) -> Result<Option<Chance>> {
    let context = Context::new(budget);
    let mut estimate = Estimate::new(value.into(), &context, budget)?;
    let start = budget.spent();
    while !agree(estimate.bounds()) {
        let earned = FIRST_WORK * outlook.planning * WORK_PER_DIGIT.powf(digits(estimate.bounds()));
        if !estimate.can_improve() || (budget.spent() - start) as f64 > earned {
            return Ok(None);
        }
        estimate.step(&context, budget)?;
    }
    Ok(Some(estimate.bounds().middle()))
}
