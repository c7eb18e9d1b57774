//! What a plan's handles stand for: pieces of the server's tree, which `read` puts aside and `write` puts back.
//!
//! A *template* is a piece with a numbered hole wherever it used something that the plan knows of.

use std::collections::HashMap;

use lineage_plan::{Handle, Stability};
use pgrx::pg_sys::{
    self, BOOLOID, BYTEAOID, DATEOID, INT2OID, INT4OID, INT8OID, NAMEOID, Node, OIDOID, Oid, Param, ParamKind, Query,
    RangeTblEntry, RowMarkClause, TEXTOID, TIMEOID, TIMESTAMPOID, TIMESTAMPTZOID, TableSampleClause, UUIDOID,
    VARCHAROID,
};

use crate::server::tree::{self, Expr, P, any_in, list_of_fields, nth};

#[derive(Default)]
pub struct Parts {
    nodes: Vec<Expr>,
    entries: Vec<Entry>,
}

/// Something in FROM.
pub struct Entry {
    /// The query that it was in, and its number there.
    pub origin: (P<Query>, i32),
    pub entry: P<RangeTblEntry>,
    /// A template of [`content_of`] it.
    pub content: Expr,
    /// A reference to each column that is used, by its number.
    pub columns: HashMap<i16, Expr>,
    pub lock: Option<P<RowMarkClause>>,
}

impl Parts {
    pub fn add<T>(&mut self, node: P<T>) -> Handle {
        self.nodes.push(node.node());
        Handle(self.nodes.len() - 1)
    }

    pub fn get<T>(&self, handle: Handle) -> P<T> {
        P::at(self.nodes[handle.0].raw::<T>())
    }

    pub fn add_entry(&mut self, entry: Entry) -> Handle {
        self.entries.push(entry);
        Handle(self.entries.len() - 1)
    }

    pub fn entry(&self, handle: Handle) -> &Entry {
        &self.entries[handle.0]
    }
}

/// The fields of an entry that can refer to other queries, as one list.
pub fn content_of(entry: P<RangeTblEntry>) -> Expr {
    let RangeTblEntry { subquery, functions, values_lists, tablefunc, tablesample, .. } = *entry;
    P::at(list_of_fields([
        subquery.cast(),
        functions.cast(),
        values_lists.cast(),
        tablefunc.cast(),
        tablesample.cast(),
    ]))
}

pub fn set_content(mut entry: P<RangeTblEntry>, content: Expr) {
    let field = |place| nth::<Node>(content.raw(), place).map_or(std::ptr::null_mut::<Node>(), P::raw);
    (entry.subquery, entry.functions, entry.values_lists) = (field(0).cast(), field(1).cast(), field(2).cast());
    (entry.tablefunc, entry.tablesample) = (field(3).cast(), field(4).cast());
}

/// A hole for a value like `filling`. Only the planner makes parameters of this kind, so no statement has one yet.
pub fn hole(number: usize, filling: Expr) -> Expr {
    let (paramtype, paramtypmod, paramcollid) = (filling.type_oid(), filling.type_modifier(), filling.collation());
    let (paramkind, paramid) = (ParamKind::PARAM_EXEC, number as i32);
    P::new(Param { paramkind, paramid, paramtype, paramtypmod, paramcollid, location: -1, ..Default::default() }).node()
}

/// Makes a template of what is inside `node`. Returns it, and what was in each hole with the depth at which it was.
pub fn punch(node: Expr, mut is_hole: impl FnMut(Expr, u32) -> bool) -> (Expr, Vec<(Expr, u32)>) {
    let (copy, mut taken) = (node.copy(), Vec::new());
    let template = tree::replace(copy, |part, depth| {
        (part.raw::<Node>() != copy.raw() && is_hole(part, depth)).then(|| {
            taken.push((part, depth));
            hole(taken.len() - 1, part)
        })
    });
    (template, taken)
}

pub fn fill(template: Expr, fillings: &[Expr]) -> Expr {
    tree::replace(template.copy(), |node, depth| {
        let hole = node.cast::<Param>().filter(|it| it.paramkind == ParamKind::PARAM_EXEC)?;
        Some(tree::shifted(fillings[hole.paramid as usize], depth as i32))
    })
}

pub fn stability(node: Expr) -> Stability {
    let is_new_sample = |node: Expr, _| node.cast::<TableSampleClause>().is_some_and(|it| it.repeatable.is_null());
    match node.is_volatile() {
        true => Stability::Volatile,
        false if any_in(node, is_new_sample) => Stability::Sampled,
        false => Stability::Stable,
    }
}

/// Whether no function can tell apart two equal values of its type.
pub fn is_exact(value: Expr) -> bool {
    const EXACT: [Oid; 11] =
        [BOOLOID, INT2OID, INT4OID, INT8OID, OIDOID, DATEOID, TIMEOID, TIMESTAMPOID, TIMESTAMPTZOID, UUIDOID, BYTEAOID];
    let (base, collation) = (value.base_type(), value.collation());
    // SAFETY: catalog lookups.
    unsafe {
        let is_bytewise = || collation != pg_sys::InvalidOid && pg_sys::get_collation_isdeterministic(collation);
        EXACT.contains(&base)
            || pg_sys::type_is_enum(base)
            || [TEXTOID, VARCHAROID, NAMEOID].contains(&base) && is_bytewise()
    }
}
