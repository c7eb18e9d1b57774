//! The lineage value: a circuit over named events and choices, in a canonical stored form.
//!
//! Values are made by a [`Builder`] alone, from other values, text or a client's bytes, so each is valid and canonical.

mod atoms;
mod builder;
mod canonical;
mod encoding;
mod lexer;
mod names;
mod parse;
pub mod part;
mod print;
pub mod random;
mod reweight;
pub mod rows;
mod stored;
mod wire;

pub use atoms::{Atom, Distribution};
pub use builder::Builder;
pub use encoding::encode;
pub(crate) use encoding::toss;
pub use parse::{parse, parse_into, parse_variable};
pub use print::{print, print_variable};
pub use random::graph;
pub(crate) use reweight::reweight_atoms;
pub use reweight::{reweight, reweight_nested};
pub use stored::{Decoded, Lineage};
pub use wire::{from_wire, to_wire, variable_from_wire, variable_to_wire};

/// The size of the largest value: PostgreSQL's limit, less room for its headers.
const MAX_BYTES: usize = (1 << 30) - 64;
