//! The type `lineage`: input, output, order and hashing.

use std::ffi::CStr;

use lineage_engine::lineage::{from_wire, parse_into, print, to_wire};
use pgrx::Internal;
use pgrx::prelude::*;
use xxhash_rust::xxh3::xxh3_64_with_seed as hash;

use crate::server::datum::{Transient, Value, Varlena, from_server};
use crate::server::host::{build, compute};

#[pg_extern(sql = false)]
fn lineage_in(text: &CStr) -> Varlena {
    build(|builder, budget| parse_into(builder, from_server(text.to_bytes()), budget))
}

#[pg_extern(sql = false)]
fn lineage_out(value: Value<'_>) -> Varlena {
    Varlena::cstring(&compute(|budget| print(value.0, budget)))
}

/// Takes the rest of the message that a receive function is given.
pub fn receive<'a>(mut message: Internal) -> &'a [u8] {
    // SAFETY: the server passes a receive function a StringInfo, whose bytes outlive the call.
    unsafe {
        let message = message.get_mut::<pg_sys::StringInfoData>().expect("a receive function got no message");
        let start = std::mem::replace(&mut message.cursor, message.len);
        &std::slice::from_raw_parts(message.data.cast(), message.len as usize)[start as usize..]
    }
}

#[pg_extern(sql = false)]
fn lineage_recv(message: Internal) -> Varlena {
    Varlena::new(&compute(|budget| from_wire(receive(message), budget)))
}

#[pg_extern(sql = false)]
fn lineage_send(value: Value<'_>) -> Varlena {
    Varlena::new(&compute(|budget| to_wire(value.0, budget)))
}

macro_rules! comparison {
    ($($name:ident $operator:tt),*) => {$(
        #[pg_extern(sql = false)]
        fn $name(a: Transient, b: Transient) -> bool {
            a.bytes() $operator b.bytes()
        }
    )*};
}

comparison!(lineage_eq ==, lineage_ne !=, lineage_lt <, lineage_le <=, lineage_gt >, lineage_ge >=);

#[pg_extern(sql = false)]
fn lineage_cmp(a: Transient, b: Transient) -> i32 {
    a.bytes().cmp(b.bytes()) as i32
}

#[pg_extern(sql = false)]
fn lineage_hash_extended(value: Transient, seed: i64) -> i64 {
    hash(value.bytes(), seed as u64) as i64
}

#[pg_extern(sql = false)]
fn lineage_hash(value: Transient) -> i32 {
    hash(value.bytes(), 0) as i32
}
