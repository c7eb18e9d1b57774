//! A large value, with what has been found out about it.

use std::cell::OnceCell;
use std::rc::Rc;

use xxhash_rust::xxh3::{xxh3_64, xxh3_128};

use crate::answer;
use crate::budget::Budget;
use crate::collections::sort_by_key;
use crate::error::Result;
use crate::exact::Exact;
use crate::formula::Lit;
use crate::lineage::random::{Nested, for_each_atom};
use crate::lineage::{Atom, Builder, Lineage};
use crate::number::{Chance, Wide};

/// A part is easy if it can be solved with this much work for each of its bytes.
const EASY_WORK: u64 = 100;

/// Well within the range of a float. It is a power of two, so dividing by it loses nothing.
const SMALLEST_EVENT: f64 = f64::from_bits((1023 - 900) << 52);

/// Which sides of a part's chance have to be found, each to its relative precision.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Wanted {
    /// Both if it is easy, and otherwise neither.
    IfEasy,
    Yes,
    No,
    Both,
}

impl Wanted {
    pub fn negated_if(self, negated: bool) -> Self {
        match self {
            Self::Yes if negated => Self::No,
            Self::No if negated => Self::Yes,
            same => same,
        }
    }
}

/// The hashes of some variables' names, in order. Two names with one hash are taken to overlap, which is only cautious.
pub(super) type Names = Vec<u64>;

pub(super) fn hash_of(atom: &Atom) -> u64 {
    xxh3_64(atom.name)
}

pub(super) fn sorted_names(hashes: impl IntoIterator<Item = u64>, budget: &Budget) -> Result<Names> {
    let mut names = budget.collect(hashes)?;
    sort_by_key(&mut names, |&hash| hash, budget)?;
    names.dedup();
    Ok(names)
}

/// The names in some values, and whether any is a choice's.
pub(super) fn names_in(values: &[Nested], budget: &Budget) -> Result<(Names, bool)> {
    let (mut hashes, mut has_choices) = (Vec::new(), false);
    let note = |atom: Atom| {
        has_choices |= atom.outcome.is_some();
        budget.grow(&mut hashes, 1).map(|()| hashes.push(hash_of(&atom)))
    };
    for_each_atom(values, note, budget)?;
    Ok((sorted_names(hashes, budget)?, has_choices))
}

/// The names of a part, or of a recursion's component, with a fingerprint to remember them by.
#[derive(Clone, Copy)]
pub(super) struct Footprint<'a> {
    pub fingerprint: u128,
    pub names: &'a [u64],
}

/// The names that are in both, in time that follows the shorter list.
pub(super) fn common(a: &[u64], b: &[u64], budget: &Budget) -> Result<Names> {
    let (shorter, longer) = if a.len() < b.len() { (a, b) } else { (b, a) };
    let mut both = Vec::new();
    for name in shorter {
        budget.spend(4)?;
        if longer.binary_search(name).is_ok() {
            budget.grow(&mut both, 1)?;
            both.push(*name);
        }
    }
    Ok(both)
}

pub(super) fn fingerprint(value: Lineage, budget: &Budget) -> Result<u128> {
    budget.spend(value.0.len() / 64)?;
    Ok(xxh3_128(value.0))
}

pub(super) struct Part {
    pub bytes: Rc<Vec<u8>>,
    pub fingerprint: u128,
    pub names: Names,
    pub has_choices: bool,
    /// For each thing that may be wanted, a small lineage that is as likely, if one is found.
    solutions: [OnceCell<Option<Vec<u8>>>; 4],
}

impl Part {
    pub fn new(bytes: Rc<Vec<u8>>, budget: &Budget) -> Result<Self> {
        let (names, has_choices) = names_in(&[Lineage(&bytes).into()], budget)?;
        let fingerprint = fingerprint(Lineage(&bytes), budget)?;
        Ok(Self { bytes, fingerprint, names, has_choices, solutions: Default::default() })
    }

    pub fn value(&self) -> Lineage<'_> {
        Lineage(&self.bytes)
    }

    pub fn footprint(&self) -> Footprint<'_> {
        Footprint { fingerprint: self.fingerprint, names: &self.names }
    }

    /// About the bytes that it holds, once it is solved.
    pub fn size(&self) -> usize {
        self.bytes.len() + size_of_val(&self.names[..]) + 2 * size_of::<Self>()
    }

    /// What can take its place in a formula that has none of its variables elsewhere.
    pub fn solution(&self, wanted: Wanted, budget: &Budget) -> Result<Lineage<'_>> {
        let known = &self.solutions[wanted as usize];
        if known.get().is_none() && !self.names.is_empty() {
            let chance = match wanted {
                Wanted::IfEasy => budget.attempt(EASY_WORK * self.bytes.len() as u64, |it| self.both_sides(it))?,
                Wanted::Yes | Wanted::No => Some(self.one_side(wanted == Wanted::No, budget)?),
                Wanted::Both => Some(self.both_sides(budget)?),
            };
            let events = chance.map(|chance| events_with(chance, self.fingerprint, budget)).transpose()?;
            known.get_or_init(|| events);
        }
        Ok(known.get().and_then(Option::as_deref).map_or(self.value(), Lineage))
    }

    fn both_sides(&self, budget: &Budget) -> Result<Chance> {
        answer::both_sides(self.value(), &mut Exact::default(), budget)
    }

    /// It can take far less work than both: a side that is all but certain need not be known to its last world.
    fn one_side(&self, is_negated: bool, budget: &Budget) -> Result<Chance> {
        let mut builder = Builder::default();
        let mut side = self.value();
        if is_negated {
            let root = builder.add(side, budget)?;
            side = builder.finish(!root, budget)?;
        }
        let p = answer::probability(side, &mut Exact::default(), budget)?;
        if p < SMALLEST_EVENT { self.both_sides(budget) } else { Ok(Chance::new(p.min(1.0)).negated_if(is_negated)) }
    }
}

/// A lineage with the chance. It states the less likely side, so that both stay precise; and states it as a
/// conjunction, if it is too small for one float.
pub(super) fn events_with(chance: Chance, fingerprint: u128, budget: &Budget) -> Result<Vec<u8>> {
    let is_likely = chance.no < chance.yes;
    let (mut rest, mut factors) = (chance.yes.min(chance.no), Vec::new());
    while !rest.is_zero() && rest < Wide::new(SMALLEST_EVENT) {
        budget.spend(1)?;
        factors.push(SMALLEST_EVENT);
        rest = rest / Wide::new(SMALLEST_EVENT);
    }
    factors.push(rest.to_f64());
    let mut builder = Builder::default();
    let event = |(number, p)| {
        let name = format!("#{fingerprint:032x}:{number}");
        builder.atom(Atom::new(&name, None, p)?, budget)
    };
    let events = factors.into_iter().enumerate().map(event).collect::<Result<Vec<Lit>>>()?;
    let all = builder.and(events);
    builder.into_bytes(all.negated_if(is_likely), budget)
}
