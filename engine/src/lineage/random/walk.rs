//! Visiting and replacing the events and outcomes of a value, however deep they lie.

use rustc_hash::FxHashSet;

use super::super::atoms::Atom;
use super::super::builder::Builder;
use super::super::stored::Lineage;
use super::build::{Terms, arithmetic, case, coalesce, copy, trunc};
use super::compare::compare;
use super::constant::Constant;
use super::graph;
use super::stored::{Comparison, Node, RandomVariable, Term};
use crate::budget::Budget;
use crate::error::Result;

/// A value of either type.
#[derive(Clone, Copy, Debug)]
pub enum Nested<'a> {
    Lineage(Lineage<'a>),
    Variable(RandomVariable<'a>),
}

impl<'a> From<Lineage<'a>> for Nested<'a> {
    fn from(value: Lineage<'a>) -> Self {
        Self::Lineage(value)
    }
}

impl<'a> From<RandomVariable<'a>> for Nested<'a> {
    fn from(value: RandomVariable<'a>) -> Self {
        Self::Variable(value)
    }
}

/// Visits the events and outcomes in stored order. A side of a comparison that has been seen before is left out.
pub fn for_each_atom<'a>(
    values: &[Nested<'a>],
    visit: impl FnMut(Atom<'a>) -> Result<()>,
    budget: &Budget,
) -> Result<()> {
    Walker { visit, sides: FxHashSet::default(), budget }.all(values)
}

struct Walker<'a, 'b, F> {
    visit: F,
    sides: FxHashSet<&'a [u8]>,
    budget: &'b Budget<'b>,
}

impl<'a, F: FnMut(Atom<'a>) -> Result<()>> Walker<'a, '_, F> {
    fn all(&mut self, values: &[Nested<'a>]) -> Result<()> {
        values.iter().try_for_each(|&value| match value {
            Nested::Lineage(value) => self.lineage(value),
            Nested::Variable(x) => self.variable(x),
        })
    }

    fn lineage(&mut self, value: Lineage<'a>) -> Result<()> {
        let mut reader = value.reader()?;
        for _ in 0..reader.atoms {
            let atom = reader.atom()?;
            self.budget.spend(2 + atom.name.len() / 32)?;
            let Some(Comparison { left, right, .. }) = atom.comparison()? else {
                (self.visit)(atom)?;
                continue;
            };
            for side in [left, right] {
                if side.depth() > 0 && self.sides.insert(side.0) {
                    self.variable(side)?;
                }
            }
        }
        Ok(())
    }

    fn variable(&mut self, x: RandomVariable<'a>) -> Result<()> {
        self.budget.spend(2)?;
        match x.node()? {
            Node::Null | Node::Constant(_) => {}
            Node::Fold(_, terms) => {
                for term in terms {
                    let Term { when, value } = term?;
                    self.lineage(when)?;
                    self.variable(value)?;
                }
            }
            Node::Graph(_, mut edges) => edges.try_for_each(|edge| self.lineage(edge?.label))?,
            Node::Trunc(x) => self.variable(x)?,
            Node::Arithmetic(x, _, y) | Node::Coalesce(x, y) => self.all(&[x.into(), y.into()])?,
            Node::Case(when, x, y) => self.all(&[when.into(), x.into(), y.into()])?,
        }
        Ok(())
    }
}

/// Makes the value anew, with the probability that `weigh` gives each event and outcome. It takes nothing on trust but
/// the atoms' text, so what it returns is valid and canonical.
pub fn rebuild(value: Nested, weigh: &dyn Fn(Atom) -> Result<f64>, budget: &Budget) -> Result<Vec<u8>> {
    let rebuilder = Rebuilder { weigh, budget };
    match value {
        Nested::Lineage(value) => rebuilder.lineage(value),
        Nested::Variable(x) => rebuilder.variable(x),
    }
}

struct Rebuilder<'a> {
    weigh: &'a dyn Fn(Atom) -> Result<f64>,
    budget: &'a Budget<'a>,
}

impl Rebuilder<'_> {
    fn lineage(&self, value: Lineage) -> Result<Vec<u8>> {
        let (budget, value) = (self.budget, value.decode_compound(self.budget)?);
        let (mut builder, mut atoms) = (Box::<Builder>::default(), Vec::new());
        budget.grow(&mut atoms, value.atoms.len())?;
        for &atom in &value.atoms {
            atoms.push(match atom.comparison()? {
                None => builder.atom(Atom { p: (self.weigh)(atom)?, ..atom }, budget)?,
                Some(comparison) => builder.add(Lineage(&self.comparison(comparison)?), budget)?,
            });
        }
        let root = builder.add_gates(&value, &atoms, budget)?;
        builder.into_bytes(root, budget)
    }

    fn comparison(&self, Comparison { left, relation, right }: Comparison) -> Result<Vec<u8>> {
        compare(RandomVariable(&self.variable(left)?), relation, RandomVariable(&self.variable(right)?), self.budget)
    }

    fn variable(&self, x: RandomVariable) -> Result<Vec<u8>> {
        let budget = self.budget;
        match x.node()? {
            Node::Null => copy(x.0, budget),
            Node::Constant(value) => {
                budget.spend(value.cost())?;
                copy(&Constant::rational(&value.to_rational())?.0, budget)
            }
            Node::Fold(fold, terms) => {
                let mut rebuilt = Terms::default();
                for term in terms {
                    let Term { when, value } = term?;
                    let (when, value) = (self.lineage(when)?, self.variable(value)?);
                    rebuilt.push(Term { when: Lineage(&when), value: RandomVariable(&value) }, budget)?;
                }
                rebuilt.fold(fold, budget)
            }
            Node::Graph(property, edges) => {
                let rebuilt = edges.graph(property, |label| self.lineage(label), budget)?;
                let edges = budget.collect(rebuilt.edges.iter().map(|edge| edge.with(Lineage(&edge.label))))?;
                graph::variable(property, 0, edges, budget)
            }
            Node::Trunc(x) => trunc(RandomVariable(&self.variable(x)?), budget),
            Node::Arithmetic(x, operator, y) => {
                arithmetic(RandomVariable(&self.variable(x)?), operator, RandomVariable(&self.variable(y)?), budget)
            }
            Node::Coalesce(x, y) => {
                coalesce(RandomVariable(&self.variable(x)?), RandomVariable(&self.variable(y)?), budget)
            }
            Node::Case(when, x, y) => {
                let (when, x, y) = (self.lineage(when)?, self.variable(x)?, self.variable(y)?);
                case(Lineage(&when), RandomVariable(&x), RandomVariable(&y), budget)
            }
        }
    }
}
