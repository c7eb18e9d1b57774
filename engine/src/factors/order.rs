//! Elimination orders for variables of unequal sizes, by greedy heuristics.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use smallvec::SmallVec;

use super::Product;
use crate::budget::Budget;
use crate::collections::Lists;
use crate::error::Result;

/// A variable with more neighbours has a table that no memory holds.
const MOST_NEIGHBOURS: usize = 40;

/// What a bucket costs however small it is, and what a unit of the search's work does, in table entries.
const BUCKET_COST: f64 = 100.0;
const SEARCH_COST: f64 = 1.5;

/// The search ends once it has cost this share of the best order, or has made this many tries.
const SEARCH_SHARE: f64 = 0.3;
const MOST_TRIES: u64 = 200;

#[derive(Clone, Default)]
pub struct Order {
    pub(super) variables: Vec<u32>,
    /// The neighbours that each has when its turn comes.
    pub(super) separators: Lists<u32>,
    /// The entries of all the buckets, each of which takes a few nanoseconds. Infinite if the order is unfinished.
    pub cost: f64,
    /// The entries of all the messages.
    pub messages: f64,
    /// What the search has cost, in entries.
    pub effort: f64,
    tries: u64,
}

#[derive(Clone, Copy, PartialEq)]
enum Score {
    /// The size of the message.
    Weight,
    /// The new edges.
    Fill,
    /// The same, with each counted as the product of its ends' sizes.
    WeightedFill,
}

impl Order {
    /// The order from the quickest heuristic.
    pub fn first(product: &Product, budget: &Budget) -> Result<Self> {
        let mut order = Self { cost: f64::INFINITY, messages: f64::INFINITY, ..Self::default() };
        order.try_another(product, budget)?;
        Ok(order)
    }

    /// Tries more heuristics, as far as the work at stake repays them.
    pub fn improve(&mut self, product: &Product, most_tries: u64, budget: &Budget) -> Result<()> {
        // Noise does not make a hopeless graph an easy one.
        let is_hopeless = |order: &Self| order.tries >= 3 && order.cost > 1e15;
        while self.tries < most_tries.min(MOST_TRIES) && self.effort < SEARCH_SHARE * self.cost && !is_hopeless(self) {
            self.try_another(product, budget)?;
        }
        Ok(())
    }

    /// Whether the messages leave room for the tables of one bucket.
    pub fn fits(&self, budget: &Budget) -> bool {
        2.0 * self.messages * size_of::<f64>() as f64 <= budget.memory_limit() as f64
    }

    fn try_another(&mut self, product: &Product, budget: &Budget) -> Result<()> {
        let score = match self.tries {
            0 => Score::Weight,
            tries if tries % 2 == 1 => Score::WeightedFill,
            _ => Score::Fill,
        };
        let (before, seed) = (budget.spent(), (self.tries > 2).then_some(self.tries));
        let found = Graph::new(product, budget)?.eliminate(score, seed, self.cost, budget)?;
        let (effort, tries) = (self.effort + SEARCH_COST * (budget.spent() - before) as f64, self.tries + 1);
        if let Some(better) = found {
            *self = better;
        }
        (self.effort, self.tries) = (effort, tries);
        Ok(())
    }
}

type Neighbours = SmallVec<[u32; 12]>;

struct Graph<'a> {
    sizes: &'a [usize],
    /// The variables that some factor has.
    used: Vec<u32>,
    /// Each list is sorted.
    neighbours: Vec<Neighbours>,
}

impl<'a> Graph<'a> {
    fn new(product: &Product<'a>, budget: &Budget) -> Result<Self> {
        let (mut neighbours, mut used) = (budget.filled(product.sizes.len(), Neighbours::new())?, Vec::new());
        budget.spend(product.sizes.len())?;
        for factor in &product.factors {
            budget.spend(8 * factor.scope.len().pow(2))?;
            factor.scope.iter().for_each(|&variable| neighbours[variable as usize].extend_from_slice(&factor.scope));
        }
        for (list, variable) in neighbours.iter_mut().zip(0..).filter(|(list, _)| !list.is_empty()) {
            budget.spend(16 + list.len())?;
            list.retain(|other| *other != variable);
            list.sort_unstable();
            list.dedup();
            used.push(variable);
        }
        Ok(Self { sizes: product.sizes, used, neighbours })
    }

    fn entries(&self, variables: &[u32]) -> f64 {
        variables.iter().map(|&it| self.sizes[it as usize] as f64).product()
    }

    fn score(&self, variable: u32, score: Score, budget: &Budget) -> Result<f64> {
        let around = &self.neighbours[variable as usize];
        if around.len() > MOST_NEIGHBOURS {
            return Ok(f64::INFINITY);
        }
        let entries = self.entries(around);
        if score == Score::Weight {
            return budget.spend(16 + around.len()).map(|()| entries);
        }
        budget.spend(16 + 2 * around.len().pow(2))?;
        let size = |it: u32| if score == Score::Fill { 1.0 } else { self.sizes[it as usize] as f64 };
        let mut fill = 0.0;
        for (place, &one) in around.iter().enumerate() {
            let is_apart = |other: &&u32| self.neighbours[one as usize].binary_search(other).is_err();
            fill += size(one) * around[..place].iter().filter(is_apart).map(|&other| size(other)).sum::<f64>();
        }
        // The smaller table breaks a tie.
        Ok(fill + f64::from((entries as f32).to_bits()) / f64::from(u32::MAX))
    }

    /// Removes a variable and joins its neighbours. Adds to `touched` the others whose fill that changes.
    fn remove(&mut self, variable: u32, mut touched: Option<&mut Vec<u32>>, budget: &Budget) -> Result<Neighbours> {
        let around = std::mem::take(&mut self.neighbours[variable as usize]);
        for &one in &around {
            let list = &mut self.neighbours[one as usize];
            budget.spend(4 * around.len() + list.len() / 16)?;
            if let Ok(place) = list.binary_search(&variable) {
                list.remove(place);
            }
            for &other in around.iter().filter(|&&other| other != one) {
                let Err(place) = self.neighbours[one as usize].binary_search(&other) else { continue };
                self.neighbours[one as usize].insert(place, other);
                if let Some(touched) = touched.as_mut().filter(|_| one < other) {
                    let [ours, theirs] = [one, other].map(|it| &self.neighbours[it as usize]);
                    budget.spend(4 * ours.len())?;
                    touched.extend(ours.iter().filter(|it| theirs.binary_search(it).is_ok()));
                }
            }
        }
        Ok(around)
    }

    /// A greedy order, if it costs less than `bound`. With a seed, each variable's score is stretched at random.
    fn eliminate(mut self, score: Score, seed: Option<u64>, bound: f64, budget: &Budget) -> Result<Option<Order>> {
        let mut random = seed.map(Xoshiro256PlusPlus::seed_from_u64);
        let stretch = |_| random.as_mut().map_or(1.0, |random| 1.0 + 0.6 * random.random::<f64>());
        let stretches = budget.collect(self.sizes.iter().map(stretch))?;
        // The bits of a float that is not negative sort as it does. An entry of the queue is stale unless it is here.
        let mut keys: Vec<Option<u64>> = budget.filled(self.sizes.len(), None)?;
        let (mut order, mut queue, mut touched) = (Order::default(), BinaryHeap::new(), self.used.clone());
        while order.variables.len() < self.used.len() {
            for variable in touched.drain(..) {
                let key = (self.score(variable, score, budget)? * stretches[variable as usize]).to_bits();
                if keys[variable as usize].replace(key) != Some(key) {
                    queue.push(Reverse((key, variable)));
                }
            }
            let Some(Reverse((key, variable))) = queue.pop() else { break };
            budget.spend(16)?;
            if keys[variable as usize].take_if(|current| *current == key).is_none() {
                continue;
            }
            let message = self.entries(&self.neighbours[variable as usize]);
            order.messages += message;
            order.cost += message * self.sizes[variable as usize] as f64 + BUCKET_COST;
            if order.cost >= bound || f64::from_bits(key).is_infinite() {
                return Ok(None);
            }
            let around = self.remove(variable, (score != Score::Weight).then_some(&mut touched), budget)?;
            order.variables.push(variable);
            order.separators.push_slice(&around);
            touched.extend(around);
            touched.sort_unstable();
            touched.dedup();
            touched.retain(|&it| keys[it as usize].is_some());
        }
        Ok(Some(order))
    }
}
