//! The independent parts of a residual circuit, each with a fingerprint.

use smallvec::SmallVec;

use super::residual::{Node, Nodes, Residual};
use crate::budget::Budget;
use crate::collections::{Stamped, scramble};
use crate::error::Result;

/// Constraints and unknown nodes that reach one another through unknown nodes.
#[derive(Default)]
pub(super) struct Part {
    pub constraints: Nodes,
    /// Its roots that have no value.
    pub watched: Nodes,
    /// The sum of its nodes' prints. They settle its formula, since the other inputs of its gates are all true.
    pub key: u128,
    pub nodes: usize,
    /// The node that most of its gates use, after the number of them. There is none in a tree.
    pub busiest: Option<(u32, Node)>,
}

pub(super) type Parts = SmallVec<[Part; 2]>;

/// What was first reached from one root.
#[derive(Clone, Copy, Default)]
struct Share {
    /// An earlier root of the same part, or this one.
    leader: usize,
    key: u128,
    nodes: usize,
    busiest: Option<(u32, Node)>,
    part: usize,
}

pub(super) struct Splitter {
    /// For each node, as a constraint and as an unknown.
    prints: Vec<[u128; 2]>,
    /// For each node of the last split, the root that reached it first.
    owners: Stamped,
    uses: Vec<u32>,
    shares: Vec<Share>,
    pending: Vec<Node>,
    seen: Stamped,
}

impl Splitter {
    pub fn new(nodes: usize, budget: &Budget) -> Result<Self> {
        Ok(Self {
            prints: budget.collect((0..nodes as u128).map(|node| [2 * node, 2 * node + 1].map(scramble)))?,
            owners: Stamped::default(),
            uses: budget.filled(nodes, 0)?,
            shares: Vec::new(),
            pending: Vec::new(),
            seen: Stamped::default(),
        })
    }

    /// The parts of what `roots` reach, in order of their first roots.
    pub fn split(&mut self, residual: &Residual, roots: &[Node], budget: &Budget) -> Result<Parts> {
        self.owners.reset(residual.nodes(), budget)?;
        self.shares.clear();
        for (index, &root) in roots.iter().enumerate() {
            self.shares.push(Share { leader: index, ..Share::default() });
            self.reach(root, index);
            while let Some(node) = self.pending.pop() {
                budget.spend(2 + residual.inputs(node).len())?;
                let share = &mut self.shares[index];
                share.key = share.key.wrapping_add(self.prints[node as usize][usize::from(residual.is_unknown(node))]);
                share.nodes += 1;
                residual.unknown_inputs(node).for_each(|input| self.reach(input.node(), index));
            }
        }
        let mut parts = Parts::new();
        for (index, &root) in roots.iter().enumerate() {
            let share = self.shares[index];
            self.shares[index].part = if share.leader == index { parts.len() } else { self.shares[share.leader].part };
            if share.leader == index {
                parts.push(Part::default());
            }
            let part = &mut parts[self.shares[index].part];
            (part.key, part.nodes) = (part.key.wrapping_add(share.key), part.nodes + share.nodes);
            part.busiest = part.busiest.max(share.busiest);
            if residual.is_unknown(root) { &mut part.watched } else { &mut part.constraints }.push(root);
        }
        Ok(parts)
    }

    #[inline]
    fn reach(&mut self, node: Node, root: usize) {
        let Some(owner) = self.owners.get(node as usize) else {
            self.owners.set(node as usize, root as u32);
            self.uses[node as usize] = 1;
            return self.pending.push(node);
        };
        self.uses[node as usize] += 1;
        self.shares[root].busiest = self.shares[root].busiest.max(Some((self.uses[node as usize], node)));
        let (a, b) = (self.leader(owner as usize), self.leader(root));
        self.shares[a.max(b)].leader = a.min(b);
    }

    #[inline]
    fn leader(&mut self, mut root: usize) -> usize {
        while self.shares[root].leader != root {
            self.shares[root].leader = self.shares[self.shares[root].leader].leader;
            root = self.shares[root].leader;
        }
        root
    }

    /// The wanted node that is nearest to `start` in its part of the last split.
    pub fn nearest(
        &mut self,
        residual: &Residual,
        start: Node,
        is_wanted: impl Fn(Node) -> bool,
        budget: &Budget,
    ) -> Result<Option<Node>> {
        self.seen.reset(residual.nodes(), budget)?;
        self.seen.set(start as usize, 0);
        let (mut queue, mut next) = (SmallVec::<[Node; 64]>::from_slice(&[start]), 0);
        while let Some(&node) = queue.get(next) {
            if residual.is_unknown(node) && is_wanted(node) {
                return Ok(Some(node));
            }
            let parents = if residual.is_unknown(node) { residual.parents(node) } else { &[] };
            budget.spend(2 + residual.inputs(node).len() + parents.len())?;
            for other in residual.unknown_inputs(node).map(|input| input.node()).chain(parents.iter().copied()) {
                if self.owners.get(other as usize).is_some() && self.seen.get(other as usize).is_none() {
                    self.seen.set(other as usize, 0);
                    queue.push(other);
                }
            }
            next += 1;
        }
        Ok(None)
    }
}
