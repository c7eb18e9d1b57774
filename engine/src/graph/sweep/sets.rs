//! The states of an acyclic graph whose arcs come in topological order: the slots that the source reaches.

use super::layer::{Machine, Next};
use super::relations::Targets;
use super::schedule::{SOURCE, Step, TARGET};

#[derive(Clone, Copy)]
pub struct Sets(pub Targets);

impl Machine<1> for Sets {
    fn start(&self) -> [u64; 1] {
        [1 << SOURCE]
    }

    #[inline(always)]
    fn next(&self, [set]: [u64; 1], Step { from, to, .. }: &Step, is_present: bool) -> Next<1> {
        let spent = u64::from(from.leaves()) << from.slot | u64::from(to.leaves()) << to.slot;
        let set = (set | (set >> from.slot & u64::from(is_present)) << to.slot) & (self.0.mask() | !spent);
        match self.0 {
            Targets::One if set & 1 << TARGET != 0 => Next::Yes,
            Targets::One if set == 0 => Next::No,
            _ => Next::State { state: [set], completed: 0 },
        }
    }

    fn reached(&self, [set]: [u64; 1]) -> u64 {
        set
    }
}
