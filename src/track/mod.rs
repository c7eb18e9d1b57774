//! `lineage_track` and `lineage_untrack`. The lineage is a generated column, so the server itself keeps it right.

mod exclusive;
mod key;
mod spi;

use lineage_engine::error::quoted;
use pgrx::PgSqlErrorCode::{self, *};
use pgrx::pg_sys::{FunctionCallInfo, Oid};
use pgrx::prelude::*;
use spi::{identifier, literal, run};

use crate::server::catalog::Catalog;
use crate::server::datum::{Text, Texts, called};
use crate::server::error::{raise, required};

struct Column {
    name: String,
    base_type: String,
    /// Its expression, if it is generated.
    generated: Option<String>,
}

struct Table {
    /// Qualified and quoted.
    name: String,
    columns: Vec<Column>,
}

impl Table {
    fn read(table: Oid) -> Self {
        let name =
            run("SELECT oid::regclass FROM pg_class WHERE oid = $1 AND relkind IN ('r', 'p')", table).concat().pop();
        let name = name.unwrap_or_else(|| {
            raise(
                ERRCODE_WRONG_OBJECT_TYPE,
                "only a table can be tracked",
                Some("A view can compute a column named lineage with event()."),
            )
        });
        let columns = "SELECT attname, coalesce(nullif(typbasetype, 0), atttypid)::regtype, pg_get_expr(adbin, adrelid)
                       FROM pg_attribute JOIN pg_type t ON t.oid = atttypid
                       LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum) AND attgenerated <> ''
                       WHERE attrelid = $1 AND attnum > 0 AND NOT attisdropped";
        let column = |row: Vec<String>| {
            let [name, base_type, generated] = row.try_into().expect("three columns");
            Column { name, base_type, generated: Some(generated).filter(|it| !it.is_empty()) }
        };
        Self { name, columns: run(columns, table).into_iter().map(column).collect() }
    }

    fn find(&self, name: &str) -> Option<&Column> {
        self.columns.iter().find(|column| column.name == name)
    }

    fn column(&self, name: &str) -> &Column {
        self.find(name)
            .unwrap_or_else(|| self.fail(ERRCODE_UNDEFINED_COLUMN, &format!("has no column {}", quoted(name)), None))
    }

    /// A generated column cannot refer to another, but can repeat its expression.
    fn value(&self, name: &str) -> String {
        let column = self.column(name);
        column.generated.as_ref().map_or(identifier(name), |expression| format!("({expression})::{}", column.base_type))
    }

    fn fail(&self, code: PgSqlErrorCode, problem: &str, hint: Option<&str>) -> ! {
        raise(code, &format!("table {} {problem}", self.name), hint)
    }

    /// The expression of the column that `lineage_track` added, if it did.
    fn tracking(&self) -> Option<&str> {
        self.find("lineage")?.generated.as_deref().filter(|expression| expression.contains("lineage_key("))
    }
}

/// Whether a table is known to have an event of its own for each row.
pub fn has_independent_rows(table: Oid) -> bool {
    let expression = "SELECT pg_get_expr(adbin, adrelid) ~ '[.]choice[(]' FROM pg_attribute
                      JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum) WHERE attrelid = $1 AND attname = 'lineage'";
    run(expression, table).concat() != ["t"]
}

fn default_family(table: Oid) -> String {
    let names = run(
        "SELECT nspname, relname FROM pg_class c JOIN pg_namespace n ON n.oid = relnamespace WHERE c.oid = $1",
        table,
    )
    .concat();
    // Quotes keep the table "a.b" apart from the table b in schema a.
    let part = |name: &String| if name.contains(['.', '(', '"']) { identifier(name) } else { name.clone() };
    names.iter().skip(usize::from(names[0] == "public")).map(part).collect::<Vec<_>>().join(".")
}

/// None if there is none, or if the table has children by inheritance, over which it would not be unique.
fn primary_key(table: Oid) -> Vec<String> {
    let key = "SELECT attname FROM pg_index JOIN pg_class c ON c.oid = indrelid,
                 unnest(indkey::int2[]) WITH ORDINALITY k (attnum, place) JOIN pg_attribute a USING (attnum)
               WHERE indrelid = $1 AND attrelid = $1 AND indisprimary AND place <= indnkeyatts
                 AND (relkind = 'p' OR NOT EXISTS (SELECT FROM pg_inherits WHERE inhparent = $1)) ORDER BY place";
    run(key, table).concat()
}

#[pg_extern(sql = false)]
fn lineage_track(
    table: Option<Oid>,
    probability: Option<&std::ffi::CStr>,
    exclusive_by: Option<Texts>,
    family: Option<Text<'_>>,
    fcinfo: FunctionCallInfo,
) {
    let (oid, probability) =
        (required(table, "tbl"), crate::server::datum::from_server(required(probability, "probability").to_bytes()));
    let schema = Catalog::beside(called(fcinfo)).quoted_schema();
    let table = Table::read(oid);
    if table.find("lineage").is_some() {
        table.fail(
            ERRCODE_DUPLICATE_COLUMN,
            "already has a column named lineage",
            Some("Call lineage_untrack first, or rename it."),
        );
    }
    let given = &table.column(probability).base_type;
    if !["real", "double precision", "numeric", "smallint", "integer", "bigint"].contains(&given.as_str()) {
        let problem = format!("has type {given} for its probability {}", quoted(probability));
        table.fail(ERRCODE_DATATYPE_MISMATCH, &problem, Some("It must be float4, float8 or numeric."));
    }
    let key_of = |values: Vec<String>| format!("{schema}.lineage_key({})", values.join(", "));
    let values = |columns: &[String]| columns.iter().map(|column| table.value(column)).collect();
    let (id_column, key) = match &primary_key(oid)[..] {
        [] => ("ADD lineage_id uuid NOT NULL DEFAULT gen_random_uuid(),", key_of(vec!["lineage_id".into()])),
        columns => ("", key_of(values(columns))),
    };
    let family = literal(&family.map_or_else(|| default_family(oid), |family| family.0.into()));
    let p = format!("{}::float8", table.value(probability));
    let expression = match &exclusive_by {
        None => format!("{schema}.event({family}::text, {key}, {p})"),
        // With no column to disagree on, all rows exclude one another.
        Some(Texts(columns)) if columns.is_empty() => format!("{schema}.choice({family}::text, {key}, {p})"),
        Some(Texts(columns)) => format!("{schema}.choice({family}::text, {}, {key}, {p})", key_of(values(columns))),
    };
    run(
        &format!(
            "ALTER TABLE {} {id_column} ADD lineage {schema}.lineage GENERATED ALWAYS AS ({expression}) STORED",
            table.name
        ),
        oid,
    );
    if exclusive_by.is_some() {
        exclusive::guard(oid, &table.name, &schema);
    }
}

#[pg_extern(sql = false)]
fn lineage_untrack(table: Option<Oid>) {
    let oid = required(table, "tbl");
    let table = Table::read(oid);
    let Some(expression) = table.tracking() else {
        table.fail(
            ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE,
            "is not tracked",
            Some("ALTER TABLE drops a column that was added by hand."),
        );
    };
    exclusive::release(oid);
    let id_column = if expression.contains("lineage_key(lineage_id)") { ", DROP lineage_id" } else { "" };
    run(&format!("ALTER TABLE {} DROP lineage{id_column}", table.name), oid);
}
