//! Nodes under construction, of which no two are equal and none is false.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

use crate::budget::Budget;
use crate::collections::{Lists, Sharded};
use crate::error::Result;
use crate::nnf::{Compiled, Kind, Space};
use crate::sdd::{Element, FALSE, Id, TRUE, literal, variable_of};
use crate::vtree::Vtree;

pub struct Arena {
    first: Id,
    nodes: Lists<Element>,
    unique: Sharded<HashTable<u32>>,
}

impl Arena {
    pub fn new(bits: usize) -> Self {
        Self { first: literal(bits, false), nodes: Lists::default(), unique: Sharded::default() }
    }

    pub fn elements(&self, id: Id) -> &[Element] {
        id.checked_sub(self.first).map_or(&[], |index| &self.nodes[index as usize])
    }

    fn intern(&mut self, elements: impl IntoIterator<Item = Element>) -> Id {
        self.nodes.extend(elements);
        let (index, nodes) = (self.nodes.close() as u32, &self.nodes);
        let hash = |index: &u32| FxBuildHasher.hash_one(&nodes[*index as usize]);
        let own = hash(&index);
        let known = *self
            .unique
            .table(own)
            .entry(own, |&it| nodes[it as usize] == nodes[index as usize], hash)
            .or_insert(index)
            .get();
        if known != index {
            self.nodes.truncate(index as usize);
        }
        self.first + known
    }

    /// The disjunction of those elements that are not false.
    pub fn or(&mut self, elements: impl IntoIterator<Item = Element>) -> Id {
        let mut elements = elements.into_iter().filter(|element| !element.contains(&FALSE)).peekable();
        if elements.peek().is_some() { self.intern(elements) } else { FALSE }
    }

    pub fn and(&mut self, a: Id, b: Id) -> Id {
        if a == TRUE || b == TRUE { a + b - TRUE } else { self.or([[a, b]]) }
    }

    pub fn decision(&mut self, bit: usize, high: Id, low: Id) -> Id {
        if high == low { high } else { self.intern([[literal(bit, false), high], [literal(bit, true), low]]) }
    }

    /// A node for a constant or a literal, in a diagram where only decisions test variables.
    pub fn terminal(&mut self, id: Id) -> Id {
        if id <= TRUE { id } else { self.decision(variable_of(id), (id + 1) % 2, id % 2) }
    }

    pub fn finish(
        &self,
        kind: Kind,
        space: Space,
        vtree: Option<&Vtree>,
        root: Id,
        budget: &Budget,
    ) -> Result<Compiled> {
        Compiled::new(
            kind,
            space,
            vtree,
            (root, self.first as usize + self.nodes.len()),
            |id| self.elements(id),
            budget,
        )
    }
}

/// A diagram that is built from the top: a node is named first, and filled in later.
#[derive(Default)]
pub(super) struct Sketch {
    /// From number 2: the bit that each tests and its two children; or no bit, for their conjunction.
    nodes: Vec<(Option<usize>, [Id; 2])>,
}

impl Sketch {
    pub fn add(&mut self, bit: Option<usize>, children: [Id; 2]) -> Id {
        self.nodes.push((bit, children));
        self.nodes.len() as Id + 1
    }

    pub fn fill(&mut self, id: Id, children: [Id; 2]) {
        self.nodes[id as usize - 2].1 = children;
    }

    pub fn finish(&self, kind: Kind, space: Space, root: Id, budget: &Budget) -> Result<Compiled> {
        let (mut arena, mut ids) = (Arena::new(space.bits()), budget.collect(0..self.nodes.len() as Id + 2)?);
        let children = |id: Id| id.checked_sub(2).map_or(&[][..], |index| &self.nodes[index as usize].1);
        for id in crate::collections::postorder(root, ids.len(), children, budget)? {
            budget.spend(16)?;
            let (bit, children) = self.nodes[id as usize - 2];
            let [a, b] = children.map(|child| ids[child as usize]);
            ids[id as usize] = if let Some(bit) = bit { arena.decision(bit, a, b) } else { arena.and(a, b) };
        }
        arena.finish(kind, space, None, ids[root as usize], budget)
    }
}
