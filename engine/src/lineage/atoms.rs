//! The leaves of a lineage: events, and outcomes of choices.

use crate::error::{Error, Result, quoted};

/// The kind of a *compound* atom, whose name is a zero byte, this byte, its depth, and then what it stands for.
/// Other kinds may follow, up to [`LAST_KIND`].
pub(super) const COMPARISON: u8 = 1;
const LAST_KIND: u8 = 0x1f;

/// An event, or one outcome of a choice, whose text is UTF-8; or a compound atom.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Atom<'a> {
    pub name: &'a [u8],
    pub outcome: Option<&'a [u8]>,
    pub p: f64,
}

impl<'a> Atom<'a> {
    /// A checked atom.
    pub fn new(name: &'a str, outcome: Option<&'a str>, p: f64) -> Result<Self> {
        // Adding zero turns -0 into 0.
        let atom = Self { name: name.as_bytes(), outcome: outcome.map(str::as_bytes), p: p + 0.0 };
        if name.contains('\0') || outcome.is_some_and(|outcome| outcome.contains('\0')) {
            return Err(Error::argument(format!("{} contains a zero byte", atom.describe())));
        }
        match (0.0..=1.0).contains(&p) {
            true => Ok(atom),
            false => Err(Error::argument(format!("probability {p:?} of {} is not between 0 and 1", atom.describe()))),
        }
    }

    /// How many levels of values lie within it: 0, unless it is compound.
    #[inline]
    pub fn depth(&self) -> u8 {
        match self.name {
            [0, COMPARISON..=LAST_KIND, depth, ..] => *depth,
            _ => 0,
        }
    }

    /// Whether it stands for a condition on other atoms, and so is no independent variable.
    #[inline]
    pub fn is_compound(&self) -> bool {
        self.depth() > 0
    }

    pub fn describe(&self) -> String {
        match self.outcome {
            None => format!("event {}", quoted(self.name)),
            Some(outcome) => format!("outcome {} of choice {}", quoted(outcome), quoted(self.name)),
        }
    }

    /// Whether the two are outcomes of one choice.
    #[inline]
    pub fn excludes(&self, other: &Self) -> bool {
        self.outcome.is_some() && other.outcome.is_some() && self.name == other.name
    }
}

/// What the stated probabilities of a choice's outcomes amount to.
#[derive(Clone, Copy, Debug)]
pub struct Distribution {
    /// What to divide each by: 1, unless they sum past it.
    pub total: f64,
    /// The probability that none of them is taken.
    pub other: f64,
}

impl Distribution {
    /// How far past 1 the probabilities of a choice may sum. Files round them to as few as three digits.
    pub const ROUNDING: f64 = 2e-3;
    /// How much further a sum may be because its decimals were stored as floats, even in single precision.
    pub const FLOAT_ERROR: f64 = 2e-7;

    pub fn new(name: &[u8], probabilities: impl IntoIterator<Item = f64>) -> Result<Self> {
        // Compensated summation: what is left of 1 is often all cancellation.
        let (mut left, mut lost, mut outcomes) = (1.0f64, 0.0, 0);
        for p in probabilities {
            let next = left - p;
            lost += if left.abs() >= p { (left - next) - p } else { left - (next + p) };
            (left, outcomes) = (next, outcomes + 1);
        }
        let left = left + lost;
        if left < -Self::ROUNDING - Self::FLOAT_ERROR {
            // The last digits are the floats' own.
            let sum = ((1.0 - left) * 1e12).round() / 1e12;
            return Err(Error::contradiction(format!("the outcomes of choice {} sum to {sum}, past 1", quoted(name)))
                .with_hint("Outcomes exclude one another, so their probabilities may sum to at most 1, or to 1.002 by rounding."));
        }
        // 0.7 and 0.3 leave nothing, although the floats nearest to them do.
        let exhausted = left < 0.0 || outcomes > 1 && left <= f64::EPSILON;
        Ok(Self { total: 1.0 - left.min(0.0), other: if exhausted { 0.0 } else { left } })
    }
}
