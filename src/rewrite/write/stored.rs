//! Stored rows are a materialised CTE.

use std::ffi::CStr;

use lineage_plan::{Column, Rel, Scan, Stored};
use pgrx::pg_sys::{CTEMaterialize, CommonTableExpr, Query, RTEKind, RangeTblEntry};

use super::Writer;
use crate::server::tree::{Expr as Node, P, list, make, text_of};

pub(super) struct WrittenCte {
    pub cte: P<CommonTableExpr>,
    pub columns: Vec<Column>,
    /// Whether it is a recursive one, as its own step reads it.
    pub is_own: bool,
}

/// A CTE with this body.
pub(super) fn cte_like(name: &CStr, body: P<Query>) -> P<CommonTableExpr> {
    let values = || body.outputs().into_iter().map(P::value);
    P::new(CommonTableExpr {
        ctename: make::name(name),
        ctematerialized: CTEMaterialize::CTEMaterializeAlways,
        ctequery: body.raw(),
        cterefcount: 1,
        ctecolnames: make::name_list(body.outputs().into_iter().map(|output| text_of(output.resname))),
        ctecoltypes: make::oid_list(values().map(Node::type_oid)),
        ctecoltypmods: make::int_list(values().map(Node::type_modifier)),
        ctecolcollations: make::oid_list(values().map(Node::collation)),
        location: -1,
        ..Default::default()
    })
}

fn entry_for(cte: P<CommonTableExpr>) -> P<RangeTblEntry> {
    let mut entry = make::entry(RTEKind::RTE_CTE, cte.name(), cte.ctecolnames);
    (entry.ctename, entry.coltypes) = (cte.ctename, cte.ctecoltypes);
    (entry.coltypmods, entry.colcollations) = (cte.ctecoltypmods, cte.ctecolcollations);
    entry.copy()
}

/// `SELECT * FROM cte`
pub(super) fn select_all(cte: P<CommonTableExpr>, self_reference: bool) -> P<Query> {
    let (query, entry) = (make::select(), P::new(RangeTblEntry { self_reference, ..*entry_for(cte) }));
    let index = query.add_entry(entry);
    query.from().fromlist = list([make::reference(index)]);
    for (value, label) in make::vars_of(query, index).into_iter().zip(entry.column_names()) {
        query.add_target(value, label);
    }
    query
}

impl Writer<'_> {
    pub(super) fn store(&mut self, stored: &Stored) {
        let mut columns = self.uses.wanted_of(&stored.rows);
        let reads_number =
            |rel: &Rel| matches!(rel, Rel::Scan(it) if it.columns.iter().any(|it| it.1 == stored.number));
        let body = if stored.reader.any(reads_number) {
            columns.push(stored.number);
            self.select(&Rel::Number(Box::new(stored.rows.clone()), stored.number), &columns)
        } else {
            self.select(&stored.rows, &columns)
        };
        let (cte, mut query) = (cte_like(&self.ctes.new_name(c"stored"), body), self.scope().query);
        query.cteList = list(query.ctes().into_iter().chain([cte]));
        self.stored.insert(stored.number, WrittenCte { cte, columns, is_own: false });
    }

    pub(super) fn scan(&mut self, scan: &Scan) -> Node {
        let (WrittenCte { cte, is_own, .. }, query) =
            (&self.stored[&scan.of], self.scopes[self.scopes.len() - 1].query);
        // The query that reads a working table directly may have no aggregate.
        let index = if *is_own { query.add_subquery(select_all(*cte, true)) } else { query.add_entry(entry_for(*cte)) };
        let values = make::vars_of(query, index);
        for (own, stored) in &scan.columns {
            let place = self.stored[&scan.of].columns.iter().position(|it| it == stored);
            self.scope().values.insert(*own, values[place.expect("what is scanned is stored")]);
        }
        make::reference(index)
    }

    /// A subquery for a column of a lone stored row.
    pub(super) fn stored_value(&self, column: Column) -> Option<Node> {
        let stored = self.stored.values().find(|it| it.columns == [column])?;
        Some(make::scalar_subquery(select_all(stored.cte, false)))
    }
}
