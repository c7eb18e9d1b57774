//! The arithmetic of safe plans, on chances that are each packed in a `float8`. The planner has proved their independence.

use std::cmp::Ordering;

use lineage_engine::answer;
use lineage_engine::lineage::{Atom, Lineage};
use lineage_engine::number::{Counts, Packed};
use pgrx::PgSqlErrorCode;
use pgrx::pg_sys::{FunctionCallInfo, NullableDatum};
use pgrx::prelude::*;

use crate::server::catalog::Catalog;
use crate::server::datum::{Text, Varlena, arguments, bytes_of};
use crate::server::error::{OrRaise, raise};
use crate::server::host::{build, compute, with_exact};

/// For each argument, whether it is a lineage and not a chance. Their declared type is "any".
#[inline]
fn kinds<'a>(fcinfo: FunctionCallInfo) -> &'a [bool] {
    // SAFETY: the call has its `flinfo`, whose `fn_extra` is this function's to use: it has a flag for each argument.
    unsafe {
        let function = (*fcinfo).flinfo;
        if (*function).fn_extra.is_null() {
            (*function).fn_extra = find_kinds(fcinfo).cast();
        }
        std::slice::from_raw_parts((*function).fn_extra.cast(), (*fcinfo).nargs as usize)
    }
}

#[cold]
fn find_kinds(fcinfo: FunctionCallInfo) -> *mut bool {
    // SAFETY: the call has its `flinfo`. The flags last as long as that does, and there is room for each.
    unsafe {
        let (function, count) = ((*fcinfo).flinfo, (*fcinfo).nargs as usize);
        let lineage = Catalog::beside((*function).fn_oid).lineage;
        let flags = pg_sys::MemoryContextAlloc((*function).fn_mcxt, count).cast::<bool>();
        for index in 0..count {
            let given =
                Some(pg_sys::get_fn_expr_argtype(function, index as i32)).filter(|&it| it != pg_sys::InvalidOid);
            flags.add(index).write(match given.map(|it| pg_sys::getBaseType(it)) {
                Some(base) if base == lineage => true,
                Some(pg_sys::FLOAT8OID) => false,
                _ => raise(PgSqlErrorCode::ERRCODE_DATATYPE_MISMATCH, "a chance must be a float8 or a lineage", None),
            });
        }
        flags
    }
}

#[inline(always)]
fn chance_in(argument: &NullableDatum, is_lineage: bool) -> Packed {
    if argument.isnull {
        return Packed::FALSE;
    }
    if !is_lineage {
        // SAFETY: its type has been checked.
        return unpack(unsafe { f64::from_datum(argument.value, false) });
    }
    // SAFETY: its type has been checked, and it outlives the call.
    let value = Lineage(unsafe { bytes_of(argument.value) });
    match value.as_literal() {
        Some((atom, false)) => Packed::of_event(atom.p),
        _ => solve(value),
    }
}

fn solve(value: Lineage) -> Packed {
    match value {
        Lineage::FALSE => Packed::FALSE,
        Lineage::TRUE => Packed::TRUE,
        _ => with_exact(value.into(), |exact, budget| answer::both_sides(value, exact, budget)).into(),
    }
}

#[inline]
fn unpack(chance: Option<f64>) -> Packed {
    chance.map_or(Packed::FALSE, |float| Packed::from_float(float).or_raise())
}

/// The chances in the call's arguments.
#[inline(always)]
fn chances(fcinfo: FunctionCallInfo) -> impl Iterator<Item = Packed> {
    arguments(fcinfo).iter().zip(kinds(fcinfo)).map(|(argument, &is_lineage)| chance_in(argument, is_lineage))
}

#[pg_extern(sql = false)]
fn lineage_chance(fcinfo: FunctionCallInfo) -> f64 {
    chances(fcinfo).fold(Packed::TRUE, Packed::and).to_float()
}

#[pg_extern(sql = false)]
fn lineage_chance_not(fcinfo: FunctionCallInfo) -> f64 {
    (!chances(fcinfo).fold(Packed::FALSE, Packed::or)).to_float()
}

/// The first argument is the state, and the others are one row's factors. Two states combine in the same way.
#[pg_extern(sql = false)]
fn lineage_chance_step(fcinfo: FunctionCallInfo) -> f64 {
    let mut chances = chances(fcinfo);
    chances.next().unwrap_or(Packed::FALSE).or(chances.fold(Packed::TRUE, Packed::and)).to_float()
}

#[pg_extern(sql = false)]
fn lineage_chance_combine(state: Option<f64>, other: Option<f64>) -> f64 {
    unpack(state).or(unpack(other)).to_float()
}

#[pg_extern(sql = false)]
fn lineage_chance_conf(chance: Option<f64>) -> f64 {
    unpack(chance).probability()
}

/// A likely chance becomes the negation of an unlikely event, so that its complement stays precise.
#[pg_extern(sql = false)]
fn lineage_chance_event(chance: Option<f64>, name: Option<Text<'_>>) -> Varlena {
    let (chance, name) = (unpack(chance), name.map_or("", |name| name.0));
    if chance.is_constant() {
        return Varlena::new(if chance.is_likely() { Lineage::TRUE.0 } else { Lineage::FALSE.0 });
    }
    let event = Atom::new(name, None, chance.to_float().abs()).or_raise();
    build(|builder, budget| Ok(builder.atom(event, budget)?.negated_if(chance.is_likely())))
}

fn counts_in(state: Option<&[u8]>) -> Counts {
    state.map_or_else(Counts::default, |bytes| Counts::from_bytes(bytes).or_raise())
}

#[pg_extern(sql = false)]
fn lineage_chance_counts_step(state: Option<&[u8]>, chance: Option<f64>, bound: Option<f64>) -> Vec<u8> {
    let row = Counts::of_event(unpack(chance), bound.unwrap_or(0.0));
    compute(|budget| counts_in(state).plus(&row, budget)).to_bytes()
}

#[pg_extern(sql = false)]
fn lineage_chance_counts_combine(state: Option<&[u8]>, other: Option<&[u8]>) -> Vec<u8> {
    compute(|budget| counts_in(state).plus(&counts_in(other), budget)).to_bytes()
}

/// The chance that the rank of a row, with that many before it, compares so with `bound`.
#[pg_extern(sql = false)]
fn lineage_chance_rank(before: Option<&[u8]>, comparison: Option<Text<'_>>, bound: Option<f64>) -> f64 {
    let (Some(Text(symbol)), Some(bound)) = (comparison, bound) else { return Packed::FALSE.to_float() };
    // The server takes NaN to be greater than any number.
    let sign = |count: f64| match (count + 1.0).partial_cmp(&bound) {
        Some(Ordering::Greater) => '>',
        Some(Ordering::Equal) => '=',
        _ => '<',
    };
    counts_in(before).chance(|count| symbol.contains(sign(count))).to_float()
}
