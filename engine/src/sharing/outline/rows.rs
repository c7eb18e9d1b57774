//! The rows of recursions in an outline. One that is independent of all the rest needs only its chance, which it may
//! get from a pass over its component. Any other becomes a part.

use rustc_hash::FxHashMap;

use super::{Leaf, MOST_PAIRED, Outline, repeated};
use crate::budget::Budget;
use crate::error::Result;
use crate::formula::Lit;
use crate::sharing::derivations::Row;
use crate::sharing::part::{Footprint, Wanted, common};
use crate::sharing::store::Store;

impl Outline<'_> {
    pub(super) fn row_at(&self, lit: Lit) -> Option<&Row> {
        match self.leaves.get(lit.index()).filter(|_| lit.is_variable()) {
            Some(Leaf::Row(row)) => Some(row),
            _ => None,
        }
    }

    /// Each with its atom.
    pub(super) fn rows(&self) -> impl Iterator<Item = (usize, &Row)> {
        (0..self.leaves.len()).filter_map(|atom| Some((atom, self.row_at(Lit::variable(atom))?)))
    }

    fn expand_row(&mut self, atom: usize, store: &mut Store, budget: &Budget) -> Result<()> {
        if let Leaf::Row(row) = &self.leaves[atom] {
            self.parts.push(store.row(row, budget)?);
            self.leaves[atom] = Leaf::Part(self.parts.len() - 1, false);
        }
        Ok(())
    }

    /// Makes a part of each row.
    pub fn expand_rows(&mut self, store: &mut Store, budget: &Budget) -> Result<()> {
        (0..self.leaves.len()).try_for_each(|atom| self.expand_row(atom, store, budget))
    }

    /// Makes a part of each row whose component has a name that occurs elsewhere in the outline.
    pub fn expand_entangled_rows(&mut self, store: &mut Store, budget: &Budget) -> Result<()> {
        if !self.has_rows() {
            return Ok(());
        }
        for atom in self.rows_with_relatives(budget)? {
            self.expand_row(atom, store, budget)?;
        }
        for atom in self.overlapping_rows(store, budget)? {
            self.expand_row(atom, store, budget)?;
        }
        Ok(())
    }

    /// The atoms of those rows that have another from their component.
    fn rows_with_relatives(&self, budget: &Budget) -> Result<Vec<usize>> {
        let (mut first_in, mut atoms) = (FxHashMap::default(), Vec::new());
        for (atom, row) in self.rows() {
            budget.spend(4)?;
            let first = *first_in.entry(row.component(budget)?).or_insert(atom);
            if first != atom {
                atoms.extend([first, atom]);
            }
        }
        Ok(atoms)
    }

    fn overlapping_rows(&self, store: &mut Store, budget: &Budget) -> Result<Vec<usize>> {
        let with_names = |(atom, row)| Ok((atom, store.component(row, budget)?));
        let components = self.rows().map(with_names).collect::<Result<Vec<_>>>()?;
        let of_components = components.iter().map(|(_, it)| Footprint { fingerprint: it.0, names: &it.1 });
        let all = budget.collect(of_components.chain(self.parts.iter().map(|part| part.footprint())))?;
        let are_paired = all.len() <= MOST_PAIRED;
        let own = self.own_names(budget)?;
        let taken = if are_paired { own } else { repeated(own, &all, budget)? };
        let mut atoms = Vec::new();
        for (place, (atom, _)) in components.iter().enumerate() {
            let mut overlaps = !common(all[place].names, &taken, budget)?.is_empty();
            for other in (0..if are_paired { all.len() } else { 0 }).filter(|&other| other != place) {
                overlaps = overlaps || !store.overlap(all[place], all[other], budget)?.is_empty();
            }
            atoms.extend(overlaps.then_some(*atom));
        }
        Ok(atoms)
    }

    /// Puts a lineage that is as likely in the place of each row that is left. `wanted` has an entry for each atom.
    pub fn solve_rows(&mut self, wanted: &[Wanted], store: &mut Store, budget: &Budget) -> Result<()> {
        for (leaf, &wanted) in self.leaves.iter_mut().zip(wanted) {
            if let Leaf::Row(row) = leaf {
                *leaf = Leaf::Solved(store.solve(row, wanted, budget)?);
            }
        }
        Ok(())
    }
}
