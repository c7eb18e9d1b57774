//! Bounds on a chance. Each side of each bound is a bound in its own right: `low.no` is an upper bound on failure.

use std::ops::Not;

use super::{Chance, Wide};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub low: Chance,
    pub high: Chance,
}

impl Interval {
    pub const UNKNOWN: Self = Self { low: Chance::IMPOSSIBLE, high: Chance::CERTAIN };

    pub fn point(chance: Chance) -> Self {
        Self { low: chance, high: chance }
    }

    pub fn negated_if(self, negated: bool) -> Self {
        if negated { !self } else { self }
    }

    #[must_use]
    pub fn intersect(self, other: Self) -> Self {
        Self {
            low: Chance { yes: self.low.yes.max(other.low.yes), no: self.low.no.min(other.low.no) },
            high: Chance { yes: self.high.yes.min(other.high.yes), no: self.high.no.max(other.high.no) },
        }
    }

    /// Allows for an error in each side of each bound.
    #[must_use]
    pub fn widened(self, relative: f64, absolute: f64) -> Self {
        let up = |value: Wide| (value * Wide::new(1.0 + relative) + Wide::new(absolute)).min(Wide::ONE);
        let down = |value: Wide| value.reduced_by(relative).saturating_sub(Wide::new(absolute));
        Self {
            low: Chance { yes: down(self.low.yes), no: up(self.low.no) },
            high: Chance { yes: up(self.high.yes), no: down(self.high.no) },
        }
    }

    /// From whichever side knows it better.
    pub fn width(self) -> Wide {
        match self.high.yes <= self.low.no {
            true => self.high.yes.saturating_sub(self.low.yes),
            false => self.low.no.saturating_sub(self.high.no),
        }
    }

    pub fn middle(self) -> Chance {
        Chance::new(0.5).select(self.low, self.high)
    }

    /// Bounds on a Shannon expansion.
    pub fn select(chance: Chance, high: Self, low: Self) -> Self {
        Self { low: chance.select(high.low, low.low), high: chance.select(high.high, low.high) }
    }

    /// Bounds on two independent events both happening.
    #[must_use]
    pub fn and(self, other: Self) -> Self {
        Self { low: self.low.and_sidewise(other.low), high: self.high.and_sidewise(other.high) }
    }

    /// Bounds from those in exclusive cases, whose probabilities sum to 1.
    pub fn mixture(cases: impl IntoIterator<Item = (Wide, Self)>) -> Self {
        let nothing = Self::point(Chance { yes: Wide::ZERO, no: Wide::ZERO });
        cases.into_iter().fold(nothing, |total, (weight, case)| {
            let add = |sum: Chance, it: Chance| Chance { yes: sum.yes + weight * it.yes, no: sum.no + weight * it.no };
            Self { low: add(total.low, case.low), high: add(total.high, case.high) }
        })
    }

    /// The bounds as floats, rounded outwards.
    pub fn to_floats(self) -> (f64, f64) {
        let is_tiny = |value: Wide| !value.is_zero() && value.to_f64() < f64::MIN_POSITIVE;
        let complement = |no: Wide, round: fn(f64) -> f64| if no.is_zero() { 1.0 } else { round(1.0 - no.to_f64()) };
        let (low, high) = (self.low, self.high);
        let lower = if is_tiny(low.yes) { 0.0 } else { low.yes.to_f64().max(complement(low.no, f64::next_down)) };
        let upper = high.yes.to_f64().min(complement(high.no, f64::next_up).max(0.5));
        let lower = if low.yes.to_f64() < 0.5 { lower.min(low.yes.to_f64()) } else { lower };
        (lower.min(1.0), if is_tiny(high.yes) { f64::MIN_POSITIVE } else { upper.min(1.0) })
    }
}

impl Not for Interval {
    type Output = Self;

    fn not(self) -> Self {
        Self { low: !self.high, high: !self.low }
    }
}
