//! Planner support: `conf(lineage_or(a & b & c))` feeds `a`, `b` and `c` straight into one aggregate, rather than
//! building a value for each row; and where only the probability is wanted, an easy group is never made a value at all.

use pgrx::Internal;
use pgrx::pg_sys::{Aggref, FuncExpr, OpExpr, TargetEntry};
use pgrx::prelude::*;

use super::sharing::share;
use super::{reply, request_to_simplify};
use crate::server::catalog::Catalog;
use crate::server::tree::{Expr, P, items, list};

/// For a function whose first argument is a lineage.
#[pg_extern(sql = false)]
fn lineage_support(request: Internal) -> Internal {
    simplify(request, false)
}

/// For a function that needs nothing of its first argument but its probability, unless there is evidence.
#[pg_extern(sql = false)]
fn conf_support(request: Internal) -> Internal {
    simplify(request, true)
}

fn simplify(request: Internal, may_summarise: bool) -> Internal {
    let fused = |call| Some(fuse(P::of(call)?, may_summarise)?.node());
    reply(request_to_simplify(request).and_then(|request| share(request).or_else(|| fused(request.fcall))))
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
    let is_summary = may_summarise && evidence.all(|it| it.equals(catalog.constant(true)));
    let mut fused = if is_summary { catalog.summary(factors) } else { catalog.any_row(factors) };
    (fused.aggfilter, fused.agglevelsup) = (aggregate.aggfilter, aggregate.agglevelsup);
    arguments[0] = fused.node();
    Some(P::new(FuncExpr { args: list(arguments), ..*call }))
}
