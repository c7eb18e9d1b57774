//! A graph with a label on each edge, which says when the edge is there.

use crate::budget::Budget;
use crate::error::Result;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Way {
    /// An arc, which leads only from `from` to `to`.
    One,
    Both,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Edge<L> {
    pub from: u32,
    pub to: u32,
    pub way: Way,
    pub label: L,
}

impl<L> Edge<L> {
    #[inline]
    pub fn with<M>(&self, label: M) -> Edge<M> {
        Edge { from: self.from, to: self.to, way: self.way, label }
    }
}

/// Its nodes are numbered below `nodes`. It may have loops, parallel edges, and nodes without an edge.
#[derive(Clone, Debug, PartialEq)]
pub struct Graph<L> {
    pub nodes: usize,
    pub edges: Vec<Edge<L>>,
}

impl<L> Graph<L> {
    /// The graph of these edges, whose last node is the greatest that they mention.
    pub fn of(edges: Vec<Edge<L>>) -> Self {
        Self { nodes: edges.iter().map(|edge| edge.from.max(edge.to) as usize + 1).max().unwrap_or(0), edges }
    }

    /// The same graph with other labels.
    pub fn relabelled<M>(&self, mut label: impl FnMut(&L) -> Result<M>, budget: &Budget) -> Result<Graph<M>> {
        let mut edges = Vec::new();
        budget.grow(&mut edges, self.edges.len())?;
        for edge in &self.edges {
            budget.spend(1)?;
            edges.push(edge.with(label(&edge.label)?));
        }
        Ok(Graph { nodes: self.nodes, edges })
    }
}

/// What a value says of its graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Property {
    /// Whether a path leads from node 0 to this one.
    Path(u32),
    Connected,
    /// How many components there are.
    Components,
}

impl Property {
    pub fn name(self) -> &'static str {
        match self {
            Self::Path(_) => "path",
            Self::Connected => "connected",
            Self::Components => "components",
        }
    }
}
