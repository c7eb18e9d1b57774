//! Rows on their way between processes: from a parallel worker as a serialised state, and from a shard as a *part*.

use lineage_engine::lineage::part;
use lineage_engine::lineage::rows::{Connective, Parcel};
use pgrx::Internal;
use pgrx::pg_sys::FunctionCallInfo;
use pgrx::prelude::*;

use super::state::Rows;
use super::{existing, group_context, internal, state_in};
use crate::server::datum::{Transient, Varlena};
use crate::server::error::OrRaise;
use crate::server::host::{compute, with_builder_and_exact};

/// The state stays as it is, since another aggregate may share it.
fn reduced(rows: &Rows, connective: Connective) -> Vec<u8> {
    with_builder_and_exact(|builder, _, budget| builder.reduce(connective, rows.chunks(), rows.count(), budget))
}

#[pg_extern(sql = false)]
fn lineage_combine(state: Internal, other: Internal, fcinfo: FunctionCallInfo) -> Internal {
    let context = group_context(fcinfo);
    let rows = state_in(state, context);
    if let Some(other) = existing(other) {
        rows.append(other.chunks(), other.count(), context);
    }
    internal(rows)
}

#[pg_extern(sql = false)]
fn lineage_serialize(state: Internal) -> Varlena {
    let rows = existing(state).expect("a strict function got a NULL");
    Varlena::new(&match rows.connective().filter(|_| part::is_repetitive(rows.chunks(), rows.count())) {
        Some(connective) => Parcel::pack(1, [&reduced(rows, connective)[..]]),
        None => Parcel::pack(rows.count(), rows.chunks()),
    })
}

#[pg_extern(sql = false)]
fn lineage_deserialize(bytes: Transient) -> Internal {
    let parcel = Parcel::unpack(bytes.bytes()).or_raise();
    // SAFETY: the server combines this state into another before it resets the current context.
    let (rows, context) = unsafe { (Rows::new(pg_sys::CurrentMemoryContext), pg_sys::CurrentMemoryContext) };
    rows.append(parcel.chunks.iter().map(|chunk| &chunk[..]), parcel.rows, context);
    internal(rows)
}

/// A network is slower than a copy, so a shard always digests.
#[pg_extern(sql = false)]
fn lineage_part_final(state: Internal) -> Varlena {
    let row = existing(state).map_or(Vec::new(), |rows| reduced(rows, Connective::Or));
    Varlena::joined(&[&[part::VERSION][..], &row])
}

#[pg_extern(sql = false)]
fn lineage_parts_step(state: Internal, part: Option<Transient>, fcinfo: FunctionCallInfo) -> Internal {
    let context = group_context(fcinfo);
    let rows = state_in(state, context);
    if let Some(part) = part {
        let (chunk, count) = compute(|budget| part::open(part.bytes(), budget));
        rows.append([chunk].into_iter(), count, context);
    }
    internal(rows)
}
