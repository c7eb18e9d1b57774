//! A formula as a Boolean function of a few DNFs.

use rustc_hash::FxHashSet;

use super::{MAX_BLOCKS, Set, members};
use crate::budget::Budget;
use crate::error::Result;
use crate::formula::{Circuit, Dnf, Gates, Lit, Variable};
use crate::number::Chance;
use crate::simplify::merge_twins;

/// Each level of a hierarchy takes up to two rounds of merging.
const MERGING_ROUNDS: usize = 16;

pub struct Blocks {
    /// The clauses of all the blocks. Each ends in a tag: a variable, after the real ones, that names its block.
    tagged: Dnf,
    count: usize,
    /// The formula's value for each set of blocks that are true.
    pub truth: Vec<bool>,
}

impl Blocks {
    /// The tag of a block, in a formula that has `variables` variables.
    pub fn tag(variables: usize, block: usize) -> Lit {
        Lit::variable(variables + block)
    }

    /// `top` has a variable for each block, and each of `clauses` ends in its [tag](Self::tag).
    pub fn new(variables: &[Variable], clauses: Gates, top: &Circuit, budget: &Budget) -> Result<Self> {
        let variables = budget.collect(variables.iter().chain(&top.variables).copied())?;
        Ok(Self { tagged: Dnf { variables, clauses }, count: top.variables.len(), truth: truth_table(top, budget)? })
    }

    /// A circuit with a variable for each of `count` blocks, and no gates yet.
    pub fn top(count: usize) -> Circuit {
        Circuit { variables: vec![Variable::new(Chance::CERTAIN); count], ..Circuit::default() }
    }

    pub fn all(&self) -> Set {
        (1 << self.count) - 1
    }

    pub fn variables(&self) -> &[Variable] {
        &self.tagged.variables[..self.tagged.variables.len() - self.count]
    }

    pub fn clauses(&self) -> usize {
        self.tagged.clauses.len()
    }

    /// A clause's block, and its literals.
    #[inline]
    pub fn clause(&self, index: usize) -> (usize, &[Lit]) {
        let (tag, literals) = self.tagged.clauses[index].split_last().expect("a clause ends in its tag");
        (tag.index() - self.variables().len(), literals)
    }

    /// Merges the variables that no block tells apart, such as rows that agree on every column that is joined.
    pub fn merge_twins(&mut self, budget: &Budget) -> Result<()> {
        // A variable with both signs is no twin, so these clauses keep the tags as they are.
        for block in 0..self.count {
            self.tagged.clauses.push([!Self::tag(self.variables().len(), block)]);
        }
        for _ in 0..MERGING_ROUNDS {
            if !merge_twins(&mut self.tagged, budget)? {
                break;
            }
        }
        self.tagged.clauses.truncate(self.clauses() - self.count);
        Ok(())
    }

    pub fn overlaps(&self, budget: &Budget) -> Result<Overlaps> {
        let mut users = budget.filled(self.variables().len(), 0u32)?;
        let mut neighbours = [0; MAX_BLOCKS];
        for (block, literals) in (0..self.clauses()).map(|index| self.clause(index)) {
            budget.spend(literals.len())?;
            for lit in literals {
                users[lit.index()] |= 1 << block;
                neighbours[block] |= users[lit.index()] as Set;
            }
        }
        // So far only the later of two blocks to use a variable knows of the other.
        for block in 0..self.count {
            members(neighbours[block]).for_each(|other| neighbours[other] |= 1 << block);
        }
        Ok(Overlaps(neighbours))
    }
}

fn truth_table(top: &Circuit, budget: &Budget) -> Result<Vec<bool>> {
    let (count, mut truth) = (top.variables.len(), Vec::new());
    for first in (0..1usize << count).step_by(64) {
        budget.spend(64 * count + top.gates.items().len())?;
        let column = |block: usize| (0..64).fold(0, |word, row| word | (((first + row) >> block & 1) as u64) << row);
        let values = top.simulate(&mut (0..count).map(column).collect());
        truth.extend((0..64).map(|row| values >> row & 1 == 1));
    }
    truth.truncate(1 << count);
    Ok(truth)
}

/// For each block, those that it shares a variable with.
#[derive(Clone, Copy)]
pub struct Overlaps([Set; MAX_BLOCKS]);

impl Overlaps {
    /// Splits a set into *groups*: its connected parts, which are independent of one another.
    pub fn groups(self, set: Set) -> impl Iterator<Item = Set> {
        let mut left = set;
        std::iter::from_fn(move || {
            let (mut group, mut grown) = (0, 1 << members(left).next()?);
            while group != grown {
                group = grown;
                grown = members(group).fold(group, |all, block| all | self.0[block] & left);
            }
            left &= !group;
            Some(group)
        })
    }

    /// The groups of all of `sets`, but for those that lie within another. The largest come first.
    pub fn largest_groups(self, sets: &[Set], budget: &Budget) -> Result<Vec<Set>> {
        budget.spend(MAX_BLOCKS * MAX_BLOCKS * sets.len())?;
        let distinct: FxHashSet<Set> = sets.iter().flat_map(|&set| self.groups(set)).collect();
        let mut groups = Vec::from_iter(distinct);
        groups.sort_unstable_by_key(|&group| (group.count_zeros(), group));
        let mut largest: Vec<Set> = Vec::new();
        for group in groups {
            budget.spend(largest.len())?;
            if largest.iter().all(|other| group & !other != 0) {
                largest.push(group);
            }
        }
        Ok(largest)
    }
}
