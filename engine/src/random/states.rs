//! What several folds have accumulated. Each fold has a *slot*, and a *state* is a value for every slot.

use std::hash::BuildHasher;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use crate::budget::Budget;
use crate::error::{Error, Kind, Result};
use crate::formula::Lit;
use crate::number::Rational;
use crate::program::{Child, Number, Term, Value};

/// The most rows that a distribution may have.
pub const MOST_ROWS: usize = 1 << 22;

pub fn too_large() -> Error {
    Error::new(Kind::TooLarge, "the exact distribution of this random variable is too large").with_hint(
        "Use quantile_of with a positive eps, samples_of, or approx_conf for a comparison; or round the values, \
         so that there are fewer different results.",
    )
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Monoid {
    Sum,
    Min,
    Max,
    /// Whether any term is present. The terms of a conjunction are the failures of its inputs.
    Any,
}

impl Monoid {
    pub fn identity(self) -> Value {
        (self == Self::Sum).then_some(Rational::ZERO)
    }

    #[inline]
    pub fn absorb(self, total: &mut Value, more: Option<&Rational>) {
        match (self, &*total, more) {
            (_, _, None) => {}
            (Self::Sum, Some(sum), Some(more)) if !sum.is_zero() => *total = Some(sum + more),
            (Self::Min, Some(least), Some(more)) if least <= more => {}
            (Self::Max | Self::Any, Some(most), Some(more)) if most >= more => {}
            _ => *total = more.cloned(),
        }
    }
}

/// A term of the fold in some slot.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Item {
    pub slot: u32,
    pub when: Lit,
    pub value: Number,
}

impl Item {
    pub fn term(self) -> Term {
        Term { when: self.when, value: self.value }
    }

    #[inline]
    pub fn children(self) -> [Option<Child>; 2] {
        [Child::of_condition(self.when), Child::of_number(self.value)]
    }

    /// Whether it has no node beneath it.
    #[inline]
    pub fn is_plain(self) -> bool {
        !self.when.is_gate() && self.value.node().is_none()
    }
}

pub type Tuple = SmallVec<[Value; 4]>;

/// Tuples of one width, numbered in the order that they were first seen.
pub struct Tuples {
    width: usize,
    values: Vec<Value>,
    table: HashTable<(u32, u32)>,
}

impl Tuples {
    pub fn new(width: usize) -> Self {
        Self { width, values: Vec::new(), table: HashTable::new() }
    }

    pub fn count(&self) -> usize {
        self.table.len()
    }

    #[inline]
    pub fn get(&self, id: u32) -> &[Value] {
        &self.values[id as usize * self.width..][..self.width]
    }

    #[inline]
    pub fn intern(&mut self, tuple: &[Value], budget: &Budget) -> Result<u32> {
        budget.spend(8 + tuple.iter().flatten().map(Rational::cost).sum::<usize>())?;
        let spread = |hash: u32| u64::from(hash).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let hash = FxBuildHasher.hash_one(tuple) as u32;
        if let Some(&(id, _)) = self.table.find(spread(hash), |&(id, own)| own == hash && self.get(id) == tuple) {
            return Ok(id);
        }
        if self.count() >= 4 * MOST_ROWS {
            return Err(too_large());
        }
        if self.table.len() == self.table.capacity() {
            budget.reserve(24 * self.table.len())?;
        }
        let id = self.count() as u32;
        budget.grow(&mut self.values, self.width)?;
        self.values.extend_from_slice(tuple);
        self.table.insert_unique(spread(hash), (id, hash), |&(_, hash)| spread(hash));
        Ok(id)
    }
}

pub struct States {
    pub monoids: Vec<Monoid>,
    pub tuples: Tuples,
}

impl States {
    /// The state in which no term is present.
    pub const EMPTY: u32 = 0;

    pub fn new(monoids: Vec<Monoid>, budget: &Budget) -> Result<Self> {
        let mut states = Self { tuples: Tuples::new(monoids.len()), monoids };
        states.tuples.intern(&states.empty(), budget)?;
        Ok(states)
    }

    pub fn empty(&self) -> Tuple {
        self.monoids.iter().map(|monoid| monoid.identity()).collect()
    }

    #[inline]
    pub fn value(&self, state: u32, slot: usize) -> Option<&Rational> {
        self.tuples.get(state)[slot].as_ref()
    }

    #[inline]
    pub fn combine(&mut self, a: u32, b: u32, budget: &Budget) -> Result<u32> {
        if a == Self::EMPTY || b == Self::EMPTY {
            return Ok(a.max(b));
        }
        let mut tuple = Tuple::from(self.tuples.get(a));
        for ((total, more), monoid) in tuple.iter_mut().zip(self.tuples.get(b)).zip(&self.monoids) {
            monoid.absorb(total, more.as_ref());
        }
        self.tuples.intern(&tuple, budget)
    }

    /// A state combined with itself, so that it is there `times` times.
    pub fn repeat(&mut self, state: u32, times: usize, budget: &Budget) -> Result<u32> {
        if times == 0 || self.is_idempotent(state) {
            return Ok(if times == 0 { Self::EMPTY } else { state });
        }
        let mut tuple = Tuple::from(self.tuples.get(state));
        for (value, _) in tuple.iter_mut().zip(&self.monoids).filter(|(_, monoid)| **monoid == Monoid::Sum) {
            *value = value.as_ref().map(|sum| sum * &Rational::integer(times as i64));
        }
        self.tuples.intern(&tuple, budget)
    }

    pub fn is_idempotent(&self, state: u32) -> bool {
        let mut slots = self.tuples.get(state).iter().zip(&self.monoids);
        slots.all(|(value, &monoid)| monoid != Monoid::Sum || value.as_ref().is_none_or(Rational::is_zero))
    }

    /// A state with some slots emptied.
    pub fn without(&mut self, state: u32, slots: &[usize], budget: &Budget) -> Result<u32> {
        if slots.is_empty() {
            return Ok(state);
        }
        let mut tuple = Tuple::from(self.tuples.get(state));
        slots.iter().for_each(|&slot| tuple[slot] = self.monoids[slot].identity());
        self.tuples.intern(&tuple, budget)
    }
}
