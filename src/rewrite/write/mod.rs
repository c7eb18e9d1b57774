//! From a plan to the server's tree: one that the parser could have made, so that it can be turned back into SQL.

mod clauses;
mod expression;
mod from;
mod grouping;
mod recursion;
mod select;
mod stored;
mod windows;

use std::collections::HashMap;

use lineage_plan::{Column, Columns, Plan, Uses};
use pgrx::pg_sys::{Query, TargetEntry};

use super::ctes::Ctes;
use super::parts::Parts;
use super::read::Reading;
use crate::server::catalog::Catalog;
use crate::server::tree::{self, Expr as Node, P};

/// One query that is being written.
struct Scope {
    query: P<Query>,
    /// How it says each column that it has so far.
    values: HashMap<Column, Node>,
    targets: HashMap<Column, P<TargetEntry>>,
}

struct Writer<'a> {
    catalog: Catalog,
    parts: &'a Parts,
    columns: &'a Columns,
    uses: Uses,
    /// The columns of the queries round the plan, as its top would refer to them.
    outer: &'a [(Column, Node)],
    scopes: Vec<Scope>,
    ctes: &'a mut Ctes,
    /// By the column that numbers their rows.
    stored: HashMap<Column, stored::WrittenCte>,
}

/// The levels and counts of its CTEs are left for [`Ctes::settle`].
pub fn write(plan: &Plan, reading: &Reading, catalog: Catalog, ctes: &mut Ctes) -> P<Query> {
    let Reading { parts, outer, .. } = reading;
    let (columns, uses, (scopes, stored)) = (&plan.columns, plan.uses(), Default::default());
    Writer { catalog, parts, columns, uses, outer, scopes, ctes, stored }.select(&plan.root, &plan.outputs)
}

impl Writer<'_> {
    fn scope(&mut self) -> &mut Scope {
        self.scopes.last_mut().expect("a query is being written")
    }

    /// Runs `work` with a new query as the current one, and returns that.
    fn new_query(&mut self, work: impl FnOnce(&mut Self, P<Query>)) -> P<Query> {
        // SAFETY: it only raises an error if the stack is deep.
        unsafe { pgrx::pg_sys::check_stack_depth() };
        pgrx::check_for_interrupts!();
        let query = tree::make::select();
        self.scopes.push(Scope { query, values: HashMap::new(), targets: HashMap::new() });
        work(self, query);
        self.scopes.pop();
        query
    }

    /// How the current query says a column, which is its own or an outer query's.
    fn column(&self, column: Column) -> Node {
        let mut scopes = self.scopes.iter().rev().zip(0..);
        let own = scopes.find_map(|(scope, level)| Some((*scope.values.get(&column)?, level)));
        let outer = || Some((self.outer.iter().find(|it| it.0 == column)?.1, self.scopes.len() as i32 - 1));
        let value = own.or_else(outer).map(|(value, level)| tree::shifted(value, level));
        value.or_else(|| self.stored_value(column)).expect("a plan uses a column where it is not visible")
    }
}
