//! The weighted model count of a DIMACS file.

use super::dimacs::Problem;
use crate::budget::Budget;
use crate::cnf::Cnf;
use crate::error::{Error, Kind, Result};
use crate::exact::{Exact, weigh_cnf};
use crate::formula::{Circuit, Gates, Variable};
use crate::number::{Chance, Wide};

pub fn weighted_count(text: &str, budget: &Budget) -> Result<f64> {
    let problem = Problem::read(text, budget)?;
    let is_shown = |variable: usize| problem.shown.as_ref().is_none_or(|shown| shown[variable]);
    let (mut variables, mut scale) = (Vec::new(), Wide::ONE);
    budget.grow(&mut variables, problem.weights.len())?;
    for (variable, weights) in problem.weights.iter().enumerate() {
        budget.spend(8)?;
        let [yes, no] = weights.map(Wide::new);
        if is_shown(variable) {
            scale *= yes + no;
        }
        variables.push(Variable::new(Chance::from_odds(yes, no).unwrap_or(Chance::CERTAIN)));
    }
    let is_hidden = budget.collect((0..variables.len()).map(|variable| !is_shown(variable)))?;
    let chance = if problem.is_dnf {
        weigh_dnf(&problem.clauses, variables, &is_hidden, budget)?
    } else {
        let mut cnf = Cnf::new(variables, is_hidden);
        problem.clauses.iter().try_for_each(|clause| cnf.add(clause.iter().copied(), budget))?;
        weigh_cnf(cnf, budget)?
    };
    let count = scale * chance;
    match count.to_f64() {
        f64::INFINITY => Err(Error::new(
            Kind::TooLarge,
            format!("the count is about 1e{:.0}, too large for float8", count.ln() / 10f64.ln()),
        )
        .with_hint("model_count of a compiled lineage_from_dimacs is an exact numeric.")),
        count => Ok(count),
    }
}

/// The hidden variables can satisfy their part of any one term that does not contradict itself.
fn weigh_dnf(terms: &Gates, variables: Vec<Variable>, is_hidden: &[bool], budget: &Budget) -> Result<Wide> {
    let (mut circuit, mut tidy, mut cubes) =
        (Circuit { variables, ..Circuit::default() }, Gates::default(), Vec::new());
    for term in terms.iter() {
        budget.spend(4 + term.len())?;
        tidy.extend(term.iter().copied());
        if tidy.tidy_open(budget)? {
            cubes.push(circuit.and(tidy.open().iter().copied().filter(|lit| !is_hidden[lit.index()])));
        }
        tidy.abandon();
    }
    circuit.root = circuit.or(cubes);
    Exact::default().weigh(&circuit, budget)
}
