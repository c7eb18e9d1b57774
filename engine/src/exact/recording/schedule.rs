//! An elimination as a tree of tables, each made of two others.
//!
//! The sooner a variable is eliminated, the higher its bit in a table's index. The backward pass needs every table again.
//! So the list is cut into *stretches*: only the tables that outlive theirs are kept, and the rest are made a second time.

use std::ops::Range;

use super::tables;
use crate::budget::Budget;
use crate::collections::{Lists, sort_by_key};
use crate::error::Result;
use crate::exact::Plan;
use crate::formula::{Formula, Lit, Tape};
use crate::treewidth::Effect;

/// The entries of a stretch that is never cut.
const SHORT_STRETCH: usize = 1 << 17;

/// A table, over those bits of its user's index that are set in `mask`.
#[derive(Clone, Copy)]
pub(super) struct Operand {
    pub table: u32,
    pub mask: u32,
}

/// Table 0 is a lone entry of 1.
const UNIT: Operand = Operand { table: 0, mask: 0 };

pub(super) enum Recipe {
    /// All ones, but that at `entry` a clause fires with some chance.
    Clause {
        entry: u32,
        fires: Lit,
    },
    /// All ones, but for a zero at `entry`.
    Forbidden {
        entry: u32,
    },
    /// The chance of each of these.
    Weights(Box<[Lit]>),
    Product([Operand; 2]),
    /// A product over one more bit, which is summed out. A gate's bit has no weight.
    Sum([Operand; 2], Option<Lit>),
}

pub(super) struct Table {
    pub recipe: Recipe,
    pub width: u32,
    /// Where its entries are in a pass's memory.
    pub start: usize,
}

impl Table {
    pub fn span(&self) -> Range<usize> {
        self.start..self.start + (1 << self.width)
    }

    pub fn operands(&self) -> &[Operand] {
        if let Recipe::Product(both) | Recipe::Sum(both, _) = &self.recipe { both } else { &[] }
    }
}

/// Its last table has one entry: the chance that no clause fires.
#[derive(Default)]
pub(super) struct Schedule {
    pub tables: Vec<Table>,
    pub stretches: Vec<Range<usize>>,
    /// The size of a pass's memory.
    pub entries: usize,
}

/// The bits of `index` that `mask` selects, packed together.
#[inline]
fn pack(index: u32, mask: u32) -> u32 {
    crate::exact::eliminate::extract(index.into(), mask.into()) as u32
}

impl Schedule {
    /// About how many entries the schedule of `plan` would hold at once.
    pub fn foreseen_entries(plan: &Plan) -> f64 {
        let decomposition = &plan.decomposition;
        let all: f64 = decomposition.separators.iter().map(|it| (it.len() as f64).exp2()).sum();
        3.0 * (all * (decomposition.width as f64).exp2()).sqrt()
    }

    pub fn new(formula: &Formula, plan: &Plan, tape: &mut Tape, budget: &Budget) -> Result<Self> {
        let (constraints, decomposition) = (plan.constraints(), &plan.decomposition);
        let positions = decomposition.positions(budget)?;
        let (count, parents) = (positions.len(), decomposition.parents(&positions, budget)?);
        let cliques = constraints.graph(budget)?.cliques;
        let home = |clique: &[u32]| clique.iter().map(|&it| positions[it as usize] as usize).min().unwrap_or(count);
        let members =
            Lists::grouped(count + 1, budget.collect(cliques.iter().map(home))?.into_iter().zip(0u32..), budget)?;
        let mut firings = budget.filled(constraints.cubes.len(), Lit::TRUE)?;
        constraints.folded_steps.iter().for_each(|&(cube, step)| firings[cube as usize] = step);

        let mut schedule = Self::default();
        schedule.add(Recipe::Weights([Lit::TRUE].into()), 0, budget)?;
        // The messages that wait for their buckets: the position that sent each, and its table.
        let mut messages: Vec<(usize, u32)> = Vec::new();
        let (mut bits, mut scope, mut factors) = (budget.filled(count, 0u32)?, Vec::new(), Vec::new());
        // The last bucket has no vertex, and gathers what has none left.
        for position in decomposition.postorder(&parents, budget)?.into_iter().map(|it| it as usize).chain([count]) {
            let vertex = decomposition.order.get(position).copied();
            scope.clear();
            scope.extend(vertex.iter().flat_map(|it| decomposition.separators[position].iter().chain([it])));
            scope.sort_unstable_by_key(|&other: &u32| !positions[other as usize]);
            scope.iter().zip(0..).for_each(|(&other, bit)| bits[other as usize] = 1 << bit);
            let mask_of = |vertices: &[u32]| vertices.iter().fold(0, |mask, &it| mask | bits[it as usize]);
            for member in members[position].iter().map(|&it| it as usize) {
                let (vertices, mask) = (&cliques[member], mask_of(&cliques[member]));
                let recipe = if member < constraints.cubes.len() {
                    let mut signs = [0, 0];
                    constraints.cubes[member]
                        .iter()
                        .for_each(|it| signs[usize::from(it.is_negated())] |= bits[it.index()]);
                    let entry = pack(signs[0], mask);
                    match constraints.effect(member) {
                        _ if signs[0] & signs[1] != 0 => continue,
                        Effect::Fires(_) => Recipe::Clause { entry, fires: firings[member] },
                        Effect::Weighs(_) => Recipe::Forbidden { entry },
                    }
                } else {
                    let nodes: Vec<Lit> = vertices.iter().filter_map(|&it| plan.origin(it)).collect();
                    let (&gate, nodes) = nodes.split_last().expect("a table ends in its gate");
                    let holds = tables::of_gate(formula, gate, nodes, tape, budget)?;
                    Recipe::Weights(lay_out(&holds, vertices.iter().map(|&it| pack(bits[it as usize], mask))))
                };
                factors.push(Operand { table: schedule.add(recipe, mask.count_ones(), budget)?, mask });
            }
            while let Some((sender, table)) = messages.pop_if(|it| parents[it.0] as usize == position) {
                factors.push(Operand { table, mask: mask_of(&decomposition.separators[sender]) });
            }
            let operands = schedule.pair_up(&mut factors, budget)?;
            let recipe = vertex.map_or(Recipe::Product(operands), |vertex| {
                let variable = plan.origin(vertex).filter(|node| node.is_variable());
                Recipe::Sum(operands, variable.map(|it| formula.variables()[it.index()].step))
            });
            messages.push((position, schedule.add(recipe, scope.len().saturating_sub(1) as u32, budget)?));
        }
        schedule.allot(budget)?;
        Ok(schedule)
    }

    fn add(&mut self, recipe: Recipe, width: u32, budget: &Budget) -> Result<u32> {
        budget.spend(16)?;
        budget.grow(&mut self.tables, 1)?;
        self.tables.push(Table { recipe, width, start: 0 });
        Ok(self.tables.len() as u32 - 1)
    }

    /// Multiplies a bucket's factors until two are left, with each round allowing products of one more bit.
    fn pair_up(&mut self, factors: &mut Vec<Operand>, budget: &Budget) -> Result<[Operand; 2]> {
        let mut limit = factors.iter().map(|it| it.mask.count_ones()).min().unwrap_or(0);
        while factors.len() > 2 {
            sort_by_key(factors, |it| u64::from(it.mask.count_ones() > limit) << 32 | u64::from(it.mask), budget)?;
            let (mut last, mut left) = (0, factors.len());
            for next in 1..factors.len() {
                let both = [factors[last], factors[next]];
                let mask = both[0].mask | both[1].mask;
                if left > 2 && mask.count_ones() <= limit {
                    let product = Recipe::Product(both.map(|it| Operand { mask: pack(it.mask, mask), ..it }));
                    factors[last] = Operand { table: self.add(product, mask.count_ones(), budget)?, mask };
                    left -= 1;
                } else {
                    last += 1;
                    factors[last] = both[1];
                }
            }
            factors.truncate(last + 1);
            limit += 1;
        }
        Ok([factors.pop(), factors.pop()].map(|factor| factor.unwrap_or(UNIT)))
    }

    /// Cuts the stretches, and gives each table its place: those that are kept first, and then each stretch's others.
    fn allot(&mut self, budget: &Budget) -> Result<()> {
        let sizes = self.tables.iter().map(|table| table.span().len());
        let (all, largest) = (sizes.clone().sum::<usize>(), sizes.max().unwrap_or(0));
        let longest = ((all as f64 * largest as f64).sqrt() as usize).max(SHORT_STRETCH);
        let mut is_kept = budget.filled(self.tables.len(), false)?;
        let (mut first, mut filled) = (0, 0);
        is_kept[UNIT.table as usize] = true;
        for (index, table) in self.tables.iter().enumerate() {
            budget.spend(4)?;
            table.operands().iter().for_each(|it| is_kept[it.table as usize] |= (it.table as usize) < first);
            filled += table.span().len();
            if filled >= longest || index + 1 == self.tables.len() {
                self.stretches.push(first..index + 1);
                (first, filled) = (index + 1, 0);
            }
        }
        let mut kept = 0;
        for (table, _) in self.tables.iter_mut().zip(&is_kept).filter(|(_, is_kept)| **is_kept) {
            table.start = kept;
            kept = table.span().end;
        }
        for stretch in &self.stretches {
            let mut end = kept;
            for index in stretch.clone().filter(|&index| !is_kept[index]) {
                self.tables[index].start = end;
                end = self.tables[index].span().end;
            }
            self.entries = self.entries.max(end);
        }
        Ok(())
    }
}

/// The weights of a gate's being false and true, where `bits` has the bit of each node of `holds` and then the gate's.
fn lay_out(holds: &[Lit], bits: impl Iterator<Item = u32>) -> Box<[Lit]> {
    let mut places = vec![0];
    for bit in bits {
        let done = places.len();
        places.extend_from_within(..);
        places[done..].iter_mut().for_each(|place| *place |= bit as usize);
    }
    let mut weights = vec![Lit::FALSE; places.len()];
    let sides = holds.iter().map(|&step| !step).chain(holds.iter().copied());
    places.into_iter().zip(sides).for_each(|(place, step)| weights[place] = step);
    weights.into()
}
