//! A graph with a label on each edge, which says when the edge is there.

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
