//! Comparisons of a weighted sum with a constant. The sum loses its certain terms, so that equal questions are one
//! node, and a comparison that its range decides, or that only asks whether some term is present, becomes Boolean.

use std::cmp::Ordering;

use rustc_hash::FxHashMap;

use super::node::{Fold, Number, Relation, Term};
use super::store::Program;
use crate::budget::Budget;
use crate::error::Result;
use crate::formula::Lit;
use crate::number::Rational;

#[derive(Clone)]
struct Summary {
    certain: Rational,
    uncertain: Number,
    /// The sums of the negative and of the positive weights, in floats.
    ends: [f64; 2],
    /// The least weight.
    least: Rational,
}

#[derive(Default)]
pub struct Thresholds {
    summaries: FxHashMap<Number, Option<Summary>>,
}

impl Thresholds {
    /// As [`Program::compare`].
    pub fn compare(
        &mut self,
        program: &mut Program,
        (x, relation, y): (Number, Relation, Number),
        budget: &Budget,
    ) -> Result<Lit> {
        let (x, relation, y) = if x.node().is_none() { (y, relation.converse(), x) } else { (x, relation, y) };
        let Some(bound) = program.value(y).filter(|_| x.node().is_some()).cloned() else {
            return program.compare(x, relation, y, budget);
        };
        let Some(sum) = self.summary(program, x, budget)? else { return program.compare(x, relation, y, budget) };
        let bound = &bound - &sum.certain;
        let lowest = compare_end(program, &sum, Ordering::Less, &bound, budget)?;
        let highest = compare_end(program, &sum, Ordering::Greater, &bound, budget)?;
        let orders = [Ordering::Less, Ordering::Equal, Ordering::Greater];
        let mut possible = orders.into_iter().filter(|order| (lowest..=highest).contains(order));
        if possible.all(|order| relation.admits(order) == relation.admits(lowest)) {
            return Ok(Lit::constant(relation.admits(lowest)));
        }
        let (with_one, with_more) = (relation.admits(sum.least.cmp(&bound)), relation.admits(Ordering::Greater));
        if sum.least.sign().is_gt() && sum.least >= bound && with_one == with_more {
            let whens = budget.collect(terms_of(program, sum.uncertain).iter().map(|term| term.when))?;
            return Ok(match with_one == relation.admits(lowest) {
                true => Lit::constant(with_one),
                false => program.or(whens, budget)?.negated_if(!with_one),
            });
        }
        let bound = program.constant(bound, budget)?;
        program.compare(sum.uncertain, relation, bound, budget)
    }

    fn summary(&mut self, program: &mut Program, sum: Number, budget: &Budget) -> Result<Option<Summary>> {
        if let Some(known) = self.summaries.get(&sum) {
            return Ok(known.clone());
        }
        let summary = summarise(program, sum, budget)?;
        self.summaries.insert(sum, summary.clone());
        Ok(summary)
    }
}

fn terms_of(program: &Program, sum: Number) -> &[Term] {
    program.weighted_sum(sum).expect("it has a summary")
}

fn summarise(program: &mut Program, sum: Number, budget: &Budget) -> Result<Option<Summary>> {
    let Some(terms) = program.weighted_sum(sum) else { return Ok(None) };
    budget.spend(terms.len())?;
    // Terms are sorted, and the constant true comes last.
    let (open, fixed) = terms.split_at(terms.partition_point(|term| term.when != Lit::TRUE));
    let certain = total(program.weights(fixed), budget)?;
    let least = program.weights(open).min().expect("a sum of certain terms is a constant").clone();
    let mut ends = [0.0; 2];
    program.weights(open).for_each(|weight| ends[usize::from(weight.sign().is_gt())] += weight.to_f64());
    let uncertain = if fixed.is_empty() { sum } else { program.fold(Fold::Sum, open.to_vec(), budget)? };
    Ok(Some(Summary { certain, uncertain, ends, least }))
}

/// How the sum of the weights of one sign compares with `bound`. Floats decide unless it is close.
fn compare_end(
    program: &Program,
    sum: &Summary,
    sign: Ordering,
    bound: &Rational,
    budget: &Budget,
) -> Result<Ordering> {
    let end = sum.ends[usize::from(sign.is_gt())];
    let gap = end - bound.to_f64();
    if gap.is_finite() && gap.abs() > 1e-6 * end.abs() + 1e-290 {
        return Ok(gap.total_cmp(&0.0));
    }
    let weights = program.weights(terms_of(program, sum.uncertain));
    Ok(total(weights.filter(|weight| weight.sign() == sign), budget)?.cmp(bound))
}

fn total<'a>(mut weights: impl Iterator<Item = &'a Rational>, budget: &Budget) -> Result<Rational> {
    weights.try_fold(Rational::ZERO, |sum, weight| budget.spend(sum.cost()).map(|()| &sum + weight))
}
