//! Proves that a join only ever pairs rows from partitions at the same place.
//!
//! Tables are *tied* if each row of the join so far has all its rows of them from one place. Two sets of tied tables
//! become one by equalities between the whole keys of a table in each: those are strict, so a row that an outer join has
//! filled with nulls matches nothing, wherever it is.

use std::collections::BTreeMap;

use super::shards::{Layout, Shards};
use crate::{Column, Expr, JoinKind, Key, Rel};

#[derive(Default)]
pub(super) struct Colocation {
    tables: Vec<Table>,
    /// Columns that only repeat another.
    aliases: BTreeMap<Column, Column>,
    pub partitions: usize,
    /// Whether a condition might rule out some partitions.
    pub may_be_pruned: bool,
}

struct Table {
    scheme: Option<usize>,
    /// None for a part of the key that the query does not use.
    key: Vec<Option<Column>>,
    has_computed_key: bool,
}

/// Sets of tied tables, each table by its place among all.
type Ties = Vec<Vec<usize>>;

impl Colocation {
    /// None unless all the tables are sharded and tied.
    pub fn of(rel: &Rel, shards: &mut impl Shards) -> Option<Self> {
        let mut this = Self::default();
        (this.ties(rel, shards)?.len() == 1).then_some(this)
    }

    /// Whether the keys include the whole partition key of some table.
    pub fn keeps_together(&self, keys: &[Key]) -> bool {
        let is_grouped =
            |part: &Option<Column>| part.is_some() && keys.iter().any(|key| self.plain(&key.value) == *part);
        self.tables.iter().any(|table| table.key.iter().all(is_grouped))
    }

    fn original(&self, column: Column) -> Column {
        *self.aliases.get(&column).unwrap_or(&column)
    }

    fn plain(&self, value: &Expr) -> Option<Column> {
        value.as_column().map(|column| self.original(column))
    }

    fn ties(&mut self, rel: &Rel, shards: &mut impl Shards) -> Option<Ties> {
        // No shard is sent a subquery or a set-returning function.
        if rel.expressions().iter().any(|it| it.has_subquery() || it.returns_set()) {
            return None;
        }
        match rel {
            Rel::Source(source) => {
                let Layout { scheme, key, partitions } = shards.layout(source)?;
                let column = |number: &i16| source.columns.iter().find(|it| it.1 == *number).map(|it| it.0);
                self.tables.push(Table {
                    scheme,
                    key: key.iter().map(column).collect(),
                    has_computed_key: key.contains(&0),
                });
                self.partitions = partitions;
                Some(vec![vec![self.tables.len() - 1]])
            }
            Rel::Product(members) if !members.is_empty() => {
                Some(members.iter().map(|it| self.ties(it, shards)).collect::<Option<Vec<Ties>>>()?.concat())
            }
            Rel::Extend(input, definitions) => {
                let ties = self.ties(input, shards)?;
                for definition in definitions {
                    self.aliases.extend(self.plain(&definition.value).map(|original| (definition.column, original)));
                }
                Some(ties)
            }
            Rel::Filter(input, conditions) => {
                let ties = self.ties(input, shards)?;
                Some(self.tie(ties, conditions))
            }
            Rel::Join(join) => {
                let sides = [self.ties(&join.sides[0], shards)?, self.ties(&join.sides[1], shards)?];
                let ties = self.tie(sides.concat(), &join.on);
                // A row that has no match at its own place must have none anywhere, and be at only one place.
                let is_whole = sides.iter().all(|side| side.len() == 1) && ties.len() == 1;
                (join.kind == JoinKind::Inner || is_whole).then_some(ties)
            }
            _ => None,
        }
    }

    fn tie(&mut self, ties: Ties, conditions: &[Expr]) -> Ties {
        let mut equalities = Vec::new();
        for condition in conditions {
            match condition.as_equality().map(|operands| operands.each_ref().map(|it| self.plain(it))) {
                Some([Some(a), Some(b)]) => {
                    equalities.extend([(a, b), (b, a)]);
                    // The other column may equal a constant.
                    self.may_be_pruned |= self.is_in_key(a) != self.is_in_key(b);
                }
                _ => self.may_be_pruned |= self.may_prune(condition),
            }
        }
        let mut merged = Ties::new();
        for mut set in ties {
            let (joined, apart): (Ties, Ties) = merged.into_iter().partition(|other| {
                other.iter().any(|&a| set.iter().any(|&b| self.tables[a].joins_in_place(&self.tables[b], &equalities)))
            });
            set.extend(joined.concat());
            merged = apart;
            merged.push(set);
        }
        merged
    }

    fn is_in_key(&self, column: Column) -> bool {
        self.tables.iter().any(|table| table.key.contains(&Some(self.original(column))))
    }

    fn may_prune(&self, condition: &Expr) -> bool {
        self.tables.iter().any(|table| table.has_computed_key) || condition.free().iter().any(|&it| self.is_in_key(it))
    }
}

impl Table {
    fn joins_in_place(&self, other: &Self, equalities: &[(Column, Column)]) -> bool {
        let are_equal =
            |(a, b): (&Option<Column>, &Option<Column>)| a.zip(*b).is_some_and(|it| equalities.contains(&it));
        self.scheme.is_some() && self.scheme == other.scheme && self.key.iter().zip(&other.key).all(are_equal)
    }
}
