//! Finding all the outcomes that a source has of a choice, before any of its rows is judged. The worlds of each then
//! depend neither on the plan, nor on the order of the rows, nor on which of them the query wants.

use lineage_engine::lineage::Lineage;
use pgrx::PgMemoryContexts;
use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{self, Datum, FuncExpr, Oid, Param, ParamKind, PlannedStmt, Query, RTEKind, RangeTblEntry, SubLink};

use super::executor;
use super::sources::{alone, may_run_queries};
use crate::rewrite::ctes::is_repeatable;
use crate::server::catalog::Catalog;
use crate::server::datum::{Varlena, bytes_of};
use crate::server::tree::{Expr, P, Permission, any_in, level_of, make};
use crate::track::{events_of, has_independent_rows};

/// What it costs to plan and start a query, in the planner's units.
const COST_OF_STARTING: f64 = 10.0;

#[derive(Clone, Copy)]
pub struct Census {
    /// It selects the lineage of each row that the caller can see.
    query: P<Query>,
    table: Option<Table>,
    state: State,
}

#[derive(Clone, Copy, PartialEq)]
struct Table {
    relation: Oid,
    has_children: bool,
    reader: Option<Oid>,
}

#[derive(Clone, Copy)]
enum State {
    Unread,
    /// A tracked table has an index on its choices. That is used until it has cost as much as reading all the rows.
    ByIndex {
        /// How much of that is left, after the first time.
        allowance: Option<f64>,
    },
    Read,
}

impl Census {
    /// Of an entry whose rows state their lineage; unless it has no choices, or cannot be read by itself.
    pub fn of_entry(query: P<Query>, index: i32, column: i16, catalog: Catalog) -> Option<Self> {
        let (entry, whole) = (query.entry(index), alone(query, index));
        if entry.rtekind != RTEKind::RTE_RELATION {
            let has_subquery = any_in(whole, |node, _| node.cast::<SubLink>().is_some());
            return Self::of_rows(whole, column).filter(|_| entry.rtekind == RTEKind::RTE_SUBQUERY || !has_subquery);
        }
        let is_tracked = events_of(entry.relid, catalog).is_some();
        if is_tracked && has_independent_rows(entry.relid) {
            return None;
        }
        whole.entry(1).tablesample = std::ptr::null_mut();
        let reader = Permission::of(query, entry).and_then(Permission::owner);
        let table = Some(Table { relation: entry.relid, has_children: entry.inh, reader });
        let state = if is_tracked { State::ByIndex { allowance: None } } else { State::Unread };
        Some(Self { query: selecting(whole, column), table, state })
    }

    pub fn of_subquery(rows: P<Query>, column: i16) -> Option<Self> {
        let mut whole = make::select();
        whole.jointree = make::product([make::reference(whole.add_subquery(rows.copy()))]).raw();
        Self::of_rows(whole, column)
    }

    /// Of the only entry of a query, if that has the same rows in every world and surely ends.
    fn of_rows(whole: P<Query>, column: i16) -> Option<Self> {
        let is_unfit = |node: Expr, depth: u32| {
            let cte = node.cast::<RangeTblEntry>().filter(|it| it.rtekind == RTEKind::RTE_CTE);
            level_of(node).is_some_and(|level| level >= depth)
                || cte.is_some_and(|it| it.self_reference || it.ctelevelsup >= depth)
                || node.cast::<Param>().is_some_and(|it| it.paramkind == ParamKind::PARAM_EXTERN)
                || may_run_queries(node)
        };
        let is_fit = !any_in(whole, is_unfit) && is_repeatable(whole);
        is_fit.then(|| Self { query: selecting(whole, column), table: None, state: State::Unread })
    }

    pub fn covers(&self, other: &Self) -> bool {
        if self.table.is_some() { self.table == other.table } else { self.query.equals(other.query) }
    }

    pub fn copy(&self) -> Self {
        Self { query: self.query.copy(), ..*self }
    }

    /// Announces at least the lineages that have one choice, unless that has been done. `own` readies a query for planning.
    pub fn take(
        &mut self,
        choice: &[u8],
        catalog: Catalog,
        own: &dyn Fn(P<Query>) -> P<Query>,
        announce: &mut dyn FnMut(Lineage),
    ) {
        if matches!(self.state, State::Read) {
            return;
        }
        // SAFETY: the text is a C string, and the closure has nothing to drop.
        let plan = |query| unsafe { pg_guard_ffi_boundary(|| executor::plan(own(query), c"".as_ptr())) };
        let cost = |plan: P<PlannedStmt>| P::<pg_sys::Plan>::at(plan.planTree).total_cost + COST_OF_STARTING;
        if let State::ByIndex { allowance } = self.state {
            let lookup = plan(self.restricted_to(choice, catalog));
            let allowance = allowance.unwrap_or_else(|| cost(plan(self.query))) - cost(lookup);
            if allowance > 0.0 {
                self.state = State::ByIndex { allowance: Some(allowance) };
                return read(lookup, announce);
            }
        }
        self.state = State::Read;
        read(plan(self.query), announce);
    }

    /// The query with `WHERE lineage_variable(lineage) = choice`.
    fn restricted_to(&self, choice: &[u8], catalog: Catalog) -> P<Query> {
        let (query, function) = (self.query.copy(), catalog.function(c"lineage_variable", &[catalog.lineage]));
        let mut name = make::call(function, [query.outputs()[0].value().copy()]).cast::<FuncExpr>().expect("a call");
        name.funccollid = pg_sys::DEFAULT_COLLATION_OID;
        let wanted = make::constant(pg_sys::TEXTOID, Varlena::text(&String::from_utf8_lossy(choice)).0);
        query.from().quals = make::equality(name.node(), wanted).raw();
        query
    }
}

fn selecting(whole: P<Query>, column: i16) -> P<Query> {
    whole.add_target(make::vars_of(whole, 1)[column as usize - 1], c"lineage");
    whole
}

fn read(plan: P<PlannedStmt>, announce: &mut dyn FnMut(Lineage)) {
    let mut scratch = PgMemoryContexts::new("census");
    let mut each_row = |values: &[Datum], nulls: &[bool]| {
        if !nulls[0] {
            // SAFETY: the value is a lineage, and nothing keeps its detoasted copy.
            unsafe {
                scratch.switch_to(|_| announce(Lineage(bytes_of(values[0]))));
                scratch.reset();
            }
        }
    };
    // SAFETY: the text is a C string, a simulation has a snapshot, and the closure has nothing to drop.
    unsafe { pg_guard_ffi_boundary(|| executor::run(plan, c"".as_ptr(), &mut each_row)) };
}
