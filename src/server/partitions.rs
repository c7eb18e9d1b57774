//! How a table is partitioned.

use pgrx::PgRelation;
use pgrx::pg_sys::{self, Datum, Oid, PartitionBoundInfo, SysCacheIdentifier};

use crate::server::tree::make;

/// Columns of `pg_partitioned_table`.
const PARTATTRS: i16 = 5;
const PARTCLASS: i16 = 6;
const PARTCOLLATION: i16 = 7;

pub struct Partitioning {
    /// While it is open, the bounds last.
    table: PgRelation,
    bounds: PartitionBoundInfo,
    /// In the order of their bounds.
    pub partitions: Vec<Oid>,
    pub key: Vec<KeyPart>,
}

pub struct KeyPart {
    /// 0 for an expression.
    pub column: i16,
    class: Oid,
    collation: Oid,
}

pub fn kind_of(relation: Oid) -> u8 {
    // SAFETY: a catalog lookup.
    unsafe { pg_sys::get_rel_relkind(relation) as u8 }
}

/// A column's type and collation.
fn type_of(table: Oid, column: i16) -> (Oid, Oid) {
    let (mut type_oid, mut collation) = (pg_sys::InvalidOid, pg_sys::InvalidOid);
    // SAFETY: a catalog lookup.
    unsafe { pg_sys::get_atttypetypmodcoll(table, column, &mut type_oid, &mut 0, &mut collation) };
    (type_oid, collation)
}

impl Partitioning {
    /// Of a partitioned table that is being planned, if some of its partitions are foreign. It then locks them all.
    pub fn over_shards(table: Oid) -> Option<Self> {
        // SAFETY: the statement holds a lock on the table, whose description has that many partitions.
        let (table, bounds, partitions) = unsafe {
            let table = PgRelation::open(table);
            let description = *pg_sys::RelationGetPartitionDesc(table.as_ptr(), true);
            let partitions: Vec<Oid> = (0..description.nparts as usize).map(|it| *description.oids.add(it)).collect();
            (table, description.boundinfo, partitions)
        };
        if !partitions.iter().any(|&it| kind_of(it) == pg_sys::RELKIND_FOREIGN_TABLE) {
            return None;
        }
        // SAFETY: it only waits for a lock.
        partitions.iter().for_each(|&it| unsafe { pg_sys::LockRelationOid(it, pg_sys::AccessShareLock as _) });
        // One may have been detached and dropped meanwhile.
        let all_exist = partitions.iter().all(|&it| kind_of(it) != 0);
        all_exist.then(|| Self { key: key_of(table.oid()), table, bounds, partitions })
    }

    /// The types of the key, if it is of columns that it compares as GROUP BY would.
    fn usual_key(&self) -> Option<Vec<(Oid, Oid, Oid)>> {
        let usual = |&KeyPart { column, class, collation }: &KeyPart| {
            let (type_oid, own_collation) = (column != 0).then(|| type_of(self.table.oid(), column))?;
            let equals = make::grouping_for(type_oid)?.eqop;
            // SAFETY: catalog lookups.
            let is_usual = unsafe { pg_sys::op_in_opfamily(equals, pg_sys::get_opclass_family(class)) };
            (is_usual && collation == own_collation).then_some((type_oid, class, collation))
        };
        self.key.iter().map(usual).collect()
    }

    /// Whether rows of the two tables that have equal keys are in partitions at the same place.
    pub fn matches(&self, other: &Self) -> bool {
        let Some(key) = self.usual_key().filter(|key| Some(key) == other.usual_key().as_ref()) else { return false };
        // SAFETY: both bounds are of keys of these types, and their tables are open.
        unsafe {
            let (mut lengths, mut by_value): (Vec<i16>, Vec<bool>) =
                key.iter().map(|it| (pg_sys::get_typlen(it.0), pg_sys::get_typbyval(it.0))).unzip();
            let count = key.len() as i32;
            pg_sys::partition_bounds_equal(
                count,
                lengths.as_mut_ptr(),
                by_value.as_mut_ptr(),
                self.bounds,
                other.bounds,
            )
        }
    }
}

fn key_of(table: Oid) -> Vec<KeyPart> {
    let cache = SysCacheIdentifier::PARTRELID as _;
    // SAFETY: a partitioned table has this row, whose three vectors are plain, not null and of one length. They are
    // copied before it is released.
    unsafe {
        let row = pg_sys::SearchSysCache(cache, table.into(), Datum::null(), Datum::null(), Datum::null());
        assert!(!row.is_null(), "a partitioned table has no key");
        let field = |number| pg_sys::SysCacheGetAttr(cache, row, number, &mut false);
        let columns = &*field(PARTATTRS).cast_mut_ptr::<pg_sys::int2vector>();
        let count = columns.dim1 as usize;
        let [classes, collations] = [PARTCLASS, PARTCOLLATION]
            .map(|number| (*field(number).cast_mut_ptr::<pg_sys::oidvector>()).values.as_slice(count));
        let parts = columns.values.as_slice(count).iter().zip(classes).zip(collations);
        let key = parts.map(|((&column, &class), &collation)| KeyPart { column, class, collation }).collect();
        pg_sys::ReleaseSysCache(row);
        key
    }
}
