//! The statements that functions run during a simulation. The planner hook brings each one here.

use pgrx::PgSqlErrorCode;
use pgrx::pg_sys::{self, CmdType, Oid, PlannedStmt, Query};

use super::run::Run;
use super::sources::deny;
use super::thin;
use crate::rewrite::marker::is_built_in;
use crate::server::error::raise;
use crate::server::tree::{P, any_in};

/// A statement that is being planned during a simulation.
#[derive(Clone, Copy)]
pub struct Planning {
    lookups_before: u64,
}

impl Planning {
    /// Thins a statement, if a simulation is in progress. It must then be planned without workers, which have no world.
    pub fn begin(statement: P<Query>) -> Option<Self> {
        let run = Run::latest()?;
        if !run.is_own(statement) {
            thin_statement(statement, &run);
        }
        Some(Self { lookups_before: run.lookups.get() })
    }

    pub fn finish(self, mut plan: P<PlannedStmt>) {
        let run = Run::current();
        plan.dependsOnRole = true;
        if run.lookups.get() != self.lookups_before {
            run.has_plan_of_one_world.set(true);
        }
    }
}

pub fn is_running() -> bool {
    Run::latest().is_some()
}

/// The planner would inline a function in FROM after the hook has run, with its tables as they are.
pub fn is_kept_whole(function: Oid) -> bool {
    // SAFETY: a catalog lookup.
    !is_built_in(function) && is_running() && unsafe { pg_sys::get_func_retset(function) }
}

/// A read-only transaction would let some of these through, on temporary tables.
pub fn check_read_only(statement: P<Query>) {
    let writes = |query: P<Query>| query.commandType != CmdType::CMD_SELECT || !query.rowMarks.is_null();
    if writes(statement) || any_in(statement, |node, _| node.cast().is_some_and(writes)) {
        let hint = "To keep its result, use CREATE TABLE ... AS SELECT * FROM simulate(...).";
        raise(PgSqlErrorCode::ERRCODE_READ_ONLY_SQL_TRANSACTION, "simulate cannot change or lock rows", Some(hint));
    }
}

fn thin_statement(statement: P<Query>, run: &Run) {
    check_read_only(statement);
    let findings = thin::statement_of_function(statement, run.catalog);
    if !findings.sources.is_empty() {
        // SAFETY: it reads the backend's state.
        if unsafe { pg_sys::GetUserId() } != run.caller {
            refuse("that runs as another role");
        }
        // A policy decides on all the rows, and there is no telling whether it is what calls this function.
        if run.has_querying_guard.get() {
            refuse("while a policy or a security-barrier view calls a function");
        }
        if findings.sources.has_hidden() {
            deny("the seed could show the keys that a security-barrier view hides, where a function reads it");
        }
    }
    run.add(findings);
}

fn refuse(circumstance: &str) -> ! {
    let message = format!("simulate cannot sample the uncertain rows in a function {circumstance}");
    raise(PgSqlErrorCode::ERRCODE_FEATURE_NOT_SUPPORTED, &message, Some("Read them in the query itself, or in a view."))
}
