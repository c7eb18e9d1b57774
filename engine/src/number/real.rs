//! Signed numbers for derivatives: several floats at once, or one with a wide exponent.

use std::ops::{Add, Mul, Sub};

use super::Wide;

pub trait Real: Copy + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self> {
    fn of(value: f64) -> Self;

    /// In each lane, `then` if it is less than `other`.
    fn if_less(self, other: Self, then: Self, otherwise: Self) -> Self;

    /// Whether it is less than `other` in some lane.
    fn is_ever_less(self, other: Self) -> bool;
}

#[derive(Clone, Copy, Debug)]
pub struct Lanes<const N: usize>(pub [f64; N]);

macro_rules! by_lane {
    ($operator:ident, $method:ident) => {
        impl<const N: usize> $operator for Lanes<N> {
            type Output = Self;

            #[inline(always)]
            fn $method(mut self, other: Self) -> Self {
                for lane in 0..N {
                    self.0[lane] = self.0[lane].$method(other.0[lane]);
                }
                self
            }
        }
    };
}

by_lane!(Add, add);
by_lane!(Sub, sub);
by_lane!(Mul, mul);

impl<const N: usize> Real for Lanes<N> {
    #[inline(always)]
    fn of(value: f64) -> Self {
        Self([value; N])
    }

    #[inline(always)]
    fn if_less(self, other: Self, then: Self, mut otherwise: Self) -> Self {
        for lane in 0..N {
            otherwise.0[lane] = if self.0[lane] < other.0[lane] { then.0[lane] } else { otherwise.0[lane] };
        }
        otherwise
    }

    fn is_ever_less(self, other: Self) -> bool {
        (0..N).any(|lane| self.0[lane] < other.0[lane])
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Signed {
    magnitude: Wide,
    is_negative: bool,
}

impl Signed {
    pub fn to_f64(self) -> f64 {
        // Subtracting from zero never gives -0.
        if self.is_negative { 0.0 - self.magnitude.to_f64() } else { self.magnitude.to_f64() }
    }

    /// Itself, or 0 if it is negative.
    pub fn positive_part(self) -> Wide {
        if self.is_negative { Wide::ZERO } else { self.magnitude }
    }

    pub fn divided_by(self, divisor: Wide) -> Self {
        Self { magnitude: self.magnitude / divisor, ..self }
    }
}

impl From<Wide> for Signed {
    fn from(magnitude: Wide) -> Self {
        Self { magnitude, is_negative: false }
    }
}

impl Add for Signed {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let (small, large) = if self.magnitude < other.magnitude { (self, other) } else { (other, self) };
        match small.is_negative == large.is_negative {
            true => Self { magnitude: large.magnitude + small.magnitude, ..large },
            false => Self { magnitude: large.magnitude.saturating_sub(small.magnitude), ..large },
        }
    }
}

impl Sub for Signed {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        self.add(Self { is_negative: !other.is_negative, ..other })
    }
}

impl Mul for Signed {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self { magnitude: self.magnitude * other.magnitude, is_negative: self.is_negative != other.is_negative }
    }
}

impl Real for Signed {
    fn of(value: f64) -> Self {
        Self { magnitude: Wide::new(value.abs()), is_negative: value < 0.0 }
    }

    fn if_less(self, other: Self, then: Self, otherwise: Self) -> Self {
        if self.is_ever_less(other) { then } else { otherwise }
    }

    fn is_ever_less(self, other: Self) -> bool {
        !(other - self).positive_part().is_zero()
    }
}
