//! The steps of a recursion, as they arrive.

use std::cell::Cell;
use std::rc::Rc;

use smallvec::SmallVec;

use super::labels::{Labels, TRUE};
use super::{BASE, Derivations};
use crate::budget::Budget;
use crate::collections::LargeMap;
use crate::error::{Error, Kind, Result};
use crate::formula::Lit;
use crate::lineage::{Builder, Lineage};

const MOST_ROWS: u32 = 1 << 30;
const MOST_STEPS: usize = 1 << 31;

/// About the bytes of a slot in the table of conjunctions.
const BYTES_PER_CONJUNCTION: usize = 64;

/// The bytes of all the steps that one statement is still collecting.
pub type Tally = Rc<Cell<usize>>;

/// A row's number, checked.
#[inline]
pub fn row_number(id: i64) -> Result<u32> {
    u32::try_from(id).ok().filter(|row| (1..=MOST_ROWS).contains(row)).ok_or_else(|| {
        Error::argument(format!("the number of a recursion's row must be from 1 to {MOST_ROWS}, not {id}"))
            .with_hint("Number the rows with row_number(). A row that the recursion starts from has a NULL parent.")
    })
}

#[derive(Clone, Copy)]
pub(super) struct Step {
    pub parent: u32,
    pub child: u32,
    pub label: u32,
}

#[derive(Default)]
pub struct Steps {
    pub(super) steps: Vec<Step>,
    /// Outlines.
    pub(super) labels: Labels,
    /// The greatest number of a row, and of one that is not from an earlier recursion.
    pub(super) rows: u32,
    last_row: u32,
    /// The label that is the conjunction of some others.
    conjunctions: LargeMap<SmallVec<[u32; 4]>, u32>,
    conjunction_count: usize,
    tally: Tally,
    /// Its own part of the tally.
    counted: usize,
}

impl Drop for Steps {
    fn drop(&mut self) {
        self.tally.set(self.tally.get() - self.counted);
    }
}

impl Steps {
    pub fn new(tally: Tally) -> Self {
        let mut steps = Self::default();
        steps.tally = tally;
        steps
    }

    /// Notes that `child` is there if all the `factors` hold, which may be outlines, and its parent is there, if it has one.
    #[inline]
    pub fn push(&mut self, parent: Option<i64>, child: i64, factors: &[Lineage], budget: &Budget) -> Result<()> {
        let (parent, child) = (parent.map_or(Ok(BASE), row_number)?, row_number(child)?);
        if parent == child || factors.contains(&Lineage::FALSE) {
            return Ok(());
        }
        self.last_row = self.last_row.max(child);
        let label = self.conjunction(factors, budget)?;
        if self.labels.get(label) == Lineage::FALSE { Ok(()) } else { self.add(Step { parent, child, label }, budget) }
    }

    #[inline]
    pub(super) fn add(&mut self, step: Step, budget: &Budget) -> Result<()> {
        let size = size_of::<Step>() * (self.steps.len() * 3 / 2)
            + self.labels.size()
            + BYTES_PER_CONJUNCTION * self.conjunction_count;
        self.tally.set(self.tally.get() + size - std::mem::replace(&mut self.counted, size));
        if self.tally.get() > budget.memory_limit() || self.steps.len() == MOST_STEPS {
            return Err(self.too_many(budget));
        }
        budget.grow(&mut self.steps, 1)?;
        self.steps.push(step);
        self.rows = self.rows.max(step.parent).max(step.child);
        Ok(())
    }

    #[inline]
    fn conjunction(&mut self, factors: &[Lineage], budget: &Budget) -> Result<u32> {
        let mut numbers = SmallVec::new();
        for &factor in factors.iter().filter(|&&factor| factor != Lineage::TRUE) {
            numbers.push(self.labels.intern(factor, budget)?);
        }
        if numbers.len() < 2 {
            return Ok(numbers.first().copied().unwrap_or(TRUE));
        }
        if let Some(&known) = self.conjunctions.get(&numbers) {
            return Ok(known);
        }
        let mut builder = Builder::default();
        let inputs = factors.iter().map(|&it| builder.add(it, budget)).collect::<Result<SmallVec<[Lit; 4]>>>()?;
        let all = builder.and(inputs);
        let label = self.labels.intern(builder.finish(all, budget)?, budget)?;
        self.conjunctions.insert(numbers, label);
        self.conjunction_count += 1;
        Ok(label)
    }

    #[cold]
    fn too_many(&self, budget: &Budget) -> Error {
        let (steps, limit) = (self.steps.len(), budget.memory_limit() >> 10);
        if steps == MOST_STEPS {
            return Error::new(Kind::TooLarge, format!("this recursion has more than the limit of {steps} steps"))
                .with_hint("Start from fewer rows.");
        }
        let message = format!("after {steps} steps, this recursion needs more than pg_lineage.max_memory ({limit} kB)");
        Error::new(Kind::Memory, message).with_hint("Start from fewer rows, or raise pg_lineage.max_memory.")
    }

    /// `expand` gives the real lineage of a label, unless the label is one.
    pub(in crate::sharing) fn finish(
        mut self,
        mut expand: impl FnMut(Lineage) -> Result<Option<Vec<u8>>>,
        budget: &Budget,
    ) -> Result<Derivations> {
        self.conjunctions = LargeMap::default();
        let (mut real, mut renumbered) = (Labels::default(), budget.filled(self.labels.values.len(), None)?);
        for step in &mut self.steps {
            budget.spend(1)?;
            step.label = match &mut renumbered[step.label as usize] {
                Some(known) => *known,
                unknown => {
                    let label = self.labels.get(step.label);
                    *unknown.insert(real.intern(expand(label)?.as_deref().map_or(label, Lineage), budget)?)
                }
            };
        }
        self.labels = Labels::default();
        Derivations::new(real.values, &self.steps, self.last_row, budget)
    }
}
