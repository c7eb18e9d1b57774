//! The members of a FROM clause.

use lineage_plan::{Cases, Column, Join, JoinKind, Rel, Source, Union};
use pgrx::pg_sys::{
    self, JoinExpr, JoinType, Query, RTEKind, RangeTblEntry, RangeTblFunction, RangeTblRef, RowMarkClause, Var,
};

use super::Writer;
use super::clauses::effects;
use crate::rewrite::parts;
use crate::server::tree::{self, Expr as Node, P, items, list, make};

impl Writer<'_> {
    /// Adds the entries of a plan to the current query, and returns their join tree.
    pub(super) fn member(&mut self, rel: &Rel) -> Node {
        match rel {
            Rel::Source(source) => self.source(source),
            Rel::Scan(scan) => self.scan(scan),
            Rel::Cases(cases) => self.cases(cases),
            Rel::Join(join) => self.join(join),
            Rel::Product(members) if members.len() == 1 => self.member(&members[0]),
            Rel::Flags(column) => self.add_subquery(true_and_false(), &[*column]),
            Rel::Recursion(recursion) => {
                let subquery = self.recursion(recursion);
                self.add_subquery(subquery, &recursion.operands.columns)
            }
            // SQL has no union of one.
            Rel::Union(Union { columns, branches }) if branches.len() == 1 => {
                let subquery = self.select(&branches[0].rows, &branches[0].columns);
                self.add_subquery(subquery, columns)
            }
            Rel::Union(union) => {
                let subquery = self.union_all(union);
                self.add_subquery(subquery, &union.columns)
            }
            Rel::Barrier(barrier) => {
                let reference = self.subquery(&barrier.input);
                self.scope().query.entry(index_of(reference)).security_barrier = true;
                reference
            }
            Rel::SetOperation(_) | Rel::Matches(_) => unreachable!("the rules leave none"),
            _ => self.subquery(rel),
        }
    }

    fn subquery(&mut self, rel: &Rel) -> Node {
        let mut outputs = self.uses.wanted_of(rel);
        outputs.extend(effects(rel).into_iter().filter(|column| self.uses.of(*column) == 0));
        let subquery = self.select(rel, &outputs);
        self.add_subquery(subquery, &outputs)
    }

    fn add_subquery(&mut self, subquery: P<Query>, columns: &[Column]) -> Node {
        let index = self.scope().query.add_subquery(subquery);
        let references = subquery.outputs().into_iter().map(|output| make::var_for(index, output));
        self.scope().values.extend(columns.iter().copied().zip(references));
        make::reference(index)
    }

    fn source(&mut self, source: &Source) -> Node {
        let (part, mut query) = (self.parts.entry(source.entry), self.scope().query);
        let content = parts::fill(part.content, &self.expressions(&source.arguments));
        let mut entry = part.entry.copy();
        parts::set_content(entry, content);
        // SAFETY: it is a valid tree.
        (entry.lateral, entry.inFromCl) = (unsafe { pg_sys::contain_vars_of_level(content.raw(), 0) }, true);
        tree::move_privileges(entry, part.origin.0, query);
        let index = query.add_entry(entry);
        // SAFETY: the policies are the copy's own, and refer to no entry but that.
        unsafe { pg_sys::ChangeVarNodes(entry.securityQuals.cast(), part.origin.1, index, 0) };
        if let Some(lock) = part.lock {
            let mut lock = lock.copy();
            lock.rti = index as u32;
            query.rowMarks = list(items::<RowMarkClause>(query.rowMarks).into_iter().chain([lock]));
            query.hasForUpdate = true;
        }
        for &(column, number) in &source.columns {
            // A rule may have added a column that the query did not use.
            let model =
                part.columns.get(&number).copied().unwrap_or_else(|| make::vars_of(query, index)[number as usize - 1]);
            self.scope().values.insert(column, make::var_like(index, number, model));
        }
        make::reference(index)
    }

    fn cases(&mut self, cases: &Cases) -> Node {
        let (name, labels): (_, &[_]) = match cases.lineage {
            Some(_) => (c"random_cases", &[c"value", c"lineage"]),
            None => (c"random_support", &[c"value"]),
        };
        let call = self.catalog.cases(name, self.expression(&cases.variable), self.expression(&cases.given));
        let mut entry = make::entry(RTEKind::RTE_FUNCTION, c"cases", make::name_list(labels.iter().copied()));
        let function =
            RangeTblFunction { funcexpr: call.raw(), funccolcount: labels.len() as i32, ..Default::default() };
        (entry.functions, entry.alias, entry.lateral) = (list([P::new(function)]), entry.eref, true);
        let query = self.scope().query;
        let index = query.add_entry(entry);
        self.scope().values.extend([cases.number].into_iter().chain(cases.lineage).zip(make::vars_of(query, index)));
        make::reference(index)
    }

    fn join(&mut self, join: &Join) -> Node {
        // SAFETY: it only raises an error if the stack is deep.
        unsafe { pg_sys::check_stack_depth() };
        let query = self.scope().query;
        let [left, right] = join.sides.each_ref().map(|side| self.member(side));
        let mut conditions = self.expressions(&join.on);
        if conditions.is_empty() && join.kind != JoinKind::Inner {
            conditions.push(make::boolean(true));
        }
        let jointype = match join.kind {
            JoinKind::Inner => JoinType::JOIN_INNER,
            JoinKind::Left => JoinType::JOIN_LEFT,
            JoinKind::Right => JoinType::JOIN_RIGHT,
            JoinKind::Full => JoinType::JOIN_FULL,
        };
        let rtindex = query.add_entry(join_entry(query, jointype, [left, right]));
        for (side, _) in join.sides.iter().rev().zip(join.kind.preserves()).filter(|(_, is_nulled)| *is_nulled) {
            let values = &self.scope().values;
            side.visible().iter().filter_map(|it| values.get(it)).for_each(|&it| tree::mark_nulled_by(it, rtindex));
        }
        let (larg, rarg, quals) = (left.raw(), right.raw(), make::all(conditions));
        P::new(JoinExpr { jointype, larg, rarg, quals, rtindex, ..Default::default() }).node()
    }
}

fn index_of(member: Node) -> i32 {
    let of_join = || member.cast::<JoinExpr>().expect("a join").rtindex;
    member.cast::<RangeTblRef>().map_or_else(of_join, |reference| reference.rtindex)
}

/// The entry of a join, which lists the columns of both sides.
fn join_entry(query: P<Query>, kind: JoinType::Type, sides: [Node; 2]) -> P<RangeTblEntry> {
    let (mut labels, mut references) = (Vec::new(), Vec::new());
    let [left, right] = sides.map(index_of).map(|index| {
        let columns = make::vars_of(query, index).into_iter().zip(query.entry(index).column_names()).zip(1..);
        let present: Vec<_> = columns.filter(|((reference, _), _)| reference.cast::<Var>().is_some()).collect();
        references.extend(present.iter().map(|((reference, _), _)| *reference));
        labels.extend(present.iter().map(|((_, label), _)| *label));
        make::int_list(present.iter().map(|(_, number)| *number))
    });
    let mut entry = make::entry(RTEKind::RTE_JOIN, c"unnamed_join", make::name_list(labels));
    (entry.jointype, entry.joinaliasvars, entry.joinleftcols, entry.joinrightcols) =
        (kind, list(references), left, right);
    entry
}

/// `VALUES (true), (false)`
fn true_and_false() -> P<Query> {
    let mut entry = make::entry(RTEKind::RTE_VALUES, c"*VALUES*", make::name_list([c"column1"]));
    entry.values_lists = list([true, false].map(|value| Node::at(list([make::boolean(value)]))));
    (entry.coltypes, entry.coltypmods) = (make::oid_list([pg_sys::BOOLOID]), make::int_list([-1]));
    entry.colcollations = make::oid_list([pg_sys::InvalidOid]);
    let query = make::select();
    let index = query.add_entry(entry);
    query.from().fromlist = list([make::reference(index)]);
    query.add_target(make::var_like(index, 1, make::boolean(true)), c"column1");
    query
}
