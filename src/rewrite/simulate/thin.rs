//! Makes a query read only the rows of the current world, wherever `conf()` would take rows as uncertain.
//!
//! What a query is by [`Nature`] has to be found before anything in it is changed, so each level asks first.

use std::collections::HashMap;
use std::ffi::{CStr, CString};

use pgrx::pg_sys::{self, Query, RTEKind, RangeTblEntry, SetOperation, SetOperationStmt, SubLink};

use super::barriers::View;
use super::census::Census;
use super::edits::{self, refuse};
use super::sources::{Sources, may_run_queries, source_of};
use crate::rewrite::ctes::{self, Ctes};
use crate::rewrite::marker::asks_for_lineage;
use crate::rewrite::nature::{Alias, Nature, Natures, lineage_attribute};
use crate::rewrite::privileges::{Privileges, may_read_behind};
use crate::rewrite::refusal;
use crate::server::catalog::Catalog;
use crate::server::tree::{
    Expr, P, Permission, Visit, any_in, any_in_level, entries_below, make, text_of, walk_with_policies,
};

/// What a statement reads.
#[derive(Default)]
pub struct Findings {
    pub sources: Sources,
    pub censuses: Vec<Census>,
    /// Whether one of its policies or security-barrier views calls a function that may run a query.
    pub has_querying_guard: bool,
}

/// Where a query stands. A subquery that turns lineage into data is certain; the outer query reads a world even so.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    Outer,
    Beneath,
}

struct Thinner {
    catalog: Catalog,
    natures: Natures,
    ctes: Ctes,
    privileges: Privileges,
    /// From the statement down to the current query.
    queries: Vec<P<Query>>,
    /// The name of each CTE's thinned copy. Other readers may need all its rows.
    copies: HashMap<(CString, Alias), CString>,
    /// The volatile CTEs that have a copy, each with its query.
    volatile: Vec<(P<Query>, CString)>,
    findings: Findings,
}

/// The query that `simulate` was given. It fails unless the caller may run it.
pub fn outer_query(query: P<Query>, catalog: Catalog) -> (P<Query>, Findings) {
    let mut thinner = Thinner::new(query, catalog);
    thinner.privileges.check_views();
    let query = thinner.subquery(query, None, Place::Outer);
    (query, thinner.finish(query))
}

/// A function's statement is taken as a subquery is. A lineage that it computes is left for its reader to judge.
pub fn statement_of_function(statement: P<Query>, catalog: Catalog) -> Findings {
    let mut thinner = Thinner::new(statement, catalog);
    if thinner.natures.of_query(statement, None) != Nature::Derived {
        return thinner.findings;
    }
    thinner.privileges.check_views();
    thinner.derived(statement, None, Place::Beneath);
    thinner.finish(statement)
}

/// Whether an entry is a security-barrier view of something that the caller may not read.
fn withholds_rows(entry: P<RangeTblEntry>) -> bool {
    entry.security_barrier && !may_read_behind(P::at(entry.subquery))
}

fn has_querying_guard(statement: P<Query>) -> bool {
    let stop_if = |is_found| if is_found { Visit::Stop } else { Visit::Enter };
    let queries = |guard: Expr| walk_with_policies(guard, |node, _| stop_if(may_run_queries(node)));
    any_in(statement, |node, _| {
        node.cast::<RangeTblEntry>().is_some_and(|entry| {
            let barrier = P::of(entry.subquery).filter(|_| withholds_rows(entry)).map(P::<Query>::node);
            barrier.into_iter().chain(Expr::of(entry.securityQuals)).any(queries)
        })
    })
}

impl Thinner {
    fn new(statement: P<Query>, catalog: Catalog) -> Self {
        let mut ctes = Ctes::default();
        let natures = Natures::new(catalog, ctes.name_apart(statement));
        let findings = Findings { has_querying_guard: has_querying_guard(statement), ..Findings::default() };
        let (queries, copies, volatile) = Default::default();
        Self { catalog, natures, ctes, privileges: Privileges::of(statement), queries, copies, volatile, findings }
    }

    fn finish(self, statement: P<Query>) -> Findings {
        self.privileges.into_requirements().permissions.check();
        if !self.copies.is_empty() {
            self.ctes.settle(statement).unwrap_or_else(|error| refusal::refuse(error));
        }
        for (owner, name) in &self.volatile {
            let copies = self.copies.iter().filter(|((original, _), _)| original == name).map(|(_, copy)| copy);
            let is_read = |name: &&CString| owner.ctes().iter().any(|cte| cte.name() == name.as_c_str());
            if copies.chain([name]).filter(is_read).count() > 1 {
                refuse("a volatile CTE that is read both with and without its lineage", "Store its rows in a table.");
            }
        }
        self.findings
    }

    /// What to put in the place of a query that no FROM clause can filter.
    fn subquery(&mut self, query: P<Query>, alias: Alias, place: Place) -> P<Query> {
        match self.natures.of_query(query, alias) {
            Nature::Stated(column) => {
                self.findings.sources.add(None);
                self.findings.censuses.extend(Census::of_subquery(query, column));
                return edits::present_rows(query, query.outputs().len(), column, self.catalog);
            }
            Nature::Certain if place == Place::Beneath => {}
            Nature::Certain if asks_for_lineage(query) => refuse(
                "conf() or its kin in its outer query",
                "Leave it out, and count the worlds that have each row; or put it in a subquery.",
            ),
            Nature::Certain | Nature::Derived => self.derived(query, alias, place),
        }
        query
    }

    /// Thins what a query reads.
    fn derived(&mut self, query: P<Query>, alias: Alias, place: Place) {
        // SAFETY: it only raises an error if the stack is deep.
        unsafe { pg_sys::check_stack_depth() };
        if asks_for_lineage(query) {
            self.findings.sources.add(None);
            return edits::filter_by_own_lineage(query, self.catalog);
        }
        let mut links = Vec::new();
        any_in_level(query, |node| {
            links.extend(node.cast::<SubLink>().filter(|_| !self.natures.is_lineage(node)));
            false
        });
        self.queries.push(query);
        match P::of(query.setOperations) {
            Some(operations) => self.set_operations(query, operations, alias, place),
            None => self.select(query),
        }
        for mut link in links {
            link.subselect = self.subquery(P::at(link.subselect), None, Place::Beneath).raw();
        }
        self.queries.pop();
    }

    fn set_operations(&mut self, query: P<Query>, operations: P<SetOperationStmt>, alias: Alias, place: Place) {
        let (natures, branches) = (&self.natures, query.branches());
        let alias = natures.lineage_outputs(query.outputs(), alias).first().map(|output| output.resno);
        let compares_rows = |it: P<SetOperationStmt>| !it.all || it.op != SetOperation::SETOP_UNION;
        let is_bookkeeping = |&column: &i16| {
            let value = |branch: P<Query>| branch.targets()[column as usize - 1].value();
            Some(column) == alias || branches.iter().all(|&it| natures.is_bookkeeping(it, value(it)))
        };
        let bookkeeping = match any_in_level(operations, |node| node.cast().is_some_and(compares_rows)) {
            true => query.outputs().iter().map(|output| output.resno).filter(is_bookkeeping).collect(),
            false => Vec::new(),
        };
        for index in entries_below(operations.node()) {
            let mut entry = query.entry(index);
            let branch = self.subquery(P::at(entry.subquery), alias, place);
            entry.subquery = edits::with_blanks(branch, &bookkeeping, self.catalog).raw();
        }
    }

    fn select(&mut self, query: P<Query>) {
        if !query.distinctClause.is_null() && !query.hasDistinctOn && query.groupClause.is_null() {
            let mut outputs = query.outputs();
            outputs.retain(|it| self.natures.is_bookkeeping(query, it.value()));
            outputs.into_iter().for_each(|it| edits::blank(it, self.catalog));
        }
        let mut conditions = HashMap::new();
        for index in entries_below(query.from().node()) {
            let (entry, alias) = (query.entry(index), self.natures.alias(query, index));
            let nature =
                if entry.self_reference { Nature::Certain } else { self.natures.of_entry(query, index, alias) };
            if nature != Nature::Certain {
                self.require_lineage_column(query, entry);
            }
            match nature {
                Nature::Certain => {}
                Nature::Stated(column) => {
                    self.note_source(query, index, column);
                    let lineage = make::vars_of(query, index)[column as usize - 1];
                    conditions.insert(index, edits::holds(lineage, self.catalog));
                }
                Nature::Derived if entry.rtekind == RTEKind::RTE_CTE => self.cte(entry, alias),
                Nature::Derived if withholds_rows(entry) => self.barrier(query, index),
                Nature::Derived => self.derived(P::at(entry.subquery), alias, Place::Beneath),
            }
        }
        edits::filter_entries(query, query.from().node(), &conditions, self.catalog);
    }

    fn require_lineage_column(&mut self, query: P<Query>, entry: P<RangeTblEntry>) {
        let permission = Permission::of_view(query, entry).or_else(|| Permission::of(query, entry));
        self.privileges.add(permission.and_then(|it| Some(it.with_column(lineage_attribute(it.relation())?))));
    }

    fn note_source(&mut self, query: P<Query>, index: i32, column: i16) {
        let entry = query.entry(index);
        self.findings.sources.add(source_of(entry));
        self.findings.censuses.extend(match entry.rtekind {
            RTEKind::RTE_CTE => Census::of_subquery(ctes::find(&self.queries, text_of(entry.ctename)).0.body(), column),
            _ => Census::of_entry(query, index, column, self.catalog),
        });
    }

    fn barrier(&mut self, query: P<Query>, index: i32) {
        let View { rows, sources, hides_a_table } = View::of(query, index, self.catalog);
        match hides_a_table {
            true => self.findings.sources.add_hidden(sources),
            false => sources.into_iter().for_each(|it| self.findings.sources.add(it)),
        }
        let columns = rows.outputs().len();
        self.findings.censuses.extend(Census::of_subquery(rows, columns as i16));
        query.entry(index).subquery = edits::present_rows(rows, columns - 1, columns as i16, self.catalog).raw();
    }

    /// Points an entry at the thinned copy of its CTE.
    fn cte(&mut self, mut entry: P<RangeTblEntry>, alias: Alias) {
        let (original, levels) = ctes::find(&self.queries, text_of(entry.ctename));
        let key = (original.name().to_owned(), alias);
        let name = self.copies.entry(key).or_insert_with(|| self.ctes.new_name(original.name())).clone();
        entry.ctename = make::name(&name);
        let readers = self.queries.split_off(self.queries.len() - levels);
        let owner = *self.queries.last().expect("a CTE has its query");
        if !has_cte(owner, &name) {
            if !ctes::is_repeatable(original.body()) {
                self.volatile.push((owner, original.name().to_owned()));
            }
            self.derived(edits::copy_cte(owner, original, &name).body(), alias, Place::Beneath);
            edits::rename_self_references(ctes::find(&[owner], &name).0, original.name());
        }
        self.queries.extend(readers);
    }
}

fn has_cte(owner: P<Query>, name: &CStr) -> bool {
    owner.ctes().iter().any(|cte| cte.name() == name)
}
