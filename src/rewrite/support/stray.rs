//! What happens to a marker that the hook has not replaced.

use lineage_plan::Error;
use pgrx::pg_sys::Oid;
use pgrx::prelude::*;
use pgrx::{Internal, PgSqlErrorCode};

use super::{call_to_simplify, reply};
use crate::rewrite::hook;
use crate::rewrite::refusal::refuse;
use crate::server::catalog::Catalog;
use crate::server::datum::called;
use crate::server::error::raise;

fn fail(function: Oid) -> ! {
    if hook::missed_this_statement() {
        let cure = format!("SELECT {}.lineage_load();", Catalog::beside(function).quoted_schema());
        let message = format!("pg_lineage was not loaded when this statement was planned; run this first: {cure}");
        let hint = "This connection is ready now, so the statement can simply be run again. \
                    With pg_lineage in session_preload_libraries, every connection is.";
        raise(PgSqlErrorCode::ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE, &message, Some(hint));
    }
    refuse(Error::MISPLACED_MARKER)
}

#[pg_extern(sql = false)]
fn lineage_marker_support(request: Internal) -> Internal {
    if let Some(call) = call_to_simplify(request) {
        fail(call.funcid);
    }
    reply(None)
}

/// The body of every marker.
#[pg_extern(sql = false)]
fn lineage_marker(fcinfo: pg_sys::FunctionCallInfo) {
    fail(called(fcinfo))
}

/// Does nothing, but the server has to load the library to find that out.
#[pg_extern(sql = false)]
fn lineage_load() {}
