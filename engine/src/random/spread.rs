//! Tables whose cells are the mass, mean and variance of one sum. Variances only ever add, so nothing cancels.

use super::table::Algebra;
use crate::budget::Budget;
use crate::error::Result;
use crate::number::{Double, Wide};

#[derive(Clone, Copy, Debug, Default)]
pub struct Spread {
    pub mass: Wide,
    pub mean: Double,
    pub variance: f64,
}

impl Spread {
    pub fn point(value: Double, mass: Wide) -> Self {
        Self { mass, mean: value, variance: 0.0 }
    }

    /// The mixture of two (Chan, Golub and LeVeque's update).
    #[inline]
    pub fn plus(self, other: Self) -> Self {
        let (large, small) = if self.mass < other.mass { (other, self) } else { (self, other) };
        if small.mass.is_zero() {
            return large;
        }
        let mass = large.mass + small.mass;
        let (share, gap) = ((small.mass / mass).to_f64(), small.mean.less(large.mean));
        let variance = (1.0 - share) * (large.variance + share * gap * gap) + share * small.variance;
        Self { mass, mean: large.mean + (share * gap).into(), variance }
    }
}

pub struct Spreads<'a> {
    pub slots: &'a [usize],
    /// For each state of the plan, what it adds to the sum, and a factor for its weight.
    pub values: &'a [Double],
    pub factors: &'a [Wide],
}

impl Algebra for Spreads<'_> {
    type Cell = Spread;

    fn slots(&self) -> &[usize] {
        self.slots
    }

    #[inline]
    fn point(&self, state: u32, weight: Wide) -> Spread {
        Spread::point(self.values[state as usize], weight * self.factors[state as usize])
    }

    #[inline]
    fn times(&self, a: &Spread, b: &Spread, _: &Budget) -> Result<Spread> {
        Ok(Spread { mass: a.mass * b.mass, mean: a.mean + b.mean, variance: a.variance + b.variance })
    }

    #[inline]
    fn add(&self, to: &mut Spread, more: Spread, _: &Budget) -> Result<()> {
        *to = to.plus(more);
        Ok(())
    }

    fn scale(cell: &mut Spread, factor: Wide) {
        cell.mass *= factor;
    }

    fn mass(cell: &Spread) -> Wide {
        cell.mass
    }
}
