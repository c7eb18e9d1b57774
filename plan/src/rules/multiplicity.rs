//! Where nothing counts a recursion's rows, UNION ALL can be UNION.
//!
//!     WITH RECURSIVE w (n, hops) AS (… UNION ALL SELECT b, hops + 1 FROM w JOIN e ON a = n WHERE hops < 30)
//!     SELECT n, conf() FROM w GROUP BY n
//!
//! It matches a recursion with a linear step, whose rows are merged before anything looks at one of them alone. Each world
//! has the same set of rows either way. But there is then one row for each node and depth, and not one for each walk.

use crate::{Aggregation, Aggregator, Duplicates, Expr, Fold, Members, Plan, Quantifier, Rel, SetKind, Stability};

/// What is seen of an operator's rows.
#[derive(Clone, Copy, PartialEq)]
enum Seen {
    Set,
    Bag,
}

pub fn apply(plan: &mut Plan) {
    if plan.root.any(|rel| matches!(rel, Rel::Recursion(_))) {
        visit(&mut plan.root, Seen::Bag);
    }
}

fn visit(rel: &mut Rel, seen: Seen) {
    if let Rel::Recursion(it) = rel
        && (seen, it.duplicates) == (Seen::Set, Duplicates::Droppable)
        && it.is_linear()
    {
        it.duplicates = Duplicates::Dropped;
    }
    let of_inputs = seen_of_inputs(rel, seen);
    rel.inputs_mut().into_iter().for_each(|input| visit(input, of_inputs));
    for expression in rel.expressions_mut() {
        expression.walk_mut(&mut |part| {
            let Expr::Subquery(subquery) = part else { return };
            let is_test = matches!(subquery.quantifier, Quantifier::Exists | Quantifier::Any(_) | Quantifier::All(_));
            visit(&mut subquery.rows, if is_test { Seen::Set } else { Seen::Bag });
        });
    }
}

fn seen_of_inputs(rel: &Rel, seen: Seen) -> Seen {
    let tells_copies_apart = |it: &Expr| it.uses_row_lineage() || it.stability() != Stability::Stable;
    match rel {
        _ if rel.expressions().into_iter().any(tells_copies_apart) => Seen::Bag,
        Rel::Aggregate(it) if it.aggregations.iter().all(ignores_copies) => Seen::Set,
        Rel::SetOperation(it) if !matches!(it.kind, SetKind::IntersectAll | SetKind::ExceptAll) => Seen::Set,
        Rel::Recursion(it) if it.duplicates == Duplicates::Dropped => Seen::Set,
        Rel::Sort(sort) if sort.distinct_on.is_empty() => seen,
        Rel::Product(_) | Rel::Join(_) | Rel::Filter(..) | Rel::Extend(..) | Rel::Union(_) => seen,
        Rel::Barrier(_) | Rel::With(..) => seen,
        _ => Seen::Bag,
    }
}

fn ignores_copies(aggregation: &Aggregation) -> bool {
    match aggregation.function {
        Aggregator::Fold(fold, members, _) => matches!(fold, Fold::Min | Fold::Max) || members == Members::Distinct,
        other => matches!(other, Aggregator::AnyRow | Aggregator::AnyValue),
    }
}
