//! A d-tree whose parts are steps of a tape rather than chances.

use super::{DTree, Place};
use crate::budget::Budget;
use crate::error::Result;
use crate::formula::{Lit, Tape, Variable};

pub struct RecordedTree {
    pub(super) shape: DTree,
    pub(super) settled: Vec<(Place, Lit)>,
}

impl RecordedTree {
    pub fn settle(&mut self, place: Place, step: Lit) {
        self.settled.push((place, step));
    }

    /// The step that gives the whole, once every leaf is settled.
    pub fn finish(self, tape: &mut Tape, budget: &Budget) -> Result<Lit> {
        let parents = budget.collect(self.shape.nodes().map(|(place, _)| place.node as usize))?;
        let mut known = budget.filled(parents.len(), Lit::TRUE)?;
        for (Place { node, negated }, step) in self.settled {
            known[node as usize] = tape.and(known[node as usize], step.negated_if(negated), budget)?;
        }
        for (node, &parent) in parents.iter().enumerate().skip(1).rev() {
            known[parent] = tape.and(known[parent], !known[node], budget)?;
        }
        Ok(known[0])
    }
}

/// One variable for the conjunction of two independent ones.
#[inline]
pub(super) fn conjoin(a: Variable, b: Variable, tape: &mut Option<&mut Tape>, budget: &Budget) -> Result<Variable> {
    let step = match tape {
        Some(tape) => tape.and(a.step, b.step, budget)?,
        None => Lit::TRUE,
    };
    Ok(Variable { chance: a.chance.and(b.chance), depth: a.depth.min(b.depth), step })
}
