//! Derivations as bytes, for a handle to carry when the store has no room for them.

use serde::{Deserialize, Serialize};
use serde_bytes::Bytes;

use super::Derivations;
use super::steps::{Step, row_number};
use crate::budget::Budget;
use crate::collections::Lists;
use crate::error::{Error, Kind, Result};

#[derive(Serialize, Deserialize)]
struct Packed<'a> {
    #[serde(borrow)]
    labels: Vec<&'a Bytes>,
    /// The parent, the child and the label of each.
    steps: Vec<[u32; 3]>,
    last_row: u32,
}

impl Derivations {
    pub fn pack(&self, budget: &Budget) -> Result<Vec<u8>> {
        let labels = budget.collect(self.labels.iter().map(Bytes::new))?;
        let rows = self.origins.iter().zip(0..);
        let steps = budget.collect(rows.flat_map(|(all, row)| all.iter().map(move |it| [it.parent, row, it.label])))?;
        budget.reserve(self.size())?;
        let packed = Packed { labels, steps, last_row: self.last_row };
        Ok(serde_cbor::ser::to_vec_packed(&packed).expect("writing to memory cannot fail"))
    }

    pub fn unpack(bytes: &[u8], budget: &Budget) -> Result<Self> {
        let damaged = || Error::new(Kind::Corrupt, "a lineage_derivations value is damaged");
        budget.reserve(bytes.len())?;
        let packed: Packed = serde_cbor::from_slice(bytes).map_err(|_| damaged())?;
        let steps = budget.collect(packed.steps.iter().map(|&[parent, child, label]| Step { parent, child, label }))?;
        let rows = steps.iter().map(|step| step.parent.max(step.child)).fold(packed.last_row, u32::max);
        if row_number(rows.max(1).into()).is_err() || steps.iter().any(|it| it.label as usize >= packed.labels.len()) {
            return Err(damaged());
        }
        Self::new(
            Lists::from_iter(packed.labels.iter().map(|label| label.iter().copied())),
            &steps,
            packed.last_row,
            budget,
        )
    }
}
