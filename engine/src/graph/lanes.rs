//! Searches a graph in 64 worlds at once. A word has a bit, or *lane*, for each world.

use super::steps::{self, Steps};
use super::types::Graph;
use crate::budget::Budget;
use crate::collections::UnionFind;
use crate::error::Result;

const LANES: usize = 64;

/// A breadth-first search, in which the lanes that come to a node together go on together.
struct Search {
    steps: Steps,
    seen: Vec<u64>,
    /// The lanes in which a node is seen, and its edges are still to be tried.
    waiting: Vec<u64>,
    /// The nodes that have waited, in order. Those before `done` have had their turn.
    queue: Vec<u32>,
    done: usize,
}

impl Search {
    fn new(steps: Steps, budget: &Budget) -> Result<Self> {
        let (seen, waiting) = (budget.filled(steps.len(), 0)?, budget.filled(steps.len(), 0)?);
        Ok(Self { steps, seen, waiting, queue: Vec::new(), done: 0 })
    }

    /// Forgets what was seen, in no more time than it took to see it.
    fn clear(&mut self) {
        for node in self.queue.drain(..) {
            (self.seen[node as usize], self.waiting[node as usize]) = (0, 0);
        }
        self.done = 0;
    }

    fn start(&mut self, node: u32, lanes: u64) {
        self.seen[node as usize] |= lanes;
        self.waiting[node as usize] = lanes;
        self.queue.push(node);
    }

    fn backlog(&self) -> usize {
        self.queue.len() - self.done
    }

    /// Gives each waiting node its turn in the `live` lanes, and returns the lanes in which some node may still wait.
    #[inline]
    fn advance(&mut self, live: u64, present: &mut impl FnMut(usize) -> u64, budget: &Budget) -> Result<u64> {
        let mut moved = 0;
        for _ in 0..self.backlog() {
            let node = self.queue[self.done] as usize;
            self.done += 1;
            let (lanes, steps) = (std::mem::take(&mut self.waiting[node]) & live, &self.steps[node]);
            if lanes == 0 {
                continue;
            }
            budget.spend(2 + steps.len())?;
            budget.grow(&mut self.queue, steps.len())?;
            for step in steps {
                let to = step.to as usize;
                let unseen = lanes & !self.seen[to];
                let new = if unseen == 0 { 0 } else { unseen & present(step.edge as usize) };
                if new != 0 {
                    if self.waiting[to] == 0 {
                        self.queue.push(step.to);
                    }
                    self.seen[to] |= new;
                    self.waiting[to] |= new;
                    moved |= new;
                }
            }
        }
        Ok(moved)
    }

    fn flood(&mut self, node: u32, lanes: u64, present: &[u64], budget: &Budget) -> Result<()> {
        self.start(node, lanes);
        while self.advance(lanes, &mut |edge| present[edge], budget)? != 0 {}
        Ok(())
    }
}

/// Paths, which follow the ways of the edges. `present` gives, for each edge, the lanes in which it is there.
pub struct Paths {
    forward: Search,
    backward: Search,
}

impl Paths {
    pub fn new<L>(graph: &Graph<L>, budget: &Budget) -> Result<Self> {
        let forward = Search::new(steps::along(graph, budget)?, budget)?;
        Ok(Self { forward, backward: Search::new(steps::against(graph, budget)?, budget)? })
    }

    /// For each node, the lanes in which `source` reaches it.
    pub fn reach_each(&mut self, source: u32, present: &[u64], budget: &Budget) -> Result<&[u64]> {
        self.forward.clear();
        self.forward.flood(source, u64::MAX, present, budget)?;
        Ok(&self.forward.seen)
    }

    /// For each node, the lanes in which it reaches `target`.
    pub fn each_reach(&mut self, target: u32, present: &[u64], budget: &Budget) -> Result<&[u64]> {
        self.backward.clear();
        self.backward.flood(target, u64::MAX, present, budget)?;
        Ok(&self.backward.seen)
    }

    pub(super) fn forward(&self) -> &Steps {
        &self.forward.steps
    }

    pub(super) fn backward(&self) -> &Steps {
        &self.backward.steps
    }

    /// The lanes in which `source` reaches `target`. The search is from both ends, and asks about few of the edges of a
    /// well-knit graph, though about some more than once.
    pub fn reach(
        &mut self,
        source: u32,
        target: u32,
        mut present: impl FnMut(usize) -> u64,
        budget: &Budget,
    ) -> Result<u64> {
        let (mut near, mut far) = (&mut self.forward, &mut self.backward);
        for (search, end) in [(&mut *near, source), (&mut *far, target)] {
            search.clear();
            search.start(end, u64::MAX);
        }
        let mut met = near.seen[target as usize];
        let mut live = !met;
        while live != 0 {
            if far.backlog() < near.backlog() {
                std::mem::swap(&mut near, &mut far);
            }
            let first = near.done;
            let moved = near.advance(live, &mut present, budget)?;
            let touched = near.queue[first..].iter().map(|&node| near.seen[node as usize] & far.seen[node as usize]);
            met = touched.fold(met, |met, lanes| met | lanes);
            live &= moved & !met;
        }
        Ok(met)
    }
}

/// Components, for which ways are ignored. `present` has, for each edge, the lanes in which it is there.
pub struct Components {
    search: Search,
    /// A node with the most edges: the likeliest to be in a giant component, which all lanes then search together.
    hub: Option<u32>,
    ends: Vec<[u32; 2]>,
}

impl Components {
    pub fn new<L>(graph: &Graph<L>, budget: &Budget) -> Result<Self> {
        let search = Search::new(steps::either_way(graph, budget)?, budget)?;
        let hub = (0..graph.nodes as u32).max_by_key(|&node| search.steps[node as usize].len());
        Ok(Self { search, hub, ends: budget.collect(graph.edges.iter().map(|edge| [edge.from, edge.to]))? })
    }

    /// The lanes in which there is at most one component.
    pub fn connected(&mut self, present: &[u64], budget: &Budget) -> Result<u64> {
        let Some(hub) = self.hub else { return Ok(u64::MAX) };
        self.search.clear();
        self.search.flood(hub, u64::MAX, present, budget)?;
        budget.spend(self.search.seen.len() / 4)?;
        Ok(self.search.seen.iter().fold(u64::MAX, |all, lanes| all & lanes))
    }

    /// The number of components in each lane. What is not in the hub's component is merged lane by lane.
    pub fn count(&mut self, present: &[u64], budget: &Budget) -> Result<[u32; LANES]> {
        let (nodes, mut counts) = (self.search.seen.len(), [0; LANES]);
        self.search.clear();
        // With fewer edges than nodes, the lanes' searches would have little in common.
        let edges: usize = present.iter().map(|lanes| lanes.count_ones() as usize).sum();
        if let Some(hub) = self.hub.filter(|_| edges > LANES * nodes) {
            self.search.flood(hub, u64::MAX, present, budget)?;
            counts = [1; LANES];
        }
        let seen = &self.search.seen;
        for &lanes in seen {
            budget.spend(1 + lanes.count_zeros() as usize / 4)?;
            members(!lanes).for_each(|lane| counts[lane] += 1);
        }
        let mut sets = UnionFind::new(LANES * nodes, budget)?;
        for (&[from, to], &lanes) in self.ends.iter().zip(present) {
            let lanes = lanes & !seen[from as usize];
            budget.spend(1 + 2 * lanes.count_ones() as usize)?;
            for lane in members(lanes) {
                let [a, b] = [from, to].map(|node| sets.find(node as usize * LANES + lane));
                counts[lane] -= u32::from(a != b);
                sets.union(a, b);
            }
        }
        Ok(counts)
    }
}

/// The places of the bits that are set, from the lowest.
#[inline]
pub(super) fn members(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lowest = (bits != 0).then(|| bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        lowest
    })
}
