//! Questions on all the nodes of a graph at once.

use super::load::load;
use crate::budget::Budget;
use crate::error::Result;
use crate::graph::{Edge, Graph};
use crate::lineage::random::Nested;
use crate::lineage::{Builder, Lineage};
use crate::number::Chance;
use crate::random;

/// For each node, the chance that `source` reaches it. `None` if the labels share too much for one pass.
pub fn reach_each(graph: &Graph<Lineage>, source: u32, budget: &Budget) -> Result<Option<Vec<Chance>>> {
    let (labels, mut names) =
        (budget.collect(graph.edges.iter().map(|it| Nested::from(it.label)))?, Builder::default());
    let mut loaded = load(&labels, Lineage::TRUE, &mut names, budget)?;
    let swapped = |node: u32| [source, 0].into_iter().zip([0, source]).find(|it| it.0 == node).map_or(node, |it| it.1);
    let edges = graph.edges.iter().zip(&loaded.conditions);
    let edges = edges.map(|(edge, &label)| Edge { from: swapped(edge.from), to: swapped(edge.to), ..edge.with(label) });
    let graph = Graph { nodes: graph.nodes, edges: budget.collect(edges)? };
    let mut chances = random::reach_each(&mut loaded.program, &graph, budget)?;
    chances.iter_mut().for_each(|chances| chances.swap(0, source as usize));
    Ok(chances)
}
