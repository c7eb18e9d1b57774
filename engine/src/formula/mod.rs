//! Boolean formulas over independent random variables: what every solver and compiler works on.

mod circuit;
mod dnf;
mod expand;
mod lit;
mod tape;

pub use circuit::Circuit;
pub use dnf::Dnf;
pub use expand::Expansion;
pub use lit::{Lit, MAX_NODES};
pub use tape::{Step, Tape};

use crate::budget::Budget;
use crate::collections::{Lists, scramble};
use crate::error::Result;
use crate::number::Chance;

/// The inputs of each AND gate, or the literals of each clause.
pub type Gates = Lists<Lit>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Variable {
    pub chance: Chance,
    /// Its depth in a recursive bisection of the formula, once a search has made one. Search branches from 0 up.
    pub depth: u32,
    /// While a [`Tape`] is recorded, what gives its chance there. Otherwise a constant.
    pub step: Lit,
}

impl Variable {
    pub const UNRANKED: u32 = u32::MAX;

    #[inline]
    pub fn new(chance: Chance) -> Self {
        Self { chance, depth: Self::UNRANKED, step: Lit::TRUE }
    }

    #[inline]
    pub fn negated_if(self, negated: bool) -> Self {
        Self { chance: self.chance.negated_if(negated), step: self.step.negated_if(negated), ..self }
    }
}

/// The chance that a variable's literal is true.
#[inline]
pub fn chance_of(variables: &[Variable], lit: Lit) -> Chance {
    variables[lit.index()].chance.negated_if(lit.is_negated())
}

/// What gives the chance of a variable's literal on a tape.
#[inline]
pub fn step_of(variables: &[Variable], lit: Lit) -> Lit {
    variables[lit.index()].step.negated_if(lit.is_negated())
}

/// A formula in the narrowest form that fits it.
#[derive(Clone, Debug, PartialEq)]
pub enum Formula {
    Dnf(Dnf),
    Circuit(Circuit),
}

impl Formula {
    pub fn variables(&self) -> &[Variable] {
        match self {
            Self::Dnf(dnf) => &dnf.variables,
            Self::Circuit(circuit) => &circuit.variables,
        }
    }

    pub fn variables_mut(&mut self) -> &mut [Variable] {
        match self {
            Self::Dnf(dnf) => &mut dnf.variables,
            Self::Circuit(circuit) => &mut circuit.variables,
        }
    }

    pub fn gates(&self) -> &Gates {
        match self {
            Self::Dnf(dnf) => &dnf.clauses,
            Self::Circuit(circuit) => &circuit.gates,
        }
    }

    /// The number of literals.
    pub fn size(&self) -> usize {
        self.gates().items().len()
    }

    /// The formula with a variable's literal made true.
    pub fn given(&self, lit: Lit, budget: &Budget) -> Result<Self> {
        Ok(match self {
            Self::Dnf(dnf) => Self::Dnf(dnf.given(lit, budget)?),
            Self::Circuit(circuit) => Self::Circuit(circuit.given(lit, budget)?),
        })
    }

    /// 128 bits that identify the formula, weights included. Two formulas collide with probability 2^-128.
    pub fn fingerprint(&self, budget: &Budget) -> Result<u128> {
        let root = match self {
            Self::Dnf(_) => 0,
            Self::Circuit(circuit) => 1 + circuit.root.code() as u128,
        };
        let mut state = scramble(root << 64 | self.variables().len() as u128);
        for Variable { chance, depth, step } in self.variables() {
            budget.spend(2)?;
            let ([yes, yes_exponent], [no, no_exponent]) = (chance.yes.to_bits(), chance.no.to_bits());
            state = scramble(state ^ (u128::from(yes) << 64 | u128::from(no)));
            let exponents = u128::from(yes_exponent) << 80 ^ u128::from(no_exponent << 16) << 16;
            state = scramble(state ^ exponents ^ u128::from(*depth));
            if !step.is_constant() {
                state = scramble(state ^ step.code() as u128);
            }
        }
        for inputs in self.gates().iter() {
            budget.spend(inputs.len())?;
            for chunk in inputs.chunks(3) {
                let word = chunk.iter().fold(inputs.len() as u128, |word, lit| word << 32 | lit.code() as u128);
                state = scramble(state ^ word);
            }
        }
        Ok(state)
    }
}
