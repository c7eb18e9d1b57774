//! Learns a clause from each conflict, at the first unique implication point.
//!
//! A counter cannot jump back, for it would lose its partial sums. So a new clause may be unit at levels that are
//! already propagated, where its watches do not fire: it is asserted at each decision for as long as that lasts.

use super::{Propagator, Reason};
use crate::budget::Budget;
use crate::error::Result;
use crate::formula::{Gates, Lit};

/// How many of the newest clauses are checked at each decision.
const MOST_RECENT: usize = 16;

/// Activities halve in this many conflicts.
const HALF_LIFE: f64 = 64.0;

pub(super) struct Learnt {
    /// How many of the stored clauses were given.
    given: usize,
    /// For each learnt clause, the last conflict that it had a part in.
    last_uses: Vec<u64>,
    conflicts: u64,
    room: usize,
    units: Vec<Lit>,
    recent: Vec<u32>,
    is_seen: Vec<bool>,
    activities: Vec<f64>,
    bump: f64,
}

impl Learnt {
    pub fn new(variables: usize, given: usize, budget: &Budget) -> Result<Self> {
        Ok(Self {
            given,
            last_uses: Vec::new(),
            conflicts: 0,
            room: (4 * variables).min(8000).min(budget.memory_limit() >> 12),
            units: Vec::new(),
            recent: Vec::new(),
            is_seen: budget.filled(variables, false)?,
            activities: budget.filled(variables, 0.0)?,
            bump: 1.0,
        })
    }
}

impl Propagator {
    /// About how many of the latest conflicts a variable had a part in.
    #[inline]
    pub fn activity(&self, variable: usize) -> f64 {
        self.learnt.activities[variable] / self.learnt.bump
    }

    pub fn conflicts(&self) -> u64 {
        self.learnt.conflicts
    }

    fn literals<'a>(clauses: &'a Gates, reason: &'a Reason) -> &'a [Lit] {
        match reason {
            Reason::Decision => &[],
            Reason::Binary(pair) => pair,
            Reason::Long(clause) => &clauses[*clause as usize],
        }
    }

    /// Asserts what new clauses imply. Returns false if one of them is false.
    pub(super) fn assert_recent(&mut self, budget: &Budget) -> Result<bool> {
        budget.spend(self.learnt.units.len())?;
        for place in 0..self.learnt.units.len() {
            let unit = self.learnt.units[place];
            if self.is_true(!unit) {
                return Ok(false);
            } else if !self.is_true(unit) {
                self.assign(unit, Reason::Decision);
                // It holds in every model, so no clause has to mention it.
                self.levels[unit.index()] = 0;
            }
        }
        if self.level_starts.is_empty() {
            self.learnt.units.clear();
        }
        for place in (0..self.learnt.recent.len()).rev() {
            let number = self.learnt.recent[place];
            let clause = &self.clauses[number as usize];
            budget.spend(clause.len())?;
            let mut possible = clause.iter().copied().filter(|&lit| !self.is_true(!lit));
            match (possible.next(), possible.next()) {
                (None, _) => return Ok(false),
                (Some(lit), None) if self.is_true(lit) => {}
                (Some(lit), None) => self.assign(lit, Reason::Long(number)),
                (Some(_), Some(_)) => _ = self.learnt.recent.remove(place),
            }
        }
        Ok(true)
    }

    pub(super) fn learn(&mut self, conflict: Reason, budget: &Budget) -> Result<()> {
        let Some(mut clause) = self.analyse(conflict, budget)? else { return Ok(()) };
        self.minimise(&mut clause, budget)?;
        self.decay();
        let Some(second) = (1..clause.len()).max_by_key(|&place| self.levels[clause[place].index()]) else {
            self.learnt.units.push(clause[0]);
            return Ok(());
        };
        clause.swap(1, second);
        let number = self.store(&clause, budget)?;
        self.learnt.last_uses.push(self.learnt.conflicts);
        if self.learnt.recent.len() == MOST_RECENT {
            self.learnt.recent.remove(0);
        }
        self.learnt.recent.push(number);
        Ok(())
    }

    /// Resolves until one literal of this level is left, and puts it first. The others are left marked as seen.
    fn analyse(&mut self, mut reason: Reason, budget: &Budget) -> Result<Option<Vec<Lit>>> {
        let (level, learnt) = (self.level_starts.len() as u32, &mut self.learnt);
        let (mut clause, mut open, mut place) = (vec![Lit::FALSE], 0, self.trail.len());
        loop {
            if let Reason::Long(number) = reason
                && let Some(number) = (number as usize).checked_sub(learnt.given)
            {
                learnt.last_uses[number] = learnt.conflicts;
            }
            let implied = !clause[0];
            for &lit in Self::literals(&self.clauses, &reason).iter().filter(|&&lit| lit != implied) {
                budget.spend(3)?;
                let variable = lit.index();
                if self.levels[variable] > 0 && !std::mem::replace(&mut learnt.is_seen[variable], true) {
                    learnt.activities[variable] += learnt.bump;
                    if self.levels[variable] == level { open += 1 } else { clause.push(lit) }
                }
            }
            if open == 0 {
                // A learnt unit has contradicted earlier levels.
                clause[1..].iter().for_each(|lit| learnt.is_seen[lit.index()] = false);
                return Ok(None);
            }
            place = self.trail[..place].iter().rposition(|lit| learnt.is_seen[lit.index()]).expect("a cause");
            let cause = self.trail[place];
            (clause[0], reason, learnt.is_seen[cause.index()]) = (!cause, self.reasons[cause.index()], false);
            open -= 1;
            if open == 0 {
                return Ok(Some(clause));
            }
        }
    }

    /// Drops each literal that the others make false, and clears the marks.
    fn minimise(&mut self, clause: &mut Vec<Lit>, budget: &Budget) -> Result<()> {
        let marked = clause.split_off(1);
        for &lit in &marked {
            let causes = Self::literals(&self.clauses, &self.reasons[lit.index()]);
            budget.spend(1 + causes.len())?;
            let is_covered = |cause: &Lit| self.learnt.is_seen[cause.index()] || self.levels[cause.index()] == 0;
            if causes.is_empty() || !causes.iter().all(is_covered) {
                clause.push(lit);
            }
        }
        marked.iter().for_each(|lit| self.learnt.is_seen[lit.index()] = false);
        Ok(())
    }

    fn decay(&mut self) {
        let learnt = &mut self.learnt;
        learnt.conflicts += 1;
        learnt.bump *= 1.0 + std::f64::consts::LN_2 / HALF_LIFE;
        if learnt.bump > 1e100 {
            learnt.activities.iter_mut().for_each(|activity| *activity /= learnt.bump);
            learnt.bump = 1.0;
        }
    }

    /// Drops the half of the learnt clauses that has been idle longest, except for short ones and reasons.
    pub(super) fn forget_if_full(&mut self, budget: &Budget) -> Result<()> {
        let (given, uses) = (self.learnt.given, &mut self.learnt.last_uses);
        if uses.len() <= self.learnt.room {
            return Ok(());
        }
        let median = *uses.clone().select_nth_unstable(uses.len() / 2).1;
        let is_wanted = |it: usize| it < given || self.clauses[it].len() <= 3 || uses[it - given] > median;
        let mut is_kept = budget.collect((0..self.clauses.len()).map(is_wanted))?;
        for lit in &self.trail {
            if let Reason::Long(clause) = self.reasons[lit.index()] {
                is_kept[clause as usize] = true;
            }
        }
        let number = |next: &mut u32, &is_kept: &bool| Some(std::mem::replace(next, *next + u32::from(is_kept)));
        let numbers = budget.collect(is_kept.iter().scan(0, number))?;
        for lit in &self.trail {
            if let Reason::Long(clause) = &mut self.reasons[lit.index()] {
                *clause = numbers[*clause as usize];
            }
        }
        let mut fates = is_kept[given..].iter();
        uses.retain(|_| fates.next() == Some(&true));
        self.learnt.room = self.learnt.room.max(uses.len() * 3 / 2);
        self.learnt.recent.clear();
        self.clauses.edit(budget, |clause, lits| is_kept[clause].then_some(lits.len()))?;
        self.watches.iter_mut().for_each(Vec::clear);
        (0..self.clauses.len()).try_for_each(|clause| {
            self.watch(clause);
            budget.spend(4)
        })
    }
}
