//! A map from small indices that is emptied in constant time, for many short walks over one large graph.

use crate::budget::Budget;
use crate::error::Result;

#[derive(Default)]
pub struct Stamped {
    /// An entry counts only if it has the current stamp.
    entries: Vec<(u32, u32)>,
    stamp: u32,
}

impl Stamped {
    /// Empties it, and makes room for indices below `len`.
    pub fn reset(&mut self, len: usize, budget: &Budget) -> Result<()> {
        if self.stamp == u32::MAX {
            *self = Self::default();
        }
        self.stamp += 1;
        self.extend_to(len, budget)
    }

    #[inline]
    pub fn extend_to(&mut self, len: usize, budget: &Budget) -> Result<()> {
        if let Some(more) = len.checked_sub(self.entries.len()) {
            budget.grow(&mut self.entries, more)?;
            self.entries.resize(len, (0, 0));
        }
        Ok(())
    }

    #[inline]
    pub fn get(&self, index: usize) -> Option<u32> {
        let (stamp, value) = self.entries[index];
        (stamp == self.stamp).then_some(value)
    }

    #[inline]
    pub fn set(&mut self, index: usize, value: u32) {
        self.entries[index] = (self.stamp, value);
    }
}
