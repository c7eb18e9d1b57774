//! Keeping the rows of each choice from summing past 1.
//!
//! It works as an exclusion constraint does. A row is written first. A trigger then reads the other rows of its choice,
//! those of unfinished transactions included, and waits only if the verdict depends on how one of them ends. It reads
//! the `lineage` column directly, so it runs no SQL, needs no privilege, and is the same at every isolation level.

mod claims;
mod guard;
mod guarded;
mod normalise;
mod report;
mod rows;
mod scope;
mod sums;
mod trigger;

pub use guard::{admit, adopt_triggers, guard, modernise, remove_stale_triggers, warn_of_foreign_tables};
pub use guarded::is_guarded;
pub use sums::check_table;
