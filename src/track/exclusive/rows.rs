//! Reading the outcomes that a table, its partitions and its children hold.

use std::ptr::null_mut;

use lineage_engine::lineage::{Atom, Lineage};
use pgrx::pg_sys::ScanDirection::ForwardScanDirection;
use pgrx::pg_sys::{self, FuncExpr, Oid, TransactionId, TupleTableSlot, Var};
use pgrx::prelude::*;

use crate::server::catalog::Catalog;
use crate::server::datum::{Value, Varlena, bytes_of};
use crate::server::host::compute;
use crate::server::tree::{Expr, items, oids};
use crate::track::system::Relation;
use crate::track::table::{Column, Form, Table};

/// The name of the first variable of a value, outside its comparisons. The index is on this.
#[pg_extern(sql = false)]
fn lineage_variable(value: Value<'_>) -> Option<Varlena> {
    let name = compute(|budget| value.0.decode_compound(budget)).atoms.iter().find(|atom| !atom.is_compound())?.name;
    Some(Varlena::text(&String::from_utf8_lossy(name)))
}

/// Calls `visit` if a row's lineage is one outcome of a choice.
///
/// # Safety
/// The slot must hold a row whose column of that number is a lineage.
pub unsafe fn with_outcome(slot: *mut TupleTableSlot, column: i16, visit: impl FnOnce(Atom)) {
    let mut is_null = false;
    // SAFETY: by the contract. A detoasted copy is freed only after its last use.
    unsafe {
        let stored = pg_sys::slot_getattr(slot, column.into(), &mut is_null);
        if is_null {
            return;
        }
        let plain = pg_sys::pg_detoast_datum_packed(stored.cast_mut_ptr());
        let decoded = compute(|budget| Lineage(bytes_of(plain.into())).decode_compound(budget));
        if let [atom @ Atom { outcome: Some(_), .. }] = decoded.atoms[..] {
            visit(atom);
        }
        if plain != stored.cast_mut_ptr() {
            pg_sys::pfree(plain.cast());
        }
    }
}

/// Whether a row is there for good, as far as other transactions go.
#[derive(Clone, Copy)]
pub enum Presence {
    Settled,
    BeingInserted(TransactionId),
    BeingDeleted(TransactionId),
}

/// Which rows a scan sees. It sees this transaction's own either way.
#[derive(Clone, Copy)]
pub enum View {
    /// Those committed at one instant.
    Committed,
    /// Also those of unfinished transactions. A row that is updated during the scan may come twice.
    Unfinished,
}

/// A table that stores rows.
pub struct Store {
    lineage: Column,
    index: Option<Oid>,
    /// A guess at how many.
    pub rows: u64,
}

impl Store {
    pub fn of(table: Table, catalog: Catalog) -> Option<Self> {
        const ROWS_PER_PAGE: u64 = 100;
        let lineage = table.lineage(catalog).filter(|_| table.form() == Form::Ordinary)?;
        let relation = Relation::open(table.0)?;
        // SAFETY: it is an open table with storage.
        let pages = unsafe { pg_sys::RelationGetNumberOfBlocksInFork(relation.0, pg_sys::ForkNumber::MAIN_FORKNUM) };
        Some(Self { lineage, index: index_on(lineage, catalog), rows: u64::from(pages) * ROWS_PER_PAGE })
    }

    /// Visits the rows of one choice, or of all. Returns how many rows it had to read.
    pub fn scan(&self, choice: Option<&[u8]>, view: View, visit: &mut impl FnMut(Atom, Presence)) -> u64 {
        let Some(table) =
            Relation::open(self.lineage.table.0).filter(|_| self.lineage.type_oid() != pg_sys::InvalidOid)
        else {
            return 0;
        };
        let index = choice.and_then(|choice| Some((Relation::open(self.index?)?, choice)));
        let dirty = pg_sys::SnapshotType::SNAPSHOT_DIRTY;
        let mut unfinished = pg_sys::SnapshotData { snapshot_type: dirty, ..Default::default() };
        let (unfinished, mut count) = (&raw mut unfinished, 0);
        // SAFETY: the snapshot and the slot outlive the scan, and the slot holds a row of the table when it is read.
        unsafe {
            let snapshot = match view {
                View::Committed => pg_sys::RegisterSnapshot(pg_sys::GetLatestSnapshot()),
                View::Unfinished => unfinished,
            };
            let slot = pg_sys::table_slot_create(table.0, null_mut());
            let mut each_row = || {
                check_for_interrupts!();
                count += 1;
                let Some(presence) = presence(unfinished.read()) else { return };
                with_outcome(slot, self.lineage.number, |atom| {
                    if choice.is_none_or(|choice| choice == atom.name) {
                        visit(atom, presence);
                    }
                });
            };
            match index {
                Some((index, choice)) => probe(&table, &index, choice, snapshot, slot, &mut each_row),
                None => read_all(&table, snapshot, slot, &mut each_row),
            }
            pg_sys::ExecDropSingleTupleTableSlot(slot);
            if let View::Committed = view {
                pg_sys::UnregisterSnapshot(snapshot);
            }
        }
        count
    }
}

/// What the server noted in the snapshot about the last row. None for one that `ON CONFLICT` may yet take back: if it
/// stays, its writer checks it.
fn presence(noted: pg_sys::SnapshotData) -> Option<Presence> {
    match (noted.xmin, noted.xmax) {
        _ if noted.speculativeToken != 0 => None,
        (TransactionId::INVALID, TransactionId::INVALID) => Some(Presence::Settled),
        (TransactionId::INVALID, deleter) => Some(Presence::BeingDeleted(deleter)),
        (inserter, _) => Some(Presence::BeingInserted(inserter)),
    }
}

/// # Safety
/// The snapshot must be valid, and the slot the table's.
unsafe fn read_all(table: &Relation, snapshot: pg_sys::Snapshot, slot: *mut TupleTableSlot, each: &mut impl FnMut()) {
    // SAFETY: by the contract. It starts at the first page, so that the same rows come in the same order.
    unsafe {
        let scan = pg_sys::table_beginscan_strat(table.0, snapshot, 0, null_mut(), true, false);
        while pg_sys::table_scan_getnextslot(scan, ForwardScanDirection, slot) {
            each();
        }
        pg_sys::table_endscan(scan);
    }
}

/// Finds the rows whose choice has the same hash as this one.
///
/// # Safety
/// As for [`read_all`], and the index must come from [`index_on`].
unsafe fn probe(
    table: &Relation,
    index: &Relation,
    choice: &[u8],
    snapshot: pg_sys::Snapshot,
    slot: *mut TupleTableSlot,
    each: &mut impl FnMut(),
) {
    let (name, mut key) = (Varlena::text(&String::from_utf8_lossy(choice)).0, pg_sys::ScanKeyData::default());
    let (equal, function) = (pg_sys::HTEqualStrategyNumber as u16, pg_sys::F_TEXTEQ.into());
    // SAFETY: by the contract, the index has one column, of text.
    unsafe {
        let collation = *(*index.0).rd_indcollation;
        pg_sys::ScanKeyEntryInitialize(&mut key, 0, 1, equal, pg_sys::InvalidOid, collation, function, name);
        #[cfg(not(feature = "pg18"))]
        let scan = pg_sys::index_beginscan(table.0, index.0, snapshot, 1, 0);
        #[cfg(feature = "pg18")]
        let scan = pg_sys::index_beginscan(table.0, index.0, snapshot, null_mut(), 1, 0);
        pg_sys::index_rescan(scan, &mut key, 1, null_mut(), 0);
        while pg_sys::index_getnext_slot(scan, ForwardScanDirection, slot) {
            each();
        }
        pg_sys::index_endscan(scan);
        pg_sys::pfree(name.cast_mut_ptr());
    }
}

/// A whole and valid hash index on `lineage_variable` of this column, with the server's own operators.
pub fn index_on(lineage: Column, catalog: Catalog) -> Option<Oid> {
    const HASH_TEXT_OPS: Oid = Oid::from_u32(1995);
    let function = catalog.function(c"lineage_variable", &[catalog.lineage]);
    let is_column = |argument: &Expr| argument.cast::<Var>().is_some_and(|var| var.varattno == lineage.number);
    let is_variable = |expression: &Expr| {
        expression
            .cast::<FuncExpr>()
            .is_some_and(|call| call.funcid == function && items(call.args).iter().all(is_column))
    };
    // SAFETY: it is an open index, which has at least one column.
    let fits = |index: Relation| unsafe {
        *(*index.0).rd_opfamily == HASH_TEXT_OPS
            && (*(*index.0).rd_index).indisvalid
            && pg_sys::RelationGetIndexPredicate(index.0).is_null()
            && items(pg_sys::RelationGetIndexExpressions(index.0)).first().is_some_and(is_variable)
    };
    let table = Relation::open(lineage.table.0)?;
    // SAFETY: it is an open table.
    let indexes = oids(unsafe { pg_sys::RelationGetIndexList(table.0) });
    indexes.into_iter().find(|&index| Relation::open(index).is_some_and(fits))
}
