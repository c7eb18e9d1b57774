//! Running SQL of our own, in any server encoding.

use std::ffi::CStr;
use std::ptr::{null, null_mut};

use pgrx::pg_sys::{self, Oid};

use crate::server::datum::from_server;
use crate::server::encoding::to_server;
use crate::server::relay::keeping_text;
use crate::server::tree::text_of;

/// Runs a statement under the user's search path, which the functions in a table's indexes may need. So each name in it
/// has to be qualified. Returns its rows as text.
pub fn run(statement: &str) -> Vec<Vec<String>> {
    keeping_text(|| execute(statement))
}

fn execute(statement: &str) -> Vec<Vec<String>> {
    // SAFETY: this is SPI's documented sequence, and values are copied out before it ends. An error aborts the
    // transaction, which undoes the connection.
    unsafe {
        pg_sys::SPI_connect();
        let plan = pg_sys::SPI_prepare(to_server(statement), 0, null_mut());
        // DDL acts on what has been committed, whatever the isolation level.
        let snapshot = pg_sys::GetLatestSnapshot();
        let status = pg_sys::SPI_execute_snapshot(plan, null_mut(), null(), snapshot, null_mut(), false, true, 0);
        assert!(status >= 0, "SPI failed with status {status}");
        let rows = pg_sys::SPI_tuptable.as_ref().map_or(Vec::new(), |table| {
            let text = |row: usize, column| text_of(pg_sys::SPI_getvalue(*table.vals.add(row), table.tupdesc, column));
            let row = |row| {
                (1..=(*table.tupdesc).natts).map(|it| from_server(text(row, it).to_bytes()).to_string()).collect()
            };
            (0..table.numvals as usize).map(row).collect()
        });
        pg_sys::SPI_finish();
        rows
    }
}

/// Runs a query under a safe search path.
pub fn ask(query: &str) -> Vec<Vec<String>> {
    with_settings(&[(c"search_path", c"pg_catalog, pg_temp")], || run(query))
}

pub fn exists(query: &str) -> bool {
    !ask(&format!("{query} LIMIT 1")).is_empty()
}

/// The one column of a query, which has OIDs.
pub fn ask_oids(query: &str) -> Vec<Oid> {
    ask(query).concat().iter().map(|it| Oid::from(it.parse::<u32>().expect("an OID is a number"))).collect()
}

pub fn with_settings<T>(settings: &[(&CStr, &CStr)], work: impl FnOnce() -> T) -> T {
    use pg_sys::{GucAction::GUC_ACTION_SAVE, GucContext::PGC_USERSET, GucSource::PGC_S_SESSION};
    // SAFETY: names and values are C strings, which the server copies. An error aborts the transaction, which undoes the
    // settings.
    unsafe {
        let level = pg_sys::NewGUCNestLevel();
        for (name, value) in settings {
            let (name, value) = (name.as_ptr(), value.as_ptr());
            pg_sys::set_config_option(name, value, PGC_USERSET, PGC_S_SESSION, GUC_ACTION_SAVE, true, 0, false);
        }
        let result = work();
        pg_sys::AtEOXact_GUC(true, level);
        result
    }
}

pub fn identifier(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

pub fn literal(text: &str) -> String {
    format!("E'{}'", text.replace('\\', "\\\\").replace('\'', "''"))
}
