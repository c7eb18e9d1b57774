//! UNION, INTERSECT and EXCEPT become UNION ALL and GROUP BY: each branch's rows carry their lineage and their side.

use pgrx::pg_sys::*;

use super::marker::Marker;
use super::nature::{Nature, branches, entries_below};
use super::{Rewriter, refuse};
use crate::server::tree::{self, Expr, P, any_in, any_in_level, ints, items, list, make, oids};

/// In `SELECT k, conf() … UNION SELECT k, conf() …`, the places of the columns like the second. They are computed once,
/// after the rows are merged.
pub(super) fn shared_marker_columns(query: P<Query>) -> Vec<usize> {
    let Some(top) = P::<SetOperationStmt>::of(query.setOperations).filter(|top| !top.all) else { return Vec::new() };
    let branches = branches(query);
    let is_recursive = |node: Expr, _| node.cast::<RangeTblEntry>().is_some_and(|entry| entry.self_reference);
    let is_other = |node: Expr| node.cast::<SetOperationStmt>().is_some_and(|it| it.op != SetOperation::SETOP_UNION);
    if any_in_level(top, is_other)
        || any_in(query, is_recursive)
        || branches.iter().any(|it| it.hasAggs || !it.limitCount.is_null())
    {
        return Vec::new();
    }
    let is_shared = |&place: &usize| {
        let first = branches[0].targets()[place].value();
        let is_local = |node: Expr| {
            node.cast::<Var>().is_some()
                || node.cast::<SubLink>().is_some()
                || node.cast::<WindowFunc>().is_some()
                || matches!(Marker::of(node), Some(Marker::Count(_)))
        };
        Marker::is_in(first)
            && !any_in_level(first, is_local)
            && branches.iter().all(|it| it.targets()[place].value().equals(first))
    };
    (0..query.outputs().len()).filter(is_shared).collect()
}

/// What a column is to the merging of rows.
#[derive(Clone, Copy, PartialEq)]
enum Column {
    Key,
    Lineage,
    Ignored,
}

impl Rewriter {
    /// Makes the current query a plain SELECT from one subquery, and returns the lineage of its rows.
    pub(super) fn reduce_set_operations(&mut self, mut query: P<Query>, alias: Option<i16>) -> Expr {
        let (shared, branches) = (shared_marker_columns(query), branches(query));
        let alias = self.lineage_outputs(query.outputs(), alias).first().map(|output| output.resno);
        let role = |output: P<TargetEntry>| {
            let place = output.resno as usize - 1;
            let is_bookkeeping = branches.iter().all(|&it| self.is_bookkeeping(it, it.targets()[place].value()));
            match output.value().type_oid() == self.catalog.lineage {
                _ if shared.contains(&place) => Column::Ignored,
                true if is_bookkeeping || Some(output.resno) == alias => Column::Lineage,
                _ if is_bookkeeping => Column::Ignored,
                _ => Column::Key,
            }
        };
        let columns: Vec<Column> = query.outputs().into_iter().map(role).collect();
        for mut output in query.outputs() {
            let place = output.resno as usize - 1;
            if shared.contains(&place) {
                output.expr = branches[0].targets()[place].expr;
                branches.iter().for_each(|it| it.targets()[place].expr = make::null_like(output.value()).raw());
            } else if let Some(mut var) = output.value().cast::<Var>() {
                (var.varno, var.varnosyn) = (1, 1);
            }
        }
        let alias = alias.filter(|&column| !shared.contains(&(column as usize - 1)));
        let rows = self.rows_of(query, P::at(query.setOperations), &columns, alias);
        (query.setOperations, query.rtable) = Default::default();
        query.jointree = make::product([make::reference(query.add_subquery(rows))]).raw();
        make::var(1, columns.len() as i16 + 1, self.catalog.lineage)
    }

    /// A subquery of `query` for a part of its set operations, with the lineage as one more column.
    fn rows_of(&mut self, query: P<Query>, node: Expr, columns: &[Column], alias: Option<i16>) -> P<Query> {
        let catalog = self.catalog;
        let Some(operation) = node.cast::<SetOperationStmt>() else {
            let branch = P::<Query>::at(query.entry(entries_below(node)[0]).subquery);
            let lineage = match self.nature(branch, alias) {
                Nature::Certain => catalog.constant(true),
                Nature::Stated(column) => make::var(1, column, catalog.lineage),
                Nature::Derived => make::var(1, self.derive_column(branch, alias), catalog.lineage),
            };
            let rows = passing_on(branch, columns.len());
            rows.add_output(lineage, c"derived lineage");
            return rows;
        };
        let is_union = operation.op == SetOperation::SETOP_UNION;
        if operation.all && !is_union {
            refuse("INTERSECT ALL or EXCEPT ALL over uncertain rows", "Leave out ALL.");
        }
        let both =
            |this: &mut Self| [operation.larg, operation.rarg].map(|it| this.rows_of(query, P::at(it), columns, alias));
        let sides = if is_union { both(self) } else { self.adding_rows(both) };
        let all = union_all(operation, sides);
        if operation.all {
            return passing_on(all, columns.len() + 1);
        }
        let mut rows = passing_on(all, columns.len());
        let (lineage, is_left) =
            (make::var(1, columns.len() as i16 + 1, catalog.lineage), make::var(1, columns.len() as i16 + 2, BOOLOID));
        let [left, right] = [is_left, make::not(is_left.copy())].map(|filter| {
            let mut any = catalog.any_row(&[lineage], false);
            any.aggfilter = filter.raw();
            any.node()
        });
        let merged = match operation.op {
            SetOperation::SETOP_UNION => catalog.any_row(&[lineage], false).node(),
            SetOperation::SETOP_INTERSECT => catalog.and(&[left, right]),
            _ => catalog.and(&[left, catalog.not(right)]),
        };
        for ((mut output, &column), clause) in
            rows.outputs().into_iter().zip(columns).zip(items(operation.groupClauses))
        {
            match column {
                Column::Key => rows.group_by(output, clause),
                Column::Lineage => output.expr = merged.copy().raw(),
                Column::Ignored => output.expr = make::null_like(output.value()).raw(),
            }
        }
        rows.hasAggs = true;
        rows.add_output(merged, c"derived lineage");
        rows
    }
}

/// `SELECT` the first `count` columns `FROM (inner)`.
fn passing_on(inner: P<Query>, count: usize) -> P<Query> {
    let outer = make::select_from(inner);
    for output in inner.outputs().into_iter().take(count) {
        outer.add_output(make::var_for(1, output), tree::text_of(output.resname));
    }
    outer
}

/// Both sides' rows, with a last column that is true for the left one's.
fn union_all(operation: P<SetOperationStmt>, sides: [P<Query>; 2]) -> P<Query> {
    let (mut query, mut all) =
        (make::select(), P::new(SetOperationStmt { op: SetOperation::SETOP_UNION, all: true, ..Default::default() }));
    [all.larg, all.rarg] = [0, 1].map(|side| {
        sides[side].add_output(make::boolean(side == 0), c"is left");
        tree::shift_outer_references(sides[side], 1);
        make::reference(query.add_subquery(sides[side])).raw()
    });
    let outputs = sides[0].outputs();
    let added = outputs[outputs.len() - 2..].iter().map(|output| output.value().type_oid());
    all.colTypes = make::oid_list(oids(operation.colTypes).into_iter().chain(added));
    all.colTypmods = make::int_list(ints(operation.colTypmods).into_iter().chain([-1; 2]));
    all.colCollations = make::oid_list(oids(operation.colCollations).into_iter().chain([InvalidOid; 2]));
    let types = oids(all.colTypes).into_iter().zip(ints(all.colTypmods)).zip(oids(all.colCollations));
    query.targetList = list(outputs.into_iter().zip(types).map(|(output, ((vartype, vartypmod), varcollid))| {
        let column = P::<Var>::at(make::var_for(1, output).raw::<Var>());
        make::target(
            P::new(Var { vartype, vartypmod, varcollid, ..*column }).node(),
            output.resno,
            tree::text_of(output.resname),
        )
    }));
    query.setOperations = all.raw();
    query
}
