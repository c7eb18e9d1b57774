//! The values of the variables in 64 random worlds. A variable may be left undrawn until it is asked about.

use rand::{RngCore, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use crate::budget::Budget;
use crate::error::Result;
use crate::formula::Lit;
use crate::number::coins;
use crate::program::Variables;

/// The work of drawing an outcome on demand, most of which is cache misses.
const DEMAND: usize = 12;

/// How the variables get their values.
#[derive(Clone, Copy)]
pub enum Draw {
    ByProbability,
    /// Only what may happen, but with a different bias in each lane: from no outcome at all to one wherever it can.
    Widely,
}

/// All that drawing an event on demand needs. It is kept together, since a search asks in no order.
#[derive(Clone, Copy)]
struct Slot {
    /// The worlds in which the outcome is taken.
    word: u64,
    /// The last batch in which it was drawn on demand; `u64::MAX` if its variable is eager.
    drawn: u64,
    /// Its probability, if its variable has no other outcome.
    event: Option<f64>,
}

pub struct Outcomes {
    slots: Vec<Slot>,
    /// The variables that are drawn in every batch.
    eager: Vec<u32>,
    batch: u64,
    draw: Draw,
    random: Random,
    /// What drawing on demand has cost, and is still to be accounted for.
    debt: usize,
}

impl Outcomes {
    pub fn new(variables: &Variables, is_deferred: &[bool], seed: u64, budget: &Budget) -> Result<Self> {
        let slot = |outcome: usize| {
            let variable = variables.variable_of(outcome);
            let event = (variables.outcomes_of(variable).len() == 1).then(|| variables.odds(Lit::variable(outcome)).0);
            Slot { word: 0, drawn: if is_deferred[variable] { 0 } else { u64::MAX }, event }
        };
        Ok(Self {
            slots: budget.collect((0..variables.outcome_count()).map(slot))?,
            eager: budget.collect((0..variables.len() as u32).filter(|&variable| !is_deferred[variable as usize]))?,
            batch: 0,
            draw: Draw::ByProbability,
            random: Random::seed_from_u64(seed),
            debt: 0,
        })
    }

    /// Moves on to 64 new worlds.
    pub fn advance(&mut self, variables: &Variables, draw: Draw, budget: &Budget) -> Result<()> {
        (self.batch, self.draw) = (self.batch + 1, draw);
        budget.spend(std::mem::take(&mut self.debt))?;
        for index in 0..self.eager.len() {
            let variable = self.eager[index] as usize;
            budget.spend(4 * variables.outcomes_of(variable).len())?;
            self.draw(variables, variable);
        }
        Ok(())
    }

    /// Moves on to 64 given worlds.
    pub fn assign(&mut self, words: &[u64]) {
        for (slot, &word) in self.slots.iter_mut().zip(words) {
            (slot.word, slot.drawn) = (word, slot.drawn.max(self.batch));
        }
    }

    /// The worlds in which an outcome of an eager variable is taken.
    #[inline]
    pub fn word(&self, outcome: usize) -> u64 {
        self.slots[outcome].word
    }

    /// The worlds in which any outcome's literal holds.
    #[inline]
    pub fn demand(&mut self, variables: &Variables, literal: Lit) -> u64 {
        let slot = &mut self.slots[literal.index()];
        match (slot.event, self.draw) {
            _ if slot.drawn >= self.batch => {}
            (Some(p), Draw::ByProbability) => {
                (slot.word, slot.drawn) = (coins(p, &mut self.random), self.batch);
                self.debt += DEMAND;
            }
            _ => {
                let variable = variables.variable_of(literal.index());
                self.draw(variables, variable);
                self.slots[variables.outcomes_of(variable)].iter_mut().for_each(|slot| slot.drawn = self.batch);
                self.debt += DEMAND * variables.outcomes_of(variable).len();
            }
        }
        let word = self.word(literal.index());
        if literal.is_negated() { !word } else { word }
    }

    /// Each outcome in turn takes over from those before it, with its share of the weight so far.
    #[inline]
    fn draw(&mut self, variables: &Variables, variable: usize) {
        let (outcomes, mut total) = (variables.outcomes_of(variable), variables.other(variable));
        for outcome in outcomes.clone() {
            let (p, before) = (variables.odds(Lit::variable(outcome)).0, total);
            total += p;
            self.slots[outcome].word = match self.draw {
                _ if p == 0.0 => 0,
                _ if before == 0.0 => u64::MAX,
                Draw::ByProbability if p <= before => coins(p / total, &mut self.random),
                Draw::ByProbability => !coins(before / total, &mut self.random),
                Draw::Widely => (1 << (self.random.next_u64() % 63 + 1)) - 1,
            };
        }
        let mut taken = 0;
        for Slot { word, .. } in self.slots[outcomes].iter_mut().rev() {
            (*word, taken) = (*word & !taken, taken | *word);
        }
    }
}
