//! The methods for formulas whose variables force one another, and for projected ones. Such a formula is put in clauses
//! and shrunk by propagation. Elimination on what is left, the model counter and the ordinary search then compete.

use super::eliminate::{Plan, Range, Tables};
use crate::budget::Budget;
use crate::cnf::{Counter, Encoding};
use crate::error::{Kind, Result};
use crate::formula::{Circuit, Formula};
use crate::number::{Chance, Wide};

/// Clauses give one side of a chance. The other is taken from it only if that leaves this much.
const LEAST_COMPLEMENT: f64 = 1e-3;

/// Propagation and learning need one in this many variables to occur with both signs.
const MIXED_SHARE: usize = 4;

/// A plan that costs fewer table entries than this for each literal is not worth a race.
const LEAST_COST_EACH: f64 = 3000.0;

/// The counter's first turn, in units of work for each literal. Each turn is this many times the one before.
const FIRST_TURN: u64 = 2000;
const GROWTH: u64 = 3;

/// The counter may spend one unit for this many entries of the best plan: about a fifth of that plan's time.
const ENTRIES_PER_UNIT: f64 = 24.0;

/// While the counter learns, its turns are this many times as long as the search's.
const FAVOUR: u64 = 6;

/// How many heuristics the decomposition of the clauses may get: at first, and just before it is used.
const FIRST_TRIES: usize = 4;
const FINAL_TRIES: usize = 64;

/// The part of the memory limit that the counter's cache may fill.
const CACHE_SHARE: usize = 4;

/// The chance of an encoding that may be projected, which only the counter can give.
pub fn count(encoding: &Encoding, budget: &Budget) -> Result<Wide> {
    let plan = Plan::of_constraints(encoding.constraints(budget)?, FIRST_TRIES, budget)?;
    start_counter(encoding, &plan, budget)?.finish(budget)
}

fn start_counter(encoding: &Encoding, plan: &Plan, budget: &Budget) -> Result<Counter> {
    Counter::new(encoding, &plan.decomposition, budget.memory_limit() / CACHE_SHARE, budget)
}

/// Whether enough variables push the formula both ways for one's value to force another's.
pub fn has_determinism(formula: &Formula, budget: &Budget) -> Result<bool> {
    let count = formula.variables().len();
    let mut signs = budget.filled(count + formula.gates().len(), 0u8)?;
    match formula {
        Formula::Dnf(_) => signs[count..].fill(1),
        Formula::Circuit(circuit) => signs[circuit.root.node(count)] = 1,
    }
    for gate in (0..formula.gates().len()).rev() {
        let (inputs, same) = (&formula.gates()[gate], signs[count + gate]);
        budget.spend(inputs.len())?;
        let opposite = same >> 1 | (same & 1) << 1;
        inputs.iter().for_each(|input| signs[input.node(count)] |= if input.is_negated() { opposite } else { same });
    }
    Ok(MIXED_SHARE * signs[..count].iter().filter(|&&signs| signs == 3).count() >= count)
}

/// Whether it is flat, and most of its clauses have two literals, as those of a planning problem do.
pub fn is_mostly_binary(formula: &Formula) -> bool {
    matches!(formula, Formula::Dnf(dnf) if 2 * dnf.clauses.items().len() < 5 * dnf.clauses.len())
}

pub struct Race<'a> {
    /// The cost of eliminating the formula as it is: infinite if that does not fit.
    pub cost: f64,
    /// The most variables that a table may have.
    pub max_width: usize,
    pub tables: &'a Tables,
    /// The ordinary search. It starts again at each turn, with what it has cached.
    pub search: &'a dyn Fn(&Budget) -> Result<Chance>,
}

enum Outcome {
    /// The chance of the clauses.
    Counted(Wide),
    Searched(Chance),
    /// The formula's own plan is the best.
    Conceded,
}

impl Race<'_> {
    /// The chance of a simplified formula, unless it is better left to its own plan.
    pub fn run(&self, formula: &Formula, budget: &Budget) -> Result<Option<Chance>> {
        if self.cost < LEAST_COST_EACH * formula.size() as f64 {
            return Ok(None);
        }
        match self.try_sides(formula, budget) {
            Err(error) if error.kind() == Kind::Memory => Ok(None),
            chance => chance,
        }
    }

    fn try_sides(&self, formula: &Formula, budget: &Budget) -> Result<Option<Chance>> {
        let mut circuit = match formula {
            Formula::Dnf(dnf) => Circuit::from(dnf.clone()),
            Formula::Circuit(circuit) => circuit.clone(),
        };
        let root = circuit.root;
        // The side that is a conjunction propagates best.
        for side in [root.positive(), !root.positive()].into_iter().filter(|side| side.is_gate()) {
            circuit.root = side;
            match self.take_turns(&Encoding::of_circuit(&circuit, budget)?, formula, budget)? {
                Outcome::Counted(yes) if yes.to_f64() > 1.0 - LEAST_COMPLEMENT => {}
                Outcome::Counted(yes) => {
                    return Ok(Some(Chance { yes, no: Wide::ONE.saturating_sub(yes) }.negated_if(side != root)));
                }
                Outcome::Searched(chance) => return Ok(Some(chance)),
                Outcome::Conceded => break,
            }
        }
        Ok(None)
    }

    fn take_turns(&self, encoding: &Encoding, formula: &Formula, budget: &Budget) -> Result<Outcome> {
        let mut plan = Plan::of_constraints(encoding.constraints(budget)?, FIRST_TRIES, budget)?;
        let cost = if plan.decomposition.width <= self.max_width { plan.cost() } else { f64::INFINITY };
        let mut allowance = (cost.min(self.cost) / ENTRIES_PER_UNIT) as u64;
        let (mut counter, mut turn) = (start_counter(encoding, &plan, budget)?, FIRST_TURN * formula.size() as u64);
        loop {
            if let Some(yes) = counter.advance(turn.min(allowance), budget)? {
                return Ok(Outcome::Counted(yes));
            }
            allowance = allowance.saturating_sub(turn);
            // On clauses that give it nothing to learn, the counter is the search without its tables.
            if allowance == 0 || matches!(formula, Formula::Dnf(_)) && !counter.is_learning() {
                break;
            }
            let share = if counter.is_learning() { turn / FAVOUR } else { turn };
            if let Some(chance) = budget.attempt(share.min(allowance), self.search)? {
                return Ok(Outcome::Searched(chance));
            }
            turn = turn.saturating_mul(GROWTH);
        }
        drop(counter);
        // The formula's own plan gives both sides, and branching may still improve it.
        if 2.0 * cost >= self.cost {
            return Ok(Outcome::Conceded);
        }
        plan.improve(FINAL_TRIES, budget)?;
        Ok(Outcome::Counted(encoding.scale() * plan.run(Range::Wide, self.tables, budget)?.yes))
    }
}
