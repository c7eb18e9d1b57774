//! Outlines: lineages in which a reference stands for each large value. They have a type of their own, which cannot be
//! read or written as text, so no function on lineages ever meets a reference.

use std::cell::RefCell;

use lineage_engine::formula::Lit;
use lineage_engine::lineage::Lineage;
use lineage_engine::sharing::{self, Effort, Store};
use pgrx::pg_sys::{Datum, FunctionCallInfo, NullableDatum};
use pgrx::prelude::*;
use pgrx::varlena::{varatt_is_1b, varatt_is_1b_e, varatt_is_4b_u, varsize_any, vartag_external};
use pgrx::{Internal, PgSqlErrorCode};
use smallvec::SmallVec;

use super::aggregate::add_disjunct;
use crate::server::catalog::Catalog;
use crate::server::datum::{Text, Value, Varlena, arguments, bytes_of, or_false};
use crate::server::error::{raise, required};
use crate::server::host::{build, compute, with_builder_and_exact};
use crate::server::shared::{LARGE, store_of};

/// For each argument from number `first` on, whether it is an outline and not a lineage. Their declared type is "any".
#[inline]
fn kinds<'a>(fcinfo: FunctionCallInfo, first: usize) -> &'a [bool] {
    // SAFETY: the call has its `flinfo`, whose `fn_extra` is this function's to use: it has a flag for each of them.
    unsafe {
        let (function, count) = ((*fcinfo).flinfo, (*fcinfo).nargs as usize - first);
        if (*function).fn_extra.is_null() {
            (*function).fn_extra = find_kinds(function, first, count).cast();
        }
        std::slice::from_raw_parts((*function).fn_extra.cast(), count)
    }
}

#[cold]
fn find_kinds(function: *mut pg_sys::FmgrInfo, first: usize, count: usize) -> *mut bool {
    // SAFETY: it is the current call's. The flags last as long as it does, and there is room for each.
    unsafe {
        let catalog = Catalog::beside((*function).fn_oid);
        let flags = pg_sys::MemoryContextAlloc((*function).fn_mcxt, count).cast::<bool>();
        for index in 0..count {
            let given = pg_sys::get_fn_expr_argtype(function, (first + index) as i32);
            flags.add(index).write(match (given != pg_sys::InvalidOid).then(|| pg_sys::getBaseType(given)) {
                Some(base) if base == catalog.lineage => false,
                Some(base) if Some(base) == catalog.outline() => true,
                _ => raise(PgSqlErrorCode::ERRCODE_DATATYPE_MISMATCH, "only a lineage can be shared", None),
            });
        }
        flags
    }
}

/// The bytes of a value that is compressed or out of line. They say which value it is, and are far fewer than its own.
///
/// # Safety
/// `datum` must point to a varlena that outlives `'a`.
#[inline]
unsafe fn toasted_form<'a>(datum: Datum) -> Option<&'a [u8]> {
    let varlena = datum.cast_mut_ptr();
    // SAFETY: by the contract.
    unsafe {
        let names_its_value = match varatt_is_1b_e(varlena) {
            // The other kinds of pointer are into memory, which may be used again.
            true => u32::from(vartag_external(varlena)) == pg_sys::vartag_external::VARTAG_ONDISK,
            false => !varatt_is_4b_u(varlena) && !varatt_is_1b(varlena),
        };
        names_its_value.then(|| std::slice::from_raw_parts(varlena.cast(), varsize_any(varlena)))
    }
}

/// A copy that lasts as long as the call's arguments do.
fn for_this_call<'a>(outline: &[u8]) -> Lineage<'a> {
    // SAFETY: it is a varlena in the current memory context.
    Lineage(unsafe { bytes_of(Varlena::new(outline).0) })
}

#[inline]
fn outline_of<'a>(argument: &NullableDatum, is_outline: bool, store: &RefCell<Store>) -> Lineage<'a> {
    if argument.isnull {
        return Lineage::FALSE;
    }
    // SAFETY: its type has been checked, and it outlives the call.
    let alias = unsafe { toasted_form(argument.value) }.filter(|_| !is_outline);
    if let Some(known) = alias.and_then(|alias| store.borrow().recall(alias).map(|it| for_this_call(it.0))) {
        return known;
    }
    // SAFETY: as above.
    let value = Lineage(unsafe { bytes_of(argument.value) });
    if is_outline || value.0.len() < LARGE {
        return value;
    }
    for_this_call(&compute(|budget| store.borrow_mut().share(value, alias, budget)))
}

/// The outlines of the call's arguments, from number `first` on.
#[inline]
pub fn outlines<'a>(fcinfo: FunctionCallInfo, first: usize) -> SmallVec<[Lineage<'a>; 8]> {
    let (store, given) = (store_of(fcinfo), arguments(fcinfo)[first..].iter());
    given.zip(kinds(fcinfo, first)).map(|(argument, &is_outline)| outline_of(argument, is_outline, &store)).collect()
}

fn conjunction(outlines: &[Lineage], negates_each: bool) -> Varlena {
    build(|builder, budget| {
        let add = |&outline: &Lineage| builder.add(outline, budget).map(|root| root.negated_if(negates_each));
        let inputs = outlines.iter().map(add).collect::<Result<SmallVec<[Lit; 8]>, _>>()?;
        Ok(builder.and(inputs))
    })
}

fn expanded(outline: Lineage, store: &RefCell<Store>) -> Varlena {
    build(|builder, budget| sharing::expand(outline, &mut store.borrow_mut(), builder, budget))
}

#[pg_extern(sql = false)]
fn lineage_share(fcinfo: FunctionCallInfo) -> Varlena {
    match outlines(fcinfo, 0)[..] {
        // An outline that has grown large is shared in its turn.
        [only] if only.0.len() >= LARGE && kinds(fcinfo, 0)[0] => {
            let store = store_of(fcinfo);
            let whole = NullableDatum { value: expanded(only, &store).0, isnull: false };
            Varlena::new(outline_of(&whole, false, &store).0)
        }
        [only] => Varlena::new(only.0),
        ref all => conjunction(all, false),
    }
}

#[pg_extern(sql = false)]
fn lineage_share_not(fcinfo: FunctionCallInfo) -> Varlena {
    conjunction(&outlines(fcinfo, 0), true)
}

#[pg_extern(sql = false)]
fn lineage_share_step(state: Internal, fcinfo: FunctionCallInfo) -> Internal {
    add_disjunct(state, &outlines(fcinfo, 1), fcinfo)
}

#[pg_extern(sql = false)]
fn lineage_outline_is_possible(outline: Option<Value<'_>>) -> bool {
    or_false(outline) != Lineage::FALSE
}

#[pg_extern(sql = false)]
fn lineage_expand(outline: Option<Value<'_>>, fcinfo: FunctionCallInfo) -> Varlena {
    expanded(or_false(outline), &store_of(fcinfo))
}

#[pg_extern(sql = false)]
fn lineage_settle(outline: Option<Value<'_>>, purpose: Option<Text<'_>>, fcinfo: FunctionCallInfo) -> Varlena {
    let effort = match required(purpose, "purpose").0 {
        "bounds" => Effort::Bounds,
        "probability" => Effort::Probability,
        "logarithm" => Effort::BothSides,
        _ => raise(
            PgSqlErrorCode::ERRCODE_INVALID_PARAMETER_VALUE,
            "the purpose is bounds, probability or logarithm",
            None,
        ),
    };
    let store = store_of(fcinfo);
    with_builder_and_exact(|builder, _, budget| {
        Ok(Varlena::new(sharing::settle(or_false(outline), effort, &mut store.borrow_mut(), builder, budget)?.0))
    })
}

#[pg_extern(sql = false)]
fn lineage_outline_conf(outline: Option<Value<'_>>, given: Option<Value<'_>>, fcinfo: FunctionCallInfo) -> f64 {
    let (outlines, store) = ([outline, given].map(or_false), store_of(fcinfo));
    with_builder_and_exact(|builder, exact, budget| {
        sharing::conditional(outlines, &mut store.borrow_mut(), builder, exact, budget)
    })
}

#[pg_extern(sql = false)]
fn lineage_outline_text() -> Varlena {
    let hint = "lineage_expand gives the lineage that it stands for.";
    raise(PgSqlErrorCode::ERRCODE_FEATURE_NOT_SUPPORTED, "a lineage_outline has no text form", Some(hint))
}
