//! Simplifying a DNF: unit clauses, subsumption and twins, and then independent parts and products.

use super::{Leaf, Place, Simplifier, product, remove_subsumed, twins};
use crate::collections::{Lists, UnionFind};
use crate::error::Result;
use crate::formula::{Dnf, Formula, Gates, Lit};

impl Simplifier<'_> {
    pub(super) fn flat(&mut self, mut dnf: Dnf, place: Place) -> Result<()> {
        let place = self.tree.disjuncts(place);
        let (mut may_subsume, mut may_merge) = (true, true);
        loop {
            let shortest = dnf.clauses.iter().map(<[Lit]>::len).min();
            let is_patient = self.patience.allows(dnf.clauses.items().len());
            match shortest {
                None => return Ok(()),
                Some(0) => {
                    self.settle_true(place);
                    return Ok(());
                }
                Some(1) if is_patient => {
                    may_subsume |= self.take_units(&mut dnf, place)?;
                    may_merge = true;
                }
                _ if may_subsume => {
                    remove_subsumed(&mut dnf, self.budget)?;
                    may_subsume = false;
                }
                _ if may_merge && is_patient && !self.keeps_variables => {
                    may_merge = twins::merge_on(&mut dnf, &mut self.tape, self.budget)?
                }
                _ => return self.split(dnf, place),
            }
        }
    }

    /// `l | F` is `l`, or else `F` with `l` false, and those two are independent. Returns whether a clause got shorter.
    fn take_units(&mut self, dnf: &mut Dnf, place: Place) -> Result<bool> {
        let mut is_false = self.budget.filled(2 * dnf.variables.len(), false)?;
        for clause in dnf.clauses.iter() {
            self.budget.spend(1)?;
            // The negation of a unit that was just taken becomes an empty clause below.
            if let &[unit] = clause
                && !is_false[unit.code()]
                && !is_false[(!unit).code()]
            {
                is_false[unit.code()] = true;
                self.settle_literal(place, &dnf.variables, unit);
            }
        }
        let mut shortened = false;
        dnf.clauses.edit(self.budget, |_, clause| {
            let mut kept = 0;
            for index in 0..clause.len() {
                let lit = clause[index];
                if is_false[lit.code()] {
                    return None;
                }
                clause[kept] = lit;
                kept += usize::from(!is_false[(!lit).code()]);
            }
            shortened |= kept < clause.len();
            Some(kept)
        })?;
        Ok(shortened)
    }

    /// Splits a reduced DNF into its connected components, each with its own variables, numbered in the same order.
    fn split(&mut self, mut dnf: Dnf, place: Place) -> Result<()> {
        let budget = self.budget;
        let mut sets = UnionFind::new(dnf.variables.len(), budget)?;
        let mut renamed = budget.filled(dnf.variables.len(), Lit::FALSE)?;
        for clause in dnf.clauses.iter() {
            budget.spend(2 * clause.len())?;
            let mut set = clause[0].index();
            for lit in clause {
                set = sets.union(set, lit.index());
                renamed[lit.index()] = Lit::TRUE;
            }
        }
        let (labels, count) = sets.into_labels(budget)?;
        let mut sizes = budget.filled(count, 0u32)?;
        for (variable, new) in renamed.iter_mut().enumerate().filter(|(_, new)| **new == Lit::TRUE) {
            budget.spend(1)?;
            let size = &mut sizes[labels[variable] as usize];
            *new = Lit::variable(*size as usize);
            *size += 1;
        }
        if sizes.iter().filter(|&&size| size > 0).count() == 1 {
            let mut is_used = renamed.iter().map(|new| !new.is_constant());
            dnf.variables.retain(|_| is_used.next() == Some(true));
            for lit in dnf.clauses.items_mut() {
                budget.spend(1)?;
                *lit = lit.mapped(&renamed, &[]);
            }
            return self.factor(dnf, place);
        }
        let members = dnf.clauses.iter().map(|clause| labels[clause[0].index()] as usize).zip(0u32..);
        let members = Lists::grouped(count, members, budget)?;
        for (members, size) in members.iter().zip(sizes).filter(|(_, size)| *size > 0) {
            let variables = budget.filled(size as usize, dnf.variables[0])?;
            let mut part = Dnf { variables, clauses: Gates::with_capacity(members.len(), 2 * members.len(), budget)? };
            for &clause in members {
                budget.spend(4)?;
                for lit in &dnf.clauses[clause as usize] {
                    part.variables[renamed[lit.index()].index()] = dnf.variables[lit.index()];
                    part.clauses.append(lit.mapped(&renamed, &[]));
                }
                part.clauses.close();
            }
            self.defer(Formula::Dnf(part), place, true);
        }
        Ok(())
    }

    /// Splits a reduced and connected DNF into independent factors, or else makes it a leaf.
    pub(super) fn factor(&mut self, dnf: Dnf, place: Place) -> Result<()> {
        if dnf.clauses.len() == 1 {
            let place = self.tree.conjuncts(place);
            dnf.clauses[0].iter().for_each(|&lit| self.settle_literal(place, &dnf.variables, lit));
        } else if let Some(factors) = product::factors(&dnf, self.budget)? {
            let place = self.tree.conjuncts(place);
            factors.into_iter().for_each(|factor| self.defer(Formula::Dnf(factor), place, false));
        } else {
            self.leaves.push(Leaf { formula: Formula::Dnf(dnf), place });
        }
        Ok(())
    }
}
