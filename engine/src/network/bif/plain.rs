//! Plain BIF. A table may come before its variables, and its names can only be told apart once they are declared, so
//! the tables are read in a second pass.

use super::assembly::{Assembly, Declaration};
use super::names::{Labels, Mismatch, Names, ambiguous, family};
use super::source::{Source, revealed};
use super::states::readings;
use super::table::{Fastest, push_probability};
use super::tokens::{Token, Tokens, spelt, without_separators};
use crate::error::{Result, quoted};
use crate::network::Network;

pub fn read(source: &Source) -> Result<Network> {
    let (mut tokens, mut declarations, mut blocks) = (Tokens::new(source, 0), Vec::new(), Vec::new());
    loop {
        match tokens.next()? {
            Token::End if !declarations.is_empty() => break,
            Token::Mark(b';') => {}
            token if token.is("network") => {
                tokens.until(b'{')?;
                if tokens.statement()?.is_some() {
                    return Err(tokens.unexpected("property or }"));
                }
            }
            token if token.is("variable") => declarations.push(variable(&mut tokens)?),
            token if token.is("probability") => {
                blocks.push(tokens);
                tokens.until(b'{')?;
                tokens.skip_block()?;
            }
            _ => return Err(tokens.unexpected("network, variable or probability")),
        }
    }
    let mut assembly = Assembly::new(&declarations, source)?;
    blocks.into_iter().try_for_each(|block| probability(block, &mut assembly))?;
    assembly.finish("probability block")
}

fn variable<'a>(tokens: &mut Tokens<'a>) -> Result<Declaration<&'a str>> {
    let at = tokens.start;
    let name = spelt(without_separators(&tokens.until(b'{')?), tokens.source.text);
    let (name, mut states) = (name.ok_or_else(|| tokens.error("expected one name before {"))?, None);
    while let Some(token) = tokens.statement()? {
        if !token.is("type") || !tokens.next()?.is("discrete") || states.is_some() {
            return Err(tokens.unexpected("one type discrete"));
        }
        states = Some(states_of(name, tokens)?);
    }
    Ok(Declaration { at, name, states: states.unwrap_or_default() })
}

/// `[ 2 ] { yes, no }`
fn states_of<'a>(name: &str, tokens: &mut Tokens<'a>) -> Result<Vec<&'a str>> {
    tokens.expect(b'[')?;
    let count = if let Token::Word(word) = tokens.next_but_separators()? { word.parse().ok() } else { None };
    let count: usize = count.ok_or_else(|| tokens.unexpected("the number of states"))?;
    if tokens.next_but_separators()? != Token::Mark(b']') {
        return Err(tokens.expected(b']'));
    }
    tokens.expect(b'{')?;
    let mut readings = readings(&tokens.until(b'}')?, count, tokens.source)?;
    let problem = match readings.len() {
        1 => return Ok(readings.remove(0)),
        0 => format!("variable {} should have {count} states", quoted(name)),
        _ => format!("the {count} states of variable {} can be read in two ways", quoted(name)),
    };
    Err(tokens.error(problem).with_hint("Part the states by commas, and put a name that has a comma in double quotes."))
}

fn probability(mut tokens: Tokens, assembly: &mut Assembly) -> Result<()> {
    let block = tokens.start;
    tokens.expect(b'(')?;
    let mut parents = family(&mut tokens, &assembly.variables)?;
    if parents.is_empty() {
        return Err(tokens.error("expected a variable"));
    }
    let child = parents.remove(0);
    tokens.expect(b'{')?;
    let entries = entries(tokens, child, &parents, block, assembly)?;
    assembly.define(child, parents, entries, block);
    Ok(())
}

fn entries(mut tokens: Tokens, child: usize, parents: &[usize], block: usize, assembly: &Assembly) -> Result<Vec<f64>> {
    let mut table = assembly.table(child, parents, block)?;
    let states: Vec<&Names> = parents.iter().map(|&parent| &assembly.states[parent]).collect();
    let (mut labels, mut row, mut default) = (Labels::default(), Vec::new(), None);
    while let Some(token) = tokens.statement()? {
        let at = tokens.start;
        match token {
            Token::Mark(b'(') => {
                let index = labels.row(&mut tokens, &states)?.map_err(|mismatch| match mismatch {
                    Mismatch::Unknown(place, state) => {
                        let parent = assembly.name(parents[place]);
                        table
                            .error(at, format!("{} has no state {}", quoted(parent), revealed(state)))
                            .with_hint(format!("Its states are {}.", assembly.some_states(parents[place])))
                    }
                    Mismatch::Count => table.error(at, "a row needs one state for each parent"),
                    Mismatch::Ambiguous => ambiguous(table.error(at, "the states of a row can be read in two ways")),
                })?;
                table.set_row(index, numbers(&mut tokens, &mut row)?.iter(), at)?;
            }
            _ if token.is("table") => table.set_all(numbers(&mut tokens, &mut row)?, Fastest::LastParent, at)?,
            _ if token.is("default") && default.is_some() => return Err(table.error(at, "there are two defaults")),
            _ if token.is("default") => {
                table.checked_sum(numbers(&mut tokens, &mut row)?.iter(), at)?;
                default = Some(std::mem::take(&mut row));
            }
            _ => return Err(tokens.unexpected("table, default, a row or }")),
        }
    }
    let mut next = 0;
    while let Some(index) = table.missing(next)? {
        let missing =
            || table.error(block, format!("the row for {} is missing", quoted(assembly.label(parents, index))));
        table.set_row(index, default.as_ref().ok_or_else(missing)?.iter(), block)?;
        next = index + 1;
    }
    Ok(table.into_entries())
}

/// The probabilities up to a semicolon, which replace those in `numbers`.
fn numbers<'n>(tokens: &mut Tokens, numbers: &'n mut Vec<f64>) -> Result<&'n [f64]> {
    numbers.clear();
    loop {
        match tokens.next_but_separators()? {
            Token::Word(word) => push_probability(word, tokens.start, numbers, tokens.source)?,
            Token::Mark(b';') => return Ok(numbers),
            _ => return Err(tokens.expected(b';')),
        }
    }
}
