//! From the engine's text, which is always UTF-8, to the server's.

use std::ffi::{c_char, c_int};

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
