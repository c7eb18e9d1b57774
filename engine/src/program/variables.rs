//! Independent random variables. Each takes one of its outcomes, which are numbered consecutively, or "other".

use std::ops::Range;

use crate::budget::Budget;
use crate::error::Result;
use crate::formula::Lit;
use crate::number::{Chance, Wide};

#[derive(Clone, Copy, Debug)]
struct Outcome {
    yes: f64,
    /// The sum of the alternatives, which is never found by a subtraction.
    no: f64,
    variable: u32,
}

#[derive(Clone, Copy, Debug)]
struct Variable {
    outcomes: (u32, u32),
    other: f64,
}

#[derive(Clone, Debug, Default)]
pub struct Variables {
    outcomes: Vec<Outcome>,
    variables: Vec<Variable>,
}

impl Variables {
    pub fn len(&self) -> usize {
        self.variables.len()
    }

    pub fn is_empty(&self) -> bool {
        self.variables.is_empty()
    }

    pub fn outcome_count(&self) -> usize {
        self.outcomes.len()
    }

    pub fn reserve(&mut self, outcomes: usize, budget: &Budget) -> Result<()> {
        budget.grow(&mut self.outcomes, outcomes)?;
        budget.grow(&mut self.variables, outcomes)
    }

    /// Adds a variable with one outcome, and returns that.
    #[inline]
    pub fn event(&mut self, p: f64, budget: &Budget) -> Result<Lit> {
        self.reserve(1, budget)?;
        let first = self.outcomes.len() as u32;
        self.outcomes.push(Outcome { yes: p, no: 1.0 - p, variable: self.variables.len() as u32 });
        self.variables.push(Variable { outcomes: (first, first + 1), other: 1.0 - p });
        Ok(Lit::variable(first as usize))
    }

    /// Adds a variable, and returns the numbers of its outcomes. The weights, with `other`, are scaled to sum to 1.
    pub fn choice(&mut self, weights: &[f64], other: f64, budget: &Budget) -> Result<Range<usize>> {
        budget.spend(weights.len())?;
        budget.grow(&mut self.outcomes, weights.len())?;
        budget.grow(&mut self.variables, 1)?;
        let (first, variable) = (self.outcomes.len(), self.variables.len() as u32);
        let mut total = other;
        for &yes in weights {
            self.outcomes.push(Outcome { yes, no: total, variable });
            total += yes;
        }
        let mut later = 0.0;
        for outcome in self.outcomes[first..].iter_mut().rev() {
            let yes = outcome.yes;
            (outcome.yes, outcome.no) = (yes / total, (outcome.no + later) / total);
            later += yes;
        }
        self.variables.push(Variable { outcomes: (first as u32, self.outcomes.len() as u32), other: other / total });
        Ok(first..self.outcomes.len())
    }

    #[inline]
    pub fn variable_of(&self, outcome: usize) -> usize {
        self.outcomes[outcome].variable as usize
    }

    #[inline]
    pub fn outcomes_of(&self, variable: usize) -> Range<usize> {
        let (first, end) = self.variables[variable].outcomes;
        first as usize..end as usize
    }

    /// The probability that a variable takes none of its outcomes.
    #[inline]
    pub fn other(&self, variable: usize) -> f64 {
        self.variables[variable].other
    }

    /// The probability that a variable takes none of some of its outcomes, which ascend.
    pub fn none_of(&self, outcomes: &[usize], budget: &Budget) -> Result<f64> {
        if let [only] = *outcomes {
            return Ok(self.outcomes[only].no);
        }
        let variable = self.variable_of(outcomes[0]);
        budget.spend(self.outcomes_of(variable).len())?;
        let others = self.outcomes_of(variable).filter(|outcome| outcomes.binary_search(outcome).is_err());
        Ok(others.fold(self.other(variable), |sum, outcome| sum + self.outcomes[outcome].yes))
    }

    /// The probabilities that an outcome's literal is true, and that it is false.
    #[inline]
    pub fn odds(&self, lit: Lit) -> (f64, f64) {
        let Outcome { yes, no, .. } = self.outcomes[lit.index()];
        if lit.is_negated() { (no, yes) } else { (yes, no) }
    }

    #[inline]
    pub fn chance(&self, lit: Lit) -> Chance {
        let (yes, no) = self.odds(lit);
        Chance { yes: Wide::new(yes), no: Wide::new(no) }
    }
}
