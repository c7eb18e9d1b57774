//! Certain bounds on a graph that is too wide for an exact answer. They narrow step by step, as methods take turns.

mod contraction;
mod method;
mod minors;
mod product;
mod subgraph;
mod surroundings;
mod trials;
mod unrolled;

use contraction::Contraction;
use method::{Ends, Method};
use minors::Minors;
use product::Products;
use subgraph::Subgraph;
use unrolled::Unrolled;

use super::model::Model;
use crate::budget::Budget;
use crate::error::{Kind, Result};
use crate::number::{Chance, Interval, Wide};

/// A step that leaves more than this share of the width has not helped, and its work counts `PENALTY` times over.
const HARDLY_LESS: f64 = 0.98;
const PENALTY: u64 = 6;

struct Turn {
    method: Box<dyn Method>,
    spent: u64,
    has_helped: bool,
}

pub struct Bounds {
    model: Model,
    turns: Vec<Turn>,
    interval: Interval,
}

impl Bounds {
    pub fn on_reach(model: Model, source: u32, target: u32, budget: &Budget) -> Result<Self> {
        if source == target {
            return Ok(Self { interval: Interval::point(Chance::CERTAIN), ..Self::by(model, []) });
        }
        let ends = Ends { source, target };
        let methods: [Box<dyn Method>; 3] = [
            Box::new(Minors::new(Subgraph::new(&model, ends, budget)?)),
            Box::new(Minors::new(Contraction::new(&model, ends, budget)?)),
            Box::new(Unrolled::new(&model, ends, budget)?),
        ];
        Ok(Self::by(model, methods))
    }

    /// Ways are ignored.
    pub fn on_connected(model: Model, budget: &Budget) -> Result<Self> {
        let products: Box<dyn Method> = Box::new(Products::new(&model, budget)?);
        Ok(Self::by(model, [products]))
    }

    fn by(model: Model, methods: impl IntoIterator<Item = Box<dyn Method>>) -> Self {
        let turns = methods.into_iter().map(|method| Turn { method, spent: 0, has_helped: true }).collect();
        Self { model, turns, interval: Interval::UNKNOWN }
    }

    /// It allows for rounding, and never widens.
    pub fn interval(&self) -> Interval {
        self.interval
    }

    pub fn can_improve(&self) -> bool {
        !self.turns.is_empty()
    }

    /// Does at most a few times the work of all the steps before it, or else work that is about linear in the graph.
    pub fn step(&mut self, budget: &Budget) -> Result<()> {
        let claim = |turn: &Turn| turn.spent.saturating_mul(if turn.has_helped { 1 } else { PENALTY });
        let Some(next) = (0..self.turns.len()).min_by_key(|&index| claim(&self.turns[index])) else { return Ok(()) };
        let (turn, start, width) = (&mut self.turns[next], budget.spent(), self.interval.width());
        let progress = turn.method.step(&self.model, budget);
        turn.spent += 1 + budget.spent() - start;
        let is_over = match progress {
            Ok(progress) => {
                self.interval = self.interval.intersect(progress.bounds);
                turn.has_helped = self.interval.width() < width * Wide::new(HARDLY_LESS);
                progress.is_last
            }
            Err(error) if matches!(error.kind(), Kind::TooLarge | Kind::Memory) => true,
            Err(error) => return Err(error),
        };
        if is_over {
            self.turns.remove(next);
        }
        let Interval { low, high } = self.interval;
        if self.interval.width() <= low.yes.min(high.no) * Wide::new(4.0 * method::ROUNDING) {
            self.turns.clear();
        }
        Ok(())
    }
}
