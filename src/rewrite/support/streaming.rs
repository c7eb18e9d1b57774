//! Planner support for sets that can be vast. A function in FROM runs to its end before LIMIT sees a row, and one in a
//! select list does not, so a call is moved from the one to the other.

use pgrx::Internal;
use pgrx::pg_sys::{self, FuncExpr, Oid, PlannerInfo, Query, RTEKind, RangeTblEntry, RangeTblFunction};
use pgrx::prelude::*;

use super::{reply, request_to_simplify};
use crate::server::tree::{self, P, any_in_level, items, make};

#[pg_extern(sql = false)]
fn lineage_stream_support(request: Internal) -> Internal {
    let Some(request) = request_to_simplify(request) else { return reply(None) };
    if let Some(query) = P::<PlannerInfo>::of(request.root).and_then(|root| P::<Query>::of(root.parse)) {
        let function = P::<FuncExpr>::at(request.fcall).funcid;
        for (entry, index) in items::<RangeTblEntry>(query.rtable).into_iter().zip(1..) {
            if let Some(call) = lone_call(entry, function) {
                // The planner is still at work on the old entry, which therefore has to stay as it is.
                query.replace_entry(index, as_subquery(entry, call));
            }
        }
    }
    reply(None)
}

/// The call to `function`, if that is all that the entry is.
fn lone_call(entry: P<RangeTblEntry>, function: Oid) -> Option<P<FuncExpr>> {
    let [only] = items::<RangeTblFunction>(entry.functions)[..] else { return None };
    let call = tree::Expr::at(only.funcexpr).cast::<FuncExpr>()?;
    (entry.rtekind == RTEKind::RTE_FUNCTION && !entry.funcordinality && call.funcid == function).then_some(call)
}

fn as_subquery(entry: P<RangeTblEntry>, call: P<FuncExpr>) -> P<RangeTblEntry> {
    let (call, mut rows) = (call.copy(), make::select());
    tree::shift_outer_references(call, 1);
    let output = rows.add_target(call.node(), c"row");
    rows.hasTargetSRFs = true;
    rows.hasSubLinks = any_in_level(call, |node| node.cast::<pg_sys::SubLink>().is_some());
    if call.funcresulttype == pg_sys::RECORDOID {
        rows = make::select_from(rows);
        make::fields_of(make::var_for(1, output), call.node())
            .into_iter()
            .for_each(|it| _ = rows.add_target(it, c"field"));
    }
    let mut fresh = entry.copy();
    (fresh.rtekind, fresh.subquery, fresh.functions) = (RTEKind::RTE_SUBQUERY, rows.raw(), std::ptr::null_mut());
    fresh
}
