//! Where all that a query asks is how likely some row is that has no match, one aggregate does both groupings.
//!
//!     SELECT a.k, conf() FROM s a WHERE NOT EXISTS (SELECT FROM s b WHERE b.j = a.j AND b.k <> a.k) GROUP BY a.k
//!
//! It matches a summary over the grouping by row number that `decorrelate` made, whose matches are used once, negated.
//! `SummaryUnless` regroups the joined rows by number itself, so no row's matches have to be made a value.

use crate::{Aggregate, Aggregator, Expr, Function, Groups, Plan, Rel, Uses};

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
    let (Some(_), [matches]) = (by_number.numbered_join(), &by_number.aggregations[..]) else { return None };
    let unmatched = Function::Negate.of([matches.column.into()]);
    let place = summary.arguments.iter().position(|factor| *factor == unmatched)?;
    let is_plain_summary = summary.function == Aggregator::Summary && summary.filter.is_none();
    if !is_plain_summary || uses.of(matches.column) > 1 || matches!(outer.groups, Groups::Sets(_)) {
        return None;
    }
    summary.arguments.remove(place);
    summary.arguments.insert(0, by_number.keys[0].value.clone());
    summary.arguments.push(Expr::conjunction(matches.arguments.clone()));
    summary.function = Aggregator::SummaryUnless;
    outer.input = std::mem::take(&mut by_number.input);
    Some(())
}
