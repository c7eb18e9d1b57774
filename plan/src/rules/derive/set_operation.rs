//! UNION, INTERSECT and EXCEPT become UNION ALL and a grouping: each branch's rows carry their lineage, in a column for
//! each side. With ALL, equal rows are numbered instead, and the nth is there where the result has n of them.

use super::variables::Variable;
use super::{Derived, Deriver, Place};
use crate::{
    Aggregate, Aggregation, Aggregator, Arithmetic, Branch, Column, Comparison, Definition, Expr, Fold, Function, Key,
    Over, Random, Rel, Result, Role, SetKind, SetOperation, SortKey, Span, Union, ValueType,
};

/// What becomes of a union's uncertain columns.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Values {
    Whole,
    Data,
}

/// The columns on which equal rows agree.
fn compared(union: &Union, roles: &[Role]) -> Vec<SortKey> {
    let key = |(&column, role): (&Column, &Role)| match *role {
        Role::Key(grouping) => Some(SortKey { ordering: Some(grouping), ..SortKey::usual(column.into()) }),
        Role::Lineage | Role::Bookkeeping => None,
    };
    union.columns.iter().zip(roles).filter_map(key).collect()
}

impl Deriver<'_> {
    /// Gives a union one more column, with each row's lineage; unless all are certain.
    pub(super) fn union(
        &mut self,
        Union { mut columns, branches }: Union,
        values: Values,
    ) -> Result<(Union, Option<Column>)> {
        let mut derived = Vec::new();
        for Branch { rows, columns } in branches {
            derived.push((self.derive(rows, Place::Beneath)?, columns));
        }
        for (place, column) in columns.iter_mut().enumerate() {
            let types: Vec<ValueType> = derived.iter().filter_map(|it| self.type_of(&it.1[place].into())).collect();
            let whole =
                types.first().filter(|_| values == Values::Whole && !types.iter().any(|it| it.needs_dictionary()));
            for (rows, own) in &mut derived {
                let mut value = Expr::from(own[place]);
                if whole.is_some() {
                    let variable = Random::Variable.of([self.operand(rows, &value)?]);
                    value = rows.column_for(variable, self.columns.like(*column)).into();
                }
                self.make_certain(rows, &mut value)?;
                own[place] = value.as_column().expect("a column stays one");
            }
            if let Some(&of) = whole {
                let variable = self.columns.like(*column);
                self.variables.insert(std::mem::replace(column, variable), Variable::new(variable.into(), of));
            }
        }
        let lineage = derived.iter().any(|it| !it.0.factors.is_empty()).then(|| self.columns.add(c"lineage"));
        let branch = |(rows, mut columns): (Derived, Vec<Column>)| {
            if lineage.is_none() {
                return Branch { rows: rows.rel, columns };
            }
            let (rows, lineage) = rows.into_column(self.columns);
            columns.push(lineage);
            Branch { rows, columns }
        };
        let branches = derived.into_iter().map(branch).collect();
        columns.extend(lineage);
        Ok((Union { columns, branches }, lineage))
    }

    pub(super) fn set_operation(
        &mut self,
        SetOperation { kind, mut operands, roles }: SetOperation,
    ) -> Result<Derived> {
        if matches!(kind, SetKind::Matched | SetKind::Unmatched) {
            return self.each_of_first(kind, operands, &roles);
        }
        let members: Vec<Column> = operands.columns.iter().map(|&column| self.columns.like(column)).collect();
        let results = std::mem::replace(&mut operands.columns, members.clone());
        let (mut union, lineage) = self.union(operands, Values::Data)?;
        if matches!(kind, SetKind::IntersectAll | SetKind::ExceptAll) {
            let sides = [0, 1].map(|side| self.add_side(&mut union, lineage, side));
            let mut copies = self.copies(kind, union, sides, &roles);
            let value =
                |(member, role): (Column, Role)| if role == Role::Lineage { copies.lineage() } else { member.into() };
            let values = members.into_iter().zip(roles).map(value);
            let definitions =
                results.into_iter().zip(values).map(|(column, value)| Definition { column, value }).collect();
            copies.rel.update(|rel| rel.extend(definitions));
            return Ok(copies);
        }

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

    /// Each row finds its equals in a window.
    fn each_of_first(&mut self, kind: SetKind, operands: Union, roles: &[Role]) -> Result<Derived> {
        let (mut union, lineage) = self.union(operands, Values::Data)?;
        let [own, other] = [0, 1].map(|side| self.add_side(&mut union, lineage, side));
        let (partition, matches) = (compared(&union, roles), self.columns.add(c"matches"));
        let aggregations = vec![Aggregation::new(matches, Aggregator::AnyRow, vec![other.into()])];
        let all = Over { input: Rel::Union(union), partition, order: Vec::new(), span: Span::Whole, aggregations };
        let mut rows = Derived { rel: all.into(), factors: vec![own.into()] }.possible();
        rows.factors.push(if kind == SetKind::Matched {
            matches.into()
        } else {
            Function::Negate.of([matches.into()])
        });
        Ok(rows)
    }

    fn copies(&mut self, kind: SetKind, union: Union, sides: [Column; 2], roles: &[Role]) -> Derived {
        let partition = compared(&union, roles);
        let [left, right, number, lineage] = [c"left", c"right", c"number", c"lineage"].map(|it| self.columns.add(it));
        let count = |column, side: Column| Aggregation::new(column, Aggregator::Random(Fold::Count), vec![side.into()]);
        let aggregations = vec![
            count(left, sides[0]),
            count(right, sides[1]),
            Aggregation::new(number, Aggregator::RowNumber, Vec::new()),
        ];
        let reaches_number = |count: Expr| Random::Compare(Comparison::AtLeast).of([count, number.into()]);
        let is_there = match kind {
            SetKind::IntersectAll => Expr::conjunction(vec![reaches_number(left.into()), reaches_number(right.into())]),
            _ => reaches_number(Random::Arithmetic(Arithmetic::Subtract).of([left.into(), right.into()])),
        };
        let counted = Over { input: Rel::Union(union), partition, order: Vec::new(), span: Span::Whole, aggregations };
        Derived { rel: Rel::from(counted).define(lineage, is_there), factors: vec![lineage.into()] }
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
