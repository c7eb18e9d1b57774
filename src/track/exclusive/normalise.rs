//! The statement that scales each of a table's choices down to a sum of 1.

use pgrx::pg_sys::{self, FLOAT4OID, FLOAT8OID, NUMERICOID};

use crate::server::catalog::Catalog;
use crate::server::encoding::as_unicode;
use crate::server::tree::{Expr, text_of};
use crate::track::events::Generator;
use crate::track::table::Table;

/// It does not use the `lineage` column, which a table lacks after `lineage_track` has failed. None unless the
/// probability is a column that can be assigned a fraction.
pub fn statement(table: Table, catalog: Catalog) -> Option<String> {
    let generator = Generator::of(table, catalog)?;
    let column = generator.probability_column()?;
    // SAFETY: it takes a C string.
    let p = as_unicode(text_of(unsafe { pg_sys::quote_identifier(column.name().as_ptr()) }).to_bytes())?;
    let (term, share) = match column.base_type() {
        (FLOAT4OID, _) => (format!("t.{p}::float8"), format!("t.{p} / s.total")),
        (FLOAT8OID, _) | (NUMERICOID, -1) => (format!("t.{p}"), format!("t.{p} / s.total")),
        // Rounding to the column's scale could take the sum past 1 again.
        (NUMERICOID, modifier) => (format!("t.{p}"), format!("trunc(t.{p} / s.total, {})", scale_of(modifier))),
        _ => return None,
    };
    let name = table.name();
    let update = format!("UPDATE {name} t SET {p} = {share} FROM (SELECT sum({term}) AS total");
    Some(match generator.choice_key() {
        None => format!("{update} FROM {name} t) s WHERE s.total > 1"),
        Some(key) => {
            let key = written(key, table)?;
            format!("{update}, {key} AS choice FROM {name} t GROUP BY 2) s WHERE s.total > 1 AND s.choice = {key}")
        }
    })
}

/// The digits after the point, in a `numeric`'s type modifier.
fn scale_of(modifier: i32) -> i32 {
    (((modifier - pg_sys::VARHDRSZ as i32) & 0x7ff) ^ 1024) - 1024
}

/// As SQL, with `t` for the table.
fn written(expression: Expr, table: Table) -> Option<String> {
    // SAFETY: the expression is of that table, which is locked.
    let text = unsafe {
        pg_sys::deparse_expression(expression.raw(), pg_sys::deparse_context_for(c"t".as_ptr(), table.0), true, false)
    };
    as_unicode(text_of(text).to_bytes())
}
