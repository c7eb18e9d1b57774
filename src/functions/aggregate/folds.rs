//! The aggregates that make random variables. A step copies its row, and a final function puts a header on the copies.

use lineage_engine::error::Result;
use lineage_engine::lineage::random::{Constant, RandomVariable, Term, fold_header};
use lineage_engine::number::Fold;
use pgrx::Internal;
use pgrx::pg_sys::FunctionCallInfo;
use pgrx::prelude::*;

use super::{existing, group_context, internal, prefetch_next_tuples, state_in};
use crate::server::datum::{Numeric, Random, Value, Varlena, or_false, or_null};
use crate::server::error::OrRaise;
use crate::server::host::compute;

#[inline]
fn add_term(state: Internal, value: RandomVariable, when: Option<Value>, fcinfo: FunctionCallInfo) -> Internal {
    let (term, context) = (Term { when: or_false(when), value }, group_context(fcinfo));
    let terms = state_in(state, context);
    if !term.is_absent() {
        prefetch_next_tuples(term.when);
        terms.push_term(term, context);
    }
    internal(terms)
}

/// A value that is no number is an error only in a row that may be there.
#[inline]
fn add_number(state: Internal, x: Option<Result<Constant>>, when: Option<Value>, fcinfo: FunctionCallInfo) -> Internal {
    match x {
        Some(Ok(x)) => add_term(state, x.variable(), when, fcinfo),
        Some(Err(error)) if !(Term { when: or_false(when), value: RandomVariable::ONE }).is_absent() => {
            Err(error).or_raise()
        }
        _ => add_term(state, RandomVariable::NULL, when, fcinfo),
    }
}

#[pg_extern(sql = false)]
fn count_of_step(state: Internal, when: Option<Value<'_>>, fcinfo: FunctionCallInfo) -> Internal {
    add_term(state, RandomVariable::ONE, when, fcinfo)
}

#[pg_extern(sql = false)]
fn random_step_bigint(state: Internal, x: Option<i64>, when: Option<Value<'_>>, fcinfo: FunctionCallInfo) -> Internal {
    add_number(state, x.map(|x| Ok(Constant::integer(x))), when, fcinfo)
}

#[pg_extern(sql = false)]
fn random_step_numeric(
    state: Internal,
    x: Option<Numeric<'_>>,
    when: Option<Value<'_>>,
    fcinfo: FunctionCallInfo,
) -> Internal {
    add_number(state, x.map(Numeric::to_constant), when, fcinfo)
}

#[pg_extern(sql = false)]
fn random_step_float8(state: Internal, x: Option<f64>, when: Option<Value<'_>>, fcinfo: FunctionCallInfo) -> Internal {
    add_number(state, x.map(Constant::float), when, fcinfo)
}

#[pg_extern(sql = false)]
fn random_step_variable(
    state: Internal,
    x: Option<Random<'_>>,
    when: Option<Value<'_>>,
    fcinfo: FunctionCallInfo,
) -> Internal {
    add_term(state, or_null(x), when, fcinfo)
}

/// The state stays as it is, since a window goes on with it, and other aggregates may share it.
fn finish(state: Internal, fold: Fold) -> Varlena {
    let mut chunks = existing(state).map_or(Vec::new(), |terms| terms.chunks().collect());
    let header = compute(|budget| {
        budget.reserve(chunks.iter().map(|chunk| chunk.len()).sum())?;
        fold_header(fold, &chunks, budget)
    });
    chunks.push(&header);
    chunks.reverse();
    Varlena::joined(&chunks)
}

macro_rules! final_functions {
    ($($name:ident $fold:ident),*) => {$(
        #[pg_extern(sql = false)]
        fn $name(state: Internal) -> Varlena {
            finish(state, Fold::$fold)
        }
    )*};
}

final_functions!(sum_of_final Sum, random_sum_final SqlSum, min_of_final Min, max_of_final Max, avg_of_final Avg);
