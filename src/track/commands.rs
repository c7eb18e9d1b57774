//! `lineage_track` and `lineage_untrack`.

use std::ffi::CStr;

use lineage_engine::error::quoted;
use pgrx::PgSqlErrorCode::{self, *};
use pgrx::pg_sys::{self, FunctionCallInfo, Oid};
use pgrx::prelude::*;

use super::events::Generator;
use super::key::FIXED_FORMATS;
use super::row_id::{self, RowId};
use super::spi::{ask, exists, identifier, literal, run, with_settings};
use super::system::{self, Lock};
use super::table::{Column, Form, Table, owned};
use super::{exclusive, warnings};
use crate::server::catalog::Catalog;
use crate::server::datum::{Text, Texts, called, from_server};
use crate::server::encoding::to_server;
use crate::server::error::{raise, required};
use crate::server::tree::text_of;

#[pg_extern(sql = false)]
fn lineage_track(
    table: Option<Oid>,
    probability: Option<&CStr>,
    exclusive_by: Option<Texts>,
    family: Option<Text<'_>>,
    fcinfo: FunctionCallInfo,
) {
    let (table, probability) = (required(table, "tbl"), required(probability, "probability"));
    let (table, catalog) = (take_for_altering(table), Catalog::beside(called(fcinfo)));
    if table.column(c"lineage").is_some() {
        let hint = "Call lineage_untrack first, or rename it.";
        fail(table, ERRCODE_DUPLICATE_COLUMN, "already has a column named lineage", Some(hint));
    }
    refuse_overloaded_key_function(catalog);

    let schema = catalog.quoted_schema();
    let key_of = |values: Vec<String>| format!("{schema}.lineage_key({})", values.join(", "));
    let p = probability_of(column(table, from_server(probability.to_bytes())));
    let (function, choice_key) = match &exclusive_by {
        None => ("event", None),
        // With no column to disagree on, all rows exclude one another.
        Some(Texts(names)) if names.is_empty() => ("choice", None),
        Some(Texts(names)) => ("choice", Some(key_of(names.iter().map(|it| value_of(column(table, it))).collect()))),
    };
    let family_name = family.map_or_else(|| default_family(table), |family| family.0.into());
    let row_key = RowKey::of(table);

    let mut arguments = vec![format!("{}::pg_catalog.text", literal(&family_name))];
    arguments.extend(choice_key.into_iter().chain([key_of(row_key.values()), p]));
    let call = format!("{schema}.{function}({})", arguments.join(", "));
    // Those of a column that has since been renamed, or dropped after pg_upgrade.
    exclusive::remove_stale_triggers(table, catalog);
    row_key.add_with(table, &format!("ADD lineage {schema}.lineage GENERATED ALWAYS AS ({call}) STORED"));

    if exclusive_by.is_some() {
        exclusive::guard(table, catalog);
        exclusive::check_table(table, catalog);
    }
    warnings::of_changeable_keys(table, catalog);
    if family.is_none() {
        warnings::of_shared_family(table, catalog);
    }
}

#[pg_extern(sql = false)]
fn lineage_untrack(table: Option<Oid>, fcinfo: FunctionCallInfo) {
    let (table, catalog) = (take_for_altering(required(table, "tbl")), Catalog::beside(called(fcinfo)));
    let Some(row_key) = Generator::of(table, catalog).and_then(|it| it.row_key(catalog)) else {
        let hint = "ALTER TABLE drops a column that was added by hand.";
        fail(table, ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE, "is not tracked", Some(hint));
    };
    let added_id = RowId::added(table, &row_key);
    run(&format!("ALTER TABLE {} DROP lineage", table.name()));
    exclusive::remove_stale_triggers(table, catalog);
    if let Some(id) = added_id {
        id.remove();
    }
}

fn fail(table: Table, code: PgSqlErrorCode, problem: &str, hint: Option<&str>) -> ! {
    raise(code, &format!("table {} {problem}", table.name()), hint)
}

/// Locks a table before anything is read of it, and only for its owner.
fn take_for_altering(oid: Oid) -> Table {
    let table = Table(oid);
    let check = || {
        if !matches!(table.form(), Form::Ordinary | Form::Partitioned) {
            let hint = "A view can compute a column named lineage with event().";
            raise(ERRCODE_WRONG_OBJECT_TYPE, "only a table can be tracked", Some(hint));
        }
        if !table.is_owned_by_user() {
            let [_, name] = table.schema_and_name();
            raise(ERRCODE_INSUFFICIENT_PRIVILEGE, &format!("must be owner of table {name}"), None);
        }
    };
    check();
    system::lock(oid, Lock::AgainstAll);
    // It may have been dropped while we waited.
    check();
    table
}

/// Any overload is a closer match than ours, so whoever declared it would run code in each write of the table.
fn refuse_overloaded_key_function(catalog: Catalog) {
    let ours = catalog.function(c"lineage_key", &[pg_sys::ANYOID]).to_u32();
    let schema = catalog.schema.to_u32();
    if exists(&format!(
        "SELECT FROM pg_proc WHERE proname = 'lineage_key' AND pronamespace = {schema} AND oid <> {ours}"
    )) {
        let message = format!("schema {} has a second function named lineage_key", catalog.quoted_schema());
        raise(ERRCODE_AMBIGUOUS_FUNCTION, &message, Some("Rename the one that is not part of pg_lineage."));
    }
}

fn column(table: Table, name: &str) -> Column {
    let missing = || fail(table, ERRCODE_UNDEFINED_COLUMN, &format!("has no column {}", quoted(name)), None);
    table.column(text_of(to_server(name))).unwrap_or_else(missing)
}

/// A column's value as SQL. A generated column cannot refer to another, but can repeat its expression.
fn value_of(column: Column) -> String {
    let Some(expression) = column.generated() else { return column.quoted_name() };
    let (type_oid, modifier) = column.base_type();
    // SAFETY: the expression is of that table, which is locked. Both functions qualify what the search path requires.
    unsafe {
        let context = pg_sys::deparse_context_for(c"tracked".as_ptr(), column.table.0);
        let deparse = || pg_sys::deparse_expression(expression.raw(), context, false, false);
        let exact_constants = FIXED_FORMATS.into_iter().filter(|&(name, _)| name != c"lc_monetary");
        let text = owned(with_settings(&Vec::from_iter(exact_constants), deparse));
        format!("({text})::{}", owned(pg_sys::format_type_with_typemod(type_oid, modifier)))
    }
}

fn probability_of(column: Column) -> String {
    use pg_sys::{FLOAT4OID, FLOAT8OID, INT2OID, INT4OID, INT8OID, NUMERICOID};
    let (type_oid, _) = column.base_type();
    if ![FLOAT4OID, FLOAT8OID, NUMERICOID, INT2OID, INT4OID, INT8OID].contains(&type_oid) {
        // SAFETY: a catalog lookup.
        let given = owned(unsafe { pg_sys::format_type_be(type_oid) });
        let problem = format!("has type {given} for its probability {}", quoted(owned(column.name().as_ptr())));
        fail(column.table, ERRCODE_DATATYPE_MISMATCH, &problem, Some("It must be float4, float8 or numeric."));
    }
    format!("{}::pg_catalog.float8", value_of(column))
}

fn default_family(table: Table) -> String {
    // Quotes keep the table "a.b" apart from the table b in schema a.
    let part = |name: &str| if name.contains(['.', '(', '"']) { identifier(name) } else { name.into() };
    match &table.schema_and_name() {
        [schema, name] if schema == "public" => part(name),
        [schema, name] => format!("{}.{}", part(schema), part(name)),
    }
}

/// What tells a table's rows apart.
enum RowKey {
    Primary(Vec<Column>),
    Existing(RowId),
    ToBeAdded,
}

impl RowKey {
    fn of(table: Table) -> Self {
        // A primary key is not unique over children by inheritance.
        let has_children = table.form() == Form::Ordinary && table.members(Lock::None).len() > 1;
        let columns = if has_children { Vec::new() } else { primary_key(table) };
        match (&columns[..], RowId::of(table)) {
            ([], _) => RowId::existing(table).map_or(Self::ToBeAdded, Self::Existing),
            (&[only], Some(id)) if only == id.column => Self::Existing(id),
            _ => Self::Primary(columns),
        }
    }

    fn values(&self) -> Vec<String> {
        match self {
            Self::Primary(columns) => columns.iter().copied().map(value_of).collect(),
            Self::Existing(id) => vec![id.as_key().into()],
            Self::ToBeAdded => vec!["lineage_id".into()],
        }
    }

    /// Makes a change to the table that needs the key, in one rewrite.
    fn add_with(&self, table: Table, change: &str) {
        if let Self::ToBeAdded = self {
            run(&format!("ALTER TABLE {} {}, {change}", table.name(), row_id::ADD_COLUMN));
            RowId::of(table).inspect(RowId::record_as_added);
        } else {
            run(&format!("ALTER TABLE {} {change}", table.name()));
        }
    }
}

fn primary_key(table: Table) -> Vec<Column> {
    let numbers = ask(&format!(
        "SELECT attnum FROM pg_index, unnest(indkey::int2[]) WITH ORDINALITY k (attnum, place)
         WHERE indrelid = {} AND indisprimary AND place <= indnkeyatts ORDER BY place",
        table.0.to_u32()
    ));
    numbers.concat().iter().map(|it| Column { table, number: it.parse().expect("a column's number") }).collect()
}
