//! The nodes and edges of a program.

use crate::formula::Lit;
use crate::graph::{self, Property};
pub use crate::number::{Fold, Operator, Relation};

const NODE: u32 = 1 << 31;

/// An edge to a number: a constant, a node, or NULL.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Number(u32);

impl Number {
    pub const ZERO: Self = Self(0);
    pub const ONE: Self = Self(1);
    pub const NULL: Self = Self(u32::MAX);

    #[inline]
    pub(super) fn of_constant(index: usize) -> Self {
        Self(index as u32)
    }

    #[inline]
    pub fn of_node(index: usize) -> Self {
        Self(index as u32 | NODE)
    }

    #[inline]
    pub(super) fn constant(self) -> Option<usize> {
        (self.0 < NODE).then_some(self.0 as usize)
    }

    /// Its node, unless it is the same in all worlds.
    #[inline]
    pub fn node(self) -> Option<usize> {
        (self.0 >= NODE && self != Self::NULL).then_some((self.0 & !NODE) as usize)
    }
}

/// A row of a fold. It is *present* where its condition holds and its value is not NULL.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Term {
    pub when: Lit,
    pub value: Number,
}

impl Term {
    #[inline]
    pub fn key(&self) -> u64 {
        (self.when.code() as u64) << 32 | u64::from(self.value.0)
    }
}

/// The first three are conditions, which a [`Lit::gate`] refers to; so is a graph, unless its components are counted.
/// The rest are numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Node<'a> {
    And(&'a [Lit]),
    /// False where either side is NULL.
    Compare(Number, Relation, Number),
    IsNull(Number),
    Fold(Fold, &'a [Term]),
    Arithmetic(Number, Operator, Number),
    /// Rounds towards zero.
    Trunc(Number),
    Case(Lit, Number, Number),
    Coalesce(Number, Number),
    /// Its edges are tidy.
    Graph(Property, &'a [graph::Edge<Lit>]),
}

/// What an edge leads to, unless that is a constant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Child {
    Outcome(usize),
    Node(usize),
}

impl Child {
    #[inline]
    pub fn of_condition(condition: Lit) -> Option<Self> {
        match condition {
            _ if condition.is_variable() => Some(Self::Outcome(condition.index())),
            _ if condition.is_constant() => None,
            _ => Some(Self::Node(condition.index())),
        }
    }

    #[inline]
    pub fn of_number(number: Number) -> Option<Self> {
        number.node().map(Self::Node)
    }
}

/// A condition or a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Edge {
    Condition(Lit),
    Number(Number),
}

impl Edge {
    #[inline]
    pub fn child(self) -> Option<Child> {
        match self {
            Self::Condition(condition) => Child::of_condition(condition),
            Self::Number(number) => Child::of_number(number),
        }
    }

    /// A condition is 1 or 0.
    pub fn as_term(self) -> Term {
        match self {
            Self::Condition(when) => Term { when, value: Number::ONE },
            Self::Number(value) => Term { when: Lit::TRUE, value },
        }
    }
}

impl Node<'_> {
    pub fn is_condition(self) -> bool {
        match self {
            Self::Graph(property, _) => property != Property::Components,
            _ => matches!(self, Self::And(_) | Self::Compare(..) | Self::IsNull(_)),
        }
    }

    /// About how many edges it has.
    #[inline]
    pub fn size(self) -> usize {
        match self {
            Self::And(inputs) => inputs.len(),
            Self::Fold(_, terms) => terms.len(),
            Self::Graph(_, edges) => edges.len(),
            _ => 2,
        }
    }

    #[inline]
    pub fn for_each_child(self, mut visit: impl FnMut(Child)) {
        let (condition, number) = (Child::of_condition, Child::of_number);
        let mut visit = |child: Option<Child>| child.map_or((), &mut visit);
        match self {
            Self::And(inputs) => inputs.iter().for_each(|&input| visit(condition(input))),
            Self::Fold(_, terms) => terms.iter().for_each(|term| {
                visit(condition(term.when));
                visit(number(term.value));
            }),
            Self::Graph(_, edges) => edges.iter().for_each(|edge| visit(condition(edge.label))),
            Self::IsNull(x) | Self::Trunc(x) => visit(number(x)),
            Self::Compare(x, _, y) | Self::Arithmetic(x, _, y) | Self::Coalesce(x, y) => {
                [number(x), number(y)].into_iter().for_each(visit)
            }
            Self::Case(when, x, y) => [condition(when), number(x), number(y)].into_iter().for_each(visit),
        }
    }
}
