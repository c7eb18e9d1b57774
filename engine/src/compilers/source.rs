//! What a compiler starts from: a circuit over the bits of a lineage's variables.

use super::swept::Swept;
use crate::answer::decode_plain;
use crate::budget::Budget;
use crate::error::Result;
use crate::formula::{Circuit, Lit, Variable};
use crate::lineage::{Atom, Builder, Decoded, Lineage};
use crate::nnf::{Compiled, Kind, Space};
use crate::number::Chance;

pub struct Source {
    pub space: Space,
    /// Its variables are the bits; their chances mean nothing.
    pub circuit: Circuit,
    swept: Option<Swept>,
}

impl Source {
    pub fn new(value: Lineage, budget: &Budget) -> Result<Self> {
        let source = Self::of_decoded(&decode_plain(value, &mut Builder::default(), budget)?, budget)?;
        Ok(Self { swept: Swept::of(value, &source.space, budget)?, ..source })
    }

    /// An OBDD under the name of `kind`, if it is the lineage of a graph whose sweep gives one.
    pub(super) fn swept(&self, kind: Kind, budget: &Budget) -> Result<Option<Compiled>> {
        self.swept.as_ref().map_or(Ok(None), |swept| swept.compile(kind, &self.space, budget))
    }

    pub fn of_decoded(value: &Decoded, budget: &Budget) -> Result<Self> {
        let (space, order) = Space::of_lineage(value, budget)?;
        let mut bits = budget.filled(order.len(), Lit::FALSE)?;
        let own = (0..space.variables().len()).flat_map(|it| space.bits_of(it).take(space.variables()[it].p.len()));
        order.iter().zip(own).for_each(|(&atom, bit)| bits[atom as usize] = Lit::variable(bit));
        let mut circuit =
            Circuit { variables: budget.filled(space.bits(), Variable::new(Chance::new(0.5)))?, ..Circuit::default() };
        let mut gates = Vec::new();
        for inputs in value.gates.iter() {
            budget.spend(1 + inputs.len())?;
            gates.push(circuit.and(inputs.iter().map(|input| input.mapped(&bits, &gates))));
        }
        let root = value.root.mapped(&bits, &gates);
        if value.atoms.iter().all(|atom: &Atom| atom.outcome.is_none()) {
            return Ok(Self { space, circuit: Circuit { root, ..circuit }, swept: None });
        }
        let mut conjuncts =
            if root.is_gate() && !root.is_negated() { circuit.gates[root.index()].to_vec() } else { vec![root] };
        for variable in (0..space.variables().len()).filter(|&it| space.variables()[it].is_choice()) {
            let indicators: Vec<Lit> = space.bits_of(variable).map(Lit::variable).collect();
            let any = at_most_one(&indicators, &mut circuit, &mut conjuncts, budget)?;
            conjuncts.push(any);
        }
        circuit.root = circuit.and(conjuncts);
        Ok(Self { space, circuit, swept: None })
    }

    /// The number of literals.
    pub fn size(&self) -> usize {
        self.circuit.gates.items().len() + self.space.bits()
    }
}

/// Adds conjuncts that allow one of `indicators` at most, and returns their disjunction. The recursion halves them.
fn at_most_one(indicators: &[Lit], circuit: &mut Circuit, conjuncts: &mut Vec<Lit>, budget: &Budget) -> Result<Lit> {
    budget.spend(8)?;
    if indicators.len() <= 8 {
        for (index, &a) in indicators.iter().enumerate() {
            conjuncts.extend(indicators[..index].iter().map(|&b| !circuit.and([b, a])));
        }
        return Ok(circuit.or(indicators.iter().copied()));
    }
    let (left, right) = indicators.split_at(indicators.len() / 2);
    let halves = [at_most_one(left, circuit, conjuncts, budget)?, at_most_one(right, circuit, conjuncts, budget)?];
    conjuncts.push(!circuit.and(halves));
    Ok(circuit.or(halves))
}
