//! From a lineage to a circuit over independent Boolean variables.
//!
//! A choice becomes a balanced tree of coin tosses, whose leaves are its outcomes and "other". An outcome is then the
//! conjunction of the tosses on its path, so a DNF stays a DNF, and no solver needs to know about choices.

use super::stored::not_plain;
use super::{Atom, Builder, Decoded, Distribution, Lineage};
use crate::budget::Budget;
use crate::error::Result;
use crate::formula::{Circuit, Lit, Variable};
use crate::number::{Chance, Wide};

/// Makes `circuit` the Boolean circuit of `value`, reusing its memory.
pub fn encode(value: Lineage, circuit: &mut Circuit, budget: &Budget) -> Result<()> {
    if value.is_compound() {
        return Err(not_plain());
    }
    let mut reader = value.reader()?;
    circuit.variables.clear();
    circuit.gates.clear();
    budget.grow(&mut circuit.variables, reader.atoms)?;
    for _ in 0..reader.atoms {
        budget.spend(1)?;
        let atom = reader.atom()?;
        if atom.outcome.is_some() {
            let decoded = value.decode(budget)?;
            *circuit = decoded.encode(&mut [], budget)?;
            return Ok(());
        }
        circuit.variables.push(Variable::new(Chance::new(atom.p)));
    }
    circuit.root = reader.root;
    reader.gates(&mut circuit.gates, |lit| lit, budget)
}

impl Builder {
    /// Several values over one list of atoms, with a root for each. Equal gates are not merged.
    pub fn join(&mut self, values: &[Lineage], budget: &Budget) -> Result<(Decoded<'_>, Vec<Lit>)> {
        if values.iter().any(|value| value.is_compound()) {
            return Err(not_plain());
        }
        self.join_compound(values, budget)
    }

    /// [`Self::join`], for a caller that knows of compound atoms.
    pub fn join_compound(&mut self, values: &[Lineage], budget: &Budget) -> Result<(Decoded<'_>, Vec<Lit>)> {
        let mut roots = values.iter().map(|&value| self.add(value, budget)).collect::<Result<Vec<Lit>>>()?;
        self.names.sort(&mut self.order, budget)?;
        let mut ranks = budget.filled(self.order.len(), Lit::FALSE)?;
        for (rank, &slot) in self.order.iter().enumerate() {
            budget.spend(1)?;
            ranks[slot as u32 as usize] = Lit::variable(rank);
        }
        let mut gates = std::mem::take(&mut self.gates);
        for lit in gates.items_mut().iter_mut().chain(&mut roots).filter(|lit| lit.is_variable()) {
            budget.spend(1)?;
            *lit = lit.mapped(&ranks, &[]);
        }
        let atoms = budget.collect(self.order.iter().map(|&slot| self.names.get(slot as u32 as usize)))?;
        Ok((Decoded { atoms, gates, root: Lit::FALSE }, roots))
    }
}

impl Decoded<'_> {
    /// The Boolean circuit of this value. Each of `roots` is renamed to the same node of the result.
    pub fn encode(&self, roots: &mut [Lit], budget: &Budget) -> Result<Circuit> {
        let mut circuit = Circuit::default();
        let mut atoms = Vec::new();
        budget.grow(&mut circuit.variables, self.atoms.len())?;
        for variable in self.atoms.chunk_by(Atom::excludes) {
            budget.spend(1)?;
            if variable[0].is_compound() {
                return Err(not_plain());
            } else if let [only] = variable {
                atoms.push(Lit::variable(circuit.variables.len()));
                circuit.variables.push(Variable::new(Chance::new(only.p)));
            } else {
                let other = Distribution::new(variable[0].name, variable.iter().map(|atom| atom.p))?.other;
                let leaves = budget.collect(variable.iter().map(|atom| atom.p).chain([other]))?;
                toss(&leaves, &mut Vec::new(), &mut circuit, &mut atoms, budget)?;
                // The last leaf is "other", which nothing refers to.
                atoms.pop();
            }
        }
        let mut gates = Vec::new();
        for inputs in self.gates.iter() {
            budget.spend(inputs.len())?;
            gates.push(circuit.and(inputs.iter().map(|input| input.mapped(&atoms, &gates))));
        }
        circuit.root = self.root.mapped(&atoms, &gates);
        roots.iter_mut().for_each(|root| *root = root.mapped(&atoms, &gates));
        Ok(circuit)
    }
}

/// Adds the tosses that pick one of `leaves`, below those on `path`, and returns the leaves' total probability.
/// The recursion halves the leaves.
pub(crate) fn toss(
    leaves: &[f64],
    path: &mut Vec<Lit>,
    circuit: &mut Circuit,
    outcomes: &mut Vec<Lit>,
    budget: &Budget,
) -> Result<f64> {
    budget.spend(path.len())?;
    if let [only] = leaves {
        outcomes.push(circuit.and(path.iter().copied()));
        return Ok(*only);
    }
    let coin = circuit.variables.len();
    circuit.variables.push(Variable::new(Chance::IMPOSSIBLE));
    let (left, right) = leaves.split_at(leaves.len() / 2);
    let mut totals = [0.0; 2];
    for (side, leaves) in [left, right].into_iter().enumerate() {
        path.push(Lit::variable(coin).negated_if(side == 1));
        totals[side] = toss(leaves, path, circuit, outcomes, budget)?;
        path.pop();
    }
    if let Some(chance) = Chance::from_odds(Wide::new(totals[0]), Wide::new(totals[1])) {
        circuit.variables[coin].chance = chance;
    }
    Ok(totals[0] + totals[1])
}
