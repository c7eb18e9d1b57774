//! One SELECT.

use lineage_plan::{Column, Definition, Expr, Limit, Rel, SortKey, Union};
use pgrx::pg_sys::{
    self, LimitOption, List, Query, SetOperation, SetOperationStmt, SortGroupClause, SubLink, TargetEntry, Var,
};

use super::Writer;
use super::clauses::Clauses;
use crate::server::tree::{self, Expr as Node, P, Visit, list, make};

impl Writer<'_> {
    pub(super) fn select(&mut self, rel: &Rel, outputs: &[Column]) -> P<Query> {
        let clauses = Clauses::of(rel, outputs);
        self.new_query(|this, mut query| {
            query.cteList = list(clauses.ctes.iter().map(|cte| this.fill(cte.template, &cte.arguments)));
            clauses.stored.into_iter().for_each(|stored| this.store(stored));
            query.from().fromlist = list(clauses.from.iter().map(|member| this.member(member)));
            query.from().quals = make::all(this.expressions(clauses.conditions));
            let keys = clauses.aggregate.map(|(aggregate, rel)| this.aggregate(aggregate, rel));
            query.havingQual = make::all(this.expressions(clauses.having));
            clauses.windows.iter().for_each(|windows| this.window_calls(windows));
            this.define(clauses.computed);
            for &column in outputs {
                let target = query.add_target(this.column(column), this.columns.label(column));
                this.scope().targets.entry(column).or_insert(target);
            }

            // These may add targets that are no outputs, and so have to come last.
            if let Some(((aggregate, _), keys)) = clauses.aggregate.zip(keys) {
                this.group_by(aggregate, keys);
            }
            clauses.windows.iter().for_each(|windows| this.window_clauses(windows));
            if let Some(sort) = clauses.sort {
                (query.sortClause, query.distinctClause) =
                    (this.sort_keys(&sort.order), this.sort_keys(&sort.distinct_on));
                query.hasDistinctOn = !sort.distinct_on.is_empty();
            }
            clauses.limit.into_iter().for_each(|limit| this.limit(limit));

            query.hasTargetSRFs = Node::of(query.targetList).is_some_and(Node::returns_set);
            query.hasSubLinks = has_subquery(query);
            if clauses.aggregate.is_some() {
                tree::finish_grouping(query);
            }
        })
    }

    pub(super) fn define(&mut self, definitions: &[Definition]) {
        for definition in definitions {
            let value = self.expression(&definition.value);
            self.scope().values.insert(definition.column, value);
        }
    }

    /// A copy of `clause` that refers to a target with this value, which is added if there is none.
    pub(super) fn clause_for(
        &mut self,
        value: Node,
        column: Option<Column>,
        clause: P<SortGroupClause>,
    ) -> P<SortGroupClause> {
        let query = self.scope().query;
        let known = column.and_then(|column| self.scope().targets.get(&column).copied());
        let is_same = |target: &P<TargetEntry>| target.value().equals(value) && !value.is_volatile();
        let mut target = known.or_else(|| query.targets().into_iter().find(is_same)).unwrap_or_else(|| {
            let mut junk = query.add_target(value, c"");
            (junk.resjunk, junk.resname) = (true, std::ptr::null_mut());
            junk
        });
        self.scope().targets.extend(column.map(|column| (column, target)));
        if target.ressortgroupref == 0 {
            target.ressortgroupref = 1 + query.targets().iter().map(|it| it.ressortgroupref).max().unwrap_or(0);
        }
        P::new(SortGroupClause { tleSortGroupRef: target.ressortgroupref, ..*clause })
    }

    pub(super) fn sort_keys(&mut self, keys: &[SortKey]) -> *mut List {
        list(keys.iter().map(|key| {
            let value = self.expression(&key.value);
            let ordering = key.ordering.map(|it| self.parts.get(it)).or_else(|| make::grouping_for(value.type_oid()));
            self.clause_for(value, key.value.as_column(), ordering.expect("a key can be sorted"))
        }))
    }

    fn limit(&mut self, limit: &Limit) {
        let mut query = self.scope().query;
        let mut field =
            |value: &Option<Expr>| value.as_ref().map_or(std::ptr::null_mut(), |it| self.expression(it).raw());
        (query.limitOffset, query.limitCount) = (field(&limit.offset), field(&limit.count));
        query.limitOption =
            if limit.with_ties { LimitOption::LIMIT_OPTION_WITH_TIES } else { LimitOption::LIMIT_OPTION_COUNT };
    }

    pub(super) fn union_all(&mut self, union: &Union) -> P<Query> {
        self.new_query(|this, _| {
            let branches: Vec<P<Query>> = union.branches.iter().map(|it| this.select(&it.rows, &it.columns)).collect();
            this.name_outputs(branches[0], &union.columns);
            this.unite(branches, &union.columns);
        })
    }

    pub(super) fn name_outputs(&self, query: P<Query>, columns: &[Column]) {
        for (mut output, &column) in query.outputs().into_iter().zip(columns) {
            output.resname = make::name(self.columns.label(column));
        }
    }

    /// Makes the current query the UNION ALL of some others.
    pub(super) fn unite(&mut self, branches: Vec<P<Query>>, columns: &[Column]) {
        let mut query = self.scope().query;
        let models: Vec<P<Var>> = (0..columns.len()).map(|place| common_column(&branches, place)).collect();
        let leaves: Vec<Node> = branches.into_iter().map(|it| make::reference(query.add_subquery(it))).collect();
        tree::items::<pg_sys::RangeTblEntry>(query.rtable).into_iter().for_each(|mut it| it.inFromCl = false);
        query.setOperations = union_tree(&leaves, &models).raw();
        for (model, &column) in models.iter().zip(columns) {
            query.add_target(model.node(), self.columns.label(column));
        }
    }
}

/// Whether an expression of the query has one, or a policy of one of its tables.
fn has_subquery(query: P<Query>) -> bool {
    tree::walk_with_policies(query, |node, _| match node {
        _ if node.cast::<SubLink>().is_some() => Visit::Stop,
        _ if node.cast::<Query>().is_some() => Visit::Skip,
        _ => Visit::Enter,
    })
}

/// A reference to a column of the first branch, with what all the branches' types have in common.
fn common_column(branches: &[P<Query>], place: usize) -> P<Var> {
    let mut var = make::var_for(1, branches[0].targets()[place]).cast::<Var>().expect("a reference");
    for value in branches.iter().map(|branch| branch.targets()[place].value()) {
        if value.type_oid() != var.vartype {
            var.vartype = value.base_type();
        }
        if value.type_modifier() != var.vartypmod {
            var.vartypmod = -1;
        }
        if value.collation() != var.varcollid {
            var.varcollid = pg_sys::InvalidOid;
        }
    }
    var
}

/// A balanced tree, since the server walks it by recursion.
fn union_tree(leaves: &[Node], columns: &[P<Var>]) -> Node {
    if let [only] = leaves {
        return *only;
    }
    let (left, right) = leaves.split_at(leaves.len().div_ceil(2));
    P::new(SetOperationStmt {
        op: SetOperation::SETOP_UNION,
        all: true,
        larg: union_tree(left, columns).raw(),
        rarg: union_tree(right, columns).raw(),
        colTypes: make::oid_list(columns.iter().map(|it| it.vartype)),
        colTypmods: make::int_list(columns.iter().map(|it| it.vartypmod)),
        colCollations: make::oid_list(columns.iter().map(|it| it.varcollid)),
        ..Default::default()
    })
    .node()
}
