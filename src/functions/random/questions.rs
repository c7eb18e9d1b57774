//! Moments, quantiles, distributions and samples.

use lineage_engine::answer::{self, Samples};
use lineage_engine::inspect::Histogram;
use pgrx::pg_sys::FunctionCallInfo;
use pgrx::prelude::*;

use crate::server::datum::{Columns, Random, Value, Varlena, or_false, or_null};
use crate::server::error::required;
use crate::server::host::compute;

#[pg_extern(sql = false)]
fn random_expected(x: Option<Random<'_>>, given: Option<Value<'_>>) -> Option<f64> {
    compute(|budget| answer::mean(or_null(x), or_false(given), budget))
}

#[pg_extern(sql = false)]
fn random_variance(x: Option<Random<'_>>, given: Option<Value<'_>>) -> Option<f64> {
    compute(|budget| answer::variance(or_null(x), or_false(given), budget))
}

#[pg_extern(sql = false)]
fn random_stddev(x: Option<Random<'_>>, given: Option<Value<'_>>) -> Option<f64> {
    random_variance(x, given).map(f64::sqrt)
}

#[pg_extern(sql = false)]
fn random_quantile(x: Option<Random<'_>>, q: Option<f64>, eps: Option<f64>, given: Option<Value<'_>>) -> Option<f64> {
    let (q, eps) = (required(q, "q"), required(eps, "eps"));
    compute(|budget| answer::quantile(or_null(x), q, eps, or_false(given), budget))
}

#[pg_extern(sql = false)]
fn distribution_of(
    x: Option<Random<'_>>,
    given: Option<Value<'_>>,
    fcinfo: FunctionCallInfo,
) -> SetOfIterator<'static, Varlena> {
    let (rows, columns) =
        (compute(|budget| answer::distribution(or_null(x), or_false(given), budget)), Columns::of(fcinfo));
    SetOfIterator::new(
        rows.into_iter().map(move |(value, p)| columns.row([value.map(|it| Varlena::rational(&it).0), p.into_datum()])),
    )
}

#[pg_extern(sql = false)]
fn samples_of(x: Option<Random<'_>>, n: Option<i64>, seed: Option<i64>) -> SetOfIterator<'static, Option<f64>> {
    let (n, seed) = (required(n, "n"), required(seed, "seed"));
    let mut samples = compute(|budget| Samples::new(or_null(x), n, seed as u64, budget));
    SetOfIterator::new(std::iter::from_fn(move || compute(|budget| samples.next(budget))))
}

#[pg_extern(sql = false)]
fn random_svg(x: Option<Random<'_>>) -> Varlena {
    Varlena::text(&compute(|budget| Histogram::new(or_null(x), budget)).to_svg())
}
