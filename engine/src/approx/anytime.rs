//! Bounds on one formula that narrow step by step, from those on its independent parts.

use std::cmp::Ordering;

use super::branch::Branch;
use super::context::Context;
use super::leaf::rounding;
use crate::budget::Budget;
use crate::error::Result;
use crate::formula::Formula;
use crate::number::{Interval, Wide};
use crate::simplify::{Place, simplify};

/// A way to narrow the bounds on a formula that has no independent parts.
pub trait Part: Sized {
    fn new(formula: Formula, context: &Context, budget: &Budget) -> Result<Self>;
    fn bounds(&self) -> Interval;
    fn can_improve(&self) -> bool;
    fn step(&mut self, context: &Context, budget: &Budget) -> Result<()>;
}

pub struct Anytime<P> {
    branch: Branch,
    /// The independent parts that were not cheap to solve.
    parts: Vec<(Place, P)>,
    rounding: f64,
    bounds: Interval,
}

impl<P: Part> Anytime<P> {
    pub fn new(formula: Formula, context: &Context, budget: &Budget) -> Result<Self> {
        let rounding = rounding(formula.size());
        let (tree, leaves) = simplify(formula, budget)?;
        let mut anytime = Self { branch: Branch::new(tree), parts: Vec::new(), rounding, bounds: Interval::UNKNOWN };
        for leaf in leaves {
            anytime.parts.push((leaf.place, P::new(leaf.formula, context, budget)?));
        }
        anytime.update(budget)?;
        Ok(anytime)
    }

    /// They allow for rounding, and never widen.
    pub fn bounds(&self) -> Interval {
        self.bounds
    }

    pub fn can_improve(&self) -> bool {
        !self.parts.is_empty()
    }

    fn open(&self) -> impl Iterator<Item = (Place, Interval)> {
        self.parts.iter().map(|(place, part)| (*place, part.bounds()))
    }

    /// Works on the part whose gap matters most, or on several where there are many.
    pub fn step(&mut self, context: &Context, budget: &Budget) -> Result<()> {
        let gaps = self.branch.sensitivities(self.open()).into_iter().zip(self.open());
        let mut gaps: Vec<(Wide, usize)> =
            gaps.map(|(sensitivity, part)| sensitivity * part.1.width()).zip(0..).collect();
        gaps.sort_by(|a, b| b.0.partial_cmp(&a.0).unwrap_or(Ordering::Equal));
        for &(_, part) in &gaps[..gaps.len().div_ceil(16)] {
            self.parts[part].1.step(context, budget)?;
        }
        self.update(budget)
    }

    fn update(&mut self, budget: &Budget) -> Result<()> {
        for (place, part) in self.parts.extract_if(.., |(_, part)| !part.can_improve()) {
            self.branch.close(place, part.bounds());
        }
        self.bounds = self.bounds.intersect(self.branch.bounds(self.open()).widened(self.rounding, 0.0));
        budget.spend(64 * self.parts.len())
    }
}
