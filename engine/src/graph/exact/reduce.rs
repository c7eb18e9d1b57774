//! Merges parallel edges, and takes out nodes that have at most two neighbours.
//!
//! What one source reaches has the same distribution whether two nodes have a two-way edge or two independent arcs of
//! that chance, because a search from the source tries at most one of the two. So all that lies between two nodes is one
//! *link*, with a chance for each way, and a link whose chances are equal is a two-way edge.

use rustc_hash::FxHashMap;

use crate::budget::Budget;
use crate::collections::Lists;
use crate::error::Result;
use crate::graph::model::Presence;
use crate::graph::question::Question;
use crate::graph::types::{Edge, Graph, Way};
use crate::number::Chance;

const NO_LINK: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct Link {
    ends: [u32; 2],
    /// The chance of crossing it from each end.
    chances: [Chance; 2],
    /// Where each end lists it.
    places: [u32; 2],
}

impl Link {
    fn starting_at(self, node: u32) -> Self {
        let Self { ends: [a, b], chances: [ab, ba], places: [at_a, at_b] } = self;
        if a == node { self } else { Self { ends: [b, a], chances: [ba, ab], places: [at_b, at_a] } }
    }

    fn key(&self) -> (u32, u32) {
        (self.ends[0].min(self.ends[1]), self.ends[0].max(self.ends[1]))
    }

    fn absorb(&mut self, parallel: Self) {
        let parallel = parallel.starting_at(self.ends[0]);
        self.chances = [0, 1].map(|end| self.chances[end].or(parallel.chances[end]));
    }
}

#[derive(Default)]
struct Network {
    links: Vec<Link>,
    between: FxHashMap<(u32, u32), u32>,
    /// The links of each node, and gaps where some were.
    incident: Lists<u32>,
    degrees: Vec<u32>,
}

/// A smaller graph with the same answer. The question's terminals must be the first nodes, and stay so. For the question
/// whether all is connected, the answer is yet to be multiplied by the chance that comes with it.
pub fn reduce(graph: &Graph<&Presence>, question: Question, budget: &Budget) -> Result<(Graph<Presence>, Chance)> {
    let mut network = Network::new(graph, budget)?;
    let caused = graph.edges.iter().filter(|edge| !edge.label.causes.is_empty());
    let mut numbers = budget.filled(graph.nodes, Some(0))?;
    let mut factor = Chance::CERTAIN;
    if !matches!(question, Question::Each { .. } | Question::Components) {
        let mut is_fixed = budget.filled(graph.nodes, false)?;
        let ends = caused.clone().flat_map(|edge| [edge.from, edge.to]);
        ends.chain(question.terminals()).for_each(|node| is_fixed[node as usize] = true);
        let mut pending = budget.collect(0..graph.nodes as u32)?;
        while let Some(node) = pending.pop() {
            budget.spend(2)?;
            let is_last = question == Question::Connected && network.degrees[node as usize] == 0;
            if network.degrees[node as usize] <= 2 && !is_fixed[node as usize] && !is_last {
                budget.spend(30 + network.incident[node as usize].len())?;
                (is_fixed[node as usize], numbers[node as usize]) = (true, None);
                factor = factor.and(network.take_out(node, question, &mut pending));
            }
        }
    }
    let nodes = numbers.iter_mut().flatten().zip(0..).map(|(number, next)| *number = next).count();
    let links = network
        .links
        .iter()
        .zip(0..)
        .filter(|(link, index)| network.incident.items()[link.places[0] as usize] == *index);
    let mut edges = Vec::new();
    for (link, _) in links {
        budget.spend(8)?;
        budget.grow(&mut edges, 2)?;
        edges.extend(edges_of(*link, question).into_iter().flatten());
    }
    budget.grow(&mut edges, caused.clone().count())?;
    edges.extend(caused.map(|edge| edge.with(edge.label.clone())));
    set_terminal_ways(&mut edges, question);
    for edge in &mut edges {
        [edge.from, edge.to] = [edge.from, edge.to].map(|node| numbers[node as usize].expect("its ends are kept"));
    }
    Ok((Graph { nodes, edges }, factor))
}

/// Whether an arc leads into the source or out of the one target, and so is of no use.
fn is_backward(from: u32, to: u32, question: Question) -> bool {
    question.source() == Some(to) || matches!(question, Question::Path { target, .. } if target == from)
}

fn edges_of(link: Link, question: Question) -> [Option<Edge<Presence>>; 2] {
    let Link { ends: [a, b], chances: [ab, ba], .. } = link;
    let edge = |from, to, way, chance: Chance| {
        let is_useless = chance.yes.is_zero() || (way == Way::One && is_backward(from, to, question));
        (!is_useless).then(|| Edge { from, to, way, label: Presence::independent(chance) })
    };
    if ab == ba { [edge(a, b, Way::Both, ab), None] } else { [edge(a, b, Way::One, ab), edge(b, a, Way::One, ba)] }
}

/// An edge that is of use in one way only may be taken as either kind: two-way if all others are, and else one-way.
fn set_terminal_ways(edges: &mut [Edge<Presence>], question: Question) {
    let is_free = |edge: &Edge<Presence>| {
        is_backward(edge.to, edge.from, question)
            || (edge.way == Way::Both && is_backward(edge.from, edge.to, question))
    };
    let way = if edges.iter().all(|edge| edge.way == Way::Both || is_free(edge)) { Way::Both } else { Way::One };
    for edge in edges.iter_mut().filter(|edge| is_free(edge)) {
        if is_backward(edge.from, edge.to, question) {
            (edge.from, edge.to) = (edge.to, edge.from);
        }
        edge.way = way;
    }
}

impl Network {
    /// Has the edges without causes.
    fn new(graph: &Graph<&Presence>, budget: &Budget) -> Result<Self> {
        let mut this = Self::default();
        budget.grow(&mut this.links, graph.edges.len())?;
        budget.reserve(32 * graph.edges.len())?;
        this.between.reserve(graph.edges.len());
        for edge in graph.edges.iter().filter(|edge| edge.label.causes.is_empty()) {
            budget.spend(8)?;
            let chance = edge.label.chances[0];
            let back = if edge.way == Way::Both { chance } else { Chance::IMPOSSIBLE };
            let link = Link { ends: [edge.from, edge.to], chances: [chance, back], places: [0; 2] };
            let index = *this.between.entry(link.key()).or_insert(this.links.len() as u32);
            match this.links.get_mut(index as usize) {
                Some(earlier) => earlier.absorb(link),
                None => this.links.push(link),
            }
        }
        let ends = this.links.iter().zip(0..).flat_map(|(link, index)| link.ends.map(|end| (end as usize, index)));
        this.incident = Lists::grouped(graph.nodes, ends, budget)?;
        this.degrees = budget.collect(this.incident.iter().map(|links| links.len() as u32))?;
        for node in 0..graph.nodes {
            budget.spend(this.incident[node].len())?;
            for place in this.incident.span(node) {
                let link = &mut this.links[this.incident.items()[place] as usize];
                link.places[usize::from(link.ends[0] as usize != node)] = place as u32;
            }
        }
        Ok(this)
    }

    /// Takes out a node with at most two links, and notes the nodes that have fewer links for it. Gives the chance that
    /// the node is connected to the rest, if that is asked.
    fn take_out(&mut self, node: u32, question: Question, pending: &mut Vec<u32>) -> Chance {
        let mut own = self.incident[node as usize].iter().copied().filter(|&index| index != NO_LINK);
        let (Some(index), other) = (own.next(), own.next()) else { return Chance::CERTAIN };
        let first = self.detach(index).starting_at(node);
        let Some(other) = other else {
            pending.push(first.ends[1]);
            return first.chances[0];
        };
        let second = self.detach(other).starting_at(node);
        let ([to_a, from_a], [to_b, from_b]) = (first.chances, second.chances);
        let chances = match question {
            // Given that the node has one of its two edges, it joins its neighbours if it has both.
            Question::Connected => {
                let odds = Chance::from_odds(to_a.yes * to_b.yes, to_a.yes * to_b.no + to_a.no * to_b.yes);
                [odds.unwrap_or(Chance::IMPOSSIBLE); 2]
            }
            _ => [from_a.and(to_b), to_a.and(from_b)],
        };
        let link = Link { ends: [first.ends[1], second.ends[1]], chances, places: [first.places[1], second.places[1]] };
        if let Some(&parallel) = self.between.get(&link.key()) {
            self.links[parallel as usize].absorb(link);
        } else if chances.iter().any(|chance| !chance.yes.is_zero()) {
            self.attach(index, link);
        }
        pending.extend(link.ends);
        to_a.or(to_b)
    }

    fn detach(&mut self, index: u32) -> Link {
        let link = self.links[index as usize];
        self.between.remove(&link.key());
        for (end, place) in link.ends.into_iter().zip(link.places) {
            self.incident.items_mut()[place as usize] = NO_LINK;
            self.degrees[end as usize] -= 1;
        }
        link
    }

    fn attach(&mut self, index: u32, link: Link) {
        self.links[index as usize] = link;
        self.between.insert(link.key(), index);
        for (end, place) in link.ends.into_iter().zip(link.places) {
            self.incident.items_mut()[place as usize] = index;
            self.degrees[end as usize] += 1;
        }
    }
}
