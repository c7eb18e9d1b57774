//! The function `simulate` itself. It is written without pgrx's wrapper, so that the query's errors pass through whole.

use std::ffi::c_char;

use pgrx::pg_sys::panic::pgrx_extern_c_guard;
use pgrx::pg_sys::{self, Datum, FunctionCallInfo, MemoryContext, Pg_finfo_record, Query};
use pgrx::{PgSqlErrorCode, check_for_interrupts};

use super::columns::Rows;
use super::functions::check_read_only;
use super::run::{self, Run};
use super::{executor, thin};
use crate::rewrite::print::analyse;
use crate::server::catalog::Catalog;
use crate::server::datum::{arguments, bytes_of, called, from_server};
use crate::server::encoding::to_server;
use crate::server::error::{notice, raise, required};
use crate::server::relay::keeping_text;
use crate::server::tree::P;

#[derive(Clone, Copy)]
struct Call {
    text: *const c_char,
    query: P<Query>,
    worlds: i32,
    rows: Rows,
    /// For what one world allocates.
    scratch: MemoryContext,
}

#[unsafe(no_mangle)]
extern "C" fn pg_finfo_simulate_wrapper() -> &'static Pg_finfo_record {
    &Pg_finfo_record { api_version: 1 }
}

#[unsafe(no_mangle)]
unsafe extern "C-unwind" fn simulate_wrapper(fcinfo: FunctionCallInfo) -> Datum {
    // SAFETY: all that can panic is guarded, and an error may jump out of this frame, which has nothing to drop. The
    // abort that follows ends the run. Until then it has a snapshot, and the rows that are received are the query's.
    unsafe {
        let call = pgrx_extern_c_guard(|| keeping_text(|| begin(fcinfo)));
        let plan = || executor::plan(pgrx_extern_c_guard(|| Run::current().own_copy(call.query)), call.text);
        let first_plan = plan();
        let outside = pg_sys::CurrentMemoryContext;
        pg_sys::CurrentMemoryContext = call.scratch;
        for world in 1..=call.worlds {
            let plans_are_stale = pgrx_extern_c_guard(|| {
                check_for_interrupts!();
                pg_sys::MemoryContextReset(call.scratch);
                Run::current().go_to(world)
            });
            let plan = if plans_are_stale { plan() } else { first_plan };
            executor::run(plan, call.text, &mut |values, nulls| call.rows.add(world, values, nulls));
        }
        pg_sys::CurrentMemoryContext = outside;
        pgrx_extern_c_guard(|| {
            run::end();
            pg_sys::MemoryContextDelete(call.scratch);
        });
    }
    Datum::null()
}

fn begin(fcinfo: FunctionCallInfo) -> Call {
    let argument = |place: usize, name| required(Some(arguments(fcinfo)[place]).filter(|it| !it.isnull), name).value;
    // SAFETY: schema/ declares it as text, and it lasts for the call.
    let text = from_server(unsafe { bytes_of(argument(0, "query")) });
    let (worlds, seed) = (argument(1, "worlds").value() as i32, argument(2, "seed").value() as u64);
    if worlds < 0 {
        let message = format!("worlds is {worlds}, and must not be negative");
        raise(PgSqlErrorCode::ERRCODE_INVALID_PARAMETER_VALUE, &message, None);
    }
    let (query, catalog) = (analyse(text, "simulate"), Catalog::beside(called(fcinfo)));
    check_read_only(query);
    let rows = Rows::new(fcinfo, query);
    let (query, findings) = thin::outer_query(query, catalog);
    let seed = if findings.sources.has_hidden() { secret_seed() } else { seed };
    // SAFETY: the parent is the current context, and the name is static.
    let scratch = unsafe {
        let (least, most) = (pg_sys::ALLOCSET_DEFAULT_INITSIZE as usize, pg_sys::ALLOCSET_DEFAULT_MAXSIZE as usize);
        pg_sys::AllocSetContextCreateInternal(pg_sys::CurrentMemoryContext, c"simulate".as_ptr(), 0, least, most)
    };
    run::begin(catalog, seed).add(findings);
    Call { text: to_server(text), query, worlds, rows, scratch }
}

/// Whoever knows the seed can tell from the worlds of a row whether it has a name that he guesses.
fn secret_seed() -> u64 {
    let hint =
        "The seed would show the keys behind it. To repeat worlds, let the view output its table's lineage column.";
    notice("simulate ignores its seed, since a security-barrier view hides a table", Some(hint));
    let mut seed = 0u64;
    // SAFETY: it fills that many bytes.
    if !unsafe { pg_sys::pg_strong_random((&raw mut seed).cast(), size_of::<u64>()) } {
        raise(PgSqlErrorCode::ERRCODE_SYSTEM_ERROR, "could not generate a random seed", None);
    }
    seed
}
