//! Finding the extension's own objects, whatever its schema and the search path are.

use std::ffi::CStr;

use pgrx::PgSqlErrorCode;
use pgrx::pg_sys::{self, Datum, Oid, SysCacheIdentifier};

use crate::server::error::raise;
use crate::server::tree::text_of;

#[derive(Clone, Copy)]
pub struct Catalog {
    pub schema: Oid,
    /// The type `lineage`.
    pub lineage: Oid,
}

impl Catalog {
    /// The extension that `function` belongs to.
    pub fn beside(function: Oid) -> Self {
        // SAFETY: a catalog lookup, inside the transaction that every caller runs in.
        let schema = unsafe { pg_sys::get_func_namespace(function) };
        let keys = [c"lineage".as_ptr().into(), schema.into(), Datum::null(), Datum::null()];
        Self { schema, lineage: found(find(SysCacheIdentifier::TYPENAMENSP, keys)) }
    }

    /// The type `lineage_outline`, which a database has only once it is updated from 0.1.0.
    pub fn outline(self) -> Option<Oid> {
        self.base_type(c"lineage_outline")
    }

    pub fn random_variable(self) -> Oid {
        found(self.base_type(c"random_variable"))
    }

    pub fn derivations(self) -> Oid {
        found(self.base_type(c"lineage_derivations"))
    }

    fn base_type(self, name: &CStr) -> Option<Oid> {
        let keys = [name.as_ptr().into(), self.schema.into(), Datum::null(), Datum::null()];
        // Whoever can create objects in the schema could make a type of that name, but not a base type.
        // SAFETY: a catalog lookup.
        let is_base = |&it: &Oid| unsafe { pg_sys::get_typtype(it) as u8 == pg_sys::TYPTYPE_BASE };
        find(SysCacheIdentifier::TYPENAMENSP, keys).filter(is_base)
    }

    /// The function or aggregate with exactly these argument types.
    pub fn function(self, name: &CStr, arguments: &[Oid]) -> Oid {
        found(function_in(self.schema, name, arguments))
    }

    /// The operator between two lineages.
    pub fn operator(self, name: &CStr) -> Oid {
        let keys = [name.as_ptr().into(), self.lineage.into(), self.lineage.into(), self.schema.into()];
        found(find(SysCacheIdentifier::OPERNAMENSP, keys))
    }

    /// The schema's name, quoted for SQL.
    pub fn quoted_schema(self) -> String {
        // SAFETY: a catalog lookup of a schema that exists.
        let name = text_of(unsafe { pg_sys::quote_identifier(pg_sys::get_namespace_name(self.schema)) });
        crate::server::datum::from_server(name.to_bytes()).into()
    }
}

pub fn function_in(schema: Oid, name: &CStr, arguments: &[Oid]) -> Option<Oid> {
    // SAFETY: it copies that many types from the slice.
    let types = unsafe { pg_sys::buildoidvector(arguments.as_ptr(), arguments.len() as i32) };
    find(SysCacheIdentifier::PROCNAMEARGSNSP, [name.as_ptr().into(), types.into(), schema.into(), Datum::null()])
}

/// A function's name and the types of its arguments.
pub fn signature(function: Oid) -> (&'static CStr, Vec<Oid>) {
    let (mut types, mut count) = (std::ptr::null_mut(), 0);
    // SAFETY: catalog lookups, of which the first returns an array and its length.
    unsafe {
        pg_sys::get_func_signature(function, &mut types, &mut count);
        (text_of(pg_sys::get_func_name(function)), std::slice::from_raw_parts(types, count as usize).to_vec())
    }
}

/// Whether a function is written in C.
pub fn is_compiled(function: Oid) -> bool {
    /// The OIDs of `internal` and `c`, which are fixed.
    const LANGUAGES: [u32; 2] = [12, 13];
    let function = pgrx::pg_catalog::pg_proc::PgProc::new(function).expect("a function is missing from the catalog");
    LANGUAGES.contains(&function.prolang().to_u32())
}

fn find(cache: SysCacheIdentifier::Type, [a, b, c, d]: [Datum; 4]) -> Option<Oid> {
    // SAFETY: each caller passes the keys that its cache has, in a catalog whose first column is the OID.
    Some(unsafe { pg_sys::GetSysCacheOid(cache as _, 1, a, b, c, d) }).filter(|&oid| oid != pg_sys::InvalidOid)
}

fn found(object: Option<Oid>) -> Oid {
    let (code, cure) = (PgSqlErrorCode::ERRCODE_FEATURE_NOT_SUPPORTED, "Run ALTER EXTENSION pg_lineage UPDATE.");
    object.unwrap_or_else(|| raise(code, "this needs a later version of pg_lineage than the database has", Some(cure)))
}
