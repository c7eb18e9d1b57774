//! The likeliest few of many lineages, refining only what decides their order.

use rustc_hash::FxHashMap;

use super::context::Context;
use super::estimate::{Estimate, Query};
use crate::budget::Budget;
use crate::error::Result;
use crate::lineage::Lineage;

/// Bounds on a value that is not plain.
pub trait Refine {
    /// Narrows the bounds, and returns them. In the end both are the exact probability.
    fn refine(&mut self, budget: &Budget) -> Result<(f64, f64)>;
}

enum Method {
    Estimate(Estimate),
    Other(Box<dyn Refine>),
    Exact,
}

/// Equal lineages share one, so their tie needs no work.
struct Candidate<'a> {
    value: Lineage<'a>,
    /// Its places in the input that are not yet ranked, last first.
    places: Vec<usize>,
    bounds: (f64, f64),
    method: Method,
}

impl<'a> Candidate<'a> {
    fn new(value: Lineage<'a>, other: Option<Box<dyn Refine>>, context: &Context, budget: &Budget) -> Result<Self> {
        if let Some(other) = other {
            let mut this = Self { value, places: Vec::new(), bounds: (0.0, 1.0), method: Method::Other(other) };
            return this.refine(context, budget).map(|()| this);
        }
        let estimate = Estimate::new(value.into(), context, budget)?;
        let bounds = estimate.bounds().to_floats();
        let method = if estimate.can_improve() { Method::Estimate(estimate) } else { Method::Exact };
        Ok(Self { value, places: Vec::new(), bounds, method })
    }

    /// Once the bounds are down to rounding, the exact value decides, so that a tie is one just when `conf` says so.
    fn refine(&mut self, context: &Context, budget: &Budget) -> Result<()> {
        self.bounds = match &mut self.method {
            Method::Other(other) => other.refine(budget)?,
            Method::Estimate(estimate) if estimate.can_improve() => {
                estimate.step(context, budget)?;
                estimate.bounds().to_floats()
            }
            _ => Query::from(self.value).exact(budget).map(|p| (p, p))?,
        };
        if self.width() == 0.0 {
            self.method = Method::Exact;
        }
        Ok(())
    }

    fn width(&self) -> f64 {
        self.bounds.1 - self.bounds.0
    }
}

/// The places of the `k` likeliest values, likeliest first. Ties go to the earlier place.
pub fn top_k(values: &[Lineage], k: usize, budget: &Budget) -> Result<Vec<usize>> {
    top_k_with(values, k, |_| Ok(None), budget)
}

/// The same, where `other` has the bounds on each value that is not plain.
pub fn top_k_with(
    values: &[Lineage],
    k: usize,
    other: impl Fn(Lineage) -> Result<Option<Box<dyn Refine>>>,
    budget: &Budget,
) -> Result<Vec<usize>> {
    let context = Context::new(budget);
    let (mut candidates, mut known) = (Vec::<Candidate>::new(), FxHashMap::default());
    for (place, &value) in values.iter().enumerate().rev() {
        budget.spend(16)?;
        let index = *known.entry(value.0).or_insert(candidates.len());
        if index == candidates.len() {
            candidates.push(Candidate::new(value, other(value)?, &context, budget)?);
        }
        candidates[index].places.push(place);
    }
    // The highest upper bound comes first, and among equals the earliest place.
    let key = |candidates: &[Candidate], index: usize| {
        let candidate: &Candidate = &candidates[index];
        candidate.places.last().map(|&place| (candidate.bounds.1.to_bits(), std::cmp::Reverse(place), index))
    };
    let mut queue: std::collections::BinaryHeap<_> =
        (0..candidates.len()).filter_map(|it| key(&candidates, it)).collect();
    let mut ranking = Vec::new();
    while let Some((_, place, first)) = queue.pop().filter(|_| ranking.len() < k) {
        budget.spend(16)?;
        let lower = candidates[first].bounds.0.to_bits();
        match queue.peek().copied().filter(|&(upper, other, _)| (upper, other) > (lower, place)) {
            None => ranking.extend(candidates[first].places.pop()),
            Some((_, _, second)) if candidates[second].width() > candidates[first].width() => {
                queue.pop();
                candidates[second].refine(&context, budget)?;
                queue.extend(key(&candidates, second));
            }
            Some(_) => candidates[first].refine(&context, budget)?,
        }
        queue.extend(key(&candidates, first));
    }
    Ok(ranking)
}
