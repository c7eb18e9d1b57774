//! UNION, INTERSECT and EXCEPT become UNION ALL and a grouping: each branch's rows carry their lineage, in a column for
//! each side.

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

        let sides = match kind {
            SetKind::Union => vec![Vec::from_iter(lineage.map(Expr::from))],
            _ => [0, 1].map(|side| vec![self.add_side(&mut union, lineage, side).into()]).into(),
        };
        let any_row = |factors| Aggregation::new(self.columns.add(c"lineage"), Aggregator::AnyRow, factors);
        let mut aggregations: Vec<Aggregation> = sides.into_iter().map(any_row).collect();
        let mut factors: Vec<Expr> = aggregations.iter().map(|it| it.column.into()).collect();
        if kind == SetKind::Except {
            factors[1] = Function::Negate.of([factors[1].clone()]);
        }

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

    /// Adds a column with the lineage of one branch's rows, which is false for the other's.
    fn add_side(&mut self, union: &mut Union, lineage: Option<Column>, side: usize) -> Column {
        let (label, place) =
            ([c"left lineage", c"right lineage"][side], union.columns.iter().position(|&it| Some(it) == lineage));
        for (number, branch) in union.branches.iter_mut().enumerate() {
            let own = place.filter(|_| number == side).map(|place| branch.columns[place]);
            branch.columns.push(own.unwrap_or_else(|| {
                let constant = self.columns.add(label);
                branch.rows.update(|rows| rows.define(constant, Expr::always(number == side)));
                constant
            }));
        }
        union.columns.push(self.columns.add(label));
        union.columns[union.columns.len() - 1]
    }
}
