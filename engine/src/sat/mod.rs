//! Questions that need no counting, and so are answered by search for one model.

mod solver;

use crate::budget::Budget;
use crate::error::Result;
use crate::formula::{Circuit, Lit};
use crate::lineage::{Builder, Lineage};
use solver::Solver;

/// Whether two values hold in the same worlds, whatever their probabilities.
pub fn equivalent(a: Lineage, b: Lineage, budget: &Budget) -> Result<bool> {
    if a == b {
        return Ok(true);
    }
    // Making the difference canonical merges the gates that the two have in common.
    let mut builder = Builder::ignoring_probabilities();
    let (a, b) = (builder.add(a, budget)?, builder.add(b, budget)?);
    let cases = [builder.and([a, !b]), builder.and([!a, b])];
    let difference = builder.or(cases);
    let mut difference = builder.finish(difference, budget)?.decode(budget)?;
    difference.atoms.iter_mut().for_each(|atom| atom.p = 0.0);
    Ok(!is_satisfiable(&difference.encode(&mut [], budget)?, budget)?)
}

pub fn is_satisfiable(circuit: &Circuit, budget: &Budget) -> Result<bool> {
    Ok(model(circuit, budget)?.is_some())
}

/// Values of the variables that make the circuit true, by its Tseitin encoding.
pub fn model(circuit: &Circuit, budget: &Budget) -> Result<Option<Vec<bool>>> {
    if circuit.root.is_constant() {
        return (circuit.root == Lit::TRUE).then(|| budget.filled(circuit.variables.len(), false)).transpose();
    }
    let variable = |lit: Lit| Lit::variable(lit.node(circuit.variables.len())).negated_if(lit.is_negated());
    let mut solver = Solver::new(circuit.nodes(), budget)?;
    for (gate, inputs) in circuit.gates.iter().enumerate() {
        let gate = variable(Lit::gate(gate));
        solver.add(inputs.iter().map(|&input| !variable(input)).chain([gate]))?;
        inputs.iter().try_for_each(|&input| solver.add([!gate, variable(input)]))?;
    }
    let Some(literals) = solver.solve(variable(circuit.root))? else { return Ok(None) };
    budget.collect(literals.into_iter().step_by(2).take(circuit.variables.len())).map(Some)
}
