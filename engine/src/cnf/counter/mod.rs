//! A model counter that works in place, with components, a cache and clause learning (Sang et al. 2004, Thurley 2006).
//!
//! It runs on one thread and reads no clock, so its result has the same bits each time.

mod cache;
mod components;
mod priorities;

use cache::Cache;
use components::{Component, Components};
use priorities::priorities;

use super::encoding::Encoding;
use super::propagator::Propagator;
use crate::budget::Budget;
use crate::error::Result;
use crate::formula::Lit;
use crate::number::Wide;
use crate::treewidth::Decomposition;

/// Learning is taken to pay if one in this many branches ends in a conflict.
const BRANCHES_PER_CONFLICT: u64 = 50;

/// How many clauses a part in a recent conflict is worth, when a variable is chosen.
const ACTIVITY_WORTH: f64 = 8.0;

/// One value of a decision, or the whole formula.
struct Branch {
    /// The weight of all but the components that still wait.
    product: Wide,
    components: [usize; 2],
    cache: u64,
}

struct Decision {
    component: Component,
    lit: Lit,
    /// The count of the first branch, once the second has begun.
    first: Option<Wide>,
    /// The branch that the component is a part of.
    outer: Branch,
}

/// A count that can be carried on a little at a time.
pub struct Counter {
    assignment: Propagator,
    components: Components,
    cache: Cache,
    priorities: Vec<f64>,
    is_hidden: Vec<bool>,
    decisions: Vec<Decision>,
    branch: Branch,
    branches: u64,
}

impl Counter {
    /// `decomposition` is one of the encoding's constraints.
    pub fn new(
        encoding: &Encoding,
        decomposition: &Decomposition,
        cache_bytes: usize,
        budget: &Budget,
    ) -> Result<Self> {
        let assignment = Propagator::new(encoding.weights.len(), &encoding.clauses, budget)?;
        let assignment = assignment.expect("an encoding has no unit to propagate");
        let (mut components, whole) = Components::new(encoding, budget)?;
        let (mut cache, mark) = (Cache::new(cache_bytes), components.mark());
        let product = encoding.scale * components.split(&whole, &assignment, &mut cache, budget)?;
        Ok(Self {
            branch: Branch { product, components: mark, cache: cache.mark() },
            assignment,
            components,
            cache,
            priorities: priorities(decomposition, budget)?,
            is_hidden: budget.collect(encoding.is_hidden.iter().copied())?,
            decisions: Vec::new(),
            branches: 0,
        })
    }

    /// Works on for about `allowance`, and returns the chance once it is known. It must not be used after an error.
    pub fn advance(&mut self, allowance: u64, budget: &Budget) -> Result<Option<Wide>> {
        let end = budget.spent().saturating_add(allowance);
        while budget.spent() <= end {
            if let Some(count) = self.step(budget)? {
                return Ok(Some(count));
            }
        }
        Ok(None)
    }

    pub fn finish(mut self, budget: &Budget) -> Result<Wide> {
        Ok(self.advance(u64::MAX, budget)?.expect("an allowance that never ends"))
    }

    /// Whether it meets enough conflicts to have an edge on a search that does not learn.
    pub fn is_learning(&self) -> bool {
        self.assignment.conflicts() * BRANCHES_PER_CONFLICT >= self.branches
    }

    /// Opens or closes one branch. Returns the count if none is left.
    fn step(&mut self, budget: &Budget) -> Result<Option<Wide>> {
        let (count, [first_waiting, _]) = (self.branch.product, self.branch.components);
        if !count.is_zero()
            && self.components.waiting.len() > first_waiting
            && let Some(component) = self.components.waiting.pop()
        {
            let lit = self.choose(&component);
            let branch = self.open(&component, lit, budget)?;
            let outer = std::mem::replace(&mut self.branch, branch);
            self.decisions.push(Decision { component, lit, first: None, outer });
            return Ok(None);
        }
        let Some(decision) = self.decisions.pop() else { return Ok(Some(count)) };
        self.close();
        // Any one way to complete the shown variables is enough.
        let is_witnessed = self.is_hidden[decision.lit.index()] && !count.is_zero();
        if decision.first.is_none() && !is_witnessed {
            self.branch = self.open(&decision.component, !decision.lit, budget)?;
            self.decisions.push(Decision { first: Some(count), ..decision });
            return Ok(None);
        }
        let total = decision.first.unwrap_or(Wide::ZERO) + count;
        if !total.is_zero() {
            self.cache.insert(decision.component.key, total, budget)?;
        }
        self.branch = Branch { product: decision.outer.product * total, ..decision.outer };
        Ok(None)
    }

    fn open(&mut self, component: &Component, lit: Lit, budget: &Budget) -> Result<Branch> {
        let (components, cache) = (self.components.mark(), self.cache.mark());
        self.branches += 1;
        let product = match self.assignment.decide(lit, budget)? {
            true => self.components.split(component, &self.assignment, &mut self.cache, budget)?,
            false => Wide::ZERO,
        };
        Ok(Branch { product, components, cache })
    }

    fn close(&mut self) {
        // Learnt clauses follow from the whole formula. Beside a component with no model they may rule out anything, so
        // the counts that were found there may be too low.
        if self.branch.product.is_zero() {
            self.cache.take_back(self.branch.cache);
        }
        self.components.release(self.branch.components);
        self.assignment.undo();
    }

    /// A hidden variable is chosen only where no shown one is left.
    fn choose(&self, component: &Component) -> Lit {
        let mut best = ((false, f64::NEG_INFINITY), 0);
        for variable in self.components.variables(component).iter().map(|&it| it as usize) {
            let score = f64::from(self.components.occurrences[variable])
                + ACTIVITY_WORTH * self.assignment.activity(variable)
                + self.priorities[variable];
            let rank = (!self.is_hidden[variable], score);
            if rank > best.0 {
                best = (rank, variable);
            }
        }
        Lit::variable(best.1)
    }
}
