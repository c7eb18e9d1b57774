//! Exact probability. Each part of a formula gets the cheapest method that applies to it: direct evaluation,
//! simplification, a sweep, elimination over dense tables, inclusion and exclusion, or search.

pub mod branching;
mod cache;
mod clausal;
mod counting;
mod direct;
mod eliminate;
mod recording;
mod search;
mod sweep;
mod tabular;
mod unions;

pub use clausal::weigh_cnf;
pub use direct::{Direct, Pair};
pub use eliminate::{Plan, Range, Tables, UNDERFLOW};
pub use recording::{Derivatives, Methods, Recording, Sides, Style};
pub use search::{Outlook, Solver, Substitute};
pub use sweep::sweep;
pub use unions::solve_union;

use xxhash_rust::xxh3::Xxh3Default;

use crate::budget::Budget;
use crate::cnf::recover_gates;
use crate::error::{Result, impossible_evidence};
use crate::formula::{Circuit, Formula, Gates, Lit, Variable};
use crate::lineage::{Builder, Lineage, encode};
use crate::number::{Chance, Wide};

/// Results from tables of plain floats are trusted down to here: far enough above where those underflow.
const SMALLEST_TRUSTED: f64 = eliminate::UNDERFLOW * 1e30;

/// Evidence with this many literals is checked for being independent of the value, which spares solving the two together.
const LARGE_EVIDENCE: usize = 128;

/// Computes exact probabilities. One that is used again allocates nothing for small tractable values.
#[derive(Default)]
pub struct Exact {
    circuit: Circuit,
    direct: Direct,
    /// A hash of the last evidence, the memory limit at the time, and its probability: a query asks about many rows given one.
    evidence: (u128, usize, Wide),
}

impl Exact {
    /// Whether it holds so little memory that it is worth keeping for the next value.
    pub fn is_small(&self) -> bool {
        self.circuit.variables.capacity() + self.circuit.gates.items().len() < 1 << 14
    }

    /// The probability of `value`, or of a substitute for it. [`Self::probability`] offers one from certain bounds.
    pub fn probability_unless(&mut self, value: Lineage, substitute: Substitute, budget: &Budget) -> Result<f64> {
        let load = |circuit: &mut Circuit| encode(value, circuit, budget);
        Ok(self.solve(load, |chance| chance.yes, substitute, budget)?.probability())
    }

    /// The probability of what `builder` holds, if that can be had in linear time without making it canonical.
    pub fn shortcut(&mut self, builder: &Builder, root: Lit, budget: &Budget) -> Result<Option<f64>> {
        let Some((gates, events, p)) = builder.over_events() else { return Ok(None) };
        let chance = self.direct.evaluate((gates, root), events, |event| Pair::new(p(event)), budget)?;
        if !builder.is_small() {
            self.direct = Direct::default();
        }
        Ok(chance.map(Chance::probability).filter(|&p| p >= SMALLEST_TRUSTED))
    }

    /// The probability of `value` and its complement, each with its relative precision.
    pub fn both_sides(&mut self, value: Lineage, budget: &Budget) -> Result<Chance> {
        self.chance(value, |chance| chance.yes * chance.no, budget)
    }

    /// The probability of `value` given `evidence`.
    pub fn conditional(&mut self, value: Lineage, evidence: Lineage, budget: &Budget) -> Result<f64> {
        let mut builder = Builder::default();
        let first = builder.add(value, budget)?;
        let before = builder.over_events().map(|(gates, events, _)| (gates.items().len(), events));
        let inputs = [first, builder.add(evidence, budget)?];
        if inputs[1].is_gate() && before.is_some_and(|before| is_large_and_apart(&builder, before)) {
            drop(builder);
            if self.weigh_evidence(evidence, budget)?.is_zero() {
                return Err(impossible_evidence());
            }
            return self.probability_unless(value, &|_| Ok(None), budget);
        }
        let (both, has_choices) = (builder.and(inputs), builder.over_events().is_none());
        let joint = match Self::weigh_tables(&builder, both, budget)? {
            Some(joint) => joint,
            None => self.chance(builder.finish(both, budget)?, |chance| chance.yes, budget)?.yes,
        };
        drop(builder);
        let marginal = if has_choices {
            self.weigh_beside(evidence, value, budget)?
        } else {
            self.weigh_evidence(evidence, budget)?
        };
        if marginal.is_zero() { Err(impossible_evidence()) } else { Ok((joint / marginal).to_f64().min(1.0)) }
    }

    /// The probability of what `builder` holds, if that is a circuit of tables, which need not be made canonical.
    fn weigh_tables(builder: &Builder, root: Lit, budget: &Budget) -> Result<Option<Wide>> {
        let is_dense = |(gates, events, _): &(&Gates, usize, _)| tabular::is_dense(*events, gates.items().len());
        let Some((gates, events, p)) = builder.over_events().filter(is_dense) else { return Ok(None) };
        let variables = budget.collect((0..events).map(|event| Variable::new(Chance::new(p(event)))))?;
        tabular::probability(&Circuit { variables, gates: gates.map(|&lit| lit, budget)?, root }, budget)
    }

    /// A choice is the same variable in both, so the evidence has to see the outcomes that only the value mentions.
    fn weigh_beside(&mut self, evidence: Lineage, value: Lineage, budget: &Budget) -> Result<Wide> {
        let mut builder = Builder::default();
        let (joined, mut roots) = builder.join(&[evidence, value], budget)?;
        let circuit = joined.encode(&mut roots, budget)?;
        self.weigh(&Circuit { root: roots[0], ..circuit }, budget)
    }

    fn weigh_evidence(&mut self, evidence: Lineage, budget: &Budget) -> Result<Wide> {
        let mut hasher = Xxh3Default::new();
        for piece in evidence.0.chunks(1 << 16) {
            budget.spend(piece.len() / 32)?;
            hasher.update(piece);
        }
        let key = (hasher.digest128(), budget.memory_limit());
        if (self.evidence.0, self.evidence.1) != key {
            self.evidence = (key.0, key.1, self.chance(evidence, |chance| chance.yes, budget)?.yes);
        }
        Ok(self.evidence.2)
    }

    /// The probability of a circuit, however small.
    pub fn weigh(&mut self, circuit: &Circuit, budget: &Budget) -> Result<Wide> {
        let load = |into: &mut Circuit| {
            into.clone_from(circuit);
            Ok(())
        };
        Ok(self.solve(load, |chance| chance.yes, &|_| Ok(None), budget)?.yes)
    }

    /// The chance of a circuit, with both sides precise however small they are.
    pub fn weigh_both_sides(&mut self, circuit: &Circuit, budget: &Budget) -> Result<Chance> {
        let load = |into: &mut Circuit| {
            into.clone_from(circuit);
            Ok(())
        };
        self.solve(load, |chance| chance.yes * chance.no, &|_| Ok(None), budget)
    }

    fn chance(&mut self, value: Lineage, wanted: fn(Chance) -> Wide, budget: &Budget) -> Result<Chance> {
        self.solve(|circuit| encode(value, circuit, budget), wanted, &|_| Ok(None), budget)
    }

    /// The chance of the circuit that `load` gives, with `wanted` of it precise however small it is.
    fn solve(
        &mut self,
        load: impl Fn(&mut Circuit) -> Result<()>,
        wanted: fn(Chance) -> Wide,
        substitute: Substitute,
        budget: &Budget,
    ) -> Result<Chance> {
        load(&mut self.circuit)?;
        let Circuit { variables, gates, root } = &self.circuit;
        let direct = self.direct.evaluate((gates, *root), variables.len(), |it| variables[it].chance.into(), budget)?;
        let is_trusted = |chance: &Chance| wanted(*chance).to_f64() >= SMALLEST_TRUSTED;
        if let Some(chance) = direct.filter(|chance| root.is_constant() || is_trusted(chance)) {
            return Ok(chance);
        }
        if !self.is_small() {
            self.direct = Direct::default();
        }
        if let Some(chance) = tabular::chance(&self.circuit, budget)? {
            self.circuit = Circuit::default();
            return Ok(chance);
        }
        if direct.is_none()
            && let Some(recovered) = recover_gates(&self.circuit, budget)?
        {
            self.circuit = Circuit::default();
            return clausal::solve_recovered(recovered, substitute, budget);
        }
        let solve = |range, circuit: &mut Circuit| {
            Solver::new(range, budget).solve_unless(Formula::Circuit(std::mem::take(circuit)), substitute, budget)
        };
        let chance = solve(if direct.is_some() { Range::Wide } else { Range::Float }, &mut self.circuit)?;
        if direct.is_some() || is_trusted(&chance) {
            return Ok(chance);
        }
        load(&mut self.circuit)?;
        solve(Range::Wide, &mut self.circuit)
    }
}

/// Whether what was added to `builder`, after it held so many literals and events, is large and has none of those events.
fn is_large_and_apart(builder: &Builder, (literals, events): (usize, usize)) -> bool {
    builder.over_events().is_some_and(|(gates, ..)| {
        let added = &gates.items()[literals..];
        added.len() >= LARGE_EVIDENCE && added.iter().all(|lit| !lit.is_variable() || lit.index() >= events)
    })
}
