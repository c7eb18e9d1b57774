//! The aggregate `conf_top_k`.

use std::cmp::Ordering;

use lineage_engine::approx::top_k;
use lineage_engine::error::Error;
use lineage_engine::lineage::Lineage;
use pgrx::pg_sys::{Datum, FunctionCallInfo};
use pgrx::prelude::*;
use pgrx::{AnyElement, Internal, PgMemoryContexts, PgSqlErrorCode};

use crate::functions::aggregate::group_context;
use crate::server::datum::{Value, Varlena, bytes_of, or_false};
use crate::server::error::{OrRaise, raise, required};
use crate::server::host::{compute, with_builder_and_exact};

unsafe extern "C-unwind" {
    fn datumCopy(value: Datum, by_value: bool, len: std::ffi::c_int) -> Datum;
}

/// One input row, in the aggregate's memory context. The state is the newest.
struct Row {
    previous: *const Row,
    key: Datum,
    value: Datum,
    k: i64,
}

fn newest<'a>(state: Internal) -> Option<&'a Row> {
    // SAFETY: the state of this aggregate is a `Row`, which lives as long as its group.
    state.unwrap().and_then(|state| unsafe { state.cast_mut_ptr::<Row>().as_ref() })
}

/// What the server knows of the keys' type, with its comparison.
fn key_type<'a>(fcinfo: FunctionCallInfo) -> &'a mut pg_sys::TypeCacheEntry {
    // SAFETY: `fcinfo` is the current call's, whose second argument is the key; cache entries are never freed.
    let entry = unsafe {
        let key_type = pg_sys::get_fn_expr_argtype((*fcinfo).flinfo, 1);
        &mut *pg_sys::lookup_type_cache(key_type, pg_sys::TYPECACHE_CMP_PROC_FINFO as i32)
    };
    if entry.cmp_proc == pg_sys::InvalidOid {
        raise(
            PgSqlErrorCode::ERRCODE_UNDEFINED_FUNCTION,
            "the keys of conf_top_k must be of a type that can be sorted",
            None,
        );
    }
    entry
}

#[pg_extern(sql = false)]
fn conf_top_k_step(
    state: Internal,
    key: Option<AnyElement>,
    value: Option<Value<'_>>,
    k: Option<i64>,
    fcinfo: FunctionCallInfo,
) -> Internal {
    let (previous, key, k) = (newest(state), required(key, "key").datum(), required(k, "k"));
    if k < 0 || previous.is_some_and(|previous| previous.k != k) {
        Err(Error::argument(format!("k is {k}, and must be the same for every row and not negative"))).or_raise()
    }
    let key_type = key_type(fcinfo);
    // SAFETY: the group's context is live, and the key is of the type that is described.
    unsafe {
        PgMemoryContexts::For(group_context(fcinfo)).switch_to(|context| {
            let key = match key_type.typlen {
                -1 => pg_sys::pg_detoast_datum_copy(key.cast_mut_ptr()).into(),
                len => pg_sys::ffi::pg_guard_ffi_boundary(|| datumCopy(key, key_type.typbyval, len.into())),
            };
            let row = context.palloc_struct::<Row>();
            let previous = previous.map_or(std::ptr::null(), std::ptr::from_ref);
            row.write(Row { previous, key, value: Varlena::new(or_false(value).0).0, k });
            Some(Datum::from(row)).into()
        })
    }
}

#[pg_extern(sql = false)]
fn conf_top_k_final(state: Internal, fcinfo: FunctionCallInfo) -> Option<Varlena> {
    let (newest, key_type) = (newest(state)?, key_type(fcinfo));
    let comparison = &raw mut key_type.cmp_proc_finfo;
    let compare = |a: &&Row, b: &&Row| -> Ordering {
        // SAFETY: this is the comparison function of the keys' type.
        (unsafe { pg_sys::FunctionCall2Coll(comparison, (*fcinfo).fncollation, a.key, b.key) }.value() as i32).cmp(&0)
    };
    let rows = compute(|budget| {
        // SAFETY: each row points to an earlier one of the same group, or to none.
        let mut rows = budget.collect(std::iter::successors(Some(newest), |row| unsafe { row.previous.as_ref() }))?;
        lineage_engine::collections::sort(&mut rows, |_| 0, compare, budget)?;
        Ok(rows)
    });
    // SAFETY: it is a varlena that the transition function made.
    let lineage = |value: Datum| Lineage(unsafe { bytes_of(value) });
    let (mut keys, mut values) = (Vec::new(), Vec::new());
    for same in rows.chunk_by(|a, b| compare(a, b).is_eq()) {
        pgrx::check_for_interrupts!();
        keys.push(same[0].key);
        values.push(lineage(with_builder_and_exact(|builder, _, budget| {
            let inputs =
                same.iter().map(|row| builder.add(lineage(row.value), budget)).collect::<Result<Vec<_>, _>>()?;
            let root = builder.or(inputs);
            Ok(Varlena::new(builder.finish(root, budget)?.0).0)
        })));
    }
    let mut top: Vec<Datum> =
        compute(|budget| top_k(&values, newest.k as usize, budget)).iter().map(|&it| keys[it]).collect();
    let &mut pg_sys::TypeCacheEntry { type_id, typlen, typbyval, typalign, .. } = key_type;
    // SAFETY: the elements are of the type that is described.
    let array = unsafe {
        pg_sys::construct_array(top.as_mut_ptr(), top.len() as i32, type_id, typlen.into(), typbyval, typalign)
    };
    Some(Varlena(array.into()))
}
