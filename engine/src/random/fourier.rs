//! Certain bounds on the distribution function of a sum that has too many values to list.
//!
//! Adding a little Gaussian noise makes that function smooth, and on a window that holds nearly all its mass it is a
//! short Fourier series. The coefficients are the characteristic function, a product over the independent parts. One
//! FFT bounds it at every frequency, and only the coefficients that this cannot prove negligible are computed.

use std::f64::consts::{PI, TAU};

use super::plan::Step;
use super::solver::Solver;
use super::states::too_large;
use super::table::Masses;
use crate::budget::Budget;
use crate::collections::Lists;
use crate::error::Result;
use crate::number::{Double, Rational};
use crate::program::Number;

const MOST_FREQUENCIES: f64 = (1 << 24) as f64;
const LARGEST_FFT: usize = 1 << 20;

/// Consecutive coefficients share their sines and cosines, by this many rotations at most.
const LONGEST_RUN: usize = 32;

type Complex = [f64; 2];

#[inline]
fn times(a: Complex, b: Complex) -> Complex {
    [a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]]
}

#[inline]
fn turn(angle: f64) -> Complex {
    let (sin, cos) = angle.sin_cos();
    [cos, sin]
}

/// The independent parts of a sum.
pub struct Parts {
    /// The values of each and their probabilities. The likeliest is first, and is subtracted from all.
    rows: Lists<(f64, f64)>,
    origin: f64,
    /// Both are measured from the origin.
    mean: f64,
    range: [f64; 2],
    variance: f64,
    /// The furthest that any part is from its mean.
    reach: f64,
    /// A bound on the probability that was dropped, and on how far rounding may have moved a sum.
    lost: f64,
    rounding: f64,
}

impl Parts {
    fn add(&mut self, rows: &mut [(f64, f64)], origin: &mut Double, budget: &Budget) -> Result<()> {
        budget.spend(4 * rows.len())?;
        let likeliest = (0..rows.len()).max_by(|&a, &b| rows[a].1.total_cmp(&rows[b].1)).ok_or_else(too_large)?;
        rows.swap(0, likeliest);
        let own = rows.iter().map(|&(value, p)| (value - rows[0].0, p));
        let mean: f64 = own.clone().map(|(value, p)| value * p).sum();
        let (low, high) = own.clone().fold((0.0f64, 0.0f64), |ends, row| (ends.0.min(row.0), ends.1.max(row.0)));
        *origin = *origin + rows[0].0.into();
        (self.mean, self.range) = (self.mean + mean, [self.range[0] + low, self.range[1] + high]);
        self.variance += own.clone().map(|(value, p)| p * (value - mean).powi(2)).sum::<f64>();
        self.reach = self.reach.max(high - mean).max(mean - low);
        self.rounding += 16.0 * f64::EPSILON * (rows[0].0.abs() + high - low);
        self.lost += 8.0 * f64::EPSILON * rows.len() as f64;
        self.rows.reserve(1, rows.len(), budget)?;
        self.rows.push(own);
        Ok(())
    }

    /// The nearest to `x` between the least and the greatest sum.
    pub fn clamp(&self, x: f64) -> f64 {
        x.clamp(self.origin + self.range[0], self.origin + self.range[1])
    }

    pub fn deviation(&self) -> f64 {
        self.variance.sqrt()
    }
}

impl Solver<'_> {
    pub fn parts(&mut self, sum: Number) -> Result<Parts> {
        let (top, items) = self.open(&[], &[sum])?;
        let mut plan = self.compile(&top.monoids, items)?;
        let Some(Step::Product(coins, factors)) = plan.steps.last_mut() else {
            unreachable!("a plan ends in a product")
        };
        let (coins, factors) = (std::mem::take(coins), factors.clone());
        let tables = plan.tables(&factors, &Masses, self.precision.floor(), self.budget)?;
        let value = |state| plan.states.value(state, 0).map_or(0.0, Rational::to_f64);
        let (rows, lost) = (Lists::default(), plan.lost.to_f64());
        let mut parts =
            Parts { rows, origin: 0.0, mean: 0.0, range: [0.0; 2], variance: 0.0, reach: 0.0, lost, rounding: 0.0 };
        let mut origin = Double::default();
        for coins in &coins {
            let [a, b] = coins.states.map(value);
            coins
                .odds
                .iter()
                .try_for_each(|odds| parts.add(&mut [(a, odds[0]), (b, odds[1])], &mut origin, self.budget))?;
        }
        for table in tables {
            parts.lost += table.lost.to_f64();
            let mut rows = self.budget.collect(table.rows.iter().map(|&(state, p)| (value(state), p.to_f64())))?;
            parts.add(&mut rows, &mut origin, self.budget)?;
        }
        parts.origin = origin.to_f64();
        if (1e-200..1e200).contains(&parts.variance) && parts.origin.is_finite() { Ok(parts) } else { Err(too_large()) }
    }
}

/// The distribution function of a sum plus noise, less some mass at 0.
pub struct Smoothed {
    start: f64,
    length: f64,
    mass: f64,
    /// The number of each frequency that matters, and its coefficient.
    terms: Vec<(f64, Complex)>,
    /// The noise is within `blur` of 0, apart from a probability that `error` includes.
    blur: f64,
    error: f64,
}

impl Smoothed {
    /// Its error is a few times `tolerance`, and `excluded` is the mass at 0 to leave out.
    pub fn new(parts: &Parts, blur: f64, tolerance: f64, excluded: f64, budget: &Budget) -> Result<Self> {
        let depth = (2.0 / tolerance).ln();
        let sigmas = (2.0 * depth).sqrt();
        // Bernstein's inequality.
        let skew = parts.reach * depth / 3.0;
        let radius = skew + (skew * skew + 2.0 * parts.variance * depth).sqrt();
        let margin = blur + parts.rounding;
        let start = parts.range[0].max(parts.mean - radius) - margin;
        let length = parts.range[1].min(parts.mean + radius) + margin - start;
        let (noise, base) = (blur / sigmas, TAU / length);
        let count = (sigmas / noise / base).ceil();
        if count > MOST_FREQUENCIES {
            return Err(too_large());
        }
        let decay = Decay::new(parts, base * count, budget)?;
        let (mut error, mut kept) = (5.0 * tolerance + parts.lost * (2.0 + count.ln()), Vec::new());
        let (damping, negligible) = (|t: f64| (-0.5 * (t * noise).powi(2)).exp(), tolerance / (1.0 + count.ln()));
        for j in 1..=count as usize {
            budget.spend(4)?;
            let t = base * j as f64;
            match (decay.bound(t) + excluded) * damping(t) {
                bound if bound <= negligible => error += 2.0 * bound / (PI * j as f64),
                _ => kept.push(j),
            }
        }
        budget.foresee((kept.len() * parts.rows.items().len() / 2) as f64)?;
        let mut terms = Vec::new();
        budget.grow(&mut terms, kept.len())?;
        for run in kept.chunk_by(|a, b| a + 1 == *b).flat_map(|run| run.chunks(LONGEST_RUN)) {
            for (&j, value) in run.iter().zip(characteristic(parts, base * run[0] as f64, base, run.len(), budget)?) {
                let t = base * j as f64;
                let atom = turn(-t * parts.origin).map(|part| part * excluded);
                let shifted = times([value[0] - atom[0], value[1] - atom[1]], turn(-t * start));
                terms.push((j as f64, shifted.map(|part| part * damping(t) / (PI * j as f64))));
            }
        }
        Ok(Self { start: parts.origin + start, length, mass: 1.0 - excluded, terms, blur: margin, error })
    }

    fn at(&self, x: f64, budget: &Budget) -> Result<f64> {
        budget.spend(8 * self.terms.len())?;
        let fraction = ((x - self.start) / self.length).clamp(0.0, 1.0);
        let waves = self
            .terms
            .iter()
            .map(|&(j, coefficient)| coefficient[1] - times(coefficient, turn(-TAU * j * fraction))[1]);
        Ok(self.mass * fraction + waves.sum::<f64>())
    }

    /// A lower bound on the mass below `x`.
    pub fn least_below(&self, x: f64, budget: &Budget) -> Result<f64> {
        Ok((self.at(x - self.blur, budget)? - self.error).max(0.0))
    }

    /// An upper bound on the mass at `x` or below.
    pub fn most_up_to(&self, x: f64, budget: &Budget) -> Result<f64> {
        Ok((self.at(x + self.blur, budget)? + self.error).min(1.0))
    }

    /// About where the function reaches `level`.
    pub fn inverse(&self, level: f64, budget: &Budget) -> Result<f64> {
        let mut ends = [self.start, self.start + self.length];
        while ends[1] - ends[0] > self.blur / 16.0 && ends[0].next_up() < ends[1] {
            let middle = ends[0].midpoint(ends[1]);
            ends[usize::from(self.at(middle, budget)? >= level)] = middle;
        }
        Ok(ends[1])
    }
}

/// The characteristic function about the origin, at `count` frequencies that are `step` apart.
fn characteristic(parts: &Parts, first: f64, step: f64, count: usize, budget: &Budget) -> Result<Vec<Complex>> {
    let (mut products, mut sums) = (vec![[1.0f64, 0.0]; count], vec![[0.0; 2]; count]);
    for rows in parts.rows.iter() {
        budget.spend(rows.len() * (8 + count) / 2)?;
        sums.fill([rows[0].1, 0.0]);
        for &(value, p) in &rows[1..] {
            let (mut term, rotation) = (turn(first * value).map(|part| part * p), turn(step * value));
            for sum in &mut sums {
                (*sum, term) = ([sum[0] + term[0], sum[1] + term[1]], times(term, rotation));
            }
        }
        for (product, &sum) in products.iter_mut().zip(&sums) {
            // Subnormal floats are slow.
            *product = if product[0].abs() + product[1].abs() < 1e-100 { [0.0; 2] } else { times(*product, sum) };
        }
    }
    Ok(products)
}

/// The characteristic function is at most `exp(-D(t))` in size, where D is the sum of `p q (1 - cos t d)` over pairs of
/// values of one part that are d apart. This holds lower bounds on D between evenly spaced frequencies.
struct Decay {
    spacing: f64,
    bounds: Vec<f64>,
}

impl Decay {
    fn new(parts: &Parts, highest: f64, budget: &Budget) -> Result<Self> {
        let size = ((PI * parts.deviation() * highest) as usize).clamp(64, LARGEST_FFT).next_power_of_two();
        let bin = 0.5 / highest;
        let (mut bins, mut total, mut curvature) = (budget.filled(size, [0.0; 2])?, 0.0, 0.0);
        for rows in parts.rows.iter() {
            budget.spend(4 * rows.len())?;
            for (distance, weight) in rows[1..].iter().map(|row| (row.0.abs(), row.1 * rows[0].1)) {
                let place = distance / bin;
                // The weight is shared between two bins. A value so far out that its bin is uncertain is left out.
                if place < 1e12 {
                    bins[place as usize % size][0] += weight * (1.0 - place.fract());
                    bins[(place as usize + 1) % size][0] += weight * place.fract();
                    (total, curvature) = (total + weight, curvature + weight * distance * distance);
                }
            }
        }
        fft(&mut bins, budget)?;
        let spacing = TAU / (size as f64 * bin);
        // A linear interpolation errs by an eighth of the step squared times the second derivative: in d, and then in t.
        let at = |m: usize| total * (0.999 - (m as f64 * spacing * bin).powi(2) / 8.0) - bins[m][0];
        let between = |m: usize| (spacing * spacing / 8.0 * curvature - at(m).min(at(m + 1))).min(0.0).exp();
        Ok(Self { spacing, bounds: budget.collect((0..size / 8).map(between))? })
    }

    fn bound(&self, t: f64) -> f64 {
        self.bounds.get((t / self.spacing) as usize).copied().unwrap_or(1.0)
    }
}

/// In place, for a length that is a power of two.
fn fft(values: &mut [Complex], budget: &Budget) -> Result<()> {
    let size = values.len();
    for index in 0..size {
        let mirror = index.reverse_bits() >> (usize::BITS - size.ilog2());
        if index < mirror {
            values.swap(index, mirror);
        }
    }
    let roots = budget.collect((0..size / 2).map(|index| turn(TAU * index as f64 / size as f64)))?;
    for half in (0..size.ilog2()).map(|level| 1 << level) {
        budget.spend(size)?;
        for block in values.chunks_mut(2 * half) {
            let (evens, odds) = block.split_at_mut(half);
            for ((even, odd), &root) in evens.iter_mut().zip(odds).zip(roots.iter().step_by(size / (2 * half))) {
                let turned = times(*odd, root);
                (*even, *odd) =
                    ([even[0] + turned[0], even[1] + turned[1]], [even[0] - turned[0], even[1] - turned[1]]);
            }
        }
    }
    Ok(())
}
