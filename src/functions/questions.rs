//! Questions on compiled circuits.

use lineage_engine::budget::Budget;
use lineage_engine::compilers;
use lineage_engine::error::{Error, Result};
use lineage_engine::nnf::{Compiled, Influence, Models, Samples, Space, World, decimal_ceiling};
use pgrx::AnyNumeric;
use pgrx::pg_sys::FunctionCallInfo;
use pgrx::prelude::*;

use crate::functions::circuits::ask;
use crate::server::datum::{Circuit, Columns, Json, Value, Values, Varlena, or_false};
use crate::server::error::{OrRaise, required};
use crate::server::host::compute;

#[pg_extern(sql = false)]
fn compiled_conf(circuit: Option<Circuit<'_>>) -> f64 {
    circuit.map_or(0.0, |circuit| compute(|budget| circuit.0.probability(budget)).to_f64())
}

#[pg_extern(sql = false)]
fn compiled_log_conf(circuit: Option<Circuit<'_>>) -> f64 {
    circuit.map_or(f64::NEG_INFINITY, |circuit| compute(|budget| circuit.0.probability(budget)).ln())
}

#[pg_extern(sql = false)]
fn model_count(circuit: Circuit<'_>) -> Varlena {
    Varlena::numeric(&ask(circuit, |circuit, budget| circuit.model_count(budget)))
}

#[pg_extern(sql = false)]
fn majmajsat(circuit: Circuit<'_>, threshold: AnyNumeric) -> Varlena {
    let infinite = || Error::argument(format!("the threshold is {threshold}, and must be a finite number"));
    let least = decimal_ceiling(&threshold.to_string()).ok_or_else(infinite).or_raise();
    Varlena::numeric(&ask(circuit, |circuit, budget| circuit.majmajsat(&least, budget)))
}

fn world_row(columns: Columns, space: &Space, (world, p): (World, f64)) -> Varlena {
    columns.row([Some(Varlena::jsonb(&compute(|budget| space.write_world(&world, budget))).0), p.into_datum()])
}

/// The row that `find` gives, if any.
fn likeliest(
    circuit: Circuit,
    find: impl FnOnce(&Compiled, &Budget) -> Result<Option<(World, f64)>>,
    columns: Columns,
) -> SetOfIterator<'static, Varlena> {
    let (best, space) = ask(circuit, |circuit, budget| Ok((find(&circuit, budget)?, circuit.space)));
    SetOfIterator::new(best.into_iter().map(move |best| world_row(columns, &space, best)))
}

#[pg_extern(sql = false)]
fn most_probable_assignment(circuit: Circuit<'_>, fcinfo: FunctionCallInfo) -> SetOfIterator<'static, Varlena> {
    likeliest(circuit, Compiled::most_probable_assignment, Columns::of(fcinfo))
}

#[pg_extern(sql = false)]
fn same_decision_prob(
    decision: Option<Value<'_>>,
    observe: Option<Values<'_>>,
    threshold: Option<f64>,
    given: Option<Value<'_>>,
) -> f64 {
    let (observed, threshold) = (required(observe, "observe").0, required(threshold, "threshold"));
    compute(|budget| compilers::same_decision(or_false(decision), &observed, threshold, or_false(given), budget))
}

#[pg_extern(sql = false)]
fn compiled_same_decision_prob(circuit: Circuit<'_>, decision: Json<'_>, threshold: f64, evidence: Json<'_>) -> f64 {
    ask(circuit, |circuit, budget| {
        let decision = circuit.space.read_world(&decision.parse(), "the decision")?;
        circuit.same_decision(
            &decision,
            threshold,
            &circuit.space.read_world(&evidence.parse(), "the evidence")?,
            budget,
        )
    })
}

#[pg_extern(sql = false)]
fn most_probable_world(circuit: Circuit<'_>, fcinfo: FunctionCallInfo) -> SetOfIterator<'static, Varlena> {
    likeliest(circuit, Compiled::most_probable_world, Columns::of(fcinfo))
}

#[pg_extern(sql = false)]
fn models(circuit: Circuit<'_>, fcinfo: FunctionCallInfo) -> SetOfIterator<'static, Varlena> {
    let (columns, mut models) = (Columns::of(fcinfo), ask(circuit, |circuit, _| Models::new(circuit)));
    SetOfIterator::new(std::iter::from_fn(move || {
        let model = compute(|budget| models.next(budget))?;
        Some(world_row(columns, &models.circuit.space, model))
    }))
}

#[pg_extern(sql = false)]
fn sample_worlds(
    circuit: Option<Circuit<'_>>,
    n: Option<i64>,
    seed: Option<i64>,
    fcinfo: FunctionCallInfo,
) -> SetOfIterator<'static, Varlena> {
    let (columns, n) = (Columns::of(fcinfo), required(n, "n"));
    if n < 0 {
        Err(Error::argument(format!("n is {n}, and must not be negative"))).or_raise()
    }
    // SAFETY: random() takes no argument. Using it lets setseed() repeat a run.
    let random = || unsafe { pgrx::direct_function_call::<f64>(pg_sys::drandom, &[]) }.map_or(0, f64::to_bits);
    let (seed, circuit) = (seed.map_or_else(random, |seed| seed as u64), required(circuit, "c"));
    let mut samples = ask(circuit, |circuit, budget| Samples::new(circuit, seed, budget));
    SetOfIterator::new((0..n).map(move |_| {
        let sample = compute(|budget| samples.next(budget));
        world_row(columns, &samples.circuit.space, sample)
    }))
}

/// The name, outcome and probability of each atom.
pub fn atom_rows(space: Space) -> impl Iterator<Item = [Option<pg_sys::Datum>; 3]> {
    let atoms = (0..space.variables().len())
        .flat_map(|number| (0..space.variables()[number].p.len()).map(move |it| (number, it)));
    atoms.collect::<Vec<_>>().into_iter().map(move |(number, index)| {
        let variable = &space.variables()[number];
        [
            Some(Varlena::text(&variable.name).0),
            variable.outcomes.get(index).map(|it| Varlena::text(it).0),
            variable.p[index].into_datum(),
        ]
    })
}

fn influence_rows((space, influences): (Space, Vec<Influence>), columns: Columns) -> SetOfIterator<'static, Varlena> {
    SetOfIterator::new(atom_rows(space).zip(influences).map(move |([name, outcome, p], it)| {
        columns.row([name, outcome, p, it.posterior.into_datum(), it.gradient.into_datum(), it.banzhaf.into_datum()])
    }))
}

fn shapley_rows((space, values): (Space, Vec<f64>), columns: Columns) -> SetOfIterator<'static, Varlena> {
    SetOfIterator::new(
        atom_rows(space).zip(values).map(move |([name, ..], value)| columns.row([name, value.into_datum()])),
    )
}

#[pg_extern(sql = false)]
fn influence(value: Value<'_>, fcinfo: FunctionCallInfo) -> SetOfIterator<'static, Varlena> {
    influence_rows(compute(|budget| compilers::influence(value.0, budget)), Columns::of(fcinfo))
}

#[pg_extern(sql = false)]
fn compiled_influence(circuit: Circuit<'_>, fcinfo: FunctionCallInfo) -> SetOfIterator<'static, Varlena> {
    let influences = ask(circuit, |circuit, budget| circuit.influence(budget).map(|all| (circuit.space, all)));
    influence_rows(influences, Columns::of(fcinfo))
}

#[pg_extern(sql = false)]
fn shapley(value: Value<'_>, fcinfo: FunctionCallInfo) -> SetOfIterator<'static, Varlena> {
    shapley_rows(compute(|budget| compilers::shapley(value.0, budget)), Columns::of(fcinfo))
}

#[pg_extern(sql = false)]
fn compiled_shapley(circuit: Circuit<'_>, fcinfo: FunctionCallInfo) -> SetOfIterator<'static, Varlena> {
    let values = ask(circuit, |circuit, budget| circuit.shapley(budget).map(|all| (circuit.space, all)));
    shapley_rows(values, Columns::of(fcinfo))
}
