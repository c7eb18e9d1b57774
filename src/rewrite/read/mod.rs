//! From the server's tree to a plan. The tree is not changed, except that a CTE may gain a twin.
//!
//! Only the query that asks for lineage is read, and the subqueries whose lineage has to be derived. All else becomes a
//! source or an opaque expression.

mod expression;
mod from;
mod grouping;
mod operations;
mod recursion;
mod select;
mod set_operation;
mod threshold;
mod worlds;

use std::collections::HashMap;
use std::ffi::CString;

use lineage_plan::{Column, Columns, Cte, Definition, Function, Handle, Plan, Rel, Result};
use pgrx::pg_sys::{self, CommonTableExpr, Query, Var};

use self::worlds::Worlds;
use super::ctes::Ctes;
use super::nature::{Alias, Natures};
use super::parts::{self, Parts};
use crate::server::catalog::Catalog;
use crate::server::tree::{self, Expr as Node, P, Permission, any_in, level_of};

/// What is known of the whole statement.
pub struct Context {
    pub catalog: Catalog,
    pub natures: Natures,
    pub ctes: Ctes,
    pub takes_shortcuts: bool,
}

/// How to read a CTE whose lineage has to be derived.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    /// As a subquery only where the server would inline it, and otherwise through its twin.
    Rewrite,
    /// Always as a subquery, so that the plan shows every source.
    Analyse,
}

/// What the result is to have.
#[derive(Clone, Copy)]
pub enum Wanted {
    /// The query's own columns.
    Result,
    /// Those, and then each row's lineage.
    WithLineage(Alias),
}

pub struct Reading {
    pub plan: Plan,
    pub parts: Parts,
    /// The columns that belong to queries round this one, each as this one would refer to it.
    pub outer: Vec<(Column, Node)>,
    /// SELECT on each lineage column that is read.
    pub permissions: Vec<Permission>,
}

/// A plan for a query, with a column for each of its outputs.
struct Rows {
    rel: Rel,
    outputs: Vec<Column>,
}

/// One query that is being read.
struct Scope {
    query: P<Query>,
    /// By entry and number. Entry 0 has those that stand for a plan's column in an expression made here.
    columns: HashMap<(i32, i16), Column>,
    /// The references to its columns, from any depth.
    references: Vec<P<Var>>,
    /// While expressions are read that apply to its groups.
    grouping: Option<grouping::Grouping>,
    window_calls: Vec<Definition>,
    worlds: Worlds,
    /// Whether its CTEs have to stay here, since they or others that they can read use an outer row.
    keeps_ctes: bool,
}

struct Reader<'a> {
    context: &'a mut Context,
    purpose: Purpose,
    wanted: Wanted,
    /// From the statement down to the current query. The last of them have scopes.
    queries: Vec<P<Query>>,
    scopes: Vec<Scope>,
    columns: Columns,
    parts: Parts,
    outer: Vec<(Column, Node)>,
    permissions: Vec<Permission>,
    /// The CTEs that go to the top of the plan, where they are in the way of no rule.
    hoisted: Vec<Cte>,
    /// Whether a column so far may differ from world to world.
    has_variables: bool,
    /// How many operations on values the current node is inside.
    depth: usize,
    /// The recursive CTEs so far, by name.
    recursions: HashMap<CString, Handle>,
    /// Of those whose steps are being read.
    working_tables: Vec<recursion::WorkingTable>,
}

/// Reads a SELECT, which is inside the `enclosing` queries.
pub fn read(
    query: P<Query>,
    enclosing: &[P<Query>],
    wanted: Wanted,
    purpose: Purpose,
    context: &mut Context,
) -> Result<Reading> {
    let (scopes, columns, parts, outer, permissions, hoisted, has_variables, depth) = Default::default();
    let queries = enclosing.to_vec();
    let mut reader = Reader {
        context,
        purpose,
        wanted,
        queries,
        scopes,
        columns,
        parts,
        outer,
        permissions,
        hoisted,
        has_variables,
        depth,
        recursions: HashMap::new(),
        working_tables: Vec::new(),
    };
    let alias = if let Wanted::WithLineage(alias) = wanted { alias } else { None };
    let Rows { mut rel, mut outputs } = reader.query(query.copy(), alias)?;
    if let Wanted::WithLineage(_) = wanted {
        let lineage = reader.columns.add(c"derived lineage");
        rel = Rel::Product(vec![rel]).define(lineage, Function::RowLineage.of([]));
        outputs.push(lineage);
    }
    let Reader { columns, parts, outer, permissions, hoisted, .. } = reader;
    Ok(Reading { plan: Plan { root: rel.with(hoisted), outputs, columns }, parts, outer, permissions })
}

fn uses_outer_row(cte: P<CommonTableExpr>) -> bool {
    any_in(cte, |node, depth| level_of(node).is_some_and(|level| level >= depth))
}

impl Reader<'_> {
    fn scope(&mut self) -> &mut Scope {
        self.scopes.last_mut().expect("a query is being read")
    }

    fn current(&self) -> P<Query> {
        self.scopes.last().expect("a query is being read").query
    }

    /// Reads a query that is the reader's own to change.
    fn query(&mut self, query: P<Query>, alias: Alias) -> Result<Rows> {
        self.within(query, |this| match query.setOperations.is_null() {
            true => this.select(query),
            false => this.set_operations(query, alias),
        })
    }

    /// Makes it the current query while `read` takes all but its LIMIT and its CTEs.
    fn within(&mut self, query: P<Query>, read: impl FnOnce(&mut Self) -> Result<Rows>) -> Result<Rows> {
        // SAFETY: it only raises an error if the stack is deep.
        unsafe { pg_sys::check_stack_depth() };
        pgrx::check_for_interrupts!();
        self.columns.check_size()?;
        self.enter(query);
        let place_of_ctes = self.hoisted.len();
        let rows = read(self)?;
        let rel = self.limit(query, rows.rel)?;
        let rel = self.with_ctes(query, rel, place_of_ctes)?;
        self.scopes.pop();
        self.queries.pop();
        Ok(Rows { rel, ..rows })
    }

    fn enter(&mut self, query: P<Query>) {
        tree::flatten_references(query);
        let mut references = Vec::new();
        any_in(query, |node, depth| {
            references.extend(node.cast::<Var>().filter(|var| var.varlevelsup == depth));
            false
        });
        let keeps_ctes =
            self.scopes.last().is_some_and(|it| it.keeps_ctes || query.ctes().into_iter().any(uses_outer_row));
        let (columns, grouping, window_calls) = Default::default();
        let is_outer = self.scopes.is_empty() && matches!(self.wanted, Wanted::Result);
        let worlds = if is_outer { Worlds::Possible } else { Worlds::Each };
        self.scopes.push(Scope { query, columns, references, grouping, window_calls, worlds, keeps_ctes });
        self.queries.push(query);
    }

    /// They are read last, when they have their twins; but go before those of subqueries, which may read them.
    fn with_ctes(&mut self, query: P<Query>, rel: Rel, place: usize) -> Result<Rel> {
        let mut ctes = Vec::new();
        for cte in query.ctes() {
            let is_hoisted = |it: &Cte| self.parts.get::<CommonTableExpr>(it.template).name() == cte.name();
            if self.scopes[self.scopes.len() - 1].keeps_ctes || !self.hoisted.iter().any(is_hoisted) {
                let (template, arguments) = self.template(cte.node())?;
                ctes.push(Cte { template: self.parts.add(template), arguments, stability: parts::stability(template) });
            }
        }
        if self.scope().keeps_ctes {
            return Ok(rel.with(ctes));
        }
        self.hoisted.splice(place..place, ctes);
        Ok(rel)
    }

    /// A reference of the current query that stands for a column, whose values are like `model`.
    fn stand_in(&mut self, column: Column, model: Node) -> Node {
        let number = (1..).find(|&number| !self.scope().columns.contains_key(&(0, number))).expect("one is free");
        self.scope().columns.insert((0, number), column);
        tree::make::var_like(0, number, model)
    }
}
