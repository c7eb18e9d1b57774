//! What the methods of bounding have in common.

use crate::budget::Budget;
use crate::error::Result;
use crate::graph::model::Model;
use crate::number::{Chance, Interval};

/// Room for the relative error of a sum of products of probabilities.
pub const ROUNDING: f64 = 1e-9;

/// Two different nodes.
#[derive(Clone, Copy)]
pub struct Ends {
    pub source: u32,
    pub target: u32,
}

pub struct Progress {
    pub bounds: Interval,
    pub is_last: bool,
}

pub trait Method {
    /// It is given the same model each time.
    fn step(&mut self, model: &Model, budget: &Budget) -> Result<Progress>;
}

/// The least and the greatest of some chances.
pub fn range(chances: impl IntoIterator<Item = Chance>) -> Interval {
    let nothing = Interval { low: Chance::CERTAIN, high: Chance::IMPOSSIBLE };
    chances.into_iter().fold(nothing, |Interval { low, high }, it| Interval {
        low: Chance { yes: low.yes.min(it.yes), no: low.no.max(it.no) },
        high: Chance { yes: high.yes.max(it.yes), no: high.no.min(it.no) },
    })
}
