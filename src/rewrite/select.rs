//! One SELECT: which of its rows are merged, and what its markers stand for.

use pgrx::PgSqlErrorCode;
use pgrx::pg_sys::*;

use super::conditions::refuse_uncertain_value;
use super::marker::Marker;
use super::{Rewriter, decorrelate, refuse};
use crate::server::error::raise;
use crate::server::tree::{self, Expr, P, Visit, any_in, any_in_level, items, list, make, walk};

/// A request for the lineage of a subquery's rows, with the column that its user calls `lineage`.
#[derive(Clone, Copy)]
pub(super) struct Wanted(pub Option<i16>);

fn is_ordinary_aggregate(node: Expr, depth: u32) -> bool {
    node.cast::<Aggref>().is_some_and(|aggregate| aggregate.agglevelsup == depth) && Marker::of(node).is_none()
}

fn is_aggregated(query: P<Query>) -> bool {
    query.hasAggs || !query.groupClause.is_null() || !query.groupingSets.is_null() || !query.havingQual.is_null()
}

fn target_of(query: P<Query>, clause: P<SortGroupClause>) -> P<TargetEntry> {
    query
        .targets()
        .into_iter()
        .find(|it| it.ressortgroupref == clause.tleSortGroupRef)
        .expect("a clause has its target")
}

fn group_keys(query: P<Query>) -> Vec<Expr> {
    items(query.groupClause).into_iter().map(|clause| target_of(query, clause).value()).collect()
}

impl Rewriter {
    /// Adds to a subquery a last column with each row's lineage, and returns its number.
    pub(super) fn derive_column(&mut self, query: P<Query>, alias: Option<i16>) -> i16 {
        self.derive(query, Some(Wanted(alias)));
        query.outputs().len() as i16
    }

    pub(super) fn derive(&mut self, query: P<Query>, wanted: Option<Wanted>) {
        if query.commandType != CmdType::CMD_SELECT {
            refuse(
                "conf() or its kin directly in INSERT, UPDATE, DELETE or MERGE",
                "Use conf(t.lineage), or put it in a subquery.",
            );
        }
        self.inside(query, |this| {
            let factors = match query.setOperations.is_null() {
                true => this.row_factors(query),
                false => vec![this.reduce_set_operations(query, wanted.and_then(|wanted| wanted.0))],
            };
            if !factors.is_empty() {
                check_clauses(query, wanted.is_some());
            }
            this.merge_rows(query);
            this.resolve_markers(query, &factors, wanted.is_some());
            this.finish(query);
        });
    }

    /// The factors of the current query's joined rows.
    pub(super) fn row_factors(&mut self, query: P<Query>) -> Vec<Expr> {
        tree::normalise(query);
        self.expand_whole_rows(query);
        let entries = items::<RangeTblEntry>(query.rtable).into_iter();
        let arguments =
            entries.flat_map(|entry| [entry.functions.cast(), entry.values_lists.cast(), entry.tablefunc.cast()]);
        let values = [query.targetList.cast(), query.havingQual, query.limitCount, query.limitOffset]
            .into_iter()
            .chain(arguments);
        if values.filter_map(Expr::of).any(|value| self.has_uncertain_subquery(value)) {
            refuse_uncertain_value();
        }
        self.factors(query, query.from().node())
    }

    pub(super) fn finish(&mut self, mut query: P<Query>) {
        query.hasSubLinks |= any_in_level(query, |node| node.cast::<SubLink>().is_some());
        self.visit_subqueries(query);
        decorrelate::join_subqueries(query, self.catalog);
        tree::mark_nullable_vars(query);
    }

    /// Leaves the query aggregated just if its rows are merged, and grouped by what keeps them apart.
    fn merge_rows(&mut self, mut query: P<Query>) {
        let was_aggregated = is_aggregated(query);
        let this = query;
        let is_key = |clause: &P<SortGroupClause>| !self.is_bookkeeping(this, target_of(this, *clause).value());
        let (mut keys, mut is_merged) = (items::<SortGroupClause>(query.groupClause), was_aggregated);
        if query.groupingSets.is_null() {
            keys.retain(is_key);
        }
        let mut needs_check = !was_aggregated;
        if !query.distinctClause.is_null() && !query.hasDistinctOn {
            let mut distinct = items::<SortGroupClause>(query.distinctClause);
            distinct.retain(|clause| is_key(clause) && !Marker::is_in(target_of(query, *clause).value()));
            let is_idle = was_aggregated
                && keys.iter().all(|key| distinct.iter().any(|it| it.tleSortGroupRef == key.tleSortGroupRef));
            if !is_idle || !query.groupingSets.is_null() {
                let filters_merged = Expr::of(query.havingQual).is_some_and(Marker::is_in);
                if query.hasAggs || query.hasWindowFuncs || filters_merged || !query.groupingSets.is_null() {
                    refuse(
                        "DISTINCT over aggregates, windows, grouping sets or HAVING conf()",
                        "Use GROUP BY alone, or a subquery.",
                    );
                }
                if let Some(condition) = Expr::of(std::mem::take(&mut query.havingQual)) {
                    query.add_condition(condition);
                }
                (keys, is_merged, needs_check) = (distinct, true, true);
            }
            query.distinctClause = std::ptr::null_mut();
        }
        let outputs = list(query.outputs());
        let names_column = |node: Expr, depth| node.cast::<Var>().is_some_and(|var| var.varlevelsup == depth);
        let asks_for_any = Expr::of(outputs).is_some_and(|it| Marker::is_in(it) && !any_in(it, names_column));
        is_merged |= asks_for_any || any_in_level(query, |node| matches!(Marker::of(node), Some(Marker::Count(_))));
        query.groupClause = list(keys);
        query.hasAggs |= is_merged;
        if is_merged && needs_check {
            self.check_grouping(query);
        }
    }

    /// The parser could not know that this query is aggregated.
    fn check_grouping(&self, query: P<Query>) {
        let (keys, Some(targets)) = (group_keys(query), Expr::of(query.targetList)) else { return };
        let is_loose = walk(targets, |node, depth| match node.cast::<Var>() {
            _ if depth == 0 && keys.iter().any(|key| key.equals(node)) => Visit::Skip,
            Some(var) if var.varlevelsup == depth && !self.is_bookkeeping(query, node) => Visit::Stop,
            _ => Visit::Enter,
        });
        if is_loose {
            let message =
                "this query merges its rows, so each column that it uses beside conf() or its kin must be grouped";
            raise(
                PgSqlErrorCode::ERRCODE_GROUPING_ERROR,
                message,
                Some("Add the column to the select list, or to GROUP BY."),
            );
        }
    }

    fn resolve_markers(&mut self, mut query: P<Query>, factors: &[Expr], is_wanted: bool) {
        let (catalog, is_merged, keys) = (self.catalog, is_aggregated(query), group_keys(query));
        let needs_more =
            any_in_level(query, |node| Marker::of(node).is_some_and(|it| !it.needs_only_probability(catalog)));
        let has_own_aggregates = any_in(query, is_ordinary_aggregate)
            || any_in_level(query, |node| matches!(Marker::of(node), Some(Marker::Count(_) | Marker::Sum(_))));
        let merged = || catalog.any_row(factors, !is_wanted && !needs_more).node();
        let resolver = Resolver { rewriter: self, query, factors, merged: &merged, keys: &keys };
        if Expr::of(query.from().quals)
            .is_some_and(|it| any_in_level(it, |it| matches!(Marker::of(it), Some(Marker::Count(_)))))
        {
            raise(
                PgSqlErrorCode::ERRCODE_GROUPING_ERROR,
                "ecount() is an aggregate, and is not allowed in WHERE",
                None,
            );
        }
        query.from().quals = resolver.field(query.from().quals, false);
        query.havingQual = resolver.field(query.havingQual, true);
        query.targetList = resolver.field(query.targetList.cast(), is_merged).cast();
        if is_wanted {
            query.add_output(if is_merged { merged() } else { catalog.and(factors) }, c"derived lineage");
        }
        // Rows that are plainly false are left out: group by group where that is the same, since it is cheaper.
        if is_wanted && !has_own_aggregates || factors.is_empty() {
            return;
        }
        if !is_merged || has_own_aggregates || !query.groupingSets.is_null() {
            factors.iter().for_each(|&factor| query.add_condition(catalog.is_possible(factor)));
        } else if !keys.is_empty() {
            query.havingQual = make::all([catalog.is_possible(merged())].into_iter().chain(Expr::of(query.havingQual)));
        }
    }
}

struct Resolver<'a> {
    rewriter: &'a Rewriter,
    query: P<Query>,
    factors: &'a [Expr],
    merged: &'a dyn Fn() -> Expr,
    keys: &'a [Expr],
}

impl Resolver<'_> {
    fn field(&self, field: *mut Node, is_merged: bool) -> *mut Node {
        Expr::of(field).map_or(field, |expression| self.resolve(expression, is_merged).raw())
    }

    /// Replaces the markers in an expression that is evaluated on merged rows, or on joined ones.
    fn resolve(&self, expression: Expr, is_merged: bool) -> Expr {
        let catalog = self.rewriter.catalog;
        tree::replace(expression, |node, _| match Marker::of(node) {
            _ if node.cast::<Query>().is_some() => Some(node),
            _ if is_merged && self.keys.iter().any(|key| key.equals(node)) => Some(self.resolve(node, false)),
            Some(marker @ Marker::Call(_)) if is_merged => {
                Some(marker.applied((self.merged)(), catalog, |it| self.resolve(it, true)))
            }
            Some(marker) => Some(marker.applied(catalog.and(self.factors), catalog, |it| self.resolve(it, false))),
            None if !is_merged => None,
            None if node.cast::<Aggref>().is_some() => Some(self.resolve(node, false)),
            None => {
                let is_passed = node.cast::<Var>().is_some() && self.rewriter.is_passed_along(self.query, node);
                is_passed.then(|| catalog.any_row(&[node], false).node())
            }
        })
    }
}

/// Refuses the clauses whose result would differ from world to world. `is_beneath` another query's `conf()`, that is more.
fn check_clauses(query: P<Query>, is_beneath: bool) {
    const WAY_ROUND: &str = "Compute conf() first, in a subquery, and apply this to its result.";
    if Expr::of(query.havingQual).is_some_and(|having| any_in(having, is_ordinary_aggregate)) {
        refuse("a filter on an ordinary aggregate of uncertain rows", "Filter on conf(), esum() or ecount() instead.");
    }
    if !query.rowMarks.is_null() {
        refuse(
            "FOR UPDATE or FOR SHARE over uncertain rows",
            "Use conf(t.lineage), or lock the rows in another statement.",
        );
    }
    let is_ranked = items(query.sortClause).into_iter().any(|clause| Marker::is_in(target_of(query, clause).value()));
    if query.hasDistinctOn && (is_beneath || !is_ranked) {
        refuse("DISTINCT ON over uncertain rows", WAY_ROUND);
    }
    if !is_beneath {
        return;
    }
    let is_always_one_row = is_aggregated(query) && query.groupClause.is_null();
    if any_in(query, is_ordinary_aggregate) || is_always_one_row || !query.groupingSets.is_null() {
        refuse(
            "an ordinary aggregate or grouping set of uncertain rows beneath conf()",
            "Use esum() or ecount() for expected values.",
        );
    }
    if query.hasWindowFuncs {
        refuse("a window function over uncertain rows beneath conf()", WAY_ROUND);
    }
    if !query.limitCount.is_null() || !query.limitOffset.is_null() {
        refuse("LIMIT or OFFSET over uncertain rows beneath conf()", WAY_ROUND);
    }
}
