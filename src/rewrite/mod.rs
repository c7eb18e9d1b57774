//! Plain SQL: gives `conf()` and its kin their meaning, before a statement is planned.
//!
//! ```text
//! the server's tree ──read──▶ a plan ──lineage_plan::rules──▶ a plan with explicit lineage ──write──▶ the server's tree
//! ```

mod advice;
mod algebra;
mod classify;
mod ctes;
mod derivations;
mod hook;
mod inlining;
mod late;
mod lost;
mod marker;
mod nature;
mod outlines;
mod parts;
mod print;
mod privileges;
mod read;
mod refusal;
mod shortcuts;
mod simulate;
mod statement;
mod support;
mod variables;
mod write;

pub use hook::install;
