//! The joint distribution of a group of blocks, by variable elimination with only sums and products.
//!
//! A table's row is a distribution over *states*: which blocks have a true clause among those eliminated so far. Given
//! the row's variables two factors are independent, and their product is the distribution of the OR of their states.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::blocks::{Blocks, Overlaps};
use super::tree::{MAX_WIDTH, Tree};
use super::{Set, members};
use crate::budget::Budget;
use crate::error::Result;
use crate::number::Wide;

pub struct Joint {
    group: Set,
    /// The probability of each state.
    masses: Vec<Wide>,
}

/// The members of `set` that are in `group`, each as its place in the group.
fn state_of(set: Set, group: Set) -> usize {
    members(group).enumerate().fold(0, |state, (place, block)| state | (set >> block & 1) << place)
}

/// A bucket that is waiting for messages.
struct Bucket<'a> {
    /// Its variable, and then its separator. Bit `i` of a row's number is the value of the `i`th.
    scope: SmallVec<[u32; MAX_WIDTH + 1]>,
    messages: &'a [u32],
    /// Where its table starts in the stack of tables.
    start: usize,
}

struct Eliminator<'a> {
    blocks: &'a Blocks,
    tree: &'a Tree,
    states: usize,
    /// The state in which a block alone is true.
    state_of_block: Vec<usize>,
    tables: Vec<Wide>,
    /// The possible states of one row of a message.
    support: Vec<(usize, Wide)>,
}

impl Joint {
    /// Goes through the tree depth first, so that only the tables on one path are held.
    pub fn new(blocks: &Blocks, tree: &Tree, budget: &Budget) -> Result<Self> {
        let (group, states) = (tree.group, 1 << tree.group.count_ones());
        let state_of_block = members(blocks.all()).map(|block| state_of(1 << block, group)).collect();
        let mut eliminator =
            Eliminator { blocks, tree, states, state_of_block, tables: Vec::new(), support: Vec::new() };
        let mut path = Vec::new();
        let mut bucket = eliminator.open(tree.eliminated.len(), budget)?;
        loop {
            if let Some(&message) = bucket.messages.split_off_first() {
                let child = eliminator.open(message as usize - blocks.clauses(), budget)?;
                path.push(std::mem::replace(&mut bucket, child));
            } else if let Some(parent) = path.pop() {
                eliminator.sum_out(&bucket);
                eliminator.send(&bucket, &parent, budget)?;
                bucket = parent;
            } else {
                break;
            }
        }
        // Millions of equal factors near 1 have the same rounding error, which scales every state alike.
        let total = eliminator.tables.iter().fold(Wide::ZERO, |sum, &mass| sum + mass);
        Ok(Self { group, masses: eliminator.tables.iter().map(|&mass| mass / total).collect() })
    }

    /// The probability that, of `blocks`, just those in `values` are true.
    fn marginal(&self, blocks: Set, values: Set) -> Wide {
        let (blocks, values) = (state_of(blocks, self.group), state_of(values, self.group));
        let agreeing = self.masses.iter().enumerate().filter(|(state, _)| state & blocks == values);
        agreeing.fold(Wide::ZERO, |sum, (_, &mass)| sum + mass)
    }
}

impl<'a> Eliminator<'a> {
    /// Starts a bucket's table from its clauses, which make each row certain of one state.
    fn open(&mut self, bucket: usize, budget: &Budget) -> Result<Bucket<'a>> {
        let mut scope = SmallVec::new();
        if let Some(&variable) = self.tree.eliminated.get(bucket) {
            scope.push(variable);
            scope.extend_from_slice(&self.tree.separators[bucket]);
        }
        let factors = &self.tree.factors[bucket];
        let (clauses, messages) =
            factors.split_at(factors.partition_point(|&it| (it as usize) < self.blocks.clauses()));
        let (rows, start) = (1usize << scope.len(), self.tables.len());
        let mut fired: SmallVec<[usize; 16]> = SmallVec::from_elem(0, rows);
        for &clause in clauses {
            budget.spend(rows)?;
            let (block, literals) = self.blocks.clause(clause as usize);
            let (mut tested, mut wanted) = (0, 0);
            for lit in literals {
                let bit = 1 << place(&scope, lit.index() as u32);
                (tested, wanted) = (tested | bit, if lit.is_negated() { wanted } else { wanted | bit });
            }
            (0..rows).filter(|row| row & tested == wanted).for_each(|row| fired[row] |= self.state_of_block[block]);
        }
        budget.spend(rows * self.states)?;
        budget.grow(&mut self.tables, rows * self.states)?;
        self.tables.resize(start + rows * self.states, Wide::ZERO);
        for (row, state) in fired.into_iter().enumerate() {
            self.tables[start + row * self.states + state] = Wide::ONE;
        }
        Ok(Bucket { scope, messages, start })
    }

    /// Averages over the bucket's variable, which leaves its message in the first half of its table.
    fn sum_out(&mut self, bucket: &Bucket) {
        let chance = self.blocks.variables()[bucket.scope[0] as usize].chance;
        let (table, states) = (&mut self.tables[bucket.start..], self.states);
        for row in 0..1 << (bucket.scope.len() - 1) {
            for state in 0..states {
                let (low, high) = (table[2 * row * states + state], table[(2 * row + 1) * states + state]);
                table[row * states + state] = match (low.is_zero(), high.is_zero()) {
                    (true, true) => Wide::ZERO,
                    (true, false) => chance.yes * high,
                    (false, true) => chance.no * low,
                    (false, false) => chance.no * low + chance.yes * high,
                };
            }
        }
    }

    /// Multiplies the parent's table by the child's message, and frees that.
    fn send(&mut self, child: &Bucket, parent: &Bucket, budget: &Budget) -> Result<()> {
        let (table, message) = self.tables[parent.start..].split_at_mut(child.start - parent.start);
        let places: SmallVec<[usize; MAX_WIDTH]> =
            child.scope[1..].iter().map(|&it| place(&parent.scope, it)).collect();
        for (row, masses) in table.chunks_exact_mut(self.states).enumerate() {
            let own_row = places.iter().rev().fold(0, |own, place| own << 1 | row >> place & 1);
            let sent = message[own_row * self.states..][..self.states].iter().copied().enumerate();
            self.support.clear();
            self.support.extend(sent.filter(|(_, mass)| !mass.is_zero()));
            // Mass only moves to higher states, so going down needs no second row.
            for state in (0..self.states).rev() {
                let mass = std::mem::take(&mut masses[state]);
                if !mass.is_zero() {
                    budget.spend(self.support.len())?;
                    self.support.iter().for_each(|&(other, weight)| masses[state | other] += mass * weight);
                }
            }
        }
        self.tables.truncate(child.start);
        Ok(())
    }
}

#[inline]
fn place(scope: &[u32], variable: u32) -> usize {
    scope.iter().position(|&other| other == variable).expect("a bucket has all the variables of its factors")
}

/// The probabilities of conjunctions of blocks and their negations.
pub struct Marginals {
    joints: Vec<Joint>,
    overlaps: Overlaps,
    known: FxHashMap<(Set, Set), Wide>,
}

impl Marginals {
    pub fn new(joints: Vec<Joint>, overlaps: Overlaps) -> Self {
        Self { joints, overlaps, known: FxHashMap::default() }
    }

    /// The probability that, of `blocks`, just those in `values` are true. Each of their groups must lie in a joint.
    pub fn probability(&mut self, blocks: Set, values: Set, budget: &Budget) -> Result<Wide> {
        let mut product = Wide::ONE;
        for group in self.overlaps.groups(blocks) {
            let mut work = 64;
            product *= *self.known.entry((group, values & group)).or_insert_with(|| {
                let joint = self.joints.iter().rfind(|joint| group & !joint.group == 0).expect("a joint covers it");
                work += joint.masses.len();
                joint.marginal(group, values & group)
            });
            budget.spend(work)?;
        }
        Ok(product)
    }
}
