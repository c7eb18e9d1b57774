//! Drops what nothing uses.
//!
//!     SELECT conf() FROM (SELECT DISTINCT k, lineage FROM r) q      -- q.lineage need not be built
//!
//! It matches a computed column, an aggregate or a column of a union or a scan that no operator uses. Volatile and
//! set-returning expressions stay, since they have effects of their own.

use crate::{Aggregation, Aggregator, Plan, Rel, Stability, Union, Uses};

pub fn apply(plan: &mut Plan) {
    loop {
        let (uses, mut has_changed) = (plan.uses(), false);
        plan.root.walk_mut(&mut |rel| {
            let before = rel.defined().len();
            drop_unused(rel, &uses);
            has_changed |= rel.defined().len() < before;
            while matches!(rel, Rel::Extend(..) | Rel::Window(_) | Rel::Over(_)) && rel.defined().is_empty() {
                *rel = std::mem::take(rel.inputs_mut()[0]);
                has_changed = true;
            }
        });
        if !has_changed {
            return;
        }
    }
}

fn drop_unused(rel: &mut Rel, uses: &Uses) {
    let is_needed = |it: &Aggregation| {
        let is_volatile = matches!(it.function, Aggregator::Ordinary(_, Stability::Volatile));
        uses.of(it.column) > 0 || is_volatile || it.arguments.iter().any(|argument| !argument.is_pure())
    };
    match rel {
        Rel::Extend(_, definitions) => definitions.retain(|it| uses.of(it.column) > 0 || !it.value.is_pure()),
        Rel::Window(window) => window.calls.retain(|it| uses.of(it.column) > 0 || !it.value.is_pure()),
        Rel::Aggregate(aggregate) => aggregate.aggregations.retain(is_needed),
        Rel::Over(over) => over.aggregations.retain(is_needed),
        Rel::Scan(scan) => scan.columns.retain(|&(own, _)| uses.of(own) > 0),
        Rel::Union(Union { columns, branches }) => {
            for place in (0..columns.len()).rev() {
                if uses.of(columns[place]) == 0 {
                    columns.remove(place);
                    branches.iter_mut().for_each(|branch| _ = branch.columns.remove(place));
                }
            }
        }
        _ => {}
    }
}
