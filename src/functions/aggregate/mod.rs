//! The aggregates `lineage_or` and `lineage_and`, and the fused ones that the planner puts in their place.

mod folds;
mod parts;
mod state;

use lineage_engine::budget::Budget;
use lineage_engine::error::Result;
use lineage_engine::formula::Lit;
use lineage_engine::lineage::rows::Connective;
use lineage_engine::lineage::{Builder, Lineage};
use pgrx::pg_sys::{Datum, FunctionCallInfo, MemoryContext, NullableDatum};
use pgrx::prelude::*;
use pgrx::{Internal, PgSqlErrorCode};
use smallvec::SmallVec;
use state::Rows;

use crate::server::catalog::Catalog;
use crate::server::datum::{Varlena, arguments, bytes_of};
use crate::server::error::{raise, required};
use crate::server::host::{build, with_builder_and_exact};

/// The memory context of the group that is being aggregated.
#[inline]
pub fn group_context(fcinfo: FunctionCallInfo) -> MemoryContext {
    // SAFETY: `fcinfo` is the current call's, and a node's tag says what it is. This is `AggCheckCallContext` for the
    // common case, without a guarded call for each row.
    unsafe {
        if pgrx::is_a((*fcinfo).context, pg_sys::NodeTag::T_AggState) {
            return (*(*(*fcinfo).context.cast::<pg_sys::AggState>()).curaggcontext).ecxt_per_tuple_memory;
        }
        let mut context = std::ptr::null_mut();
        if pg_sys::AggCheckCallContext(fcinfo, &mut context) == 0 {
            raise(PgSqlErrorCode::ERRCODE_FEATURE_NOT_SUPPORTED, "this function only works inside an aggregate", None);
        }
        context
    }
}

/// The state behind an `internal` argument, if there is one yet.
#[inline]
pub fn existing<'a>(state: Internal) -> Option<&'a mut Rows> {
    // SAFETY: the functions of this module are only declared in aggregates whose state they all made.
    state.unwrap().and_then(|state| unsafe { state.cast_mut_ptr::<Rows>().as_mut() })
}

#[inline]
pub fn state_in<'a>(state: Internal, context: MemoryContext) -> &'a mut Rows {
    // SAFETY: the state goes when its context does, and the server passes the same context with it each time.
    existing(state).unwrap_or_else(|| unsafe { Rows::new(context) })
}

#[inline]
pub fn internal(rows: &mut Rows) -> Internal {
    Some(Datum::from(std::ptr::from_mut(rows))).into()
}

/// An argument usually points into a heap page, whose tuples run from its end towards its start. A query with lineage
/// has to read each of them to its last column, and would otherwise wait for memory every time.
#[inline]
fn prefetch_next_tuples(value: Lineage) {
    #[cfg(target_arch = "x86_64")]
    for line in 8..11 {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: a prefetch reads nothing and cannot fault, whatever the address.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(value.0.as_ptr().wrapping_sub(64 * line).cast()) };
    }
}

#[inline(always)]
pub fn lineage_in(argument: &NullableDatum) -> Lineage<'_> {
    // SAFETY: its type is declared or has been checked, and it outlives the call.
    if argument.isnull { Lineage::FALSE } else { Lineage(unsafe { bytes_of(argument.value) }) }
}

/// Adds the conjunction of the call's arguments, after the first, which must all be lineages.
#[inline]
fn accumulate(state: Internal, connective: Connective, fcinfo: FunctionCallInfo) -> Internal {
    let context = group_context(fcinfo);
    let rows = state_in(state, context);
    let mut push = |row: &[Lineage]| {
        row.iter().for_each(|&value| prefetch_next_tuples(value));
        rows.push(row, Some(connective), context);
    };
    match &arguments(fcinfo)[1..] {
        [a] => push(&[lineage_in(a)]),
        [a, b] => push(&[lineage_in(a), lineage_in(b)]),
        all => push(&all.iter().map(lineage_in).collect::<SmallVec<[Lineage; 8]>>()),
    }
    internal(rows)
}

/// The step of `lineage_or`, for a row whose factors the caller has made.
#[inline]
pub fn add_disjunct(state: Internal, row: &[Lineage], fcinfo: FunctionCallInfo) -> Internal {
    let context = group_context(fcinfo);
    let rows = state_in(state, context);
    rows.push(row, Some(Connective::Or), context);
    internal(rows)
}

#[pg_extern(sql = false)]
fn lineage_or_step(state: Internal, fcinfo: FunctionCallInfo) -> Internal {
    accumulate(state, Connective::Or, fcinfo)
}

#[pg_extern(sql = false)]
fn lineage_and_step(state: Internal, fcinfo: FunctionCallInfo) -> Internal {
    accumulate(state, Connective::And, fcinfo)
}

/// Checks, on the first call, that the arguments from number `first` on are lineages: their declared type is "any".
#[inline]
fn check_types(fcinfo: FunctionCallInfo, first: i16) {
    // SAFETY: the call has its `flinfo`, whose `fn_extra` is this function's to use. It only marks the check as done.
    unsafe {
        let function = (*fcinfo).flinfo;
        if (*function).fn_extra.is_null() {
            let lineage = Catalog::beside((*function).fn_oid).lineage;
            let mut types = (first..(*fcinfo).nargs).map(|index| pg_sys::get_fn_expr_argtype(function, index.into()));
            if types.any(|given| given == pg_sys::InvalidOid || pg_sys::getBaseType(given) != lineage) {
                raise(
                    PgSqlErrorCode::ERRCODE_DATATYPE_MISMATCH,
                    "each argument of lineage_or_and must be a lineage",
                    None,
                );
            }
            (*function).fn_extra = function.cast();
        }
    }
}

#[pg_extern(sql = false)]
fn lineage_or_and_step(state: Internal, fcinfo: FunctionCallInfo) -> Internal {
    check_types(fcinfo, 1);
    accumulate(state, Connective::Or, fcinfo)
}

#[pg_extern(sql = false)]
fn lineage_or_unless_step(state: Internal, number: Option<i64>, fcinfo: FunctionCallInfo) -> Internal {
    check_types(fcinfo, 2);
    let (context, number) = (group_context(fcinfo), required(number, "number").to_be_bytes());
    let rows = state_in(state, context);
    let row: SmallVec<[Lineage; 8]> =
        [Lineage(&number)].into_iter().chain(arguments(fcinfo)[2..].iter().map(lineage_in)).collect();
    rows.push(&row, None, context);
    internal(rows)
}

fn finish(state: Internal, connective: Connective) -> Varlena {
    build(|builder, budget| match existing(state) {
        Some(rows) => rows.add_to(builder, connective, budget),
        None => Ok(Lit::constant(connective == Connective::And)),
    })
}

#[pg_extern(sql = false)]
fn lineage_or_final(state: Internal) -> Varlena {
    finish(state, Connective::Or)
}

#[pg_extern(sql = false)]
fn lineage_and_final(state: Internal) -> Varlena {
    finish(state, Connective::And)
}

/// A lineage as likely as the rows' disjunction: one nameless event if they are easy, or else the disjunction itself.
/// Hard groups are thus left to `conf`, which runs only for those that pass a query's filters.
fn summary(state: Internal, add: impl FnOnce(&Rows, &mut Builder, &Budget) -> Result<Lit>) -> Varlena {
    let Some(rows) = existing(state) else { return Varlena::new(Lineage::FALSE.0) };
    with_builder_and_exact(|builder, exact, budget| {
        let root = add(rows, builder, budget)?;
        Ok(match exact.shortcut(builder, root, budget)? {
            Some(p) => Varlena::new(&Lineage::nameless_event(p)),
            None => Varlena::new(builder.finish(root, budget)?.0),
        })
    })
}

#[pg_extern(sql = false)]
fn lineage_summary_final(state: Internal) -> Varlena {
    summary(state, |rows, builder, budget| rows.add_to(builder, Connective::Or, budget))
}

#[pg_extern(sql = false)]
fn lineage_unless_final(state: Internal) -> Varlena {
    summary(state, |rows, builder, budget| builder.add_rows_unless(rows.chunks(), budget))
}
