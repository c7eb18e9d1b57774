//! Conflict-driven clause learning, with two watched literals, VSIDS, saved phases and restarts (Eén and Sörensson 2003).

use std::collections::BinaryHeap;

use smallvec::SmallVec;

use crate::budget::Budget;
use crate::error::Result;
use crate::formula::{Gates, Lit};

const NO_REASON: u32 = u32::MAX;

#[derive(Clone, Copy, Default)]
struct State {
    level: u32,
    reason: u32,
    activity: f64,
    /// The value that it had last.
    phase: bool,
    is_seen: bool,
    /// Whether the queue has an entry with its current activity.
    is_queued: bool,
}

pub(super) struct Solver<'a> {
    /// Disjunctions, of which the first two literals are watched.
    clauses: Gates,
    /// For each clause, where the search for a new watch left off: starting over would be quadratic in a long one.
    cursors: Vec<u32>,
    watches: Vec<SmallVec<[u32; 4]>>,
    is_true: Vec<bool>,
    states: Vec<State>,
    /// Activities are not negative, so their bits order as they do.
    queue: BinaryHeap<(u64, u32)>,
    trail: Vec<Lit>,
    level_starts: Vec<usize>,
    propagated: usize,
    bump: f64,
    budget: &'a Budget<'a>,
}

impl<'a> Solver<'a> {
    pub fn new(variables: usize, budget: &'a Budget) -> Result<Self> {
        Ok(Self {
            clauses: Gates::default(),
            cursors: Vec::new(),
            watches: budget.filled(2 * variables, SmallVec::new())?,
            is_true: budget.filled(2 * variables, false)?,
            states: budget.filled(variables, State::default())?,
            queue: BinaryHeap::new(),
            trail: Vec::new(),
            level_starts: Vec::new(),
            propagated: 0,
            bump: 1.0,
            budget,
        })
    }

    /// Adds a clause of at least two distinct variables' literals, or a tautology.
    pub fn add(&mut self, clause: impl IntoIterator<Item = Lit>) -> Result<()> {
        self.clauses.extend(clause);
        if self.clauses.tidy_open(self.budget)? {
            self.close_clause();
        }
        self.clauses.abandon();
        self.budget.spend(8)
    }

    fn close_clause(&mut self) -> u32 {
        let index = self.clauses.close();
        self.clauses[index][..2].iter().for_each(|lit| self.watches[lit.code()].push(index as u32));
        self.cursors.push(2);
        index as u32
    }

    /// A model in which `goal` is true, if there is one: whether each literal holds, by its code.
    pub fn solve(mut self, goal: Lit) -> Result<Option<Vec<bool>>> {
        let given = self.clauses.len();
        self.requeue()?;
        self.assign(goal, NO_REASON);
        let (mut conflicts, mut most_learnt) = (0u64, 20_000);
        loop {
            if let Some(conflict) = self.propagate()? {
                if self.level_starts.is_empty() {
                    return Ok(None);
                }
                self.learn(conflict)?;
                conflicts += 1;
            } else if conflicts >= 200 {
                conflicts = 0;
                self.backtrack(0)?;
                if self.clauses.len() > given + most_learnt {
                    self.forget(given)?;
                    most_learnt += most_learnt / 8;
                }
            } else if let Some(decision) = self.decide()? {
                self.level_starts.push(self.trail.len());
                self.assign(decision, NO_REASON);
            } else {
                return Ok(Some(self.is_true));
            }
        }
    }

    fn assign(&mut self, lit: Lit, reason: u32) {
        self.is_true[lit.code()] = true;
        let state = &mut self.states[lit.index()];
        (state.level, state.reason, state.phase) = (self.level_starts.len() as u32, reason, !lit.is_negated());
        self.trail.push(lit);
    }

    /// The clause that has become false, if any.
    fn propagate(&mut self) -> Result<Option<u32>> {
        while let Some(&lit) = self.trail.get(self.propagated) {
            self.propagated += 1;
            let mut watchers = std::mem::take(&mut self.watches[(!lit).code()]);
            let (mut next, mut conflict) = (0, None);
            while let Some(&index) = watchers.get(next).filter(|_| conflict.is_none()) {
                self.budget.spend(4)?;
                let (clause, is_true) = (&mut self.clauses[index as usize], &self.is_true);
                if clause[0] == !lit {
                    clause.swap(0, 1);
                }
                let (other, cursor) = (clause[0], self.cursors[index as usize] as usize);
                let mut places = (cursor..clause.len()).chain(2..cursor).take_while(|_| !is_true[other.code()]);
                if let Some(place) = places.find(|&place| !is_true[(!clause[place]).code()]) {
                    clause.swap(1, place);
                    self.cursors[index as usize] = place as u32;
                    self.watches[clause[1].code()].push(watchers.swap_remove(next));
                    continue;
                }
                next += 1;
                if is_true[(!other).code()] {
                    conflict = Some(index);
                } else if !is_true[other.code()] {
                    self.budget.spend(clause.len())?;
                    self.assign(other, index);
                }
            }
            self.watches[(!lit).code()] = watchers;
            if conflict.is_some() {
                return Ok(conflict);
            }
        }
        Ok(None)
    }

    /// Learns the clause at the first unique implication point, and jumps back to where it asserts a literal.
    fn learn(&mut self, mut reason: u32) -> Result<()> {
        let level = self.level_starts.len() as u32;
        let (mut learnt, mut open, mut place) = (vec![Lit::FALSE], 0, self.trail.len());
        while open > 0 || learnt[0] == Lit::FALSE {
            self.budget.spend(self.clauses[reason as usize].len())?;
            let implied = !learnt[0];
            for &lit in self.clauses[reason as usize].iter().filter(|&&lit| lit != implied) {
                let state = &mut self.states[lit.index()];
                if state.level > 0 && !std::mem::replace(&mut state.is_seen, true) {
                    (state.activity, state.is_queued) = (state.activity + self.bump, false);
                    if state.level == level { open += 1 } else { learnt.push(lit) }
                }
            }
            place = self.trail[..place].iter().rposition(|lit| self.states[lit.index()].is_seen).expect("a cause");
            let state = &mut self.states[self.trail[place].index()];
            (learnt[0], reason, state.is_seen, open) = (!self.trail[place], state.reason, false, open - 1);
        }
        learnt.iter().for_each(|lit| self.states[lit.index()].is_seen = false);
        let level_of = |place: &usize| self.states[learnt[*place].index()].level;
        let second = (1..learnt.len()).max_by_key(level_of);
        self.backtrack(second.as_ref().map_or(0, level_of) as usize)?;
        let reason = second.map_or(NO_REASON, |second| {
            learnt.swap(1, second);
            self.clauses.extend(learnt.iter().copied());
            self.close_clause()
        });
        self.assign(learnt[0], reason);
        self.bump *= 1.05;
        if self.bump > 1e100 || self.queue.len() > 4 * self.states.len() {
            self.states.iter_mut().for_each(|state| state.activity /= self.bump);
            self.bump = 1.0;
            self.requeue()?;
        }
        Ok(())
    }

    fn requeue(&mut self) -> Result<()> {
        self.states.iter_mut().for_each(|state| state.is_queued = true);
        self.queue = self.budget.collect(self.states.iter().map(|state| state.activity.to_bits()).zip(0..))?.into();
        Ok(())
    }

    fn backtrack(&mut self, level: usize) -> Result<()> {
        let start = self.level_starts.get(level).copied().unwrap_or(self.trail.len());
        for lit in self.trail.drain(start..) {
            self.budget.spend(2)?;
            self.is_true[lit.code()] = false;
            let state = &mut self.states[lit.index()];
            if !std::mem::replace(&mut state.is_queued, true) {
                self.queue.push((state.activity.to_bits(), lit.index() as u32));
            }
        }
        self.level_starts.truncate(level);
        self.propagated = self.propagated.min(start);
        Ok(())
    }

    fn decide(&mut self) -> Result<Option<Lit>> {
        while let Some((_, variable)) = self.queue.pop() {
            self.budget.spend(8)?;
            let (lit, state) = (Lit::variable(variable as usize), &mut self.states[variable as usize]);
            state.is_queued = false;
            if !self.is_true[lit.code()] && !self.is_true[(!lit).code()] {
                return Ok(Some(lit.negated_if(!state.phase)));
            }
        }
        Ok(None)
    }

    /// At level 0, drops the older half of the learnt clauses, except for short ones.
    fn forget(&mut self, given: usize) -> Result<()> {
        let old = given..given.midpoint(self.clauses.len());
        self.clauses
            .edit(self.budget, |index, clause| (clause.len() <= 4 || !old.contains(&index)).then_some(clause.len()))?;
        self.budget.refill(&mut self.cursors, self.clauses.len(), 2)?;
        self.watches.iter_mut().for_each(SmallVec::clear);
        for (clause, index) in self.clauses.iter().zip(0..) {
            self.budget.spend(2)?;
            clause[..2].iter().for_each(|lit| self.watches[lit.code()].push(index));
        }
        Ok(())
    }
}
