//! Formulas in conjunctive normal form: the gates that their clauses spell, and a model counter that learns clauses.

mod counter;
mod definitions;
mod encoding;
mod forcing;
mod gates;
mod hidden;
mod propagator;
mod reduce;

pub use counter::Counter;
pub use encoding::Encoding;
pub use gates::{Recovered, recover_gates};

use crate::budget::Budget;
use crate::error::Result;
use crate::formula::{Circuit, Gates, Lit, Variable};
use crate::number::Chance;

/// A conjunction of clauses. Its chance is that of the shown variables taking values that the hidden ones can complete.
#[derive(Clone, Debug, Default)]
pub struct Cnf {
    pub variables: Vec<Variable>,
    pub is_hidden: Vec<bool>,
    /// Disjunctions, each with no variable twice.
    clauses: Gates,
}

impl Cnf {
    pub fn new(variables: Vec<Variable>, is_hidden: Vec<bool>) -> Self {
        Self { variables, is_hidden, clauses: Gates::default() }
    }

    /// Adds a clause, unless it is a tautology.
    pub fn add(&mut self, clause: impl IntoIterator<Item = Lit>, budget: &Budget) -> Result<()> {
        add_clause(&mut self.clauses, clause, budget)
    }

    /// Whether some clause has a hidden variable.
    pub fn is_projected(&self) -> bool {
        self.clauses.items().iter().any(|lit| self.is_hidden[lit.index()])
    }

    /// The circuit of a formula that is not projected.
    pub fn into_circuit(self, budget: &Budget) -> Result<Circuit> {
        let mut circuit = Circuit { variables: self.variables, ..Circuit::default() };
        circuit.gates.reserve(self.clauses.len() + 1, self.clauses.items().len() + self.clauses.len(), budget)?;
        let clauses = budget.collect(self.clauses.iter().map(|clause| circuit.or(clause.iter().copied())))?;
        circuit.root = circuit.and(clauses);
        Ok(circuit)
    }
}

fn add_clause(clauses: &mut Gates, clause: impl IntoIterator<Item = Lit>, budget: &Budget) -> Result<()> {
    clauses.extend(clause);
    budget.spend(4 + clauses.open().len())?;
    if clauses.tidy_open(budget)? {
        clauses.close();
    }
    clauses.abandon();
    Ok(())
}

/// Only a variable whose values weigh the same can be replaced by a gate.
fn is_fair(variable: &Variable) -> bool {
    let Chance { yes, no } = variable.chance;
    yes == no
}
