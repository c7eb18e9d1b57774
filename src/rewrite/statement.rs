//! A whole statement: each SELECT in it that asks for its own lineage is read, rewritten and put back in its place.

use lineage_plan::{Error, Result, rules};
use pgrx::pg_sys::{self, CmdType, CommonTableExpr, Query, RangeTblEntry};

use super::ctes::Ctes;
use super::marker::asks_for_lineage;
use super::nature::Natures;
use super::privileges::{Privileges, Requirements};
use super::read::{Context, Purpose, Wanted, read};
use super::refusal::refuse;
use super::shortcuts;
use super::write::write;
use crate::server::catalog::Catalog;
use crate::server::relay::keeping_text;
use crate::server::tree::{P, Visit, any_in, make, walk_with_policies};

struct Rewriter {
    context: Context,
    privileges: Privileges,
    has_barrier: bool,
    /// From the statement down to the query round the current one.
    enclosing: Vec<P<Query>>,
}

/// Gives the statement's CTEs names of their own.
pub fn context_of(statement: P<Query>, catalog: Catalog) -> Context {
    let mut ctes = Ctes::default();
    Context {
        catalog,
        natures: Natures::new(catalog, ctes.name_apart(statement)),
        ctes,
        takes_shortcuts: shortcuts::are_allowed(catalog),
    }
}

pub fn rewrite(statement: P<Query>, catalog: Catalog) -> Requirements {
    rewrite_for(statement, Wanted::Result, catalog)
}

/// Whoever wants the statement's own lineage has to judge what that tells of the rows behind barrier views.
pub fn rewrite_for(statement: P<Query>, wanted: Wanted, catalog: Catalog) -> Requirements {
    let has_barrier = any_in(statement, |node, _| node.cast::<RangeTblEntry>().is_some_and(|it| it.security_barrier));
    let (privileges, context) = (Privileges::of(statement), context_of(statement, catalog));
    privileges.check_views();
    let mut rewriter = Rewriter { context, privileges, has_barrier, enclosing: Vec::new() };
    keeping_text(|| rewriter.visit(statement, wanted));
    rewriter.context.ctes.settle(statement).unwrap_or_else(|error| refuse(error));
    rewriter.privileges.into_requirements()
}

impl Rewriter {
    fn visit(&mut self, query: P<Query>, wanted: Wanted) {
        // SAFETY: it only raises an error if the stack is deep.
        unsafe { pg_sys::check_stack_depth() };
        if matches!(wanted, Wanted::WithLineage(_)) || asks_for_lineage(query) {
            self.replace(query, wanted).unwrap_or_else(|error| refuse(error));
        }
        self.enclosing.push(query);
        walk_with_policies(query, |node, _| match node.cast::<Query>() {
            Some(subquery) => {
                self.visit(subquery, Wanted::Result);
                Visit::Skip
            }
            None if node.cast::<CommonTableExpr>().is_some() => Visit::Skip,
            None => Visit::Enter,
        });
        self.visit_ctes(query);
        self.enclosing.pop();
    }

    /// The later come before the earlier: whatever reads one has to see it as it was written, and may give it a twin.
    fn visit_ctes(&mut self, owner: P<Query>) {
        let mut visited = 0;
        while let Some(cte) = owner.ctes().into_iter().rev().nth(visited) {
            if cte.cterefcount > 0 || !cte.is_select() {
                self.visit(
                    cte.body(),
                    self.context.ctes.alias_of_twin(cte).map_or(Wanted::Result, Wanted::WithLineage),
                );
            }
            visited += 1;
        }
    }

    fn replace(&mut self, query: P<Query>, wanted: Wanted) -> Result<()> {
        if query.commandType != CmdType::CMD_SELECT {
            return Error::refuse(
                "conf() or its kin directly in INSERT, UPDATE, DELETE or MERGE",
                "Use conf(t.lineage), or put it in a subquery.",
            );
        }
        let catalog = self.context.catalog;
        // A twin shows nothing by itself. Its readers are judged, with its sources in view.
        if self.has_barrier && matches!(wanted, Wanted::Result) {
            let mut whole = read(query, &self.enclosing, wanted, Purpose::Analyse, &mut self.context)?;
            rules::prune::apply(&mut whole.plan);
            self.privileges.guard_barriers(&whole, catalog);
        }
        let mut reading = read(query, &self.enclosing, wanted, Purpose::Rewrite, &mut self.context)?;
        self.privileges.add(std::mem::take(&mut reading.permissions));
        if self.context.takes_shortcuts {
            rules::prune::apply(&mut reading.plan);
            rules::multiplicity::apply(&mut reading.plan);
        }
        let reveals = rules::make_explicit(&mut reading.plan)?;
        if self.context.takes_shortcuts {
            shortcuts::take(&mut reading, reveals, &self.context);
        }
        rules::finish(&mut reading.plan);
        // A shard would not know to keep the names behind a barrier out of its errors.
        if self.context.takes_shortcuts && !self.has_barrier {
            shortcuts::reduce_on_shards(&mut reading, &self.context);
        }
        put_in_place(query, write(&reading.plan, &reading, catalog, &mut self.context.ctes));
        Ok(())
    }
}

/// Makes `old` the new query, with what identifies the statement and describes its result.
fn put_in_place(mut old: P<Query>, mut new: P<Query>) {
    for (old, mut new) in old.outputs().into_iter().zip(new.outputs()) {
        (new.resname, new.resorigtbl, new.resorigcol) = (old.resname, old.resorigtbl, old.resorigcol);
        if new.value().type_oid() != old.value().type_oid() {
            new.expr = make::cast(new.value(), old.value().type_oid(), -1).raw();
        }
    }
    (new.queryId, new.querySource, new.canSetTag) = (old.queryId, old.querySource, old.canSetTag);
    (new.stmt_location, new.stmt_len) = (old.stmt_location, old.stmt_len);
    (new.hasRowSecurity, new.hasModifyingCTE) = (old.hasRowSecurity, old.hasModifyingCTE);
    *old = *new;
}
