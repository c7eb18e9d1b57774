//! Fills one variable's table, and checks its rows.

use super::source::Source;
use crate::error::{Error, Result, quoted};
use crate::lineage::Distribution;

/// How far from 1 a row may sum. One that is within this is scaled.
const ROUNDING: f64 = Distribution::ROUNDING;

const MOST_ENTRIES: usize = 1 << 26;

/// Appends the probability that stands at `at`.
#[inline]
pub fn push_probability(word: &str, at: usize, numbers: &mut Vec<f64>, source: &Source) -> Result<()> {
    let p = word.parse().ok().filter(|p| (0.0..=1.0 + ROUNDING).contains(p));
    source.budget.grow(numbers, 1)?;
    numbers.push(p.ok_or_else(|| source.error(at, format!("{} is not a probability", quoted(word))))?);
    source.budget.spend(8)
}

/// Whose state changes fastest in the numbers of a whole table.
#[derive(Clone, Copy)]
pub enum Fastest {
    LastParent,
    OwnState,
}

/// A row for each state of the parents, with the last parent changing fastest. One that is not given yet is NaN.
pub struct Table<'a> {
    source: &'a Source<'a>,
    name: &'a str,
    width: usize,
    entries: Vec<f64>,
}

impl<'a> Table<'a> {
    pub fn new(name: &'a str, rows: usize, width: usize, at: usize, source: &'a Source<'a>) -> Result<Self> {
        let mut table = Self { source, name, width, entries: Vec::new() };
        if rows.saturating_mul(width) > MOST_ENTRIES {
            return Err(table.error(at, format!("there would be more than {MOST_ENTRIES} entries")));
        }
        table.entries = source.budget.filled(rows * width, f64::NAN)?;
        Ok(table)
    }

    pub fn error(&self, at: usize, problem: impl std::fmt::Display) -> Error {
        self.source.error(at, format!("in the table of {}, {problem}", quoted(self.name)))
    }

    fn rows(&self) -> usize {
        self.entries.len() / self.width
    }

    fn check_count(&self, found: usize, wanted: usize, at: usize) -> Result<()> {
        match found == wanted {
            true => Ok(()),
            false => Err(self.error(at, format!("there are {found} numbers where {wanted} are needed"))),
        }
    }

    /// The sum of what is fit to be a row.
    pub fn checked_sum<'n>(&self, row: impl ExactSizeIterator<Item = &'n f64>, at: usize) -> Result<f64> {
        self.check_count(row.len(), self.width, at)?;
        match row.sum::<f64>() {
            sum if (sum - 1.0).abs() <= ROUNDING => Ok(sum),
            sum => Err(self.error(at, format!("a row sums to {sum}"))),
        }
    }

    pub fn set_row<'n>(
        &mut self,
        index: usize,
        row: impl ExactSizeIterator<Item = &'n f64> + Clone,
        at: usize,
    ) -> Result<()> {
        let sum = self.checked_sum(row.clone(), at)?;
        if !self.entries[index * self.width].is_nan() {
            return Err(self.error(at, "a row is given twice"));
        }
        self.entries[index * self.width..].iter_mut().zip(row).for_each(|(entry, p)| *entry = p / sum);
        self.source.budget.spend(4 + self.width)
    }

    pub fn set_all(&mut self, numbers: &[f64], fastest: Fastest, at: usize) -> Result<()> {
        self.check_count(numbers.len(), self.entries.len(), at)?;
        let (rows, width) = (self.rows(), self.width);
        (0..rows).try_for_each(|index| match fastest {
            Fastest::LastParent => self.set_row(index, numbers[index..].iter().step_by(rows), at),
            Fastest::OwnState => self.set_row(index, numbers[index * width..][..width].iter(), at),
        })
    }

    /// The first row from `start` on that is not given yet.
    pub fn missing(&self, start: usize) -> Result<Option<usize>> {
        for index in start..self.rows() {
            self.source.budget.spend(1)?;
            if self.entries[index * self.width].is_nan() {
                return Ok(Some(index));
            }
        }
        Ok(None)
    }

    pub fn into_entries(self) -> Vec<f64> {
        self.entries
    }
}
