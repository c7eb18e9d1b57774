//! The facts of a lineage: which of them it uses, which share a variable, and how likely they are.

use std::ops::Range;

use crate::budget::Budget;
use crate::collections::sort_by_key;
use crate::error::Result;
use crate::formula::{Gates, Lit};
use crate::lineage::{Atom, Decoded, Distribution};
use crate::number::Wide;

/// The negated logarithm of a probability, in fixed point, so that equal sums tie in whatever order they are added.
pub type Cost = i128;

/// Costs are multiples of this, so that a few uses can share one without a remainder.
const GRAIN: u64 = 2520;
const GRAINS_PER_NAT: f64 = (1u64 << 38) as f64;
/// That of probability 0: more than that of any product that a float can hold.
const COST_OF_ZERO: u64 = 1 << 63;

/// A certain fact costs a little too, so that of two equally likely sets the smaller is met first.
pub fn cost_of(p: f64) -> u64 {
    if p > 0.0 { ((-p.ln() * GRAINS_PER_NAT).round() as u64 + 1) * GRAIN } else { COST_OF_ZERO }
}

/// For each atom and then each gate, whether the root depends on it as it is, and whether on its negation.
pub fn signs(gates: &Gates, root: Lit, atoms: usize, budget: &Budget) -> Result<Vec<[bool; 2]>> {
    let mut signs = budget.filled(atoms + gates.len(), [false; 2])?;
    signs[root.node(atoms)][usize::from(root.is_negated())] = true;
    for gate in (0..gates.len()).rev() {
        let above = signs[atoms + gate];
        for input in &gates[gate] {
            budget.spend(2)?;
            let (below, flip) = (&mut signs[input.node(atoms)], usize::from(input.is_negated()));
            below[flip] |= above[0];
            below[1 - flip] |= above[1];
        }
    }
    Ok(signs)
}

/// An event, or a choice.
pub struct Variable {
    first: u32,
    end: u32,
    /// Whether no one value of it is the worst for the formula, whatever the others are.
    pub is_binate: bool,
}

impl Variable {
    pub fn atoms(&self) -> Range<usize> {
        self.first as usize..self.end as usize
    }
}

pub struct Facts<'a> {
    pub atoms: &'a [Atom<'a>],
    pub variables: Vec<Variable>,
    pub has_binate: bool,
    variable_of: Vec<u32>,
    /// Of each atom, once the outcomes of a choice sum to at most 1.
    chances: Vec<f64>,
    signs: Vec<[bool; 2]>,
}

impl<'a> Facts<'a> {
    pub fn new(value: &'a Decoded<'a>, budget: &Budget) -> Result<Self> {
        let atoms = &value.atoms[..];
        let signs = signs(&value.gates, value.root, atoms.len(), budget)?;
        let (mut variable_of, mut chances) = (budget.filled(atoms.len(), 0)?, budget.filled(atoms.len(), 0.0)?);
        let (mut variables, mut first) = (Vec::new(), 0);
        for group in atoms.chunk_by(Atom::excludes) {
            budget.spend(4 * group.len())?;
            let end = first + group.len();
            let total = Distribution::new(group[0].name, group.iter().map(|atom| atom.p))?.total;
            for atom in first..end {
                (variable_of[atom], chances[atom]) = (variables.len() as u32, atoms[atom].p / total);
            }
            let is_binate = match &signs[first..end] {
                [[plain, negated]] => *plain && *negated,
                outcomes => outcomes.iter().any(|[_, negated]| *negated),
            };
            budget.grow(&mut variables, 1)?;
            variables.push(Variable { first: first as u32, end: end as u32, is_binate });
            first = end;
        }
        let has_binate = variables.iter().any(|variable| variable.is_binate);
        Ok(Self { atoms, variables, has_binate, variable_of, chances, signs })
    }

    /// Every fact, in the order of their codes.
    pub fn all(&self) -> impl Iterator<Item = Lit> + use<> {
        (0..2 * self.atoms.len()).map(of_code)
    }

    pub fn variable_of(&self, fact: Lit) -> usize {
        self.variable_of[fact.index()] as usize
    }

    pub fn is_binate(&self, fact: Lit) -> bool {
        self.variables[self.variable_of(fact)].is_binate
    }

    pub fn is_used(&self, fact: Lit) -> bool {
        self.signs[fact.index()][usize::from(fact.is_negated())]
    }

    /// The probability of one plain fact, or of some negated ones of one variable, which are in order.
    pub fn chance(&self, facts: &[Lit]) -> Result<f64> {
        let stated: f64 = facts.iter().map(|fact| self.chances[fact.index()]).sum();
        let span = self.variables[self.variable_of(facts[0])].atoms();
        if !facts[0].is_negated() {
            return Ok(stated);
        } else if stated < 0.5 || span.len() == 1 {
            return Ok(1.0 - stated);
        }
        // What is left may be tiny, so it is summed.
        let outcomes = &self.atoms[span.clone()];
        let other = Distribution::new(outcomes[0].name, outcomes.iter().map(|atom| atom.p))?.other;
        let left = span.filter(|&atom| facts.binary_search(&!Lit::variable(atom)).is_err());
        Ok(other + left.map(|atom| self.chances[atom]).sum::<f64>())
    }

    /// The probability of what a set of facts says of each variable.
    fn factors(&self, facts: &[Lit], budget: &Budget) -> Result<Vec<f64>> {
        let (mut facts, mut factors) = (budget.collect(facts.iter().copied())?, Vec::new());
        sort_by_key(&mut facts, |fact| fact.code() as u64, budget)?;
        budget.grow(&mut factors, facts.len())?;
        for group in facts.chunk_by(|&a, &b| self.variable_of(a) == self.variable_of(b)) {
            budget.spend(8 * group.len())?;
            factors.push(self.chance(group)?);
        }
        Ok(factors)
    }

    pub fn cost(&self, facts: &[Lit], budget: &Budget) -> Result<Cost> {
        Ok(self.factors(facts, budget)?.into_iter().map(|p| Cost::from(cost_of(p))).sum())
    }

    pub fn probability(&self, facts: &[Lit], budget: &Budget) -> Result<f64> {
        // In order of size, so that the same factors give the same bits.
        let mut factors = self.factors(facts, budget)?;
        sort_by_key(&mut factors, |p| p.to_bits(), budget)?;
        Ok(factors.into_iter().fold(Wide::ONE, |product, p| product * Wide::new(p)).to_f64())
    }
}

/// The inverse of [`Lit::code`].
pub fn of_code(code: usize) -> Lit {
    Lit::variable(code / 2).negated_if(code % 2 == 1)
}
