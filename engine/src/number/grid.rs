//! Rationals as whole multiples of one unit, in which sums are cheap.

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::ToPrimitive;

use super::Rational;
use crate::budget::Budget;
use crate::error::Result;

/// A sum of 2^30 multiples of this size does not overflow.
const LARGEST: u128 = 1 << 96;

pub struct Grid {
    /// The largest positive number that divides all the values.
    pub unit: Rational,
    pub multiples: Vec<i128>,
}

impl Grid {
    /// `None` if some multiple would be too large.
    pub fn of<'a>(values: impl Iterator<Item = &'a Rational> + Clone, budget: &Budget) -> Result<Option<Self>> {
        let mut denominator = 1i128;
        for value in values.clone() {
            budget.spend(2)?;
            let Some((_, own)) = parts(value) else { return Ok(None) };
            if own != denominator && denominator % own != 0 {
                let Some(common) = (denominator / denominator.gcd(&own)).checked_mul(own) else { return Ok(None) };
                denominator = common;
            }
        }
        let (mut multiples, mut divisor) = (Vec::new(), 0i128);
        for value in values {
            budget.spend(2)?;
            let scaled = |(above, below): (i128, i128)| match below == denominator {
                true => Some(above),
                false => above.checked_mul(denominator / below),
            };
            let Some(multiple) = parts(value).and_then(scaled).filter(|it| it.unsigned_abs() <= LARGEST) else {
                return Ok(None);
            };
            if divisor != 1 {
                divisor = divisor.gcd(&multiple);
            }
            budget.grow(&mut multiples, 1)?;
            multiples.push(multiple);
        }
        if divisor > 1 {
            multiples.iter_mut().for_each(|multiple| *multiple /= divisor);
        }
        Ok(Some(Self { unit: Rational::ratio(divisor.max(1), denominator), multiples }))
    }

    pub fn value(&self, multiple: i128) -> Rational {
        let narrow = self.unit.small().and_then(|(above, below)| Some((multiple.checked_mul(above.into())?, below)));
        match narrow {
            Some((above, below)) => Rational::ratio(above, below.into()),
            None => (self.unit.to_big() * BigInt::from(multiple)).into(),
        }
    }
}

#[inline]
fn parts(value: &Rational) -> Option<(i128, i128)> {
    match value.small() {
        Some((above, below)) => Some((above.into(), below.into())),
        None => {
            let value = value.to_big();
            value.numer().to_i128().zip(value.denom().to_i128())
        }
    }
}
