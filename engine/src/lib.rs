//! Probability and knowledge compilation for Boolean lineage.

pub mod answer;
pub mod approx;
pub mod budget;
pub mod classify;
pub mod collections;
pub mod compilers;
pub mod error;
pub mod exact;
pub mod exchange;
pub mod formula;
pub mod graph;
pub mod inspect;
pub mod lineage;
pub mod network;
pub mod nnf;
pub mod number;
pub mod order;
pub mod program;
pub mod random;
pub mod sat;
pub mod sdd;
mod serial;
pub mod sharing;
pub mod simplify;
mod text;
pub mod treewidth;
pub mod vtree;
