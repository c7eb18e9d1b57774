//! Sums of products of tables over many-valued variables: bucket elimination, and a pass back for every marginal.

mod order;
mod passes;
mod support;
mod walk;

pub use order::Order;
pub use passes::{marginals, total};
pub use support::prune;

/// A table of probabilities, in which the last variable of the scope changes fastest.
#[derive(Clone, Debug)]
pub struct Factor {
    pub scope: Vec<u32>,
    pub cells: Vec<f64>,
}

/// A product of factors. No scope has a variable twice, or one with a single value.
pub struct Product<'a> {
    /// How many values each variable has.
    pub sizes: &'a [usize],
    pub factors: Vec<&'a Factor>,
}
