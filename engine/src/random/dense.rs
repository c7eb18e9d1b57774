//! Tables whose cells are series over one sum, the *axis*, on an integer grid.
//!
//! *Tilting* multiplies the weight of each value x by 2^(slope x). That commutes with products and mixtures, and moves
//! the entries that are kept into a tail.

use super::plan::{Coins, Plan, Step};
use super::series::Series;
use super::states::Monoid;
use super::table::{Algebra, Table};
use crate::budget::Budget;
use crate::error::Result;
use crate::number::{Grid, Rational, Wide};

/// A series may have this many times more places than the sum has values, as a power of two.
const SPARSEST: f64 = 4.0;

/// The largest sum on the grid, in absolute value.
const LARGEST: f64 = (1u64 << 52) as f64;

pub struct Axis {
    pub slot: usize,
    pub unit: Rational,
    /// What each state of the plan adds to the sum, in units.
    pub offsets: Vec<i64>,
    /// The distance from the least sum to the greatest, in units.
    pub span: f64,
}

#[derive(Clone, Copy)]
struct Extent {
    low: f64,
    high: f64,
    /// The logarithm of a bound on the number of values.
    bits: f64,
}

impl Axis {
    /// The sum with the most values, of those that fill enough of their grid.
    pub fn choose(plan: &Plan, budget: &Budget) -> Result<Option<Self>> {
        let mut best: Option<Self> = None;
        for slot in (0..plan.states.monoids.len()).filter(|&slot| plan.states.monoids[slot] == Monoid::Sum) {
            let values = (0..plan.own_states).filter_map(|state| plan.states.value(state, slot));
            let Some(Grid { unit, multiples }) = Grid::of(values, budget)? else { continue };
            let (extent, reach) = extent(plan, &multiples, budget)?;
            let span = extent.high - extent.low;
            if reach < LARGEST
                && span.log2() <= extent.bits + SPARSEST
                && span > best.as_ref().map_or(0.0, |it| it.span)
            {
                best = Some(Self { slot, unit, offsets: budget.collect(multiples.iter().map(|&it| it as i64))?, span });
            }
        }
        Ok(best)
    }
}

/// The extent of the whole, and the largest magnitude of any partial sum.
fn extent(plan: &Plan, offsets: &[i128], budget: &Budget) -> Result<(Extent, f64)> {
    let (mut extents, mut reach) = (Vec::<Extent>::new(), 0.0f64);
    let point =
        |state: u32| Extent { low: offsets[state as usize] as f64, high: offsets[state as usize] as f64, bits: 0.0 };
    let either = |a: Extent, b: Extent| {
        let bits = a.bits.max(b.bits) + (1.0 + (-(a.bits - b.bits).abs()).exp2()).log2();
        Extent { low: a.low.min(b.low), high: a.high.max(b.high), bits }
    };
    let nothing = Extent { low: 0.0, high: 0.0, bits: 0.0 };
    budget.grow(&mut extents, plan.steps.len())?;
    for step in &plan.steps {
        let parts = step.parts().map(|part| extents[part]);
        let (size, extent) = match step {
            Step::Leaf(rows) => (rows.len(), rows.iter().map(|row| point(row.0)).reduce(either).unwrap_or(nothing)),
            Step::Mixture(cases) => (cases.len(), parts.reduce(either).unwrap_or(nothing)),
            Step::Product(coins, factors) => {
                let tossed = coins.iter().map(|coins| {
                    let (one, count) =
                        (either(point(coins.states[0]), point(coins.states[1])), coins.odds.len() as f64);
                    Extent { low: count * one.low, high: count * one.high, bits: (count + 1.0).log2() }
                });
                let (all, own_reach) = parts.chain(tossed).fold((nothing, 0.0), |(a, reach), b| {
                    let both = Extent { low: a.low + b.low, high: a.high + b.high, bits: a.bits + b.bits };
                    (both, reach + b.high.max(-b.low))
                });
                reach = reach.max(own_reach);
                (coins.len() + factors.len(), all)
            }
        };
        budget.spend(8 * size)?;
        extents.push(extent);
    }
    Ok((extents[extents.len() - 1], reach))
}

/// A slope in fixed point, so that its product with any sum is exact.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Tilt(i64);

impl Tilt {
    const FRACTION_BITS: u32 = 48;
    const ONE: f64 = (1u64 << Self::FRACTION_BITS) as f64;

    /// Steeper ones could overflow the exponent of a weight.
    pub const STEEPEST: f64 = 1024.0;

    pub fn new(slope: f64) -> Self {
        Self((slope.clamp(-Self::STEEPEST, Self::STEEPEST) * Self::ONE) as i64)
    }

    #[inline]
    pub fn at(self, x: i64) -> Wide {
        if self.0 == 0 {
            return Wide::ONE;
        }
        let exponent = i128::from(self.0) * i128::from(x);
        let fraction = (exponent & ((1 << Self::FRACTION_BITS) - 1)) as f64 / Self::ONE;
        Wide::power_of_two((exponent >> Self::FRACTION_BITS) as i64) * Wide::new(fraction.exp2())
    }
}

pub struct Dense<'a> {
    pub axis: &'a Axis,
    pub tilt: Tilt,
    pub floor: Wide,
}

impl Dense<'_> {
    /// The series of the number of coins in their second state, and where 0 and each one more put the sum.
    fn heads(&self, coins: &Coins, budget: &Budget) -> Result<(Series, i64, i64)> {
        let [tails, heads] = coins.states.map(|state| self.axis.offsets[state as usize]);
        let (origin, step) = (tails * coins.odds.len() as i64, heads - tails);
        if self.tilt == Tilt::default() {
            return Ok((Series::of_heads(&coins.odds, self.floor, budget)?, origin, step));
        }
        let (factor, mut mass) = (self.tilt.at(step), self.tilt.at(origin));
        let odds = budget.collect(coins.odds.iter().map(|odds| {
            let sides = [Wide::new(odds[0]), Wide::new(odds[1]) * factor];
            let total = sides[0] + sides[1];
            mass *= total;
            sides.map(|side| (side / total).to_f64())
        }))?;
        let mut series = Series::of_heads(&odds, self.floor, budget)?;
        series.scale(mass);
        Ok((series, origin, step))
    }
}

impl Algebra for Dense<'_> {
    type Cell = Series;

    fn slots(&self) -> &[usize] {
        std::slice::from_ref(&self.axis.slot)
    }

    fn point(&self, state: u32, weight: Wide) -> Series {
        let at = self.axis.offsets[state as usize];
        Series::point(at, weight * self.tilt.at(at))
    }

    fn times(&self, a: &Series, b: &Series, budget: &Budget) -> Result<Series> {
        budget.spend(32 + (a.size + b.size) / 2)?;
        a.times(b, self.floor, budget)
    }

    fn add(&self, to: &mut Series, more: Series, budget: &Budget) -> Result<()> {
        *to = std::mem::replace(to, Series::point(0, Wide::ZERO)).plus(more, self.floor, budget)?;
        Ok(())
    }

    fn scale(cell: &mut Series, factor: Wide) {
        cell.scale(factor);
    }

    fn mass(cell: &Series) -> Wide {
        cell.mass + cell.lost
    }

    fn shape(cell: &Series) -> (usize, u64) {
        (cell.size, cell.lattice.stride as u64)
    }

    fn toss(&self, coins: &Coins, budget: &Budget) -> Result<[Option<Series>; 3]> {
        budget.spend(2 * coins.odds.len())?;
        let [first, second] = [0, 1].map(|side| {
            let at = self.axis.offsets[coins.states[side] as usize] * coins.odds.len() as i64;
            Some(Series::point(at, coins.odds.iter().fold(self.tilt.at(at), |all, odds| all * Wide::new(odds[side]))))
        });
        if coins.odds.len() == 1 {
            return Ok([first, None, second]);
        }
        let (series, origin, step) = self.heads(coins, budget)?;
        Ok([first, Some(series.interior(self.floor).mapped(origin, step)), second])
    }

    fn count(&self, coins: &Coins, budget: &Budget) -> Result<Option<Table<Series>>> {
        let (series, origin, step) = self.heads(coins, budget)?;
        let counts = series.weights(0, coins.odds.len() as i64);
        let rows = budget
            .collect(counts.map(|(heads, weight)| (heads as u32, Series::point(origin + step * heads, weight))))?;
        Ok(Some(Table { rows, lost: series.lost }))
    }
}
