//! Makes the safe plans that a query has, and lets the server's planner say which is cheapest.

use lineage_plan::independence::Facts;
use lineage_plan::rules::factorise::{self, Timing};
use lineage_plan::rules::{by_key, collapse, others, prune, running};
use lineage_plan::{Plan, Rel};
use pgrx::pg_sys::{self, SortGroupClause};

use super::facts::facts_of;
use crate::rewrite::marker::find_marker;
use crate::rewrite::parts::Parts;
use crate::rewrite::read::{Context, Reading};
use crate::rewrite::write::write;
use crate::server::tree::{P, make};

/// The proofs take time that grows with the cube of this.
const MOST_SOURCES: usize = 40;

/// The server cannot see what formulas cost to build and solve. So a plan that is regrouped is kept unless it costs this
/// many times as much as the query's own joins, and this much more: as when an index finds the few rows that join.
const TOLERATED_FACTOR: f64 = 3.0;
const TOLERATED_COST: f64 = 1000.0;

/// Grouping before a join has to save this much, since each parallel worker may have to make all of those groups.
const EAGER_GAIN: f64 = 1.25;

pub fn choose(reading: &mut Reading, context: &Context) {
    let mut sources = 0;
    reading.plan.root.walk(&mut |rel| sources += usize::from(matches!(rel, Rel::Source(_))));
    if sources > MOST_SOURCES || !groups_as_usual(&reading.plan, &reading.parts) {
        return;
    }
    let facts = facts_of(&reading.plan, &reading.parts, context.catalog);
    if facts.tables.values().all(|table| table.events.is_none()) {
        return;
    }
    facts.add_columns(&mut reading.plan);
    running::apply(&mut reading.plan, &facts);
    let mut regrouped = regrouped_plans(&reading.plan, &facts);
    collapse::apply(&mut reading.plan, &facts);
    avoid_numbers(&mut reading.plan, &facts);
    if regrouped.is_empty() {
        return;
    }
    let costs: Option<Vec<f64>> = match sources {
        1 => None,
        _ => [&reading.plan].into_iter().chain(&regrouped).map(|plan| cost(plan, reading, context)).collect(),
    };
    let Some([own, costs @ ..]) = costs.as_deref() else {
        reading.plan = regrouped.pop().expect("there is one");
        return;
    };
    let least = costs.iter().copied().fold(f64::INFINITY, f64::min);
    let (plan, cost) = regrouped.into_iter().zip(costs).rfind(|it| *it.1 <= EAGER_GAIN * least).expect("there is one");
    if *cost <= TOLERATED_FACTOR * own + TOLERATED_COST {
        reading.plan = plan;
    }
}

/// Those that differ from the plan by more than arithmetic. The last is the least risk.
fn regrouped_plans(original: &Plan, facts: &Facts) -> Vec<Plan> {
    let mut plans = Vec::from([Timing::Eager, Timing::Lazy].map(|timing| {
        let mut plan = original.clone();
        factorise::apply(&mut plan, facts, timing);
        plan
    }));
    plans.dedup_by(|a, b| a.root == b.root);
    plans.retain_mut(|plan| {
        let is_regrouped = plan.root != original.root;
        prune::apply(plan);
        collapse::apply(plan, facts);
        let has_parts = collapse::name_parts(plan, facts);
        avoid_numbers(plan, facts);
        has_parts || is_regrouped
    });
    plans
}

fn avoid_numbers(plan: &mut Plan, facts: &Facts) {
    others::apply(plan, facts);
    by_key::apply(plan, facts);
}

/// `ORDER BY … USING` can make GROUP BY compare by an operator that no dependency is known for.
fn groups_as_usual(plan: &Plan, parts: &Parts) -> bool {
    let is_usual = |clause: P<SortGroupClause>| {
        let mut operand = pg_sys::InvalidOid;
        // SAFETY: a catalog lookup.
        unsafe { pg_sys::op_input_types(clause.eqop, &mut operand, &mut { pg_sys::InvalidOid }) };
        let is_polymorphic = [pg_sys::ANYARRAYOID, pg_sys::ANYENUMOID, pg_sys::ANYRANGEOID].contains(&operand);
        is_polymorphic || make::grouping_for(operand).is_some_and(|usual| usual.eqop == clause.eqop)
    };
    !plan.root.any(|rel| match rel {
        Rel::Aggregate(it) => !it.keys.iter().filter_map(|key| key.grouping).all(|clause| is_usual(parts.get(clause))),
        _ => false,
    })
}

/// Its cost without workers. None if it cannot be planned by itself, or not until other queries in it are rewritten.
fn cost(plan: &Plan, reading: &Reading, context: &Context) -> Option<f64> {
    if !reading.outer.is_empty() {
        return None;
    }
    let mut ctes = context.ctes.clone();
    let query = write(plan, reading, context.catalog, &mut ctes);
    if !ctes.settle_alone(query) || find_marker(query).is_some() {
        return None;
    }
    // SAFETY: it is a complete query, which nothing else refers to.
    Some(unsafe {
        (*(*pg_sys::standard_planner(query.raw(), c"".as_ptr(), 0, std::ptr::null_mut())).planTree).total_cost
    })
}
