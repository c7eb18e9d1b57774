//! A better order of nodes, by a beam search over the sets that an order may begin with.

use rustc_hash::FxHashSet;

use super::estimate::power_of_two;
use crate::budget::Budget;
use crate::collections::{Lists, scramble, sort};
use crate::error::Result;

pub struct Search<'a> {
    pub neighbours: &'a Lists<u32>,
    /// Nodes that count as on the frontier ever after they are placed.
    pub pinned: &'a [u32],
    /// For each node, those that should come before it.
    pub before: Option<&'a Lists<u32>>,
    /// The logarithm of what each node of a frontier multiplies its cost by.
    pub bits_per_node: f32,
}

/// The sets of one size.
#[derive(Default)]
struct Beam {
    /// A row of bits for each.
    placed: Vec<u64>,
    frontiers: Lists<u32>,
    sets: Vec<Set>,
}

#[derive(Clone, Copy, Default)]
struct Set {
    /// It is this set of the last beam, and one more node.
    parent: u32,
    node: u32,
    fingerprint: u64,
    cost: f64,
    /// The cost, and a guess at that of the next few nodes.
    outlook: f64,
}

/// The nodes beside one frontier, and for each of those, how many on the frontier wait for it alone.
struct Candidates {
    nodes: Vec<u32>,
    frees: Vec<Option<u32>>,
}

#[inline]
fn has(bits: &[u64], node: u32) -> bool {
    bits[node as usize / 64] >> (node % 64) & 1 != 0
}

impl Search<'_> {
    /// Keeps `breadth` sets of each size. An order begins with one of `starts`.
    pub fn run(&self, starts: &[u32], breadth: usize, budget: &Budget) -> Result<Vec<u32>> {
        let (nodes, words) = (self.neighbours.len(), self.neighbours.len().div_ceil(64));
        let mut beam = Beam { placed: budget.filled(words, 0)?, sets: vec![Set::default()], ..Beam::default() };
        beam.frontiers.close();
        let mut candidates = Candidates { nodes: Vec::new(), frees: budget.filled(nodes, None)? };
        let (mut next, mut children, mut seen) = (Beam::default(), Vec::new(), FxHashSet::default());
        let mut history = Lists::default();
        for size in 0..nodes {
            children.clear();
            for (parent, placed) in beam.placed.chunks(words).enumerate() {
                self.list(&mut candidates, placed, &beam.frontiers[parent], budget)?;
                if size == 0 {
                    candidates.nodes.extend(starts);
                } else if candidates.nodes.is_empty() {
                    let word = placed.iter().position(|&word| word != u64::MAX).unwrap_or(0);
                    candidates.nodes.push(64 * word as u32 + placed[word].trailing_ones());
                }
                self.extend(&beam, (parent, placed), &candidates, &mut children, budget)?;
            }
            let order = |a: &Set, b: &Set| a.outlook.total_cmp(&b.outlook).then(a.fingerprint.cmp(&b.fingerprint));
            if children.len() > 3 * breadth {
                children.select_nth_unstable_by(3 * breadth, order);
                children.truncate(3 * breadth);
            }
            sort(&mut children, |set| set.outlook.to_bits(), order, budget)?;
            seen.clear();
            children.retain(|set| seen.len() < breadth && seen.insert(set.fingerprint));
            self.fill(&mut next, &beam, &children, budget)?;
            history.reserve(1, children.len(), budget)?;
            history.push(children.iter().map(|set| (set.parent, set.node)));
            std::mem::swap(&mut beam, &mut next);
        }
        let (mut order, mut set) = (budget.filled(nodes, 0)?, 0);
        for size in (0..nodes).rev() {
            (set, order[size]) = history[size][set as usize];
        }
        Ok(order)
    }

    fn list(&self, candidates: &mut Candidates, placed: &[u64], frontier: &[u32], budget: &Budget) -> Result<()> {
        let Candidates { nodes, frees } = candidates;
        nodes.drain(..).for_each(|node| frees[node as usize] = None);
        for node in frontier {
            budget.spend(2 + self.neighbours[*node as usize].len())?;
            let (mut left, mut last) = (0, 0);
            for &other in self.neighbours[*node as usize].iter().filter(|&&other| !has(placed, other)) {
                (left, last) = (left + 1, other);
                if frees[other as usize].is_none() {
                    frees[other as usize] = Some(0);
                    nodes.push(other);
                }
            }
            if left == 1 && !self.pinned.contains(node) {
                frees[last as usize] = frees[last as usize].map(|count| count + 1);
            }
        }
        Ok(())
    }

    /// Appends the children of one set. A node that does not widen the frontier is taken without trying others.
    fn extend(
        &self,
        beam: &Beam,
        (parent, placed): (usize, &[u64]),
        candidates: &Candidates,
        children: &mut Vec<Set>,
        budget: &Budget,
    ) -> Result<()> {
        let is_ready = |node: u32| self.before.is_none_or(|it| it[node as usize].iter().all(|&it| has(placed, it)));
        let is_any_ready = candidates.nodes.iter().any(|&node| is_ready(node));
        let (set, width, start) = (beam.sets[parent], beam.frontiers[parent].len(), children.len());
        budget.grow(children, candidates.nodes.len())?;
        for &node in candidates.nodes.iter().filter(|&&node| !is_any_ready || is_ready(node)) {
            budget.spend(6 + self.neighbours[node as usize].len())?;
            let (mut stays, mut beside) =
                (self.pinned.contains(&node), candidates.nodes.len() * usize::from(width > 0));
            for &other in self.neighbours[node as usize].iter().filter(|&&other| !has(placed, other)) {
                stays = true;
                beside += usize::from(candidates.frees[other as usize].is_none());
            }
            let new_width = width + usize::from(stays) - candidates.frees[node as usize].unwrap_or(0) as usize;
            let cost = set.cost + power_of_two(self.bits_per_node * new_width as f32);
            let soon = 0.75 * new_width as f32 + 0.25 * beside as f32;
            let child = Set {
                parent: parent as u32,
                node,
                fingerprint: set.fingerprint ^ scramble(node.into()) as u64,
                cost,
                outlook: cost + 8.0 * power_of_two(self.bits_per_node * soon),
            };
            if new_width <= width {
                children.truncate(start);
                children.push(child);
                break;
            }
            children.push(child);
        }
        Ok(())
    }

    fn fill(&self, next: &mut Beam, beam: &Beam, sets: &[Set], budget: &Budget) -> Result<()> {
        let words = self.neighbours.len().div_ceil(64);
        next.placed.clear();
        next.frontiers.clear();
        next.sets.clear();
        next.sets.extend(sets);
        budget.grow(&mut next.placed, sets.len() * words)?;
        for (index, set) in sets.iter().enumerate() {
            let frontier = &beam.frontiers[set.parent as usize];
            budget.spend(8 + words / 8 + 3 * frontier.len())?;
            next.placed.extend_from_slice(&beam.placed[set.parent as usize * words..][..words]);
            let placed = &mut next.placed[index * words..];
            placed[set.node as usize / 64] |= 1 << (set.node % 64);
            next.frontiers.push(frontier.iter().chain([&set.node]).copied().filter(|node| {
                self.pinned.contains(node) || self.neighbours[*node as usize].iter().any(|&other| !has(placed, other))
            }));
        }
        Ok(())
    }
}
