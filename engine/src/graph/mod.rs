//! Graphs whose edges may be absent: whether a path leads from one node to another, and how many components there are.

pub mod gates;
pub mod lanes;
mod model;
pub mod subsets;
pub mod tidy;
mod types;

pub use model::{Causes, Model, Presence};
pub use types::{Edge, Graph, Property, Way};
