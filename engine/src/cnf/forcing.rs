//! Whether a few clauses fix the value of a variable that they share.

use smallvec::SmallVec;

use crate::budget::Budget;
use crate::collections::sort_by_key;
use crate::error::Result;
use crate::formula::{Gates, Lit};

/// The most clauses that are looked at together, and the most other variables in them.
pub const MOST_CLAUSES: usize = 512;
pub const MOST_VARIABLES: usize = u64::BITS as usize;

/// The most branches of a proof, for each clause.
const BRANCHES_EACH: usize = 4;

/// A clause, as the sets of its positive and its negative variables.
type Masks = [u64; 2];

/// The clauses of one variable, by the sign that it has in them, and with it left out.
pub struct Sides([SmallVec<[Masks; 8]>; 2]);

impl Sides {
    /// `None` if the clauses are too many, or have too many variables.
    pub fn new(variable: usize, chosen: &[u32], clauses: &Gates, budget: &Budget) -> Result<Option<Self>> {
        if chosen.len() > MOST_CLAUSES {
            return Ok(None);
        }
        let (mut sides, mut others) = (Self(Default::default()), SmallVec::<[usize; 16]>::new());
        for &clause in chosen {
            let (mut masks, mut side) = ([0; 2], 0);
            for lit in &clauses[clause as usize] {
                budget.spend(2 + others.len() / 4)?;
                if lit.index() == variable {
                    side = usize::from(lit.is_negated());
                    continue;
                }
                let place = others.iter().position(|&it| it == lit.index()).unwrap_or(others.len());
                if place == MOST_VARIABLES {
                    return Ok(None);
                } else if place == others.len() {
                    others.push(lit.index());
                }
                masks[usize::from(lit.is_negated())] |= 1 << place;
            }
            sides.0[side].push(masks);
        }
        Ok(Some(sides))
    }

    /// Whether the other variables always leave it a value.
    pub fn leave_a_value(&self) -> bool {
        let [positive, negative] = &self.0;
        positive.iter().all(|a| negative.iter().all(|b| a[0] & b[1] | a[1] & b[0] != 0))
    }

    /// Whether a short proof shows that they never leave it both.
    pub fn force_a_value(&self, budget: &Budget) -> Result<bool> {
        let all: SmallVec<[Masks; 16]> = self.0.iter().flatten().copied().collect();
        // The literals that are true in each open branch.
        let mut open: SmallVec<[Masks; 16]> = SmallVec::from_slice(&[[0, 0]]);
        for _ in 0..BRANCHES_EACH * all.len() + 1 {
            let Some([ones, zeros]) = open.pop() else { break };
            budget.spend(all.len())?;
            let unsatisfied = all.iter().filter(|clause| clause[0] & ones | clause[1] & zeros == 0);
            let rests = unsatisfied.map(|clause| (clause[0] | clause[1]) & !(ones | zeros));
            match rests.min_by_key(|rest| rest.count_ones()) {
                None => return Ok(false),
                Some(0) => {}
                Some(rest) => {
                    let bit = 1 << rest.trailing_zeros();
                    open.extend([[ones | bit, zeros], [ones, zeros | bit]]);
                }
            }
        }
        Ok(open.is_empty())
    }
}

/// Whether the clauses make the variable a function of the others, and say nothing more.
pub fn is_definition(variable: usize, chosen: &[u32], clauses: &Gates, budget: &Budget) -> Result<bool> {
    match Sides::new(variable, chosen, clauses, budget)? {
        Some(sides) => Ok(sides.leave_a_value() && sides.force_a_value(budget)?),
        None => Ok(false),
    }
}

/// Those of a variable's clauses that make it, or its negation, a conjunction of any number of literals.
pub fn find_conjunction(variable: usize, own: &[u32], clauses: &Gates, budget: &Budget) -> Result<Option<Vec<u32>>> {
    let sign = |clause: &[Lit]| clause.iter().copied().find(|lit| lit.index() == variable);
    let mut pairs = Vec::new();
    for &number in own {
        budget.spend(8)?;
        if let [a, b] = clauses[number as usize] {
            pairs.push((if a.index() == variable { [a, b] } else { [b, a] }, number));
        }
    }
    sort_by_key(&mut pairs, |([own, other], _)| (own.code() as u64) << 32 | other.code() as u64, budget)?;
    for &number in own {
        let clause = &clauses[number as usize];
        budget.spend(4 + clause.len().min(pairs.len()))?;
        let is_covered = (2..=pairs.len() + 1).contains(&clause.len());
        let Some(output) = is_covered.then(|| sign(clause)).flatten() else { continue };
        let pair_of = |&lit: &Lit| Some(pairs[pairs.binary_search_by_key(&[!output, !lit], |it| it.0).ok()?].1);
        let found = clause.iter().filter(|&&lit| lit != output).map(pair_of).chain([Some(number)]).collect();
        if let Some(found) = found {
            return Ok(Some(found));
        }
    }
    Ok(None)
}
