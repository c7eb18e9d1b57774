//! Finds a plan's statement in its text, and takes it through the server's parser and rewriter again.

use std::ffi::{CStr, CString, c_char, c_void};

use pgrx::pg_sys::ffi::pg_guard_ffi_boundary;
use pgrx::pg_sys::{List, Node, NodeTag, ParseState, PlannedStmt, Query, QueryDesc, RawParseMode, RawStmt};
use pgrx::prelude::*;

use super::{Draft, parameters};
use crate::server::tree::{P, items};

unsafe extern "C-unwind" {
    fn raw_parser(_: *const c_char, _: RawParseMode::Type) -> *mut List;
    fn parse_analyze_withcb(
        _: *mut RawStmt,
        _: *const c_char,
        _: pg_sys::ParserSetupHook,
        _: *mut c_void,
        _: *mut pg_sys::QueryEnvironment,
    ) -> *mut Query;
    fn UtilityContainsQuery(_: *mut Node) -> *mut Query;
    fn QueryRewrite(_: *mut Query) -> *mut List;
}

/// A text that a procedural language runs. PL/pgSQL's expressions and assignments have grammars of their own.
pub struct SpiStatement {
    text: CString,
    grammar: RawParseMode::Type,
}

/// The argument of SPI's entry in the error context: `SPICallbackArg`, in spi.c.
#[repr(C)]
struct SpiContext {
    text: *const c_char,
    grammar: RawParseMode::Type,
}

/// The function in SPI's entries, which the server does not export. It is on top while SPI analyses a statement.
fn spi_callback() -> usize {
    unsafe extern "C-unwind" fn note(_: *mut ParseState, address: *mut c_void) {
        // SAFETY: the address is the variable below, and SPI has pushed its entry.
        unsafe { *address.cast::<usize>() = (*pg_sys::error_context_stack).callback.map_or(0, |it| it as usize) };
    }
    let mut address = 0_usize;
    // SAFETY: the statement is only analysed, and goes with the connection to SPI.
    unsafe {
        pg_sys::SPI_connect();
        pg_sys::SPI_prepare_params(c"SELECT".as_ptr(), Some(note), (&raw mut address).cast(), 0);
        pg_sys::SPI_finish();
    }
    address
}

impl SpiStatement {
    /// The innermost one that is being planned or run.
    pub fn current() -> Option<Self> {
        let callback = spi_callback();
        // SAFETY: the entries are those of live frames, and one with SPI's function has SPI's argument.
        unsafe {
            let mut entries = std::iter::successors(pg_sys::error_context_stack.as_ref(), |it| it.previous.as_ref());
            let entry = entries.find(|entry| entry.callback.is_some_and(|it| it as usize == callback))?;
            let context = entry.arg.cast::<SpiContext>().as_ref().filter(|it| !it.text.is_null())?;
            Some(Self { text: CStr::from_ptr(context.text).to_owned(), grammar: context.grammar })
        }
    }
}

/// Whether the server plans a statement's query with no note of where in the text it is.
fn hides_its_query(statement: P<RawStmt>) -> bool {
    let node = P::<Node>::at(statement.stmt);
    let is_explicit =
        matches!(node.type_, NodeTag::T_ExplainStmt | NodeTag::T_CreateTableAsStmt | NodeTag::T_DeclareCursorStmt);
    let mut select = (node.type_ == NodeTag::T_SelectStmt).then(|| P::<pg_sys::SelectStmt>::at(statement.stmt));
    while let Some(left) = select.and_then(|it| P::<pg_sys::SelectStmt>::of(it.larg)) {
        select = Some(left);
    }
    is_explicit || select.is_some_and(|it| !it.intoClause.is_null())
}

/// Of a `CREATE TABLE AS`, or its like.
fn is_materialised(statement: P<RawStmt>) -> bool {
    P::<pg_sys::CreateTableAsStmt>::at(statement.stmt).objtype == pg_sys::ObjectType::OBJECT_MATVIEW
}

/// Which of a text's statements is being started.
fn choose(mut statements: Vec<P<RawStmt>>, execution: P<QueryDesc>) -> Option<P<RawStmt>> {
    let place = |plan: P<PlannedStmt>| Some((plan.stmt_location, plan.stmt_len)).filter(|&it| it != (0, 0));
    let place_of_command = || {
        // SAFETY: only the backend's thread uses this variable.
        let portal = P::<pg_sys::PortalData>::of(unsafe { pg_sys::ActivePortal })?;
        let [command] = items::<PlannedStmt>(portal.stmts)[..] else { return None };
        place(command).filter(|_| portal.sourceText == execution.sourceText && !command.utilityStmt.is_null())
    };
    if statements.len() > 1 {
        match place(P::at(execution.plannedstmt)).or_else(place_of_command) {
            Some(place) => statements.retain(|it| (it.stmt_location, it.stmt_len) == place),
            None => statements.retain(|&it| hides_its_query(it)),
        }
    }
    let [only] = statements[..] else { return None };
    Some(only)
}

/// The statement as the planner should have had it, if that is beyond doubt.
pub(super) fn read_again(execution: P<QueryDesc>, draft: &Draft) -> Option<P<Query>> {
    let (text, spi, noted) = (execution.sourceText, draft.spi.as_ref(), &draft.parameters);
    let values = if draft.bound.is_null() { execution.params } else { draft.bound };
    // SAFETY: the executor's text is a C string. Each node is cast by its tag, and each step of the server's is given
    // what the one before it made.
    unsafe {
        let written = CStr::from_ptr(text.as_ref()?);
        let grammar = spi.filter(|it| *it.text == *written).map_or(RawParseMode::RAW_PARSE_DEFAULT, |it| it.grammar);
        let mut statement = choose(items(pg_guard_ffi_boundary(|| raw_parser(text, grammar))), execution)?;
        match (*statement.stmt).type_ {
            NodeTag::T_PrepareStmt => statement.stmt = (*statement.stmt.cast::<pg_sys::PrepareStmt>()).query,
            NodeTag::T_CopyStmt => statement.stmt = (*statement.stmt.cast::<pg_sys::CopyStmt>()).query,
            // From version 17, a materialised view is filled under another search path than its text was read with.
            NodeTag::T_CreateTableAsStmt if pg_sys::PG_VERSION_NUM >= 170_000 && is_materialised(statement) => {
                return None;
            }
            _ => {}
        }
        statement.stmt.as_ref()?;
        parameters::resolve_as(noted);
        let (raw, values, environment) = (statement.raw(), values.cast(), execution.queryEnv);
        let mut query =
            pg_guard_ffi_boundary(|| parse_analyze_withcb(raw, text, Some(parameters::set_up), values, environment));
        if !(*query).utilityStmt.is_null() {
            query = pg_guard_ffi_boundary(|| UtilityContainsQuery((*query).utilityStmt));
        }
        query.as_ref()?;
        // Rules may make several queries of one.
        let [only] = items::<Query>(pg_guard_ffi_boundary(|| QueryRewrite(query)))[..] else { return None };
        parameters::are_in(only, noted).then_some(only)
    }
}
