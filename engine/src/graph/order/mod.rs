//! An order of edges with narrow frontiers. The search goes on only while it costs little beside the best sweep so far.

mod beam;
mod estimate;
mod greedy;
mod outline;

use beam::Search;
pub use estimate::Estimate;
use estimate::{BITS_PER_NODE, orient};
use greedy::{Ties, greedy};
use outline::{Outline, Side, Style, topological};

use super::model::Model;
use super::question::Question;
use super::types::Way;
use crate::budget::Budget;
use crate::collections::Lists;
use crate::error::Result;

/// The share of a sweep's work that may go into its order.
const SHARE: f64 = 0.2;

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

/// `limit` is the most work that the caller would give to a sweep, as it has some other way.
pub fn edge_order(model: &Model, question: Question, limit: f64, budget: &Budget) -> Result<Order> {
    let best = Order { edges: Vec::new(), estimate: Estimate { work: f64::INFINITY, width: 0 } };
    if model.graph.nodes == 0 {
        return Ok(Order { estimate: Estimate { work: 0.0, width: 0 }, ..best });
    }
    let is_directed = question.is_directed(&model.graph);
    let mut contest = Contest { model, question, is_directed, limit, best, began: budget.spent(), budget };
    let mut outlines = vec![Outline::new(model, Style::WithoutHubs, budget)?];
    contest.try_greedy(&outlines[0])?;
    for (style, is_different) in [(Style::Tied, !model.causes.is_empty()), (Style::Whole, outlines[0].has_hubs())] {
        if is_different && contest.effort_left() > 0.0 {
            outlines.push(Outline::new(model, style, budget)?);
            contest.try_greedy(&outlines[outlines.len() - 1])?;
        }
    }
    if contest.effort_left() > 0.0 {
        contest.try_beams(&outlines)?;
    }
    Ok(contest.best)
}

struct Contest<'a> {
    model: &'a Model,
    question: Question<'a>,
    is_directed: bool,
    limit: f64,
    best: Order,
    began: u64,
    budget: &'a Budget<'a>,
}

impl Contest<'_> {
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

    /// Starts from both ends of the graph, and from the terminals.
    fn try_greedy(&mut self, outline: &Outline) -> Result<()> {
        let (terminals, budget) = (self.question.terminals(), self.budget);
        let far_from = |node: u32| -> Result<Vec<u32>> {
            let mut nodes = outline.breadth_first(node, budget)?;
            nodes.reverse();
            Ok(nodes)
        };
        let mut starts = vec![far_from(terminals.first().copied().unwrap_or(0))?];
        for ties in [Ties::Oldest, Ties::Closest, Ties::Newest] {
            for index in 0..2 + terminals.len().min(2) {
                if index == starts.len() {
                    starts.push(match index {
                        1 => far_from(starts[0][0])?,
                        _ => budget.collect([terminals[index - 2]].iter().chain(&starts[0]).copied())?,
                    });
                }
                self.enter_nodes(outline, &greedy(&outline.neighbours, &starts[index], ties, budget)?)?;
                if self.effort_left() <= 0.0 {
                    return Ok(());
                }
            }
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
        let pinned: &[u32] = if self.is_directed || terminals.len() < 2 { &[] } else { &terminals };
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
