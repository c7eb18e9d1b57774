//! Advice on a statement that is valid, but probably does not mean what its author thinks.

use std::cell::Cell;

use pgrx::pg_sys::{self, Aggref, CmdType, Query, Var};

use super::ctes::Ctes;
use super::lost::likely_cause;
use super::marker::{Marker, Subject, is_built_in};
use super::nature::{Nature, Natures};
use super::simulate;
use crate::server::catalog::{Catalog, signature};
use crate::server::error::{notice, warning};
use crate::server::settings;
use crate::server::tree::{Expr, P, Visit, any_in, any_in_level, walk_with_policies};

thread_local!(static IS_REWRITING: Cell<bool> = const { Cell::new(false) });

/// While it lives, whatever is planned is a piece of a statement that gets its own advice.
struct Rewriting {
    is_nested: bool,
}

impl Drop for Rewriting {
    fn drop(&mut self) {
        IS_REWRITING.set(self.is_nested);
    }
}

/// Runs `rewrite`, and unless that refuses the statement, advises on it as it was written.
pub fn after<T>(statement: P<Query>, catalog: Catalog, rewrite: impl FnOnce() -> T) -> T {
    let rewriting = Rewriting { is_nested: IS_REWRITING.replace(true) };
    let is_wanted = settings::gives_advice() && !rewriting.is_nested && !simulate::is_running();
    let written = is_wanted.then(|| statement.copy());
    let result = rewrite();
    if let Some(written) = written {
        advise(written, catalog);
    }
    result
}

fn advise(statement: P<Query>, catalog: Catalog) {
    let mut natures = Natures::new(catalog, Ctes::default().name_apart(statement));
    let mut queries = vec![statement];
    any_in(statement, |node, _| {
        queries.extend(node.cast::<Query>());
        false
    });
    queries.retain(|query| query.commandType == CmdType::CMD_SELECT);

    // A certain branch beside an uncertain one, as the base of a recursion often is, has lost nothing.
    let mut mixed_branches = Vec::new();
    for branches in queries.iter().map(|query| query.branches()) {
        if branches.iter().any(|&branch| natures.reads_uncertain(branch)) {
            mixed_branches.extend(branches.iter().map(|branch| branch.raw::<Query>()));
        }
    }

    let (mut lost, mut plain) = (None, None);
    for query in queries {
        let markers = markers_of(query);
        let Some(&first) = markers.first() else { continue };
        if natures.reads_uncertain(query) {
            // Where an outer query derives its lineage, its aggregates apply to each world.
            let is_derived =
                query.raw::<Query>() != statement.raw() && natures.of_query(query, None) == Nature::Derived;
            if !is_derived && markers.iter().any(|&it| subject_of(it) == Some(Subject::Row)) {
                plain = plain.or_else(|| plain_aggregate(query));
            }
        } else if !mixed_branches.contains(&query.raw()) && !asks_of_stored_variable(query, &markers, catalog) {
            lost = lost.or(Some((first, query)));
        }
    }

    if let Some((marker, query)) = lost {
        let function = signature(marker.function()).0.to_string_lossy();
        let message = format!("{function}() reads no uncertain row, so it takes every row as certain");
        warning(&message, Some(&likely_cause(&natures.entries_read(query), catalog)));
    }
    if let Some(name) = plain {
        let argument = if name == "count" { "*" } else { "x" };
        let message = format!("{name}() is computed over all possible rows, whatever their probabilities");
        notice(&message, Some(&format!("For its expected value, write expected({name}({argument})).")));
    }
}

/// A query's own, without those of its subqueries.
fn markers_of(query: P<Query>) -> Vec<Marker> {
    let mut markers = Vec::new();
    any_in_level(query, |node| {
        markers.extend(Marker::of(node));
        false
    });
    markers
}

fn subject_of(marker: Marker) -> Option<Subject> {
    if let Marker::Call(call) = marker { Some(Marker::subject(call)) } else { None }
}

/// A certain row may hold an uncertain number.
fn asks_of_stored_variable(query: P<Query>, markers: &[Marker], catalog: Catalog) -> bool {
    let is_variable = |node: Expr| node.cast::<Var>().is_some() && node.base_type() == catalog.random_variable();
    markers.iter().any(|&it| matches!(subject_of(it), Some(Subject::Number | Subject::Condition)))
        && any_in_level(query, is_variable)
}

/// The first `avg`, `count` or `sum` of the select list that is neither inside a marker nor around one.
fn plain_aggregate(query: P<Query>) -> Option<&'static str> {
    let name_of = |aggregate: P<Aggref>| {
        let is_plain = is_built_in(aggregate.aggfnoid) && !Marker::is_in(aggregate);
        let name = signature(aggregate.aggfnoid).0.to_bytes();
        ["avg", "count", "sum"].into_iter().find(|it| is_plain && it.as_bytes() == name)
    };
    let mut found = None;
    for output in query.outputs() {
        walk_with_policies(output, |node, _| {
            found = found.or_else(|| node.cast().and_then(name_of));
            if Marker::of(node).is_some() || node.type_ == pg_sys::NodeTag::T_Query {
                Visit::Skip
            } else {
                Visit::Enter
            }
        });
    }
    found
}
