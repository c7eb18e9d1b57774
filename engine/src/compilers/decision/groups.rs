//! Observations that fall into groups which are independent once the decision is known, as a classifier's features do
//! (Chen, Choi and Darwiche 2013).
//!
//! An outcome's likelihood ratio is then the product of its groups'. The outcomes of each half of the groups are listed
//! in order of that ratio, and the two lists meet in the middle: about the square root of the work of a search.

use super::counter::Counter;
use super::residual::{Edge, Node, Nodes, Residual};
use crate::budget::Budget;
use crate::collections::sort_by_key;
use crate::error::Result;
use crate::formula::{Circuit, Lit};
use crate::nnf::reaches;
use crate::number::Wide;

/// An outcome's weight with the decision, and with its negation.
type Weights = [Wide; 2];

/// The same-decision probability, unless the observations are all in one group. The circuit's root is the evidence,
/// which must be possible, and the threshold must be above 0.
pub(super) fn by_groups(
    circuit: &Circuit,
    decision: Lit,
    observed: &[Lit],
    threshold: f64,
    budget: &Budget,
) -> Result<Option<f64>> {
    let (residual, constraints) = Residual::given_root(circuit, &[&[decision], observed].concat(), budget)?;
    let (mut counter, decision) = (Counter::new(residual, budget)?, Edge::of(decision, circuit));
    let observed: Vec<Node> = observed.iter().map(|&lit| Edge::of(lit, circuit).node()).collect();
    let groups = groups(&mut counter, &constraints, decision, &observed, budget)?;
    if groups.len() < 2 {
        return Ok(None);
    }
    let mut weigh = |seen: &[Edge]| -> Result<Weights> {
        let mut with = |side: Edge| counter.weigh_with(&constraints, &[&[side], seen].concat(), budget);
        Ok([with(decision)?, with(!decision)?])
    };
    let prior = weigh(&[])?;
    if prior.iter().any(|it| it.is_zero()) {
        return Ok(Some(f64::from(prior[1].is_zero())));
    }
    let mut halves = [vec![prior], vec![[Wide::ONE; 2]]];
    for group in &groups {
        let joints = outcomes(group, &mut weigh, budget)?;
        let likelihoods = budget.collect(joints.iter().map(|[yes, no]| [*yes / prior[0], *no / prior[1]]))?;
        let shorter = &mut halves[usize::from(halves[1].len() < halves[0].len())];
        *shorter = product(shorter, &likelihoods, budget)?;
    }
    Ok(Some((meet(&halves[0], &halves[1], threshold, budget)? / (prior[0] + prior[1])).to_f64().min(1.0)))
}

/// The observations that have no value yet, by the parts that they are in when nothing passes through the decision.
fn groups(
    counter: &mut Counter,
    constraints: &[Node],
    decision: Edge,
    observed: &[Node],
    budget: &Budget,
) -> Result<Vec<Nodes>> {
    let Counter { residual, splitter, .. } = counter;
    if !residual.is_unknown(decision.node()) || observed.contains(&decision.node()) {
        return Ok(Vec::new());
    }
    let pending = observed.iter().copied().filter(|&node| residual.is_unknown(node));
    let roots: Vec<Node> = [decision.node()].into_iter().chain(constraints.iter().copied()).chain(pending).collect();
    let mark = residual.mark();
    residual.set(decision);
    let parts = splitter.split(residual, &roots, budget)?;
    residual.undo(mark);
    let mut groups: Vec<Nodes> = parts.into_iter().map(|part| part.watched).filter(|it| !it.is_empty()).collect();
    groups.sort_by_key(|group| std::cmp::Reverse(group.len()));
    Ok(groups)
}

/// The weights of a group's possible outcomes.
fn outcomes(
    group: &[Node],
    mut weigh: impl FnMut(&[Edge]) -> Result<Weights>,
    budget: &Budget,
) -> Result<Vec<Weights>> {
    let (mut outcomes, mut pending) = (Vec::new(), vec![Vec::new()]);
    while let Some(seen) = pending.pop() {
        budget.spend(64 + 4 * seen.len())?;
        let weights = weigh(&seen)?;
        match group.get(seen.len()) {
            _ if weights == [Wide::ZERO; 2] => {}
            Some(&next) => pending.extend([false, true].map(|sign| [&seen[..], &[Edge::new(next, sign)]].concat())),
            None => {
                budget.grow(&mut outcomes, 1)?;
                outcomes.push(weights);
            }
        }
    }
    Ok(outcomes)
}

/// The possible pairs of outcomes, by rising ratio. Those of one ratio are merged.
fn product(these: &[Weights], those: &[Weights], budget: &Budget) -> Result<Vec<Weights>> {
    budget.foresee(32.0 * these.len() as f64 * those.len() as f64)?;
    let mut pairs: Vec<(u64, Weights)> = Vec::new();
    budget.grow(&mut pairs, these.len().saturating_mul(those.len()))?;
    for (this, that) in these.iter().flat_map(|this| those.iter().map(move |that| (this, that))) {
        budget.spend(8)?;
        let weights = [this[0] * that[0], this[1] * that[1]];
        pairs.extend((weights != [Wide::ZERO; 2]).then(|| (rank(weights), weights)));
    }
    sort_by_key(&mut pairs, |pair| pair.0, budget)?;
    let sum = |equals: &[(u64, Weights)]| [0, 1].map(|side| equals.iter().map(|pair| pair.1[side]).sum());
    budget.collect(pairs.chunk_by(|a, b| a.0 == b.0).map(sum))
}

/// A number that rises with the ratio.
fn rank([yes, no]: Weights) -> u64 {
    let logarithm = if no.is_zero() { f64::INFINITY } else { (yes / no).ln() };
    if logarithm < 0.0 { !logarithm.to_bits() } else { logarithm.to_bits() | 1 << 63 }
}

/// The weight of the pairs that reach the threshold. As one outcome's ratio rises, more of the others will do.
fn meet(these: &[Weights], those: &[Weights], threshold: f64, budget: &Budget) -> Result<Wide> {
    let (mut rest, mut enough, mut kept) = (those, [Wide::ZERO; 2], Wide::ZERO);
    for &[yes, no] in these {
        budget.spend(8)?;
        while let Some((last, before)) = rest.split_last()
            && reaches(yes * last[0], yes * last[0] + no * last[1], threshold)
        {
            budget.spend(8)?;
            (rest, enough) = (before, [enough[0] + last[0], enough[1] + last[1]]);
        }
        kept += yes * enough[0] + no * enough[1];
    }
    Ok(kept)
}
