//! The statement that loads the library. Its planning began without the hook, and has consumed its tree.
//!
//! The planner is left to finish a *draft*: a plan with NULL for each marker, and a tag that every copy keeps. No draft
//! ever runs. As the executor starts, the statement is read again from its text, and planned with the hook. Loading the
//! library has already told the plan cache to drop the draft.

mod parameters;
mod source;

use std::cell::{Cell, RefCell};
use std::ffi::{CStr, CString, c_char, c_int};
use std::rc::Rc;

use pgrx::pg_sys::panic::pgrx_extern_c_guard;
use pgrx::pg_sys::{NodeTag, Param, PlanInvalItem, PlannedStmt, PlannerInfo, Query, QueryDesc, TargetEntry};
use pgrx::prelude::*;

use self::source::SpiStatement;
use super::hook;
use crate::server::error::raise;
use crate::server::tree::{P, items};

/// A draft depends on this catalog cache, which does not exist. The key is its place in `DRAFTS`.
const TAG: c_int = -0x11EA;

/// What the planner knew of the draft's statement, and the executor is not told.
struct Draft {
    parameters: Vec<Param>,
    /// The values that it was made for, which know their names. Such a plan is never kept, so they outlive it.
    bound: pg_sys::ParamListInfo,
    spi: Option<SpiStatement>,
    search_path: CString,
    may_be_parallel: bool,
}

thread_local! {
    /// There are several if the library was loaded by a function that the planner ran.
    static DRAFTS: RefCell<Vec<Rc<Draft>>> = const { RefCell::new(Vec::new()) };
    static NEXT_START: Cell<pg_sys::ExecutorStart_hook_type> = const { Cell::new(None) };
}

unsafe extern "C-unwind" {
    fn standard_ExecutorStart(_: *mut QueryDesc, _: c_int);
    fn pg_plan_query(_: *mut Query, _: *const c_char, _: c_int, _: pg_sys::ParamListInfo) -> *mut PlannedStmt;
}

/// Where the statement cannot be told for sure from its text.
pub(super) fn give_up() -> ! {
    let message = "pg_lineage was loaded too late for this statement, which cannot be planned again from its text";
    let hint = "This connection is ready now, so the statement can simply be run again. \
                To avoid this, start with SELECT lineage_load(), or put pg_lineage in session_preload_libraries.";
    raise(PgSqlErrorCode::ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE, message, Some(hint))
}

fn draft_among(dependencies: *mut pg_sys::List) -> Option<Rc<Draft>> {
    let tag = items::<PlanInvalItem>(dependencies).into_iter().find(|item| item.cacheId == TAG)?;
    Some(DRAFTS.with_borrow(|drafts| Rc::clone(&drafts[tag.hashValue as usize])))
}

fn search_path() -> CString {
    // SAFETY: the setting exists, and its value is a C string.
    unsafe { CStr::from_ptr(pg_sys::GetConfigOption(c"search_path".as_ptr(), false, false)).to_owned() }
}

/// Makes a draft of the plan in hand if it missed the hook, and says whether it is one.
pub(super) fn make_draft(planner: *mut PlannerInfo) -> bool {
    // An expression that is planned by itself has no query.
    let Some(mut top) = P::<PlannerInfo>::of(planner).filter(|it| !it.parse.is_null() && !it.glob.is_null()) else {
        return false;
    };
    let mut global = P::<pg_sys::PlannerGlobal>::at(top.glob);
    if draft_among(global.invalItems).is_some() {
        return true;
    }
    if hook::is_planning() {
        return false;
    }
    let mut parameters = parameters::of(P::at(top.parse));
    while let Some(parent) = P::<PlannerInfo>::of(top.parent_root) {
        top = parent;
        parameters.extend(parameters::of(P::at(top.parse)));
    }
    let spi = SpiStatement::current();
    let (bound, may_be_parallel) = (global.boundParams, global.parallelModeOK);
    let draft = Rc::new(Draft { parameters, bound, spi, search_path: search_path(), may_be_parallel });
    let place = DRAFTS.with_borrow_mut(|drafts| {
        drafts.push(draft);
        drafts.len() - 1
    });
    // SAFETY: the item is a node in the planner's memory, as are the others in the list.
    unsafe {
        let tag = pg_sys::palloc(size_of::<PlanInvalItem>()).cast::<PlanInvalItem>();
        tag.write(PlanInvalItem { type_: NodeTag::T_PlanInvalItem, cacheId: TAG, hashValue: place as u32 });
        global.invalItems = pg_sys::lappend(global.invalItems, tag.cast());
        // Only a connection that has a draft pays for this hook.
        if place == 0 {
            NEXT_START.set((&raw mut pg_sys::ExecutorStart_hook).replace(Some(start)));
        }
    }
    true
}

/// Whoever asked for the draft has already described its result, or has added casts to it.
fn has_same_result(draft: P<PlannedStmt>, query: P<Query>) -> bool {
    let types = |targets: *mut pg_sys::List| -> Vec<_> {
        let outputs = items::<TargetEntry>(targets).into_iter().filter(|it| !it.resjunk);
        outputs.map(|it| (it.value().type_oid(), it.value().type_modifier())).collect()
    };
    let outputs = if query.commandType == pg_sys::CmdType::CMD_SELECT { query.targetList } else { query.returningList };
    (draft.commandType, draft.canSetTag) == (query.commandType, query.canSetTag)
        && types(P::<pg_sys::Plan>::at(draft.planTree).targetlist) == types(outputs)
}

/// The query to plan in a draft's stead, with the planner's options.
fn second_attempt(execution: P<QueryDesc>, flags: c_int) -> Option<(P<Query>, c_int)> {
    let plan = P::<PlannedStmt>::at(execution.plannedstmt);
    let draft = draft_among(plan.invalItems)?;
    if draft.search_path != search_path() {
        give_up();
    }
    let query = source::read_again(execution, &draft);
    let query = query.filter(|&it| has_same_result(plan, it)).unwrap_or_else(|| give_up());
    let options = match flags & pg_sys::EXEC_FLAG_BACKWARD as c_int {
        0 if draft.may_be_parallel => pg_sys::CURSOR_OPT_PARALLEL_OK,
        0 => 0,
        _ => pg_sys::CURSOR_OPT_SCROLL,
    };
    Some((query, options as c_int))
}

/// The planner and the executor are called unguarded, so that their errors stay whole.
unsafe extern "C-unwind" fn start(execution: *mut QueryDesc, flags: c_int) {
    // SAFETY: these are the hook's arguments. The new plan is in the memory that the executor's state will be under. All
    // that can panic is guarded, and an error may jump out of this frame, which has nothing to drop.
    unsafe {
        if let Some((query, options)) = pgrx_extern_c_guard(|| second_attempt(P::at(execution), flags)) {
            (*execution).plannedstmt =
                pg_plan_query(query.raw(), (*execution).sourceText, options, (*execution).params);
        }
        NEXT_START.get().unwrap_or(standard_ExecutorStart)(execution, flags);
    }
}
