//! Sums of products are tried in floats, which are fast, and done again in wide numbers if a result is too small.

use std::ops::{Add, Mul};

use crate::number::Wide;

/// What underflow takes from a sum of floats is nothing beside this.
pub const LEAST_FLOAT: f64 = 1e-280;

pub trait Weight: Copy + Add<Output = Self> + Mul<Output = Self> {
    const ZERO: Self;
    const ONE: Self;
    fn of(wide: Wide) -> Self;
}

impl Weight for f64 {
    const ZERO: Self = 0.0;
    const ONE: Self = 1.0;
    #[inline]
    fn of(wide: Wide) -> Self {
        wide.to_f64()
    }
}

impl Weight for Wide {
    const ZERO: Self = Wide::ZERO;
    const ONE: Self = Wide::ONE;
    #[inline]
    fn of(wide: Wide) -> Self {
        wide
    }
}
