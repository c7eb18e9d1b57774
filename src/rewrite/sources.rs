//! The lineage of one thing in FROM: a table, a view, a subquery or a CTE.

use std::ffi::CString;

use pgrx::pg_sys::{self, *};

use super::nature::{LINEAGE, Nature, called_lineage, entries_below};
use super::{Rewriter, refuse};
use crate::server::tree::{self, Expr, P, any_in, ints, items, list, make, oids, text_of};

/// A CTE's derived form is a second CTE, since other readers may need its ordinary rows.
const DERIVED: &[u8] = b" with lineage";

/// Whether the current query is inside a security-barrier view, and what its lineage could give away.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Barrier {
    None,
    /// Nothing that the view withholds.
    Harmless,
    /// Names or rows that the view does not show; so the current user must be allowed to read the tables.
    Revealing,
}

impl Rewriter {
    /// Runs `work`, which derives lineage in a way that adds rows to the ordinary result.
    pub(super) fn adding_rows<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        self.behind(if self.barrier == Barrier::None { Barrier::None } else { Barrier::Revealing }, work)
    }

    fn behind<T>(&mut self, barrier: Barrier, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = self.barrier;
        self.barrier = if barrier > outer { barrier } else { outer };
        let result = work(self);
        self.barrier = outer;
        result
    }

    /// The lineage of the rows of an entry of the current query, unless they are certain.
    pub(super) fn entry_lineage(&mut self, query: P<Query>, index: i32) -> Option<Expr> {
        let (entry, nature) = (query.entry(index), self.entry_nature(query, index));
        if nature == Nature::Certain {
            return None;
        }
        if let Some((holder, view)) = tree::view_behind(query, entry) {
            // SAFETY: a catalog lookup.
            let column = unsafe { pg_sys::get_attnum(view.relid, LINEAGE.as_ptr()) };
            if column > 0 {
                tree::require_column(holder, view, column);
            }
        }
        let column = match nature {
            Nature::Stated(column) => column,
            _ if entry.rtekind == RTEKind::RTE_CTE => self.derive_cte(entry),
            _ => {
                let barrier = match called_lineage(entry) {
                    _ if !entry.security_barrier => Barrier::None,
                    None if self.shows_names => Barrier::Revealing,
                    _ => Barrier::Harmless,
                };
                let column =
                    self.behind(barrier, |this| this.derive_column(P::at(entry.subquery), called_lineage(entry)));
                while entry.column_names().len() < column as usize {
                    entry.add_column_name(c"derived lineage");
                }
                column
            }
        };
        if entry.rtekind != RTEKind::RTE_RELATION {
            return Some(make::var(index, column, self.catalog.lineage));
        }
        tree::require_column(query, entry, column);
        if self.barrier == Barrier::Revealing {
            tree::require_column_of_invoker(query, entry);
        }
        // SAFETY: a catalog lookup. The column may be of a domain over the type.
        let var = make::var(index, column, unsafe { pg_sys::get_atttype(entry.relid, column) });
        let relabelled =
            RelabelType { arg: var.raw(), resulttype: self.catalog.lineage, resulttypmod: -1, ..Default::default() };
        Some(if var.type_oid() == self.catalog.lineage { var } else { P::new(relabelled).node() })
    }

    /// Points `entry` at its CTE's derived form, and returns the number of the lineage column.
    fn derive_cte(&mut self, mut entry: P<RangeTblEntry>) -> i16 {
        let alias = called_lineage(entry);
        let derived = self.at_cte(entry, |this, mut owner, cte| {
            if cte.cterecursive {
                refuse(
                    "recursion over uncertain rows",
                    "Compute a column named lineage in the recursive CTE, with & and |.",
                );
            }
            if P::<Query>::at(cte.ctequery).commandType != CmdType::CMD_SELECT {
                refuse(
                    "a data-modifying CTE over uncertain rows",
                    "Let it change one table, and return its lineage column.",
                );
            }
            let name = CString::new([text_of(cte.ctename).to_bytes(), DERIVED].concat()).expect("a name has no zero");
            let known = items::<CommonTableExpr>(owner.cteList).into_iter().find(|it| text_of(it.ctename) == &*name);
            known.unwrap_or_else(|| {
                let mut derived = cte.copy();
                this.derive_column(P::at(derived.ctequery), alias);
                derived.ctename = make::name(&name);
                derived.ctecolnames = make::with_name(derived.ctecolnames, c"derived lineage");
                derived.ctecoltypes =
                    make::oid_list(oids(derived.ctecoltypes).into_iter().chain([this.catalog.lineage]));
                derived.ctecoltypmods = make::int_list(ints(derived.ctecoltypmods).into_iter().chain([-1]));
                derived.ctecolcollations =
                    make::oid_list(oids(derived.ctecolcollations).into_iter().chain([InvalidOid]));
                let mut all = items::<CommonTableExpr>(owner.cteList);
                let place = all.iter().position(|it| text_of(it.ctename) == text_of(cte.ctename)).unwrap_or(0);
                all.insert(place + 1, derived);
                owner.cteList = list(all);
                derived
            })
        });
        (entry.ctename, entry.coltypes) = (derived.ctename, derived.ctecoltypes);
        (entry.coltypmods, entry.colcollations) = (derived.ctecoltypmods, derived.ctecolcollations);
        entry.add_column_name(c"derived lineage");
        oids(derived.ctecoltypes).len() as i16
    }

    /// Spells out references to the whole row of a subquery that is about to gain a column.
    pub(super) fn expand_whole_rows(&mut self, query: P<Query>) {
        let whole_row =
            |node: Expr, depth: u32| node.cast::<Var>().filter(|var| var.varattno == 0 && var.varlevelsup == depth);
        if !any_in(query, |node, depth| whole_row(node, depth).is_some()) {
            return;
        }
        let entries = entries_below(query.from().node()).into_iter();
        let growing = entries.filter(|&index| self.entry_nature(query, index) == Nature::Derived);
        let growing: Vec<_> =
            growing.map(|index| (index, make::vars_of(query, index), query.entry(index).eref)).collect();
        tree::replace_in(query, |node, depth| {
            let var = whole_row(node, depth)?;
            let (index, columns, names) = growing.iter().find(|entry| entry.0 == var.varno)?;
            let row = P::new(RowExpr {
                args: list(columns.iter().map(|column| column.copy())),
                row_typeid: var.vartype,
                colnames: P::<Alias>::at(*names).copy().colnames,
                location: -1,
                ..Default::default()
            });
            let is_absent = make::is_null(make::var(*index, columns.len() as i16 + 1, self.catalog.lineage));
            let spelt = make::case(is_absent, make::null_like(node), row.node());
            tree::shift_outer_references(spelt, depth as i32);
            Some(spelt)
        });
    }
}

/// Tells the planner how often each CTE is now read: it skips one that is not, and may inline one that is read once.
pub(super) fn count_cte_references(statement: P<Query>) {
    let count = |owner: P<Query>| {
        let mut ctes = items::<CommonTableExpr>(owner.cteList);
        ctes.iter_mut().for_each(|cte| cte.cterefcount = 0);
        let note = |part: Expr, level: u32| {
            tree::walk(part, |node, depth| {
                let entry =
                    node.cast::<RangeTblEntry>().filter(|it| it.rtekind == RTEKind::RTE_CTE && !it.self_reference);
                if let Some(entry) = entry.filter(|entry| entry.ctelevelsup == level + depth) {
                    let named = ctes.iter().filter(|cte| text_of(cte.ctename) == text_of(entry.ctename));
                    named.copied().for_each(|mut cte| cte.cterefcount += 1);
                }
                let is_own_cte = level + depth == 0 && node.cast::<CommonTableExpr>().is_some();
                if is_own_cte { tree::Visit::Skip } else { tree::Visit::Enter }
            })
        };
        note(owner.node(), 0);
        // One that nothing reads does not count as a reader. Those in a recursive list may read later ones.
        for cte in ctes.iter().rev() {
            if cte.cterefcount > 0
                || owner.hasRecursive
                || P::<Query>::at(cte.ctequery).commandType != CmdType::CMD_SELECT
            {
                note(P::at(cte.ctequery), 1);
            }
        }
        for pair in ctes.windows(2).filter(|pair| pair.iter().all(|cte| cte.cterefcount > 0)) {
            if text_of(pair[1].ctename).to_bytes().ends_with(DERIVED) && Expr::at(pair[0].ctequery).is_volatile() {
                refuse(
                    "a volatile CTE that is read both with and without its lineage",
                    "Store its rows in a table first.",
                );
            }
        }
    };
    count(statement);
    any_in(statement, |node, _| {
        node.cast::<Query>().into_iter().filter(|query| !query.cteList.is_null()).for_each(count);
        false
    });
}
