//! The operators.

use crate::{Column, Expr, Fold, Handle, Members, Recursion, Stability, ValueType};

#[derive(Clone, Debug, PartialEq)]
pub enum Rel {
    Source(Source),
    /// Two rows, in which the column is true and false.
    Flags(Column),
    Cases(Box<Cases>),
    /// A FROM list. A member can use the columns of those before it. With no members, it is one row.
    Product(Vec<Rel>),
    Join(Box<Join>),
    Filter(Box<Rel>, Vec<Expr>),
    /// More columns, computed from the input's. A set-returning function repeats the rows.
    Extend(Box<Rel>, Vec<Definition>),
    Aggregate(Box<Aggregate>),
    Window(Box<Window>),
    Over(Box<Over>),
    /// A column that is different in each row.
    Number(Box<Rel>, Column),
    Sort(Box<Sort>),
    Limit(Box<Limit>),
    /// UNION ALL.
    Union(Union),
    /// The rule `derive` replaces it.
    SetOperation(Box<SetOperation>),
    /// A security-barrier view. No rule moves a condition into it or out of it.
    Barrier(Box<Barrier>),
    /// CTEs, which sources in the input can read.
    With(Box<Rel>, Vec<Cte>),
    /// Rows that are computed once and numbered, and a plan that scans them.
    Stored(Box<Stored>),
    Scan(Scan),
    /// As read, over uncertain rows. The rule `derive` makes an ordinary one of it.
    Recursion(Box<Recursion>),
    /// The rule `derive` makes it, and `decorrelate` replaces it.
    Matches(Box<Matches>),
}

impl Default for Rel {
    fn default() -> Self {
        Self::Product(Vec::new())
    }
}

/// A table, a function, a CTE, or a subquery whose lineage need not be derived.
#[derive(Clone, Debug, PartialEq)]
pub struct Source {
    pub entry: Handle,
    /// What it uses of the queries round it.
    pub arguments: Vec<Expr>,
    /// Those that the query uses, each with its number in the entry.
    pub columns: Vec<(Column, i16)>,
    /// None if its rows are certain.
    pub lineage: Option<Column>,
    pub stability: Stability,
}

/// A row for each value that a random variable takes in some world where `given` holds.
#[derive(Clone, Debug, PartialEq)]
pub struct Cases {
    pub variable: Expr,
    pub given: Expr,
    pub number: Column,
    /// That it takes this one.
    pub lineage: Option<Column>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum JoinKind {
    Inner,
    Left,
    Right,
    Full,
}

impl JoinKind {
    /// For each side, whether its rows stay when they have no match.
    pub fn preserves(self) -> [bool; 2] {
        [Self::Left, Self::Right].map(|kind| self == kind || self == Self::Full)
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Join {
    pub kind: JoinKind,
    pub sides: [Rel; 2],
    pub on: Vec<Expr>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Definition {
    pub column: Column,
    pub value: Expr,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Aggregate {
    pub input: Rel,
    pub keys: Vec<Key>,
    /// Columns of the input that are the same throughout a group, and stay visible.
    pub carried: Vec<Column>,
    pub aggregations: Vec<Aggregation>,
    pub groups: Groups,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Key {
    pub column: Column,
    pub value: Expr,
    /// How values are compared, if the query says; otherwise as their type usually is.
    pub grouping: Option<Handle>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Groups {
    /// A group is there in the worlds that have any of its rows. With no keys and no rows, its lineage is false.
    Merged,
    /// One group, which is there in every world.
    Total,
    /// Grouping sets, as places among the keys.
    Sets(Vec<Vec<usize>>),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Aggregation {
    pub column: Column,
    pub function: Aggregator,
    pub arguments: Vec<Expr>,
    pub filter: Option<Expr>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Aggregator {
    /// One of the server's. It ranges over all the rows that some world might hold.
    Ordinary(Handle, Stability),
    /// The sum behind `esum` or `ecount`, which speaks of all worlds at once.
    Expectation(Handle),
    /// One of the server's, applied to each world's rows. The rule `derive` replaces it.
    Fold(Fold, Members, ValueType),
    /// One that would have to be, and cannot. The rule `derive` refuses it, unless its rows are certain.
    Underivable(Handle, Stability),
    /// The random variable of a fold, of values and their lineages.
    Random(Fold),
    /// Texts by their numbers.
    Dictionary,
    Array,
    /// GROUPING of one key.
    Grouping,
    /// These three are only for [`Over`].
    RowCount,
    RowNumber,
    DenseRank,
    /// The value in some row.
    AnyValue,
    /// The OR, over the rows, of the AND of its arguments.
    AnyRow,
    /// The chance of `AnyRow`, where the rows and their factors are all independent.
    Chance,
    /// The distribution of how many independent rows there are, from each one's chance, as far as a bound.
    Counts,
    /// The outline of `AnyRow`, whose factors may be outlines.
    Outline,
    /// Some lineage that is as likely as `AnyRow`.
    Summary,
    /// `Summary` of numbered rows. The number comes first, and a row counts unless the last argument holds in some
    /// repeat of it.
    SummaryUnless,
    /// What one shard sends of the rows of `AnyRow`.
    Part,
    /// `AnyRow`, of the rows in some parts.
    AnyPart,
    /// `Summary`, of the rows in some parts.
    SummaryOfParts,
    /// The graph of a recursion, from each arc's parent, child and lineage.
    Steps,
}

#[derive(Clone, Debug, PartialEq)]
pub struct SortKey {
    pub value: Expr,
    /// If the query says; otherwise ascending, as the type usually is.
    pub ordering: Option<Handle>,
    /// What that amounts to, if it is the usual order of numbers.
    pub direction: Option<Direction>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Direction {
    pub is_descending: bool,
    pub has_nulls_first: bool,
}

/// Gives each row aggregates of other rows in its partition: the window functions that rules make.
#[derive(Clone, Debug, PartialEq)]
pub struct Over {
    pub input: Rel,
    pub partition: Vec<SortKey>,
    pub order: Vec<SortKey>,
    pub span: Span,
    pub aggregations: Vec<Aggregation>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Span {
    /// All but the row's peers.
    Unequal,
    /// The rows before it.
    Earlier,
    /// Those before its peers.
    Ahead,
    Whole,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Window {
    pub input: Rel,
    pub frames: Vec<Frame>,
    pub calls: Vec<Definition>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Frame {
    pub template: Handle,
    pub arguments: Vec<Expr>,
    pub partition: Vec<SortKey>,
    pub order: Vec<SortKey>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Sort {
    pub input: Rel,
    pub order: Vec<SortKey>,
    pub distinct_on: Vec<SortKey>,
    /// Whether ORDER BY has `conf()` or its kin.
    pub ranks_by_lineage: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Limit {
    pub input: Rel,
    pub offset: Option<Expr>,
    pub count: Option<Expr>,
    pub with_ties: bool,
    /// Whether it is known to leave a row if there is one.
    pub keeps_a_row: bool,
    /// Whether that is just the first.
    pub keeps_one_row: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Union {
    pub columns: Vec<Column>,
    pub branches: Vec<Branch>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Branch {
    pub rows: Rel,
    pub columns: Vec<Column>,
}

/// UNION without ALL of any number of branches, or INTERSECT or EXCEPT of two.
#[derive(Clone, Debug, PartialEq)]
pub struct SetOperation {
    pub kind: SetKind,
    pub operands: Union,
    /// One for each column.
    pub roles: Vec<Role>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SetKind {
    Union,
    Intersect,
    Except,
    IntersectAll,
    ExceptAll,
    /// Each row of the first branch, where the second has an equal one. Only rules make these two, which merge nothing.
    Matched,
    /// The same, where it has none.
    Unmatched,
}

/// What a column is to the merging of rows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Key(Handle),
    /// It becomes the merged row's lineage.
    Lineage,
    /// It only tracks rows, and does not keep them apart.
    Bookkeeping,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Barrier {
    pub input: Rel,
    pub view: Handle,
    /// The view's own column `lineage`.
    pub shown: Option<Column>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Cte {
    pub template: Handle,
    pub arguments: Vec<Expr>,
    pub stability: Stability,
}

/// If there is just one row, the reader can also use its columns with no scan, like those of an outer query.
#[derive(Clone, Debug, PartialEq)]
pub struct Stored {
    pub rows: Rel,
    pub number: Column,
    pub reader: Rel,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Scan {
    /// The stored rows, by the column that numbers them; or a recursion's working table.
    pub of: Column,
    /// Each of its own, with the stored one that it reads.
    pub columns: Vec<(Column, Column)>,
}

/// Gives each row of the input the lineage of "`rows` has a row", where `rows` can use the input's columns.
#[derive(Clone, Debug, PartialEq)]
pub struct Matches {
    pub input: Rel,
    pub column: Column,
    pub rows: Rel,
    /// Their conjunction is the lineage of one of `rows`.
    pub factors: Vec<Expr>,
}

impl Source {
    /// The column with a number, which it gains if it lacks it.
    pub fn column(&mut self, number: i16, new: impl FnOnce() -> Column) -> Column {
        self.columns.iter().find(|it| it.1 == number).map(|it| it.0).unwrap_or_else(|| {
            self.columns.push((new(), number));
            self.columns[self.columns.len() - 1].0
        })
    }
}

impl SetOperation {
    /// Merges the equal rows of one branch. Each of its `columns` gives one of the `outputs`.
    pub fn distinct(rows: Rel, columns: Vec<Column>, outputs: Vec<Column>, roles: Vec<Role>) -> Self {
        let operands = Union { columns: outputs, branches: vec![Branch { rows, columns }] };
        Self { kind: SetKind::Union, operands, roles }
    }
}

impl From<SetOperation> for Rel {
    fn from(operation: SetOperation) -> Self {
        Self::SetOperation(Box::new(operation))
    }
}

impl SortKey {
    pub fn usual(value: Expr) -> Self {
        Self { value, ordering: None, direction: None }
    }
}

impl Key {
    /// A column that stays visible.
    pub fn on(column: Column) -> Self {
        Self { column, value: column.into(), grouping: None }
    }
}

impl Aggregator {
    /// Whether it only does what merging equal rows takes.
    pub fn only_merges(self) -> bool {
        !matches!(self, Self::Ordinary(..) | Self::Expectation(_) | Self::Fold(..) | Self::Underivable(..))
    }
}

impl Aggregation {
    pub fn new(column: Column, function: Aggregator, arguments: Vec<Expr>) -> Self {
        Self { column, function, arguments, filter: None }
    }

    pub fn expressions_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        self.arguments.iter_mut().chain(&mut self.filter)
    }
}

impl Aggregate {
    pub fn merging(input: Rel, keys: Vec<Key>, aggregations: Vec<Aggregation>) -> Self {
        Self { input, keys, carried: Vec::new(), aggregations, groups: Groups::Merged }
    }

    /// If it only puts numbered rows together again after a left join: those rows, and the join.
    pub fn numbered_join(&self) -> Option<(&Rel, &Join)> {
        let ([key], Rel::Join(join)) = (&self.keys[..], &self.input) else { return None };
        let Rel::Number(rows, number) = &join.sides[0] else { return None };
        (join.kind == JoinKind::Left && key.value == (*number).into()).then_some((rows, join))
    }
}

impl From<Aggregate> for Rel {
    fn from(aggregate: Aggregate) -> Self {
        Self::Aggregate(Box::new(aggregate))
    }
}

impl From<Over> for Rel {
    fn from(over: Over) -> Self {
        Self::Over(Box::new(over))
    }
}

impl Rel {
    pub fn filter(self, conditions: Vec<Expr>) -> Self {
        if conditions.is_empty() { self } else { Self::Filter(Box::new(self), conditions) }
    }

    pub fn extend(self, definitions: Vec<Definition>) -> Self {
        if definitions.is_empty() { self } else { Self::Extend(Box::new(self), definitions) }
    }

    pub fn define(self, column: Column, value: Expr) -> Self {
        self.extend(vec![Definition { column, value }])
    }

    pub fn join(self, kind: JoinKind, right: Self, on: Vec<Expr>) -> Self {
        Self::Join(Box::new(Join { kind, sides: [self, right], on }))
    }

    pub fn with(self, ctes: Vec<Cte>) -> Self {
        if ctes.is_empty() { self } else { Self::With(Box::new(self), ctes) }
    }

    /// Replaces it by what `change` makes of it.
    pub fn update(&mut self, change: impl FnOnce(Self) -> Self) {
        *self = change(std::mem::take(self));
    }
}
