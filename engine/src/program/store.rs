//! The memory of a program, in which each node and each constant is held once.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

use super::node::{Child, Edge, Fold, Node, Number, Term};
use super::variables::Variables;
use crate::budget::Budget;
use crate::collections::Lists;
use crate::error::{Error, Kind, Result};
use crate::formula::{Lit, MAX_NODES};
use crate::graph::{self, Property};
use crate::number::Rational;

#[derive(Clone, Copy)]
enum Stored {
    And(u32),
    Fold(Fold, u32),
    Graph(Property, u32),
    Fixed(Node<'static>),
}

/// An index, with enough of its hash that a table can grow without looking at what it refers to.
#[derive(Clone, Copy)]
struct Slot {
    index: u32,
    hash: u32,
}

fn spread(hash: u32) -> u64 {
    u64::from(hash).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

#[derive(Clone)]
pub struct Program {
    pub variables: Variables,
    nodes: Vec<Stored>,
    inputs: Lists<Lit>,
    terms: Lists<Term>,
    edges: Lists<graph::Edge<Lit>>,
    constants: Vec<Rational>,
    node_table: HashTable<Slot>,
    constant_table: HashTable<Slot>,
}

impl Default for Program {
    fn default() -> Self {
        Self {
            variables: Variables::default(),
            nodes: Vec::new(),
            inputs: Lists::default(),
            terms: Lists::default(),
            edges: Lists::default(),
            constants: vec![Rational::ZERO, Rational::ONE],
            node_table: HashTable::new(),
            constant_table: HashTable::new(),
        }
    }
}

impl Program {
    pub fn node_count(&self) -> usize {
        self.nodes.len()
    }

    #[inline]
    pub fn node(&self, index: usize) -> Node<'_> {
        match self.nodes[index] {
            Stored::And(list) => Node::And(&self.inputs[list as usize]),
            Stored::Fold(fold, list) => Node::Fold(fold, &self.terms[list as usize]),
            Stored::Graph(property, list) => Node::Graph(property, &self.edges[list as usize]),
            Stored::Fixed(node) => node,
        }
    }

    pub fn has_graphs(&self) -> bool {
        !self.edges.is_empty()
    }

    #[inline]
    pub fn node_of(&self, number: Number) -> Option<Node<'_>> {
        number.node().map(|index| self.node(index))
    }

    /// The value of a constant other than NULL.
    #[inline]
    pub fn value(&self, number: Number) -> Option<&Rational> {
        number.constant().map(|index| &self.constants[index])
    }

    /// The edge to a node or an outcome.
    pub fn edge_to(&self, child: Child) -> Edge {
        match child {
            Child::Outcome(outcome) => Edge::Condition(Lit::variable(outcome)),
            Child::Node(index) if self.node(index).is_condition() => Edge::Condition(Lit::gate(index)),
            Child::Node(index) => Edge::Number(Number::of_node(index)),
        }
    }

    /// The terms of a sum whose values are all constants.
    pub fn weighted_sum(&self, number: Number) -> Option<&[Term]> {
        match self.node_of(number)? {
            Node::Fold(Fold::Sum, terms) if terms.iter().all(|term| term.value.node().is_none()) => Some(terms),
            _ => None,
        }
    }

    /// The values of those terms that have a constant one.
    pub fn weights<'a>(&'a self, terms: &'a [Term]) -> impl Iterator<Item = &'a Rational> + Clone {
        terms.iter().filter_map(|term| self.value(term.value))
    }

    #[inline]
    pub fn constant(&mut self, value: Rational, budget: &Budget) -> Result<Number> {
        if let Some(index @ (0 | 1)) = value.to_i64() {
            return Ok(Number::of_constant(index as usize));
        }
        let hash = FxBuildHasher.hash_one(&value) as u32;
        let is_equal = |slot: &Slot| slot.hash == hash && self.constants[slot.index as usize] == value;
        if let Some(slot) = self.constant_table.find(spread(hash), is_equal) {
            return Ok(Number::of_constant(slot.index as usize));
        }
        let index = self.constants.len();
        enter(&mut self.constant_table, index, hash, budget)?;
        budget.grow(&mut self.constants, 1)?;
        self.constants.push(value);
        Ok(Number::of_constant(index))
    }

    /// The index of a node, which is added as it is if it is new.
    pub(super) fn intern(&mut self, node: Node, budget: &Budget) -> Result<usize> {
        budget.spend(4 + node.size())?;
        let hash = FxBuildHasher.hash_one(node) as u32;
        let is_equal = |slot: &Slot| slot.hash == hash && self.node(slot.index as usize) == node;
        if let Some(slot) = self.node_table.find(spread(hash), is_equal) {
            return Ok(slot.index as usize);
        }
        let stored = match node {
            Node::And(inputs) => Stored::And(append(&mut self.inputs, inputs, budget)?),
            Node::Fold(fold, terms) => Stored::Fold(fold, append(&mut self.terms, terms, budget)?),
            Node::Graph(property, edges) => Stored::Graph(property, append(&mut self.edges, edges, budget)?),
            Node::Compare(x, relation, y) => Stored::Fixed(Node::Compare(x, relation, y)),
            Node::IsNull(x) => Stored::Fixed(Node::IsNull(x)),
            Node::Arithmetic(x, operator, y) => Stored::Fixed(Node::Arithmetic(x, operator, y)),
            Node::Trunc(x) => Stored::Fixed(Node::Trunc(x)),
            Node::Case(when, x, y) => Stored::Fixed(Node::Case(when, x, y)),
            Node::Coalesce(x, y) => Stored::Fixed(Node::Coalesce(x, y)),
        };
        budget.grow(&mut self.nodes, 1)?;
        enter(&mut self.node_table, self.nodes.len(), hash, budget)?;
        self.nodes.push(stored);
        Ok(self.nodes.len() - 1)
    }
}

fn append<T: Copy>(lists: &mut Lists<T>, items: &[T], budget: &Budget) -> Result<u32> {
    if lists.items().len() + items.len() > MAX_NODES {
        return Err(too_large());
    }
    lists.reserve(1, items.len(), budget)?;
    lists.push_slice(items);
    Ok(lists.len() as u32 - 1)
}

fn enter(table: &mut HashTable<Slot>, index: usize, hash: u32, budget: &Budget) -> Result<()> {
    if index >= MAX_NODES {
        return Err(too_large());
    }
    if table.len() == table.capacity() {
        budget.reserve(table.len() * 3 * size_of::<Slot>())?;
    }
    table.insert_unique(spread(hash), Slot { index: index as u32, hash }, |slot| spread(slot.hash));
    Ok(())
}

fn too_large() -> Error {
    Error::new(Kind::TooLarge, "this computation on random variables has too many parts")
        .with_hint("Approximate with approx_conf, or use samples_of.")
}
