//! Gives a statement that is read again the parameters that it had.
//!
//! The executor has their values, but not always their names: not in a SQL function, nor in the generic plan of a
//! PL/pgSQL cursor. So each is noted from what the planner has left of the first tree, with its place in the text.

use std::cell::RefCell;
use std::collections::HashSet;
use std::ffi::c_void;

use pgrx::pg_sys::{ColumnRef, Node, Param, ParamKind, ParamListInfo, ParseState, Query};
use pgrx::prelude::*;

use crate::server::tree::{P, Visit, items, walk_with_policies};

thread_local!(static NAMED: RefCell<Vec<Param>> = const { RefCell::new(Vec::new()) });

/// The references to parameters that a query's text has.
pub fn of(query: P<Query>) -> Vec<Param> {
    let mut found = Vec::new();
    walk_with_policies(query, |node, _| {
        let parameter = node.cast::<Param>().filter(|it| it.paramkind == ParamKind::PARAM_EXTERN && it.location >= 0);
        found.extend(parameter.map(|it| *it));
        Visit::Enter
    });
    found
}

/// Whether a query has each of the parameters in its place, with its type and collation.
pub fn are_in(query: P<Query>, noted: &[Param]) -> bool {
    let key = |it: &Param| (it.location, it.paramid, it.paramtype, it.paramcollid);
    let found: HashSet<_> = of(query).iter().map(key).collect();
    noted.iter().all(|it| found.contains(&key(it)))
}

/// Has `set_up` give these to the names in their places.
pub fn resolve_as(noted: &[Param]) {
    NAMED.set(noted.to_vec());
}

/// Its argument is the statement's list of parameters, or null.
#[pg_guard]
pub unsafe extern "C-unwind" fn set_up(parser: *mut ParseState, values: *mut c_void) {
    let values: ParamListInfo = values.cast();
    // SAFETY: the server passes a parser, and a list's own hook takes that list's argument.
    unsafe {
        let Some(values) = values.as_ref() else { return };
        if let Some(own) = values.parserSetup {
            pg_sys::ffi::pg_guard_ffi_boundary(|| own(parser, values.parserSetupArg));
        }
        if (*parser).p_pre_columnref_hook.is_none() && (*parser).p_post_columnref_hook.is_none() {
            (*parser).p_pre_columnref_hook = Some(noted_parameter);
            (*parser).p_post_columnref_hook = Some(require_column);
        }
    }
}

#[pg_guard]
unsafe extern "C-unwind" fn noted_parameter(_parser: *mut ParseState, name: *mut ColumnRef) -> *mut Node {
    let name = P::<ColumnRef>::at(name);
    let noted = NAMED.with_borrow(|all| all.iter().find(|it| it.location == name.location).copied());
    let Some(parameter) = noted else { return std::ptr::null_mut() };
    // SAFETY: a catalog lookup.
    let may_be_a_field =
        items::<Node>(name.fields).len() > 1 && unsafe { pg_sys::type_is_rowtype(parameter.paramtype) };
    if may_be_a_field {
        super::give_up();
    }
    P::new(parameter).raw()
}

/// A name that is no column was a parameter, which the planner had already done away with.
#[pg_guard]
unsafe extern "C-unwind" fn require_column(
    _parser: *mut ParseState,
    _name: *mut ColumnRef,
    column: *mut Node,
) -> *mut Node {
    if column.is_null() {
        super::give_up();
    }
    std::ptr::null_mut()
}
