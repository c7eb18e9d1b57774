//! Takes the values of a few causes one case at a time, which leaves their edges independent.

use super::Outcomes;
use crate::budget::Budget;
use crate::error::Result;
use crate::graph::model::{Causes, Model, Presence};
use crate::graph::types::Graph;
use crate::number::Wide;

/// The most cases that switches may make, and the most for which all causes are taken so, however few edges they have.
const MOST_CASES: f64 = 64.0;
const FEW_CASES: f64 = 4.0;

/// The causes that some edge has, each with the number of its edges.
pub fn used(model: &Model, budget: &Budget) -> Result<Vec<(u32, usize)>> {
    let mut counts = budget.filled(model.causes.len(), 0)?;
    if !counts.is_empty() {
        for edge in &model.graph.edges {
            budget.spend(1 + edge.label.causes.len())?;
            edge.label.causes.iter().for_each(|&cause| counts[cause as usize] += 1);
        }
    }
    budget.collect((0..).zip(counts).filter(|&(_, edges)| edges > 0))
}

pub fn count(model: &Model, causes: &[(u32, usize)]) -> f64 {
    causes.iter().map(|&(cause, _)| model.causes[cause as usize].len() as f64).product()
}

/// Causes of so many edges that a sweep would always carry them, while they would keep the graph from being cut.
pub fn switches(model: &Model, budget: &Budget) -> Result<Vec<u32>> {
    let (used, mut cases) = (used(model, budget)?, 1.0);
    let takes_all = count(model, &used) <= FEW_CASES;
    let mut switches = Vec::new();
    for (cause, edges) in used {
        let values = model.causes[cause as usize].len() as f64;
        if takes_all || (4 * edges >= model.graph.edges.len() && cases * values <= MOST_CASES) {
            budget.grow(&mut switches, 1)?;
            switches.push(cause);
            cases *= values;
        }
    }
    Ok(switches)
}

/// The mean of `answer` over the values of `causes`.
pub fn mix(
    model: &Model,
    causes: &[u32],
    mut answer: impl FnMut(&Model) -> Result<Outcomes>,
    budget: &Budget,
) -> Result<Outcomes> {
    if causes.is_empty() {
        return answer(model);
    }
    let (mut values, mut mean) = (budget.filled(model.causes.len(), None)?, Outcomes::new());
    let graph = Graph { nodes: model.graph.nodes, edges: Vec::new() };
    let mut case = Model { graph, causes: model.causes.map(|&weight| weight, budget)? };
    for mut number in 0..causes.iter().map(|&cause| model.causes[cause as usize].len()).product() {
        let mut weight = Wide::ONE;
        for weights_of in causes.iter().map(|&cause| cause as usize) {
            let weights = &model.causes[weights_of];
            values[weights_of] = Some(number % weights.len());
            weight *= weights[number % weights.len()];
            number /= weights.len();
        }
        budget.spend(causes.len() + 8 * model.graph.edges.len())?;
        if !weight.is_zero() {
            let edges = model.graph.edges.iter().map(|edge| edge.with(given(&edge.label, &model.causes, &values)));
            case.graph.edges = budget.collect(edges)?;
            let outcomes = answer(&case)?;
            mean.resize(outcomes.len(), Wide::ZERO);
            mean.iter_mut().zip(outcomes).for_each(|(sum, outcome)| *sum += weight * outcome);
        }
    }
    Ok(mean)
}

fn given(presence: &Presence, causes: &Causes, values: &[Option<usize>]) -> Presence {
    let agrees = |mut index: usize| {
        presence.causes.iter().all(|&cause| {
            let count = causes[cause as usize].len();
            let value = index % count;
            index /= count;
            values[cause as usize].is_none_or(|known| known == value)
        })
    };
    Presence {
        causes: presence.causes.iter().copied().filter(|&cause| values[cause as usize].is_none()).collect(),
        chances: (0..presence.chances.len()).filter(|&index| agrees(index)).map(|it| presence.chances[it]).collect(),
    }
}
