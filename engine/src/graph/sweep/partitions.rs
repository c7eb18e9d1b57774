//! The states of an undirected graph: each slot holds the least slot that it is connected to.

use super::fields::Fields;
use super::layer::{Machine, Next};
use super::schedule::{NO_MATE, SOURCE, Step, TARGET, gives_up_slot};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Goal {
    Path,
    Connected,
    Components,
}

#[derive(Clone, Copy)]
pub struct Partitions<const BITS: usize>(pub Goal);

/// Takes a slot out of its block, and says whether that was the end of the block.
#[inline(always)]
fn vacate<const BITS: usize, const WORDS: usize>(labels: &mut Fields<BITS, WORDS>, slot: usize) -> bool {
    let label = labels.get(slot);
    let mut others = labels.equal_to(label);
    others.set(slot, 0);
    let heir = others.first();
    labels.flip(&others, label ^ heir.unwrap_or(0) as u64);
    labels.set(slot, slot as u64);
    heir.is_none()
}

#[inline(always)]
fn is_alone<const BITS: usize, const WORDS: usize>(labels: &Fields<BITS, WORDS>, terminal: usize) -> bool {
    let mut others = labels.equal_to(terminal as u64);
    others.set(terminal, 0);
    others == Fields::ZERO
}

impl<const BITS: usize, const WORDS: usize> Machine<WORDS> for Partitions<BITS> {
    fn start(&self) -> [u64; WORDS] {
        let mut labels = Fields::<BITS, WORDS>::ZERO;
        (0..Fields::<BITS, WORDS>::LEN).for_each(|slot| labels.set(slot, slot as u64));
        labels.0
    }

    #[inline(always)]
    fn next(&self, state: [u64; WORDS], step: &Step, is_present: bool) -> Next<WORDS> {
        let (mut labels, is_path) = (Fields::<BITS, WORDS>(state), self.0 == Goal::Path);
        if is_present {
            let (a, b) = (labels.get(step.from.slot.into()), labels.get(step.to.slot.into()));
            if is_path && a + b == (SOURCE + TARGET) as u64 {
                return Next::Yes;
            }
            labels.flip(&labels.equal_to(a.max(b)), a ^ b);
        }
        if !(step.from.leaves() || step.to.leaves()) {
            return Next::State { state: labels.0, completed: 0 };
        }
        let mut completed = 0;
        for end in [&step.from, &step.to] {
            if end.leaves() && !(is_path && usize::from(end.slot) <= TARGET) {
                completed += u32::from(vacate(&mut labels, end.slot.into()));
            }
        }
        let is_cut_off = |terminal: usize| step.is_done[terminal] && is_alone(&labels, terminal);
        match self.0 {
            Goal::Path if is_cut_off(SOURCE) || is_cut_off(TARGET) => Next::No,
            Goal::Connected if step.is_last && completed == 1 => Next::Yes,
            Goal::Connected if completed > 0 => Next::No,
            Goal::Components => Next::State { state: labels.0, completed },
            _ => Next::State { state: labels.0, completed: 0 },
        }
    }

    #[inline(always)]
    fn mates(&self, state: [u64; WORDS], Step { from, to, .. }: &Step) -> [u8; 2] {
        let labels = Fields::<BITS, WORDS>(state);
        [from, to].map(|end| {
            if !gives_up_slot(*end) {
                return end.slot;
            }
            let mut block = labels.equal_to(labels.get(end.slot.into()));
            for end in [from, to].into_iter().filter(|end| gives_up_slot(**end)) {
                block.set(end.slot.into(), 0);
            }
            block.first().map_or(NO_MATE, |slot| slot as u8)
        })
    }
}
