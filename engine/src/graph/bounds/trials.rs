//! Random worlds in which to look for what a minor gets wrong. They only guide its growth, so they need not be fair:
//! they ignore causes, come from a fixed seed, and are *tilted* towards even odds when mistakes have become rare.

use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use super::method::Ends;
use crate::budget::Budget;
use crate::error::Result;
use crate::graph::lanes::Paths;
use crate::graph::model::{Model, Presence};
use crate::number::{Chance, coins};

/// After this many batches without a mistake, the logarithm of each edge's odds is multiplied by `TILT`.
const PATIENCE: u32 = 8;
const TILT: f64 = 0.85;

/// Tilting ends once no logarithm of odds is further from 0 than this.
const NEARLY_EVEN: f64 = 0.2;

/// The chance of an edge, over all the ways that its causes turn out.
pub fn marginal(model: &Model, presence: &Presence) -> Chance {
    let weighted = presence.chances.iter().enumerate().map(|(mut index, &chance)| {
        presence.causes.iter().fold(chance, |Chance { yes, no }, &cause| {
            let values = &model.causes[cause as usize];
            let weight = values[index % values.len()];
            index /= values.len();
            Chance { yes: yes * weight, no: no * weight }
        })
    });
    weighted.reduce(|a, b| Chance { yes: a.yes + b.yes, no: a.no + b.no }).expect("an edge has a chance")
}

#[derive(Clone, Copy)]
struct Coin {
    ln_odds: f64,
    /// The lanes in which the edge is there, if `batch` is the present one.
    lanes: u64,
    batch: u64,
}

/// Tosses an edge's coins only once it is asked about.
pub struct Coins {
    coins: Vec<Coin>,
    batch: u64,
    tilt: f64,
    random: Random,
}

impl Coins {
    #[inline]
    pub fn lanes(&mut self, edge: usize) -> u64 {
        let coin = &mut self.coins[edge];
        if coin.batch != self.batch {
            let p = 1.0 / (1.0 + (-self.tilt * coin.ln_odds).exp());
            (coin.lanes, coin.batch) = (coins(p, &mut self.random), self.batch);
        }
        coin.lanes
    }
}

pub struct Trials {
    pub ends: Ends,
    pub paths: Paths,
    pub coins: Coins,
    /// The logarithm of the most uneven odds that are finite.
    steepest: f64,
    fruitless: u32,
}

impl Trials {
    pub fn new(model: &Model, ends: Ends, budget: &Budget) -> Result<Self> {
        let coins = budget.collect(model.graph.edges.iter().map(|edge| {
            let Chance { yes, no } = marginal(model, &edge.label);
            Coin { ln_odds: yes.ln() - no.ln(), lanes: 0, batch: 0 }
        }))?;
        budget.spend(8 * coins.len())?;
        let steepest = coins.iter().map(|coin| coin.ln_odds.abs()).filter(|it| it.is_finite()).fold(0.0, f64::max);
        let coins = Coins { coins, batch: 0, tilt: 1.0, random: Random::seed_from_u64(0) };
        Ok(Self { ends, paths: Paths::new(&model.graph, budget)?, coins, steepest, fruitless: 0 })
    }

    /// Moves on to 64 new worlds, and returns those in which the whole graph has a path.
    pub fn advance(&mut self, budget: &Budget) -> Result<u64> {
        self.coins.batch += 1;
        let mut asked = 0;
        let present = |edge| {
            asked += 1;
            self.coins.lanes(edge)
        };
        let lanes = self.paths.reach(self.ends.source, self.ends.target, present, budget)?;
        budget.spend(16 + 4 * asked).map(|()| lanes)
    }

    /// Notes the lanes of this batch in which the minor was wrong. Returns whether it is worth going on.
    pub fn note(&mut self, mistakes: u64) -> bool {
        self.fruitless = if mistakes == 0 { self.fruitless + 1 } else { 0 };
        if self.fruitless < PATIENCE {
            return true;
        }
        (self.fruitless, self.coins.tilt) = (0, self.coins.tilt * TILT);
        self.coins.tilt * self.steepest > NEARLY_EVEN
    }
}
