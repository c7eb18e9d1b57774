//! Aggregates, ranks and scalar subqueries that apply to each world's rows, and the calls that ask about them.

use lineage_plan::{
    Aggregation, Aggregator, Column, Error, Expr, Fold, Function, Members, Quantifier, Ranking, Result, RowCount,
    ValueType,
};
use pgrx::pg_sys::{self, Aggref, Const, LimitOption, Query, TargetEntry, WindowFunc};

use super::Reader;
use super::operations::{cast_operand, is_number, type_of};
use crate::rewrite::marker::{Marker, is_built_in};
use crate::rewrite::parts::hole;
use crate::server::catalog::signature;
use crate::server::tree::{Expr as Node, P, items};

/// Which rows the aggregates and window functions that are being read range over.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Worlds {
    /// All that some world might hold: in the outer select list.
    Possible,
    /// Each world's, by SQL's own rules.
    Each,
    /// The same, but the sum of none is 0: in `as_random` and its kin.
    Every,
}

fn fold_of(aggregate: P<Aggref>, worlds: Worlds) -> Option<Fold> {
    let is_of_numbers = is_number(aggregate.node());
    Some(match signature(aggregate.aggfnoid).0.to_bytes() {
        _ if !is_built_in(aggregate.aggfnoid) => return None,
        b"count" => Fold::Count,
        b"sum" if is_of_numbers && worlds == Worlds::Every => Fold::Total,
        b"sum" if is_of_numbers => Fold::Sum,
        b"avg" if is_of_numbers => Fold::Average,
        b"min" | b"bool_and" | b"every" => Fold::Min,
        b"max" | b"bool_or" => Fold::Max,
        _ => return None,
    })
}

/// A query's LIMIT, if it has one that is a constant.
pub(super) fn constant_limit(query: P<Query>) -> Option<i64> {
    let count = Node::of(query.limitCount).filter(|&it| !Marker::is_in(it))?;
    // SAFETY: it is a valid expression.
    let folded = Node::at(unsafe { pg_sys::eval_const_expressions(std::ptr::null_mut(), count.raw()) });
    folded.cast::<Const>().map(|limit| if limit.constisnull { i64::MAX } else { limit.constvalue.value() as i64 })
}

fn row_count(query: P<Query>) -> RowCount {
    let is_total = query.hasAggs && query.groupClause.is_null() && query.groupingSets.is_null() && !query.hasTargetSRFs;
    let is_cut = !query.limitCount.is_null() || !query.limitOffset.is_null();
    let has_ties = query.limitOption == LimitOption::LIMIT_OPTION_WITH_TIES;
    match is_total {
        true if query.havingQual.is_null() && !is_cut => RowCount::One,
        _ if is_total || !has_ties && constant_limit(query).is_some_and(|it| it <= 1) => RowCount::AtMostOne,
        _ => RowCount::Any,
    }
}

impl Reader<'_> {
    /// Reads with the current query's aggregates ranging over some worlds.
    pub(super) fn in_worlds<T>(&mut self, worlds: Worlds, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let before = std::mem::replace(&mut self.scope().worlds, worlds);
        let result = read(self);
        self.scope().worlds = before;
        result
    }

    /// Whether an aggregate or a window function here differs from world to world.
    pub(super) fn applies_to_each_world(&mut self) -> bool {
        let query = self.current();
        match self.scope().worlds {
            Worlds::Possible => false,
            Worlds::Each => self.context.natures.reads_uncertain(query),
            Worlds::Every => true,
        }
    }

    fn value_type(&mut self, value: Node) -> ValueType {
        type_of(value, self.parts.add(hole(0, value)))
    }

    /// None if no random variable can stand for it.
    pub(super) fn fold(&mut self, aggregate: P<Aggref>) -> Result<Option<Column>> {
        let Some(fold) = fold_of(aggregate, self.scope().worlds) else { return Ok(None) };
        self.fold_as(fold, aggregate).map(Some)
    }

    pub(super) fn fold_as(&mut self, fold: Fold, aggregate: P<Aggref>) -> Result<Column> {
        let is_distinct = !aggregate.aggdistinct.is_null() && !matches!(fold, Fold::Min | Fold::Max);
        let members = if is_distinct { Members::Distinct } else { Members::All };
        let function = Aggregator::Fold(fold, members, self.value_type(aggregate.node()));
        self.has_variables = true;
        self.add_aggregation(|this| {
            let argument = items::<TargetEntry>(aggregate.args).first().map(|it| this.value(it.value())).transpose()?;
            let filter = Node::of(aggregate.aggfilter).map(|it| this.value(it)).transpose()?;
            Ok(Aggregation {
                column: this.columns.add(c"aggregate"),
                function,
                arguments: Vec::from_iter(argument),
                filter,
            })
        })
    }

    pub(super) fn window_call(&mut self, call: P<WindowFunc>) -> Result<Expr> {
        let ranking = match call.winfnoid.to_u32() {
            _ if !self.applies_to_each_world() => return self.opaque(call.node()),
            pg_sys::F_ROW_NUMBER => Ranking::RowNumber,
            pg_sys::F_RANK_ => Ranking::Rank,
            pg_sys::F_DENSE_RANK_ => Ranking::DenseRank,
            _ if self.scope().worlds == Worlds::Every => return Err(Error::OTHER_WINDOW),
            _ => return self.opaque(call.node()),
        };
        let is_own = |window: &P<pg_sys::WindowClause>| window.winref == call.winref;
        let frame = items(self.current().windowClause).iter().position(is_own).expect("a window is in its query");
        self.has_variables = true;
        Ok(Function::Rank(ranking, frame, self.value_type(call.node())).of([]))
    }

    pub(super) fn scalar(&mut self, link: Node, query: P<Query>, output: Column) -> Quantifier {
        Quantifier::Value(output.into(), self.value_type(link), row_count(query))
    }

    /// An aggregate of the current query's rows whose mean `ecount` or `esum` finds with one float for a group, and not a
    /// term for each row: `count(*)`, and over a recursion, whose terms would each hold its graph, any count or sum.
    pub(super) fn as_expectation(&self, argument: Node) -> Option<P<Aggref>> {
        let aggregate = cast_operand(argument).unwrap_or(argument).cast::<Aggref>()?;
        let counts_rows = aggregate.aggfnoid.to_u32() == pg_sys::F_COUNT_ && aggregate.aggfilter.is_null();
        let adds_up = matches!(fold_of(aggregate, Worlds::Every), Some(Fold::Count | Fold::Total));
        let is_linear = counts_rows || adds_up && aggregate.aggdistinct.is_null() && !self.recursions.is_empty();
        (is_linear && aggregate.agglevelsup == 0 && self.context.takes_shortcuts).then_some(aggregate)
    }

    /// The argument of `as_random`, `lineage_of` or one of their kin.
    pub(super) fn asked_about(&mut self, argument: Node) -> Result<Expr> {
        let function = if is_number(argument) { Function::AsRandom } else { Function::LineageOf };
        // The cast to the declared type would only round.
        let value = self.in_worlds(Worlds::Every, |this| this.value(cast_operand(argument).unwrap_or(argument)))?;
        Ok(function.of([value]))
    }
}
