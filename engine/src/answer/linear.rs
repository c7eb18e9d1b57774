//! The mean and variance of a plain count or sum with no evidence, read straight from its stored form.

use xxhash_rust::xxh3::xxh3_64;

use crate::budget::Budget;
use crate::error::Result;
use crate::exact::Exact;
use crate::lineage::Lineage;
use crate::lineage::random::{Node, RandomVariable, Term, TermReader};
use crate::number::Fold;

/// A total that is smaller than its terms by more than this factor has lost too many digits.
const MOST_CANCELLATION: f64 = 1e4;

/// Far enough above where a float's terms underflow.
const SMALLEST_TRUSTED: f64 = 1e-250;

/// A sum with its rounding errors, and the sum of its terms' sizes.
#[derive(Default)]
struct Total {
    sum: f64,
    lost: f64,
    size: f64,
}

impl Total {
    #[inline]
    fn add(&mut self, term: f64) {
        let next = self.sum + term;
        let taken = next - self.sum;
        self.lost += (self.sum - (next - taken)) + (term - taken);
        (self.sum, self.size) = (next, self.size + term.abs());
    }

    fn if_precise(self) -> Option<f64> {
        let total = self.sum + self.lost;
        (total.is_finite() && total.abs() >= SMALLEST_TRUSTED.max(self.size / MOST_CANCELLATION)).then_some(total)
    }
}

/// Its terms, if it is a sum of constants over plain lineages.
fn plain_terms<'a>(x: RandomVariable<'a>, given: Lineage) -> Result<Option<TermReader<'a>>> {
    Ok(match x.node()? {
        Node::Fold(Fold::Sum, terms) if x.depth() == 1 && given == Lineage::TRUE => Some(terms),
        _ => None,
    })
}

#[inline]
fn weight(value: RandomVariable, budget: &Budget) -> Result<f64> {
    match value.as_constant() {
        Some(constant) => budget.spend(constant.cost()).map(|()| constant.to_f64()),
        None => Ok(f64::NAN),
    }
}

/// It needs each row's probability, whatever the rows share.
pub(super) fn mean(x: RandomVariable, given: Lineage, budget: &Budget) -> Result<Option<f64>> {
    let Some(terms) = plain_terms(x, given)? else { return Ok(None) };
    let (mut total, mut exact) = (Total::default(), Exact::default());
    for term in terms {
        let Term { when, value } = term?;
        let p = match when.as_literal() {
            Some((atom, false)) => atom.p,
            Some((atom, true)) => 1.0 - atom.p,
            None => exact.probability(when, budget)?,
        };
        total.add(p * weight(value, budget)?);
    }
    Ok(total.if_precise())
}

/// It applies where each row is one event or outcome, and no two have one name.
pub(super) fn variance(x: RandomVariable, given: Lineage, budget: &Budget) -> Result<Option<f64>> {
    let Some(terms) = plain_terms(x, given)? else { return Ok(None) };
    let (mut total, mut names) = (Total::default(), Vec::new());
    for term in terms {
        let Term { when, value } = term?;
        let Some((atom, _)) = when.as_literal() else { return Ok(None) };
        total.add(atom.p * (1.0 - atom.p) * weight(value, budget)?.powi(2));
        budget.grow(&mut names, 1)?;
        names.push(xxh3_64(atom.name) | 1);
    }
    Ok(if are_distinct(&names, budget)? { total.if_precise() } else { None })
}

/// No hash may be 0.
fn are_distinct(hashes: &[u64], budget: &Budget) -> Result<bool> {
    let mut slots = budget.filled((2 * hashes.len()).next_power_of_two(), 0)?;
    let mask = slots.len() - 1;
    for &hash in hashes {
        let mut place = (hash >> 1) as usize & mask;
        while slots[place] != 0 && slots[place] != hash {
            budget.spend(1)?;
            place = (place + 1) & mask;
        }
        if std::mem::replace(&mut slots[place], hash) == hash {
            return Ok(false);
        }
    }
    budget.spend(hashes.len()).map(|()| true)
}
