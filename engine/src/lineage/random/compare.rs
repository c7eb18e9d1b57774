//! The lineage of a comparison: plain gates where those are as small, and otherwise one compound atom.

use xxhash_rust::xxh3::xxh3_64;

use super::super::atoms::{Atom, COMPARISON};
use super::super::builder::Builder;
use super::super::stored::Lineage;
use super::build::{Terms, arithmetic, assemble, case, coalesce, code_of, copy, depth_above, trunc};
use super::gates::is_selection;
use super::range::Range;
use super::stored::{Comparison, Node, RELATIONS, RandomVariable, Term, TermReader};
use crate::budget::Budget;
use crate::collections::sort;
use crate::error::{Error, Result, quoted};
use crate::formula::Lit;
use crate::number::{Fold, Relation};

const SYMBOLS: [&str; 6] = ["<", "<=", "=", "<>", ">=", ">"];

pub fn symbol_of(relation: Relation) -> &'static str {
    SYMBOLS[usize::from(code_of(&RELATIONS, relation))]
}

pub fn relation_named(symbol: &str) -> Result<Relation> {
    let code = code_of(&SYMBOLS, if symbol == "!=" { "<>" } else { symbol });
    RELATIONS.get(usize::from(code)).copied().ok_or_else(|| {
        Error::argument(format!("{} is not a comparison", quoted(symbol))).with_hint("Use <, <=, =, <>, >= or >.")
    })
}

/// The lineage of a comparison. Its bytes depend neither on the order of any rows, nor on which side is written first.
pub fn compare(x: RandomVariable, relation: Relation, y: RandomVariable, budget: &Budget) -> Result<Vec<u8>> {
    if x == RandomVariable::NULL || y == RandomVariable::NULL {
        return copy(Lineage::FALSE.0, budget);
    }
    let (x, y) = (sorted(x, budget)?, sorted(y, budget)?);
    let (x, y) = (RandomVariable(&x), RandomVariable(&y));
    let comparison = match (x.as_constant().is_some(), x) <= (y.as_constant().is_some(), y) {
        true => Comparison { left: x, relation, right: y },
        false => Comparison { left: y, relation: relation.converse(), right: x },
    };
    let mut builder = Box::<Builder>::default();
    match builder.in_plain_gates(comparison, budget)? {
        Some(root) => builder.into_bytes(root, budget),
        None => as_atom(comparison, budget),
    }
}

fn as_atom(Comparison { left, relation, right }: Comparison, budget: &Budget) -> Result<Vec<u8>> {
    let header = [0, COMPARISON, depth_above([left.depth(), right.depth()])?, code_of(&RELATIONS, relation)];
    let (name, mut out) = (assemble(&header, &[left.0, right.0], budget)?, Vec::new());
    budget.grow(&mut out, name.len() + 32)?;
    Atom { name: &name, outcome: None, p: 0.0 }.write(&mut out, budget)?;
    Ok(out)
}

impl Builder {
    fn in_plain_gates(&mut self, comparison: Comparison, budget: &Budget) -> Result<Option<Lit>> {
        let Comparison { left, relation, right } = comparison;
        if let Some(threshold) = right.as_constant()
            && is_selection(left, budget)?
        {
            return self.compare_selection(left, relation, &threshold.to_rational(), budget).map(Some);
        }
        let bound = Range::of(right, budget)?;
        let (range, summed) = match left.node()? {
            Node::Fold(Fold::Sum, terms) => match Range::of_fold(Fold::Sum, terms, budget)? {
                (range, true) => (range, None),
                (range, false) => (range, Some(terms)),
            },
            _ => (Range::of(left, budget)?, None),
        };
        let Some(holds) = range.decides(relation, bound).map(Lit::constant) else { return Ok(None) };
        let answer = match (summed, Range::ZERO.decides(relation, bound).map(Lit::constant)) {
            (None, _) if holds == Lit::FALSE => holds,
            (None, _) => self.is_known(left, budget)?,
            (Some(_), None) => return Ok(None),
            (Some(_), Some(if_empty)) if if_empty == holds => holds,
            // All that matters is whether the sum has any row, as in `count > 0`.
            (Some(terms), Some(if_empty)) => self.is_occupied(terms, budget)?.negated_if(if_empty == Lit::TRUE),
        };
        let known = if answer == Lit::FALSE { answer } else { self.is_known(right, budget)? };
        Ok(Some(self.select(known, answer, Lit::FALSE)))
    }
}

/// The same variable, with the terms of each fold in canonical order.
fn sorted(x: RandomVariable, budget: &Budget) -> Result<Vec<u8>> {
    match x.node()? {
        Node::Null | Node::Constant(_) | Node::Graph(..) => copy(x.0, budget),
        Node::Fold(fold, terms) if x.depth() == 1 => sorted_terms(terms, budget)?.fold(fold, budget),
        Node::Fold(fold, terms) => {
            let mut inner = Terms::default();
            for term in terms {
                let Term { when, value } = term?;
                inner.push(Term { when, value: RandomVariable(&sorted(value, budget)?) }, budget)?;
            }
            sorted_terms(inner.iter(), budget)?.fold(fold, budget)
        }
        Node::Arithmetic(x, operator, y) => {
            arithmetic(RandomVariable(&sorted(x, budget)?), operator, RandomVariable(&sorted(y, budget)?), budget)
        }
        Node::Trunc(x) => trunc(RandomVariable(&sorted(x, budget)?), budget),
        Node::Case(when, x, y) => {
            case(when, RandomVariable(&sorted(x, budget)?), RandomVariable(&sorted(y, budget)?), budget)
        }
        Node::Coalesce(x, y) => {
            coalesce(RandomVariable(&sorted(x, budget)?), RandomVariable(&sorted(y, budget)?), budget)
        }
    }
}

/// By the hash of the lineage, which is quicker to sort by than bytes that mostly begin alike.
fn sorted_terms(terms: TermReader, budget: &Budget) -> Result<Terms> {
    let (mut all, mut order) = (Vec::new(), Vec::new());
    for term in terms {
        let term = term?;
        budget.spend(4 + term.when.0.len() / 64)?;
        budget.grow(&mut all, 1).and(budget.grow(&mut order, 1))?;
        order.push(xxh3_64(term.when.0) >> 32 << 32 | all.len() as u64);
        all.push(term);
    }
    let term = |slot: &u64| all[*slot as u32 as usize];
    sort(&mut order, |slot| slot >> 32, |a, b| (a >> 32).cmp(&(b >> 32)).then_with(|| term(a).cmp(&term(b))), budget)?;
    let mut sorted = Terms::default();
    order.iter().try_for_each(|slot| sorted.push(term(slot), budget))?;
    Ok(sorted)
}
