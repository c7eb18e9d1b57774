//! The strategies for one hard part of a formula take turns, and the one with the narrowest bounds gets the most work.
//!
//! Turns go by counted work, so the outcome is the same on every run and with any number of threads.

use super::anytime::Part;
use super::context::Context;
use super::leaf::{Recursion, quick_bounds};
use super::sum::Sum;
use super::tree::Tree;
use crate::budget::Budget;
use crate::error::{Kind, Result};
use crate::formula::Formula;
use crate::number::{Interval, Wide};

/// Past this many variables, a formula that the first exact attempts did not solve is unlikely to yield to later ones.
const EXACT_HOPE: usize = 160;

enum Strategy {
    /// Each attempt starts over, but finds what the earlier ones solved in the cache.
    Exact,
    Recursion(Box<Recursion>),
    Tree(Tree),
    Sum(Sum<Race>),
}

struct Runner {
    strategy: Strategy,
    width: Wide,
    work: u64,
    is_out: bool,
}

pub(super) struct Race {
    formula: Formula,
    bounds: Interval,
    runners: Vec<Runner>,
    is_solved: bool,
}

impl Race {
    /// Returns whether a larger attempt may succeed.
    fn exact(&mut self, work: u64, context: &Context, budget: &Budget) -> Result<bool> {
        match budget.attempt(work, |budget| context.solver.solve(self.formula.clone(), budget)) {
            Ok(Some(chance)) => {
                (self.bounds, self.is_solved) = (self.bounds.intersect(Context::exact(chance, &self.formula)), true);
                Ok(false)
            }
            Ok(None) => Ok(true),
            Err(error) if error.kind() == Kind::Memory => Ok(false),
            Err(error) => Err(error),
        }
    }

    fn start(&mut self, context: &Context, budget: &Budget) -> Result<()> {
        self.bounds = quick_bounds(&self.formula, budget)?;
        let own = match &self.formula {
            Formula::Dnf(dnf) => Recursion::new(dnf, budget)?.map(Box::new).map(Strategy::Recursion),
            Formula::Circuit(circuit) => Sum::new(circuit, context, budget)?.map(Strategy::Sum),
        };
        let tree = Strategy::Tree(Tree::new(self.formula.clone(), self.bounds));
        let strategies = own.into_iter().chain([tree]).chain((context.exact_cost > 0.0).then_some(Strategy::Exact));
        self.runners =
            strategies.map(|strategy| Runner { strategy, width: Wide::ONE, work: 0, is_out: false }).collect();
        Ok(())
    }
}

impl Part for Race {
    /// Solves the formula at once if that is about as cheap as bounding it.
    fn new(formula: Formula, context: &Context, budget: &Budget) -> Result<Self> {
        let work = context.exact_cost * (formula.size() as f64 / 40.0 + 20.0);
        let mut race = Self { formula, bounds: Interval::UNKNOWN, runners: Vec::new(), is_solved: false };
        if work > 0.0 {
            race.exact(work as u64, context, budget)?;
        }
        Ok(race)
    }

    fn bounds(&self) -> Interval {
        self.bounds
    }

    fn can_improve(&self) -> bool {
        !self.is_solved && (self.runners.is_empty() || self.runners.iter().any(|runner| !runner.is_out))
    }

    /// Gives one strategy a turn.
    fn step(&mut self, context: &Context, budget: &Budget) -> Result<()> {
        if self.runners.is_empty() {
            return self.start(context, budget);
        }
        let size = self.formula.size() as u64;
        let active = || (0..self.runners.len()).filter(|&index| !self.runners[index].is_out);
        let leader = active().reduce(|a, b| if self.runners[b].width < self.runners[a].width { b } else { a });
        let handicap = |index: usize| match self.runners[index].strategy {
            Strategy::Exact if self.formula.variables().len() <= EXACT_HOPE => 1,
            Strategy::Exact => 16,
            _ if Some(index) == leader => 3,
            _ => 64,
        };
        let Some(index) = active().min_by_key(|&index| (self.runners[index].work + 32 * size) * handicap(index)) else {
            return Ok(());
        };
        let (before, done) = (budget.spent(), self.runners[index].work);
        let work = (16 * size).max(done / 6).min(50_000_000.max(16 * size));
        let attempt = (64 * size + 400_000).max(done);
        let (bounds, can_improve) = match &mut self.runners[index].strategy {
            Strategy::Exact => (Interval::UNKNOWN, self.exact(attempt, context, budget)?),
            Strategy::Recursion(recursion) => (recursion.advance(work, budget)?, recursion.can_improve()),
            Strategy::Tree(tree) => (tree.advance(work, context, budget)?, tree.can_improve()),
            Strategy::Sum(sum) => (sum.advance(context, budget)?, sum.can_improve()),
        };
        let runner = &mut self.runners[index];
        // An attempt that gave up early still counts in full, so that the next one is larger.
        let least = if matches!(runner.strategy, Strategy::Exact) { attempt } else { 1 };
        runner.work = done.saturating_add((budget.spent() - before).max(least)).min(1 << 56);
        (runner.width, runner.is_out) = (bounds.width(), !can_improve);
        self.bounds = self.bounds.intersect(bounds);
        Ok(())
    }
}
