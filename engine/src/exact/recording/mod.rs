//! The plan of an exact computation, recorded once and then run forwards and backwards under any probabilities.
//!
//! The backward pass gives the derivative by every variable's probability (Darwiche 2003).

mod cells;
mod passes;
mod polynomial;
mod recorder;
mod schedule;
mod tables;

pub use recorder::{Methods, Style};

use polynomial::Polynomial;
use schedule::Schedule;

use crate::budget::Budget;
use crate::error::Result;
use crate::formula::{Lit, Step, Tape};
use crate::number::Real;

/// A probability and its complement.
#[derive(Clone, Copy, Debug)]
pub struct Sides<T> {
    pub yes: T,
    pub no: T,
}

impl<T: Real> Sides<T> {
    #[inline]
    fn negated_if(self, negated: bool) -> Self {
        if negated { Self { yes: self.no, no: self.yes } } else { self }
    }

    /// As [`Chance::and`](crate::number::Chance::and).
    #[inline]
    fn and(self, other: Self) -> Self {
        let lost = self.yes * other.no;
        Self { yes: other.no.if_less(T::of(1e-3), self.yes - lost, self.yes * other.yes), no: self.no + lost }
    }

    #[inline]
    fn select(self, high: Self, low: Self) -> Self {
        Self { yes: self.yes * high.yes + self.no * low.yes, no: self.yes * high.no + self.no * low.no }
    }

    /// The difference of two probabilities, from the side on which it cancels less.
    #[inline]
    fn rise_from(self, other: Self) -> T {
        self.yes.if_less(self.no, self.yes - other.yes, other.no - self.no)
    }
}

enum Block {
    Elimination(Schedule),
    Polynomial(Polynomial),
}

pub struct Recording {
    tape: Tape,
    blocks: Vec<Block>,
    pub root: Lit,
}

/// What a recording comes to under some probabilities.
pub struct Derivatives<T> {
    pub whole: Sides<T>,
    /// By the probability of each variable.
    pub slopes: Vec<T>,
    /// Whether inclusion and exclusion cancelled so much that only the absolute error is small.
    pub has_cancelled: bool,
}

/// The chances of the variables, and then of the steps so far.
struct Values<T> {
    all: Vec<Sides<T>>,
    variables: usize,
}

impl<T: Real> Values<T> {
    #[inline]
    fn of(&self, lit: Lit) -> Sides<T> {
        let certain = Sides { yes: T::of(1.0), no: T::of(0.0) };
        if lit.is_constant() { certain } else { self.all[lit.node(self.variables)] }.negated_if(lit.is_negated())
    }
}

impl Recording {
    pub fn steps(&self) -> &[Step] {
        self.tape.steps()
    }

    /// The most table entries that a pass holds at once.
    pub fn entries(&self) -> usize {
        let entries = |block: &Block| if let Block::Elimination(schedule) = block { schedule.entries } else { 0 };
        self.blocks.iter().map(entries).max().unwrap_or(0)
    }

    /// One pass forwards and one back, given the chance of each variable.
    pub fn differentiate<T: Real>(
        &self,
        chances: impl IntoIterator<Item = Sides<T>>,
        budget: &Budget,
    ) -> Result<Derivatives<T>> {
        let all = budget.collect(chances)?;
        let (variables, mut has_cancelled) = (all.len(), false);
        let mut values = Values { all, variables };
        budget.grow(&mut values.all, self.steps().len())?;
        // A block is differentiated at once, so that its tables need not be kept: this has its slope by each operand.
        let (mut partials, mut starts, mut memory) = (Vec::new(), Vec::new(), passes::Memory::default());
        for &step in self.steps() {
            budget.spend(2)?;
            let value = match step {
                Step::And([a, b]) => values.of(a).and(values.of(b)),
                Step::Select { condition, high, low } => values.of(condition).select(values.of(high), values.of(low)),
                Step::Block(number) => {
                    starts.push(partials.len());
                    match &self.blocks[number as usize] {
                        Block::Elimination(it) => it.differentiate(&values, &mut partials, &mut memory, budget)?,
                        Block::Polynomial(it) => it.differentiate(&values, &mut partials, &mut has_cancelled),
                    }
                }
            };
            values.all.push(value);
        }

        let mut slopes = budget.filled(values.all.len(), T::of(0.0))?;
        let add = |slopes: &mut [T], lit: Lit, slope: T| {
            if !lit.is_constant() {
                let sum = &mut slopes[lit.node(variables)];
                *sum = if lit.is_negated() { *sum - slope } else { *sum + slope };
            }
        };
        add(&mut slopes, self.root, T::of(1.0));
        for (index, &step) in self.steps().iter().enumerate().rev() {
            budget.spend(2)?;
            let outer = slopes[variables + index];
            match step {
                Step::And([a, b]) => {
                    add(&mut slopes, a, outer * values.of(b).yes);
                    add(&mut slopes, b, outer * values.of(a).yes);
                }
                Step::Select { condition, high, low } => {
                    add(&mut slopes, condition, outer * values.of(high).rise_from(values.of(low)));
                    add(&mut slopes, high, outer * values.of(condition).yes);
                    add(&mut slopes, low, outer * values.of(condition).no);
                }
                Step::Block(number) => {
                    for (operand, partial) in partials.drain(starts[number as usize]..) {
                        budget.spend(1)?;
                        add(&mut slopes, operand, outer * partial);
                    }
                }
            }
        }
        slopes.truncate(variables);
        Ok(Derivatives { whole: values.of(self.root), slopes, has_cancelled })
    }
}
