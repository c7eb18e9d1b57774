//! Formulas that come as clauses. Those that encode a circuit are solved as that circuit.

use std::cell::Cell;

use super::counting::count;
use super::eliminate::Range;
use super::search::{Solver, Substitute};
use crate::budget::Budget;
use crate::cnf::{Cnf, Encoding, Recovered, recover_gates};
use crate::error::Result;
use crate::formula::Formula;
use crate::number::{Chance, Wide};

/// The chance of a formula in conjunctive normal form, however small.
pub fn weigh_cnf(mut cnf: Cnf, budget: &Budget) -> Result<Wide> {
    let scale = Wide::power_of_two(cnf.reduce_projection(budget)? as i64);
    if cnf.is_projected() {
        return Ok(scale * count(&Encoding::of_cnf(&cnf, budget)?, budget)?);
    }
    let circuit = cnf.into_circuit(budget)?;
    let chance = match recover_gates(&circuit, budget)? {
        Some(recovered) => solve_recovered(recovered, &|_| Ok(None), budget)?,
        None => Solver::new(Range::Wide, budget).solve(Formula::Circuit(circuit), budget)?,
    };
    Ok(scale * chance.yes)
}

/// The chance of the circuit that gates were recovered from, with both sides precise.
pub fn solve_recovered(recovered: Recovered, substitute: Substitute, budget: &Budget) -> Result<Chance> {
    let original_chance = recovered.original_chance();
    // A substitute is for the original circuit.
    let given = Cell::new(None);
    let ask = |outlook| substitute(outlook).inspect(|&chance| given.set(chance));
    let chance = Solver::new(Range::Wide, budget).solve_unless(Formula::Circuit(recovered.circuit), &ask, budget)?;
    Ok(given.get().unwrap_or_else(|| original_chance(chance)))
}
