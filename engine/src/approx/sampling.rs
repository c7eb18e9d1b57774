//! Monte Carlo, 64 worlds a word, with stopping rules that are proven.
//!
//! A trial succeeds with probability P / scale. An absolute error needs a fixed number of trials (Hoeffding 1963); a
//! relative one a fixed number of successes (the Gamma Bernoulli scheme; Huber 2017). Each batch has a random stream of
//! its own and batches are read in order, so one seed gives one result on any number of threads.

use rand::{Rng, SeedableRng};
use rand_distr::Gamma;
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use super::Goal;
use super::estimate::Query;
use crate::budget::Budget;
use crate::collections::scramble;
use crate::error::Result;
use crate::formula::{Circuit, Dnf, Lit, Variable};
use crate::number::coins;

/// About the work of one batch.
const BATCH_WORK: usize = 1 << 16;

enum Trials {
    /// A random world. It is a trial if the evidence holds in it.
    Plain { circuit: Circuit, evidence: Lit },
    /// Karp and Luby (1983): a clause by its probability, and a world where it is true. Success is that no earlier
    /// clause is true there.
    KarpLuby { dnf: Dnf, running_totals: Vec<f64> },
}

/// The trials so far, and the rule that stops them.
pub struct Tally {
    goal: Goal,
    scale: f64,
    /// The successes (for a relative goal) or trials (for an absolute one) to stop at.
    needed: u64,
    seed: u64,
    tried: u64,
    succeeded: u64,
}

impl Tally {
    pub fn new(goal: Goal, seed: u64, scale: f64) -> Self {
        let needed = match goal.relative {
            true => successes_needed(goal.eps, goal.delta),
            false => ((2.0 / goal.delta).ln() / 2.0 * (scale / goal.eps).powi(2)).ceil().max(1.0) as u64,
        };
        Self { goal, scale, needed, seed, tried: 0, succeeded: 0 }
    }

    fn stream(&self, number: u64) -> Random {
        Random::seed_from_u64(scramble(u128::from(self.seed) << 64 | u128::from(number)) as u64)
    }

    /// Counts the trials in `lanes`, and returns the estimate if they were enough.
    pub fn record(&mut self, mut lanes: u64, successes: u64) -> Option<f64> {
        while lanes != 0 {
            // Near the end, go trial by trial, to stop at exactly the right one.
            let taken = if self.progress() + 64 < self.needed { lanes } else { lanes & lanes.wrapping_neg() };
            self.tried += u64::from(taken.count_ones());
            self.succeeded += u64::from((taken & successes).count_ones());
            lanes &= !taken;
            if self.progress() == self.needed {
                return Some(self.estimate());
            }
        }
        None
    }

    /// How many times the work so far is still needed; infinite before any progress.
    pub fn left(&self) -> f64 {
        (self.needed - self.progress()) as f64 / self.progress() as f64
    }

    fn progress(&self) -> u64 {
        if self.goal.relative { self.succeeded } else { self.tried }
    }

    fn estimate(&self) -> f64 {
        let (succeeded, tried) = (self.succeeded as f64, self.tried as f64);
        if !self.goal.relative {
            return self.scale * succeeded / tried;
        }
        let waited = self.stream(u64::MAX).sample(Gamma::new(tried, 1.0).expect("there was a trial"));
        self.scale * (succeeded - 1.0) / waited
    }
}

pub struct Sampler {
    trials: Trials,
    tally: Tally,
    batches: u64,
}

impl Sampler {
    /// Karp-Luby is used for a DNF whose clauses' probabilities sum to less than `largest_scale`. Past 1, a plain trial
    /// succeeds more often.
    pub fn new(query: Query, goal: Goal, seed: u64, largest_scale: f64, budget: &Budget) -> Result<Self> {
        let (circuit, evidence) = query.encode(budget)?;
        let mut karp_luby = None;
        if evidence == Lit::TRUE && circuit.root.is_negated() && circuit.is_flat() {
            let dnf = circuit.clone().into_dnf(budget)?;
            let mut total = 0.0;
            let running_totals = budget.collect((0..dnf.clauses.len()).map(|clause| {
                total += dnf.clause_chance(clause).yes.to_f64();
                total
            }))?;
            karp_luby =
                (1e-280..largest_scale).contains(&total).then_some((Trials::KarpLuby { dnf, running_totals }, total));
        }
        let (trials, scale) = karp_luby.unwrap_or((Trials::Plain { circuit, evidence }, 1.0));
        Ok(Self { trials, tally: Tally::new(goal, seed, scale), batches: 0 })
    }

    /// The words in a batch, and the work of each.
    fn batch(&self) -> (usize, usize) {
        let word_work = match &self.trials {
            Trials::Plain { circuit, .. } => 8 * circuit.variables.len() + circuit.gates.items().len() / 2 + 16,
            Trials::KarpLuby { dnf, .. } => 8 * dnf.variables.len() + dnf.clauses.items().len() / 2 + 1024,
        };
        (BATCH_WORK.div_ceil(word_work), word_work)
    }

    /// The work that is still needed, at the rate so far; infinite before any progress.
    pub fn work_left(&self) -> f64 {
        let (words, word_work) = self.batch();
        let done = self.batches.max(1) as f64 * (words * word_work) as f64;
        done * self.tally.left()
    }

    /// Does about `work` more units of work, and returns the estimate if that was enough.
    pub fn advance(&mut self, work: u64, budget: &Budget) -> Result<Option<f64>> {
        let (words, word_work) = self.batch();
        let mut batches: Vec<u64> = (self.batches..).take(1 + work as usize / (words * word_work)).collect();
        self.batches += batches.len() as u64;
        let run = |number: &mut u64, budget: &Budget| -> Result<Vec<(u64, u64)>> {
            let (mut random, mut values) = (self.tally.stream(*number), Vec::new());
            (0..words).map(|_| budget.spend(word_work).map(|()| self.trials.word(&mut values, &mut random))).collect()
        };
        for (lanes, successes) in budget.map(&mut batches, run)?.into_iter().flatten() {
            if let Some(estimate) = self.tally.record(lanes, successes) {
                return Ok(Some(estimate));
            }
        }
        Ok(None)
    }
}

impl Trials {
    /// Which of 64 lanes are trials, and which succeed.
    fn word(&self, values: &mut Vec<u64>, random: &mut Random) -> (u64, u64) {
        let mut draw = |variables: &[Variable]| {
            values.clear();
            values.extend(variables.iter().map(|variable| coins(variable.chance.probability(), random)));
        };
        let read = |values: &[u64], node: usize, lit: Lit| values[node] ^ u64::from(lit.is_negated()).wrapping_neg();
        match self {
            Self::Plain { circuit, evidence } => {
                draw(&circuit.variables);
                let successes = circuit.simulate(values);
                match evidence.is_constant() {
                    true => (u64::from(*evidence == Lit::TRUE).wrapping_neg(), successes),
                    false => (read(values, evidence.node(circuit.variables.len()), *evidence), successes),
                }
            }
            Self::KarpLuby { dnf, running_totals } => {
                draw(&dnf.variables);
                let total = running_totals[running_totals.len() - 1];
                let mut chosen: [(usize, u64); 64] = std::array::from_fn(|lane| {
                    let point = total * random.random::<f64>();
                    (running_totals.partition_point(|&sum| sum <= point).min(running_totals.len() - 1), 1 << lane)
                });
                for &(clause, lane) in &chosen {
                    for lit in &dnf.clauses[clause] {
                        values[lit.index()] = values[lit.index()] & !lane | if lit.is_negated() { 0 } else { lane };
                    }
                }
                chosen.sort_unstable();
                let (mut clauses, mut done, mut covered, mut successes) = (dnf.clauses.iter(), 0, 0, 0);
                for (clause, lane) in chosen {
                    for earlier in clauses.by_ref().take(clause - std::mem::replace(&mut done, clause)) {
                        covered |= earlier.iter().fold(u64::MAX, |all, &lit| all & read(values, lit.index(), lit));
                    }
                    successes |= lane & !covered;
                }
                (u64::MAX, successes)
            }
        }
    }
}

/// The least k for which (k - 1) / Gamma(k, 1) is within `eps` of 1, except with probability `delta`.
fn successes_needed(eps: f64, delta: f64) -> u64 {
    let fails = |k: u64| {
        let (k, mean) = (k as f64, (k - 1) as f64);
        // Gamma(k) is at most x just when Poisson(x) is at least k.
        let low = if eps < 1.0 { poisson_tail(mean / (1.0 - eps), k - 1.0, -1.0) } else { 0.0 };
        poisson_tail(mean / (1.0 + eps), k, 1.0) + low > delta
    };
    let mut high = 2;
    while fails(high) {
        if high > 1 << 50 {
            return u64::MAX;
        }
        high *= 2;
    }
    let mut low = high / 2;
    while high - low > 1 + high / 1024 {
        *(if fails(low.midpoint(high)) { &mut low } else { &mut high }) = low.midpoint(high);
    }
    high
}

/// An upper bound on the probability that Poisson(`mean`) is `start` or further in `direction`, away from the mean.
fn poisson_tail(mean: f64, start: f64, direction: f64) -> f64 {
    // Stirling's formula is below the factorial.
    let shortfall = (mean - start) / start;
    let mut term = (start * (shortfall.ln_1p() - shortfall)).exp() / (std::f64::consts::TAU * start).sqrt();
    let (mut sum, mut count) = (0.0, start);
    let ratio = |count: f64| if direction > 0.0 { mean / (count + 1.0) } else { count / mean };
    for _ in 0..start.min(4096.0) as usize {
        sum += term;
        (term, count) = (term * ratio(count), count + direction);
    }
    // The terms fall ever faster, so a geometric series bounds the rest.
    sum + term / (1.0 - ratio(count))
}
