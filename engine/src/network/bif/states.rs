//! Parts a declaration into states. pgmpy and bnlearn quote nothing, so a space or a comma may be inside a name, and
//! only the declared count can tell.

use super::source::Source;
use super::tokens::{Placed, Token, spelt};
use crate::error::Result;

#[derive(Clone, Copy, PartialEq)]
enum Parting {
    /// `very low, high`
    Commas,
    /// `(0, 18], (18, 65]`
    CommasOutsideBrackets,
    /// `1,000, 2,000`
    CommasBeforeSpaces,
    /// `(0, 18] (18, 65]`
    SpacesOutsideBrackets,
}

/// Each distinct way to read the tokens as `count` states.
pub fn readings<'a>(tokens: &[Placed<'a>], count: usize, source: &Source<'a>) -> Result<Vec<Vec<&'a str>>> {
    let word = |it: &Placed<'a>| if let Token::Word(word) = it.token { Some(word) } else { None };
    let (mut words, mut separators) = (Vec::new(), 0);
    for placed in tokens {
        source.budget.spend(1)?;
        words.extend(word(placed));
        separators += usize::from(placed.token.is_separator());
    }
    // The format's own rule comes first: each word is a state.
    if words.len() == count && words.len() + separators == tokens.len() {
        return Ok(vec![words]);
    }
    let mut readings = Vec::new();
    use Parting::*;
    for parting in [Commas, CommasOutsideBrackets, CommasBeforeSpaces, SpacesOutsideBrackets] {
        let states = part(tokens, parting, source)?;
        readings.extend(states.filter(|states| states.len() == count && !readings.contains(states)));
    }
    Ok(readings)
}

fn part<'a>(tokens: &[Placed<'a>], parting: Parting, source: &Source<'a>) -> Result<Option<Vec<&'a str>>> {
    let (mut pieces, mut first, mut depth) = (Vec::new(), 0, 0usize);
    for (index, placed) in tokens.iter().enumerate() {
        source.budget.spend(4)?;
        match placed.token {
            Token::Mark(b'(' | b'[') => depth += 1,
            Token::Mark(b')' | b']') => depth = depth.saturating_sub(1),
            _ => {}
        }
        let is_comma = placed.token == Token::Mark(b',');
        let is_before_space = tokens.get(index + 1).is_none_or(|next| next.start > placed.end);
        let ends_piece = match parting {
            Parting::Commas => is_comma,
            Parting::CommasOutsideBrackets => is_comma && depth == 0,
            Parting::CommasBeforeSpaces => is_comma && is_before_space,
            Parting::SpacesOutsideBrackets if is_comma && depth == 0 => return Ok(None),
            Parting::SpacesOutsideBrackets => is_before_space && depth == 0,
        };
        if ends_piece || index + 1 == tokens.len() {
            let piece = &tokens[first..index + usize::from(!is_comma)];
            let Some(name) = spelt(piece, source.text) else { return Ok(None) };
            pieces.push(name);
            first = index + 1;
        }
    }
    Ok(Some(pieces))
}
