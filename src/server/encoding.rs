//! From the engine's text, which is always UTF-8, to the server's.

use std::ffi::{c_char, c_int};

use pgrx::pg_sys;

pub const UTF8: c_int = pg_sys::pg_enc::PG_UTF8 as c_int;

/// As a C string in the current memory context.
pub fn to_server(text: &str) -> *mut c_char {
    // SAFETY: the copy has room for the text and its terminator; the conversion returns it or another C string.
    unsafe {
        let copy = pg_sys::palloc(text.len() + 1).cast::<u8>();
        copy.copy_from_nonoverlapping(text.as_ptr(), text.len());
        copy.add(text.len()).write(0);
        if text.is_ascii() { copy.cast() } else { pg_sys::pg_any_to_server(copy.cast(), text.len() as c_int, UTF8) }
    }
}
