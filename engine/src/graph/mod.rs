//! Graphs whose edges may be absent: whether a path leads from one node to another, and how many components there are.

pub mod lanes;
mod model;
pub mod subsets;
mod types;

pub use model::{Causes, Model, Presence};
pub use types::{Edge, Graph, Way};
