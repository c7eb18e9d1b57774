//! The state of an aggregate: its input rows, end to end. A row is the conjunction of some stored values.
//!
//! Adding a row is a copy, two states combine by concatenation, and all the real work is done once, at the end.

use serde::{Deserialize, Serialize};

use super::stored::{corrupt, read_number};
use super::{Builder, Lineage};
use crate::budget::Budget;
use crate::collections::sort;
use crate::error::Result;
use crate::formula::Lit;

/// The table of names for more rows than this does not fit in the nearer caches.
const ROWS_IN_CACHE: usize = 1 << 15;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Connective {
    And,
    Or,
}

/// What a value is to its row. The value's header is this, plus four times its length.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// A conjunct, with more to follow.
    Inner = 0,
    /// The last conjunct.
    Last = 1,
    /// A whole row that stands for many, which are the inputs of its root.
    Digest = 2,
}

#[inline]
fn header(value: Lineage, role: Role) -> usize {
    value.0.len() * 4 + role as usize
}

/// The bytes that a row takes.
#[inline]
pub fn row_len(row: &[Lineage]) -> usize {
    row.iter().map(|&value| header(value, Role::Last).ilog2() as usize / 7 + 1 + value.0.len()).sum()
}

/// Writes a row of at least one value into exactly [`row_len`] bytes.
#[inline]
pub fn write_row(row: &[Lineage], last: Role, out: &mut [u8]) {
    let mut at = 0;
    for (index, &value) in row.iter().enumerate() {
        let mut number = header(value, if index + 1 == row.len() { last } else { Role::Inner });
        while number >= 0x80 {
            out[at] = number as u8 | 0x80;
            (at, number) = (at + 1, number >> 7);
        }
        out[at] = number as u8;
        out[at + 1..][..value.0.len()].copy_from_slice(value.0);
        at += 1 + value.0.len();
    }
}

/// Takes a value and its role from the front of `chunk`.
#[inline]
pub(super) fn next_value<'a>(chunk: &mut &'a [u8]) -> Result<(Lineage<'a>, usize)> {
    let header = read_number(chunk).ok_or_else(corrupt)?;
    Ok((Lineage(chunk.split_off(..header / 4).ok_or_else(corrupt)?), header % 4))
}

impl Builder {
    /// Adds the conjunction or disjunction of all rows in `chunks`, each of which holds whole rows.
    pub fn add_rows<'a>(
        &mut self,
        connective: Connective,
        chunks: impl IntoIterator<Item = &'a [u8]>,
        rows: usize,
        budget: &Budget,
    ) -> Result<Lit> {
        let negated = connective == Connective::Or;
        let mut roots = std::mem::take(&mut self.roots);
        roots.clear();
        budget.grow(&mut roots, rows + 8)?;
        self.names.reserve(rows, budget)?;
        // A join's outer rows come many times in a row.
        let mut previous = [(&[][..], Lit::FALSE); 8];
        for mut chunk in chunks {
            if rows > ROWS_IN_CACHE {
                let mut ahead = chunk;
                while !ahead.is_empty() {
                    budget.spend(1)?;
                    next_value(&mut ahead)?.0.as_event().into_iter().for_each(|event| self.names.warm(event.name));
                }
            }
            let mut row_start = roots.len();
            while !chunk.is_empty() {
                let (Lineage(value), role) = next_value(&mut chunk)?;
                let above = &mut previous[(roots.len() - row_start) % 8];
                if above.0.first_chunk::<8>() != value.first_chunk() || above.0 != value || value.is_empty() {
                    *above = (value, self.add(Lineage(value), budget)?);
                }
                budget.spend(1 + value.len() / 64)?;
                roots.push(above.1);
                if role == Role::Digest as usize {
                    let digest = roots.pop().filter(|root| root.is_gate()).ok_or_else(corrupt)?;
                    budget.grow(&mut roots, self.gates[digest.index()].len())?;
                    roots.extend(self.gates[digest.index()].iter().map(|input| input.negated_if(negated)));
                    row_start = roots.len();
                } else if role == Role::Last as usize {
                    if roots.len() > row_start + 1 {
                        let row = self.and(roots.drain(row_start..));
                        roots.push(row);
                    }
                    row_start += 1;
                }
            }
        }
        let root = self.and(roots.iter().map(|root| root.negated_if(negated))).negated_if(negated);
        self.roots = roots;
        Ok(root)
    }

    /// Adds the disjunction of rows of the form `number, factors..., exception`, where each number stands for its
    /// factors and none of its exceptions: a row of an outer query, once for each of its matches in NOT EXISTS.
    pub fn add_rows_unless<'a>(&mut self, chunks: impl IntoIterator<Item = &'a [u8]>, budget: &Budget) -> Result<Lit> {
        let mut inputs: Vec<(u64, Lit)> = Vec::new();
        for mut chunk in chunks {
            let mut previous: &[u8] = &[];
            while !chunk.is_empty() {
                let start = chunk;
                let number = u64::from_be_bytes(*next_value(&mut chunk)?.0.0.first_chunk().ok_or_else(corrupt)?);
                if !previous.is_empty() && start.starts_with(previous) {
                    chunk = &start[previous.len()..];
                }
                loop {
                    let before = start.len() - chunk.len();
                    let (value, role) = next_value(&mut chunk)?;
                    budget.grow(&mut inputs, 1)?;
                    inputs.push((number, self.add(value, budget)?.negated_if(role == Role::Last as usize)));
                    if role == Role::Last as usize {
                        previous = &start[..before];
                        break;
                    }
                }
            }
        }
        sort(&mut inputs, |input| input.0, Ord::cmp, budget)?;
        inputs.dedup();
        let rows = inputs.chunk_by(|a, b| a.0 == b.0).map(|row| self.and(row.iter().map(|input| input.1)));
        let rows = budget.collect(rows)?;
        Ok(self.or(rows))
    }

    /// One row that can replace those added by [`Self::add_rows`], without their repeats. Nothing is inlined, so the
    /// aggregate's value does not depend on when this is done.
    pub fn digest(&mut self, root: Lit, budget: &Budget) -> Result<(Lineage<'_>, Role)> {
        let is_own_gate = root.is_gate() && !self.roots.iter().any(|row| row.positive() == root.positive());
        self.names.sort(&mut self.order, budget)?;
        let first_input = is_own_gate.then(|| self.gates[root.index()][0]);
        let (root, _) = self.canonicaliser.deduplicate(&mut self.order, &mut self.gates, root, budget)?;
        let stands_for_many =
            first_input.is_some_and(|input| self.canonicaliser.renamed(input).positive() != root.positive());
        Ok((self.write(root, budget)?, if stands_for_many { Role::Digest } else { Role::Last }))
    }
}

/// A state on its way between processes.
#[derive(Serialize, Deserialize)]
pub struct Parcel<'a> {
    pub rows: usize,
    #[serde(borrow)]
    pub chunks: Vec<&'a serde_bytes::Bytes>,
}

impl<'a> Parcel<'a> {
    pub fn pack(rows: usize, chunks: impl IntoIterator<Item = &'a [u8]>) -> Vec<u8> {
        let parcel = Self { rows, chunks: chunks.into_iter().map(Into::into).collect() };
        serde_cbor::ser::to_vec_packed(&parcel).expect("writing to memory cannot fail")
    }

    pub fn unpack(bytes: &'a [u8]) -> Result<Self> {
        serde_cbor::from_slice(bytes).map_err(|_| corrupt())
    }
}
