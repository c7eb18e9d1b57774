//! Sorts clauses into the definitions of gates and the constraints on them.
//!
//! Gates are peeled off from the outputs down. All the clauses of a peeled variable leave the pool, so no gate that is
//! found later has it as an input, and the gates cannot form a cycle.

use std::collections::VecDeque;

use super::forcing::{MOST_CLAUSES, MOST_VARIABLES, find_conjunction, is_definition};
use super::{Cnf, is_fair};
use crate::budget::Budget;
use crate::collections::Lists;
use crate::error::Result;
use crate::formula::Lit;

/// A variable with more clauses than this is not searched for a truth table among them.
const MOST_FOR_TABLES: usize = 48;

#[derive(Default)]
pub struct Definitions {
    /// The defined variables, each before its inputs.
    pub outputs: Vec<usize>,
    /// The clauses that define each of them.
    pub clauses: Lists<u32>,
    /// The clauses that define nothing.
    pub constraints: Vec<u32>,
}

struct Pool<'a> {
    cnf: &'a Cnf,
    occurrences: Lists<u32>,
    is_pooled: Vec<bool>,
    /// How many pooled clauses each literal is in.
    counts: Vec<u32>,
    /// The sum of their lengths.
    lengths: Vec<usize>,
    has_hidden: Vec<bool>,
    queue: VecDeque<usize>,
    is_queued: Vec<bool>,
    found: Definitions,
    budget: &'a Budget<'a>,
}

impl Definitions {
    pub fn of(cnf: &Cnf, budget: &Budget) -> Result<Self> {
        let count = cnf.variables.len();
        let mut pool = Pool {
            cnf,
            occurrences: cnf.clauses.inverted(count, Lit::index, budget)?,
            is_pooled: budget.filled(cnf.clauses.len(), true)?,
            counts: budget.filled(2 * count, 0)?,
            lengths: budget.filled(2 * count, 0)?,
            has_hidden: budget.collect(cnf.clauses.iter().map(|it| it.iter().any(|lit| cnf.is_hidden[lit.index()])))?,
            queue: budget.collect((0..count).rev())?.into(),
            is_queued: budget.filled(count, true)?,
            found: Self::default(),
            budget,
        };
        for clause in cnf.clauses.iter() {
            budget.spend(clause.len())?;
            for lit in clause {
                pool.counts[lit.code()] += 1;
                pool.lengths[lit.code()] += clause.len();
            }
        }
        pool.set_aside(|clause| cnf.clauses[clause].len() < 2)?;
        pool.peel_outputs()?;
        pool.peel_under_constraints()?;
        pool.set_aside(|_| true)?;
        Ok(pool.found)
    }
}

impl Pool<'_> {
    fn remove(&mut self, clause: u32) -> Result<()> {
        self.is_pooled[clause as usize] = false;
        let lits = &self.cnf.clauses[clause as usize];
        for lit in lits {
            self.budget.spend(2)?;
            self.counts[lit.code()] -= 1;
            self.lengths[lit.code()] -= lits.len();
            if !std::mem::replace(&mut self.is_queued[lit.index()], true) {
                self.queue.push_back(lit.index());
            }
        }
        Ok(())
    }

    fn set_aside(&mut self, is_constraint: impl Fn(usize) -> bool) -> Result<()> {
        for clause in 0..self.is_pooled.len() {
            self.budget.spend(1)?;
            if self.is_pooled[clause] && is_constraint(clause) {
                self.remove(clause as u32)?;
                self.found.constraints.push(clause as u32);
            }
        }
        Ok(())
    }

    fn signs(&self, variable: usize) -> [usize; 2] {
        [self.counts[2 * variable] as usize, self.counts[2 * variable + 1] as usize]
    }

    /// The pooled clauses that might define a variable. A shown one must not come to depend on a hidden one.
    fn candidates(&self, variable: usize) -> Result<Vec<u32>> {
        let is_hidden = self.cnf.is_hidden[variable];
        if !is_hidden && !is_fair(&self.cnf.variables[variable]) {
            return Ok(Vec::new());
        }
        self.budget.spend(self.occurrences[variable].len())?;
        let may_define = |&it: &u32| self.is_pooled[it as usize] && (is_hidden || !self.has_hidden[it as usize]);
        Ok(self.occurrences[variable].iter().copied().filter(may_define).collect())
    }

    /// Whether its pooled clauses are one long one and as many binary ones as a conjunction would have.
    fn has_shape_of_conjunction(&self, variable: usize) -> bool {
        [Lit::variable(variable), !Lit::variable(variable)].into_iter().any(|output| {
            let (long, binary) = (output.code(), (!output).code());
            let inputs = self.counts[binary] as usize;
            self.counts[long] == 1 && self.lengths[long] == inputs + 1 && self.lengths[binary] == 2 * inputs
        })
    }

    fn peel(&mut self, variable: usize, definition: &[u32]) -> Result<()> {
        definition.iter().try_for_each(|&clause| self.remove(clause))?;
        self.found.outputs.push(variable);
        self.found.clauses.push_slice(definition);
        for place in self.occurrences.span(variable) {
            let clause = self.occurrences.items()[place];
            if self.is_pooled[clause as usize] {
                self.remove(clause)?;
                self.found.constraints.push(clause);
            }
        }
        Ok(())
    }

    /// Peels each variable that has no clauses left but its definition.
    fn peel_outputs(&mut self) -> Result<()> {
        while let Some(variable) = self.queue.pop_front() {
            self.budget.spend(4)?;
            self.is_queued[variable] = false;
            let total: usize = self.signs(variable).iter().sum();
            let may_be_conjunction = self.has_shape_of_conjunction(variable);
            if total == 0 || total > MOST_CLAUSES && !may_be_conjunction {
                continue;
            }
            let (own, clauses) = (self.candidates(variable)?, &self.cnf.clauses);
            if own.len() < total {
                continue;
            }
            let is_all = |found: Vec<u32>| found.len() == total;
            if is_definition(variable, &own, clauses, self.budget)?
                || may_be_conjunction && find_conjunction(variable, &own, clauses, self.budget)?.is_some_and(is_all)
            {
                self.peel(variable, &own)?;
            }
        }
        Ok(())
    }

    /// Goes on where constraints are mixed with the definitions. Encoders tend to number a gate after its inputs.
    fn peel_under_constraints(&mut self) -> Result<()> {
        let mut may_define = self.budget.filled(self.is_pooled.len(), false)?;
        let mut defined = Vec::new();
        for variable in 0..self.cnf.variables.len() {
            if let Some(definition) = self.find_among_others(variable)? {
                definition.into_iter().for_each(|clause| may_define[clause as usize] = true);
                defined.push(variable);
            }
        }
        self.set_aside(|clause| !may_define[clause])?;
        for variable in defined.into_iter().rev() {
            self.peel_outputs()?;
            if let Some(definition) = self.find_among_others(variable)? {
                self.peel(variable, &definition)?;
            }
        }
        Ok(())
    }

    /// Some of a variable's clauses that define it: those in which it comes last, a conjunction, or a truth table.
    fn find_among_others(&self, variable: usize) -> Result<Option<Vec<u32>>> {
        self.budget.spend(2)?;
        if self.signs(variable).contains(&0) {
            return Ok(None);
        }
        let (own, Cnf { variables, clauses, .. }) = (self.candidates(variable)?, self.cnf);
        let defining = |allows: &dyn Fn(usize) -> bool| -> Result<Option<Vec<u32>>> {
            self.budget.spend(4 * own.len())?;
            let is_within = |lits: &[Lit]| lits.len() <= MOST_VARIABLES && lits.iter().all(|lit| allows(lit.index()));
            let fits = |&clause: &u32| is_within(&clauses[clause as usize]);
            let chosen: Vec<u32> = own.iter().copied().filter(fits).collect();
            Ok(is_definition(variable, &chosen, clauses, self.budget)?.then_some(chosen))
        };
        if let Some(found) = defining(&|other| other <= variable || !is_fair(&variables[other]))? {
            return Ok(Some(found));
        }
        if let Some(found) = find_conjunction(variable, &own, clauses, self.budget)? {
            return Ok(Some(found));
        }
        let scopes = own.iter().map(|&clause| &clauses[clause as usize]).filter(|_| own.len() <= MOST_FOR_TABLES);
        for scope in scopes.filter(|scope| (3..=6).contains(&scope.len())) {
            if let Some(found) = defining(&|other| scope.iter().any(|lit| lit.index() == other))? {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }
}
