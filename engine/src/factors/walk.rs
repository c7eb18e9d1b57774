//! The inner loop: multiplies some tables and adds the product into others, a block at a time, so that the product over
//! all of a bucket's variables is never held.

use std::ops::{Add, Div, Mul, Range};

use crate::budget::Budget;
use crate::error::Result;
use crate::number::Wide;

/// The most entries of a block, unless one variable has more values.
const BLOCK: usize = 512;

pub trait Cell: Copy + PartialOrd + Add<Output = Self> + Mul<Output = Self> + Div<Output = Self> {
    const ZERO: Self;
    const ONE: Self;
    /// A product that is not zero must be at least this, or it may lose digits.
    const SMALLEST: f64;

    fn new(value: f64) -> Self;
    fn wide(self) -> Wide;
}

impl Cell for f64 {
    const ZERO: Self = 0.0;
    const ONE: Self = 1.0;
    const SMALLEST: f64 = 1e-280;

    fn new(value: f64) -> Self {
        value
    }

    fn wide(self) -> Wide {
        Wide::new(self)
    }
}

impl Cell for Wide {
    const ZERO: Self = Wide::ZERO;
    const ONE: Self = Wide::ONE;
    const SMALLEST: f64 = 0.0;

    fn new(value: f64) -> Self {
        Wide::new(value)
    }

    fn wide(self) -> Wide {
        self
    }
}

/// How a table's entries lie along a block.
enum Shape {
    Constant,
    Contiguous,
    /// At the offsets in this part of [`Walk::offsets`].
    Scattered(Range<usize>),
}

struct Cursor {
    shape: Shape,
    /// Where the current block begins in the table.
    start: usize,
}

/// A walk over all the values of some variables, with its working memory.
pub struct Walk<'a, C> {
    sizes: &'a [usize],
    cursors: Vec<Cursor>,
    /// For each table, the stride of each of the walk's variables.
    strides: Vec<usize>,
    offsets: Vec<usize>,
    digits: Vec<usize>,
    block: Vec<C>,
}

impl<'a, C: Cell> Walk<'a, C> {
    pub fn new(sizes: &'a [usize]) -> Self {
        let (cursors, strides, offsets, digits, block) = Default::default();
        Self { sizes, cursors, strides, offsets, digits, block }
    }

    /// Adds to each of `sums` the product of `operands`, summed over those of `variables` that it lacks.
    pub fn run(
        &mut self,
        variables: &[u32],
        operands: &[(&[u32], &[C])],
        sums: &mut [(&[u32], Vec<C>)],
        budget: &Budget,
    ) -> Result<()> {
        let (mut outer, mut len) = (variables.len(), 1);
        while outer > 0 && (len == 1 || len * self.sizes[variables[outer - 1] as usize] <= BLOCK) {
            outer -= 1;
            len *= self.sizes[variables[outer] as usize];
        }
        self.cursors.clear();
        self.strides.clear();
        self.offsets.clear();
        for scope in operands.iter().map(|it| it.0).chain(sums.iter().map(|it| it.0)) {
            budget.spend(16 + len)?;
            self.add_cursor(variables, outer, scope);
        }
        self.block.resize(len, C::ZERO);
        budget.refill(&mut self.digits, outer, 0)?;
        loop {
            budget.spend((8 + len / 2) * self.cursors.len())?;
            if self.multiply(operands) {
                self.add_into(sums);
            }
            if !self.advance(variables) {
                return Ok(());
            }
        }
    }

    fn add_cursor(&mut self, variables: &[u32], outer: usize, scope: &[u32]) {
        let first = self.strides.len();
        self.strides.resize(first + variables.len(), 0);
        let (strides, mut stride) = (&mut self.strides[first..], 1);
        for variable in scope.iter().rev() {
            strides[variables.iter().position(|it| it == variable).expect("a bucket has its tables' variables")] =
                stride;
            stride *= self.sizes[*variable as usize];
        }
        let shape = if strides[outer..].iter().all(|&stride| stride == 0) {
            Shape::Constant
        } else if scope.ends_with(&variables[outer..]) {
            Shape::Contiguous
        } else {
            let start = self.offsets.len();
            self.offsets.push(0);
            for (&variable, &stride) in variables[outer..].iter().zip(&strides[outer..]).rev() {
                let done = self.offsets.len() - start;
                self.offsets.resize(start + done * self.sizes[variable as usize], 0);
                let (known, rest) = self.offsets[start..].split_at_mut(done);
                for (part, value) in rest.chunks_exact_mut(done).zip(1..) {
                    part.iter_mut().zip(&*known).for_each(|(new, old)| *new = old + value * stride);
                }
            }
            Shape::Scattered(start..self.offsets.len())
        };
        self.cursors.push(Cursor { shape, start: 0 });
    }

    /// Fills the block with the product, unless it finds that to be all zeros.
    fn multiply(&mut self, operands: &[(&[u32], &[C])]) -> bool {
        let tables = || operands.iter().zip(&self.cursors).map(|((_, cells), at)| (&cells[at.start..], &at.shape));
        let constants = tables().filter(|(_, shape)| matches!(shape, Shape::Constant));
        let constant = constants.fold(C::ONE, |all, (cells, _)| all * cells[0]);
        if constant == C::ZERO {
            return false;
        }
        let block = &mut self.block[..];
        block.fill(constant);
        for (cells, shape) in tables() {
            match shape {
                Shape::Constant => continue,
                Shape::Contiguous => block.iter_mut().zip(cells).for_each(|(all, &cell)| *all = *all * cell),
                Shape::Scattered(span) => {
                    block.iter_mut().zip(&self.offsets[span.clone()]).for_each(|(all, &at)| *all = *all * cells[at]);
                }
            }
            if block.iter().all(|&cell| cell == C::ZERO) {
                return false;
            }
        }
        true
    }

    fn add_into(&self, sums: &mut [(&[u32], Vec<C>)]) {
        for ((_, cells), cursor) in sums.iter_mut().rev().zip(self.cursors.iter().rev()) {
            let cells = &mut cells[cursor.start..];
            match &cursor.shape {
                Shape::Constant => cells[0] = cells[0] + sum(&self.block),
                Shape::Contiguous => cells.iter_mut().zip(&self.block).for_each(|(sum, &term)| *sum = *sum + term),
                Shape::Scattered(span) => {
                    let terms = self.offsets[span.clone()].iter().zip(&self.block);
                    terms.for_each(|(&at, &term)| cells[at] = cells[at] + term);
                }
            }
        }
    }

    /// Moves to the next block, if there is one.
    fn advance(&mut self, variables: &[u32]) -> bool {
        for (place, digit) in self.digits.iter_mut().enumerate().rev() {
            let cursors = self.cursors.iter_mut().zip(self.strides[place..].iter().step_by(variables.len()));
            if *digit + 1 < self.sizes[variables[place] as usize] {
                *digit += 1;
                cursors.for_each(|(cursor, stride)| cursor.start += stride);
                return true;
            }
            cursors.for_each(|(cursor, stride)| cursor.start -= *digit * stride);
            *digit = 0;
        }
        false
    }
}

/// In four lanes, so that each addition need not wait for the one before.
fn sum<C: Cell>(terms: &[C]) -> C {
    let (vectors, rest) = terms.as_chunks::<4>();
    let lanes = vectors.iter().fold([C::ZERO; 4], |sums, terms| std::array::from_fn(|lane| sums[lane] + terms[lane]));
    lanes.iter().chain(rest).fold(C::ZERO, |sum, &term| sum + term)
}
