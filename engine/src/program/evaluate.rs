//! The value of a node in one world, from those of its children. A condition's value is 1 or 0.

use super::node::{Edge, Fold, Node, Number};
use crate::formula::Lit;
use crate::number::Rational;

/// `None` is NULL.
pub type Value = Option<Rational>;

#[inline]
pub fn truth(holds: bool) -> Value {
    Some(Rational::integer(holds.into()))
}

/// What is known of a world.
pub trait Values {
    fn holds(&self, condition: Lit) -> bool;
    fn number(&self, number: Number) -> Option<&Rational>;

    fn edge(&self, edge: Edge) -> Value {
        match edge {
            Edge::Condition(condition) => truth(self.holds(condition)),
            Edge::Number(number) => self.number(number).cloned(),
        }
    }

    fn evaluate(&self, node: Node) -> Value {
        let both = |x, y| self.number(x).zip(self.number(y));
        match node {
            Node::And(inputs) => truth(inputs.iter().all(|&input| self.holds(input))),
            Node::Compare(x, relation, y) => truth(both(x, y).is_some_and(|(x, y)| relation.admits(x.cmp(y)))),
            Node::IsNull(x) => truth(self.number(x).is_none()),
            Node::Arithmetic(x, operator, y) => both(x, y).and_then(|(x, y)| operator.apply(x, y)),
            Node::Trunc(x) => self.number(x).map(Rational::trunc),
            Node::Case(when, x, y) => self.number(if self.holds(when) { x } else { y }).cloned(),
            Node::Coalesce(x, y) => self.number(x).or(self.number(y)).cloned(),
            Node::Graph(..) => unreachable!("a graph is weighed or sampled whole"),
            Node::Fold(fold, terms) => {
                let present = terms.iter().filter(|term| self.holds(term.when));
                let values = present.filter_map(|term| self.number(term.value));
                let total = |(sum, count): (Rational, i64), value| (&sum + value, count + 1);
                match fold {
                    Fold::Min => values.min().cloned(),
                    Fold::Max => values.max().cloned(),
                    _ => match (fold, values.fold((Rational::ZERO, 0), total)) {
                        (Fold::SqlSum | Fold::Avg, (_, 0)) => None,
                        (Fold::Avg, (sum, count)) => Some(&sum / &count.into()),
                        (_, (sum, _)) => Some(sum),
                    },
                }
            }
        }
    }
}
