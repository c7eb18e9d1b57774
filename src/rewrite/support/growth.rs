//! Planner support: the server guesses that a recursion's rows multiply in each of ten rounds, and may expect billions
//! where there are thousands. A hash join would open a file for each batch of those. One that expects too few only has to
//! grow, so the filter that all of a recursion's rows pass caps the guess.

use pgrx::Internal;
use pgrx::pg_sys::{self, PlannerInfo, SupportRequestSelectivity, Var};
use pgrx::prelude::*;

use super::reply;
use crate::server::tree::{Expr, P, nth};

/// Enough that no join takes them for a handful.
const MOST_EXPECTED_ROWS: f64 = 10_000.0;

#[pg_extern(sql = false)]
fn lineage_growth_support(request: Internal) -> Internal {
    let request = request.unwrap().and_then(|it| Expr::of(it.cast_mut_ptr::<pg_sys::Node>()));
    reply(request.and_then(P::cast).map(|mut request: P<SupportRequestSelectivity>| {
        request.selectivity = expected_rows(request).map_or(1.0, |rows| (MOST_EXPECTED_ROWS / rows).min(1.0));
        request.node()
    }))
}

/// Of the subquery that the rows' numbers come from.
fn expected_rows(request: P<SupportRequestSelectivity>) -> Option<f64> {
    let (root, number) = (P::<PlannerInfo>::of(request.root)?, nth::<pg_sys::Node>(request.args, 1)?.cast::<Var>()?);
    if number.varlevelsup > 0 || !(1..root.simple_rel_array_size).contains(&number.varno) {
        return None;
    }
    // SAFETY: the array has that many entries, each of which is null or a relation.
    let relation = unsafe { (*root.simple_rel_array.add(number.varno as usize)).as_ref() }?;
    Some(relation.tuples).filter(|&rows| rows > 0.0)
}
