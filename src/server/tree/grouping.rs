//! The parser's own steps for a query with GROUP BY or aggregates.

use std::ffi::c_int;

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{self, List, ParseState, Query};

use super::{P, ints, lists};

unsafe extern "C-unwind" {
    fn parseCheckAggregates(state: *mut ParseState, query: *mut Query);
    fn expand_grouping_sets(sets: *mut List, is_distinct: bool, limit: c_int) -> *mut List;
}

/// A query's grouping sets, each as the references of its targets.
pub fn grouping_sets(query: P<Query>) -> Vec<Vec<i32>> {
    // SAFETY: these are the query's own sets, whose number the parser has limited.
    let sets = unsafe { pg_guard_ffi_boundary(|| expand_grouping_sets(query.groupingSets, query.groupDistinct, -1)) };
    lists(sets).into_iter().map(ints).collect()
}

/// Raises an error if a column is neither grouped nor aggregated. From version 18, it also adds the entry for the groups.
pub fn finish_grouping(query: P<Query>) {
    // SAFETY: the state has all that the function reads of one, and the query is complete.
    unsafe {
        let state = pg_sys::make_parsestate(std::ptr::null_mut());
        ((*state).p_rtable, (*state).p_hasAggs) = (query.rtable, query.hasAggs);
        pg_guard_ffi_boundary(|| parseCheckAggregates(state, query.raw()));
    }
}
