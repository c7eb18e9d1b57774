//! Why a query has no plan.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Error {
    /// It has no meaning over uncertain rows, or none that can be derived.
    Unsupported { construct: &'static str, way_round: &'static str },
    /// It breaks SQL's rules for aggregates, in a way that the parser could not see.
    Grouping { problem: &'static str, way_round: &'static str },
    /// Its plan would have more than `limit` of something.
    TooComplex { limit: usize, of: &'static str },
}

pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub const MISPLACED_MARKER: Self = Self::Unsupported {
        construct: "a call of conf() or its kin in this place",
        way_round: "They belong to a SELECT. Elsewhere, pass a lineage: conf(t.lineage).",
    };

    pub const OTHER_WINDOW: Self = Self::Unsupported {
        construct: "a window function of each world's rows other than row_number, rank and dense_rank,",
        way_round: "Write it as a subquery with an aggregate of the rows in its frame.",
    };

    pub fn refuse<T>(construct: &'static str, way_round: &'static str) -> Result<T> {
        Err(Self::Unsupported { construct, way_round })
    }
}
