//! As much of XML as XMLBIF needs. A conforming parser would refuse pyAgrum's files, which leave a `<` or an `&` in a
//! name as it is. A DOCTYPE is skipped, so no entity of its own is ever expanded or fetched.

use super::source::Source;
use crate::error::{Error, Result, quoted};
use crate::text::is_space;

/// A start tag.
#[derive(Clone, Copy)]
pub struct Element<'a> {
    pub at: usize,
    pub name: &'a str,
    attributes: &'a str,
    is_empty: bool,
}

impl<'a> Element<'a> {
    pub fn is(&self, name: &str) -> bool {
        self.name.eq_ignore_ascii_case(name)
    }

    pub fn attribute(&self, name: &str) -> Option<&'a str> {
        let mut rest = self.attributes;
        loop {
            let (key, after) = rest.split_once('=')?;
            let after = after.trim_start_matches(is_space);
            let quote = after.chars().next().filter(|c| matches!(c, '"' | '\''))?;
            let (value, after) = after[1..].split_once(quote)?;
            if key.trim_matches(is_space).eq_ignore_ascii_case(name) {
                return Some(value.trim_matches(is_space));
            }
            rest = after;
        }
    }
}

pub struct Xml<'a> {
    pub source: &'a Source<'a>,
    at: usize,
}

fn is_in_name(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b'-' | b':' | b'.')
}

impl<'a> Xml<'a> {
    pub fn new(source: &'a Source<'a>) -> Self {
        Self { source, at: 0 }
    }

    fn rest(&self) -> &'a str {
        &self.source.text[self.at..]
    }

    fn error(&self, problem: impl std::fmt::Display) -> Error {
        self.source.error(self.at, problem)
    }

    /// The next element in `parent`, or in the document. The last one must have been read to its end.
    pub fn child(&mut self, parent: Option<&Element>) -> Result<Option<Element<'a>>> {
        if parent.is_some_and(|it| it.is_empty) {
            return Ok(None);
        }
        loop {
            self.source.budget.spend(2)?;
            match (self.rest().chars().next(), parent) {
                (None, None) => return Ok(None),
                (Some(space), _) if is_space(space) => self.at += space.len_utf8(),
                _ if self.skip_remark()? => {}
                (_, None) if self.rest().starts_with("<!") => self.skip_doctype()?,
                (Some('<'), _) if !self.rest().starts_with("</") => return self.start_tag().map(Some),
                (_, Some(parent)) => return self.end_tag(parent).map(|()| None),
                (_, None) => return Err(self.error("expected an element")),
            }
        }
    }

    /// Skips a comment or a processing instruction, if there is one.
    fn skip_remark(&mut self) -> Result<bool> {
        self.at = match self.rest().as_bytes() {
            [b'<', b'!', b'-', b'-', ..] => self.source.past(self.at + 4, "-->", "comment")?,
            [b'<', b'?', ..] => self.source.past(self.at + 2, "?>", "declaration")?,
            _ => return Ok(false),
        };
        Ok(true)
    }

    fn skip_doctype(&mut self) -> Result<()> {
        let (start, mut depth) = (self.at, 0usize);
        loop {
            self.at = self.source.seek(self.at, |byte| matches!(byte, b'<' | b'>' | b'"' | b'\''))?;
            match self.rest().get(..1) {
                None => return Err(self.source.error(start, "this DOCTYPE never ends")),
                _ if self.skip_remark()? => {}
                Some("<") => (depth, self.at) = (depth + 1, self.at + 1),
                Some(">") => (depth, self.at) = (depth - 1, self.at + 1),
                Some(quote) => self.at = self.source.past(self.at + 1, quote, "quote")?,
            }
            if depth == 0 {
                return Ok(());
            }
        }
    }

    fn start_tag(&mut self) -> Result<Element<'a>> {
        let (at, text, mut quote) = (self.at, self.source.text, None);
        let name_end = self.source.seek(at + 1, |byte| !is_in_name(byte))?;
        let end = self.source.seek(name_end, |byte| {
            match quote {
                None if matches!(byte, b'"' | b'\'') => quote = Some(byte),
                _ => quote = quote.filter(|&quote| quote != byte),
            }
            quote.is_none() && matches!(byte, b'>' | b'<')
        })?;
        if name_end == at + 1 || !text[end..].starts_with('>') {
            return Err(self.error("expected a tag, such as <VARIABLE>"));
        }
        self.at = end + 1;
        let attributes = &text[name_end..end];
        Ok(Element { at, name: &text[at + 1..name_end], attributes, is_empty: attributes.ends_with('/') })
    }

    fn end_tag(&mut self, element: &Element) -> Result<()> {
        let after_name = self.rest().strip_prefix("</").and_then(|rest| {
            rest.split_at_checked(element.name.len()).filter(|(name, _)| element.is(name)).map(|(_, after)| after)
        });
        let after = after_name.and_then(|after| after.trim_start_matches(is_space).strip_prefix('>'));
        let after = after.ok_or_else(|| self.error(format!("expected the end tag of {}", quoted(element.name))))?;
        self.at = self.source.text.len() - after.len();
        Ok(())
    }

    /// Whether a start tag with no attributes is next. Any other `<` in a text is taken as written.
    fn is_at_tag(&self) -> Result<bool> {
        let end = self.source.seek(self.at + 1, |byte| !is_in_name(byte))?;
        Ok(self.rest()[1..].starts_with(char::is_alphabetic) && self.source.text[end..].starts_with('>'))
    }

    /// Reads an element that holds only text, without the space around it.
    pub fn text(&mut self, element: &Element) -> Result<String> {
        let mut text = String::new();
        self.pieces(element, |piece, _| {
            text.push_str(piece);
            Ok(())
        })?;
        Ok(text.trim_matches(is_space).into())
    }

    /// Passes `take` each piece of an element's text, and where it is.
    pub fn pieces(&mut self, element: &Element, mut take: impl FnMut(&str, usize) -> Result<()>) -> Result<()> {
        let (source, text) = (self.source, self.source.text);
        if element.is_empty {
            return Ok(());
        }
        loop {
            let start = self.at;
            self.at = source.seek(start, |byte| matches!(byte, b'<' | b'&'))?;
            take(&text[start..self.at], start)?;
            let (at, rest) = (self.at, self.rest());
            if rest.starts_with("<![CDATA[") {
                let start = at + "<![CDATA[".len();
                self.at = source.past(start, "]]>", "CDATA section")?;
                take(&text[start..self.at - "]]>".len()], start)?;
            } else if rest.is_empty() || rest.starts_with("</") || rest.starts_with('<') && self.is_at_tag()? {
                return self.end_tag(element);
            } else if !self.skip_remark()? {
                take(self.character()?.encode_utf8(&mut [0; 4]), at)?;
            }
        }
    }

    /// What a reference stands for; or the `&` or `<` that begins none.
    fn character(&mut self) -> Result<char> {
        let (start, text) = (self.at, self.source.text);
        let end = self.source.seek(start + 1, |byte| !is_in_name(byte) && byte != b'#')?;
        if !text[start..].starts_with('&') || end == start + 1 || !text[end..].starts_with(';') {
            self.at += 1;
            return Ok(char::from(text.as_bytes()[start]));
        }
        let code = |digits, radix| char::from_u32(u32::from_str_radix(digits, radix).ok()?).filter(|&c| c != '\0');
        let character = match &text[start + 1..end] {
            "lt" => Some('<'),
            "gt" => Some('>'),
            "amp" => Some('&'),
            "quot" => Some('"'),
            "apos" => Some('\''),
            name if name.starts_with("#x") => code(&name[2..], 16),
            name => name.strip_prefix('#').and_then(|digits| code(digits, 10)),
        };
        self.at = end + 1;
        character.ok_or_else(|| {
            self.error(format!("{} is no character, and none of XML's five entities", quoted(&text[start..=end])))
                .with_hint("The entities of a DOCTYPE are not expanded: write their text in their place.")
        })
    }

    /// Skips an element, whatever it holds but another of its name.
    pub fn skip(&mut self, element: &Element) -> Result<()> {
        let mut is_open = !element.is_empty;
        while is_open {
            self.at = self.source.seek(self.at, |byte| byte == b'<')?;
            let name = self.rest().strip_prefix("</").and_then(|rest| rest.get(..element.name.len()));
            if self.rest().is_empty() || name.is_some_and(|name| element.is(name)) {
                self.end_tag(element)?;
                is_open = false;
            } else if self.rest().starts_with("<![CDATA[") {
                self.at = self.source.past(self.at, "]]>", "CDATA section")?;
            } else if !self.skip_remark()? {
                self.at += 1;
            }
        }
        Ok(())
    }
}
