//! Graphs whose edges may be absent: whether a path leads from one node to another, and how many components there are.

mod blocks;
mod bounds;
pub mod buckets;
mod diagram;
mod exact;
pub mod gates;
pub mod lanes;
mod model;
pub mod order;
mod question;
mod relevance;
mod steps;
pub mod subsets;
pub mod sweep;
pub mod tidy;
mod types;
mod weight;

pub use blocks::blocks;
pub use bounds::Bounds;
pub use diagram::{Decision, Diagram, diagram};
pub use exact::{components, connected, explain, reach, reach_each, reach_jointly};
pub use model::{Causes, Model, Presence};
pub use question::Question;
pub use types::{Edge, Graph, Property, Way};
