//! The events that stand for parts. Their names start with a zero byte, which those of real events cannot hold.

use crate::budget::Budget;
use crate::error::Result;
use crate::lineage::{Atom, Lineage};

const HELD: &[u8] = b"\0h";
const CARRIED: &[u8] = b"\0c";
const DERIVED: &[u8] = b"\0d";

pub(super) enum StandIn<'a> {
    /// The fingerprint of a value that the store holds.
    Held(u128),
    /// A value that the store had no room for.
    Carried(Lineage<'a>),
    /// The fingerprint of derivations that the store holds, and one of their rows.
    Derived(u128, u32),
}

impl<'a> StandIn<'a> {
    pub fn of(atom: &Atom<'a>) -> Option<Self> {
        match atom.name.split_at_checked(HELD.len())? {
            (HELD, fingerprint) => Some(Self::Held(u128::from_be_bytes(fingerprint.try_into().ok()?))),
            (CARRIED, value) => Some(Self::Carried(Lineage(value))),
            (DERIVED, rest) => {
                let (fingerprint, row) = rest.split_first_chunk()?;
                Some(Self::Derived(u128::from_be_bytes(*fingerprint), u32::from_be_bytes(row.try_into().ok()?)))
            }
            _ => None,
        }
    }

    /// Whether an outline has any.
    pub fn is_in(outline: Lineage, budget: &Budget) -> Result<bool> {
        Ok(match outline.as_literal() {
            Some((atom, _)) => StandIn::of(&atom).is_some(),
            None => outline.decode_compound(budget)?.atoms.iter().any(|atom| StandIn::of(atom).is_some()),
        })
    }

    /// The outline that is just this. Its probability is never used.
    pub fn outline(&self) -> Vec<u8> {
        let event = Lineage::nameless_event(0.5);
        match self {
            Self::Held(fingerprint) => [&event, HELD, &fingerprint.to_be_bytes()].concat(),
            Self::Carried(value) => [&event, CARRIED, value.0].concat(),
            Self::Derived(fingerprint, row) => {
                [&event, DERIVED, &fingerprint.to_be_bytes(), &row.to_be_bytes()].concat()
            }
        }
    }
}
