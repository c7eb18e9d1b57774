//! Rows that have a key need no number to be grouped by.
//!
//!     SELECT id, conf() FROM r WHERE NOT EXISTS (SELECT FROM s WHERE s.since < r.day)
//!
//! It matches the grouping by row number that `decorrelate` made, where some of the rows' columns determine the row. The
//! server can then use an index's order, and workers, which it cannot with a number.

use crate::independence::{Analysis, Dependencies, Facts, Same};
use crate::{Aggregate, Aggregator, Column, Key, Plan, Rel};

pub fn apply(plan: &mut Plan, facts: &Facts) {
    plan.root.walk_mut(&mut |rel| {
        let Rel::Aggregate(aggregate) = rel else { return };
        let (Some(key), Rel::Join(join)) = (key_of_rows(aggregate, facts), &mut aggregate.input) else { return };
        join.sides[0] = std::mem::take(join.sides[0].inputs_mut()[0]);
        aggregate.carried.retain(|it| !key.contains(it));
        aggregate.keys = key.into_iter().map(Key::on).collect();
    });
}

fn key_of_rows(aggregate: &Aggregate, facts: &Facts) -> Option<Vec<Column>> {
    // `fuse_negation` makes better use of the number where formulas are built.
    let has_only_chances = aggregate.aggregations.iter().all(|it| it.function == Aggregator::Chance);
    let (rows, _) = aggregate.numbered_join().filter(|_| has_only_chances)?;
    let analysis = Analysis::of(rows, facts);
    let (dependencies, row) = Dependencies::of(rows, None, &analysis);
    let is_key = |columns: &[Column]| dependencies.closure(columns.iter().map(|&it| Same::Value(it))).has(row);
    let mut key = rows.visible();
    key.retain(|&it| analysis.type_of(it).is_some_and(|it| it.is_exact));
    for place in (0..key.len()).rev() {
        let column = key.remove(place);
        if !is_key(&key) {
            key.insert(place, column);
        }
    }
    (is_key(&key) && !key.is_empty()).then_some(key)
}
