//! The `pg_lineage.*` settings.

use std::ffi::CStr;
use std::sync::LazyLock;
use std::time::Duration;

use lineage_engine::budget::Limits;
use pgrx::{GucContext, GucFlags, GucRegistry, GucSetting, PgSqlErrorCode, pg_sys};

const MOST_THREADS: i32 = 256;

static MAX_MEMORY: GucSetting<i32> = GucSetting::<i32>::new(2 << 20);
static MEMORY_LIMIT: GucSetting<i32> = GucSetting::<i32>::new(i32::MAX);
static THREADS: GucSetting<i32> = GucSetting::<i32>::new(0);
static THREAD_LIMIT: GucSetting<i32> = GucSetting::<i32>::new(MOST_THREADS);

static PROGRESS_INTERVAL: GucSetting<i32> = GucSetting::<i32>::new(10_000);
static ADVICE: GucSetting<bool> = GucSetting::<bool>::new(true);
static SHORTCUTS: GucSetting<bool> = GucSetting::<bool>::new(true);

/// What `pg_lineage.threads = 0` stands for. A server has other work, so it is not every core.
static AUTOMATIC_THREADS: LazyLock<i32> =
    LazyLock::new(|| std::thread::available_parallelism().map_or(1, |cores| cores.get().min(4) as i32));

pub fn define() {
    let ceilings = ["pg_lineage.memory_limit", "pg_lineage.thread_limit"];
    let asked: Vec<&str> = ceilings.into_iter().filter(|name| is_from_connection_options(name)).collect();
    register();
    // Until now the server took any value for these names from anyone. One in a connection's options has displaced the
    // administrator's, so refusing it leaves no ceiling at all. End the connection, as the server would have.
    if let Some(name) = asked.into_iter().find(|name| !is_from_connection_options(name)) {
        let message = format!("permission denied to set parameter \"{name}\", or its value is invalid");
        let detail = "It is among this connection's options, and only a superuser may put it there.";
        pgrx::ereport!(FATAL, PgSqlErrorCode::ERRCODE_INSUFFICIENT_PRIVILEGE, message, detail);
    }
}

fn is_from_connection_options(name: &str) -> bool {
    // SAFETY: the server returns that many pointers to settings, each with a name, and none changes meanwhile.
    unsafe {
        #[cfg(feature = "pg15")]
        let (all, count) = (pg_sys::get_guc_variables(), pg_sys::GetNumConfigOptions());
        #[cfg(not(feature = "pg15"))]
        let (all, count) = {
            let mut count = 0;
            (pg_sys::get_guc_variables(&mut count), count)
        };
        std::slice::from_raw_parts(all, count as usize).iter().any(|&setting| {
            (*setting).reset_source == pg_sys::GucSource::PGC_S_CLIENT
                && CStr::from_ptr((*setting).name).to_bytes().eq_ignore_ascii_case(name.as_bytes())
        })
    }
}

fn register() {
    GucRegistry::define_int_guc(
        c"pg_lineage.max_memory",
        c"Sets the most memory that one lineage computation may use.",
        c"A computation that needs more fails with an error. pg_lineage.memory_limit caps this setting.",
        &MAX_MEMORY,
        64,
        i32::MAX,
        GucContext::Userset,
        GucFlags::UNIT_KB,
    );
    GucRegistry::define_int_guc(
        c"pg_lineage.memory_limit",
        c"Sets the ceiling of pg_lineage.max_memory.",
        c"Only a superuser can change it.",
        &MEMORY_LIMIT,
        64,
        i32::MAX,
        GucContext::Suset,
        GucFlags::UNIT_KB,
    );
    GucRegistry::define_int_guc(
        c"pg_lineage.threads",
        c"Sets the most threads that one lineage computation may use.",
        c"0 means one for each core, up to four. pg_lineage.thread_limit caps this setting.",
        &THREADS,
        0,
        MOST_THREADS,
        GucContext::Userset,
        GucFlags::empty(),
    );
    GucRegistry::define_int_guc(
        c"pg_lineage.thread_limit",
        c"Sets the ceiling of pg_lineage.threads.",
        c"Only a superuser can change it.",
        &THREAD_LIMIT,
        1,
        MOST_THREADS,
        GucContext::Suset,
        GucFlags::empty(),
    );
    GucRegistry::define_int_guc(
        c"pg_lineage.progress_interval",
        c"Sets the time between a long lineage computation's progress notices.",
        c"0 turns them off.",
        &PROGRESS_INTERVAL,
        0,
        i32::MAX,
        GucContext::Userset,
        GucFlags::UNIT_MS,
    );
    GucRegistry::define_bool_guc(
        c"pg_lineage.shortcuts",
        c"Lets plain SQL take safe plans, share subformulas and reduce rows on shards.",
        c"They change no answer. It applies when a statement is planned.",
        &SHORTCUTS,
        GucContext::Userset,
        GucFlags::empty(),
    );
    GucRegistry::define_bool_guc(
        c"pg_lineage.advice",
        c"Warns of plain SQL that probably does not mean what it seems to.",
        c"That is conf() over no uncertain row, or a plain aggregate beside it. It applies when a statement is planned.",
        &ADVICE,
        GucContext::Userset,
        GucFlags::empty(),
    );
    // SAFETY: the prefix is a C string, which the server copies.
    unsafe { pg_sys::MarkGUCPrefixReserved(c"pg_lineage".as_ptr()) };
}

#[inline]
fn is_parallel_worker() -> bool {
    // SAFETY: only the backend's thread reads or writes this variable.
    unsafe { pg_sys::ParallelWorkerNumber >= 0 }
}

#[inline]
pub fn limits() -> Limits {
    let threads = match THREADS.get() {
        _ if is_parallel_worker() => 1,
        0 => *AUTOMATIC_THREADS,
        threads => threads,
    };
    let kilobytes = MAX_MEMORY.get().min(MEMORY_LIMIT.get());
    Limits { memory: kilobytes as usize * 1024, threads: threads.min(THREAD_LIMIT.get()) as usize }
}

pub fn progress_interval() -> Option<Duration> {
    (PROGRESS_INTERVAL.get() > 0).then(|| Duration::from_millis(PROGRESS_INTERVAL.get() as u64))
}

/// A worker would only repeat its leader.
pub fn gives_advice() -> bool {
    ADVICE.get() && !is_parallel_worker()
}

pub fn takes_shortcuts() -> bool {
    SHORTCUTS.get()
}

pub fn is_memory_capped() -> bool {
    MAX_MEMORY.get() >= MEMORY_LIMIT.get()
}
