//! The chance of a path to each node, from one sweep and one pass back along it.
//!
//! States start without a target. As each node appears, a copy of them takes it as the target, and joins the states
//! that pursue earlier nodes: a state's future does not depend on which node that was. Going back gives each such state
//! its chance of success. So if the source comes late, there are no more states than for one target that comes early.

use super::{Course, Mark, Moves, NO, Role, Step, Sweep, YES, carry};
use crate::budget::Budget;
use crate::collections::Lists;
use crate::error::Result;
use crate::number::{Chance, Wide};

const NOTHING: Chance = Chance { yes: Wide::ZERO, no: Wide::ZERO };

/// A place in the sweep, with the weights of the states that have no target.
struct Checkpoint<'a> {
    sweep: Sweep<'a>,
    weights: Vec<Wide>,
}

/// The record of some consecutive steps.
#[derive(Default)]
struct Tape {
    /// The bytes at which it is full.
    room: usize,
    moves: Moves,
    /// For each step: where its moves start, and the size of the layer before it.
    steps: Vec<(Mark, usize)>,
    /// For each step that has a new node, the weights before it.
    weights: Lists<Wide>,
}

impl Tape {
    fn bytes(&self) -> usize {
        let Moves { runs, successors } = &self.moves;
        size_of_val(&runs[..]) + size_of_val(&successors[..]) + size_of_val(self.weights.items())
    }

    /// Records the steps from a checkpoint on, until the sweep ends or the tape is full.
    fn record(&mut self, Checkpoint { sweep, weights }: &mut Checkpoint, budget: &Budget) -> Result<()> {
        self.moves.clear();
        self.steps.clear();
        self.weights.clear();
        let mut next = Vec::new();
        while let Some(step) = sweep.step().filter(|_| self.bytes() <= self.room) {
            let mark = self.moves.mark();
            budget.grow(&mut self.steps, 1)?;
            self.steps.push((mark, sweep.size()));
            self.weights.reserve(1, weights.len(), budget)?;
            self.weights.push_slice(if step.from.is_new || step.to.is_new { weights } else { &[] });
            sweep.advance(&mut self.moves, budget)?;
            let waits = self.moves.since(mark).filter(|(run, _)| run.role == Role::Wait);
            carry(waits, weights, (&mut next, sweep.waiting()), budget)?;
            std::mem::swap(weights, &mut next);
        }
        Ok(())
    }

    /// Takes `fates`, the chances of success of a layer's states, back from the end of the tape to its start.
    fn rewind(&mut self, steps: &[Step], fates: &mut Vec<Chance>, odds: &mut [Chance], budget: &Budget) -> Result<()> {
        let mut earlier = Vec::new();
        for (position, (&(mark, size), step)) in self.steps.iter().zip(steps).enumerate().rev() {
            let weights = &self.weights[position];
            (fates[NO], fates[YES]) = (Chance::IMPOSSIBLE, Chance::CERTAIN);
            budget.refill(&mut earlier, size, NOTHING)?;
            for (run, successors) in self.moves.since(mark).filter(|(run, _)| run.role != Role::Wait) {
                for (state, [absent, present]) in run.states().zip(successors) {
                    budget.spend(2)?;
                    let fate = run.odds.select(fates[present.index()], fates[absent.index()]);
                    let (sum, fate) = match run.role {
                        Role::Aim { node, .. } => {
                            let weight = weights[state];
                            (&mut odds[node as usize], Chance { yes: fate.yes * weight, no: fate.no * weight })
                        }
                        _ => (&mut earlier[state], fate),
                    };
                    sum.yes += fate.yes;
                    sum.no += fate.no;
                }
            }
            // The worlds in which the source was cut off before the node appeared.
            for end in [step.from, step.to].into_iter().filter(|end| end.is_new) {
                odds[end.node as usize].no += weights[NO];
            }
            self.moves.truncate(mark);
            std::mem::swap(fates, &mut earlier);
        }
        Ok(())
    }
}

pub fn reach_each(course: &Course, budget: &Budget) -> Result<Vec<Chance>> {
    reach_each_in_stretches(course, (budget.memory_limit() / 4).min(1 << 31), budget)
}

/// Keeps the moves of about `room` bytes at a time, which changes no bit of the answer.
pub fn reach_each_in_stretches(course: &Course, room: usize, budget: &Budget) -> Result<Vec<Chance>> {
    let mut now = Checkpoint { sweep: Sweep::new(course)?, weights: vec![Wide::ZERO, Wide::ZERO, Wide::ONE] };
    // Only the last stretch stays on the tape. Each earlier one is recorded again from its checkpoint.
    let (mut tape, mut checkpoints) = (Tape { room, ..Tape::default() }, Vec::new());
    while now.sweep.step().is_some() {
        let weights = budget.collect(now.weights.iter().copied())?;
        checkpoints.push(Checkpoint { sweep: now.sweep.copy(budget)?, weights });
        tape.record(&mut now, budget)?;
    }
    let mut fates = budget.filled(now.sweep.size(), Chance::IMPOSSIBLE)?;
    drop(now);
    let (mut odds, mut is_recorded) = (budget.filled(course.model.graph.nodes, NOTHING)?, true);
    while let Some(mut checkpoint) = checkpoints.pop() {
        let steps = &course.steps()[checkpoint.sweep.position..];
        if !std::mem::take(&mut is_recorded) {
            tape.record(&mut checkpoint, budget)?;
        }
        drop(checkpoint);
        tape.rewind(steps, &mut fates, &mut odds, budget)?;
    }
    if let Some(source) = course.question.source() {
        odds[source as usize] = Chance::CERTAIN;
    }
    budget.collect(odds.iter().map(|it| Chance::from_odds(it.yes, it.no).unwrap_or(Chance::IMPOSSIBLE)))
}
