//! The rows of a rewritten recursion. The server holds them, in a hash table that never spills or in a file, and sets no
//! limit on either.

use std::time::Instant;

use lineage_engine::error::{Error, Kind, quoted};
use pgrx::pg_sys::{self, FmgrInfo, FuncExpr, FunctionCallInfo, NullableDatum, Oid};
use pgrx::prelude::*;
use pgrx::varlena::varsize_any;

use crate::server::datum::{Text, arguments};
use crate::server::error::{OrRaise, notice, raise, required};
use crate::server::settings;
use crate::server::tree::{Expr, P, items};

/// What the server's hash table takes for a row, apart from its values. Those may be rounded up to twice their size.
const ROW_OVERHEAD: usize = 112;

const CURE: &str = "If it does not end in some world, bound its depth, add a CYCLE clause, or use UNION and leave out \
                    the columns that grow.";

/// What is known of one argument of a call.
#[derive(Clone, Copy)]
struct Argument {
    /// In bytes, or negative if it varies.
    length: i16,
    collation: Oid,
    /// It has no function if the type cannot be hashed.
    hash: FmgrInfo,
}

/// What a call keeps from row to row.
struct State {
    arguments: *mut Argument,
    bytes: usize,
    /// When the first row came, and when the last notice went.
    times: Option<(Instant, Instant)>,
}

#[inline]
fn state_of<'a>(fcinfo: FunctionCallInfo) -> (&'a mut State, &'a mut [Argument]) {
    // SAFETY: the call has its `flinfo`, whose `fn_extra` is this function's to use, and has an entry for each argument.
    unsafe {
        let (function, count) = ((*fcinfo).flinfo, arguments(fcinfo).len());
        if (*function).fn_extra.is_null() {
            (*function).fn_extra = new_state(function, count).cast();
        }
        let state = &mut *(*function).fn_extra.cast::<State>();
        let described = std::slice::from_raw_parts_mut(state.arguments, count);
        (state, described)
    }
}

#[cold]
fn new_state(function: *mut FmgrInfo, count: usize) -> *mut State {
    // SAFETY: it is the current call's. All that is made lasts as long as it does, has room, and needs no dropping.
    unsafe {
        let (context, call) = ((*function).fn_mcxt, Expr::of((*function).fn_expr).and_then(P::cast::<FuncExpr>));
        let given: Vec<Expr> = call.map_or(Vec::new(), |call| items(call.args));
        if given.len() != count {
            raise(PgSqlErrorCode::ERRCODE_FEATURE_NOT_SUPPORTED, "the types of the arguments are not known", None);
        }
        let arguments = pg_sys::MemoryContextAlloc(context, count * size_of::<Argument>()).cast::<Argument>();
        for (place, value) in given.into_iter().enumerate() {
            let mut hash = FmgrInfo::default();
            if let Some(function) = hash_function(value.base_type()) {
                pg_sys::fmgr_info_cxt(function, &mut hash, context);
            }
            let length = pg_sys::get_typlen(value.type_oid());
            arguments.add(place).write(Argument { length, collation: value.collation(), hash });
        }
        let state = pg_sys::MemoryContextAlloc(context, size_of::<State>()).cast::<State>();
        state.write(State { arguments, bytes: 0, times: None });
        state
    }
}

fn hash_function(type_oid: Oid) -> Option<Oid> {
    match type_oid {
        // These look at the fields that they meet.
        pg_sys::RECORDOID => Some(pg_sys::F_HASH_RECORD.into()),
        pg_sys::RECORDARRAYOID => Some(pg_sys::F_HASH_ARRAY.into()),
        // SAFETY: a catalog lookup of a type that exists.
        _ => Some(unsafe { (*pg_sys::lookup_type_cache(type_oid, pg_sys::TYPECACHE_HASH_PROC as _)).hash_proc })
            .filter(|&it| it != pg_sys::InvalidOid),
    }
}

impl Argument {
    fn size(&self, value: &NullableDatum) -> usize {
        match self.length {
            _ if value.isnull => 0,
            // SAFETY: a value of such a type is a varlena.
            -1 => unsafe { varsize_any(value.value.cast_mut_ptr()) },
            length => length.max(0) as usize,
        }
    }

    fn hash(&mut self, value: &NullableDatum) -> u32 {
        if value.isnull || self.hash.fn_addr.is_none() {
            return 0;
        }
        // SAFETY: it is the hash function of the value's type.
        unsafe { pg_sys::FunctionCall1Coll(&mut self.hash, self.collation, value.value).value() as u32 }
    }
}

#[pg_extern(sql = false)]
fn lineage_growth(recursion: Option<Text<'_>>, number: Option<i64>, fcinfo: FunctionCallInfo) -> bool {
    let (name, number) = (required(recursion, "recursion").0, required(number, "number"));
    let ((state, described), values) = (state_of(fcinfo), arguments(fcinfo));
    if number == 1 {
        // A correlated recursion starts over for each outer row.
        (state.bytes, state.times) = (0, None);
    }
    let size: usize = described.iter().zip(values).skip(2).map(|(argument, value)| argument.size(value)).sum();
    state.bytes += ROW_OVERHEAD + 2 * size;
    let limit = settings::limits().memory;
    if state.bytes > limit {
        let (name, limit) = (quoted(name), limit >> 10);
        let message =
            format!("the recursion {name} needs more than pg_lineage.max_memory ({limit} kB) after {number} rows");
        let error = Error::new(Kind::Memory, message).with_hint(format!("{CURE} Or else raise pg_lineage.max_memory."));
        return Err(error).or_raise();
    }
    if let Some(interval) = settings::progress_interval() {
        let now = Instant::now();
        let (start, last) = state.times.get_or_insert((now, now));
        if now - *last >= interval {
            *last = now;
            let (elapsed, name) = ((now - *start).as_secs_f64(), quoted(name));
            let known = format!("the recursion {name} is still growing, and has {number} rows");
            notice(&format!("pg_lineage has been computing for {elapsed:.1} s; {known}"), Some(CURE));
        }
    }
    true
}

#[pg_extern(sql = false)]
fn lineage_row_hash(fcinfo: FunctionCallInfo) -> i64 {
    /// Odd, and with its bits spread evenly: 2^64 over the golden ratio.
    const MIXER: u64 = 0x9E37_79B9_7F4A_7C15;
    let hashes = state_of(fcinfo).1.iter_mut().zip(arguments(fcinfo)).map(|(argument, value)| argument.hash(value));
    hashes.fold(0u64, |all, hash| (all.rotate_left(31) ^ u64::from(hash)).wrapping_mul(MIXER)) as i64
}

#[pg_extern(sql = false)]
fn lineage_search_depth(fcinfo: FunctionCallInfo) -> Option<i64> {
    // SAFETY: the argument is a record, and not null.
    let sequence = unsafe { PgHeapTuple::from_composite_datum(arguments(fcinfo)[0].value) };
    sequence.get_by_index(std::num::NonZeroUsize::MIN).unwrap_or_else(|_| {
        raise(PgSqlErrorCode::ERRCODE_DATATYPE_MISMATCH, "the first field of this record is not a bigint", None)
    })
}
