//! The server's expressions on outlines, and its guesses at which lineages are large enough to share.
//!
//! A wrong guess costs only time. A plan with outlines merges its rows in one process, so it is not for every query.

use std::cell::Cell;

use lineage_plan::Share;
use pgrx::pg_sys::{self, Aggref, NodeTag, Oid, Query, RTEKind, RangeTblEntry};

use crate::server::catalog::Catalog;
use crate::server::datum::Varlena;
use crate::server::tree::{Expr, P, any_in, level_of, make};
use crate::track::events_of;

/// Few enough to be the arguments of one call.
const MOST_OPERANDS: usize = 64;

/// A group's lineage may be large if it has this many rows.
const MANY_ROWS: f64 = 16.0;

/// A stored lineage of this many bytes has several events, and may be a large one compressed.
const WIDE: i32 = 128;

impl Catalog {
    /// Not too many operands for one call of `function`, to the same effect.
    fn few_operands(self, mut operands: Vec<Expr>, function: Share) -> Vec<Expr> {
        while operands.len() > MOST_OPERANDS {
            let combine = |some: &[Expr]| {
                let combined = self.share(function, some.into());
                if function == Share::Neither { self.share(function, vec![combined]) } else { combined }
            };
            operands = operands.chunks(MOST_OPERANDS).map(combine).collect();
        }
        operands
    }

    pub(super) fn share(self, function: Share, arguments: Vec<Expr>) -> Expr {
        let of_any = |name, all| make::call(self.function(name, &[pg_sys::ANYOID]), self.few_operands(all, function));
        let of_outline = |name, outline| make::call(self.function(name, &[self.outline_type()]), outline);
        match function {
            Share::All => of_any(c"lineage_share", arguments),
            Share::Neither => of_any(c"lineage_share_not", arguments),
            Share::IsPossible => of_outline(c"lineage_outline_is_possible", arguments),
            Share::Expand => of_outline(c"lineage_expand", arguments),
            Share::Reached => self.of_node(c"lineage_outline_derived", arguments),
            Share::Settle => self.settle(arguments[0], "bounds"),
        }
    }

    pub(super) fn settle(self, outline: Expr, purpose: &str) -> Expr {
        let function = self.function(c"lineage_settle", &[self.outline_type(), pg_sys::TEXTOID]);
        make::call(function, [outline, make::constant(pg_sys::TEXTOID, Varlena::text(purpose).0)])
    }

    pub(super) fn outline_conf(self, outline: Expr, evidence: Expr) -> Expr {
        make::call(self.function(c"lineage_outline_conf", &[self.outline_type(); 2]), [outline, evidence])
    }

    /// The outline of the OR over a group's rows of the AND of `factors`.
    pub(super) fn any_outline(self, factors: Vec<Expr>) -> P<Aggref> {
        make::aggregate(self.function(c"lineage_share_or", &[pg_sys::ANYOID]), self.few_operands(factors, Share::All))
    }

    fn outline_type(self) -> Oid {
        self.outline().expect("nothing is shared in a database that lacks the type")
    }
}

/// Whether a column of something in FROM may have large lineages.
pub fn may_be_large(entry: P<RangeTblEntry>, column: i16, catalog: Catalog) -> bool {
    match entry.rtekind {
        RTEKind::RTE_RELATION if column > 0 => {
            // SAFETY: a catalog lookup, which gives 0 where there are no statistics.
            let width = unsafe { pg_sys::get_attavgwidth(entry.relid, column) };
            (width >= WIDE || has_values_out_of_line(entry)) && events_of(entry.relid, catalog).is_none()
        }
        RTEKind::RTE_SUBQUERY => P::<Query>::of(entry.subquery).is_some_and(|it| it.hasAggs && has_large_groups(it)),
        RTEKind::RTE_CTE => !entry.self_reference,
        _ => false,
    }
}

/// Statistics give the width of such a value's pointer, and say nothing of the value.
fn has_values_out_of_line(entry: P<RangeTblEntry>) -> bool {
    let (none, lock) = (pg_sys::NoLock as pg_sys::LOCKMODE, pg_sys::AccessShareLock as pg_sys::LOCKMODE);
    // SAFETY: the statement has the table locked. Each relation is read only while it is open.
    unsafe {
        let table = pg_sys::relation_open(entry.relid, none);
        let toast = (*(*table).rd_rel).reltoastrelid;
        let is_unreadable = (*(*table).rd_rel).relpersistence as u8 == pg_sys::RELPERSISTENCE_TEMP
            && !(*table).rd_islocaltemp
            || (*(*table).rd_rel).relpersistence as u8 == pg_sys::RELPERSISTENCE_UNLOGGED
                && pg_sys::RecoveryInProgress();
        pg_sys::relation_close(table, none);
        if toast == pg_sys::InvalidOid || is_unreadable {
            return false;
        }
        let toast = pg_sys::relation_open(toast, lock);
        let blocks = pg_sys::RelationGetNumberOfBlocksInFork(toast, pg_sys::ForkNumber::MAIN_FORKNUM);
        pg_sys::relation_close(toast, lock);
        blocks > 0
    }
}

thread_local!(static IS_ESTIMATING: Cell<bool> = const { Cell::new(false) });

/// While it lasts, no other estimate is made: each level of nesting would double the time of planning.
struct Estimate;

impl Drop for Estimate {
    fn drop(&mut self) {
        IS_ESTIMATING.set(false);
    }
}

/// A CTE's level is not yet set while a statement is rewritten, and a placeholder belongs to the planner that made it.
fn may_look_outside(node: Expr, depth: u32) -> bool {
    level_of(node).is_some_and(|level| level > depth)
        || node.cast::<RangeTblEntry>().is_some_and(|entry| entry.rtekind == RTEKind::RTE_CTE)
        || node.type_ == NodeTag::T_PlaceHolderVar
}

/// Whether the planner expects many rows in each group of a query. It is assumed of one that cannot be planned alone.
pub fn has_large_groups(query: P<Query>) -> bool {
    if any_in(query, may_look_outside) || IS_ESTIMATING.replace(true) {
        return true;
    }
    let _estimate = Estimate;
    // SAFETY: the copy is a complete query, which nothing else refers to. A plan's inputs are null or plans.
    unsafe {
        let planned = pg_sys::standard_planner(query.copy().raw(), c"".as_ptr(), 0, std::ptr::null_mut());
        let mut plans = std::iter::successors((*planned).planTree.as_ref(), |plan| plan.lefttree.as_ref());
        let groups = plans.find(|plan| plan.type_ == NodeTag::T_Agg);
        groups.is_none_or(|it| it.lefttree.as_ref().is_some_and(|rows| rows.plan_rows >= MANY_ROWS * it.plan_rows))
    }
}
