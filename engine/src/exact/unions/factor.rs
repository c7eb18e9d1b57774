//! Finding the blocks of a DNF in which they have been multiplied out, as a join of their rows does.
//!
//! A clause is then a product of *terms*, one from each of some blocks. The variables of a term are *tied*: they meet
//! far more often than their frequencies explain. Terms of one block have the same *cofactors*, the rests of their
//! clauses. So `ab·uv | ab·wx | cd·uv | cd·wx | ef·wx | ef·uv` has the blocks `ab | cd | ef` and `uv | wx`.
//!
//! All that is a guess. It is only believed if multiplying the blocks out again gives the very same DNF.

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::MAX_BLOCKS;
use super::blocks::Blocks;
use super::tree::MAX_WIDTH;
use crate::budget::Budget;
use crate::collections::{LargeMap, Lists};
use crate::error::Result;
use crate::formula::{Circuit, Dnf, Expansion, Gates, Lit};
use crate::simplify::remove_subsumed;

/// A product has at least this many clauses for each of its terms, and so for each variable.
const LEAST_DENSITY: usize = 4;

/// The guesses at how many times more often than by chance tied variables meet.
const LIFTS: [f64; 5] = [2.0, 3.0, 1.5, 5.0, 10.0];

/// The longest clause whose pairs of variables are counted.
const LONGEST_CLAUSE: usize = 2 * MAX_WIDTH;

/// How many times larger the product may be before its subsumed clauses are removed.
const MAX_GROWTH: f64 = 16.0;

type Term = SmallVec<[Lit; 4]>;
type Numbers = SmallVec<[u32; 4]>;

pub fn blocks(dnf: &Dnf, budget: &Budget) -> Result<Option<Blocks>> {
    let longest = dnf.clauses.iter().map(<[Lit]>::len).max().unwrap_or(0);
    // Two terms of two variables are the least that can be told from a join.
    if dnf.clauses.len() < LEAST_DENSITY * dnf.variables.len() || !(4..=LONGEST_CLAUSE).contains(&longest) {
        return Ok(None);
    }
    let (lifts, mut tried) = (lifts(dnf, budget)?, Vec::new());
    for least in LIFTS {
        budget.spend(lifts.len())?;
        let ties = Ties(lifts.iter().filter(|it| it.1 >= least).map(|it| it.0).collect());
        if ties.0.is_empty() || tried.contains(&ties.0.len()) {
            continue;
        }
        tried.push(ties.0.len());
        if let Some(products) = Products::new(dnf, &ties, budget)?
            && let Some(block_of) = products.classify(&ties, budget)?
            && let Some(blocks) = products.verify(dnf, &block_of, budget)?
        {
            return Ok(Some(blocks));
        }
    }
    Ok(None)
}

/// Two variables, the lesser first.
type Pair = (u32, u32);

/// The pairs of variables that meet more often than by chance, and how many times more.
fn lifts(dnf: &Dnf, budget: &Budget) -> Result<Vec<(Pair, f64)>> {
    let occurrences = dnf.occurrences(budget)?;
    let (mut together, mut met, mut lifts) = (budget.filled(dnf.variables.len(), 0u32)?, Vec::new(), Vec::new());
    for (variable, clauses) in occurrences.iter().enumerate() {
        for clause in clauses.iter().map(|&clause| &dnf.clauses[clause as usize]) {
            budget.spend(clause.len())?;
            for other in clause.iter().map(|lit| lit.index()).take_while(|&other| other < variable) {
                together[other] += 1;
                met.extend((together[other] == 1).then_some(other));
            }
        }
        budget.grow(&mut lifts, met.len())?;
        for other in met.drain(..) {
            let by_chance = clauses.len() as f64 * occurrences[other].len() as f64 / dnf.clauses.len() as f64;
            // One meeting says nothing, however rare the two are.
            let lift = f64::from(std::mem::take(&mut together[other]) - 1) / by_chance;
            lifts.extend((lift > 1.0).then_some(((other as u32, variable as u32), lift)));
        }
    }
    Ok(lifts)
}

struct Ties(FxHashSet<Pair>);

impl Ties {
    /// Whether `lit` is in `term`, or tied to a variable of it.
    fn touches(&self, term: &[Lit], lit: Lit) -> bool {
        let a = lit.index() as u32;
        term.iter().map(|other| other.index() as u32).any(|b| a == b || self.0.contains(&(a.min(b), a.max(b))))
    }

    /// The connected parts of a clause.
    fn split(&self, clause: &[Lit]) -> SmallVec<[Term; 4]> {
        let mut parts: SmallVec<[Term; 4]> = SmallVec::new();
        for &lit in clause {
            let mut joined = Term::from_slice(&[lit]);
            parts.retain(|part| {
                let is_apart = !self.touches(part, lit);
                joined.extend_from_slice(if is_apart { &[] } else { part });
                is_apart
            });
            joined.sort_unstable();
            parts.push(joined);
        }
        parts
    }
}

/// The clauses whose terms do not touch, each as the sorted numbers of its terms.
struct Products {
    terms: Gates,
    clauses: Lists<u32>,
}

impl Products {
    fn new(dnf: &Dnf, ties: &Ties, budget: &Budget) -> Result<Option<Self>> {
        let mut numbers: FxHashMap<Term, u32> = FxHashMap::default();
        let (mut parts, mut clauses) = (Gates::default(), Lists::default());
        for clause in dnf.clauses.iter() {
            budget.spend(4 * clause.len() * clause.len())?;
            for part in ties.split(clause) {
                clauses.append(*numbers.entry(part).or_insert_with_key(|part| {
                    parts.push_slice(part);
                    parts.len() as u32 - 1
                }));
            }
            clauses.close();
        }
        // Terms that touch make one part, which contains them. The least parts are the terms.
        let mut least = Dnf { variables: dnf.variables.clone(), clauses: parts };
        remove_subsumed(&mut least, budget)?;
        if least.clauses.len() * LEAST_DENSITY > dnf.clauses.len() {
            return Ok(None);
        }
        let mut term_of = budget.filled(numbers.len(), u32::MAX)?;
        least.clauses.iter().zip(0..).for_each(|(term, number)| term_of[numbers[term] as usize] = number);
        clauses.edit(budget, |_, clause| {
            clause.iter_mut().for_each(|part| *part = term_of[*part as usize]);
            clause.sort_unstable();
            (!clause.contains(&u32::MAX)).then_some(clause.len())
        })?;
        Ok(Some(Self { terms: least.clauses, clauses }))
    }

    /// The block of each term, unless there are too many. A term joins the first block whose first term it is like.
    fn classify(&self, ties: &Ties, budget: &Budget) -> Result<Option<Vec<usize>>> {
        let occurrences = self.clauses.inverted(self.terms.len(), |term| term as usize, budget)?;
        let mut known: LargeMap<&[u32], ()> = LargeMap::default();
        for clause in self.clauses.iter() {
            budget.spend(8)?;
            known.insert(clause, ());
        }
        // Whether `new` can stand for `old` in each clause whose other terms it does not touch.
        let can_replace = |old: usize, new: usize| -> Result<bool> {
            let touches =
                |other: &u32| self.terms[*other as usize].iter().any(|&it| ties.touches(&self.terms[new], it));
            for clause in occurrences[old].iter().map(|&clause| &self.clauses[clause as usize]) {
                budget.spend(16 * clause.len())?;
                let cofactor = clause.iter().filter(|&&term| term as usize != old);
                let mut changed: Numbers = cofactor.clone().copied().chain([new as u32]).collect();
                changed.sort_unstable();
                if known.get(&&changed[..]).is_none() && !cofactor.clone().any(touches) {
                    return Ok(false);
                }
            }
            Ok(true)
        };
        let (mut firsts, mut block_of) = (Vec::new(), Vec::new());
        for term in 0..self.terms.len() {
            let mut block = 0;
            while block < firsts.len() && !(can_replace(firsts[block], term)? && can_replace(term, firsts[block])?) {
                block += 1;
            }
            if block == MAX_BLOCKS {
                return Ok(None);
            }
            firsts.extend((block == firsts.len()).then_some(term));
            block_of.push(block);
        }
        Ok(Some(block_of))
    }

    /// The blocks, if their products are `dnf`, which has to be free of subsumed clauses.
    fn verify(&self, dnf: &Dnf, block_of: &[usize], budget: &Budget) -> Result<Option<Blocks>> {
        let count = block_of.iter().max().map_or(0, |last| last + 1);
        let mut products: BTreeSet<BTreeSet<usize>> = BTreeSet::new();
        for clause in self.clauses.iter() {
            budget.spend(16 * clause.len())?;
            products.insert(clause.iter().map(|&term| block_of[term as usize]).collect());
        }
        let combine = |circuit: &mut Circuit, blocks: &[Lit]| {
            let products: Vec<Lit> = products.iter().map(|it| circuit.and(it.iter().map(|&it| blocks[it]))).collect();
            circuit.root = circuit.or(products);
        };

        let mut whole = Circuit { variables: dnf.variables.clone(), ..Circuit::default() };
        let (mut terms, mut tagged) = (vec![Vec::new(); count], Gates::default());
        for (term, &block) in self.terms.iter().zip(block_of) {
            budget.spend(2 * term.len())?;
            terms[block].push(whole.and(term.iter().copied()));
            tagged.push(term.iter().copied().chain([Blocks::tag(dnf.variables.len(), block)]));
        }
        let blocks: Vec<Lit> = terms.into_iter().map(|terms| whole.or(terms)).collect();
        combine(&mut whole, &blocks);
        let most = Expansion { clauses: f64::INFINITY, literals: MAX_GROWTH * dnf.clauses.items().len() as f64 };
        let expanded = if whole.root.is_gate() { whole.expand(whole.root, most, budget)? } else { None };
        let Some(mut expanded) = expanded else { return Ok(None) };
        remove_subsumed(&mut expanded, budget)?;
        // Merging twins may have left the clauses in another order.
        let mut original = dnf.clauses.map(|&lit| lit, budget)?;
        original.sort_clauses(budget)?;
        if expanded.clauses != original {
            return Ok(None);
        }

        let mut top = Blocks::top(count);
        combine(&mut top, &Vec::from_iter((0..count).map(Lit::variable)));
        Blocks::new(&dnf.variables, tagged, &top, budget).map(Some)
    }
}
