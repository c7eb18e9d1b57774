//! The general case: a subquery that uses the outer row anywhere, as in a set operation or a subquery of its own.
//!
//! The outer rows are stored and numbered; they are the *domain*. The subquery is evaluated for all of them at once, by
//! joining the domain in where it is first needed and keeping each row's number with it from there up. It is then grouped
//! by number and joined back. What cannot take the domain in, such as a function of the outer row, is still lateral.

use std::collections::{BTreeMap, BTreeSet};

use super::any_row;
use crate::{Column, Columns, Expr, Function, Groups, JoinKind, Key, Matches, Rel, Scan, Stored, Union};

pub(super) fn join_by_number(Matches { input, column, mut rows, mut factors }: Matches, columns: &mut Columns) -> Rel {
    let used = factors.iter().fold(rows.free(), |used, factor| &used | &factor.free());
    let outer = input.visible().into_iter().filter(|it| used.contains(it)).collect();
    let (stored, scan, own_number) = Stored::of(input, columns);
    let mut domain = Domain { original: &scan, outer, columns };
    let copy = domain.push_into(&mut rows);
    factors.iter_mut().for_each(|factor| factor.rename(&copy.columns));

    let key = Key { column: columns.like(copy.number), value: copy.number.into(), grouping: None };
    let same_row = Function::Same.of([own_number.into(), key.column.into()]);
    stored.read_by(Rel::Scan(scan).join(
        JoinKind::Left,
        any_row(rows, vec![key], column, factors).into(),
        vec![same_row],
    ))
}

struct Domain<'a> {
    /// How the outer query reads it.
    original: &'a Scan,
    /// Those of its columns that the subquery uses.
    outer: BTreeSet<Column>,
    columns: &'a mut Columns,
}

/// The columns through which a part of the subquery has the outer row.
struct Copy {
    number: Column,
    columns: BTreeMap<Column, Column>,
}

impl Copy {
    fn all(&self) -> impl Iterator<Item = Column> {
        [self.number].into_iter().chain(self.columns.values().copied())
    }

    fn is_same_row(&self, other: &Self) -> Expr {
        Function::Same.of([self.number.into(), other.number.into()])
    }
}

impl Domain<'_> {
    fn is_used_by(&self, rel: &Rel) -> bool {
        !rel.free().is_disjoint(&self.outer)
    }

    fn new_copy(&mut self) -> Copy {
        let columns = self.outer.iter().map(|&column| (column, self.columns.like(column))).collect();
        Copy { number: self.columns.like(self.original.of), columns }
    }

    /// Makes `rel` give its rows for each outer row, and use those rows' columns no more.
    fn push_into(&mut self, rel: &mut Rel) -> Copy {
        let copy = match rel {
            _ if !self.is_used_by(rel) => self.join_with(rel),
            Rel::Filter(input, _) | Rel::Extend(input, _) => self.push_into(input),
            Rel::Matches(matches) => self.push_into(&mut matches.input),
            Rel::Sort(sort) if sort.distinct_on.is_empty() => self.push_into(&mut sort.input),
            Rel::Aggregate(aggregate) if aggregate.groups == Groups::Merged => {
                let copy = self.push_into(&mut aggregate.input);
                aggregate.keys.push(Key::on(copy.number));
                aggregate.carried.extend(copy.columns.values());
                copy
            }
            Rel::Union(union) => self.push_into_union(union),
            Rel::Product(members) => {
                let (copy, ties) = self.push_into_members(members, None);
                rel.update(|product| product.filter(ties));
                copy
            }
            Rel::Join(join) if join.kind != JoinKind::Full => {
                let preserved = usize::from(join.kind == JoinKind::Right);
                let is_used = join.sides.iter().any(|side| self.is_used_by(side));
                let first = (join.kind != JoinKind::Inner || !is_used).then_some(preserved);
                let (copy, ties) = self.push_into_members(&mut join.sides, first);
                join.on.extend(ties);
                copy
            }
            _ => self.join_with(rel),
        };
        rel.rename(&copy.columns);
        copy
    }

    /// Pushes it into each member that uses it, and into the one that has to have it. Also returns the conditions that
    /// they are for the same outer row.
    fn push_into_members(&mut self, members: &mut [Rel], first: Option<usize>) -> (Copy, Vec<Expr>) {
        let users = (0..members.len()).filter(|&it| Some(it) != first && self.is_used_by(&members[it]));
        let places: Vec<usize> = first.into_iter().chain(users).collect();
        let mut copies: Vec<Copy> = places.into_iter().map(|place| self.push_into(&mut members[place])).collect();
        let copy = copies.remove(0);
        let ties = copies.iter().map(|other| copy.is_same_row(other)).collect();
        (copy, ties)
    }

    fn push_into_union(&mut self, union: &mut Union) -> Copy {
        for branch in &mut union.branches {
            branch.columns.extend(self.push_into(&mut branch.rows).all());
        }
        let copy = self.new_copy();
        union.columns.extend(copy.all());
        copy
    }

    fn join_with(&mut self, rel: &mut Rel) -> Copy {
        let copy = self.new_copy();
        let wanted = self.original.columns.iter().filter_map(|(own, stored)| Some((*copy.columns.get(own)?, *stored)));
        let scan = Scan { of: self.original.of, columns: wanted.chain([(copy.number, self.original.of)]).collect() };
        rel.update(|rel| Rel::Product(vec![Rel::Scan(scan), rel]));
        copy
    }
}
