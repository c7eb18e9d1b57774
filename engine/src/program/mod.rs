//! A program: conditions and numbers that depend on independent random variables, as one flat DAG.
//!
//! A condition is a [`Lit`]: `Lit::variable(i)` is outcome `i`, and `Lit::gate(i)` is node `i`. A node's children come
//! before it, and equal nodes are one node. Building never looks at a probability, so it holds under any weights.

mod build;
mod evaluate;
mod graphs;
mod lower;
mod node;
mod normal;
mod store;
mod substitute;
mod threshold;
mod variables;
mod walk;
mod words;

pub use evaluate::{Value, Values, truth};
pub use node::{Child, Edge, Fold, Node, Number, Operator, Relation, Term};
pub use normal::{Normal, NormalForm};
pub use store::Program;
pub use substitute::{Assignment, Substitution};
pub use variables::Variables;
pub use walk::Walk;
