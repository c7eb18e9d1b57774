//! The states of a directed graph: each slot has a row of the slots that it reaches.
//!
//! All that cannot matter is erased, so that more states merge: the row of a node that no later arc enters, the column
//! of one that no later arc leaves, both for a node that the source reaches, and the rest of a row that has the target.
//! The source is in its own row while arcs may leave it, and the target in its own while arcs may enter it.

use super::fields::Fields;
use super::layer::{Machine, Next};
use super::schedule::{SOURCE, Step, TARGET};
use crate::graph::types::Way;

/// Which targets there are.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Targets {
    /// The sweep ends as soon as it is reached, or cannot be.
    One,
    /// The slots of this mask. The last states say which of them are reached.
    Several(u64),
}

impl Targets {
    #[inline(always)]
    pub fn mask(self) -> u64 {
        match self {
            Self::One => 1 << TARGET,
            Self::Several(mask) => mask,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Relations<const BITS: usize, const WORDS: usize> {
    targets: Targets,
    diagonal: Fields<BITS, WORDS>,
}

impl<const BITS: usize, const WORDS: usize> Relations<BITS, WORDS> {
    const ONES: u64 = Fields::<BITS, WORDS>::ONES;

    pub fn new(targets: Targets) -> Self {
        let mut diagonal = Fields::ZERO;
        let first = if targets == Targets::One { TARGET + 1 } else { SOURCE + 1 };
        (first..BITS).for_each(|slot| diagonal.set(slot, 1 << slot));
        Self { targets, diagonal }
    }

    #[inline(always)]
    fn add_arc(rows: &mut Fields<BITS, WORDS>, from: usize, to: usize) {
        let gained = (rows.get(to) | 1 << to) & !rows.get(SOURCE);
        rows.set(from, rows.get(from) | gained);
        rows.update(|word| word | ((word >> from & Self::ONES) * gained));
    }

    #[inline(always)]
    fn erase_the_needless(&self, rows: &mut Fields<BITS, WORDS>, reached_before: u64) {
        let reached = rows.get(SOURCE);
        let mut newly_reached = reached & !reached_before;
        while newly_reached != 0 {
            rows.set(newly_reached.trailing_zeros() as usize, 0);
            newly_reached &= newly_reached - 1;
        }
        for (word, diagonal) in rows.0.iter_mut().zip(&self.diagonal.0) {
            *word &= !(diagonal | (reached * Self::ONES));
        }
        if self.targets == Targets::One {
            let others = Fields::<BITS, WORDS>::FULL & !(1 << TARGET);
            rows.update(|word| word & !((word >> TARGET & Self::ONES) * others));
        }
        rows.set(SOURCE, reached);
    }
}

impl<const BITS: usize, const WORDS: usize> Machine<WORDS> for Relations<BITS, WORDS> {
    fn start(&self) -> [u64; WORDS] {
        let mut rows = Fields::<BITS, WORDS>::ZERO;
        rows.set(SOURCE, 1 << SOURCE);
        rows.set(TARGET, u64::from(self.targets == Targets::One) << TARGET);
        rows.0
    }

    #[inline(always)]
    fn next(&self, state: [u64; WORDS], step: &Step, is_present: bool) -> Next<WORDS> {
        let (mut rows, has_one_target) = (Fields::<BITS, WORDS>(state), self.targets == Targets::One);
        if is_present {
            let (from, to, reached_before) = (step.from.slot.into(), step.to.slot.into(), rows.get(SOURCE));
            Self::add_arc(&mut rows, from, to);
            if step.way == Way::Both {
                Self::add_arc(&mut rows, to, from);
            }
            if has_one_target && rows.get(SOURCE) & 1 << TARGET != 0 {
                return Next::Yes;
            }
            self.erase_the_needless(&mut rows, reached_before);
        }
        for end in [&step.from, &step.to] {
            if !end.has_more_in && usize::from(end.slot) != SOURCE {
                rows.set(end.slot.into(), 0);
            }
            if !end.has_more_out {
                let column = (1 << end.slot & !self.targets.mask()) * Self::ONES;
                rows.update(|word| word & !column);
            }
        }
        let columns = rows.0.iter().fold(0, |all, word| all | word);
        if has_one_target && (rows.get(SOURCE) == 0 || columns >> TARGET & Self::ONES == 0) {
            return Next::No;
        }
        Next::State { state: rows.0, completed: 0 }
    }

    #[inline(always)]
    fn aim(&self, state: [u64; WORDS], slot: usize) -> [u64; WORDS] {
        let mut rows = Fields::<BITS, WORDS>(state);
        rows.set(TARGET, 0);
        rows.set(slot, 1 << TARGET);
        rows.0
    }

    fn reached(&self, state: [u64; WORDS]) -> u64 {
        Fields::<BITS, WORDS>(state).get(SOURCE)
    }
}
