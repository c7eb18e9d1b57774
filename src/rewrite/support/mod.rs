//! Support functions, which the planner calls by itself for a function that names one.

mod fusion;
mod growth;
mod networks;
mod sharing;
mod stray;
mod streaming;

use pgrx::Internal;
use pgrx::pg_sys::{self, SupportRequestSimplify};

use crate::server::tree::{Expr, P};

fn request_to_simplify(request: Internal) -> Option<P<SupportRequestSimplify>> {
    Expr::of(request.unwrap()?.cast_mut_ptr::<pg_sys::Node>())?.cast()
}

/// A support function's answer: a replacement for the call, or none.
fn reply(replacement: Option<Expr>) -> Internal {
    Some(replacement.map_or(pg_sys::Datum::null(), |node| node.raw::<pg_sys::Node>().into())).into()
}
