//! A recursive UNION ALL whose rows each come from one parent is a forest, which is a graph too.
//!
//! A carried lineage grows with the row's depth. Here a row has only its own number, its parent's, and the lineage of the
//! step between them. Each round's numbers go on from the last round's, so its rows also say how many there are so far.
//! No row is found to be impossible on the way, so it is for steps that cannot contradict one another.

use super::linear::add_parent;
use super::{Deriver, Lineage, Solution};
use crate::{
    Aggregation, Aggregator, Branch, Column, Definition, Expr, Function, JoinKind, Over, Recursion, Rel, Result, Span,
    Stored, Union,
};

/// Whether it only filters, joins and unites rows.
pub(super) fn only_joins(rel: &Rel) -> bool {
    let keeps_each_row = match rel {
        Rel::Join(join) => join.kind == JoinKind::Inner,
        Rel::Source(_) | Rel::Scan(_) | Rel::Product(_) | Rel::Filter(..) | Rel::Extend(..) | Rel::Union(_) => true,
        _ => matches!(rel, Rel::With(..) | Rel::Barrier(_)),
    };
    keeps_each_row && !rel.expressions().into_iter().any(Expr::has_plan) && rel.inputs().into_iter().all(only_joins)
}

impl Deriver<'_> {
    pub(super) fn forest(&mut self, recursion: Recursion) -> Result<(Vec<Stored>, Solution)> {
        let Union { columns, branches } = recursion.operands;
        let [base, mut step] = branches.try_into().expect("a recursion has a base and a step");
        let [parent, node, lineage, so_far] =
            [c"parent", c"node", c"lineage", c"so far"].map(|it| self.columns.add(it));
        let of_parent = [node, so_far].map(|it| add_parent(&mut step.rows, recursion.working, it, self.columns).into());
        let of_none = [Function::Integer(None).of([]), Expr::integer(0)];
        let branches = vec![self.numbered_round(base, of_none)?, self.numbered_round(step, of_parent)?];
        let operands = Union { columns: [&columns[..], &[parent, node, lineage, so_far]].concat(), branches };
        let (rows, _) = self.watched(Recursion { operands, ..recursion });
        let rows = self.store(rows);

        let arcs = self.scan_as_branch(rows.number, &[parent, node, lineage]);
        let (arcs, graph) = self.graph_of_arcs(arcs.rows, arcs.columns);
        let solution = Solution { rows: rows.number, columns, lineage: Lineage::Reached { graph, node } };
        Ok((vec![rows, self.store(arcs)], solution))
    }

    fn numbered_round(&mut self, branch: Branch, [parent, before]: [Expr; 2]) -> Result<Branch> {
        let (rows, mut columns) = self.operand_rows(branch)?;
        let rows = rows.possible();
        let [number, count] = [c"number", c"count"].map(|label| self.columns.add(label));
        let aggregations = [(number, Aggregator::RowNumber), (count, Aggregator::RowCount)]
            .map(|(column, function)| Aggregation::new(column, function, Vec::new()))
            .into();
        let round = Over { input: rows.rel, partition: Vec::new(), order: Vec::new(), span: Span::Whole, aggregations };
        let after = |column: Column| Function::Add.of([before.clone(), column.into()]);
        let added = [
            (c"parent", parent),
            (c"node", after(number)),
            (c"lineage", Expr::Call(Function::Conjoin, rows.factors)),
            (c"so far", after(count)),
        ];
        let definitions = added.map(|(label, value)| Definition { column: self.columns.add(label), value });
        columns.extend(definitions.iter().map(|it| it.column));
        Ok(Branch { rows: Rel::from(round).extend(definitions.into()), columns })
    }
}
