//! What a user must be allowed, to run a statement that is rewritten.
//!
//! This does not depend on the rules being right: it starts from all that the statement asked for as it was written, and
//! only ever grows.

use lineage_engine::error::quoted;
use lineage_plan::Handle;
use lineage_plan::exposure::{Overlap, exposure};
use pgrx::PgSqlErrorCode;
use pgrx::pg_sys::{self, CheckEnableRlsResult, CommonTableExpr, Oid, Query, RTEKind, RangeTblEntry};

use super::nature::lineage_attribute;
use super::parts::Parts;
use super::read::Reading;
use crate::server::catalog::Catalog;
use crate::server::error::raise;
use crate::server::tree::{P, Permission, Permissions, Visit, items, text_of, walk_with_policies};
use crate::track::events_of;

#[derive(Default)]
pub struct Privileges {
    permissions: Vec<Permission>,
    depends_on_role: bool,
    withholds_names: bool,
}

/// What the plan of a rewritten statement has to enforce.
#[derive(Clone, Copy)]
pub struct Requirements {
    pub permissions: Permissions,
    /// Whether another role has to have it rewritten again.
    pub depends_on_role: bool,
    /// Whether its errors must not name an event.
    pub withholds_names: bool,
}

/// All that a query and those in it ask for. The server does not look at a CTE that nothing reads.
fn asked_by(query: P<Query>) -> Vec<Permission> {
    let own = |query: P<Query>| {
        items::<RangeTblEntry>(query.rtable).into_iter().filter_map(move |it| Permission::of(query, it))
    };
    let mut permissions: Vec<Permission> = own(query).collect();
    walk_with_policies(query, |node, _| {
        permissions.extend(node.cast::<Query>().into_iter().flat_map(own));
        let is_unread = node.cast::<CommonTableExpr>().is_some_and(|cte| cte.cterefcount == 0 && cte.is_select());
        if is_unread { Visit::Skip } else { Visit::Enter }
    });
    permissions
}

impl Privileges {
    pub fn of(statement: P<Query>) -> Self {
        Self { permissions: asked_by(statement), ..Self::default() }
    }

    /// The planner shows a view's statistics to the user's operators, unless it knows that the view is forbidden. So this
    /// comes before anything is planned.
    pub fn check_views(&self) {
        self.permissions.iter().copied().filter(|it| it.is_of_view()).collect::<Permissions>().check();
    }

    pub fn add(&mut self, more: impl IntoIterator<Item = Permission>) {
        self.permissions.extend(more);
    }

    /// Adds what it takes to learn what a query tells of the rows behind barrier views. The reading shows every source.
    pub fn guard_barriers(&mut self, reading: &Reading, catalog: Catalog) {
        let exposure = exposure(&reading.plan, |a, b| overlap([a, b], &reading.parts, catalog));
        self.withholds_names |= exposure.errors_could_tell;
        for permission in exposure.revealed.iter().flat_map(|&view| asked_of_owners(reading.parts.get(view))) {
            self.permissions.push(to_see_lineage(permission));
            self.depends_on_role = true;
            check_no_policy_applies(permission);
        }
    }

    pub fn into_requirements(self) -> Requirements {
        let Self { permissions, depends_on_role, withholds_names } = self;
        Requirements { permissions: permissions.into_iter().collect(), depends_on_role, withholds_names }
    }
}

/// What a view asks of its owner, or of those of the views in it, on tables.
fn asked_of_owners(view: P<Query>) -> impl Iterator<Item = Permission> {
    asked_by(view).into_iter().filter(|it| !it.is_of_view() && it.owner().is_some())
}

/// What the current user needs to read the same, with its lineage.
fn to_see_lineage(permission: Permission) -> Permission {
    lineage_attribute(permission.relation()).map_or(permission, |it| permission.with_column(it)).of_current_user()
}

/// Whether a view withholds nothing that the current user could not read without it.
pub fn may_read_behind(view: P<Query>) -> bool {
    !asked_of_owners(view).any(policy_applies)
        && asked_of_owners(view).map(to_see_lineage).collect::<Permissions>().are_granted()
}

/// A view reads a table under its owner's policies, so a grant to the current user does not cover the same rows.
fn policy_applies(permission: Permission) -> bool {
    // SAFETY: catalog lookups, of a relation that is locked.
    unsafe {
        let state = pg_sys::check_enable_rls(permission.relation(), pg_sys::InvalidOid, true);
        permission.owner() != Some(pg_sys::GetUserId()) && state == CheckEnableRlsResult::RLS_ENABLED as i32
    }
}

fn check_no_policy_applies(permission: Permission) {
    if policy_applies(permission) {
        // SAFETY: a catalog lookup, of a relation that is locked.
        let name = text_of(unsafe { pg_sys::get_rel_name(permission.relation()) });
        let table = quoted(crate::server::datum::from_server(name.to_bytes()));
        let message =
            format!("permission denied: this lineage could show rows of table {table} that row security withholds");
        let hint = "Ask only for probabilities, or let the security-barrier view output the table's lineage column.";
        raise(PgSqlErrorCode::ERRCODE_INSUFFICIENT_PRIVILEGE, &message, Some(hint));
    }
}

fn overlap(sources: [Handle; 2], parts: &Parts, catalog: Catalog) -> Overlap {
    let tables = sources.map(|it| Some(parts.entry(it).entry).filter(|it| it.rtekind == RTEKind::RTE_RELATION));
    overlap_of_tables(tables.map(|entry| entry.map(|it| it.relid)), catalog)
}

/// `None` is a source that is no table.
pub fn overlap_of_tables(tables: [Option<Oid>; 2], catalog: Catalog) -> Overlap {
    let [Some(a), Some(b)] = tables else { return Overlap::Unknown };
    match [a, b].map(|table| events_of(table, catalog)) {
        [Some(own), Some(other)] if a == b || own.stem() != other.stem() => Overlap::Harmless,
        _ if a == b => Overlap::SameTable,
        _ => Overlap::Unknown,
    }
}
