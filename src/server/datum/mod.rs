//! Arguments and results, as the server passes them. The engine's text is always UTF-8, whatever the server's is.

mod numeric;
mod results;

use std::ffi::{CStr, c_int};

use lineage_engine::lineage::Lineage;
use lineage_engine::lineage::random::RandomVariable;
use lineage_engine::nnf::Stored;
pub use numeric::Numeric;
use pgrx::callconv::{Arg, ArgAbi};
use pgrx::pg_sys::{self, Datum};
use pgrx::varlena::{varatt_is_1b, varatt_is_1b_e, varatt_is_4b_u, varlena_to_byte_slice};
use pgrx::{PgSqlErrorCode, impl_sql_translatable};
pub use results::{Columns, Varlena};

use crate::server::bytes;
use crate::server::encoding::UTF8;
use crate::server::error::{OrRaise, raise, raise_null};

/// A varlena that is neither external nor compressed: the datum itself, or a copy in the current memory context.
///
/// # Safety
/// `datum` must point to a varlena.
#[inline]
unsafe fn detoast(datum: Datum) -> *mut pg_sys::varlena {
    let varlena = datum.cast_mut_ptr();
    // SAFETY: by the contract. Testing first keeps the guarded call off the common path.
    unsafe {
        let is_plain = varatt_is_4b_u(varlena) || varatt_is_1b(varlena) && !varatt_is_1b_e(varlena);
        if is_plain { varlena } else { pg_sys::pg_detoast_datum_packed(varlena) }
    }
}

/// The content of a varlena, detoasted into the current memory context if it has to be.
///
/// # Safety
/// `datum` must point to a varlena, and both it and the current memory context must outlive `'a`.
#[inline(always)]
pub unsafe fn bytes_of<'a>(datum: Datum) -> &'a [u8] {
    // SAFETY: by the contract.
    unsafe { varlena_to_byte_slice(detoast(datum)) }
}

/// Text in the server's encoding, as UTF-8. A converted copy is in the current memory context.
pub fn from_server(text: &[u8]) -> &str {
    if bytes::is_ascii(text) {
        // SAFETY: ASCII is UTF-8, and is the same in every server encoding.
        return unsafe { str::from_utf8_unchecked(text) };
    }
    // SAFETY: the function reads the stated length, and returns either its input or a new C string.
    let converted = unsafe {
        let converted = pg_sys::pg_server_to_any(text.as_ptr().cast(), text.len() as c_int, UTF8);
        if std::ptr::eq(converted.cast(), text.as_ptr()) { text } else { CStr::from_ptr(converted).to_bytes() }
    };
    bytes::to_str(converted).unwrap_or_else(|error| {
        raise(PgSqlErrorCode::ERRCODE_CHARACTER_NOT_IN_REPERTOIRE, &format!("text is not valid: {error}"), None)
    })
}

/// A `lineage` argument.
#[derive(Clone, Copy)]
pub struct Value<'a>(pub Lineage<'a>);

/// An argument whose detoasted copy is freed with it, for sorts and indexes, which call in long-lived memory.
pub struct Transient {
    given: Datum,
    plain: *mut pg_sys::varlena,
}

impl Transient {
    pub fn bytes(&self) -> &[u8] {
        // SAFETY: it is a detoasted varlena until this is dropped.
        unsafe { varlena_to_byte_slice(self.plain) }
    }
}

impl Drop for Transient {
    fn drop(&mut self) {
        if self.plain != self.given.cast_mut_ptr() && !std::thread::panicking() {
            // SAFETY: it is a copy that nothing else refers to.
            unsafe { pg_sys::pfree(self.plain.cast()) };
        }
    }
}

/// A NULL lineage is false.
#[inline]
pub fn or_false(value: Option<Value<'_>>) -> Lineage<'_> {
    value.map_or(Lineage::FALSE, |value| value.0)
}

/// A `random_variable` argument.
#[derive(Clone, Copy)]
pub struct Random<'a>(pub RandomVariable<'a>);

/// A NULL random variable is the one that is NULL in every world.
#[inline]
pub fn or_null(x: Option<Random<'_>>) -> RandomVariable<'_> {
    x.map_or(RandomVariable::NULL, |x| x.0)
}

/// A `numeric[]` argument.
pub struct Numerics<'a>(pub Vec<Option<Numeric<'a>>>);

/// A `text` argument.
#[derive(Clone, Copy)]
pub struct Text<'a>(pub &'a str);

/// A `text[]` or `name[]` argument.
pub struct Texts(pub Vec<String>);

/// A `lineage[]` argument. Its NULLs are false.
pub struct Values<'a>(pub Vec<Lineage<'a>>);

/// A `compiled_lineage` argument, in its stored form.
#[derive(Clone, Copy)]
pub struct Circuit<'a>(pub Stored<'a>);

/// The content of each element of an array, or `None` for a NULL.
///
/// # Safety
/// `datum` must be an array of names or of varlenas, and the current memory context must outlive `'a`.
unsafe fn elements_of<'a>(datum: Datum) -> impl Iterator<Item = Option<&'a [u8]>> {
    let (mut values, mut nulls, mut count) = (std::ptr::null_mut(), std::ptr::null_mut(), 0);
    let (mut len, mut by_value, mut alignment) = (0, false, 0);
    // SAFETY: by the contract; the server returns that many values and flags.
    unsafe {
        let array = pg_sys::pg_detoast_datum(datum.cast_mut_ptr()).cast::<pg_sys::ArrayType>();
        pg_sys::get_typlenbyvalalign((*array).elemtype, &mut len, &mut by_value, &mut alignment);
        pg_sys::deconstruct_array(
            array,
            (*array).elemtype,
            len.into(),
            by_value,
            alignment,
            &mut values,
            &mut nulls,
            &mut count,
        );
        (0..count as usize).map(move |index| match *values.add(index) {
            _ if *nulls.add(index) => None,
            value if len > 0 => Some(CStr::from_ptr(value.cast_mut_ptr()).to_bytes()),
            value => Some(bytes_of(value)),
        })
    }
}

/// An `interval` argument.
pub struct Span(pub pg_sys::Interval);

/// A `jsonb` argument, as text.
#[derive(Clone, Copy)]
pub struct Json<'a>(pub &'a str);

impl Json<'_> {
    pub fn parse(self) -> serde_json::Value {
        serde_json::from_str(self.0).unwrap_or_else(|error| {
            raise(PgSqlErrorCode::ERRCODE_INVALID_PARAMETER_VALUE, &format!("cannot use this JSON: {error}"), None)
        })
    }
}

/// Calls one of the server's input or output functions, none of which returns NULL.
///
/// # Safety
/// The arguments must be what the function takes.
unsafe fn convert(function: unsafe fn(pg_sys::FunctionCallInfo) -> Datum, arguments: &[Option<Datum>]) -> Datum {
    // SAFETY: by the contract.
    unsafe { pgrx::direct_function_call_as_datum(function, arguments) }.expect("a conversion returned NULL")
}

macro_rules! argument {
    ($type:ty, $sql:literal, |$datum:ident| $read:expr) => {
        impl_sql_translatable!($type, arg_only = $sql);

        // SAFETY: schema/ declares each such argument with this SQL type, and it lives as long as the call.
        unsafe impl<'fcx> ArgAbi<'fcx> for $type {
            #[inline]
            unsafe fn unbox_arg_unchecked(arg: Arg<'_, 'fcx>) -> Self {
                // SAFETY: as above.
                unsafe {
                    let $datum: Datum = arg.unbox_arg_using_from_datum().expect("a strict function got a NULL");
                    $read
                }
            }
        }
    };
}

argument!(Value<'_>, "lineage", |datum| Value(Lineage(bytes_of(datum))));
argument!(Random<'_>, "random_variable", |datum| Random(RandomVariable(bytes_of(datum))));
argument!(Numeric<'_>, "numeric", |datum| Numeric(bytes_of(datum)));
argument!(Numerics<'_>, "numeric[]", |datum| Numerics(elements_of(datum).map(|it| it.map(Numeric)).collect()));
argument!(Transient, "lineage", |datum| Transient { given: datum, plain: detoast(datum) });
argument!(Text<'_>, "text", |datum| Text(from_server(bytes_of(datum))));
argument!(Span, "interval", |datum| Span(*datum.cast_mut_ptr::<pg_sys::Interval>()));
argument!(Texts, "text[]", |datum| {
    Texts(
        elements_of(datum)
            .map(|it| from_server(it.unwrap_or_else(|| raise_null("a name in an array"))).into())
            .collect(),
    )
});
argument!(Json<'_>, "jsonb", |datum| {
    Json(from_server(CStr::from_ptr(convert(pg_sys::jsonb_out, &[Some(datum)]).cast_mut_ptr()).to_bytes()))
});
argument!(Circuit<'_>, "compiled_lineage", |datum| Circuit(Stored::new(bytes_of(datum)).or_raise()));
argument!(Values<'_>, "lineage[]", |datum| Values(
    elements_of(datum).map(|it| it.map_or(Lineage::FALSE, Lineage)).collect()
));

/// The arguments of the current call.
#[inline]
pub fn arguments<'a>(fcinfo: pg_sys::FunctionCallInfo) -> &'a [pg_sys::NullableDatum] {
    // SAFETY: a call has `nargs` arguments.
    unsafe { (*fcinfo).args.as_slice((*fcinfo).nargs as usize) }
}

/// The function that the current call is to.
pub fn called(fcinfo: pg_sys::FunctionCallInfo) -> pg_sys::Oid {
    // SAFETY: a call from SQL has its `flinfo`.
    unsafe { (*(*fcinfo).flinfo).fn_oid }
}
