//! The planner hook. A statement without markers costs it one walk of the tree.

use std::cell::Cell;
use std::ffi::{c_char, c_int};

use pgrx::pg_sys::panic::pgrx_extern_c_guard;
use pgrx::pg_sys::{FuncExpr, Oid, ParamListInfo, PlannedStmt, Query};
use pgrx::prelude::*;

use super::Rewriter;
use super::marker::{Marker, is_built_in};
use crate::server::catalog::Catalog;
use crate::server::tree::{P, any_in};

/// What to make of a marker that the planner meets. One can come from a SQL function that it has inlined.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Stray {
    Unexpected,
    /// There is a copy of the statement, to plan again without inlining.
    Expected,
    Found,
}

thread_local! {
    static NEXT_PLANNER: Cell<pg_sys::planner_hook_type> = const { Cell::new(None) };
    static NEXT_FMGR: Cell<pg_sys::needs_fmgr_hook_type> = const { Cell::new(None) };
    static STRAY: Cell<Stray> = const { Cell::new(Stray::Unexpected) };
    static MAY_INLINE: Cell<bool> = const { Cell::new(true) };
    static HAS_PLANNED: Cell<bool> = const { Cell::new(false) };
}

pub fn install() {
    // SAFETY: the server calls `_PG_init` once, on the backend's thread.
    unsafe {
        NEXT_PLANNER.set((&raw mut pg_sys::planner_hook).replace(Some(plan)));
        NEXT_FMGR.set((&raw mut pg_sys::needs_fmgr_hook).replace(Some(keeps_whole)));
        if pg_sys::IsUnderPostmaster && pg_sys::IsTransactionState() {
            // Plans from before now were made without the hook.
            pg_sys::ffi::pg_guard_ffi_boundary(|| ResetPlanCache());
        }
    }
}

unsafe extern "C-unwind" {
    fn ResetPlanCache();
    fn standard_planner(_: *mut Query, _: *const c_char, _: c_int, _: ParamListInfo) -> *mut PlannedStmt;
}

pub(super) fn missed_this_statement() -> bool {
    !HAS_PLANNED.get()
}

/// Notes that the planner has met a marker.
pub(super) fn found_stray() -> Stray {
    if STRAY.get() == Stray::Expected {
        STRAY.set(Stray::Found);
    }
    STRAY.get()
}

/// The planner does not inline a function for which this is true.
#[pg_guard]
unsafe extern "C-unwind" fn keeps_whole(function: Oid) -> bool {
    // SAFETY: it is the hook that was installed before this one.
    let next = |hook: unsafe extern "C-unwind" fn(Oid) -> bool| unsafe {
        pg_sys::ffi::pg_guard_ffi_boundary(|| hook(function))
    };
    !MAY_INLINE.get() && !is_built_in(function) || NEXT_FMGR.get().is_some_and(next)
}

/// Sets whether functions may be inlined, until it is dropped.
struct Inlining(bool);

impl Drop for Inlining {
    fn drop(&mut self) {
        MAY_INLINE.set(self.0);
    }
}

/// Replaces the statement's markers. Returns a copy of it, if it calls a function that could be inlined and bring more.
fn prepare(query: P<Query>) -> Option<P<Query>> {
    let (mut marker, mut calls_set_function) = (None, false);
    any_in(query, |node, _| {
        marker = marker.or_else(|| Marker::of(node));
        calls_set_function |= node.cast::<FuncExpr>().is_some_and(|call| call.funcretset && !is_built_in(call.funcid));
        false
    });
    if let Some(marker) = marker {
        Rewriter::rewrite(query, Catalog::beside(marker.function()));
    }
    calls_set_function.then(|| query.copy())
}

/// The planner is called unguarded, since a guard would strip its errors of their context, position and encoding.
unsafe extern "C-unwind" fn plan(
    query: *mut Query,
    text: *const c_char,
    options: c_int,
    parameters: ParamListInfo,
) -> *mut PlannedStmt {
    HAS_PLANNED.set(true);
    let next = NEXT_PLANNER.get().unwrap_or(standard_planner);
    // SAFETY: these are the arguments that the hook was given, with a tree that is as valid. All that can panic is
    // guarded, and an error may jump out of this frame, which has nothing to drop.
    unsafe {
        let copy = pgrx_extern_c_guard(|| prepare(P::at(query)));
        let stray = if copy.is_some() { Stray::Expected } else { Stray::Unexpected };
        let outer = (STRAY.replace(stray), MAY_INLINE.replace(true));
        let mut plan = next(query, text, options, parameters);
        if let (Stray::Found, Some(copy)) = (STRAY.replace(Stray::Unexpected), copy) {
            plan = pgrx_extern_c_guard(|| {
                let _inlining = Inlining(MAY_INLINE.replace(false));
                pg_sys::ffi::pg_guard_ffi_boundary(|| next(copy.raw(), text, options, parameters))
            });
        }
        STRAY.set(outer.0);
        MAY_INLINE.set(outer.1);
        plan
    }
}
