//! Simplifying a circuit: merging equal gates, folding private variables, propagating what the root asserts, and
//! splitting the root into independent parts. A circuit that turns out to be a DNF goes on as one.

use hashbrown::HashTable;
use hashbrown::hash_table::Entry;
use rustc_hash::FxBuildHasher;
use std::hash::BuildHasher;

use super::recorded::conjoin;
use super::{Leaf, Place, Simplifier, twins};
use crate::budget::Budget;
use crate::collections::{Lists, UnionFind};
use crate::error::Result;
use crate::formula::{Circuit, Expansion, Formula, Gates, Lit, Tape, Variable};
use crate::number::Chance;

impl Simplifier<'_> {
    pub(super) fn nested(&mut self, mut circuit: Circuit, mut place: Place) -> Result<()> {
        let budget = self.budget;
        let mut is_tidy = false;
        loop {
            place = place.negated_if(circuit.root.is_negated());
            circuit.root = circuit.root.positive();
            if circuit.root.is_variable() {
                self.settle_literal(place, &circuit.variables, circuit.root);
                return Ok(());
            } else if circuit.root.is_constant() {
                self.settle_true(place);
                return Ok(());
            }
            if circuit.is_flat() {
                return self.flat(circuit.into_dnf(budget)?, !place);
            }
            if is_tidy {
                return self.split_root(circuit, place);
            }
            let size = circuit.gates.items().len();
            place = self.tree.conjuncts(place);
            let uses = circuit.fan_out(budget)?;
            circuit = self.propagate(circuit, &uses, place)?;
            circuit = fold(twins::group(circuit, budget)?, self.keeps_variables, &mut self.tape, budget)?;
            let is_settled = size == circuit.gates.items().len() && !circuit.root.is_negated();
            is_tidy = !self.patience.allows(size) || is_settled;
        }
    }

    /// Rebuilds the circuit with equal gates merged, and with each input of the root taken as true everywhere else.
    fn propagate(&mut self, mut circuit: Circuit, uses: &[u32], place: Place) -> Result<Circuit> {
        let budget = self.budget;
        let (count, root) = (circuit.variables.len(), circuit.root.index());
        let mut variables = budget.collect((0..count).map(Lit::variable))?;
        let mut asserted = budget.filled(root, None)?;
        for &input in &circuit.gates[root] {
            budget.spend(1)?;
            let truth = Lit::constant(!input.is_negated());
            if input.is_gate() {
                asserted[input.index()] = Some(truth);
            } else if !variables[input.index()].is_constant() {
                variables[input.index()] = truth;
                self.settle_literal(place, &circuit.variables, input);
            }
        }
        let mut gates = SharedGates::new(root + 1, budget)?;
        let (mut real, mut assumed) = (budget.filled(root, Lit::FALSE)?, budget.filled(root, Lit::FALSE)?);
        for gate in (0..root).filter(|&gate| uses[count + gate] > 0) {
            real[gate] =
                gates.and(circuit.gates[gate].iter().map(|input| input.mapped(&variables, &assumed)), budget)?;
            assumed[gate] = asserted[gate].unwrap_or(real[gate]);
        }
        circuit.root = gates.and(circuit.gates[root].iter().map(|input| input.mapped(&variables, &real)), budget)?;
        circuit.gates = gates.gates;
        Ok(circuit)
    }

    /// Splits the root's inputs into groups that share no node, each a circuit of its own.
    fn split_root(&mut self, circuit: Circuit, place: Place) -> Result<()> {
        let budget = self.budget;
        let (count, root) = (circuit.variables.len(), circuit.root.index());
        let mut sets = UnionFind::new(count + root, budget)?;
        for (gate, inputs) in circuit.gates.iter().enumerate().take(root) {
            budget.spend(2 * inputs.len())?;
            inputs.iter().fold(count + gate, |set, input| sets.union(set, input.node(count)));
        }
        let (labels, parts) = sets.into_labels(budget)?;
        if parts == 1 || self.patience.rounds == 0 {
            // Shared conjunctions, such as the outcomes of choices, may be all that keeps it from being a DNF.
            let (clauses, size) = (circuit.gates[root].len() as f64, circuit.gates.items().len() as f64);
            match circuit.expand(!circuit.root, Expansion { clauses, literals: 4.0 * size }, budget)? {
                Some(dnf) => return self.flat(dnf, !place),
                None => self.leaves.push(Leaf { formula: Formula::Circuit(circuit), place }),
            }
            return Ok(());
        }
        let place = self.tree.conjuncts(place);
        let nodes = Lists::grouped(parts, labels.iter().map(|&label| label as usize).zip(0u32..), budget)?;
        let inputs = circuit.gates[root].iter().map(|&input| (labels[input.node(count)] as usize, input));
        let inputs = Lists::grouped(parts, inputs, budget)?;
        let mut renamed = budget.filled(count + root, Lit::FALSE)?;
        for (nodes, inputs) in nodes.iter().zip(inputs.iter()) {
            let mut part = Circuit::default();
            let rename = |input: &Lit, renamed: &[Lit]| renamed[input.node(count)].negated_if(input.is_negated());
            for node in nodes.iter().map(|&node| node as usize) {
                budget.spend(8)?;
                renamed[node] = match node.checked_sub(count) {
                    Some(gate) => part.and(circuit.gates[gate].iter().map(|input| rename(input, &renamed))),
                    None => {
                        part.variables.push(circuit.variables[node]);
                        Lit::variable(part.variables.len() - 1)
                    }
                };
            }
            part.root = part.and(inputs.iter().map(|input| rename(input, &renamed)));
            self.defer(Formula::Circuit(part), place, false);
        }
        Ok(())
    }
}

/// Merges the circuit's equal gates. Each of `roots` is renamed to the same node of the result.
pub fn share_gates(circuit: Circuit, roots: &mut [Lit], budget: &Budget) -> Result<Circuit> {
    let variables = budget.collect((0..circuit.variables.len()).map(Lit::variable))?;
    let (mut shared, mut renamed) = (SharedGates::new(circuit.gates.len(), budget)?, Vec::new());
    for inputs in circuit.gates.iter() {
        renamed.push(shared.and(inputs.iter().map(|input| input.mapped(&variables, &renamed)), budget)?);
    }
    roots.iter_mut().for_each(|root| *root = root.mapped(&variables, &renamed));
    Ok(Circuit { gates: shared.gates, root: circuit.root.mapped(&variables, &renamed), variables: circuit.variables })
}

/// Gates under construction, of which no two are equal.
struct SharedGates {
    gates: Gates,
    table: HashTable<u32>,
}

impl SharedGates {
    fn new(capacity: usize, budget: &Budget) -> Result<Self> {
        budget.reserve(12 * capacity)?;
        Ok(Self { gates: Gates::default(), table: HashTable::with_capacity(capacity) })
    }

    fn and(&mut self, inputs: impl ExactSizeIterator<Item = Lit>, budget: &Budget) -> Result<Lit> {
        budget.spend(4 + inputs.len())?;
        self.gates.extend(inputs.filter(|&input| input != Lit::TRUE));
        if !self.gates.tidy_open(budget)? || self.gates.open().last() == Some(&Lit::FALSE) {
            self.gates.abandon();
            return Ok(Lit::FALSE);
        }
        let new = self.gates.conjoin([]);
        if new != Lit::gate(self.table.len()) {
            return Ok(new);
        }
        let gates = &self.gates;
        let hash = |gate: &u32| FxBuildHasher.hash_one(&gates[*gate as usize]);
        let index = new.index() as u32;
        match self.table.entry(hash(&index), |&old| gates[old as usize] == gates[new.index()], hash) {
            Entry::Vacant(entry) => {
                entry.insert(index);
                Ok(new)
            }
            Entry::Occupied(entry) => {
                let old = Lit::gate(*entry.get() as usize);
                self.gates.truncate(new.index());
                Ok(old)
            }
        }
    }
}

/// Drops what the root does not reach, inlines each AND that only one AND uses, and merges the variables that only one
/// gate uses. A gate with nothing else below it becomes a variable.
fn fold(circuit: Circuit, keeps_variables: bool, tape: &mut Option<&mut Tape>, budget: &Budget) -> Result<Circuit> {
    let count = circuit.variables.len();
    let mut uses = circuit.fan_out(budget)?;
    if keeps_variables {
        uses[..count].iter_mut().for_each(|uses| *uses = uses.saturating_mul(2));
    }
    let mut is_inlined = budget.filled(circuit.gates.len(), false)?;
    let live = |gate: &usize| uses[count + gate] > 0;
    for gate in (0..circuit.gates.len()).filter(live) {
        budget.spend(circuit.gates[gate].len())?;
        for input in circuit.gates[gate].iter().filter(|input| input.is_gate() && !input.is_negated()) {
            is_inlined[input.index()] = uses[count + input.index()] == 1;
        }
    }
    // What each node has become: a node of the result, or (if it has one use and is read-once) just a chance.
    let mut renamed = budget.filled(circuit.nodes(), Lit::FALSE)?;
    let mut private = budget.collect(circuit.variables.iter().copied())?;
    budget.grow(&mut private, circuit.gates.len())?;
    let mut folded = Circuit::default();
    let add = |folded: &mut Circuit, variable: Variable| {
        folded.variables.push(variable);
        Lit::variable(folded.variables.len() - 1)
    };
    for variable in
        (0..count).filter(|&variable| uses[variable] > 1 || circuit.root.positive() == Lit::variable(variable))
    {
        budget.spend(1)?;
        renamed[variable] = add(&mut folded, circuit.variables[variable]);
    }
    let mut stack = Vec::new();
    for gate in 0..circuit.gates.len() {
        let (mut own, mut has_own) = (Variable::new(Chance::CERTAIN), false);
        if live(&gate) && !is_inlined[gate] {
            let is_root = gate == circuit.root.index();
            stack.extend_from_slice(&circuit.gates[gate]);
            while let Some(input) = stack.pop() {
                budget.spend(2)?;
                let new = renamed[input.node(count)].negated_if(input.is_negated());
                if input.is_gate() && is_inlined[input.index()] {
                    stack.extend_from_slice(&circuit.gates[input.index()]);
                } else if new.is_constant() {
                    let variable = private[input.node(count)].negated_if(input.is_negated());
                    (own, has_own) = (conjoin(own, variable, tape, budget)?, true);
                } else {
                    folded.gates.append(new);
                }
            }
            if is_root || uses[count + gate] > 1 || !folded.gates.open().is_empty() {
                let own = has_own.then(|| add(&mut folded, own));
                renamed[count + gate] = folded.and(own);
            }
        }
        private.push(own);
    }
    let root = circuit.root;
    folded.root = if root.is_constant() { root } else { renamed[root.node(count)].negated_if(root.is_negated()) };
    Ok(folded)
}
