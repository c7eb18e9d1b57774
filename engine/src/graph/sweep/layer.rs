//! The distinct states of a frontier between two edges.

use std::ops::Range;

use super::schedule::Step;
use crate::budget::Budget;
use crate::error::Result;

/// In every layer, the first two numbers stand for the answers, and the states come after them.
pub const NO: usize = 0;
pub const YES: usize = 1;
pub const FIRST_STATE: usize = 2;

/// The units of work to find the two successors of a state of one word.
pub const STATE_WORK: usize = 8;

const INDEX_BITS: u32 = 30;

/// States are moved in batches, first hashed and then looked up, so that their cache misses overlap.
const BATCH: usize = 64;

/// Where a state goes: a number in the next layer, and how many components were completed on the way.
#[derive(Clone, Copy, Debug, Default)]
pub struct Successor(u32);

impl Successor {
    #[inline(always)]
    pub fn index(self) -> usize {
        (self.0 & ((1 << INDEX_BITS) - 1)) as usize
    }

    #[inline(always)]
    pub fn completed(self) -> usize {
        (self.0 >> INDEX_BITS) as usize
    }
}

#[derive(Clone, Copy)]
pub enum Next<const WORDS: usize> {
    No,
    Yes,
    State { state: [u64; WORDS], completed: u32 },
}

/// What is remembered of the past edges, in a form that is unique, so that equal states merge.
pub trait Machine<const WORDS: usize>: Copy + 'static {
    fn start(&self) -> [u64; WORDS];

    fn next(&self, state: [u64; WORDS], step: &Step, is_present: bool) -> Next<WORDS>;

    /// Makes a new node the target of a state that has none.
    fn aim(&self, _state: [u64; WORDS], _slot: usize) -> [u64; WORDS] {
        unreachable!("only relations are swept with a target for each node")
    }

    /// For each end of the edge, a slot that it is connected to without the edge, and that stays.
    fn mates(&self, _state: [u64; WORDS], _step: &Step) -> [u8; 2] {
        unreachable!("only partitions have mates")
    }

    /// The slots that the source reaches.
    fn reached(&self, _state: [u64; WORDS]) -> u64 {
        unreachable!("joint questions are swept as on a directed graph")
    }
}

/// Some states, and the edge that they are to pass.
pub struct Passage {
    pub states: Range<usize>,
    pub step: Step,
    /// The slot of a node that becomes their target first.
    pub aim: Option<usize>,
    /// Whether the edge can be absent, and present. What cannot happen leads to `NO`.
    pub is_possible: [bool; 2],
}

/// A layer and the next one, whatever the machine.
pub trait Layers {
    /// Starts a group of the next layer for the successors of so many states. Only states of one group merge.
    fn open_group(&mut self, states: usize, budget: &Budget) -> Result<()>;

    /// Appends each state's successors without and with the edge.
    fn pass(&mut self, passage: &Passage, successors: &mut Vec<[Successor; 2]>, budget: &Budget) -> Result<()>;

    fn list_mates(&self, passage: &Passage, mates: &mut Vec<[u8; 2]>, budget: &Budget) -> Result<()>;

    fn next_len(&self) -> usize;

    /// Moves on to the next layer.
    fn turn(&mut self);

    fn reached(&self, index: usize) -> u64;

    fn copy(&self, budget: &Budget) -> Result<Box<dyn Layers>>;
}

pub fn layers<const WORDS: usize>(machine: impl Machine<WORDS>) -> Box<dyn Layers> {
    Box::new(Hashed::new(machine, vec![machine.start(); FIRST_STATE + 1]))
}

struct Hashed<M, const WORDS: usize> {
    machine: M,
    states: Vec<[u64; WORDS]>,
    next: Vec<[u64; WORDS]>,
    /// Indexes into `next`, by linear probing. 0 is an empty place.
    table: Vec<u32>,
    batch: Vec<[(Next<WORDS>, usize); 2]>,
}

impl<M: Machine<WORDS>, const WORDS: usize> Hashed<M, WORDS> {
    fn new(machine: M, states: Vec<[u64; WORDS]>) -> Self {
        Self { machine, states, next: vec![[0; WORDS]; FIRST_STATE], table: Vec::new(), batch: Vec::new() }
    }
}

#[inline(always)]
fn home<const WORDS: usize>(state: &[u64; WORDS], places: usize) -> usize {
    let hash = state.iter().fold(0u64, |hash, &word| {
        let product = u128::from(hash ^ word) * 0x9e37_79b9_7f4a_7c15;
        (product >> 64) as u64 ^ product as u64
    });
    ((u128::from(hash) * places as u128) >> 64) as usize
}

#[inline(always)]
fn prefetch<T>(item: &T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch changes nothing that a program can see, and every x86-64 processor has it.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(std::ptr::from_ref(item).cast());
    }
    let _ = item;
}

#[inline(always)]
fn intern<const WORDS: usize>(
    (next, mut place): (Next<WORDS>, usize),
    table: &mut [u32],
    states: &mut Vec<[u64; WORDS]>,
) -> Successor {
    let (state, completed) = match next {
        Next::No => return Successor(NO as u32),
        Next::Yes => return Successor(YES as u32),
        Next::State { state, completed } => (state, completed),
    };
    loop {
        let index = &mut table[place];
        if *index == 0 {
            *index = states.len() as u32;
            states.push(state);
        } else if states[*index as usize] != state {
            place = if place + 1 == table.len() { 0 } else { place + 1 };
            continue;
        }
        return Successor(*index | completed << INDEX_BITS);
    }
}

impl<M: Machine<WORDS>, const WORDS: usize> Layers for Hashed<M, WORDS> {
    fn open_group(&mut self, states: usize, budget: &Budget) -> Result<()> {
        if self.next.len() + 2 * states >= 1 << INDEX_BITS {
            return Err(budget.out_of_memory());
        }
        budget.refill(&mut self.table, 4 * states, 0)
    }

    fn pass(&mut self, passage: &Passage, successors: &mut Vec<[Successor; 2]>, budget: &Budget) -> Result<()> {
        let (machine, step, table) = (self.machine, passage.step, self.table.as_mut_slice());
        budget.grow(successors, passage.states.len())?;
        for states in self.states[passage.states.clone()].chunks(BATCH) {
            budget.spend(states.len() * (STATE_WORK + 2 * (WORDS - 1)))?;
            budget.grow(&mut self.next, 2 * states.len())?;
            self.batch.clear();
            self.batch.extend(states.iter().map(|&state| {
                let state = passage.aim.map_or(state, |slot| machine.aim(state, slot));
                let absent = if passage.is_possible[0] { machine.next(state, &step, false) } else { Next::No };
                let present = if passage.is_possible[1] { machine.next(state, &step, true) } else { Next::No };
                let placed = |next: Next<WORDS>| {
                    let place = if let Next::State { state, .. } = &next { home(state, table.len()) } else { 0 };
                    prefetch(&table[place]);
                    (next, place)
                };
                [placed(absent), placed(present)]
            }));
            successors.extend(self.batch.iter().map(|&[absent, present]| {
                [intern(absent, table, &mut self.next), intern(present, table, &mut self.next)]
            }));
        }
        Ok(())
    }

    fn list_mates(&self, passage: &Passage, mates: &mut Vec<[u8; 2]>, budget: &Budget) -> Result<()> {
        budget.grow(mates, passage.states.len())?;
        for states in self.states[passage.states.clone()].chunks(BATCH) {
            budget.spend(states.len() * WORDS)?;
            mates.extend(states.iter().map(|&state| self.machine.mates(state, &passage.step)));
        }
        Ok(())
    }

    fn next_len(&self) -> usize {
        self.next.len()
    }

    fn turn(&mut self) {
        std::mem::swap(&mut self.states, &mut self.next);
        self.next.truncate(FIRST_STATE);
    }

    fn reached(&self, index: usize) -> u64 {
        self.machine.reached(self.states[index])
    }

    fn copy(&self, budget: &Budget) -> Result<Box<dyn Layers>> {
        Ok(Box::new(Self::new(self.machine, budget.collect(self.states.iter().copied())?)))
    }
}
