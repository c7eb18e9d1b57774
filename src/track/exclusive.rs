//! Keeping the rows of each choice from summing past 1. The check reads the lineage column alone, so it needs no names.

use lineage_engine::error::quoted;
use pgrx::PgSqlErrorCode;
use pgrx::pg_sys::{self, FunctionCallInfo, Oid};
use pgrx::prelude::*;

use super::spi::{run, run_in_trigger};
use crate::server::catalog::Catalog;
use crate::server::datum::{Value, Varlena, called};
use crate::server::error::raise;
use crate::server::host::compute;

const TRIGGERS: [(&str, &str); 2] = [("lineage_check_insert", "INSERT"), ("lineage_check_update", "UPDATE")];

/// The name of the first variable of a value.
#[pg_extern(sql = false)]
fn lineage_variable(value: Value<'_>) -> Option<Varlena> {
    let name = compute(|budget| value.0.decode(budget)).atoms.first()?.name;
    Some(Varlena::text(&String::from_utf8_lossy(name)))
}

/// A table and its partitions or children, which can each be the target of a statement.
fn family_of(table: Oid) -> Vec<String> {
    let tree =
        "WITH RECURSIVE tree (oid) AS (SELECT $1 UNION SELECT inhrelid FROM pg_inherits, tree WHERE inhparent = oid)
                SELECT oid::regclass FROM tree JOIN pg_class USING (oid) WHERE relkind <> 'f'";
    run(tree, table).concat()
}

pub(super) fn guard(table: Oid, name: &str, schema: &str) {
    run(&format!("CREATE INDEX ON {name} USING hash ({schema}.lineage_variable(lineage))"), table);
    for member in family_of(table) {
        for (trigger, event) in TRIGGERS {
            let action = format!("FOR EACH STATEMENT EXECUTE FUNCTION {schema}.lineage_check()");
            run(
                &format!(
                    "CREATE TRIGGER {trigger} AFTER {event} ON {member} REFERENCING NEW TABLE AS changed {action}"
                ),
                table,
            );
        }
    }
    complain(run(&excess(name, schema, "true"), table), name);
}

pub(super) fn release(table: Oid) {
    let triggers = format!(
        "SELECT tgname FROM pg_trigger WHERE tgname IN ('{}', '{}') AND tgrelid =",
        TRIGGERS[0].0, TRIGGERS[1].0
    );
    for member in family_of(table) {
        for trigger in run(&format!("{triggers} {}::regclass", super::spi::literal(&member)), table).concat() {
            run(&format!("DROP TRIGGER {trigger} ON {member}"), table);
        }
    }
}

fn excess(table: &str, schema: &str, condition: &str) -> String {
    format!(
        "SELECT {schema}.lineage_variable(lineage), sum({schema}.conf(lineage)), array_to_string((array_agg(lineage))[:5], ', ')
         FROM {table} WHERE {condition} GROUP BY 1 HAVING sum({schema}.conf(lineage)) > 1.0000010000000004 LIMIT 1"
    )
}

fn complain(excess: Vec<Vec<String>>, table: &str) {
    if let Some([choice, sum, rows]) = excess.first().map(Vec::as_slice) {
        let message =
            format!("the exclusive rows of choice {} in {table} sum to {sum}, past 1: {rows}", quoted(choice));
        raise(
            PgSqlErrorCode::ERRCODE_CHECK_VIOLATION,
            &message,
            Some("Rows that exclude one another may sum to at most 1."),
        );
    }
}

/// Checks the choices that a statement touched. As with a foreign key, it reads as the table's owner.
#[pg_extern(sql = false)]
fn lineage_check(fcinfo: FunctionCallInfo) -> Varlena {
    // SAFETY: the context is checked to be a trigger's, with an open relation. An error aborts the transaction, which
    // restores the user.
    unsafe {
        if !pgrx::called_as_trigger(fcinfo) {
            raise(
                PgSqlErrorCode::ERRCODE_E_R_I_E_TRIGGER_PROTOCOL_VIOLATED,
                "lineage_check is a trigger function",
                None,
            );
        }
        let trigger = (*fcinfo).context.cast::<pg_sys::TriggerData>();
        let (relation, schema) = ((*trigger).tg_relation, Catalog::beside(called(fcinfo)).quoted_schema());
        let (mut user, mut flags) = (pg_sys::InvalidOid, 0);
        pg_sys::GetUserIdAndSecContext(&mut user, &mut flags);
        let as_owner = pg_sys::SECURITY_LOCAL_USERID_CHANGE | pg_sys::SECURITY_NOFORCE_RLS;
        pg_sys::SetUserIdAndSecContext((*(*relation).rd_rel).relowner, flags | as_owner as i32);
        // Writers take turns until they commit, so that two cannot each fill the same room.
        let root = "SELECT root::regclass, pg_advisory_xact_lock(1818848869, root::oid::int)
                    FROM coalesce(pg_partition_root($1), $1::regclass) root";
        let table = run(root, (*relation).rd_id).concat().swap_remove(0);
        let touched = format!(
            "{schema}.lineage_variable(lineage) IN (SELECT {schema}.lineage_variable(c.lineage) FROM changed c)"
        );
        complain(run_in_trigger(&excess(&table, &schema, &touched), (*relation).rd_id, trigger), &table);
        pg_sys::SetUserIdAndSecContext(user, flags);
    }
    Varlena(pg_sys::Datum::null())
}
