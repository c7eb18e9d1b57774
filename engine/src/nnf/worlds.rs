//! Worlds in which a circuit holds: all of them, random ones, and the likeliest.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use super::{Compiled, Weight, World};
use crate::budget::Budget;
use crate::error::{Result, impossible_evidence};
use crate::number::Wide;
use crate::sdd::{FALSE, Id, TRUE, variable_of};

/// The greatest of products.
#[derive(Clone, Copy)]
pub(super) struct Best(pub Wide);

impl Weight for Best {
    fn zero() -> Self {
        Self(Wide::ZERO)
    }

    fn one() -> Self {
        Self(Wide::ONE)
    }

    fn add_product(&mut self, a: &Self, b: &Self) {
        self.0 = self.0.max(a.0 * b.0);
    }
}

impl Compiled {
    /// Weights for maximising, under which a skipped event counts as its likelier value; and those values' bits.
    pub(super) fn best_values(&self, weights: &[[f64; 2]], budget: &Budget) -> Result<(Vec<Best>, Vec<bool>)> {
        let scaled = weights.iter().map(|&[yes, no]| [yes, no].map(|it| Best(Wide::new(it) / Wide::new(yes.max(no)))));
        Ok((self.evaluate(scaled, budget)?, weights.iter().map(|&[yes, no]| yes > no).collect()))
    }

    /// Sets the bits of one path from `start`, taking at each node the satisfiable element with the best score.
    pub(super) fn descend(
        &self,
        start: Id,
        bits: &mut [bool],
        mut score: impl FnMut(Id, Id) -> Wide,
        budget: &Budget,
    ) -> Result<()> {
        let mut pending = vec![start];
        while let Some(id) = pending.pop() {
            budget.spend(1 + 4 * self.elements(id).len())?;
            let scored = self
                .elements(id)
                .iter()
                .filter(|it| !it.contains(&FALSE))
                .map(|&[prime, sub]| (score(prime, sub), [prime, sub]));
            match scored.reduce(|a, b| if b.0 > a.0 { b } else { a }) {
                Some((_, element)) => pending.extend(element),
                None if id > TRUE => bits[variable_of(id)] = id % 2 == 0,
                None => {}
            }
        }
        Ok(())
    }

    /// The world that bits spell, and its probability.
    pub(super) fn world_of(
        &self,
        bits: &[bool],
        weights: &[[f64; 2]],
        wanted: impl Fn(usize) -> bool,
    ) -> (World, Wide) {
        let (mut world, mut p) = (World::new(), Wide::ONE);
        for number in (0..self.space.variables().len()).filter(|&number| wanted(number)) {
            let own = self.space.bits_of(number);
            own.clone().for_each(|bit| p *= Wide::new(weights[bit][usize::from(!bits[bit])]));
            world.push((number, bits[own].iter().position(|&is_set| is_set).unwrap_or(1)));
        }
        (world, p)
    }

    /// The likeliest model and its probability, unless there is no model.
    pub fn most_probable_world(&self, budget: &Budget) -> Result<Option<(World, f64)>> {
        let weights = self.space.weights()?;
        let (best, mut bits) = self.best_values(&weights, budget)?;
        self.descend(self.root, &mut bits, |prime, sub| best[prime as usize].0 * best[sub as usize].0, budget)?;
        Ok((self.root != FALSE).then(|| self.whole_world(&bits, &weights)))
    }

    fn whole_world(&self, bits: &[bool], weights: &[[f64; 2]]) -> (World, f64) {
        let (world, p) = self.world_of(bits, weights, |_| true);
        (world, p.to_f64())
    }
}

/// Every model, one at a time: each path through the circuit, and each setting of the events that it skips.
pub struct Models {
    pub circuit: Compiled,
    weights: Vec<[f64; 2]>,
    /// For each node on the current path, in order, which of its satisfiable elements is taken and how many it has.
    turns: Vec<(usize, usize)>,
    bits: Vec<bool>,
    skipped: Vec<usize>,
    has_started: bool,
}

impl Models {
    pub fn new(circuit: Compiled) -> Result<Self> {
        let (weights, (turns, bits, skipped, has_started)) = (circuit.space.weights()?, Default::default());
        Ok(Self { circuit, weights, turns, bits, skipped, has_started })
    }

    pub fn next(&mut self, budget: &Budget) -> Result<Option<(World, f64)>> {
        if let Some(place) = self.skipped.iter().position(|&bit| !self.bits[bit]) {
            self.skipped[..=place].iter().for_each(|&bit| self.bits[bit] ^= true);
        } else {
            while self.turns.pop_if(|(taken, count)| *taken + 1 == *count).is_some() {}
            match self.turns.last_mut() {
                Some((taken, _)) => *taken += 1,
                None if self.has_started || self.circuit.root == FALSE => return Ok(None),
                None => self.has_started = true,
            }
            self.follow_turns(budget)?;
        }
        Ok(Some(self.circuit.whole_world(&self.bits, &self.weights)))
    }

    fn follow_turns(&mut self, budget: &Budget) -> Result<()> {
        let (mut set, mut pending, mut step) = (budget.filled(self.weights.len(), None)?, vec![self.circuit.root], 0);
        while let Some(id) = pending.pop() {
            let elements = self.circuit.elements(id);
            budget.spend(1 + elements.len())?;
            let mut satisfiable = elements.iter().filter(|element| !element.contains(&FALSE));
            if !elements.is_empty() {
                if step == self.turns.len() {
                    self.turns.push((0, satisfiable.clone().count()));
                }
                pending.extend(satisfiable.nth(self.turns[step].0).into_iter().flatten());
                step += 1;
            } else if id > TRUE {
                set[variable_of(id)] = Some(id % 2 == 0);
            }
        }
        self.skipped = (0..set.len()).filter(|&bit| set[bit].is_none()).collect();
        self.bits = set.into_iter().map(|value| value == Some(true)).collect();
        Ok(())
    }
}

/// Independent worlds from the distribution given the circuit.
pub struct Samples {
    pub circuit: Compiled,
    weights: Vec<[f64; 2]>,
    values: Vec<Wide>,
    random: Random,
}

impl Samples {
    pub fn new(circuit: Compiled, seed: u64, budget: &Budget) -> Result<Self> {
        let weights = circuit.space.weights()?;
        let values = circuit.evaluate_wide(&weights, budget)?;
        match values[circuit.root as usize].is_zero() {
            true => Err(impossible_evidence()),
            false => Ok(Self { circuit, weights, values, random: Random::seed_from_u64(seed) }),
        }
    }

    pub fn next(&mut self, budget: &Budget) -> Result<(World, f64)> {
        let mut bits = budget.collect(self.weights.iter().map(|[yes, _]| self.random.random::<f64>() < *yes))?;
        // Of exponential clocks that run at these rates, each rings first in proportion to its rate.
        let speed = |prime: Id, sub: Id| {
            let wait = -self.random.sample::<f64, _>(rand::distr::Open01).ln();
            self.values[prime as usize] * self.values[sub as usize] / Wide::new(wait)
        };
        self.circuit.descend(self.circuit.root, &mut bits, speed, budget)?;
        Ok(self.circuit.whole_world(&bits, &self.weights))
    }
}
