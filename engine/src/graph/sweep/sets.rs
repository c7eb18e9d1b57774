//! The states of an acyclic graph whose arcs come in topological order, or in the reverse of one: a set of slots.

use super::layer::{Machine, Next};
use super::relations::Targets;
use super::schedule::{SOURCE, Step, TARGET};

#[derive(Clone, Copy)]
pub enum Sets {
    /// Those that the source reaches, and that a later arc leaves.
    Reached(Targets),
    /// Those that reach the target, and that a later arc enters.
    Reaching,
}

impl Machine<1> for Sets {
    fn start(&self) -> [u64; 1] {
        [if matches!(self, Self::Reaching) { 1 << TARGET } else { 1 << SOURCE }]
    }

    #[inline(always)]
    fn next(&self, [set]: [u64; 1], Step { from, to, .. }: &Step, is_present: bool) -> Next<1> {
        let (near, far, goals, has_more) = match self {
            Self::Reached(targets) => (from.slot, to.slot, targets.mask(), [from.has_more_out, to.has_more_out]),
            Self::Reaching => (to.slot, from.slot, 1 << SOURCE, [to.has_more_in, from.has_more_in]),
        };
        let spent = u64::from(!has_more[0]) << near | u64::from(!has_more[1]) << far;
        let set = (set | (set >> near & u64::from(is_present)) << far) & (goals | !spent);
        match self {
            Self::Reached(Targets::Several(_)) => Next::State { state: [set], completed: 0 },
            _ if set & goals != 0 => Next::Yes,
            _ if set == 0 => Next::No,
            _ => Next::State { state: [set], completed: 0 },
        }
    }

    #[inline(always)]
    fn aim(&self, _: [u64; 1], slot: usize) -> [u64; 1] {
        [1 << slot]
    }

    fn reached(&self, [set]: [u64; 1]) -> u64 {
        set
    }
}
