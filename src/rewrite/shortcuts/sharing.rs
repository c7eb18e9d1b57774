//! Tells the rule `share` which lineages may be large.

use lineage_plan::rules::share::{self, Advice};
use lineage_plan::{Handle, Plan, Rel, Source};
use pgrx::pg_sys::{self, BOOLOID, FLOAT8OID, FuncExpr, INT8OID};

use crate::rewrite::marker::find_marker;
use crate::rewrite::outlines::{has_large_groups, may_be_large};
use crate::rewrite::parts;
use crate::rewrite::read::{Context, Reading};
use crate::rewrite::write::write;
use crate::server::tree::{Expr, P, any_in_level, items};

struct Server<'a> {
    reading: &'a Reading,
    context: &'a Context,
}

pub fn share(reading: &mut Reading, context: &Context) {
    if context.catalog.outline().is_some() {
        let mut plan = reading.plan.clone();
        share::apply(&mut plan, &Server { reading, context });
        reading.plan = plan;
    }
}

impl Advice for Server<'_> {
    fn stores_large_lineage(&self, source: &Source) -> bool {
        let Some(&(_, column)) = source.columns.iter().find(|it| Some(it.0) == source.lineage) else { return false };
        let entry = self.reading.parts.entry(source.entry).entry;
        // A subquery that asks for its own lineage cannot be planned before it is rewritten.
        let is_unwritten = P::of(entry.subquery).is_some_and(|subquery| find_marker(subquery).is_some());
        is_unwritten || may_be_large(entry, column, self.context.catalog)
    }

    fn has_large_groups(&self, aggregate: &Rel) -> bool {
        if !aggregate.free().is_empty() || aggregate.any(|rel| matches!(rel, Rel::Scan(_))) {
            return true;
        }
        let outputs = aggregate.defined().into_iter().copied().collect();
        let alone = Plan { root: aggregate.clone(), outputs, columns: self.reading.plan.columns.clone() };
        let query = write(&alone, self.reading, self.context.catalog, &mut self.context.ctes.clone());
        find_marker(query).is_some() || has_large_groups(query)
    }

    fn is_measured(&self, template: Handle, argument: usize) -> bool {
        let catalog = self.context.catalog;
        let lineage = catalog.lineage;
        let measures = [
            catalog.function(c"conf", &[lineage]),
            catalog.function(c"conf", &[lineage, lineage]),
            catalog.function(c"log_conf", &[lineage]),
            catalog.function(c"conf_at_least", &[lineage, FLOAT8OID]),
            catalog.function(c"approx_conf", &[lineage, FLOAT8OID, BOOLOID, FLOAT8OID, lineage, INT8OID]),
        ];
        let hole = parts::hole(argument, catalog.constant(true));
        let takes_it = |call: P<FuncExpr>| items(call.args).into_iter().any(|it: Expr| it.equals(hole));
        let is_measure =
            |node: Expr| node.cast().is_some_and(|it: P<FuncExpr>| measures.contains(&it.funcid) && takes_it(it));
        any_in_level(self.reading.parts.get::<pg_sys::Node>(template), is_measure)
    }
}
