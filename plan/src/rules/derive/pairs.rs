//! Where rows are sorted by an uncertain value, which come before a row is uncertain too. So each is compared with each.
//!
//!     SELECT k, conf() FROM (SELECT k FROM r GROUP BY k ORDER BY sum(x) DESC LIMIT 1) q

use std::collections::BTreeMap;

use super::{Derived, Deriver};
use crate::{
    Aggregator, Column, Comparison, Direction, Expr, Function, Random, Rel, Result, Scan, SortKey, Span, Stored,
};

/// The lineage that one variable is sorted strictly before another.
fn precedes(first: Column, second: Column, direction: Direction) -> Expr {
    let comparison = if direction.is_descending { Comparison::Greater } else { Comparison::Less };
    let [null, other] = if direction.has_nulls_first { [first, second] } else { [second, first] };
    let is_null = |column: Column| Random::IsNull.of([column.into()]);
    let by_null = Expr::conjunction(vec![is_null(null), Function::Negate.of([is_null(other)])]);
    Expr::disjunction(vec![Random::Compare(comparison).of([first.into(), second.into()]), by_null])
}

impl Deriver<'_> {
    /// Leaves each key certain, or a number that can be compared whole.
    pub(super) fn prepare_order(&mut self, rows: &mut Derived, order: &mut [SortKey]) -> Result<()> {
        for key in order.iter_mut() {
            self.prepare(rows, &mut key.value)?;
            if key.direction.is_none() || !self.is_numeric(&key.value) {
                self.make_certain(rows, &mut key.value)?;
            }
        }
        rows.resolve(order.iter_mut().map(|key| &mut key.value));
        Ok(())
    }

    /// An aggregate of the lineages under which each other row of the partition is there, and is before this one.
    pub(super) fn aggregate_pairs(
        &mut self,
        rows: &mut Derived,
        function: Aggregator,
        lineage: Column,
        (partition, order): (Vec<SortKey>, Vec<SortKey>),
        span: Span,
    ) -> Result<Column> {
        let mut keys = Vec::new();
        for key in order {
            keys.push(match key.direction.filter(|_| self.varies(&key.value)) {
                Some(direction) => {
                    let variable = self.operand(rows, &key.value)?;
                    (rows.column_for(variable, self.columns.add(c"key")), direction)
                }
                None => (self.rank_by(&mut rows.rel, vec![key]), Direction::default()),
            });
        }
        let partition = self.rank_by(&mut rows.rel, partition);
        let (stored, own, number) = Stored::of(std::mem::take(&mut rows.rel), self.columns);
        keys.extend((span == Span::Earlier).then_some((number, Direction::default())));

        let other: BTreeMap<Column, Column> = own.columns.iter().map(|it| (it.0, self.columns.like(it.0))).collect();
        let is_same = |column: Column| Function::Same.of([column.into(), other[&column].into()]);
        let others = Scan { of: own.of, columns: own.columns.iter().map(|it| (other[&it.0], it.1)).collect() };
        let others = Rel::Scan(others).filter(vec![is_same(partition), Function::Not.of([is_same(number)])]);
        let is_before = keys.into_iter().rfold(Expr::always(false), |by_later_keys, (key, direction)| {
            let is_not_after = Function::Negate.of([precedes(key, other[&key], direction)]);
            Expr::disjunction(vec![
                precedes(other[&key], key, direction),
                Expr::conjunction(vec![is_not_after, by_later_keys]),
            ])
        });
        rows.rel = Rel::Scan(own);
        let counted = Expr::conjunction(vec![other[&lineage].into(), is_before]);
        let result = self.summarise(rows, others, function, vec![counted], None);
        rows.rel.update(|reader| stored.read_by(reader));
        Ok(result)
    }
}
