//! The SQL functions on random variables, apart from the aggregates.

mod construct;
mod questions;
mod rows;
mod value;
