//! Planner support: `conf(lineage_or(a & b & c))` feeds `a`, `b` and `c` straight into one aggregate, rather than
//! building a value for each row; and where only the probability is wanted, an easy group is never made a value at all.

use pgrx::Internal;
use pgrx::pg_sys::{Aggref, FuncExpr, OpExpr, SupportRequestSimplify, TargetEntry};
use pgrx::prelude::*;

use crate::server::catalog::Catalog;
use crate::server::tree::{Expr, P, items, list};

pub(super) fn request_to_simplify(request: Internal) -> Option<P<SupportRequestSimplify>> {
    Expr::of(request.unwrap()?.cast_mut_ptr::<pg_sys::Node>())?.cast()
}

/// The call that the planner asks a support function to simplify, if that is what it asks.
pub(super) fn call_to_simplify(request: Internal) -> Option<P<FuncExpr>> {
    P::of(request_to_simplify(request)?.fcall)
}

/// A support function's answer: a replacement for the call, or none.
pub(super) fn reply(replacement: Option<Expr>) -> Internal {
    Some(replacement.map_or(pg_sys::Datum::null(), |node| node.raw::<pg_sys::Node>().into())).into()
}

/// For a function whose first argument is a lineage.
#[pg_extern(sql = false)]
fn lineage_support(request: Internal) -> Internal {
    reply(call_to_simplify(request).and_then(|call| fuse(call, false)).map(P::node))
}

/// For a function that needs nothing of its first argument but its probability, unless there is evidence.
#[pg_extern(sql = false)]
fn conf_support(request: Internal) -> Internal {
    reply(call_to_simplify(request).and_then(|call| fuse(call, true)).map(P::node))
}

fn fuse(call: P<FuncExpr>, may_summarise: bool) -> Option<P<FuncExpr>> {
    let mut arguments: Vec<Expr> = items(call.args);
    let aggregate =
        arguments.first()?.cast::<Aggref>().filter(|it| it.aggdistinct.is_null() && it.aggorder.is_null())?;
    let catalog = Catalog::beside(call.funcid);
    if aggregate.aggfnoid != catalog.function(c"lineage_or", &[catalog.lineage]) {
        return None;
    }
    let and = catalog.operator(c"&");
    let (mut factors, mut pending) = (Vec::new(), vec![items::<TargetEntry>(aggregate.args)[0].value()]);
    while let Some(next) = pending.pop() {
        match next.cast::<OpExpr>().filter(|operator| operator.opno == and) {
            Some(operator) => pending.extend(items(operator.args).into_iter().rev()),
            None => factors.push(next),
        }
    }
    let mut evidence = arguments[1..].iter().filter(|argument| argument.type_oid() == catalog.lineage);
    let mut fused = catalog.any_row(&factors, may_summarise && evidence.all(|it| it.equals(catalog.constant(true))));
    (fused.aggfilter, fused.agglevelsup) = (aggregate.aggfilter, aggregate.agglevelsup);
    arguments[0] = fused.node();
    Some(P::new(FuncExpr { args: list(arguments), ..*call }))
}
