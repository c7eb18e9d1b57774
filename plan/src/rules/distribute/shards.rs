//! What the rule needs of the server.

use crate::{Handle, Plan, Source};

/// How a table is partitioned over shards.
#[derive(Clone, Debug)]
pub struct Layout {
    /// Tables of one scheme keep rows with equal keys in the partitions at the same place. None if no join may rely on it.
    pub scheme: Option<usize>,
    /// The numbers of the key's columns, with 0 for an expression.
    pub key: Vec<i16>,
    pub partitions: usize,
}

pub trait Shards {
    /// None unless the source is a table whose partitions can be read in its stead.
    fn layout(&mut self, source: &Source) -> Option<Layout>;

    /// The same columns, from one partition.
    fn partition(&mut self, source: &Source, place: usize) -> Source;

    /// What combines the results of one of the server's aggregates, if anything does.
    fn second_level(&mut self, aggregate: Handle) -> Option<Handle>;

    /// The places of the partitions that a plan has to read. None if that is not known until it runs.
    fn unpruned(&mut self, plan: &Plan) -> Option<Vec<usize>>;

    /// Whether a shard would run all of a plan over partitions. None if they are not on one.
    fn runs_remotely(&mut self, plan: &Plan) -> Option<bool>;
}
