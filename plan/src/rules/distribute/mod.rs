//! Shards aggregate their own rows, although the groups span them.
//!
//!     SELECT g, conf() FROM r JOIN s USING (k) GROUP BY g
//!     SELECT g, conf(lineage_parts_summary(part)) FROM (
//!       SELECT g, lineage_or_part(r0.lineage, s0.lineage) FROM r0 JOIN s0 USING (k) GROUP BY g UNION ALL
//!       SELECT g, lineage_or_part(r1.lineage, s1.lineage) FROM r1 JOIN s1 USING (k) GROUP BY g) q (g, part) GROUP BY g
//!
//! It matches an aggregate over tables that are partitioned alike and joined on their partition keys. Its input is then
//! the union of the same join over each set of partitions, and an aggregate of a union can be taken in two levels. A part
//! keeps the names of its events, so the shards need not be independent. It comes after `finish`.

mod colocation;
mod shards;

use colocation::Colocation;
pub use shards::{Layout, Shards};

use crate::{Aggregate, Aggregation, Aggregator, Branch, Column, Columns, Groups, Key, Plan, Rel, Stability, Union};

pub fn apply(plan: &mut Plan, shards: &mut impl Shards) {
    let columns = &mut plan.columns;
    plan.root.walk_mut(&mut |rel| {
        if let Some(levels) = in_two_levels(rel, columns, shards) {
            *rel = levels.into();
        }
    });
}

fn in_two_levels(rel: &Rel, columns: &mut Columns, shards: &mut impl Shards) -> Option<Aggregate> {
    let Rel::Aggregate(aggregate) = rel else { return None };
    let colocation = Colocation::of(&aggregate.input, shards)?;
    // Groups that do not span shards are finished where they are, which is better still.
    if colocation.keeps_together(&aggregate.keys) || matches!(aggregate.groups, Groups::Sets(_)) {
        return None;
    }
    if rel.stability() != Stability::Stable || !rel.free().is_empty() {
        return None;
    }
    let (mut first, mut combiners) = ((**aggregate).clone(), Vec::new());
    for aggregation in &mut first.aggregations {
        let [own, combiner] = levels_of(aggregation.function, shards)?;
        aggregation.function = own;
        combiners.push(combiner);
    }
    let places = match colocation.may_be_pruned {
        true => shards.unpruned(&alone(rel, columns))?,
        false => (0..colocation.partitions).collect(),
    };
    let first = Rel::from(first);
    let branches: Vec<Branch> =
        places.into_iter().map(|place| branch(&first, place, columns, shards)).collect::<Option<_>>()?;
    // Two levels only cost time if the rows have to cross for the first.
    let pays = branches.iter().find_map(|it| shards.runs_remotely(&alone(&it.rows, columns)))?;
    pays.then(|| second_level(aggregate, combiners, branches, columns))
}

/// The aggregate for each shard's rows, and the one for their results.
fn levels_of(function: Aggregator, shards: &mut impl Shards) -> Option<[Aggregator; 2]> {
    let second = match function {
        Aggregator::AnyRow => return Some([Aggregator::Part, Aggregator::AnyPart]),
        Aggregator::Summary => return Some([Aggregator::Part, Aggregator::SummaryOfParts]),
        // All its rows are proved independent, wherever they are.
        Aggregator::Chance => Aggregator::Chance,
        Aggregator::Ordinary(call, stability) => Aggregator::Ordinary(shards.second_level(call)?, stability),
        Aggregator::Expectation(sum) => Aggregator::Expectation(shards.second_level(sum)?),
        _ => return None,
    };
    Some([function, second])
}

fn alone(rel: &Rel, columns: &Columns) -> Plan {
    Plan { root: rel.clone(), outputs: rel.visible(), columns: columns.clone() }
}

/// The first level over the partitions at one place.
fn branch(first: &Rel, place: usize, columns: &mut Columns, shards: &mut impl Shards) -> Option<Branch> {
    let mut rows = columns.duplicate(first).ok()?;
    rows.walk_mut(&mut |rel| {
        if let Rel::Source(source) = rel {
            *source = shards.partition(source, place);
        }
    });
    Some(Branch { columns: rows.visible(), rows })
}

/// It has the columns of `original`. Each branch has what that carries, then its keys, and then its aggregations.
fn second_level(
    original: &Aggregate,
    combiners: Vec<Aggregator>,
    mut branches: Vec<Branch>,
    columns: &mut Columns,
) -> Aggregate {
    let (mut second, mut received) = (original.clone(), original.carried.clone());
    let mut receive = |like: Column| {
        let column = columns.like(like);
        received.push(column);
        column.into()
    };
    for key in &mut second.keys {
        *key = Key { value: receive(key.column), ..*key };
    }
    for (aggregation, combiner) in second.aggregations.iter_mut().zip(combiners) {
        *aggregation = Aggregation::new(aggregation.column, combiner, vec![receive(aggregation.column)]);
    }
    second.input = match &mut branches[..] {
        // SQL has no union of one.
        [only] => {
            only.rows.rename(&only.columns.iter().copied().zip(received).collect());
            std::mem::take(&mut only.rows)
        }
        _ => Rel::Union(Union { columns: received, branches }),
    };
    second
}
