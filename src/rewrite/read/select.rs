//! The clauses of one SELECT, in the order in which they apply.

use std::collections::HashMap;

use lineage_plan::{Column, Definition, Direction, Error, Expr, Frame, Limit, Rel, Result, Sort, SortKey, Window};
use pgrx::pg_sys::{self, LimitOption, List, Query, SortGroupClause, TargetEntry, WindowClause};

use super::grouping::Merging;
use super::worlds::{Worlds, constant_limit};
use super::{Reader, Rows};
use crate::rewrite::marker::{Marker, is_built_in};
use crate::server::tree::{Expr as Node, P, items, level_of, text_of};

/// The column of each target that has one so far, by its number.
pub(super) type Targets = HashMap<i16, Column>;

impl Reader<'_> {
    pub(super) fn select(&mut self, query: P<Query>) -> Result<Rows> {
        if !query.rowMarks.is_null() && self.context.natures.reads_uncertain(query) {
            return Error::refuse(
                "FOR UPDATE or FOR SHARE over uncertain rows",
                "Use conf(t.lineage), or lock the rows in another statement.",
            );
        }
        let mut rel = self.join_tree(query, query.from().node())?;
        let mut having = Vec::new();
        if let Some(merging) = self.merging(query)? {
            if merging == Merging::Distinct {
                // With no aggregate, HAVING says the same of each row of a group.
                rel = rel.filter(self.conditions(query.havingQual)?);
            }
            self.start_grouping(query, std::mem::take(&mut rel), merging)?;
            if merging != Merging::Distinct {
                having = self.in_worlds(Worlds::Each, |this| this.conditions(query.havingQual))?;
            }
        }

        let (mut targets, mut before_windows, mut after_windows) = (Targets::new(), Vec::new(), Vec::new());
        let frames =
            items(query.windowClause).into_iter().map(|it| self.frame(query, it, &mut targets, &mut before_windows));
        let frames = frames.collect::<Result<_>>()?;
        let sorted_by = items::<SortGroupClause>(query.sortClause).into_iter().chain(items(query.distinctClause));
        for target in query.outputs().into_iter().chain(sorted_by.map(|clause| query.target_of(clause))) {
            self.target(target, &mut targets, &mut after_windows)?;
        }

        rel = self.finish_grouping().unwrap_or(rel).filter(having).extend(before_windows);
        let calls = std::mem::take(&mut self.scope().window_calls);
        if !calls.is_empty() {
            rel = Rel::Window(Box::new(Window { input: rel, frames, calls }));
        }
        Ok(self.sorted(query, rel.extend(after_windows), &targets))
    }

    fn target(
        &mut self,
        target: P<TargetEntry>,
        targets: &mut Targets,
        definitions: &mut Vec<Definition>,
    ) -> Result<Column> {
        if let Some(&column) = targets.get(&target.resno) {
            return Ok(column);
        }
        let label = if target.resname.is_null() { c"value" } else { text_of(target.resname) };
        let value = self.value(target.value())?;
        // An outer query's column or a repeated one needs a new identity: a join or a grouping set can make it alone null.
        let is_own = level_of(target.value()).is_none_or(|level| level == 0);
        let is_new = |column: &Column| !targets.values().any(|it| it == column);
        let column = value.as_column().filter(|it| is_own && is_new(it)).unwrap_or_else(|| {
            definitions.push(Definition { column: self.columns.add(label), value });
            definitions[definitions.len() - 1].column
        });
        targets.insert(target.resno, column);
        Ok(column)
    }

    fn frame(
        &mut self,
        query: P<Query>,
        window: P<WindowClause>,
        targets: &mut Targets,
        definitions: &mut Vec<Definition>,
    ) -> Result<Frame> {
        let mut keys = |clauses: *mut List| -> Result<Vec<SortKey>> {
            let mut key = |clause: P<SortGroupClause>| {
                let target = query.target_of(clause);
                let is_pure = !target.value().is_volatile() && !target.value().returns_set();
                let value = if is_pure {
                    self.value(target.value())?
                } else {
                    self.target(target, targets, definitions)?.into()
                };
                Ok(self.sort_key(value, clause))
            };
            items(clauses).into_iter().map(&mut key).collect()
        };
        let (partition, order) = (keys(window.partitionClause)?, keys(window.orderClause)?);
        if Marker::is_in(window) {
            return Err(Error::MISPLACED_MARKER);
        }
        let mut bare = window.copy();
        (bare.name, bare.refname, bare.copiedOrder, bare.partitionClause, bare.orderClause) = Default::default();
        let (template, arguments) = self.template(bare.node())?;
        Ok(Frame { template: self.parts.add(template), arguments, partition, order })
    }

    fn sort_key(&mut self, value: Expr, clause: P<SortGroupClause>) -> SortKey {
        // SAFETY: a catalog lookup of an operator that exists.
        let name = || text_of(unsafe { pg_sys::get_opname(clause.sortop) });
        let is_usual = clause.sortop != pg_sys::InvalidOid && is_built_in(clause.sortop);
        let direction =
            is_usual.then(|| Direction { is_descending: name() == c">", has_nulls_first: clause.nulls_first });
        SortKey { value, ordering: Some(self.parts.add(clause)), direction }
    }

    /// Applies ORDER BY and DISTINCT ON.
    pub(super) fn sorted(&mut self, query: P<Query>, mut rel: Rel, targets: &Targets) -> Rows {
        let mut keys = |clauses: *mut List| {
            let key = |it| self.sort_key(targets[&query.target_of(it).resno].into(), it);
            items(clauses).into_iter().map(key).collect::<Vec<_>>()
        };
        let order = keys(query.sortClause);
        let distinct_on = if query.hasDistinctOn { keys(query.distinctClause) } else { Vec::new() };
        if !order.is_empty() || !distinct_on.is_empty() {
            let ranks_by_lineage = items(query.sortClause).into_iter().any(|it| Marker::is_in(query.target_of(it)));
            rel = Rel::Sort(Box::new(Sort { input: rel, order, distinct_on, ranks_by_lineage }));
        }
        Rows { rel, outputs: query.outputs().iter().map(|output| targets[&output.resno]).collect() }
    }

    pub(super) fn limit(&mut self, query: P<Query>, input: Rel) -> Result<Rel> {
        let mut value = |field| -> Result<Option<Expr>> { Node::of(field).map(|it| self.value(it)).transpose() };
        let is_all =
            constant_limit(query) == Some(i64::MAX) && query.limitOption != LimitOption::LIMIT_OPTION_WITH_TIES;
        let (offset, count) = (value(query.limitOffset)?, value(query.limitCount)?.filter(|_| !is_all));
        if offset.is_none() && count.is_none() {
            return Ok(input);
        }
        let with_ties = query.limitOption == LimitOption::LIMIT_OPTION_WITH_TIES;
        let kept = constant_limit(query).filter(|_| offset.is_none());
        let (keeps_a_row, keeps_one_row) = (kept.is_some_and(|it| it > 0), kept == Some(1) && !with_ties);
        Ok(Rel::Limit(Box::new(Limit { input, offset, count, with_ties, keeps_a_row, keeps_one_row })))
    }
}
