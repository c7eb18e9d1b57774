//! Probabilities that keep their relative precision near 0 and near 1, and exact values.

mod chance;
mod coins;
mod counts;
mod double;
mod grid;
mod interval;
mod operations;
mod packed;
mod rational;
mod real;
mod wide;

pub use chance::Chance;
pub use coins::coins;
pub use counts::Counts;
pub use double::Double;
pub use grid::Grid;
pub use interval::Interval;
pub use operations::{Fold, Operator, Relation};
pub use packed::Packed;
pub use rational::Rational;
pub use real::{Lanes, Real, Signed};
pub use wide::Wide;

use crate::error::{Error, Result};

pub fn check_threshold(threshold: f64) -> Result<()> {
    match (0.0..=1.0).contains(&threshold) {
        true => Ok(()),
        false => Err(Error::argument(format!("the threshold is {threshold:?}, and must be between 0 and 1"))),
    }
}
