//! The rules. Each takes a plan to one with the same result, and its file says when and why.

pub mod by_key;
pub mod collapse;
pub mod decorrelate;
pub mod derive;
pub mod distribute;
pub mod existence;
pub mod factorise;
pub mod fuse_negation;
pub mod multiplicity;
pub mod others;
pub mod prune;
pub mod running;
pub mod share;
pub mod summarise;

use crate::{Plan, Result, Reveals};

/// Takes a plan as it was read to one that can be written: an ordinary query that computes its own lineage.
/// Returns the most that it asks of that lineage.
pub fn make_explicit(plan: &mut Plan) -> Result<Reveals> {
    prune::apply(plan);
    let reveals = plan.reveals();
    existence::apply(plan);
    derive::apply(plan)?;
    decorrelate::apply(plan);
    prune::apply(plan);
    Ok(reveals)
}

/// Picks the cheapest aggregates that serve. It comes after all other rules.
pub fn finish(plan: &mut Plan) {
    summarise::apply(plan);
    fuse_negation::apply(plan);
}
