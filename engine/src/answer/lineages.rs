//! The probability of a lineage that may have comparisons, exactly or within bounds.

use std::time::Duration;

use super::plain::to_plain;
use crate::approx::{self, Goal, Observer, Query};
use crate::budget::Budget;
use crate::error::Result;
use crate::exact::Exact;
use crate::lineage::Lineage;
use crate::number::Chance;

fn in_plain_gates<T>(query: Query, budget: &Budget, ask: impl FnOnce(Query) -> Result<T>) -> Result<T> {
    if !query.value.is_compound() && !query.evidence.is_compound() {
        return ask(query);
    }
    ask(Query {
        value: Lineage(&to_plain(query.value, budget)?),
        evidence: Lineage(&to_plain(query.evidence, budget)?),
    })
}

pub fn probability(value: Lineage, exact: &mut Exact, budget: &Budget) -> Result<f64> {
    in_plain_gates(value.into(), budget, |query| exact.probability(query.value, budget))
}

pub fn both_sides(value: Lineage, exact: &mut Exact, budget: &Budget) -> Result<Chance> {
    in_plain_gates(value.into(), budget, |query| exact.both_sides(query.value, budget))
}

pub fn conditional(query: Query, exact: &mut Exact, budget: &Budget) -> Result<f64> {
    in_plain_gates(query, budget, |query| exact.conditional(query.value, query.evidence, budget))
}

pub fn exact(query: Query, budget: &Budget) -> Result<f64> {
    in_plain_gates(query, budget, |query| query.exact(budget))
}

pub fn approximate(query: Query, goal: Goal, seed: u64, observe: Observer, budget: &Budget) -> Result<f64> {
    in_plain_gates(query, budget, |query| approx::approximate(query, goal, seed, observe, budget))
}

pub fn bounds(query: Query, timeout: Duration, observe: Observer, budget: &Budget) -> Result<(f64, f64)> {
    in_plain_gates(query, budget, |query| approx::bounds(query, timeout, observe, budget))
}

pub fn at_least(query: Query, threshold: f64, observe: Observer, budget: &Budget) -> Result<bool> {
    in_plain_gates(query, budget, |query| approx::at_least(query, threshold, observe, budget))
}

pub fn top_k(values: &[Lineage], k: usize, budget: &Budget) -> Result<Vec<usize>> {
    let plain = values.iter().map(|&value| to_plain(value, budget)).collect::<Result<Vec<_>>>()?;
    approx::top_k(&Vec::from_iter(plain.iter().map(|value| Lineage(value))), k, budget)
}
