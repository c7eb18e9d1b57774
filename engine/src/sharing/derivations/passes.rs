//! When to solve a component for all its rows in one *pass*.
//!
//! Nothing says how many rows a statement will ask about, nor whether a pass would end. So rows are solved one by one,
//! and the work that they take buys attempts at a pass. One row alone pays only for itself, many rows pay for little
//! more than the pass, and a hopeless pass wastes only a multiple of the work that was needed anyway.

use super::{BASE, Derivations};
use crate::answer;
use crate::budget::Budget;
use crate::error::{Kind, Result};
use crate::number::Chance;
use crate::sharing::part::Wanted;

/// A component with no more steps than this has its first attempt at once, with so much work for each step.
const FEW_STEPS: u64 = 256;
const FREE_WORK_PER_STEP: u64 = 1 << 13;

/// No pass takes less.
const LEAST_WORK_PER_STEP: u64 = 64;

/// An attempt may take the rows' work so far times this for each of them, up to the most.
const CREDIT_PER_ROW: u64 = 8;
const MOST_CREDIT: u64 = 32;

/// Bounds may need no exact answer at all, so they risk less.
const CREDIT_FOR_BOUNDS: u64 = 2;

/// Each attempt has this many times the allowance of the last, so those that fail add up to little.
const GROWTH: u64 = 8;

/// How far a component has got.
#[derive(Default)]
pub(super) enum Pass {
    #[default]
    Unasked,
    Awaited(Account),
    /// The chance of each node.
    Done(Box<[Chance]>),
    Impossible,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Account {
    /// The rows that were solved by themselves, and the work that they took.
    rows: u64,
    work: u64,
    /// The least allowance that is worth an attempt.
    price: u64,
}

impl Account {
    fn allowance(&self, wanted: Wanted) -> u64 {
        let credit = if wanted == Wanted::IfEasy { CREDIT_FOR_BOUNDS } else { CREDIT_PER_ROW * self.rows };
        self.work.saturating_mul(credit.min(MOST_CREDIT))
    }
}

impl Derivations {
    /// A row's chance, if a pass has found it or can now.
    pub fn chance(&self, row: u32, wanted: Wanted, budget: &Budget) -> Result<Option<Chance>> {
        let (components, mut passes) = (self.components(budget)?, self.passes.borrow_mut());
        if passes.is_empty() {
            *passes = budget.collect(components.rows.iter().map(|_| Pass::Unasked))?;
        }
        let component = components.of_row[row as usize] as usize;
        let (pass, rows) = (&mut passes[component], &components.rows[component]);
        match *pass {
            Pass::Unasked => {
                budget.spend(rows.len())?;
                let steps = self.steps_to(rows) as u64;
                *pass = match steps <= FEW_STEPS {
                    true => self.attempt(rows, FREE_WORK_PER_STEP * steps, Account::default(), budget)?,
                    false => Pass::Awaited(Account { price: LEAST_WORK_PER_STEP * steps, ..Account::default() }),
                }
            }
            Pass::Awaited(account) if account.allowance(wanted) >= account.price => {
                *pass = self.attempt(rows, account.allowance(wanted), account, budget)?;
            }
            _ => {}
        }
        Ok(if let Pass::Done(chances) = pass { Some(chances[components.node_of[row as usize] as usize]) } else { None })
    }

    /// Notes the work of solving a row by itself, after [`Self::chance`] had no answer.
    pub fn charge(&self, row: u32, work: u64, budget: &Budget) -> Result<()> {
        let component = self.component_of(row, budget)?;
        if let Pass::Awaited(account) = &mut self.passes.borrow_mut()[component as usize] {
            account.rows += u64::from(work > 0);
            account.work += work;
        }
        Ok(())
    }

    fn attempt(&self, rows: &[u32], allowance: u64, account: Account, budget: &Budget) -> Result<Pass> {
        let node_of = &self.components(budget)?.node_of;
        let solve = |budget: &Budget| {
            answer::reach_each(&self.subgraph(rows, |row| node_of[row as usize], budget)?, BASE, budget)
        };
        match budget.attempt(allowance, solve) {
            Ok(Some(Some(chances))) => Ok(Pass::Done(chances.into())),
            Ok(Some(None)) => Ok(Pass::Impossible),
            Ok(None) => Ok(Pass::Awaited(Account { price: allowance.saturating_mul(GROWTH), ..account })),
            Err(error) if matches!(error.kind(), Kind::Cancelled | Kind::Exhausted) => Err(error),
            // The fault may lie with steps that are nothing to the rows in question. If not, those will meet it again.
            Err(_) => Ok(Pass::Impossible),
        }
    }
}
