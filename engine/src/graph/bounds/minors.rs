//! Bounds on a path from exact answers on smaller graphs. Deleting edges can only break a path and contracting them can
//! only make one, in each world, so the bounds hold whatever the causes are.

use super::method::{Ends, Method, Progress, ROUNDING};
use crate::budget::Budget;
use crate::error::Result;
use crate::graph::exact::reach;
use crate::graph::model::Model;
use crate::number::{Chance, Interval};

const FIRST_ALLOWANCE: u64 = 1 << 20;
const GROWTH: u64 = 4;

/// A smaller graph, which grows towards the whole.
pub trait Minor {
    /// Grows a little. Returns false if it has found no more to add.
    fn grow(&mut self, whole: &Model, budget: &Budget) -> Result<bool>;

    fn model(&self, whole: &Model, budget: &Budget) -> Result<(Model, Ends)>;

    /// What bounds on the minor say of the whole.
    fn implied(own: Interval) -> Interval;
}

pub struct Minors<M> {
    minor: M,
    is_solved: bool,
    may_grow: bool,
    allowance: u64,
}

impl<M> Minors<M> {
    pub fn new(minor: M) -> Self {
        Self { minor, is_solved: true, may_grow: true, allowance: FIRST_ALLOWANCE }
    }
}

impl<M: Minor> Method for Minors<M> {
    fn step(&mut self, whole: &Model, budget: &Budget) -> Result<Progress> {
        if self.is_solved {
            self.may_grow = self.minor.grow(whole, budget)?;
        }
        let ((model, Ends { source, target }), start) = (self.minor.model(whole, budget)?, budget.spent());
        let solve = |budget: &Budget| {
            if source == target { Ok(Chance::CERTAIN) } else { reach(&model, source, target, budget) }
        };
        let chance = budget.attempt(self.allowance, solve)?;
        let cost = if chance.is_some() { budget.spent() - start } else { self.allowance };
        (self.is_solved, self.allowance) = (chance.is_some(), self.allowance.max(cost.saturating_mul(GROWTH)));
        let own = chance.map_or(Interval::UNKNOWN, |chance| Interval::point(chance).widened(ROUNDING, 0.0));
        Ok(Progress { bounds: M::implied(own), is_last: self.is_solved && !self.may_grow })
    }
}
