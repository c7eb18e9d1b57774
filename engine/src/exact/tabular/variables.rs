//! Groups the bits that spell one many-valued variable.
//!
//! Such a variable's states are paths in a tree of bits. So a bit never occurs without the one before it, which its own
//! terms all have as well; and the two depend on the same other variables.

use smallvec::SmallVec;

use super::bits::Bits;
use crate::budget::Budget;
use crate::error::Result;
use crate::formula::Lit;

/// A set of a variable's states fits a `u128`.
const MOST_BITS: usize = 7;

pub struct Variable {
    pub bits: SmallVec<[usize; 4]>,
    /// The other variables that its terms mention, sorted. All are earlier.
    pub parents: Vec<u32>,
}

pub struct Variables {
    pub all: Vec<Variable>,
    pub of_bit: Vec<u32>,
}

/// A set of bits, which may seem to have some that it lacks.
#[derive(Clone, Copy)]
struct Sketch([u64; 4]);

impl Sketch {
    fn of(condition: &[Lit]) -> Self {
        let mut words = [0; 4];
        condition.iter().for_each(|lit| words[lit.index() / 64 % 4] |= 1 << (lit.index() % 64));
        Self(words)
    }

    fn intersect(&mut self, other: Self) {
        self.0 = std::array::from_fn(|word| self.0[word] & other.0[word]);
    }

    fn has(&self, bit: usize) -> bool {
        self.0[bit / 64 % 4] >> (bit % 64) & 1 == 1
    }
}

pub fn group(bits: &Bits, budget: &Budget) -> Result<Variables> {
    let companions = companions(bits, budget)?;
    let mut variables = Variables { all: Vec::new(), of_bit: Vec::new() };
    // For each variable, the last bit that mentioned it.
    let mut mentions = budget.filled(bits.len(), usize::MAX)?;
    for (bit, terms) in bits.terms.iter().enumerate() {
        let mut parents = Vec::new();
        for term in terms.clone() {
            budget.spend(1 + bits.conditions[term].len())?;
            let mentioned = bits.conditions[term].iter().map(|lit| variables.of_bit[lit.index()]);
            parents.extend(mentioned.filter(|&it| std::mem::replace(&mut mentions[it as usize], bit) != bit));
        }
        parents.sort_unstable();
        let previous = bits.conditions[terms.start].iter().map(|lit| lit.index()).filter(|&it| companions[bit].has(it));
        let home = previous.max().map(|it| variables.of_bit[it]).filter(|&home| variables.continues(home, &parents));
        variables.add(bit, home, parents);
    }
    Ok(variables)
}

/// For each bit, those that are in all of its terms, and in all the terms that mention it.
fn companions(bits: &Bits, budget: &Budget) -> Result<Vec<Sketch>> {
    let mut companions = budget.filled(bits.len(), Sketch([u64::MAX; 4]))?;
    for (owner, terms) in bits.terms.iter().chain([&bits.vetoes]).enumerate() {
        for condition in terms.clone().map(|term| &bits.conditions[term]) {
            budget.spend(1 + 2 * condition.len())?;
            let sketch = Sketch::of(condition);
            condition.iter().for_each(|lit| companions[lit.index()].intersect(sketch));
            if let Some(own) = companions.get_mut(owner) {
                own.intersect(sketch);
            }
        }
    }
    Ok(companions)
}

impl Variables {
    /// Whether a bit that mentions `mentioned` is a further bit of `home`, rather than of its child.
    fn continues(&self, home: u32, mentioned: &[u32]) -> bool {
        let Variable { bits, parents } = &self.all[home as usize];
        let Some(others) = mentioned.strip_suffix(&[home]) else { return false };
        let shares_parents = others.iter().any(|other| parents.binary_search(other).is_ok());
        bits.len() < MOST_BITS && (shares_parents || others.is_empty() && parents.is_empty())
    }

    fn add(&mut self, bit: usize, home: Option<u32>, parents: Vec<u32>) {
        self.of_bit.push(home.unwrap_or(self.all.len() as u32));
        let Some(home) = home else { return self.all.push(Variable { bits: smallvec::smallvec![bit], parents }) };
        let variable = &mut self.all[home as usize];
        variable.bits.push(bit);
        variable.parents.extend(parents.into_iter().filter(|&parent| parent != home));
        variable.parents.sort_unstable();
        variable.parents.dedup();
    }
}
