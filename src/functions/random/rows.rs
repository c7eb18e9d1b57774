//! What the rewriter calls where a query needs an uncertain number as data, or puts a limit on uncertain rows.

use std::collections::BTreeSet;

use lineage_engine::answer;
use lineage_engine::error::Result;
use lineage_engine::lineage::random::{Constant, RandomVariable};
use lineage_engine::number::Rational;
use pgrx::PgSqlErrorCode;
use pgrx::pg_sys::FunctionCallInfo;
use pgrx::prelude::*;

use crate::server::datum::{Columns, Numeric, Numerics, Random, Value, Varlena, bytes_of, or_false, or_null};
use crate::server::error::raise;
use crate::server::host::compute;

#[pg_extern(sql = false)]
fn random_cases(
    x: Option<Random<'_>>,
    given: Option<Value<'_>>,
    fcinfo: FunctionCallInfo,
) -> SetOfIterator<'static, Varlena> {
    let values = compute(|budget| answer::cases(or_null(x), or_false(given), budget));
    let (x, columns) = (or_null(x).0.to_vec(), Columns::of(fcinfo));
    SetOfIterator::new(values.into_iter().map(move |value| {
        let lineage = compute(|budget| answer::has_value(RandomVariable(&x), value.as_ref(), budget));
        columns.row([value.map(|value| Varlena::rational(&value).0), Some(Varlena::new(&lineage).0)])
    }))
}

#[pg_extern(sql = false)]
fn random_support(x: Option<Random<'_>>, given: Option<Value<'_>>) -> SetOfIterator<'static, Option<Varlena>> {
    let values = compute(|budget| answer::support(or_null(x), or_false(given), budget));
    SetOfIterator::new(values.into_iter().map(|value| value.as_ref().map(Varlena::rational)))
}

/// A value as `random_support` shows it, which is rounded if no decimal is exact.
fn as_shown(value: &Rational) -> Result<Rational> {
    if Constant::exact_text(value).is_some() {
        return Ok(value.clone());
    }
    // SAFETY: it is a numeric in the current memory context.
    Ok(Numeric(unsafe { bytes_of(Varlena::rational(value).0) }).to_constant()?.to_rational())
}

#[pg_extern(sql = false)]
fn random_among(x: Option<Random<'_>>, given: Option<Value<'_>>, values: Option<Numerics<'_>>) -> Varlena {
    Varlena::new(&compute(|budget| {
        let mut chosen = BTreeSet::new();
        for value in values.iter().flat_map(|values| &values.0) {
            budget.spend(64)?;
            chosen.insert(value.map(Numeric::to_constant).transpose()?.map(|value| value.to_rational()));
        }
        let mut support = Vec::new();
        for value in answer::support(or_null(x), or_false(given), budget)? {
            budget.spend(64)?;
            let is_chosen = chosen.contains(&value.as_ref().map(as_shown).transpose()?);
            support.push((value, is_chosen));
        }
        answer::among(or_null(x), &support, budget)
    }))
}

#[pg_extern(sql = false)]
fn random_only(x: Option<Random<'_>>, rows: Option<Random<'_>>, given: Option<Value<'_>>) -> Varlena {
    if compute(|budget| answer::may_be_many(or_null(rows), or_false(given), budget)) {
        raise(
            PgSqlErrorCode::ERRCODE_CARDINALITY_VIOLATION,
            "more than one row returned by a subquery used as an expression, in some possible world",
            Some("Make it one row with an aggregate, or with ORDER BY and LIMIT 1."),
        );
    }
    Varlena::new(or_null(x).0)
}

#[pg_extern(sql = false)]
fn lineage_limit(
    position: Option<Random<'_>>,
    ahead: Option<Random<'_>>,
    skipped: Option<i64>,
    kept: Option<i64>,
) -> Varlena {
    use PgSqlErrorCode::{
        ERRCODE_INVALID_ROW_COUNT_IN_LIMIT_CLAUSE, ERRCODE_INVALID_ROW_COUNT_IN_RESULT_OFFSET_CLAUSE,
    };
    let count = |rows: i64, code, clause: &str| {
        u64::try_from(rows).unwrap_or_else(|_| raise(code, &format!("{clause} must not be negative"), None))
    };
    let skipped = count(skipped.unwrap_or(0), ERRCODE_INVALID_ROW_COUNT_IN_RESULT_OFFSET_CLAUSE, "OFFSET");
    let kept = kept.map(|kept| count(kept, ERRCODE_INVALID_ROW_COUNT_IN_LIMIT_CLAUSE, "LIMIT"));
    Varlena::new(&compute(|budget| answer::within_limit([position, ahead].map(or_null), skipped, kept, budget)))
}
