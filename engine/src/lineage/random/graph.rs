//! Values that hold a graph with a lineage on each edge. Each is a random variable: a path, or being connected, is 1 or
//! 0, and its lineage is the comparison of that with 1.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::super::builder::Builder;
use super::super::stored::Lineage;
use super::build::{arithmetic, case, of_graph};
use super::compare::compare;
use super::constant::Constant;
use super::stored::RandomVariable;
use crate::budget::Budget;
use crate::collections::sort;
use crate::error::Result;
use crate::formula::Lit;
use crate::graph::gates::{self, And, Condition};
use crate::graph::{Edge, Graph, Property, tidy};
use crate::number::{Operator, Relation};

/// The lineage that a path leads from `source` to `target`.
pub fn path(graph: &Graph<Lineage>, source: u32, target: u32, budget: &Budget) -> Result<Vec<u8>> {
    lineage_of(graph, |graph, and| gates::path(graph, source, target, and, budget), budget)
}

/// The lineage that all the nodes are connected, whichever way the edges go.
pub fn connected(graph: &Graph<Lineage>, budget: &Budget) -> Result<Vec<u8>> {
    lineage_of(graph, |graph, and| gates::connected(graph, and, budget), budget)
}

/// The random variable of the number of components, whichever way the edges go.
pub fn components(graph: &Graph<Lineage>, budget: &Budget) -> Result<Vec<u8>> {
    let (graph, labels) = numbered(graph, budget)?;
    let (rest, isolated) = tidy::undirected(&graph, budget)?;
    let isolated = Constant::decimal(isolated as i128, 0)?;
    if rest.edges.is_empty() {
        return Ok(isolated.variable().0.into());
    }
    let rest = stored(Property::Components, &rest, &labels, budget)?;
    match isolated.variable() {
        RandomVariable::ZERO => Ok(rest),
        isolated => arithmetic(RandomVariable(&rest), Operator::Add, isolated, budget),
    }
}

/// The random variable of a property of the nodes that `edges` mention, with any numbers. A path starts at `source`.
pub fn variable(property: Property, source: u32, edges: Vec<Edge<Lineage>>, budget: &Budget) -> Result<Vec<u8>> {
    let value = match property {
        Property::Path(target) => {
            let mut ends = [source, target];
            let graph = tidy::of_mentioned(edges, &mut ends, budget)?;
            value_of(&graph, |graph, and| gates::path(graph, ends[0], ends[1], and, budget), budget)?
        }
        Property::Connected => {
            let graph = tidy::of_mentioned(edges, &mut [], budget)?;
            value_of(&graph, |graph, and| gates::connected(graph, and, budget), budget)?
        }
        Property::Components => return components(&tidy::of_mentioned(edges, &mut [], budget)?, budget),
    };
    match value {
        Value::Plain(when) => case(Lineage(&when), RandomVariable::ONE, RandomVariable::ZERO, budget),
        Value::Indicator(x) => Ok(x),
    }
}

enum Value {
    Plain(Vec<u8>),
    Indicator(Vec<u8>),
}

fn lineage_of(
    graph: &Graph<Lineage>,
    condition: impl FnOnce(&Graph<Lit>, And) -> Result<Condition>,
    budget: &Budget,
) -> Result<Vec<u8>> {
    match value_of(graph, condition, budget)? {
        Value::Plain(lineage) => Ok(lineage),
        Value::Indicator(x) => compare(RandomVariable(&x), Relation::Equal, RandomVariable::ONE, budget),
    }
}

fn value_of(
    graph: &Graph<Lineage>,
    condition: impl FnOnce(&Graph<Lit>, And) -> Result<Condition>,
    budget: &Budget,
) -> Result<Value> {
    let (graph, labels) = numbered(graph, budget)?;
    let mut circuit = Box::new(Circuit { labels: &labels, builder: Builder::default(), known: FxHashMap::default() });
    match condition(&graph, &mut |inputs| circuit.and(inputs, budget))? {
        Condition::Gates(root) => {
            let root = circuit.own(root, budget)?;
            circuit.builder.into_bytes(root, budget).map(Value::Plain)
        }
        Condition::Holds(property, graph) => stored(property, &graph, &labels, budget).map(Value::Indicator),
    }
}

/// Gates whose variables are labels. A label is added to the builder only once a gate needs it.
struct Circuit<'a> {
    labels: &'a [Lineage<'a>],
    builder: Builder,
    /// What each label and gate is in the builder.
    known: FxHashMap<Lit, Lit>,
}

impl Circuit<'_> {
    fn own(&mut self, lit: Lit, budget: &Budget) -> Result<Lit> {
        let own = match self.known.entry(lit.positive()) {
            _ if lit.is_constant() => return Ok(lit),
            Entry::Occupied(known) => *known.get(),
            Entry::Vacant(label) => *label.insert(self.builder.add(self.labels[lit.index()], budget)?),
        };
        Ok(own.negated_if(lit.is_negated()))
    }

    fn and(&mut self, inputs: &[Lit], budget: &Budget) -> Result<Lit> {
        budget.spend(4 * inputs.len())?;
        let inputs = inputs.iter().map(|&input| self.own(input, budget)).collect::<Result<SmallVec<[Lit; 4]>>>()?;
        let gate = Lit::gate(self.known.len());
        self.known.insert(gate, self.builder.and(inputs));
        Ok(gate)
    }
}

/// The graph with a variable for each distinct label, and those labels.
fn numbered<'a>(graph: &Graph<Lineage<'a>>, budget: &Budget) -> Result<(Graph<Lit>, Vec<Lineage<'a>>)> {
    let (mut labels, mut numbers) = (Vec::new(), FxHashMap::default());
    budget.reserve(64 * graph.edges.len())?;
    numbers.reserve(graph.edges.len());
    let number = |&label: &Lineage<'a>| {
        budget.spend(4 + label.0.len() / 32)?;
        Ok(match label {
            Lineage::TRUE | Lineage::FALSE => Lit::constant(label == Lineage::TRUE),
            _ => *numbers.entry(label.0).or_insert_with(|| {
                labels.push(label);
                Lit::variable(labels.len() - 1)
            }),
        })
    };
    Ok((graph.relabelled(number, budget)?, labels))
}

fn stored(property: Property, graph: &Graph<Lit>, labels: &[Lineage], budget: &Budget) -> Result<Vec<u8>> {
    let label = |lit: &Lit| Ok(if *lit == Lit::TRUE { Lineage::TRUE } else { labels[lit.index()] });
    let mut edges = graph.relabelled(label, budget)?.edges;
    // They were sorted by their labels' numbers, which follow the order of the rows.
    for parallel in edges.chunk_by_mut(|a, b| (a.from, a.to) == (b.from, b.to)) {
        if parallel.len() > 1 {
            sort(parallel, |_| 0, Edge::cmp, budget)?;
        }
    }
    of_graph(property, &edges, budget)
}
