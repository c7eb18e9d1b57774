//! Asking the executor to check privileges on columns that a query did not name.

use pgrx::pg_sys::{self, Query, RTEKind, RangeTblEntry};

use super::P;

/// What holds an entry's privileges: until version 16, the entry itself.
#[cfg(feature = "pg15")]
fn permissions(_: P<Query>, entry: P<RangeTblEntry>) -> P<RangeTblEntry> {
    entry
}

#[cfg(not(feature = "pg15"))]
fn permissions(query: P<Query>, entry: P<RangeTblEntry>) -> P<pg_sys::RTEPermissionInfo> {
    super::items(query.rteperminfos)[entry.perminfoindex as usize - 1]
}

/// Requires SELECT on a column, of whoever the entry is checked as.
pub fn require_column(query: P<Query>, entry: P<RangeTblEntry>, column: i16) {
    let mut permissions = permissions(query, entry);
    permissions.requiredPerms |= pg_sys::ACL_SELECT as pg_sys::AclMode;
    let member = i32::from(column) - pg_sys::FirstLowInvalidHeapAttributeNumber;
    // SAFETY: it is a valid set, or null.
    permissions.selectedCols = unsafe { pg_sys::bms_add_member(pg_sys::bms_copy(permissions.selectedCols), member) };
}

/// Requires of the current user what the entry requires of a view's owner, through an entry that nothing reads.
pub fn require_column_of_invoker(query: P<Query>, entry: P<RangeTblEntry>) {
    let mut check = entry.copy();
    (check.securityQuals, check.tablesample, check.inh) = (std::ptr::null_mut(), std::ptr::null_mut(), false);
    #[cfg(not(feature = "pg15"))]
    {
        let mut all = super::items(query.rteperminfos);
        all.push(permissions(query, entry).copy());
        check.perminfoindex = all.len() as u32;
        { query }.rteperminfos = super::list(all);
    }
    permissions(query, check).checkAsUser = pg_sys::InvalidOid;
    query.add_entry(check);
}

/// If a subquery entry of `query` was a view: the entry that holds the privileges on it, and that entry's query.
pub fn view_behind(query: P<Query>, entry: P<RangeTblEntry>) -> Option<(P<Query>, P<RangeTblEntry>)> {
    if cfg!(feature = "pg15") {
        let subquery = P::<Query>::of(entry.subquery)?;
        let old = *super::items::<RangeTblEntry>(subquery.rtable).first()?;
        (old.rtekind == RTEKind::RTE_RELATION && old.relkind as u8 == pg_sys::RELKIND_VIEW).then_some((subquery, old))
    } else {
        (entry.rtekind == RTEKind::RTE_SUBQUERY && entry.relid != pg_sys::InvalidOid).then_some((query, entry))
    }
}

/// Lets `other` hold entries of `query`.
pub fn share_privileges(query: P<Query>, mut other: P<Query>) {
    other.hasRowSecurity = query.hasRowSecurity;
    #[cfg(not(feature = "pg15"))]
    {
        other.rteperminfos = query.rteperminfos;
    }
}
