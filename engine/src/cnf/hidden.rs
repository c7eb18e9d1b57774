//! Rids a projected formula of hidden variables where that is cheap: a search has to branch on them last.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::forcing::{Sides, find_conjunction};
use super::{Cnf, add_clause};
use crate::budget::Budget;
use crate::error::Result;
use crate::formula::{Circuit, Gates, Lit, Variable};
use crate::number::Chance;
use crate::sat::is_satisfiable;

/// The most literals that are resolved to eliminate one variable.
const MOST_RESOLVED: usize = 4096;

/// The most passes of elimination over the variables.
const PASSES: usize = 4;

/// The work that a SAT solver may do to prove all hidden variables defined: at least, and for each literal.
const PROOF_ALLOWANCE: [u64; 2] = [5_000_000, 2000];

impl Cnf {
    /// Eliminates hidden variables, and shows as a fair coin each whose value follows from the shown ones. Returns how
    /// many it has shown: each halves the formula's chance.
    pub fn reduce_projection(&mut self, budget: &Budget) -> Result<usize> {
        if !self.is_projected() {
            return Ok(0);
        }
        let mut shown = self.show_defined(budget)?;
        self.eliminate_hidden(budget)?;
        shown += self.show_defined(budget)?;
        let mut is_left = budget.filled(self.variables.len(), false)?;
        self.clauses.items().iter().for_each(|lit| is_left[lit.index()] = self.is_hidden[lit.index()]);
        let left = budget.collect((0..is_left.len()).filter(|&variable| is_left[variable]))?;
        let allowance = PROOF_ALLOWANCE[0] + PROOF_ALLOWANCE[1] * self.clauses.items().len() as u64;
        if !left.is_empty()
            && budget.attempt(allowance, |budget| self.has_two_completions(&left, budget))? == Some(false)
        {
            left.iter().for_each(|&variable| self.show(variable));
            shown += left.len();
        }
        Ok(shown)
    }

    fn show(&mut self, variable: usize) {
        (self.is_hidden[variable], self.variables[variable]) = (false, Variable::new(Chance::new(0.5)));
    }

    /// Whether two models differ in the `hidden` variables alone (Padoa's test).
    fn has_two_completions(&self, hidden: &[usize], budget: &Budget) -> Result<bool> {
        let mut circuit = Circuit { variables: budget.collect(self.variables.iter().copied())?, ..Circuit::default() };
        let mut twins = budget.collect((0..self.variables.len()).map(Lit::variable))?;
        let mut differences = Vec::new();
        for &variable in hidden {
            budget.spend(16)?;
            let (own, twin) = (Lit::variable(variable), Lit::variable(circuit.variables.len()));
            circuit.variables.push(self.variables[variable]);
            twins[variable] = twin;
            // The two models can swap places, so one direction is enough.
            differences.push(circuit.and([own, !twin]));
        }
        let mut conjuncts = vec![circuit.or(differences)];
        for clause in self.clauses.iter() {
            budget.spend(4 + 2 * clause.len())?;
            conjuncts.push(circuit.or(clause.iter().copied()));
            if clause.iter().any(|lit| self.is_hidden[lit.index()]) {
                conjuncts.push(circuit.or(clause.iter().map(|lit| lit.mapped(&twins, &[]))));
            }
        }
        circuit.root = circuit.and(conjuncts);
        is_satisfiable(&circuit, budget)
    }

    /// Shows each hidden variable that its own clauses define from shown ones, and returns how many there were.
    fn show_defined(&mut self, budget: &Budget) -> Result<usize> {
        let count = self.variables.len();
        let occurrences = self.clauses.inverted(count, Lit::index, budget)?;
        let hidden_in = |clause: &[Lit]| clause.iter().filter(|lit| self.is_hidden[lit.index()]).count();
        let mut hidden_counts = budget.collect(self.clauses.iter().map(hidden_in))?;
        // A variable with many clauses waits for the others, so that it is seldom looked at twice.
        let turn = |variable: usize| Reverse((occurrences[variable].len(), variable));
        let mut queue = BinaryHeap::from(budget.collect((0..count).filter(|&it| self.is_hidden[it]).map(turn))?);
        let (mut is_queued, mut shown) = (budget.filled(count, true)?, 0);
        while let Some(Reverse((_, variable))) = queue.pop() {
            is_queued[variable] = false;
            let own = &occurrences[variable];
            let ready = budget.collect(own.iter().copied().filter(|&clause| hidden_counts[clause as usize] == 1))?;
            budget.spend(own.len())?;
            if !self.is_forced(variable, &ready, budget)? {
                continue;
            }
            self.show(variable);
            shown += 1;
            for &clause in own {
                hidden_counts[clause as usize] -= 1;
                if hidden_counts[clause as usize] == 1 {
                    let lits = &self.clauses[clause as usize];
                    budget.spend(lits.len())?;
                    let last = lits.iter().map(|lit| lit.index()).find(|&it| self.is_hidden[it]);
                    queue.extend(last.filter(|&last| !std::mem::replace(&mut is_queued[last], true)).map(turn));
                }
            }
        }
        Ok(shown)
    }

    fn is_forced(&self, variable: usize, own: &[u32], budget: &Budget) -> Result<bool> {
        if let Some(sides) = Sides::new(variable, own, &self.clauses, budget)?
            && sides.force_a_value(budget)?
        {
            return Ok(true);
        }
        Ok(find_conjunction(variable, own, &self.clauses, budget)?.is_some())
    }

    /// Replaces the clauses of a hidden variable by their resolvents, wherever those are no more (Davis and Putnam).
    fn eliminate_hidden(&mut self, budget: &Budget) -> Result<()> {
        let mut occurrences = budget.filled(2 * self.variables.len(), Vec::new())?;
        let mut is_kept = Vec::new();
        for _ in 0..PASSES {
            for variable in (0..self.variables.len()).rev().filter(|&it| self.is_hidden[it]) {
                for clause in is_kept.len()..self.clauses.len() {
                    budget.spend(4 * self.clauses[clause].len())?;
                    self.clauses[clause].iter().for_each(|lit| occurrences[lit.code()].push(clause));
                    is_kept.push(true);
                }
                let sides = &mut occurrences[2 * variable..][..2];
                budget.spend(4 + sides[0].len() + sides[1].len())?;
                sides.iter_mut().for_each(|side| side.retain(|&clause| is_kept[clause]));
                if let Some(resolvents) = self.resolvents(variable, &sides[0], &sides[1], budget)? {
                    sides.iter().flatten().for_each(|&clause| is_kept[clause] = false);
                    self.clauses.reserve(resolvents.len(), resolvents.items().len(), budget)?;
                    resolvents.iter().for_each(|clause| self.clauses.push_slice(clause));
                }
            }
        }
        self.clauses.edit(budget, |clause, lits| is_kept.get(clause).is_none_or(|&it| it).then_some(lits.len()))
    }

    fn resolvents(&self, variable: usize, with: &[usize], against: &[usize], budget: &Budget) -> Result<Option<Gates>> {
        let length = |side: &[usize]| side.iter().map(|&clause| self.clauses[clause].len()).sum::<usize>();
        if length(with) * against.len() + length(against) * with.len() > MOST_RESOLVED {
            return Ok(None);
        }
        let rest = |clause: usize| self.clauses[clause].iter().copied().filter(|lit| lit.index() != variable);
        let size = length(with) + length(against);
        let mut resolvents = Gates::default();
        for (&a, &b) in with.iter().flat_map(|a| against.iter().map(move |b| (a, b))) {
            add_clause(&mut resolvents, rest(a).chain(rest(b)), budget)?;
            if resolvents.len() > with.len() + against.len() || resolvents.items().len() > 2 * size {
                return Ok(None);
            }
        }
        Ok(Some(resolvents))
    }
}
