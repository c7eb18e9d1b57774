//! An order of edges with narrow frontiers. The search goes on only while it costs little beside the best sweep so far.

mod beam;
mod estimate;
mod greedy;
mod outline;

use beam::Search;
use estimate::{BITS_PER_NODE, orient};
pub use estimate::{DOUBT, Estimate};
use greedy::{Ties, greedy};
use outline::{Outline, Side, Style, topological};

use super::model::Model;
use super::question::Question;
use super::types::Way;
use crate::budget::Budget;
use crate::collections::Lists;
use crate::error::Result;

/// The share of a sweep's work that may go into its order.
const SHARE: f64 = 0.1;

/// The most work for an order; and the most where the best sweep is so long that no order is likely to save it.
const MOST_EFFORT: f64 = 5e8;
const HOPELESS_EFFORT: f64 = 1e7;
const HOPELESS_WORK: f64 = 1e16;

const BREADTHS: [usize; 7] = [2, 8, 32, 128, 512, 2048, 8192];

pub struct Order {
    /// Every edge but the loops.
    pub edges: Vec<u32>,
    pub estimate: Estimate,
}

/// `limit` is as for [`OrderSearch::improve`].
pub fn edge_order(model: &Model, question: Question, limit: f64, budget: &Budget) -> Result<Order> {
    let mut search = OrderSearch::new(model, question, budget)?;
    search.improve(limit)?;
    Ok(search.into_order())
}

pub struct OrderSearch<'a> {
    model: &'a Model,
    question: Question<'a>,
    is_directed: bool,
    limit: f64,
    best: Order,
    /// The outline of the first order, and the nodes that it started from.
    first: Option<(Outline, Vec<u32>)>,
    began: u64,
    budget: &'a Budget<'a>,
}

impl<'a> OrderSearch<'a> {
    /// Finds one order, in near-linear time.
    pub fn new(model: &'a Model, question: Question<'a>, budget: &'a Budget) -> Result<Self> {
        let work = if model.graph.nodes == 0 { 0.0 } else { f64::INFINITY };
        let best = Order { edges: Vec::new(), estimate: Estimate { work, width: 0 } };
        let (is_directed, began) = (question.is_directed(&model.graph), budget.spent());
        let mut this = Self { model, question, is_directed, limit: f64::INFINITY, best, first: None, began, budget };
        if model.graph.nodes > 0 {
            let outline = Outline::new(model, Style::WithoutHubs, budget)?;
            let starts = outline.far_from(question.source().unwrap_or(0), budget)?;
            this.enter_nodes(&outline, &greedy(&outline.neighbours, &starts, Ties::Oldest, budget)?)?;
            this.first = Some((outline, starts));
        }
        Ok(this)
    }

    /// The estimated work of the best sweep so far.
    pub fn work(&self) -> f64 {
        self.best.estimate.work
    }

    pub fn into_order(self) -> Order {
        self.best
    }

    /// Looks for better orders. `limit` is the most work that the caller would give to a sweep, as it has another way.
    pub fn improve(&mut self, limit: f64) -> Result<()> {
        let (Some((outline, starts)), model) = (self.first.take(), self.model) else { return Ok(()) };
        self.limit = limit;
        self.try_greedy(&outline, starts, 1)?;
        let styles = [(Style::Tied, !model.causes.is_empty()), (Style::Whole, outline.has_hubs())];
        let mut outlines = vec![outline];
        for (style, is_different) in styles {
            if is_different && self.effort_left() > 0.0 {
                let outline = Outline::new(model, style, self.budget)?;
                self.try_greedy(&outline, outline.far_from(self.question.source().unwrap_or(0), self.budget)?, 0)?;
                outlines.push(outline);
            }
        }
        if self.effort_left() > 0.0 { self.try_beams(&outlines) } else { Ok(()) }
    }

    fn effort_left(&self) -> f64 {
        let work = self.best.estimate.work.min(self.limit);
        let most = if work > HOPELESS_WORK { HOPELESS_EFFORT } else { MOST_EFFORT };
        // A long graph always has time for the greedy orders.
        let most = most + 1000.0 * self.model.graph.edges.len() as f64;
        (SHARE * work).min(most) - (self.budget.spent() - self.began) as f64
    }

    fn enter(&mut self, mut edges: Vec<u32>) -> Result<()> {
        let estimate = orient(self.model, self.question, &mut edges, self.budget)?;
        if estimate.work < self.best.estimate.work {
            self.best = Order { edges, estimate };
        }
        Ok(())
    }

    fn enter_nodes(&mut self, outline: &Outline, nodes: &[u32]) -> Result<()> {
        let (graph, budget) = (&self.model.graph, self.budget);
        let mut edges = outline.edge_order(graph, nodes, budget)?;
        self.enter(budget.collect(edges.iter().copied())?)?;
        for side in [Side::Tail, Side::Head, Side::Head, Side::Tail] {
            if self.is_directed && self.effort_left() > 0.0 {
                self.enter(topological(graph, &edges, side, budget)?)?;
                edges.reverse();
            }
        }
        Ok(())
    }

    /// Starts from both ends of the graph, and from the terminals. The first `done` of those orders have been tried.
    fn try_greedy(&mut self, outline: &Outline, far_end: Vec<u32>, done: usize) -> Result<()> {
        let (terminals, budget, mut starts) = (self.question.terminals(), self.budget, vec![far_end]);
        let rules = [Ties::Oldest, Ties::Closest, Ties::Newest].into_iter();
        for (ties, index) in
            rules.flat_map(|it| (0..2 + terminals.len().min(2)).map(move |index| (it, index))).skip(done)
        {
            if self.effort_left() <= 0.0 {
                break;
            }
            if index == starts.len() {
                starts.push(match index {
                    1 => outline.far_from(starts[0][0], budget)?,
                    _ => budget.collect([terminals[index - 2]].iter().chain(&starts[0]).copied())?,
                });
            }
            self.enter_nodes(outline, &greedy(&outline.neighbours, &starts[index], ties, budget)?)?;
        }
        Ok(())
    }

    /// Starts from both ends of the best order, and from anywhere; and from the source in topological order.
    fn try_beams(&mut self, outlines: &[Outline]) -> Result<()> {
        let (graph, terminals, budget) = (&self.model.graph, self.question.terminals(), self.budget);
        let is_acyclic = self.is_directed && graph.edges.iter().all(|edge| edge.way == Way::One);
        let arcs = graph.edges.iter().filter(|_| is_acyclic).map(|edge| (edge.to as usize, edge.from));
        let before = Lists::grouped(graph.nodes, arcs, budget)?;
        let is_acyclic = is_acyclic && has_no_cycle(&before, budget)?;
        let everywhere = budget.collect(0..graph.nodes as u32)?;
        let pinned: &[u32] = if self.is_directed { &[] } else { &terminals };
        for breadth in BREADTHS {
            for (outline, attempt) in
                outlines.iter().flat_map(|it| (0..3 + usize::from(is_acyclic)).map(move |n| (it, n)))
            {
                let (Some(&first), Some(&last)) = (self.best.edges.first(), self.best.edges.last()) else {
                    return Ok(());
                };
                let [first, last] = [first, last].map(|edge| &graph.edges[edge as usize]).map(|it| [it.from, it.to]);
                let free =
                    Search { neighbours: &outline.neighbours, pinned, before: None, bits_per_node: BITS_PER_NODE };
                let (search, starts): (Search, &[u32]) = match attempt {
                    0 => (free, &last),
                    1 => (free, &first),
                    2 => (free, &everywhere),
                    _ => (Search { before: Some(&before), bits_per_node: 1.0, ..free }, &terminals[..1]),
                };
                let effort = self.effort_left();
                if effort < (50 * breadth * graph.nodes) as f64 {
                    return Ok(());
                }
                match budget.attempt(2 * effort as u64, |budget| search.run(starts, breadth, budget))? {
                    Some(nodes) => self.enter_nodes(outline, &nodes)?,
                    None => return Ok(()),
                }
            }
        }
        Ok(())
    }
}

fn has_no_cycle(successors: &Lists<u32>, budget: &Budget) -> Result<bool> {
    let mut waits = budget.filled(successors.len(), 0u32)?;
    successors.items().iter().for_each(|&node| waits[node as usize] += 1);
    let mut ready = budget.collect((0..waits.len()).filter(|&node| waits[node] == 0))?;
    while let Some(node) = ready.pop() {
        budget.spend(1 + successors[node].len())?;
        for &next in &successors[node] {
            waits[next as usize] -= 1;
            ready.extend(Some(next as usize).filter(|&next| waits[next] == 0));
        }
    }
    Ok(waits.iter().all(|&waits| waits == 0))
}
