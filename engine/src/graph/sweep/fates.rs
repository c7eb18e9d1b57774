//! The chance of a path to each node of an undirected graph.
//!
//! Going back along the sweep gives each slot of each state a *fate*: the chance that its node will be connected to the
//! source in the end. A node that leaves the frontier shares the fate of a *mate*, one that it is connected to and that
//! stays. A node's chance is the mean of its fates over any layer that has it.

use super::schedule::{NO_MATE, SOURCE, gives_up_slot};
use super::tape::{Frame, play_backwards};
use super::{Course, FIRST_STATE, NO};
use crate::budget::Budget;
use crate::collections::Lists;
use crate::error::Result;
use crate::graph::weight::{LEAST_FLOAT, Weight};
use crate::number::{Chance, Wide};

/// The weights of no and of yes.
type Fate<W> = [W; 2];

/// For each node that has an edge, the source aside, the odds that it is reached.
pub fn odds(course: &Course, room: usize, budget: &Budget) -> Result<Vec<Chance>> {
    let readings = readings(course, budget)?;
    let floats = mean_fates::<f64>(course, &readings, room, budget)?;
    if readings.items().iter().flat_map(|&(node, _)| floats[node as usize]).all(|side| side >= LEAST_FLOAT) {
        return budget.collect(floats.iter().map(|&[no, yes]| Chance { no: Wide::new(no), yes: Wide::new(yes) }));
    }
    budget.collect(mean_fates::<Wide>(course, &readings, room, budget)?.iter().map(|&[no, yes]| Chance { no, yes }))
}

/// For each step, the nodes whose means are taken before it, and their slots. Few steps have any, so few weights are kept.
fn readings(course: &Course, budget: &Budget) -> Result<Lists<(u32, u8)>> {
    let (mut readings, mut unread) =
        (Lists::with_capacity(course.steps().len(), course.model.graph.nodes, budget)?, Vec::new());
    for step in course.steps() {
        budget.spend(2 + unread.len())?;
        unread.extend([step.from, step.to].iter().filter(|end| end.is_new).map(|end| (end.node, end.slot)));
        if [step.from, step.to].iter().any(|end| end.leaves() && unread.contains(&(end.node, end.slot))) {
            readings.extend(unread.drain(..));
        }
        readings.close();
    }
    Ok(readings)
}

fn mean_fates<W: Weight>(
    course: &Course,
    readings: &Lists<(u32, u8)>,
    room: usize,
    budget: &Budget,
) -> Result<Vec<Fate<W>>> {
    let (slots, is_read) = (course.schedule.slots, budget.collect(readings.iter().map(|nodes| !nodes.is_empty()))?);
    let mut means = budget.filled(course.model.graph.nodes, [W::ZERO; 2])?;
    // A row of fates for each state after a step, and before it. No state outlives the last.
    let (mut later, mut earlier) = (vec![[W::ZERO; 2]; FIRST_STATE * slots], Vec::new());
    let mut visit = |frame: Frame| {
        later[NO * slots..][..slots].fill([W::ONE, W::ZERO]);
        later[NO * slots + SOURCE] = [W::ZERO, W::ONE];
        budget.refill(&mut earlier, frame.size * slots, [W::ZERO; 2])?;
        earlier[NO * slots..][..slots].copy_from_slice(&later[NO * slots..][..slots]);
        step_back(&frame, slots, &later, &mut earlier, budget)?;
        for (row, &weight) in earlier.chunks_exact(slots).zip(frame.weights) {
            budget.spend(slots)?;
            for &(node, slot) in &readings[frame.position] {
                add(&mut means[node as usize], W::of(weight), row[usize::from(slot)]);
            }
        }
        std::mem::swap(&mut later, &mut earlier);
        Ok(())
    };
    play_backwards(course, room, &is_read, &mut visit, budget)?;
    Ok(means)
}

#[inline(always)]
fn add<W: Weight>(sum: &mut Fate<W>, weight: W, fate: Fate<W>) {
    *sum = [sum[0] + weight * fate[0], sum[1] + weight * fate[1]];
}

fn step_back<W: Weight>(
    frame: &Frame,
    slots: usize,
    later: &[Fate<W>],
    earlier: &mut [Fate<W>],
    budget: &Budget,
) -> Result<()> {
    let (ends, mut mates) = ([frame.step.from, frame.step.to], frame.moves.mates[frame.mark.successors..].iter());
    for (run, successors) in frame.moves.since(frame.mark) {
        let (no, yes) = (W::of(run.odds.no), W::of(run.odds.yes));
        for ((state, successors), mates) in run.states().zip(successors).zip(&mut mates) {
            budget.spend(slots / 2)?;
            let [absent, present] = successors.map(|it| &later[it.index() * slots..][..slots]);
            let row = &mut earlier[state * slots..][..slots];
            let before = ends.map(|end| row[usize::from(end.slot)]);
            for ((sum, &absent), &present) in row.iter_mut().zip(absent).zip(present) {
                add(sum, no, absent);
                add(sum, yes, present);
            }
            let shared = if mates[0] == NO_MATE { mates[1] } else { mates[0] };
            for ((end, mut sum), &mate) in ends.into_iter().zip(before).zip(mates) {
                if gives_up_slot(end) {
                    add(&mut sum, no, absent[usize::from(mate)]);
                    add(&mut sum, yes, present[usize::from(shared)]);
                    row[usize::from(end.slot)] = sum;
                }
            }
        }
    }
    Ok(())
}
