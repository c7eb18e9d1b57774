//! Planning and running a query, and receiving its rows.
//!
//! The server is called unguarded, since a guard would strip the query's errors of their context, their encoding and any
//! SQLSTATE of the user's own. So an error may jump out of these functions, and their callers must have nothing to drop.

use std::ffi::{c_char, c_int};
use std::ptr::null_mut;

use pgrx::pg_guard;
use pgrx::pg_sys::{
    CommandDest, Datum, DestReceiver, ParamListInfo, PlannedStmt, Query, QueryDesc, QueryEnvironment, ScanDirection,
    Snapshot, TupleDesc, TupleTableSlot, slot_getsomeattrs_int,
};

use crate::server::tree::P;

unsafe extern "C-unwind" {
    fn pg_plan_query(_: *mut Query, _: *const c_char, options: c_int, _: ParamListInfo) -> *mut PlannedStmt;
    fn GetActiveSnapshot() -> Snapshot;
    fn CreateQueryDesc(
        _: *mut PlannedStmt,
        text: *const c_char,
        _: Snapshot,
        crosscheck: Snapshot,
        _: *mut DestReceiver,
        _: ParamListInfo,
        _: *mut QueryEnvironment,
        instruments: c_int,
    ) -> *mut QueryDesc;
    fn ExecutorStart(_: *mut QueryDesc, flags: c_int);
    #[cfg(not(feature = "pg18"))]
    fn ExecutorRun(_: *mut QueryDesc, _: ScanDirection::Type, count: u64, is_once: bool);
    #[cfg(feature = "pg18")]
    fn ExecutorRun(_: *mut QueryDesc, _: ScanDirection::Type, count: u64);
    fn ExecutorFinish(_: *mut QueryDesc);
    fn ExecutorEnd(_: *mut QueryDesc);
    fn FreeQueryDesc(_: *mut QueryDesc);
}

/// Takes a row's values, and whether each is NULL.
type EachRow<'a> = &'a mut dyn FnMut(&[Datum], &[bool]);

#[repr(C)]
struct Receiver<'a> {
    methods: DestReceiver,
    each_row: EachRow<'a>,
}

/// # Safety
/// `text` must be a C string. The query is used up.
pub unsafe fn plan(query: P<Query>, text: *const c_char) -> P<PlannedStmt> {
    // SAFETY: by the contract.
    let mut plan = P::<PlannedStmt>::at(unsafe { pg_plan_query(query.raw(), text, 0, null_mut()) });
    // It would be compiled anew for each world.
    plan.jitFlags = 0;
    plan
}

/// # Safety
/// `text` must be a C string, and a snapshot must be active.
pub unsafe fn run(plan: P<PlannedStmt>, text: *const c_char, each_row: EachRow) {
    let methods = DestReceiver {
        receiveSlot: Some(receive),
        rStartup: Some(start),
        rShutdown: Some(stop),
        rDestroy: Some(stop),
        mydest: CommandDest::DestNone,
    };
    let mut receiver = Receiver { methods, each_row };
    let receiver = (&raw mut receiver).cast();
    // SAFETY: by the contract; the receiver starts with its methods, and outlasts the run.
    unsafe {
        let query =
            CreateQueryDesc(plan.raw(), text, GetActiveSnapshot(), null_mut(), receiver, null_mut(), null_mut(), 0);
        ExecutorStart(query, 0);
        #[cfg(not(feature = "pg18"))]
        ExecutorRun(query, ScanDirection::ForwardScanDirection, 0, true);
        #[cfg(feature = "pg18")]
        ExecutorRun(query, ScanDirection::ForwardScanDirection, 0);
        ExecutorFinish(query);
        ExecutorEnd(query);
        FreeQueryDesc(query);
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn receive(slot: *mut TupleTableSlot, receiver: *mut DestReceiver) -> bool {
    // SAFETY: the receiver is the one of the run in progress. The slot has that many columns, once they are fetched.
    unsafe {
        let count = (*(*slot).tts_tupleDescriptor).natts;
        if c_int::from((*slot).tts_nvalid) < count {
            slot_getsomeattrs_int(slot, count);
        }
        let values = std::slice::from_raw_parts((*slot).tts_values, count as usize);
        let nulls = std::slice::from_raw_parts((*slot).tts_isnull, count as usize);
        ((*receiver.cast::<Receiver>()).each_row)(values, nulls);
    }
    true
}

extern "C-unwind" fn start(_: *mut DestReceiver, _: c_int, _: TupleDesc) {}

extern "C-unwind" fn stop(_: *mut DestReceiver) {}
