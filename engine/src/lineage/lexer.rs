//! The tokens of a lineage's text form.

use std::borrow::Cow;

use crate::error::{Error, Kind, Result, quoted};
use crate::text::is_space;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Token<'a> {
    Atom {
        name: Cow<'a, str>,
        outcome: Option<Cow<'a, str>>,
        p: Option<f64>,
    },
    Constant(bool),
    Reference(&'a str),
    And,
    Or,
    Not,
    Open,
    Close,
    Equals,
    Semicolon,
    Comma,
    /// What opens a comparison.
    Bracket,
    End,
}

pub(super) struct Lexer<'a> {
    text: &'a str,
    rest: &'a str,
    /// Where the last token began, in bytes.
    pub start: usize,
    /// How many factors of random variables are open.
    pub depth: usize,
    /// The type that the text is to be.
    subject: &'static str,
}

pub(super) fn is_word(c: char) -> bool {
    c.is_alphanumeric() || matches!(c, '_' | '.' | '-')
}

pub(super) fn keyword(word: &str) -> Option<Token<'static>> {
    let keywords = [
        ("and", Token::And),
        ("or", Token::Or),
        ("not", Token::Not),
        ("true", Token::Constant(true)),
        ("false", Token::Constant(false)),
    ];
    keywords.into_iter().find(|(keyword, _)| word.eq_ignore_ascii_case(keyword)).map(|(_, token)| token)
}

impl<'a> Lexer<'a> {
    pub fn new(text: &'a str, subject: &'static str) -> Self {
        Self { text, rest: text, start: 0, depth: 0, subject }
    }

    fn offset(&self) -> usize {
        self.text.len() - self.rest.len()
    }

    pub fn error_at(&self, offset: usize, problem: impl std::fmt::Display) -> Error {
        let (before, after) = self.text.split_at(offset);
        let position = before.chars().count() + 1;
        let line = before.matches('\n').count() + 1;
        let line = if line > 1 { format!(" (line {line})") } else { String::new() };
        let near: String = after.chars().take_while(|&c| c != '\n' && c != '\r').take(20).collect();
        let near = if after.is_empty() { "at the end".into() } else { format!("near {}", quoted(near)) };
        Error::new(Kind::Syntax, format!("invalid {} at position {position}{line}, {near}: {problem}", self.subject))
    }

    /// An error at the last token.
    pub fn error(&self, problem: impl std::fmt::Display) -> Error {
        self.error_at(self.start, problem)
    }

    /// An error at what has yet to be read.
    pub fn error_here(&self, problem: impl std::fmt::Display) -> Error {
        self.error_at(self.offset(), problem)
    }

    /// Skips white space, and takes the characters that pass `test` as a token.
    pub fn run(&mut self, test: impl Fn(char) -> bool) -> &'a str {
        self.take_while(is_space);
        self.start = self.offset();
        self.take_while(test)
    }

    /// Takes what may be an unsigned decimal, if that comes next.
    pub fn decimal(&mut self) -> Option<&'a str> {
        if self.run(|c| c.is_ascii_digit() || c == '.').is_empty() {
            return None;
        }
        if let Some(exponent) = self.rest.strip_prefix(['e', 'E']) {
            self.rest = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
            self.take_while(|c| c.is_ascii_digit());
        }
        Some(&self.text[self.start..self.offset()])
    }

    fn take_while(&mut self, test: impl Fn(char) -> bool) -> &'a str {
        let (taken, rest) = self.rest.split_at(self.rest.find(|c| !test(c)).unwrap_or(self.rest.len()));
        self.rest = rest;
        taken
    }

    /// Skips white space, and says whether `word` comes next, in any case.
    pub fn is_before(&mut self, word: &str) -> bool {
        self.take_while(is_space);
        self.rest.get(..word.len()).is_some_and(|next| next.eq_ignore_ascii_case(word))
    }

    /// Skips white space, and then `symbol` if it comes next.
    pub fn accept(&mut self, symbol: char) -> bool {
        self.take_while(is_space);
        self.rest.strip_prefix(symbol).map(|rest| self.rest = rest).is_some()
    }

    pub fn next(&mut self) -> Result<Token<'a>> {
        self.take_while(is_space);
        self.start = self.offset();
        let Some(first) = self.rest.chars().next() else { return Ok(Token::End) };
        // A leading minus might mean "not", so it is refused rather than read as part of a name.
        if first == '"' || is_word(first) && first != '-' {
            return self.atom();
        }
        self.rest = &self.rest[first.len_utf8()..];
        if matches!(first, '&' | '|') {
            self.rest = self.rest.strip_prefix(first).unwrap_or(self.rest);
        }
        Ok(match first {
            '&' | '∧' => Token::And,
            '|' | '∨' => Token::Or,
            '~' | '!' | '¬' => Token::Not,
            '⊤' | '⊥' => Token::Constant(first == '⊤'),
            '(' => Token::Open,
            ')' => Token::Close,
            '=' => Token::Equals,
            ';' => Token::Semicolon,
            ',' if self.depth > 0 => Token::Comma,
            '[' => Token::Bracket,
            '$' => match self.take_while(|c| c.is_alphanumeric() || c == '_') {
                "" => return Err(self.error("expected a number after $")),
                label => Token::Reference(label),
            },
            _ => return Err(self.error("unexpected character").with_hint("Put an unusual name in double quotes.")),
        })
    }

    fn atom(&mut self) -> Result<Token<'a>> {
        let name = if self.rest.starts_with('"') {
            self.quoted()?
        } else {
            let word = self.take_while(is_word);
            if let Some(token) = keyword(word) {
                return Ok(token);
            }
            self.keyed(word)?
        };
        let outcome = if self.accept('=') { Some(self.outcome()?) } else { None };
        let p = if self.accept(':') { Some(self.number(&name)?) } else { None };
        Ok(Token::Atom { name, outcome, p })
    }

    /// The name that begins with `family`, with its key if one follows. Space around the key is not part of it.
    fn keyed(&mut self, family: &'a str) -> Result<Cow<'a, str>> {
        if !self.accept('(') {
            return Ok(family.into());
        }
        let key = self.take_while(|c| !matches!(c, '(' | ')' | '"')).trim_matches(is_space);
        if !self.accept(')') {
            return Err(self.error_at(self.offset(), "expected ) to end the key").with_hint(
                "A name whose key holds parentheses or quotes goes in double quotes as a whole: \"r(f(1))\".",
            ));
        }
        let written = &self.text[self.start..self.offset()];
        Ok(if written.len() == family.len() + key.len() + 2 {
            written.into()
        } else {
            format!("{family}({key})").into()
        })
    }

    fn outcome(&mut self) -> Result<Cow<'a, str>> {
        self.take_while(is_space);
        if self.rest.starts_with('"') {
            return self.quoted();
        }
        match self.take_while(is_word) {
            "" => Err(self.error_at(self.offset(), "expected an outcome after =")),
            word => Ok(word.into()),
        }
    }

    /// Text in double quotes, where two stand for one.
    fn quoted(&mut self) -> Result<Cow<'a, str>> {
        let start = self.offset();
        while self.rest.starts_with('"') {
            let Some((_, rest)) = self.rest[1..].split_once('"') else {
                return Err(self.error_at(start, "this quote is never closed"));
            };
            self.rest = rest;
        }
        let inside = &self.text[start + 1..self.offset() - 1];
        Ok(if inside.contains('"') { inside.replace("\"\"", "\"").into() } else { inside.into() })
    }

    fn number(&mut self, name: &str) -> Result<f64> {
        self.take_while(is_space);
        let start = self.offset();
        let digits = self.take_while(|c| c.is_ascii_alphanumeric() || matches!(c, '.' | '+' | '-'));
        let is_significant = || digits.chars().take_while(|c| !c.is_alphabetic()).any(|c| matches!(c, '1'..='9'));
        // A comma may end a row of an aggregate; but one before a digit is more likely a decimal comma.
        let ends_row =
            self.depth > 0 && self.rest.strip_prefix(',').is_some_and(|rest| !rest.starts_with(char::is_numeric));
        match digits.parse() {
            Ok(0.0) if is_significant() => {
                Err(self.error_at(start, format_args!("the probability of {} is too small for float8", quoted(name))))
            }
            Ok(p) if ends_row || !self.rest.starts_with([',', '%', '/']) => Ok(p),
            _ => Err(self.error_at(start, format_args!("expected the probability of {}, such as 0.25", quoted(name)))),
        }
    }
}
