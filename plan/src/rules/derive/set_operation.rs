//! UNION, INTERSECT and EXCEPT become UNION ALL and a grouping: each branch's rows carry their lineage and their side.

use super::{Derived, Deriver};
use crate::{
    Aggregate, Aggregation, Aggregator, Column, Definition, Expr, Function, Key, Rel, Result, Role, SetKind,
    SetOperation, Union,
};

impl Deriver<'_> {
    pub(super) fn set_operation(
        &mut self,
        SetOperation { kind, mut operands, roles }: SetOperation,
    ) -> Result<Derived> {
        let members: Vec<Column> = operands.columns.iter().map(|&column| self.columns.like(column)).collect();
        let results = std::mem::replace(&mut operands.columns, members.clone());
        let (mut union, lineage) = self.union(operands)?;
        let is_left = (kind != SetKind::Union).then(|| self.add_side(&mut union));

        let mut aggregations = Vec::new();
        let mut any_row = |filter: Option<Expr>| {
            let (column, factors) = (self.columns.add(c"lineage"), Vec::from_iter(lineage.map(Expr::from)));
            aggregations.push(Aggregation { filter, ..Aggregation::new(column, Aggregator::AnyRow, factors) });
            Expr::from(column)
        };
        let factors = match is_left {
            None => vec![any_row(None)],
            Some(is_left) => {
                let (left, right) = (any_row(Some(is_left.into())), any_row(Some(Function::Not.of([is_left.into()]))));
                vec![left, if kind == SetKind::Except { Function::Negate.of([right]) } else { right }]
            }
        };

        let (mut keys, mut lineages) = (Vec::new(), Vec::new());
        for ((column, member), role) in results.into_iter().zip(members).zip(roles) {
            match role {
                Role::Key(grouping) => keys.push(Key { column, value: member.into(), grouping: Some(grouping) }),
                Role::Lineage => lineages.push(Definition { column, value: Expr::conjunction(factors.clone()) }),
                Role::Bookkeeping => {
                    aggregations.push(Aggregation::new(column, Aggregator::AnyValue, vec![member.into()]))
                }
            }
        }
        let merged = Rel::from(Aggregate::merging(Rel::Union(union), keys, aggregations));
        Ok(Derived { rel: merged.extend(lineages), factors })
    }

    /// Adds a column that is true for the rows of the first branch.
    fn add_side(&mut self, union: &mut Union) -> Column {
        for (place, branch) in union.branches.iter_mut().enumerate() {
            let is_left = self.columns.add(c"is left");
            branch.rows.update(|rows| rows.define(is_left, Function::Boolean(place == 0).of([])));
            branch.columns.push(is_left);
        }
        union.columns.push(self.columns.add(c"is left"));
        union.columns[union.columns.len() - 1]
    }
}
