//! What follows from a graph's shape, and from which of its labels are equal or constant, whatever their probabilities.
//!
//! The results depend on the set of edges and the order of the nodes alone, and tidying them again changes nothing.

use rustc_hash::FxHashSet;

use super::types::{Edge, Graph, Way};
use crate::budget::Budget;
use crate::collections::{Lists, UnionFind, sort, sort_by_key};
use crate::error::Result;
use crate::formula::Lit;

/// What became of a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    /// Node 0 is the source, and all that it surely reaches.
    Node(u32),
    Dropped,
}

/// A graph whose source is node 0, and the place in it of each node of the graph that it came from.
pub struct Rooted {
    pub graph: Graph<Lit>,
    pub places: Vec<Place>,
}

pub fn sort_edges<L: Copy + Ord>(edges: &mut Vec<Edge<L>>, budget: &Budget) -> Result<()> {
    if !edges.is_sorted() {
        sort(edges, |edge| u64::from(edge.from) << 32 | u64::from(edge.to), Edge::cmp, budget)?;
    }
    edges.dedup();
    Ok(())
}

/// The graph of just the nodes that `edges` and `also` mention, in their order. Those of `also` are renamed too.
pub fn of_mentioned<L>(mut edges: Vec<Edge<L>>, also: &mut [u32], budget: &Budget) -> Result<Graph<L>> {
    let mut names = budget.collect(edges.iter().flat_map(|edge| [edge.from, edge.to]).chain(also.iter().copied()))?;
    sort_by_key(&mut names, |&name| name.into(), budget)?;
    names.dedup();
    if names.last().is_some_and(|&last| last as usize >= names.len()) {
        for node in edges.iter_mut().flat_map(|edge| [&mut edge.from, &mut edge.to]).chain(also) {
            budget.spend(4)?;
            *node = names.partition_point(|name| name < node) as u32;
        }
    }
    Ok(Graph { nodes: names.len(), edges })
}

/// Each edge that may be there as one or two arcs, without loops.
pub fn arcs_of(graph: &Graph<Lit>) -> impl Iterator<Item = Edge<Lit>> + Clone {
    let edges = graph.edges.iter().filter(|edge| edge.label != Lit::FALSE && edge.from != edge.to);
    edges.flat_map(|&Edge { from, to, way, label }| {
        let back = (way == Way::Both).then_some(Edge { from: to, to: from, way: Way::One, label });
        [Edge { from, to, way: Way::One, label }].into_iter().chain(back)
    })
}

/// Keeps what bears on whether `source` reaches `target`, or with no target, any node.
pub fn rooted(graph: &Graph<Lit>, source: u32, target: Option<u32>, budget: &Budget) -> Result<Rooted> {
    let (arcs, is_sure) = without_detours(graph, source, budget)?;
    let mut is_kept = reached(graph.nodes, source, arcs.iter().map(|arc| (arc.from, arc.to)), budget)?;
    if let Some(target) = target {
        let is_ancestor = reached(graph.nodes, target, arcs.iter().map(|arc| (arc.to, arc.from)), budget)?;
        is_kept.iter_mut().zip(is_ancestor).for_each(|(is_kept, is_ancestor)| *is_kept &= is_ancestor);
    }
    let mut last = 0;
    let places = budget.collect(is_sure.iter().zip(is_kept).map(|(&is_sure, is_kept)| match (is_sure, is_kept) {
        (true, _) => Place::Node(0),
        (_, true) => {
            last += 1;
            Place::Node(last)
        }
        _ => Place::Dropped,
    }))?;
    let renamed = arcs.iter().filter_map(|arc| match (places[arc.from as usize], places[arc.to as usize]) {
        (Place::Node(from), Place::Node(to)) => Some(Edge { from, to, ..*arc }),
        _ => None,
    });
    Ok(Rooted { graph: Graph { nodes: last as usize + 1, edges: paired(renamed, budget)? }, places })
}

/// The arcs, and whether each node is surely reached.
///
/// A node is *entered* by a label if it is reached wherever that holds. An arc from the source then stands for all the
/// arcs to it with that label. So a recursion's base rows, which repeat the labels of its steps, leave no correlation.
fn without_detours(graph: &Graph<Lit>, source: u32, budget: &Budget) -> Result<(Vec<Edge<Lit>>, Vec<bool>)> {
    let by_tail = arcs_of(graph).map(|arc| (arc.from as usize, (arc.label, arc.to)));
    let mut outgoing = Lists::grouped(graph.nodes, by_tail, budget)?;
    let (mut is_sure, mut entered) = (budget.filled(graph.nodes, false)?, FxHashSet::default());
    let (mut is_sorted, mut pending) = (budget.filled(graph.nodes, false)?, vec![(Lit::TRUE, source)]);
    while let Some((label, node)) = pending.pop() {
        budget.spend(8)?;
        if !entered.insert((label, node)) {
            continue;
        }
        let own = &mut outgoing[node as usize];
        is_sure[node as usize] |= label == Lit::TRUE;
        let onward = if label == Lit::TRUE {
            &*own
        } else {
            if !std::mem::replace(&mut is_sorted[node as usize], true) {
                sort_by_key(own, |arc| arc.0.code() as u64, budget)?;
            }
            &own[own.partition_point(|arc| arc.0 < label)..own.partition_point(|arc| arc.0 <= label)]
        };
        budget.grow(&mut pending, onward.len())?;
        pending.extend(onward);
    }
    let is_needed = |arc: &Edge<Lit>| {
        let may_be_entered = is_sorted[arc.to as usize];
        !(is_sure[arc.from as usize] || may_be_entered && entered.contains(&(arc.label, arc.to)))
    };
    let entries = entered.iter().map(|&(label, to)| Edge { from: source, to, way: Way::One, label });
    let arcs = arcs_of(graph).filter(is_needed).chain(entries).filter(|arc| !is_sure[arc.to as usize]);
    Ok((budget.collect(arcs)?, is_sure))
}

fn reached(
    nodes: usize,
    start: u32,
    arcs: impl Iterator<Item = (u32, u32)> + Clone,
    budget: &Budget,
) -> Result<Vec<bool>> {
    let heads = Lists::grouped(nodes, arcs.map(|(from, to)| (from as usize, to)), budget)?;
    let (mut is_reached, mut pending) = (budget.filled(nodes, false)?, vec![start]);
    is_reached[start as usize] = true;
    while let Some(node) = pending.pop() {
        budget.spend(1 + heads[node as usize].len())?;
        let is_new = |head: &&u32| !std::mem::replace(&mut is_reached[**head as usize], true);
        pending.extend(heads[node as usize].iter().filter(is_new));
    }
    Ok(is_reached)
}

/// Makes one edge of two opposite arcs with one label. Nothing needs to reach node 0, so its arcs go as the others do.
pub fn paired(arcs: impl Iterator<Item = Edge<Lit>>, budget: &Budget) -> Result<Vec<Edge<Lit>>> {
    let ends = |arc: &Edge<Lit>| u64::from(arc.from.min(arc.to)) << 32 | u64::from(arc.from.max(arc.to));
    let mut arcs = budget.collect(arcs)?;
    sort(&mut arcs, ends, |a, b| (ends(a), a.label, a.from).cmp(&(ends(b), b.label, b.from)), budget)?;
    let mut edges = budget.collect(arcs.chunk_by(|a, b| ends(a) == ends(b) && a.label == b.label).map(|own| Edge {
        way: if own[0].from == own[own.len() - 1].from { Way::One } else { Way::Both },
        ..own[0]
    }))?;
    if edges.iter().all(|edge| edge.from == 0 || edge.way == Way::Both) {
        edges.iter_mut().for_each(|edge| edge.way = Way::Both);
    }
    sort_edges(&mut edges, budget)?;
    Ok(edges)
}

/// A graph of two-way edges, each of whose nodes has one; and how many components there are besides.
pub fn undirected(graph: &Graph<Lit>, budget: &Budget) -> Result<(Graph<Lit>, usize)> {
    let mut sets = UnionFind::new(graph.nodes, budget)?;
    for edge in graph.edges.iter().filter(|edge| edge.label == Lit::TRUE) {
        budget.spend(2)?;
        sets.union(edge.from as usize, edge.to as usize);
    }
    let (merged, nodes) = sets.into_labels(budget)?;
    let open = graph.edges.iter().filter(|edge| !edge.label.is_constant()).filter_map(|edge| {
        let (a, b) = (merged[edge.from as usize], merged[edge.to as usize]);
        (a != b).then_some(Edge { from: a.min(b), to: a.max(b), way: Way::Both, label: edge.label })
    });
    let mut rest = of_mentioned(budget.collect(open)?, &mut [], budget)?;
    sort_edges(&mut rest.edges, budget)?;
    let isolated = nodes - rest.nodes;
    Ok((rest, isolated))
}

/// The number of components where every edge is there.
pub fn pieces<L>(graph: &Graph<L>, budget: &Budget) -> Result<usize> {
    let mut sets = UnionFind::new(graph.nodes, budget)?;
    for edge in &graph.edges {
        budget.spend(2)?;
        sets.union(edge.from as usize, edge.to as usize);
    }
    Ok(sets.into_labels(budget)?.1)
}
