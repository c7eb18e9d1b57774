//! `lineage_check`, the trigger function.
//!
//! A row trigger fires wherever a row lands, whichever table the statement named; and only once the statement has
//! written all of its rows. So the calls for one statement can share their work.

use std::cell::RefCell;
use std::collections::HashMap;

use pgrx::PgMemoryContexts;
use pgrx::PgSqlErrorCode::ERRCODE_E_R_I_E_TRIGGER_PROTOCOL_VIOLATED;
use pgrx::pg_sys::{self, CommandId, FunctionCallInfo, MemoryContext, TransactionId, TriggerData};
use pgrx::prelude::*;

use super::claims::this_transaction;
use super::guarded::guarded_roots;
use super::rows::with_outcome;
use super::sums::Checker;
use crate::server::catalog::Catalog;
use crate::server::datum::{Varlena, called};
use crate::server::error::raise;
use crate::track::system::Lock;
use crate::track::table::{Column, Form, Table};

#[pg_extern(sql = false)]
fn lineage_check(fcinfo: FunctionCallInfo) -> Varlena {
    // SAFETY: the context is checked to be a trigger's, which has an open relation.
    let trigger = unsafe { pgrx::called_as_trigger(fcinfo).then(|| &*(*fcinfo).context.cast::<TriggerData>()) };
    let Some(trigger) = trigger.filter(|it| has_new_rows(it)) else {
        let message = "lineage_check is a trigger function, for the rows that an INSERT or UPDATE has written";
        raise(ERRCODE_E_R_I_E_TRIGGER_PROTOCOL_VIOLATED, message, Some("lineage_track creates its triggers."));
    };
    // SAFETY: as above.
    let (table, catalog) = (Table(unsafe { (*trigger.tg_relation).rd_id }), Catalog::beside(called(fcinfo)));
    // With the column gone there is nothing to check, and a foreign table's rows cannot be read.
    if let Some(lineage) = table.lineage(catalog).filter(|_| table.form() != Form::Foreign) {
        if pgrx::trigger_fired_for_row(trigger.tg_event) {
            // SAFETY: a trigger's call has its `flinfo`.
            check_row(trigger, lineage, unsafe { (*(*fcinfo).flinfo).fn_mcxt }, catalog);
        } else {
            check_transition_table(trigger, lineage, catalog);
        }
    }
    Varlena(pg_sys::Datum::null())
}

fn has_new_rows(trigger: &TriggerData) -> bool {
    let event = trigger.tg_event;
    let is_write = pgrx::trigger_fired_by_insert(event) || pgrx::trigger_fired_by_update(event);
    let has_rows = pgrx::trigger_fired_for_row(event) || !trigger.tg_newtable.is_null();
    // A deferred trigger would run after the subtransaction that its rows belong to.
    // SAFETY: a trigger's call has its trigger.
    let is_deferrable = unsafe { (*trigger.tg_trigger).tgdeferrable };
    pgrx::trigger_fired_after(event) && is_write && has_rows && !is_deferrable
}

/// Version 0.1.0 made statement triggers, which a table has until the extension is updated.
fn check_transition_table(trigger: &TriggerData, lineage: Column, catalog: Catalog) {
    let (mut checker, rows) = (Checker::new(lineage.table, Lock::AgainstDrops, catalog), trigger.tg_newtable);
    // SAFETY: the store holds rows of the trigger's table. Other triggers read it too, so this takes its own pointer.
    unsafe {
        let slot =
            pg_sys::MakeSingleTupleTableSlot((*trigger.tg_relation).rd_att, &raw const pg_sys::TTSOpsMinimalTuple);
        let pointer = pg_sys::tuplestore_alloc_read_pointer(rows, pg_sys::EXEC_FLAG_REWIND as i32);
        pg_sys::tuplestore_select_read_pointer(rows, pointer);
        pg_sys::tuplestore_rescan(rows);
        while pg_sys::tuplestore_gettupleslot(rows, true, false, slot) {
            check_for_interrupts!();
            with_outcome(slot, lineage.number, |atom| checker.check(atom.name));
        }
        pg_sys::ExecDropSingleTupleTableSlot(slot);
    }
}

fn check_row(trigger: &TriggerData, lineage: Column, statement: MemoryContext, catalog: Catalog) {
    let (slot, tuple) = match pgrx::trigger_fired_by_update(trigger.tg_event) {
        true => (trigger.tg_newslot, trigger.tg_newtuple),
        false => (trigger.tg_trigslot, trigger.tg_trigtuple),
    };
    // SAFETY: a row trigger has its row.
    let command = unsafe { writing_command(trigger.tg_relation, tuple) };
    let mut batch = Batch::take(statement).filter(|batch| batch.includes(command)).unwrap_or_else(Batch::new);
    let checker = batch.checker(lineage.table, catalog);
    // SAFETY: the slot holds a row of the trigger's table.
    unsafe { with_outcome(slot, lineage.number, |atom| checker.check(atom.name)) };
    batch.keep(statement);
}

/// None if the table's storage does not say.
///
/// # Safety
/// The tuple must be one that this transaction wrote to that table.
unsafe fn writing_command(table: pg_sys::Relation, tuple: pg_sys::HeapTuple) -> Option<CommandId> {
    // SAFETY: by the contract.
    unsafe {
        let header = (*tuple).t_data;
        let was_changed_again = u32::from((*header).t_infomask) & pg_sys::HEAP_COMBOCID != 0;
        ((*(*table).rd_rel).relam == pg_sys::HEAP_TABLE_AM_OID).then(|| match was_changed_again {
            true => pg_sys::HeapTupleHeaderGetCmin(header),
            false => pg_sys::HeapTupleGetRawCommandId(header),
        })
    }
}

/// The work done for the rows that a statement wrote before some command. A foreign key's action can write more.
struct Batch {
    transaction: TransactionId,
    before: CommandId,
    roots: HashMap<Table, Vec<Table>>,
    /// By their roots, so that the partitions of a table share one.
    checkers: HashMap<Vec<Table>, Checker>,
}

thread_local! {
    /// By the memory context of their statements. One that is in use is taken out, and so is lost on an error.
    static BATCHES: RefCell<HashMap<MemoryContext, Option<Batch>>> = RefCell::default();
}

/// Forgets a statement's batch when its memory context goes.
struct StatementEnd(MemoryContext);

impl Drop for StatementEnd {
    fn drop(&mut self) {
        BATCHES.with_borrow_mut(|batches| batches.remove(&self.0));
    }
}

impl Batch {
    fn new() -> Self {
        // SAFETY: both only concern this transaction's count of commands.
        let before = unsafe {
            pg_sys::CommandCounterIncrement();
            pg_sys::GetCurrentCommandId(false)
        };
        Self { transaction: this_transaction(), before, roots: HashMap::new(), checkers: HashMap::new() }
    }

    fn includes(&self, command: Option<CommandId>) -> bool {
        self.transaction == this_transaction() && command.is_some_and(|command| command < self.before)
    }

    fn checker(&mut self, table: Table, catalog: Catalog) -> &mut Checker {
        let roots = self.roots.entry(table).or_insert_with(|| guarded_roots(table, catalog));
        self.checkers.entry(roots.clone()).or_insert_with(|| Checker::new(table, Lock::AgainstDrops, catalog))
    }

    fn take(statement: MemoryContext) -> Option<Self> {
        BATCHES.with_borrow_mut(|batches| batches.get_mut(&statement)?.take())
    }

    fn keep(self, statement: MemoryContext) {
        if !BATCHES.with_borrow(|batches| batches.contains_key(&statement)) {
            PgMemoryContexts::For(statement).leak_and_drop_on_delete(StatementEnd(statement));
        }
        BATCHES.with_borrow_mut(|batches| batches.insert(statement, Some(self)));
    }
}
