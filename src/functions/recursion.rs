//! The steps of a recursion, and the lineages of its rows. A handle to the steps has a type of its own, which cannot be
//! read or written as text.

use lineage_engine::budget::Budget;
use lineage_engine::error::Result;
use lineage_engine::lineage::Lineage;
use lineage_engine::sharing::{self, Steps, Store};
use pgrx::pg_sys::{Datum, FunctionCallInfo};
use pgrx::prelude::*;
use pgrx::{Internal, PgMemoryContexts, PgSqlErrorCode};

use super::aggregate::group_context;
use super::sharing::outlines;
use crate::server::datum::{Transient, Varlena};
use crate::server::error::raise;
use crate::server::host::compute;
use crate::server::shared::store_of;

fn existing<'a>(state: Internal) -> Option<&'a mut Steps> {
    // SAFETY: only `lineage_steps_step` makes the state of the one aggregate that these functions are declared in.
    state.unwrap().and_then(|state| unsafe { state.cast_mut_ptr::<Steps>().as_mut() })
}

/// Steps that go when the group's memory does. The server cannot see their size, so the statement keeps a tally of it.
#[cold]
fn no_steps<'a>(fcinfo: FunctionCallInfo) -> &'a mut Steps {
    let (mut context, steps) = (PgMemoryContexts::For(group_context(fcinfo)), store_of(fcinfo).borrow().steps());
    // SAFETY: the server uses a state only while its context lasts.
    unsafe { &mut *context.leak_and_drop_on_delete(steps) }
}

/// The step runs once to find the rows, and once more to find where each came from. A row of the second run has the number
/// of its equal in the first, or NULL.
#[cold]
fn raise_unknown_row() -> ! {
    let message = "the step of a recursion over uncertain rows gave a row that it did not give before";
    let hint = "The step runs twice, and has to be deterministic. Look for a function that is wrongly marked STABLE or \
        IMMUTABLE, a LIMIT with no full ORDER BY, or a sum of floats. If you call lineage_steps yourself, pass no NULL child.";
    raise(PgSqlErrorCode::ERRCODE_FEATURE_NOT_SUPPORTED, message, Some(hint))
}

#[pg_extern(sql = false)]
fn lineage_steps_step(state: Internal, parent: Option<i64>, child: Option<i64>, fcinfo: FunctionCallInfo) -> Internal {
    let steps = existing(state).unwrap_or_else(|| no_steps(fcinfo));
    let (child, factors) = (child.unwrap_or_else(|| raise_unknown_row()), outlines(fcinfo, 3));
    compute(|budget| steps.push(parent, child, &factors, budget));
    Some(Datum::from(std::ptr::from_mut(steps))).into()
}

#[pg_extern(sql = false)]
fn lineage_steps_final(state: Internal, fcinfo: FunctionCallInfo) -> Varlena {
    let (steps, store) = (existing(state).map(std::mem::take).unwrap_or_default(), store_of(fcinfo));
    Varlena::new(&compute(|budget| sharing::derive(steps, &mut store.borrow_mut(), budget)))
}

/// Makes a value of a handle and a row's number.
type Find = fn(&[u8], i64, &mut Store, &Budget) -> Result<Vec<u8>>;

/// A row that an outer join did not find is not there.
fn of_row(find: Find, row: Option<(Transient, i64)>, fcinfo: FunctionCallInfo) -> Varlena {
    let Some((handle, id)) = row else { return Varlena::new(Lineage::FALSE.0) };
    let store = store_of(fcinfo);
    Varlena::new(&compute(|budget| find(handle.bytes(), id, &mut store.borrow_mut(), budget)))
}

#[pg_extern(sql = false)]
fn lineage_derived(handle: Option<Transient>, id: Option<i64>, fcinfo: FunctionCallInfo) -> Varlena {
    of_row(sharing::derived, handle.zip(id), fcinfo)
}

#[pg_extern(sql = false)]
fn lineage_outline_derived(handle: Option<Transient>, id: Option<i64>, fcinfo: FunctionCallInfo) -> Varlena {
    of_row(sharing::outline_derived, handle.zip(id), fcinfo)
}

#[pg_extern(sql = false)]
fn lineage_derivations_text() -> Varlena {
    let hint = "lineage_derived gives the lineage of each of its rows.";
    raise(PgSqlErrorCode::ERRCODE_FEATURE_NOT_SUPPORTED, "a lineage_derivations has no text form", Some(hint))
}
