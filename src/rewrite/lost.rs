//! Why a query reads no uncertain row, as far as the catalog shows. Only a table that the user may read is described.

use std::ffi::c_char;

use pgrx::pg_sys::{self, AclResult::ACLCHECK_OK, RTEKind, RangeTblEntry};

use super::nature::LINEAGE;
use crate::server::catalog::Catalog;
use crate::server::encoding::as_unicode;
use crate::server::tree::{P, text_of};
use crate::track::{Column, Table};

const IN_GENERAL: &str = "A table is uncertain only if it has a column named lineage, of type lineage. Call lineage_track \
     on it; or, if CREATE TABLE AS made it, select lineage() AS lineage there.";

/// A column with one of these among the words of its name probably has probabilities.
const PROBABILITY_WORDS: [&str; 7] = ["p", "prob", "proba", "probability", "conf", "confidence", "score"];

/// From the surest to the vaguest.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Cause {
    TurnedIntoData,
    OtherType { type_name: String },
    OtherName { column: String },
    MaterialisedView,
    Dropped,
    Untracked { probability: String },
}

/// A hint, with the cure, for a query that reads these entries.
pub fn likely_cause(entries: &[P<RangeTblEntry>], catalog: Catalog) -> String {
    let is_stored = |entry: &&P<RangeTblEntry>| {
        entry.rtekind == RTEKind::RTE_RELATION && entry.relkind as u8 != pg_sys::RELKIND_VIEW
    };
    let causes = entries.iter().filter(is_stored).filter(|entry| may_read(Table(entry.relid))).filter_map(|entry| {
        let table = Table(entry.relid);
        Some((Cause::of(table, entry.relkind as u8, catalog)?, name_of(table)?))
    });
    causes.min().map_or(IN_GENERAL.into(), |(cause, table)| cause.hint(&table))
}

impl Cause {
    fn of(table: Table, kind: u8, catalog: Catalog) -> Option<Self> {
        let all = (1..).map(|number| Column { table, number }).take_while(|it| !it.name().is_empty());
        let (dropped, columns): (Vec<_>, Vec<_>) = all.partition(|it| it.type_oid() == pg_sys::InvalidOid);
        let is_lineage = |column: &Column| column.base_type().0 == catalog.lineage;
        if let Some(column) = table.column(LINEAGE) {
            // SAFETY: a catalog lookup of a type that exists.
            let type_name = unicode(unsafe { pg_sys::format_type_be(column.type_oid()) })?;
            return Some(if is_lineage(&column) { Self::TurnedIntoData } else { Self::OtherType { type_name } });
        }
        if let Some(column) = columns.iter().find(|it| is_lineage(it)) {
            // SAFETY: it takes a C string.
            let column = unicode(unsafe { pg_sys::quote_identifier(column.name().as_ptr()) })?;
            return Some(Self::OtherName { column });
        }
        if kind == pg_sys::RELKIND_MATVIEW {
            return Some(Self::MaterialisedView);
        }
        let probability = columns.iter().find(|it| holds_probabilities(it));
        match probability {
            _ if kind == pg_sys::RELKIND_FOREIGN_TABLE => None,
            _ if table.column(c"lineage_id").is_some() => Some(Self::Dropped),
            Some(_) if !dropped.is_empty() => Some(Self::Dropped),
            _ => Some(Self::Untracked { probability: unicode(probability?.name().as_ptr())? }),
        }
    }

    fn hint(self, table: &str) -> String {
        match self {
            Self::TurnedIntoData => format!(
                "{table} is uncertain, but a subquery or view in between turns its lineage into data. \
                 Select lineage() AS lineage there."
            ),
            Self::OtherType { type_name } => format!(
                "The column lineage of {table} has type {type_name}, as after pandas' to_sql. \
                 Cast it, or run: ALTER TABLE {table} ALTER lineage TYPE lineage USING lineage::text::lineage"
            ),
            Self::OtherName { column } => {
                format!(
                    "Only a column named lineage makes {table} uncertain. Rename {column}, or pass it: conf({column})."
                )
            }
            Self::MaterialisedView => {
                format!(
                    "The materialised view {table} has no lineage column. Select lineage() AS lineage in its query."
                )
            }
            Self::Dropped => format!(
                "{table} may have lost its lineage column, as to a migration tool. Call lineage_track on it again."
            ),
            Self::Untracked { probability } => format!(
                "{table} is not tracked. If its rows are independent, call lineage_track({}, {}); \
                 if CREATE TABLE AS made it, select lineage() AS lineage there.",
                literal(table),
                literal(&probability)
            ),
        }
    }
}

fn holds_probabilities(column: &Column) -> bool {
    let name = column.name().to_string_lossy().to_lowercase();
    [pg_sys::FLOAT4OID, pg_sys::FLOAT8OID, pg_sys::NUMERICOID].contains(&column.base_type().0)
        && name.split(['_', ' ']).any(|word| PROBABILITY_WORDS.contains(&word))
}

fn may_read(table: Table) -> bool {
    // SAFETY: a catalog lookup, on a table that the statement has locked.
    unsafe { pg_sys::pg_class_aclcheck(table.0, pg_sys::GetUserId(), pg_sys::ACL_SELECT as _) == ACLCHECK_OK }
}

/// Unlike [`Table::name`], it raises no error for a name that Unicode lacks: advice must not fail a statement.
fn name_of(table: Table) -> Option<String> {
    // SAFETY: catalog lookups, on a table that the statement has locked.
    unsafe {
        let schema = pg_sys::get_namespace_name_or_temp(pg_sys::get_rel_namespace(table.0));
        unicode(pg_sys::quote_qualified_identifier(schema, pg_sys::get_rel_name(table.0)))
    }
}

fn unicode(text: *const c_char) -> Option<String> {
    as_unicode(text_of(text).to_bytes())
}

fn literal(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}
