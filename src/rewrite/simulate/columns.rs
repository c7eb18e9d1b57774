//! The result of `simulate`: its column definition list, and the store of its rows.

use std::ffi::{CStr, c_char};

use pgrx::pg_sys::{self, Datum, FunctionCallInfo, Oid, Query, ReturnSetInfo, TupleDesc, Tuplestorestate};
use pgrx::{PgSqlErrorCode, PgTupleDesc};

use crate::server::datum::from_server;
use crate::server::error::raise;
use crate::server::tree::{P, text_of};

#[derive(Clone, Copy)]
struct Type {
    oid: Oid,
    modifier: i32,
}

const WORLD: Type = Type { oid: pg_sys::INT4OID, modifier: -1 };

/// All of it is in the server's memory.
#[derive(Clone, Copy)]
pub struct Rows {
    store: *mut Tuplestorestate,
    description: TupleDesc,
    values: *mut Datum,
    nulls: *mut bool,
}

fn text(name: *const c_char) -> String {
    from_server(text_of(name).to_bytes()).into()
}

impl Type {
    fn name(self) -> String {
        // SAFETY: a catalog lookup.
        text(unsafe { pg_sys::format_type_with_typemod(self.oid, self.modifier) })
    }

    /// Whether its values are those of the declared type as they are.
    fn fits(self, declared: Self) -> bool {
        // SAFETY: catalog lookups.
        let is_alike = unsafe { pg_sys::IsBinaryCoercible(self.oid, declared.oid) };
        is_alike && (declared.modifier < 0 || (self.oid, self.modifier) == (declared.oid, declared.modifier))
    }
}

fn check_columns(query: P<Query>, declared: Option<Vec<Type>>) {
    let mut columns: Vec<(&CStr, Type)> = vec![(c"world", WORLD)];
    columns.extend(query.outputs().into_iter().map(|output| {
        (text_of(output.resname), Type { oid: output.value().type_oid(), modifier: output.value().type_modifier() })
    }));
    let problem = match declared {
        None => "simulate belongs in FROM, with a column definition list".into(),
        Some(declared) if declared.len() != columns.len() => format!(
            "simulate returns {} columns here, the world's number and then the query's, but the list defines {}",
            columns.len(),
            declared.len()
        ),
        Some(declared) => {
            let Some(place) = (0..columns.len()).find(|&it| !columns[it].1.fits(declared[it])) else { return };
            let (returned, declared) = (columns[place].1.name(), declared[place].name());
            format!("column {} of simulate has type {returned}, but is defined as {declared}", place + 1)
        }
    };
    // SAFETY: it takes a C string, and returns one.
    let quoted = |name: &CStr| text(unsafe { pg_sys::quote_identifier(name.as_ptr()) });
    let list = Vec::from_iter(columns.iter().map(|(name, it)| format!("{} {}", quoted(name), it.name())));
    let hint = format!("Write FROM simulate(...) AS s ({}).", list.join(", "));
    raise(PgSqlErrorCode::ERRCODE_DATATYPE_MISMATCH, &problem, Some(&hint))
}

impl Rows {
    /// Starts the result of the current call, if that is declared with the columns of `query`.
    pub fn new(fcinfo: FunctionCallInfo, query: P<Query>) -> Self {
        // SAFETY: a function that returns a set is given a `ReturnSetInfo` or nothing, and the description in that
        // lasts for the call. `InitMaterializedSRF` fills in the store.
        unsafe {
            let result = (*fcinfo).resultinfo.cast::<ReturnSetInfo>();
            let expected = result.as_ref().map(|it| it.expectedDesc).filter(|it| !it.is_null());
            let types = |description| {
                let description = PgTupleDesc::from_pg_unchecked(description);
                description.iter().map(|it| Type { oid: it.atttypid, modifier: it.atttypmod }).collect()
            };
            check_columns(query, expected.map(types));
            pg_sys::InitMaterializedSRF(fcinfo, pg_sys::MAT_SRF_USE_EXPECTED_DESC);
            let count = query.outputs().len() + 1;
            let (values, nulls) = (pg_sys::palloc0(count * size_of::<Datum>()).cast(), pg_sys::palloc0(count).cast());
            Self { store: (*result).setResult, description: (*result).setDesc, values, nulls }
        }
    }

    /// # Safety
    /// The values and their flags must be a row of the query.
    pub unsafe fn add(self, world: i32, values: &[Datum], nulls: &[bool]) {
        // SAFETY: by the contract, the arrays have room for the world and the row, and the types are as described.
        unsafe {
            self.values.write(world.into());
            self.values.add(1).copy_from_nonoverlapping(values.as_ptr(), values.len());
            self.nulls.add(1).copy_from_nonoverlapping(nulls.as_ptr(), nulls.len());
            pg_sys::tuplestore_putvalues(self.store, self.description, self.values, self.nulls);
        }
    }
}
