//! Spares `bayes_net` the lineages that its query never reads, which are nearly all of its work.

use pgrx::pg_sys::{FuncExpr, Oid, PlannerInfo, Query, RangeTblEntry, RangeTblFunction, SupportRequestSimplify, Var};
use pgrx::{Internal, pg_extern};

use super::{reply, request_to_simplify};
use crate::server::catalog::{Catalog, signature};
use crate::server::tree::{Expr, P, any_in, items};

/// The columns of `bayes_net` that have a lineage: the whole row, and the third.
const WITH_LINEAGE: [i16; 2] = [0, 3];

#[pg_extern(sql = false)]
fn bayes_net_support(request: Internal) -> Internal {
    reply(request_to_simplify(request).and_then(without_lineages))
}

fn without_lineages(request: P<SupportRequestSimplify>) -> Option<Expr> {
    // The columns of a flattened UNION ALL are listed outside the query.
    let root = P::<PlannerInfo>::of(request.root).filter(|root| root.append_rel_list.is_null())?;
    let (query, call) = (P::<Query>::of(root.parse)?, P::<FuncExpr>::of(request.fcall)?);
    are_lineages_unread(query, call.funcid).then(|| {
        let mut replacement = call.copy();
        replacement.funcid = Catalog::beside(call.funcid).function(c"bayes_net_states", &signature(call.funcid).1);
        replacement.node()
    })
}

/// The request does not say which call it is about. So every call of `function` at this level must be an item of
/// `FROM` by itself, and none may have its lineage read.
fn are_lineages_unread(query: P<Query>, function: Oid) -> bool {
    let is_call = |node: Expr| node.cast::<FuncExpr>().is_some_and(|call| call.funcid == function);
    let is_scan = |entry: P<RangeTblEntry>| match items::<RangeTblFunction>(entry.functions)[..] {
        [only] => is_call(P::at(only.funcexpr)),
        _ => false,
    };
    let scans: Vec<i32> = items(query.rtable).into_iter().zip(1..).filter(|it| is_scan(it.0)).map(|it| it.1).collect();
    let mut calls = 0;
    let is_read = any_in(query, |node, depth| {
        calls += usize::from(depth == 0 && is_call(node));
        let is_of_scan = |var: &P<Var>| var.varlevelsup == depth && scans.contains(&var.varno);
        node.cast::<Var>().filter(is_of_scan).is_some_and(|var| WITH_LINEAGE.contains(&var.varattno))
    });
    !is_read && calls > 0 && calls == scans.len()
}
