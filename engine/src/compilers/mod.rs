//! The compilers, and the checks that a circuit from outside is what it claims to be.

mod arena;
mod bottom_up;
mod decision;
mod diagrams;
mod dsdnnf;
mod growth;
mod influence;
mod recorded;
mod sdd;
mod slopes;
mod source;
mod swept;
mod trace;
mod validate;
mod vtrees;

pub use arena::Arena;
pub use decision::same_decision;
pub use diagrams::{ddnnf_to_fbdd, to_ddnnf, to_obdd};
pub use dsdnnf::to_dsdnnf;
pub use influence::{any_circuit, influence, shapley};
pub use recorded::compile_recording;
pub use sdd::{SddOptions, as_sdd, to_sdd};
pub use source::Source;
pub use trace::trace;
pub use validate::{from_text, from_wire, violation};

use crate::budget::Budget;
use crate::error::{Kind, Result};

/// Tries each candidate under a growing allowance of work, since which will be small is not known beforehand. Once one
/// has finished, the others get a short try, and the smallest result is kept.
fn race<C, T>(
    candidates: &[C],
    size: usize,
    run: impl Fn(&C, &Budget) -> Result<T>,
    size_of: impl Fn(&T) -> usize,
    budget: &Budget,
) -> Result<T> {
    let mut left: Vec<&C> = candidates.iter().collect();
    let (mut allowance, mut best) = (1024 * size as u64 + 1_000_000, None::<T>);
    while let [_, _, ..] = left[..] {
        let mut failed = Vec::new();
        for (index, &candidate) in left.iter().enumerate() {
            // The candidates come likeliest first.
            let (share, before) =
                (if index == 0 || best.is_some() { allowance } else { allowance / 8 }, budget.spent());
            match budget.attempt(share, |budget| run(candidate, budget)) {
                Ok(Some(result)) if best.as_ref().is_none_or(|best| size_of(&result) < size_of(best)) => {
                    let took = budget.spent() - before;
                    (allowance, best) = ((2 * took).min(100_000 + took / 4 / left.len() as u64), Some(result));
                }
                Err(error) if error.kind() == Kind::Memory => failed.push(index),
                outcome => drop(outcome?),
            }
        }
        if let Some(best) = best {
            return Ok(best);
        }
        failed.into_iter().rev().for_each(|index| _ = left.remove(index));
        allowance = allowance.saturating_mul(8);
    }
    left.first().map_or_else(|| Err(budget.out_of_memory()), |only| run(only, budget))
}
