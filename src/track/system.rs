//! Reading the server's catalogs and tables directly, with no SQL, privilege or policy in between.

use std::ffi::c_int;
use std::num::NonZeroUsize;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, Datum, LOCKMODE, Oid};

use crate::server::tree::oids;

/// A lock on a relation, which is held until the transaction ends.
#[derive(Clone, Copy)]
pub enum Lock {
    None = pg_sys::NoLock as isize,
    AgainstDrops = pg_sys::AccessShareLock as isize,
    AgainstWriters = pg_sys::ShareLock as isize,
    AgainstAll = pg_sys::AccessExclusiveLock as isize,
}

/// An open table or index.
pub struct Relation(pub pg_sys::Relation);

impl Relation {
    /// None if it has been dropped.
    pub fn open(relation: Oid) -> Option<Self> {
        // SAFETY: it takes any OID.
        let relation = unsafe { pg_sys::try_relation_open(relation, Lock::AgainstDrops as LOCKMODE) };
        (!relation.is_null()).then(|| Self(relation))
    }
}

impl Drop for Relation {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            // SAFETY: it is open. After an error, the server closes it.
            unsafe { pg_sys::relation_close(self.0, Lock::None as LOCKMODE) };
        }
    }
}

pub fn lock(relation: Oid, lock: Lock) {
    if !matches!(lock, Lock::None) {
        // SAFETY: it takes any OID.
        unsafe { pg_sys::LockRelationOid(relation, lock as LOCKMODE) };
    }
}

/// A table and then its partitions or children, at any depth. Parents come before their partitions.
pub fn inheritors(table: Oid, lock: Lock) -> Vec<Oid> {
    unsafe extern "C-unwind" {
        fn find_all_inheritors(table: Oid, lock: LOCKMODE, parents: *mut *mut pg_sys::List) -> *mut pg_sys::List;
    }
    // SAFETY: this is its declaration in pg_inherits.h, and the last argument is optional.
    oids(unsafe { pg_sys::ffi::pg_guard_ffi_boundary(|| find_all_inheritors(table, lock as LOCKMODE, null_mut())) })
}

/// A catalog, one of its indexes, and the catalog's column that the index begins with.
pub struct Index {
    pub catalog: Oid,
    index: Oid,
    column: i16,
}

const fn index(catalog: u32, index: u32, column: i16) -> Index {
    Index { catalog: Oid::from_u32(catalog), index: Oid::from_u32(index), column }
}

pub const CLASS_BY_OID: Index = index(1259, 2662, 1);
pub const DEFAULTS_BY_TABLE: Index = index(2604, 2656, 2);
pub const INHERITS_BY_CHILD: Index = index(2611, 2680, 1);
pub const TRIGGERS_BY_TABLE: Index = index(2620, 2701, 2);

/// A catalog's row, while it is being read.
pub struct Row(pg_sys::HeapTuple, pg_sys::TupleDesc);

impl Row {
    /// # Safety
    /// `T` must be the layout of the catalog's first columns.
    pub unsafe fn fixed_part<T>(&self) -> &T {
        // SAFETY: by the contract.
        unsafe { &*pg_sys::heap_tuple_get_struct(self.0) }
    }

    /// The value of a column that is never NULL. Columns count from 1.
    pub fn value(&self, column: usize) -> Datum {
        let column = NonZeroUsize::new(column).expect("columns count from 1");
        // SAFETY: the description is the row's.
        unsafe { pgrx::heap_getattr_raw(self.0, column, self.1) }.expect("a catalog has an unexpected NULL")
    }

    pub fn oid(&self, column: usize) -> Oid {
        Oid::from(self.value(column).value() as u32)
    }
}

impl Index {
    /// Reads the rows with this key as they are now, whatever the isolation level.
    pub fn read<T>(&self, key: Oid, mut read: impl FnMut(&Row) -> Option<T>) -> Vec<T> {
        let (mut condition, mut found) = (pg_sys::ScanKeyData::default(), Vec::new());
        let equal = pg_sys::BTEqualStrategyNumber as u16;
        // SAFETY: this is the server's sequence for a catalog scan, and each row is used before the next is fetched.
        unsafe {
            let catalog = pg_sys::table_open(self.catalog, pg_sys::AccessShareLock as c_int);
            pg_sys::ScanKeyInit(&mut condition, self.column, equal, pg_sys::F_OIDEQ.into(), key.into());
            let scan = pg_sys::systable_beginscan(catalog, self.index, true, null_mut(), 1, &mut condition);
            while let Some(tuple) = pg_sys::systable_getnext(scan).as_mut() {
                found.extend(read(&Row(tuple, (*catalog).rd_att)));
            }
            pg_sys::systable_endscan(scan);
            pg_sys::table_close(catalog, pg_sys::AccessShareLock as c_int);
        }
        found
    }
}

/// Something that `pg_depend` can name.
#[derive(Clone, Copy)]
pub struct Object {
    pub catalog: Oid,
    pub oid: Oid,
    /// A table's column, or 0 for the whole object.
    pub column: i16,
}

impl Object {
    /// Has the server drop this, without `CASCADE`, when it drops `owner`. A dump does not keep that.
    pub fn make_part_of(self, owner: Object) {
        let address =
            |it: Object| pg_sys::ObjectAddress { classId: it.catalog, objectId: it.oid, objectSubId: it.column.into() };
        if !self.is_part_of(owner) {
            // SAFETY: it copies both addresses.
            unsafe {
                pg_sys::recordDependencyOn(&address(self), &address(owner), pg_sys::DependencyType::DEPENDENCY_AUTO);
                pg_sys::CommandCounterIncrement();
            }
        }
    }

    pub fn is_part_of(self, owner: Object) -> bool {
        super::spi::exists(&format!(
            "SELECT FROM pg_depend WHERE (classid, objid, objsubid) = ({}) AND deptype = 'a'
               AND (refclassid, refobjid, refobjsubid) = ({})",
            self.numbers(),
            owner.numbers()
        ))
    }

    /// Its three columns in `pg_depend`, as SQL.
    pub fn numbers(self) -> String {
        format!("{}::oid, {}::oid, {}", self.catalog.to_u32(), self.oid.to_u32(), self.column)
    }
}
