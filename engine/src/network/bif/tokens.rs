//! The words and marks of plain BIF.

use super::source::{Source, revealed};
use crate::error::{Error, Result};
use crate::text::is_space;

#[derive(Clone, Copy, PartialEq)]
pub enum Token<'a> {
    /// Without its quotes, if it has any.
    Word(&'a str),
    Mark(u8),
    End,
}

impl Token<'_> {
    pub fn is(self, keyword: &str) -> bool {
        matches!(self, Self::Word(word) if word.eq_ignore_ascii_case(keyword))
    }

    pub fn is_separator(self) -> bool {
        matches!(self, Self::Mark(b',' | b'|'))
    }
}

const fn is_mark(byte: u8) -> bool {
    matches!(byte, b'{' | b'}' | b'(' | b')' | b'[' | b']' | b',' | b';' | b'|')
}

/// The bytes that may end a word: marks, and those that may begin a space or a comment.
static MAY_END_WORD: [bool; 256] = {
    let (mut table, mut byte) = ([false; 256], 0);
    while byte < 256 {
        table[byte] = is_mark(byte as u8) || matches!(byte as u8, 0..=b' ' | b'/' | 0xc0..);
        byte += 1;
    }
    table
};

/// Whether a name is several tokens when it has no quotes.
pub fn is_phrase(name: &str) -> bool {
    name.bytes().any(is_mark) || name.contains(is_space)
}

/// A token, and the text that it stands for.
#[derive(Clone, Copy)]
pub struct Placed<'a> {
    pub token: Token<'a>,
    pub start: usize,
    pub end: usize,
}

#[derive(Clone, Copy)]
pub struct Tokens<'a> {
    pub source: &'a Source<'a>,
    /// Where the last token began and ended.
    pub start: usize,
    pub end: usize,
}

impl<'a> Tokens<'a> {
    pub fn new(source: &'a Source<'a>, at: usize) -> Self {
        Self { source, start: at, end: at }
    }

    pub fn error(&self, problem: impl std::fmt::Display) -> Error {
        self.source.error(self.start, problem)
    }

    #[inline]
    pub fn next(&mut self) -> Result<Token<'a>> {
        let (source, text) = (self.source, self.source.text);
        loop {
            let start = source.seek(self.end, |byte| !byte.is_ascii_whitespace())?;
            self.start = start;
            match text.as_bytes()[start..] {
                [] => return Ok(Token::End),
                [mark, ..] if is_mark(mark) => {
                    self.end = start + 1;
                    return Ok(Token::Mark(mark));
                }
                [b'/', b'/', ..] => self.end = source.seek(start, |byte| matches!(byte, b'\n' | b'\r'))?,
                [b'/', b'*', ..] => self.end = source.past(start + 2, "*/", "comment")?,
                [b'"', ..] => {
                    self.end = source.past(start + 1, "\"", "quote")?;
                    return Ok(Token::Word(&text[start + 1..self.end - 1]));
                }
                _ => {
                    self.end = self.end_of_word(start)?;
                    if self.end > start {
                        return Ok(Token::Word(&text[start..self.end]));
                    }
                    // A rarer kind of space.
                    self.end = start + text[start..].chars().next().map_or(1, char::len_utf8);
                }
            }
        }
    }

    #[inline]
    fn end_of_word(&self, mut at: usize) -> Result<usize> {
        let text = self.source.text;
        loop {
            at = self.source.seek(at, |byte| MAY_END_WORD[usize::from(byte)])?;
            match text.as_bytes()[at..] {
                [] | [b'/', b'/' | b'*', ..] => return Ok(at),
                [byte, ..] if is_mark(byte) || text[at..].starts_with(is_space) => return Ok(at),
                _ => at += 1,
            }
        }
    }

    pub fn next_but_separators(&mut self) -> Result<Token<'a>> {
        loop {
            let token = self.next()?;
            if !token.is_separator() {
                return Ok(token);
            }
        }
    }

    pub fn expect(&mut self, mark: u8) -> Result<()> {
        if self.next()? == Token::Mark(mark) { Ok(()) } else { Err(self.expected(mark)) }
    }

    pub fn expected(&self, mark: u8) -> Error {
        self.unexpected(char::from(mark))
    }

    /// The last token is not what is `wanted`.
    pub fn unexpected(&self, wanted: impl std::fmt::Display) -> Error {
        let found = self.source.text.get(self.start..self.end).filter(|it| !it.is_empty());
        self.error(format!("expected {wanted}, and found {}", found.map_or("the end".into(), revealed)))
    }

    /// The tokens before a mark, with no brace among them.
    pub fn until(&mut self, end: u8) -> Result<Vec<Placed<'a>>> {
        let mut tokens = Vec::new();
        loop {
            self.source.budget.grow(&mut tokens, 1)?;
            match self.next()? {
                Token::Mark(mark) if mark == end => return Ok(tokens),
                Token::Mark(b'{' | b'}') | Token::End => return Err(self.expected(end)),
                token => tokens.push(Placed { token, start: self.start, end: self.end }),
            }
        }
    }

    /// The first token of a block's next statement that is not a property.
    pub fn statement(&mut self) -> Result<Option<Token<'a>>> {
        loop {
            match self.next()? {
                Token::Mark(b'}') => return Ok(None),
                Token::Mark(b';') => {}
                Token::End => return Err(self.expected(b'}')),
                token if token.is("property") => self.skip_property()?,
                token => return Ok(Some(token)),
            }
        }
    }

    /// Its text is free, but for a semicolon outside quotes.
    fn skip_property(&mut self) -> Result<()> {
        let mut is_quoted = false;
        self.end = self.source.seek(self.end, |byte| {
            is_quoted ^= byte == b'"';
            byte == b';' && !is_quoted
        })?;
        if self.end < self.source.text.len() { Ok(()) } else { Err(self.error("this property has no ;")) }
    }

    /// Goes to the end of a block, reading tokens only where a quote or a comment may hide a mark.
    pub fn skip_block(&mut self) -> Result<()> {
        while self.statement()?.is_some() {
            let stop = self.source.seek(self.end, |byte| matches!(byte, b';' | b'}' | b'"' | b'/'))?;
            if let None | Some(b';' | b'}') = self.source.text.as_bytes().get(stop) {
                self.end = stop;
                continue;
            }
            while !matches!(self.next()?, Token::Mark(b';' | b'}') | Token::End) {}
            self.end = self.start;
        }
        Ok(())
    }
}

/// The name that some tokens spell: one word, or the text of several on one line.
pub fn spelt<'a>(tokens: &[Placed<'a>], text: &'a str) -> Option<&'a str> {
    if let [Placed { token: Token::Word(word), .. }] = tokens {
        return Some(word);
    }
    let phrase = &text[tokens.first()?.start..tokens.last()?.end];
    let is_broken = phrase.starts_with('"') || phrase.contains(['\n', '\r']) || phrase.contains("/*");
    (!is_broken).then_some(phrase)
}

/// Without the commas and bars at either end.
pub fn without_separators<'t, 'a>(tokens: &'t [Placed<'a>]) -> &'t [Placed<'a>] {
    let is_in_name = |it: &Placed| !it.token.is_separator();
    let ends = tokens.iter().position(is_in_name).zip(tokens.iter().rposition(is_in_name));
    ends.map_or(&[], |(first, last)| &tokens[first..=last])
}
