//! Deciding whether a choice's rows fit, however the other running transactions end.

use std::collections::HashSet;

use pgrx::check_for_interrupts;
use pgrx::pg_sys::{self, TransactionId};
use xxhash_rust::xxh3::xxh3_64;

use super::claims;
use super::report::Excess;
use super::rows::{Presence, Store, View};
use super::scope::{LIMIT, Scope};
use crate::server::catalog::Catalog;
use crate::track::system::Lock;
use crate::track::table::Table;

/// What it costs to look up a choice in one table, in rows read.
const PROBE_COST: u64 = 8;

/// A survey claims every choice, which a few rows should not do however small the table is.
const LEAST_BEFORE_SURVEY: u64 = 1000;

/// A choice with this many rows is remembered, or each of them would add up all the others.
const ROWS_WORTH_REMEMBERING: u64 = 16;

/// Returns once the choice is sure to fit, with how many rows that took to find; or raises the error.
fn settle(scope: &Scope, choice: &[u8], catalog: Catalog) -> u64 {
    loop {
        check_for_interrupts!();
        let tally = claims::in_turn(choice, || {
            let tally = Tally::of(scope, choice);
            if tally.at_most() <= LIMIT {
                claims::claim(choice);
            }
            tally
        });
        if tally.at_most() <= LIMIT {
            return tally.rows_read;
        }
        if claims::while_stalled(|| tally.deciding_writer().map(claims::wait_for)).is_some() {
            continue;
        }
        // A row that was updated meanwhile may have been counted twice, so count again before failing.
        if let Some(excess) = Excess::of(scope, choice) {
            excess.raise(scope, catalog);
        }
    }
}

/// What one unfinished transaction is doing to a choice.
struct Pending {
    writer: TransactionId,
    inserted: f64,
    deleted: f64,
}

#[derive(Default)]
struct Tally {
    settled: f64,
    pending: Vec<Pending>,
    rows_read: u64,
}

impl Tally {
    fn of(scope: &Scope, choice: &[u8]) -> Self {
        let mut tally = Self::default();
        tally.rows_read = scope.scan(Some(choice), View::Unfinished, |atom, presence| match presence {
            Presence::Settled => tally.settled += atom.p,
            Presence::BeingInserted(writer) => tally.by(writer).inserted += atom.p,
            Presence::BeingDeleted(writer) => tally.by(writer).deleted += atom.p,
        });
        for pending in tally.pending.iter_mut().filter(|it| claims::is_unchecked(it.writer, choice)) {
            pending.inserted = 0.0;
        }
        tally.pending.retain(|it| it.inserted > 0.0 || it.deleted > 0.0);
        tally
    }

    fn by(&mut self, writer: TransactionId) -> &mut Pending {
        let place = self.pending.iter().rposition(|it| it.writer == writer).unwrap_or_else(|| {
            self.pending.push(Pending { writer, inserted: 0.0, deleted: 0.0 });
            self.pending.len() - 1
        });
        &mut self.pending[place]
    }

    /// The transaction to wait for, when the rows may not fit. None if there is no use in waiting.
    fn deciding_writer(&self) -> Option<TransactionId> {
        let by_growth = |a: &&Pending, b: &&Pending| (a.inserted - a.deleted).total_cmp(&(b.inserted - b.deleted));
        let if_none_commits = self.settled + self.pending.iter().map(|it| it.deleted).sum::<f64>();
        let deciding = if if_none_commits <= LIMIT {
            self.pending.iter().max_by(by_growth)
        } else if self.settled <= LIMIT {
            // One that is stalled too may be counting on the room that we make.
            self.pending.iter().filter(|it| it.deleted > 0.0 && !claims::is_stalled(it.writer)).min_by(by_growth)
        } else {
            None
        };
        deciding.map(|it| it.writer)
    }

    /// A transaction leaves either the rows that it inserted, or those that it deleted.
    fn at_most(&self) -> f64 {
        self.settled + self.pending.iter().map(|it| it.inserted.max(it.deleted)).sum::<f64>()
    }
}

/// Checks the choices of rows that were all written before it was made.
///
/// It looks them up one by one until that has cost as much as reading every row would, and then does read every row.
pub struct Checker {
    scope: Scope,
    catalog: Catalog,
    spent: u64,
    survey_cost: u64,
    large_and_checked: HashSet<Vec<u8>>,
    /// After the survey, the hashes of the only choices that still need checking.
    suspects: Option<HashSet<u64>>,
}

impl Checker {
    pub fn new(table: Table, lock: Lock, catalog: Catalog) -> Self {
        // SAFETY: it only makes this transaction's rows visible to later snapshots.
        unsafe { pg_sys::CommandCounterIncrement() };
        let scope = Scope::around(table, lock, catalog);
        let survey_cost = (scope.rows() * scope.passes()).max(LEAST_BEFORE_SURVEY);
        Self { scope, catalog, spent: 0, survey_cost, large_and_checked: HashSet::new(), suspects: None }
    }

    pub fn check(&mut self, choice: &[u8]) {
        if self.suspects.is_none() && self.spent > self.survey_cost {
            self.survey();
        }
        let is_cleared = self.suspects.as_ref().is_some_and(|suspects| !suspects.contains(&xxh3_64(choice)));
        if !is_cleared && !self.large_and_checked.contains(choice) {
            let rows = settle(&self.scope, choice, self.catalog);
            self.spent += rows + PROBE_COST * self.scope.tables() as u64;
            if rows >= ROWS_WORTH_REMEMBERING {
                self.large_and_checked.insert(choice.into());
            }
        }
    }

    fn survey(&mut self) {
        // First, so that any writer whose rows the survey misses counts ours.
        claims::claim_all();
        self.suspects = Some(self.scope.suspects());
    }
}

/// Checks the choices of the rows that a table, its partitions and its children already have. Writers wait until the
/// transaction ends, since they may not see the table before that.
pub fn check_table(table: Table, catalog: Catalog) {
    let mut checker = Checker::new(table, Lock::AgainstWriters, catalog);
    if checker.scope.roots == [table] {
        checker.survey();
        if checker.suspects.as_ref().is_some_and(HashSet::is_empty) {
            return;
        }
    }
    for store in table.members(Lock::None).into_iter().filter_map(|member| Store::of(member, catalog)) {
        store.scan(None, View::Committed, &mut |atom, _| checker.check(atom.name));
    }
}
