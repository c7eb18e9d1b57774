//! LIMIT, DISTINCT ON and ranks, in each world: a row's place there is the number of that world's rows before it.
//!
//!     SELECT id, conf() FROM (SELECT id FROM r ORDER BY score DESC LIMIT 3) q
//!     … count_of(lineage) OVER (ORDER BY score DESC, lineage ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) < 3
//!
//! Ties are broken by the lineage itself, so alike in all worlds and in each reading of the subquery.

use super::variables::Variable;
use super::{Derived, Deriver, Place};
use crate::{
    Aggregation, Aggregator, Arithmetic, Column, Comparison, Definition, Error, Expr, Fold, Frame, Function, Limit,
    Over, Random, Ranking, Rel, Result, Sort, SortKey, Span, Window,
};

/// The order that some rows come in, if the query gives them one.
fn order_of(rel: &Rel) -> &[SortKey] {
    match rel {
        Rel::Sort(sort) => &sort.order,
        Rel::Filter(..) | Rel::Extend(..) | Rel::With(..) | Rel::Limit(_) | Rel::Barrier(_) => {
            order_of(rel.inputs()[0])
        }
        Rel::Product(members) if members.len() == 1 => order_of(&members[0]),
        _ => &[],
    }
}

fn successor(count: Expr) -> Expr {
    Random::Arithmetic(Arithmetic::Add).of([count, Expr::integer(1)])
}

fn values(keys: &mut [SortKey]) -> impl Iterator<Item = &mut Expr> {
    keys.iter_mut().map(|key| &mut key.value)
}

impl Deriver<'_> {
    pub(super) fn sort(&mut self, mut sort: Sort, place: Place) -> Result<Derived> {
        let mut rows = self.derive(std::mem::take(&mut sort.input), place)?;
        let picks_in_each_world = place == Place::Beneath && !sort.distinct_on.is_empty();
        self.make_data(&mut rows, values(&mut sort.distinct_on).collect())?;
        if place == Place::Outer {
            self.make_data(&mut rows, values(&mut sort.order).collect())?;
        } else if picks_in_each_world {
            self.prepare_order(&mut rows, &mut sort.order)?;
        }
        if picks_in_each_world && !self.is_one_order(&rows, &sort.order) {
            self.keep_first(&mut rows, sort.distinct_on, sort.order)?;
            return Ok(rows);
        }
        if !sort.distinct_on.is_empty() && !rows.factors.is_empty() && !sort.ranks_by_lineage {
            return Error::refuse(
                "DISTINCT ON over uncertain rows, beside conf()",
                "Put it in a subquery, where it picks among each world's rows.",
            );
        }
        // An order that differs from world to world is of use only to a LIMIT, which has its own copy.
        if sort.order.iter().any(|key| self.varies(&key.value)) {
            return Ok(rows);
        }
        Ok(Derived { rel: Rel::Sort(Box::new(Sort { input: rows.rel, ..sort })), ..rows })
    }

    /// Whether every world has the same rows, in the same order.
    fn is_one_order(&self, rows: &Derived, order: &[SortKey]) -> bool {
        rows.factors.is_empty() && !order.iter().any(|key| self.varies(&key.value))
    }

    pub(super) fn limit(&mut self, mut limit: Limit, place: Place) -> Result<Derived> {
        let mut order = if place == Place::Beneath { order_of(&limit.input).to_vec() } else { Vec::new() };
        let mut rows = self.derive(std::mem::take(&mut limit.input), place)?;
        self.prepare_order(&mut rows, &mut order)?;
        if place == Place::Outer || self.is_one_order(&rows, &order) {
            return Ok(Derived { rel: Rel::Limit(Box::new(Limit { input: rows.rel, ..limit })), ..rows });
        }
        if limit.keeps_one_row {
            self.keep_first(&mut rows, Vec::new(), order)?;
            return Ok(rows);
        }
        if limit.offset.iter().chain(&limit.count).any(|it| !it.is_pure()) {
            return Error::refuse(
                "a volatile LIMIT or OFFSET over uncertain rows",
                "Compute it in a CTE, and use its result.",
            );
        }
        if let (true, Some(count)) = (limit.keeps_a_row, &limit.count) {
            let span = if limit.with_ties { Span::Ahead } else { Span::Earlier };
            let before = self.count_before(&mut rows, Vec::new(), order, span)?;
            let rank = rows.column_for(successor(before.into()), self.columns.add(c"rank"));
            let is_kept = Random::Compare(Comparison::AtMost).of([rank.into(), count.clone()]);
            let is_kept = rows.column_for(is_kept, self.columns.add(c"is kept"));
            rows.factors.push(is_kept.into());
            return Ok(rows);
        }
        let ahead = limit
            .with_ties
            .then(|| self.count_before(&mut rows, Vec::new(), order.clone(), Span::Ahead))
            .transpose()?;
        let before = match ahead {
            Some(ahead) if limit.offset.is_none() => ahead,
            _ => self.count_before(&mut rows, Vec::new(), order, Span::Earlier)?,
        };
        let [offset, count] = [limit.offset, limit.count].map(|it| it.unwrap_or(Function::Integer(None).of([])));
        let is_kept = Random::Limit.of([before.into(), ahead.unwrap_or(before).into(), offset, count]);
        let is_kept = rows.column_for(is_kept, self.columns.add(c"is kept"));
        rows.factors.push(is_kept.into());
        Ok(rows)
    }

    pub(super) fn window(&mut self, mut window: Window, place: Place) -> Result<Derived> {
        let mut rows = self.derive(std::mem::take(&mut window.input), place)?;
        let is_rank = |call: &mut Definition| matches!(call.value, Expr::Call(Function::Rank(..), _));
        let ranks: Vec<Definition> = window.calls.extract_if(.., is_rank).collect();
        if !window.calls.is_empty() {
            let framing = window.frames.iter_mut().flat_map(|frame| {
                values(&mut frame.partition).chain(values(&mut frame.order)).chain(&mut frame.arguments)
            });
            // A window function is no function of its own row's values, so it is those that are split.
            let arguments = window.calls.iter_mut().flat_map(|call| match &mut call.value {
                Expr::Call(_, arguments) => &mut arguments[..],
                _ => &mut [],
            });
            self.make_data(&mut rows, framing.chain(arguments).collect())?;
        }
        for Definition { column, value } in ranks {
            let Expr::Call(Function::Rank(ranking, frame, of), _) = value else { continue };
            let before = self.rank(&mut rows, ranking, window.frames[frame].clone())?;
            let rank = rows.column_for(successor(before), self.columns.like(column));
            self.variables.insert(column, Variable::new(rank.into(), of));
        }
        if window.calls.is_empty() {
            return Ok(rows);
        }
        if place == Place::Beneath && !rows.factors.is_empty() {
            return Err(Error::OTHER_WINDOW);
        }
        window.input = rows.rel;
        Ok(Derived { rel: Rel::Window(Box::new(window)), ..rows })
    }

    /// One less than a row's rank.
    fn rank(&mut self, rows: &mut Derived, ranking: Ranking, frame: Frame) -> Result<Expr> {
        let Frame { mut partition, mut order, .. } = frame;
        self.make_data(rows, values(&mut partition).collect())?;
        self.prepare_order(rows, &mut order)?;
        Ok(match ranking {
            Ranking::RowNumber => self.count_before(rows, partition, order, Span::Earlier)?.into(),
            _ if order.is_empty() => Expr::integer(0),
            Ranking::Rank => self.count_before(rows, partition, order, Span::Ahead)?.into(),
            Ranking::DenseRank => {
                self.make_data(rows, values(&mut order).collect())?;
                let peers = [partition.clone(), order.clone()].concat();
                let once = self.once_for_peers(&mut rows.rel, peers, rows.factors.clone(), None);
                let factors = std::mem::replace(&mut rows.factors, vec![once.into()]);
                let count = self.count_before(rows, partition, order, Span::Ahead)?;
                rows.factors = factors;
                count.into()
            }
        })
    }

    /// The first row needs no count, and so stays a formula of plain gates.
    fn keep_first(&mut self, rows: &mut Derived, partition: Vec<SortKey>, order: Vec<SortKey>) -> Result<()> {
        let any = self.aggregate_before(rows, Aggregator::AnyRow, partition, order, Span::Earlier)?;
        rows.factors.push(Function::Negate.of([any.into()]));
        Ok(())
    }

    fn count_before(
        &mut self,
        rows: &mut Derived,
        partition: Vec<SortKey>,
        order: Vec<SortKey>,
        span: Span,
    ) -> Result<Column> {
        self.aggregate_before(rows, Aggregator::Random(Fold::Count), partition, order, span)
    }

    fn aggregate_before(
        &mut self,
        rows: &mut Derived,
        function: Aggregator,
        partition: Vec<SortKey>,
        mut order: Vec<SortKey>,
        span: Span,
    ) -> Result<Column> {
        let lineage = rows.column_for(rows.lineage(), self.columns.add(c"lineage"));
        order.extend((span == Span::Earlier).then(|| SortKey::usual(lineage.into())));
        if order.iter().any(|key| self.varies(&key.value)) {
            return self.aggregate_pairs(rows, function, lineage, (partition, order), span);
        }
        let column = self.columns.add(c"before");
        let aggregations = vec![Aggregation::new(column, function, vec![lineage.into()])];
        rows.rel.update(|input| Over { input, partition, order, span, aggregations }.into());
        Ok(column)
    }
}
