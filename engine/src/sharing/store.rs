//! The values that stand-ins stand for, and a cache of what is known of them.

use std::hash::Hash;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::derivations::{Derivations, Funnel, Row, Steps, Tally};
use super::part::{Footprint, Names, Part, Wanted, common, events_with, fingerprint};
use super::pieces::{Case, Factors, cases, factors};
use super::stand_in::StandIn;
use crate::budget::Budget;
use crate::collections::scramble;
use crate::error::{Error, Result};
use crate::formula::Lit;
use crate::lineage::{Builder, Lineage};

/// The values may take the memory limit divided by this, and so may the cache.
const SHARE_OF_MEMORY: usize = 4;

/// Derivations may take the memory limit divided by this. The many small ones of a correlated recursion get less, which
/// leaves room for a large one.
const SHARE_FOR_DERIVATIONS: usize = 2;
const SHARE_FOR_SMALL_DERIVATIONS: usize = 8;
const SMALL_DERIVATIONS: usize = 1 << 16;

/// About the bytes of a table's slot and its allocations' headers.
const ENTRY: usize = 128;

#[derive(Default)]
pub struct Store {
    /// A value of fewer bytes costs less to copy than to share.
    large: usize,
    /// By fingerprint. A stand-in for any of them may still be about, so none is ever dropped.
    held: FxHashMap<u128, Rc<Vec<u8>>>,
    /// The outlines of held values, by something short that the caller knows them by.
    aliases: FxHashMap<Vec<u8>, Vec<u8>>,
    held_bytes: usize,
    /// By fingerprint, and never dropped either.
    derivations: FxHashMap<u128, Rc<Derivations>>,
    derivations_bytes: usize,
    /// The last derivations that a handle carried.
    unpacked: Option<(u128, Rc<Derivations>)>,
    collecting: Tally,
    cache: Cache,
}

/// Each key is made of fingerprints.
#[derive(Default)]
struct Cache {
    parts: FxHashMap<u128, Rc<Part>>,
    rows: FxHashMap<(u128, u32), Rc<Part>>,
    components: FxHashMap<(u128, u32), Rc<(u128, Names)>>,
    funnels: FxHashMap<u128, Rc<Part>>,
    overlaps: FxHashMap<[u128; 2], Rc<Names>>,
    conjunctions: FxHashMap<Vec<(u128, bool)>, Rc<Part>>,
    factors: FxHashMap<u128, Rc<Option<Factors>>>,
    cases: FxHashMap<(u128, Names), Rc<Option<Vec<Case>>>>,
    bytes: usize,
}

/// What `table` has for `key`. If it has nothing, `find` returns that and its size, which is added to `bytes`.
fn remembered<K: Hash + Eq, V>(
    (table, bytes): (&mut FxHashMap<K, Rc<V>>, &mut usize),
    key: K,
    find: impl FnOnce() -> Result<(V, usize)>,
) -> Result<Rc<V>> {
    if let Some(known) = table.get(&key) {
        return Ok(known.clone());
    }
    let (value, size) = find()?;
    *bytes += size + ENTRY;
    Ok(table.entry(key).or_insert(Rc::new(value)).clone())
}

fn sized(part: Part) -> (Part, usize) {
    let size = part.size();
    (part, size)
}

fn made(mut value: Vec<u8>, budget: &Budget) -> Result<(Part, usize)> {
    value.shrink_to_fit();
    Part::new(Rc::new(value), budget).map(sized)
}

fn check_is_same(known: &[u8], value: Lineage) -> Result<()> {
    if known == value.0 { Ok(()) } else { Err(Error::argument("two large lineage values have one fingerprint")) }
}

fn copy(value: Lineage, budget: &Budget) -> Result<Rc<Vec<u8>>> {
    budget.reserve(value.0.len())?;
    Ok(Rc::new(value.0.into()))
}

impl Store {
    /// A store that shares values of `large` bytes or more.
    pub fn new(large: usize) -> Self {
        Self { large, ..Self::default() }
    }

    pub fn is_large(&self, value: Lineage) -> bool {
        value.0.len() >= self.large
    }

    /// The outline of the value that was shared under this alias, if that is still known.
    pub fn recall(&self, alias: &[u8]) -> Option<Lineage<'_>> {
        self.aliases.get(alias).map(|outline| Lineage(outline))
    }

    /// An outline that is one stand-in, for a value that is not itself an outline.
    pub fn share(&mut self, value: Lineage, alias: Option<&[u8]>, budget: &Budget) -> Result<Vec<u8>> {
        let fingerprint = fingerprint(value, budget)?;
        if let Some(known) = self.held.get(&fingerprint) {
            check_is_same(known, value)?;
        } else if self.take_room(value.0.len(), budget) {
            self.held.insert(fingerprint, copy(value, budget)?);
        } else {
            budget.reserve(value.0.len())?;
            return Ok(StandIn::Carried(value).outline());
        }
        let outline = StandIn::Held(fingerprint).outline();
        if let Some(alias) = alias.filter(|alias| self.take_room(alias.len(), budget)) {
            self.aliases.insert(alias.into(), outline.clone());
        }
        Ok(outline)
    }

    fn take_room(&mut self, bytes: usize, budget: &Budget) -> bool {
        let total = self.held_bytes + bytes + ENTRY;
        let fits = total <= budget.memory_limit() / SHARE_OF_MEMORY;
        self.held_bytes = if fits { total } else { self.held_bytes };
        fits
    }

    /// No steps yet. All that are being collected for one store keep to the memory limit together.
    pub fn steps(&self) -> Steps {
        Steps::new(self.collecting.clone())
    }

    /// Keeps the derivations, and returns true, if there is room.
    pub(super) fn hold(&mut self, derivations: &Rc<Derivations>, budget: &Budget) -> bool {
        if let Some(known) = self.derivations.get(&derivations.fingerprint) {
            return known.is_same(derivations);
        }
        let size = derivations.size() + ENTRY;
        let share = if size < SMALL_DERIVATIONS { SHARE_FOR_SMALL_DERIVATIONS } else { SHARE_FOR_DERIVATIONS };
        let fits = self.derivations_bytes + size <= budget.memory_limit() / share;
        if fits {
            self.derivations_bytes += size;
            self.derivations.insert(derivations.fingerprint, derivations.clone());
        }
        fits
    }

    pub(super) fn derivations(&self, fingerprint: u128) -> Result<Rc<Derivations>> {
        self.derivations.get(&fingerprint).cloned().ok_or_else(|| {
            Error::argument("the steps of a recursion have no meaning outside the statement that made them")
        })
    }

    pub(super) fn unpacked(&mut self, fingerprint: u128, packed: &[u8], budget: &Budget) -> Result<Rc<Derivations>> {
        let derivations = match self.unpacked.take().filter(|last| last.0 == fingerprint) {
            Some((_, last)) => last,
            None => Rc::new(Derivations::unpack(packed, budget)?),
        };
        self.unpacked = Some((fingerprint, derivations.clone()));
        Ok(derivations)
    }

    /// Empties the cache if it has outgrown its share.
    pub(super) fn trim(&mut self, budget: &Budget) {
        if self.cache.bytes > budget.memory_limit() / SHARE_OF_MEMORY {
            self.cache = Cache::default();
        }
    }

    pub(super) fn part(&mut self, stand_in: StandIn, budget: &Budget) -> Result<Rc<Part>> {
        match stand_in {
            StandIn::Held(fingerprint) => {
                remembered((&mut self.cache.parts, &mut self.cache.bytes), fingerprint, || {
                    let bytes = self.held.get(&fingerprint).ok_or_else(|| {
                        Error::argument("a lineage_outline has no meaning outside the statement that made it")
                    })?;
                    Part::new(bytes.clone(), budget).map(sized)
                })
            }
            StandIn::Carried(value) => {
                let find = || Part::new(copy(value, budget)?, budget).map(sized);
                let part =
                    remembered((&mut self.cache.parts, &mut self.cache.bytes), fingerprint(value, budget)?, find)?;
                check_is_same(&part.bytes, value).map(|()| part)
            }
            StandIn::Derived(fingerprint, number) => self.row(&self.row_of(fingerprint, number)?, budget),
        }
    }

    pub(super) fn row_of(&self, fingerprint: u128, number: u32) -> Result<Row> {
        Ok(Row { derivations: self.derivations(fingerprint)?, number })
    }

    /// The real lineage of a row.
    pub(super) fn row(&mut self, Row { derivations, number }: &Row, budget: &Budget) -> Result<Rc<Part>> {
        remembered((&mut self.cache.rows, &mut self.cache.bytes), (derivations.fingerprint, *number), || {
            made(derivations.lineage(*number, budget)?, budget)
        })
    }

    /// What can take a row's place in a formula that has none of its variables elsewhere.
    pub(super) fn solve(&mut self, row: &Row, wanted: Wanted, budget: &Budget) -> Result<Vec<u8>> {
        let Row { derivations, number } = row;
        if let Some(chance) = derivations.chance(*number, wanted, budget)? {
            return events_with(chance, derivations.fingerprint ^ scramble((*number).into()), budget);
        }
        let before = budget.spent();
        let part = self.row(row, budget)?;
        let solution = part.solution(wanted, budget)?;
        derivations.charge(*number, budget.spent() - before, budget)?;
        budget.reserve(solution.0.len()).map(|()| solution.0.into())
    }

    /// A fingerprint for a row's component, and its names.
    pub(super) fn component(&mut self, row: &Row, budget: &Budget) -> Result<Rc<(u128, Names)>> {
        let key = row.component(budget)?;
        remembered((&mut self.cache.components, &mut self.cache.bytes), key, || {
            let mut names = row.names_in_component(budget)?;
            names.shrink_to_fit();
            let size = size_of_val(&names[..]);
            Ok(((key.0 ^ scramble(key.1.into()), names), size))
        })
    }

    /// The path to a funnel's sink.
    pub(super) fn funnel(&mut self, funnel: Funnel, budget: &Budget) -> Result<Rc<Part>> {
        let key = funnel.fingerprint(budget)?;
        remembered((&mut self.cache.funnels, &mut self.cache.bytes), key, || made(funnel.into_lineage(budget)?, budget))
    }

    /// The names that both have.
    pub(super) fn overlap(&mut self, a: Footprint, b: Footprint, budget: &Budget) -> Result<Rc<Names>> {
        let key = [a.fingerprint.min(b.fingerprint), a.fingerprint.max(b.fingerprint)];
        remembered((&mut self.cache.overlaps, &mut self.cache.bytes), key, || {
            let names = common(a.names, b.names, budget)?;
            let size = size_of_val(&names[..]);
            Ok((names, size))
        })
    }

    /// The conjunction of some parts, each with whether it is negated.
    pub(super) fn conjunction(&mut self, parts: &[(Rc<Part>, bool)], budget: &Budget) -> Result<Rc<Part>> {
        let mut key = Vec::from_iter(parts.iter().map(|(part, is_negated)| (part.fingerprint, *is_negated)));
        key.sort_unstable();
        remembered((&mut self.cache.conjunctions, &mut self.cache.bytes), key, || {
            let mut builder = Builder::default();
            let add = |(part, negated): &(Rc<Part>, bool)| Ok(builder.add(part.value(), budget)?.negated_if(*negated));
            let inputs = parts.iter().map(add).collect::<Result<Vec<Lit>>>()?;
            let all = builder.and(inputs);
            Part::new(copy(builder.finish(all, budget)?, budget)?, budget).map(sized)
        })
    }

    pub(super) fn factors(&mut self, part: &Part, budget: &Budget) -> Result<Rc<Option<Factors>>> {
        remembered((&mut self.cache.factors, &mut self.cache.bytes), part.fingerprint, || {
            let factors = factors(part, budget)?;
            let size = factors.iter().flat_map(|it| &it.pieces).map(Part::size).sum();
            Ok((factors, size))
        })
    }

    pub(super) fn cases(&mut self, part: &Part, names: &[u64], budget: &Budget) -> Result<Rc<Option<Vec<Case>>>> {
        remembered((&mut self.cache.cases, &mut self.cache.bytes), (part.fingerprint, names.into()), || {
            let cases = cases(part, names, budget)?;
            let size = cases.iter().flatten().map(|case| case.condition.len() + case.rest.size()).sum();
            Ok((cases, size))
        })
    }
}
