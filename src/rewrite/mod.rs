//! Plain SQL: gives `conf()` and its kin their meaning, by rewriting the query tree before it is planned.
//!
//! A query's rows become all those that some world might hold, and each gets a list of *factors*, whose conjunction is its
//! lineage (Fink, Huang and Olteanu 2013, Figure 1). `joins` and `conditions` find the factors, `select` merges rows and
//! replaces the markers, `set_operations` reduces those to the rest, and `decorrelate` turns subqueries into joins.

mod algebra;
mod classify;
mod conditions;
mod decorrelate;
mod fusion;
mod hook;
mod joins;
mod marker;
mod nature;
mod select;
mod set_operations;
mod sources;
mod streaming;

use std::collections::HashMap;

pub use hook::install;
use marker::Marker;
use nature::Nature;
use pgrx::PgSqlErrorCode;
use pgrx::pg_sys::{self, CommonTableExpr, Query};
use sources::Barrier;

use crate::server::catalog::Catalog;
use crate::server::error::raise;
use crate::server::tree::{P, Visit, any_in, items, walk};

struct Rewriter {
    catalog: Catalog,
    /// The statement, and the queries from it down to the current one.
    scopes: Vec<P<Query>>,
    cte_natures: HashMap<(*mut Query, Option<i16>), Nature>,
    barrier: Barrier,
    /// Whether the statement can show the names in a lineage, and not only its probability.
    shows_names: bool,
}

/// Raises the error for something that has no meaning over uncertain rows.
fn refuse(construct: &str, way_round: &str) -> ! {
    let message = format!("pg_lineage cannot derive lineage: {construct} is not supported");
    raise(PgSqlErrorCode::ERRCODE_FEATURE_NOT_SUPPORTED, &message, Some(way_round))
}

impl Rewriter {
    fn new(catalog: Catalog) -> Self {
        Self { catalog, scopes: Vec::new(), cte_natures: HashMap::new(), barrier: Barrier::None, shows_names: false }
    }

    fn rewrite(statement: P<Query>, catalog: Catalog) {
        let shows_names = any_in(statement, |node, _| Marker::of(node).is_some_and(|it| it.shows_names(catalog)));
        Self { shows_names, ..Self::new(catalog) }.visit(statement);
        sources::count_cte_references(statement);
    }

    /// Runs `work` with `query` as the current one.
    fn inside<T>(&mut self, query: P<Query>, work: impl FnOnce(&mut Self) -> T) -> T {
        // SAFETY: it only raises an error if the stack is deep.
        unsafe { pg_sys::check_stack_depth() };
        pgrx::check_for_interrupts!();
        self.scopes.push(query);
        let result = work(self);
        self.scopes.pop();
        result
    }

    /// Replaces the markers in a query whose own lineage nobody has asked for.
    fn visit(&mut self, query: P<Query>) {
        if Marker::is_in(query) || !set_operations::shared_marker_columns(query).is_empty() {
            self.derive(query, None);
        } else {
            self.inside(query, |this| this.visit_subqueries(query));
        }
    }

    /// CTEs come last, and the later before the earlier: whatever reads one has to see it as it was written.
    fn visit_subqueries(&mut self, query: P<Query>) {
        walk(query, |node, _| match node.cast::<Query>() {
            Some(subquery) => {
                self.visit(subquery);
                Visit::Skip
            }
            None if node.cast::<CommonTableExpr>().is_some() => Visit::Skip,
            None => Visit::Enter,
        });
        items::<CommonTableExpr>(query.cteList).into_iter().rev().for_each(|cte| self.visit(P::at(cte.ctequery)));
    }
}
