//! A file's text, and errors that say where in it they are.

use crate::budget::Budget;
use crate::error::{Error, Kind, Result, quoted};

/// The bytes that are searched between two checks of the budget.
const STRIDE: usize = 1 << 16;

pub struct Source<'a> {
    pub text: &'a str,
    pub format: &'static str,
    pub budget: &'a Budget<'a>,
}

impl Source<'_> {
    #[cold]
    pub fn error(&self, at: usize, problem: impl std::fmt::Display) -> Error {
        let (bytes, mut line) = (self.text.as_bytes(), 1);
        let ends_line = |&it: &usize| bytes[it] == b'\n' || bytes[it] == b'\r' && bytes.get(it + 1) != Some(&b'\n');
        for start in (0..at).step_by(STRIDE) {
            if let Err(stopped) = self.budget.spend(STRIDE.min(at)) {
                return stopped;
            }
            line += (start..at.min(start + STRIDE)).filter(ends_line).count();
        }
        Error::new(Kind::Syntax, format!("invalid {} at line {line}: {problem}", self.format))
    }

    /// Where the first byte from `start` on is wanted, or the text ends.
    #[inline]
    pub fn seek(&self, mut start: usize, mut is_wanted: impl FnMut(u8) -> bool) -> Result<usize> {
        for stride in self.text.as_bytes()[start..].chunks(STRIDE) {
            let found = stride.iter().position(|&byte| is_wanted(byte));
            let passed = found.unwrap_or(stride.len());
            self.budget.spend(1 + passed / 2)?;
            start += passed;
            if found.is_some() {
                break;
            }
        }
        Ok(start)
    }

    /// The place after the first `end` from `start` on, which closes `what`.
    pub fn past(&self, start: usize, end: &str, what: &str) -> Result<usize> {
        let mut at = start;
        while at < self.text.len() {
            at = self.seek(at, |byte| byte == end.as_bytes()[0])?;
            if self.text[at..].starts_with(end) {
                return Ok(at + end.len());
            }
            at += 1;
        }
        Err(self.error(start, format!("this {what} never ends")))
    }
}

/// Quoted, with an escape for each character that could not be seen, such as a no-break space or a combining accent.
pub fn revealed(text: &str) -> String {
    let shown = |c: char| if c.is_ascii_graphic() { c.to_string() } else { c.escape_debug().to_string() };
    quoted(text.chars().take(256).map(shown).collect::<String>())
}
