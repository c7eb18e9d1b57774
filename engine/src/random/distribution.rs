//! The exact distribution of a number.

use super::solver::{Precision, Solver};
use crate::budget::Budget;
use crate::collections::sort;
use crate::error::{Result, impossible_evidence};
use crate::formula::Lit;
use crate::number::{Rational, Wide};
use crate::program::{Edge, Normal, NormalForm, Number, Program, Value, truth};

/// A number and the evidence, in normal form.
#[derive(Clone, Copy)]
pub struct Subject {
    pub x: Normal,
    pub evidence: Lit,
    /// The evidence, and that the number is not NULL.
    pub given: Lit,
}

impl Subject {
    pub fn new(program: &mut Program, x: Number, evidence: Lit, budget: &Budget) -> Result<Self> {
        let mut form = NormalForm::new(program, &[Edge::Number(x), Edge::Condition(evidence)], budget)?;
        let (mut x, evidence) = (form.number(x)?, form.condition(evidence));
        if program.has_graphs() && evidence != Lit::TRUE {
            x.value = Solver::new(program, budget).assuming(Edge::Number(x.value).as_term(), evidence)?.value;
        }
        Ok(Self { x, evidence, given: program.and([x.defined, evidence], budget)? })
    }
}

/// The weights of a number's values where the evidence holds, which lack at most `lost` in all.
pub struct Weights {
    /// Ascending.
    pub values: Vec<(Rational, Wide)>,
    pub null: Wide,
    pub lost: Wide,
}

impl Weights {
    /// Of the values other than NULL.
    pub fn mass(&self) -> Wide {
        self.values.iter().map(|row| row.1).sum()
    }
}

impl Solver<'_> {
    pub fn weights(&mut self, subject: Subject) -> Result<Weights> {
        let value = self.program.case(subject.given, subject.x.value, Number::NULL, self.budget)?;
        let joint = self.joint(&[Edge::Number(value), Edge::Condition(subject.evidence)])?;
        let rows = joint.rows().filter(|(row, _)| row[1] == truth(true));
        let null = rows.clone().filter(|(row, _)| row[0].is_none()).map(|(_, weight)| weight).sum();
        let mut values = self.budget.collect(rows.filter_map(|(row, weight)| Some((row[0].as_ref()?, weight))))?;
        sort_ascending(&mut values, self.budget)?;
        let values = self.budget.collect(values.into_iter().map(|(value, weight)| (value.clone(), weight)))?;
        Ok(Weights { values, null, lost: joint.lost })
    }

    /// Fails unless the evidence may hold.
    pub fn check_evidence(&mut self, evidence: Lit) -> Result<()> {
        if self.is_possible(evidence)? { Ok(()) } else { Err(impossible_evidence()) }
    }
}

pub fn sort_ascending<T: Copy>(rows: &mut [(&Rational, T)], budget: &Budget) -> Result<()> {
    if rows.is_sorted_by_key(|row| row.0) {
        return Ok(());
    }
    // Rounding to a float must not reverse two values, so it has to be correct rounding.
    let key = |row: &(&Rational, T)| {
        let bits = (row.0.nearest_f64() + 0.0).to_bits();
        if bits >> 63 == 0 { bits | 1 << 63 } else { !bits }
    };
    sort(rows, key, |a, b| a.0.cmp(b.0), budget)
}

/// The values of `x` given `evidence`, ascending and NULL last, without those too unlikely for a float.
pub fn distribution(program: &mut Program, x: Number, evidence: Lit, budget: &Budget) -> Result<Vec<(Value, f64)>> {
    let subject = Subject::new(program, x, evidence, budget)?;
    let (weights, total) =
        Solver::new(program, budget).climb(&[Precision::Floats, Precision::Everything], |solver| {
            let weights = solver.weights(subject)?;
            let total = weights.mass() + weights.null;
            Ok((weights.lost <= total * Wide::new(1e-316)).then_some((weights, total)))
        })?;
    if total.is_zero() {
        return Err(impossible_evidence());
    }
    let rows = weights.values.into_iter().map(|(value, weight)| (Some(value), weight)).chain([(None, weights.null)]);
    budget.collect(rows.map(|(value, weight)| (value, (weight / total).to_f64())).filter(|row| row.1 > 0.0))
}
