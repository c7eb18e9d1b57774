//! The planner hook. A statement without markers costs it one walk of the tree.

use std::cell::Cell;
use std::ffi::{c_char, c_int};

use pgrx::pg_sys::panic::pgrx_extern_c_guard;
use pgrx::pg_sys::{Oid, ParamListInfo, PlannedStmt, Query};
use pgrx::prelude::*;

use super::marker::Marker;
use super::privileges::Requirements;
use super::simulate::{self, Planning};
use super::{advice, inlining, statement};
use crate::server::catalog::Catalog;
use crate::server::error;
use crate::server::plans::forget_plans;
use crate::server::tree::{P, Visit, walk_with_policies};

thread_local! {
    static NEXT_PLANNER: Cell<pg_sys::planner_hook_type> = const { Cell::new(None) };
    static NEXT_FMGR: Cell<pg_sys::needs_fmgr_hook_type> = const { Cell::new(None) };
    static HAS_PLANNED: Cell<bool> = const { Cell::new(false) };
    /// An error leaves it set, which is harmless: it has ended whatever planning began without the hook, or else that
    /// planning fails at its first marker.
    static IS_PLANNING: Cell<bool> = const { Cell::new(false) };
}

pub fn install() {
    // SAFETY: the server calls `_PG_init` once, on the backend's thread.
    unsafe {
        NEXT_PLANNER.set((&raw mut pg_sys::planner_hook).replace(Some(plan)));
        NEXT_FMGR.set((&raw mut pg_sys::needs_fmgr_hook).replace(Some(keeps_whole)));
        if pg_sys::IsUnderPostmaster && pg_sys::IsTransactionState() {
            // Plans from before now were made without the hook.
            forget_plans();
        }
    }
}

unsafe extern "C-unwind" {
    fn standard_planner(_: *mut Query, _: *const c_char, _: c_int, _: ParamListInfo) -> *mut PlannedStmt;
}

pub(super) fn missed_this_statement() -> bool {
    !HAS_PLANNED.get()
}

/// Whether the planning in progress came through the hook. One that did not may have run others that did.
pub(super) fn is_planning() -> bool {
    IS_PLANNING.get()
}

/// The planner does not inline a function for which this is true.
#[pg_guard]
unsafe extern "C-unwind" fn keeps_whole(function: Oid) -> bool {
    // SAFETY: it is the hook that was installed before this one.
    let next = |hook: unsafe extern "C-unwind" fn(Oid) -> bool| unsafe {
        pg_sys::ffi::pg_guard_ffi_boundary(|| hook(function))
    };
    inlining::is_kept_whole(function) || simulate::is_kept_whole(function) || NEXT_FMGR.get().is_some_and(next)
}

/// Replaces the statement's markers, if it has any.
fn prepare(query: P<Query>) -> Option<Requirements> {
    let (mut marker, mut may_inline) = (None, false);
    walk_with_policies(query, |node, _| {
        marker = marker.or_else(|| Marker::of(node));
        may_inline |= inlining::candidate(node).is_some();
        Visit::Enter
    });
    if may_inline {
        inlining::examine(query, &mut Default::default());
    }
    let catalog = Catalog::beside(marker?.function());
    let requirements = advice::after(query, catalog, || statement::rewrite(query, catalog));
    if requirements.withholds_names {
        error::withhold_names();
    }
    Some(requirements)
}

/// The planner is called unguarded, since a guard would strip its errors of their context, position and encoding.
unsafe extern "C-unwind" fn plan(
    query: *mut Query,
    text: *const c_char,
    mut options: c_int,
    parameters: ParamListInfo,
) -> *mut PlannedStmt {
    HAS_PLANNED.set(true);
    let was_planning = IS_PLANNING.replace(true);
    let next = NEXT_PLANNER.get().unwrap_or(standard_planner);
    // SAFETY: these are the arguments that the hook was given, with a tree that is as valid. All that can panic is
    // guarded, and an error may jump out of this frame, which has nothing to drop.
    unsafe {
        let (simulated, requirements) = pgrx_extern_c_guard(|| (Planning::begin(P::at(query)), prepare(P::at(query))));
        // A worker would know neither the world, nor to withhold names.
        if simulated.is_some() || requirements.is_some_and(|it| it.withholds_names) {
            options &= !(pg_sys::CURSOR_OPT_PARALLEL_OK as c_int);
        }
        let plan = next(query, text, options, parameters);
        if let Some(requirements) = requirements {
            (*plan).dependsOnRole |= requirements.depends_on_role;
            pgrx_extern_c_guard(|| requirements.permissions.add_to(P::at(plan)));
        }
        if let Some(planning) = simulated {
            pgrx_extern_c_guard(|| planning.finish(P::at(plan)));
        }
        IS_PLANNING.set(was_planning);
        plan
    }
}
