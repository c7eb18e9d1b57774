//! Clauses as constraints, with their variables as the first vertices.

use super::{Constraints, DETERMINED, Effect, LONGEST_CLAUSE, Role};
use crate::budget::Budget;
use crate::error::Result;
use crate::formula::{Gates, Lit};
use crate::number::{Chance, Wide};

impl Constraints {
    /// Asks for the weight of the assignments that satisfy all the disjunctions, which must be at most 1.
    pub fn of_clauses(weights: &[Chance], clauses: &Gates, budget: &Budget) -> Result<Self> {
        let mut this = Self {
            weights: budget.collect(weights.iter().copied())?,
            origins: budget.collect((0..weights.len()).map(|it| Some(Lit::variable(it))))?,
            has_gates: true,
            is_negated: true,
            ..Self::default()
        };
        this.cubes.reserve(clauses.len(), clauses.items().len(), budget)?;
        for clause in clauses.iter() {
            budget.spend(4 * clause.len())?;
            if clause.len() <= LONGEST_CLAUSE {
                this.cubes.push(clause.iter().map(|&lit| !lit));
            } else {
                let all_false = clause[1..].iter().fold(!clause[0], |so_far, &lit| {
                    let link = this.add_vertex(DETERMINED, None);
                    this.add(&[so_far, !lit], Role::Defines(link));
                    link
                });
                this.cubes.push([all_false]);
            }
            this.affect(Effect::Weighs(Wide::ZERO));
        }
        Ok(this)
    }
}
