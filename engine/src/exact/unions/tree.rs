//! An elimination tree for the clauses of a group of blocks, or word in linear time that none is narrow.
//!
//! A *factor* is a clause, or the *message* that eliminating a variable leaves on its neighbours. Each round eliminates
//! the variables that have few enough neighbours, and a round that gains little allows one more.

use smallvec::SmallVec;

use super::Set;
use super::blocks::Blocks;
use crate::budget::Budget;
use crate::collections::Lists;
use crate::error::Result;

/// The most variables that a message may have.
pub const MAX_WIDTH: usize = 12;

/// A round has to eliminate one in this many of the variables that are left.
const LEAST_GAIN: usize = 8;

const NONE: u32 = u32::MAX;

pub struct Tree {
    pub group: Set,
    /// The variable that each bucket eliminates, and the variables of its message.
    pub eliminated: Vec<u32>,
    pub separators: Lists<u32>,
    /// The factors of each bucket, and then those that have no variable. Clauses come first, by their numbers; a message
    /// is numbered as its bucket, after all the clauses.
    pub factors: Lists<u32>,
}

/// A factor in a variable's list, and the next link of that list.
#[derive(Clone, Copy)]
struct Link {
    factor: u32,
    next: u32,
}

struct Planner<'a> {
    blocks: &'a Blocks,
    eliminated: Vec<u32>,
    separators: Lists<u32>,
    /// The bucket that has taken each factor.
    buckets: Vec<u32>,
    heads: Vec<u32>,
    links: Vec<Link>,
}

impl Tree {
    pub fn new(blocks: &Blocks, group: Set, budget: &Budget) -> Result<Option<Self>> {
        let mut planner = Planner::new(blocks, group, budget)?;
        let mut left =
            budget.collect((0..planner.heads.len() as u32).filter(|&it| planner.heads[it as usize] != NONE))?;
        let mut width = 1;
        while !left.is_empty() {
            let mut kept = Vec::new();
            for &variable in &left {
                if !planner.eliminate(variable, width, budget)? {
                    kept.push(variable);
                }
            }
            width += usize::from((left.len() - kept.len()) * LEAST_GAIN < left.len());
            if width > MAX_WIDTH {
                return Ok(None);
            }
            left = kept;
        }
        let Planner { eliminated, separators, buckets, .. } = planner;
        let is_used = |&(bucket, factor): &(&u32, u32)| *bucket != NONE || factor as usize >= blocks.clauses();
        let homes = buckets.iter().zip(0..).filter(is_used);
        let homes = homes.map(|(&bucket, factor)| ((bucket as usize).min(eliminated.len()), factor));
        let factors = Lists::grouped(eliminated.len() + 1, homes, budget)?;
        Ok(Some(Self { group, eliminated, separators, factors }))
    }

    /// The work, in table entries: each factor visits each row of its bucket, and a row is a distribution.
    pub fn cost(&self) -> f64 {
        let visits =
            self.separators.iter().zip(self.factors.iter()).map(|(it, factors)| factors.len() << (it.len() + 1));
        visits.sum::<usize>() as f64 * f64::from(4 << self.group.count_ones())
    }
}

impl<'a> Planner<'a> {
    fn new(blocks: &'a Blocks, group: Set, budget: &Budget) -> Result<Self> {
        let mut planner = Self {
            blocks,
            eliminated: Vec::new(),
            separators: Lists::default(),
            buckets: budget.filled(blocks.clauses(), NONE)?,
            heads: budget.filled(blocks.variables().len(), NONE)?,
            links: Vec::new(),
        };
        for clause in 0..blocks.clauses() {
            let (block, literals) = blocks.clause(clause);
            budget.spend(literals.len())?;
            if group >> block & 1 == 1 {
                literals.iter().try_for_each(|lit| planner.link(lit.index(), clause, budget))?;
            }
        }
        Ok(planner)
    }

    #[inline]
    fn link(&mut self, variable: usize, factor: usize, budget: &Budget) -> Result<()> {
        budget.grow(&mut self.links, 1)?;
        let next = std::mem::replace(&mut self.heads[variable], self.links.len() as u32);
        self.links.push(Link { factor: factor as u32, next });
        Ok(())
    }

    /// Eliminates a variable, unless it has more than `width` neighbours.
    fn eliminate(&mut self, variable: u32, width: usize, budget: &Budget) -> Result<bool> {
        let mut scope: SmallVec<[u32; 2 * MAX_WIDTH]> = SmallVec::from_slice(&[variable]);
        let mut taken: SmallVec<[u32; 16]> = SmallVec::new();
        let mut next = self.heads[variable as usize];
        while let Some(&link) = self.links.get(next as usize) {
            budget.spend(8)?;
            next = link.next;
            if self.buckets[link.factor as usize] != NONE {
                continue;
            }
            let mut admit = |other: u32| {
                if !scope.contains(&other) {
                    scope.push(other);
                }
                scope.len() <= width + 1
            };
            let fits = match (link.factor as usize).checked_sub(self.blocks.clauses()) {
                Some(bucket) => self.separators[bucket].iter().all(|&other| admit(other)),
                None => self.blocks.clause(link.factor as usize).1.iter().all(|lit| admit(lit.index() as u32)),
            };
            if !fits {
                return Ok(false);
            }
            taken.push(link.factor);
        }
        let (bucket, message) = (self.eliminated.len() as u32, self.buckets.len());
        taken.iter().for_each(|&factor| self.buckets[factor as usize] = bucket);
        budget.grow(&mut self.buckets, 1)?;
        self.buckets.push(NONE);
        self.eliminated.push(variable);
        self.separators.push_slice(&scope[1..]);
        scope[1..].iter().try_for_each(|&other| self.link(other as usize, message, budget))?;
        Ok(true)
    }
}
