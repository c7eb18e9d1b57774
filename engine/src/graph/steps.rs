//! Adjacency lists.

use super::types::{Graph, Way};
use crate::budget::Budget;
use crate::collections::Lists;
use crate::error::Result;

#[derive(Clone, Copy, Default)]
pub struct Step {
    pub to: u32,
    pub edge: u32,
}

/// For each node, the steps that lead on from it.
pub type Steps = Lists<Step>;

pub fn along<L>(graph: &Graph<L>, budget: &Budget) -> Result<Steps> {
    steps(graph, |way| [true, way == Way::Both], budget)
}

pub fn against<L>(graph: &Graph<L>, budget: &Budget) -> Result<Steps> {
    steps(graph, |way| [way == Way::Both, true], budget)
}

pub fn either_way<L>(graph: &Graph<L>, budget: &Budget) -> Result<Steps> {
    steps(graph, |_| [true, true], budget)
}

/// `allows` says whether an edge may be taken forwards, and backwards.
fn steps<L>(graph: &Graph<L>, allows: impl Fn(Way) -> [bool; 2], budget: &Budget) -> Result<Steps> {
    let steps = graph.edges.iter().zip(0..).flat_map(|(it, edge)| {
        let ([forwards, backwards], step) = (allows(it.way), |from: u32, to| (from as usize, Step { to, edge }));
        forwards.then(|| step(it.from, it.to)).into_iter().chain(backwards.then(|| step(it.to, it.from)))
    });
    Lists::grouped(graph.nodes, steps, budget)
}
