//! Running a schedule: forwards for its value and backwards for its derivatives, or on a tape for its steps.

use std::cell::Cell;
use std::ops::Range;

use super::cells::{Entry, Unfired};
use super::schedule::{Operand, Recipe, Schedule, Table};
use super::{Sides, Values};
use crate::budget::Budget;
use crate::error::Result;
use crate::formula::{Lit, Tape};
use crate::number::Real;

/// The lowest bits of an index, whose offsets in the operands are tabulated.
const RUN_BITS: u32 = 6;

/// The entries and their derivatives, which one elimination hands on to the next.
pub(super) struct Memory<T> {
    unfired: Vec<Unfired<T>>,
    both: Vec<Sides<T>>,
}

impl<T> Default for Memory<T> {
    fn default() -> Self {
        Self { unfired: Vec::new(), both: Vec::new() }
    }
}

struct Pass<'a, T, E> {
    schedule: &'a Schedule,
    values: &'a Values<T>,
    entries: &'a [Cell<E>],
    slopes: &'a [Cell<E>],
    budget: &'a Budget<'a>,
}

impl Schedule {
    /// The chance that no clause fires. Its derivative by each operand is added to `partials`.
    pub fn differentiate<T: Real>(
        &self,
        values: &Values<T>,
        partials: &mut Vec<(Lit, T)>,
        memory: &mut Memory<T>,
        budget: &Budget,
    ) -> Result<Sides<T>> {
        let (zero, one) = (T::of(0.0), T::of(1.0));
        let least_complement = T::of((1e-6 * self.tables.len() as f64).clamp(1e-3, 0.25));
        let pass = Pass::new(self, values, &mut memory.unfired, budget)?;
        let Unfired(unfired) = pass.forwards()?;
        if !(one - unfired).is_ever_less(least_complement) {
            pass.backwards(Unfired(one), partials)?;
            return Ok(Sides { yes: unfired, no: one - unfired });
        }
        let pass = Pass::new(self, values, &mut memory.both, budget)?;
        let Sides { yes: fired, no: unfired } = pass.forwards()?;
        // The smaller side has the more precise derivatives.
        let seed = Sides { yes: fired.if_less(unfired, zero - one, zero), no: fired.if_less(unfired, zero, one) };
        pass.backwards(seed, partials)?;
        Ok(Sides { yes: unfired, no: fired })
    }

    /// The same chance as plain steps, one for each entry. There must be no gates.
    pub fn unroll(&self, tape: &mut Tape, budget: &Budget) -> Result<Lit> {
        let mut entries = budget.filled(self.entries, Lit::TRUE)?;
        for table in &self.tables {
            let (start, mut outcome) = (table.start, Ok(()));
            match table.recipe {
                Recipe::Weights(ref weights) => entries[table.span()].copy_from_slice(weights),
                Recipe::Clause { entry, fires } => {
                    entries[table.span()].fill(Lit::TRUE);
                    entries[start + entry as usize] = !fires;
                }
                Recipe::Forbidden { .. } | Recipe::Sum(_, None) => unreachable!("only gates have these"),
                Recipe::Product(operands) | Recipe::Sum(operands, _) => {
                    let [a_high, b_high] = upper_halves(table, operands);
                    let mut fill = |at: usize, a: usize, b: usize| {
                        entries[at] = tape.and(entries[a], entries[b], budget)?;
                        if let Recipe::Sum(_, Some(variable)) = table.recipe {
                            let high = tape.and(entries[a + a_high], entries[b + b_high], budget)?;
                            entries[at] = tape.select(variable, high, entries[at], budget)?;
                        }
                        Ok(())
                    };
                    self.for_each_entry(
                        table,
                        operands,
                        budget,
                        #[inline(always)]
                        |at, a, b| {
                            if outcome.is_ok() {
                                outcome = fill(at, a, b);
                            }
                        },
                    )?;
                }
            }
            outcome?;
        }
        Ok(entries[self.result()])
    }

    fn result(&self) -> usize {
        self.tables[self.tables.len() - 1].start
    }

    /// Visits the place of each entry of `table`, with those of the entries that it is made from.
    #[inline(always)]
    fn for_each_entry(
        &self,
        table: &Table,
        operands: [Operand; 2],
        budget: &Budget,
        mut visit: impl FnMut(usize, usize, usize),
    ) -> Result<()> {
        let (bits, mut offsets, mut strides) = (table.width.min(RUN_BITS), [[0u8; 2]; 1 << RUN_BITS], [1u8, 1]);
        for bit in 0..bits {
            let steps = [0, 1].map(|side| if operands[side].mask >> bit & 1 == 1 { strides[side] } else { 0 });
            let (done, rest) = offsets.split_at_mut(1 << bit);
            rest.iter_mut().zip(done).for_each(|(new, old)| *new = [old[0] + steps[0], old[1] + steps[1]]);
            strides = [strides[0] + steps[0], strides[1] + steps[1]];
        }
        let [mut a, mut b] = operands.map(|it| self.tables[it.table as usize].start);
        // The bits above a run that each operand has. A carry into one is a step forward, after a return to the start.
        let masks = operands.map(|it| it.mask & ((1 << table.width) - 1) & !((1 << bits) - 1));
        for first in (0..1u32 << table.width).step_by(1 << bits) {
            budget.spend(4 + (1 << bits))?;
            if first > 0 {
                let carry = first.trailing_zeros();
                let leap = |side: usize| {
                    let top = isize::from(strides[side]) << (masks[side] & ((1 << carry) - 1)).count_ones();
                    isize::from(strides[side]) - if masks[side] >> carry & 1 == 1 { 0 } else { top }
                };
                (a, b) = (a.wrapping_add_signed(leap(0)), b.wrapping_add_signed(leap(1)));
            }
            let at = table.start + first as usize;
            for (index, offset) in offsets[..1 << bits].iter().enumerate() {
                visit(at + index, a + usize::from(offset[0]), b + usize::from(offset[1]));
            }
        }
        Ok(())
    }
}

/// How much further on each operand has its entries for which the bit that `table` sums out is set.
fn upper_halves(table: &Table, operands: [Operand; 2]) -> [usize; 2] {
    operands.map(|it| if it.mask >> table.width == 1 { 1 << (it.mask.count_ones() - 1) } else { 0 })
}

/// Hands the derivative by the product of two entries on to each of them, and returns that product.
#[inline(always)]
fn share<T, E: Entry<T>>(entries: &[Cell<E>], slopes: &[Cell<E>], outer: E, [a, b]: [usize; 2]) -> E {
    let (left, right) = (entries[a].get(), entries[b].get());
    slopes[a].set(slopes[a].get().plus(outer.through(right)));
    slopes[b].set(slopes[b].get().plus(outer.through(left)));
    left.times(right)
}

impl<'a, T: Real, E: Entry<T>> Pass<'a, T, E> {
    fn new(schedule: &'a Schedule, values: &'a Values<T>, memory: &'a mut Vec<E>, budget: &'a Budget) -> Result<Self> {
        if memory.len() < 2 * schedule.entries {
            *memory = Vec::new();
            *memory = budget.filled(2 * schedule.entries, Self::weight(T::of(0.0)))?;
        }
        let (entries, slopes) = Cell::from_mut(&mut memory[..]).as_slice_of_cells().split_at(schedule.entries);
        let slopes = &slopes[..entries.len()];
        Ok(Self { schedule, values, entries, slopes, budget })
    }

    fn weight(weight: T) -> E {
        E::new(Sides { yes: T::of(0.0), no: weight })
    }

    fn weights_of(&self, variable: Option<Lit>) -> Sides<T> {
        variable.map_or(Sides { yes: T::of(1.0), no: T::of(1.0) }, |it| self.values.of(it))
    }

    fn fill(&self, cells: &[Cell<E>], weight: f64) -> Result<()> {
        let entry = Self::weight(T::of(weight));
        cells.chunks(1 << 12).try_for_each(|chunk| {
            chunk.iter().for_each(|cell| cell.set(entry));
            self.budget.spend(chunk.len() / 4)
        })
    }

    fn forwards(&self) -> Result<E> {
        self.make(0..self.schedule.tables.len())?;
        Ok(self.entries[self.schedule.result()].get())
    }

    fn make(&self, tables: Range<usize>) -> Result<()> {
        let (schedule, entries, budget) = (self.schedule, self.entries, self.budget);
        for table in &schedule.tables[tables] {
            let own = &entries[table.span()];
            match table.recipe {
                Recipe::Clause { entry, fires } => {
                    self.fill(own, 1.0)?;
                    own[entry as usize].set(E::new(self.values.of(fires)));
                }
                Recipe::Forbidden { entry } => {
                    self.fill(own, 1.0)?;
                    own[entry as usize].set(Self::weight(T::of(0.0)));
                }
                Recipe::Weights(ref weights) => {
                    budget.spend(weights.len())?;
                    own.iter().zip(weights).for_each(|(cell, &it)| cell.set(Self::weight(self.values.of(it).yes)));
                }
                Recipe::Product(operands) => schedule.for_each_entry(
                    table,
                    operands,
                    budget,
                    #[inline(always)]
                    |at, a, b| {
                        entries[at].set(entries[a].get().times(entries[b].get()));
                    },
                )?,
                Recipe::Sum(operands, variable) => {
                    let (weights, [a_high, b_high]) = (self.weights_of(variable), upper_halves(table, operands));
                    schedule.for_each_entry(
                        table,
                        operands,
                        budget,
                        #[inline(always)]
                        |at, a, b| {
                            let low = entries[a].get().times(entries[b].get());
                            let high = entries[a + a_high].get().times(entries[b + b_high].get());
                            entries[at].set(low.scaled(weights.no).plus(high.scaled(weights.yes)));
                        },
                    )?;
                }
            }
        }
        Ok(())
    }

    fn backwards(&self, seed: E, partials: &mut Vec<(Lit, T)>) -> Result<()> {
        self.slopes[self.schedule.result()].set(seed);
        for (age, stretch) in self.schedule.stretches.iter().rev().enumerate() {
            if age > 0 {
                self.make(stretch.clone())?;
            }
            for table in self.schedule.tables[stretch.clone()].iter().rev() {
                self.hand_down(table, partials)?;
            }
        }
        Ok(())
    }

    /// From the derivatives by a table's entries, finds those by what it is made from.
    fn hand_down(&self, table: &Table, partials: &mut Vec<(Lit, T)>) -> Result<()> {
        let (schedule, entries, slopes, budget) = (self.schedule, self.entries, self.slopes, self.budget);
        let (zero, one) = (T::of(0.0), T::of(1.0));
        for operand in table.operands() {
            self.fill(&slopes[schedule.tables[operand.table as usize].span()], 0.0)?;
        }
        budget.grow(partials, 1)?;
        match table.recipe {
            Recipe::Clause { entry, fires } if !fires.is_constant() => {
                let outer = slopes[table.start + entry as usize].get();
                partials.push((fires, outer.change(E::new(Sides { yes: one, no: zero }), Self::weight(one))));
            }
            Recipe::Clause { .. } | Recipe::Forbidden { .. } => {}
            Recipe::Weights(ref weights) => {
                budget.grow(partials, weights.len())?;
                let each = weights.iter().zip(&slopes[table.span()]).filter(|(step, _)| !step.is_constant());
                partials.extend(each.map(|(&step, it)| (step, it.get().change(Self::weight(one), Self::weight(zero)))));
            }
            Recipe::Product(operands) => {
                schedule.for_each_entry(
                    table,
                    operands,
                    budget,
                    #[inline(always)]
                    |at, a, b| _ = share(entries, slopes, slopes[at].get(), [a, b]),
                )?;
            }
            Recipe::Sum(operands, variable) => {
                let (weights, [a_high, b_high]) = (self.weights_of(variable), upper_halves(table, operands));
                let mut rise = zero;
                schedule.for_each_entry(
                    table,
                    operands,
                    budget,
                    #[inline(always)]
                    |at, a, b| {
                        let outer = slopes[at].get();
                        let low = share(entries, slopes, outer.scaled(weights.no), [a, b]);
                        let high = share(entries, slopes, outer.scaled(weights.yes), [a + a_high, b + b_high]);
                        rise = rise + outer.change(high, low);
                    },
                )?;
                partials.extend(variable.map(|variable| (variable, rise)));
            }
        }
        Ok(())
    }
}
