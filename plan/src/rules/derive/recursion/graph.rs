//! A recursive UNION is reachability in the graph of its steps.
//!
//! The recursion runs once over all possible rows, with no lineage, and its rows are the nodes. The step then runs once
//! more over all of them together. Each row that it makes is an arc, from the row that it came from to its equal, with the
//! lineage of all else that it read. The base's rows are arcs from nowhere. Since the step is linear, a world's result is
//! just the nodes that its arcs reach.

use super::linear::{add_parent, keep_rows_apart};
use super::{Deriver, Lineage, Solution};
use crate::{
    Aggregate, Aggregation, Aggregator, Branch, Column, Expr, Function, Groups, JoinKind, Recursion, Rel, Result, Scan,
    Stored, Union,
};

/// The stored rows of the recursion over all possible rows.
struct Nodes {
    rows: Column,
    columns: Vec<Column>,
    number: Column,
    hash: Column,
}

fn hash_of(columns: &[Column]) -> Expr {
    Expr::Call(Function::Hash, columns.iter().map(|&it| it.into()).collect())
}

impl Deriver<'_> {
    pub(super) fn graph(&mut self, recursion: Recursion) -> Result<(Vec<Stored>, Solution)> {
        let Union { columns, branches } = recursion.operands;
        let [base, mut step] = branches.try_into().expect("a recursion has a base and a step");
        keep_rows_apart(&mut step.rows, recursion.working);

        let (base, base_columns) = self.operand_rows(base)?;
        let (base, base_lineage) = base.possible().into_column(self.columns);
        let base = self.store(base);

        let copy = self.copy_of(&step)?;
        let (possible_step, step_columns) = self.operand_rows(copy)?;
        let possible_step = Branch { rows: possible_step.possible().rel, columns: step_columns };
        let branches = vec![self.scan_as_branch(base.number, &base_columns), possible_step];
        let operands = Union { columns: columns.clone(), branches };
        let ((possible, number), hash) = (self.watched(Recursion { operands, ..recursion }), self.columns.add(c"hash"));
        let possible = self.store(possible.define(hash, hash_of(&columns)));
        let nodes = Nodes { rows: possible.number, columns, number, hash };

        let mut first_arcs = self.scan_as_branch(base.number, &[base_columns, vec![base_lineage]].concat());
        let nowhere = self.columns.add(c"parent");
        first_arcs.rows.update(|rows| rows.define(nowhere, Function::Integer(None).of([])));
        first_arcs.columns.push(nowhere);
        let later_arcs = self.arcs_of_step(step, recursion.working, &nodes)?;
        let (arcs, graph) = self.graph_of(vec![first_arcs, later_arcs], &nodes);

        let lineage = Lineage::Reached { graph, node: nodes.number };
        Ok((vec![base, possible, self.store(arcs)], Solution { rows: nodes.rows, columns: nodes.columns, lineage }))
    }

    fn copy_of(&mut self, branch: &Branch) -> Result<Branch> {
        let alone = Rel::Union(Union { columns: Vec::new(), branches: vec![branch.clone()] });
        let Rel::Union(mut copy) = self.columns.duplicate(&alone)? else { unreachable!("a copy is of the same kind") };
        Ok(copy.branches.remove(0))
    }

    pub(super) fn scan_as_branch(&mut self, of: Column, stored: &[Column]) -> Branch {
        let columns: Vec<Column> = stored.iter().map(|&column| self.columns.like(column)).collect();
        let scan = Scan { of, columns: columns.iter().copied().zip(stored.iter().copied()).collect() };
        Branch { rows: Rel::Scan(scan), columns }
    }

    /// Each has the columns of the row that it leads to, its lineage, and the number of the row that it comes from.
    fn arcs_of_step(&mut self, mut step: Branch, working: Column, nodes: &Nodes) -> Result<Branch> {
        let parent = add_parent(&mut step.rows, working, nodes.number, self.columns);
        step.rows.walk_mut(&mut |rel| match rel {
            Rel::Scan(scan) if scan.of == working => scan.of = nodes.rows,
            _ => {}
        });
        let (rows, mut columns) = self.operand_rows(step)?;
        let (rows, lineage) = rows.possible().into_column(self.columns);
        columns.extend([lineage, parent]);
        Ok(Branch { rows, columns })
    }

    /// One row, and its column with the graph.
    fn graph_of(&mut self, branches: Vec<Branch>, nodes: &Nodes) -> (Rel, Column) {
        let values: Vec<Column> = nodes.columns.iter().map(|&column| self.columns.like(column)).collect();
        let [lineage, parent, hash] = [c"lineage", c"parent", c"hash"].map(|it| self.columns.add(it));
        let arcs = Rel::Union(Union { columns: [&values[..], &[lineage, parent]].concat(), branches });
        let children = self.scan_as_branch(nodes.rows, &[&[nodes.number, nodes.hash], &nodes.columns[..]].concat());
        let [child, own_hash, own_values @ ..] = &children.columns[..] else { unreachable!("they were just listed") };

        // No equality that the server can hash takes NULL for a value, and its guesses at the size of a recursion are
        // wild. But it has no way to make this full join other than by hashing.
        let are_equal = values.iter().zip(own_values).map(|(&a, &b)| Function::NotDistinct.of([a.into(), b.into()]));
        let on = [Function::Same.of([hash.into(), (*own_hash).into()])].into_iter().chain(are_equal).collect();
        let joined = arcs.define(hash, hash_of(&values)).join(JoinKind::Full, children.rows, on);
        self.graph_of_arcs(joined, vec![parent, *child, lineage])
    }

    /// The same, of rows with a parent, a child and a lineage.
    pub(super) fn graph_of_arcs(&mut self, arcs: Rel, columns: Vec<Column>) -> (Rel, Column) {
        let graph = self.columns.add(c"graph");
        let steps = Aggregation::new(graph, Aggregator::Steps, columns.into_iter().map(Expr::from).collect());
        (Aggregate { groups: Groups::Total, ..Aggregate::merging(arcs, Vec::new(), vec![steps]) }.into(), graph)
    }
}
