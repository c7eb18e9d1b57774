//! A group whose lineage is only measured need never be made a value.
//!
//!     SELECT k, conf() FROM r JOIN s USING (k) GROUP BY k
//!
//! It matches a merged lineage that is used only by itself, to find its probability or whether it is plainly false. Any
//! lineage that is as likely serves as well, and an easy group's is found without putting its formula in canonical form.

use crate::{Aggregator, Expr, Function, Plan, Rel, Reveals, Uses};

pub fn apply(plan: &mut Plan) {
    let (uses, mut measured) = (plan.uses(), Uses::default());
    plan.root.walk_expressions(&mut |part| {
        if let Expr::Call(Function::Measure(_, Reveals::Probability) | Function::IsPossible, arguments) = part {
            arguments[0].as_column().into_iter().for_each(|column| measured.add(column));
        }
    });
    plan.root.walk_mut(&mut |rel| {
        let Rel::Aggregate(aggregate) = rel else { return };
        for aggregation in &mut aggregate.aggregations {
            if aggregation.function == Aggregator::AnyRow
                && measured.of(aggregation.column) == uses.of(aggregation.column)
            {
                aggregation.function = Aggregator::Summary;
            }
        }
    });
}
