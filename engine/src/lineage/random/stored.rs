//! The stored forms of a random variable and of a comparison, which are read in place. docs/formats.md describes them.

use super::super::atoms::{Atom, COMPARISON};
use super::super::stored::{Lineage, corrupt, read_number};
use super::constant::{Constant, DECIMAL, FRACTION, Value};
use crate::budget::Budget;
use crate::error::{Error, Kind, Result};
use crate::graph::{Edge, Graph, Property, Way};
use crate::number::{Fold, Operator, Relation};

/// The most levels of values within values. It keeps recursion on them within a small part of the stack.
pub const MAX_DEPTH: u8 = 200;

const NULL: u8 = 1;
pub(super) const TRUNC: u8 = 4;
pub(super) const CASE: u8 = 5;
pub(super) const COALESCE: u8 = 6;

/// The tags of these count up from the first.
pub(super) const FIRST_OPERATOR: u8 = 7;
pub(super) const OPERATORS: [Operator; 4] = [Operator::Add, Operator::Subtract, Operator::Multiply, Operator::Divide];
pub(super) const FIRST_FOLD: u8 = 11;
pub(super) const FOLDS: [Fold; 5] = [Fold::Sum, Fold::SqlSum, Fold::Min, Fold::Max, Fold::Avg];
pub const FOLD_NAMES: [(Fold, &str); 5] =
    [(Fold::Sum, "sum"), (Fold::SqlSum, "sql_sum"), (Fold::Min, "min"), (Fold::Max, "max"), (Fold::Avg, "avg")];
pub(super) const PATH: u8 = 16;
pub(super) const CONNECTED: u8 = 17;
pub(super) const COMPONENTS: u8 = 18;
pub(super) const RELATIONS: [Relation; 6] = [
    Relation::Less,
    Relation::LessOrEqual,
    Relation::Equal,
    Relation::NotEqual,
    Relation::GreaterOrEqual,
    Relation::Greater,
];

/// A random variable in its stored form.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct RandomVariable<'a>(pub &'a [u8]);

/// The outermost operation of a random variable.
#[derive(Clone, Copy, Debug)]
pub enum Node<'a> {
    Null,
    Constant(Value<'a>),
    Fold(Fold, TermReader<'a>),
    Arithmetic(RandomVariable<'a>, Operator, RandomVariable<'a>),
    Trunc(RandomVariable<'a>),
    Case(Lineage<'a>, RandomVariable<'a>, RandomVariable<'a>),
    Coalesce(RandomVariable<'a>, RandomVariable<'a>),
    /// A property that is a condition is 1 or 0.
    Graph(Property, EdgeReader<'a>),
}

impl Constant {
    #[inline]
    pub fn variable(&self) -> RandomVariable<'_> {
        RandomVariable(&self.0)
    }
}

impl<'a> RandomVariable<'a> {
    pub const NULL: RandomVariable<'static> = RandomVariable(&[NULL]);
    pub const ZERO: RandomVariable<'static> = RandomVariable(&[DECIMAL, 0, 0]);
    pub const ONE: RandomVariable<'static> = RandomVariable(&[DECIMAL, 0, 1]);

    #[inline]
    pub fn depth(self) -> u8 {
        if let [TRUNC..=u8::MAX, depth, ..] = self.0 { *depth } else { 0 }
    }

    /// Its value, if it is a number other than NULL.
    #[inline]
    pub fn as_constant(self) -> Option<Value<'a>> {
        if let [tag @ (DECIMAL | FRACTION), rest @ ..] = self.0 { Value::read(*tag, rest).ok() } else { None }
    }

    #[inline]
    pub fn node(self) -> Result<Node<'a>> {
        let (tag, mut parts) = match *self.0 {
            [NULL] => return Ok(Node::Null),
            [tag @ (DECIMAL | FRACTION), ref rest @ ..] => return Value::read(tag, rest).map(Node::Constant),
            [tag @ TRUNC..=u8::MAX, depth @ 1..=MAX_DEPTH, ref rest @ ..] => (tag, Parts { rest, depth }),
            _ => return Err(corrupt()),
        };
        Ok(match tag {
            TRUNC => Node::Trunc(parts.variable()?),
            CASE => Node::Case(parts.lineage()?, parts.variable()?, parts.variable()?),
            COALESCE => Node::Coalesce(parts.variable()?, parts.variable()?),
            PATH => Node::Graph(Property::Path(parts.node()?), EdgeReader(parts)),
            CONNECTED => Node::Graph(Property::Connected, EdgeReader(parts)),
            COMPONENTS => Node::Graph(Property::Components, EdgeReader(parts)),
            FIRST_OPERATOR..FIRST_FOLD => {
                Node::Arithmetic(parts.variable()?, OPERATORS[usize::from(tag - FIRST_OPERATOR)], parts.variable()?)
            }
            _ => Node::Fold(*FOLDS.get(usize::from(tag - FIRST_FOLD)).ok_or_else(corrupt)?, TermReader(parts)),
        })
    }
}

/// Values end to end, each after its length. Each must be less deep than what holds it.
#[derive(Clone, Copy, Debug)]
struct Parts<'a> {
    rest: &'a [u8],
    depth: u8,
}

impl<'a> Parts<'a> {
    #[inline]
    fn number(&mut self) -> Result<usize> {
        read_number(&mut self.rest).ok_or_else(corrupt)
    }

    #[inline]
    fn node(&mut self) -> Result<u32> {
        u32::try_from(self.number()?).map_err(|_| corrupt())
    }

    #[inline]
    fn variable(&mut self) -> Result<RandomVariable<'a>> {
        let len = self.number()?;
        self.rest.split_off(..len).map(RandomVariable).filter(|it| it.depth() < self.depth).ok_or_else(corrupt)
    }

    fn lineage(&mut self) -> Result<Lineage<'a>> {
        self.number().and_then(|len| self.lineage_of(len))
    }

    #[inline]
    fn lineage_of(&mut self, len: usize) -> Result<Lineage<'a>> {
        self.rest.split_off(..len).map(Lineage).filter(|it| it.depth() < self.depth).ok_or_else(corrupt)
    }
}

/// A row of an aggregate.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Term<'a> {
    pub when: Lineage<'a>,
    pub value: RandomVariable<'a>,
}

#[inline]
fn number_len(number: usize) -> usize {
    (number | 1).ilog2() as usize / 7 + 1
}

/// Writes `number` and then `bytes` at the front of `out`, and returns the rest.
#[inline]
fn write_part<'a>(mut number: usize, bytes: &[u8], out: &'a mut [u8]) -> &'a mut [u8] {
    let mut at = 0;
    while number >= 0x80 {
        out[at] = number as u8 | 0x80;
        (at, number) = (at + 1, number >> 7);
    }
    out[at] = number as u8;
    let (place, rest) = out[at + 1..].split_at_mut(bytes.len());
    place.copy_from_slice(bytes);
    rest
}

impl Term<'_> {
    /// Whether it is plainly there in no world.
    #[inline]
    pub fn is_absent(self) -> bool {
        self.when == Lineage::FALSE || self.value == RandomVariable::NULL
    }

    /// The value 1 goes unsaid, so a count is just its lineages.
    #[inline]
    fn states_value(self) -> bool {
        self.value != RandomVariable::ONE
    }

    /// The bytes that it takes.
    #[inline]
    pub fn size(self) -> usize {
        let value = if self.states_value() { number_len(self.value.0.len()) + self.value.0.len() } else { 0 };
        number_len(2 * self.when.0.len()) + self.when.0.len() + value
    }

    /// Writes it into exactly [`Self::size`] bytes.
    #[inline]
    pub fn write(self, out: &mut [u8]) {
        let rest = write_part(2 * self.when.0.len() + usize::from(self.states_value()), self.when.0, out);
        if self.states_value() {
            write_part(self.value.0.len(), self.value.0, rest);
        }
    }
}

/// The terms of a fold, in their stored order.
#[derive(Clone, Copy, Debug)]
pub struct TermReader<'a>(Parts<'a>);

impl<'a> TermReader<'a> {
    /// Of terms that are end to end, and not yet in a fold.
    pub(super) fn new(terms: &'a [u8]) -> Self {
        Self(Parts { rest: terms, depth: u8::MAX })
    }

    pub fn are_all_ones(mut self) -> bool {
        self.all(|term| term.is_ok_and(|term| term.value == RandomVariable::ONE))
    }

    #[inline]
    fn read(&mut self) -> Result<Term<'a>> {
        let header = self.0.number()?;
        let when = self.0.lineage_of(header / 2)?;
        Ok(Term { when, value: if header % 2 == 1 { self.0.variable()? } else { RandomVariable::ONE } })
    }
}

impl<'a> Iterator for TermReader<'a> {
    type Item = Result<Term<'a>>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        (!self.0.rest.is_empty()).then(|| self.read().inspect_err(|_| self.0.rest = &[]))
    }
}

/// The edges of a graph, in their stored order.
#[derive(Clone, Copy, Debug)]
pub struct EdgeReader<'a>(Parts<'a>);

impl<'a> EdgeReader<'a> {
    #[inline]
    fn read(&mut self) -> Result<Edge<Lineage<'a>>> {
        let (from, to, header) = (self.0.node()?, self.0.node()?, self.0.number()?);
        let way = if header % 2 == 1 { Way::Both } else { Way::One };
        Ok(Edge { from, to, way, label: self.0.lineage_of(header / 2)? })
    }

    /// The graph, with what `label` makes of each lineage.
    pub fn graph<L>(
        self,
        property: Property,
        mut label: impl FnMut(Lineage<'a>) -> Result<L>,
        budget: &Budget,
    ) -> Result<Graph<L>> {
        let mut edges = Vec::new();
        for edge in self {
            let edge = edge?;
            budget.spend(2).and(budget.grow(&mut edges, 1))?;
            edges.push(edge.with(label(edge.label)?));
        }
        let graph = Graph::of(edges);
        let has_target = !matches!(property, Property::Path(target) if target as usize >= graph.nodes);
        if has_target && (1..=2 * graph.edges.len()).contains(&graph.nodes) { Ok(graph) } else { Err(corrupt()) }
    }
}

impl<'a> Iterator for EdgeReader<'a> {
    type Item = Result<Edge<Lineage<'a>>>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        (!self.0.rest.is_empty()).then(|| self.read().inspect_err(|_| self.0.rest = &[]))
    }
}

impl<'a> Comparison<'a> {
    /// Its left side, if it only says that a graph has a path or is connected.
    pub fn as_graph(self) -> Option<RandomVariable<'a>> {
        let is_indicator = matches!(self.left.0, [PATH | CONNECTED, ..]);
        (is_indicator && self.relation == Relation::Equal && self.right == RandomVariable::ONE).then_some(self.left)
    }
}

/// What a compound atom of this kind stands for. It is false where either side is NULL.
#[derive(Clone, Copy, Debug)]
pub struct Comparison<'a> {
    pub left: RandomVariable<'a>,
    pub relation: Relation,
    pub right: RandomVariable<'a>,
}

impl<'a> Atom<'a> {
    /// The comparison that it is, unless it is an event or an outcome.
    #[inline]
    pub fn comparison(&self) -> Result<Option<Comparison<'a>>> {
        if !self.is_compound() {
            return Ok(None);
        }
        let ([0, COMPARISON, depth @ 1..=MAX_DEPTH, relation, rest @ ..], None) = (self.name, self.outcome) else {
            return Err(corrupt());
        };
        let relation = *RELATIONS.get(usize::from(*relation)).ok_or_else(corrupt)?;
        let mut parts = Parts { rest, depth: *depth };
        Ok(Some(Comparison { left: parts.variable()?, relation, right: parts.variable()? }))
    }
}

#[cold]
pub fn too_deep() -> Error {
    Error::new(Kind::TooLarge, format!("random variables and comparisons are nested more than {MAX_DEPTH} deep"))
        .with_hint(
            "Add many random variables with sum_of(x, true), which takes one level, rather than with a chain of +.",
        )
}
