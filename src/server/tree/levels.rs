//! References from one query to those round it.

use pgrx::pg_sys::{self, Aggref, GroupingFunc, Query, Var};

use super::{Expr, P};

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

/// Notes on a column reference that an outer join may have made it null, as versions from 16 require.
#[cfg_attr(feature = "pg15", expect(unused_variables))]
pub fn mark_nulled_by(reference: Expr, join: i32) {
    #[cfg(not(feature = "pg15"))]
    if let Some(mut var) = reference.cast::<Var>() {
        // SAFETY: it is a valid set, or null, and the reference's own.
        var.varnullingrels = unsafe { pg_sys::bms_add_member(var.varnullingrels, join) };
    }
}
