//! Merging the variables of a DNF that matter only through their conjunction or their disjunction.
//!
//! Two variables that are in the same clauses are AND-twins; two whose clauses are the same but for themselves are
//! OR-twins. Variables that occur once are the commonest case of both. Merging until none is left evaluates any read-once
//! DNF, as it reduces any cograph. Twins are told by 128-bit fingerprints.

use super::recorded::conjoin;
use crate::budget::Budget;
use crate::collections::{scramble, sort};
use crate::error::Result;
use crate::formula::{Circuit, Dnf, Gates, Lit, Tape};

#[derive(Clone, Copy, Default)]
struct Profile {
    /// A fingerprint of the variable itself.
    own: u128,
    /// Of the clauses that it is in, and of what those are without it.
    clauses: u128,
    cofactors: u128,
    /// Bit 0 if it occurs positively, bit 1 if negatively.
    signs: u8,
    fate: Fate,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Fate {
    #[default]
    Stays,
    LeavesItsClauses,
    TakesItsClauses,
}

/// Merges each class of twins into its first member. Returns whether there were any.
pub fn merge(dnf: &mut Dnf, budget: &Budget) -> Result<bool> {
    merge_on(dnf, &mut None, budget)
}

pub(super) fn merge_on(dnf: &mut Dnf, tape: &mut Option<&mut Tape>, budget: &Budget) -> Result<bool> {
    let own = (0..dnf.variables.len()).map(|index| Profile { own: scramble(index as u128), ..Profile::default() });
    let mut profiles = budget.collect(own)?;
    let fingerprint =
        |profile: &Profile, lit: &Lit| if lit.is_negated() { profile.own.swap_bytes() } else { profile.own };
    for clause in dnf.clauses.iter() {
        budget.spend(3 * clause.len())?;
        let whole = clause.iter().fold(0u128, |sum, lit| sum.wrapping_add(fingerprint(&profiles[lit.index()], lit)));
        let scrambled = scramble(!whole);
        for lit in clause {
            let profile = &mut profiles[lit.index()];
            let rest = whole.wrapping_sub(fingerprint(profile, lit));
            profile.clauses = profile.clauses.wrapping_add(scrambled);
            profile.cofactors = profile.cofactors.wrapping_add(scramble(rest));
            profile.signs |= 1 << u8::from(lit.is_negated());
        }
    }
    // Only a variable with one sign can be a twin. It is taken as the literal that it occurs as.
    let pure = |profile: &Profile| matches!(profile.signs, 1 | 2);
    let slots = (2 * profiles.iter().filter(|profile| pure(profile)).count()).next_power_of_two();
    let mut table = Vec::new();
    let mut merged = false;
    for fate in [Fate::LeavesItsClauses, Fate::TakesItsClauses] {
        let is_and = fate == Fate::LeavesItsClauses;
        let key = |profile: &Profile| if is_and { profile.clauses } else { profile.cofactors };
        budget.refill(&mut table, slots, u32::MAX)?;
        for index in 0..profiles.len() {
            budget.spend(2)?;
            let profile = &profiles[index];
            if !pure(profile) {
                continue;
            }
            let mut slot = key(profile) as usize & (slots - 1);
            while table[slot] != u32::MAX && key(&profiles[table[slot] as usize]) != key(profile) {
                slot = (slot + 1) & (slots - 1);
            }
            let Some(first) = profiles.get(table[slot] as usize) else {
                table[slot] = index as u32;
                continue;
            };
            // A disjunction is the negated conjunction of the negations.
            let (kept, flips) = (table[slot] as usize, [first, profile].map(|it| (it.signs == 2) == is_and));
            let (a, b) = (dnf.variables[kept].negated_if(flips[0]), dnf.variables[index].negated_if(flips[1]));
            dnf.variables[kept] = conjoin(a, b, tape, budget)?.negated_if(flips[0]);
            profiles[index].fate = fate;
            merged = true;
        }
    }
    if merged {
        dnf.clauses.edit(budget, |_, clause| {
            let mut kept = 0;
            for index in 0..clause.len() {
                clause[kept] = clause[index];
                match profiles[clause[index].index()].fate {
                    Fate::Stays => kept += 1,
                    Fate::LeavesItsClauses => {}
                    Fate::TakesItsClauses => return None,
                }
            }
            Some(kept)
        })?;
    }
    Ok(merged)
}

/// The AND-twins of a circuit: nodes that are inputs of the same several gates, each always with one sign, get a gate of
/// their own. That restores the shared conjunctions that the stored form inlines.
pub fn group(circuit: Circuit, budget: &Budget) -> Result<Circuit> {
    let (count, uses) = (circuit.variables.len(), circuit.fan_out(budget)?);
    let code = |lit: Lit| 2 * lit.node(count) + usize::from(lit.is_negated());
    let live = || circuit.gates.iter().enumerate().filter(|(gate, _)| uses[count + gate] > 0);
    // For each edge's target and sign, a fingerprint of the gates that use it so, and their number.
    let mut parents = budget.filled(2 * circuit.nodes(), (0u128, 0u32))?;
    for (gate, inputs) in live() {
        budget.spend(2 * inputs.len())?;
        let print = scramble(gate as u128);
        inputs.iter().for_each(|&input| {
            parents[code(input)] = (parents[code(input)].0.wrapping_add(print), parents[code(input)].1 + 1)
        });
    }
    let mut shared =
        budget.collect((0..parents.len()).filter(|&it| parents[it].1 > 1).map(|it| (parents[it].0, it)))?;
    sort(&mut shared, |entry| (entry.0 >> 64) as u64, Ord::cmp, budget)?;
    let classes: Vec<_> = shared.chunk_by(|a, b| a.0 == b.0).filter(|class| class.len() > 1).collect();
    if classes.is_empty() {
        return Ok(circuit);
    }
    let mut class_of = budget.filled(parents.len(), usize::MAX)?;
    classes.iter().enumerate().for_each(|(number, class)| class.iter().for_each(|entry| class_of[entry.1] = number));
    let mut renamed =
        budget.collect((0..count).map(Lit::variable).chain(std::iter::repeat_n(Lit::FALSE, circuit.gates.len())))?;
    let (mut gates, mut made, mut new) = (Gates::default(), vec![None; classes.len()], Vec::new());
    for (gate, inputs) in live() {
        budget.spend(2 * inputs.len())?;
        let rename = |code: usize| renamed[code / 2].negated_if(code % 2 == 1);
        for edge in inputs.iter().map(|&input| code(input)) {
            match classes.get(class_of[edge]) {
                None => new.push(rename(edge)),
                Some(class) if class[0].1 == edge => {
                    new.push(
                        *made[class_of[edge]].get_or_insert_with(|| gates.conjoin(class.iter().map(|it| rename(it.1)))),
                    );
                }
                Some(_) => {}
            }
        }
        renamed[count + gate] = gates.conjoin(new.drain(..));
    }
    let root = renamed[circuit.root.node(count)].negated_if(circuit.root.is_negated());
    Ok(Circuit { variables: circuit.variables, gates, root })
}
