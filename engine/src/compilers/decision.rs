//! The same-decision probability of lineages, by whichever of two ways finishes first: going through the outcomes of the
//! observations with the exact engine, or one pass over an SDD that is constrained on them.

use super::{SddOptions, Source, to_sdd};
use crate::answer::join_plain;
use crate::budget::Budget;
use crate::error::{Kind, Result, impossible_evidence};
use crate::exact::Exact;
use crate::formula::{Circuit, Lit};
use crate::lineage::{Atom, Builder, Decoded, Lineage};
use crate::nnf::reaches;
use crate::number::{Wide, check_threshold};
use crate::simplify::share_gates;

/// What has been observed so far, and its probability.
type Outcome = (Vec<Lit>, Wide);

/// The probability, given `evidence`, that `decision` has at least `threshold` once all of `observed` are known.
pub fn same_decision(
    decision: Lineage,
    observed: &[Lineage],
    threshold: f64,
    evidence: Lineage,
    budget: &Budget,
) -> Result<f64> {
    check_threshold(threshold)?;
    let mut builder = Builder::default();
    let (joined, roots) = join_plain(&[&[decision, evidence], observed].concat(), evidence, &mut builder, budget)?;
    let mut encoded = roots.clone();
    let circuit = share_gates(joined.encode(&mut encoded, budget)?, &mut encoded, budget)?;
    let mut outcomes = Outcomes::new(circuit, encoded, threshold, budget)?;
    // Few observations have few outcomes.
    let (mut allowance, mut may_compile) = (1u64 << 22, true);
    loop {
        if outcomes.advance(allowance << if observed.len() <= 20 { 4 } else { 0 }, budget)? {
            return Ok((outcomes.kept / outcomes.total).to_f64().min(1.0));
        }
        match budget
            .attempt(if may_compile { allowance } else { 0 }, |budget| by_sdd(&joined, &roots, threshold, budget))
        {
            Ok(Some(p)) => return Ok(p),
            Err(error) if error.kind() == Kind::Memory => may_compile = false,
            outcome => drop(outcome?),
        }
        allowance = (4 * allowance).min(1 << 56);
    }
}

struct Outcomes {
    circuit: Circuit,
    /// The decision, the evidence, and the observations.
    roots: Vec<Lit>,
    threshold: f64,
    /// Conjunctions of the evidence and the first observations or their negations, each with its probability.
    pending: Vec<Outcome>,
    total: Wide,
    kept: Wide,
}

impl Outcomes {
    fn new(circuit: Circuit, roots: Vec<Lit>, threshold: f64, budget: &Budget) -> Result<Self> {
        let mut outcomes = Self { circuit, roots, threshold, pending: Vec::new(), total: Wide::ZERO, kept: Wide::ZERO };
        let evidence = vec![outcomes.roots[1]];
        outcomes.total = outcomes.weigh(&evidence, budget)?;
        outcomes.pending.push((evidence, outcomes.total));
        if outcomes.total.is_zero() { Err(impossible_evidence()) } else { Ok(outcomes) }
    }

    fn weigh(&self, conjuncts: &[Lit], budget: &Budget) -> Result<Wide> {
        let mut circuit = self.circuit.clone();
        circuit.root = circuit.and(conjuncts.iter().copied());
        Exact::default().weigh(&circuit, budget)
    }

    /// Returns whether all outcomes have been seen.
    fn advance(&mut self, work: u64, budget: &Budget) -> Result<bool> {
        let end = budget.spent() + work;
        while budget.spent() < end {
            let mut batch = self.pending.split_off(self.pending.len().saturating_sub(16));
            if batch.is_empty() {
                return Ok(true);
            }
            // One thread for each, so that the work counted does not depend on how many there are.
            let step = |(seen, p): &mut Outcome, budget: &Budget| {
                budget.attempt(u64::MAX, |budget| self.split(seen, *p, budget))
            };
            for (kept, parts) in budget.map(&mut batch, step)?.into_iter().flatten() {
                self.kept += kept;
                self.pending.extend(parts);
            }
        }
        Ok(false)
    }

    /// A whole outcome's share of the result, or a partial one's possible extensions.
    fn split(&self, seen: &[Lit], p: Wide, budget: &Budget) -> Result<(Wide, Vec<Outcome>)> {
        let with = |lit: Lit| [seen, &[lit]].concat();
        let Some(&next) = self.roots.get(seen.len() + 1) else {
            let is_kept = reaches(self.weigh(&with(self.roots[0]), budget)?, p, self.threshold);
            return Ok((if is_kept { p } else { Wide::ZERO }, Vec::new()));
        };
        let yes = self.weigh(&with(next), budget)?;
        let no = if yes < p * Wide::new(0.9) { p.saturating_sub(yes) } else { self.weigh(&with(!next), budget)? };
        Ok((Wide::ZERO, [(with(next), yes), (with(!next), no)].into_iter().filter(|part| !part.1.is_zero()).collect()))
    }
}

/// An observed event is constrained itself. The decision, and any other observation, gets a fair coin that must agree
/// with it, and whose name has a zero byte as no real one does.
fn by_sdd(joined: &Decoded, roots: &[Lit], threshold: f64, budget: &Budget) -> Result<f64> {
    let coins: Vec<String> = (1..roots.len()).map(|number| format!("\0{number}")).collect();
    let (mut value, mut conjuncts, mut constrained) = (joined.clone(), vec![roots[1]], Vec::new());
    for (index, (name, &root)) in coins.iter().zip([&roots[0]].into_iter().chain(&roots[2..])).enumerate() {
        if index > 0 && root.is_variable() && joined.atoms[root.index()].outcome.is_none() {
            constrained.push(String::from_utf8_lossy(joined.atoms[root.index()].name).into_owned());
            continue;
        }
        let coin = Lit::variable(value.atoms.len());
        value.atoms.push(Atom { name: name.as_bytes(), outcome: None, p: 0.5 });
        conjuncts.extend([[coin, !root], [!coin, root]].map(|clash| !value.gates.conjoin(clash)));
        constrained.extend((index > 0).then(|| name.clone()));
    }
    constrained.sort_unstable();
    constrained.dedup();
    value.root = value.gates.conjoin(conjuncts);
    let sdd = to_sdd(
        Source::of_decoded(&value, budget)?,
        SddOptions { constrained: &constrained, ..Default::default() },
        budget,
    )?;
    let decision = sdd.space.numbers([&*coins[0]], "the decision", false)?[0];
    sdd.same_decision(&vec![(decision, 0)], threshold, &Vec::new(), budget)
}
