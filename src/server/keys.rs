//! The keys of a table.

use pgrx::PgRelation;
use pgrx::pg_sys::{self, Oid};

use crate::server::tree::make;

/// The sets of columns, by number, that GROUP BY would find different in every row of a table that is being planned.
pub fn unique_keys(table: Oid, with_children: bool) -> Vec<Vec<i16>> {
    // SAFETY: the statement holds a lock on the table.
    let table = unsafe { PgRelation::open(table) };
    // SAFETY: an open table has its row of `pg_class`.
    let has_children = unsafe { (*table.rd_rel).relhassubclass };
    if with_children && has_children && !table.is_partitioned_table() {
        return Vec::new();
    }
    table.indices(pg_sys::AccessShareLock as _).filter_map(|index| key_of(&index, &table)).collect()
}

fn key_of(index: &PgRelation, table: &PgRelation) -> Option<Vec<i16>> {
    // SAFETY: an open index has these fields, with an item for each key column in the arrays.
    unsafe {
        let form = &*index.rd_index;
        let is_partial = !pg_sys::RelationGetIndexPredicate(index.as_ptr()).is_null();
        if !form.indisunique || !form.indisvalid || !form.indimmediate || is_partial {
            return None;
        }
        let numbers = form.indkey.values.as_slice(form.indnkeyatts as usize);
        let description = table.tuple_desc();
        let is_compared_as_grouped = |(place, &number): (usize, &i16)| {
            let Some(column) = usize::try_from(number - 1).ok().and_then(|it| description.get(it)) else {
                return false;
            };
            let is_usual = |equals: Oid| pg_sys::op_in_opfamily(equals, *index.rd_opfamily.add(place));
            is_never_null(table, number)
                && make::grouping_for(column.atttypid).is_some_and(|it| is_usual(it.eqop))
                && *index.rd_indcollation.add(place) == column.attcollation
        };
        numbers.iter().enumerate().all(is_compared_as_grouped).then(|| numbers.to_vec())
    }
}

#[cfg(not(feature = "pg18"))]
fn is_never_null(table: &PgRelation, number: i16) -> bool {
    table.tuple_desc().get(number as usize - 1).is_some_and(|column| column.attnotnull)
}

/// From version 18, the constraint may not have been validated.
#[cfg(feature = "pg18")]
fn is_never_null(table: &PgRelation, number: i16) -> bool {
    // SAFETY: an open table has a description, with that many columns.
    let columns = unsafe { (*table.rd_att).compact_attrs.as_slice((*table.rd_att).natts as usize) };
    columns[number as usize - 1].attnullability as u8 == pg_sys::ATTNULLABLE_VALID
}
