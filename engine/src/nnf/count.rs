//! Exact counts. With every literal at one half, a node's value is the share of all assignments that are its models.

use num_bigint::BigUint;

use super::{Compiled, Weight};
use crate::budget::Budget;
use crate::error::Result;

/// `numerator / 2^halvings`
#[derive(Clone)]
pub(super) struct Dyadic {
    numerator: BigUint,
    halvings: usize,
}

impl Dyadic {
    /// The number of models among the assignments of `bits` bits.
    pub fn count(&self, bits: usize) -> BigUint {
        (&self.numerator << bits) >> self.halvings
    }
}

impl Weight for Dyadic {
    fn zero() -> Self {
        Self { numerator: BigUint::ZERO, halvings: 0 }
    }

    fn one() -> Self {
        Self { numerator: 1u8.into(), halvings: 0 }
    }

    fn add_product(&mut self, a: &Self, b: &Self) {
        let (halvings, theirs) = (self.halvings.max(a.halvings + b.halvings), a.halvings + b.halvings);
        self.numerator <<= halvings - self.halvings;
        self.numerator += (&a.numerator * &b.numerator) << (halvings - theirs);
        self.halvings = halvings;
    }

    fn work(&self) -> usize {
        32 + self.halvings / 32
    }
}

impl Compiled {
    fn halves(&self) -> impl Iterator<Item = [Dyadic; 2]> {
        let half = Dyadic { halvings: 1, ..Dyadic::one() };
        std::iter::repeat_n([half.clone(), half], self.space.bits())
    }

    pub(super) fn shares(&self, budget: &Budget) -> Result<Vec<Dyadic>> {
        self.evaluate(self.halves(), budget)
    }

    pub fn model_count(&self, budget: &Budget) -> Result<BigUint> {
        Ok(self.evaluate_root(self.halves(), budget)?.count(self.space.bits()))
    }
}

/// The least natural number that is not below a decimal; `None` if it is no decimal.
pub fn decimal_ceiling(text: &str) -> Option<BigUint> {
    let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
    match whole.strip_prefix('-') {
        Some(digits) => digits.parse::<BigUint>().ok().map(|_| BigUint::ZERO),
        None => Some(whole.parse::<BigUint>().ok()? + u8::from(fraction.bytes().any(|digit| digit != b'0'))),
    }
}
