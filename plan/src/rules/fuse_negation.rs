//! Where all that a query asks is how likely some row is that has no match, one aggregate does both groupings.
//!
//!     SELECT a.k, conf() FROM s a WHERE NOT EXISTS (SELECT FROM s b WHERE b.j = a.j AND b.k <> a.k) GROUP BY a.k
//!
//! It matches a summary over the grouping by row number that `decorrelate` made, whose matches are used once, negated.
//! `SummaryUnless` regroups the joined rows by number itself, so no row's matches have to be made a value.

use crate::{Aggregate, Aggregator, Column, Expr, Function, Groups, JoinKind, Plan, Rel, Uses};

pub fn apply(plan: &mut Plan) {
    let uses = plan.uses();
    plan.root.walk_mut(&mut |rel| {
        if let Rel::Aggregate(aggregate) = rel {
            fuse(aggregate, &uses);
        }
    });
}

fn fuse(outer: &mut Aggregate, uses: &Uses) -> Option<()> {
    let ([summary], Rel::Aggregate(by_number)) = (&mut outer.aggregations[..], &mut outer.input) else { return None };
    let (number, [matches]) = (row_number(by_number)?, &by_number.aggregations[..]) else { return None };
    let unmatched = Function::Negate.of([matches.column.into()]);
    let place = summary.arguments.iter().position(|factor| *factor == unmatched)?;
    let is_plain_summary = summary.function == Aggregator::Summary && summary.filter.is_none();
    if !is_plain_summary || uses.of(matches.column) > 1 || matches!(outer.groups, Groups::Sets(_)) {
        return None;
    }
    summary.arguments.remove(place);
    summary.arguments.insert(0, number.into());
    summary.arguments.push(Expr::conjunction(matches.arguments.clone()));
    summary.function = Aggregator::SummaryUnless;
    outer.input = std::mem::take(&mut by_number.input);
    Some(())
}

/// The key, if the aggregate only puts numbered rows together again after a join.
fn row_number(aggregate: &Aggregate) -> Option<Column> {
    let ([key], Rel::Join(join)) = (&aggregate.keys[..], &aggregate.input) else { return None };
    let Rel::Number(_, number) = join.sides[0] else { return None };
    (join.kind == JoinKind::Left && key.value == number.into()).then_some(number)
}
