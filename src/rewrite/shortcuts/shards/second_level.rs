//! The server's aggregates whose results on the shards can be combined.

use pgrx::pg_sys::{self, Aggref, Oid};

use crate::rewrite::parts::hole;
use crate::server::catalog::signature;
use crate::server::tree::{Expr, P, make};

/// A template that aggregates the results of `first`, which are its only hole.
pub fn of(first: P<Aggref>) -> Option<Expr> {
    // SAFETY: a catalog lookup.
    let is_built_in = unsafe { pg_sys::get_func_namespace(first.aggfnoid) } == Oid::from(pg_sys::PG_CATALOG_NAMESPACE);
    if !is_built_in || !first.aggdistinct.is_null() || !first.aggorder.is_null() {
        return None;
    }
    let (name, results) = (signature(first.aggfnoid).0.to_bytes(), [hole(0, first.node())]);
    match name {
        // A sum of these is a numeric.
        b"count" | b"sum" if first.aggtype == pg_sys::INT8OID => {
            Some(make::cast(make::aggregate(pg_sys::F_SUM_INT8.into(), results).node(), pg_sys::INT8OID, -1))
        }
        b"sum" if first.aggtype == pg_sys::NUMERICOID => {
            Some(make::aggregate(pg_sys::F_SUM_NUMERIC.into(), results).node())
        }
        b"sum" | b"min" | b"max" | b"bool_and" | b"bool_or" | b"every" => {
            let mut second = make::aggregate(first.aggfnoid, results);
            (second.aggtype, second.aggcollid, second.inputcollid) =
                (first.aggtype, first.aggcollid, first.inputcollid);
            Some(second.node())
        }
        _ => None,
    }
}
