//! The type `compiled_lineage`, and its compilers.

use std::ffi::CStr;

use lineage_engine::budget::Budget;
use lineage_engine::compilers::{self, SddOptions, Source};
use lineage_engine::error::{Kind, Result};
use lineage_engine::lineage::{Lineage, parse};
use lineage_engine::network;
use lineage_engine::nnf::Compiled;
use pgrx::Internal;
use pgrx::pg_sys::FunctionCallInfo;
use pgrx::prelude::*;

use crate::functions::value::receive;
use crate::server::datum::{Circuit, Columns, Json, Text, Texts, Value, Varlena, from_server, or_false};
use crate::server::error::required;
use crate::server::host::compute;

/// The stored form of what `work` compiles.
pub fn stored(work: impl FnOnce(&Budget) -> Result<Compiled>) -> Varlena {
    Varlena::new(&compute(|budget| work(budget)?.to_bytes(budget)))
}

/// Asks a question of a stored circuit.
pub fn ask<T>(circuit: Circuit, question: impl FnOnce(Compiled, &Budget) -> Result<T>) -> T {
    compute(|budget| question(circuit.0.load(budget)?, budget))
}

/// A lineage's text is taken too, as a lineage is wherever a circuit is wanted.
#[pg_extern(sql = false)]
fn compiled_in(text: &CStr) -> Varlena {
    let text = from_server(text.to_bytes());
    stored(|budget| match compilers::from_text(text, budget) {
        Err(error) if error.kind() == Kind::Syntax && !text.trim_start().starts_with(['{', '[']) => {
            compilers::any_circuit(Lineage(&parse(text, budget)?), budget)
        }
        circuit => circuit,
    })
}

#[pg_extern(sql = false)]
fn lineage_to_compiled(value: Value<'_>) -> Varlena {
    stored(|budget| compilers::any_circuit(value.0, budget))
}

#[pg_extern(sql = false)]
fn compiled_out(circuit: Circuit<'_>) -> Varlena {
    Varlena::cstring(&ask(circuit, |circuit, budget| circuit.to_text(budget)))
}

#[pg_extern(sql = false)]
fn compiled_recv(message: Internal) -> Varlena {
    stored(|budget| compilers::from_wire(receive(message), budget))
}

#[pg_extern(sql = false)]
fn compiled_send(circuit: Circuit<'_>) -> Varlena {
    Varlena::new(&ask(circuit, |circuit, budget| circuit.to_wire(budget)))
}

#[pg_extern(sql = false)]
fn compiled_to_lineage(circuit: Circuit<'_>) -> Varlena {
    Varlena::new(&ask(circuit, |circuit, budget| circuit.to_lineage(budget)))
}

#[pg_extern(sql = false)]
fn compiled_reweight(circuit: Circuit<'_>, weights: Json<'_>, strict: bool) -> Varlena {
    Varlena::joined(&compute(|budget| circuit.0.reweight(weights.0, strict, budget)))
}

#[pg_extern(sql = false)]
fn compiled_info(circuit: Circuit<'_>, fcinfo: FunctionCallInfo) -> Varlena {
    let (kind, counts) = ask(circuit, |circuit, budget| {
        let counts = [circuit.space.variables().len(), circuit.nodes.len(), circuit.size()].map(Some);
        Ok((circuit.kind.name(), [counts[0], counts[1], counts[2], circuit.width(budget)?]))
    });
    let [variables, nodes, size, width] = counts.map(|count| count.map(|count| count as i64).into_datum());
    Columns::of(fcinfo).row([Some(Varlena::text(kind).0), variables, nodes, size, width])
}

#[pg_extern(sql = false)]
fn compile_sdd(
    value: Option<Value<'_>>,
    vtree: Option<Json<'_>>,
    constrained: Option<Texts>,
    minimize: Option<bool>,
) -> Varlena {
    let constrained = constrained.map_or(Vec::new(), |names| names.0);
    let options =
        SddOptions { vtree: vtree.map(|it| it.0), constrained: &constrained, minimise: required(minimize, "minimize") };
    stored(|budget| compilers::to_sdd(Source::new(or_false(value), budget)?, options, budget))
}

#[pg_extern(sql = false)]
fn compile_network(bif: Option<Text<'_>>, constrained: Option<Texts>) -> Option<Varlena> {
    let (bif, constrained) = (bif?, constrained.map_or(Vec::new(), |names| names.0));
    Some(stored(|budget| {
        let source = Source::new(Lineage(&network::read(bif.0, budget)?.joint(budget)?), budget)?;
        compilers::to_sdd(source, SddOptions { vtree: None, constrained: &constrained, minimise: true }, budget)
    }))
}

#[pg_extern(sql = false)]
fn compile_obdd(value: Option<Value<'_>>, ordering: Option<Texts>) -> Varlena {
    stored(|budget| {
        compilers::to_obdd(Source::new(or_false(value), budget)?, ordering.as_ref().map(|it| &it.0[..]), budget)
    })
}

#[pg_extern(sql = false)]
fn compile_ddnnf(value: Option<Value<'_>>) -> Varlena {
    stored(|budget| compilers::to_ddnnf(Source::new(or_false(value), budget)?, budget))
}

#[pg_extern(sql = false)]
fn compile_fbdd(value: Option<Value<'_>>) -> Varlena {
    stored(|budget| {
        compilers::ddnnf_to_fbdd(&compilers::to_ddnnf(Source::new(or_false(value), budget)?, budget)?, budget)
    })
}

#[pg_extern(sql = false)]
fn compile_dsdnnf(value: Option<Value<'_>>) -> Varlena {
    stored(|budget| Ok(compilers::to_dsdnnf(Source::new(or_false(value), budget)?, budget)?.0))
}
