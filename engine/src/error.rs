//! Everything that can go wrong, in words for the user.

use thiserror::Error;

pub type Result<T> = std::result::Result<T, Error>;

/// A failure. Boxed, so that a `Result` on a hot path fits in registers.
#[derive(Debug, Error, Clone, PartialEq)]
#[error("{}", .0.message)]
pub struct Error(Box<Report>);

#[derive(Debug, Clone, PartialEq)]
struct Report {
    kind: Kind,
    message: String,
    hint: Option<String>,
}

/// The class of a failure; the host maps each to an error code of its own.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// Malformed text.
    Syntax,
    /// Malformed bytes from a client.
    Binary,
    /// A damaged stored value, or one from a later version.
    Corrupt,
    /// A well-formed argument with a value that makes no sense.
    Argument,
    /// Two lineages, or two parts of one, disagree on a variable. The message names it.
    Contradiction,
    /// Conditioning on an event of probability zero.
    ImpossibleEvidence,
    /// A question on a number whose divisor may be zero.
    DivisionByZero,
    /// The memory limit was passed.
    Memory,
    /// A fixed limit on size was passed.
    TooLarge,
    /// An allowance of work or time ran out. Whoever set it catches this.
    Exhausted,
    /// The host asked the computation to stop.
    Cancelled,
}

impl Error {
    #[cold]
    pub fn new(kind: Kind, message: impl Into<String>) -> Self {
        Self(Box::new(Report { kind, message: message.into(), hint: None }))
    }

    #[cold]
    pub fn argument(message: impl Into<String>) -> Self {
        Self::new(Kind::Argument, message)
    }

    #[cold]
    pub fn contradiction(message: impl Into<String>) -> Self {
        Self::new(Kind::Contradiction, message)
    }

    #[cold]
    pub fn two_probabilities(atom: &str, [a, b]: [f64; 2]) -> Self {
        Self::contradiction(format!("{atom} has two probabilities, {:?} and {:?}", a.min(b), a.max(b)))
            .with_hint("One name is one variable: use reweight to give it one probability, or use two names.")
    }

    #[cold]
    pub fn event_and_choice(name: &[u8]) -> Self {
        Self::contradiction(format!("{} is both an event and a choice", quoted(name)))
            .with_hint("One name is one variable: rename one of them.")
    }

    #[must_use]
    pub fn with_hint(mut self, hint: impl Into<String>) -> Self {
        self.0.hint = Some(hint.into());
        self
    }

    pub fn kind(&self) -> Kind {
        self.0.kind
    }

    /// The cure, where there is one.
    pub fn hint(&self) -> Option<&str> {
        self.0.hint.as_deref()
    }
}

/// A user's text as an error message shows it: quoted, and cut if it is long.
pub fn quoted(text: impl AsRef<[u8]>) -> String {
    const SHOWN: usize = 200;
    let text = text.as_ref();
    let shown = String::from_utf8_lossy(&text[..text.len().min(SHOWN)]).replace(['\0', '\u{fffd}'], "?");
    format!("\"{shown}{}\"", if text.len() > SHOWN { "..." } else { "" })
}

pub fn impossible_evidence() -> Error {
    Error::new(Kind::ImpossibleEvidence, "the evidence is impossible: its probability is 0")
        .with_hint("A probability can only be conditioned on something that may happen. NULL evidence is false.")
}
