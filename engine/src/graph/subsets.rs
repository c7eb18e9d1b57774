//! Exact answers on a small graph, however dense, in about 3^n / 4 steps.
//!
//! A set of nodes is *spanned* if its highest node reaches all of it without leaving it. Take out its second highest
//! node, `w`, and let `A` be what is still reached. The set is spanned just if `A` is, the rest is spanned from `w`, and
//! arcs lead from `A` to `w` but to no other node of the rest. These events share no edge, and the recursion on them
//! never subtracts, so results keep their relative precision. A two-way edge counts as two independent arcs, since a
//! search only ever tries one of them.

use super::lanes;
use super::model::Model;
use super::types::Way;
use super::weight::{LEAST_FLOAT, Weight};
use crate::budget::Budget;
use crate::error::{Error, Kind, Result};
use crate::number::{Chance, Wide};

const MOST_NODES: usize = 26;

/// About the work of [`reach_each`] or [`connected`]. That of [`components`] is about four times as much.
pub fn work(nodes: usize) -> f64 {
    if nodes > MOST_NODES { f64::INFINITY } else { 3f64.powi(nodes as i32) / 6.0 + 2f64.powi(nodes as i32 + 2) }
}

/// For each node, the chance that `source` reaches it. Here and below, the model must have no causes.
pub fn reach_each(model: &Model, source: u32, budget: &Budget) -> Result<Vec<Chance>> {
    let sides = solve(model, Question::Reach(source as usize), budget)?;
    let mut chances: Vec<Chance> = sides.chunks(2).map(chance_of).chain([Chance::CERTAIN]).collect();
    chances.swap(source as usize, model.graph.nodes - 1);
    Ok(chances)
}

/// The probability of each set of `targets` being just those that `source` reaches. Bit 0 is the first target.
pub fn reach_jointly(model: &Model, source: u32, targets: &[u32], budget: &Budget) -> Result<Vec<Wide>> {
    let (last, mut by_mask) = (model.graph.nodes as u32 - 1, budget.filled(1 << targets.len(), Wide::ZERO)?);
    for (set, weight) in solve(model, Question::ReachedSets(source as usize), budget)?.into_iter().enumerate() {
        budget.spend(1 + targets.len())?;
        let is_reached = |node: u32| node == source || set >> (if node == last { source } else { node }) & 1 != 0;
        by_mask[targets.iter().rev().fold(0, |mask, &node| mask << 1 | usize::from(is_reached(node)))] += weight;
    }
    Ok(by_mask)
}

/// Here and below, ways are ignored.
pub fn connected(model: &Model, budget: &Budget) -> Result<Chance> {
    if model.graph.nodes <= 1 {
        Ok(Chance::CERTAIN)
    } else {
        Ok(chance_of(&solve(model, Question::Connected, budget)?))
    }
}

/// The probability of each number of components, from 0 to the number of nodes.
pub fn components(model: &Model, budget: &Budget) -> Result<Vec<Wide>> {
    if model.graph.nodes == 0 {
        return Ok(vec![Wide::ONE]);
    }
    Ok([Wide::ZERO].into_iter().chain(solve(model, Question::Components, budget)?).collect())
}

fn chance_of(sides: &[Wide]) -> Chance {
    Chance::from_odds(sides[0], sides[1]).expect("the two sides sum to 1")
}

#[derive(Clone, Copy)]
enum Question {
    Reach(usize),
    ReachedSets(usize),
    Connected,
    Components,
}

/// Works in floats, and again in wide numbers if underflow may have mattered.
fn solve(model: &Model, question: Question, budget: &Budget) -> Result<Vec<Wide>> {
    let nodes = model.graph.nodes;
    if nodes > MOST_NODES {
        let message = format!("the graph has {nodes} nodes, and the recursion over subsets takes {MOST_NODES}");
        return Err(Error::new(Kind::TooLarge, message));
    }
    budget.foresee(work(nodes))?;
    let (mut arcs, mut least_world) = (vec![Chance::IMPOSSIBLE; nodes * nodes], Wide::ONE);
    let source = match question {
        Question::Reach(source) | Question::ReachedSets(source) => Some(source),
        Question::Connected | Question::Components => None,
    };
    let place = |node: u32| match source {
        Some(source) if node as usize == source => nodes - 1,
        Some(source) if node as usize == nodes - 1 => source,
        _ => node as usize,
    };
    for edge in &model.graph.edges {
        budget.spend(4)?;
        assert!(edge.label.causes.is_empty(), "the edges must be independent");
        let (from, to, chance) = (place(edge.from), place(edge.to), edge.label.chances[0]);
        arcs[from * nodes + to] = arcs[from * nodes + to].or(chance);
        if edge.way == Way::Both || source.is_none() {
            arcs[to * nodes + from] = arcs[to * nodes + from].or(chance);
        }
        least_world *= Some(chance.yes.min(chance.no)).filter(|least| !least.is_zero()).unwrap_or(Wide::ONE);
    }
    let floats = Subsets::<f64>::new(&arcs, nodes, budget)?.answer(question, budget)?;
    if least_world.to_f64() >= LEAST_FLOAT || floats.iter().all(|&value| value >= LEAST_FLOAT) {
        return budget.collect(floats.into_iter().map(Wide::new));
    }
    Subsets::<Wide>::new(&arcs, nodes, budget)?.answer(question, budget)
}

fn members(set: usize) -> impl Iterator<Item = usize> {
    lanes::members(set as u64)
}

fn sum<W: Weight>(terms: &[W]) -> W {
    terms.iter().fold(W::ZERO, |total, &term| total + term)
}

/// The chances that some arc, and that no arc, leads from a set to a node: a table for each half of the set's bits.
struct Arcs<W> {
    nodes: usize,
    halves: [Vec<(W, W)>; 2],
}

impl<W: Weight> Arcs<W> {
    fn new(arcs: &[Chance], nodes: usize) -> Self {
        let table = |tails: std::ops::Range<usize>| {
            let mut table = Vec::with_capacity(nodes << tails.len());
            table.resize(nodes, (W::ZERO, W::ONE));
            for tail in tails {
                for row in (0..table.len()).step_by(nodes) {
                    for (head, arc) in arcs[tail * nodes..][..nodes].iter().enumerate() {
                        let (some, none) = table[row + head];
                        table.push((some + none * W::of(arc.yes), none * W::of(arc.no)));
                    }
                }
            }
            table
        };
        Self { nodes, halves: [table(0..nodes / 2), table(nodes / 2..nodes)] }
    }

    #[inline]
    fn to(&self, set: usize, head: usize) -> (W, W) {
        let half = self.nodes / 2;
        let low = self.halves[0][(set & ((1 << half) - 1)) * self.nodes + head];
        let high = self.halves[1][(set >> half) * self.nodes + head];
        (low.0 + low.1 * high.0, low.1 * high.1)
    }

    /// Doubles the first `len` of `avoided`, which are sets with the chance that no arc leads there from `set`.
    #[inline]
    fn avoid(&self, set: usize, head: usize, avoided: &mut [(usize, W)], len: usize) {
        let ((without, with), none) = (avoided.split_at_mut(len), self.to(set, head).1);
        for (new, old) in with.iter_mut().zip(without) {
            *new = (old.0 | 1 << head, old.1 * none);
        }
    }
}

struct Subsets<W> {
    arcs: Arcs<W>,
    /// For each set, the probability that it is spanned.
    spanned: Vec<W>,
    avoided: Vec<(usize, W)>,
}

impl<W: Weight> Subsets<W> {
    fn new(arcs: &[Chance], nodes: usize, budget: &Budget) -> Result<Self> {
        let (arcs, mut spanned) = (Arcs::new(arcs, nodes), budget.filled(1 << nodes, W::ZERO)?);
        let mut avoided = budget.filled(1 << nodes.saturating_sub(2), (0, W::ONE))?;
        for root in 0..nodes {
            spanned[1 << root] = W::ONE;
            // With the node just below the root in `A`, there is no room for `w`.
            for others in 0..(1 << root) / 2 {
                let (set, mut len) = (1 << root | others, 1);
                for w in members(((1 << root) - 1) & !others) {
                    if 1 << w > others {
                        let entered = spanned[set] * arcs.to(set, w).0;
                        for &(rest, none) in &avoided[..len] {
                            let rest = rest | 1 << w;
                            spanned[set | rest] = spanned[set | rest] + entered * none * spanned[rest];
                        }
                    }
                    if w + 1 < root {
                        arcs.avoid(set, w, &mut avoided, len);
                        len *= 2;
                    }
                }
                budget.spend(len + nodes)?;
            }
        }
        Ok(Self { arcs, spanned, avoided })
    }

    fn answer(mut self, question: Question, budget: &Budget) -> Result<Vec<W>> {
        let mut reached = self.reached(budget)?;
        match question {
            Question::Connected => Ok(vec![reached[reached.len() - 1], sum(&reached[..reached.len() - 1])]),
            Question::Components => self.count(&reached, budget),
            Question::ReachedSets(_) => Ok(reached),
            Question::Reach(_) => {
                let mut sides = vec![W::ZERO; 2 * (self.arcs.nodes - 1)];
                for (node, sides) in sides.chunks_mut(2).enumerate().rev() {
                    budget.spend(1 << node)?;
                    let (without, with) = reached[..2 << node].split_at_mut(1 << node);
                    (sides[0], sides[1]) = (sum(with), sum(without));
                    without.iter_mut().zip(with).for_each(|(total, term)| *total = *total + *term);
                }
                Ok(sides)
            }
        }
    }

    /// For each set of the other nodes, the probability that the highest node reaches just those.
    fn reached(&self, budget: &Budget) -> Result<Vec<W>> {
        let top = self.spanned.len() / 2;
        let closed = |set: usize| {
            members((top - 1) & !set).fold(self.spanned[set], |weight, head| weight * self.arcs.to(set, head).1)
        };
        budget.collect((top..2 * top).map(closed))
    }

    /// The probabilities of one component, two, and so on. Each set is the component of its highest node, and a rest.
    fn count(&mut self, reached: &[W], budget: &Budget) -> Result<Vec<W>> {
        let (nodes, top) = (self.arcs.nodes, reached.len());
        let mut counts = budget.filled(top * nodes, W::ZERO)?;
        counts[0] = W::ONE;
        for set in 1..top {
            let mut len = 1;
            for head in members(((1 << set.ilog2()) - 1) & !set) {
                self.arcs.avoid(set, head, &mut self.avoided, len);
                len *= 2;
            }
            budget.spend(2 * len + nodes)?;
            let (smaller, larger) = counts.split_at_mut(set * nodes);
            for (index, &(rest, none)) in self.avoided[..len].iter().enumerate() {
                let (weight, most) = (self.spanned[set] * none, index.count_ones() as usize);
                let (from, to) = (&smaller[rest * nodes..][..=most], &mut larger[rest * nodes + 1..]);
                to.iter_mut().zip(from).for_each(|(total, &term)| *total = *total + weight * term);
            }
        }
        let mut totals = vec![W::ZERO; nodes];
        for (&weight, rest) in reached.iter().rev().zip(counts.chunks(nodes)) {
            budget.spend(nodes)?;
            totals.iter_mut().zip(rest).for_each(|(total, &term)| *total = *total + weight * term);
        }
        Ok(totals)
    }
}
