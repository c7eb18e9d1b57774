//! An upper bound on a path, from the graph in which all but the edges of some cuts are contracted. It gains a cut from
//! each sampled world in which it has a path and the whole graph has none.

use super::method::Ends;
use super::minors::Minor;
use super::trials::Trials;
use crate::budget::Budget;
use crate::collections::UnionFind;
use crate::error::Result;
use crate::graph::lanes::{Paths, members};
use crate::graph::model::Model;
use crate::graph::types::{Edge, Graph};
use crate::number::{Chance, Interval};

/// Each round adds one edge for this many that are there.
const PACE: usize = 4;

/// A batch of worlds gives one cut, and one more for this many nodes of the contracted graph.
const NODES_PER_CUT: usize = 16;

/// The contracted graph. Each label is the number of an edge in the whole.
struct Quotient {
    graph: Graph<usize>,
    paths: Paths,
    ends: Ends,
}

impl Quotient {
    fn new(whole: &Model, ends: Ends, is_cut: &[bool], budget: &Budget) -> Result<Self> {
        let mut sets = UnionFind::new(whole.graph.nodes, budget)?;
        for (edge, &is_cut) in whole.graph.edges.iter().zip(is_cut) {
            budget.spend(4)?;
            if !is_cut {
                sets.union(edge.from as usize, edge.to as usize);
            }
        }
        let (classes, nodes) = sets.into_labels(budget)?;
        let class = |node: u32| classes[node as usize];
        let edges = whole.graph.edges.iter().enumerate();
        let edges = edges.map(|(label, it)| Edge { from: class(it.from), to: class(it.to), way: it.way, label });
        let graph = Graph { nodes, edges: budget.collect(edges.filter(|edge| edge.from != edge.to))? };
        let ends = Ends { source: class(ends.source), target: class(ends.target) };
        Ok(Self { paths: Paths::new(&graph, budget)?, graph, ends })
    }
}

pub struct Contraction {
    trials: Trials,
    is_cut: Vec<bool>,
    quotient: Quotient,
}

impl Contraction {
    pub fn new(model: &Model, ends: Ends, budget: &Budget) -> Result<Self> {
        let touches_end =
            |edge: &Edge<_>| [edge.from, edge.to].iter().any(|&it| it == ends.source || it == ends.target);
        let is_cut = budget.collect(model.graph.edges.iter().map(touches_end))?;
        let quotient = Quotient::new(model, ends, &is_cut, budget)?;
        Ok(Self { trials: Trials::new(model, ends, budget)?, is_cut, quotient })
    }

    /// Adds, for each of `lanes`, the cut around the nodes that could lead to the target without any that is reached.
    fn add_cuts(&mut self, whole: &Model, lanes: u64, budget: &Budget) -> Result<()> {
        let (Trials { ends, paths, coins, .. }, edges) = (&mut self.trials, &whole.graph.edges);
        budget.spend(8 * edges.len())?;
        let mut present = budget.collect((0..edges.len()).map(|edge| coins.lanes(edge) & lanes))?;
        let reached = paths.reach_each(ends.source, &present, budget)?;
        for (present, edge) in present.iter_mut().zip(edges) {
            *present = lanes & !reached[edge.from as usize] & !reached[edge.to as usize];
        }
        let beyond = paths.each_reach(ends.target, &present, budget)?;
        for (is_cut, edge) in self.is_cut.iter_mut().zip(edges) {
            *is_cut |= (beyond[edge.from as usize] ^ beyond[edge.to as usize]) & lanes != 0;
        }
        self.quotient = Quotient::new(whole, *ends, &self.is_cut, budget)?;
        Ok(())
    }
}

impl Minor for Contraction {
    fn grow(&mut self, whole: &Model, budget: &Budget) -> Result<bool> {
        let size = self.quotient.graph.edges.len();
        while self.quotient.graph.edges.len() <= size + size / PACE {
            let failures = !self.trials.advance(budget)?;
            let Quotient { graph, paths, ends } = &mut self.quotient;
            let present = |edge: usize| self.trials.coins.lanes(graph.edges[edge].label);
            let mistakes = failures & paths.reach(ends.source, ends.target, present, budget)?;
            if mistakes != 0 {
                let few = members(mistakes).take(1 + graph.nodes / NODES_PER_CUT).fold(0, |few, lane| few | 1 << lane);
                self.add_cuts(whole, few, budget)?;
            }
            if !self.trials.note(mistakes) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn model(&self, whole: &Model, budget: &Budget) -> Result<(Model, Ends)> {
        let Quotient { graph, ends, .. } = &self.quotient;
        let edges = budget.collect(graph.edges.iter().map(|it| it.with(whole.graph.edges[it.label].label.clone())))?;
        Ok((Model { graph: Graph { nodes: graph.nodes, edges }, causes: whole.causes.clone() }, *ends))
    }

    fn implied(own: Interval) -> Interval {
        Interval { low: Chance::IMPOSSIBLE, ..own }
    }
}
