//! Running SQL of our own, in any server encoding.

use std::ptr::{null, null_mut};

use pgrx::pg_sys::{self, Oid};

use crate::server::datum::from_server;
use crate::server::encoding::to_server;
use crate::server::tree::text_of;

/// Runs statements under a safe search path, and returns the last one's rows as text. `relation` is `$1`.
pub fn run(statement: &str, relation: Oid) -> Vec<Vec<String>> {
    run_in_trigger(statement, relation, null_mut())
}

/// The same, with a trigger's transition table in reach.
pub fn run_in_trigger(statement: &str, relation: Oid, trigger: *mut pg_sys::TriggerData) -> Vec<Vec<String>> {
    // SAFETY: this is SPI's documented sequence, and values are copied out before it ends. An error aborts the
    // transaction, which undoes the connection and the setting.
    unsafe {
        let level = pg_sys::NewGUCNestLevel();
        set(c"search_path", c"pg_catalog, pg_temp");
        pg_sys::SPI_connect();
        if !trigger.is_null() {
            pg_sys::SPI_register_trigger_data(trigger);
        }
        let (mut type_oid, mut value) = (pg_sys::OIDOID, relation.into());
        let plan = pg_sys::SPI_prepare(to_server(statement), 1, &mut type_oid);
        // As for a foreign key, a check has to see what has been committed, whatever the isolation level.
        let snapshot = if trigger.is_null() { null_mut() } else { pg_sys::GetLatestSnapshot() };
        let status = pg_sys::SPI_execute_snapshot(plan, &mut value, null(), snapshot, null_mut(), false, true, 0);
        assert!(status >= 0, "SPI failed with status {status}");
        let rows = pg_sys::SPI_tuptable.as_ref().map_or(Vec::new(), |table| {
            let text = |row: usize, column| text_of(pg_sys::SPI_getvalue(*table.vals.add(row), table.tupdesc, column));
            let row = |row| {
                (1..=(*table.tupdesc).natts).map(|it| from_server(text(row, it).to_bytes()).to_string()).collect()
            };
            (0..table.numvals as usize).map(row).collect()
        });
        pg_sys::SPI_finish();
        pg_sys::AtEOXact_GUC(true, level);
        rows
    }
}

/// Changes a setting until the current nesting level ends.
pub fn set(name: &std::ffi::CStr, value: &std::ffi::CStr) {
    use pg_sys::{GucAction::GUC_ACTION_SAVE, GucContext::PGC_USERSET, GucSource::PGC_S_SESSION};
    // SAFETY: both are C strings, which the server copies.
    unsafe {
        pg_sys::set_config_option(
            name.as_ptr(),
            value.as_ptr(),
            PGC_USERSET,
            PGC_S_SESSION,
            GUC_ACTION_SAVE,
            true,
            0,
            false,
        )
    };
}

pub fn identifier(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\""))
}

pub fn literal(text: &str) -> String {
    format!("E'{}'", text.replace('\\', "\\\\").replace('\'', "''"))
}
