//! The probability of a lineage that may have comparisons, exactly or within bounds.

use std::time::{Duration, Instant};

use super::load::{Loaded, load};
use crate::approx::{self, Goal, Observer, Query, Refine};
use crate::budget::Budget;
use crate::error::Result;
use crate::exact::Exact;
use crate::formula::Lit;
use crate::lineage::{Builder, Lineage};
use crate::number::Chance;
use crate::program::{Edge, Program};
use crate::random;

fn is_plain(query: Query) -> bool {
    !query.value.is_compound() && !query.evidence.is_compound()
}

/// The program, and its conditions for the value and the evidence.
fn program_of(query: Query, budget: &Budget) -> Result<(Program, [Lit; 2])> {
    let mut names = Builder::default();
    let Loaded { program, conditions, evidence, .. } = load(&[query.value.into()], query.evidence, &mut names, budget)?;
    Ok((program, [conditions[0], evidence]))
}

pub fn exact(query: Query, budget: &Budget) -> Result<f64> {
    if is_plain(query) {
        return query.exact(budget);
    }
    let (mut program, [value, evidence]) = program_of(query, budget)?;
    random::probability(&mut program, value, evidence, budget)
}

/// Here and below, `plain` is the working memory for a value that has no comparison.
#[inline]
pub fn probability(value: Lineage, plain: &mut Exact, budget: &Budget) -> Result<f64> {
    if value.is_compound() { exact(value.into(), budget) } else { plain.probability(value, budget) }
}

pub fn conditional(query: Query, plain: &mut Exact, budget: &Budget) -> Result<f64> {
    if is_plain(query) { plain.conditional(query.value, query.evidence, budget) } else { exact(query, budget) }
}

/// The probability and its complement, each with its relative precision.
pub fn both_sides(value: Lineage, plain: &mut Exact, budget: &Budget) -> Result<Chance> {
    if !value.is_compound() {
        return plain.both_sides(value, budget);
    }
    let (mut program, [value, evidence]) = program_of(value.into(), budget)?;
    random::chance(&mut program, value, evidence, budget)
}

/// For each event and outcome in canonical order, the chance of `value` if that holds, and if its variable takes none.
pub fn by_cases(value: Lineage, budget: &Budget) -> Result<Vec<[Chance; 2]>> {
    let (program, [value, _]) = program_of(value.into(), budget)?;
    random::by_cases(program, value, budget)
}

/// Whether `value` and `given` hold together with a positive probability.
pub(super) fn is_possible(value: Lineage, given: Lineage, budget: &Budget) -> Result<bool> {
    let (mut program, conditions) = program_of(Query { value, evidence: given }, budget)?;
    let both = program.and(conditions, budget)?;
    random::is_possible(&mut program, both, budget)
}

pub fn approximate(query: Query, goal: Goal, seed: u64, observe: Observer, budget: &Budget) -> Result<f64> {
    if is_plain(query) {
        return approx::approximate(query, goal, seed, observe, budget);
    }
    let (mut program, conditions) = program_of(query, budget)?;
    random::approximate(&mut program, conditions, goal, seed, observe, budget)
}

pub fn bounds(query: Query, timeout: Duration, observe: Observer, budget: &Budget) -> Result<(f64, f64)> {
    if is_plain(query) {
        return approx::bounds(query, timeout, observe, budget);
    }
    let start = Instant::now();
    let Some((mut program, conditions)) = budget.within(timeout, |budget| program_of(query, budget))? else {
        return Ok((0.0, 1.0));
    };
    random::bounds(&mut program, conditions, timeout.saturating_sub(start.elapsed()), observe, budget)
}

pub fn at_least(query: Query, threshold: f64, observe: Observer, budget: &Budget) -> Result<bool> {
    if is_plain(query) {
        return approx::at_least(query, threshold, observe, budget);
    }
    let (mut program, conditions) = program_of(query, budget)?;
    random::at_least(&mut program, conditions, threshold, observe, budget)
}

/// The places of the `k` likeliest values, likeliest first.
pub fn top_k(values: &[Lineage], k: usize, budget: &Budget) -> Result<Vec<usize>> {
    let ranked = |value: Lineage| -> Result<Box<dyn Refine>> {
        let (program, [value, _]) = program_of(value.into(), budget)?;
        Ok(Box::new(random::Ranked::new(program, value, budget)?))
    };
    approx::top_k_with(values, k, |value| value.is_compound().then(|| ranked(value)).transpose(), budget)
}

/// How the exact probability of a lineage with comparisons would be found.
pub fn method(value: Lineage, budget: &Budget) -> Result<Vec<String>> {
    let (mut program, [value, _]) = program_of(value.into(), budget)?;
    random::explain(&mut program, Edge::Condition(value), budget)
}
