//! A number as the sum of two floats, for a mean whose differences must survive a large offset.

use std::ops::Add;

use super::Rational;

#[derive(Clone, Copy, Debug, Default)]
pub struct Double {
    high: f64,
    low: f64,
}

impl Double {
    #[inline]
    pub fn to_f64(self) -> f64 {
        self.high + self.low
    }

    /// `self - other`, rounded once the leading digits have cancelled.
    #[inline]
    pub fn less(self, other: Self) -> f64 {
        (self.high - other.high) + (self.low - other.low)
    }
}

impl From<f64> for Double {
    #[inline]
    fn from(high: f64) -> Self {
        Self { high, low: 0.0 }
    }
}

impl From<&Rational> for Double {
    fn from(value: &Rational) -> Self {
        let high = value.to_f64();
        let rest = |whole: i64| (i128::from(whole) - whole as f64 as i128) as f64;
        let low = match value.small() {
            Some((above, below)) => {
                ((-high).mul_add(below as f64, above as f64) + rest(above) - high * rest(below)) / below as f64
            }
            None => Rational::from_f64(high).map_or(0.0, |high| (value - &high).to_f64()),
        };
        Self { high, low }
    }
}

impl Add for Double {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        let high = self.high + other.high;
        let taken = high - self.high;
        Self { high, low: (self.high - (high - taken)) + (other.high - taken) + (self.low + other.low) }
    }
}
