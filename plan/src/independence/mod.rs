//! What can be proved, from the catalog alone, about which lineages have no variable in common.
//!
//! An *occurrence* is one reading of an uncertain table. Two lineages are independent if their occurrences are of
//! different families; and one expression is independent from row to row if rows that share a variable must be one row.

mod dependencies;
mod facts;

use std::collections::{BTreeMap, BTreeSet};

pub use dependencies::{Agreement, Dependencies, Same, lookup_by};
pub use facts::{Constant, Events, Facts, Table, Type};

use crate::{Aggregate, Aggregator, Column, Expr, Function, Quantifier, Rel, Source};

#[derive(Clone, Debug, PartialEq)]
pub struct Occurrence {
    /// The source's own column.
    pub lineage: Column,
    family: usize,
    relation: u32,
    /// Two rows with a variable in common are equal on these columns, each of which has its number in the table.
    variable: Vec<(Column, i16)>,
    /// Those on which they are equal if each row has a variable to itself: all.
    determined: Vec<(Column, i16)>,
}

/// Where the columns of a plan come from.
pub struct Analysis<'a> {
    facts: &'a Facts,
    origins: BTreeMap<Column, Origin<'a>>,
}

#[derive(Clone, Copy)]
pub enum Origin<'a> {
    Source(&'a Source, i16),
    /// An expression, and the rows that it is computed from.
    Value(&'a Expr, &'a Rel),
    Key(&'a Expr),
    /// The factors of `AnyRow`.
    Merged(&'a [Expr], &'a Aggregate),
    /// A column of a union, by its place.
    Branches(&'a crate::Union, usize),
}

impl<'a> Analysis<'a> {
    pub fn of(rel: &'a Rel, facts: &'a Facts) -> Self {
        let mut origins = BTreeMap::new();
        rel.walk(&mut |rel| match rel {
            Rel::Source(it) => {
                origins.extend(it.columns.iter().map(|&(column, number)| (column, Origin::Source(it, number))))
            }
            Rel::Extend(input, all) => {
                origins.extend(all.iter().map(|it| (it.column, Origin::Value(&it.value, input))))
            }
            Rel::Union(it) => {
                origins.extend(it.columns.iter().zip(0..).map(|(&column, at)| (column, Origin::Branches(it, at))))
            }
            Rel::Aggregate(aggregate) => {
                let keys = aggregate.keys.iter().filter(|key| key.value != key.column.into());
                origins.extend(keys.map(|key| (key.column, Origin::Key(&key.value))));
                let merged =
                    aggregate.aggregations.iter().filter(|it| it.function == Aggregator::AnyRow && it.filter.is_none());
                origins.extend(merged.map(|it| (it.column, Origin::Merged(&it.arguments, aggregate))));
            }
            _ => {}
        });
        Self { facts, origins }
    }

    pub fn origin(&self, column: Column) -> Option<Origin<'a>> {
        self.origins.get(&column).copied()
    }

    /// The type of a column that only passes on a table's.
    pub fn type_of(&self, column: Column) -> Option<Type> {
        match self.origin(column)? {
            Origin::Source(source, number) => self.facts.tables.get(&source.entry)?.types.get(&number).copied(),
            Origin::Value(value, _) | Origin::Key(value) => self.type_of(value.as_column()?),
            Origin::Branches(union, place) => {
                let mut types = union.branches.iter().map(|branch| self.type_of(branch.columns[place]));
                let first = types.next()?;
                first.filter(|_| types.all(|it| it == first))
            }
            Origin::Merged(..) => None,
        }
    }

    /// None if nothing is known of the source's events.
    pub fn occurrence(&self, source: &Source) -> Option<Occurrence> {
        let table = self.facts.tables.get(&source.entry)?;
        let (events, lineage) = (table.events.as_ref()?, source.lineage?);
        let variable: Vec<_> = source.columns.iter().copied().filter(|it| events.named_by.contains(&it.1)).collect();
        let is_own = table.keys.iter().any(|key| key.iter().all(|number| events.named_by.contains(number)));
        let determined = if is_own { source.columns.clone() } else { variable.clone() };
        Some(Occurrence { lineage, family: events.family, relation: table.relation, variable, determined })
    }

    /// Those that some lineages are made of; None if they may have anything in them. One that is there twice is listed
    /// twice.
    pub fn occurrences<'e>(&self, lineages: impl IntoIterator<Item = &'e Expr>) -> Option<Vec<Occurrence>> {
        let of_each = lineages.into_iter().map(|lineage| match lineage {
            Expr::Column(column) => self.occurrences_in(*column),
            Expr::Call(Function::If, operands) => self.occurrences(&operands[1..]),
            Expr::Call(Function::Always(_) | Function::Conjoin | Function::Disjoin | Function::Negate, operands) => {
                self.occurrences(operands)
            }
            Expr::Subquery(subquery) => match &subquery.quantifier {
                Quantifier::Scalar(value) => self.occurrences([value]),
                _ => None,
            },
            Expr::Call(..) => None,
        });
        Some(of_each.collect::<Option<Vec<_>>>()?.concat())
    }

    pub fn occurrences_in(&self, column: Column) -> Option<Vec<Occurrence>> {
        match self.origin(column)? {
            Origin::Source(source, _) if source.lineage == Some(column) => Some(vec![self.occurrence(source)?]),
            Origin::Source(..) | Origin::Key(_) => None,
            Origin::Value(value, _) => self.occurrences([value]),
            Origin::Merged(factors, _) => self.occurrences(factors),
            Origin::Branches(union, place) => {
                self.occurrences(&union.branches.iter().map(|it| it.columns[place].into()).collect::<Vec<Expr>>())
            }
        }
    }

    /// Whether no two of the occurrences have a variable in common: within a group of `rows`, or else within one row.
    pub fn are_disjoint(&self, occurrences: &[Occurrence], rows: &Rel, group: Option<&[Same]>) -> bool {
        let mut pairs =
            occurrences.iter().enumerate().flat_map(|(place, a)| occurrences[..place].iter().map(move |b| (a, b)));
        pairs.all(|(a, b)| a.family != b.family || self.are_apart(a, b, rows, group))
    }

    /// Whether two readings of one table are kept to different rows by their conditions.
    fn are_apart(&self, a: &Occurrence, b: &Occurrence, rows: &Rel, group: Option<&[Same]>) -> bool {
        if a.relation != b.relation || a.lineage == b.lineage {
            return false;
        }
        let [of_a, of_b] = [a, b].map(|it| Dependencies::of(rows, Some(it), self).0);
        let (anywhere, row) = Dependencies::of(rows, None, self);
        let common = anywhere.closure(group.unwrap_or(&[row]).iter().copied());
        let columns =
            a.determined.iter().filter_map(|own| Some((own.0, b.determined.iter().find(|it| it.1 == own.1)?.0)));
        columns.into_iter().any(|(x, y)| {
            let have_other_constants = of_a.constant(x).zip(of_b.constant(y)).is_some_and(|(x, y)| x.differs_from(y));
            have_other_constants
                || common.is_equal(x) && of_b.are_unequal(x, y)
                || common.is_equal(y) && of_a.are_unequal(x, y)
        })
    }

    /// Whether two rows that agree on `given`, and have a variable of one occurrence in common, must be the same row.
    pub fn keep_to_one_row(&self, occurrences: &[Occurrence], rows: &Rel, given: &[Same]) -> bool {
        occurrences.iter().all(|occurrence| {
            let (dependencies, row) = Dependencies::of(rows, Some(occurrence), self);
            dependencies.closure(occurrence.shared().chain(given.iter().copied())).has(row)
        })
    }

    /// Whether a plan has any other source that may have a variable in common with one of the occurrences.
    pub fn has_related_source(&self, occurrences: &[Occurrence], root: &Rel) -> bool {
        root.any(|rel| match rel {
            Rel::Source(source) if source.lineage.is_some_and(|it| occurrences.iter().all(|own| own.lineage != it)) => {
                self.occurrence(source).is_none_or(|other| occurrences.iter().any(|it| it.is_of_family_of(&other)))
            }
            _ => false,
        })
    }

    pub fn facts(&self) -> &'a Facts {
        self.facts
    }
}

impl Occurrence {
    /// What two rows agree on if they have a variable in common.
    pub fn shared(&self) -> impl Iterator<Item = Same> {
        self.variable.iter().map(|&(column, _)| Same::Value(column))
    }

    pub fn is_of_family_of(&self, other: &Self) -> bool {
        self.family == other.family
    }
}

/// What the rows of one group agree on.
pub fn group_of(aggregate: &Aggregate) -> Vec<Same> {
    let has_all_keys = !matches!(aggregate.groups, crate::Groups::Sets(_));
    let keys: BTreeSet<Column> = aggregate.keys.iter().filter_map(|key| key.value.as_column()).collect();
    keys.into_iter().filter(|_| has_all_keys).map(Same::Value).collect()
}
