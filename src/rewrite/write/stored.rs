//! Stored rows are a materialised CTE.

use lineage_plan::{Column, Rel, Scan, Stored};
use pgrx::pg_sys::{CTEMaterialize, CommonTableExpr, RTEKind};

use super::Writer;
use crate::server::tree::{Expr as Node, P, list, make, text_of};

pub(super) struct WrittenCte {
    cte: P<CommonTableExpr>,
    columns: Vec<Column>,
}

impl Writer<'_> {
    pub(super) fn store(&mut self, stored: &Stored) {
        let columns: Vec<Column> = self.uses.wanted_of(&stored.rows).into_iter().chain([stored.number]).collect();
        let body = self.select(&Rel::Number(Box::new(stored.rows.clone()), stored.number), &columns);
        let values = || body.outputs().into_iter().map(P::value);
        let cte = P::new(CommonTableExpr {
            ctename: make::name(&self.ctes.new_name(c"stored")),
            ctematerialized: CTEMaterialize::CTEMaterializeAlways,
            ctequery: body.raw(),
            cterefcount: 1,
            ctecolnames: make::name_list(body.outputs().into_iter().map(|output| text_of(output.resname))),
            ctecoltypes: make::oid_list(values().map(Node::type_oid)),
            ctecoltypmods: make::int_list(values().map(Node::type_modifier)),
            ctecolcollations: make::oid_list(values().map(Node::collation)),
            location: -1,
            ..Default::default()
        });
        let mut query = self.scope().query;
        query.cteList = list(query.ctes().into_iter().chain([cte]));
        self.stored.insert(stored.number, WrittenCte { cte, columns });
    }

    pub(super) fn scan(&mut self, scan: &Scan) -> Node {
        let WrittenCte { cte, columns } = &self.stored[&scan.of];
        let mut entry = make::entry(RTEKind::RTE_CTE, cte.name(), cte.ctecolnames);
        (entry.ctename, entry.coltypes) = (cte.ctename, cte.ctecoltypes);
        (entry.coltypmods, entry.colcollations) = (cte.ctecoltypmods, cte.ctecolcollations);
        let scope = self.scopes.last_mut().expect("a query is being written");
        let (index, outputs) = (scope.query.add_entry(entry.copy()), cte.body().outputs());
        for (own, stored) in &scan.columns {
            let place = columns.iter().position(|it| it == stored).expect("what is scanned is stored");
            scope.values.insert(*own, make::var_for(index, outputs[place]));
        }
        make::reference(index)
    }
}
