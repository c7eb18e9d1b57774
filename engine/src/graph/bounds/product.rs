//! Bounds on being connected, as a product with a factor for each node.
//!
//! Put the nodes in order. The graph is connected just if each node has a path to an earlier one, so its chance is the
//! product of the chances of those paths, each given the paths of all later nodes. By Harris's inequality, what is given
//! only makes a path likelier: that is the lower bound. For the upper bound, suppose that the node's component is `S`,
//! which has no earlier node, and that each neighbour of `S` has a path to an earlier node. What is given then depends
//! only on edges away from `S`, and by the same inequality it is no less likely than before. So such events, which are
//! disjoint, bound the chance of failure from below.
//!
//! Both need only the surroundings of each node. They differ by about the chance of two failures side by side.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::method::{Method, Progress, ROUNDING, range};
use super::surroundings::{Outcome, Surroundings};
use crate::budget::Budget;
use crate::collections::sort_by_key;
use crate::error::Result;
use crate::graph::model::{Model, Presence};
use crate::graph::types::Graph;
use crate::number::{Chance, Interval, Wide};

/// The ways that causes turn out are bounded one by one, up to this number, and this many edges in all of them.
const MOST_CASES: usize = 64;
const MOST_EDGES: usize = 1 << 20;

/// A node's first search stops at this share of the chance that all its edges to earlier nodes fail. Each later one
/// goes `DEEPER`.
const FIRST_DEPTH: f64 = 1e-2;
const DEEPER: f64 = 1.0 / 8.0;

/// Searching ends once it could gain no more than this share of the width.
const NEGLIGIBLE: f64 = 1e-3;

struct Factor {
    outcome: Outcome,
    /// Where the next search stops.
    floor: Wide,
}

struct Product {
    surroundings: Surroundings,
    /// For each node but the first.
    factors: Vec<Factor>,
    /// The factors that have something unexplored, by how much for the work of their last search.
    queue: BinaryHeap<(i64, Reverse<usize>)>,
    bounds: Interval,
}

impl Product {
    fn new(graph: &Graph<Chance>, budget: &Budget) -> Result<Self> {
        let surroundings = Surroundings::new(graph, budget)?;
        let factors = budget.collect((1..graph.nodes as u32).map(|node| Factor {
            outcome: Outcome::UNEXPLORED,
            floor: surroundings.detached(node) * Wide::new(FIRST_DEPTH),
        }))?;
        let queue = budget.collect((0..factors.len()).map(|index| (i64::MAX, Reverse(index))))?.into();
        Ok(Self { surroundings, factors, queue, bounds: Interval::UNKNOWN })
    }

    /// Searches for about `work`, though each node at least once.
    fn search(&mut self, work: u64, budget: &Budget) -> Result<()> {
        let end = budget.spent().saturating_add(work);
        while self.queue.peek().is_some_and(|next| next.0 == i64::MAX || budget.spent() < end) {
            let (index, start) = (self.queue.pop().expect("it was seen").1.0, budget.spent());
            let factor = &mut self.factors[index];
            factor.outcome = self.surroundings.search(index as u32 + 1, factor.floor, budget)?;
            factor.floor = factor.floor.min(factor.outcome.unexplored) * Wide::new(DEEPER);
            if !factor.outcome.unexplored.is_zero() {
                let promise = factor.outcome.unexplored.ln() - ((1 + budget.spent() - start) as f64).ln();
                self.queue.push(((8.0 * promise) as i64, Reverse(index)));
            }
        }
        budget.spend(16 * self.factors.len())?;
        let (mut all, mut unexplored) = (Interval::point(Chance::CERTAIN), Wide::ZERO);
        for Factor { outcome, .. } in &self.factors {
            all = all.and(outcome.bounds());
            if !outcome.unexplored.is_zero() {
                unexplored += outcome.unexplored / outcome.bounds().high.yes;
            }
        }
        let rounding = ROUNDING + 4.0 * f64::EPSILON * self.factors.len() as f64;
        self.bounds = self.bounds.intersect(all.widened(rounding, 0.0));
        if unexplored * all.high.yes <= self.bounds.width() * Wide::new(NEGLIGIBLE) {
            self.queue.clear();
        }
        Ok(())
    }
}

/// One way that the chosen causes turn out. The other causes are taken at their worst, and at their best.
struct Case {
    weight: Wide,
    worst: Product,
    /// `None` if it is the same.
    best: Option<Product>,
}

pub struct Products {
    cases: Vec<Case>,
    work: u64,
}

impl Products {
    pub fn new(model: &Model, budget: &Budget) -> Result<Self> {
        let chosen = chosen_causes(model, budget)?;
        let (mut values, mut cases) = (budget.filled(model.causes.len(), None)?, Vec::new());
        for case in 0..chosen.iter().map(|&cause| model.causes[cause].len()).product() {
            let (mut rest, mut weight) = (case, Wide::ONE);
            for &cause in &chosen {
                let weights = &model.causes[cause];
                values[cause] = Some(rest % weights.len());
                weight *= weights[rest % weights.len()];
                rest /= weights.len();
            }
            let graph = |side: fn(Interval) -> Chance| -> Result<Graph<Chance>> {
                let edges = model.graph.edges.iter().map(|edge| edge.with(side(given(model, &edge.label, &values))));
                Ok(Graph { nodes: model.graph.nodes, edges: budget.collect(edges)? })
            };
            let (worst, best) = (graph(|it| it.low)?, graph(|it| it.high)?);
            let best = (best != worst).then(|| Product::new(&best, budget)).transpose()?;
            cases.push(Case { weight, worst: Product::new(&worst, budget)?, best });
        }
        Ok(Self { cases, work: 64 * model.graph.edges.len() as u64 + 1024 })
    }
}

impl Method for Products {
    fn step(&mut self, _: &Model, budget: &Budget) -> Result<Progress> {
        let mut is_last = true;
        for product in self.cases.iter_mut().flat_map(|case| [&mut case.worst].into_iter().chain(&mut case.best)) {
            product.search(self.work, budget)?;
            is_last &= product.queue.is_empty();
        }
        let total = Interval::mixture(self.cases.iter().map(|Case { weight, worst, best }| {
            (*weight, Interval { low: worst.bounds.low, high: best.as_ref().unwrap_or(worst).bounds.high })
        }));
        self.work = self.work.saturating_add(self.work / 2);
        Ok(Progress { bounds: total.widened(ROUNDING, 0.0), is_last })
    }
}

/// The causes with the most edges, as far as their cases are few enough.
fn chosen_causes(model: &Model, budget: &Budget) -> Result<Vec<usize>> {
    let mut uses = budget.filled(model.causes.len(), 0u64)?;
    for edge in &model.graph.edges {
        budget.spend(1)?;
        edge.label.causes.iter().for_each(|&cause| uses[cause as usize] += 1);
    }
    let mut causes = budget.collect((0..uses.len()).filter(|&cause| uses[cause] > 0))?;
    sort_by_key(&mut causes, |&cause| !uses[cause], budget)?;
    let mut room = MOST_CASES.min(MOST_EDGES / model.graph.edges.len().max(1));
    causes.retain(|&cause| {
        let fits = model.causes[cause].len() <= room;
        room /= if fits { model.causes[cause].len() } else { 1 };
        fits
    });
    Ok(causes)
}

/// The least and the greatest chance of an edge, where some causes have these values.
fn given(model: &Model, presence: &Presence, values: &[Option<usize>]) -> Interval {
    let agrees = |mut index: usize| {
        presence.causes.iter().all(|&cause| {
            let count = model.causes[cause as usize].len();
            let value = index % count;
            index /= count;
            values[cause as usize].is_none_or(|known| known == value)
        })
    };
    range(presence.chances.iter().enumerate().filter(|&(index, _)| agrees(index)).map(|(_, &chance)| chance))
}
