//! Best-first search over sets of proofs, each of which is known by the facts that they have and lack.
//!
//! Take a world that has the included facts, and in which the formula is false. Any proof in the set, with that world's
//! values for what it leaves open, gives a derivation. So the cheapest derivation bounds their cost, if the world's facts
//! are free and each other fact's cost is shared among its uses. The set is then split on that derivation's facts
//! (Lawler). The bound is exact where the formula is unate and no derivation has a fact twice.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::assumptions::{Assumptions, Status, World};
use super::derivation::{Derivation, NEVER, add, cheapest};
use super::factoring::factored;
use super::facts::{Cost, Facts, cost_of};
use super::monotone::Monotone;
use crate::answer::Sketch;
use crate::budget::Budget;
use crate::collections::sort;
use crate::error::Result;
use crate::formula::Lit;
use crate::lineage::Decoded;

/// Far more than any proof costs. A derivation earns it for each included fact that it has to have, so that the
/// cheapest has them all if any does.
const REWARD: Cost = 1 << 94;

/// The last decision that defines a set, or none for the set of all proofs.
type Set = Option<usize>;

struct Decision {
    earlier: Set,
    fact: Lit,
    status: Status,
}

pub struct Search<'a> {
    facts: &'a Facts<'a>,
    circuit: Monotone,
    /// For each fact, what one use of it costs.
    shares: Vec<u64>,
    /// For each fact, whether a proof that has it has it exactly once in each of its derivations.
    is_rewarded: Vec<bool>,
    decisions: Vec<Decision>,
    /// By the least cost that their proofs may have. Among ties the newest is first, so that the search goes deep.
    queue: BinaryHeap<(Reverse<Cost>, Set)>,
    costs: Vec<Cost>,
}

impl<'a> Search<'a> {
    pub fn new(facts: &'a Facts<'a>, value: &Decoded, sketch: Option<Sketch>, budget: &Budget) -> Result<Self> {
        let circuit = factored(Monotone::new(facts, &value.gates, value.root, budget)?, budget)?;
        let uses = match &sketch {
            Some(sketch) => Monotone::new(facts, &sketch.gates, sketch.root, budget)?.uses(budget)?,
            None => circuit.uses(budget)?,
        };
        let mut shares = budget.filled(circuit.leaves, 0)?;
        for fact in facts.all().filter(|fact| uses[fact.code()] > 0) {
            budget.spend(16)?;
            shares[fact.code()] = cost_of(facts.chance(&[fact])?) / u64::from(uses[fact.code()]);
        }
        let may_reward = sketch.is_none() && !facts.has_binate;
        let is_rewarded = budget.collect(uses[..circuit.leaves].iter().map(|&uses| may_reward && uses == 1))?;
        let queue = BinaryHeap::from([(Reverse(0), None)]);
        Ok(Self { facts, circuit, shares, is_rewarded, decisions: Vec::new(), queue, costs: Vec::new() })
    }

    /// The likeliest proof that has not been given yet.
    pub fn next(&mut self, budget: &Budget) -> Result<Option<Vec<Lit>>> {
        while let Some((Reverse(bound), set)) = self.queue.pop() {
            let assumptions = self.assumptions(set, budget)?;
            let paid = self.facts.cost(&assumptions.included, budget)?;
            if paid > bound {
                self.queue.push((Reverse(paid), set));
                continue;
            }
            match assumptions.counterexample(&self.circuit, budget)? {
                None if self.is_minimal(&assumptions, budget)? => return Ok(Some(assumptions.included)),
                Some(world) if self.may_need_all(&assumptions, budget)? => {
                    if let Some(rest) = self.complete(&assumptions, &world, budget)? {
                        self.split(set, assumptions, bound, Derivation { cost: add(paid, rest.cost), ..rest }, budget)?;
                    }
                }
                _ => {}
            }
        }
        Ok(None)
    }

    fn assumptions(&self, mut set: Set, budget: &Budget) -> Result<Assumptions<'a>> {
        let mut assumptions = Assumptions::none(self.facts, budget)?;
        while let Some(last) = set {
            budget.spend(4)?;
            let Decision { earlier, fact, status } = self.decisions[last];
            assumptions.assume(fact, status);
            set = earlier;
        }
        Ok(assumptions)
    }

    /// False if some included fact can be in no derivation, and so in no proof of the set.
    fn may_need_all(&self, assumptions: &Assumptions, budget: &Budget) -> Result<bool> {
        if assumptions.included.iter().all(|fact| self.is_rewarded[fact.code()]) {
            return Ok(true);
        }
        let is_possible =
            |fact| assumptions.value(fact).unwrap_or_else(|| self.facts.is_binate(fact) || assumptions.admits(fact));
        let useful = self.circuit.useful(self.facts.all().map(is_possible), budget)?;
        Ok(assumptions.included.iter().all(|fact| useful[fact.code()]))
    }

    /// The cheapest facts to add to a counterexample, and a bound on what any proof of the set has still to pay.
    fn complete(&mut self, assumptions: &Assumptions, world: &World, budget: &Budget) -> Result<Option<Derivation>> {
        let price = |fact: Lit| match world.has(fact) {
            true if self.is_rewarded[fact.code()] && assumptions.status(fact) == Status::Included => -REWARD,
            true => 0,
            false if assumptions.admits(fact) => self.shares[fact.code()].into(),
            false => NEVER,
        };
        let Some(mut rest) = cheapest(&self.circuit, price, &mut self.costs, budget)? else { return Ok(None) };
        let rewards = assumptions.included.iter().filter(|fact| self.is_rewarded[fact.code()]).count();
        rest.cost = add(rest.cost, REWARD * rewards as Cost);
        rest.steps.retain(|step| !world.has(step.fact));
        Ok(Some(rest))
    }

    /// Queues, for each step, the proofs that lack its fact and have those before it; and those that have them all.
    fn split(
        &mut self,
        mut set: Set,
        mut assumptions: Assumptions,
        bound: Cost,
        Derivation { cost, steps }: Derivation,
        budget: &Budget,
    ) -> Result<()> {
        // Dear facts first: a set that includes only cheap ones says little of its proofs.
        let mut order = budget.collect(0..steps.len())?;
        let key = |&step: &usize| !self.shares[steps[step].fact.code()];
        sort(&mut order, key, |a, b| (key(a), b).cmp(&(key(b), a)), budget)?;
        for step in order.into_iter().map(|step| &steps[step]) {
            if !assumptions.admits(step.fact) {
                break;
            }
            let without = self.decide(set, step.fact, Status::Excluded, budget)?;
            self.enqueue(without, add(cost, step.regret).max(bound), budget)?;
            set = self.decide(set, step.fact, Status::Included, budget)?;
            assumptions.assume(step.fact, Status::Included);
        }
        self.enqueue(set, cost.max(bound), budget)
    }

    fn decide(&mut self, earlier: Set, fact: Lit, status: Status, budget: &Budget) -> Result<Set> {
        budget.grow(&mut self.decisions, 1)?;
        self.decisions.push(Decision { earlier, fact, status });
        Ok(Some(self.decisions.len() - 1))
    }

    /// A set whose bound shows that a reward was missed has no proof.
    fn enqueue(&mut self, set: Set, bound: Cost, budget: &Budget) -> Result<()> {
        if self.queue.len() == self.queue.capacity() {
            budget.reserve(self.queue.len() * size_of::<(Cost, Set)>())?;
        }
        self.queue.extend((bound < REWARD / 2).then_some((Reverse(bound), set)));
        budget.spend(16)
    }

    /// For included facts that make the formula true: whether none of them can be left out.
    fn is_minimal(&mut self, assumptions: &Assumptions, budget: &Budget) -> Result<bool> {
        // One pass shows most facts to be needed, which spares a long proof a pass for each.
        let world = assumptions.adverse_world(budget)?;
        let price = |fact| if world.has(fact) { 0 } else { NEVER };
        let derivation = cheapest(&self.circuit, price, &mut self.costs, budget)?.expect("the formula is true");
        let mut is_needed = budget.filled(self.circuit.leaves, false)?;
        for step in derivation.steps {
            budget.spend(2)?;
            is_needed[step.fact.code()] = step.regret == NEVER && !self.facts.is_binate(step.fact);
        }
        for doubtful in assumptions.included.iter().filter(|fact| !is_needed[fact.code()]) {
            let mut others = Assumptions::none(self.facts, budget)?;
            for &fact in assumptions.included.iter().filter(|&fact| fact != doubtful) {
                others.assume(fact, Status::Included);
            }
            if others.counterexample(&self.circuit, budget)?.is_none() {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
