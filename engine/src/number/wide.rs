//! A non-negative float with an exponent that cannot overflow in practice.

use std::cmp::Ordering;
use std::ops::{Add, AddAssign, Div, Mul, MulAssign};

const fn power_of_two(exponent: i64) -> f64 {
    f64::from_bits(((1023 + exponent) as u64) << 52)
}

const STEP_BITS: i64 = 512;
const STEP: f64 = power_of_two(STEP_BITS);
const HIGH: f64 = power_of_two(STEP_BITS / 2);
const LOW: f64 = 1.0 / HIGH;

/// `mantissa * STEP^exponent`, where the mantissa is in `[LOW, HIGH)`, or both are zero. Everyday values all have
/// exponent 0, so the branches below predict well and an operation costs little more than a plain one.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Wide {
    mantissa: f64,
    exponent: i64,
}

impl Wide {
    pub const ZERO: Self = Self { mantissa: 0.0, exponent: 0 };
    pub const ONE: Self = Self { mantissa: 1.0, exponent: 0 };

    /// `value` must be finite and not negative.
    #[inline]
    pub fn new(value: f64) -> Self {
        Self::scaled(value, 0)
    }

    pub fn power_of_two(exponent: i64) -> Self {
        Self::scaled(power_of_two(exponent.rem_euclid(STEP_BITS)), exponent.div_euclid(STEP_BITS))
    }

    pub fn exp2(exponent: f64) -> Self {
        Self::power_of_two(exponent.floor() as i64) * Self::new((exponent - exponent.floor()).exp2())
    }

    #[inline]
    fn scaled(mantissa: f64, exponent: i64) -> Self {
        if (LOW..HIGH).contains(&mantissa) { Self { mantissa, exponent } } else { Self::rescaled(mantissa, exponent) }
    }

    fn rescaled(mut mantissa: f64, mut exponent: i64) -> Self {
        if mantissa <= 0.0 {
            return Self::ZERO;
        }
        assert!(mantissa.is_finite(), "a weight is not finite");
        while mantissa < LOW {
            (mantissa, exponent) = (mantissa * STEP, exponent - 1);
        }
        while mantissa >= HIGH {
            (mantissa, exponent) = (mantissa / STEP, exponent + 1);
        }
        Self { mantissa, exponent }
    }

    #[inline]
    pub fn is_zero(self) -> bool {
        self.mantissa == 0.0
    }

    /// The nearest float: 0 or infinity beyond its range.
    #[inline]
    pub fn to_f64(self) -> f64 {
        match self.exponent {
            0 => self.mantissa,
            exponent => {
                let step = if exponent < 0 { 1.0 / STEP } else { STEP };
                (0..exponent.abs().min(3)).fold(self.mantissa, |value, _| value * step)
            }
        }
    }

    pub fn ln(self) -> f64 {
        self.mantissa.ln() + (self.exponent * STEP_BITS) as f64 * std::f64::consts::LN_2
    }

    /// `self * (1 - fraction)`, without first rounding `1 - fraction`.
    #[inline]
    pub fn reduced_by(self, fraction: f64) -> Self {
        Self::scaled(self.mantissa - self.mantissa * fraction, self.exponent)
    }

    /// `self - other`, or 0 if that is negative.
    pub fn saturating_sub(self, other: Self) -> Self {
        if self <= other { Self::ZERO } else { self.reduced_by((other / self).to_f64()) }
    }

    pub fn min(self, other: Self) -> Self {
        if other < self { other } else { self }
    }

    pub fn max(self, other: Self) -> Self {
        if other > self { other } else { self }
    }

    /// The representation, which is unique to the value.
    #[inline]
    pub fn to_bits(self) -> [u64; 2] {
        [self.mantissa.to_bits(), self.exponent as u64]
    }

    #[cold]
    fn add_unaligned(self, other: Self) -> Self {
        let (small, large) = if self < other { (self, other) } else { (other, self) };
        match large.exponent - small.exponent {
            1 => Self::scaled(large.mantissa + small.mantissa / STEP, large.exponent),
            _ => large,
        }
    }
}

impl Add for Wide {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        if self.exponent == other.exponent {
            Self::scaled(self.mantissa + other.mantissa, self.exponent)
        } else {
            self.add_unaligned(other)
        }
    }
}

impl Mul for Wide {
    type Output = Self;

    #[inline]
    fn mul(self, other: Self) -> Self {
        Self::scaled(self.mantissa * other.mantissa, self.exponent + other.exponent)
    }
}

impl Div for Wide {
    type Output = Self;

    /// The divisor must not be zero.
    #[inline]
    fn div(self, other: Self) -> Self {
        Self::scaled(self.mantissa / other.mantissa, self.exponent - other.exponent)
    }
}

impl std::iter::Sum for Wide {
    fn sum<I: Iterator<Item = Self>>(terms: I) -> Self {
        terms.fold(Self::ZERO, Add::add)
    }
}

impl AddAssign for Wide {
    #[inline]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl MulAssign for Wide {
    #[inline]
    fn mul_assign(&mut self, other: Self) {
        *self = *self * other;
    }
}

impl PartialOrd for Wide {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        let key = |wide: &Self| (!wide.is_zero(), wide.exponent, wide.mantissa);
        key(self).partial_cmp(&key(other))
    }
}
