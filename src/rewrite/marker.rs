//! The calls that stand for a query's own lineage: `lineage()`, `conf()`, `expected` and their kin, `esum` and `ecount`.
//!
//! Each function is declared with a support function that tells it from any other, and that fails if the planner ever
//! meets one. Most mean the function of the same name with their [`Subject`] for a first argument.

use std::ffi::CStr;

use lineage_plan::Reveals;
use pgrx::pg_sys::{
    self, Aggref, FuncExpr, Oid, Query, RangeTblEntry, SetOperation, SetOperationStmt, SubLink, Var, WindowFunc,
};

use crate::server::catalog::{Catalog, function_in, signature};
use crate::server::tree::{Expr, P, Visit, any_in, any_in_level, items, text_of, walk_with_policies};

const SUPPORT: &CStr = c"lineage_marker_support";

#[derive(Clone, Copy)]
pub(super) enum Marker {
    /// A subject, or a function of one.
    Call(P<FuncExpr>),
    Count(P<FuncExpr>),
    /// `esum(x)` or `ecount(x)`.
    Aggregate(P<Aggref>),
}

/// What a call asks about.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Subject {
    /// The row's lineage.
    Row,
    /// Its first argument's random variable.
    Number,
    /// The lineage of its argument.
    Condition,
}

pub(super) fn is_built_in(function: Oid) -> bool {
    function.to_u32() < pg_sys::FirstNormalObjectId
}

/// The name of a function's support function. Only a superuser can give a function one.
fn support_of(function: Oid) -> Option<&'static CStr> {
    // SAFETY: catalog lookups.
    unsafe {
        let support = pg_sys::get_func_support(function);
        (support != pg_sys::InvalidOid).then(|| text_of(pg_sys::get_func_name(support)))
    }
}

impl Marker {
    pub fn of(node: Expr) -> Option<Self> {
        if let Some(call) = node.cast::<FuncExpr>() {
            let is_marker = !is_built_in(call.funcid) && support_of(call.funcid) == Some(SUPPORT);
            return is_marker
                .then(|| if signature(call.funcid).0 == c"ecount" { Self::Count(call) } else { Self::Call(call) });
        }
        let aggregate = node.cast::<Aggref>().filter(|it| !is_built_in(it.aggfnoid))?;
        // SAFETY: a catalog lookup.
        let schema = unsafe { pg_sys::get_func_namespace(aggregate.aggfnoid) };
        let is_named = |name, argument| function_in(schema, name, &[argument]) == Some(aggregate.aggfnoid);
        let is_ours = (is_named(c"esum", pg_sys::FLOAT8OID) || is_named(c"ecount", pg_sys::ANYOID))
            && function_in(schema, SUPPORT, &[pg_sys::INTERNALOID]).is_some();
        is_ours.then_some(Self::Aggregate(aggregate))
    }

    pub fn is_in<T>(tree: P<T>) -> bool {
        any_in_level(tree, |node| Self::of(node).is_some())
    }

    pub fn function(self) -> Oid {
        match self {
            Self::Call(call) | Self::Count(call) => call.funcid,
            Self::Aggregate(aggregate) => aggregate.aggfnoid,
        }
    }

    pub fn subject(call: P<FuncExpr>) -> Subject {
        match signature(call.funcid).0.to_bytes() {
            b"as_random" | b"expected" | b"variance_of" | b"stddev_of" | b"quantile_of" => Subject::Number,
            b"lineage_of" | b"prob" => Subject::Condition,
            _ => Subject::Row,
        }
    }

    /// The function that a call stands for, and what that tells; unless the call is just its subject.
    pub fn meaning(call: P<FuncExpr>, catalog: Catalog) -> Option<(Oid, Reveals)> {
        let ((name, types), subject) = (signature(call.funcid), Self::subject(call));
        let function = match name.to_bytes() {
            b"lineage" | b"lineage_of" | b"as_random" => return None,
            b"prob" => catalog.function(c"conf", &[catalog.lineage]),
            b"compile_sdd" => {
                catalog.function(name, &[catalog.lineage, pg_sys::JSONBOID, pg_sys::TEXTARRAYOID, pg_sys::BOOLOID])
            }
            _ if subject == Subject::Number => {
                catalog.function(name, &[&[catalog.random_variable()], &types[1..]].concat())
            }
            _ => catalog.function(name, &[&[catalog.lineage], &types[..]].concat()),
        };
        let has_evidence = items(call.args).into_iter().any(|argument: Expr| argument.type_oid() == catalog.lineage);
        let reveals = match support_of(function) {
            _ if has_evidence => Reveals::Names,
            _ if subject == Subject::Number => Reveals::Probability,
            Some(support) if support == c"conf_support" => Reveals::Probability,
            _ if name == c"log_conf" => Reveals::Logarithm,
            _ => Reveals::Names,
        };
        Some((function, reveals))
    }
}

/// The first marker at any depth.
pub(super) fn find_marker(statement: P<Query>) -> Option<Marker> {
    let mut marker = None;
    walk_with_policies(statement, |node, _| {
        marker = Marker::of(node);
        if marker.is_some() { Visit::Stop } else { Visit::Enter }
    });
    marker
}

/// Whether a query asks for its own lineage, and so has to be rewritten.
pub(super) fn asks_for_lineage(query: P<Query>) -> bool {
    Marker::is_in(query) || !shared_marker_columns(query).is_empty()
}

/// In `SELECT k, conf() … UNION SELECT k, conf() …`, the places of the columns like the second. They are computed once,
/// after the rows are merged.
pub(super) fn shared_marker_columns(query: P<Query>) -> Vec<usize> {
    let Some(top) = P::<SetOperationStmt>::of(query.setOperations).filter(|top| !top.all) else { return Vec::new() };
    let branches = query.branches();
    let is_recursive = |node: Expr, _| node.cast::<RangeTblEntry>().is_some_and(|entry| entry.self_reference);
    let is_other = |node: Expr| node.cast::<SetOperationStmt>().is_some_and(|it| it.op != SetOperation::SETOP_UNION);
    let is_summarised = |branch: &P<Query>| branch.hasAggs || !branch.limitCount.is_null();
    if any_in_level(top, is_other) || branches.iter().any(is_summarised) || any_in(query, is_recursive) {
        return Vec::new();
    }
    let is_local = |node: Expr| {
        node.cast::<Var>().is_some()
            || node.cast::<SubLink>().is_some()
            || node.cast::<WindowFunc>().is_some()
            || Marker::of(node)
                .is_some_and(|it| !matches!(it, Marker::Call(call) if Marker::subject(call) == Subject::Row))
    };
    let is_shared = |&place: &usize| {
        let first = branches[0].targets()[place].value();
        Marker::is_in(first)
            && !any_in_level(first, is_local)
            && branches.iter().all(|it| it.targets()[place].value().equals(first))
    };
    (0..query.outputs().len()).filter(is_shared).collect()
}
