//! A lower bound on treewidth: minor-min-width (Gogate and Dechter 2004).

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use smallvec::SmallVec;

use super::Graph;
use crate::budget::Budget;
use crate::collections::LargeMap;
use crate::error::Result;

/// A graph that is contracted. A vertex of low degree owns no memory, so that a million are dropped at once.
struct Minor {
    /// Some may be gone: only `edges` says which.
    neighbours: Vec<SmallVec<[u32; 4]>>,
    degrees: Vec<u32>,
    edges: LargeMap<[u32; 2], ()>,
}

impl Minor {
    fn join(&mut self, a: u32, b: u32) {
        if a != b && self.edges.insert([a.min(b), a.max(b)], ()).is_none() {
            for (vertex, other) in [(a, b), (b, a)] {
                self.neighbours[vertex as usize].push(other);
                self.degrees[vertex as usize] += 1;
            }
        }
    }

    /// Returns the neighbours that it had.
    fn remove(&mut self, vertex: u32) -> SmallVec<[u32; 4]> {
        let mut neighbours = std::mem::take(&mut self.neighbours[vertex as usize]);
        neighbours.retain(|other| self.edges.remove(&[vertex.min(*other), vertex.max(*other)]).is_some());
        neighbours.iter().for_each(|&other| self.degrees[other as usize] -= 1);
        self.degrees[vertex as usize] = 0;
        neighbours
    }

    fn rank(&self, vertex: u32) -> (u32, u32) {
        (self.degrees[vertex as usize], vertex)
    }
}

impl Graph {
    /// No minor has greater treewidth, and no graph has less than its least degree. So contract a vertex of least degree
    /// into its neighbour of least degree, again and again.
    pub fn lower_bound(&self, budget: &Budget) -> Result<usize> {
        let (neighbours, degrees) = (budget.filled(self.vertices, SmallVec::new())?, budget.filled(self.vertices, 0)?);
        let mut minor = Minor { neighbours, degrees, edges: LargeMap::default() };
        for clique in self.cliques.iter() {
            for (place, &a) in clique.iter().enumerate() {
                budget.spend(16 * clique.len())?;
                clique[..place].iter().for_each(|&b| minor.join(a, b));
            }
        }
        let mut queue: BinaryHeap<_> =
            budget.collect((0..self.vertices as u32).map(|it| Reverse(minor.rank(it))))?.into();
        let mut bound = 0;
        while let Some(Reverse((degree, vertex))) = queue.pop() {
            budget.spend(16)?;
            if degree != minor.degrees[vertex as usize] {
                continue;
            }
            let neighbours = minor.remove(vertex);
            let Some(&into) = neighbours.iter().min_by_key(|&&it| minor.rank(it)) else { continue };
            bound = bound.max(degree as usize);
            for &other in &neighbours {
                budget.spend(64)?;
                minor.join(other, into);
            }
            queue.extend(neighbours.iter().map(|&it| Reverse(minor.rank(it))));
        }
        Ok(bound)
    }
}
