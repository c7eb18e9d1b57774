//! Evaluates a plan. A *table* has a cell for each *key*: a state without the slots that the cells account for. What a
//! cell is, and how two multiply, is up to an [`Algebra`].

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

use super::plan::{Coins, Plan, Step};
use super::states::{MOST_ROWS, Monoid, States, too_large};
use crate::budget::Budget;
use crate::collections::Stamped;
use crate::error::Result;
use crate::number::Wide;

/// A table with no more rows than this keeps them all, however unlikely.
const FEW_ROWS: usize = 32;

/// The most pairs of rows that one product may go through.
const MOST_PAIRS: usize = 1 << 30;

/// The most multiplications of single numbers that may be left of one product: minutes of work.
const MOST_PRODUCTS: usize = 1 << 39;

pub trait Algebra {
    type Cell: Clone;

    /// The slots that the cells account for.
    fn slots(&self) -> &[usize];
    fn point(&self, state: u32, weight: Wide) -> Self::Cell;
    fn times(&self, a: &Self::Cell, b: &Self::Cell, budget: &Budget) -> Result<Self::Cell>;
    fn add(&self, to: &mut Self::Cell, more: Self::Cell, budget: &Budget) -> Result<()>;
    fn scale(cell: &mut Self::Cell, factor: Wide);
    /// With all that it may have lost.
    fn mass(cell: &Self::Cell) -> Wide;

    /// How many numbers it holds, and how far apart the values that they stand for are.
    fn shape(_cell: &Self::Cell) -> (usize, u64) {
        (1, 1)
    }

    /// The product of some coins in three parts: all in their first state, some in each, and all in their second.
    fn toss(&self, coins: &Coins, budget: &Budget) -> Result<[Option<Self::Cell>; 3]> {
        let sides = |odds: &[f64; 2]| [0, 1].map(|side| self.point(coins.states[side], Wide::new(odds[side])));
        let ([mut first, mut second], mut mixed) = (sides(&coins.odds[0]), None);
        for odds in &coins.odds[1..] {
            budget.spend(32)?;
            let [tails, heads] = sides(odds);
            let mut next = self.times(&first, &heads, budget)?;
            self.add(&mut next, self.times(&second, &tails, budget)?, budget)?;
            (first, second) = (self.times(&first, &tails, budget)?, self.times(&second, &heads, budget)?);
            if let Some(mixed) = mixed {
                let mut either = tails;
                self.add(&mut either, heads, budget)?;
                self.add(&mut next, self.times(&mixed, &either, budget)?, budget)?;
            }
            mixed = Some(next);
        }
        Ok([Some(first), mixed, Some(second)])
    }

    /// The product of some coins, by how many are in their second state, if there is a quick way to that.
    fn count(&self, _coins: &Coins, _budget: &Budget) -> Result<Option<Table<Self::Cell>>> {
        Ok(None)
    }
}

/// Plain probabilities, with the whole state in the key.
pub struct Masses;

impl Algebra for Masses {
    type Cell = Wide;

    fn slots(&self) -> &[usize] {
        &[]
    }

    fn point(&self, _: u32, weight: Wide) -> Wide {
        weight
    }

    fn times(&self, a: &Wide, b: &Wide, _: &Budget) -> Result<Wide> {
        Ok(*a * *b)
    }

    fn add(&self, to: &mut Wide, more: Wide, _: &Budget) -> Result<()> {
        *to += more;
        Ok(())
    }

    fn scale(cell: &mut Wide, factor: Wide) {
        *cell *= factor;
    }

    fn mass(cell: &Wide) -> Wide {
        *cell
    }
}

#[derive(Clone)]
pub struct Table<C> {
    pub rows: Vec<(u32, C)>,
    /// A bound on the mass of the rows that were dropped.
    pub lost: Wide,
}

impl<C> Default for Table<C> {
    fn default() -> Self {
        Self { rows: Vec::new(), lost: Wide::ZERO }
    }
}

struct Evaluator<'a, A> {
    algebra: &'a A,
    states: &'a mut States,
    floor: Wide,
    budget: &'a Budget<'a>,
    /// The place of each key in the table that is being filled.
    places: Stamped,
}

impl Plan {
    /// The table of the whole. Rows with less than the share `floor` of a table may be dropped.
    pub fn evaluate<A: Algebra>(&mut self, algebra: &A, floor: Wide, budget: &Budget) -> Result<Table<A::Cell>> {
        let mut tables = self.tables(&[self.steps.len() as u32 - 1], algebra, floor, budget)?;
        Ok(tables.pop().expect("there is one for each step asked for"))
    }

    pub fn tables<A: Algebra>(
        &mut self,
        wanted: &[u32],
        algebra: &A,
        floor: Wide,
        budget: &Budget,
    ) -> Result<Vec<Table<A::Cell>>> {
        let mut uses = budget.filled(self.steps.len(), 0u32)?;
        wanted.iter().for_each(|&step| uses[step as usize] += 1);
        for (index, step) in self.steps.iter().enumerate().rev() {
            budget.spend(1)?;
            if uses[index] > 0 {
                step.parts().for_each(|part| uses[part] += 1);
            }
        }
        let mut evaluator = Evaluator { algebra, states: &mut self.states, floor, budget, places: Stamped::default() };
        let mut tables = budget.filled(self.steps.len(), Table::default())?;
        let take = |tables: &mut [Table<A::Cell>], uses: &mut [u32], part: usize| {
            uses[part] -= 1;
            if uses[part] == 0 { std::mem::take(&mut tables[part]) } else { tables[part].clone() }
        };
        for (index, step) in self.steps.iter().enumerate() {
            if uses[index] > 0 {
                tables[index] = evaluator.step(step, step.parts().map(|part| take(&mut tables, &mut uses, part)))?;
            }
        }
        budget.collect(wanted.iter().map(|&step| take(&mut tables, &mut uses, step as usize)))
    }
}

impl<A: Algebra> Evaluator<'_, A> {
    fn step(&mut self, step: &Step, parts: impl Iterator<Item = Table<A::Cell>>) -> Result<Table<A::Cell>> {
        match step {
            Step::Leaf(rows) => self.leaf(rows.iter().copied()),
            Step::Mixture(cases) => {
                let mut table = self.start()?;
                for (part, &(_, weight)) in parts.zip(cases) {
                    table.lost += part.lost * weight;
                    for (key, mut cell) in part.rows {
                        A::scale(&mut cell, weight);
                        self.put(&mut table, key, cell)?;
                    }
                }
                Ok(table)
            }
            Step::Product(coins, _) => {
                let mut factors = self.budget.collect(parts)?;
                coins.iter().try_for_each(|coins| self.coins(coins, &mut factors))?;
                self.product(factors)
            }
        }
    }

    fn start(&mut self) -> Result<Table<A::Cell>> {
        self.places.reset(0, self.budget)?;
        Ok(Table::default())
    }

    #[inline]
    fn put(&mut self, table: &mut Table<A::Cell>, key: u32, cell: A::Cell) -> Result<()> {
        self.budget.spend(4)?;
        self.places.extend_to(key as usize + 1, self.budget)?;
        if let Some(place) = self.places.get(key as usize) {
            return self.algebra.add(&mut table.rows[place as usize].1, cell, self.budget);
        }
        if table.rows.len() == MOST_ROWS {
            return Err(too_large());
        }
        self.places.set(key as usize, table.rows.len() as u32);
        self.budget.grow(&mut table.rows, 1)?;
        table.rows.push((key, cell));
        Ok(())
    }

    fn key(&mut self, state: u32) -> Result<u32> {
        self.states.without(state, self.algebra.slots(), self.budget)
    }

    fn leaf(&mut self, rows: impl Iterator<Item = (u32, Wide)>) -> Result<Table<A::Cell>> {
        let mut cells = Vec::new();
        for (state, weight) in rows {
            cells.push((self.key(state)?, self.algebra.point(state, weight)));
        }
        // Adding in pairs keeps a long series from being copied for each of its points.
        cells.sort_by_key(|cell| cell.0);
        loop {
            let (before, mut is_fresh) = (cells.len(), true);
            let mut halved: Vec<(u32, A::Cell)> = Vec::with_capacity(before);
            for (key, cell) in cells {
                self.budget.spend(4)?;
                match halved.last_mut().filter(|last| is_fresh && last.0 == key) {
                    Some(last) => is_fresh = self.algebra.add(&mut last.1, cell, self.budget).map(|()| false)?,
                    None => {
                        halved.push((key, cell));
                        is_fresh = true;
                    }
                }
            }
            if halved.len() == before {
                return Ok(Table { rows: halved, lost: Wide::ZERO });
            }
            cells = halved;
        }
    }

    fn coins(&mut self, coins: &Coins, factors: &mut Vec<Table<A::Cell>>) -> Result<()> {
        let (budget, [first, second]) = (self.budget, [self.key(coins.states[0])?, self.key(coins.states[1])?]);
        let mut table = self.start()?;
        if self.states.is_idempotent(first) && self.states.is_idempotent(second) {
            let keys = [first, self.states.combine(first, second, budget)?, second];
            for (key, cell) in keys.into_iter().zip(self.algebra.toss(coins, budget)?) {
                cell.map_or(Ok(()), |cell| self.put(&mut table, key, cell))?;
            }
        } else if let Some(counted) = self.algebra.count(coins, budget)? {
            table.lost = counted.lost;
            for (heads, cell) in counted.rows {
                let tails = self.states.repeat(first, coins.odds.len() - heads as usize, budget)?;
                let heads = self.states.repeat(second, heads as usize, budget)?;
                let key = self.states.combine(tails, heads, budget)?;
                self.put(&mut table, key, cell)?;
            }
        } else {
            for odds in &coins.odds {
                budget.grow(factors, 1)?;
                factors.push(self.leaf(coins.states.into_iter().zip(odds.map(Wide::new)))?);
            }
            return Ok(());
        }
        budget.grow(factors, 1)?;
        factors.push(table);
        Ok(())
    }

    /// Factors whose values line up are multiplied smallest first, as their products stay short. The rest are sparse,
    /// and cost least when each in turn multiplies the product so far.
    fn product(&mut self, mut tables: Vec<Table<A::Cell>>) -> Result<Table<A::Cell>> {
        const TINY: usize = 8;
        const SPARSE: usize = 48;
        let shape = |table: &Table<A::Cell>| {
            let cells = table.rows.iter().map(|row| A::shape(&row.1));
            cells.fold((0, 1), |all, own| (all.0 + own.0, if 2 * own.0 > all.0.max(2) { own.1 } else { all.1 }))
        };
        let (mut classes, mut left) = (BTreeMap::<u64, BinaryHeap<_>>::new(), Vec::new());
        for (index, table) in tables.iter().enumerate() {
            self.budget.spend(16)?;
            let (size, stride) = shape(table);
            classes.entry(if size < TINY { 1 } else { stride }).or_default().push(Reverse((size, index)));
        }
        for mut queue in classes.into_values() {
            while let Some(Reverse((size, a))) = queue.pop() {
                let Some(Reverse((other, b))) = queue.pop() else {
                    left.push(a);
                    break;
                };
                let factors = [a, b].map(|index| std::mem::take(&mut tables[index]));
                tables[a] = self.times(&factors[0], &factors[1])?;
                match shape(&tables[a]).0 {
                    grown if grown >= SPARSE && 2 * grown > 3 * (size + other) => left.push(a),
                    grown => queue.push(Reverse((grown, a))),
                }
            }
        }
        let Some((&first, rest)) = left.split_first() else {
            return self.leaf([(States::EMPTY, Wide::ONE)].into_iter());
        };
        let mut all = std::mem::take(&mut tables[first]);
        let mut to_come: usize = rest.iter().map(|&index| shape(&tables[index]).0).sum();
        for &index in rest {
            // The product does not shrink, so this much work at least is left.
            if to_come.saturating_mul(shape(&all).0) > MOST_PRODUCTS {
                return Err(too_large());
            }
            to_come -= shape(&tables[index]).0;
            all = self.times(&all, &std::mem::take(&mut tables[index]))?;
        }
        Ok(all)
    }

    fn times(&mut self, a: &Table<A::Cell>, b: &Table<A::Cell>) -> Result<Table<A::Cell>> {
        let mut table = self.start()?;
        let mass = |table: &Table<A::Cell>| table.rows.iter().map(|row| A::mass(&row.1)).sum::<Wide>();
        if !(a.lost + b.lost).is_zero() {
            table.lost = a.lost * (mass(b) + b.lost) + b.lost * mass(a);
        }
        let pairs = a.rows.len() * b.rows.len();
        match self.states.monoids.iter().position(|monoid| matches!(monoid, Monoid::Min | Monoid::Max)) {
            Some(slot) if pairs > 64 => self.times_in_order(slot, [a, b], &mut table)?,
            _ if pairs > MOST_PAIRS => return Err(too_large()),
            _ => {
                self.budget.foresee(8.0 * pairs as f64)?;
                a.rows.iter().try_for_each(|x| b.rows.iter().try_for_each(|y| self.put_product(&mut table, x, y)))?;
            }
        }
        if table.rows.len() > FEW_ROWS {
            let least = mass(&table) * self.floor;
            let dropped = table.rows.extract_if(.., |row| A::mass(&row.1) < least);
            table.lost += dropped.map(|row| A::mass(&row.1)).sum();
        }
        Ok(table)
    }

    #[inline]
    fn put_product(&mut self, table: &mut Table<A::Cell>, a: &(u32, A::Cell), b: &(u32, A::Cell)) -> Result<()> {
        let key = self.states.combine(a.0, b.0, self.budget)?;
        self.put(table, key, self.algebra.times(&a.1, &b.1, self.budget)?)
    }

    /// A row's extreme prevails over all the weaker ones of the other table, so it meets those as running totals.
    fn times_in_order(&mut self, slot: usize, sides: [&Table<A::Cell>; 2], table: &mut Table<A::Cell>) -> Result<()> {
        let mut rows =
            self.budget.collect((0..2).flat_map(|side| sides[side].rows.iter().map(move |row| (side, row))))?;
        self.budget.spend(16 * rows.len())?;
        let is_max = self.states.monoids[slot] == Monoid::Max;
        rows.sort_by(|a, b| match (self.states.value(a.1.0, slot), self.states.value(b.1.0, slot)) {
            (Some(x), Some(y)) if !is_max => y.cmp(x),
            (x, y) => x.cmp(&y),
        });
        let mut weaker: [Vec<(u32, A::Cell)>; 2] = Default::default();
        for (side, row) in rows {
            weaker[1 - side].iter().try_for_each(|total| self.put_product(table, row, total))?;
            let rest = self.states.without(row.0, &[slot], self.budget)?;
            self.budget.spend(weaker[side].len())?;
            match weaker[side].iter_mut().find(|total| total.0 == rest) {
                Some(total) => self.algebra.add(&mut total.1, row.1.clone(), self.budget)?,
                None => weaker[side].push((rest, row.1.clone())),
            }
        }
        Ok(())
    }
}
