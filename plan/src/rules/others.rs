//! A row's matches that are the *other* rows of its own table need no join: they are in its window.
//!
//!     … FROM s a WHERE NOT EXISTS (SELECT FROM s b WHERE b.k = a.k AND b.j <> a.j)
//!     lineage_chance_or(lineage) OVER (PARTITION BY k ORDER BY j GROUPS … EXCLUDE GROUP)
//!
//! It matches the grouping by row number that `decorrelate` made, where both sides read all of one table, and the ties
//! compare columns with themselves: any by `=`, and one by `<>`. A NULL is neither equal nor unequal to anything. So rows
//! with one in the first kind of column are filtered out; and in the second, they get a partition of their own, in which
//! all are peers.

use std::collections::BTreeMap;

use crate::independence::Facts;
use crate::{Aggregate, Aggregator, Column, Columns, Expr, Function, Over, Plan, Rel, SortKey, Source, Span};

pub fn apply(plan: &mut Plan, facts: &Facts) {
    plan.root.walk_mut(&mut |rel| {
        if let Rel::Aggregate(aggregate) = &*rel
            && let Some(new) = as_window(aggregate, facts, &mut plan.columns)
        {
            *rel = new;
        }
    });
}

/// The one table that a plan reads, and the conditions on it.
fn filtered_table(rel: &Rel) -> Option<(&Source, Vec<Expr>)> {
    match rel {
        Rel::Source(source) => Some((source, Vec::new())),
        Rel::Product(members) if members.len() == 1 => filtered_table(&members[0]),
        Rel::Filter(input, own) => {
            filtered_table(input).map(|(table, earlier)| (table, [earlier, own.clone()].concat()))
        }
        _ => None,
    }
}

fn as_window(aggregate: &Aggregate, facts: &Facts, columns: &mut Columns) -> Option<Rel> {
    let (rows, join) = aggregate.numbered_join()?;
    let ((own, conditions), (other, other_conditions)) = (filtered_table(rows)?, filtered_table(&join.sides[1])?);
    let [a, b] = [own, other].map(|it| facts.tables.get(&it.entry).filter(|table| table.is_whole));
    let has_only_chances = aggregate.aggregations.iter().all(|it| it.function == Aggregator::Chance);
    // A condition on the outer rows may leave so few that a join is far cheaper.
    if a?.relation != b?.relation || !conditions.is_empty() || !other_conditions.is_empty() || !has_only_chances {
        return None;
    }
    let mut table = own.clone();
    let twins: BTreeMap<Column, Column> =
        other.columns.iter().map(|&(column, number)| (column, table.column(number, || columns.like(column)))).collect();
    let compared = |equality: &Expr| {
        let [a, b] = equality.as_equality()?.each_ref().map(Expr::as_column);
        let (a, b) = (a?, b?);
        [(a, b), (b, a)].into_iter().find(|(own, other)| twins.get(other) == Some(own)).map(|(own, _)| Expr::from(own))
    };
    let (mut equal, mut unequal) = (Vec::new(), Vec::new());
    for tie in &join.on {
        match tie {
            Expr::Call(Function::Not, negated) => unequal.push(compared(&negated[0])?),
            _ => equal.push(compared(tie)?),
        }
    }
    let [unequal] = <[Expr; 1]>::try_from(unequal).ok()?;

    let is_null = |value: &Expr| Function::IsNull.of([value.clone()]);
    let is_key = |value: &Expr| {
        let number = own.columns.iter().find(|it| *value == it.0.into()).map(|it| it.1);
        a.is_some_and(|table| table.keys.iter().flatten().any(|&it| Some(it) == number))
    };
    let known: Vec<Expr> = equal.iter().filter(|it| !is_key(it)).map(|it| Function::Not.of([is_null(it)])).collect();
    let mut aggregations = aggregate.aggregations.clone();
    for aggregation in &mut aggregations {
        if aggregation.arguments.iter().flat_map(Expr::free).any(|it| !twins.contains_key(&it)) {
            return None;
        }
        aggregation.arguments.iter_mut().for_each(|it| it.rename(&twins));
        aggregation.filter = Expr::all(known.clone());
    }
    equal.extend((!is_key(&unequal)).then(|| is_null(&unequal)));
    let (partition, order) = (equal.into_iter().map(SortKey::usual).collect(), vec![SortKey::usual(unequal)]);
    Some(Over { input: Rel::Source(table), partition, order, span: Span::Unequal, aggregations }.into())
}
