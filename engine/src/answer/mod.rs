//! Questions on stored values of any kind. A plain lineage goes straight to `exact` or `approx`. One with comparisons, or
//! a random variable, is loaded into a program; or it is put in plain gates, for code that takes only those.

mod graphs;
mod lineages;
mod linear;
mod load;
mod plain;
mod rows;
mod simulation;
mod sketch;
mod variables;

pub use graphs::reach_each;
pub use lineages::{
    approximate, at_least, both_sides, bounds, by_cases, conditional, exact, method, probability, top_k,
};
pub use plain::{atoms_of, decode_plain, equivalent, join_plain, to_plain};
pub use rows::{among, cases, has_value, may_be_many, within_limit};
pub use simulation::Simulation;
pub use sketch::{Sketch, decode_with_sketch};
pub use variables::{Samples, distribution, mean, quantile, support, variance};
