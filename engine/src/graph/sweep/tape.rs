//! Plays a sweep's steps backwards. What does not fit in memory is swept again from checkpoints, to the same bits.

use super::{Course, Mark, Moves, Role, Step, Sweep, carry};
use crate::budget::Budget;
use crate::collections::Lists;
use crate::error::Result;
use crate::number::Wide;

/// A place in the sweep, with the weights of the states that have no target.
struct Checkpoint<'a> {
    sweep: Sweep<'a>,
    weights: Vec<Wide>,
}

/// A step as it was recorded.
pub struct Frame<'a> {
    pub position: usize,
    pub step: &'a Step,
    /// The size of the layer before it.
    pub size: usize,
    /// Those of that layer's states that have no target, if they were to be kept.
    pub weights: &'a [Wide],
    /// The step's own are those since the mark.
    pub moves: &'a Moves,
    pub mark: Mark,
}

/// The record of some consecutive steps.
#[derive(Default)]
struct Tape {
    moves: Moves,
    /// For each step: where its moves start, and the size of the layer before it.
    steps: Vec<(Mark, usize)>,
    weights: Lists<Wide>,
}

impl Tape {
    fn bytes(&self) -> usize {
        let Moves { runs, successors, mates } = &self.moves;
        size_of_val(&runs[..])
            + size_of_val(&successors[..])
            + size_of_val(&mates[..])
            + size_of_val(self.weights.items())
    }

    /// Records the steps from a checkpoint on, until the sweep ends or the tape has `room` bytes.
    fn record(&mut self, from: &mut Checkpoint, room: usize, keeps_weights: &[bool], budget: &Budget) -> Result<()> {
        self.moves.clear();
        self.steps.clear();
        self.weights.clear();
        let (Checkpoint { sweep, weights }, mut next) = (from, Vec::new());
        while sweep.step().is_some() && self.bytes() <= room {
            let (mark, kept) = (self.moves.mark(), if keeps_weights[sweep.position] { &weights[..] } else { &[] });
            budget.grow(&mut self.steps, 1)?;
            self.steps.push((mark, sweep.size()));
            self.weights.reserve(1, kept.len(), budget)?;
            self.weights.push_slice(kept);
            sweep.advance(&mut self.moves, budget)?;
            let waits = self.moves.since(mark).filter(|(run, _)| run.role == Role::Wait);
            carry(waits, weights, (&mut next, sweep.waiting()), budget)?;
            std::mem::swap(weights, &mut next);
        }
        Ok(())
    }
}

/// Visits each step from the last to the first, and holds about `room` bytes of them at a time.
pub fn play_backwards(
    course: &Course,
    room: usize,
    keeps_weights: &[bool],
    visit: &mut dyn FnMut(Frame) -> Result<()>,
    budget: &Budget,
) -> Result<()> {
    let mut now = Checkpoint { sweep: Sweep::new(course)?, weights: vec![Wide::ZERO, Wide::ZERO, Wide::ONE] };
    let (mut tape, mut checkpoints) = (Tape::default(), Vec::new());
    while now.sweep.step().is_some() {
        let weights = budget.collect(now.weights.iter().copied())?;
        checkpoints.push(Checkpoint { sweep: now.sweep.copy(budget)?, weights });
        tape.record(&mut now, room, keeps_weights, budget)?;
    }
    drop(now);
    let mut is_on_tape = true;
    while let Some(mut checkpoint) = checkpoints.pop() {
        let start = checkpoint.sweep.position;
        if !std::mem::take(&mut is_on_tape) {
            tape.record(&mut checkpoint, room, keeps_weights, budget)?;
        }
        drop(checkpoint);
        while let Some((mark, size)) = tape.steps.pop() {
            let (position, weights) = (start + tape.steps.len(), &tape.weights[tape.steps.len()]);
            visit(Frame { position, step: &course.steps()[position], size, weights, moves: &tape.moves, mark })?;
            tape.moves.truncate(mark);
        }
    }
    Ok(())
}
