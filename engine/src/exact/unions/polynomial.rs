//! Inclusion and exclusion that keeps its relative precision.
//!
//! A Boolean function is one multilinear polynomial in the blocks, and another for each choice of blocks to negate. The
//! largest monomials are the same in all. If the function rises with each chosen literal, each monomial implies it: no
//! term is then larger than the sum, however small that is, and the subtractions lose next to nothing. The same holds of
//! its negation, in the opposite literals. For other functions the loss is measured, and the choice changed if need be.

use super::joint::Marginals;
use super::{Set, members};
use crate::budget::Budget;
use crate::error::Result;
use crate::number::{Chance, Wide};

/// How many times larger than their sum the terms may be. They are right to about 1e-13.
const MAX_LOSS: f64 = 1024.0;

/// The most choices of literals that are tried for each side.
const MAX_CHOICES: usize = 256;

/// The sets of blocks whose products are terms of the function's polynomial.
pub fn monomials(truth: &[bool], budget: &Budget) -> Result<Vec<Set>> {
    let coefficients = coefficients(truth, 0, budget)?;
    Ok((0..truth.len()).filter(|&set| coefficients[set] != 0).collect())
}

/// The Möbius transform: the coefficient of each product of blocks, where those in `negated` stand for their negations.
pub fn coefficients(truth: &[bool], negated: Set, budget: &Budget) -> Result<Vec<i32>> {
    let mut coefficients: Vec<i32> = (0..truth.len()).map(|set| truth[set ^ negated].into()).collect();
    for bit in members(truth.len() - 1).map(|block| 1 << block) {
        budget.spend(truth.len())?;
        (0..truth.len()).filter(|set| set & bit != 0).for_each(|set| coefficients[set] -= coefficients[set ^ bit]);
    }
    Ok(coefficients)
}

/// The function's chance, unless its less likely side cannot be had precisely.
pub fn evaluate(truth: &[bool], marginals: &mut Marginals, budget: &Budget) -> Result<Option<Chance>> {
    for is_negated in [false, true] {
        let side: Vec<bool> = truth.iter().map(|&value| value != is_negated).collect();
        // Past a half, so that rounding cannot disqualify both sides.
        if let Some(yes) = probability(&side, marginals, budget)?.filter(|yes| yes.to_f64() < 0.75) {
            return Ok(Some(Chance { yes, no: Wide::ONE.saturating_sub(yes) }.negated_if(is_negated)));
        }
    }
    Ok(None)
}

fn probability(truth: &[bool], marginals: &mut Marginals, budget: &Budget) -> Result<Option<Wide>> {
    let (mut rising, mut falling) = (0, 0);
    for bit in members(truth.len() - 1).map(|block| 1 << block) {
        budget.spend(truth.len())?;
        for set in (0..truth.len()).filter(|set| truth[set & !bit] != truth[set | bit]) {
            *if truth[set | bit] { &mut rising } else { &mut falling } |= bit;
        }
    }
    let undecided: Set = rising & falling;
    let subsets = std::iter::successors(Some(undecided), |&subset| Some(subset.checked_sub(1)? & undecided));
    for negated in subsets.take(MAX_CHOICES).map(|subset| falling ^ subset) {
        let (mut added, mut subtracted) = (Wide::ZERO, Wide::ZERO);
        for (set, coefficient) in coefficients(truth, negated, budget)?.into_iter().enumerate() {
            if coefficient != 0 {
                let term = Wide::new(coefficient.abs().into()) * marginals.probability(set, !negated, budget)?;
                *if coefficient > 0 { &mut added } else { &mut subtracted } += term;
            }
        }
        let sum = added.saturating_sub(subtracted);
        if added + subtracted <= sum * Wide::new(MAX_LOSS) {
            return Ok(Some(sum));
        }
    }
    Ok(None)
}
