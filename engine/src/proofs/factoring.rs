//! Takes common inputs out of the clauses of a conjunction: `(a | b) & (a | c)` becomes `a | b & c`. A derivation then
//! has them fewer times, and so bounds a proof's cost better. The negation of a hierarchical join becomes read-once.

use std::cmp::Reverse;

use super::monotone::Monotone;
use crate::budget::Budget;
use crate::collections::{Lists, sort};
use crate::error::Result;

/// A longer OR is left whole, since each AND that has it would make a copy.
const LONGEST_CLAUSE: usize = 16;

pub fn factored(old: Monotone, budget: &Budget) -> Result<Monotone> {
    let mut new = Monotone::of_leaves(old.leaves);
    let mut renamed = budget.collect(0..old.nodes() as u32)?;
    let (mut counts, mut inputs) = (budget.filled(old.nodes(), 0u32)?, Vec::new());
    let is_clause = |&node: &usize| node >= old.leaves && old.is_or(node) && old.inputs(node).len() <= LONGEST_CLAUSE;
    for gate in old.leaves..old.nodes() {
        budget.spend(8 * old.inputs(gate).len())?;
        let clauses = || old.inputs(gate).filter(|node| !old.is_or(gate) && is_clause(node));
        let members = || clauses().flat_map(|clause| old.inputs(clause));
        members().for_each(|member| counts[member] += 1);
        let has_common = members().any(|member| counts[member] > 1);
        budget.grow(&mut inputs, old.inputs(gate).len())?;
        inputs.extend(old.inputs(gate).filter(|node| !(has_common && is_clause(node))).map(|node| renamed[node]));
        if has_common {
            let (mut sorted, mut clause) = (Lists::default(), Vec::new());
            for node in clauses() {
                budget.spend(16 * old.inputs(node).len())?;
                clause.extend(old.inputs(node));
                clause.sort_unstable_by_key(|&member| (Reverse(counts[member]), member));
                sorted.push(clause.drain(..).map(|member| renamed[member]));
            }
            inputs.extend(merge_prefixes(&sorted, &mut new, budget)?);
        }
        members().for_each(|member| counts[member] = 0);
        renamed[gate] = new.add(old.is_or(gate), inputs.drain(..), budget)?;
    }
    new.root = renamed[old.root] as usize;
    Ok(new)
}

/// Nodes whose conjunction is that of the clauses, with one for all the clauses that begin alike.
fn merge_prefixes(clauses: &Lists<u32>, circuit: &mut Monotone, budget: &Budget) -> Result<Vec<u32>> {
    let mut order = budget.collect(0..clauses.len())?;
    sort(&mut order, |&clause| clauses[clause][0].into(), |&a, &b| clauses[a].cmp(&clauses[b]), budget)?;
    // For each prefix of the last clause, the conjuncts that follow it so far.
    let (mut last, mut tails): (&[u32], _) = (&[], vec![Vec::new()]);
    for clause in order.into_iter().map(|clause| &clauses[clause]).chain([&[][..]]) {
        budget.spend(8 + clause.len())?;
        let common = last.iter().zip(clause).take_while(|(a, b)| a == b).count();
        if common > 0 && common == last.len() {
            // The last clause implies this one.
            continue;
        }
        for depth in (common..last.len()).rev() {
            let tail = tails.pop().expect("each prefix has its tail");
            let mut node = last[depth];
            if !tail.is_empty() {
                let tail = circuit.add(false, tail.into_iter(), budget)?;
                node = circuit.add(true, [node, tail].into_iter(), budget)?;
            }
            tails[depth].push(node);
        }
        tails.resize(clause.len() + 1, Vec::new());
        last = clause;
    }
    Ok(tails.swap_remove(0))
}
