//! Guaranteed approximations.

use std::cell::Cell;
use std::time::{Duration, Instant};

use lineage_engine::answer;
use lineage_engine::approx::model::Bounds;
use lineage_engine::approx::{Goal, Observer, Query};
use lineage_engine::budget::Budget;
use lineage_engine::error::{Error, Result};
use lineage_engine::lineage::Lineage;
use pgrx::pg_sys::FunctionCallInfo;
use pgrx::prelude::*;

use crate::server::datum::{Columns, Span, Value, Varlena, or_false};
use crate::server::error::{OrRaise, required};
use crate::server::host::{Progress, compute, compute_reporting};

/// Runs a computation whose progress notices give its own bounds.
fn observed<T>(work: impl FnOnce(Observer, &Budget) -> Result<T>) -> T {
    let bounds = Cell::new((0.0, 1.0));
    compute_reporting(Progress::Bounds(&bounds), |budget| work(&mut |low, high| bounds.set((low, high)), budget))
}

#[pg_extern(sql = false)]
fn approx_conf(
    value: Option<Value<'_>>,
    eps: Option<f64>,
    relative: Option<bool>,
    delta: Option<f64>,
    given: Option<Value<'_>>,
    seed: Option<i64>,
) -> f64 {
    let goal = Goal::new(required(eps, "eps"), required(relative, "relative"), required(delta, "delta")).or_raise();
    let (query, seed) = (Query { value: or_false(value), evidence: or_false(given) }, required(seed, "seed"));
    match query.value.as_event() {
        Some(event) if query.evidence == Lineage::TRUE => event.p,
        _ if eps == Some(0.0) => compute_reporting(Progress::Exact(query), |budget| answer::exact(query, budget)),
        _ => observed(|observe, budget| answer::approximate(query, goal, seed as u64, observe, budget)),
    }
}

#[pg_extern(sql = false)]
fn conf_bounds(
    value: Option<Value<'_>>,
    timeout: Option<Span>,
    given: Option<Value<'_>>,
    fcinfo: FunctionCallInfo,
) -> Varlena {
    let Span(pg_sys::Interval { time, day, month }) = required(timeout, "timeout");
    let seconds = time as f64 / 1e6 + (f64::from(day) + 30.0 * f64::from(month)) * 86400.0;
    let negative = |_| Error::argument(format!("the timeout is {seconds} s, and must not be negative"));
    let timeout = Duration::try_from_secs_f64(seconds).map_err(negative).or_raise();
    let query = Query { value: or_false(value), evidence: or_false(given) };
    let (lower, upper) = observed(|observe, budget| answer::bounds(query, timeout, observe, budget));
    Columns::of(fcinfo).row([lower.into_datum(), upper.into_datum()])
}

#[pg_extern(sql = false)]
fn conf_at_least(value: Option<Value<'_>>, threshold: Option<f64>) -> bool {
    let threshold = required(threshold, "threshold");
    observed(|observe, budget| answer::at_least(or_false(value).into(), threshold, observe, budget))
}

/// What `conf(value) > threshold` or `>=` would give, for any threshold.
#[pg_extern(sql = false)]
fn lineage_conf_exceeds(value: Option<Value<'_>>, threshold: Option<f64>, or_equals: Option<bool>) -> Option<bool> {
    let (value, least) = (or_false(value), if or_equals? { threshold? } else { threshold?.next_up() });
    Some(match value.as_event() {
        Some(event) => event.p >= least,
        // The server takes NaN to be greater than any number.
        None if !(0.0..=1.0).contains(&least) => least < 0.0,
        None => observed(|observe, budget| answer::at_least(value.into(), least, observe, budget)),
    })
}

#[pg_extern(sql = false)]
fn conf_trace(
    value: Option<Value<'_>>,
    eps: Option<f64>,
    relative: Option<bool>,
    fcinfo: FunctionCallInfo,
) -> SetOfIterator<'static, Varlena> {
    // With no error allowed there would be no steps to show.
    let eps = eps.map(|eps| if eps == 0.0 { f64::MIN_POSITIVE } else { eps });
    let goal = Goal::new(required(eps, "eps"), required(relative, "relative"), 0.0).or_raise();
    let (start, mut steps) = (Instant::now(), Vec::<(f64, f64, Duration)>::new());
    observed(|observe, budget| {
        let mut record = |lower, upper| {
            observe(lower, upper);
            if steps.last().is_none_or(|last| (last.0, last.1) != (lower, upper)) {
                steps.push((lower, upper, start.elapsed()));
            }
        };
        answer::approximate(or_false(value).into(), goal, 0, &mut record, budget)
    });
    let columns = Columns::of(fcinfo);
    SetOfIterator::new(steps.into_iter().zip(0i64..).map(move |((lower, upper, elapsed), step)| {
        let mut elapsed = pg_sys::Interval { time: elapsed.as_micros() as i64, day: 0, month: 0 };
        columns.row([step.into_datum(), lower.into_datum(), upper.into_datum(), Some((&raw mut elapsed).into())])
    }))
}

fn model_bounds(value: Option<Value>, upper: bool) -> SetOfIterator<'static, Varlena> {
    let mut bounds = compute(|budget| Bounds::new(Lineage(&answer::to_plain(or_false(value), budget)?), upper, budget));
    SetOfIterator::new(std::iter::from_fn(move || compute(|budget| bounds.next(budget)).map(|it| Varlena::new(&it))))
}

#[pg_extern(sql = false)]
fn lineage_lower_bounds(value: Option<Value<'_>>) -> SetOfIterator<'static, Varlena> {
    model_bounds(value, false)
}

#[pg_extern(sql = false)]
fn lineage_upper_bounds(value: Option<Value<'_>>) -> SetOfIterator<'static, Varlena> {
    model_bounds(value, true)
}
