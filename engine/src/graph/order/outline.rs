//! The simple undirected graph in which orders of nodes are sought, and the orders of edges that those stand for.

use crate::budget::Budget;
use crate::collections::{Lists, sort_by_key};
use crate::error::Result;
use crate::graph::model::Model;
use crate::graph::types::{Edge, Graph, Way};

/// Nodes with so many times the mean number of edges are hubs.
const HUB_FACTOR: usize = 8;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Style {
    /// Hubs are left out. They stay on the frontier anyway, and would make all nodes look near to one another.
    WithoutHubs,
    Whole,
    /// As without hubs, and the edges of one cause are tied together.
    Tied,
}

pub struct Outline {
    pub neighbours: Lists<u32>,
    is_hub: Vec<bool>,
}

impl Outline {
    pub fn new(model: &Model, style: Style, budget: &Budget) -> Result<Self> {
        let graph = &model.graph;
        let mut degrees = budget.filled(graph.nodes, 0)?;
        let mut pairs = budget.collect(graph.edges.iter().map(|edge| (edge.from, edge.to)))?;
        for &(a, b) in &pairs {
            degrees[a as usize] += 1;
            degrees[b as usize] += 1;
        }
        let most = if style == Style::Whole { usize::MAX } else { HUB_FACTOR * 2 * pairs.len() / graph.nodes.max(1) };
        let is_hub = budget.collect(degrees.iter().map(|&degree| degree > most.max(HUB_FACTOR)))?;
        if style == Style::Tied {
            tie(model, &mut pairs, budget)?;
        }
        pairs.retain(|&(a, b)| a != b && !is_hub[a as usize] && !is_hub[b as usize]);
        let ends = pairs.iter().flat_map(|&(a, b)| [(a as usize, b), (b as usize, a)]);
        let mut neighbours = Lists::grouped(graph.nodes, ends, budget)?;
        let mut seen_from = budget.filled(graph.nodes, usize::MAX)?;
        neighbours.edit(budget, |node, list| {
            let mut kept = 0;
            for index in 0..list.len() {
                list[kept] = list[index];
                kept += usize::from(std::mem::replace(&mut seen_from[list[index] as usize], node) != node);
            }
            Some(kept)
        })?;
        Ok(Self { neighbours, is_hub })
    }

    pub fn has_hubs(&self) -> bool {
        self.is_hub.contains(&true)
    }

    /// All the nodes. In each component the farthest come first: from `start`, or else from its least node.
    pub fn far_from(&self, start: u32, budget: &Budget) -> Result<Vec<u32>> {
        let (mut is_seen, mut queue, mut done) = (budget.filled(self.neighbours.len(), false)?, Vec::new(), 0);
        budget.grow(&mut queue, is_seen.len())?;
        for root in [start].into_iter().chain(0..is_seen.len() as u32) {
            queue.extend(Some(root).filter(|&root| !std::mem::replace(&mut is_seen[root as usize], true)));
            while let Some(&node) = queue.get(done) {
                let neighbours = &self.neighbours[node as usize];
                budget.spend(1 + neighbours.len())?;
                queue.extend(neighbours.iter().filter(|&&it| !std::mem::replace(&mut is_seen[it as usize], true)));
                done += 1;
            }
        }
        queue.reverse();
        Ok(queue)
    }

    /// Each edge comes with the later of its ends. Of one node's edges, those come first that let their other end go.
    pub fn edge_order<L>(&self, graph: &Graph<L>, nodes: &[u32], budget: &Budget) -> Result<Vec<u32>> {
        let mut ranks = budget.filled(graph.nodes, 0u32)?;
        for (&node, rank) in nodes.iter().zip(1..).filter(|(node, _)| !self.is_hub[**node as usize]) {
            ranks[node as usize] = rank;
        }
        let rank_of = |edge: &Edge<L>| ranks[edge.from as usize].max(ranks[edge.to as usize]);
        let edges = graph.edges.iter().zip(0u32..).filter(|(edge, _)| edge.from != edge.to);
        let mut lasts = budget.filled(graph.nodes, 0u32)?;
        for (edge, _) in edges.clone() {
            budget.spend(2)?;
            for end in [edge.from as usize, edge.to as usize] {
                lasts[end] = lasts[end].max(rank_of(edge));
            }
        }
        let mut by_rank =
            Lists::grouped(graph.nodes + 1, edges.map(|(it, index)| (rank_of(it) as usize, index)), budget)?;
        let urgency = |&edge: &u32| {
            let Edge { from, to, .. } = graph.edges[edge as usize];
            let earlier = if ranks[from as usize] < ranks[to as usize] { from } else { to } as usize;
            u64::from(lasts[earlier]) << 32 | u64::from(ranks[earlier])
        };
        for rank in 0..by_rank.len() {
            sort_by_key(&mut by_rank[rank], urgency, budget)?;
        }
        budget.collect(by_rank.items().iter().copied())
    }
}

/// Pairs an end of each edge of a cause with an end of its next edge, unless the two have an end in common.
fn tie(model: &Model, pairs: &mut Vec<(u32, u32)>, budget: &Budget) -> Result<()> {
    let mut latest = budget.filled(model.causes.len(), None::<[u32; 2]>)?;
    for edge in &model.graph.edges {
        budget.spend(1 + edge.label.causes.len())?;
        for &cause in &edge.label.causes {
            if let Some(ends) = latest[cause as usize].replace([edge.from, edge.to])
                && !ends.contains(&edge.from)
                && !ends.contains(&edge.to)
            {
                budget.grow(pairs, 2)?;
                pairs.extend([(ends[0], edge.from), (ends[1], edge.to)]);
            }
        }
    }
    Ok(())
}

/// An end of an arc.
#[derive(Clone, Copy)]
pub enum Side {
    Tail,
    Head,
}

/// Changes an order as little as it can so that, cycles aside, each arc comes after those that continue it on one side.
pub fn topological<L>(graph: &Graph<L>, order: &[u32], side: Side, budget: &Budget) -> Result<Vec<u32>> {
    let ends = |edge: u32| {
        let Edge { from, to, .. } = graph.edges[edge as usize];
        if matches!(side, Side::Tail) { (from as usize, to as usize) } else { (to as usize, from as usize) }
    };
    let arcs = order.iter().filter(|&&edge| graph.edges[edge as usize].way == Way::One);
    let before = Lists::grouped(graph.nodes, arcs.map(|&edge| (ends(edge).1, edge)), budget)?;
    let (mut tried, mut is_seen) = (budget.filled(graph.nodes, 0)?, budget.filled(graph.edges.len(), false)?);
    let (mut sorted, mut path) = (Vec::new(), Vec::new());
    budget.grow(&mut sorted, order.len())?;
    for &edge in order {
        let mut next = Some(edge);
        loop {
            budget.spend(2)?;
            match next {
                Some(edge) if !std::mem::replace(&mut is_seen[edge as usize], true) => path.push(edge),
                Some(_) => {}
                None => sorted.extend(path.pop()),
            }
            let Some(&edge) = path.last() else { break };
            let node = ends(edge).0;
            next = before[node].get(tried[node]).copied();
            tried[node] += 1;
        }
    }
    Ok(sorted)
}
