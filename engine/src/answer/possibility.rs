//! What has a positive probability.

use super::variables::weights;
use crate::budget::Budget;
use crate::error::Result;
use crate::lineage::Lineage;
use crate::lineage::random::{RandomVariable, case};
use crate::number::Rational;

/// The values that x may take where `given` holds: ascending, NULL last.
pub fn support(x: RandomVariable, given: Lineage, budget: &Budget) -> Result<Vec<Option<Rational>>> {
    budget.collect(weights(x, given, budget)?.into_iter().map(|row| row.0))
}

pub(super) fn is_possible(value: Lineage, given: Lineage, budget: &Budget) -> Result<bool> {
    let indicator = case(value, RandomVariable::ONE, RandomVariable::NULL, budget)?;
    Ok(support(RandomVariable(&indicator), given, budget)?.iter().any(Option::is_some))
}
