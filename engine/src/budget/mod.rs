//! One budget for the memory, threads and cancellation of a computation.
//!
//! Every loop whose length depends on the input calls [`Budget::spend`], and every allocation that can be far larger
//! than what is already held goes through [`Budget::reserve`] or [`Budget::filled`] first.

mod memory;
mod threads;

use std::cell::{Cell, OnceCell};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use crate::error::{Error, Kind, Result};

/// Units of work between two checks. A unit is a few nanoseconds, or one cache miss at worst.
const CHECK_INTERVAL: isize = 1 << 14;

#[derive(Clone, Copy, Debug)]
pub struct Limits {
    /// Bytes that the computation may hold at once.
    pub memory: usize,
    pub threads: usize,
}

impl Default for Limits {
    fn default() -> Self {
        Self { memory: 2 << 30, threads: 1 }
    }
}

/// The program that the engine runs in. It is only ever called on the thread that made the budget.
pub trait Host {
    /// Whether to abandon the computation. It may also unwind.
    fn should_stop(&self) -> bool;

    /// Tells the user of something doubtful that is no error.
    fn notice(&self, _message: &str, _hint: Option<&str>) {}
}

#[derive(Clone, Copy)]
enum Watch<'a> {
    Nothing,
    Host(&'a dyn Host),
    /// On a worker thread: the flag that the host's thread raises.
    Flag(&'a AtomicBool),
}

pub struct Budget<'a> {
    limits: Limits,
    baseline: isize,
    watch: Watch<'a>,
    credit: Cell<isize>,
    /// The work done before the last check.
    spent: Cell<u64>,
    allowance: u64,
    /// What was left of the allowances of the attempts that this is a part of.
    outer_allowance: u64,
    deadline: Option<Instant>,
    pool: OnceCell<Option<rayon::ThreadPool>>,
}

impl<'a> Budget<'a> {
    pub fn new(limits: Limits) -> Self {
        Self::watching(limits, memory::in_use(), Watch::Nothing)
    }

    pub fn hosted(limits: Limits, host: &'a dyn Host) -> Self {
        Self::watching(limits, memory::in_use(), Watch::Host(host))
    }

    fn watching(limits: Limits, baseline: isize, watch: Watch<'a>) -> Self {
        let (credit, spent, pool) = (Cell::new(CHECK_INTERVAL), Cell::new(0), OnceCell::new());
        Self {
            limits,
            baseline,
            watch,
            credit,
            spent,
            allowance: u64::MAX,
            outer_allowance: u64::MAX,
            deadline: None,
            pool,
        }
    }

    /// The units of work spent so far. Unlike the time, this is the same on every run.
    pub fn spent(&self) -> u64 {
        self.spent.get() + CHECK_INTERVAL.abs_diff(self.credit.get()) as u64
    }

    /// Runs `work` on one thread, and abandons it once it has spent `allowance`.
    pub fn attempt<T>(&self, allowance: u64, work: impl FnOnce(&Budget) -> Result<T>) -> Result<Option<T>> {
        let limits = Limits { threads: 1, ..self.limits };
        self.bounded(
            Self { allowance, deadline: self.deadline, ..Self::watching(limits, self.baseline, self.watch) },
            work,
        )
    }

    /// Runs `work`, and abandons it after `timeout`.
    pub fn within<T>(&self, timeout: Duration, work: impl FnOnce(&Budget) -> Result<T>) -> Result<Option<T>> {
        let deadline = Instant::now().checked_add(timeout);
        self.bounded(Self { deadline, ..Self::watching(self.limits, self.baseline, self.watch) }, work)
    }

    fn bounded<T>(&self, inner: Self, work: impl FnOnce(&Budget) -> Result<T>) -> Result<Option<T>> {
        let outer_allowance = self.allowance.min(self.outer_allowance).saturating_sub(self.spent());
        let inner = Self { outer_allowance, ..inner };
        let result = work(&inner);
        self.spend(inner.spent() as usize)?;
        match result {
            Err(error) if error.kind() == Kind::Exhausted => Ok(None),
            result => result.map(Some),
        }
    }

    /// Fails at once if `work` more would pass the allowance.
    pub fn foresee(&self, work: f64) -> Result<()> {
        if self.spent().saturating_add(work as u64) > self.allowance { Err(exhausted()) } else { Ok(()) }
    }

    pub fn memory_limit(&self) -> usize {
        self.limits.memory
    }

    /// Bytes that the computation holds now, on all its threads.
    pub fn memory_used(&self) -> usize {
        (memory::in_use() - self.baseline).max(0) as usize
    }

    /// Accounts for `work` units, and now and then checks for cancellation and the memory limit.
    #[inline]
    pub fn spend(&self, work: usize) -> Result<()> {
        let credit = self.credit.get().wrapping_sub_unsigned(work);
        self.credit.set(credit);
        if credit < 0 { self.check() } else { Ok(()) }
    }

    #[cold]
    fn check(&self) -> Result<()> {
        self.spent.set(self.spent());
        self.credit.set(CHECK_INTERVAL);
        if self.should_stop() {
            return Err(cancelled());
        }
        let is_spent = self.spent.get() > self.allowance.min(self.outer_allowance);
        if is_spent || self.deadline.is_some_and(|deadline| Instant::now() >= deadline) {
            return Err(exhausted());
        }
        memory::merge_freed_blocks();
        memory::release_slack((self.limits.memory / 8).max(4 << 20));
        self.reserve(0)
    }

    fn should_stop(&self) -> bool {
        match self.watch {
            Watch::Nothing => false,
            Watch::Host(host) => host.should_stop(),
            Watch::Flag(flag) => flag.load(Ordering::Relaxed),
        }
    }

    /// Passes a notice to the host. One from a worker thread is lost.
    pub fn notice(&self, message: &str, hint: Option<&str>) {
        if let Watch::Host(host) = self.watch {
            host.notice(message, hint);
        }
    }

    /// Fails unless `bytes` more would stay within the memory limit.
    #[inline]
    pub fn reserve(&self, bytes: usize) -> Result<()> {
        if self.memory_used().saturating_add(bytes) > self.limits.memory { Err(self.out_of_memory()) } else { Ok(()) }
    }

    #[cold]
    pub fn out_of_memory(&self) -> Error {
        let limit = self.limits.memory >> 10;
        Error::new(Kind::Memory, format!("this computation needs more than pg_lineage.max_memory ({limit} kB)"))
            .with_hint("Approximate with approx_conf or conf_bounds, or raise pg_lineage.max_memory.")
    }

    /// Makes room for `more` items in `items`, within the limit.
    #[inline]
    pub fn grow<T>(&self, items: &mut Vec<T>, more: usize) -> Result<()> {
        if items.capacity() - items.len() >= more { Ok(()) } else { self.reallocate(items, more) }
    }

    #[cold]
    fn reallocate<T>(&self, items: &mut Vec<T>, more: usize) -> Result<()> {
        let more = more.max(items.len() / 2);
        self.reserve(more.saturating_mul(size_of::<T>()))?;
        items.try_reserve_exact(more).map_err(|_| self.out_of_memory())?;
        memory::prefer_huge_pages(items);
        Ok(())
    }

    /// Makes `items` hold `len` copies of `value`, within the limit and without a long pause.
    #[inline]
    pub fn refill<T: Clone>(&self, items: &mut Vec<T>, len: usize, value: T) -> Result<()> {
        items.clear();
        self.grow(items, len)?;
        while len - items.len() > CHECK_INTERVAL as usize {
            items.resize(items.len() + CHECK_INTERVAL as usize, value.clone());
            self.check()?;
        }
        items.resize(len, value);
        Ok(())
    }

    /// `vec![value; len]`, within the limit and without a long pause.
    #[inline]
    pub fn filled<T: Clone>(&self, len: usize, value: T) -> Result<Vec<T>> {
        let mut items = Vec::new();
        self.refill(&mut items, len, value)?;
        Ok(items)
    }

    /// `items.collect()`, within the limit and without a long pause.
    #[inline]
    pub fn collect<T>(&self, items: impl IntoIterator<Item = T>) -> Result<Vec<T>> {
        let (mut items, mut all) = (items.into_iter(), Vec::new());
        self.grow(&mut all, items.size_hint().0)?;
        loop {
            let before = all.len();
            all.extend(items.by_ref().take(CHECK_INTERVAL as usize));
            self.spend(all.len() - before)?;
            if all.len() - before < CHECK_INTERVAL as usize {
                return Ok(all);
            }
        }
    }
}

impl Default for Budget<'_> {
    fn default() -> Self {
        Self::new(Limits::default())
    }
}

fn exhausted() -> Error {
    Error::new(Kind::Exhausted, "the computation ran out of time")
}

fn cancelled() -> Error {
    Error::new(Kind::Cancelled, "the computation was cancelled")
}
