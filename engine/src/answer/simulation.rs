//! A sequence of sampled worlds, in which lineages are evaluated one at a time and yet all agree.
//!
//! In each world a variable has a *draw* between 0 and 1, which is a hash of the seed, the world's number and its name. An
//! event holds if its draw is below its probability, and an outcome if its choice's draw is in the outcome's interval.
//!
//! The intervals of a choice must not overlap, and no rule that sees one outcome alone can ensure that. So they are
//! recorded, and never move. Those of the outcomes that were announced are laid end to end in an order of their own. Any
//! other outcome takes the next free interval when it is met. That is as sound, since nothing is known of a draw except
//! which of the earlier intervals it is in; but which worlds have that outcome then depends on the order of meeting.

use std::collections::hash_map::Entry;

use xxhash_rust::xxh3::xxh3_128;

use super::load::{Loaded, load};
use crate::budget::Budget;
use crate::collections::{LargeMap, scramble};
use crate::error::{Error, Result, quoted};
use crate::lineage::random::for_each_atom;
use crate::lineage::{Atom, Builder, Distribution, Lineage};
use crate::program::Edge;
use crate::random::Worlds;

/// A formula is evaluated in this many worlds at once.
const BATCH: u64 = 64;

/// What one variable, outcome or formula takes in its table, with the table's slack.
const ENTRY_BYTES: usize = 80;

/// A hash that stands for a name or a value. It is long enough that no two share one.
type Key = u128;

enum Variable {
    Event(f64),
    /// A choice that has no intervals yet.
    Announced(Box<Announced>),
    /// A choice whose intervals end here.
    Choice(f64),
}

#[derive(Default)]
struct Announced {
    outcomes: Vec<Key>,
    /// Two probabilities of one outcome. They are an error only if the choice is used.
    clash: Option<[f64; 2]>,
}

#[derive(Clone, Copy)]
struct Interval {
    start: f64,
    length: f64,
}

#[derive(Clone, Copy)]
enum Outcome {
    Announced(f64),
    /// The interval is shorter than stated if the choice sums past 1 by rounding.
    Placed {
        interval: Interval,
        stated: f64,
    },
}

pub struct Simulation {
    seed: u64,
    world: u64,
    /// What each world of the current batch adds to a name.
    salts: [Key; BATCH as usize],
    variables: LargeMap<Key, Variable>,
    outcomes: LargeMap<Key, Outcome>,
    entries: usize,
    /// The worlds of the current batch in which each formula holds.
    formulas: LargeMap<Key, u64>,
    formula_count: usize,
}

fn outcome_key(name: Key, outcome: &[u8]) -> Key {
    scramble(name) ^ xxh3_128(outcome)
}

fn salts(seed: u64, batch: u64) -> [Key; BATCH as usize] {
    std::array::from_fn(|lane| scramble(Key::from(seed) << 64 | Key::from(batch * BATCH + lane as u64)))
}

impl Interval {
    #[inline]
    fn has_draw(self, name: Key, salt: Key) -> bool {
        let draw = (scramble(name ^ salt) >> 75) as i64 as f64 / (1u64 << 53) as f64;
        self.start <= draw && draw < self.start + self.length
    }
}

impl Simulation {
    /// It starts in world 0.
    pub fn new(seed: u64) -> Self {
        let (variables, outcomes, formulas) = Default::default();
        Self { seed, world: 0, salts: salts(seed, 0), variables, outcomes, entries: 0, formulas, formula_count: 0 }
    }

    pub fn go_to(&mut self, world: u64) {
        if world / BATCH != self.world / BATCH {
            self.salts = salts(self.seed, world / BATCH);
            (self.formulas, self.formula_count) = Default::default();
        }
        self.world = world;
    }

    /// Whether a lineage holds in the current world. `None` if it has a choice that is yet to be [opened](Self::open).
    #[inline]
    pub fn holds(&mut self, value: Lineage, budget: &Budget) -> Result<Option<bool>> {
        let lane = (self.world % BATCH) as usize;
        let Some((atom, is_negated)) = value.as_literal() else {
            return Ok(self.formula(value, budget)?.map(|worlds| worlds >> lane & 1 == 1));
        };
        let name = xxh3_128(atom.name);
        Ok(self.interval(name, atom, budget)?.map(|it| it.has_draw(name, self.salts[lane]) != is_negated))
    }

    /// The names of a lineage's choices that are yet to be opened.
    pub fn new_choices<'a>(&self, value: Lineage<'a>, budget: &Budget) -> Result<Vec<&'a [u8]>> {
        let mut names = Vec::new();
        let note = |atom: Atom<'a>| {
            let is_new = || matches!(self.variables.get(&xxh3_128(atom.name)), None | Some(Variable::Announced(_)));
            if atom.outcome.is_some() && names.last() != Some(&atom.name) && is_new() {
                budget.grow(&mut names, 1)?;
                names.push(atom.name);
            }
            Ok(())
        };
        for_each_atom(&[value.into()], note, budget)?;
        Ok(names)
    }

    /// Notes the outcomes in a lineage, so that their intervals do not depend on the order in which they are met.
    pub fn announce(&mut self, value: Lineage, budget: &Budget) -> Result<()> {
        for_each_atom(&[value.into()], |atom| self.announce_atom(atom, budget), budget)
    }

    fn announce_atom(&mut self, atom: Atom, budget: &Budget) -> Result<()> {
        let Some(outcome) = atom.outcome else { return Ok(()) };
        let name = xxh3_128(atom.name);
        let variable = self.variables.entry(name).or_insert_with(|| Variable::Announced(Box::default()));
        let Variable::Announced(choice) = variable else { return Ok(()) };
        match self.outcomes.entry(outcome_key(name, outcome)) {
            Entry::Vacant(place) => {
                self.entries += if choice.outcomes.is_empty() { 3 } else { 1 };
                choice.outcomes.push(*place.key());
                place.insert(Outcome::Announced(atom.p));
            }
            Entry::Occupied(known) => match *known.get() {
                Outcome::Announced(p) if p != atom.p => choice.clash = Some([p, atom.p]),
                _ => {}
            },
        }
        self.check_memory(budget)
    }

    /// Gives a choice's announced outcomes their intervals.
    pub fn open(&mut self, name: &[u8], budget: &Budget) -> Result<()> {
        let variable = self.variables.entry(xxh3_128(name)).or_insert_with(|| Variable::Announced(Box::default()));
        let Variable::Announced(choice) = variable else { return Ok(()) };
        if let Some(both) = choice.clash {
            return Err(Error::two_probabilities(&format!("an outcome of choice {}", quoted(name)), both));
        }
        budget.spend(8 * choice.outcomes.len())?;
        choice.outcomes.sort_unstable();
        let stated = |key| if let Some(&Outcome::Announced(p)) = self.outcomes.get(key) { p } else { 0.0 };
        let end: f64 = choice.outcomes.iter().fold(0.0, |sum, key| sum + stated(key));
        let (total, mut start) = (Distribution::new(name, [end])?.total, 0.0);
        for &key in &choice.outcomes {
            if let Some(&Outcome::Announced(stated)) = self.outcomes.get(&key) {
                let length = stated / total;
                self.outcomes.insert(key, Outcome::Placed { interval: Interval { start, length }, stated });
                start += length;
            }
        }
        *variable = Variable::Choice(end);
        Ok(())
    }

    /// The draws for which an event or an outcome holds.
    #[inline]
    fn interval(&mut self, name: Key, atom: Atom, budget: &Budget) -> Result<Option<Interval>> {
        let (known, stated) = match atom.outcome {
            None => match self.variables.get(&name) {
                Some(&Variable::Event(length)) => (Interval { start: 0.0, length }, length),
                _ => return self.add_event(name, atom, budget).map(Some),
            },
            Some(outcome) => match self.outcomes.get(&outcome_key(name, outcome)) {
                Some(&Outcome::Placed { interval, stated }) => (interval, stated),
                _ => return self.add_outcome(name, outcome_key(name, outcome), atom, budget),
            },
        };
        match stated == atom.p {
            true => Ok(Some(known)),
            false => Err(Error::two_probabilities(&atom.describe(), [stated, atom.p])),
        }
    }

    fn add_event(&mut self, name: Key, atom: Atom, budget: &Budget) -> Result<Interval> {
        let Entry::Vacant(place) = self.variables.entry(name) else { return Err(Error::event_and_choice(atom.name)) };
        place.insert(Variable::Event(atom.p));
        self.entries += 1;
        self.check_memory(budget).map(|()| Interval { start: 0.0, length: atom.p })
    }

    fn add_outcome(&mut self, name: Key, key: Key, atom: Atom, budget: &Budget) -> Result<Option<Interval>> {
        let start = match self.variables.get(&name) {
            None | Some(Variable::Announced(_)) => return Ok(None),
            Some(Variable::Event(_)) => return Err(Error::event_and_choice(atom.name)),
            Some(&Variable::Choice(end)) => end,
        };
        Distribution::new(atom.name, [start, atom.p])?;
        let interval = Interval { start, length: atom.p };
        self.variables.insert(name, Variable::Choice(start + atom.p));
        self.outcomes.insert(key, Outcome::Placed { interval, stated: atom.p });
        self.entries += if start == 0.0 { 2 } else { 1 };
        self.check_memory(budget).map(|()| Some(interval))
    }

    /// The worlds of the current batch in which a lineage holds.
    fn formula(&mut self, value: Lineage, budget: &Budget) -> Result<Option<u64>> {
        let key = xxh3_128(value.0);
        if let Some(&worlds) = self.formulas.get(&key) {
            return Ok(Some(worlds));
        }
        let mut names = Builder::default();
        let Loaded { program, atoms, conditions, .. } = load(&[value.into()], Lineage::TRUE, &mut names, budget)?;
        let mut outcomes = budget.filled(atoms.len(), 0)?;
        for (worlds, &atom) in outcomes.iter_mut().zip(&atoms) {
            budget.spend(2 * BATCH as usize)?;
            let name = xxh3_128(atom.name);
            let Some(interval) = self.interval(name, atom, budget)? else { return Ok(None) };
            *worlds = self.salts.iter().rfold(0, |word, &salt| word << 1 | u64::from(interval.has_draw(name, salt)));
        }
        let mut batch = Worlds::new(&program, &[Edge::Condition(conditions[0])], 0, budget)?;
        batch.assign(&program, &outcomes, budget)?;
        let worlds = batch.word(conditions[0]);
        self.formulas.insert(key, worlds);
        self.formula_count += 1;
        self.check_memory(budget).map(|()| Some(worlds))
    }

    /// The tables outlast each budget, which does not see them.
    fn check_memory(&self, budget: &Budget) -> Result<()> {
        let hint = "A simulation keeps each variable that it meets. Read fewer rows, or raise pg_lineage.max_memory.";
        budget.reserve((self.entries + self.formula_count) * ENTRY_BYTES).map_err(|error| error.with_hint(hint))
    }
}
