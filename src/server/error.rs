//! Raising errors and notices, in the server's encoding.

use std::cell::Cell;

use lineage_engine::error::{Error, Kind};
use pgrx::pg_sys::panic::ErrorReport;
use pgrx::{PgLogLevel, PgSqlErrorCode, check_for_interrupts};

use crate::server::encoding::to_server_escaped;
use crate::server::settings;

/// The texts of an error or a notice, in the server's encoding.
pub(super) struct Report {
    pub message: Vec<u8>,
    pub detail: Option<Vec<u8>>,
    pub hint: Option<Vec<u8>>,
}

impl Report {
    pub fn send(self, level: PgLogLevel, code: PgSqlErrorCode) {
        // SAFETY: it may not be UTF-8, but pgrx only copies a report's bytes to the server.
        let text = |bytes| unsafe { String::from_utf8_unchecked(bytes) };
        let report = ErrorReport::new(code, text(self.message), "pg_lineage");
        let report = self.detail.into_iter().fold(report, |report, detail| report.set_detail(text(detail)));
        self.hint.into_iter().fold(report, |report, hint| report.set_hint(text(hint))).report(level);
    }
}

fn report(level: PgLogLevel, code: PgSqlErrorCode, message: &str, hint: Option<&str>) {
    Report { message: to_server_escaped(message), detail: None, hint: hint.map(to_server_escaped) }.send(level, code);
}

#[cold]
pub fn raise(code: PgSqlErrorCode, message: &str, hint: Option<&str>) -> ! {
    report(PgLogLevel::ERROR, code, message, hint);
    unreachable!("an error report returned")
}

pub fn notice(message: &str, hint: Option<&str>) {
    report(PgLogLevel::NOTICE, PgSqlErrorCode::ERRCODE_SUCCESSFUL_COMPLETION, message, hint);
}

pub fn warning(message: &str, hint: Option<&str>) {
    report(PgLogLevel::WARNING, PgSqlErrorCode::ERRCODE_WARNING, message, hint);
}

/// An argument that may not be NULL.
pub fn required<T>(argument: Option<T>, name: &str) -> T {
    argument.unwrap_or_else(|| raise_null(format_args!("the argument {name}")))
}

/// Raises the error for a NULL where a value is needed.
#[cold]
pub fn raise_null(what: impl std::fmt::Display) -> ! {
    raise(PgSqlErrorCode::ERRCODE_NULL_VALUE_NOT_ALLOWED, &format!("{what} is NULL"), None)
}

thread_local!(static WITHHOLDS_NAMES: Cell<bool> = const { Cell::new(false) });

/// From now on, an error does not say which event two lineages disagree on. It lasts for the connection, since a plan that
/// reads hidden events may be kept and run at any time.
pub fn withhold_names() {
    WITHHOLDS_NAMES.set(true);
}

#[cold]
fn raise_engine(error: &Error) -> ! {
    use PgSqlErrorCode::*;
    if error.kind() == Kind::Contradiction && WITHHOLDS_NAMES.get() {
        let hint = "It is not named, since this connection has read lineage behind a security-barrier view.";
        raise(ERRCODE_INVALID_PARAMETER_VALUE, "two lineages disagree on an event or a choice", Some(hint));
    }
    let code = match error.kind() {
        Kind::Syntax => ERRCODE_INVALID_TEXT_REPRESENTATION,
        Kind::Binary => ERRCODE_INVALID_BINARY_REPRESENTATION,
        Kind::Corrupt => ERRCODE_DATA_CORRUPTED,
        Kind::Argument | Kind::Contradiction => ERRCODE_INVALID_PARAMETER_VALUE,
        Kind::ImpossibleEvidence | Kind::DivisionByZero => ERRCODE_DIVISION_BY_ZERO,
        Kind::Memory => ERRCODE_CONFIGURATION_LIMIT_EXCEEDED,
        Kind::TooLarge => ERRCODE_PROGRAM_LIMIT_EXCEEDED,
        Kind::Cancelled | Kind::Exhausted => {
            // The server knows why, and says so.
            check_for_interrupts!();
            ERRCODE_QUERY_CANCELED
        }
    };
    let hint = match error.hint() {
        Some(hint) if error.kind() == Kind::Memory && settings::is_memory_capped() => {
            Some(format!("{hint} A superuser has to raise pg_lineage.memory_limit, its ceiling, as well."))
        }
        hint => hint.map(String::from),
    };
    raise(code, &error.to_string(), hint.as_deref())
}

pub trait OrRaise<T> {
    fn or_raise(self) -> T;
}

impl<T> OrRaise<T> for Result<T, Error> {
    #[inline]
    fn or_raise(self) -> T {
        self.unwrap_or_else(|error| raise_engine(&error))
    }
}
