//! What a statement could learn, through lineage, of the rows behind security-barrier views.
//!
//! A view's reader may know how likely its rows are, and whatever its own column `lineage` shows. Three things tell more:
//! rows that the ordinary view would not have; the names in a lineage; and correlation with events that the reader
//! chose, which confirms a guessed name.

use std::collections::BTreeSet;

use crate::{Aggregator, Barrier, Column, Expr, Handle, Plan, Rel, Reveals, Source};

/// How the events of two sources can be related, as far as the catalog tells.
#[derive(Clone, Copy, PartialEq)]
pub enum Overlap {
    /// They have no event in common, or are one table that makes its own events.
    Harmless,
    /// They are one table, whose stored lineages may contradict one another.
    SameTable,
    Unknown,
}

#[derive(Default, Debug, PartialEq)]
pub struct Exposure {
    /// The views that give away more than they show. The user must be allowed to read all that is behind them.
    pub revealed: Vec<Handle>,
    /// Whether hidden events might contradict one another, so that an error would name them.
    pub errors_could_tell: bool,
}

pub fn exposure(plan: &Plan, overlap: impl Fn(Handle, Handle) -> Overlap) -> Exposure {
    let (everywhere, shows_names) = (uncertain_sources(&plan.root), plan.reveals() == Reveals::Names);
    let mut exposure = Exposure::default();
    plan.root.walk(&mut |rel| {
        let Rel::Barrier(barrier) = rel else { return };
        let (inside, hidden) = (uncertain_sources(&barrier.input), hidden_sources(barrier));
        let outside = everywhere.iter().filter(|source| !inside.contains(source));
        let overlaps = |other: &&Source| hidden.iter().map(|it| overlap(it.entry, other.entry)).collect::<Vec<_>>();
        let can_be_probed = outside.flat_map(overlaps).any(|it| it == Overlap::Unknown);
        if adds_rows(&barrier.input) || shows_names && !hidden.is_empty() || can_be_probed {
            exposure.revealed.push(barrier.view);
        } else {
            exposure.errors_could_tell |= inside.iter().flat_map(overlaps).any(|it| it != Overlap::Harmless);
        }
    });
    exposure
}

fn uncertain_sources(rel: &Rel) -> Vec<&Source> {
    let mut sources = Vec::new();
    rel.walk(&mut |rel| match rel {
        Rel::Source(source) if source.lineage.is_some() => sources.push(source),
        _ => {}
    });
    sources
}

/// Those whose lineage the view does not pass on.
fn hidden_sources(barrier: &Barrier) -> Vec<&Source> {
    let mut passed = BTreeSet::from_iter(barrier.shown);
    barrier.input.walk(&mut |rel| {
        let origins = origins(rel).into_iter().filter(|(column, _)| passed.contains(column));
        passed.extend(origins.map(|(_, origin)| origin).collect::<Vec<_>>());
    });
    let mut sources = uncertain_sources(&barrier.input);
    sources.retain(|source| source.lineage.is_some_and(|column| !passed.contains(&column)));
    sources
}

/// The columns that an operator only passes on under a new identity, each with the one that it comes from.
fn origins(rel: &Rel) -> Vec<(Column, Column)> {
    let union = match rel {
        Rel::Union(union) => union,
        Rel::SetOperation(operation) => &operation.operands,
        Rel::Extend(_, all) => return all.iter().filter_map(|it| Some((it.column, it.value.as_column()?))).collect(),
        Rel::Aggregate(aggregate) => {
            let merged = aggregate.aggregations.iter().filter(|it| it.function == Aggregator::AnyRow);
            let keys = aggregate.keys.iter().map(|key| (key.column, &key.value));
            let values = keys.chain(merged.map(|it| (it.column, &it.arguments[0])));
            return values.filter_map(|(column, value)| Some((column, value.as_column()?))).collect();
        }
        _ => return Vec::new(),
    };
    union.branches.iter().flat_map(|it| union.columns.iter().copied().zip(it.columns.iter().copied())).collect()
}

/// Whether some world may have a row, or a value, that the ordinary query does not.
fn adds_rows(view: &Rel) -> bool {
    view.any(|rel| match rel {
        _ if rel.expressions().into_iter().any(Expr::has_plan) => true,
        Rel::Join(join) => (0..2).any(|side| join.kind.preserves()[side] && join.sides[1 - side].is_uncertain()),
        Rel::SetOperation(operation) => operation.kind != crate::SetKind::Union && rel.is_uncertain(),
        Rel::Aggregate(it) => it.aggregations.iter().any(|it| matches!(it.function, Aggregator::Fold(..))),
        Rel::Sort(sort) => !sort.distinct_on.is_empty() && rel.is_uncertain(),
        Rel::Recursion(recursion) => !recursion.is_linear(),
        Rel::Window(_) | Rel::Limit(_) => rel.is_uncertain(),
        _ => false,
    })
}
