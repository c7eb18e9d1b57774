//! Whether the rows of a table, subquery or CTE are certain, and if not where their lineage comes from. Nothing here
//! changes a tree.

use std::ffi::CStr;

use pgrx::pg_sys::{self, *};

use super::Rewriter;
use super::marker::{Marker, is_built_in};
use crate::server::catalog::signature;
use crate::server::tree::{Expr, P, any_in_level, items, make, text_of};

pub(super) const LINEAGE: &CStr = c"lineage";

/// The column that `lineage_track` adds to a table with no primary key.
const ROW_ID: &CStr = c"lineage_id";

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Nature {
    Certain,
    /// This column has each row's lineage.
    Stated(i16),
    /// The lineage has to be derived from what it reads.
    Derived,
}

/// The entries that a join tree reads.
pub(super) fn entries_below(node: Expr) -> Vec<i32> {
    let mut entries = Vec::new();
    any_in_level(node, |node| {
        entries.extend(node.cast::<RangeTblRef>().map(|reference| reference.rtindex));
        false
    });
    entries
}

/// The queries that a query's set operations combine, from left to right.
pub(super) fn branches(query: P<Query>) -> Vec<P<Query>> {
    let entries = Expr::of(query.setOperations).map_or(Vec::new(), entries_below);
    entries.into_iter().map(|index| P::at(query.entry(index).subquery)).collect()
}

/// The column that a subquery's user calls `lineage`.
pub(super) fn called_lineage(entry: P<RangeTblEntry>) -> Option<i16> {
    entry.column_names().iter().position(|&name| name == LINEAGE).map(|index| index as i16 + 1)
}

/// Whether `expression` is just a column with this name, of something that `query` reads.
fn is_column_named(query: P<Query>, expression: Expr, name: &CStr) -> bool {
    let Some(var) = expression.cast::<Var>().filter(|var| var.varlevelsup == 0 && var.varattno > 0) else {
        return false;
    };
    let (entry, index) = (query.entry(var.varno), var.varattno as usize - 1);
    match entry.rtekind {
        RTEKind::RTE_JOIN => items(entry.joinaliasvars).get(index).is_some_and(|&it| is_column_named(query, it, name)),
        #[cfg(feature = "pg18")]
        RTEKind::RTE_GROUP => is_column_named(query, items(entry.groupexprs)[index], name),
        // SAFETY: a catalog lookup.
        RTEKind::RTE_RELATION => text_of(unsafe { get_attname(entry.relid, var.varattno, true) }) == name,
        _ => {
            let own = P::<Query>::of(entry.subquery).and_then(|subquery| subquery.targets().get(index).copied());
            entry.column_names().get(index) == Some(&name) || own.is_some_and(|target| text_of(target.resname) == name)
        }
    }
}

impl Rewriter {
    /// Whether `expression` is a `lineage` column that is only passed along.
    pub(super) fn is_passed_along(&self, query: P<Query>, expression: Expr) -> bool {
        expression.type_oid() == self.catalog.lineage && is_column_named(query, expression, LINEAGE)
    }

    /// Whether `expression` is there only to track rows, and so must not keep equal ones apart.
    pub(super) fn is_bookkeeping(&self, query: P<Query>, expression: Expr) -> bool {
        self.is_passed_along(query, expression)
            || expression.type_oid() == UUIDOID && is_column_named(query, expression, ROW_ID)
    }

    /// The outputs of type `lineage` that are called so, by the query or (column `alias`) by its user.
    pub(super) fn lineage_outputs(&self, targets: Vec<P<TargetEntry>>, alias: Option<i16>) -> Vec<P<TargetEntry>> {
        let is_named = |target: &P<TargetEntry>| text_of(target.resname) == LINEAGE || Some(target.resno) == alias;
        targets
            .into_iter()
            .filter(is_named)
            .filter(|target| target.value().type_oid() == self.catalog.lineage)
            .collect()
    }

    pub(super) fn nature(&mut self, query: P<Query>, alias: Option<i16>) -> Nature {
        let outputs = self.lineage_outputs(query.outputs(), alias);
        let is_uncertain = if !query.setOperations.is_null() {
            let alias = outputs.first().map(|output| output.resno);
            self.inside(query, |this| {
                branches(query).into_iter().any(|branch| this.nature(branch, alias) != Nature::Certain)
            })
        } else if let Some(computed) = outputs.iter().rfind(|output| !self.is_passed_along(query, output.value())) {
            return Nature::Stated(computed.resno);
        } else {
            (!outputs.is_empty() || !self.turns_lineage_into_data(query)) && self.reads_uncertain(query)
        };
        if is_uncertain { Nature::Derived } else { Nature::Certain }
    }

    fn turns_lineage_into_data(&self, query: P<Query>) -> bool {
        let lineage = self.catalog.lineage;
        let is_of_lineage = |function: Oid, result: Oid| {
            // SAFETY: a catalog lookup.
            let is_ours = || unsafe { pg_sys::get_func_namespace(function) } == self.catalog.schema;
            !is_built_in(function) && result != lineage && is_ours() && signature(function).1.contains(&lineage)
        };
        let is_kin = |node: Expr| {
            Marker::of(node).is_some()
                || node.cast::<FuncExpr>().is_some_and(|call| is_of_lineage(call.funcid, call.funcresulttype))
                || node
                    .cast::<Aggref>()
                    .is_some_and(|it| it.aggtype == lineage || is_of_lineage(it.aggfnoid, it.aggtype))
        };
        any_in_level(query, is_kin)
    }

    fn reads_uncertain(&mut self, query: P<Query>) -> bool {
        let entries =
            entries_below(query.from().node()).into_iter().chain(Some(query.resultRelation).filter(|&it| it > 0));
        self.inside(query, |this| {
            entries.into_iter().any(|index| this.entry_nature(query, index) != Nature::Certain)
                || this.has_uncertain_subquery(query)
        })
    }

    /// Whether a join tree of the current query reads anything uncertain.
    pub(super) fn is_uncertain(&mut self, query: P<Query>, tree: Expr) -> bool {
        entries_below(tree).into_iter().any(|index| self.entry_nature(query, index) != Nature::Certain)
            || self.has_uncertain_subquery(tree)
    }

    /// Whether an expression of the current query has a subquery whose value depends on the world. One whose value is a
    /// lineage is data.
    pub(super) fn has_uncertain_subquery<T>(&mut self, tree: P<T>) -> bool {
        any_in_level(tree, |node| {
            let link = node.cast::<SubLink>().filter(|_| node.type_oid() != self.catalog.lineage);
            link.is_some_and(|link| self.nature(P::at(link.subselect), None) != Nature::Certain)
        })
    }

    /// For an entry of the current query.
    pub(super) fn entry_nature(&mut self, query: P<Query>, index: i32) -> Nature {
        let entry = query.entry(index);
        let stated = |column: Option<i16>| column.map_or(Nature::Certain, Nature::Stated);
        match entry.rtekind {
            // SAFETY: catalog lookups.
            RTEKind::RTE_RELATION => unsafe {
                let column = get_attnum(entry.relid, LINEAGE.as_ptr());
                stated(
                    (column > 0 && getBaseType(get_atttype(entry.relid, column)) == self.catalog.lineage)
                        .then_some(column),
                )
            },
            RTEKind::RTE_SUBQUERY => self.nature(P::at(entry.subquery), called_lineage(entry)),
            RTEKind::RTE_CTE if entry.self_reference => Nature::Certain,
            RTEKind::RTE_CTE => self.at_cte(entry, |this, _, cte| this.cte_nature(cte, called_lineage(entry))),
            RTEKind::RTE_RESULT => Nature::Certain,
            _ => {
                let is_lineage =
                    |column: &i16| make::vars_of(query, index)[*column as usize - 1].type_oid() == self.catalog.lineage;
                stated(called_lineage(entry).filter(is_lineage))
            }
        }
    }

    /// Runs `work` in the query that defines the CTE which `entry` reads.
    pub(super) fn at_cte<T>(
        &mut self,
        entry: P<RangeTblEntry>,
        work: impl FnOnce(&mut Self, P<Query>, P<CommonTableExpr>) -> T,
    ) -> T {
        let inner = self.scopes.split_off(self.scopes.len() - entry.ctelevelsup as usize);
        let owner = self.scopes[self.scopes.len() - 1];
        let cte = items::<CommonTableExpr>(owner.cteList)
            .into_iter()
            .find(|cte| text_of(cte.ctename) == text_of(entry.ctename));
        let result = work(self, owner, cte.expect("a CTE is missing from its query"));
        self.scopes.extend(inner);
        result
    }

    fn cte_nature(&mut self, cte: P<CommonTableExpr>, alias: Option<i16>) -> Nature {
        let query = P::<Query>::at(cte.ctequery);
        if let Some(&nature) = self.cte_natures.get(&(query.raw(), alias)) {
            return nature;
        }
        // These two cannot be rewritten, but may state their lineage.
        let stated = if query.commandType != CmdType::CMD_SELECT {
            let is_alone = entries_below(query.from().node()).len() <= 1;
            self.lineage_outputs(items(query.returningList), alias).pop().filter(|_| is_alone)
        } else if cte.cterecursive {
            let step = branches(query).pop();
            let is_computed = |output: &P<TargetEntry>| {
                step.is_some_and(|step| !self.is_passed_along(step, step.targets()[output.resno as usize - 1].value()))
            };
            self.lineage_outputs(query.outputs(), alias).pop().filter(is_computed)
        } else {
            None
        };
        let nature = match stated {
            Some(output) => Nature::Stated(output.resno),
            None if query.commandType == CmdType::CMD_SELECT => self.nature(query, alias),
            None if self.reads_uncertain(query) => Nature::Derived,
            None => Nature::Certain,
        };
        self.cte_natures.insert((query.raw(), alias), nature);
        nature
    }
}
