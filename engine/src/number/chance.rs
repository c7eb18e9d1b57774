//! A probability and its complement, carried apart so that neither is ever found by a subtraction that cancels.

use std::ops::Not;

use super::Wide;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Chance {
    pub yes: Wide,
    pub no: Wide,
}

impl Chance {
    pub const CERTAIN: Self = Self { yes: Wide::ONE, no: Wide::ZERO };
    pub const IMPOSSIBLE: Self = Self { yes: Wide::ZERO, no: Wide::ONE };

    #[inline]
    pub fn new(p: f64) -> Self {
        Self { yes: Wide::new(p), no: Wide::new(1.0 - p) }
    }

    /// The chance with these odds, or `None` if both are zero.
    pub fn from_odds(yes: Wide, no: Wide) -> Option<Self> {
        let total = yes + no;
        (!total.is_zero()).then(|| Self { yes: yes / total, no: no / total })
    }

    #[inline]
    pub fn negated_if(self, negated: bool) -> Self {
        if negated { !self } else { self }
    }

    /// The chance that two independent events both happen.
    #[inline]
    pub fn and(self, other: Self) -> Self {
        let failure = other.no.to_f64();
        // A factor near 1 has a rounding error that millions of equal factors would add up.
        let yes = if failure < 1e-3 { self.yes.reduced_by(failure) } else { self.yes * other.yes };
        Self { yes, no: self.no + self.yes * other.no }
    }

    /// The same for bounds, whose two sides need not sum to 1: each side comes from that side alone.
    #[inline]
    pub fn and_sidewise(self, other: Self) -> Self {
        let rest = other.no.reduced_by(self.no.to_f64().min(1.0));
        Self { yes: self.yes * other.yes, no: self.no + rest }
    }

    /// The chance that at least one of two independent events happens.
    #[inline]
    pub fn or(self, other: Self) -> Self {
        !(!self).and(!other)
    }

    /// Shannon expansion: the chance of what is `high` if this event happens, and `low` if not.
    #[inline]
    pub fn select(self, high: Self, low: Self) -> Self {
        Self { yes: self.yes * high.yes + self.no * low.yes, no: self.yes * high.no + self.no * low.no }
    }

    /// The probability, from whichever side knows it better; 0 if it is below the range of a float.
    #[inline]
    pub fn probability(self) -> f64 {
        let no = self.no.to_f64();
        if no < 1e-3 { 1.0 - no } else { self.yes.to_f64() }
    }

    /// The smaller side.
    pub fn lesser(self) -> Wide {
        self.yes.min(self.no)
    }

    pub fn ln(self) -> f64 {
        let no = self.no.to_f64();
        if no < 0.5 { (-no).ln_1p() + 0.0 } else { self.yes.ln() }
    }
}

impl Not for Chance {
    type Output = Self;

    #[inline]
    fn not(self) -> Self {
        Self { yes: self.no, no: self.yes }
    }
}
