//! The planner inlines a SQL function in FROM after the hook has run. One with a marker in its body is kept whole, so
//! that its body is planned, and rewritten, as a statement of its own.

use std::cell::RefCell;
use std::collections::BTreeSet;

use pgrx::pg_sys::{
    self, FuncExpr, NamedArgExpr, Oid, PlannerGlobal, PlannerInfo, Query, RangeTblEntry, RangeTblFunction,
};

use super::marker::{find_marker, is_built_in};
use crate::server::tree::{Expr, P, Visit, items, list, make, walk_with_policies};

thread_local!(static KEPT_WHOLE: RefCell<BTreeSet<u32>> = const { RefCell::new(BTreeSet::new()) });

pub fn is_kept_whole(function: Oid) -> bool {
    KEPT_WHOLE.with_borrow(|kept| kept.contains(&function.to_u32()))
}

/// If a node is an entry that the planner might inline, its call.
pub fn candidate(node: Expr) -> Option<P<FuncExpr>> {
    let entry = node.cast::<RangeTblEntry>().filter(|entry| !entry.functions.is_null())?;
    let [only] = items::<RangeTblFunction>(entry.functions)[..] else { return None };
    Expr::at(only.funcexpr).cast::<FuncExpr>().filter(|call| call.funcretset && !is_built_in(call.funcid))
}

/// Decides anew for each function that a query calls in FROM, and that those call.
pub fn examine(query: P<Query>, examined: &mut BTreeSet<u32>) {
    walk_with_policies(query, |node, _| {
        if let Some(call) = candidate(node).filter(|call| examined.insert(call.funcid.to_u32())) {
            KEPT_WHOLE.with_borrow_mut(|kept| kept.remove(&call.funcid.to_u32()));
            match inlined_body(node.cast().expect("an entry"), call) {
                Some(body) if find_marker(body).is_some() => {
                    _ = KEPT_WHOLE.with_borrow_mut(|it| it.insert(call.funcid.to_u32()))
                }
                Some(body) => examine(body, examined),
                None => {}
            }
        }
        Visit::Enter
    });
}

/// What the planner would inline, if the arguments were as simple as can be: it may yet find that they are.
fn inlined_body(entry: P<RangeTblEntry>, call: P<FuncExpr>) -> Option<P<Query>> {
    let null = |argument: Expr| match argument.cast::<NamedArgExpr>() {
        Some(named) => P::new(NamedArgExpr { arg: make::null_like(argument).raw(), ..*named }).node(),
        None => make::null_like(argument),
    };
    let simplest = P::new(FuncExpr { args: list(items(call.args).into_iter().map(null)), ..*call });
    let mut entry = entry.copy();
    entry.funcordinality = false;
    let planner = P::new(PlannerInfo { glob: P::new(PlannerGlobal::default()).raw(), ..Default::default() });
    // SAFETY: the first puts named and default arguments in place. The second only notes dependencies in the planner's
    // state, and returns a query or null.
    unsafe {
        items::<RangeTblFunction>(entry.functions)[0].funcexpr =
            pg_sys::eval_const_expressions(std::ptr::null_mut(), simplest.raw());
        P::of(pg_sys::inline_set_returning_function(planner.raw(), entry.raw()))
    }
}
