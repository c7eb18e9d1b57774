//! The type `random_variable`: input, output, and casts from numbers.

use std::ffi::CStr;

use lineage_engine::error::Result;
use lineage_engine::lineage::random::Constant;
use lineage_engine::lineage::{parse_variable, print_variable, variable_from_wire, variable_to_wire};
use pgrx::Internal;
use pgrx::prelude::*;

use crate::functions::value::receive;
use crate::server::datum::{Numeric, Random, Varlena, from_server};
use crate::server::error::OrRaise;
use crate::server::host::compute;

#[pg_extern(sql = false)]
fn random_variable_in(text: &CStr) -> Varlena {
    Varlena::new(&compute(|budget| parse_variable(from_server(text.to_bytes()), budget)))
}

#[pg_extern(sql = false)]
fn random_variable_out(x: Random<'_>) -> Varlena {
    Varlena::cstring(&compute(|budget| print_variable(x.0, budget)))
}

#[pg_extern(sql = false)]
fn random_variable_recv(message: Internal) -> Varlena {
    Varlena::new(&compute(|budget| variable_from_wire(receive(message), budget)))
}

#[pg_extern(sql = false)]
fn random_variable_send(x: Random<'_>) -> Varlena {
    Varlena::new(&compute(|budget| variable_to_wire(x.0, budget)))
}

fn constant(number: Result<Constant>) -> Varlena {
    Varlena::new(number.or_raise().variable().0)
}

#[pg_extern(sql = false)]
fn random_from_bigint(x: Option<i64>) -> Option<Varlena> {
    Some(constant(Ok(Constant::integer(x?))))
}

#[pg_extern(sql = false)]
fn random_from_numeric(x: Option<Numeric<'_>>) -> Option<Varlena> {
    Some(constant(x?.to_constant()))
}

#[pg_extern(sql = false)]
fn random_from_float8(x: Option<f64>) -> Option<Varlena> {
    Some(constant(Constant::float(x?)))
}
