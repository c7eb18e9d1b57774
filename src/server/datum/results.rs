//! Values and rows to return.

use std::ffi::CStr;

use lineage_engine::lineage::random::Constant;
use lineage_engine::number::Rational;
use pgrx::callconv::{BoxRet, FcInfo};
use pgrx::pg_sys::{self, Datum};
use pgrx::{PgSqlErrorCode, impl_sql_translatable};

use super::convert;
use crate::server::bytes;
use crate::server::encoding::{is_same_on_server, to_server};
use crate::server::error::raise;

const MOST_NUMERIC_BITS: u64 = 435_411;

#[inline]
fn check_size(len: usize) {
    if len >= 1 << 30 {
        let message = format!("the result would take {len} bytes, and PostgreSQL's limit is 1 GB");
        raise(PgSqlErrorCode::ERRCODE_PROGRAM_LIMIT_EXCEEDED, &message, None);
    }
}

/// A result that is passed by reference, in the current memory context.
pub struct Varlena(pub Datum);

impl Varlena {
    #[inline]
    pub fn new(content: &[u8]) -> Self {
        Self::joined(&[content])
    }

    #[inline]
    pub fn joined(parts: &[impl AsRef<[u8]>]) -> Self {
        let len = pg_sys::VARHDRSZ + parts.iter().map(|part| part.as_ref().len()).sum::<usize>();
        check_size(len);
        // SAFETY: the allocation is aligned, and has room for the header and the content.
        unsafe {
            let varlena = pg_sys::palloc(len).cast::<u8>();
            pgrx::set_varsize_4b(varlena.cast(), len as i32);
            parts.iter().fold(varlena.add(pg_sys::VARHDRSZ), |place, part| bytes::copy(part.as_ref(), place));
            Self(varlena.into())
        }
    }

    pub fn text(text: &str) -> Self {
        check_size(text.len() + 1);
        if is_same_on_server(text) {
            return Self::new(text.as_bytes());
        }
        // SAFETY: the conversion returns a C string.
        Self::new(unsafe { CStr::from_ptr(to_server(text)) }.to_bytes())
    }

    pub fn jsonb(json: &str) -> Self {
        // SAFETY: it takes a C string.
        Self(unsafe { convert(pg_sys::jsonb_in, &[Some(Self::cstring(json).0)]) })
    }

    pub fn numeric(number: &impl ToString) -> Self {
        let arguments = [Self::cstring(&number.to_string()).0, pg_sys::InvalidOid.into(), (-1i32).into()];
        // SAFETY: it takes a C string, an unused OID and a type modifier.
        Self(unsafe { convert(pg_sys::numeric_in, &arguments.map(Some)) })
    }

    /// A numeric that is exact if a decimal can be, and otherwise what the server's division gives.
    pub fn rational(value: &Rational) -> Self {
        // Writing out a longer one would take long, and only to fail.
        let bits =
            value.small().map_or_else(|| value.to_big().numer().bits().max(value.to_big().denom().bits()), |_| 0);
        if bits > MOST_NUMERIC_BITS {
            let message = "a value of this random variable has more than 131072 digits, which is the limit of numeric";
            raise(PgSqlErrorCode::ERRCODE_PROGRAM_LIMIT_EXCEEDED, message, Some("Round or scale the values first."));
        }
        if let Some(text) = Constant::exact_text(value) {
            return Self::numeric(&text);
        }
        let value = value.to_big();
        // SAFETY: it takes two numerics.
        Self(unsafe {
            convert(pg_sys::numeric_div, &[value.numer(), value.denom()].map(|it| Some(Self::numeric(it).0)))
        })
    }

    pub fn cstring(text: &str) -> Self {
        check_size(text.len() + 1);
        Self(to_server(text).into())
    }
}

impl_sql_translatable!(Varlena, "bytea");

// SAFETY: the datum was allocated in the memory context of the call.
unsafe impl BoxRet for Varlena {
    #[inline]
    unsafe fn box_into<'fcx>(self, fcinfo: &mut FcInfo<'fcx>) -> pgrx::datum::Datum<'fcx> {
        // SAFETY: as above.
        unsafe { fcinfo.return_raw_datum(self.0) }
    }
}

/// The columns that a function returns.
#[derive(Clone, Copy)]
pub struct Columns(pg_sys::TupleDesc);

impl Columns {
    /// Their description is in the current memory context, which for a set lasts as long as the set does.
    pub fn of(fcinfo: pg_sys::FunctionCallInfo) -> Self {
        let mut description = std::ptr::null_mut();
        // SAFETY: `fcinfo` is the current call's, and a composite result has a description.
        unsafe {
            let class = pg_sys::get_call_result_type(fcinfo, std::ptr::null_mut(), &mut description);
            assert_eq!(class, pg_sys::TypeFuncClass::TYPEFUNC_COMPOSITE);
            Self(pg_sys::BlessTupleDesc(description))
        }
    }

    pub fn row<const N: usize>(self, values: [Option<Datum>; N]) -> Varlena {
        let (mut nulls, mut values) = (values.map(|it| it.is_none()), values.map(|it| it.unwrap_or(Datum::null())));
        // SAFETY: there is a value for each column, of the type that schema/ declares for it.
        unsafe {
            assert_eq!((*self.0).natts as usize, N);
            let tuple = pg_sys::heap_form_tuple(self.0, values.as_mut_ptr(), nulls.as_mut_ptr());
            Varlena(pg_sys::HeapTupleHeaderGetDatum((*tuple).t_data))
        }
    }
}
