//! The rows of a recursion, by a *handle* to its derivations.
//!
//! A handle is their fingerprint. If the store had no room for them, they follow it, packed: so a recursion may run
//! any number of times in one statement.

use std::rc::Rc;

use super::derivations::{Derivations, Steps, row_number};
use super::settle::expand;
use super::stand_in::StandIn;
use super::store::Store;
use crate::budget::Budget;
use crate::error::{Error, Kind, Result};
use crate::lineage::{Builder, Lineage};

/// A handle to the derivations that the steps make.
pub fn derive(steps: Steps, store: &mut Store, budget: &Budget) -> Result<Vec<u8>> {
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
