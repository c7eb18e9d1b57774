//! The chance of a path to each node, from one sweep whose states start without a target.
//!
//! | States | Way |
//! |---|---|
//! | sets | A node's chance is known at its last arc in. |
//! | partitions | A pass back finds the [`fates`] of the nodes. |
//! | relations | As each node appears, a copy of the states takes it as the target, and joins those that pursue earlier nodes: a state's future does not depend on which node that was. A pass back gives each its chance of success. |

use super::schedule::Memory;
use super::tape::{Frame, play_backwards};
use super::{Course, FIRST_STATE, Moves, NO, Role, Sweep, YES, carry, fates};
use crate::budget::Budget;
use crate::error::Result;
use crate::number::{Chance, Wide};

const NOTHING: Chance = Chance { yes: Wide::ZERO, no: Wide::ZERO };

pub fn reach_each(course: &Course, budget: &Budget) -> Result<Vec<Chance>> {
    reach_each_in_stretches(course, (budget.memory_limit() / 4).min(1 << 31), budget)
}

/// Keeps the moves of about `room` bytes at a time, which changes no bit of the answer.
pub fn reach_each_in_stretches(course: &Course, room: usize, budget: &Budget) -> Result<Vec<Chance>> {
    let mut odds = match course.schedule.memory {
        Memory::Partition => fates::odds(course, room, budget)?,
        Memory::Reached => read_off(course, budget)?,
        Memory::Relation => pursue(course, room, budget)?,
    };
    if let Some(source) = course.question.source() {
        odds[source as usize] = Chance::CERTAIN;
    }
    budget.collect(odds.iter().map(|it| Chance::from_odds(it.yes, it.no).unwrap_or(Chance::IMPOSSIBLE)))
}

fn read_off(course: &Course, budget: &Budget) -> Result<Vec<Chance>> {
    let (mut sweep, mut moves) = (Sweep::new(course)?, Moves::default());
    let (mut weights, mut next) = (vec![Wide::ZERO, Wide::ZERO, Wide::ONE], Vec::new());
    let mut odds = budget.filled(course.model.graph.nodes, NOTHING)?;
    while let Some(step) = sweep.step() {
        let sets = budget
            .collect((0..if step.to.has_more_in { 0 } else { sweep.size() }).map(|it| sweep.layers.reached(it)))?;
        moves.clear();
        sweep.advance(&mut moves, budget)?;
        for run in moves.runs.iter().filter(|_| !step.to.has_more_in) {
            // The weights of the states that have neither end of the arc, only its tail, and its head.
            let mut sums = [Wide::ZERO; 3];
            for state in run.states() {
                budget.spend(1)?;
                let has = |slot: u8| (sets[state] >> slot & 1) as usize;
                sums[has(step.from.slot).max(2 * has(step.to.slot))] += weights[state];
            }
            let (sum, Chance { yes, no }) = (&mut odds[step.to.node as usize], run.odds);
            sum.yes += sums[2] * (yes + no) + sums[1] * yes;
            sum.no += sums[0] * (yes + no) + sums[1] * no;
        }
        carry(moves.iter(), &weights, (&mut next, sweep.size()), budget)?;
        std::mem::swap(&mut weights, &mut next);
    }
    Ok(odds)
}

fn pursue(course: &Course, room: usize, budget: &Budget) -> Result<Vec<Chance>> {
    let has_new_node = budget.collect(course.steps().iter().map(|step| step.from.is_new || step.to.is_new))?;
    let mut odds = budget.filled(course.model.graph.nodes, NOTHING)?;
    // The chances of success of the states after a step, and before it. None with a target outlives the last.
    let (mut later, mut earlier) = (vec![NOTHING; FIRST_STATE], Vec::new());
    let mut visit = |Frame { step, size, weights, moves, mark, .. }: Frame| {
        (later[NO], later[YES]) = (Chance::IMPOSSIBLE, Chance::CERTAIN);
        budget.refill(&mut earlier, size, NOTHING)?;
        for (run, successors) in moves.since(mark).filter(|(run, _)| run.role != Role::Wait) {
            for (state, [absent, present]) in run.states().zip(successors) {
                budget.spend(2)?;
                let Chance { yes, no } = run.odds.select(later[present.index()], later[absent.index()]);
                let (sum, yes, no) = match run.role {
                    Role::Aim { node, .. } => (&mut odds[node as usize], yes * weights[state], no * weights[state]),
                    _ => (&mut earlier[state], yes, no),
                };
                sum.yes += yes;
                sum.no += no;
            }
        }
        // The worlds in which the source was cut off before the node appeared.
        for end in [step.from, step.to].into_iter().filter(|end| end.is_new) {
            odds[end.node as usize].no += weights[NO];
        }
        std::mem::swap(&mut later, &mut earlier);
        Ok(())
    };
    play_backwards(course, room, &has_new_node, &mut visit, budget)?;
    Ok(odds)
}
