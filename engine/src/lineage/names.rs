//! The atoms of a value under construction: it finds repeats and clashes, and puts them in canonical order.
//!
//! That order is by the XXH3 hash of the name. The hash table is indexed by the hash's top bits, so reading it from
//! left to right all but sorts the names, and the order costs next to nothing.

use xxhash_rust::xxh3::xxh3_64;

use super::{Atom, Distribution};
use crate::budget::Budget;
use crate::collections::sort;
use crate::error::{Error, Kind, Result};
use crate::formula::Lit;

const EMPTY: u64 = u64::MAX;
const EVENT: u32 = u32::MAX;
const FEWEST_SLOTS: usize = 16;

#[derive(Clone, Copy)]
struct Entry {
    p: f64,
    /// The name is at `start` in the text, and the outcome follows it.
    start: u32,
    name_len: u32,
    /// The outcome's length, or `EVENT`.
    outcome_len: u32,
}

#[derive(Default)]
pub(super) struct Names {
    text: Vec<u8>,
    entries: Vec<Entry>,
    /// A hash in the top half and an entry's index in the bottom one. Probing runs off the end rather than wrapping.
    slots: Vec<u64>,
    /// How far to shift a slot's content to get its home position.
    shift: u32,
    pub has_choices: bool,
    pub has_compounds: bool,
    /// Whether one name may come with two probabilities, because they will not be used.
    pub ignores_probabilities: bool,
}

fn hash_of(text: &[u8]) -> u64 {
    xxh3_64(text) >> 32 << 32
}

impl Names {
    pub fn clear(&mut self) {
        self.text.clear();
        self.entries.clear();
        self.slots.clear();
        (self.has_choices, self.has_compounds) = (false, false);
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn text_len(&self) -> usize {
        self.text.len()
    }

    #[inline]
    pub fn probability(&self, index: usize) -> f64 {
        self.entries[index].p
    }

    #[inline]
    pub fn get(&self, index: usize) -> Atom<'_> {
        let entry = self.entries[index];
        let (name, rest) = self.text[entry.start as usize..].split_at(entry.name_len as usize);
        let outcome = (entry.outcome_len != EVENT).then(|| &rest[..entry.outcome_len as usize]);
        Atom { name, outcome, p: entry.p }
    }

    /// The atom's index. It may come with a NaN for a probability that is stated elsewhere.
    #[inline]
    pub fn intern(&mut self, atom: Atom, budget: &Budget) -> Result<usize> {
        if 2 * self.entries.len() >= self.homes() {
            self.resize(4 * self.entries.len(), budget)?;
        }
        let hash = match atom.outcome {
            None => hash_of(atom.name),
            Some(outcome) => hash_of(atom.name) ^ hash_of(outcome).wrapping_mul(0x9e37_79b1),
        };
        let mut position = (hash >> self.shift) as usize;
        while let Some(&slot) = self.slots.get(position).filter(|&&slot| slot != EMPTY) {
            if (slot ^ hash) >> 32 == 0 {
                let index = slot as u32 as usize;
                let known = self.get(index);
                if known.name == atom.name && known.outcome == atom.outcome {
                    if known.p != atom.p {
                        self.reconcile(index, atom)?;
                    }
                    return Ok(index);
                }
            }
            budget.spend(1)?;
            position += 1;
        }
        self.place(position, hash | self.entries.len() as u64);
        self.push(atom, budget)
    }

    /// Brings an event's slot into the cache. Many such reads overlap, where the lookups themselves would each wait.
    #[inline]
    pub fn warm(&self, name: &[u8]) {
        std::hint::black_box(self.slots.get((hash_of(name) >> self.shift) as usize).copied());
    }

    #[inline]
    fn homes(&self) -> usize {
        if self.slots.is_empty() { 0 } else { 1 << (64 - self.shift) }
    }

    #[inline]
    fn place(&mut self, position: usize, content: u64) {
        match self.slots.get_mut(position) {
            Some(slot) => *slot = content,
            None => self.slots.push(content),
        }
    }

    #[inline]
    fn push(&mut self, atom: Atom, budget: &Budget) -> Result<usize> {
        let start = self.text.len();
        let len = atom.name.len() + atom.outcome.map_or(0, <[u8]>::len);
        if start + len + 9 * self.entries.len() > super::MAX_BYTES {
            return Err(too_large());
        }
        budget.grow(&mut self.text, len)?;
        budget.grow(&mut self.entries, 1)?;
        self.text.extend_from_slice(atom.name);
        self.has_compounds |= atom.is_compound();
        if let Some(outcome) = atom.outcome {
            self.text.extend_from_slice(outcome);
            self.has_choices = true;
        }
        let outcome_len = atom.outcome.map_or(EVENT, |outcome| outcome.len() as u32);
        self.entries.push(Entry { p: atom.p, start: start as u32, name_len: atom.name.len() as u32, outcome_len });
        Ok(self.entries.len() - 1)
    }

    /// Makes room for about `atoms` atoms.
    pub fn reserve(&mut self, atoms: usize, budget: &Budget) -> Result<()> {
        if 2 * atoms > self.homes() { self.resize(2 * atoms, budget) } else { Ok(()) }
    }

    fn resize(&mut self, homes: usize, budget: &Budget) -> Result<()> {
        let homes = homes.max(FEWEST_SLOTS).next_power_of_two();
        let old = if self.entries.is_empty() { Vec::new() } else { std::mem::take(&mut self.slots) };
        self.slots.clear();
        budget.grow(&mut self.slots, homes + FEWEST_SLOTS)?;
        budget.refill(&mut self.slots, homes, EMPTY)?;
        self.shift = 64 - homes.ilog2();
        for content in old.into_iter().filter(|&slot| slot != EMPTY) {
            let mut position = (content >> self.shift) as usize;
            budget.spend(1)?;
            while self.slots.get(position).is_some_and(|&slot| slot != EMPTY) {
                budget.spend(1)?;
                position += 1;
            }
            self.place(position, content);
        }
        Ok(())
    }

    #[cold]
    fn reconcile(&mut self, index: usize, atom: Atom) -> Result<()> {
        let known = &mut self.entries[index].p;
        if known.is_nan() {
            *known = atom.p;
        } else if !atom.p.is_nan() && !self.ignores_probabilities {
            return Err(Error::two_probabilities(&atom.describe(), [*known, atom.p]));
        }
        Ok(())
    }

    /// Fills `order` with the atoms' indices in canonical order, and checks the choices. Nothing can be added afterwards.
    pub fn sort(&mut self, order: &mut Vec<u64>, budget: &Budget) -> Result<()> {
        order.clear();
        if self.has_choices {
            return self.sort_with_choices(order, budget);
        }
        std::mem::swap(order, &mut self.slots);
        let mut len = 0;
        for chunk in 0..order.len().div_ceil(1 << 12) {
            budget.spend(1 << 6)?;
            for position in chunk << 12..order.len().min((chunk + 1) << 12) {
                let slot = order[position];
                order[len] = slot;
                len += usize::from(slot != EMPTY);
            }
        }
        order.truncate(len);
        let name = |slot: u64| self.get(slot as u32 as usize).name;
        let precedes = |a: u64, b: u64| if (a ^ b) >> 32 == 0 { name(a) < name(b) } else { a < b };
        for next in 1..len {
            let (slot, mut place) = (order[next], next);
            while place > 0 && precedes(slot, order[place - 1]) {
                order[place] = order[place - 1];
                place -= 1;
            }
            order[place] = slot;
            budget.spend(1 + next - place)?;
        }
        Ok(())
    }

    fn sort_with_choices(&self, order: &mut Vec<u64>, budget: &Budget) -> Result<()> {
        *order = budget.collect((0..self.len()).map(|index| hash_of(self.get(index).name) | index as u64))?;
        let atom = |slot: &u64| self.get(*slot as u32 as usize);
        let text = |slot: &u64| (atom(slot).name, atom(slot).outcome);
        sort(order, |slot| slot >> 32, |a, b| (a >> 32).cmp(&(b >> 32)).then_with(|| text(a).cmp(&text(b))), budget)?;
        for variable in order.chunk_by(|a, b| (a ^ b) >> 32 == 0 && atom(a).name == atom(b).name) {
            budget.spend(variable.len())?;
            let first = atom(&variable[0]);
            if first.outcome.is_none() && variable.len() > 1 {
                return Err(Error::event_and_choice(first.name));
            }
            if !self.ignores_probabilities {
                Distribution::new(first.name, variable.iter().map(|slot| atom(slot).p))?;
            }
        }
        Ok(())
    }

    /// The first atom whose probability was never stated.
    pub fn unweighted(&self) -> Option<Lit> {
        self.entries.iter().position(|entry| entry.p.is_nan()).map(Lit::variable)
    }
}

#[cold]
pub(super) fn too_large() -> Error {
    Error::new(Kind::TooLarge, "this lineage value would be larger than the limit of 1 GB")
        .with_hint("Group the rows more finely, or use shorter names.")
}
