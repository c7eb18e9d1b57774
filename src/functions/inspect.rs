//! Looking inside values, and exchanging them with other programs.

use lineage_engine::answer::atoms_of;
use lineage_engine::exchange;
use lineage_engine::formula::{Gates, Lit};
use lineage_engine::inspect::{Picture, explain};
use lineage_engine::lineage::{Builder, Decoded};
use lineage_engine::nnf::Space;
use pgrx::pg_sys::FunctionCallInfo;
use pgrx::prelude::*;

use crate::functions::circuits::{ask, stored};
use crate::functions::questions::atom_rows;
use crate::server::datum::{Circuit, Columns, Text, Value, Varlena, or_false};
use crate::server::host::compute;

#[pg_extern(sql = false)]
fn lineage_events(value: Value<'_>, fcinfo: FunctionCallInfo) -> SetOfIterator<'static, Varlena> {
    let (columns, mut names) = (Columns::of(fcinfo), Builder::default());
    let space = compute(|budget| {
        let atoms = atoms_of(value.0.into(), &mut names, budget)?;
        Ok(Space::of_lineage(&Decoded { atoms, gates: Gates::default(), root: Lit::TRUE }, budget)?.0)
    });
    SetOfIterator::new(atom_rows(space).map(move |row| columns.row(row)))
}

#[pg_extern(sql = false)]
fn lineage_explain(value: Option<Value<'_>>) -> SetOfIterator<'static, Varlena> {
    SetOfIterator::new(compute(|budget| explain(or_false(value), budget)).into_iter().map(|line| Varlena::text(&line)))
}

#[pg_extern(sql = false)]
fn lineage_dot(value: Option<Value<'_>>) -> Varlena {
    Varlena::text(&compute(|budget| Picture::of_lineage(or_false(value), budget)).to_dot())
}

#[pg_extern(sql = false)]
fn lineage_svg(value: Option<Value<'_>>) -> Varlena {
    Varlena::text(&compute(|budget| Picture::of_lineage(or_false(value), budget)).to_svg())
}

#[pg_extern(sql = false)]
fn compiled_dot(circuit: Circuit<'_>) -> Varlena {
    Varlena::text(&ask(circuit, |circuit, _| Picture::of_circuit(&circuit)).to_dot())
}

#[pg_extern(sql = false)]
fn compiled_svg(circuit: Circuit<'_>) -> Varlena {
    Varlena::text(&ask(circuit, |circuit, _| Picture::of_circuit(&circuit)).to_svg())
}

#[pg_extern(sql = false)]
fn lineage_from_dimacs(dimacs: Text<'_>) -> Varlena {
    Varlena::new(&compute(|budget| exchange::from_dimacs(dimacs.0, budget)))
}

#[pg_extern(sql = false)]
fn lineage_to_dimacs(value: Option<Value<'_>>) -> Varlena {
    Varlena::text(&compute(|budget| exchange::to_dimacs(or_false(value), budget)))
}

#[pg_extern(sql = false)]
fn weighted_count(dimacs: Text<'_>) -> f64 {
    compute(|budget| exchange::weighted_count(dimacs.0, budget))
}

#[pg_extern(sql = false)]
fn compiled_export(circuit: Circuit<'_>, format: Text<'_>) -> Varlena {
    Varlena::text(&ask(circuit, |circuit, budget| exchange::export(&circuit, format.0, budget)))
}

#[pg_extern(sql = false)]
fn compiled_import(circuit: Option<Text<'_>>, format: Option<Text<'_>>, vtree: Option<Text<'_>>) -> Option<Varlena> {
    let (circuit, format) = (circuit?, format?);
    Some(stored(|budget| exchange::import(circuit.0, format.0, vtree.map(|vtree| vtree.0), budget)))
}
