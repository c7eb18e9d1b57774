//! Splits what is left of a component into independent ones, and drops the gates that nothing uses any more.

use std::ops::Range;

use super::cache::Cache;
use crate::budget::Budget;
use crate::cnf::encoding::Encoding;
use crate::cnf::propagator::Propagator;
use crate::collections::{Lists, scramble};
use crate::error::Result;
use crate::formula::{Gates, Lit};
use crate::number::{Chance, Wide};

/// Some open variables, and the unsatisfied clauses that join them: ranges of [`Components::arena`].
#[derive(Clone, Default)]
pub struct Component {
    variables: Range<usize>,
    clauses: Range<usize>,
    /// A fingerprint of the two sets, which fix what is left of each clause.
    pub key: u128,
}

/// A component while it is being gathered.
#[derive(Clone, Copy, Default)]
struct Tally {
    key: u128,
    /// First how many it has of each, and then where the next one goes.
    variables: usize,
    clauses: usize,
    is_solved: bool,
}

pub struct Components {
    weights: Vec<Chance>,
    /// The later variables that each shares a binary constraint with. Those constraints are in no component's list:
    /// one is left just if both its variables are.
    neighbours: Lists<u32>,
    clauses: Gates,
    owners: Vec<Option<u32>>,
    /// Those of the variables, and then of the clauses.
    fingerprints: Vec<u128>,
    arena: Vec<u32>,
    /// The components that wait for a count, innermost last.
    pub waiting: Vec<Component>,
    /// How many clauses each variable had left at its last split.
    pub occurrences: Vec<u32>,
    /// A forest of the variables that are joined, in which a leader is the first of its set.
    leaders: Vec<u32>,
    tally_of: Vec<u32>,
    tallies: Vec<Tally>,
    open: Vec<u32>,
    /// The clauses that are left, each with one of its open variables.
    left: Vec<[u32; 2]>,
}

#[inline]
fn find(leaders: &mut [u32], mut variable: u32) -> u32 {
    loop {
        let leader = leaders[variable as usize];
        let above = leaders[leader as usize];
        if above == leader {
            return leader;
        }
        (leaders[variable as usize], variable) = (above, above);
    }
}

/// Joins a variable to a leader's set, and returns the leader of both.
#[inline]
fn join(leaders: &mut [u32], leader: u32, variable: u32) -> u32 {
    let other = find(leaders, variable);
    leaders[leader.max(other) as usize] = leader.min(other);
    leader.min(other)
}

impl Components {
    /// With the whole formula as the first component.
    pub fn new(encoding: &Encoding, budget: &Budget) -> Result<(Self, Component)> {
        let count = encoding.weights.len();
        let (mut clauses, mut owners, mut pairs) = (Gates::default(), Vec::new(), Vec::new());
        for (clause, &owner) in encoding.clauses.iter().zip(&encoding.owners) {
            budget.spend(4 + clause.len())?;
            if let (&[a, b], None) = (clause, owner) {
                pairs.push((a.min(b).index(), a.max(b).index() as u32));
            } else {
                owners.push(owner);
                clauses.push_slice(clause);
            }
        }
        let whole = Component { variables: 0..count, clauses: count..count + clauses.len(), key: 0 };
        let this = Self {
            weights: budget.collect(encoding.weights.iter().copied())?,
            neighbours: Lists::grouped(count, pairs.iter().copied(), budget)?,
            fingerprints: budget.collect((0..count + clauses.len()).map(|it| scramble(it as u128)))?,
            arena: budget.collect((0..count as u32).chain(0..clauses.len() as u32))?,
            clauses,
            owners,
            waiting: Vec::new(),
            occurrences: budget.filled(count, 0)?,
            leaders: budget.filled(count, 0)?,
            tally_of: budget.filled(count, 0)?,
            tallies: Vec::new(),
            open: Vec::new(),
            left: Vec::new(),
        };
        Ok((this, whole))
    }

    pub fn variables(&self, component: &Component) -> &[u32] {
        &self.arena[component.variables.clone()]
    }

    /// How much is stored, for [`Self::release`].
    pub fn mark(&self) -> [usize; 2] {
        [self.waiting.len(), self.arena.len()]
    }

    pub fn release(&mut self, [waiting, arena]: [usize; 2]) {
        self.waiting.truncate(waiting);
        self.arena.truncate(arena);
    }

    /// Adds the parts of `parent` that the cache lacks to those that wait, the smallest last. Returns the weight of all
    /// else: of the variables that have been assigned, and of the parts that the cache has.
    pub fn split(
        &mut self,
        parent: &Component,
        assignment: &Propagator,
        cache: &mut Cache,
        budget: &Budget,
    ) -> Result<Wide> {
        budget.spend(32 + 4 * parent.variables.len())?;
        let mut weight = Wide::ONE;
        self.open.clear();
        for &variable in &self.arena[parent.variables.clone()] {
            let index = variable as usize;
            if assignment.is_open(index) {
                self.open.push(variable);
                (self.leaders[index], self.occurrences[index]) = (variable, 0);
            } else {
                let Chance { yes, no } = self.weights[index];
                weight *= if assignment.is_true(Lit::variable(index)) { yes } else { no };
            }
        }
        self.join_pairs(assignment, budget)?;
        self.join_clauses(parent, assignment, budget)?;
        self.tally();
        let first = self.waiting.len();
        for tally in &mut self.tallies {
            budget.spend(16)?;
            if let Some(count) = cache.get(tally.key) {
                weight *= count;
                tally.is_solved = true;
                continue;
            }
            let start = self.arena.len();
            let (middle, end) = (start + tally.variables, start + tally.variables + tally.clauses);
            budget.grow(&mut self.arena, end - start)?;
            self.arena.resize(end, 0);
            self.waiting.push(Component { variables: start..middle, clauses: middle..end, key: tally.key });
            (tally.variables, tally.clauses) = (start, middle);
        }
        if self.waiting.len() > first {
            self.distribute();
            self.waiting[first..].sort_by_key(|component| std::cmp::Reverse(component.variables.len()));
        }
        Ok(weight)
    }

    fn join_pairs(&mut self, assignment: &Propagator, budget: &Budget) -> Result<()> {
        for &variable in &self.open {
            let neighbours = &self.neighbours[variable as usize];
            budget.spend(neighbours.len())?;
            let (mut leader, mut count) = (find(&mut self.leaders, variable), 0);
            for &other in neighbours.iter().filter(|&&other| assignment.is_open(other as usize)) {
                self.occurrences[other as usize] += 1;
                count += 1;
                leader = join(&mut self.leaders, leader, other);
            }
            self.occurrences[variable as usize] += count;
        }
        Ok(())
    }

    /// All the uses of a gate come before its definition, so one pass tells which gates are still needed.
    fn join_clauses(&mut self, parent: &Component, assignment: &Propagator, budget: &Budget) -> Result<()> {
        self.left.clear();
        for &number in &self.arena[parent.clauses.clone()] {
            let clause = &self.clauses[number as usize];
            budget.spend(1 + clause.len())?;
            let is_unused = |gate: u32| self.occurrences[gate as usize] == 0 && assignment.is_open(gate as usize);
            if self.owners[number as usize].is_some_and(is_unused) || clause.iter().any(|&it| assignment.is_true(it)) {
                continue;
            }
            let mut leader = None;
            for variable in clause.iter().filter(|&&lit| !assignment.is_true(!lit)).map(|lit| lit.index() as u32) {
                self.occurrences[variable as usize] += 1;
                leader = Some(match leader {
                    Some(leader) => join(&mut self.leaders, leader, variable),
                    None => find(&mut self.leaders, variable),
                });
            }
            self.left.push([number, leader.expect("propagation leaves no clause false")]);
        }
        Ok(())
    }

    /// A variable with no clause left is in no component: its two chances sum to 1, and an unused gate has one value.
    fn tally(&mut self) {
        self.tallies.clear();
        self.open.retain(|&variable| self.occurrences[variable as usize] > 0);
        for variable in self.open.iter().map(|&it| it as usize) {
            // It points to itself or to an earlier variable, which has its tally by now.
            let above = self.leaders[variable] as usize;
            if above == variable {
                self.tally_of[variable] = self.tallies.len() as u32;
                self.tallies.push(Tally::default());
            }
            self.tally_of[variable] = self.tally_of[above];
            let tally = &mut self.tallies[self.tally_of[variable] as usize];
            tally.key = tally.key.wrapping_add(self.fingerprints[variable]);
            tally.variables += 1;
        }
        for &[clause, variable] in &self.left {
            let tally = &mut self.tallies[self.tally_of[variable as usize] as usize];
            tally.key = tally.key.wrapping_add(self.fingerprints[self.weights.len() + clause as usize]);
            tally.clauses += 1;
        }
    }

    fn distribute(&mut self) {
        for &variable in &self.open {
            let tally = &mut self.tallies[self.tally_of[variable as usize] as usize];
            if !tally.is_solved {
                self.arena[tally.variables] = variable;
                tally.variables += 1;
            }
        }
        for &[clause, variable] in &self.left {
            let tally = &mut self.tallies[self.tally_of[variable as usize] as usize];
            if !tally.is_solved {
                self.arena[tally.clauses] = clause;
                tally.clauses += 1;
            }
        }
    }
}
