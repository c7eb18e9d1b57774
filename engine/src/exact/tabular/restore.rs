//! Undoes the stored form's inlining, and merges equal gates.

use std::cmp::Reverse;
use std::hash::BuildHasher;

use hashbrown::HashTable;
use rustc_hash::FxBuildHasher;

use crate::budget::Budget;
use crate::collections::{Lists, sort_by_key};
use crate::error::Result;
use crate::formula::{Circuit, Gates, Lit};
use crate::simplify::group_twins;

/// The most steps of the search for copies, for each literal.
const SEARCH: usize = 32;

/// Distinct gates, each with sorted inputs.
struct Distinct {
    gates: Gates,
    /// The hash and the number of each.
    table: HashTable<(u32, u32)>,
}

impl Distinct {
    fn like(gates: &Gates, budget: &Budget) -> Result<Self> {
        budget.reserve(20 * gates.len())?;
        let table = HashTable::with_capacity(gates.len());
        Ok(Self { gates: Gates::with_capacity(gates.len(), gates.items().len(), budget)?, table })
    }

    fn and(&mut self, inputs: &mut Vec<Lit>, budget: &Budget) -> Result<Lit> {
        budget.spend(4 + inputs.len())?;
        if !inputs.is_sorted_by(|a, b| a < b) {
            sort_by_key(inputs, |lit| lit.code() as u64, budget)?;
            inputs.dedup();
        }
        if let [only] = inputs[..] {
            return Ok(only);
        }
        let (hash, spread) = (FxBuildHasher.hash_one(&*inputs) as u32, |hash: u32| u64::from(hash) * 0x1_0000_0001);
        let is_same = |&(known, gate): &(u32, u32)| known == hash && self.gates[gate as usize] == **inputs;
        let next = self.gates.len() as u32;
        let gate = self.table.entry(spread(hash), is_same, |it| spread(it.0)).or_insert((hash, next)).get().1;
        if gate == next {
            self.gates.push_slice(inputs);
        }
        Ok(Lit::gate(gate as usize))
    }
}

pub fn restore(circuit: &Circuit, budget: &Budget) -> Result<Circuit> {
    let count = circuit.variables.len();
    let (mut gates, mut root) = rewrite(&circuit.gates, circuit.root, count, &Lists::default(), budget)?;
    let copies = find_copies(&gates, count, budget)?;
    if !copies.items().is_empty() {
        (gates, root) = rewrite(&gates, root, count, &copies, budget)?;
    }
    // A gate that was inlined everywhere is gone, and only its inputs' being together tells of it.
    group_twins(Circuit { variables: budget.collect(circuit.variables.iter().copied())?, gates, root }, budget)
}

/// For each gate, the others whose inputs it has a copy of, longest first. A gate counts as copied if it is an OR of terms,
/// and the rarest of those comes with all the rest wherever it is.
fn find_copies(gates: &Gates, count: usize, budget: &Budget) -> Result<Lists<u32>> {
    let code = |lit: Lit| 2 * lit.node(count) + usize::from(lit.is_negated());
    let users = gates.inverted(2 * (count + gates.len()), code, budget)?;
    let (mut pairs, mut steps) = (Vec::new(), SEARCH * gates.items().len());
    for (inputs, gate) in gates.iter().zip(0u32..) {
        budget.spend(inputs.len())?;
        let rarest = inputs.iter().map(|&input| &users[code(input)]).min_by_key(|users| users.len()).unwrap_or(&[]);
        let others = || rarest.iter().filter(|&&user| user != gate);
        let mut work = 0;
        let has_copy = |&user: &u32| {
            work += gates[user as usize].len();
            let mut theirs = gates[user as usize].iter();
            inputs.iter().all(|input| theirs.find(|&it| it >= input) == Some(input))
        };
        if others().all(has_copy) {
            budget.grow(&mut pairs, rarest.len())?;
            pairs.extend(others().map(|&user| (user as usize, gate)));
        }
        budget.spend(work)?;
        let Some(left) = steps.checked_sub(work) else { break };
        steps = left;
    }
    let mut copies = Lists::grouped(gates.len(), pairs.iter().copied(), budget)?;
    (0..gates.len()).for_each(|gate| copies[gate].sort_by_key(|&it| Reverse(gates[it as usize].len())));
    Ok(copies)
}

/// The distinct gates, in which a copy is an edge to its original. `copies` may be empty.
fn rewrite(gates: &Gates, root: Lit, count: usize, copies: &Lists<u32>, budget: &Budget) -> Result<(Gates, Lit)> {
    let (mut distinct, mut renamed) = (Distinct::like(gates, budget)?, budget.filled(gates.len(), Lit::FALSE)?);
    // For each edge, the last gate that had it in a copy.
    let mut covered = budget.filled(if copies.is_empty() { 0 } else { 2 * (count + gates.len()) }, u32::MAX)?;
    let code = |lit: Lit| 2 * lit.node(count) + usize::from(lit.is_negated());
    let (mut inputs, mut pending) = (Vec::new(), Vec::new());
    for next in 0..gates.len() {
        pending.push(next);
        while let Some(gate) = pending.pop() {
            if renamed[gate] != Lit::FALSE {
                continue;
            }
            let originals = if copies.is_empty() { &[] } else { &copies[gate] };
            // An original may come later, but its inputs do not.
            if originals.iter().any(|&it| renamed[it as usize] == Lit::FALSE) {
                pending.extend([gate].into_iter().chain(originals.iter().map(|&it| it as usize)));
                continue;
            }
            let rename = |&lit: &Lit| if lit.is_gate() { lit.mapped(&[], &renamed) } else { lit };
            inputs.clear();
            for &original in originals {
                budget.spend(gates[original as usize].len())?;
                let cover = |&lit: &Lit| std::mem::replace(&mut covered[code(lit)], gate as u32) != gate as u32;
                let newly_covered = gates[original as usize].iter().map(cover).filter(|&is_new| is_new).count();
                inputs.extend((newly_covered > 0).then_some(renamed[original as usize]));
            }
            match originals {
                [] => inputs.extend(gates[gate].iter().map(rename)),
                _ => inputs.extend(gates[gate].iter().filter(|&&lit| covered[code(lit)] != gate as u32).map(rename)),
            }
            renamed[gate] = distinct.and(&mut inputs, budget)?;
        }
    }
    Ok((distinct.gates, if root.is_gate() { root.mapped(&[], &renamed) } else { root }))
}
