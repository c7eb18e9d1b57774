//! A program: conditions and numbers that depend on independent random variables, as one flat DAG.
//!
//! A condition is a [`Lit`]: `Lit::variable(i)` is outcome `i`, and `Lit::gate(i)` is node `i`. A node's children come
//! before it, and equal nodes are one node. Building never looks at a probability, so it holds under any weights.

mod build;
mod node;
mod store;
mod variables;

pub use node::{Child, Fold, Node, Number, Operator, Relation, Term};
pub use store::Program;
pub use variables::Variables;
