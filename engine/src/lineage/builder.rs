//! Makes lineage values.

use super::canonical::{Canonicaliser, INLINE_LIMIT};
use super::names::{Names, too_large};
use super::{Atom, Decoded, Lineage, stored};
use crate::budget::Budget;
use crate::error::Result;
use crate::formula::{Gates, Lit, MAX_NODES};

/// Collects atoms and gates in any order, with any repeats, and writes the canonical value. One that is used again
/// allocates nothing for values no larger than those that it has made before.
#[derive(Default)]
pub struct Builder {
    pub(super) names: Names,
    pub(super) gates: Gates,
    pub(super) canonicaliser: Canonicaliser,
    /// Atoms in canonical order, in the bottom half of each word.
    pub(super) order: Vec<u64>,
    renaming: Vec<Lit>,
    pub(super) roots: Vec<Lit>,
    out: Vec<u8>,
}

impl Builder {
    /// A builder for values whose probabilities will not be used, and so may clash.
    pub fn ignoring_probabilities() -> Self {
        let mut builder = Self::default();
        builder.names.ignores_probabilities = true;
        builder
    }

    /// Whether its atoms' probabilities mean anything.
    pub fn has_weights(&self) -> bool {
        !self.names.ignores_probabilities
    }

    pub fn clear(&mut self) {
        self.names.clear();
        self.gates.clear();
    }

    /// Whether it holds so little memory that it is worth keeping for the next value.
    pub fn is_small(&self) -> bool {
        self.names.text_len() + self.names.len() * 64 + self.roots.capacity().max(self.canonicaliser.largest) * 32
            < 1 << 20
    }

    #[inline]
    pub fn atom(&mut self, atom: Atom, budget: &Budget) -> Result<Lit> {
        budget.spend(2)?;
        self.names.intern(atom, budget).map(Lit::variable)
    }

    /// Adds a copy of a value, and returns its root.
    #[inline]
    pub fn add(&mut self, value: Lineage, budget: &Budget) -> Result<Lit> {
        match value.as_event() {
            Some(event) => self.atom(event, budget),
            None => self.add_circuit(value, budget),
        }
    }

    fn add_circuit(&mut self, value: Lineage, budget: &Budget) -> Result<Lit> {
        let mut reader = value.reader()?;
        self.names.reserve(reader.atoms, budget)?;
        self.renaming.clear();
        for _ in 0..reader.atoms {
            let atom = self.atom(reader.atom()?, budget)?;
            self.renaming.push(atom);
        }
        let (atoms, offset) = (&self.renaming, self.gates.len());
        if self.gates.items().len() + value.0.len() > MAX_NODES {
            return Err(too_large());
        }
        let rename = |lit: Lit| match lit.is_gate() {
            true => Lit::gate(offset + lit.index()).negated_if(lit.is_negated()),
            false => lit.mapped(atoms, &[]),
        };
        reader.gates(&mut self.gates, rename, budget)?;
        Ok(rename(reader.root))
    }

    /// Adds the gates of `value`, whose atoms are `atoms` here, and returns its root.
    pub fn add_gates(&mut self, value: &Decoded, atoms: &[Lit], budget: &Budget) -> Result<Lit> {
        let mut gates = Vec::new();
        for inputs in value.gates.iter() {
            budget.spend(1 + inputs.len())?;
            gates.push(self.and(inputs.iter().map(|input| input.mapped(atoms, &gates))));
        }
        Ok(value.root.mapped(atoms, &gates))
    }

    /// The atoms so far in canonical order, each with its index. Nothing can be added afterwards.
    pub fn sorted_atoms(&mut self, budget: &Budget) -> Result<impl ExactSizeIterator<Item = (usize, Atom<'_>)>> {
        self.names.sort(&mut self.order, budget)?;
        Ok(self.order.iter().map(|&slot| (slot as u32 as usize, self.names.get(slot as u32 as usize))))
    }

    #[inline]
    pub fn and(&mut self, inputs: impl IntoIterator<Item = Lit>) -> Lit {
        let mut falsified = false;
        for input in inputs {
            match input {
                _ if input.is_variable() => self.gates.append(input),
                _ if input.is_constant() => falsified |= input == Lit::FALSE,
                // Doing this now saves the canonicaliser a second round.
                _ if !input.is_negated() && self.gates[input.index()].len() <= INLINE_LIMIT => {
                    self.gates.append_list(input.index());
                }
                _ => self.gates.append(input),
            }
        }
        self.gates.conjoin(falsified.then_some(Lit::FALSE))
    }

    #[inline]
    pub fn or(&mut self, inputs: impl IntoIterator<Item = Lit>) -> Lit {
        !self.and(inputs.into_iter().map(|input| !input))
    }

    /// The gates so far, the number of events and each one's probability; unless there are other atoms.
    pub fn over_events(&self) -> Option<(&Gates, usize, impl Fn(usize) -> f64)> {
        let are_events = !self.names.has_choices && !self.names.has_compounds;
        are_events.then_some((&self.gates, self.names.len(), |event| self.names.probability(event)))
    }

    /// The value of `root`. The builder must be cleared before it is used again.
    pub fn finish(&mut self, root: Lit, budget: &Budget) -> Result<Lineage<'_>> {
        self.names.sort(&mut self.order, budget)?;
        // A large builder is not used again, so each step frees what the one before it needed.
        let is_large = !self.is_small();
        if is_large {
            self.roots = Vec::new();
            self.order.shrink_to_fit();
        }
        let root = self.canonicaliser.run(&mut self.order, &mut self.gates, root, budget)?;
        if is_large {
            self.canonicaliser.release();
        }
        self.write(root, budget)
    }

    pub(super) fn write(&mut self, root: Lit, budget: &Budget) -> Result<Lineage<'_>> {
        self.out.clear();
        budget.grow(&mut self.out, self.names.text_len() + 10 * self.order.len() + 2 * self.gates.items().len())?;
        let atoms = self.order.iter().map(|&slot| self.names.get(slot as u32 as usize));
        stored::write(atoms, &self.gates, root, &mut self.out, budget)?;
        if self.out.len() > super::MAX_BYTES { Err(too_large()) } else { Ok(Lineage(&self.out)) }
    }

    /// The stored form of `root`.
    pub fn into_bytes(mut self, root: Lit, budget: &Budget) -> Result<Vec<u8>> {
        self.finish(root, budget)?;
        Ok(self.out)
    }
}

impl Decoded<'_> {
    /// The canonical value of this circuit, which may have any shape.
    pub fn store(&self, budget: &Budget) -> Result<Vec<u8>> {
        let mut builder = Builder::default();
        let atoms = self.atoms.iter().map(|&atom| builder.atom(atom, budget)).collect::<Result<Vec<Lit>>>()?;
        let root = builder.add_gates(self, &atoms, budget)?;
        builder.into_bytes(root, budget)
    }
}
