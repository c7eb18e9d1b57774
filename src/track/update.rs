//! What the update from version 0.1.0 does to tracked tables. Its script declares the function only while it runs.

use pgrx::pg_sys::{FunctionCallInfo, Oid};
use pgrx::prelude::*;

use super::table::Table;
use super::{exclusive, warnings};
use crate::server::catalog::Catalog;
use crate::server::datum::called;

#[pg_extern(sql = false)]
fn lineage_adopt(table: Oid, fcinfo: FunctionCallInfo) {
    let (table, catalog) = (Table(table), Catalog::beside(called(fcinfo)));
    if !table.is_out_of_reach() {
        exclusive::modernise(table, catalog);
        warnings::of_truncated_keys(table, catalog);
    }
}
