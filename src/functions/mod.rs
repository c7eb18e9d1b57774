//! The SQL functions on values, by topic.

mod aggregate;
mod approximate;
mod chance;
mod circuits;
mod confidence;
mod construct;
mod graphs;
mod growth;
mod inspect;
mod networks;
mod proofs;
mod questions;
mod random;
mod recursion;
mod sharing;
mod top_k;
mod value;
