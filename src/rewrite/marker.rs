//! The calls that stand for a query's own lineage: `lineage()`, `conf()` and their kin, `esum` and `ecount`.
//!
//! Each is declared with a support function that tells it from any other function, and that fails if the planner ever
//! meets one. All but the last two mean the function of the same name with `lineage()` for a first argument.

use std::ffi::CStr;

use pgrx::pg_sys::{Aggref, FuncExpr, NamedArgExpr, Oid, TargetEntry};
use pgrx::prelude::*;
use pgrx::{Internal, PgSqlErrorCode};

use super::fusion::{call_to_simplify, reply};
use super::hook::{self, Stray};
use super::refuse;
use crate::server::catalog::{Catalog, function_in, signature};
use crate::server::datum::called;
use crate::server::error::raise;
use crate::server::tree::{Expr, P, any_in_level, items, make, text_of};

const SUPPORT: &CStr = c"lineage_marker_support";

#[derive(Clone, Copy)]
pub(super) enum Marker {
    /// `lineage()`, or a function of it.
    Call(P<FuncExpr>),
    Count(P<FuncExpr>),
    Sum(P<Aggref>),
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
        let is_ours = function_in(schema, c"esum", &[pg_sys::FLOAT8OID]) == Some(aggregate.aggfnoid)
            && function_in(schema, SUPPORT, &[pg_sys::INTERNALOID]).is_some();
        is_ours.then_some(Self::Sum(aggregate))
    }

    pub fn is_in<T>(tree: P<T>) -> bool {
        any_in_level(tree, |node| Self::of(node).is_some())
    }

    pub fn function(self) -> Oid {
        match self {
            Self::Call(call) | Self::Count(call) => call.funcid,
            Self::Sum(aggregate) => aggregate.aggfnoid,
        }
    }

    /// Whether it tells nothing of a lineage but its probability.
    pub fn needs_only_probability(self, catalog: Catalog) -> bool {
        let Self::Call(call) = self else { return true };
        let has_evidence = items(call.args).into_iter().any(|argument: Expr| argument.type_oid() == catalog.lineage);
        !has_evidence
            && Self::meaning(call, catalog).is_some_and(|function| support_of(function) == Some(c"conf_support"))
    }

    /// Whether its result has the names in a lineage, or can be used to guess them.
    pub fn shows_names(self, catalog: Catalog) -> bool {
        !self.needs_only_probability(catalog) && signature(self.function()).0 != c"log_conf"
    }

    fn meaning(call: P<FuncExpr>, catalog: Catalog) -> Option<Oid> {
        let (name, types) = signature(call.funcid);
        (name != c"lineage").then(|| {
            let defaulted = if name == c"compile_sdd" {
                &[pg_sys::JSONBOID, pg_sys::TEXTARRAYOID, pg_sys::BOOLOID][..]
            } else {
                &[]
            };
            catalog.function(name, &[&[catalog.lineage], &types[..], defaulted].concat())
        })
    }

    /// What the call means for the lineage `value`. `resolve` is applied to its own arguments.
    pub fn applied(self, value: Expr, catalog: Catalog, mut resolve: impl FnMut(Expr) -> Expr) -> Expr {
        let probability = || make::call(catalog.function(c"conf", &[catalog.lineage]), [value]);
        let total = |term: Expr, filter: Option<Expr>| {
            let mut sum = make::aggregate(pg_sys::F_SUM_FLOAT8.into(), [term]);
            sum.aggfilter = filter.map_or(std::ptr::null_mut(), P::raw);
            make::coalesce(sum.node(), make::constant(pg_sys::FLOAT8OID, 0f64.into_datum().expect("a float")))
        };
        match self {
            Self::Call(call) => {
                let Some(function) = Self::meaning(call, catalog) else { return value };
                let arguments: Vec<Expr> = items(call.args).into_iter().map(resolve).collect();
                arguments.iter().filter_map(|it| it.cast::<NamedArgExpr>()).for_each(|mut it| it.argnumber += 1);
                let mut applied =
                    P::<FuncExpr>::at(make::call(function, [value].into_iter().chain(arguments)).raw::<u8>());
                applied.inputcollid = call.inputcollid;
                applied.node()
            }
            Self::Count(_) => total(probability(), None),
            Self::Sum(sum) => {
                if !sum.aggdistinct.is_null() || sum.agglevelsup > 0 {
                    refuse(
                        "esum with DISTINCT, or of an outer query's columns,",
                        "Apply it to a subquery that has the rows to add up.",
                    );
                }
                let amount = resolve(items::<TargetEntry>(sum.args)[0].value());
                total(
                    make::call(pg_sys::F_FLOAT8MUL.into(), [amount, probability()]),
                    P::of(sum.aggfilter).map(resolve),
                )
            }
        }
    }
}

fn fail(function: Oid) -> ! {
    if hook::missed_this_statement() {
        let cure = format!("SELECT {}.lineage_load();", Catalog::beside(function).quoted_schema());
        let message = format!("pg_lineage was not loaded when this statement was planned; run this first: {cure}");
        let hint = "This connection is ready now, so the statement can simply be run again. \
                    With pg_lineage in session_preload_libraries, every connection is.";
        raise(PgSqlErrorCode::ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE, &message, Some(hint));
    }
    refuse(
        "a call of conf() or its kin in this place",
        "They belong to a SELECT. Elsewhere, pass a lineage: conf(t.lineage).",
    )
}

#[pg_extern(sql = false)]
fn lineage_marker_support(request: Internal) -> Internal {
    if let Some(call) = call_to_simplify(request).filter(|_| hook::found_stray() == Stray::Unexpected) {
        fail(call.funcid);
    }
    reply(None)
}

/// The body of every marker.
#[pg_extern(sql = false)]
fn lineage_marker(fcinfo: pg_sys::FunctionCallInfo) {
    fail(called(fcinfo))
}

/// Does nothing, but the server has to load the library to find that out.
#[pg_extern(sql = false)]
fn lineage_load() {}
