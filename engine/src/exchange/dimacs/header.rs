//! The line that begins with `p`.

use crate::error::{Error, Result};
use crate::exchange::Line;
use crate::formula::MAX_NODES;

pub const EXPECTED: &str = "expected one line of the form p cnf VARIABLES CLAUSES, before the clauses";

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Cnf,
    Dnf,
    /// This and the next two are of the 2020 model counting competition.
    Weighted,
    Projected,
    WeightedProjected,
}

impl Format {
    pub fn is_weighted(self) -> bool {
        matches!(self, Self::Weighted | Self::WeightedProjected)
    }

    pub fn is_projected(self) -> bool {
        matches!(self, Self::Projected | Self::WeightedProjected)
    }
}

#[derive(Clone, Copy)]
pub struct Header {
    pub line: usize,
    pub format: Format,
    pub variables: usize,
    pub clauses: usize,
    /// How many variables are shown, where it says.
    pub shown: Option<usize>,
}

impl Header {
    pub fn read(line: &Line) -> Result<Self> {
        let format = match &*line.keyword(1) {
            "cnf" => Format::Cnf,
            "dnf" => Format::Dnf,
            "wcnf" => Format::Weighted,
            "pcnf" => Format::Projected,
            "wpcnf" | "pwcnf" => Format::WeightedProjected,
            _ => return Err(line.error(EXPECTED)),
        };
        let (variables, clauses) = (line.number(2)?, line.number(3)?);
        if variables > MAX_NODES {
            return Err(line.error(format!("{variables} variables are more than the limit of {MAX_NODES}")));
        }
        let has_more = line.words.get(4).is_some_and(|word| word.starts_with(|c: char| c.is_ascii_digit()));
        if has_more && format == Format::Weighted {
            return Err(max_sat(line.number, "p wcnf with a top weight"));
        }
        if line.places_from(4).skip(1).any(|place| line.words[place] == "0") {
            return Err(line
                .error("there are clauses on the header's line")
                .with_hint("Check that the file's line ends were kept."));
        }
        let shown = if has_more && format.is_projected() { Some(line.number(4)?) } else { None };
        Ok(Self { line: line.number, format, variables, clauses, shown })
    }
}

/// MaxSAT has a `p wcnf` too, whose clauses would read as others.
pub fn max_sat(line: usize, sign: &str) -> Error {
    super::error(line, format!("{sign} is MaxSAT's format, in which each clause begins with a weight"))
        .with_hint("Only literals can have weights, as in w -7 0.25 0. If nothing has a weight, write p cnf.")
}
