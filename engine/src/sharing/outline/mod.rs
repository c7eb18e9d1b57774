//! An outline with its parts looked up, and which of their variables occur elsewhere in it.

mod disjunctions;
mod leads;
mod rows;

use std::rc::Rc;

use super::derivations::Row;
use super::part::{Footprint, Names, Part, Wanted, common, hash_of, sorted_names};
use super::pieces::copy_gates;
use super::stand_in::StandIn;
use super::store::Store;
use crate::budget::Budget;
use crate::collections::sort_by_key;
use crate::error::Result;
use crate::formula::Lit;
use crate::lineage::random::{Nested, for_each_atom};
use crate::lineage::{Atom, Builder, Decoded, Lineage};

/// Up to this many parts are compared in pairs, whose answers serve the next row too.
const MOST_PAIRED: usize = 64;

/// What an atom of an outline is.
enum Leaf {
    Own,
    /// A part, by its place in the list, and whether it is negated.
    Part(usize, bool),
    Constant(bool),
    /// A row of a recursion, until it is made a part or solved.
    Row(Row),
    /// A lineage that shares no variable with the rest.
    Solved(Vec<u8>),
}

pub(super) struct Outline<'a> {
    formula: Decoded<'a>,
    leaves: Vec<Leaf>,
    pub parts: Vec<Rc<Part>>,
}

impl<'a> Outline<'a> {
    /// Only the `roots` of the formula keep their meaning.
    pub fn new(formula: Decoded<'a>, roots: &[Lit], store: &mut Store, budget: &Budget) -> Result<Self> {
        let (mut leaves, mut parts) = (Vec::new(), Vec::new());
        budget.grow(&mut leaves, formula.atoms.len())?;
        for atom in &formula.atoms {
            budget.spend(1)?;
            leaves.push(match StandIn::of(atom) {
                None => Leaf::Own,
                Some(StandIn::Derived(fingerprint, row)) => Leaf::Row(store.row_of(fingerprint, row)?),
                Some(stand_in) => {
                    parts.push(store.part(stand_in, budget)?);
                    Leaf::Part(parts.len() - 1, false)
                }
            });
        }
        let mut outline = Self { formula, leaves, parts };
        if outline.rows().nth(1).is_some() {
            outline.merge_disjuncts(roots, store, budget)?;
        }
        Ok(outline)
    }

    pub fn of(value: Lineage<'a>, store: &mut Store, budget: &Budget) -> Result<Self> {
        let formula = value.decode_compound(budget)?;
        let root = formula.root;
        Self::new(formula, &[root], store, budget)
    }

    /// Whether it has no stand-in.
    pub fn is_real(&self) -> bool {
        self.leaves.iter().all(|leaf| matches!(leaf, Leaf::Own))
    }

    pub fn has_rows(&self) -> bool {
        self.rows().next().is_some()
    }

    pub fn root(&self) -> Lit {
        self.formula.root
    }

    pub fn has_choices(&self) -> bool {
        self.formula.atoms.iter().any(|atom| atom.outcome.is_some()) || self.parts.iter().any(|part| part.has_choices)
    }

    pub fn is_compound(&self) -> bool {
        self.formula.atoms.iter().any(Atom::is_compound) || self.parts.iter().any(|part| part.value().is_compound())
    }

    /// The names outside its parts, with those within its own comparisons.
    fn own_names(&self, budget: &Budget) -> Result<Names> {
        let (mut hashes, mut sides) = (Vec::new(), Vec::new());
        for (atom, _) in self.formula.atoms.iter().zip(&self.leaves).filter(|(_, leaf)| matches!(leaf, Leaf::Own)) {
            budget.spend(2)?;
            match atom.comparison()? {
                Some(comparison) => sides.extend([comparison.left, comparison.right].map(Nested::from)),
                None => budget.grow(&mut hashes, 1).map(|()| hashes.push(hash_of(atom)))?,
            }
        }
        for_each_atom(&sides, |atom| budget.grow(&mut hashes, 1).map(|()| hashes.push(hash_of(&atom))), budget)?;
        sorted_names(hashes, budget)
    }

    /// Makes one part of the root's inputs that are parts and overlap one another, so that many rows can share the
    /// work on those too. Returns whether there were any.
    pub fn merge_conjuncts(&mut self, store: &mut Store, budget: &Budget) -> Result<bool> {
        if !self.root().is_gate() || !(2..=MOST_PAIRED).contains(&self.parts.len()) {
            return Ok(false);
        }
        let conjuncts = self.conjuncts(budget)?;
        let mut merged = Vec::new();
        for (input, part) in &conjuncts {
            for (_, other) in conjuncts.iter().filter(|(other, _)| other != input) {
                if !store.overlap(part.footprint(), other.footprint(), budget)?.is_empty() {
                    merged.push((*input, part.clone()));
                    break;
                }
            }
        }
        let Some(&(first, _)) = merged.first() else { return Ok(false) };
        let signed = Vec::from_iter(merged.iter().map(|(input, part)| (part.clone(), input.is_negated())));
        let mut parts = vec![store.conjunction(&signed, budget)?];
        merged.iter().for_each(|(input, _)| self.leaves[input.index()] = Leaf::Constant(!input.is_negated()));
        for leaf in &mut self.leaves {
            if let Leaf::Part(place, _) = leaf {
                parts.push(self.parts[*place].clone());
                *place = parts.len() - 1;
            }
        }
        self.leaves[first.index()] = Leaf::Part(0, first.is_negated());
        self.parts = parts;
        Ok(true)
    }

    /// The root's inputs that are parts, and that nothing else uses.
    fn conjuncts(&self, budget: &Budget) -> Result<Vec<(Lit, Rc<Part>)>> {
        let (gates, mut uses) = (&self.formula.gates, Vec::new());
        gates.fan_out(self.root(), self.leaves.len(), &mut uses, budget)?;
        let lone = gates[self.root().index()].iter().filter(|input| input.is_variable() && uses[input.index()] == 1);
        let with_part = |input: &Lit| match self.leaves[input.index()] {
            Leaf::Part(place, false) => Some((*input, self.parts[place].clone())),
            _ => None,
        };
        Ok(lone.filter_map(with_part).collect())
    }

    /// For each part, its names that are also the outline's own or another part's.
    pub fn contested(&self, store: &mut Store, budget: &Budget) -> Result<Vec<Names>> {
        let own = self.own_names(budget)?;
        if self.parts.len() > MOST_PAIRED {
            let repeated = repeated(own, &budget.collect(self.parts.iter().map(|part| part.footprint()))?, budget)?;
            return self.parts.iter().map(|part| common(&part.names, &repeated, budget)).collect();
        }
        let mut contested = Vec::new();
        for (place, part) in self.parts.iter().enumerate() {
            let mut names = common(&part.names, &own, budget)?;
            for other in self.parts[..place].iter().chain(&self.parts[place + 1..]) {
                let overlap = store.overlap(part.footprint(), other.footprint(), budget)?;
                budget.spend(4 + overlap.len())?;
                budget.grow(&mut names, overlap.len())?;
                names.extend(overlap.iter());
            }
            contested.push(sorted_names(names, budget)?);
        }
        Ok(contested)
    }

    /// For each atom, the sides that the probability of `root` needs. If a part is never negated, a relative error in its
    /// probability makes no larger one in the root's, however large that makes the error in its complement.
    pub fn sides_wanted(&self, root: Lit, budget: &Budget) -> Result<Vec<Wanted>> {
        let (atoms, gates) = (self.leaves.len(), &self.formula.gates);
        // For each node, whether it is reached through an even number of negations, and through an odd number.
        let mut reached = budget.filled(atoms + gates.len(), [false; 2])?;
        if !root.is_constant() {
            reached[root.node(atoms)][usize::from(root.is_negated())] = true;
        }
        for gate in (0..gates.len()).rev() {
            let [even, odd] = reached[atoms + gate];
            for input in &gates[gate] {
                budget.spend(1)?;
                let (below, flip) = (&mut reached[input.node(atoms)], usize::from(input.is_negated()));
                below[flip] |= even;
                below[1 - flip] |= odd;
            }
        }
        let wanted = |&[even, odd]: &[bool; 2]| if even == odd { Wanted::Both } else { Wanted::Yes.negated_if(odd) };
        budget.collect(reached[..atoms].iter().map(wanted))
    }

    /// What is wanted of each part, if that is what is wanted of each atom.
    pub fn of_parts(&self, wanted: &[Wanted]) -> Vec<Wanted> {
        let mut of_parts = vec![Wanted::Both; self.parts.len()];
        for (leaf, wanted) in self.leaves.iter().zip(wanted) {
            if let Leaf::Part(place, is_negated) = *leaf {
                of_parts[place] = wanted.negated_if(is_negated);
            }
        }
        of_parts
    }

    pub fn atoms(&self) -> usize {
        self.leaves.len()
    }

    /// Adds the formula of `root`, in which each part is what `builder` already has in `parts`.
    pub fn add_to(&self, builder: &mut Builder, root: Lit, parts: &[Lit], budget: &Budget) -> Result<Lit> {
        let mut atoms = Vec::new();
        budget.grow(&mut atoms, self.leaves.len())?;
        for (&atom, leaf) in self.formula.atoms.iter().zip(&self.leaves) {
            atoms.push(match *leaf {
                Leaf::Own => builder.atom(atom, budget)?,
                Leaf::Part(place, is_negated) => parts[place].negated_if(is_negated),
                Leaf::Constant(value) => Lit::constant(value),
                Leaf::Solved(ref value) => builder.add(Lineage(value), budget)?,
                Leaf::Row(_) => unreachable!("a row is first made a part, or solved"),
            });
        }
        let gates = copy_gates(&self.formula, &atoms, |_| true, builder, budget)?;
        Ok(root.mapped(&atoms, &gates))
    }
}

/// The names that occur more than once in `own` and the footprints. The largest of those is only searched.
fn repeated(own: Names, footprints: &[Footprint], budget: &Budget) -> Result<Names> {
    let largest = (0..footprints.len()).max_by_key(|&place| footprints[place].names.len());
    let others = (0..footprints.len()).filter(|&place| Some(place) != largest).map(|place| footprints[place].names);
    budget.reserve(others.clone().map(size_of_val).sum())?;
    let mut all = budget.collect(others.flatten().copied().chain(own))?;
    sort_by_key(&mut all, |&hash| hash, budget)?;
    let is_in_largest = |name| largest.is_some_and(|place| footprints[place].names.binary_search(name).is_ok());
    budget.collect(all.chunk_by(u64::eq).filter(|run| run.len() > 1 || is_in_largest(&run[0])).map(|run| run[0]))
}
