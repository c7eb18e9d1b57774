//! Questions on a random variable. A moment or a quantile is `None` if it is NULL wherever the evidence holds.

use super::linear;
use super::load::{Loaded, load};
use crate::budget::Budget;
use crate::error::{Error, Kind, Result};
use crate::formula::Lit;
use crate::lineage::random::RandomVariable;
use crate::lineage::{Builder, Lineage};
use crate::program::{Number, Program, Value};
use crate::random;

/// The program, its number for x, and its condition for the evidence.
fn program_of(x: RandomVariable, given: Lineage, budget: &Budget) -> Result<(Program, Number, Lit)> {
    let mut names = Builder::default();
    let Loaded { program, numbers, evidence, .. } = load(&[x.into()], given, &mut names, budget)?;
    Ok((program, numbers[0], evidence))
}

fn finite(result: Option<f64>) -> Result<Option<f64>> {
    match result {
        Some(value) if !value.is_finite() => {
            Err(Error::new(Kind::TooLarge, "the result is beyond the range of float8").with_hint(
                "Divide the random variable by a constant first, or use distribution_of, whose values are exact.",
            ))
        }
        _ => Ok(result),
    }
}

pub fn mean(x: RandomVariable, given: Lineage, budget: &Budget) -> Result<Option<f64>> {
    if let Some(mean) = linear::mean(x, given, budget)? {
        return Ok(Some(mean));
    }
    let (mut program, x, evidence) = program_of(x, given, budget)?;
    finite(random::mean(&mut program, x, evidence, budget)?)
}

pub fn variance(x: RandomVariable, given: Lineage, budget: &Budget) -> Result<Option<f64>> {
    if let Some(variance) = linear::variance(x, given, budget)? {
        return Ok(Some(variance));
    }
    let (mut program, x, evidence) = program_of(x, given, budget)?;
    finite(random::variance(&mut program, x, evidence, budget)?)
}

pub fn quantile(x: RandomVariable, q: f64, eps: f64, given: Lineage, budget: &Budget) -> Result<Option<f64>> {
    let (mut program, x, evidence) = program_of(x, given, budget)?;
    finite(random::quantile(&mut program, x, q, eps, evidence, budget)?.map(|value| value.nearest_f64()))
}

/// Ascending, and NULL last.
pub fn distribution(x: RandomVariable, given: Lineage, budget: &Budget) -> Result<Vec<(Value, f64)>> {
    let (mut program, x, evidence) = program_of(x, given, budget)?;
    random::distribution(&mut program, x, evidence, budget)
}

/// The values that x may take where `given` holds, in the same order. If those are hard to tell, it has some others too.
pub fn support(x: RandomVariable, given: Lineage, budget: &Budget) -> Result<Vec<Value>> {
    let (mut program, x, evidence) = program_of(x, given, budget)?;
    match random::support(&mut program, x, evidence, budget) {
        Err(error) if error.kind() == Kind::ImpossibleEvidence => Ok(Vec::new()),
        values => values,
    }
}

/// The values of a random variable in some number of sampled worlds.
pub struct Samples {
    worlds: random::Samples,
    left: u64,
}

impl Samples {
    pub fn new(x: RandomVariable, n: i64, seed: u64, budget: &Budget) -> Result<Self> {
        let left = u64::try_from(n).map_err(|_| Error::argument(format!("n is {n}, and must not be negative")))?;
        let (program, x, evidence) = program_of(x, Lineage::TRUE, budget)?;
        Ok(Self { worlds: random::Samples::new(program, x, evidence, seed, budget)?, left })
    }

    pub fn next(&mut self, budget: &Budget) -> Result<Option<Option<f64>>> {
        let Some(left) = self.left.checked_sub(1) else { return Ok(None) };
        self.left = left;
        finite(self.worlds.next(budget)?.map(|value| value.nearest_f64())).map(Some)
    }
}
