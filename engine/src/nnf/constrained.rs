//! Questions that sum, or maximise, over the constrained variables X what has been summed over the others, each in one
//! pass over an X-constrained SDD (Oztok, Choi and Darwiche 2016).
//!
//! A node with variables of both sorts has primes over X alone, so following subs leads to the circuit given each x.

use num_bigint::BigUint;

use super::count::Dyadic;
use super::worlds::Best;
use super::{Compiled, Kind, Weight, World};
use crate::budget::Budget;
use crate::error::{Error, Result, impossible_evidence};
use crate::number::{Wide, check_threshold};
use crate::sdd::{FALSE, Id, TRUE};

const OUTER: u8 = 1;
const INNER: u8 = 2;

/// A posterior this near the threshold is taken to have reached it: the difference is rounding.
pub fn reaches(joint: Wide, marginal: Wide, threshold: f64) -> bool {
    joint >= marginal * Wide::new(threshold * (1.0 - 1e-12))
}

impl Compiled {
    /// For each node, which sorts of variable it has.
    fn sorts(&self, budget: &Budget) -> Result<Vec<u8>> {
        let is_constrained = self.space.constrained_bits();
        if self.kind != Kind::Sdd || !is_constrained.contains(&true) && !is_constrained.is_empty() {
            return Err(Error::argument("this needs an SDD with constrained variables")
                .with_hint("Name them when compiling, as in compile_sdd(l, constrained => '{a,b}')."));
        }
        let bits = is_constrained.iter().flat_map(|&it| [if it { OUTER } else { INNER }; 2]);
        let mut sorts = budget.collect([0, 0].into_iter().chain(bits))?;
        for elements in self.nodes.iter() {
            budget.spend(elements.len())?;
            sorts.push(elements.as_flattened().iter().fold(0, |all, &child| all | sorts[child as usize]));
        }
        Ok(sorts)
    }

    /// For each node, the sum over x of its weight (by `outer`) times `inner` of the node given x. `inner(FALSE)` is zero.
    fn two_level<W: Weight>(
        &self,
        sorts: &[u8],
        outer: &[W],
        inner: impl Fn(Id) -> W,
        budget: &Budget,
    ) -> Result<Vec<W>> {
        let (mut sums, unconditional) = (Vec::new(), inner(TRUE));
        for (id, &sort) in sorts.iter().enumerate() {
            let mut sum = W::zero();
            match sort {
                _ if id as Id == FALSE => {}
                OUTER => sum.add_product(&outer[id], &unconditional),
                0 | INNER => sum = inner(id as Id),
                _ => self
                    .elements(id as Id)
                    .iter()
                    .for_each(|&[it, sub]| sum.add_product(&outer[it as usize], &sums[sub as usize])),
            }
            budget.spend((1 + self.elements(id as Id).len()) * sum.work())?;
            sums.push(sum);
        }
        Ok(sums)
    }

    /// How many states of the constrained variables leave at least `threshold` models.
    pub fn majmajsat(&self, threshold: &BigUint, budget: &Budget) -> Result<BigUint> {
        let (sorts, shares) = (self.sorts(budget)?, self.shares(budget)?);
        if *threshold == BigUint::ZERO {
            return Ok(self
                .space
                .variables()
                .iter()
                .filter(|it| it.constrained)
                .map(|it| BigUint::from(it.p.len() + 1))
                .product());
        }
        let outer = self.space.constrained_bits().into_iter().filter(|&it| it).count();
        let passes = |id: Id| {
            if shares[id as usize].count(self.space.bits() - outer) >= *threshold {
                Dyadic::one()
            } else {
                Dyadic::zero()
            }
        };
        Ok(self.two_level(&sorts, &shares, passes, budget)?[self.root as usize].count(outer))
    }

    /// Restricts `weights` to a partial world. Events' weights must still sum to 1, so their probabilities are returned
    /// instead: the product for constrained ones, and for the others.
    fn restrict(&self, weights: &mut [[f64; 2]], world: &World) -> [Wide; 2] {
        let mut factors = [Wide::ONE; 2];
        for &(number, value) in world {
            let (variable, bits) = (&self.space.variables()[number], self.space.bits_of(number));
            if variable.is_choice() {
                bits.clone().filter(|&bit| bit != bits.start + value).for_each(|bit| weights[bit][0] = 0.0);
            } else {
                factors[usize::from(!variable.constrained)] *= Wide::new(weights[bits.start][value]);
                weights[bits.start] = if value == 0 { [1.0, 0.0] } else { [0.0, 1.0] };
            }
        }
        factors
    }

    /// The probability, given the circuit and the evidence, of seeing a state of the constrained variables that gives
    /// the decision a probability of at least `threshold`.
    pub fn same_decision(&self, decision: &World, threshold: f64, evidence: &World, budget: &Budget) -> Result<f64> {
        check_threshold(threshold)?;
        let (sorts, mut weights) = (self.sorts(budget)?, self.space.weights()?);
        let prior = self.restrict(&mut weights, evidence);
        let marginals = self.evaluate_wide(&weights, budget)?;
        let total = marginals[self.root as usize];
        if (total * prior[0] * prior[1]).is_zero() {
            return Err(impossible_evidence());
        } else if threshold == 0.0 {
            return Ok(1.0);
        }
        let [outer, inner] = self.restrict(&mut weights, decision);
        let joints = self.evaluate_wide(&weights, budget)?;
        let kept = |id: Id| {
            Some(marginals[id as usize])
                .filter(|&it| reaches(joints[id as usize] * inner, it, threshold))
                .unwrap_or(Wide::ZERO)
        };
        Ok((self.two_level(&sorts, &joints, kept, budget)?[self.root as usize] * outer / total).to_f64().min(1.0))
    }

    /// The likeliest state of the constrained variables given the circuit (E-MAJSAT), and its probability given it.
    pub fn most_probable_assignment(&self, budget: &Budget) -> Result<Option<(World, f64)>> {
        let (sorts, weights) = (self.sorts(budget)?, self.space.weights()?);
        let (sums, (best, mut bits)) = (self.evaluate_wide(&weights, budget)?, self.best_values(&weights, budget)?);
        let total = sums[self.root as usize];
        if total.is_zero() {
            return Ok(None);
        }
        let tops = self.two_level(&sorts, &best, |id| Best(sums[id as usize]), budget)?;
        let score = |prime: Id, sub: Id| best[prime as usize].0 * tops[sub as usize].0;
        self.descend(self.root, &mut bits, score, budget)?;
        let (world, _) = self.world_of(&bits, &weights, |number| self.space.variables()[number].constrained);
        let mut weights = weights;
        let [prior, _] = self.restrict(&mut weights, &world);
        Ok(Some((world, (self.evaluate_wide(&weights, budget)?[self.root as usize] * prior / total).to_f64().min(1.0))))
    }
}
