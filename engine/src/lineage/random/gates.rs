//! The conditions on a random variable that plain gates can state in linear size.

use super::super::builder::Builder;
use super::stored::{Node, RandomVariable, Term, TermReader};
use crate::budget::Budget;
use crate::error::Result;
use crate::formula::Lit;
use crate::number::{Fold, Rational, Relation};

/// The lineage of "x is NULL".
pub fn is_null(x: RandomVariable, budget: &Budget) -> Result<Vec<u8>> {
    let mut builder = Builder::default();
    let known = builder.is_known(x, budget)?;
    builder.into_bytes(!known, budget)
}

/// Whether it only ever picks one of its constants, so that [`Builder::compare_selection`] takes it.
pub(super) fn is_selection(x: RandomVariable, budget: &Budget) -> Result<bool> {
    budget.spend(2)?;
    Ok(match x.node()? {
        Node::Null | Node::Constant(_) => true,
        Node::Case(_, x, y) | Node::Coalesce(x, y) => is_selection(x, budget)? && is_selection(y, budget)?,
        Node::Fold(Fold::Min | Fold::Max, terms) => {
            for term in terms {
                if !is_selection(term?.value, budget)? {
                    return Ok(false);
                }
            }
            true
        }
        _ => false,
    })
}

/// For each set of [`BELOW`], [`EQUAL`] and [`ABOVE`], the condition that a value lies so to a threshold.
type Sides = [Lit; 8];

const BELOW: usize = 1;
const EQUAL: usize = 2;
const ABOVE: usize = 4;
const KNOWN: usize = BELOW | EQUAL | ABOVE;

impl Builder {
    /// The condition that x is not NULL.
    pub(super) fn is_known(&mut self, x: RandomVariable, budget: &Budget) -> Result<Lit> {
        budget.spend(2)?;
        Ok(match x.node()? {
            Node::Null => Lit::FALSE,
            Node::Constant(_) | Node::Fold(Fold::Sum, _) | Node::Graph(..) => Lit::TRUE,
            Node::Fold(_, terms) => self.is_occupied(terms, budget)?,
            Node::Trunc(x) => self.is_known(x, budget)?,
            Node::Arithmetic(x, _, y) => {
                let both = [self.is_known(x, budget)?, self.is_known(y, budget)?];
                self.and(both)
            }
            Node::Coalesce(x, y) => {
                let either = [self.is_known(x, budget)?, self.is_known(y, budget)?];
                self.or(either)
            }
            Node::Case(when, x, y) => {
                let (when, x, y) = (self.add(when, budget)?, self.is_known(x, budget)?, self.is_known(y, budget)?);
                self.select(when, x, y)
            }
        })
    }

    /// The condition that some term is present.
    pub(super) fn is_occupied(&mut self, terms: TermReader, budget: &Budget) -> Result<Lit> {
        let mut rows = Vec::new();
        for term in terms {
            let Term { when, value } = term?;
            let (when, known) = (self.add(when, budget)?, self.is_known(value, budget)?);
            budget.grow(&mut rows, 1)?;
            rows.push(self.both(when, known));
        }
        Ok(self.or(rows))
    }

    /// Unlike [`Self::and`], it makes no copy of a gate that is joined with a constant.
    fn both(&mut self, a: Lit, b: Lit) -> Lit {
        match (a, b) {
            (Lit::FALSE, _) | (_, Lit::FALSE) => Lit::FALSE,
            (Lit::TRUE, only) | (only, Lit::TRUE) => only,
            _ => self.and([a, b]),
        }
    }

    pub(super) fn select(&mut self, when: Lit, then: Lit, otherwise: Lit) -> Lit {
        if then == otherwise {
            return then;
        }
        let cases = [self.both(when, then), self.both(!when, otherwise)];
        !self.both(!cases[0], !cases[1])
    }

    pub(super) fn compare_selection(
        &mut self,
        x: RandomVariable,
        relation: Relation,
        threshold: &Rational,
        budget: &Budget,
    ) -> Result<Lit> {
        let admitted = [(BELOW, -1), (EQUAL, 0), (ABOVE, 1)].into_iter().filter(|side| relation.admits(side.1.cmp(&0)));
        Ok(self.sides(x, threshold, budget)?[admitted.map(|side| side.0).sum::<usize>()])
    }

    fn sides(&mut self, x: RandomVariable, threshold: &Rational, budget: &Budget) -> Result<Sides> {
        budget.spend(16)?;
        Ok(match x.node()? {
            Node::Constant(value) => {
                budget.spend(value.cost() + threshold.cost())?;
                let side = 1 << (value.to_rational().cmp(threshold) as i8 + 1);
                std::array::from_fn(|set| Lit::constant(set & side != 0))
            }
            Node::Case(when, x, y) => {
                let when = self.add(when, budget)?;
                let (x, y) = (self.sides(x, threshold, budget)?, self.sides(y, threshold, budget)?);
                std::array::from_fn(|set| self.select(when, x[set], y[set]))
            }
            Node::Coalesce(x, y) => {
                let (x, y) = (self.sides(x, threshold, budget)?, self.sides(y, threshold, budget)?);
                std::array::from_fn(|set| {
                    let instead = self.both(!x[KNOWN], y[set]);
                    !self.both(!x[set], !instead)
                })
            }
            Node::Fold(fold, terms) => self.sides_of_extreme(fold, terms, threshold, budget)?,
            _ => [Lit::FALSE; 8],
        })
    }

    /// A maximum is in a stretch if some term is, and none is above it.
    fn sides_of_extreme(
        &mut self,
        fold: Fold,
        terms: TermReader,
        threshold: &Rational,
        budget: &Budget,
    ) -> Result<Sides> {
        let mut rows: [Vec<Lit>; 8] = Default::default();
        for term in terms {
            let Term { when, value } = term?;
            let (when, sides) = (self.add(when, budget)?, self.sides(value, threshold, budget)?);
            for (rows, side) in rows.iter_mut().zip(sides).filter(|(_, side)| *side != Lit::FALSE) {
                budget.grow(rows, 1)?;
                rows.push(self.both(when, side));
            }
        }
        let some = rows.map(|rows| self.or(rows));
        let (near, far) = if fold == Fold::Max { (BELOW, ABOVE) } else { (ABOVE, BELOW) };
        let mut sides = some;
        for (set, beyond) in [(near, EQUAL | far), (EQUAL, far), (near | EQUAL, far)] {
            sides[set] = self.both(some[set], !some[beyond]);
        }
        sides[near | far] = !self.both(!sides[near], !sides[far]);
        Ok(sides)
    }
}
