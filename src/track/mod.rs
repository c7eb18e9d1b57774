//! Tracked tables. The lineage is a generated column, so the server itself keeps it right.
//!
//! Nothing of ours records which tables are tracked: that is read from the server's catalog, which dumps carry along.

mod commands;
mod ddl;
mod events;
mod exclusive;
mod key;
mod row_id;
mod spi;
mod system;
mod table;
mod update;
mod warnings;

pub use events::{Kind, events_of, has_independent_rows};
pub use table::{Column, Table};
