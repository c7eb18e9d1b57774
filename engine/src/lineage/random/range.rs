//! Bounds on the values of a random variable, in floats that are rounded outwards. Whole numbers stay exact.

use std::cmp::Ordering;

use super::super::stored::Lineage;
use super::constant::Value;
use super::stored::{Node, RandomVariable, Term, TermReader};
use crate::budget::Budget;
use crate::error::Result;
use crate::graph::Property;
use crate::number::{Fold, Operator, Relation};

/// Below this, a float that comes of adding or multiplying whole numbers has not been rounded.
const EXACT_BELOW: f64 = (1u64 << 53) as f64;

/// Every value other than NULL is within these.
#[derive(Clone, Copy, Debug)]
pub(super) struct Range {
    low: f64,
    high: f64,
}

/// The bounds of an operation on two floats.
fn result_of(x: f64, y: f64, operation: impl Fn(f64, f64) -> f64) -> Range {
    let result = operation(x, y);
    match [x, y, result].iter().all(|&value| value.abs() < EXACT_BELOW && value as i64 as f64 == value) {
        true => Range::point(result),
        false => Range::around(result),
    }
}

impl Range {
    const EMPTY: Self = Self { low: f64::INFINITY, high: f64::NEG_INFINITY };
    const ALL: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };
    pub const ZERO: Self = Self::point(0.0);

    const fn point(value: f64) -> Self {
        Self { low: value, high: value }
    }

    /// Allows for two roundings.
    fn around(value: f64) -> Self {
        let slack = value.abs() * 4.0 * f64::EPSILON + f64::MIN_POSITIVE;
        if value.is_finite() { Self { low: value - slack, high: value + slack } } else { Self::ALL }
    }

    fn of_constant(value: Value) -> Self {
        let float = value.to_f64();
        if value.is_whole() && float.abs() < EXACT_BELOW { Self::point(float) } else { Self::around(float) }
    }

    fn union(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    fn plus(self, other: Self) -> Self {
        // Adding 0 rounds nothing, so a sum of positive terms is known not to be negative.
        let sum = |x: f64, y: f64| if y == 0.0 { Self::point(x) } else { result_of(x, y, |x, y| x + y) };
        Self { low: sum(self.low, other.low).low, high: sum(self.high, other.high).high }
    }

    fn apply(self, operator: Operator, other: Self) -> Self {
        let corners = |corner: fn(f64, f64) -> Self| {
            let pairs = [self.low, self.high].into_iter().flat_map(|x| [(x, other.low), (x, other.high)]);
            pairs.fold(Self::EMPTY, |all, (x, y)| all.union(corner(x, y)))
        };
        match operator {
            Operator::Add => self.plus(other),
            Operator::Subtract => self.plus(Self { low: -other.high, high: -other.low }),
            Operator::Multiply => corners(|x, y| result_of(x, y, |x, y| x * y)),
            Operator::Divide if other.low > 0.0 || other.high < 0.0 => corners(|x, y| Self::around(x / y)),
            Operator::Divide => Self::ALL,
        }
    }

    pub fn of(x: RandomVariable, budget: &Budget) -> Result<Self> {
        budget.spend(4)?;
        Ok(match x.node()? {
            Node::Null => Self::EMPTY,
            Node::Constant(value) => budget.spend(value.cost()).map(|()| Self::of_constant(value))?,
            Node::Fold(Fold::Sum, terms) => match Self::of_fold(Fold::Sum, terms, budget)? {
                (range, true) => range,
                (range, false) => range.union(Self::ZERO),
            },
            Node::Fold(fold, terms) => Self::of_fold(fold, terms, budget)?.0,
            Node::Arithmetic(x, operator, y) => Self::of(x, budget)?.apply(operator, Self::of(y, budget)?),
            Node::Trunc(x) => Self::of(x, budget).map(|it| Self { low: it.low.trunc(), high: it.high.trunc() })?,
            Node::Case(_, x, y) | Node::Coalesce(x, y) => Self::of(x, budget)?.union(Self::of(y, budget)?),
            Node::Graph(Property::Components, edges) => {
                Self { low: 1.0, high: edges.graph(Property::Components, |_| Ok(()), budget)?.nodes as f64 }
            }
            Node::Graph(..) => Self { low: 0.0, high: 1.0 },
        })
    }

    /// Its range where some term is present, and whether one always is.
    pub fn of_fold(fold: Fold, terms: TermReader, budget: &Budget) -> Result<(Self, bool)> {
        let (mut each, mut sum, mut is_occupied) = (Self::EMPTY, Self::ZERO, false);
        for term in terms {
            let Term { when, value } = term?;
            let (range, is_sure) = (Self::of(value, budget)?, when == Lineage::TRUE && value.as_constant().is_some());
            each = each.union(range);
            sum = sum.plus(if is_sure { range } else { range.union(Self::ZERO) });
            is_occupied |= is_sure;
        }
        let range = match fold {
            Fold::Min | Fold::Max | Fold::Avg => each,
            _ if each.low >= 0.0 => Self { low: sum.low.max(each.low), ..sum },
            _ if each.high <= 0.0 => Self { high: sum.high.min(each.high), ..sum },
            _ => sum,
        };
        Ok((range, is_occupied))
    }

    /// Whether the relation holds, if that is the same for all values of the two.
    pub fn decides(self, relation: Relation, other: Self) -> Option<bool> {
        let orders = [
            (Ordering::Less, self.low < other.high),
            (Ordering::Equal, self.low <= other.high && other.low <= self.high),
            (Ordering::Greater, self.high > other.low),
        ];
        let mut answers = orders.into_iter().filter(|order| order.1).map(|order| relation.admits(order.0));
        let first = answers.next()?;
        answers.all(|answer| answer == first).then_some(first)
    }
}
