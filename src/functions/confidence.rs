//! Exact probabilities.

use lineage_engine::answer;
use lineage_engine::approx::Query;
use pgrx::prelude::*;

use crate::server::datum::{Value, or_false};
use crate::server::host::with_exact;

#[pg_extern(sql = false)]
fn conf(value: Option<Value<'_>>) -> f64 {
    let value = or_false(value);
    match value.as_literal() {
        Some((atom, false)) => atom.p,
        _ => with_exact(value.into(), |exact, budget| answer::probability(value, exact, budget)),
    }
}

#[pg_extern(sql = false)]
fn conf_given(value: Option<Value<'_>>, given: Option<Value<'_>>) -> f64 {
    let query = Query { value: or_false(value), evidence: or_false(given) };
    with_exact(query, |exact, budget| answer::conditional(query, exact, budget))
}

#[pg_extern(sql = false)]
fn log_conf(value: Option<Value<'_>>) -> f64 {
    let value = or_false(value);
    with_exact(value.into(), |exact, budget| answer::both_sides(value, exact, budget)).ln()
}
