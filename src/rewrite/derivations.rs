//! The server's expressions on a recursion's rows, and on the graph of its steps.

use std::ffi::CStr;

use pgrx::pg_sys::{self, ANYOID, Aggref, CTESearchClause, CommonTableExpr, FieldSelect, INT8OID, Query, TEXTOID};

use crate::server::catalog::Catalog;
use crate::server::tree::{self, Expr, P, make};

/// Few enough to be the arguments of one call.
const MOST_VALUES: usize = 90;

/// A call needs one at least. Any others are left out from the start, since a lineage comes last.
fn some_of(mut values: Vec<Expr>) -> Vec<Expr> {
    if values.is_empty() {
        vec![make::boolean(true)]
    } else {
        values.split_off(values.len().saturating_sub(MOST_VALUES))
    }
}

impl Catalog {
    pub(super) fn steps(self, arguments: Vec<Expr>) -> P<Aggref> {
        make::aggregate(self.function(c"lineage_steps", &[INT8OID, INT8OID, ANYOID]), arguments)
    }

    /// A call of a function that takes a graph and the number of a row.
    pub(super) fn of_node(self, function: &CStr, arguments: Vec<Expr>) -> Expr {
        make::call(self.function(function, &[self.derivations(), INT8OID]), arguments)
    }

    pub(super) fn row_hash(self, values: Vec<Expr>) -> Expr {
        make::call(self.function(c"lineage_row_hash", &[ANYOID]), some_of(values))
    }

    pub(super) fn growth(self, cte: &CStr, number: Expr, values: Vec<Expr>) -> Expr {
        // SAFETY: it is a C string.
        let name = make::constant(TEXTOID, unsafe { pg_sys::cstring_to_text(cte.as_ptr()) }.into());
        let function = self.function(c"lineage_growth", &[TEXTOID, INT8OID, ANYOID]);
        make::call(function, [name, number].into_iter().chain(some_of(values)))
    }

    /// SEARCH BREADTH FIRST has the step take a field of an anonymous record, which SQL has no way to say.
    pub(super) fn spell_out_depth(self, cte: P<CommonTableExpr>, body: P<Query>) {
        if !P::<CTESearchClause>::of(cte.search_clause).is_some_and(|search| search.search_breadth_first) {
            return;
        }
        let function = self.function(c"lineage_search_depth", &[pg_sys::RECORDOID]);
        let depth = |field: P<FieldSelect>| make::call(function, [P::at(field.arg)]);
        for mut target in body.branches().pop().expect("a recursion has a step").targets() {
            target.expr = tree::replace(target.value(), |node, _| node.cast().map(depth)).raw();
        }
    }

    pub(super) fn is_satisfiable(self, value: Expr) -> Expr {
        let equivalent = self.function(c"lineage_equivalent", &[self.lineage; 2]);
        let is_impossible = make::call(equivalent, [self.as_lineage(value), self.constant(false)]);
        make::connective(pg_sys::BoolExprType::NOT_EXPR, vec![is_impossible])
    }
}
