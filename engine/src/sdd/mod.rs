//! Sentential decision diagrams (Darwiche 2011): compressed and trimmed, and so canonical for their vtree.
//!
//! A node counts its parents and its holders. One with neither lasts until the next [`Manager::collect_garbage`].

mod apply;
mod check;
mod moves;
mod partitions;
mod search;

use std::hash::Hasher;

pub use apply::Op;
use hashbrown::HashTable;
pub use moves::Move;
use rustc_hash::FxHasher;
pub use search::Search;
use smallvec::SmallVec;

use crate::budget::Budget;
use crate::error::Result;
use crate::vtree::{NONE, Vtree};

/// The constants, then each variable and its negation, then the decisions.
pub type Id = u32;
pub const FALSE: Id = 0;
pub const TRUE: Id = 1;

/// A prime and its sub.
pub type Element = [Id; 2];
type Elements = SmallVec<[Element; 2]>;

#[inline]
pub fn literal(variable: usize, negated: bool) -> Id {
    2 + 2 * variable as u32 + u32::from(negated)
}

/// The variable of a literal.
#[inline]
pub fn variable_of(literal: Id) -> usize {
    literal as usize / 2 - 1
}

#[derive(Clone, Default)]
struct Node {
    /// Sorted by sub. A terminal or a free slot has none.
    elements: Elements,
    vtree: u32,
    references: u32,
    /// Or 0, while that is not known.
    negation: Id,
    /// What was computed before this time says nothing of it.
    birth: u32,
    /// Its place in its vtree node's list.
    place: u32,
}

pub struct Manager {
    vtree: Vtree,
    nodes: Vec<Node>,
    free: Vec<Id>,
    /// The decisions at each vtree node. A short list owns no memory, so that a million are dropped at once.
    lists: Vec<SmallVec<[Id; 4]>>,
    unique: HashTable<Id>,
    computed: Vec<apply::Computed>,
    /// Nodes that may have no reference.
    suspects: Vec<Id>,
    size: usize,
    clock: u32,
    /// While a move is tried, the size at which it is given up.
    size_limit: usize,
    /// For each vtree node, how many of its variables have to stay on top.
    constrained: Vec<u32>,
    machine: apply::Machine,
}

#[inline]
fn hash_of(elements: &[Element]) -> u64 {
    let mut hasher = FxHasher::default();
    elements.iter().for_each(|&[prime, sub]| hasher.write_u64(u64::from(prime) << 32 | u64::from(sub)));
    hasher.finish()
}

impl Manager {
    /// If any variables are marked, `vtree` must be constrained on them, and stays so.
    pub fn new(vtree: Vtree, is_constrained: &[bool], budget: &Budget) -> Result<Self> {
        let terminal = |id: u32| Node { vtree: (id / 2).wrapping_sub(1), negation: id ^ 1, ..Node::default() };
        let mut constrained = budget.filled(vtree.nodes.len(), 0)?;
        for node in vtree.postorder(vtree.root) {
            constrained[node as usize] = match vtree.is_leaf(node) {
                true => u32::from(is_constrained.get(node as usize) == Some(&true)),
                false => constrained[vtree[node].left as usize] + constrained[vtree[node].right as usize],
            };
        }
        Ok(Self {
            nodes: budget.collect((0..literal(vtree.variables(), false)).map(terminal))?,
            free: Vec::new(),
            lists: budget.filled(vtree.nodes.len(), SmallVec::new())?,
            unique: HashTable::new(),
            computed: budget.filled(1 << 10, apply::Computed::default())?,
            suspects: Vec::new(),
            size: 0,
            clock: 0,
            size_limit: usize::MAX,
            constrained,
            machine: apply::Machine::default(),
            vtree,
        })
    }

    pub fn vtree(&self) -> &Vtree {
        &self.vtree
    }

    /// The number of elements, garbage included.
    pub fn size(&self) -> usize {
        self.size
    }

    /// One more than the greatest id.
    pub fn capacity(&self) -> usize {
        self.nodes.len()
    }

    #[inline]
    pub fn elements(&self, id: Id) -> &[Element] {
        &self.nodes[id as usize].elements
    }

    /// The vtree node that it is normalised for; `NONE` for a constant.
    #[inline]
    pub fn home(&self, id: Id) -> u32 {
        self.nodes[id as usize].vtree
    }

    /// Keeps a node from being collected, and returns it.
    #[inline]
    pub fn hold(&mut self, id: Id) -> Id {
        self.nodes[id as usize].references += u32::from(id > TRUE);
        id
    }

    #[inline]
    pub fn release(&mut self, id: Id) {
        let node = &mut self.nodes[id as usize];
        node.references -= u32::from(id > TRUE);
        if node.references == 0 && !node.elements.is_empty() {
            self.suspects.push(id);
        }
    }

    pub fn collect_garbage(&mut self, budget: &Budget) -> Result<()> {
        while let Some(id) = self.next_garbage(budget)? {
            self.dismantle(id);
            self.forget(id);
            self.free.push(id);
        }
        self.clock += 1;
        Ok(())
    }

    #[inline]
    fn next_garbage(&mut self, budget: &Budget) -> Result<Option<Id>> {
        while let Some(id) = self.suspects.pop() {
            let node = &self.nodes[id as usize];
            budget.spend(4 + node.elements.len())?;
            if node.references == 0 && !node.elements.is_empty() {
                return Ok(Some(id));
            }
        }
        Ok(None)
    }

    /// Takes a decision out of the tables, and returns its elements, which it holds no more.
    fn dismantle(&mut self, id: Id) -> Elements {
        let elements = std::mem::take(&mut self.nodes[id as usize].elements);
        self.unique.find_entry(hash_of(&elements), |&other| other == id).expect("a decision is in the table").remove();
        self.size -= elements.len();
        self.unlist(id);
        elements.as_flattened().iter().for_each(|&child| self.release(child));
        elements
    }

    /// Makes void what was computed of a dismantled decision.
    fn forget(&mut self, id: Id) {
        let negation =
            std::mem::replace(&mut self.nodes[id as usize], Node { birth: u32::MAX, ..Node::default() }).negation;
        if negation != FALSE {
            self.nodes[negation as usize].negation = FALSE;
        }
    }

    fn attach(&mut self, id: Id, elements: &[Element], home: u32) {
        let hash = hash_of(elements);
        self.size += elements.len();
        (self.nodes[id as usize].elements, self.nodes[id as usize].birth) =
            (SmallVec::from_slice(elements), self.clock);
        self.unique.insert_unique(hash, id, |&other| hash_of(&self.nodes[other as usize].elements));
        self.list(id, home);
    }

    fn list(&mut self, id: Id, home: u32) {
        let (node, list) = (&mut self.nodes[id as usize], &mut self.lists[home as usize]);
        (node.vtree, node.place) = (home, list.len() as u32);
        list.push(id);
    }

    fn unlist(&mut self, id: Id) {
        let Node { vtree, place, .. } = self.nodes[id as usize];
        let list = &mut self.lists[vtree as usize];
        list.swap_remove(place as usize);
        if let Some(&moved) = list.get(place as usize) {
            self.nodes[moved as usize].place = place;
        }
    }

    /// The node for a compressed partition that is sorted by sub.
    fn decision(&mut self, elements: &[Element], home: u32, budget: &Budget) -> Result<Id> {
        match *elements {
            [[_, sub]] => return Ok(sub),
            [[_, FALSE], [prime, TRUE]] => return Ok(prime),
            _ => {}
        }
        if let Some(&known) = self.unique.find(hash_of(elements), |&other| self.elements(other) == elements) {
            return Ok(known);
        }
        let id = self.free.pop().unwrap_or(self.nodes.len() as Id);
        if id as usize == self.nodes.len() {
            if id >= NONE / 4 {
                return Err(budget.out_of_memory());
            }
            budget.grow(&mut self.nodes, 1)?;
            self.nodes.push(Node::default());
            self.grow_tables(budget)?;
        }
        elements.as_flattened().iter().for_each(|&child| _ = self.hold(child));
        self.attach(id, elements, home);
        self.suspects.push(id);
        Ok(id)
    }

    /// Rehashes by hand, since the table's own way is one long pause.
    fn grow_tables(&mut self, budget: &Budget) -> Result<()> {
        if 2 * self.nodes.len() > self.computed.len() {
            self.computed = Vec::new();
            self.computed = budget.filled((4 * self.nodes.len()).next_power_of_two(), apply::Computed::default())?;
            budget.reserve(6 * self.computed.len())?;
            let hash = |&id: &Id| hash_of(&self.nodes[id as usize].elements);
            let mut larger = HashTable::with_capacity(self.computed.len() / 4 * 3);
            for id in (0..self.nodes.len() as Id).filter(|&id| !self.elements(id).is_empty()) {
                budget.spend(2)?;
                larger.insert_unique(hash(&id), id, hash);
            }
            self.unique = larger;
        }
        Ok(())
    }
}
