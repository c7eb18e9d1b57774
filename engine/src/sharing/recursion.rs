//! The rows of a recursion, by a *handle* to its derivations.
//!
//! A handle is their fingerprint. If the store had no room for them, they follow it, packed: so a recursion may run
//! any number of times in one statement.

use std::rc::Rc;

use super::derivations::{Derivations, Row, Steps, row_number};
use super::settle::expand;
use super::stand_in::StandIn;
use super::store::Store;
use crate::budget::Budget;
use crate::error::{Error, Kind, Result};
use crate::formula::Lit;
use crate::lineage::{Builder, Lineage};

/// A handle to the derivations that the steps make.
pub fn derive(mut steps: Steps, store: &mut Store, budget: &Budget) -> Result<Vec<u8>> {
    steps.splice(|label| split_off_row(label, store, budget), budget)?;
    let real = |label: Lineage| {
        if !StandIn::is_in(label, budget)? {
            return Ok(None);
        }
        let mut builder = Builder::default();
        let root = expand(label, store, &mut builder, budget)?;
        builder.into_bytes(root, budget).map(Some)
    };
    let derivations = Rc::new(steps.finish(real, budget)?);
    let mut handle = derivations.fingerprint.to_be_bytes().to_vec();
    if !store.hold(&derivations, budget) {
        handle.extend(derivations.pack(budget)?);
    }
    Ok(handle)
}

/// An outline as the conjunction of a row and the rest, if it is one.
fn split_off_row(outline: Lineage, store: &Store, budget: &Budget) -> Result<Option<(Row, Vec<u8>)>> {
    if !StandIn::is_in(outline, budget)? {
        return Ok(None);
    }
    let formula = outline.decode_compound(budget)?;
    let is_conjunction = formula.root.is_gate() && !formula.root.is_negated();
    let conjuncts = if is_conjunction { &formula.gates[formula.root.index()] } else { &[formula.root][..] };
    for conjunct in conjuncts.iter().filter(|it| it.is_variable() && !it.is_negated()) {
        if let Some(StandIn::Derived(fingerprint, row)) = StandIn::of(&formula.atoms[conjunct.index()]) {
            let mut builder = Builder::default();
            let mut atoms = formula.atoms.iter().map(|&it| builder.atom(it, budget)).collect::<Result<Vec<Lit>>>()?;
            atoms[conjunct.index()] = Lit::TRUE;
            let rest = builder.add_gates(&formula, &atoms, budget)?;
            return Ok(Some((store.row_of(fingerprint, row)?, builder.into_bytes(rest, budget)?)));
        }
    }
    Ok(None)
}

/// The derivations, and whether the store holds them.
fn open(handle: &[u8], store: &mut Store, budget: &Budget) -> Result<(Rc<Derivations>, bool)> {
    match handle.split_first_chunk() {
        Some((fingerprint, [])) => Ok((store.derivations(u128::from_be_bytes(*fingerprint))?, true)),
        Some((fingerprint, packed)) => Ok((store.unpacked(u128::from_be_bytes(*fingerprint), packed, budget)?, false)),
        None => Err(Error::new(Kind::Corrupt, "a lineage_derivations value is damaged")),
    }
}

/// The lineage of a row.
pub fn derived(handle: &[u8], id: i64, store: &mut Store, budget: &Budget) -> Result<Vec<u8>> {
    open(handle, store, budget)?.0.lineage(row_number(id)?, budget)
}

/// An outline of the lineage of a row.
pub fn outline_derived(handle: &[u8], id: i64, store: &mut Store, budget: &Budget) -> Result<Vec<u8>> {
    let ((derivations, is_held), row) = (open(handle, store, budget)?, row_number(id)?);
    if is_held && derivations.evident(row).is_none() {
        return Ok(StandIn::Derived(derivations.fingerprint, row).outline());
    }
    let real = derivations.lineage(row, budget)?;
    if store.is_large(Lineage(&real)) { store.share(Lineage(&real), None, budget) } else { Ok(real) }
}
