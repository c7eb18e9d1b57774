//! The events that stand for parts. Their names start with a zero byte, which those of real events cannot hold.

use crate::lineage::{Atom, Lineage};

const HELD: &[u8] = b"\0h";
const CARRIED: &[u8] = b"\0c";

pub(super) enum StandIn<'a> {
    /// The fingerprint of a value that the store holds.
    Held(u128),
    /// A value that the store had no room for.
    Carried(Lineage<'a>),
}

impl<'a> StandIn<'a> {
    pub fn of(atom: &Atom<'a>) -> Option<Self> {
        match atom.name.strip_prefix(HELD) {
            Some(fingerprint) => Some(Self::Held(u128::from_be_bytes(fingerprint.try_into().ok()?))),
            None => atom.name.strip_prefix(CARRIED).map(|bytes| Self::Carried(Lineage(bytes))),
        }
    }

    /// The outline that is just this. Its probability is never used.
    pub fn outline(&self) -> Vec<u8> {
        let event = Lineage::nameless_event(0.5);
        match self {
            Self::Held(fingerprint) => [&event, HELD, &fingerprint.to_be_bytes()].concat(),
            Self::Carried(value) => [&event, CARRIED, value.0].concat(),
        }
    }
}
