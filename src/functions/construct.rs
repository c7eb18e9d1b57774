//! Building lineage: events, choices, operators and `reweight`.

use lineage_engine::answer;
use lineage_engine::error::quoted;
use lineage_engine::lineage::{self, Atom, Lineage};
use pgrx::prelude::*;

use crate::server::datum::{Json, Text, Value, Varlena, or_false};
use crate::server::error::{OrRaise, raise_null};
use crate::server::host::{build, compute};

/// An event if there is no outcome.
pub fn atom(name: &str, outcome: Option<&str>, p: Option<f64>) -> Varlena {
    let atom = Atom::new(name, outcome, p.unwrap_or(0.0)).or_raise();
    if p.is_none() {
        raise_null(format_args!("the probability of {}", atom.describe()));
    }
    let mut bytes = Vec::with_capacity(name.len() + 32);
    compute(|budget| atom.write(&mut bytes, budget));
    Varlena::new(&bytes)
}

fn outcome(name: &str, outcome: Option<Text>, p: Option<f64>) -> Varlena {
    let outcome = outcome.unwrap_or_else(|| raise_null(format_args!("the outcome of choice {}", quoted(name))));
    atom(name, Some(outcome.0), p)
}

fn plain<'a>(name: Option<Text<'a>>, of: &str) -> &'a str {
    name.unwrap_or_else(|| raise_null(format_args!("the name of {of}"))).0
}

fn keyed(family: Option<Text>, key: Option<impl std::fmt::Display>, of: &str) -> String {
    let family = family.unwrap_or_else(|| raise_null(format_args!("the family of {of}"))).0;
    let key = key.unwrap_or_else(|| raise_null(format_args!("the key of {of} in family {}", quoted(family))));
    format!("{family}({key})")
}

#[pg_extern(sql = false)]
fn event_named(name: Option<Text<'_>>, p: Option<f64>) -> Varlena {
    atom(plain(name, "an event"), None, p)
}

#[pg_extern(sql = false)]
fn event_numbered(family: Option<Text<'_>>, key: Option<i64>, p: Option<f64>) -> Varlena {
    atom(&keyed(family, key, "an event"), None, p)
}

#[pg_extern(sql = false)]
fn event_keyed(family: Option<Text<'_>>, key: Option<Text<'_>>, p: Option<f64>) -> Varlena {
    atom(&keyed(family, key.map(|key| key.0), "an event"), None, p)
}

#[pg_extern(sql = false)]
fn choice_named(name: Option<Text<'_>>, taken: Option<Text<'_>>, p: Option<f64>) -> Varlena {
    outcome(plain(name, "a choice"), taken, p)
}

#[pg_extern(sql = false)]
fn choice_numbered(family: Option<Text<'_>>, key: Option<i64>, taken: Option<Text<'_>>, p: Option<f64>) -> Varlena {
    outcome(&keyed(family, key, "a choice"), taken, p)
}

#[pg_extern(sql = false)]
fn choice_keyed(family: Option<Text<'_>>, key: Option<Text<'_>>, taken: Option<Text<'_>>, p: Option<f64>) -> Varlena {
    outcome(&keyed(family, key.map(|key| key.0), "a choice"), taken, p)
}

#[pg_extern(sql = false)]
fn lineage_from_bool(value: bool) -> Varlena {
    Varlena::new(if value { Lineage::TRUE.0 } else { Lineage::FALSE.0 })
}

#[pg_extern(sql = false)]
fn lineage_conjoin(a: Option<Value<'_>>, b: Option<Value<'_>>) -> Varlena {
    build(|builder, budget| {
        let inputs = [builder.add(or_false(a), budget)?, builder.add(or_false(b), budget)?];
        Ok(builder.and(inputs))
    })
}

#[pg_extern(sql = false)]
fn lineage_disjoin(a: Option<Value<'_>>, b: Option<Value<'_>>) -> Varlena {
    build(|builder, budget| {
        let inputs = [builder.add(or_false(a), budget)?, builder.add(or_false(b), budget)?];
        Ok(builder.or(inputs))
    })
}

#[pg_extern(sql = false)]
fn lineage_not(value: Option<Value<'_>>) -> Varlena {
    build(|builder, budget| Ok(!builder.add(or_false(value), budget)?))
}

#[pg_extern(sql = false)]
fn reweight(value: Value<'_>, weights: Json<'_>, strict: bool) -> Varlena {
    Varlena::new(&compute(|budget| lineage::reweight(value.0, weights.0, strict, budget)))
}

#[pg_extern(sql = false)]
fn lineage_equivalent(a: Option<Value<'_>>, b: Option<Value<'_>>) -> bool {
    compute(|budget| answer::equivalent(or_false(a), or_false(b), budget))
}
