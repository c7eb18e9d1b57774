//! Which rows of a SELECT are merged, and the expressions that apply to its groups.

use lineage_plan::{
    Aggregate, Aggregation, Aggregator, Column, Definition, Error, Expr, Fold, Function, Groups, Key, Rel, Result,
    Reveals,
};
use pgrx::IntoDatum;
use pgrx::pg_sys::{self, Aggref, GroupingFunc, Query, SortGroupClause, TargetEntry, Var};

use super::Reader;
use crate::rewrite::marker::Marker;
use crate::rewrite::parts::{self, hole};
use crate::server::catalog::signature;
use crate::server::tree::{self, Expr as Node, P, any_in, any_in_level, items, list, make, text_of};

/// The operator `*` of two `float8`.
const FLOAT8_TIMES: u32 = 594;

/// Why a SELECT's rows are merged.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Merging {
    /// It has GROUP BY, HAVING or an aggregate, and the parser has checked its columns.
    AsParsed,
    /// It has DISTINCT, which takes the place of any GROUP BY.
    Distinct,
    /// It has `ecount()`, or a select list that names no column.
    Whole,
}

pub(super) struct Grouping {
    merging: Merging,
    keys: Vec<(Node, Column)>,
    aggregate: Aggregate,
}

fn has_count<T>(tree: P<T>) -> bool {
    any_in_level(tree, |node| matches!(Marker::of(node), Some(Marker::Count(_))))
}

/// Whether a select list has a marker and names no column: "is there any match?"
fn asks_for_any(query: P<Query>) -> bool {
    let names_column = |node: Node, depth| node.cast::<Var>().is_some_and(|var| var.varlevelsup == depth);
    Node::of(list(query.outputs())).is_some_and(|outputs| Marker::is_in(outputs) && !any_in(outputs, names_column))
}

impl Reader<'_> {
    /// The columns that DISTINCT compares.
    fn distinct_keys(&self, query: P<Query>) -> Vec<P<SortGroupClause>> {
        let is_key = |value: Node| !self.context.natures.is_bookkeeping(query, value) && !Marker::is_in(value);
        items(query.distinctClause).into_iter().filter(|&clause| is_key(query.target_of(clause).value())).collect()
    }

    pub(super) fn merging(&self, query: P<Query>) -> Result<Option<Merging>> {
        let has_sets = !query.groupingSets.is_null();
        let is_aggregated = query.hasAggs || !query.groupClause.is_null() || has_sets || !query.havingQual.is_null();
        if !query.distinctClause.is_null() && !query.hasDistinctOn {
            let distinct = self.distinct_keys(query);
            let is_compared =
                |key: P<SortGroupClause>| distinct.iter().any(|it| it.tleSortGroupRef == key.tleSortGroupRef);
            let is_idle = is_aggregated && !has_sets && items(query.groupClause).into_iter().all(is_compared);
            let makes_sets = |target: &P<TargetEntry>| target.value().returns_set() && !is_grouped(query, *target);
            if is_idle && !query.targets().iter().any(makes_sets) {
                return Ok(Some(Merging::AsParsed));
            }
            if query.hasAggs
                || query.hasWindowFuncs
                || has_sets
                || Node::of(query.havingQual).is_some_and(Marker::is_in)
            {
                return Error::refuse(
                    "DISTINCT over aggregates, windows, grouping sets or HAVING conf()",
                    "Use GROUP BY alone, or a subquery.",
                );
            }
            return Ok(Some(Merging::Distinct));
        }
        Ok(if is_aggregated {
            Some(Merging::AsParsed)
        } else {
            (asks_for_any(query) || has_count(query)).then_some(Merging::Whole)
        })
    }

    /// From now until [`Self::finish_grouping`], the current query's expressions apply to the groups of `input`.
    pub(super) fn start_grouping(&mut self, query: P<Query>, input: Rel, merging: Merging) -> Result<()> {
        let clauses = if merging == Merging::Distinct { self.distinct_keys(query) } else { items(query.groupClause) };
        let (mut keys, mut nodes, mut beneath) = (Vec::new(), Vec::new(), Vec::<Definition>::new());
        for &clause in &clauses {
            let target = query.target_of(clause);
            let label = if target.resname.is_null() { c"key" } else { text_of(target.resname) };
            let value = self.value(target.value())?;
            let value = if value.is_pure() { value } else { self.column_for(value, label, &mut beneath).into() };
            let column = self.columns.add(label);
            keys.push(Key { column, value, grouping: Some(self.parts.add(clause)) });
            nodes.push((target.value(), column));
        }
        let place_of = |reference: i32| clauses.iter().position(|it| it.tleSortGroupRef as i32 == reference);
        let groups = match merging {
            Merging::AsParsed if !query.groupingSets.is_null() => Groups::Sets(
                tree::grouping_sets(query)
                    .into_iter()
                    .map(|it| it.into_iter().filter_map(place_of).collect())
                    .collect(),
            ),
            _ if keys.is_empty() && (merging != Merging::Distinct || asks_for_any(query)) => Groups::Total,
            _ => Groups::Merged,
        };
        let aggregate = Aggregate { groups, ..Aggregate::merging(input.extend(beneath), keys, Vec::new()) };
        self.scope().grouping = Some(Grouping { merging, keys: nodes, aggregate });
        Ok(())
    }

    pub(super) fn finish_grouping(&mut self) -> Option<Rel> {
        self.scope().grouping.take().map(|grouping| grouping.aggregate.into())
    }

    pub(super) fn grouping_key(&mut self, node: Node) -> Option<Column> {
        self.scope().grouping.as_ref()?.keys.iter().find(|(key, _)| key.equals(node)).map(|(_, column)| *column)
    }

    /// What a column that is no key means where it stands.
    pub(super) fn ungrouped_column(&mut self, var: P<Var>, column: Column) -> Result<Column> {
        let query = self.current();
        let Some(grouping) = &mut self.scope().grouping else { return Ok(column) };
        if grouping.merging == Merging::AsParsed {
            // The parser let it be, so it depends on a primary key among the keys.
            if !grouping.aggregate.carried.contains(&column) {
                grouping.aggregate.carried.push(column);
            }
            return Ok(column);
        }
        let function = match &self.context.natures {
            natures if natures.is_passed_along(query, var.node()) => Aggregator::AnyRow,
            natures if natures.is_bookkeeping(query, var.node()) => Aggregator::AnyValue,
            _ => {
                return Err(Error::Grouping {
                    problem: "this query merges its rows, so each column that it uses beside conf() or its kin must be grouped",
                    way_round: "Add the column to the select list, or to GROUP BY.",
                });
            }
        };
        self.add_aggregation(|this| Ok(Aggregation::new(this.columns.like(column), function, vec![column.into()])))
    }

    /// Adds the aggregation that `read` makes of expressions that apply to each row.
    pub(super) fn add_aggregation(&mut self, read: impl FnOnce(&mut Self) -> Result<Aggregation>) -> Result<Column> {
        let mut grouping = self.scope().grouping.take().ok_or(Error::Grouping {
            problem: "ecount() is an aggregate, and is not allowed in WHERE, FROM, GROUP BY or another aggregate",
            way_round: "Compute it in a subquery, and use its result.",
        })?;
        let aggregation = read(self)?;
        let column = aggregation.column;
        grouping.aggregate.aggregations.push(aggregation);
        self.scope().grouping = Some(grouping);
        Ok(column)
    }

    /// An aggregate of the server's, or GROUPING.
    pub(super) fn ordinary_aggregate(&mut self, node: Node) -> Result<Column> {
        let in_each_world = node.cast::<Aggref>().filter(|_| self.applies_to_each_world());
        if let Some(column) = in_each_world.map(|it| self.fold(it)).transpose()?.flatten() {
            return Ok(column);
        }
        let kind = if in_each_world.is_some() { Aggregator::Underivable } else { Aggregator::Ordinary };
        let of_keys = node.cast::<GroupingFunc>().map(|_| self.template(node)).transpose()?;
        self.add_aggregation(|this| {
            let (template, arguments) = of_keys.map_or_else(|| this.template(node), Ok)?;
            let function = kind(this.parts.add(template), parts::stability(template));
            Ok(Aggregation::new(this.columns.add(c"aggregate"), function, arguments))
        })
    }

    /// `esum` or `ecount`: the sum of each row's amount times its probability, and 0 over no rows.
    pub(super) fn expectation(&mut self, sum: Option<P<Aggref>>) -> Result<Expr> {
        let catalog = self.context.catalog;
        let is_count = sum.is_none_or(|it| ![c"esum", c"sum"].contains(&signature(it.aggfnoid).0));
        if let Some(distinct) = sum.filter(|it| !it.aggdistinct.is_null()) {
            let total = self.fold_as(if is_count { Fold::Count } else { Fold::Total }, distinct)?;
            let variable = catalog.random_variable();
            let expected = make::call(
                catalog.function(c"expected", &[variable, catalog.lineage]),
                [hole(0, make::null(variable))],
            );
            let statistic = Function::Statistic(self.parts.add(expected), Reveals::Probability);
            return Ok(statistic.of([Function::AsRandom.of([total.into()])]));
        }
        let zero = make::constant(pg_sys::FLOAT8OID, 0f64.into_datum().expect("a float"));
        let conf = make::call(catalog.function(c"conf", &[catalog.lineage]), [hole(0, catalog.constant(true))]);
        let total = self.add_aggregation(|this| {
            let probability =
                Function::Measure(this.parts.add(conf), Reveals::Probability).of([Function::RowLineage.of([])]);
            let (mut term, mut arguments) = (hole(0, zero), vec![probability]);
            let mut conditions = sum.map_or(Ok(Vec::new()), |it| this.conditions(it.aggfilter.cast()))?;
            let argument = sum.and_then(|it| items::<TargetEntry>(it.args).pop());
            let as_float = |value: Node| if is_count { value } else { make::cast(value, pg_sys::FLOAT8OID, -1) };
            match argument.map(|it| this.value(as_float(it.value()))).transpose()? {
                Some(counted) if is_count => conditions.push(Function::Not.of([Function::IsNull.of([counted])])),
                Some(amount) => {
                    term = make::operator(FLOAT8_TIMES.into(), [hole(1, zero), term]);
                    arguments.push(amount);
                }
                None => {}
            }
            let function =
                Aggregator::Expectation(this.parts.add(make::aggregate(pg_sys::F_SUM_FLOAT8.into(), [term])));
            let filter = Expr::all(conditions);
            Ok(Aggregation { filter, ..Aggregation::new(this.columns.add(c"expected"), function, arguments) })
        })?;
        Ok(self.function(make::coalesce(hole(0, zero), zero)).of([total.into()]))
    }
}

fn is_grouped(query: P<Query>, target: P<TargetEntry>) -> bool {
    items::<SortGroupClause>(query.groupClause).iter().any(|key| key.tleSortGroupRef == target.ressortgroupref)
}
