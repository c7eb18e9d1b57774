//! Paths and components as plain gates over the labels: directly where there is no cycle, and otherwise by eliminating
//! nodes, which takes about `nodes * width²` gates.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};

use super::tidy::{self, Place, arcs_of};
use super::types::{Graph, Property};
use crate::budget::Budget;
use crate::collections::{Lists, sort_by_key};
use crate::error::Result;
use crate::formula::Lit;

/// A mesh has at least this many more edges than nodes.
const MESH: usize = 32;

/// Makes a conjunction.
pub type And<'a> = &'a mut dyn FnMut(&[Lit]) -> Result<Lit>;

fn or(inputs: impl Iterator<Item = Lit>, and: And) -> Result<Lit> {
    Ok(!and(&Vec::from_iter(inputs.map(|input| !input)))?)
}

/// A condition on a graph.
pub enum Condition {
    Gates(Lit),
    /// The graph is tidy.
    Holds(Property, Graph<Lit>),
}

/// That a path leads from `source` to `target`.
pub fn path(graph: &Graph<Lit>, source: u32, target: u32, and: And, budget: &Budget) -> Result<Condition> {
    let tidy::Rooted { graph, places } = tidy::rooted(graph, source, Some(target), budget)?;
    let Place::Node(target) = places[target as usize] else { return Ok(Condition::Gates(Lit::FALSE)) };
    let gates = if is_mesh(&graph, budget)? { None } else { without_cycle(&graph, target, and, budget)? };
    Ok(match gates {
        Some(gates) => Condition::Gates(gates),
        None => Condition::Holds(Property::Path(target), graph),
    })
}

/// Whether it has many edges beyond those of a tree, each with a label of its own. Even with no cycle it is then best kept
/// whole, for its sweep and its bounds. Labels recur where a counter has unrolled a smaller graph, and gates suit that.
fn is_mesh(graph: &Graph<Lit>, budget: &Budget) -> Result<bool> {
    if graph.edges.len() < graph.nodes + MESH {
        return Ok(false);
    }
    let mut labels = budget.collect(graph.edges.iter().map(|edge| edge.label).filter(|&label| label != Lit::TRUE))?;
    sort_by_key(&mut labels, |label| label.code() as u64, budget)?;
    Ok(labels.is_sorted_by(|a, b| a < b))
}

/// That there is at most one component.
pub fn connected(graph: &Graph<Lit>, and: And, budget: &Budget) -> Result<Condition> {
    let (graph, isolated) = tidy::undirected(graph, budget)?;
    Ok(if isolated + tidy::pieces(&graph, budget)? > 1 {
        Condition::Gates(Lit::FALSE)
    } else if graph.edges.len() < graph.nodes.max(1) {
        Condition::Gates(and(&budget.collect(graph.edges.iter().map(|edge| edge.label))?)?)
    } else {
        Condition::Holds(Property::Connected, graph)
    })
}

/// A node is reached if one before it is, and the arc from that is there.
fn without_cycle(graph: &Graph<Lit>, target: u32, and: And, budget: &Budget) -> Result<Option<Lit>> {
    let arcs = arcs_of(graph).filter(|arc| arc.to != 0 && arc.from != target);
    let heads = Lists::grouped(graph.nodes, arcs.clone().map(|arc| (arc.from as usize, arc.to)), budget)?;
    let mut waiting = budget.filled(graph.nodes, 0u32)?;
    heads.items().iter().for_each(|&head| waiting[head as usize] += 1);
    let (mut order, mut next) = (budget.collect((0..graph.nodes).filter(|&node| waiting[node] == 0))?, 0);
    while let Some(&node) = order.get(next) {
        budget.spend(1 + heads[node].len())?;
        next += 1;
        for &head in &heads[node] {
            waiting[head as usize] -= 1;
            order.extend((waiting[head as usize] == 0).then_some(head as usize));
        }
    }
    if waiting[target as usize] > 0 {
        return Ok(None);
    }
    let incoming = Lists::grouped(graph.nodes, arcs.map(|arc| (arc.to as usize, (arc.from, arc.label))), budget)?;
    let (mut reached, mut ways) = (budget.filled(graph.nodes, Lit::TRUE)?, Vec::new());
    for node in order.into_iter().filter(|&node| node != 0) {
        for &(from, label) in &incoming[node] {
            budget.spend(8)?;
            ways.push(and(&[reached[from as usize], label])?);
        }
        reached[node] = or(ways.drain(..), and)?;
    }
    Ok(Some(reached[target as usize]))
}

/// What is left of a graph. Each arc holds if a path leads along it through eliminated nodes alone.
struct Remainder {
    outgoing: Vec<BTreeMap<u32, Lit>>,
    incoming: Vec<BTreeSet<u32>>,
}

impl Remainder {
    fn new(graph: &Graph<Lit>, and: And, budget: &Budget) -> Result<Self> {
        let (outgoing, incoming) =
            (budget.filled(graph.nodes, BTreeMap::new())?, budget.filled(graph.nodes, BTreeSet::new())?);
        let mut this = Self { outgoing, incoming };
        arcs_of(graph).try_for_each(|arc| this.add(arc.from, arc.to, arc.label, and, budget))?;
        Ok(this)
    }

    fn add(&mut self, from: u32, to: u32, label: Lit, and: And, budget: &Budget) -> Result<()> {
        budget.spend(32)?;
        let known = self.outgoing[from as usize].entry(to).or_insert(Lit::FALSE);
        *known = !and(&[!*known, !label])?;
        self.incoming[to as usize].insert(from);
        Ok(())
    }

    fn cost(&self, node: u32) -> usize {
        self.outgoing[node as usize].len() * self.incoming[node as usize].len()
    }

    /// Eliminates all but `kept`, cheapest first. Returns for each the labels of the arcs that still left it then.
    fn eliminate(&mut self, kept: &[u32], and: And, budget: &Budget) -> Result<Lists<Lit>> {
        let nodes = 0..self.outgoing.len() as u32;
        let mut is_settled = budget.collect(nodes.clone().map(|node| kept.contains(&node)))?;
        let mut queue = BinaryHeap::from(budget.collect(nodes.map(|node| Reverse((self.cost(node), node))))?);
        let mut exits = Lists::default();
        while let Some(Reverse((cost, node))) = queue.pop() {
            budget.spend(16)?;
            if cost != self.cost(node) || std::mem::replace(&mut is_settled[node as usize], true) {
                continue;
            }
            let heads = std::mem::take(&mut self.outgoing[node as usize]);
            let tails = std::mem::take(&mut self.incoming[node as usize]);
            for &tail in &tails {
                let first = self.outgoing[tail as usize].remove(&node).expect("both ends know of an arc");
                for (&head, &second) in heads.iter().filter(|(head, _)| **head != tail) {
                    self.add(tail, head, and(&[first, second])?, and, budget)?;
                }
            }
            for &head in heads.keys() {
                self.incoming[head as usize].remove(&node);
            }
            queue.extend(tails.iter().chain(heads.keys()).map(|&neighbour| Reverse((self.cost(neighbour), neighbour))));
            exits.push(heads.into_values());
        }
        Ok(exits)
    }
}

/// That a path leads from node 0 to `target`, which is another.
pub fn eliminated_path(graph: &Graph<Lit>, target: u32, and: And, budget: &Budget) -> Result<Lit> {
    let mut remainder = Remainder::new(graph, and, budget)?;
    remainder.eliminate(&[0, target], and, budget)?;
    Ok(remainder.outgoing[0].get(&target).copied().unwrap_or(Lit::FALSE))
}

/// For a graph of two-way edges, conditions of which one holds for each component but that of node 0: that a node is
/// the last of its component to be eliminated.
pub fn representatives(graph: &Graph<Lit>, and: And, budget: &Budget) -> Result<Vec<Lit>> {
    let exits = Remainder::new(graph, and, budget)?.eliminate(&[0], and, budget)?;
    exits.iter().map(|labels| Ok(!or(labels.iter().copied(), and)?)).collect()
}
