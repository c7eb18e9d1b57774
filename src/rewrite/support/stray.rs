//! What happens to a marker that the hook has not replaced.

use lineage_plan::Error;
use pgrx::Internal;
use pgrx::pg_sys::{FuncExpr, SupportRequestCost};
use pgrx::prelude::*;

use super::{reply, request_to_simplify};
use crate::rewrite::refusal::refuse;
use crate::rewrite::{hook, late};
use crate::server::tree::{Expr, P, make};

fn fail() -> ! {
    if hook::missed_this_statement() {
        late::give_up();
    }
    refuse(Error::MISPLACED_MARKER)
}

#[pg_extern(sql = false)]
fn lineage_marker_support(request: Internal) -> Internal {
    let Some(request) = request_to_simplify(request) else { return reply(None) };
    if !late::make_draft(request.root) {
        fail();
    }
    reply(Some(make::null_like(P::<FuncExpr>::at(request.fcall).node())))
}

/// The planner never simplifies an aggregate, but it does ask what the transition function costs.
#[pg_extern(sql = false)]
fn lineage_marker_step_support(request: Internal) -> Internal {
    let request = request.unwrap().and_then(|it| Expr::of(it.cast_mut_ptr::<pg_sys::Node>()));
    if let Some(request) = request.filter(|it| it.type_ == pg_sys::NodeTag::T_SupportRequestCost) {
        late::make_draft(P::<SupportRequestCost>::at(request.raw::<SupportRequestCost>()).root);
    }
    reply(None)
}

/// The body of every marker.
#[pg_extern(sql = false)]
fn lineage_marker() {
    fail()
}

/// Does nothing, but the server has to load the library to find that out.
#[pg_extern(sql = false)]
fn lineage_load() {}
