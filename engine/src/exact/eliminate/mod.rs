//! Variable elimination along a tree decomposition: linear in the formula, and exponential in the width alone.

mod buckets;
mod kernel;
mod semiring;

use std::sync::{Mutex, PoisonError};

use buckets::Spare;
pub(super) use kernel::extract;
use semiring::{Both, Float};

use crate::budget::Budget;
use crate::error::Result;
use crate::formula::{Formula, Lit};
use crate::number::Chance;
use crate::treewidth::{Constraints, Decomposition, Effect, Graph};

/// Below this, a result in plain floats may have lost digits to underflow.
pub const UNDERFLOW: f64 = 1e-280;

/// What a bucket costs however small it is, in table entries.
const BUCKET_COST: f64 = 150.0;

/// Whether results below [`UNDERFLOW`] must be right, which makes tables far slower where they occur.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Range {
    Float,
    Wide,
}

/// Memory that eliminations hand on to one another: a set of tables for each thread at work.
#[derive(Default)]
pub struct Tables(Mutex<Vec<Spare<f64>>>);

impl Tables {
    fn lend<T>(&self, work: impl FnOnce(&mut Spare<f64>) -> Result<T>) -> Result<T> {
        let sets = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let mut spare = sets().pop().unwrap_or(Spare(Vec::new()));
        let result = work(&mut spare)?;
        sets().push(spare);
        Ok(result)
    }
}

pub struct Plan {
    constraints: Constraints,
    graph: Graph,
    pub decomposition: Decomposition,
    tried: usize,
}

impl Plan {
    /// A plan from up to `tries` heuristics.
    pub fn new(formula: &Formula, tries: usize, budget: &Budget) -> Result<Self> {
        Self::of_constraints(Constraints::new(formula, true, budget)?, tries, budget)
    }

    pub fn of_constraints(constraints: Constraints, tries: usize, budget: &Budget) -> Result<Self> {
        let graph = constraints.graph(budget)?;
        let decomposition = graph.decompose(tries, budget)?;
        Ok(Self { constraints, graph, decomposition, tried: tries })
    }

    /// Tries more heuristics, up to `tries` in all, as far as the work at stake repays them.
    pub fn improve(&mut self, tries: usize, budget: &Budget) -> Result<()> {
        self.decomposition = self.graph.improve(std::mem::take(&mut self.decomposition), self.tried..tries, budget)?;
        self.tried = self.tried.max(tries);
        Ok(())
    }

    /// The work, in table entries: each is about a nanosecond.
    pub fn cost(&self) -> f64 {
        self.decomposition.cost + BUCKET_COST * self.graph.vertices as f64
    }

    pub fn constraints(&self) -> &Constraints {
        &self.constraints
    }

    /// The node of the formula that a vertex stands for, if any.
    pub fn origin(&self, vertex: u32) -> Option<Lit> {
        self.constraints.origins[vertex as usize]
    }

    /// The formula's chance. One float an entry is enough unless a side is too small to get from the other.
    pub fn run(&self, range: Range, tables: &Tables, budget: &Budget) -> Result<Chance> {
        let (constraints, decomposition) = (&self.constraints, &self.decomposition);
        budget.foresee(decomposition.cost / 4.0)?;
        let least_complement = (1e-6 * (constraints.cubes.len() + constraints.scopes.len()) as f64).clamp(1e-4, 0.25);
        let sides = match constraints.has_gates {
            true => &[false][..],
            false if self.expected_firings() < 1.0 => &[true, false],
            false => &[false, true],
        };
        for &fires in sides {
            let p = tables.lend(|spare| match fires {
                true => buckets::eliminate::<Float<true>>(constraints, decomposition, spare, budget),
                false => buckets::eliminate::<Float<false>>(constraints, decomposition, spare, budget),
            })?;
            if p < UNDERFLOW && range == Range::Wide {
                break;
            } else if 1.0 - p >= least_complement {
                return Ok(Chance::new(p).negated_if(fires == constraints.is_negated));
            }
        }
        let both = buckets::eliminate::<Both>(constraints, decomposition, &mut Spare(Vec::new()), budget)?;
        Ok(both.negated_if(constraints.is_negated))
    }

    fn expected_firings(&self) -> f64 {
        let weight = |lit: &Lit| self.constraints.weights[lit.index()].negated_if(lit.is_negated()).yes.to_f64();
        let firing = |(number, cube): (usize, &[Lit])| match self.constraints.effect(number) {
            Effect::Fires(chance) => chance.yes.to_f64() * cube.iter().map(weight).product::<f64>(),
            Effect::Weighs(_) => 0.0,
        };
        self.constraints.cubes.iter().enumerate().map(firing).sum()
    }
}
