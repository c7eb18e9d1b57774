//! `lineage_key`: a row's key as text that no setting changes, so that a generated column may use it.

use pgrx::pg_sys::{self, Datum, FunctionCallInfo, Oid};
use pgrx::prelude::*;

use super::spi::set;
use crate::server::datum::{Varlena, arguments, bytes_of, from_server};
use crate::server::tree::text_of;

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
    // SAFETY: by the contract. An error aborts the transaction, which undoes the settings.
    unsafe {
        match type_oid {
            pg_sys::INT2OID => return (value.value() as i16).to_string(),
            pg_sys::INT4OID => return (value.value() as i32).to_string(),
            pg_sys::INT8OID => return (value.value() as i64).to_string(),
            pg_sys::TEXTOID | pg_sys::VARCHAROID => return from_server(bytes_of(value)).into(),
            _ => {}
        }
        let level = (type_oid != pg_sys::UUIDOID).then(|| pg_sys::NewGUCNestLevel());
        if level.is_some() {
            let fixed = [
                (c"datestyle", c"ISO"),
                (c"intervalstyle", c"postgres"),
                (c"timezone", c"UTC"),
                (c"lc_monetary", c"C"),
            ];
            let more = [(c"extra_float_digits", c"1"), (c"bytea_output", c"hex")];
            fixed.into_iter().chain(more).for_each(|(name, value)| set(name, value));
        }
        let mut output = pg_sys::InvalidOid;
        pg_sys::getTypeOutputInfo(type_oid, &mut output, &mut false);
        let text = from_server(text_of(pg_sys::OidOutputFunctionCall(output, value)).to_bytes());
        level.into_iter().for_each(|level| pg_sys::AtEOXact_GUC(true, level));
        match pg_sys::getBaseType(type_oid) {
            pg_sys::NUMERICOID if text.contains('.') => text.trim_end_matches('0').trim_end_matches('.'),
            pg_sys::FLOAT4OID | pg_sys::FLOAT8OID if text == "-0" => "0",
            pg_sys::BPCHAROID => text.trim_end_matches(' '),
            _ => text,
        }
        .into()
    }
}
