//! `simulate`: runs an ordinary query in each of some sampled worlds.
//!
//! The query is *thinned*: each source of uncertain rows gets the condition `lineage_holds(lineage)`. It is then planned
//! once, and run for each world. While that lasts, the planner hook thins the statements of the functions that it calls.

mod barriers;
mod call;
mod census;
mod columns;
mod edits;
mod executor;
mod functions;
mod presence;
mod run;
mod sources;
mod thin;

pub(super) use functions::{Planning, is_kept_whole, is_running};
