//! What the entries of a recorded elimination are. A derivative by an entry has the same type.

use super::Sides;
use crate::number::Real;

pub(super) trait Entry<T>: Copy {
    /// From the masses of the worlds in which a clause has fired, as `yes`, and of the others.
    fn new(masses: Sides<T>) -> Self;
    fn plus(self, other: Self) -> Self;
    fn times(self, other: Self) -> Self;
    fn scaled(self, factor: T) -> Self;

    /// For a derivative by a product, that by the factor beside `other`.
    fn through(self, other: Self) -> Self;

    /// For a derivative, the change that comes of an entry's going from `low` to `high`.
    fn change(self, high: Self, low: Self) -> T;
}

/// Only the mass in which no clause has fired, which is enough unless it is nearly all.
#[derive(Clone, Copy)]
pub(super) struct Unfired<T>(pub T);

impl<T: Real> Entry<T> for Unfired<T> {
    #[inline(always)]
    fn new(masses: Sides<T>) -> Self {
        Self(masses.no)
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }

    #[inline(always)]
    fn times(self, other: Self) -> Self {
        Self(self.0 * other.0)
    }

    #[inline(always)]
    fn scaled(self, factor: T) -> Self {
        Self(self.0 * factor)
    }

    #[inline(always)]
    fn through(self, other: Self) -> Self {
        self.times(other)
    }

    #[inline(always)]
    fn change(self, high: Self, low: Self) -> T {
        self.0 * (high.0 - low.0)
    }
}

impl<T: Real> Entry<T> for Sides<T> {
    #[inline(always)]
    fn new(masses: Self) -> Self {
        masses
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        Self { yes: self.yes + other.yes, no: self.no + other.no }
    }

    #[inline(always)]
    fn times(self, other: Self) -> Self {
        Self { yes: self.yes * (other.yes + other.no) + self.no * other.yes, no: self.no * other.no }
    }

    #[inline(always)]
    fn scaled(self, factor: T) -> Self {
        Self { yes: self.yes * factor, no: self.no * factor }
    }

    #[inline(always)]
    fn through(self, other: Self) -> Self {
        Self { yes: self.yes * (other.yes + other.no), no: self.yes * other.yes + self.no * other.no }
    }

    #[inline(always)]
    fn change(self, high: Self, low: Self) -> T {
        self.yes * (high.yes - low.yes) + self.no * (high.no - low.no)
    }
}
