//! Runs methods in turn with growing allowances of work, so the first to finish costs little more than it would alone.

use super::solver::Solver;
use crate::error::{Error, Kind, Result};
use crate::program::Child;

const GROWTH: u64 = 8;

pub type Method<'m, T> = &'m dyn Fn(&mut Solver) -> Result<T>;

/// Whether a failure only says that one method does not suit the input.
pub fn is_out_of_reach(error: &Error) -> bool {
    matches!(error.kind(), Kind::TooLarge | Kind::Memory)
}

impl Solver<'_> {
    /// The result of `method`, unless it needs more than `allowance`.
    pub fn attempt<T>(&mut self, allowance: u64, method: impl FnOnce(&mut Solver) -> Result<T>) -> Result<Option<T>> {
        self.budget.attempt(allowance, |budget| method(&mut Solver::new(self.program, budget)))
    }

    /// The same, but a long attempt on a graph is made in a copy of the program, lest it leave millions of gates behind.
    /// The result must not refer to any node.
    pub fn attempt_aside<T>(
        &mut self,
        allowance: u64,
        method: impl FnOnce(&mut Solver) -> Result<T>,
    ) -> Result<Option<T>> {
        let size = self.program.node_count() + self.program.variables.outcome_count();
        if !self.program.has_graphs() || allowance < 64 * size as u64 {
            return self.attempt(allowance, method);
        }
        self.budget.spend(4 * size)?;
        Solver::new(&mut self.program.clone(), self.budget).attempt(allowance, method)
    }

    /// Enough work for what is about linear in the size of `roots`.
    pub fn linear_work(&mut self, roots: impl IntoIterator<Item = Option<Child>>) -> Result<u64> {
        let nodes = self.walk.nodes(self.program, roots.into_iter().flatten(), self.budget)?;
        Ok((1 << 20) + 256 * nodes.iter().map(|&index| self.program.node(index as usize).size() as u64).sum::<u64>())
    }

    pub fn race<T>(&mut self, mut allowance: u64, methods: &[Method<T>]) -> Result<T> {
        let mut methods = std::collections::VecDeque::from_iter(methods);
        loop {
            for _ in 0..methods.len() {
                let method = methods.pop_front().expect("the last method is never dropped");
                if methods.is_empty() {
                    return method(self);
                }
                match self.attempt(allowance, method) {
                    Ok(Some(result)) => return Ok(result),
                    Ok(None) => methods.push_back(method),
                    Err(error) if is_out_of_reach(&error) => {}
                    Err(error) => return Err(error),
                }
            }
            allowance = allowance.saturating_mul(GROWTH);
        }
    }
}
