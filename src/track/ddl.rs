//! The event trigger, which follows the DDL that brings rows into a tracked table or copies its definition.

use pgrx::PgSqlErrorCode::ERRCODE_E_R_I_E_EVENT_TRIGGER_PROTOCOL_VIOLATED;
use pgrx::pg_sys::{self, AlterTableCmd, AlterTableType, FunctionCallInfo, NodeTag, Oid};
use pgrx::prelude::*;

use super::spi::ask_oids;
use super::table::Table;
use super::{exclusive, warnings};
use crate::server::catalog::Catalog;
use crate::server::datum::called;
use crate::server::error::raise;
use crate::server::tree::{Expr, P, items};

#[pg_extern(sql = false)]
fn lineage_follow_ddl(fcinfo: FunctionCallInfo) {
    // SAFETY: a call's context is null or a node.
    let context = Expr::of(unsafe { (*fcinfo).context }).filter(|it| it.type_ == NodeTag::T_EventTriggerData);
    let Some(context) = context else {
        raise(ERRCODE_E_R_I_E_EVENT_TRIGGER_PROTOCOL_VIOLATED, "lineage_follow_ddl is an event trigger function", None);
    };
    let statement = Expr::at(P::<pg_sys::EventTriggerData>::at(context.raw::<()>()).parsetree);
    let catalog = Catalog::beside(called(fcinfo));
    match statement.type_ {
        NodeTag::T_CreateStmt | NodeTag::T_CreateForeignTableStmt | NodeTag::T_CreateSchemaStmt => {
            for table in objects("pg_class", "'CREATE TABLE', 'CREATE FOREIGN TABLE'") {
                follow_creation(Table(table), catalog);
            }
        }
        NodeTag::T_CreateTrigStmt => {
            let tables =
                format!("SELECT tgrelid FROM pg_trigger WHERE oid IN ({})", commands("pg_trigger", "'CREATE TRIGGER'"));
            ask_oids(&tables).into_iter().for_each(|table| exclusive::adopt_triggers(Table(table), catalog));
        }
        NodeTag::T_AlterTableStmt => {
            let statement = P::<pg_sys::AlterTableStmt>::at(statement.raw::<()>());
            items(statement.cmds).into_iter().for_each(|change| follow_change(change, catalog));
        }
        NodeTag::T_AlterEnumStmt if !P::<pg_sys::AlterEnumStmt>::at(statement.raw::<()>()).oldVal.is_null() => {
            objects("pg_type", "'ALTER TYPE'").into_iter().for_each(|it| warnings::of_changed_type(it, catalog));
        }
        _ => {}
    }
}

/// A query for the objects in one catalog that the statement's commands with these tags acted on.
fn commands(catalog: &str, tags: &str) -> String {
    format!(
        "SELECT DISTINCT objid FROM pg_event_trigger_ddl_commands()
         WHERE classid = '{catalog}'::regclass AND command_tag IN ({tags})"
    )
}

fn objects(catalog: &str, tags: &str) -> Vec<Oid> {
    ask_oids(&commands(catalog, tags))
}

fn altered_tables() -> Vec<Table> {
    objects("pg_class", "'ALTER TABLE', 'ALTER FOREIGN TABLE'").into_iter().map(Table).collect()
}

fn follow_creation(table: Table, catalog: Catalog) {
    if table.lineage(catalog).is_none() {
        return;
    }
    if table.is_partition() {
        // It is empty, and the server has given it the parent's triggers and index.
        exclusive::warn_of_foreign_tables(table, catalog);
    } else if !table.parents().is_empty() {
        follow_inheritance(table, catalog);
    } else if altered_tables().contains(&table) {
        // That is how LIKE copies an expression. A dump spells it out, and restores the triggers itself.
        warnings::of_shared_family(table, catalog);
        if warnings::sharing_a_family(table, catalog).into_iter().any(|it| exclusive::is_guarded(it, catalog)) {
            exclusive::guard(table, catalog);
        }
    }
}

fn follow_inheritance(child: Table, catalog: Catalog) {
    exclusive::admit(child, catalog);
    warnings::of_inherited_events(child, catalog);
}

fn follow_change(change: P<AlterTableCmd>, catalog: Catalog) {
    match change.subtype {
        AlterTableType::AT_AttachPartition => {
            if let Some(partition) = partition_in(change) {
                exclusive::admit(partition, catalog);
            }
        }
        AlterTableType::AT_DetachPartition | AlterTableType::AT_DetachPartitionFinalize => {
            // The server has taken the parent's triggers from it.
            let was_guarded = altered_tables().into_iter().any(|parent| exclusive::is_guarded(parent, catalog));
            if let Some(partition) = partition_in(change).filter(|_| was_guarded) {
                exclusive::guard(partition, catalog);
            }
        }
        AlterTableType::AT_AddInherit => altered_tables().into_iter().for_each(|it| follow_inheritance(it, catalog)),
        AlterTableType::AT_AddColumn => follow_changed_fields(catalog),
        AlterTableType::AT_DropColumn => {
            follow_changed_fields(catalog);
            // After pg_upgrade, nothing ties the triggers to the column.
            altered_tables().into_iter().for_each(|it| exclusive::remove_stale_triggers(it, catalog));
        }
        // It rewrites every row, and fires no trigger.
        #[cfg(not(any(feature = "pg15", feature = "pg16")))]
        AlterTableType::AT_SetExpression => {
            let guarded = altered_tables().into_iter().filter(|&it| exclusive::is_guarded(it, catalog));
            guarded.for_each(|table| exclusive::check_table(table, catalog));
        }
        _ => {}
    }
}

fn follow_changed_fields(catalog: Catalog) {
    for composite in objects("pg_class", "'ALTER TYPE'") {
        // SAFETY: a catalog lookup.
        warnings::of_changed_type(unsafe { pg_sys::get_rel_type_id(composite) }, catalog);
    }
}

/// None if `ALTER TABLE IF EXISTS` did nothing.
fn partition_in(change: P<AlterTableCmd>) -> Option<Table> {
    altered_tables().first()?;
    let name = P::<pg_sys::PartitionCmd>::at(change.def).name;
    let (lock, flags) = (pg_sys::NoLock as i32, pg_sys::RVROption::RVR_MISSING_OK);
    // SAFETY: it is the statement's name for a table, which the statement has locked.
    let table = unsafe { pg_sys::RangeVarGetRelidExtended(name, lock, flags, None, std::ptr::null_mut()) };
    (table != pg_sys::InvalidOid).then_some(Table(table))
}
