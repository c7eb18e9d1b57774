//! Carries probabilities forward along a sweep. There are only sums and products, so each keeps its relative precision.

use super::{Course, FIRST_STATE, Moves, NO, Run, Successor, Sweep, YES};
use crate::budget::Budget;
use crate::error::Result;
use crate::number::{Chance, Wide};

/// Finds the weights of the next layer, which has `size` numbers. Those of the answers accumulate.
pub fn carry<'a>(
    moves: impl Iterator<Item = (&'a Run, &'a [[Successor; 2]])>,
    weights: &[Wide],
    (next, size): (&mut Vec<Wide>, usize),
    budget: &Budget,
) -> Result<()> {
    budget.refill(next, size, Wide::ZERO)?;
    for (run, successors) in moves {
        for (weights, successors) in weights[run.states()].chunks(1 << 12).zip(successors.chunks(1 << 12)) {
            budget.spend(weights.len())?;
            for (&weight, [absent, present]) in weights.iter().zip(successors) {
                next[absent.index()] += weight * run.odds.no;
                next[present.index()] += weight * run.odds.yes;
            }
        }
    }
    // Added last, so that a large total does not round away many small terms.
    next[NO] += weights[NO];
    next[YES] += weights[YES];
    Ok(())
}

fn last_weights(sweep: &mut Sweep, budget: &Budget) -> Result<Vec<Wide>> {
    let (mut weights, mut next, mut moves) = (vec![Wide::ZERO, Wide::ZERO, Wide::ONE], Vec::new(), Moves::default());
    while sweep.step().is_some() {
        moves.clear();
        sweep.advance(&mut moves, budget)?;
        carry(moves.iter(), &weights, (&mut next, sweep.size()), budget)?;
        std::mem::swap(&mut weights, &mut next);
    }
    Ok(weights)
}

/// Answers a question of yes or no.
pub fn decide(course: &Course, budget: &Budget) -> Result<Chance> {
    let weights = last_weights(&mut Sweep::new(course)?, budget)?;
    let no = weights[NO] + weights[FIRST_STATE..].iter().copied().sum();
    Ok(Chance::from_odds(weights[YES], no).unwrap_or(Chance::IMPOSSIBLE))
}

pub fn reach_jointly(course: &Course, budget: &Budget) -> Result<Vec<Wide>> {
    let mut sweep = Sweep::new(course)?;
    let mut by_mask = budget.filled(1 << (course.schedule.pinned - 1), Wide::ZERO)?;
    for (index, weight) in last_weights(&mut sweep, budget)?.into_iter().enumerate().skip(FIRST_STATE) {
        by_mask[sweep.reached(index)] += weight;
    }
    Ok(by_mask)
}

/// The probability of each number of components among the nodes that have an edge.
pub fn components(course: &Course, budget: &Budget) -> Result<Vec<Wide>> {
    let (mut sweep, mut moves) = (Sweep::new(course)?, Moves::default());
    // Each state has a row of weights, by the number of components that are complete.
    let (mut rows, mut next, mut len) = (vec![Wide::ZERO, Wide::ZERO, Wide::ONE], Vec::new(), 1);
    while let Some(step) = sweep.step() {
        moves.clear();
        sweep.advance(&mut moves, budget)?;
        let next_len = len + usize::from(step.from.leaves()) + usize::from(step.to.leaves());
        budget.refill(&mut next, sweep.size() * next_len, Wide::ZERO)?;
        for (run, successors) in moves.iter() {
            for (state, &[absent, present]) in run.states().zip(successors) {
                budget.spend(len)?;
                for (successor, odds) in [(absent, run.odds.no), (present, run.odds.yes)] {
                    let sums = &mut next[successor.index() * next_len + successor.completed()..][..len];
                    for (sum, &weight) in sums.iter_mut().zip(&rows[state * len..]).filter(|it| !it.1.is_zero()) {
                        *sum += weight * odds;
                    }
                }
            }
        }
        std::mem::swap(&mut rows, &mut next);
        len = next_len;
    }
    // With no node or cause left on the frontier, there is one state.
    Ok(rows.split_off(FIRST_STATE * len))
}
