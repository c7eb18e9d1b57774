//! The mean and variance of a plain count or sum with no evidence, read straight from its stored form.

use rustc_hash::FxHashSet;
use xxhash_rust::xxh3::xxh3_64;

use crate::budget::Budget;
use crate::collections::sort_by_key;
use crate::error::Result;
use crate::exact::Exact;
use crate::lineage::random::{Node, RandomVariable, Term, TermReader};
use crate::lineage::{Atom, Distribution, Lineage};
use crate::number::Fold;

/// A total that is smaller than its terms by more than this factor has lost too many digits.
const MOST_CANCELLATION: f64 = 1e4;

/// Far enough above where a float's terms underflow.
const SMALLEST_TRUSTED: f64 = 1e-250;

/// The outcomes of a choice are compared in pairs.
const MOST_OUTCOMES: usize = 64;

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

/// A row that is one event or outcome, and what it adds to the sum where that holds.
type Row<'a> = (Atom<'a>, f64);

fn as_row<'a>(Term { when, value }: Term<'a>, budget: &Budget) -> Result<Option<Row<'a>>> {
    let Some((atom, is_negated)) = when.as_literal() else { return Ok(None) };
    Ok(Some((atom, weight(value, budget)? * if is_negated { -1.0 } else { 1.0 })))
}

fn hash_of(row: &Row) -> u64 {
    xxh3_64(row.0.name) | 1
}

/// It applies where each row is one event or outcome. Most variables have their rows together, and need no sort.
pub(super) fn variance(x: RandomVariable, given: Lineage, budget: &Budget) -> Result<Option<f64>> {
    let Some(terms) = plain_terms(x, given)? else { return Ok(None) };
    let (mut runs, mut run) = (Vec::new(), Vec::<Row>::new());
    for term in terms {
        let Some(row) = as_row(term?, budget)?.filter(|_| run.len() <= MOST_OUTCOMES) else { return Ok(None) };
        if run.first().is_some_and(|first| first.0.name != row.0.name) {
            budget.grow(&mut runs, 1)?;
            runs.push((hash_of(&run[0]), variance_of_variable(&run)));
            run.clear();
        }
        run.push(row);
    }
    runs.extend(run.first().map(|first| (hash_of(first), variance_of_variable(&run))));

    let (scattered, mut total) = (repeats(runs.iter().map(|run| run.0), budget)?, Total::default());
    runs.iter().filter(|run| !scattered.contains(&run.0)).for_each(|run| total.add(run.1));
    let mut rows = Vec::new();
    for term in plain_terms(x, given)?.filter(|_| !scattered.is_empty()).into_iter().flatten() {
        budget.grow(&mut rows, 1)?;
        rows.extend(as_row(term?, budget)?.map(|row| (hash_of(&row), row)).filter(|row| scattered.contains(&row.0)));
    }
    sort_by_key(&mut rows, |row| row.0, budget)?;
    for variable in rows.chunk_by(|a, b| a.0 == b.0) {
        budget.spend(variable.len())?;
        run.clear();
        run.extend(variable.iter().take(MOST_OUTCOMES + 1).map(|row| row.1));
        total.add(variance_of_variable(&run));
    }
    // No term is negative, so nothing cancels.
    Ok(Some(total.sum + total.lost).filter(|it| it.is_finite()))
}

/// The variance of the weight of whichever row holds. NaN unless they are one event, or different outcomes of a choice.
fn variance_of_variable(rows: &[Row]) -> f64 {
    if let [(atom, weight)] = rows {
        return atom.p * (1.0 - atom.p) * weight.powi(2);
    }
    let is_new = |(place, (atom, _)): (usize, &Row)| {
        place < MOST_OUTCOMES
            && atom.excludes(&rows[0].0)
            && rows[..place].iter().all(|earlier| earlier.0.outcome != atom.outcome)
    };
    let choice = Distribution::new(rows[0].0.name, rows.iter().map(|row| row.0.p));
    let Some(Distribution { total, other }) = choice.ok().filter(|_| rows.iter().enumerate().all(is_new)) else {
        return f64::NAN;
    };
    // Measured from one of the weights, equal ones have no variance at all.
    let likeliest = rows.iter().max_by(|a, b| a.0.p.total_cmp(&b.0.p)).filter(|row| row.0.p > other);
    let origin = likeliest.map_or(0.0, |row| row.1);
    let values = || rows.iter().map(|(atom, weight)| (atom.p / total, weight - origin)).chain([(other, -origin)]);
    let mean: f64 = values().map(|(p, value)| p * value).sum();
    values().map(|(p, value)| p * (value - mean).powi(2)).sum()
}

/// The hashes that come more than once. None may be 0.
fn repeats(hashes: impl ExactSizeIterator<Item = u64>, budget: &Budget) -> Result<FxHashSet<u64>> {
    let (mut slots, mut repeated) = (budget.filled((2 * hashes.len()).next_power_of_two(), 0)?, FxHashSet::default());
    let mask = slots.len() - 1;
    for hash in hashes {
        let mut place = (hash >> 1) as usize & mask;
        budget.spend(1)?;
        while slots[place] != 0 && slots[place] != hash {
            budget.spend(1)?;
            place = (place + 1) & mask;
        }
        if std::mem::replace(&mut slots[place], hash) == hash {
            repeated.insert(hash);
        }
    }
    Ok(repeated)
}
