//! Where rows are independent, the chance that each is among the first few follows from the row before's.
//!
//!     SELECT id, conf() FROM (SELECT id FROM r ORDER BY score DESC LIMIT 100) q
//!
//! It matches the window that `derive` made for a LIMIT or a rank, where that is only compared with a bound. The window
//! then keeps the distribution of its count up to the bound, and one event stands for the comparison. That event is
//! independent of its own row but not of another row's, so no lineage may come to have two of them.

use std::collections::BTreeSet;

use super::prune;
use crate::independence::{Analysis, Dependencies, Facts, Same, group_of};
use crate::{Aggregation, Aggregator, Arithmetic, Chance, Column, Expr, Fold, Function, Over, Plan, Random, Rel, Span};

pub fn apply(plan: &mut Plan, facts: &Facts) {
    let (before, mut windows) = (plan.root.clone(), Vec::new());
    before.walk(&mut |rel| windows.extend(if let Rel::Over(over) = rel { Some(&**over) } else { None }));
    let [over] = windows[..] else { return };
    let ([counted], analysis) = (&over.aggregations[..], Analysis::of(&before, facts)) else { return };
    if !has_independent_rows(over, counted, &before, &analysis) || !stays_in_its_row(counted.column, &before, &analysis)
    {
        return;
    }
    let (column, chance) =
        (plan.columns.add(c"chance"), Expr::Call(Function::Chance(Chance::All), counted.arguments.clone()));
    let (old, aggregation, new_chance) = match (counted.function, only_comparison(counted.column, plan)) {
        (Aggregator::AnyRow, _) => {
            (counted.column.into(), Aggregation::new(column, Aggregator::Chance, vec![chance]), column.into())
        }
        (
            Aggregator::Random(Fold::Count),
            Some(Expr::Call(Function::Random(Random::Compare(comparison)), operands)),
        ) => {
            let counts = Aggregation::new(column, Aggregator::Counts, vec![chance, operands[1].clone()]);
            let holds = Function::Chance(Chance::Rank(comparison)).of([column.into(), operands[1].clone()]);
            (Expr::Call(Function::Random(Random::Compare(comparison)), operands), counts, holds)
        }
        _ => return,
    };
    let event = Function::Chance(Chance::Event(None)).of([new_chance]);
    plan.root.walk_mut(&mut |rel| match rel {
        Rel::Over(over) => over.aggregations.push(aggregation.clone()),
        _ => rel
            .expressions_mut()
            .into_iter()
            .for_each(|it| it.replace(&mut |part| (*part == old).then(|| event.clone()))),
    });
    prune::apply(plan);
}

fn has_independent_rows(over: &Over, counted: &Aggregation, root: &Rel, analysis: &Analysis) -> bool {
    let Some(own) = analysis.occurrences(&counted.arguments) else { return false };
    let partition: Vec<Same> = over.partition.iter().filter_map(|key| key.value.as_column()).map(Same::Value).collect();
    matches!(over.span, Span::Earlier | Span::Ahead)
        && over.partition.iter().chain(&over.order).all(|key| key.value.is_pure())
        && analysis.are_disjoint(&own, &over.input, Some(&partition))
        && analysis.keep_to_one_row(&own, &over.input, &partition)
        && !analysis.has_related_source(&own, root)
}

/// Whether all that is made of a column is measured before any rows are merged.
fn stays_in_its_row(column: Column, root: &Rel, analysis: &Analysis) -> bool {
    fn has(value: &Expr, made: &BTreeSet<Column>) -> bool {
        match value {
            Expr::Call(Function::Measure(..) | Function::Statistic(..) | Function::IsPossible, _) => false,
            Expr::Call(_, arguments) => arguments.iter().any(|it| has(it, made)),
            Expr::Column(_) => value.uses_any(made),
            Expr::Subquery(subquery) => subquery.quantifier.expression().is_some_and(|it| has(it, made)),
        }
    }
    let (mut made, mut operators) = (BTreeSet::from([column]), Vec::new());
    root.walk(&mut |rel| operators.push(rel));
    // Each operator came before those beneath it.
    operators.into_iter().rev().all(|rel| match rel {
        Rel::Extend(_, all) => {
            made.extend(all.iter().filter(|it| has(&it.value, &made)).map(|it| it.column).collect::<Vec<_>>());
            true
        }
        Rel::Aggregate(aggregate) if rel.expressions().into_iter().any(|it| has(it, &made)) => {
            made.extend(rel.defined());
            let (dependencies, row) = Dependencies::of(&aggregate.input, None, analysis);
            dependencies.closure(group_of(aggregate)).has(row)
        }
        _ => !rel.expressions().into_iter().any(|it| has(it, &made)) && !rel.named().iter().any(|it| made.contains(it)),
    })
}

/// The comparison of a rank with a bound that is the same for all rows, if the plan makes no other use of the count.
fn only_comparison(count: Column, plan: &Plan) -> Option<Expr> {
    let successor = Random::Arithmetic(Arithmetic::Add).of([count.into(), Expr::integer(1)]);
    let (mut ranks, mut comparisons) = (Vec::new(), Vec::new());
    plan.root.walk(&mut |rel| {
        let Rel::Extend(_, all) = rel else { return };
        ranks.extend(all.iter().filter(|it| it.value == successor).map(|it| it.column));
    });
    let rank = *ranks.first()?;
    plan.root.walk_expressions(&mut |part| match part {
        Expr::Call(Function::Random(Random::Compare(_)), operands) if operands[0] == rank.into() => {
            comparisons.push((part, &operands[1]));
        }
        _ => {}
    });
    let (&(first, bound), uses) = (comparisons.first()?, plan.uses());
    let is_variable = |part: &Expr| matches!(part, Expr::Call(Function::Random(_), _));
    let is_fixed = bound.is_pure() && !bound.uses_any(&plan.root.bound()) && !bound.any(&is_variable);
    let is_only_use = uses.of(count) == 1 && uses.of(rank) == comparisons.iter().filter(|it| it.0 == first).count();
    (is_fixed && is_only_use).then(|| first.clone())
}
