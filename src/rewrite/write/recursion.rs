//! An ordinary recursive CTE.

use lineage_plan::{Column, Duplicates, Recursion};
use pgrx::pg_sys::{self, CommonTableExpr, Query, SetOperationStmt, SortGroupClause};

use super::Writer;
use super::stored::{WrittenCte, cte_like, select_all};
use crate::server::tree::{P, list, make, oids};

impl Writer<'_> {
    /// `WITH RECURSIVE r AS (…) SELECT * FROM r`
    pub(super) fn recursion(&mut self, recursion: &Recursion) -> P<Query> {
        self.new_query(|this, mut query| {
            let name = this.ctes.new_name(this.parts.get::<CommonTableExpr>(recursion.cte).name());
            let mut cte = None;
            let body = this.new_query(|this, _| {
                let [base, step] = [0, 1].map(|place| &recursion.operands.branches[place]);
                let base = this.select(&base.rows, &base.columns);
                this.name_outputs(base, &recursion.operands.columns);
                let own = *cte.insert(cte_like(&name, base));
                let mut scans = 0;
                step.rows.walk(&mut |rel| scans += usize::from(rel.is_scan_of(recursion.working)));

                let copy = this.open_working_table(recursion.working, &recursion.operands.columns, own, scans);
                let mut step = this.select(&step.rows, &step.columns);
                step.cteList = list(copy.into_iter().chain(step.ctes()));
                this.unite(vec![base, step], &recursion.operands.columns);
            });
            if recursion.duplicates == Duplicates::Dropped {
                drop_duplicates(P::at(body.setOperations));
            }
            let mut cte = cte.expect("it was made with the base");
            (cte.ctequery, cte.cterecursive) = (body.raw(), true);
            *query = *select_all(cte, false);
            (query.cteList, query.hasRecursive) = (list([cte]), true);
        })
    }

    /// The server lets a step read its working table once. So for more scans this returns a CTE that holds a copy.
    fn open_working_table(
        &mut self,
        working: Column,
        columns: &[Column],
        recursion: P<CommonTableExpr>,
        scans: usize,
    ) -> Option<P<CommonTableExpr>> {
        let copy = (scans > 1).then(|| cte_like(&self.ctes.new_name(c"previous"), select_all(recursion, true)));
        let table = WrittenCte { cte: copy.unwrap_or(recursion), columns: columns.into(), is_own: copy.is_none() };
        self.stored.insert(working, table);
        copy
    }
}

fn drop_duplicates(mut union: P<SetOperationStmt>) {
    let grouping = |type_oid| {
        let clause = make::grouping_for(type_oid).expect("the statement as written compares it");
        // As the parser does: there is no other way to run it, and the fields of a record are not known until then.
        let is_record = [pg_sys::RECORDOID, pg_sys::RECORDARRAYOID].contains(&type_oid);
        P::new(SortGroupClause { hashable: clause.hashable || is_record, ..*clause })
    };
    (union.all, union.groupClauses) = (false, list(oids(union.colTypes).into_iter().map(grouping)));
}
