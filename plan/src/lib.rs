//! A SELECT as relational algebra, and the rules that turn one over uncertain rows into an ordinary one.
//!
//! Columns are known by identity, never by name or position. What the rules need not understand, such as a table, a
//! scalar function or a subquery over certain rows, is a [`Handle`] to something that the caller keeps.
#![forbid(unsafe_code)]

mod display;
mod error;
pub mod exposure;
mod expr;
pub mod independence;
mod plan;
mod random;
mod recursion;
mod rel;
pub mod rules;
mod traverse;

pub use error::{Error, Result};
pub use expr::{Chance, Column, Expr, Function, Handle, Opaque, Quantifier, Reveals, Share, Stability, Subquery};
pub use plan::{Columns, Plan, Uses};
pub use random::*;
pub use recursion::{Duplicates, Ending, Recursion};
pub use rel::*;
