//! An assignment that grows by decisions and unit propagation, and is taken back one decision at a time.

mod learning;

use learning::Learnt;

use crate::budget::Budget;
use crate::collections::Lists;
use crate::error::Result;
use crate::formula::{Gates, Lit};

/// The clause that made a literal true, or that is false.
#[derive(Clone, Copy, PartialEq)]
enum Reason {
    Decision,
    Binary([Lit; 2]),
    Long(u32),
}

#[derive(Clone, Copy)]
struct Watch {
    /// Another literal of the clause. While that is true, the clause need not be read.
    blocker: Lit,
    clause: u32,
}

pub struct Propagator {
    is_true: Vec<bool>,
    levels: Vec<u32>,
    reasons: Vec<Reason>,
    /// For each literal, those that the given binary clauses make it imply.
    implications: Lists<Lit>,
    /// The other given clauses, and then the learnt ones. The first two literals of each are watched.
    clauses: Gates,
    watches: Vec<Vec<Watch>>,
    trail: Vec<Lit>,
    level_starts: Vec<usize>,
    propagated: usize,
    learnt: Learnt,
}

impl Propagator {
    /// With all that the clauses imply at once, or `None` if that is a contradiction.
    pub fn new(variables: usize, clauses: &Gates, budget: &Budget) -> Result<Option<Self>> {
        let binary = clauses.iter().filter(|clause| clause.len() == 2);
        let arcs = binary.flat_map(|it| [((!it[0]).code(), it[1]), ((!it[1]).code(), it[0])]);
        let mut this = Self {
            is_true: budget.filled(2 * variables, false)?,
            levels: budget.filled(variables, 0)?,
            reasons: budget.filled(variables, Reason::Decision)?,
            implications: Lists::grouped(2 * variables, arcs, budget)?,
            clauses: Gates::default(),
            watches: budget.filled(2 * variables, Vec::new())?,
            trail: Vec::new(),
            level_starts: Vec::new(),
            propagated: 0,
            learnt: Learnt::new(variables, clauses.iter().filter(|clause| clause.len() > 2).count(), budget)?,
        };
        for clause in clauses.iter() {
            budget.spend(4 + clause.len())?;
            match *clause {
                [] => return Ok(None),
                [unit] if this.is_true(!unit) => return Ok(None),
                [unit] if !this.is_true(unit) => this.assign(unit, Reason::Decision),
                [_] | [_, _] => {}
                _ => _ = this.store(clause, budget)?,
            }
        }
        Ok(this.propagate(budget)?.is_none().then_some(this))
    }

    #[inline]
    pub fn is_true(&self, lit: Lit) -> bool {
        self.is_true[lit.code()]
    }

    #[inline]
    pub fn is_open(&self, variable: usize) -> bool {
        self.is_true[2 * variable..][..2] == [false; 2]
    }

    /// Opens a level with an open literal. Returns false, with a clause learnt, if that leads to a contradiction.
    pub fn decide(&mut self, lit: Lit, budget: &Budget) -> Result<bool> {
        self.forget_if_full(budget)?;
        self.level_starts.push(self.trail.len());
        self.assign(lit, Reason::Decision);
        if !self.assert_recent(budget)? {
            return Ok(false);
        }
        let Some(conflict) = self.propagate(budget)? else { return Ok(true) };
        self.learn(conflict, budget)?;
        Ok(false)
    }

    /// Takes back the last decision, and all that followed from it.
    pub fn undo(&mut self) {
        let start = self.level_starts.pop().unwrap_or(self.trail.len());
        self.trail.drain(start..).for_each(|lit| self.is_true[lit.code()] = false);
        self.propagated = start;
    }

    /// Before any decision, fixes each literal whose negation fails by propagation alone, within `allowance` of work.
    /// Returns false on a contradiction.
    pub fn probe(&mut self, allowance: u64, budget: &Budget) -> Result<bool> {
        let (end, mut fixed) = (budget.spent() + allowance, usize::MAX);
        while std::mem::replace(&mut fixed, self.trail.len()) != self.trail.len() {
            // What a literal that did not fail implies cannot fail.
            let mut is_safe = budget.filled(self.is_true.len(), false)?;
            for lit in (0..self.levels.len()).map(Lit::variable).flat_map(|lit| [lit, !lit]) {
                if !self.is_open(lit.index()) || is_safe[lit.code()] || budget.spent() > end {
                    continue;
                }
                let start = self.trail.len();
                if self.decide(lit, budget)? {
                    self.trail[start..].iter().for_each(|implied| is_safe[implied.code()] = true);
                    self.undo();
                    continue;
                }
                self.undo();
                self.assign(!lit, Reason::Decision);
                if !self.assert_recent(budget)? || self.propagate(budget)?.is_some() {
                    return Ok(false);
                }
            }
        }
        Ok(true)
    }

    #[inline]
    fn assign(&mut self, lit: Lit, reason: Reason) {
        self.is_true[lit.code()] = true;
        (self.levels[lit.index()], self.reasons[lit.index()]) = (self.level_starts.len() as u32, reason);
        self.trail.push(lit);
    }

    fn store(&mut self, clause: &[Lit], budget: &Budget) -> Result<u32> {
        self.clauses.reserve(1, clause.len(), budget)?;
        self.clauses.push_slice(clause);
        self.watch(self.clauses.len() - 1);
        Ok(self.clauses.len() as u32 - 1)
    }

    fn watch(&mut self, clause: usize) {
        let (a, b) = (self.clauses[clause][0], self.clauses[clause][1]);
        self.watches[a.code()].push(Watch { blocker: b, clause: clause as u32 });
        self.watches[b.code()].push(Watch { blocker: a, clause: clause as u32 });
    }

    /// The clause that has become false, if any.
    fn propagate(&mut self, budget: &Budget) -> Result<Option<Reason>> {
        while let Some(&lit) = self.trail.get(self.propagated) {
            self.propagated += 1;
            let span = self.implications.span(lit.code());
            budget.spend(4 + span.len() / 2)?;
            for place in span {
                let implied = self.implications.items()[place];
                if self.is_true(implied) {
                    continue;
                } else if self.is_true(!implied) {
                    return Ok(Some(Reason::Binary([!lit, implied])));
                }
                self.assign(implied, Reason::Binary([!lit, implied]));
            }
            if let Some(conflict) = self.visit_watches(!lit, budget)? {
                return Ok(Some(conflict));
            }
        }
        Ok(None)
    }

    fn visit_watches(&mut self, falsified: Lit, budget: &Budget) -> Result<Option<Reason>> {
        let mut watches = std::mem::take(&mut self.watches[falsified.code()]);
        let (mut next, mut conflict) = (0, None);
        budget.spend(watches.len())?;
        while let Some(watch) = watches.get_mut(next) {
            next += 1;
            if self.is_true[watch.blocker.code()] {
                continue;
            }
            let clause = &mut self.clauses[watch.clause as usize];
            if clause[0] == falsified {
                clause.swap(0, 1);
            }
            let other = clause[0];
            watch.blocker = other;
            if self.is_true[other.code()] {
                continue;
            }
            let found = clause[2..].iter().position(|&lit| !self.is_true[(!lit).code()]);
            budget.spend(4 + found.unwrap_or(clause.len()) / 2)?;
            if let Some(place) = found {
                clause.swap(1, 2 + place);
                next -= 1;
                self.watches[clause[1].code()].push(watches.swap_remove(next));
            } else if self.is_true(!other) {
                conflict = Some(Reason::Long(watch.clause));
                break;
            } else {
                self.assign(other, Reason::Long(watch.clause));
            }
        }
        self.watches[falsified.code()] = watches;
        Ok(conflict)
    }
}
