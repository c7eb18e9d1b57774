//! The sources of uncertain rows that a simulation reads, and whether one could tell of another that is hidden.

use std::ffi::c_void;

use lineage_plan::exposure::Overlap;
use pgrx::pg_sys::{self, NodeTag, Oid, Query, RTEKind, RangeTblEntry};
use pgrx::{PgSqlErrorCode, pg_guard};

use crate::rewrite::marker::is_built_in;
use crate::rewrite::privileges::overlap_of_tables;
use crate::server::catalog::{Catalog, is_compiled};
use crate::server::error::{raise, withhold_names};
use crate::server::tree::{Expr, P, make, move_privileges};

/// A table, or else something that computes its lineage.
pub type Source = Option<Oid>;

#[derive(Default)]
pub struct Sources {
    shown: Vec<Source>,
    /// For each reading of a security-barrier view that hides a table from the caller, all that is behind it.
    hidden: Vec<Vec<Source>>,
}

pub fn source_of(entry: P<RangeTblEntry>) -> Source {
    (entry.rtekind == RTEKind::RTE_RELATION).then_some(entry.relid)
}

impl Sources {
    pub fn add(&mut self, source: Source) {
        if !self.shown.contains(&source) {
            self.shown.push(source);
        }
    }

    pub fn add_hidden(&mut self, behind_view: Vec<Source>) {
        self.hidden.push(behind_view);
    }

    pub fn is_empty(&self) -> bool {
        self.shown.is_empty() && self.hidden.is_empty()
    }

    pub fn has_hidden(&self) -> bool {
        !self.hidden.is_empty()
    }

    /// Fails if rows that the caller chose might be in the same worlds as hidden ones, which would confirm a guessed key.
    pub fn merge(&mut self, more: Self, catalog: Catalog) {
        more.shown.into_iter().for_each(|it| self.add(it));
        self.hidden.extend(more.hidden);
        for (place, behind_view) in self.hidden.iter().enumerate() {
            let others = self.hidden[..place].iter().flatten().chain(&self.shown);
            let pairs = others.flat_map(|&other| behind_view.iter().map(move |&own| [own, other]));
            for pair in pairs {
                match overlap_of_tables(pair, catalog) {
                    Overlap::Harmless => {}
                    Overlap::SameTable => withhold_names(),
                    Overlap::Unknown => {
                        deny("other uncertain rows could show the keys that a security-barrier view hides")
                    }
                }
            }
        }
    }
}

pub fn deny(why: &str) -> ! {
    let hint = "That takes the right to read all that the view reads, with no row security in the way.";
    raise(PgSqlErrorCode::ERRCODE_INSUFFICIENT_PRIVILEGE, &format!("permission denied: {why}"), Some(hint))
}

/// `SELECT FROM` a copy of one entry of a query, with its privileges and policies.
pub fn alone(origin: P<Query>, index: i32) -> P<Query> {
    let (mut query, entry) = (make::select(), origin.entry(index).copy());
    move_privileges(entry, origin, query);
    // SAFETY: it is a valid list of conditions, or null, and the copy's own.
    unsafe { pg_sys::ChangeVarNodes(entry.securityQuals.cast(), index, 1, 0) };
    query.jointree = make::product([make::reference(query.add_entry(entry))]).raw();
    (query.hasSubLinks, query.hasRowSecurity) = (origin.hasSubLinks, origin.hasRowSecurity);
    query
}

/// Whether a node itself calls a function that may read a table. None of the server's own that does is parallel safe.
pub fn may_run_queries(node: Expr) -> bool {
    #[pg_guard]
    unsafe extern "C-unwind" fn may_query(function: Oid, _context: *mut c_void) -> bool {
        // SAFETY: a catalog lookup.
        let is_parallel_safe = unsafe { pg_sys::func_parallel(function) } as u8 == pg_sys::PROPARALLEL_SAFE;
        !(is_parallel_safe && (is_built_in(function) || is_compiled(function)))
    }
    // SAFETY: it is a valid node, and the test takes no context.
    node.type_ == NodeTag::T_CoerceToDomain
        || unsafe { pg_sys::check_functions_in_node(node.raw(), Some(may_query), std::ptr::null_mut()) }
}
