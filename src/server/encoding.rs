//! Between the engine's text, which is always UTF-8, and the server's.

use std::ffi::{CStr, c_char, c_int};

use pgrx::pg_sys;

use crate::server::bytes;

pub const UTF8: c_int = pg_sys::pg_enc::PG_UTF8 as c_int;

/// Whether the server has the same bytes for it.
#[inline]
pub fn is_same_on_server(text: &str) -> bool {
    // SAFETY: it only reads a variable of the backend.
    bytes::is_ascii(text.as_bytes()) || unsafe { pg_sys::GetDatabaseEncoding() } == UTF8 && !text.contains('\0')
}

/// As a C string in the current memory context.
pub fn to_server(text: &str) -> *mut c_char {
    // SAFETY: the copy has room for the text and its terminator; the conversion returns it or another C string.
    unsafe {
        let copy = pg_sys::palloc(text.len() + 1).cast::<u8>();
        bytes::copy(text.as_bytes(), copy).write(0);
        if is_same_on_server(text) {
            copy.cast()
        } else {
            pg_sys::pg_any_to_server(copy.cast(), text.len() as c_int, UTF8)
        }
    }
}

/// For a message, which must not fail: a character that the server's encoding lacks is written as in an `E''` string.
pub fn to_server_escaped(text: &str) -> Vec<u8> {
    // SAFETY: it only reads a variable of the backend.
    let encoding = unsafe { pg_sys::GetDatabaseEncoding() };
    let encoded = |text: &str| if text.contains('\0') { None } else { converted(text.as_bytes(), UTF8, encoding) };
    let escaped = |character: char| match u32::from(character) {
        code @ ..=0xffff => format!("\\u{code:04X}").into_bytes(),
        code => format!("\\U{code:08X}").into_bytes(),
    };
    let each = |character: char| encoded(character.encode_utf8(&mut [0; 4])).unwrap_or_else(|| escaped(character));
    encoded(text).unwrap_or_else(|| text.chars().flat_map(each).collect())
}

/// The server's text. None if Unicode lacks one of its characters, for which the usual conversion would raise an error.
pub fn as_unicode(text: &[u8]) -> Option<String> {
    // SAFETY: it only reads a variable of the backend.
    String::from_utf8(converted(text, unsafe { pg_sys::GetDatabaseEncoding() }, UTF8)?).ok()
}

fn converted(text: &[u8], from: c_int, to: c_int) -> Option<Vec<u8>> {
    if text.is_ascii() || from == to || [from, to].contains(&(pg_sys::pg_enc::PG_SQL_ASCII as c_int)) {
        return Some(text.into());
    }
    let mut result = vec![0; text.len() * pg_sys::MAX_CONVERSION_GROWTH as usize + 1];
    let (length, room) = (text.len() as c_int, c_int::try_from(result.len()).ok()?);
    // SAFETY: the catalog is read in a transaction. The conversion only reads `text`, and writes a C string of at most
    // `room` bytes.
    let done = unsafe {
        let function = pg_sys::IsTransactionState().then(|| pg_sys::FindDefaultConversionProc(from, to));
        let function = function.filter(|&it| it != pg_sys::InvalidOid)?;
        let (source, target) = (text.as_ptr().cast_mut(), result.as_mut_ptr());
        pg_sys::pg_do_encoding_conversion_buf(function, from, to, source, length, target, room, true)
    };
    let result = CStr::from_bytes_until_nul(&result).ok()?;
    (done == length).then(|| result.to_bytes().into())
}
