//! The server's tree walkers and mutators, over closures. `depth` counts the queries entered since the start.
//!
//! The conditions of row security, and of an updatable view, are no part of the user's query. Only
//! [`walk_with_policies`] enters them.

use std::ffi::{c_int, c_void};

use pgrx::pg_guard;
use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{self, List, Node, Query, RangeTblEntry, RangeTblRef};

use super::{Expr, P};

type Walker = unsafe extern "C-unwind" fn(*mut Node, *mut c_void) -> bool;
type Mutator = unsafe extern "C-unwind" fn(*mut Node, *mut c_void) -> *mut Node;

unsafe extern "C-unwind" {
    #[cfg_attr(feature = "pg15", link_name = "expression_tree_walker")]
    fn expression_tree_walker_impl(node: *mut Node, walker: Walker, context: *mut c_void) -> bool;
    #[cfg_attr(feature = "pg15", link_name = "query_tree_walker")]
    fn query_tree_walker_impl(query: *mut Query, walker: Walker, context: *mut c_void, flags: c_int) -> bool;
    #[cfg_attr(feature = "pg15", link_name = "expression_tree_mutator")]
    fn expression_tree_mutator_impl(node: *mut Node, mutator: Mutator, context: *mut c_void) -> *mut Node;
    #[cfg_attr(feature = "pg15", link_name = "query_tree_mutator")]
    fn query_tree_mutator_impl(query: *mut Query, mutator: Mutator, context: *mut c_void, flags: c_int) -> *mut Query;
}

#[derive(PartialEq)]
pub enum Visit {
    Enter,
    Skip,
    Stop,
}

struct Walk<'a> {
    visit: &'a mut dyn FnMut(Expr, u32) -> Visit,
    depth: u32,
    /// The lists of policies met so far, if those are to be passed over.
    policies: Option<Vec<*mut List>>,
}

impl Walk<'_> {
    fn note_policies(&mut self, conditions: *mut List) {
        if let Some(policies) = self.policies.as_mut().filter(|_| !conditions.is_null()) {
            policies.push(conditions);
        }
    }

    fn step(&mut self, node: Expr) -> Visit {
        if let Some(entry) = node.cast::<RangeTblEntry>() {
            self.note_policies(entry.securityQuals);
        }
        let is_policy = self.policies.as_ref().is_some_and(|policies| policies.contains(&node.raw()));
        if is_policy { Visit::Skip } else { (self.visit)(node, self.depth) }
    }

    fn run<T>(mut self, start: P<T>) -> bool {
        let context = (&raw mut self).cast();
        match start.cast::<Query>() {
            Some(query) => walk_query(query, context),
            // SAFETY: the context is a live `Walk`.
            None => unsafe { pg_guard_ffi_boundary(|| walk_node(start.raw(), context)) },
        }
    }
}

fn walk_query(query: P<Query>, context: *mut c_void) -> bool {
    let flags = pg_sys::QTW_EXAMINE_RTES_BEFORE as c_int;
    // SAFETY: the context is a live `Walk`, as the callback expects.
    unsafe {
        (*context.cast::<Walk>()).note_policies(query.withCheckOptions);
        pg_guard_ffi_boundary(|| query_tree_walker_impl(query.raw(), walk_node, context, flags))
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn walk_node(node: *mut Node, context: *mut c_void) -> bool {
    let Some(node) = Expr::of(node) else { return false };
    let state = context.cast::<Walk>();
    // SAFETY: the context is the `Walk` of the call that is in progress.
    unsafe {
        match ((*state).step(node), node.cast::<Query>()) {
            (Visit::Enter, Some(query)) => {
                (*state).depth += 1;
                let stopped = walk_query(query, context);
                (*state).depth -= 1;
                stopped
            }
            // The server goes on to an entry's content by itself.
            (Visit::Enter, None) if node.cast::<RangeTblEntry>().is_none() => {
                pg_guard_ffi_boundary(|| expression_tree_walker_impl(node.raw(), walk_node, context))
            }
            (visit, _) => visit == Visit::Stop,
        }
    }
}

/// Visits an expression, or what is inside a query. Returns whether the visitor stopped.
fn walk<T>(start: P<T>, mut visit: impl FnMut(Expr, u32) -> Visit) -> bool {
    Walk { visit: &mut visit, depth: 0, policies: Some(Vec::new()) }.run(start)
}

pub fn walk_with_policies<T>(start: P<T>, mut visit: impl FnMut(Expr, u32) -> Visit) -> bool {
    Walk { visit: &mut visit, depth: 0, policies: None }.run(start)
}

/// Whether any node at any depth passes the test.
pub fn any_in<T>(start: P<T>, mut test: impl FnMut(Expr, u32) -> bool) -> bool {
    walk(start, |node, depth| if test(node, depth) { Visit::Stop } else { Visit::Enter })
}

/// Whether any node passes the test. Subqueries are tested, but not entered.
pub fn any_in_level<T>(start: P<T>, mut test: impl FnMut(Expr) -> bool) -> bool {
    walk(start, |node, _| match node {
        _ if test(node) => Visit::Stop,
        _ if node.cast::<Query>().is_some() => Visit::Skip,
        _ => Visit::Enter,
    })
}

/// The entries that a join tree, or a tree of set operations, reads.
pub fn entries_below(node: Expr) -> Vec<i32> {
    let mut entries = Vec::new();
    any_in_level(node, |node| {
        entries.extend(node.cast::<RangeTblRef>().map(|reference| reference.rtindex));
        false
    });
    entries
}

impl P<Query> {
    /// The queries that its set operations combine, from left to right.
    pub fn branches(self) -> Vec<Self> {
        let entries = Expr::of(self.setOperations).map_or(Vec::new(), entries_below);
        entries.into_iter().map(|index| P::at(self.entry(index).subquery)).collect()
    }
}

struct Replace<'a> {
    replacement: &'a mut dyn FnMut(Expr, u32) -> Option<Expr>,
    depth: u32,
}

fn mutate_query(query: P<Query>, context: *mut c_void) {
    let flags = pg_sys::QTW_DONT_COPY_QUERY as c_int;
    // SAFETY: the context is a live `Replace`, as the callback expects.
    unsafe { pg_guard_ffi_boundary(|| query_tree_mutator_impl(query.raw(), mutate_node, context, flags)) };
}

#[pg_guard]
unsafe extern "C-unwind" fn mutate_node(node: *mut Node, context: *mut c_void) -> *mut Node {
    let Some(node) = Expr::of(node) else { return node };
    let state = context.cast::<Replace>();
    // SAFETY: the context is the `Replace` of the call that is in progress.
    unsafe {
        match (((*state).replacement)(node, (*state).depth), node.cast::<Query>()) {
            (Some(new), _) => new.raw(),
            (None, Some(query)) => {
                (*state).depth += 1;
                mutate_query(query, context);
                (*state).depth -= 1;
                query.raw()
            }
            (None, None) => pg_guard_ffi_boundary(|| expression_tree_mutator_impl(node.raw(), mutate_node, context)),
        }
    }
}

/// A copy of `expression` with some nodes replaced. Its subqueries are changed in place.
pub fn replace(expression: Expr, mut replacement: impl FnMut(Expr, u32) -> Option<Expr>) -> Expr {
    let mut state = Replace { replacement: &mut replacement, depth: 0 };
    let context = (&raw mut state).cast();
    // SAFETY: the context is a live `Replace`.
    P::at(unsafe { pg_guard_ffi_boundary(|| mutate_node(expression.raw(), context)) })
}

/// Replaces some nodes inside `query`. Pointers to its other nodes, except to subqueries, go stale.
pub fn replace_in(query: P<Query>, mut replacement: impl FnMut(Expr, u32) -> Option<Expr>) {
    let mut state = Replace { replacement: &mut replacement, depth: 0 };
    mutate_query(query, (&raw mut state).cast());
}
