//! What plain SQL needs of an uncertain number: a row for each value, a condition on its values, and LIMIT.

use super::lineages::is_possible;
use super::variables::support;
use crate::budget::Budget;
use crate::error::{Error, Kind, Result};
use crate::formula::Lit;
use crate::lineage::random::{Constant, RandomVariable, compare, is_null};
use crate::lineage::{Builder, Lineage};
use crate::number::{Rational, Relation};

/// The most bytes that the copies of one random variable may take, in the lineages of its cases or of one condition.
const MOST_COPIED: usize = 256 << 20;

fn check_copies(x: RandomVariable, copies: usize) -> Result<()> {
    if copies <= 2 || x.0.len().saturating_mul(copies) <= MOST_COPIED {
        return Ok(());
    }
    let (size, limit) = (x.0.len(), MOST_COPIED >> 20);
    let message = format!(
        "this uncertain number has too many values to take one by one: \
         {copies} lineages of {size} bytes would pass the limit of {limit} MB"
    );
    Err(Error::new(Kind::TooLarge, message).with_hint(
        "Keep it whole: compare it, or ask for expected, quantile_of or distribution_of of it. \
         as_random makes a column of it.",
    ))
}

fn compare_with(x: RandomVariable, relation: Relation, value: &Rational, budget: &Budget) -> Result<Vec<u8>> {
    compare(x, relation, Constant::rational(value)?.variable(), budget)
}

/// The values that x may take where `given` holds, unless their lineages would be too large together.
pub fn cases(x: RandomVariable, given: Lineage, budget: &Budget) -> Result<Vec<Option<Rational>>> {
    let values = support(x, given, budget)?;
    check_copies(x, values.len()).map(|()| values)
}

/// The lineage that x has just this value.
pub fn has_value(x: RandomVariable, value: Option<&Rational>, budget: &Budget) -> Result<Vec<u8>> {
    value.map_or_else(|| is_null(x, budget), |value| compare_with(x, Relation::Equal, value, budget))
}

/// The lineage that x is one of the marked values of its support. It is right wherever x is in that support.
pub fn among(x: RandomVariable, support: &[(Option<Rational>, bool)], budget: &Budget) -> Result<Vec<u8>> {
    let numbers = budget.collect(support.iter().filter_map(|(value, is_in)| Some((value.as_ref()?, *is_in))))?;
    let runs = budget.collect(numbers.chunk_by(|a, b| a.1 == b.1))?;
    check_copies(x, runs.len())?;
    let (mut builder, mut cases) = (Builder::default(), Vec::new());
    if support.contains(&(None, true)) {
        cases.push(builder.add(Lineage(&is_null(x, budget)?), budget)?);
    }
    for (place, run) in runs.iter().enumerate().filter(|(_, run)| run[0].1) {
        let (least, greatest) = (run[0].0, run[run.len() - 1].0);
        let bounds = match (place == 0, place + 1 == runs.len()) {
            (true, true) => {
                cases.push(!builder.add(Lineage(&is_null(x, budget)?), budget)?);
                continue;
            }
            (true, false) => vec![(Relation::LessOrEqual, greatest)],
            (false, true) => vec![(Relation::GreaterOrEqual, least)],
            _ if least == greatest => vec![(Relation::Equal, least)],
            _ => vec![(Relation::GreaterOrEqual, least), (Relation::LessOrEqual, greatest)],
        };
        let add = |(relation, bound)| builder.add(Lineage(&compare_with(x, relation, bound, budget)?), budget);
        let bounds = bounds.into_iter().map(add).collect::<Result<Vec<Lit>>>()?;
        cases.push(builder.and(bounds));
    }
    let any = builder.or(cases);
    builder.into_bytes(any, budget)
}

/// Whether a count may be more than 1 where `given` holds.
pub fn may_be_many(rows: RandomVariable, given: Lineage, budget: &Budget) -> Result<bool> {
    let many = compare(rows, Relation::Greater, RandomVariable::ONE, budget)?;
    Ok(Lineage(&many) != Lineage::FALSE && is_possible(Lineage(&many), given, budget)?)
}

/// The lineage that a row is past the first `skipped`, and that fewer than `skipped + kept` rank ahead of it.
pub fn within_limit(
    [position, ahead]: [RandomVariable; 2],
    skipped: u64,
    kept: Option<u64>,
    budget: &Budget,
) -> Result<Vec<u8>> {
    let mut builder = Builder::default();
    let mut bound = |x, relation, rows: i128| {
        builder.add(Lineage(&compare(x, relation, Constant::decimal(rows, 0)?.variable(), budget)?), budget)
    };
    let bounds = match kept {
        Some(0) => [Lit::FALSE; 2],
        None => [bound(position, Relation::GreaterOrEqual, skipped.into())?, Lit::TRUE],
        Some(kept) => [
            bound(position, Relation::GreaterOrEqual, skipped.into())?,
            bound(ahead, Relation::Less, i128::from(skipped) + i128::from(kept))?,
        ],
    };
    let both = builder.and(bounds);
    builder.into_bytes(both, budget)
}
