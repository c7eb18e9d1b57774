//! Running the engine inside a backend: its budget, its interrupts, and working memory kept between calls.

use std::cell::Cell;
use std::time::{Duration, Instant};

use lineage_engine::answer;
use lineage_engine::approx::Query;
use lineage_engine::budget::{Budget, Host, Limits};
use lineage_engine::error::Result;
use lineage_engine::exact::Exact;
use lineage_engine::formula::Lit;
use lineage_engine::lineage::Builder;
use pgrx::{check_for_interrupts, pg_sys};

use crate::server::datum::Varlena;
use crate::server::error::{OrRaise, notice};
use crate::server::settings;

/// What a long computation can say of its result so far.
#[derive(Clone, Copy)]
pub enum Progress<'a> {
    /// Only that it is still running.
    Unknown,
    /// It is the exact probability of this, which has no bounds of its own; a small share of the time goes to finding some.
    Exact(Query<'a>),
    Bounds(&'a Cell<(f64, f64)>),
    /// It is part of a report on another.
    Silent,
}

struct Backend<'a> {
    progress: Progress<'a>,
    /// When it was first asked, and when it last reported. Most computations end before either.
    times: Cell<Option<(Instant, Instant)>>,
}

impl Host for Backend<'_> {
    fn should_stop(&self) -> bool {
        // SAFETY: signal handlers write this flag, which is why the read is volatile.
        if unsafe { (&raw const pg_sys::ProcDiePending).read_volatile() } != 0 {
            // The process is about to exit, which it must not do while threads are at work.
            return true;
        }
        // A cancel is an error, and unwinds through the engine.
        check_for_interrupts!();
        if let Some(interval) = settings::progress_interval() {
            let now = Instant::now();
            let (start, last) = self.times.get().unwrap_or((now, now));
            let is_due = now - last >= interval;
            if is_due {
                self.report(now - start, interval);
            }
            self.times.set(Some((start, if is_due { Instant::now() } else { last })));
        }
        false
    }

    fn notice(&self, message: &str, hint: Option<&str>) {
        notice(message, hint);
    }
}

impl Backend<'_> {
    fn report(&self, elapsed: Duration, interval: Duration) {
        let (bounds, hint) = match self.progress {
            Progress::Silent => return,
            Progress::Unknown => (None, "lineage_explain shows what makes a formula hard."),
            Progress::Bounds(bounds) => (Some(bounds.get()), "A larger eps, or a delta above 0, is reached sooner."),
            Progress::Exact(query) => {
                let host = Backend { progress: Progress::Silent, times: Cell::new(None) };
                let limits = settings::limits();
                let budget = Budget::hosted(Limits { memory: limits.memory / 8, threads: 1 }, &host);
                // Each report starts over, so later ones get longer; but most of the time stays with the exact value.
                let share =
                    (elapsed / 20).min(interval / 2).clamp(Duration::from_millis(2), Duration::from_millis(200));
                let bounds = answer::bounds(query, share, &mut |_, _| {}, &budget).unwrap_or((0.0, 1.0));
                (Some(bounds), "approx_conf(l, eps) answers far sooner, within an error that you choose.")
            }
        };
        let known =
            bounds.map_or(String::new(), |(low, high)| format!("; the probability is between {low:?} and {high:?}"));
        notice(&format!("pg_lineage has been computing for {:.1} s{known}", elapsed.as_secs_f64()), Some(hint));
    }
}

/// Runs one computation under the session's limits.
#[inline]
pub fn compute_reporting<T>(progress: Progress, work: impl FnOnce(&Budget) -> Result<T>) -> T {
    let result = work(&Budget::hosted(settings::limits(), &Backend { progress, times: Cell::new(None) }));
    result.or_raise()
}

#[inline]
pub fn compute<T>(work: impl FnOnce(&Budget) -> Result<T>) -> T {
    compute_reporting(Progress::Unknown, work)
}

/// Working memory, which spares small values all allocation.
#[derive(Default)]
struct Scratch {
    builder: Builder,
    exact: Exact,
}

thread_local!(static SCRATCH: Cell<Option<Box<Scratch>>> = const { Cell::new(None) });

/// Like [`compute`], with working memory that is kept for the next call if it stays small and nothing fails.
#[inline]
fn with_scratch<T>(progress: Progress, work: impl FnOnce(&mut Builder, &mut Exact, &Budget) -> Result<T>) -> T {
    let mut scratch = SCRATCH.take().unwrap_or_default();
    scratch.builder.clear();
    let result = compute_reporting(progress, |budget| work(&mut scratch.builder, &mut scratch.exact, budget));
    if scratch.builder.is_small() && scratch.exact.is_small() {
        SCRATCH.set(Some(scratch));
    }
    result
}

#[inline]
pub fn with_builder_and_exact<T>(work: impl FnOnce(&mut Builder, &mut Exact, &Budget) -> Result<T>) -> T {
    with_scratch(Progress::Unknown, work)
}

/// The lineage whose root `work` returns.
#[inline]
pub fn build(work: impl FnOnce(&mut Builder, &Budget) -> Result<Lit>) -> Varlena {
    with_builder_and_exact(|builder, _, budget| {
        let root = work(builder, budget)?;
        Ok(Varlena::new(builder.finish(root, budget)?.0))
    })
}

#[inline]
pub fn with_exact<T>(query: Query, work: impl FnOnce(&mut Exact, &Budget) -> Result<T>) -> T {
    with_scratch(Progress::Exact(query), |_, exact, budget| work(exact, budget))
}
