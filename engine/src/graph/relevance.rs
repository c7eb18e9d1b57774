//! Which edges can matter to a path from a source.

use super::blocks::BlockTree;
use super::question::Question;
use super::types::{Edge, Graph, Way};
use crate::budget::Budget;
use crate::collections::Lists;
use crate::error::Result;

/// The nodes that `starts` lead to by `arcs`, without going on from `stop`.
pub fn spread(
    nodes: usize,
    arcs: impl Iterator<Item = (usize, u32)> + Clone,
    starts: &[u32],
    stop: Option<u32>,
    budget: &Budget,
) -> Result<Vec<bool>> {
    let (successors, mut is_seen, mut pending) =
        (Lists::grouped(nodes, arcs, budget)?, budget.filled(nodes, false)?, starts.to_vec());
    starts.iter().for_each(|&node| is_seen[node as usize] = true);
    while let Some(node) = pending.pop() {
        budget.spend(1 + successors[node as usize].len())?;
        if Some(node) != stop {
            let successors = successors[node as usize].iter();
            pending.extend(successors.filter(|&&next| !std::mem::replace(&mut is_seen[next as usize], true)));
        }
    }
    Ok(is_seen)
}

/// The one or two arcs of an edge, each as its tail and its head.
pub fn arcs_of<L>(edge: &Edge<L>) -> impl Iterator<Item = (usize, u32)> + Clone + use<L> {
    [(edge.from as usize, edge.to), (edge.to as usize, edge.from)]
        .into_iter()
        .take(1 + usize::from(edge.way == Way::Both))
}

/// Drops the edges that the source cannot lead to, or that cannot lead to a target. Without arcs, blocks tell that.
pub fn drop_dead_ends<L>(graph: &mut Graph<L>, question: Question, budget: &Budget) -> Result<()> {
    let Some(source) = question.source().filter(|_| question.is_directed(graph)) else { return Ok(()) };
    let target = if let Question::Path { target, .. } = question { Some(target) } else { None };
    let arcs = graph.edges.iter().flat_map(arcs_of);
    let mut is_useful = spread(graph.nodes, arcs.clone(), &[source], target, budget)?;
    if !matches!(question, Question::Each { .. }) {
        let reversed = arcs.map(|(tail, head)| (head as usize, tail as u32));
        let leads_on = spread(graph.nodes, reversed, &question.terminals()[1..], Some(source), budget)?;
        is_useful.iter_mut().zip(leads_on).for_each(|(is_useful, leads_on)| *is_useful &= leads_on);
    }
    graph.edges.retain(|edge| {
        let is_backward = edge.way == Way::One && (edge.to == source || Some(edge.from) == target);
        is_useful[edge.from as usize] && is_useful[edge.to as usize] && !is_backward
    });
    Ok(())
}

/// For each block, whether it is on the way from its root to one of `targets`, or to a block that `is_wanted`.
pub fn blocks_on_the_way<L>(
    graph: &Graph<L>,
    tree: &BlockTree,
    targets: &[u32],
    is_wanted: impl Fn(&[u32]) -> bool,
    budget: &Budget,
) -> Result<Vec<bool>> {
    let mut is_goal = budget.filled(graph.nodes, false)?;
    targets.iter().for_each(|&node| is_goal[node as usize] = true);
    budget.spend(graph.edges.len())?;
    budget.collect(tree.edges.iter().zip(&tree.tops).map(|(block, &top)| {
        let mut ends = block.iter().flat_map(|&edge| [graph.edges[edge as usize].from, graph.edges[edge as usize].to]);
        let is_on_the_way = is_wanted(block) || ends.any(|node| node != top && is_goal[node as usize]);
        is_goal[top as usize] |= is_on_the_way;
        is_on_the_way
    }))
}
