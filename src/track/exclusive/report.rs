//! The error for a choice that sums past 1. It describes rows only to a user who could select them.

use lineage_engine::error::quoted;
use lineage_engine::lineage::{Atom, Lineage, print};
use pgrx::PgSqlErrorCode::ERRCODE_CHECK_VIOLATION;
use pgrx::pg_sys::{self, AclResult::ACLCHECK_OK};

use super::normalise;
use super::rows::View;
use super::scope::{LIMIT, Scope};
use crate::server::catalog::Catalog;
use crate::server::error::raise;
use crate::server::host::compute;
use crate::track::table::Table;

const MOST_ROWS_SHOWN: usize = 5;
const RULE: &str = "Rows that exclude one another may sum to at most 1, or to 1.002 by rounding.";

pub struct Excess {
    choice: String,
    sum: f64,
    some_rows: Vec<String>,
}

impl Excess {
    /// None if the committed rows and this transaction's do fit.
    pub fn of(scope: &Scope, choice: &[u8]) -> Option<Self> {
        let mut found = Self { choice: String::from_utf8_lossy(choice).into(), sum: 0.0, some_rows: Vec::new() };
        scope.scan(Some(choice), View::Committed, |atom, _| {
            found.sum += atom.p;
            found.some_rows.push(written(atom));
            found.some_rows.sort();
            found.some_rows.truncate(MOST_ROWS_SHOWN);
        });
        (found.sum > LIMIT).then_some(found)
    }

    pub fn raise(self, scope: &Scope, catalog: Catalog) -> ! {
        let table = scope.roots[0].name();
        if !scope.roots.iter().all(|&root| may_read_every_lineage(root, catalog)) {
            // Even the choice's name is a key, which an UPDATE need not have known.
            let message = format!("the exclusive rows of a choice in {table} sum past 1");
            let hint = format!("{RULE} They are shown only to a user who may read the lineage of every row.");
            raise(ERRCODE_CHECK_VIOLATION, &message, Some(&hint));
        }
        // The last digits depend on the order of the rows.
        let sum = (self.sum * 1e12).round() / 1e12;
        let (choice, rows) = (quoted(&self.choice), self.some_rows.join(", "));
        let message = format!("the exclusive rows of choice {choice} in {table} sum to {sum}, past 1: {rows}");
        let hint = normalise::statement(scope.roots[0], catalog).map_or(RULE.into(), |update| {
            format!("{RULE} To scale them down, load them before lineage_track, and run: {update}")
        });
        raise(ERRCODE_CHECK_VIOLATION, &message, Some(&hint))
    }
}

fn written(atom: Atom) -> String {
    compute(|budget| {
        let mut stored = Vec::new();
        atom.write(&mut stored, budget)?;
        print(Lineage(&stored), budget)
    })
}

fn may_read_every_lineage(table: Table, catalog: Catalog) -> bool {
    let Some(lineage) = table.lineage(catalog) else { return false };
    let select = pg_sys::ACL_SELECT as pg_sys::AclMode;
    // SAFETY: catalog lookups, on a table that is locked.
    unsafe {
        let user = pg_sys::GetUserId();
        let is_granted = pg_sys::pg_class_aclcheck(table.0, user, select) == ACLCHECK_OK
            || pg_sys::pg_attribute_aclcheck(table.0, lineage.number, user, select) == ACLCHECK_OK;
        let row_security = pg_sys::check_enable_rls(table.0, pg_sys::InvalidOid, true);
        is_granted && row_security != pg_sys::CheckEnableRlsResult::RLS_ENABLED as i32
    }
}
