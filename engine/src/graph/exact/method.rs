//! Chooses among the recursion over subsets, the sweep and a tree decomposition, by their estimated work.

use super::{Outcomes, cases, outcomes_of};
use crate::budget::Budget;
use crate::error::{Kind, Result};
use crate::graph::buckets::Buckets;
use crate::graph::model::Model;
use crate::graph::order::{DOUBT, Order, OrderSearch, edge_order};
use crate::graph::question::Question;
use crate::graph::subsets;
use crate::graph::sweep::{self, Course};
use crate::number::Wide;

/// About the work for each edge to cut and reduce a graph, and likewise to find an order and sweep it, at the least.
const EDGE_WORK: f64 = 100.0;

/// From so much work for each edge, it pays to look for a tree decomposition.
const DECOMPOSITION_WORK: f64 = 5000.0;

/// The work for each edge of a short try.
const PROBE_WORK: f64 = 2e4;

const HOPELESS_WORK: f64 = 1e13;

pub enum Method {
    /// In each case of these causes.
    Subsets(Vec<u32>),
    Sweep(Order),
    Buckets(Buckets),
}

fn subsets_work(model: &Model, question: Question) -> f64 {
    match question {
        Question::Components => 4.0 * subsets::work(model.graph.nodes),
        _ => subsets::work(model.graph.nodes),
    }
}

/// Whether the recursion over subsets applies, and costs less than looking for anything better.
pub fn is_tiny(model: &Model, question: Question) -> bool {
    let edges = &model.graph.edges;
    subsets_work(model, question) <= EDGE_WORK * edges.len() as f64 && edges.iter().all(|it| it.label.causes.is_empty())
}

/// The method, and its estimated work. Each is looked into only if that costs little beside the best so far.
pub fn choose(model: &Model, question: Question, budget: &Budget) -> Result<(Method, f64)> {
    let (causes, edges) = (cases::used(model, budget)?, model.graph.edges.len().max(1) as f64);
    let has_buckets = causes.is_empty() && !matches!(question, Question::Jointly { .. });
    let mut least = cases::count(model, &causes) * (subsets_work(model, question) + 10.0 * edges);
    let mut best = Method::Subsets(causes.into_iter().map(|(cause, _)| cause).collect());
    if least <= EDGE_WORK * edges {
        return Ok((best, least));
    }
    let mut search = OrderSearch::new(model, question, budget)?;
    if has_buckets
        && search.work().min(least) > DECOMPOSITION_WORK * edges
        && let Some(buckets) = Buckets::new(model, question, budget)?
        && let work = buckets.work(model, question, budget)?
        && work < least
    {
        (best, least) = (Method::Buckets(buckets), work);
    }
    search.improve(least)?;
    // Where all is hopeless, the sweep is the one that soon runs out of memory.
    if search.work() < least || least > HOPELESS_WORK {
        least = search.work();
        best = Method::Sweep(search.into_order());
    }
    Ok((best, least))
}

/// Causes can rule out nearly all states, as when each node chooses one of its arcs, and no estimate foresees that. So a
/// sweep that looks long gets a short try before a long search for its order.
fn probe(model: &Model, question: Question, budget: &Budget) -> Result<Option<Outcomes>> {
    if model.causes.is_empty() {
        return Ok(None);
    }
    let allowance = PROBE_WORK * model.graph.edges.len() as f64;
    let order = edge_order(model, question, allowance, budget)?;
    if order.estimate.work < DOUBT * allowance {
        return Ok(None);
    }
    match budget.attempt(allowance as u64, |budget| by_sweep(model, &order.edges, question, budget)) {
        Err(error) if matches!(error.kind(), Kind::Memory | Kind::TooLarge) => Ok(None),
        result => result,
    }
}

pub fn solve(model: &Model, question: Question, budget: &Budget) -> Result<Outcomes> {
    if let Some(outcomes) = probe(model, question, budget)? {
        return Ok(outcomes);
    }
    match choose(model, question, budget)? {
        (Method::Subsets(causes), work) => {
            budget.foresee(work)?;
            cases::mix(model, &causes, |model| by_subsets(model, question, budget), budget)
        }
        (Method::Sweep(order), _) => {
            if model.causes.is_empty() {
                budget.foresee(order.estimate.least_work())?;
            }
            by_sweep(model, &order.edges, question, budget)
        }
        (Method::Buckets(buckets), work) => {
            budget.foresee(work / DOUBT)?;
            by_buckets(model, &buckets, question, budget)
        }
    }
}

fn by_buckets(model: &Model, buckets: &Buckets, question: Question, budget: &Budget) -> Result<Outcomes> {
    match question {
        Question::Path { target, .. } => {
            Ok(outcomes_of(buckets.reach(model, question, budget)?[target as usize]).into())
        }
        Question::Each { .. } => {
            budget.collect(buckets.reach(model, question, budget)?.into_iter().flat_map(outcomes_of))
        }
        Question::Connected => buckets.components(model, question, budget).map(|counts| vec![counts[2], counts[1]]),
        Question::Components => buckets.components(model, question, budget),
        Question::Jointly { .. } => unreachable!("no buckets are made for it"),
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
        Question::Jointly { source, targets } => subsets::reach_jointly(model, source, targets, budget)?,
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
