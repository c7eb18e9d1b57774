//! `lineage_id`, the key that tracking adds to a table that has none; and telling it from a user's column of that name.
//!
//! A dump keeps only definitions, so the difference is in the `lineage` column's: it passes an added column to
//! `lineage_key` as it is, and a user's as text. For when `lineage` has been dropped, an added column's default is also
//! recorded as part of the table.

use pgrx::PgSqlErrorCode::{ERRCODE_DUPLICATE_COLUMN, ERRCODE_UNIQUE_VIOLATION};
use pgrx::pg_sys::{self, FuncExpr, Var};

use super::spi::{exists, run};
use super::system::{Lock, Object};
use super::table::{Column, Table};
use crate::server::error::{notice, raise};
use crate::server::tree::Expr;

pub const ADD_COLUMN: &str = "ADD lineage_id pg_catalog.uuid NOT NULL DEFAULT pg_catalog.gen_random_uuid()";

/// A column that is declared as tracking would, whoever added it.
pub struct RowId {
    pub column: Column,
    default: Object,
}

impl RowId {
    pub fn of(table: Table) -> Option<Self> {
        let column = table.column(c"lineage_id").filter(|it| it.type_oid() == pg_sys::UUIDOID)?;
        let default = column.definition()?;
        let is_random = default.expression.cast::<FuncExpr>()?.funcid == pg_sys::F_GEN_RANDOM_UUID.into();
        is_random.then_some(Self { column, default: default.object })
    }

    /// The column that tracking added, given what the table's `lineage` column passes to `lineage_key`.
    pub fn added(table: Table, row_key: &[Expr]) -> Option<Self> {
        let [only] = row_key else { return None };
        Self::of(table).filter(|id| only.cast::<Var>().is_some_and(|var| var.varattno == id.column.number))
    }

    /// The column that a table without a primary key already has, if it does. It has to be fit for a key.
    pub fn existing(table: Table) -> Option<Self> {
        table.column(c"lineage_id")?;
        let name = table.name();
        let Some(id) = Self::of(table) else {
            let message = format!("table {name} has no primary key, and already has a column named lineage_id");
            raise(ERRCODE_DUPLICATE_COLUMN, &message, Some("Add a primary key, or rename that column."));
        };
        if without_forced_policies(|| exists(&format!("SELECT FROM {name} GROUP BY lineage_id HAVING count(*) > 1"))) {
            let message = format!("table {name} has no primary key, and two of its rows have one lineage_id");
            raise(ERRCODE_UNIQUE_VIOLATION, &message, Some("Add a primary key, or drop that column."));
        }
        Some(id)
    }

    pub fn record_as_added(&self) {
        self.default.make_part_of(self.column.table.object());
    }

    /// The argument for `lineage_key`, as SQL.
    pub fn as_key(&self) -> &'static str {
        if self.default.is_part_of(self.column.table.object()) { "lineage_id" } else { "lineage_id::pg_catalog.text" }
    }

    /// Drops it, unless something of the user's would go with it.
    pub fn remove(self) {
        let table = self.column.table;
        let mut columns = table.members(Lock::None).into_iter().filter_map(|it| it.column(c"lineage_id"));
        if columns.any(is_depended_on) {
            let message = format!("table {} keeps its column lineage_id, since other objects use it", table.name());
            notice(&message, Some("ALTER TABLE can drop it."));
        } else {
            run(&format!("ALTER TABLE {} DROP lineage_id", table.name()));
        }
    }
}

/// By anything but its own default and its NOT NULL, which is a constraint from PostgreSQL 18.
fn is_depended_on(column: Column) -> bool {
    exists(&format!(
        "SELECT FROM pg_depend WHERE (refclassid, refobjid, refobjsubid) = ({})
           AND NOT (classid = 'pg_attrdef'::regclass AND deptype = 'a')
           AND NOT (classid = 'pg_constraint'::regclass
                    AND EXISTS (SELECT FROM pg_constraint WHERE oid = objid AND contype = 'n'))",
        column.object().numbers()
    ))
}

/// Lets a table's owner see all of its rows, as the server does to check a foreign key.
fn without_forced_policies<T>(work: impl FnOnce() -> T) -> T {
    let (mut user, mut flags) = (pg_sys::InvalidOid, 0);
    // SAFETY: the user stays the same. An error aborts the transaction, which restores the flags.
    unsafe {
        pg_sys::GetUserIdAndSecContext(&mut user, &mut flags);
        pg_sys::SetUserIdAndSecContext(user, flags | pg_sys::SECURITY_NOFORCE_RLS as i32);
        let result = work();
        pg_sys::SetUserIdAndSecContext(user, flags);
        result
    }
}
