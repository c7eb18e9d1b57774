//! Questions on the conditions and numbers of a [`Program`](crate::program::Program), each given some evidence.
//!
//! Rows may be correlated in any way. An exact answer goes from the normal form, through `top` and `compile` to a
//! `plan`, which `table` evaluates. Questions add nodes to the program, but never change one.

mod boolean;
mod chance;
mod combination;
mod compile;
mod convolve;
mod dense;
mod distribution;
mod explain;
mod fourier;
mod graphs;
mod inequalities;
mod joint;
mod linear;
mod links;
mod moments;
mod narrowing;
mod outcomes;
mod pivot;
mod plan;
mod possible;
mod quantile;
mod race;
mod series;
mod solver;
mod spread;
mod states;
mod support;
mod table;
mod tails;
mod top;
mod worlds;

pub use chance::{by_cases, chance, probability};
pub use distribution::distribution;
pub use explain::explain;
pub use graphs::reach_each;
pub use moments::{mean, variance};
pub use narrowing::{Ranked, approximate, at_least, bounds};
pub use possible::{is_possible, may_divide_by_zero};
pub use quantile::quantile;
pub use support::support;
pub use worlds::{Samples, Worlds};
