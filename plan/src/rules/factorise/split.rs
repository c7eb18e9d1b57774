//! Within one group, a block's rows are the product of its *parts*: sets of tables that only fixed columns connect.

use std::collections::{BTreeMap, BTreeSet};

use super::block::{Block, Rows, Step};
use crate::independence::{Agreement, Analysis};
use crate::{Column, Function};

pub struct Split {
    /// The tables that have one row in a group, and the steps and factors that are the same throughout it.
    pub fixed: Block,
    pub parts: Vec<Block>,
}

/// Disjoint sets, each known by one of its members.
#[derive(Default)]
struct Classes<T>(BTreeMap<T, T>);

impl<T: Copy + Ord> Classes<T> {
    fn find(&self, mut member: T) -> T {
        while let Some(&next) = self.0.get(&member) {
            member = next;
        }
        member
    }

    fn join(&mut self, a: T, b: T) {
        let (a, b) = (self.find(a), self.find(b));
        if a != b {
            self.0.insert(a.max(b), a.min(b));
        }
    }
}

fn classes_of(equalities: Vec<[Column; 2]>) -> Classes<Column> {
    let mut classes = Classes(BTreeMap::new());
    equalities.into_iter().for_each(|[a, b]| classes.join(a, b));
    classes
}

/// Splits a block whose rows are grouped so that they agree on `same`.
pub fn split(block: Block, rows: &Rows, same: &Agreement) -> Split {
    // Tables, steps and factors are numbered in that order. Those that vary in a group are joined with what they use.
    let (first_step, first_factor) = (block.tables.len(), block.tables.len() + block.steps.len());
    let step_varies = |(step, lookup): (&Step, &Option<_>)| match step {
        Step::Condition(condition) => !same.decides(condition),
        Step::Operand(definition) | Step::Value(definition) => !same.decides(&definition.value),
        Step::Lookup(..) => !lookup.is_some_and(|row| same.has(row)),
    };
    let varies: Vec<bool> = (rows.tables.iter().map(|&row| !same.has(row)))
        .chain(block.steps.iter().zip(&rows.lookups).map(step_varies))
        .chain(block.factors.iter().map(|factor| !same.decides(&factor.lineage)))
        .collect();
    let given = block.tables.iter().map(|table| table.visible()).chain(block.steps.iter().map(Step::gives));
    let owners: BTreeMap<Column, usize> =
        given.zip(0..).flat_map(|(all, item)| all.into_iter().map(move |it| (it, item))).collect();
    let needs = block.steps.iter().map(Step::needs).chain(block.factors.iter().map(|factor| factor.lineage.free()));
    let suppliers: Vec<Vec<usize>> =
        needs.map(|all| all.iter().filter_map(|it| owners.get(it).copied()).collect()).collect();

    let mut classes = Classes::default();
    for (suppliers, item) in suppliers.iter().zip(first_step..).filter(|&(_, item)| varies[item]) {
        suppliers.iter().filter(|&&it| varies[it]).for_each(|&supplier| classes.join(item, supplier));
    }
    let part_of = |item: usize| varies[item].then(|| classes.find(item));
    // A fixed condition on one part alone, such as a comparison with a constant, is best applied inside it.
    let only_part_used = |item: usize| {
        let mut parts = suppliers[item - first_step].iter().map(|&supplier| part_of(supplier));
        let first = parts.next()?;
        first.filter(|_| parts.all(|it| it == first))
    };

    let mut blocks: BTreeMap<Option<usize>, Block> = BTreeMap::new();
    for (table, item) in block.tables.into_iter().zip(0..) {
        blocks.entry(part_of(item)).or_default().tables.push(table);
    }
    for (step, item) in block.steps.into_iter().zip(first_step..) {
        let part = part_of(item).or_else(|| only_part_used(item).filter(|_| matches!(step, Step::Condition(_))));
        blocks.entry(part).or_default().steps.push(step);
    }
    for (factor, item) in block.factors.into_iter().zip(first_factor..) {
        blocks.entry(part_of(item)).or_default().factors.push(factor);
    }
    Split { fixed: blocks.remove(&None).unwrap_or_default(), parts: blocks.into_values().collect() }
}

/// Gives a part the equalities between its columns that `whole` has only by way of other tables. Without them it could
/// have far more rows than the whole. Returns whether it has them all.
pub fn add_implied_equalities(part: &mut Block, whole: &Block, analysis: &Analysis) -> bool {
    let (implied, mut own) = (classes_of(whole.equalities()), classes_of(part.equalities()));
    let compared: BTreeSet<Column> = whole.equalities().into_iter().flatten().collect();
    let columns = Vec::from_iter(&part.columns() & &compared);
    for (place, &a) in columns.iter().enumerate() {
        let Some(&b) =
            columns[..place].iter().find(|&&b| implied.find(a) == implied.find(b) && own.find(a) != own.find(b))
        else {
            continue;
        };
        if analysis.type_of(a).is_none() || analysis.type_of(a) != analysis.type_of(b) {
            return false;
        }
        own.join(a, b);
        part.steps.push(Step::Condition(Function::Same.of([a.into(), b.into()])));
    }
    true
}
