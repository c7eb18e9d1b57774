//! The distribution of how many of some independent events happen, as far as a bound.

use super::{Chance, Packed, Wide};
use crate::budget::Budget;
use crate::error::{Error, Result};

#[derive(Clone, Debug, PartialEq)]
pub struct Counts {
    /// The least and the greatest count that is not plainly impossible.
    range: [f64; 2],
    /// Of each count from 0. Those from the cap up are all in the last.
    probabilities: Vec<f64>,
    /// The least count that is past the bound.
    cap: f64,
}

impl Default for Counts {
    fn default() -> Self {
        Self { range: [0.0; 2], probabilities: vec![1.0], cap: f64::INFINITY }
    }
}

impl Counts {
    /// Of one event. Counts past `bound` are not told apart.
    pub fn of_event(chance: Packed, bound: f64) -> Self {
        let range = [chance == Packed::TRUE, chance != Packed::FALSE].map(|it| f64::from(u8::from(it)));
        Self {
            range,
            probabilities: vec![(!chance).probability(), chance.probability()],
            cap: bound.floor().max(0.0) + 1.0,
        }
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let (floats, rest) = bytes.as_chunks();
        let floats: Vec<f64> = floats.iter().map(|&it| f64::from_le_bytes(it)).collect();
        let is_probability = |p: &f64| (0.0..=2.0).contains(p);
        match floats[..] {
            [least, most, cap, ref probabilities @ ..]
                if rest.is_empty() && !probabilities.is_empty() && probabilities.iter().all(is_probability) =>
            {
                Ok(Self { range: [least, most], probabilities: probabilities.into(), cap })
            }
            _ => Err(Error::argument("these bytes are no distribution of a count")),
        }
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        self.range.iter().chain([&self.cap]).chain(&self.probabilities).flat_map(|it| it.to_le_bytes()).collect()
    }

    /// Of the events of both.
    pub fn plus(&self, other: &Self, budget: &Budget) -> Result<Self> {
        let cap = self.cap.min(other.cap);
        let last = (self.probabilities.len() + other.probabilities.len() - 2).min(cap as usize);
        let mut probabilities = budget.filled(last + 1, 0.0)?;
        for (shift, q) in other.probabilities.iter().enumerate() {
            budget.spend(self.probabilities.len())?;
            for (count, p) in self.probabilities.iter().enumerate() {
                probabilities[last.min(count + shift)] += p * q;
            }
        }
        Ok(Self { range: [0, 1].map(|end| self.range[end] + other.range[end]), probabilities, cap })
    }

    /// The chance that the count passes a test, which all counts past the bound must pass or fail alike.
    pub fn chance(&self, test: impl Fn(f64) -> bool) -> Packed {
        let (mut totals, mut can_be) = ([0.0; 2], [false; 2]);
        let [least, most] = self.range.map(|it| it.min(self.cap));
        for (count, p) in self.probabilities.iter().enumerate().map(|(count, p)| (count as f64, p)) {
            totals[usize::from(test(count))] += p;
            can_be[usize::from(test(count))] |= (least..=most).contains(&count);
        }
        match can_be {
            [_, false] => Packed::FALSE,
            [false, _] => Packed::TRUE,
            _ => Chance { no: Wide::new(totals[0]), yes: Wide::new(totals[1]) }.into(),
        }
    }
}
