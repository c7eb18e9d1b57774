//! A recursive CTE, which is read in the place of each reference to it.

use std::ffi::{CStr, CString};

use lineage_plan::{Column, Duplicates, Ending, Error, Handle, Recursion, Rel, Result, Role, Scan, Union};
use pgrx::pg_sys::{self, CommonTableExpr, Const, OpExpr, Query, RTEKind, RangeTblEntry, SetOperationStmt, Var};

use super::set_operation::Layout;
use super::{Reader, Rows};
use crate::rewrite::ctes;
use crate::rewrite::marker::is_built_in;
use crate::rewrite::nature::{Alias, lineage_attribute};
use crate::rewrite::parts::is_exact;
use crate::server::tree::{self, Expr as Node, P, any_in, items, text_of};
use crate::track::{Kind, events_of};

/// What a step knows its recursion's last round by.
pub(super) struct WorkingTable {
    name: CString,
    of: Column,
    columns: Vec<Column>,
}

impl Reader<'_> {
    /// The CTE is defined `levels` above the current query.
    pub(super) fn recursion(&mut self, cte: P<CommonTableExpr>, levels: usize, alias: Alias) -> Result<Rows> {
        if !ctes::is_repeatable(cte.body()) {
            return Error::refuse(
                "a volatile function or a sample in a recursion over uncertain rows",
                "Put it in a CTE of its own, which the recursion reads.",
            );
        }
        if merges_paths(cte) {
            return Error::refuse(
                "SEARCH or CYCLE with DISTINCT or GROUP BY in the step, over uncertain rows,",
                "A merged row would keep just any one of its paths. Merge the rows of the result instead.",
            );
        }
        let owner = self.scopes.len().checked_sub(levels + 1);
        let is_correlated = owner.is_some_and(|it| self.scopes[it].keeps_ctes) || self.reads_working_table(cte.body());
        let body = cte.body().copy();
        tree::shift_outer_references(body, levels as i32);
        self.context.catalog.spell_out_depth(cte, body);
        self.within(body, |this| {
            let has_own_ctes = this.scope().keeps_ctes && !body.cteList.is_null();
            let layout = this.layout(body, alias, &[]);
            let (operands, working) = this.base_and_step(cte, body, &layout)?;
            let outputs = operands.columns.clone();
            let (duplicates, ending) = (duplicates_of(body), this.ending(cte));
            let stands_alone = !is_correlated && !has_own_ctes;
            let recursion = Recursion { cte: this.identity(cte), operands, working, duplicates, ending, stands_alone };
            Ok(this.without_bookkeeping(Rows { rel: recursion.into(), outputs }, body, &layout))
        })
    }

    fn identity(&mut self, cte: P<CommonTableExpr>) -> Handle {
        *self.recursions.entry(cte.name().to_owned()).or_insert_with(|| self.parts.add(cte))
    }

    fn base_and_step(&mut self, cte: P<CommonTableExpr>, body: P<Query>, layout: &Layout) -> Result<(Union, Column)> {
        let union = P::<SetOperationStmt>::at(body.setOperations);
        let base = self.branch(body, P::at(union.larg), union, layout)?;
        let columns: Vec<Column> = tree::names(cte.ctecolnames).into_iter().map(|it| self.columns.add(it)).collect();
        let working = self.columns.add(cte.name());

        self.working_tables.push(WorkingTable { name: cte.name().into(), of: working, columns: columns.clone() });
        self.context.natures.enter_step(cte.name());
        let step = self.branch(body, P::at(union.rarg), union, layout);
        self.context.natures.leave_step();
        self.working_tables.pop();
        Ok((Union { columns, branches: vec![base, step?] }, working))
    }

    /// Columns that only track rows are data while it runs, since the step can read them. Under UNION, the rows that they
    /// kept apart are merged afterwards.
    fn without_bookkeeping(&mut self, rows: Rows, body: P<Query>, layout: &Layout) -> Rows {
        let union = P::<SetOperationStmt>::at(body.setOperations);
        let roles = if union.all { Vec::new() } else { self.roles(union, layout) };
        if roles.iter().all(|role| matches!(role, Role::Key(_))) {
            return rows;
        }
        let outputs: Vec<Column> = rows.outputs.iter().map(|&column| self.columns.like(column)).collect();
        let rel = lineage_plan::SetOperation::distinct(rows.rel, rows.outputs, outputs.clone(), roles).into();
        Rows { rel, outputs }
    }

    pub(super) fn working_table(&mut self, name: &CStr) -> Rows {
        let table = self.working_tables.iter().rfind(|it| it.name.as_c_str() == name).expect("its step is being read");
        let outputs: Vec<Column> = table.columns.iter().map(|&column| self.columns.like(column)).collect();
        let columns = outputs.iter().copied().zip(table.columns.iter().copied()).collect();
        Rows { rel: Rel::Scan(Scan { of: table.of, columns }), outputs }
    }

    /// Whether a tree reads the last round of a recursion whose step it is in, be that through other CTEs.
    pub(super) fn reads_working_table<T>(&self, tree: P<T>) -> bool {
        let natures = &self.context.natures;
        !self.working_tables.is_empty() && natures.entries_read(tree).into_iter().any(|it| natures.is_working_table(it))
    }

    /// What the plan cannot see into must not read a working table.
    pub(super) fn check_opaque<T>(&self, tree: P<T>) -> Result<()> {
        match self.reads_working_table(tree) {
            true => Error::refuse(
                "a step that turns lineage into data, in a recursion whose other rows are uncertain,",
                "Let the recursion output lineage() AS lineage, or apply conf() to its result.",
            ),
            false => Ok(()),
        }
    }

    /// Ending by exclusion costs far more, so under UNION it takes a table that is known to have exclusive rows.
    fn ending(&self, cte: P<CommonTableExpr>) -> Ending {
        let is_uncertain_table = |entry: &P<RangeTblEntry>| {
            entry.rtekind == RTEKind::RTE_RELATION
                && entry.relkind as u8 != pg_sys::RELKIND_VIEW
                && lineage_attribute(entry.relid).is_some()
        };
        let tables = self.context.natures.entries_read(cte.body()).into_iter().filter(is_uncertain_table);
        let kinds: Vec<Option<Kind>> = tables.map(|it| Some(events_of(it.relid, self.context.catalog)?.kind)).collect();
        if !kinds.is_empty() && kinds.iter().all(|&kind| kind == Some(Kind::Independent)) {
            return Ending::Independently;
        }
        let may_be_endless = match P::<SetOperationStmt>::at(cte.body().setOperations).all {
            true => !cte.search_clause.is_null() && cte.cycle_clause.is_null() || has_unchecked(Growth::Any, cte),
            false => kinds.contains(&Some(Kind::Exclusive)) && has_unchecked(Growth::Counter, cte),
        };
        if may_be_endless { Ending::ByExclusion } else { Ending::ByItself }
    }
}

/// How a step makes a column from its last value.
#[derive(Clone, Copy)]
enum Growth {
    Counter,
    Any,
}

/// The server gives a merged row the SEARCH or CYCLE columns of whichever of its members it meets first.
fn merges_paths(cte: P<CommonTableExpr>) -> bool {
    if cte.search_clause.is_null() && cte.cycle_clause.is_null() {
        return false;
    }
    let wrapper = cte.body().branches().pop().expect("a recursion has a step");
    let step = P::<Query>::at(wrapper.entry(1).subquery);
    !step.distinctClause.is_null() || !step.groupClause.is_null() || !step.groupingSets.is_null()
}

fn duplicates_of(body: P<Query>) -> Duplicates {
    match P::<SetOperationStmt>::at(body.setOperations).all {
        false => Duplicates::Dropped,
        true if body.outputs().into_iter().all(|output| is_exact(output.value())) => Duplicates::Droppable,
        true => Duplicates::Kept,
    }
}

/// Whether some column grows so, and no condition of the step looks at it.
fn has_unchecked(growth: Growth, cte: P<CommonTableExpr>) -> bool {
    let step = cte.body().branches().pop().expect("a recursion has a step").copy();
    tree::flatten_references(step);
    let is_own = |entry: P<RangeTblEntry>| entry.self_reference && text_of(entry.ctename) == cte.name();
    let Some((_, index)) = items(step.rtable).into_iter().zip(1..).find(|it| is_own(it.0)) else { return false };
    step.outputs().into_iter().any(|output| {
        let is_last_value = |node: Node, depth: u32| {
            node.cast::<Var>().is_some_and(|it| (it.varno, it.varattno, it.varlevelsup) == (index, output.resno, depth))
        };
        let grows = match growth {
            Growth::Any => !is_last_value(output.value(), 0) && any_in(output.value(), is_last_value),
            Growth::Counter => counted(output.value()).is_some_and(|it| is_last_value(it, 0)),
        };
        grows && !any_in(step.from(), is_last_value)
    })
}

/// The operand to which a whole number is added.
fn counted(value: Node) -> Option<Node> {
    let sum = value.cast::<OpExpr>().filter(|it| is_built_in(it.opno))?;
    let is_increment = |operand: Node| {
        let constant = operand.cast::<Const>().filter(|it| it.consttype == pg_sys::INT4OID && !it.constisnull);
        constant.is_some_and(|it| it.constvalue.value() as i32 != 0)
    };
    // SAFETY: a catalog lookup of an operator that exists.
    match (text_of(unsafe { pg_sys::get_opname(sum.opno) }).to_bytes(), &items(sum.args)[..]) {
        (b"+" | b"-", &[counter, increment]) if is_increment(increment) => Some(counter),
        (b"+", &[increment, counter]) if is_increment(increment) => Some(counter),
        _ => None,
    }
}
