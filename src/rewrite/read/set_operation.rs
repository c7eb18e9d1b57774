//! UNION, INTERSECT and EXCEPT.

use lineage_plan::{Branch, Column, Rel, Result, Role, SetKind, SetOperation, Union};
use pgrx::pg_sys::{self, Query, RangeTblRef, SetOperationStmt, SortGroupClause, Var};

use super::select::Targets;
use super::{Reader, Rows};
use crate::rewrite::marker::shared_marker_columns;
use crate::rewrite::nature::Alias;
use crate::server::tree::{Expr as Node, P, ints, items, make, oids, text_of};

/// The columns of all the operations of one query.
pub(super) struct Layout {
    /// The places of those that the branches supply, each with its role unless it is a key.
    supplied: Vec<(usize, Option<Role>)>,
    alias: Alias,
}

impl Reader<'_> {
    /// The branches do not supply the `shared` columns.
    pub(super) fn layout(&self, query: P<Query>, alias: Alias, shared: &[usize]) -> Layout {
        let (branches, outputs) = (query.branches(), query.outputs());
        let natures = &self.context.natures;
        let alias = natures.lineage_outputs(outputs.clone(), alias).first().map(|output| output.resno);
        let role = |place: usize| {
            let is_bookkeeping = branches.iter().all(|&it| natures.is_bookkeeping(it, it.targets()[place].value()));
            match natures.is_lineage(outputs[place].value()) {
                true if is_bookkeeping || Some(outputs[place].resno) == alias => Some(Role::Lineage),
                _ => is_bookkeeping.then_some(Role::Bookkeeping),
            }
        };
        let supplied = (0..outputs.len()).filter(|place| !shared.contains(place)).map(|place| (place, role(place)));
        Layout { supplied: supplied.collect(), alias: alias.filter(|&it| !shared.contains(&(it as usize - 1))) }
    }

    pub(super) fn set_operations(&mut self, query: P<Query>, alias: Alias) -> Result<Rows> {
        let (shared, branches, outputs) = (shared_marker_columns(query), query.branches(), query.outputs());
        let layout = self.layout(query, alias, &shared);
        let (mut targets, mut measures) = (Targets::new(), Vec::new());
        for place in shared {
            let value = self.value(branches[0].targets()[place].value())?;
            targets
                .insert(outputs[place].resno, self.column_for(value, text_of(outputs[place].resname), &mut measures));
            for mut target in branches.iter().map(|branch| branch.targets()[place]) {
                (target.expr, target.resname) = (make::null_like(target.value()).raw(), make::name(c"unused"));
            }
        }
        let rows = self.operation(query, P::at(query.setOperations), &layout)?;
        targets.extend(layout.supplied.iter().map(|&(place, _)| outputs[place].resno).zip(rows.outputs));
        Ok(self.sorted(query, rows.rel.extend(measures), &targets))
    }

    fn operation(&mut self, query: P<Query>, operation: P<SetOperationStmt>, layout: &Layout) -> Result<Rows> {
        // SAFETY: it only raises an error if the stack is deep.
        unsafe { pg_sys::check_stack_depth() };
        let kind = match operation.op {
            pg_sys::SetOperation::SETOP_UNION => SetKind::Union,
            pg_sys::SetOperation::SETOP_INTERSECT if operation.all => SetKind::IntersectAll,
            pg_sys::SetOperation::SETOP_INTERSECT => SetKind::Intersect,
            _ if operation.all => SetKind::ExceptAll,
            _ => SetKind::Except,
        };
        let branches = operands(operation).into_iter().map(|it| self.branch(query, it, operation, layout));
        let branches = branches.collect::<Result<_>>()?;
        let label = |place: usize| text_of(query.outputs()[place].resname);
        let outputs: Vec<Column> = layout.supplied.iter().map(|&(place, _)| self.columns.add(label(place))).collect();
        let operands = Union { columns: outputs.clone(), branches };
        if operation.all && kind == SetKind::Union {
            return Ok(Rows { rel: Rel::Union(operands), outputs });
        }
        let roles = self.roles(operation, layout);
        Ok(Rows { rel: SetOperation { kind, operands, roles }.into(), outputs })
    }

    /// For an operation that compares rows.
    pub(super) fn roles(&mut self, operation: P<SetOperationStmt>, layout: &Layout) -> Vec<Role> {
        let clauses = items::<SortGroupClause>(operation.groupClauses);
        let mut key = |place: usize| Role::Key(self.parts.add(clauses[place]));
        layout.supplied.iter().map(|&(place, role)| role.unwrap_or_else(|| key(place))).collect()
    }

    /// An operand, with its columns converted to the types of the operation's.
    pub(super) fn branch(
        &mut self,
        query: P<Query>,
        operand: Node,
        operation: P<SetOperationStmt>,
        layout: &Layout,
    ) -> Result<Branch> {
        let places = layout.supplied.iter().map(|&(place, _)| place);
        let (rows, values): (Rel, Vec<Node>) = match operand.cast::<SetOperationStmt>() {
            Some(inner) => {
                let rows = self.operation(query, inner, layout)?;
                let values = places.clone().zip(rows.outputs).map(|(place, it)| self.stand_in(it, model(inner, place)));
                (rows.rel, values.collect())
            }
            None => {
                let index = operand.cast::<RangeTblRef>().expect("a branch").rtindex;
                let all = make::vars_of(query, index);
                self.scope().references.extend(all.iter().filter_map(|it| it.cast()));
                (self.entry(query, index, layout.alias)?, places.clone().map(|place| all[place]).collect())
            }
        };
        let (mut conversions, mut columns) = (Vec::new(), Vec::new());
        for (place, value) in places.zip(values) {
            let common = model(operation, place);
            let value = self.value(make::collate(make::common_type(value, common.type_oid()), common.collation()))?;
            columns.push(self.column_for(value, c"converted", &mut conversions));
        }
        Ok(Branch { rows: Rel::Product(vec![rows]).extend(conversions), columns })
    }
}

/// A value with the type of one of an operation's columns.
fn model(operation: P<SetOperationStmt>, place: usize) -> Node {
    let (vartype, vartypmod) = (oids(operation.colTypes)[place], ints(operation.colTypmods)[place]);
    P::new(Var { vartype, vartypmod, varcollid: oids(operation.colCollations)[place], ..Default::default() }).node()
}

/// The two operands; or all those of a chain of unions, where it makes no difference how they are bracketed.
fn operands(operation: P<SetOperationStmt>) -> Vec<Node> {
    let is_part_of_chain = |inner: &P<SetOperationStmt>| {
        [inner.op, operation.op] == [pg_sys::SetOperation::SETOP_UNION; 2]
            && (inner.all || !operation.all)
            && oids(inner.colTypes) == oids(operation.colTypes)
            && oids(inner.colCollations) == oids(operation.colCollations)
    };
    let (mut found, mut pending) = (Vec::new(), vec![Node::at(operation.rarg), Node::at(operation.larg)]);
    while let Some(next) = pending.pop() {
        match next.cast::<SetOperationStmt>().filter(is_part_of_chain) {
            Some(inner) => pending.extend([Node::at(inner.rarg), Node::at(inner.larg)]),
            None => found.push(next),
        }
    }
    found
}
