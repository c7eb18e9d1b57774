//! The components that remain without the base. No path leads from one to another, so each is solved by itself.

use super::{BASE, Origin};
use crate::budget::Budget;
use crate::collections::{Lists, UnionFind};
use crate::error::Result;

/// The base is a component too, the first.
pub(super) struct Components {
    pub of_row: Vec<u32>,
    /// The rows of each, in order.
    pub rows: Lists<u32>,
    /// Each row's node in the graph of its component, in which the base is node 0.
    pub node_of: Vec<u32>,
}

impl Components {
    pub fn new(origins: &Lists<Origin>, budget: &Budget) -> Result<Self> {
        let mut connected = UnionFind::new(origins.len(), budget)?;
        for (row, origins) in origins.iter().enumerate() {
            budget.spend(1 + origins.len())?;
            for origin in origins.iter().filter(|origin| origin.parent != BASE) {
                connected.union(row, origin.parent as usize);
            }
        }
        let (of_row, count) = connected.into_labels(budget)?;
        let rows = Lists::grouped(count, of_row.iter().map(|&component| component as usize).zip(0u32..), budget)?;
        let mut node_of = budget.filled(origins.len(), BASE)?;
        for members in rows.iter().skip(1) {
            budget.spend(members.len())?;
            members.iter().zip(1..).for_each(|(&row, node)| node_of[row as usize] = node);
        }
        Ok(Self { of_row, rows, node_of })
    }
}
