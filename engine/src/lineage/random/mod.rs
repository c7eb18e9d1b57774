//! The random variable: a number, or NULL, that differs from world to world; and the comparison of two, as an atom.
//!
//! Values hold one another whole: a sum holds its rows' lineages, and those may hold comparisons of other sums. Each
//! states its depth, which is at most [`MAX_DEPTH`] and falls at every level, so code may recurse on them.

mod build;
mod compare;
mod constant;
mod gates;
pub mod graph;
mod range;
mod stored;
mod walk;

pub use build::{Terms, arithmetic, case, coalesce, fold_header, trunc};
pub use compare::{compare, relation_named, symbol_of};
pub use constant::{Constant, Value};
pub use gates::is_null;
pub(super) use stored::too_deep;
pub use stored::{Comparison, EdgeReader, FOLD_NAMES, MAX_DEPTH, Node, RandomVariable, Term, TermReader};
pub use walk::{Nested, for_each_atom, rebuild};
