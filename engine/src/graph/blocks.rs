//! Biconnected components, by Hopcroft and Tarjan's search.

use super::types::Graph;
use crate::budget::Budget;
use crate::collections::Lists;
use crate::error::Result;

/// The edges of each biconnected component. Ways are ignored, and loops are left out.
pub fn blocks<L>(graph: &Graph<L>, budget: &Budget) -> Result<Lists<u32>> {
    Ok(BlockTree::new(graph, 0..graph.nodes as u32, budget)?.edges)
}

/// Blocks as they hang from some roots. Each comes before the one that it hangs from.
#[derive(Default)]
pub(super) struct BlockTree {
    pub edges: Lists<u32>,
    /// The node of each block that is nearest to its root.
    pub tops: Vec<u32>,
}

struct Visit {
    node: u32,
    /// The edge that led here, and how many edges were pending before it.
    edge: u32,
    pending: u32,
    tried: u32,
    /// The least depth that an edge from this node's subtree leads to.
    low: u32,
}

impl BlockTree {
    /// Has only the blocks that are connected to a root.
    pub fn new<L>(graph: &Graph<L>, roots: impl IntoIterator<Item = u32>, budget: &Budget) -> Result<Self> {
        const UNSEEN: u32 = u32::MAX;
        let ends = graph.edges.iter().zip(0u32..).filter(|(edge, _)| edge.from != edge.to);
        let ends = ends
            .flat_map(|(edge, index)| [(edge.from as usize, (edge.to, index)), (edge.to as usize, (edge.from, index))]);
        let incident = Lists::grouped(graph.nodes, ends, budget)?;
        let mut depths = budget.filled(graph.nodes, UNSEEN)?;
        let (mut tree, mut path, mut pending) = (Self::default(), Vec::new(), Vec::new());
        tree.edges.reserve(0, graph.edges.len(), budget)?;
        budget.grow(&mut path, graph.nodes)?;
        budget.grow(&mut pending, graph.edges.len())?;
        for root in roots {
            budget.spend(1)?;
            if depths[root as usize] == UNSEEN {
                depths[root as usize] = 0;
                path.push(Visit { node: root, edge: u32::MAX, pending: 0, tried: 0, low: 0 });
            }
            while let Some(visit) = path.last_mut() {
                budget.spend(2)?;
                let depth = depths[visit.node as usize];
                if let Some(&(node, edge)) = incident[visit.node as usize].get(visit.tried as usize) {
                    visit.tried += 1;
                    if depths[node as usize] == UNSEEN {
                        depths[node as usize] = depth + 1;
                        path.push(Visit { node, edge, pending: pending.len() as u32, tried: 0, low: depth + 1 });
                        pending.push(edge);
                    } else if depths[node as usize] < depth && edge != visit.edge {
                        visit.low = visit.low.min(depths[node as usize]);
                        pending.push(edge);
                    }
                } else if let Some(done) = path.pop()
                    && let Some(parent) = path.last_mut()
                {
                    parent.low = parent.low.min(done.low);
                    if done.low + 1 >= depth {
                        tree.edges.push(pending.drain(done.pending as usize..));
                        tree.tops.push(parent.node);
                    }
                }
            }
        }
        Ok(tree)
    }
}
