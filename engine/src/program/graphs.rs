//! Adds the nodes that hold a graph with a condition on each edge, and the plain gates that equal them.

use rustc_hash::FxHashSet;

use super::node::{Edge, Fold, Node, Number, Term};
use super::store::Program;
use crate::budget::Budget;
use crate::collections::Lists;
use crate::error::Result;
use crate::formula::Lit;
use crate::graph::gates::{self, Condition};
use crate::graph::{self, Graph, Property, Way, tidy};
use crate::number::Rational;

impl Program {
    /// A condition, or for components a number. A path starts at node 0.
    pub fn graph(&mut self, property: Property, graph: &Graph<Lit>, budget: &Budget) -> Result<Edge> {
        let condition = match property {
            Property::Components => return self.components(graph, budget).map(Edge::Number),
            Property::Connected => gates::connected(graph, &mut |inputs| self.all(inputs, budget), budget)?,
            Property::Path(target) => {
                let symmetric = self.symmetric(graph, budget)?;
                let graph = symmetric.as_ref().unwrap_or(graph);
                gates::path(graph, 0, target, &mut |inputs| self.all(inputs, budget), budget)?
            }
        };
        Ok(Edge::Condition(match condition {
            Condition::Gates(gates) => gates,
            Condition::Holds(property, graph) => Lit::gate(self.intern(Node::Graph(property, &graph.edges), budget)?),
        }))
    }

    fn all(&mut self, inputs: &[Lit], budget: &Budget) -> Result<Lit> {
        self.and(inputs.iter().copied(), budget)
    }

    /// Each block of a graph adds its own components but one, so the blocks are the terms of a sum.
    fn components(&mut self, graph: &Graph<Lit>, budget: &Budget) -> Result<Number> {
        let (graph, isolated) = tidy::undirected(graph, budget)?;
        let (mut certain, mut terms) = ((isolated + tidy::pieces(&graph, budget)?) as i64, Vec::new());
        for block in graph::blocks(&graph, budget)?.iter() {
            let edges = budget.collect(block.iter().map(|&edge| graph.edges[edge as usize]))?;
            let mut block = tidy::of_mentioned(edges, &mut [], budget)?;
            budget.grow(&mut terms, 1)?;
            terms.push(if block.nodes == 2 {
                Term { when: self.and(block.edges.iter().map(|edge| !edge.label), budget)?, value: Number::ONE }
            } else {
                certain -= 1;
                tidy::sort_edges(&mut block.edges, budget)?;
                let node = self.intern(Node::Graph(Property::Components, &block.edges), budget)?;
                Term { when: Lit::TRUE, value: Number::of_node(node) }
            });
        }
        if certain != 0 {
            terms.push(Term { when: Lit::TRUE, value: self.constant(Rational::integer(certain), budget)? });
        }
        match terms[..] {
            [Term { when: Lit::TRUE, value }] => Ok(value),
            _ => self.fold(Fold::Sum, terms, budget),
        }
    }

    /// A graph of two-way edges in which node 0 reaches just what it does in `graph`, if there is an evident one.
    ///
    /// Where nodes may fail, each arc needs its head to be up. It may as well need its tail, since that has been reached.
    pub fn symmetric(&mut self, graph: &Graph<Lit>, budget: &Budget) -> Result<Option<Graph<Lit>>> {
        if graph.edges.iter().all(|edge| edge.way == Way::Both) || !graph.edges.iter().any(|it| it.label.is_gate()) {
            return Ok(None);
        }
        let arcs = budget.collect(tidy::arcs_of(graph).filter(|arc| arc.to != 0))?;
        let incoming = Lists::grouped(graph.nodes, arcs.iter().map(|arc| (arc.to as usize, arc.label)), budget)?;
        let mut needs = Lists::default();
        for labels in incoming.iter() {
            let mut common = labels.first().map_or(Vec::new(), |first| self.conjuncts(first).to_vec());
            for label in labels {
                budget.spend(4 * common.len())?;
                common.retain(|need| self.conjuncts(label).binary_search(need).is_ok());
            }
            needs.push(common);
        }
        let (mut strengthened, mut unpaired) = (Vec::new(), FxHashSet::default());
        budget.grow(&mut strengthened, arcs.len())?;
        for arc in arcs {
            let inputs = [self.conjuncts(&arc.label), &needs[arc.from as usize]].concat();
            let label = self.and(inputs, budget)?;
            if arc.from != 0 && !unpaired.remove(&(arc.to, arc.from, label)) {
                unpaired.insert((arc.from, arc.to, label));
            }
            strengthened.push(arc.with(label));
        }
        Ok(unpaired.is_empty().then_some(Graph { nodes: graph.nodes, edges: strengthened }))
    }

    /// The inputs of a conjunction, ascending; or else the condition itself.
    pub fn conjuncts<'a>(&'a self, condition: &'a Lit) -> &'a [Lit] {
        match (condition.is_gate() && !condition.is_negated()).then(|| self.node(condition.index())) {
            Some(Node::And(inputs)) => inputs,
            _ => std::slice::from_ref(condition),
        }
    }

    /// What equals a node's property of its graph, and holds no graph of its own.
    pub fn without_graph(&mut self, property: Property, graph: &Graph<Lit>, budget: &Budget) -> Result<Edge> {
        let and = &mut |inputs: &[Lit]| self.all(inputs, budget);
        if let Property::Path(target) = property {
            return gates::eliminated_path(graph, target, and, budget).map(Edge::Condition);
        }
        let others = gates::representatives(graph, and, budget)?;
        if property == Property::Connected {
            return Ok(Edge::Condition(!self.or(others, budget)?));
        }
        let terms = others.into_iter().chain([Lit::TRUE]).map(|when| Term { when, value: Number::ONE });
        self.fold(Fold::Sum, budget.collect(terms)?, budget).map(Edge::Number)
    }
}
