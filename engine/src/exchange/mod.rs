//! The file formats of model counters and knowledge compilers.

mod count;
mod dimacs;
mod export;
mod import;

pub use count::weighted_count;
pub use dimacs::{Problem, from_dimacs, to_dimacs};
pub use export::export;
pub use import::import;

use compact_str::CompactString;
use smallvec::SmallVec;

use crate::budget::Budget;
use crate::error::{Error, Kind, Result, quoted};
use crate::text::is_space;

fn unknown(format: &str, known: &str) -> Error {
    Error::argument(format!("there is no format {}", quoted(format))).with_hint(format!("The formats are {known}."))
}

/// One line of a file, as words.
struct Line<'a> {
    format: &'static str,
    number: usize,
    text: &'a str,
    words: SmallVec<[&'a str; 5]>,
}

/// The lines that are not blank, whatever their ends.
fn lines<'a>(text: &'a str, format: &'static str, budget: &Budget) -> impl Iterator<Item = Result<Line<'a>>> {
    let split = text.split('\n').flat_map(|line| line.strip_suffix('\r').unwrap_or(line).split('\r'));
    let line = move |(text, number): (&'a str, usize)| {
        let mut words = SmallVec::new();
        // One line may be the whole file.
        for word in text.split(is_space) {
            budget.spend(4 + word.len())?;
            if !word.is_empty() {
                words.push(word);
            }
        }
        Ok(Line { format, number, text, words })
    };
    split.zip(1..).map(line).filter(|line| !line.as_ref().is_ok_and(|line| line.words.is_empty()))
}

impl Line<'_> {
    fn error(&self, problem: impl std::fmt::Display) -> Error {
        Error::new(Kind::Syntax, format!("invalid {} at line {}: {problem}", self.format, self.number))
    }

    fn number<T: std::str::FromStr>(&self, place: usize) -> Result<T> {
        let word = self.words.get(place).ok_or_else(|| self.error("a number is missing"))?;
        word.parse().map_err(|_| self.error(format!("{} is not a number that can be here", quoted(word))))
    }

    /// A word in lower case; nothing if there is none, or it is too long to be a keyword.
    fn keyword(&self, place: usize) -> CompactString {
        let word = self.words.get(place).filter(|word| word.len() <= 64);
        CompactString::new(word.copied().unwrap_or_default()).to_ascii_lowercase()
    }

    /// The places of the words from `first` up to a comment.
    fn places_from(&self, first: usize) -> impl Iterator<Item = usize> {
        (first..self.words.len()).take_while(|&place| self.words[place] != "c")
    }

    fn is_comment(&self) -> bool {
        self.words[0].starts_with(['c', 'C'])
    }
}

/// The number that each variable has in a file: N if all are named `x(N)` without large gaps, and otherwise its place.
fn numbering<'a>(names: impl ExactSizeIterator<Item = &'a str>, most: usize) -> Vec<usize> {
    let count = names.len();
    let own = |name: &str| {
        name.strip_prefix("x(")?
            .strip_suffix(')')
            .filter(|it| !it.starts_with(['0', '+']))?
            .parse()
            .ok()
            .filter(|&it| it <= most)
    };
    names.map(own).collect::<Option<Vec<usize>>>().unwrap_or_else(|| (1..=count).collect())
}
