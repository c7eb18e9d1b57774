//! References from one query to those round it.

use pgrx::pg_sys::{self, Aggref, GroupingFunc, Query, RTEKind, Var};

use super::{Expr, P, nth, replace, replace_in};

/// Adds `change` to the level of each reference from inside `tree` to outside it.
pub fn shift_outer_references<T>(tree: P<T>, change: i32) {
    if change != 0 {
        // SAFETY: it is a valid tree.
        unsafe { pg_sys::IncrementVarSublevelsUp(tree.raw(), change, i32::from(tree.cast::<Query>().is_some())) }
    }
}

/// A copy of an expression, for use in a query that is `levels` deeper; or, if that is negative, further out.
pub fn shifted(expression: Expr, levels: i32) -> Expr {
    let copy = expression.copy();
    shift_outer_references(copy, levels);
    copy
}

/// For a column or an aggregate, how many levels up the query is that it belongs to.
pub fn level_of(node: Expr) -> Option<u32> {
    let of_aggregate = || node.cast::<Aggref>().map(|it| it.agglevelsup);
    let of_grouping = || node.cast::<GroupingFunc>().map(|it| it.agglevelsup);
    node.cast::<Var>().map(|var| var.varlevelsup).or_else(of_aggregate).or_else(of_grouping)
}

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
        None => super::make::var_like(var.varno, var.varattno, node),
    };
    shift_outer_references(flat, depth as i32);
    Some(flat)
}

/// Notes on a column reference that an outer join may have made it null, as versions from 16 require.
#[cfg_attr(feature = "pg15", expect(unused_variables))]
pub fn mark_nulled_by(reference: Expr, join: i32) {
    #[cfg(not(feature = "pg15"))]
    if let Some(mut var) = reference.cast::<Var>() {
        // SAFETY: it is a valid set, or null, and the reference's own.
        var.varnullingrels = unsafe { pg_sys::bms_add_member(var.varnullingrels, join) };
    }
}
