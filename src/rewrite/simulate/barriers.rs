//! A security-barrier view whose tables the caller may not read.
//!
//! Thinning those tables would judge rows that the view withholds, and their errors and their intervals would tell of
//! them. So the view's own rows get their lineage derived, as for `conf()`, and only they are judged.

use std::ffi::CStr;

use lineage_plan::exposure::{Exposure, exposure};
use lineage_plan::{Rel, rules};
use pgrx::pg_sys::Query;

use super::sources::{Source, alone, deny, source_of};
use crate::rewrite::privileges::overlap_of_tables;
use crate::rewrite::read::{Purpose, Wanted, read};
use crate::rewrite::statement;
use crate::server::catalog::Catalog;
use crate::server::error::withhold_names;
use crate::server::tree::{P, make};

pub struct View {
    /// Its columns, and then each row's lineage.
    pub rows: P<Query>,
    pub sources: Vec<Source>,
    /// Whether that lineage has names which the view does not show.
    pub hides_a_table: bool,
}

impl View {
    pub fn of(query: P<Query>, index: i32, catalog: Catalog) -> Self {
        let rows = alone(query, index);
        for (column, name) in make::vars_of(rows, 1).into_iter().zip(rows.entry(1).column_names()) {
            rows.add_target(column, name);
        }
        let (of_probabilities, sources) = exposed_by(c"conf", rows, catalog);
        if !of_probabilities.revealed.is_empty() {
            deny_rows();
        }
        if of_probabilities.errors_could_tell {
            withhold_names();
        }
        let hides_a_table = !exposed_by(c"lineage", rows, catalog).0.revealed.is_empty();
        statement::rewrite_for(rows, Wanted::WithLineage(None), catalog).permissions.check();
        Self { rows, sources, hides_a_table }
    }
}

fn deny_rows() -> ! {
    deny("a world could have rows or values that a security-barrier view withholds")
}

/// What a marker beside some rows would tell, and the sources that it would read.
fn exposed_by(marker: &CStr, rows: P<Query>, catalog: Catalog) -> (Exposure, Vec<Source>) {
    let query = rows.copy();
    query.add_target(make::call(catalog.function(marker, &[]), []), marker);
    let mut context = statement::context_of(query, catalog);
    let Ok(mut reading) = read(query, &[], Wanted::Result, Purpose::Analyse, &mut context) else { deny_rows() };
    rules::prune::apply(&mut reading.plan);
    let (source, mut sources) = (|handle| source_of(reading.parts.entry(handle).entry), Vec::new());
    reading.plan.root.walk(&mut |rel| match rel {
        Rel::Source(it) if it.lineage.is_some() => sources.push(source(it.entry)),
        _ => {}
    });
    (exposure(&reading.plan, |a, b| overlap_of_tables([source(a), source(b)], catalog)), sources)
}
