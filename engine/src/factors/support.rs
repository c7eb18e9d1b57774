//! Drops the values that some factor leaves no weight: arc consistency.

use smallvec::SmallVec;

use super::Factor;
use crate::budget::Budget;
use crate::error::Result;

/// Sweeps over the factors, forwards and backwards in turn. More would seldom find anything.
const SWEEPS: usize = 4;

/// Narrows `values`, which lists those that each variable may take out of its size in `sizes`, and cuts the factors down
/// to them. A variable with one value left leaves every scope. Returns false if some variable has none.
pub fn prune(factors: &mut [Factor], sizes: &[usize], values: &mut [Vec<usize>], budget: &Budget) -> Result<bool> {
    // How many values a factor's variables had in all when it was last looked at.
    let mut counts = budget.filled(factors.len(), usize::MAX)?;
    let count = |factor: &Factor, values: &[Vec<usize>]| factor.scope.iter().map(|&it| values[it as usize].len()).sum();
    for sweep in 0..SWEEPS {
        for turn in 0..factors.len() {
            let place = if sweep % 2 == 0 { turn } else { factors.len() - 1 - turn };
            budget.spend(4)?;
            if counts[place] != count(&factors[place], values) {
                if !narrow(&factors[place], sizes, values, budget)? {
                    return Ok(false);
                }
                counts[place] = count(&factors[place], values);
            }
        }
    }
    for factor in factors {
        if factor.scope.iter().any(|&it| values[it as usize].len() < sizes[it as usize]) {
            let mut cells = Vec::new();
            for_each_row(factor, sizes, values, budget, |_, row, last| cells.extend(last.iter().map(|&it| row[it])))?;
            factor.cells = cells;
        }
        factor.scope.retain(|&it| values[it as usize].len() > 1);
    }
    Ok(true)
}

/// Keeps the values that have an entry above zero, and returns whether there is one.
fn narrow(factor: &Factor, sizes: &[usize], values: &mut [Vec<usize>], budget: &Budget) -> Result<bool> {
    budget.spend(factor.cells.len() / 4)?;
    if !factor.cells.contains(&0.0) {
        return Ok(true);
    }
    let unseen = |&variable: &u32| SmallVec::<[bool; 32]>::from_elem(false, values[variable as usize].len());
    let mut is_seen: SmallVec<[_; 6]> = factor.scope.iter().map(unseen).collect();
    let Some((own, others)) = is_seen.split_last_mut() else { return Ok(false) };
    for_each_row(factor, sizes, values, budget, |digits, row, last| {
        let mut has_weight = false;
        for (is_seen, &value) in own.iter_mut().zip(last) {
            *is_seen |= row[value] > 0.0;
            has_weight |= row[value] > 0.0;
        }
        others.iter_mut().zip(digits).for_each(|(is_seen, &digit)| is_seen[digit] |= has_weight);
    })?;
    for (&variable, is_seen) in factor.scope.iter().zip(&is_seen) {
        let mut is_seen = is_seen.iter();
        values[variable as usize].retain(|_| is_seen.next() == Some(&true));
    }
    Ok(is_seen[0].contains(&true))
}

/// Visits each row that `values` allows, with the places in `values` of all its variables but the last, its entries, and
/// the values of the last.
fn for_each_row(
    factor: &Factor,
    sizes: &[usize],
    values: &[Vec<usize>],
    budget: &Budget,
    mut visit: impl FnMut(&[usize], &[f64], &[usize]),
) -> Result<()> {
    let Some((&last, others)) = factor.scope.split_last() else { return Ok(()) };
    let (width, mut digits) = (sizes[last as usize], SmallVec::<[usize; 8]>::from_elem(0, others.len()));
    loop {
        budget.spend(width + others.len())?;
        let places = others.iter().zip(&digits);
        let row = places.fold(0, |row, (&it, &digit)| row * sizes[it as usize] + values[it as usize][digit]);
        visit(&digits, &factor.cells[row * width..][..width], &values[last as usize]);
        let has_more = |&place: &usize| digits[place] + 1 < values[others[place] as usize].len();
        let Some(place) = (0..others.len()).rfind(has_more) else { return Ok(()) };
        digits[place] += 1;
        digits[place + 1..].fill(0);
    }
}
