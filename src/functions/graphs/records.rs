//! The state of an aggregate over edges: records, end to end. They pass only between the processes of one server.
//!
//! A record is a tag, two nodes and, for an edge, a lineage. Each of those three has its length before it.

use lineage_engine::graph::Way;
use lineage_engine::lineage::Lineage;

const EDGE: u8 = 0;
const DIRECTED: u8 = 1;
const UNDIRECTED: u8 = 2;

/// The length that stands for NULL. No value is longer than 1 GB.
const NULL: u32 = u32::MAX;

#[derive(Clone, Copy)]
pub enum Kind<'a> {
    Edge(Lineage<'a>),
    /// The ends are the source and the target of a path.
    Question(Way),
}

#[derive(Clone, Copy)]
pub struct Record<'a> {
    pub kind: Kind<'a>,
    /// The spelling of each, or `None` for a NULL.
    pub ends: [Option<&'a [u8]>; 2],
}

impl<'a> Record<'a> {
    #[inline]
    fn fields(self) -> impl Iterator<Item = Option<&'a [u8]>> {
        let label = if let Kind::Edge(label) = self.kind { Some(Some(label.0)) } else { None };
        self.ends.into_iter().chain(label)
    }

    #[inline]
    pub fn size(self) -> usize {
        1 + self.fields().map(|field| size_of::<u32>() + field.map_or(0, <[u8]>::len)).sum::<usize>()
    }

    /// Writes it into exactly [`Self::size`] bytes.
    #[inline]
    pub fn write(self, mut out: &mut [u8]) {
        let mut put = |bytes: &[u8]| out.split_off_mut(..bytes.len()).expect("it has room").copy_from_slice(bytes);
        put(&[match self.kind {
            Kind::Edge(_) => EDGE,
            Kind::Question(Way::One) => DIRECTED,
            Kind::Question(Way::Both) => UNDIRECTED,
        }]);
        for field in self.fields() {
            put(&field.map_or(NULL, |bytes| bytes.len() as u32).to_ne_bytes());
            put(field.unwrap_or_default());
        }
    }

    pub fn all_in(mut chunk: &'a [u8]) -> impl Iterator<Item = Self> {
        std::iter::from_fn(move || {
            let tag = *chunk.split_off_first()?;
            let ends = [take_field(&mut chunk), take_field(&mut chunk)];
            let kind = match tag {
                DIRECTED => Kind::Question(Way::One),
                UNDIRECTED => Kind::Question(Way::Both),
                _ => Kind::Edge(take_field(&mut chunk).map_or(Lineage::FALSE, Lineage)),
            };
            Some(Self { kind, ends })
        })
    }
}

#[inline]
fn take_field<'a>(chunk: &mut &'a [u8]) -> Option<&'a [u8]> {
    let (len, rest) = chunk.split_first_chunk().expect("a record is cut short");
    let len = Some(u32::from_ne_bytes(*len)).filter(|&len| len != NULL);
    let (field, rest) = rest.split_at(len.unwrap_or(0) as usize);
    *chunk = rest;
    len.map(|_| field)
}
