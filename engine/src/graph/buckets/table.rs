//! The distribution of what a piece of a graph does for the few nodes that it shares with the rest.

use rustc_hash::FxHashMap;

use crate::budget::Budget;
use crate::error::Result;
use crate::graph::types::Way;
use crate::number::{Chance, Wide};

/// Nodes are known by their slots. Slot 0 is the source's.
pub const SLOTS: usize = 8;

/// The units of work to join two states.
pub const JOIN_WORK: usize = 4;

const COLUMN: u64 = 0x0101_0101_0101_0101;
const DIAGONAL: u64 = 0x8040_2010_0804_0201;
const ROW: u64 = 0xff;

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct State {
    /// A byte for each slot, with the slots that it reaches. What the source reaches has no other row or column.
    rows: u64,
    /// The components that lie wholly within the piece, and do not have the source.
    pub completed: u32,
}

/// A bit for each place in the rows of these slots.
fn rows_of(slots: u64) -> u64 {
    let diagonal = (slots * COLUMN) & DIAGONAL;
    (((diagonal + 0x7f * COLUMN) >> 7) & COLUMN) * ROW
}

impl State {
    pub fn is_reached(self, slot: u8) -> bool {
        self.rows >> slot & 1 != 0
    }

    #[inline]
    fn join(self, other: Self) -> Self {
        let mut rows = self.rows | other.rows;
        for pivot in 1..SLOTS {
            rows |= (rows >> pivot & COLUMN) * (rows >> (8 * pivot) & ROW);
        }
        let reached = rows & ROW;
        let rows = rows & !(DIAGONAL | (reached * COLUMN) | rows_of(reached)) | reached;
        Self { rows, completed: self.completed + other.completed }
    }

    /// Forgets all but the source and a set of slots.
    pub fn within(self, slots: u8) -> Self {
        Self { rows: self.rows & (u64::from(slots) * COLUMN) & rows_of(u64::from(slots | 1)), ..self }
    }

    /// Counts a node of an undirected graph as a component, if it is connected to no other slot.
    pub fn counting(self, slot: u8) -> Self {
        let is_alone = self.rows >> slot & COLUMN == 0;
        Self { completed: self.completed + u32::from(is_alone), ..self }
    }
}

pub type Table = Vec<(State, Wide)>;

pub fn nothing() -> Table {
    vec![(State::default(), Wide::ONE)]
}

pub fn of_edge(from: u8, to: u8, way: Way, chance: Chance) -> [(State, Wide); 2] {
    let arc = |from: u8, to: u8| u64::from(to != 0) << (8 * from + to);
    let rows = arc(from, to) | if way == Way::Both { arc(to, from) } else { 0 };
    [(State::default(), chance.no), (State { rows, completed: 0 }, chance.yes)]
}

/// Makes tables, in which equal states are merged.
pub struct Tables {
    places: FxHashMap<State, u32>,
    /// Whether states with a complete component are all alike, as when the question is whether there is one.
    stops_at_one: bool,
}

impl Tables {
    pub fn new(stops_at_one: bool) -> Self {
        Self { places: FxHashMap::default(), stops_at_one }
    }

    /// The table of two independent pieces together.
    pub fn join(&mut self, a: &[(State, Wide)], b: &[(State, Wide)], budget: &Budget) -> Result<Table> {
        let mut table = self.start(a.len().max(b.len()));
        for &(first, weight) in b.iter().filter(|(_, weight)| !weight.is_zero()) {
            self.add(&mut table, a.iter().map(|&(second, other)| (first.join(second), weight * other)), budget)?;
        }
        Ok(table)
    }

    pub fn map(&mut self, from: &[(State, Wide)], change: impl Fn(State) -> State, budget: &Budget) -> Result<Table> {
        let mut table = self.start(from.len());
        self.add(&mut table, from.iter().map(|&(state, weight)| (change(state), weight)), budget)?;
        table.shrink_to_fit();
        Ok(table)
    }

    fn start(&mut self, likely_len: usize) -> Table {
        // Clearing takes time in proportion to the capacity.
        if self.places.capacity() > 64 + 16 * likely_len {
            self.places = FxHashMap::default();
        }
        self.places.clear();
        Table::new()
    }

    #[inline]
    fn add(
        &mut self,
        table: &mut Table,
        entries: impl ExactSizeIterator<Item = (State, Wide)>,
        budget: &Budget,
    ) -> Result<()> {
        budget.grow(table, entries.len())?;
        if self.places.capacity() < table.len() + entries.len() {
            budget.reserve(64 * (table.len() + entries.len()))?;
        }
        for (mut state, weight) in entries {
            budget.spend(JOIN_WORK)?;
            if self.stops_at_one && state.completed > 0 {
                state = State { rows: 0, completed: 1 };
            }
            let place = *self.places.entry(state).or_insert(table.len() as u32);
            match table.get_mut(place as usize) {
                Some((_, sum)) => *sum += weight,
                None => table.push((state, weight)),
            }
        }
        Ok(())
    }
}
