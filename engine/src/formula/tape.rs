//! The steps by which a probability was computed, with the numbers left out, so that they hold under any probabilities.

use super::{Lit, MAX_NODES};
use crate::budget::Budget;
use crate::collections::LargeMap;
use crate::error::Result;

/// An operand is a literal: a variable of the formula, or as a gate an earlier step.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Step {
    /// Of two operands that share no variable.
    And([Lit; 2]),
    /// `high` if `condition` holds and `low` if not. Neither shares a variable with the condition.
    Select { condition: Lit, high: Lit, low: Lit },
    /// A larger computation, which whoever records keeps under this number.
    Block(u32),
}

#[derive(Default)]
pub struct Tape {
    steps: Vec<Step>,
    /// The steps that were taken since [`Self::share_steps`].
    known: Option<LargeMap<Step, Lit>>,
}

impl Tape {
    pub fn steps(&self) -> &[Step] {
        &self.steps
    }

    /// From now on, equal steps are one. Nothing repeats before a search branches, and looking costs more than a step.
    pub fn share_steps(&mut self) {
        self.known.get_or_insert_default();
    }

    pub fn push(&mut self, step: Step, budget: &Budget) -> Result<Lit> {
        if self.steps.len() == MAX_NODES {
            return Err(budget.out_of_memory());
        }
        let new = Lit::gate(self.steps.len());
        let lit = self.known.as_mut().map_or(new, |known| *known.entry(step).or_insert(new));
        if lit == new {
            budget.grow(&mut self.steps, 1)?;
            self.steps.push(step);
        }
        budget.spend(if self.known.is_some() { 8 } else { 1 }).map(|()| lit)
    }

    pub fn and(&mut self, a: Lit, b: Lit, budget: &Budget) -> Result<Lit> {
        match (a, b) {
            (Lit::FALSE, _) | (_, Lit::FALSE) => Ok(Lit::FALSE),
            (Lit::TRUE, only) | (only, Lit::TRUE) => Ok(only),
            _ => self.push(Step::And([a, b]), budget),
        }
    }

    pub fn select(&mut self, condition: Lit, high: Lit, low: Lit, budget: &Budget) -> Result<Lit> {
        if high == low {
            Ok(high)
        } else if low.is_constant() {
            let negated = low == Lit::TRUE;
            Ok(self.and(high.negated_if(negated), condition, budget)?.negated_if(negated))
        } else if high.is_constant() {
            self.select(!condition, low, high, budget)
        } else {
            self.push(Step::Select { condition, high, low }, budget)
        }
    }
}
