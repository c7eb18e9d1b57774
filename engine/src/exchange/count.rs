//! The weighted model count of a DIMACS file.

use super::dimacs::Problem;
use crate::budget::Budget;
use crate::error::{Error, Kind, Result};
use crate::exact::Exact;
use crate::formula::{Circuit, Lit, Variable};
use crate::number::{Chance, Wide};

pub fn weighted_count(text: &str, budget: &Budget) -> Result<f64> {
    let (problem, mut circuit, mut scale) = (Problem::read(text, budget)?, Circuit::default(), Wide::ONE);
    if problem.shown.is_some() {
        return Err(Error::argument("projected counting (c p show, c ind) is not supported")
            .with_hint("Remove the projection to count over all variables."));
    }
    budget.grow(&mut circuit.variables, problem.weights.len())?;
    for weights in &problem.weights {
        budget.spend(8)?;
        let [yes, no] = weights.map(Wide::new);
        scale *= yes + no;
        circuit.variables.push(Variable::new(Chance::from_odds(yes, no).unwrap_or(Chance::CERTAIN)));
    }
    let cube = |clause: &[Lit]| circuit.and(clause.iter().map(|lit| lit.negated_if(!problem.is_dnf)));
    let clauses = budget.collect(problem.clauses.iter().map(cube))?;
    circuit.root = circuit.or(clauses).negated_if(!problem.is_dnf);
    let count = scale * Exact::default().weigh(&circuit, budget)?;
    match count.to_f64() {
        f64::INFINITY => Err(Error::new(
            Kind::TooLarge,
            format!("the count is about 1e{:.0}, too large for float8", count.ln() / 10f64.ln()),
        )
        .with_hint("model_count of a compiled lineage_from_dimacs is an exact numeric.")),
        count => Ok(count),
    }
}
