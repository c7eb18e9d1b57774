//! A subquery condition asks only which rows there are: not how often, nor in what order.
//!
//!     … WHERE EXISTS (SELECT DISTINCT k FROM s WHERE s.k = r.k ORDER BY k LIMIT 1)
//!
//! It matches ORDER BY, and grouping that computes nothing, in the rows of EXISTS, ANY or ALL; and for EXISTS, a LIMIT
//! that leaves a row. Without them the subquery has a row with given values in just the same worlds, and its conditions
//! are within reach of `decorrelate`.

use crate::{Definition, Expr, Groups, Plan, Quantifier, Rel};

pub fn apply(plan: &mut Plan) {
    plan.root.walk_mut(&mut |rel| {
        for expression in rel.expressions_mut() {
            expression.walk_mut(&mut |part| {
                let Expr::Subquery(subquery) = part else { return };
                match subquery.quantifier {
                    Quantifier::Exists => {
                        drop_limit(&mut subquery.rows);
                        keep_duplicates(&mut subquery.rows);
                    }
                    Quantifier::Any(_) | Quantifier::All(_) => keep_duplicates(&mut subquery.rows),
                    Quantifier::Value(..) | Quantifier::Scalar(_) | Quantifier::Other => {}
                }
            });
        }
    });
}

fn drop_limit(rows: &mut Rel) {
    match rows {
        Rel::With(input, _) => drop_limit(input),
        Rel::Limit(limit) if limit.keeps_a_row => *rows = std::mem::take(&mut limit.input),
        _ => {}
    }
}

fn keep_duplicates(rows: &mut Rel) {
    // These would see the difference: each speaks of the merged row.
    if rows.expressions().into_iter().any(|it| it.uses_row_lineage() || it.stability() != Default::default()) {
        return;
    }
    match rows {
        Rel::Sort(sort) if sort.distinct_on.is_empty() => *rows = std::mem::take(&mut sort.input),
        Rel::Aggregate(it) if it.groups == Groups::Merged && it.aggregations.is_empty() => {
            let keys = it.keys.drain(..).map(|key| Definition { column: key.column, value: key.value }).collect();
            *rows = std::mem::take(&mut it.input).extend(keys);
        }
        Rel::Product(_) | Rel::Filter(..) | Rel::Extend(..) | Rel::Union(_) | Rel::With(..) => {
            return rows.inputs_mut().into_iter().for_each(keep_duplicates);
        }
        _ => return,
    }
    keep_duplicates(rows);
}
