//! `WITH RECURSIVE`, and how its step uses the rows of the round before.

use crate::{Aggregator, Branch, Column, Groups, Handle, Rel, SetKind, Union};

/// A recursive CTE, in the place of one reference to it.
#[derive(Clone, Debug, PartialEq)]
pub struct Recursion {
    /// The same for all references to one CTE.
    pub cte: Handle,
    /// The base and the step.
    pub operands: Union,
    /// The step reads the last round's rows by scans of this, which have the union's columns.
    pub working: Column,
    pub duplicates: Duplicates,
    pub ending: Ending,
    /// Whether it needs nothing from where it is referred to, and so can be computed once at the top of the plan.
    pub stands_alone: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Duplicates {
    /// UNION.
    Dropped,
    /// UNION ALL.
    Kept,
    /// UNION ALL of columns that can be hashed, and whose equal values nothing can tell apart.
    Droppable,
}

/// Why it may be taken to end.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ending {
    /// Its tables' rows are independent, so some world has them all.
    Independently,
    /// They may exclude one another, but that is not what ends it.
    ByItself,
    /// A column grows in each round with nothing to stop it, but perhaps no world has all the rows of a cycle.
    ByExclusion,
}

impl Recursion {
    pub fn step(&self) -> &Branch {
        &self.operands.branches[1]
    }

    /// Whether each row that the step makes comes from one row of the last round at most, whatever others that had.
    pub fn is_linear(&self) -> bool {
        self.step().rows.is_linear_in(self.working)
    }

    /// Whether a round with no rows is followed by another such.
    pub fn ends_when_empty(&self) -> bool {
        self.step().rows.is_empty_without(self.working)
    }
}

impl From<Recursion> for Rel {
    fn from(recursion: Recursion) -> Self {
        Self::Recursion(Box::new(recursion))
    }
}

impl Rel {
    pub fn is_scan_of(&self, rows: Column) -> bool {
        matches!(self, Self::Scan(scan) if scan.of == rows)
    }

    pub fn scans(&self, rows: Column) -> bool {
        self.any(|rel| rel.is_scan_of(rows))
    }

    /// Whether, as a set, what it makes of two sets of rows together is the union of what it makes of each.
    fn is_linear_in(&self, rows: Column) -> bool {
        if !self.scans(rows) {
            return true;
        }
        let sees_others = |it: &crate::Expr| it.uses_row_lineage() || it.subplans().iter().any(|it| it.scans(rows));
        let inputs = self.inputs();
        let readers: Vec<usize> = (0..inputs.len()).filter(|&place| inputs[place].scans(rows)).collect();
        let takes_each_alone = match self {
            Self::Scan(_) | Self::Filter(..) | Self::Extend(..) | Self::With(..) | Self::Barrier(_) => true,
            Self::Union(_) => true,
            Self::Product(_) => readers.len() == 1,
            Self::Join(join) => matches!(readers[..], [side] if !join.kind.preserves()[1 - side]),
            Self::Sort(sort) => sort.distinct_on.is_empty(),
            Self::Aggregate(it) => {
                let only_tracks = |function| matches!(function, Aggregator::AnyRow | Aggregator::AnyValue);
                it.groups == Groups::Merged && it.aggregations.iter().all(|it| only_tracks(it.function))
            }
            Self::SetOperation(it) => match it.kind {
                SetKind::Union => true,
                SetKind::Intersect => readers.len() == 1,
                SetKind::Except => readers == [0],
                _ => false,
            },
            _ => false,
        };
        takes_each_alone
            && !self.expressions().into_iter().any(sees_others)
            && inputs.into_iter().all(|input| input.is_linear_in(rows))
    }

    fn is_empty_without(&self, rows: Column) -> bool {
        let are_empty: Vec<bool> = self.inputs().into_iter().map(|input| input.is_empty_without(rows)).collect();
        let (any, all) = (are_empty.contains(&true), !are_empty.contains(&false));
        match self {
            Self::Scan(scan) => scan.of == rows,
            Self::Union(_) => all,
            Self::Join(join) if join.kind.preserves().contains(&true) => {
                join.kind.preserves().into_iter().zip(are_empty).all(|(is_kept, is_empty)| is_empty || !is_kept)
            }
            Self::SetOperation(it) => match it.kind {
                SetKind::Union => all,
                SetKind::Intersect | SetKind::IntersectAll => any,
                _ => are_empty[0],
            },
            Self::Aggregate(it) => it.groups == Groups::Merged && any,
            Self::Recursion(_) => false,
            _ => any,
        }
    }
}
