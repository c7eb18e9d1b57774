//! A lower bound on a path, from the subgraph on some nodes. It starts as the likeliest path, and gains the shortest
//! detour of each sampled world in which it fails and the whole graph does not. So it thickens where it is weakest.
//! If paths are too rare to be sampled, it gains the likeliest of them instead.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::method::Ends;
use super::minors::Minor;
use super::trials::{Trials, marginal};
use crate::budget::Budget;
use crate::collections::sort_by_key;
use crate::error::Result;
use crate::graph::lanes::members;
use crate::graph::model::Model;
use crate::graph::steps::{Step, Steps};
use crate::graph::types::{Edge, Graph};
use crate::number::{Chance, Interval};

/// Each round adds one node for this many that are there.
const PACE: usize = 6;

/// Paths are rare if this many batches of worlds have none.
const FIRST_BATCHES: usize = 4;

/// The shortest paths from one node.
struct Tree {
    distances: Vec<f64>,
    /// The root, and each node that was not reached, is its own parent.
    parents: Vec<u32>,
}

impl Tree {
    /// Dijkstra's algorithm, which may stop at `goal`. An infinite length bars a step.
    fn new(
        steps: &Steps,
        root: u32,
        goal: Option<u32>,
        mut length: impl FnMut(Step) -> f64,
        budget: &Budget,
    ) -> Result<Self> {
        let mut distances = budget.filled(steps.len(), f64::INFINITY)?;
        let mut parents = budget.collect(0..steps.len() as u32)?;
        distances[root as usize] = 0.0;
        // The bits of floats that are not negative have the order of the floats.
        let mut heap = BinaryHeap::from([Reverse((0, root))]);
        while let Some(Reverse((bits, node))) = heap.pop().filter(|next| Some(next.0.1) != goal) {
            budget.spend(16 + 4 * steps[node as usize].len())?;
            if bits != distances[node as usize].to_bits() {
                continue;
            }
            for &step in &steps[node as usize] {
                let distance = f64::from_bits(bits) + length(step);
                if distance < distances[step.to as usize] {
                    (distances[step.to as usize], parents[step.to as usize]) = (distance, node);
                    heap.push(Reverse((distance.to_bits(), step.to)));
                }
            }
        }
        Ok(Self { distances, parents })
    }

    fn path_from(&self, node: u32) -> impl Iterator<Item = u32> {
        std::iter::successors(Some(node), |&node| Some(self.parents[node as usize]).filter(|&parent| parent != node))
    }
}

struct Kept {
    /// The number in the subgraph of each node that it has.
    places: Vec<Option<u32>>,
    len: usize,
}

impl Kept {
    fn has(&self, node: u32) -> bool {
        self.places[node as usize].is_some()
    }

    fn add(&mut self, nodes: impl IntoIterator<Item = u32>, budget: &Budget) -> Result<()> {
        for node in nodes {
            budget.spend(1)?;
            if !self.has(node) {
                self.places[node as usize] = Some(self.len as u32);
                self.len += 1;
            }
        }
        Ok(())
    }
}

pub struct Subgraph {
    trials: Trials,
    kept: Kept,
    /// The likeliest paths from the source, and to the target.
    trees: [Tree; 2],
    /// If paths are rare: nodes that are still to be added, with the one on the likeliest path last.
    waiting: Option<Vec<u32>>,
}

impl Subgraph {
    pub fn new(model: &Model, ends: Ends, budget: &Budget) -> Result<Self> {
        let mut trials = Trials::new(model, ends, budget)?;
        // Of paths that are certain, the shortest is best.
        let length = |edge: &Edge<_>| 1e-9 - marginal(model, &edge.label).ln();
        let lengths = budget.collect(model.graph.edges.iter().map(length))?;
        let tree = |steps, root| Tree::new(steps, root, None, |step| lengths[step.edge as usize], budget);
        let trees = [tree(trials.paths.forward(), ends.source)?, tree(trials.paths.backward(), ends.target)?];
        let mut kept = Kept { places: budget.filled(model.graph.nodes, None)?, len: 0 };
        kept.add([ends.source, ends.target].into_iter().chain(trees[0].path_from(ends.target)), budget)?;
        let mut waiting = None;
        if (0..FIRST_BATCHES).try_fold(0, |any, _| trials.advance(budget).map(|lanes| any | lanes))? == 0 {
            let through = |&node: &u32| trees[0].distances[node as usize] + trees[1].distances[node as usize];
            let mut nodes = budget.collect((0..model.graph.nodes as u32).filter(|node| through(node).is_finite()))?;
            sort_by_key(&mut nodes, |node| !through(node).to_bits(), budget)?;
            waiting = Some(nodes);
        }
        Ok(Self { trials, kept, trees, waiting })
    }

    /// Adds detours from one batch of worlds, up to about `goal` nodes. Returns whether there may be more.
    fn add_detours(&mut self, graph: &Graph<impl Sized>, goal: usize, budget: &Budget) -> Result<bool> {
        let whole = self.trials.advance(budget)?;
        let (Trials { ends, paths, coins, .. }, kept) = (&mut self.trials, &mut self.kept);
        let is_kept = |edge: &Edge<_>| kept.has(edge.from) && kept.has(edge.to);
        let present = |edge: usize| if is_kept(&graph.edges[edge]) { coins.lanes(edge) } else { 0 };
        let mistakes = whole & !paths.reach(ends.source, ends.target, present, budget)?;
        for lane in members(mistakes) {
            if kept.len >= goal {
                break;
            }
            let length = |step: Step| match coins.lanes(step.edge as usize) >> lane & 1 {
                0 => f64::INFINITY,
                _ => f64::from(u8::from(!kept.has(step.to))),
            };
            let tree = Tree::new(paths.forward(), ends.source, Some(ends.target), length, budget)?;
            kept.add(tree.path_from(ends.target), budget)?;
        }
        Ok(self.trials.note(mistakes))
    }
}

impl Minor for Subgraph {
    fn grow(&mut self, whole: &Model, budget: &Budget) -> Result<bool> {
        let goal = self.kept.len + self.kept.len.div_ceil(PACE);
        while self.kept.len < goal {
            if let Some(waiting) = &mut self.waiting {
                let Some(node) = waiting.pop() else { return Ok(false) };
                if !self.kept.has(node) {
                    self.kept.add(self.trees.iter().flat_map(|tree| tree.path_from(node)), budget)?;
                }
            } else if !self.add_detours(&whole.graph, goal, budget)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn model(&self, whole: &Model, budget: &Budget) -> Result<(Model, Ends)> {
        budget.spend(whole.graph.edges.len())?;
        let place = |node: u32| self.kept.places[node as usize];
        let edges = whole.graph.edges.iter().filter_map(|edge| {
            Some(Edge { from: place(edge.from)?, to: place(edge.to)?, way: edge.way, label: edge.label.clone() })
        });
        let graph = Graph { nodes: self.kept.len, edges: budget.collect(edges)? };
        Ok((Model { graph, causes: whole.causes.clone() }, Ends { source: 0, target: 1 }))
    }

    fn implied(own: Interval) -> Interval {
        Interval { high: Chance::CERTAIN, ..own }
    }
}
