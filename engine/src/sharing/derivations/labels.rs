//! The distinct lineages of a recursion's steps. One edge of a table makes a step from each source that reaches it.

use hashbrown::HashTable;
use xxhash_rust::xxh3::xxh3_64;

use crate::budget::Budget;
use crate::collections::{Lists, Sharded};
use crate::error::{Error, Kind, Result};
use crate::lineage::Lineage;

/// The number of the label that always holds.
pub(super) const TRUE: u32 = 0;

const MOST_BYTES: usize = 1 << 31;

pub(super) struct Labels {
    pub values: Lists<u8>,
    numbers: Sharded<HashTable<u32>>,
}

impl Default for Labels {
    fn default() -> Self {
        Self { values: Lists::from_iter([Lineage::TRUE.0.iter().copied()]), numbers: Sharded::default() }
    }
}

impl Labels {
    pub fn get(&self, number: u32) -> Lineage<'_> {
        Lineage(&self.values[number as usize])
    }

    /// About the bytes that it holds, with room to grow.
    pub fn size(&self) -> usize {
        self.values.items().len() * 3 / 2 + 16 * self.values.len()
    }

    #[inline]
    pub fn intern(&mut self, label: Lineage, budget: &Budget) -> Result<u32> {
        if label == Lineage::TRUE {
            return Ok(TRUE);
        }
        budget.spend(2 + label.0.len() / 64)?;
        let (hash, values) = (xxh3_64(label.0), &mut self.values);
        let table = self.numbers.table(hash);
        if let Some(&known) = table.find(hash, |&number| values[number as usize] == *label.0) {
            return Ok(known);
        }
        if values.items().len() + label.0.len() > MOST_BYTES {
            let message = "the distinct lineages of this recursion's steps take more than the limit of 2 GB";
            return Err(Error::new(Kind::TooLarge, message).with_hint("Start from fewer rows, or use shorter names."));
        }
        values.reserve(1, label.0.len(), budget)?;
        values.push_slice(label.0);
        let number = values.len() as u32 - 1;
        table.insert_unique(hash, number, |&number| xxh3_64(&values[number as usize]));
        Ok(number)
    }
}
