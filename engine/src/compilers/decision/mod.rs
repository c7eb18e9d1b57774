//! The same-decision probability of lineages, by whichever of three ways finishes first: a search of the outcomes of the
//! observations, lists of the outcomes of independent groups of them, or one pass over a constrained SDD.

mod counter;
mod definitions;
mod groups;
mod outcomes;
mod parts;
mod residual;

use super::{SddOptions, Source, to_sdd};
use crate::answer::join_plain;
use crate::budget::Budget;
use crate::error::{Kind, Result, impossible_evidence};
use crate::exact::Exact;
use crate::formula::Lit;
use crate::lineage::{Atom, Builder, Decoded, Lineage};
use crate::number::check_threshold;
use crate::simplify::share_gates;
use outcomes::Outcomes;

/// Work for each unit of the compiler's. The search is the likeliest to finish, and it alone never starts again.
const SEARCH_SHARE: u64 = 16;
const GROUPS_SHARE: u64 = 8;

/// Another way than the search, which may find that it does not apply, and its share of the work.
type Rival<'a> = (&'a dyn Fn(&Budget) -> Result<Option<f64>>, u64);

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
    let mut circuit = share_gates(joined.encode(&mut encoded, budget)?, &mut encoded, budget)?;
    circuit.root = encoded.remove(1);
    let circuit = definitions::substitute(circuit, &mut encoded, budget)?;
    if Exact::default().weigh(&circuit, budget)?.is_zero() {
        return Err(impossible_evidence());
    } else if threshold == 0.0 {
        return Ok(1.0);
    }
    let mut outcomes = Outcomes::new(&circuit, encoded[0], &encoded[1..], threshold, budget)?;
    let grouped = |budget: &Budget| groups::by_groups(&circuit, encoded[0], &encoded[1..], threshold, budget);
    let compiled = |budget: &Budget| by_sdd(&joined, &roots, threshold, budget).map(Some);
    let (mut rivals, mut allowance): (Vec<Rival>, u64) = (vec![(&grouped, GROUPS_SHARE), (&compiled, 1)], 1 << 15);
    loop {
        if let Some(p) = outcomes.advance(SEARCH_SHARE * allowance, budget)? {
            return Ok(p);
        }
        for (method, share) in std::mem::take(&mut rivals) {
            match budget.attempt(share * allowance, method) {
                Ok(Some(Some(p))) => return Ok(p),
                Ok(Some(None)) => {}
                Ok(None) => rivals.push((method, share)),
                Err(error) if error.kind() == Kind::Memory => {}
                Err(error) => return Err(error),
            }
        }
        allowance = (4 * allowance).min(1 << 56);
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
