//! Keeping the references of a query, and of those nested in it, consistent.

use pgrx::pg_sys::{self, Query, RTEKind, RangeTblEntry, Var};

use super::{P, any_in, items};

/// Adds `change` to the level of each reference from inside `tree` to outside it.
pub fn shift_outer_references<T>(tree: P<T>, change: i32) {
    // An expression that is moved up a level keeps no reference to the level that it leaves.
    let least = i32::from(tree.cast::<Query>().is_some() || change < 0);
    // SAFETY: it is a valid tree.
    unsafe { pg_sys::IncrementVarSublevelsUp(tree.raw(), change, least) }
}

/// Makes `part`, which was taken from a query with these of its entries, fit to be a subquery of that one. The other
/// entries and the CTEs stay behind.
pub fn sink(part: P<Query>, entries: &[i32]) {
    shift_outer_references(part, 1);
    any_in(part, |node, depth| {
        if let Some(mut var) =
            node.cast::<Var>().filter(|var| var.varlevelsup == depth && !entries.contains(&var.varno))
        {
            var.varlevelsup += 1;
        }
        if let Some(mut entry) = node.cast::<RangeTblEntry>().filter(|entry| entry.rtekind == RTEKind::RTE_CTE) {
            entry.ctelevelsup += u32::from(entry.ctelevelsup == depth);
        }
        false
    });
}

/// Makes every column reference of a SELECT lead straight to a table or subquery, so that its joins can be rearranged.
pub fn normalise(mut query: P<Query>) {
    #[cfg(feature = "pg18")]
    if query.hasGroupRTE {
        // SAFETY: these are parts of the query.
        unsafe {
            query.targetList =
                pg_sys::flatten_group_exprs(std::ptr::null_mut(), query.raw(), query.targetList.cast()).cast();
            query.havingQual = pg_sys::flatten_group_exprs(std::ptr::null_mut(), query.raw(), query.havingQual);
        }
        query.hasGroupRTE = false;
        for mut entry in items::<RangeTblEntry>(query.rtable).into_iter().filter(|it| it.rtekind == RTEKind::RTE_GROUP)
        {
            *entry = *super::make::entry(RTEKind::RTE_RESULT, c"unused");
        }
    }
    let whole = query;
    // SAFETY: each field is a part of the query, and keeps its type.
    let flatten = |field: *mut pg_sys::Node| unsafe {
        #[cfg(feature = "pg15")]
        return pg_sys::flatten_join_alias_vars(whole.raw(), field);
        #[cfg(not(feature = "pg15"))]
        return pg_sys::flatten_join_alias_vars(std::ptr::null_mut(), whole.raw(), field);
    };
    query.targetList = flatten(query.targetList.cast()).cast();
    query.jointree = flatten(query.jointree.cast()).cast();
    query.havingQual = flatten(query.havingQual);
    for mut entry in items::<RangeTblEntry>(query.rtable).into_iter().filter(|entry| entry.lateral) {
        entry.subquery = flatten(entry.subquery.cast()).cast();
        entry.functions = flatten(entry.functions.cast()).cast();
        entry.values_lists = flatten(entry.values_lists.cast()).cast();
        entry.tablefunc = flatten(entry.tablefunc.cast()).cast();
        entry.tablesample = flatten(entry.tablesample.cast()).cast();
    }
    for mut entry in items::<RangeTblEntry>(query.rtable).into_iter().filter(|it| it.rtekind == RTEKind::RTE_JOIN) {
        entry.joinaliasvars = std::ptr::null_mut();
    }
}

#[cfg(feature = "pg15")]
pub fn mark_nullable_vars(_: P<Query>) {}

#[cfg(not(feature = "pg15"))]
pub use nulling::mark_nullable_vars;

/// From version 16, each column reference lists the outer joins that may have made it null on its way up.
#[cfg(not(feature = "pg15"))]
mod nulling {
    use pgrx::pg_sys::{self, Bitmapset, FromExpr, JoinExpr, JoinType, Query, RangeTblRef, Var};

    use crate::server::tree::{Expr, P, any_in, items};

    /// For each entry, the outer joins so far that have it on a nullable side.
    type Nulling = Vec<*mut Bitmapset>;

    pub fn mark_nullable_vars(query: P<Query>) {
        let mut nulling = vec![std::ptr::null_mut(); items::<Expr>(query.rtable).len() + 1];
        visit(query, query.from().node(), &mut nulling);
        mark(query.targetList, 0, &nulling);
        mark(query.havingQual, 0, &nulling);
    }

    fn mark<T>(field: *mut T, level: u32, nulling: &Nulling) {
        let Some(tree) = Expr::of(field) else { return };
        any_in(tree, |node, depth| {
            if let Some(mut var) = node.cast::<Var>().filter(|var| var.varlevelsup == level + depth) {
                // SAFETY: it is a valid set, or null.
                var.varnullingrels = unsafe { pg_sys::bms_copy(nulling[var.varno as usize]) };
            }
            false
        });
    }

    /// Returns the entries below `node`.
    fn visit(query: P<Query>, node: Expr, nulling: &mut Nulling) -> Vec<i32> {
        if let Some(reference) = node.cast::<RangeTblRef>() {
            let entry = query.entry(reference.rtindex);
            mark(entry.subquery, 1, nulling);
            [
                entry.functions.cast::<Expr>(),
                entry.values_lists.cast(),
                entry.tablefunc.cast(),
                entry.tablesample.cast(),
            ]
            .into_iter()
            .for_each(|field| mark(field, 0, nulling));
            return vec![reference.rtindex];
        }
        if let Some(from) = node.cast::<FromExpr>() {
            let below = items(from.fromlist).into_iter().flat_map(|member| visit(query, member, nulling)).collect();
            mark(from.quals, 0, nulling);
            return below;
        }
        let join = node.cast::<JoinExpr>().expect("a join");
        let sides = [join.larg, join.rarg].map(|side| visit(query, P::at(side), nulling));
        mark(join.quals, 0, nulling);
        for (side, nulled_by) in sides.iter().zip([JoinType::JOIN_RIGHT, JoinType::JOIN_LEFT]) {
            for &entry in side.iter().filter(|_| [nulled_by, JoinType::JOIN_FULL].contains(&join.jointype)) {
                // SAFETY: it is a valid set, or null, and nothing else refers to it.
                nulling[entry as usize] = unsafe { pg_sys::bms_add_member(nulling[entry as usize], join.rtindex) };
            }
        }
        sides.concat()
    }
}
