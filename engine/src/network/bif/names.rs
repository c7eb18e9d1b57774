//! Finds declared names in a list of them, where a name may itself have spaces, commas and brackets.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use super::tokens::{Token, Tokens, is_phrase};
use crate::error::{Error, Result, quoted};

/// Names, numbered in the order in which they came.
#[derive(Default)]
pub struct Names<'a> {
    numbers: FxHashMap<&'a str, usize>,
    /// The length of the longest that is several tokens.
    longest_phrase: usize,
}

impl<'a> Names<'a> {
    pub fn with_capacity(count: usize) -> Self {
        Self { numbers: FxHashMap::with_capacity_and_hasher(count, Default::default()), longest_phrase: 0 }
    }

    /// Whether it is new.
    pub fn add(&mut self, name: &'a str) -> bool {
        if is_phrase(name) {
            self.longest_phrase = self.longest_phrase.max(name.len());
        }
        self.numbers.insert(name, self.numbers.len()).is_none()
    }

    pub fn get(&self, name: &str) -> Option<usize> {
        self.numbers.get(name).copied()
    }

    /// Passes `found` the number and the end of each name that the next tokens spell.
    #[inline]
    fn each_at(&self, mut tokens: Tokens, mut found: impl FnMut(usize, usize)) -> Result<()> {
        if let Token::Word(word) = tokens.next_but_separators()?
            && let Some(number) = self.get(word)
        {
            found(number, tokens.end);
        }
        let start = tokens.start;
        while self.longest_phrase > 0 && tokens.next()? != Token::End && tokens.end - start <= self.longest_phrase {
            tokens.source.budget.spend(tokens.end - start)?;
            if let Some(number) = self.get(&tokens.source.text[start..tokens.end]) {
                found(number, tokens.end);
            }
        }
        Ok(())
    }
}

/// What stands next in a list, for an error to show.
fn next_item(mut tokens: Tokens<'_>) -> Result<&str> {
    let mut token = tokens.next_but_separators()?;
    let (first, start, mut end, mut depth) = (token, tokens.start, tokens.start, 0);
    loop {
        match token {
            Token::Mark(b'(' | b'[') => depth += 1,
            Token::Mark(b')' | b']') if depth > 0 => depth -= 1,
            Token::Mark(b',' | b'|') if depth > 0 => {}
            Token::Mark(_) | Token::End => break,
            Token::Word(_) => {}
        }
        end = tokens.end;
        token = tokens.next()?;
    }
    let item = &tokens.source.text[start..end];
    Ok(if let (Token::Word(word), true) = (first, item.starts_with('"')) { word } else { item })
}

/// A way to read the start of a list of variables.
#[derive(Clone)]
struct Prefix {
    variables: Vec<usize>,
    /// How many of them follow the last with no comma or bar.
    unseparated: usize,
    is_ambiguous: bool,
}

/// The variables of `a | b, c )`. A space is taken to be inside a name wherever it can be.
pub fn family(tokens: &mut Tokens, names: &Names) -> Result<Vec<usize>> {
    let (source, start) = (tokens.source, tokens.start);
    let mut prefixes =
        BTreeMap::from([(tokens.end, Prefix { variables: Vec::new(), unseparated: 0, is_ambiguous: false })]);
    let mut furthest = *tokens;
    while let Some((end, prefix)) = prefixes.pop_first() {
        source.budget.spend(16 + prefix.variables.len())?;
        furthest = Tokens::new(source, end);
        *tokens = furthest;
        if tokens.next_but_separators()? == Token::Mark(b')') && prefixes.is_empty() {
            return match prefix.is_ambiguous {
                true => Err(ambiguous(source.error(start, "these variables can be read in two ways"))),
                false => Ok(prefix.variables),
            };
        }
        let is_separated = { furthest }.next()?.is_separator();
        let unseparated = prefix.unseparated + usize::from(!is_separated);
        names.each_at(furthest, |variable, end| match prefixes.get_mut(&end) {
            Some(known) if known.unseparated <= unseparated => known.is_ambiguous |= known.unseparated == unseparated,
            _ => {
                let variables = [&prefix.variables[..], &[variable]].concat();
                prefixes.insert(end, Prefix { variables, unseparated, is_ambiguous: prefix.is_ambiguous });
            }
        })?;
    }
    Err(match next_item(furthest)? {
        "" => tokens.expected(b')'),
        name => source.error(start, format!("variable {} is not declared", quoted(name))),
    })
}

pub fn ambiguous(error: Error) -> Error {
    error.with_hint("Put each name in double quotes.")
}

/// Why a label names no row.
pub enum Mismatch<'a> {
    /// The place of a parent, and what stands for its state.
    Unknown(usize, &'a str),
    Count,
    Ambiguous,
}

/// Reads the labels of rows. It keeps each way to read a label so far: where it ends, and its row if it has only one.
#[derive(Default)]
pub struct Labels {
    ways: Vec<(usize, Option<usize>)>,
    longer: Vec<(usize, Option<usize>)>,
}

impl Labels {
    /// The row of `a, b )`, with the last parent changing fastest.
    pub fn row<'a>(
        &mut self,
        tokens: &mut Tokens<'a>,
        parents: &[&Names],
    ) -> Result<std::result::Result<usize, Mismatch<'a>>> {
        let source = tokens.source;
        self.ways.clear();
        self.ways.push((tokens.end, Some(0)));
        for (place, states) in parents.iter().enumerate() {
            self.longer.clear();
            for &(end, row) in &self.ways {
                states.each_at(Tokens::new(source, end), |state, end| {
                    self.longer.push((end, row.map(|row| row * states.numbers.len() + state)));
                })?;
            }
            if self.longer.is_empty() {
                let item = next_item(Tokens::new(source, self.ways[self.ways.len() - 1].0))?;
                return Ok(Err(if item.is_empty() { Mismatch::Count } else { Mismatch::Unknown(place, item) }));
            }
            self.longer.sort_unstable();
            self.longer.dedup_by(|other, kept| {
                kept.1 = kept.1.filter(|_| other.0 != kept.0);
                other.0 == kept.0
            });
            std::mem::swap(&mut self.ways, &mut self.longer);
        }
        // The longest, since a shorter one would have the rest of the label for its numbers.
        for &(end, row) in self.ways.iter().rev() {
            *tokens = Tokens::new(source, end);
            if tokens.next_but_separators()? == Token::Mark(b')') {
                return Ok(row.ok_or(Mismatch::Ambiguous));
            }
        }
        Ok(Err(Mismatch::Count))
    }
}
