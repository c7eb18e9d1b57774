//! Turns "the lineage of this row's matches" from a query for each row into a join.
//!
//!     SELECT id, conf() FROM r WHERE NOT EXISTS (SELECT FROM s WHERE s.k = r.k)
//!
//! It matches every `Matches`. The *ties* are the subquery's conditions that use the outer row; they are moved out of it,
//! into a left join, where a row with no match gets a NULL lineage, which is false.
//!
//! - Where they are equalities, the subquery is grouped by them first. A row then meets at most one group.
//! - Otherwise the rows are numbered, joined with their matches, and grouped by their numbers.
//! - Where the subquery uses the outer row in some other way, `domain` takes over.

mod domain;

use std::collections::BTreeSet;

use crate::{
    Aggregate, Aggregation, Aggregator, Column, Columns, Expr, JoinKind, Key, Matches, Plan, Quantifier, Rel, Subquery,
};

pub fn apply(plan: &mut Plan) {
    plan.root.walk_mut(&mut |rel| {
        rel.update(|rel| match rel {
            Rel::Matches(matches) => decorrelate(*matches, &mut plan.columns),
            other => other,
        });
    });
}

fn decorrelate(mut matches: Matches, columns: &mut Columns) -> Rel {
    let outer = BTreeSet::from_iter(matches.input.visible());
    let ties = take_ties(&mut matches.rows, &outer);
    let factors_use_row = matches.factors.iter().any(|factor| factor.uses_any(&outer));
    if !matches.rows.free().is_disjoint(&outer) {
        matches.rows.update(|rows| rows.filter(ties));
        return domain::join_by_number(matches, columns);
    }
    if ties.is_empty() && !factors_use_row {
        return once(matches, columns);
    }
    let inner = BTreeSet::from_iter(matches.rows.visible());
    let is_groupable = |tie: &Expr| !tie.uses_any(&inner) || inner_side(tie, &inner, &outer).is_some();
    if ties.iter().all(is_groupable) && !factors_use_row {
        grouped(matches, ties, columns)
    } else {
        numbered(matches, ties, columns)
    }
}

/// Removes the conditions that use the outer row, from wherever they could as well be applied last.
fn take_ties(rows: &mut Rel, outer: &BTreeSet<Column>) -> Vec<Expr> {
    let take = |conditions: &mut Vec<Expr>| conditions.extract_if(.., |it| it.uses_any(outer)).collect::<Vec<_>>();
    let mut ties = match rows {
        Rel::Filter(_, conditions) => take(conditions),
        Rel::Join(join) if join.kind == JoinKind::Inner => take(&mut join.on),
        _ => Vec::new(),
    };
    let inputs = match rows {
        Rel::Filter(..) | Rel::Product(_) => rows.inputs_mut(),
        Rel::Extend(input, definitions) if definitions.iter().all(|it| it.value.is_pure()) => vec![&mut **input],
        Rel::Matches(matches) => vec![&mut matches.input],
        Rel::Join(join) => {
            let may_be_null = join.kind.preserves().into_iter().rev();
            join.sides.iter_mut().zip(may_be_null).filter(|(_, may_be_null)| !may_be_null).map(|it| it.0).collect()
        }
        _ => Vec::new(),
    };
    ties.extend(inputs.into_iter().flat_map(|input| take_ties(input, outer)));
    if let Rel::Filter(input, conditions) = rows
        && conditions.is_empty()
    {
        *rows = std::mem::take(&mut **input);
    }
    ties
}

/// For `inner = outer`, which operand is the subquery's.
fn inner_side(tie: &Expr, inner: &BTreeSet<Column>, outer: &BTreeSet<Column>) -> Option<usize> {
    let operands = tie.as_equality()?;
    (0..2).find(|&side| !operands[side].uses_any(outer) && !operands[1 - side].uses_any(inner))
}

fn any_row(rows: Rel, keys: Vec<Key>, column: Column, factors: Vec<Expr>) -> Aggregate {
    Aggregate::merging(rows, keys, vec![Aggregation::new(column, Aggregator::AnyRow, factors)])
}

fn once(Matches { input, column, rows, factors }: Matches, columns: &mut Columns) -> Rel {
    let value = columns.like(column);
    let rows = any_row(rows, Vec::new(), value, factors).into();
    input.define(column, Expr::Subquery(Box::new(Subquery { rows, quantifier: Quantifier::Scalar(value.into()) })))
}

fn grouped(Matches { input, column, rows, factors }: Matches, mut ties: Vec<Expr>, columns: &mut Columns) -> Rel {
    let [inner, outer] = [&rows, &input].map(|rel| BTreeSet::from_iter(rel.visible()));
    let mut keys = Vec::new();
    for tie in ties.iter_mut().filter(|tie| tie.uses_any(&inner)) {
        if let (Some(side), Expr::Call(_, operands)) = (inner_side(tie, &inner, &outer), tie) {
            let column = operands[side].as_column().map_or_else(|| c"key".into(), |it| columns.label(it).to_owned());
            let column = columns.add(&column);
            keys.push(Key { column, value: std::mem::replace(&mut operands[side], column.into()), grouping: None });
        }
    }
    input.join(JoinKind::Left, any_row(rows, keys, column, factors).into(), ties)
}

fn numbered(Matches { input, column, mut rows, mut factors }: Matches, ties: Vec<Expr>, columns: &mut Columns) -> Rel {
    let inner = rows.visible();
    let is_null_if_unmatched = |factor: &Expr| factor.as_column().is_some_and(|it| inner.contains(&it));
    if !factors.iter().any(is_null_if_unmatched) {
        let is_matched = columns.add(c"matched");
        rows = rows.define(is_matched, Expr::always(true));
        factors.push(is_matched.into());
    }
    let (carried, number) = (input.visible(), columns.add(c"number"));
    let joined = Rel::Number(Box::new(input), number).join(JoinKind::Left, rows, ties);
    let key = Key { column: columns.like(number), value: number.into(), grouping: None };
    Aggregate { carried, ..any_row(joined, vec![key], column, factors) }.into()
}
