//! The aggregate `conf_top_k`.

use std::cmp::Ordering;
use std::ffi::{c_char, c_int};

use lineage_engine::answer::top_k;
use lineage_engine::error::Error;
use lineage_engine::lineage::rows::{Connective, Role, row_len, write_row};
use lineage_engine::lineage::{Lineage, part};
use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{Datum, FunctionCallInfo, MemoryContext, Oid, TypeCacheEntry};
use pgrx::prelude::*;
use pgrx::{AnyElement, Internal, PgMemoryContexts, PgSqlErrorCode};
use smallvec::SmallVec;

use crate::functions::aggregate::group_context;
use crate::server::datum::{Transient, Value, Varlena, bytes_of, or_false};
use crate::server::error::{OrRaise, raise, required};
use crate::server::host::{build, compute, with_builder_and_exact};

unsafe extern "C-unwind" {
    fn datumCopy(value: Datum, by_value: bool, len: c_int) -> Datum;
    fn datumEstimateSpace(value: Datum, is_null: bool, by_value: bool, len: c_int) -> usize;
    fn datumSerialize(value: Datum, is_null: bool, by_value: bool, len: c_int, place: *mut *mut c_char);
    fn datumRestore(place: *mut *mut c_char, is_null: *mut bool) -> Datum;
}

/// What is the same for all rows. Only the transition function is told it, so the state has to carry it.
#[derive(Clone, Copy)]
struct Call {
    k: i64,
    key_type: Oid,
    collation: Oid,
}

/// A key and some of its rows, in a memory context. The state is the newest.
struct Entry {
    previous: *const Entry,
    key: Datum,
    /// A varlena, with rows as the state of `lineage_or` holds them.
    rows: Datum,
    call: Call,
}

impl Call {
    /// What the server knows of the keys' type, with its comparison.
    fn keys<'a>(self) -> &'a mut TypeCacheEntry {
        // SAFETY: a catalog lookup; cache entries are never freed.
        let entry = unsafe { &mut *pg_sys::lookup_type_cache(self.key_type, pg_sys::TYPECACHE_CMP_PROC_FINFO as i32) };
        if entry.cmp_proc == pg_sys::InvalidOid {
            let message = "the keys of conf_top_k must be of a type that can be sorted";
            raise(PgSqlErrorCode::ERRCODE_UNDEFINED_FUNCTION, message, None);
        }
        entry
    }

    /// Copies a key of this call's type and its rows into `context`, as the entry after `previous`.
    fn add<'a>(self, previous: Option<&Entry>, key: Datum, rows: &[u8], context: MemoryContext) -> &'a Entry {
        let (k, &mut TypeCacheEntry { typlen, typbyval, .. }) = (self.k, self.keys());
        if k < 0 || previous.is_some_and(|previous| previous.call.k != k) {
            Err(Error::argument(format!("k is {k}, and must be the same for every row and not negative"))).or_raise()
        }
        // SAFETY: the context is live and outlasts the state, and the key is of the type that is described.
        unsafe {
            PgMemoryContexts::For(context).switch_to(|context| {
                let key = match typlen {
                    -1 => pg_sys::pg_detoast_datum_copy(key.cast_mut_ptr()).into(),
                    len => pg_guard_ffi_boundary(|| datumCopy(key, typbyval, len.into())),
                };
                let entry = context.palloc_struct::<Entry>();
                let previous = previous.map_or(std::ptr::null(), std::ptr::from_ref);
                entry.write(Entry { previous, key, rows: Varlena::new(rows).0, call: self });
                &*entry
            })
        }
    }
}

impl Entry {
    fn rows(&self) -> &[u8] {
        // SAFETY: it is a plain varlena in the entry's own context.
        unsafe { bytes_of(self.rows) }
    }

    fn and_earlier(&self) -> impl Iterator<Item = &Self> {
        // SAFETY: each entry points to an earlier one of the same state, or to none.
        std::iter::successors(Some(self), |entry| unsafe { entry.previous.as_ref() })
    }

    /// Visits each key of the state that ends here, in order, with its entries.
    fn each_key(&self, mut visit: impl FnMut(Datum, &[&Self])) {
        let comparison = &raw mut self.call.keys().cmp_proc_finfo;
        let compare = |a: &&Self, b: &&Self| -> Ordering {
            // SAFETY: this is the comparison function of the keys' type.
            (unsafe { pg_sys::FunctionCall2Coll(comparison, self.call.collation, a.key, b.key) }.value() as i32).cmp(&0)
        };
        let entries = compute(|budget| {
            let mut entries = budget.collect(self.and_earlier())?;
            lineage_engine::collections::sort(&mut entries, |_| 0, compare, budget)?;
            Ok(entries)
        });
        for same in entries.chunk_by(|a, b| compare(a, b).is_eq()) {
            pgrx::check_for_interrupts!();
            visit(same[0].key, same);
        }
    }
}

fn newest<'a>(state: Internal) -> Option<&'a Entry> {
    // SAFETY: the state of this aggregate is an `Entry`, which lives as long as its group.
    state.unwrap().and_then(|state| unsafe { state.cast_mut_ptr::<Entry>().as_ref() })
}

fn internal(newest: Option<&Entry>) -> Internal {
    newest.map(|entry| Datum::from(std::ptr::from_ref(entry))).into()
}

#[pg_extern(sql = false)]
fn conf_top_k_step(
    state: Internal,
    key: Option<AnyElement>,
    value: Option<Value<'_>>,
    k: Option<i64>,
    fcinfo: FunctionCallInfo,
) -> Internal {
    let (key, k, values) = (required(key, "key"), required(k, "k"), [or_false(value)]);
    // SAFETY: `fcinfo` is the current call's.
    let call = Call { k, key_type: key.oid(), collation: unsafe { (*fcinfo).fncollation } };
    let mut row = SmallVec::<[u8; 128]>::from_elem(0, row_len(&values));
    write_row(&values, Role::Last, &mut row);
    internal(Some(call.add(newest(state), key.datum(), &row, group_context(fcinfo))))
}

#[pg_extern(sql = false)]
fn conf_top_k_final(state: Internal) -> Option<Varlena> {
    let (newest, mut keys, mut values) = (newest(state)?, Vec::new(), Vec::new());
    newest.each_key(|key, entries| {
        let rows = entries.iter().map(|it| it.rows());
        let value = build(|builder, budget| builder.add_rows(Connective::Or, rows, entries.len(), budget));
        keys.push(key);
        // SAFETY: it is a varlena in the current context.
        values.push(Lineage(unsafe { bytes_of(value.0) }));
    });
    let mut top: Vec<Datum> =
        compute(|budget| top_k(&values, newest.call.k as usize, budget)).iter().map(|&it| keys[it]).collect();
    let &mut TypeCacheEntry { type_id, typlen, typbyval, typalign, .. } = newest.call.keys();
    // SAFETY: the elements are of the type that is described.
    let array = unsafe {
        pg_sys::construct_array(top.as_mut_ptr(), top.len() as i32, type_id, typlen.into(), typbyval, typalign)
    };
    Some(Varlena(array.into()))
}

#[pg_extern(sql = false)]
fn conf_top_k_combine(state: Internal, other: Internal, fcinfo: FunctionCallInfo) -> Internal {
    let context = group_context(fcinfo);
    internal(newest(other).into_iter().flat_map(Entry::and_earlier).fold(newest(state), |previous, entry| {
        pgrx::check_for_interrupts!();
        Some(entry.call.add(previous, entry.key, entry.rows(), context))
    }))
}

/// The call; and for each key, once, the key as the server serialises it, the length of its rows, and the rows. No key
/// can be left out, since another worker may have the rows that make it likely.
#[pg_extern(sql = false)]
fn conf_top_k_serialize(state: Internal) -> Varlena {
    let newest = newest(state).expect("a strict function got a NULL");
    let Call { k, key_type, collation } = newest.call;
    let mut out = [&k.to_ne_bytes()[..], &key_type.to_u32().to_ne_bytes(), &collation.to_u32().to_ne_bytes()].concat();
    let &mut TypeCacheEntry { typlen, typbyval, .. } = newest.call.keys();
    newest.each_key(|key, entries| {
        // SAFETY: the key is of the type that is described.
        let key_len = unsafe { pg_guard_ffi_boundary(|| datumEstimateSpace(key, false, typbyval, typlen.into())) };
        let (chunks, start) = (entries.iter().map(|it| it.rows()), out.len());
        with_builder_and_exact(|builder, _, budget| {
            let digest = part::is_repetitive(chunks.clone(), entries.len())
                .then(|| builder.reduce(Connective::Or, chunks.clone(), entries.len(), budget))
                .transpose()?;
            let rows = digest
                .as_deref()
                .map_or_else(|| budget.collect(entries.iter().map(|it| it.rows())), |digest| Ok(vec![digest]))?;
            let rows_len: usize = rows.iter().map(|chunk| chunk.len()).sum();
            budget.grow(&mut out, key_len + size_of::<usize>() + rows_len)?;
            out.resize(start + key_len, 0);
            out.extend(rows_len.to_ne_bytes());
            rows.iter().for_each(|chunk| out.extend_from_slice(chunk));
            Ok(())
        });
        let mut place = out[start..].as_mut_ptr().cast();
        // SAFETY: as above, and there is the room that the server asked for.
        unsafe { pg_guard_ffi_boundary(|| datumSerialize(key, false, typbyval, typlen.into(), &mut place)) };
    });
    Varlena::new(&out)
}

fn take<const N: usize>(bytes: &mut &[u8]) -> [u8; N] {
    *bytes.split_off(..N).and_then(<[u8]>::first_chunk).expect("a serialised state is cut short")
}

#[pg_extern(sql = false)]
fn conf_top_k_deserialize(bytes: Transient) -> Internal {
    let (mut rest, mut newest) = (bytes.bytes(), None);
    let k = i64::from_ne_bytes(take(&mut rest));
    let [key_type, collation] = [(); 2].map(|()| Oid::from(u32::from_ne_bytes(take(&mut rest))));
    while !rest.is_empty() {
        pgrx::check_for_interrupts!();
        let mut place = rest.as_ptr().cast_mut().cast();
        // SAFETY: SQL cannot call this function, so these bytes are a worker's, with a key here. They are only read.
        let key = unsafe { pg_guard_ffi_boundary(|| datumRestore(&mut place, &mut false)) };
        rest = &rest[place.addr() - rest.as_ptr().addr()..];
        let rows_len = usize::from_ne_bytes(take(&mut rest));
        let rows = rest.split_off(..rows_len).expect("a serialised state is cut short");
        // SAFETY: it reads a global. The server combines this state into another before it resets that context.
        let context = unsafe { pg_sys::CurrentMemoryContext };
        newest = Some(Call { k, key_type, collation }.add(newest, key, rows, context));
    }
    internal(newest)
}
