//! A *part*: the rows that one worker or shard has of a group, reduced for their way to whoever has the rest.
//!
//! It is a version byte, and then rows as an aggregate's state holds them. Its events keep their names, so nothing is
//! assumed of what two parts share, and the group's value is the one that a single process would have made.

use xxhash_rust::xxh3::xxh3_64;

use super::random::rebuild;
use super::rows::{Connective, Role, next_value, row_len, write_row};
use super::{Atom, Builder, Lineage};
use crate::budget::Budget;
use crate::error::{Error, Kind, Result};
use crate::formula::Gates;

pub const VERSION: u8 = 1;

/// Fewer rows than this are sooner sent than digested.
const FEWEST_ROWS: usize = 16;

/// How many values tell whether rows repeat themselves.
const SAMPLE: usize = 512;

/// Whether a digest is worth its time to a worker, whose rows cross at the speed of a copy. That takes many repeats.
pub fn is_repetitive<'a>(chunks: impl IntoIterator<Item = &'a [u8]>, rows: usize) -> bool {
    if rows < FEWEST_ROWS {
        return false;
    }
    let values =
        |mut chunk: &'a [u8]| std::iter::from_fn(move || chunk.first().and_then(|_| next_value(&mut chunk).ok()));
    let mut hashes: Vec<u64> = chunks.into_iter().flat_map(values).take(SAMPLE).map(|it| xxh3_64(it.0.0)).collect();
    let all = hashes.len();
    hashes.sort_unstable();
    hashes.dedup();
    3 * hashes.len() < all
}

impl Builder {
    /// One row that stands for all those in `chunks`, and has each of their names and gates once.
    pub fn reduce<'a>(
        &mut self,
        connective: Connective,
        chunks: impl IntoIterator<Item = &'a [u8]>,
        rows: usize,
        budget: &Budget,
    ) -> Result<Vec<u8>> {
        let root = self.add_rows(connective, chunks, rows, budget)?;
        let (digest, role) = self.digest(root, budget)?;
        let mut row = Vec::new();
        budget.refill(&mut row, row_len(&[digest]), 0)?;
        write_row(&[digest], role, &mut row);
        Ok(row)
    }
}

#[cold]
fn malformed(why: &str) -> Error {
    Error::new(Kind::Binary, format!("malformed part of a lineage: {why}"))
}

/// The rows of a part that came from outside, and their count. It checks all that the readers of a state take on trust.
pub fn open<'a>(part: &'a [u8], budget: &Budget) -> Result<(&'a [u8], usize)> {
    let [VERSION, rows @ ..] = part else { return Err(malformed("this build does not read its version")) };
    let (mut rest, mut count, mut is_within_row) = (rows, 0, false);
    while !rest.is_empty() {
        let (value, role) = next_value(&mut rest).map_err(|_| malformed("it is cut short"))?;
        let is_digest = role == Role::Digest as usize;
        if role > Role::Digest as usize || is_digest && is_within_row {
            return Err(malformed("a value has no place in its row"));
        }
        check_value(value, is_digest, budget).map_err(|error| match error.kind() {
            Kind::Corrupt => malformed("a value is damaged"),
            _ => error,
        })?;
        is_within_row = role == Role::Inner as usize;
        count += usize::from(!is_within_row);
    }
    if is_within_row { Err(malformed("it is cut short")) } else { Ok((rows, count)) }
}

fn check_value(value: Lineage, is_digest: bool, budget: &Budget) -> Result<()> {
    budget.spend(1)?;
    let mut reader = value.reader()?;
    if is_digest && !(reader.root.is_gate() && reader.root.is_negated()) {
        return Err(malformed("a digest is no disjunction"));
    }
    for _ in 0..reader.atoms {
        budget.spend(1)?;
        let atom = reader.atom()?;
        if atom.is_compound() { check_compound(atom, budget) } else { check_atom(atom) }?;
    }
    reader.gates(&mut Gates::default(), |input| input, budget)
}

/// It is valid if making it anew gives the same bytes.
fn check_compound(atom: Atom, budget: &Budget) -> Result<()> {
    let mut alone = Vec::new();
    budget.grow(&mut alone, atom.name.len() + 32)?;
    atom.write(&mut alone, budget)?;
    match rebuild(Lineage(&alone).into(), &|atom| check_atom(atom).map(|()| atom.p), budget)? == alone {
        true => Ok(()),
        false => Err(malformed("a comparison is not in canonical form")),
    }
}

#[inline]
fn check_atom(atom: Atom) -> Result<()> {
    let is_plain = |text: &[u8]| text.iter().fold(true, |is_plain, byte| is_plain & (1..0x80).contains(byte));
    let is_text = |text: &[u8]| is_plain(text) || str::from_utf8(text).is_ok_and(|text| !text.contains('\0'));
    match is_text(atom.name) && atom.outcome.is_none_or(is_text) && atom.p.is_sign_positive() {
        true => Ok(()),
        false => Err(malformed("an atom is not valid")),
    }
}
