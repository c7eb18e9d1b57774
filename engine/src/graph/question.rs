//! What can be asked of a random graph.

use smallvec::{SmallVec, smallvec};

use super::types::{Graph, Property, Way};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Question<'a> {
    Path {
        source: u32,
        target: u32,
    },
    /// A path from the source to each node, one at a time.
    Each {
        source: u32,
    },
    /// Which of the targets the source reaches, as a bit mask.
    Jointly {
        source: u32,
        targets: &'a [u32],
    },
    Connected,
    Components,
}

impl Property {
    pub fn question(self) -> Question<'static> {
        match self {
            Self::Path(target) => Question::Path { source: 0, target },
            Self::Connected => Question::Connected,
            Self::Components => Question::Components,
        }
    }
}

impl Question<'_> {
    pub fn source(self) -> Option<u32> {
        match self {
            Self::Path { source, .. } | Self::Each { source } | Self::Jointly { source, .. } => Some(source),
            Self::Connected | Self::Components => None,
        }
    }

    /// The nodes that it names, the source first.
    pub fn terminals(self) -> SmallVec<[u32; 4]> {
        match self {
            Self::Path { source, target } => smallvec![source, target],
            Self::Each { source } => smallvec![source],
            Self::Jointly { source, targets } => [source].iter().chain(targets).copied().collect(),
            Self::Connected | Self::Components => SmallVec::new(),
        }
    }

    /// The same question on other nodes, listed as by [`Question::terminals`].
    pub fn about(self, terminals: &[u32]) -> Question<'_> {
        match self {
            Self::Path { .. } => Question::Path { source: terminals[0], target: terminals[1] },
            Self::Each { .. } => Question::Each { source: terminals[0] },
            Self::Jointly { .. } => Question::Jointly { source: terminals[0], targets: &terminals[1..] },
            Self::Connected => Question::Connected,
            Self::Components => Question::Components,
        }
    }

    /// Whether the way of some edge matters.
    pub fn is_directed<L>(self, graph: &Graph<L>) -> bool {
        self.source().is_some() && graph.edges.iter().any(|edge| edge.way == Way::One)
    }
}
