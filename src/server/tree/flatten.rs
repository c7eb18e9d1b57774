//! References that lead through joins.

use pgrx::pg_sys::{self, Query, RTEKind, Var};

use super::{Expr, P, make, nth, replace, replace_in, shift_outer_references};

/// Makes each reference to a column of `query` lead straight to a table or a subquery, and alike wherever it stands.
/// What is left is no tree for the planner.
pub fn flatten_references(query: P<Query>) {
    // The mutator replaces the query's entries as it goes.
    let entries = P::new(Query { rtable: query.rtable, ..Default::default() });
    replace_in(query, |node, depth| flattened(entries, node, depth));
}

fn flattened(query: P<Query>, node: Expr, depth: u32) -> Option<Expr> {
    let var = node.cast::<Var>().filter(|var| var.varlevelsup == depth)?;
    let entry = query.entry(var.varno);
    let meanings = match entry.rtekind {
        RTEKind::RTE_JOIN => entry.joinaliasvars,
        #[cfg(feature = "pg18")]
        RTEKind::RTE_GROUP => entry.groupexprs,
        _ => std::ptr::null_mut(),
    };
    let meaning = usize::try_from(var.varattno - 1).ok().and_then(|place| nth::<pg_sys::Node>(meanings, place));
    let flat = match meaning {
        Some(meaning) => replace(meaning.copy(), |node, depth| flattened(query, node, depth)),
        None => make::var_like(var.varno, var.varattno, node),
    };
    shift_outer_references(flat, depth as i32);
    Some(flat)
}
