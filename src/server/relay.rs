//! Errors on their way through Rust's frames, where pgrx would add a backtrace and read their text as UTF-8.

use std::backtrace::Backtrace;
use std::cell::Cell;
use std::ffi::{CStr, c_char, c_void};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use pgrx::PgLogLevel;
use pgrx::pg_sys::panic::CaughtError;
use pgrx::pg_sys::{self, ErrorContextCallback, ErrorData};

use crate::server::encoding::UTF8;
use crate::server::error::Report;

/// Keeps pgrx's panic hook from capturing a backtrace, whatever the server's environment says. This library's copy of
/// `std` reads the variable once, so it can be put back at once for other libraries and programs.
pub fn disable_backtraces() {
    const VARIABLE: &str = "RUST_LIB_BACKTRACE";
    let before = std::env::var_os(VARIABLE);
    // SAFETY: the library is being loaded, and the server has just this thread.
    unsafe {
        std::env::set_var(VARIABLE, "0");
        drop(Backtrace::capture());
        match before {
            Some(value) => std::env::set_var(VARIABLE, value),
            None => std::env::remove_var(VARIABLE),
        }
    }
}

thread_local! {
    /// The latest error whose text is not UTF-8.
    static ORIGINAL: Cell<Option<Report>> = const { Cell::new(None) };
}

/// Runs `work`. An error that the server raises in it keeps its characters, in any encoding.
pub fn keeping_text<T>(work: impl FnOnce() -> T) -> T {
    // SAFETY: it only reads a variable of the backend.
    if unsafe { pg_sys::GetDatabaseEncoding() } == UTF8 {
        return work();
    }
    // SAFETY: the entry is taken off the server's stack before it goes. Any error in `work` arrives as a panic.
    let outcome = unsafe {
        let previous = pg_sys::error_context_stack;
        let mut entry = ErrorContextCallback { previous, callback: Some(note_original), arg: std::ptr::null_mut() };
        pg_sys::error_context_stack = &raw mut entry;
        let outcome = catch_unwind(AssertUnwindSafe(work));
        pg_sys::error_context_stack = previous;
        outcome
    };
    outcome.unwrap_or_else(|payload| {
        if let (Some(CaughtError::PostgresError(caught)), Some(original)) = (payload.downcast_ref(), ORIGINAL.take())
            && String::from_utf8_lossy(&original.message) == caught.message()
        {
            original.send(PgLogLevel::ERROR, caught.sql_error_code());
        }
        resume_unwind(payload)
    })
}

/// The server calls it while it makes a report.
unsafe extern "C-unwind" fn note_original(_: *mut c_void) {
    // Unguarded, since no panic may start here.
    unsafe extern "C-unwind" {
        fn CopyErrorData() -> *mut ErrorData;
        fn FreeErrorData(_: *mut ErrorData);
    }
    // SAFETY: a report is in progress, and is copied outside the context for errors, as the server requires. Each of its
    // texts is null or a C string.
    unsafe {
        let context = pg_sys::CurrentMemoryContext;
        pg_sys::CurrentMemoryContext = pg_sys::TopMemoryContext;
        let data = CopyErrorData();
        pg_sys::CurrentMemoryContext = context;
        let bytes = |text: *mut c_char| (!text.is_null()).then(|| CStr::from_ptr(text).to_bytes().to_vec());
        let [message, detail, hint] = [(*data).message, (*data).detail, (*data).hint].map(bytes);
        let would_be_garbled = [&message, &detail, &hint].into_iter().flatten().any(|it| str::from_utf8(it).is_err());
        if would_be_garbled && (*data).elevel == PgLogLevel::ERROR as i32 {
            ORIGINAL.set(Some(Report { message: message.unwrap_or_default(), detail, hint }));
        }
        FreeErrorData(data);
    }
}
