//! Moments that need no structure among the rows: a mean from each row's probability, and a variance from the pairs of
//! rows that share a variable.

use super::boolean::flat_chance;
use super::solver::{Precision, Solver, is_negligible};
use crate::collections::Lists;
use crate::error::Result;
use crate::formula::Lit;
use crate::number::{Chance, Double, Wide};
use crate::program::{Child, Edge, Fold, Node, Number, Operator, Term, truth};

/// What linearity leaves of a number: `factor * x` where `when` holds.
pub struct Summand {
    pub factor: f64,
    pub when: Lit,
    pub x: Number,
}

impl Solver<'_> {
    /// A number as a sum, in which each `x` is a constant or is not linear.
    pub fn summands(&mut self, x: Number, when: Lit) -> Result<Vec<Summand>> {
        let (mut pending, mut done) = (vec![Summand { factor: 1.0, when, x }], Vec::new());
        while let Some(Summand { factor, when, x }) = pending.pop() {
            self.budget.spend(4)?;
            let terms = match self.program.node_of(x) {
                Some(Node::Fold(Fold::Sum, terms)) => self.budget.collect(terms.iter().copied())?,
                Some(Node::Case(when, x, y)) => vec![Term { when, value: x }, Term { when: !when, value: y }],
                Some(Node::Arithmetic(x, Operator::Multiply, y)) if y.node().is_none() => {
                    pending.extend(self.program.value(y).map(|y| Summand { factor: factor * y.to_f64(), when, x }));
                    continue;
                }
                _ => {
                    self.budget.grow(&mut done, 1)?;
                    done.push(Summand { factor, when, x });
                    continue;
                }
            };
            self.budget.grow(&mut pending, terms.len())?;
            for term in terms {
                let when =
                    if when == Lit::TRUE { term.when } else { self.program.and([when, term.when], self.budget)? };
                pending.push(Summand { factor, when, x: term.value });
            }
        }
        Ok(done)
    }

    /// The variance of a sum of constants.
    pub fn variance_by_pairs(&mut self, terms: &[Term]) -> Result<f64> {
        let (budget, mut variables) = (self.budget, Lists::default());
        for term in terms {
            let (program, root) = (&*self.program, Child::of_condition(term.when));
            let nodes = self.walk.nodes(program, root, budget)?;
            variables.reserve(
                1,
                1 + nodes.iter().map(|&index| 2 * program.node(index as usize).size()).sum::<usize>(),
                budget,
            )?;
            let mut note = |child| {
                if let Child::Outcome(outcome) = child {
                    variables.append(program.variables.variable_of(outcome) as u32);
                }
            };
            root.into_iter().for_each(&mut note);
            nodes.iter().for_each(|&index| program.node(index as usize).for_each_child(&mut note));
            variables.sort_open(|&variable| variable.into(), budget)?;
            variables.close();
        }
        let rows = variables.inverted(self.program.variables.len(), |variable| variable as usize, budget)?;
        let weights = budget.collect(self.program.weights(terms).map(|weight| weight.to_f64()))?;
        let (mut total, mut last_met) = (Double::default(), budget.filled(terms.len(), usize::MAX)?);
        for (row, own) in variables.iter().enumerate() {
            for other in own.iter().flat_map(|&variable| &rows[variable as usize]).map(|&other| other as usize) {
                budget.spend(1)?;
                if other <= row && std::mem::replace(&mut last_met[other], row) != row {
                    let covariance = self.covariance(terms[row].when, terms[other].when)?;
                    total = total
                        + (if other == row { 1.0 } else { 2.0 } * covariance * weights[row] * weights[other]).into();
                }
            }
        }
        Ok(total.to_f64())
    }

    /// The rows of a join: each is some outcomes, and they agree on those that they share, or exclude one another.
    fn covariance_of_conjunctions(&self, rows: [Lit; 2]) -> Result<Option<f64>> {
        let program = &*self.program;
        let chances = (flat_chance(program, rows[0], self.budget)?, flat_chance(program, rows[1], self.budget)?);
        let (Some(first), Some(second)) = chances else { return Ok(None) };
        if rows.iter().any(|row| row.is_constant()) {
            return Ok(Some(0.0));
        }
        let [a, b] = rows.each_ref().map(|row| match row.is_gate().then(|| program.node(row.index())) {
            Some(Node::And(inputs)) => inputs,
            _ => std::slice::from_ref(row),
        });
        let variable = |lit: &Lit| program.variables.variable_of(lit.index());
        let (mut shared, mut both) = (Chance::CERTAIN, first.yes);
        for &lit in b {
            match a.binary_search_by_key(&variable(&lit), variable).map(|place| a[place]) {
                Err(_) => both *= program.variables.chance(lit).yes,
                Ok(other) if other == lit => shared = shared.and(program.variables.chance(lit)),
                Ok(other) if other == !lit || !other.is_negated() && !lit.is_negated() => {
                    return Ok(Some(-(first.yes * second.yes).to_f64()));
                }
                Ok(_) => return Ok(None),
            }
        }
        Ok(Some((both * shared.no).to_f64()))
    }

    fn covariance(&mut self, a: Lit, b: Lit) -> Result<f64> {
        if let Some(covariance) = self.covariance_of_conjunctions([a, b].map(Lit::positive))? {
            return Ok(if a.is_negated() == b.is_negated() { covariance } else { -covariance });
        }
        self.climb(&Precision::ALL, |solver| {
            let joint = solver.joint(&[a, b].map(Edge::Condition))?;
            let p = |a, b| joint.rows().filter(|row| row.0 == [truth(a), truth(b)]).map(|row| row.1).sum::<Wide>();
            let (alike, unlike) = (p(true, true) * p(false, false), p(true, false) * p(false, true));
            Ok(is_negligible(joint.lost, alike + unlike + Wide::new(1e-300)).then(|| alike.to_f64() - unlike.to_f64()))
        })
    }
}
