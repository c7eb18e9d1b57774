//! Chooses between the sweep and the recursion over subsets, by their estimated work.

use super::{Outcomes, cases, outcomes_of};
use crate::budget::Budget;
use crate::error::Result;
use crate::graph::model::Model;
use crate::graph::order::{Order, edge_order};
use crate::graph::question::Question;
use crate::graph::subsets;
use crate::graph::sweep::{self, Course};
use crate::number::Wide;

/// About the work for each edge to cut and reduce a graph, and likewise to find an order and sweep it, at the least.
const EDGE_WORK: f64 = 100.0;

pub enum Method {
    /// In each case of these causes.
    Subsets(Vec<u32>),
    Sweep(Order),
}

fn subsets_work(model: &Model, question: Question) -> f64 {
    match question {
        Question::Jointly { .. } => f64::INFINITY,
        Question::Components => 4.0 * subsets::work(model.graph.nodes),
        _ => subsets::work(model.graph.nodes),
    }
}

/// Whether the recursion over subsets applies, and costs less than looking for anything better.
pub fn is_tiny(model: &Model, question: Question) -> bool {
    let edges = &model.graph.edges;
    subsets_work(model, question) <= EDGE_WORK * edges.len() as f64 && edges.iter().all(|it| it.label.causes.is_empty())
}

/// The method, and its estimated work.
pub fn choose(model: &Model, question: Question, budget: &Budget) -> Result<(Method, f64)> {
    let (causes, edges) = (cases::used(model, budget)?, model.graph.edges.len() as f64);
    let work = cases::count(model, &causes) * (subsets_work(model, question) + 10.0 * edges);
    if work > EDGE_WORK * edges.max(1.0) {
        let order = edge_order(model, question, work, budget)?;
        if order.estimate.work < work || work > 1e15 {
            let work = order.estimate.work;
            return Ok((Method::Sweep(order), work));
        }
    }
    Ok((Method::Subsets(causes.into_iter().map(|(cause, _)| cause).collect()), work))
}

pub fn solve(model: &Model, question: Question, budget: &Budget) -> Result<Outcomes> {
    match choose(model, question, budget)? {
        (Method::Subsets(causes), work) => {
            budget.foresee(work)?;
            cases::mix(model, &causes, |model| by_subsets(model, question, budget), budget)
        }
        (Method::Sweep(order), _) => {
            budget.foresee(order.estimate.least_work())?;
            by_sweep(model, &order.edges, question, budget)
        }
    }
}

pub fn by_subsets(model: &Model, question: Question, budget: &Budget) -> Result<Outcomes> {
    Ok(match question {
        Question::Path { source, target } => {
            outcomes_of(subsets::reach_each(model, source, budget)?[target as usize]).into()
        }
        Question::Each { source } => {
            subsets::reach_each(model, source, budget)?.into_iter().flat_map(outcomes_of).collect()
        }
        Question::Connected => outcomes_of(subsets::connected(model, budget)?).into(),
        Question::Components => subsets::components(model, budget)?,
        Question::Jointly { .. } => unreachable!("its work by subsets is infinite"),
    })
}

fn by_sweep(model: &Model, order: &[u32], question: Question, budget: &Budget) -> Result<Vec<Wide>> {
    let course = Course::new(model, order, question, budget)?;
    match question {
        Question::Path { .. } | Question::Connected => Ok(outcomes_of(sweep::decide(&course, budget)?).into()),
        Question::Each { .. } => budget.collect(sweep::reach_each(&course, budget)?.into_iter().flat_map(outcomes_of)),
        Question::Jointly { .. } => sweep::reach_jointly(&course, budget),
        Question::Components => sweep::components(&course, budget),
    }
}
