//! The privileges that an entry of a query asks for, in one form for all versions.

use std::ptr::null_mut;

use pgrx::pg_sys::{self, List, Oid, PlannedStmt, Query, RTEKind, RangeTblEntry};

use super::{P, items, list};
use crate::server::relay::keeping_text;

/// Until version 16, an entry holds its own privileges.
#[cfg(feature = "pg15")]
type Holder = RangeTblEntry;
#[cfg(not(feature = "pg15"))]
type Holder = pg_sys::RTEPermissionInfo;

/// What some role must be allowed to do with a table or a view.
#[derive(Clone, Copy)]
pub struct Permission {
    entry: P<RangeTblEntry>,
    holder: P<Holder>,
}

#[cfg(feature = "pg15")]
fn holder_of(_: P<Query>, entry: P<RangeTblEntry>) -> Option<P<Holder>> {
    (entry.rtekind == RTEKind::RTE_RELATION && entry.requiredPerms != 0).then_some(entry)
}

#[cfg(not(feature = "pg15"))]
fn holder_of(query: P<Query>, entry: P<RangeTblEntry>) -> Option<P<Holder>> {
    super::nth(query.rteperminfos, (entry.perminfoindex as usize).checked_sub(1)?)
}

impl Permission {
    /// A copy of what an entry asks for, if anything.
    pub fn of(query: P<Query>, entry: P<RangeTblEntry>) -> Option<Self> {
        holder_of(query, entry).map(|holder| Self { entry, holder }.copy())
    }

    /// If a subquery was a view, what is asked for on that.
    pub fn of_view(query: P<Query>, entry: P<RangeTblEntry>) -> Option<Self> {
        let subquery = P::<Query>::of(entry.subquery)?;
        let found = match cfg!(feature = "pg15") {
            true => Self::of(subquery, super::nth(subquery.rtable, 0)?),
            false => Self::of(query, entry),
        };
        found.filter(|it| it.is_of_view())
    }

    /// With an entry that only names the relation.
    fn copy(self) -> Self {
        let (rtekind, subquery, tablesample) = (RTEKind::RTE_RELATION, null_mut(), null_mut());
        let mut entry =
            P::new(RangeTblEntry { rtekind, subquery, tablesample, securityQuals: null_mut(), ..*self.entry }).copy();
        (entry.inh, entry.lateral, entry.security_barrier) = (false, false, false);
        #[cfg(feature = "pg15")]
        let holder = entry;
        #[cfg(not(feature = "pg15"))]
        let holder = self.holder.copy();
        Self { entry, holder }
    }

    pub fn relation(self) -> Oid {
        self.entry.relid
    }

    pub fn is_of_view(self) -> bool {
        self.entry.relkind as u8 == pg_sys::RELKIND_VIEW
    }

    /// The role that needs it, if that is a view's owner and not the current user.
    pub fn owner(self) -> Option<Oid> {
        Some(self.holder.checkAsUser).filter(|&role| role != pg_sys::InvalidOid)
    }

    /// The same, and SELECT on one more column.
    pub fn with_column(self, column: i16) -> Self {
        let mut new = self.copy();
        new.holder.requiredPerms |= pg_sys::ACL_SELECT as pg_sys::AclMode;
        let member = i32::from(column) - pg_sys::FirstLowInvalidHeapAttributeNumber;
        // SAFETY: it is a valid set, or null, and the copy's own.
        new.holder.selectedCols = unsafe { pg_sys::bms_add_member(new.holder.selectedCols, member) };
        new
    }

    pub fn of_current_user(self) -> Self {
        let mut new = self.copy();
        new.holder.checkAsUser = pg_sys::InvalidOid;
        new
    }
}

/// Lets a copy of an entry of `origin` be one of `query`.
#[cfg_attr(feature = "pg15", expect(unused_variables))]
pub fn move_privileges(entry: P<RangeTblEntry>, origin: P<Query>, query: P<Query>) {
    #[cfg(not(feature = "pg15"))]
    if let Some(holder) = holder_of(origin, entry) {
        let (mut entry, mut query) = (entry, query);
        query.rteperminfos = list(items(query.rteperminfos).into_iter().chain([holder.copy()]));
        entry.perminfoindex = items::<Holder>(query.rteperminfos).len() as u32;
    }
}

/// Makes a copy of the entry of a partitioned table, in `query`, one of a partition. Like those that the planner adds, it
/// asks for no privilege, and is read as the role that reads its table. The statement has to carry the table's permission.
pub fn redirect_to_partition(mut entry: P<RangeTblEntry>, query: P<Query>, partition: Oid) {
    entry.relid = partition;
    if let Some(mut holder) = holder_of(query, entry) {
        (holder.relid, holder.requiredPerms, holder.selectedCols) = (partition, 0, null_mut());
    }
}

/// The planner needs a holder for each table, but the executor takes none that asks for nothing.
#[cfg(not(feature = "pg15"))]
fn drop_empty_holders(mut plan: P<PlannedStmt>) {
    let (mut kept, mut numbers) = (Vec::new(), vec![0]);
    for holder in items::<Holder>(plan.permInfos) {
        kept.extend((holder.requiredPerms != 0).then_some(holder));
        numbers.push(if holder.requiredPerms != 0 { kept.len() as u32 } else { 0 });
    }
    for mut entry in items::<RangeTblEntry>(plan.rtable) {
        entry.perminfoindex = numbers[entry.perminfoindex as usize];
    }
    plan.permInfos = list(kept);
}

/// Permissions in the server's memory, so that an error which does not unwind leaks nothing.
#[derive(Clone, Copy)]
pub struct Permissions {
    entries: *mut List,
    holders: *mut List,
}

impl FromIterator<Permission> for Permissions {
    fn from_iter<I: IntoIterator<Item = Permission>>(permissions: I) -> Self {
        let copies: Vec<Permission> = permissions.into_iter().map(Permission::copy).collect();
        #[cfg(not(feature = "pg15"))]
        copies.iter().copied().zip(1..).for_each(|(mut it, number)| it.entry.perminfoindex = number);
        Self { entries: list(copies.iter().map(|it| it.entry)), holders: list(copies.iter().map(|it| it.holder)) }
    }
}

impl Permissions {
    fn all(self) -> impl Iterator<Item = Permission> {
        items(self.entries).into_iter().zip(items(self.holders)).map(|(entry, holder)| Permission { entry, holder })
    }

    /// Raises the server's error unless all are granted.
    pub fn check(self) {
        keeping_text(|| self.ask(true));
    }

    pub fn are_granted(self) -> bool {
        self.ask(false)
    }

    fn ask(self, raises: bool) -> bool {
        // SAFETY: each entry has its holder, at the place that it names.
        unsafe {
            #[cfg(feature = "pg15")]
            return pg_sys::ExecCheckRTPerms(self.entries, raises);
            #[cfg(not(feature = "pg15"))]
            return pg_sys::ExecCheckPermissions(self.entries, self.holders, raises);
        }
    }

    /// Makes the executor check them each time that it runs a plan, and the plan depend on their relations.
    pub fn add_to(self, mut plan: P<PlannedStmt>) {
        #[cfg(not(feature = "pg15"))]
        drop_empty_holders(plan);
        for permission in self.all() {
            // SAFETY: these are the plan's own lists, each of that kind of item.
            unsafe {
                #[cfg(not(feature = "pg15"))]
                {
                    plan.permInfos = pg_sys::lappend(plan.permInfos, permission.holder.raw());
                    { permission.entry }.perminfoindex = (*plan.permInfos).length as u32;
                }
                plan.rtable = pg_sys::lappend(plan.rtable, permission.entry.raw());
                plan.relationOids = pg_sys::lappend_oid(plan.relationOids, permission.relation());
            }
        }
    }
}
