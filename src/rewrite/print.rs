//! `lineage_rewrite`: the ordinary SQL that a statement becomes.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, CmdType, CommonTableExpr, FunctionCallInfo, NodeTag, Query, RTEKind, RangeTblEntry, RawStmt};
use pgrx::{PgSqlErrorCode, pg_extern};

use super::statement;
use crate::server::catalog::Catalog;
use crate::server::datum::{Text, Varlena, called, from_server};
use crate::server::encoding::to_server;
use crate::server::error::raise;
use crate::server::relay::keeping_text;
use crate::server::tree::{Expr, P, any_in, items, text_of};

/// The tree that the planner would be given for one SELECT. Nothing is run.
pub fn analyse(text: &str, function: &str) -> P<Query> {
    let text = to_server(text);
    // SAFETY: it is a C string; the statements are the parser's own.
    let queries: Vec<P<Query>> = keeping_text(|| unsafe {
        match items::<RawStmt>(pg_sys::pg_parse_query(text))[..] {
            [only] if Expr::at(only.stmt).type_ == NodeTag::T_SelectStmt => {
                let (types, environment) = (std::ptr::null(), null_mut());
                items(pg_sys::pg_analyze_and_rewrite_fixedparams(only.raw(), text, types, 0, environment))
            }
            _ => Vec::new(),
        }
    });
    match queries[..] {
        [query] if query.commandType == CmdType::CMD_SELECT => query,
        _ => raise(
            PgSqlErrorCode::ERRCODE_INVALID_PARAMETER_VALUE,
            &format!("{function} takes one SELECT statement"),
            None,
        ),
    }
}

#[pg_extern(sql = false)]
fn lineage_rewrite(text: Text<'_>, fcinfo: FunctionCallInfo) -> Varlena {
    let query = analyse(text.0, "lineage_rewrite");
    let catalog = Catalog::beside(called(fcinfo));
    statement::rewrite(query, catalog).permissions.check();
    // A view has become a subquery, which needs an alias and may have other names for its columns.
    any_in(query, |node, _| {
        if let Some(mut entry) = node.cast::<RangeTblEntry>().filter(|it| it.rtekind == RTEKind::RTE_SUBQUERY) {
            let labels = P::<Query>::at(entry.subquery).outputs().into_iter().map(|output| text_of(output.resname));
            if entry.alias.is_null() || !labels.eq(entry.column_names()) {
                entry.alias = entry.eref;
            }
        }
        // SEARCH and CYCLE have become columns of the CTE's own.
        if let Some(mut cte) = node.cast::<CommonTableExpr>()
            && !(cte.search_clause.is_null() && cte.cycle_clause.is_null())
        {
            catalog.spell_out_depth(cte, cte.body());
            (cte.search_clause, cte.cycle_clause, cte.aliascolnames) = (null_mut(), null_mut(), cte.ctecolnames);
        }
        false
    });
    // SAFETY: it is a valid query, and the result a C string.
    let printed = text_of(unsafe { pg_sys::pg_get_querydef(query.raw(), false) });
    Varlena::text(from_server(printed.to_bytes()).trim_start())
}
