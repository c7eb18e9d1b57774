//! Scalar expressions.

use crate::{Comparison, Meaning, Random, Ranking, Rel, RowCount, ValueType};

/// A value that each row has. One operator defines it, and all above that one can use it, up to an aggregate or a union.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Column(pub(crate) u32);

/// Something of the server's, which the rules pass along.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Handle(pub usize);

/// Whether evaluating something twice gives the same twice.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stability {
    #[default]
    Stable,
    /// Each place that reads it draws its own sample.
    Sampled,
    Volatile,
}

/// An expression of the server's, with a hole for each argument.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Opaque {
    pub template: Handle,
    pub stability: Stability,
    pub returns_set: bool,
    pub has_subquery: bool,
    pub result: ValueType,
    pub meaning: Option<Meaning>,
}

/// What a function tells of the lineage that it is given.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reveals {
    Probability,
    /// Its probability, also where that is too small for a float.
    Logarithm,
    /// Its events, or enough to guess them.
    Names,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Function {
    Opaque(Opaque),
    /// A strict equality that agrees with how each operand is grouped: a value equals at most one group of the other's.
    Equal(Handle),
    /// The same of two values of one type, by that type's usual equality.
    Same,
    /// IS NOT DISTINCT FROM, likewise.
    NotDistinct,
    /// A number that is the same for rows of values that are not distinct.
    Hash,
    /// True, or an error if that CTE has grown too large. It takes the number of each row, and its values.
    Growth(Handle),
    Boolean(bool),
    /// A `bigint`, or NULL.
    Integer(Option<i64>),
    /// The sum of two of those.
    Add,
    And,
    /// Whether both are true, said as an equality between them. A full join can only be made on equalities.
    Both,
    Or,
    Not,
    /// IS TRUE, IS FALSE or IS UNKNOWN.
    Is(Option<bool>),
    IsNull,
    /// CASE WHEN the first THEN the second ELSE the third.
    If,

    /// `lineage()`. The rule `derive` replaces it.
    RowLineage,
    /// `conf` or one of its kin, whose first argument is a lineage.
    Measure(Handle, Reveals),
    /// The lineage that holds in every world, or in none. A NULL lineage holds in none.
    Always(bool),
    Conjoin,
    Disjoin,
    Negate,
    /// The condition that a lineage is not plainly false.
    IsPossible,
    /// That some world has it.
    IsSatisfiable,
    /// The lineage of a recursion's row, from its graph and its number. It is as large as all that leads to the row.
    Reached,

    /// `as_random` and `lineage_of`. The rule `derive` replaces them.
    AsRandom,
    LineageOf,
    /// A row's rank in each world, by a window's frame with that place. The rule `derive` replaces it.
    Rank(Ranking, usize, ValueType),
    /// `expected` or one of its kin, whose first argument is a random variable.
    Statistic(Handle, Reveals),
    Random(Random),

    Chance(Chance),
    Share(Share),
}

/// An *outline* is a lineage in which a reference stands for each large value. A NULL one is plainly false.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Share {
    /// The outline that some lineages or outlines all hold.
    All,
    /// That none does.
    Neither,
    IsPossible,
    /// The lineage that an outline stands for.
    Expand,
    /// Some lineage that is as likely.
    Settle,
    /// The outline of [`Function::Reached`].
    Reached,
}

/// A *chance* is a probability and its complement, both precise, which also knows if its lineage is plainly true or false.
/// A NULL one is plainly false. Wherever one is an argument, a lineage that is easy to solve can be.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Chance {
    /// That independent things all hold.
    All,
    /// That none does.
    Neither,
    IsPossible,
    Probability,
    /// That one more than a count, whose distribution is the first argument, compares so with the second.
    Rank(Comparison),
    /// A lineage with the chance. With a column, it is an event of that column's own family, whose key is a second argument.
    Event(Option<Column>),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Expr {
    Column(Column),
    Call(Function, Vec<Expr>),
    Subquery(Box<Subquery>),
}

/// As read, a subquery over uncertain rows. The others are opaque.
#[derive(Clone, Debug, PartialEq)]
pub struct Subquery {
    pub rows: Rel,
    pub quantifier: Quantifier,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Quantifier {
    Exists,
    /// Whether a test, which can use the rows' columns, holds for some row.
    Any(Expr),
    All(Expr),
    /// A value from its only row, in each world. The rule `derive` replaces it.
    Value(Expr, ValueType, RowCount),
    /// A value from its one row, which is there in every world. Only rules make it.
    Scalar(Expr),
    /// ARRAY(…), or a comparison of rows.
    Other,
}

impl Column {
    /// Different for each column of a plan.
    pub fn number(self) -> u32 {
        self.0
    }
}

impl From<Column> for Expr {
    fn from(column: Column) -> Self {
        Self::Column(column)
    }
}

impl Function {
    pub fn of<const N: usize>(self, arguments: [Expr; N]) -> Expr {
        Expr::Call(self, arguments.into())
    }
}

impl Random {
    pub fn of<const N: usize>(self, arguments: [Expr; N]) -> Expr {
        Function::Random(self).of(arguments)
    }
}

impl Expr {
    pub fn integer(value: i64) -> Self {
        Function::Integer(Some(value)).of([])
    }

    pub fn null_variable() -> Self {
        Random::Variable.of([])
    }

    pub fn as_column(&self) -> Option<Column> {
        if let Self::Column(column) = self { Some(*column) } else { None }
    }

    /// The operands, if it is an equality.
    pub fn as_equality(&self) -> Option<&[Self; 2]> {
        let Self::Call(Function::Equal(_) | Function::Same, operands) = self else { return None };
        operands.first_chunk()
    }

    pub fn always(holds: bool) -> Self {
        Function::Always(holds).of([])
    }

    /// The lineage that holds in every world if the condition is true, and otherwise in none.
    pub fn when(condition: Self) -> Self {
        Function::If.of([condition, Self::always(true), Self::always(false)])
    }

    pub fn conjunction(factors: Vec<Self>) -> Self {
        Self::combination(Function::Conjoin, factors, Self::always(true))
    }

    pub fn disjunction(terms: Vec<Self>) -> Self {
        Self::combination(Function::Disjoin, terms, Self::always(false))
    }

    fn combination(function: Function, mut operands: Vec<Self>, identity: Self) -> Self {
        if operands.len() > 1 { Self::Call(function, operands) } else { operands.pop().unwrap_or(identity) }
    }

    /// The AND of some conditions, unless there are none.
    pub fn all(mut conditions: Vec<Self>) -> Option<Self> {
        if conditions.len() > 1 { Some(Self::Call(Function::And, conditions)) } else { conditions.pop() }
    }

    /// The operands of its top-level ANDs.
    pub fn into_conjuncts(self) -> Vec<Self> {
        match self {
            Self::Call(Function::And, operands) => operands.into_iter().flat_map(Self::into_conjuncts).collect(),
            other => vec![other],
        }
    }

    /// Whether any part passes the test. Subqueries are tested, but not entered.
    pub fn any(&self, test: &impl Fn(&Self) -> bool) -> bool {
        test(self) || matches!(self, Self::Call(_, arguments) if arguments.iter().any(|it| it.any(test)))
    }

    /// Replaces the outermost parts for which there is a replacement. Subqueries are not entered.
    pub fn replace(&mut self, replacement: &mut impl FnMut(&Self) -> Option<Self>) {
        if let Some(new) = replacement(self) {
            *self = new;
        } else if let Self::Call(_, arguments) = self {
            arguments.iter_mut().for_each(|argument| argument.replace(replacement));
        }
    }

    pub fn uses_row_lineage(&self) -> bool {
        self.any(&|part| matches!(part, Self::Call(Function::RowLineage, _)))
    }

    pub fn has_plan(&self) -> bool {
        self.any(&|part| matches!(part, Self::Subquery(_)))
    }

    /// Whether it has a subquery, be that a plan or opaque.
    pub fn has_subquery(&self) -> bool {
        self.has_plan() || self.any(&|part| matches!(part, Self::Call(Function::Opaque(it), _) if it.has_subquery))
    }

    pub fn returns_set(&self) -> bool {
        self.any(&|part| matches!(part, Self::Call(Function::Opaque(it), _) if it.returns_set))
    }

    /// Whether it is just a value: evaluating it more often, or less, changes nothing.
    pub fn is_pure(&self) -> bool {
        self.stability() == Stability::Stable && !self.returns_set()
    }
}

impl Quantifier {
    pub fn expression(&self) -> Option<&Expr> {
        match self {
            Self::Any(it) | Self::All(it) | Self::Value(it, ..) | Self::Scalar(it) => Some(it),
            Self::Exists | Self::Other => None,
        }
    }

    pub fn expression_mut(&mut self) -> Option<&mut Expr> {
        match self {
            Self::Any(it) | Self::All(it) | Self::Value(it, ..) | Self::Scalar(it) => Some(it),
            Self::Exists | Self::Other => None,
        }
    }
}
