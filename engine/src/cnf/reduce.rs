//! Shrinks an encoding by what all its models agree on.

use super::encoding::Encoding;
use super::propagator::Propagator;
use crate::budget::Budget;
use crate::error::Result;
use crate::formula::{Gates, Lit};
use crate::number::Wide;

/// The work that probing may do for each literal of the formula.
const PROBING_EACH: u64 = 200;

impl Encoding {
    /// Without the variables that propagation and probing fix, and the gates that are then unused. Each clause of the
    /// result has two literals or more, and each variable is in some clause.
    pub(super) fn reduced(self, budget: &Budget) -> Result<Self> {
        let count = self.weights.len();
        let mut reduced = Self::empty(Wide::ZERO);
        let Some(mut assignment) = Propagator::new(count, &self.clauses, budget)? else { return Ok(reduced) };
        if !assignment.probe(PROBING_EACH * self.clauses.items().len() as u64, budget)? {
            return Ok(reduced);
        }
        let (mut is_used, mut clauses, mut owners) = (budget.filled(count, false)?, Gates::default(), Vec::new());
        clauses.reserve(self.clauses.len(), self.clauses.items().len(), budget)?;
        for (clause, owner) in self.clauses.iter().zip(&self.owners) {
            budget.spend(4 + clause.len())?;
            // The definition of a gate that has its value is a constraint.
            let owner = owner.filter(|&gate| assignment.is_open(gate as usize));
            if owner.is_none_or(|gate| is_used[gate as usize]) && !clause.iter().any(|&lit| assignment.is_true(lit)) {
                clauses.extend(clause.iter().copied().filter(|lit| assignment.is_open(lit.index())));
                clauses.open().iter().for_each(|lit| is_used[lit.index()] = true);
                clauses.close();
                owners.push(owner);
            }
        }
        let mut renamed = budget.filled(count, Lit::FALSE)?;
        reduced.scale = self.scale;
        for (variable, &weight) in self.weights.iter().enumerate() {
            budget.spend(4)?;
            if is_used[variable] {
                renamed[variable] = Lit::variable(reduced.weights.len());
                reduced.weights.push(weight);
                reduced.is_hidden.push(self.is_hidden[variable]);
            } else if !assignment.is_open(variable) {
                reduced.scale *= if assignment.is_true(Lit::variable(variable)) { weight.yes } else { weight.no };
            }
        }
        reduced.clauses = clauses.map(|lit| lit.mapped(&renamed, &[]), budget)?;
        let rename = |gate: u32| renamed[gate as usize].index() as u32;
        reduced.owners = budget.collect(owners.into_iter().map(|owner| owner.map(rename)))?;
        Ok(reduced)
    }
}
