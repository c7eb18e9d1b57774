//! Short names and lists that own no memory, so that a million are dropped at once.

use std::borrow::Cow;
use std::ops::Deref;

use compact_str::CompactString;
use serde::{Deserialize, Deserializer, Serialize};
use smallvec::{Array, SmallVec};

#[derive(Serialize)]
#[serde(untagged)]
pub enum Text<'a> {
    Borrowed(&'a str),
    Owned(CompactString),
}

impl<'a> Text<'a> {
    pub fn lossy(bytes: &'a [u8]) -> Self {
        match String::from_utf8_lossy(bytes) {
            Cow::Borrowed(text) => Self::Borrowed(text),
            Cow::Owned(text) => Self::Owned(text.into()),
        }
    }
}

impl<'de> Deserialize<'de> for Text<'_> {
    fn deserialize<D: Deserializer<'de>>(input: D) -> Result<Self, D::Error> {
        CompactString::deserialize(input).map(Self::Owned)
    }
}

impl Deref for Text<'_> {
    type Target = str;

    fn deref(&self) -> &str {
        match self {
            Self::Borrowed(text) => text,
            Self::Owned(text) => text,
        }
    }
}

pub fn list<A: Array>(items: Vec<A::Item>) -> SmallVec<A> {
    if items.len() <= A::size() { items.into_iter().collect() } else { SmallVec::from_vec(items) }
}

/// By way of a `Vec`, which does not trust the length that the input claims.
pub fn read_list<'de, D: Deserializer<'de>, A: Array<Item: Deserialize<'de>>>(
    input: D,
) -> Result<SmallVec<A>, D::Error> {
    Vec::deserialize(input).map(list)
}
