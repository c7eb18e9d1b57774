//! Values that differ from world to world: how a plan asks for them, and the random variables that stand for them.

use crate::Handle;

/// A value's type, by how a random variable can stand for it. A handle is to some expression of the type.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ValueType {
    Number(Handle),
    /// True is 1, and false 0.
    Truth,
    /// The variable is a key into a *dictionary* of the values' texts.
    Other(Handle),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Comparison {
    Less,
    AtMost,
    Equal,
    Unequal,
    AtLeast,
    Greater,
}

/// What an opaque expression does to its arguments, where random variables can do the same.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Meaning {
    Arithmetic(Arithmetic),
    /// The division of integers, which drops the fraction.
    Quotient,
    Minus,
    /// A cast that keeps a number's value.
    Cast,
    Compare(Comparison),
    IsNull,
    IsNotNull,
    Coalesce,
    NullIf,
    /// Its arguments are each WHEN and its THEN, and then the ELSE.
    Case,
}

/// An aggregate that can be applied to each world's rows. All but the first two are NULL where there are none.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fold {
    Count,
    Total,
    Sum,
    Average,
    Min,
    Max,
}

/// Which rows of a group an aggregate takes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Members {
    All,
    Distinct,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ranking {
    RowNumber,
    Rank,
    DenseRank,
}

/// How many rows a scalar subquery has in a world, as far as its form tells.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum RowCount {
    One,
    AtMostOne,
    Any,
}

/// The functions of random variables. Wherever one is an argument, a number or a truth value can be; a NULL is the
/// variable that is always NULL.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Random {
    /// Its argument as a variable; with none, NULL.
    Variable,
    Arithmetic(Arithmetic),
    Truncate,
    /// The second argument where the first, a lineage, holds; and elsewhere the third.
    Case,
    Coalesce,
    /// The first, unless a world has the third, a lineage, and makes the second more than 1. That is an error.
    Only,

    /// These give lineages.
    Compare(Comparison),
    IsNull,
    /// The variable, what is given, and an array of values from its [`Cases`](crate::Cases).
    Among,
    /// Whether a row is kept, from how many rows are before it and ahead of its peers, the OFFSET and the LIMIT.
    Limit,

    /// What a dictionary holds of a value.
    Text,
    /// The value that a variable's number stands for. A second argument is the dictionary.
    Decode(ValueType),
}

impl Comparison {
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Less => "<",
            Self::AtMost => "<=",
            Self::Equal => "=",
            Self::Unequal => "<>",
            Self::AtLeast => ">=",
            Self::Greater => ">",
        }
    }

    pub fn negation(self) -> Self {
        match self {
            Self::Less => Self::AtLeast,
            Self::AtMost => Self::Greater,
            Self::Equal => Self::Unequal,
            Self::Unequal => Self::Equal,
            Self::AtLeast => Self::Less,
            Self::Greater => Self::AtMost,
        }
    }
}

impl ValueType {
    pub fn needs_dictionary(self) -> bool {
        matches!(self, Self::Other(_))
    }
}
