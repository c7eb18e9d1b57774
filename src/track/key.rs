//! `lineage_key`: a row's key as text that no setting changes, so that a generated column may use it.

use std::ffi::CStr;

use lineage_engine::error::quoted;
use pgrx::PgSqlErrorCode::ERRCODE_UNTRANSLATABLE_CHARACTER;
use pgrx::pg_sys::{self, Datum, FunctionCallInfo, Oid};
use pgrx::prelude::*;

use super::spi::with_settings;
use crate::server::datum::{Varlena, arguments, bytes_of, from_server};
use crate::server::encoding::{UTF8, to_server};
use crate::server::error::raise;
use crate::server::tree::text_of;

/// The settings that change how a value is written.
pub const FIXED_FORMATS: [(&CStr, &CStr); 6] = [
    (c"datestyle", c"ISO"),
    (c"intervalstyle", c"postgres"),
    (c"timezone", c"UTC"),
    (c"lc_monetary", c"C"),
    (c"extra_float_digits", c"1"),
    (c"bytea_output", c"hex"),
];

/// Those that change how an object is named. Under another search path, two tables can both be written `t`.
const FIXED_NAMES: [(&CStr, &CStr); 2] = [(c"search_path", c""), (c"quote_all_identifiers", c"off")];

/// The values with commas between them, quoted where that would be ambiguous; NULL if any is.
#[pg_extern(sql = false)]
fn lineage_key(fcinfo: FunctionCallInfo) -> Option<Varlena> {
    let part = |(it, index): (&pg_sys::NullableDatum, i32)| {
        // SAFETY: each argument is of the type that its expression says.
        (!it.isnull).then(|| unsafe { written(it.value, pg_sys::get_fn_expr_argtype((*fcinfo).flinfo, index)) })
    };
    let parts = arguments(fcinfo).iter().zip(0..).map(part).collect::<Option<Vec<String>>>()?;
    let is_alone = parts.len() == 1;
    let quoted = |part: String| {
        if is_alone || !part.contains([',', '"']) { part } else { format!("\"{}\"", part.replace('"', "\"\"")) }
    };
    Some(Varlena::text(&parts.into_iter().map(quoted).collect::<Vec<_>>().join(",")))
}

/// Values that are equal are written alike.
///
/// # Safety
/// `value` must be of that type.
unsafe fn written(value: Datum, type_oid: Oid) -> String {
    // SAFETY: by the contract.
    unsafe {
        let output = || {
            let mut function = pg_sys::InvalidOid;
            pg_sys::getTypeOutputInfo(type_oid, &mut function, &mut false);
            unambiguous(text_of(pg_sys::OidOutputFunctionCall(function, value)).to_bytes())
        };
        let text = match type_oid {
            pg_sys::INT2OID => return (value.value() as i16).to_string(),
            pg_sys::INT4OID => return (value.value() as i32).to_string(),
            pg_sys::INT8OID => return (value.value() as i64).to_string(),
            pg_sys::TEXTOID | pg_sys::VARCHAROID => return unambiguous(bytes_of(value)).into(),
            pg_sys::UUIDOID => return output().into(),
            _ if types_within(type_oid).into_iter().any(names_an_object) => {
                with_settings(&FIXED_NAMES, || with_settings(&FIXED_FORMATS, output))
            }
            _ => with_settings(&FIXED_FORMATS, output),
        };
        match pg_sys::getBaseType(type_oid) {
            pg_sys::NUMERICOID if text.contains('.') => text.trim_end_matches('0').trim_end_matches('.'),
            pg_sys::FLOAT4OID | pg_sys::FLOAT8OID if text == "-0" => "0",
            pg_sys::BPCHAROID => text.trim_end_matches(' '),
            _ => text,
        }
        .into()
    }
}

/// The text as UTF-8. Some encodings have two codes for one Unicode character, and only one of them may be in a name.
fn unambiguous(text: &[u8]) -> &str {
    let unicode = from_server(text);
    // SAFETY: it reads a global.
    let is_converted = !text.is_ascii() && unsafe { pg_sys::GetDatabaseEncoding() } != UTF8;
    if is_converted && text_of(to_server(unicode)).to_bytes() != text {
        let bytes: String = text.iter().take(64).map(|byte| format!("{byte:02x}")).collect();
        raise(
            ERRCODE_UNTRANSLATABLE_CHARACTER,
            &format!("the key with bytes 0x{bytes} would share its name with another key, {}", quoted(unicode)),
            Some(
                "Names are Unicode, and the database's encoding has two codes for one of these characters. \
                 Store convert_from(convert_to(key, 'UTF8'), 'UTF8') instead.",
            ),
        );
    }
    unicode
}

/// A type and all that it is made of: by domains, arrays, ranges and fields.
pub fn types_within(type_oid: Oid) -> Vec<Oid> {
    let (mut found, mut pending) = (Vec::new(), vec![type_oid]);
    while let Some(next) = pending.pop() {
        if next != pg_sys::InvalidOid && !found.contains(&next) {
            found.push(next);
            pending.extend(parts_of(next));
        }
    }
    found
}

fn parts_of(type_oid: Oid) -> Vec<Oid> {
    // SAFETY: catalog lookups, which give 0 for what is missing.
    unsafe {
        match pg_sys::get_typtype(type_oid) as u8 {
            pg_sys::TYPTYPE_DOMAIN => vec![pg_sys::getBaseType(type_oid)],
            pg_sys::TYPTYPE_RANGE => vec![pg_sys::get_range_subtype(type_oid)],
            pg_sys::TYPTYPE_MULTIRANGE => vec![pg_sys::get_multirange_range(type_oid)],
            pg_sys::TYPTYPE_COMPOSITE => {
                let fields = pgrx::PgTupleDesc::from_pg(pg_sys::lookup_rowtype_tupdesc(type_oid, -1));
                fields.iter().map(|field| field.atttypid).collect()
            }
            _ => vec![pg_sys::get_element_type(type_oid)],
        }
    }
}

fn names_an_object(type_oid: Oid) -> bool {
    use pg_sys::*;
    let functions = [REGPROCOID, REGPROCEDUREOID, REGOPEROID, REGOPERATOROID];
    let others =
        [REGCLASSOID, REGTYPEOID, REGCOLLATIONOID, REGCONFIGOID, REGDICTIONARYOID, REGNAMESPACEOID, REGROLEOID];
    functions.contains(&type_oid) || others.contains(&type_oid)
}

/// What would change the text of this type's values while no row changes, in words for users.
pub fn what_rewrites(type_oid: Oid) -> Option<&'static str> {
    // SAFETY: a catalog lookup.
    match unsafe { pg_sys::get_typtype(type_oid) } as u8 {
        pg_sys::TYPTYPE_ENUM => Some("a label is renamed"),
        pg_sys::TYPTYPE_COMPOSITE => Some("a field is added or dropped"),
        _ => names_an_object(type_oid).then_some("an object is renamed"),
    }
}
