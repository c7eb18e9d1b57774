//! The simulations in progress, and what each does to its transaction. One may call another.

use std::cell::{Cell, RefCell};
use std::ffi::{c_int, c_void};
use std::ptr::null_mut;
use std::rc::Rc;

use lineage_engine::answer::Simulation;
use pgrx::pg_sys::{self, MemoryContext, Oid, Query, SubTransactionId, SubXactEvent, XactEvent};
use pgrx::{PgMemoryContexts, PgSqlErrorCode, pg_guard};

use super::census::Census;
use super::sources::Sources;
use super::thin::Findings;
use crate::server::catalog::Catalog;
use crate::server::error::raise;
use crate::server::plans::forget_plans;
use crate::server::tree::P;

pub struct Run {
    pub catalog: Catalog,
    pub caller: Oid,
    pub worlds: RefCell<Simulation>,
    pub censuses: RefCell<Vec<Census>>,
    /// How often a row has been looked for in a world.
    pub lookups: Cell<u64>,
    /// Whether a plan may have a value of one world built in, from a function that the planner called.
    pub has_plan_of_one_world: Cell<bool>,
    /// Whether a policy or a security-barrier view may be running a query.
    pub has_querying_guard: Cell<bool>,
    sources: RefCell<Sources>,
    /// The query that is about to be planned, and needs no thinning.
    own_query: Cell<*mut Query>,
    memory: MemoryContext,
    outside: Outside,
}

/// How the transaction was before.
struct Outside {
    is_read_only: bool,
    isolation: c_int,
    transaction_level: c_int,
    settings_level: c_int,
}

thread_local! {
    static RUNS: RefCell<Vec<Rc<Run>>> = const { RefCell::new(Vec::new()) };
    static WATCHES_ABORTS: Cell<bool> = const { Cell::new(false) };
}

/// Starts a simulation, in world 1. It lasts until [`end`], or until its transaction or subtransaction is aborted.
pub fn begin(catalog: Catalog, seed: u64) -> Rc<Run> {
    // SAFETY: these are the backend's own variables, which `restore` puts back. A volatile function takes a snapshot for
    // each statement, unless the isolation is repeatable read: it then gets the latest again, which is kept active here.
    let (outside, caller, memory) = unsafe {
        if !WATCHES_ABORTS.replace(true) {
            pg_sys::RegisterXactCallback(Some(after_transaction), null_mut());
            pg_sys::RegisterSubXactCallback(Some(after_subtransaction), null_mut());
        }
        pg_sys::PushActiveSnapshot(pg_sys::GetTransactionSnapshot());
        let outside = Outside {
            is_read_only: pg_sys::XactReadOnly,
            isolation: pg_sys::XactIsoLevel,
            transaction_level: pg_sys::GetCurrentTransactionNestLevel(),
            settings_level: pg_sys::NewGUCNestLevel(),
        };
        pg_sys::XactReadOnly = true;
        pg_sys::XactIsoLevel = outside.isolation.max(pg_sys::XACT_REPEATABLE_READ as c_int);
        (outside, pg_sys::GetUserId(), pg_sys::CurrentMemoryContext)
    };
    let (censuses, lookups, has_plan_of_one_world, has_querying_guard, sources) = Default::default();
    let run = Rc::new(Run {
        catalog,
        caller,
        worlds: RefCell::new(Simulation::new(seed)),
        censuses,
        lookups,
        has_plan_of_one_world,
        has_querying_guard,
        sources,
        own_query: Cell::new(null_mut()),
        memory,
        outside,
    });
    RUNS.with_borrow_mut(|runs| runs.push(run.clone()));
    // Functions have kept plans that read every row.
    forget_plans();
    run
}

/// Ends the latest simulation, and undoes the settings that its query made.
pub fn end() {
    let settings_level = Run::current().outside.settings_level;
    // SAFETY: `begin` opened that level, and pushed a snapshot.
    unsafe {
        pg_sys::AtEOXact_GUC(false, settings_level);
        pg_sys::PopActiveSnapshot();
    }
    RUNS.with_borrow_mut(Vec::pop).inspect(|run| run.outside.restore());
}

impl Outside {
    fn restore(&self) {
        // SAFETY: these are the backend's own variables.
        unsafe { (pg_sys::XactReadOnly, pg_sys::XactIsoLevel) = (self.is_read_only, self.isolation) };
        forget_plans();
    }
}

/// An abort sees to snapshots and settings by itself.
fn abandon_from(level: c_int) {
    let pop =
        |runs: &RefCell<Vec<Rc<Run>>>| runs.try_borrow_mut().ok()?.pop_if(|it| it.outside.transaction_level >= level);
    // A backend that exits may have dropped its thread's variables.
    while let Ok(Some(run)) = RUNS.try_with(pop) {
        run.outside.restore();
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn after_transaction(event: XactEvent::Type, _argument: *mut c_void) {
    if event == XactEvent::XACT_EVENT_ABORT {
        abandon_from(0);
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn after_subtransaction(
    event: SubXactEvent::Type,
    _own: SubTransactionId,
    _parent: SubTransactionId,
    _argument: *mut c_void,
) {
    if event == SubXactEvent::SUBXACT_EVENT_ABORT_SUB {
        // SAFETY: it reads the state of the subtransaction that is ending.
        abandon_from(unsafe { pg_sys::GetCurrentTransactionNestLevel() });
    }
}

impl Run {
    #[inline]
    pub fn latest() -> Option<Rc<Self>> {
        RUNS.with_borrow(|runs| runs.last().cloned())
    }

    #[inline]
    pub fn current() -> Rc<Self> {
        Self::latest().unwrap_or_else(|| {
            let message = "a query that was started inside simulate cannot go on outside it";
            raise(PgSqlErrorCode::ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE, message, None)
        })
    }

    /// Takes in what was found in one more statement.
    pub fn add(&self, findings: Findings) {
        self.sources.borrow_mut().merge(findings.sources, self.catalog);
        if findings.has_querying_guard && !self.has_querying_guard.replace(true) {
            // The guard must not run a plan that is thinned.
            forget_plans();
        }
        let mut censuses = self.censuses.borrow_mut();
        for census in findings.censuses {
            if !censuses.iter().any(|known| known.covers(&census)) {
                // SAFETY: the context is that of the call of `simulate`.
                censuses.push(unsafe { PgMemoryContexts::For(self.memory).switch_to(|_| census.copy()) });
            }
        }
    }

    /// Moves to a world, counting from 1. Returns whether the plans so far are of no use in it.
    pub fn go_to(&self, world: i32) -> bool {
        self.worlds.borrow_mut().go_to(world as u64 - 1);
        if self.has_plan_of_one_world.get() {
            forget_plans();
        }
        self.has_plan_of_one_world.get()
    }

    /// A copy of a query, which the hook will leave as it is if it is the next to be planned.
    pub fn own_copy(&self, query: P<Query>) -> P<Query> {
        let copy = query.copy();
        self.own_query.set(copy.raw());
        copy
    }

    pub fn is_own(&self, query: P<Query>) -> bool {
        self.own_query.replace(null_mut()) == query.raw()
    }
}
