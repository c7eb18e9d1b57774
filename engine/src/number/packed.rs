//! A chance in one float, for arithmetic on independent events that a database does row by row.
//!
//! The float is the smaller of the probability and its complement, and is negative if it is the complement. So both keep
//! their relative precision, and NOT changes the sign. The values 2 and −2 are the constants false and true, which are
//! told apart from events of probability 0 and 1.

use std::ops::Not;

use super::Chance;
use crate::error::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Packed(f64);

impl Packed {
    pub const FALSE: Self = Self(2.0);
    pub const TRUE: Self = Self(-2.0);

    #[inline]
    pub fn from_float(float: f64) -> Result<Self> {
        match float.abs() <= 0.5 || float.abs() == Self::FALSE.0 {
            true => Ok(Self(float)),
            false => Err(Error::argument(format!(
                "a packed chance is {float:?}, and must be 2, -2, or between -0.5 and 0.5"
            ))),
        }
    }

    #[inline]
    pub fn to_float(self) -> f64 {
        self.0
    }

    #[inline]
    pub fn of_event(p: f64) -> Self {
        Self::of_sides(p, 1.0 - p)
    }

    #[inline]
    fn of_sides(yes: f64, no: f64) -> Self {
        Self(if yes <= no { yes.min(0.5) } else { -no.min(0.5) })
    }

    /// Its probability and the complement.
    #[inline]
    fn sides(self) -> (f64, f64) {
        let smaller = if self.is_constant() { 0.0 } else { self.0.abs() };
        if self.is_likely() { (1.0 - smaller, smaller) } else { (smaller, 1.0 - smaller) }
    }

    #[inline]
    pub fn is_constant(self) -> bool {
        self.0.abs() > 1.0
    }

    /// Whether it is the complement that it holds.
    #[inline]
    pub fn is_likely(self) -> bool {
        self.0.is_sign_negative()
    }

    #[inline]
    pub fn probability(self) -> f64 {
        self.sides().0
    }

    /// The chance that two independent events both happen.
    #[inline]
    pub fn and(self, other: Self) -> Self {
        if self.is_constant() || other.is_constant() {
            return if self == Self::TRUE || other == Self::FALSE { other } else { self };
        }
        let ((yes, no), (other_yes, other_no)) = (self.sides(), other.sides());
        // A factor near 1 has a rounding error that millions of equal factors would add up.
        let both = if other_no < 1e-3 { yes - yes * other_no } else { yes * other_yes };
        Self::of_sides(both, no + yes * other_no)
    }

    /// The chance that at least one of two independent events happens.
    #[inline]
    pub fn or(self, other: Self) -> Self {
        !(!self).and(!other)
    }
}

impl Not for Packed {
    type Output = Self;

    #[inline]
    fn not(self) -> Self {
        Self(-self.0)
    }
}

impl From<Chance> for Packed {
    fn from(chance: Chance) -> Self {
        Self::of_sides(chance.yes.to_f64(), chance.no.to_f64())
    }
}
