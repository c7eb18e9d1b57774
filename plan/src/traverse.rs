//! The parts of each operator, and walks over whole plans.

use std::collections::BTreeSet;

use crate::{Aggregator, Column, Expr, Function, Rel, Stability};

/// Defines each accessor once, for shared and for mutable references.
macro_rules! parts {
    ($inputs:ident, $expressions:ident, $defined:ident, $named:ident, $iter:ident $(, $mut:tt)?) => {
        pub fn $inputs(&$($mut)? self) -> Vec<&$($mut)? Rel> {
            match self {
                Self::Source(_) | Self::Flags(_) | Self::Cases(_) | Self::Scan(_) => Vec::new(),
                Self::Stored(it) => vec![&$($mut)? it.rows, &$($mut)? it.reader],
                Self::Product(members) => members.$iter().collect(),
                Self::Join(join) => join.sides.$iter().collect(),
                Self::Filter(input, _) | Self::Extend(input, _) | Self::Number(input, _) | Self::With(input, _) => {
                    vec![input]
                }
                Self::Aggregate(it) => vec![&$($mut)? it.input],
                Self::Window(it) => vec![&$($mut)? it.input],
                Self::Over(it) => vec![&$($mut)? it.input],
                Self::Sort(it) => vec![&$($mut)? it.input],
                Self::Limit(it) => vec![&$($mut)? it.input],
                Self::Barrier(it) => vec![&$($mut)? it.input],
                Self::Union(union) => union.branches.$iter().map(|it| &$($mut)? it.rows).collect(),
                Self::SetOperation(it) => it.operands.branches.$iter().map(|it| &$($mut)? it.rows).collect(),
                Self::Recursion(it) => it.operands.branches.$iter().map(|it| &$($mut)? it.rows).collect(),
                Self::Matches(it) => vec![&$($mut)? it.input, &$($mut)? it.rows],
            }
        }

        /// Those of this operator alone.
        pub fn $expressions(&$($mut)? self) -> Vec<&$($mut)? Expr> {
            match self {
                Self::Source(source) => source.arguments.$iter().collect(),
                Self::Cases(it) => vec![&$($mut)? it.variable, &$($mut)? it.given],
                Self::Join(join) => join.on.$iter().collect(),
                Self::Filter(_, conditions) => conditions.$iter().collect(),
                Self::Extend(_, definitions) => definitions.$iter().map(|it| &$($mut)? it.value).collect(),
                Self::Aggregate(it) => {
                    let arguments = it.aggregations.$iter().flat_map(|it| it.arguments.$iter().chain(it.filter.$iter()));
                    it.keys.$iter().map(|key| &$($mut)? key.value).chain(arguments).collect()
                }
                Self::Window(it) => {
                    let framing = it.frames.$iter().flat_map(|frame| {
                        let keys = frame.partition.$iter().chain(frame.order.$iter());
                        keys.map(|key| &$($mut)? key.value).chain(frame.arguments.$iter())
                    });
                    it.calls.$iter().map(|call| &$($mut)? call.value).chain(framing).collect()
                }
                Self::Over(it) => {
                    let arguments = it.aggregations.$iter().flat_map(|it| it.arguments.$iter().chain(it.filter.$iter()));
                    it.partition.$iter().chain(it.order.$iter()).map(|key| &$($mut)? key.value).chain(arguments).collect()
                }
                Self::Sort(it) => it.order.$iter().chain(it.distinct_on.$iter()).map(|it| &$($mut)? it.value).collect(),
                Self::Limit(it) => it.offset.$iter().chain(it.count.$iter()).collect(),
                Self::With(_, ctes) => ctes.$iter().flat_map(|cte| cte.arguments.$iter()).collect(),
                Self::Matches(it) => it.factors.$iter().collect(),
                Self::Flags(_) | Self::Product(_) | Self::Number(..) | Self::Stored(_) | Self::Scan(_) => Vec::new(),
                Self::Union(_) | Self::SetOperation(_) | Self::Recursion(_) | Self::Barrier(_) => Vec::new(),
            }
        }

        /// The columns that this operator alone defines.
        pub fn $defined(&$($mut)? self) -> Vec<&$($mut)? Column> {
            match self {
                Self::Source(source) => source.columns.$iter().map(|(column, _)| column).collect(),
                Self::Flags(column) | Self::Number(_, column) => vec![column],
                Self::Extend(_, definitions) => definitions.$iter().map(|it| &$($mut)? it.column).collect(),
                Self::Aggregate(it) => {
                    let results = it.aggregations.$iter().map(|it| &$($mut)? it.column);
                    it.keys.$iter().map(|key| &$($mut)? key.column).chain(results).collect()
                }
                Self::Window(it) => it.calls.$iter().map(|call| &$($mut)? call.column).collect(),
                Self::Over(it) => it.aggregations.$iter().map(|it| &$($mut)? it.column).collect(),
                Self::Union(union) => union.columns.$iter().collect(),
                Self::SetOperation(it) => it.operands.columns.$iter().collect(),
                Self::Recursion(it) => it.operands.columns.$iter().chain([&$($mut)? it.working]).collect(),
                Self::Matches(it) => vec![&$($mut)? it.column],
                Self::Cases(it) => [&$($mut)? it.number].into_iter().chain(it.lineage.$iter()).collect(),
                Self::Stored(it) => vec![&$($mut)? it.number],
                Self::Scan(scan) => scan.columns.$iter().map(|(own, _)| own).collect(),
                _ => Vec::new(),
            }
        }

        /// The columns that this operator uses outside its expressions.
        pub fn $named(&$($mut)? self) -> Vec<&$($mut)? Column> {
            match self {
                Self::Union(union) => union.branches.$iter().flat_map(|it| it.columns.$iter()).collect(),
                Self::SetOperation(it) => it.operands.branches.$iter().flat_map(|it| it.columns.$iter()).collect(),
                Self::Recursion(it) => it.operands.branches.$iter().flat_map(|it| it.columns.$iter()).collect(),
                Self::Scan(scan) => scan.columns.$iter().map(|(_, it)| it).chain([&$($mut)? scan.of]).collect(),
                _ => Vec::new(),
            }
        }
    };
}

impl Rel {
    parts!(inputs, expressions, defined, named, iter);
    parts!(inputs_mut, expressions_mut, defined_mut, named_mut, iter_mut, mut);

    /// Its inputs, and the rows of the subqueries that it defines columns by.
    pub fn plans_mut(&mut self) -> Vec<&mut Self> {
        let Self::Extend(input, definitions) = self else { return self.inputs_mut() };
        let subqueries = definitions.iter_mut().filter_map(|it| match &mut it.value {
            Expr::Subquery(subquery) => Some(&mut subquery.rows),
            _ => None,
        });
        subqueries.chain([&mut **input]).collect()
    }

    /// The columns that an operator above can use.
    pub fn visible(&self) -> Vec<Column> {
        let mut columns = match self {
            Self::Aggregate(aggregate) => aggregate.carried.clone(),
            Self::Union(_) | Self::SetOperation(_) => Vec::new(),
            Self::Matches(matches) => matches.input.visible(),
            Self::Recursion(recursion) => return recursion.operands.columns.clone(),
            Self::Stored(stored) => return stored.reader.visible(),
            _ => self.inputs().into_iter().flat_map(Self::visible).collect(),
        };
        columns.extend(self.defined());
        columns
    }

    /// Visits each operator, those in subqueries too, before its inputs.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        visit(self);
        self.expressions().into_iter().for_each(|expression| expression.walk_plans(visit));
        self.inputs().into_iter().for_each(|input| input.walk(visit));
    }

    /// Like [`Self::walk`]. It goes on into whatever the visitor leaves.
    pub fn walk_mut(&mut self, visit: &mut impl FnMut(&mut Self)) {
        visit(self);
        for expression in self.expressions_mut() {
            expression.walk_mut(&mut |part| {
                if let Expr::Subquery(subquery) = part {
                    subquery.rows.walk_mut(visit);
                }
            });
        }
        self.inputs_mut().into_iter().for_each(|input| input.walk_mut(visit));
    }

    pub fn any(&self, test: impl Fn(&Self) -> bool) -> bool {
        let mut found = false;
        self.walk(&mut |rel| found |= test(rel));
        found
    }

    /// Visits each part of each expression at any depth.
    pub fn walk_expressions<'a>(&'a self, visit: &mut impl FnMut(&'a Expr)) {
        self.walk(&mut |rel| rel.expressions().into_iter().for_each(|expression| expression.walk(visit)));
    }

    /// Visits a column each time that it is used, at any depth.
    pub fn walk_uses(&self, visit: &mut impl FnMut(Column)) {
        self.walk(&mut |rel| rel.named().into_iter().for_each(|&column| visit(column)));
        self.walk_expressions(&mut |part| part.as_column().into_iter().for_each(&mut *visit));
    }

    /// The columns that are defined at any depth.
    pub fn bound(&self) -> BTreeSet<Column> {
        let mut bound = BTreeSet::new();
        self.walk(&mut |rel| bound.extend(rel.defined()));
        bound
    }

    /// The columns that it takes from the queries round it.
    pub fn free(&self) -> BTreeSet<Column> {
        let mut used = BTreeSet::new();
        self.walk_uses(&mut |column| _ = used.insert(column));
        &used - &self.bound()
    }

    pub fn is_uncertain(&self) -> bool {
        self.any(|rel| matches!(rel, Self::Source(source) if source.lineage.is_some()))
    }

    pub fn stability(&self) -> Stability {
        let mut least = Stability::Stable;
        self.walk_expressions(&mut |part| least = least.max(part.own_stability()));
        self.walk(&mut |rel| least = least.max(rel.own_stability()));
        least
    }

    fn own_stability(&self) -> Stability {
        let of_aggregator = |function| if let Aggregator::Ordinary(_, it) = function { Some(it) } else { None };
        match self {
            Self::Source(source) => Some(source.stability),
            Self::With(_, ctes) => ctes.iter().map(|cte| cte.stability).max(),
            Self::Aggregate(it) => it.aggregations.iter().filter_map(|it| of_aggregator(it.function)).max(),
            _ => None,
        }
        .unwrap_or_default()
    }
}

impl Expr {
    /// Visits each part. Of a subquery, that is its test and not its rows.
    pub fn walk<'a>(&'a self, visit: &mut impl FnMut(&'a Self)) {
        visit(self);
        match self {
            Self::Column(_) => {}
            Self::Call(_, arguments) => arguments.iter().for_each(|argument| argument.walk(visit)),
            Self::Subquery(subquery) => subquery.quantifier.expression().into_iter().for_each(|it| it.walk(visit)),
        }
    }

    pub fn walk_mut(&mut self, visit: &mut dyn FnMut(&mut Self)) {
        visit(self);
        match self {
            Self::Column(_) => {}
            Self::Call(_, arguments) => arguments.iter_mut().for_each(|argument| argument.walk_mut(visit)),
            Self::Subquery(it) => it.quantifier.expression_mut().into_iter().for_each(|it| it.walk_mut(visit)),
        }
    }

    fn walk_plans<'a>(&'a self, visit: &mut impl FnMut(&'a Rel)) {
        self.subplans().into_iter().for_each(|rows| rows.walk(visit));
    }

    pub(crate) fn subplans(&self) -> Vec<&Rel> {
        let mut plans = Vec::new();
        self.walk(&mut |part| {
            if let Self::Subquery(subquery) = part {
                plans.push(&subquery.rows);
            }
        });
        plans
    }

    /// The columns that it takes from outside itself.
    pub fn free(&self) -> BTreeSet<Column> {
        let mut used = BTreeSet::new();
        self.walk(&mut |part| used.extend(part.as_column()));
        self.subplans().into_iter().fold(used, |used, rows| &(&used - &rows.bound()) | &rows.free())
    }

    pub fn uses_any(&self, columns: &BTreeSet<Column>) -> bool {
        !self.free().is_disjoint(columns)
    }

    pub fn stability(&self) -> Stability {
        let mut least = self.subplans().into_iter().map(Rel::stability).max().unwrap_or_default();
        self.walk(&mut |part| least = least.max(part.own_stability()));
        least
    }

    fn own_stability(&self) -> Stability {
        if let Self::Call(Function::Opaque(opaque), _) = self { opaque.stability } else { Stability::Stable }
    }
}
