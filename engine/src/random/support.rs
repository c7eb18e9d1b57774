//! The values that a number may have: exactly if that is cheap, and otherwise as if all its parts were independent.

use rustc_hash::FxHashSet;

use super::distribution::{Subject, sort_ascending};
use super::race::is_out_of_reach;
use super::solver::{Precision, Solver};
use super::states::{MOST_ROWS, too_large};
use crate::budget::Budget;
use crate::error::{Result, impossible_evidence};
use crate::formula::Lit;
use crate::graph::Property;
use crate::number::{Grid, Rational};
use crate::program::{Child, Fold, Node, Number, Operator, Program, Term, Value};

/// The work that the exact support may take, beyond what is linear.
const EXACT_WORK: u64 = 1 << 24;

type Set = FxHashSet<Rational>;

/// Ascending, and NULL last. It has every value of positive probability given `evidence`, and maybe others.
pub fn support(program: &mut Program, x: Number, evidence: Lit, budget: &Budget) -> Result<Vec<Value>> {
    let subject = Subject::new(program, x, evidence, budget)?;
    let mut solver = Solver::new(program, budget);
    let allowance = EXACT_WORK + solver.linear_work([Child::of_number(subject.x.value)])?;
    let exact = solver.attempt(allowance, |solver| {
        solver.climb(&[Precision::Floats, Precision::Everything], |solver| {
            Ok(Some(solver.weights(subject)?).filter(|weights| weights.lost.is_zero()))
        })
    });
    match exact {
        Ok(Some(weights)) if weights.values.is_empty() && weights.null.is_zero() => Err(impossible_evidence()),
        Ok(Some(weights)) => {
            let null = (!weights.null.is_zero()).then_some(None);
            budget.collect(weights.values.into_iter().map(|row| Some(row.0)).chain(null))
        }
        Err(error) if !is_out_of_reach(&error) => Err(error),
        _ => {
            solver.check_evidence(subject.evidence)?;
            let is_null = solver.program.and([!subject.x.defined, subject.evidence], budget)?;
            let null = solver.is_possible(is_null)?.then_some(None);
            let values = solver.superset(subject.x.value)?;
            let mut values = budget.collect(values.iter().map(|value| (value, ())))?;
            sort_ascending(&mut values, budget)?;
            budget.collect(values.into_iter().map(|(value, ())| Some(value.clone())).chain(null))
        }
    }
}

impl Solver<'_> {
    fn superset(&mut self, x: Number) -> Result<Set> {
        let (program, budget) = (&*self.program, self.budget);
        let is_condition = |index| program.node(index).is_condition();
        let order = self.walk.nodes_above(program, Child::of_number(x), is_condition, budget)?;
        let mut sets: Vec<Set> = Vec::new();
        let set_of = |sets: &[Set], x: Number| match x.node() {
            Some(index) => sets[self.walk.place(index)].clone(),
            None => program.value(x).cloned().into_iter().collect(),
        };
        for index in order {
            let mut set = Set::default();
            match program.node(index as usize) {
                Node::Fold(Fold::Sum, terms) => {
                    let (constant, varying): (Vec<Term>, _) =
                        terms.iter().partition(|term| term.value.node().is_none());
                    set = subset_sums(program, &constant, budget)?;
                    for term in varying {
                        let mut own = set_of(&sets, term.value);
                        own.extend((term.when != Lit::TRUE || own.is_empty()).then_some(Rational::ZERO));
                        set = pairs(&set, Operator::Add, &own, budget)?;
                    }
                }
                Node::Fold(_, terms) => terms.iter().for_each(|term| set.extend(set_of(&sets, term.value))),
                Node::Arithmetic(x, operator, y) => {
                    set = pairs(&set_of(&sets, x), operator, &set_of(&sets, y), budget)?
                }
                Node::Graph(Property::Components, edges) => {
                    let last = edges.iter().map(|edge| edge.to).max().unwrap_or(0);
                    set.extend((0..=last).map(|node| Rational::integer(i64::from(node) + 1)))
                }
                Node::Trunc(x) => set.extend(set_of(&sets, x).iter().map(Rational::trunc)),
                Node::Case(_, x, y) => set.extend(set_of(&sets, x).into_iter().chain(set_of(&sets, y))),
                _ => {}
            }
            budget.spend(16 * set.len())?;
            sets.push(set);
        }
        Ok(set_of(&sets, x))
    }
}

fn pairs(a: &Set, operator: Operator, b: &Set, budget: &Budget) -> Result<Set> {
    let mut results = Set::default();
    for (x, y) in a.iter().flat_map(|x| b.iter().map(move |y| (x, y))) {
        budget.spend(x.cost() + y.cost())?;
        results.extend(operator.apply(x, y));
        if results.len() > MOST_ROWS {
            return Err(too_large());
        }
    }
    Ok(results)
}

/// The whole grid between the least and the greatest sum, unless there are fewer subsets than that.
fn subset_sums(program: &Program, terms: &[Term], budget: &Budget) -> Result<Set> {
    if let Some(grid) = Grid::of(program.weights(terms), budget)? {
        let ends = |pick: fn(i128, i128) -> i128| -> i128 {
            let own = terms.iter().zip(&grid.multiples);
            own.map(|(term, &multiple)| if term.when == Lit::TRUE { multiple } else { pick(multiple, 0) }).sum()
        };
        let (low, high) = (ends(i128::min), ends(i128::max));
        if high - low < MOST_ROWS.min(1 << terms.len().min(30)) as i128 {
            budget.reserve((high - low) as usize * 2 * size_of::<Rational>())?;
            return (low..=high).map(|sum| budget.spend(8).map(|()| grid.value(sum))).collect();
        }
    }
    terms.iter().zip(program.weights(terms)).try_fold(Set::from_iter([Rational::ZERO]), |sums, (term, weight)| {
        let absent = (term.when != Lit::TRUE).then_some(Rational::ZERO);
        pairs(&sums, Operator::Add, &absent.into_iter().chain([weight.clone()]).collect(), budget)
    })
}
