//! What the exact methods share, and the ladder of precisions that they climb.
//!
//! A method may drop negligible probabilities, but it bounds their total. An answer stands only once that bound is far
//! below it; otherwise the work is done again on the next rung. The last rung drops nothing.

use super::boolean::Booleans;
use super::links::Marks;
use super::states::Tuples;
use crate::budget::Budget;
use crate::error::Result;
use crate::number::Wide;
use crate::program::{Program, Substitution, Value, Walk};

#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum Precision {
    /// Enough for all but the tails.
    Body,
    /// Also the tails beyond a threshold, by tilting towards it.
    Tilted,
    /// All that a float can hold.
    Floats,
    Everything,
}

impl Precision {
    pub const ALL: [Self; 4] = [Self::Body, Self::Tilted, Self::Floats, Self::Everything];

    /// The share of a distribution below which an entry may be dropped.
    pub fn floor(self) -> Wide {
        match self {
            Self::Body | Self::Tilted => Wide::power_of_two(-80),
            Self::Floats => Wide::power_of_two(-1100),
            Self::Everything => Wide::ZERO,
        }
    }
}

/// Whether an error is far below the precision that results have.
pub fn is_negligible(error: Wide, value: Wide) -> bool {
    error <= value * Wide::new(1e-11)
}

/// The joint distribution of some roots. A row's weight is at most its probability, and they lack at most `lost` in all.
pub struct Joint {
    tuples: Tuples,
    weights: Vec<Wide>,
    pub lost: Wide,
}

impl Joint {
    pub fn new(width: usize) -> Self {
        Self { tuples: Tuples::new(width), weights: Vec::new(), lost: Wide::ZERO }
    }

    /// Returns the number of the row.
    pub fn add(&mut self, row: &[Value], weight: Wide, budget: &Budget) -> Result<usize> {
        let id = self.tuples.intern(row, budget)? as usize;
        if id == self.weights.len() {
            budget.grow(&mut self.weights, 1)?;
            self.weights.push(Wide::ZERO);
        }
        self.weights[id] += weight;
        Ok(id)
    }

    pub fn add_to(&mut self, row: usize, weight: Wide) {
        self.weights[row] += weight;
    }

    /// Those of positive weight.
    pub fn rows(&self) -> impl Iterator<Item = (&[Value], Wide)> + Clone {
        let all = self.weights.iter().zip(0..).map(|(&weight, id)| (self.tuples.get(id), weight));
        all.filter(|(_, weight)| !weight.is_zero())
    }
}

pub struct Solver<'a> {
    pub program: &'a mut Program,
    pub budget: &'a Budget<'a>,
    pub precision: Precision,
    /// How many questions this one is a part of.
    pub depth: usize,
    pub booleans: Booleans,
    pub marks: Marks,
    pub walk: Walk,
    pub substitution: Substitution,
}

impl<'a> Solver<'a> {
    pub fn new(program: &'a mut Program, budget: &'a Budget<'a>) -> Self {
        let (booleans, marks, walk, substitution) = Default::default();
        Self { program, budget, precision: Precision::Body, depth: 0, booleans, marks, walk, substitution }
    }

    /// The first answer that `attempt` stands by. It must do so whenever nothing was lost.
    pub fn climb<T>(
        &mut self,
        rungs: &[Precision],
        mut attempt: impl FnMut(&mut Self) -> Result<Option<T>>,
    ) -> Result<T> {
        for &rung in rungs {
            self.precision = rung;
            if let Some(answer) = attempt(self)? {
                return Ok(answer);
            }
        }
        unreachable!("the last rung loses nothing")
    }
}
