//! A statement's CTEs. While it is rewritten each is known by its name alone, so that queries can move between levels.
//!
//! A CTE that is read with its lineage, and cannot be inlined, gets a *twin*: a copy with one more column. Other readers
//! may need its ordinary rows.

use std::collections::{HashMap, HashSet};
use std::ffi::{CStr, CString};

use lineage_plan::{Error, Result};
use pgrx::pg_sys::{self, CommonTableExpr, Oid, Query, RTEKind, RangeTblEntry};

use super::nature::Alias;
use crate::server::tree::{Expr, P, Visit, ints, list, make, names, oids, text_of, walk_with_policies};

#[derive(Clone, Default)]
pub struct Ctes {
    names: HashSet<CString>,
    twins: HashMap<CString, Twin>,
}

#[derive(Clone, PartialEq)]
struct Twin {
    original: CString,
    alias: Alias,
}

fn reference(node: Expr) -> Option<P<RangeTblEntry>> {
    node.cast::<RangeTblEntry>().filter(|entry| entry.rtekind == RTEKind::RTE_CTE)
}

/// The queries that have a WITH clause, each before those inside it.
fn owners(statement: P<Query>) -> Vec<P<Query>> {
    let mut queries = vec![statement];
    walk_with_policies(statement, |node, _| {
        queries.extend(node.cast::<Query>());
        Visit::Enter
    });
    queries.retain(|query| !query.cteList.is_null());
    queries
}

/// The CTE with a name, and how many levels above the last of `queries` it is defined.
pub fn find(queries: &[P<Query>], name: &CStr) -> (P<CommonTableExpr>, usize) {
    search(queries, name).expect("a CTE is missing from its query")
}

fn search(queries: &[P<Query>], name: &CStr) -> Option<(P<CommonTableExpr>, usize)> {
    let defined_in = |query: &P<Query>| query.ctes().into_iter().find(|cte| cte.name() == name);
    queries.iter().rev().enumerate().find_map(|(level, query)| Some((defined_in(query)?, level)))
}

impl Ctes {
    /// Renames those CTEs whose name another has, and returns all.
    pub fn name_apart(&mut self, statement: P<Query>) -> Vec<P<CommonTableExpr>> {
        let owners = owners(statement);
        self.names = owners.iter().flat_map(|owner| owner.ctes()).map(|cte| cte.name().to_owned()).collect();
        let mut seen = HashSet::new();
        for (owner, mut cte) in owners.iter().flat_map(|&owner| owner.ctes().into_iter().map(move |cte| (owner, cte))) {
            if seen.insert(cte.name()) {
                continue;
            }
            let new = make::name(&self.new_name(cte.name()));
            walk_with_policies(owner, |node, depth| {
                let reads_it =
                    |entry: &P<RangeTblEntry>| entry.ctelevelsup == depth && text_of(entry.ctename) == cte.name();
                reference(node).filter(reads_it).into_iter().for_each(|mut entry| entry.ctename = new);
                Visit::Enter
            });
            cte.ctename = new;
        }
        owners.iter().flat_map(|owner| owner.ctes()).collect()
    }

    /// A name that no CTE of the statement has.
    pub fn new_name(&mut self, old: &CStr) -> CString {
        const LONGEST_STEM: i32 = 50;
        // SAFETY: it is text in the server's encoding, of that length.
        let stem = unsafe { pg_sys::pg_mbcliplen(old.as_ptr(), old.count_bytes() as i32, LONGEST_STEM) } as usize;
        let numbered = |number: u32| [&old.to_bytes()[..stem], format!("_{number}").as_bytes()].concat();
        let mut candidates = (2..).map(|number| CString::new(numbered(number)).expect("a name has no zero"));
        candidates.find(|name| self.names.insert(name.clone())).expect("some number is free")
    }

    /// The twin of a CTE of `owner`. It is yet to be rewritten.
    pub fn twin(
        &mut self,
        mut owner: P<Query>,
        cte: P<CommonTableExpr>,
        alias: Alias,
        lineage: Oid,
    ) -> P<CommonTableExpr> {
        let wanted = Twin { original: cte.name().to_owned(), alias };
        let known = self.twins.iter().find(|(_, twin)| **twin == wanted).map(|(name, _)| name.clone());
        let name = known.unwrap_or_else(|| self.new_name(cte.name()));
        let mut all = owner.ctes();
        if let Some(&twin) = all.iter().find(|it| it.name() == &*name) {
            return twin;
        }
        let mut twin = cte.copy();
        (twin.ctename, twin.aliascolnames) = (make::name(&name), std::ptr::null_mut());
        twin.ctecolnames = make::name_list(names(cte.ctecolnames).into_iter().chain([c"derived lineage"]));
        twin.ctecoltypes = make::oid_list(oids(cte.ctecoltypes).into_iter().chain([lineage]));
        twin.ctecoltypmods = make::int_list(ints(cte.ctecoltypmods).into_iter().chain([-1]));
        twin.ctecolcollations = make::oid_list(oids(cte.ctecolcollations).into_iter().chain([pg_sys::InvalidOid]));
        twin.aliascolnames = Expr::at(twin.ctecolnames).copy().raw();
        let place = all.iter().position(|it| it.name() == cte.name()).expect("it is the owner's");
        all.insert(place + 1, twin);
        owner.cteList = list(all);
        self.twins.insert(name, wanted);
        twin
    }

    /// If a CTE is a twin, the column that its readers call `lineage`.
    pub fn alias_of_twin(&self, cte: P<CommonTableExpr>) -> Option<Alias> {
        self.twins.get(cte.name()).map(|twin| twin.alias)
    }

    /// Settles a query as a statement of its own. Returns whether it can be one: whether it reads only CTEs that it has,
    /// and no twin that is yet to be rewritten.
    pub fn settle_alone(&self, query: P<Query>) -> bool {
        let is_twin = |cte: P<CommonTableExpr>| self.twins.contains_key(cte.name());
        set_levels(query) && self.settle(query).is_ok() && !owners(query).into_iter().flat_map(P::ctes).any(is_twin)
    }

    /// Gives each reference its level and each CTE its count of readers, as the parser does, and drops those with none.
    pub fn settle(&self, statement: P<Query>) -> Result<()> {
        assert!(set_levels(statement), "a CTE is missing from its query");
        for mut owner in owners(statement).into_iter().rev() {
            count_readers(owner);
            let live: Vec<_> = owner.ctes().into_iter().filter(|it| it.cterefcount > 0 || !it.is_select()).collect();
            let original = |cte: &P<CommonTableExpr>| self.twins.get(cte.name()).map_or(cte.name(), |it| &it.original);
            if live.windows(2).any(|pair| original(&pair[0]) == original(&pair[1]) && !is_repeatable(pair[1].body())) {
                return Error::refuse(
                    "a volatile CTE that is read both with and without its lineage",
                    "Store its rows in a table first.",
                );
            }
            owner.hasRecursive = live.iter().any(|cte| cte.cterecursive);
            owner.cteList = list(live);
        }
        Ok(())
    }
}

pub fn is_repeatable(query: P<Query>) -> bool {
    super::parts::stability(query.node()) == lineage_plan::Stability::Stable
}

/// Returns whether each CTE that is read was found.
fn set_levels(statement: P<Query>) -> bool {
    let mut queries = vec![statement];
    !walk_with_policies(statement, |node, depth| {
        queries.truncate(depth as usize + 1);
        if let Some(mut entry) = reference(node) {
            let Some((_, level)) = search(&queries, text_of(entry.ctename)) else { return Visit::Stop };
            entry.ctelevelsup = level as u32;
        }
        queries.extend(node.cast::<Query>());
        Visit::Enter
    })
}

/// A CTE that nothing reads does not count as a reader. Each reads only those before it, or itself.
fn count_readers(owner: P<Query>) {
    let mut ctes = owner.ctes();
    ctes.iter_mut().for_each(|cte| cte.cterefcount = 0);
    let count_in = |part: P<Query>, level: u32| {
        walk_with_policies(part, |node, depth| {
            if let Some(entry) = reference(node).filter(|it| !it.self_reference && it.ctelevelsup == level + depth) {
                find(&[owner], text_of(entry.ctename)).0.cterefcount += 1;
            }
            let is_own_cte = level + depth == 0 && node.cast::<CommonTableExpr>().is_some();
            if is_own_cte { Visit::Skip } else { Visit::Enter }
        })
    };
    count_in(owner, 0);
    for cte in ctes.into_iter().rev().filter(|cte| cte.cterefcount > 0 || !cte.is_select()) {
        count_in(cte.body(), 1);
    }
}
