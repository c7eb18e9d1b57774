//! A measure on evenly spaced integers, as an array of floats with one wide scale. Entries below some share of its mass
//! are dropped, and `lost` bounds all that was.

use num_integer::Integer;

use super::convolve::{LANES, Tap, convolve, convolve_log_concave, count_heads};
use super::states::too_large;
use crate::budget::Budget;
use crate::error::Result;
use crate::number::Wide;

/// What the entries sum to: as large as lets two be multiplied, so that the least are far above underflow.
const TOTAL: f64 = f64::from_bits((1023 + 510) << 52);

/// The product of two entries below this may underflow.
const FRAGILE: f64 = f64::from_bits((1023 - 490) << 52);

const LONGEST: usize = 1 << 26;

/// The most coins that are counted one by one, before convolution takes over.
const RUN: usize = 64;

/// The integers `low, low + stride, ..., high`. A single point has stride 0.
#[derive(Clone, Copy, Debug)]
pub struct Lattice {
    pub low: i64,
    pub high: i64,
    pub stride: i64,
}

#[derive(Clone, Debug)]
pub struct Series {
    /// It covers what was lost too.
    pub lattice: Lattice,
    /// The integer that the first entry stands for.
    first: i64,
    entries: Vec<f64>,
    /// How many entries are not zero.
    pub size: usize,
    pub mass: Wide,
    pub lost: Wide,
}

impl Series {
    pub fn point(at: i64, mass: Wide) -> Self {
        let lattice = Lattice { low: at, high: at, stride: 0 };
        Self { lattice, first: at, entries: vec![TOTAL], size: 1, mass, lost: Wide::ZERO }
    }

    /// Each entry has the weight `unit` times its value.
    fn new(lattice: Lattice, first: i64, mut entries: Vec<f64>, unit: Wide, lost: Wide, floor: Wide) -> Self {
        let total = sum(&entries);
        let mass = unit * Wide::new(total);
        if mass.is_zero() || total < 1e-100 {
            return Self { lattice, first, entries: Vec::new(), size: 0, mass: Wide::ZERO, lost: lost + mass };
        }
        let (factor, least) = (TOTAL / total, (floor * Wide::new(TOTAL)).to_f64());
        let (mut dropped, mut size, mut is_fragile) = (0, 0, false);
        for entry in &mut entries {
            let (value, was_there) = (*entry * factor, *entry > 0.0);
            is_fragile |= was_there & (value < FRAGILE);
            dropped += u64::from(was_there & (value < least));
            size += usize::from(value >= least);
            *entry = if value < least { 0.0 } else { value };
        }
        let underflow = if is_fragile { Wide::power_of_two(-1200) } else { Wide::ZERO };
        let lost = lost + mass * (floor * Wide::new(dropped as f64) + underflow);
        entries.truncate(entries.iter().rposition(|&entry| entry > 0.0).map_or(0, |last| last + 1));
        let skipped = entries.iter().take_while(|&&entry| entry == 0.0).count();
        entries.drain(..skipped);
        Self { lattice, first: first + skipped as i64 * lattice.stride, entries, size, mass, lost }
    }

    /// The weight of an entry of 1.
    fn unit(&self) -> Wide {
        self.mass / Wide::new(TOTAL)
    }

    fn last(&self) -> i64 {
        self.first + (self.entries.len() as i64 - 1) * self.lattice.stride
    }

    /// The integers in a range that have weight, and their weights.
    pub fn weights(&self, low: i64, high: i64) -> impl Iterator<Item = (i64, Wide)> {
        let (unit, stride) = (self.unit(), self.lattice.stride.max(1));
        let skipped = Integer::div_ceil(&(low - self.first).max(0), &stride);
        let all = self
            .entries
            .iter()
            .zip(0..)
            .skip(skipped as usize)
            .map(move |(&entry, at)| (self.first + at * stride, entry));
        all.take_while(move |it| it.0 <= high)
            .filter(|it| it.1 > 0.0)
            .map(move |(at, entry)| (at, unit * Wide::new(entry)))
    }

    /// The mean and variance, if it has any mass.
    pub fn moments(&self) -> Option<(f64, f64)> {
        let shares =
            || self.entries.iter().zip(0..).map(|(entry, at)| (entry / TOTAL, (at * self.lattice.stride) as f64));
        let mean: f64 = shares().map(|(share, at)| share * at).sum();
        let variance = shares().map(|(share, at)| share * (at - mean).powi(2)).sum();
        (!self.entries.is_empty()).then_some((self.first as f64 + mean, variance))
    }

    pub fn scale(&mut self, factor: Wide) {
        (self.mass, self.lost) = (self.mass * factor, self.lost * factor);
    }

    pub fn times(&self, other: &Self, floor: Wide, budget: &Budget) -> Result<Self> {
        let stride = self.lattice.stride.gcd(&other.lattice.stride);
        self.times_by(other, floor, || {
            let spread =
                |series: &Self| if series.entries.len() > 1 { (series.lattice.stride / stride) as usize } else { 1 };
            let len = |series: &Self| (series.entries.len() - 1).saturating_mul(spread(series)).saturating_add(1);
            if len(self).saturating_add(len(other)) > LONGEST {
                return Err(too_large());
            }
            let (a, b) = if self.size * len(other) <= other.size * len(self) { (self, other) } else { (other, self) };
            let taps =
                a.entries.iter().enumerate().filter(|it| *it.1 > 0.0).map(|(at, &entry)| (at * spread(a), entry));
            convolve(&budget.collect::<Tap>(taps)?, (&b.entries, spread(b)), budget)
        })
    }

    fn times_by(&self, other: &Self, floor: Wide, entries: impl FnOnce() -> Result<Vec<f64>>) -> Result<Self> {
        let (a, b) = (self.lattice, other.lattice);
        let lattice = Lattice { low: a.low + b.low, high: a.high + b.high, stride: a.stride.gcd(&b.stride) };
        let lost = self.lost * (other.mass + other.lost) + other.lost * self.mass;
        let (first, mass) = (self.first + other.first, self.mass * other.mass);
        if let Some(shifted) = [(self, b), (other, a)].iter().find(|it| it.1.stride == 0 && !mass.is_zero()) {
            return Ok(Self { lattice, first, entries: shifted.0.entries.clone(), size: shifted.0.size, mass, lost });
        }
        let entries = if mass.is_zero() { Vec::new() } else { entries()? };
        Ok(Self::new(lattice, first, entries, self.unit() * other.unit(), lost, floor))
    }

    pub fn plus(self, other: Self, floor: Wide, budget: &Budget) -> Result<Self> {
        let (a, b) = (self.lattice, other.lattice);
        let stride = a.stride.gcd(&b.stride).gcd(&(a.low - b.low));
        let lattice = Lattice { low: a.low.min(b.low), high: a.high.max(b.high), stride };
        let (mass, mut lost) = (self.mass + other.mass, self.lost + other.lost);
        let (large, small) = if self.mass < other.mass { (other, self) } else { (self, other) };
        let is_kept = small.mass > mass * floor;
        lost += if is_kept { Wide::ZERO } else { small.mass };
        if mass.is_zero() || !is_kept && stride == large.lattice.stride {
            return Ok(Self { lattice, lost, ..large });
        }
        let kept = &[&large, &small][..1 + usize::from(is_kept)];
        let (first, last) =
            kept.iter().fold((i64::MAX, i64::MIN), |ends, it| (ends.0.min(it.first), ends.1.max(it.last())));
        let steps = |distance: i64| (distance / stride.max(1)) as usize;
        if steps(last - first) >= LONGEST {
            return Err(too_large());
        }
        let mut entries = budget.filled(steps(last - first) + 1, 0.0)?;
        budget.spend(8 + entries.len() / 2)?;
        for series in kept {
            // In two factors, since the share itself may be below the range of a float.
            let share = series.mass / mass;
            let coarse = share.max(Wide::power_of_two(-400));
            lost += if share < coarse { mass * Wide::power_of_two(-1400) } else { Wide::ZERO };
            let (coarse, fine) = (coarse.to_f64(), (share / coarse).to_f64());
            let places = entries[steps(series.first - first)..].iter_mut().step_by(steps(series.lattice.stride).max(1));
            places.zip(&series.entries).for_each(|(sum, entry)| *sum += entry * coarse * fine);
        }
        Ok(Self::new(lattice, first, entries, mass / Wide::new(TOTAL), lost, floor))
    }

    /// The distribution of the number of heads. The odds of each coin sum to about 1, and may have underflowed.
    pub fn of_heads(odds: &[[f64; 2]], floor: Wide, budget: &Budget) -> Result<Self> {
        let run = odds.len().div_ceil(LANES).clamp(odds.len().min(RUN / 4), RUN);
        let (mut counts, mut parts) = (Vec::new(), Vec::new());
        for batch in odds.chunks(run * LANES) {
            budget.spend(run * run)?;
            count_heads(batch, run, TOTAL, &mut counts);
            for (lane, coins) in batch.chunks(run).enumerate() {
                // What underflows does so unseen.
                let least = coins.iter().fold(1.0f64, |least, coin| least.min(coin[0]).min(coin[1]));
                let lost = match least {
                    ..f64::MIN_POSITIVE => Wide::power_of_two(-1066),
                    ..1e-6 => Wide::power_of_two(-1400),
                    _ => Wide::ZERO,
                };
                let lattice = Lattice { low: 0, high: coins.len() as i64, stride: 1 };
                let entries = counts[..=coins.len()].iter().map(|count| count[lane]).collect();
                parts.push(Self::new(lattice, 0, entries, Wide::new(1.0 / TOTAL), lost, floor));
            }
        }
        while parts.len() > 1 {
            let mut pairs = std::mem::take(&mut parts).into_iter();
            while let Some(a) = pairs.next() {
                parts.push(match pairs.next() {
                    Some(b) => a.times_by(&b, floor, || convolve_log_concave(&a.entries, &b.entries, budget))?,
                    None => a,
                });
            }
        }
        Ok(parts.pop().expect("there is a coin"))
    }

    /// Without the two ends of its lattice, which has stride 1 and a point between them.
    pub fn interior(mut self, floor: Wide) -> Self {
        let Lattice { low, high, .. } = self.lattice;
        self.entries.truncate((high - self.first).max(0) as usize);
        if self.first == low && !self.entries.is_empty() {
            self.entries.remove(0);
            self.first += 1;
        }
        let (lattice, unit) = (Lattice { low: low + 1, high: high - 1, stride: 1 }, self.unit());
        Self::new(lattice, self.first, self.entries, unit, self.lost, floor)
    }

    /// With each integer x moved to `origin + step * x`.
    pub fn mapped(mut self, origin: i64, step: i64) -> Self {
        let (image, Lattice { low, high, stride }) = (|x: i64| origin + step * x, self.lattice);
        if step == 0 {
            let entries = vec![TOTAL; self.entries.len().min(1)];
            return Self { size: entries.len(), entries, lost: self.lost, ..Self::point(origin, self.mass) };
        }
        if step < 0 {
            self.first = self.last();
            self.entries.reverse();
        }
        let lattice = Lattice {
            low: image(low).min(image(high)),
            high: image(low).max(image(high)),
            stride: stride * step.abs(),
        };
        Self { lattice, first: image(self.first), ..self }
    }
}

/// In several lanes, which is faster and more precise than in one.
fn sum(values: &[f64]) -> f64 {
    let mut lanes = [0.0; 8];
    values.chunks(8).for_each(|chunk| lanes.iter_mut().zip(chunk).for_each(|(lane, value)| *lane += value));
    lanes.iter().sum()
}
