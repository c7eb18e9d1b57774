//! Adds nodes. What has only constant operands is folded to a constant, apart from a division by zero.

use smallvec::SmallVec;

use super::node::{Fold, Node, Number, Operator, Relation, Term};
use super::store::Program;
use crate::budget::Budget;
use crate::collections::sort_by_key;
use crate::error::Result;
use crate::formula::Lit;
use crate::number::Rational;

impl Program {
    pub fn and(&mut self, inputs: impl IntoIterator<Item = Lit>, budget: &Budget) -> Result<Lit> {
        let mut inputs: SmallVec<[Lit; 8]> = inputs.into_iter().filter(|&input| input != Lit::TRUE).collect();
        if !inputs.is_sorted() {
            sort_by_key(&mut inputs, |input| input.code() as u64, budget)?;
        }
        inputs.dedup();
        let exclude = |a: Lit, b: Lit| {
            let are_outcomes = b.is_variable() && !a.is_negated() && !b.is_negated();
            a == !b || are_outcomes && self.variables.variable_of(a.index()) == self.variables.variable_of(b.index())
        };
        Ok(match inputs[..] {
            [] => Lit::TRUE,
            [only] => only,
            [.., Lit::FALSE] => Lit::FALSE,
            _ if inputs.windows(2).any(|pair| exclude(pair[0], pair[1])) => Lit::FALSE,
            _ => Lit::gate(self.intern(Node::And(&inputs), budget)?),
        })
    }

    pub fn or(&mut self, inputs: impl IntoIterator<Item = Lit>, budget: &Budget) -> Result<Lit> {
        Ok(!self.and(inputs.into_iter().map(|input| !input), budget)?)
    }

    pub fn compare(&mut self, x: Number, relation: Relation, y: Number, budget: &Budget) -> Result<Lit> {
        if let (Some(Node::Case(when, then, otherwise)), Some(bound)) = (self.node_of(x), self.value(y))
            && let (Some(then), Some(otherwise)) = (self.value(then), self.value(otherwise))
        {
            let [then, otherwise] = [then, otherwise].map(|value| relation.admits(value.cmp(bound)));
            return Ok(if then == otherwise { Lit::constant(then) } else { when.negated_if(otherwise) });
        }
        Ok(match (self.value(x), self.value(y)) {
            _ if x == Number::NULL || y == Number::NULL => Lit::FALSE,
            (Some(x), Some(y)) => Lit::constant(relation.admits(x.cmp(y))),
            (Some(_), None) => Lit::gate(self.intern(Node::Compare(y, relation.converse(), x), budget)?),
            _ => Lit::gate(self.intern(Node::Compare(x, relation, y), budget)?),
        })
    }

    pub fn is_null(&mut self, x: Number, budget: &Budget) -> Result<Lit> {
        Ok(match self.node_of(x) {
            None => Lit::constant(x == Number::NULL),
            Some(Node::Fold(Fold::Sum, _) | Node::Graph(..)) => Lit::FALSE,
            Some(_) => Lit::gate(self.intern(Node::IsNull(x), budget)?),
        })
    }

    pub fn fold(&mut self, fold: Fold, mut terms: Vec<Term>, budget: &Budget) -> Result<Number> {
        terms.retain(|term| term.when != Lit::FALSE && term.value != Number::NULL);
        if !terms.is_sorted() {
            sort_by_key(&mut terms, Term::key, budget)?;
        }
        if terms.iter().any(|term| term.when != Lit::TRUE || term.value.node().is_some()) {
            return Ok(Number::of_node(self.intern(Node::Fold(fold, &terms), budget)?));
        }
        let mut values = terms.iter().filter_map(|term| self.value(term.value));
        let result = match fold {
            Fold::Sum if terms.is_empty() => Some(Rational::ZERO),
            _ if terms.is_empty() => None,
            Fold::Min => values.min().cloned(),
            Fold::Max => values.max().cloned(),
            Fold::Sum | Fold::SqlSum | Fold::Avg => {
                let sum =
                    values.try_fold(Rational::ZERO, |sum, value| budget.spend(sum.cost()).map(|()| &sum + value))?;
                Some(if fold == Fold::Avg { &sum / &Rational::integer(terms.len() as i64) } else { sum })
            }
        };
        self.constant_or_null(result, budget)
    }

    pub fn arithmetic(&mut self, x: Number, operator: Operator, y: Number, budget: &Budget) -> Result<Number> {
        match (self.value(x), self.value(y)) {
            _ if x == Number::NULL || y == Number::NULL => Ok(Number::NULL),
            // A division by zero stays, for the check that looks for one.
            (Some(x), Some(y)) if operator != Operator::Divide || !y.is_zero() => {
                budget.spend(x.cost() + y.cost())?;
                self.constant_or_null(operator.apply(x, y), budget)
            }
            _ => Ok(Number::of_node(self.intern(Node::Arithmetic(x, operator, y), budget)?)),
        }
    }

    pub fn trunc(&mut self, x: Number, budget: &Budget) -> Result<Number> {
        match x.node() {
            None => self.constant_or_null(self.value(x).map(Rational::trunc), budget),
            Some(_) => Ok(Number::of_node(self.intern(Node::Trunc(x), budget)?)),
        }
    }

    pub fn case(&mut self, when: Lit, then: Number, otherwise: Number, budget: &Budget) -> Result<Number> {
        let (then, otherwise) = if when.is_negated() { (otherwise, then) } else { (then, otherwise) };
        match when.is_constant() || then == otherwise {
            true => Ok(then),
            false => Ok(Number::of_node(self.intern(Node::Case(when.positive(), then, otherwise), budget)?)),
        }
    }

    pub fn coalesce(&mut self, x: Number, y: Number, budget: &Budget) -> Result<Number> {
        match self.node_of(x) {
            _ if x == Number::NULL => Ok(y),
            None | Some(Node::Fold(Fold::Sum, _)) => Ok(x),
            Some(_) if y == Number::NULL => Ok(x),
            Some(_) => Ok(Number::of_node(self.intern(Node::Coalesce(x, y), budget)?)),
        }
    }

    pub fn constant_or_null(&mut self, value: Option<Rational>, budget: &Budget) -> Result<Number> {
        value.map_or(Ok(Number::NULL), |value| self.constant(value, budget))
    }
}
