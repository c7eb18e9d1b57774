//! Reads a lineage's text form, with a stack of its own for parentheses.
//!
//! ```text
//! lineage = { reference "=" or ";" } or
//! or      = and { "|" and }
//! and     = not { "&" not }
//! not     = { "~" } ( "(" or ")" | reference | "true" | "false" | comparison | atom )
//! atom    = name [ "=" outcome ] [ ":" probability ]
//! ```

mod variable;

use variable::VariableParser;

use super::lexer::{Lexer, Token};
use super::{Atom, Builder, Lineage};
use crate::budget::Budget;
use crate::collections::LargeMap;
use crate::error::Result;
use crate::formula::Lit;

/// An open parenthesis. Its operands are the end of a shared stack: finished conjunctions, then the current one's inputs.
#[derive(Clone, Copy)]
struct Group {
    or_start: usize,
    and_start: usize,
    negated: bool,
}

struct Parser<'a, 'b> {
    lexer: &'b mut Lexer<'a>,
    builder: &'b mut Builder,
    definitions: LargeMap<&'a str, Lit>,
    /// Where each atom was first named.
    offsets: Vec<usize>,
    budget: &'b Budget<'b>,
}

/// The stored form of the lineage that `text` spells.
pub fn parse(text: &str, budget: &Budget) -> Result<Vec<u8>> {
    let mut builder = Builder::default();
    let root = parse_into(&mut builder, text, budget)?;
    builder.into_bytes(root, budget)
}

/// Adds it to an empty builder, and returns its root.
pub fn parse_into(builder: &mut Builder, text: &str, budget: &Budget) -> Result<Lit> {
    Ok(read_lineage(&mut Lexer::new(text, "lineage"), builder, budget)?.0)
}

/// The stored form of the random variable that `text` spells.
pub fn parse_variable(text: &str, budget: &Budget) -> Result<Vec<u8>> {
    let mut lexer = Lexer::new(text, "random variable");
    let value = VariableParser { lexer: &mut lexer, budget }.variable()?;
    if lexer.run(|_| true).is_empty() { Ok(value) } else { Err(lexer.error("expected +, -, *, / or the end")) }
}

/// Also returns the token that ended it.
fn read_lineage<'a>(lexer: &mut Lexer<'a>, builder: &mut Builder, budget: &Budget) -> Result<(Lit, Token<'a>)> {
    let (definitions, offsets) = Default::default();
    let mut parser = Parser { lexer, builder, definitions, offsets, budget };
    let root_and_end = parser.lineage()?;
    if let Some(atom) = parser.builder.names.unweighted() {
        let problem = format!("{} has no probability", parser.builder.names.get(atom.index()).describe());
        let error = parser.lexer.error_at(parser.offsets[atom.index()], problem);
        return Err(error.with_hint(match parser.lexer.depth > 0 || parser.builder.names.has_compounds {
            true => "Give one where the name is first used, as in a:0.5, and again in each row of an aggregate.",
            false => "Give one where the name is first used, as in a:0.5.",
        }));
    }
    Ok(root_and_end)
}

impl<'a> Parser<'a, '_> {
    fn lineage(&mut self) -> Result<(Lit, Token<'a>)> {
        loop {
            let first = self.lexer.next()?;
            match first {
                Token::Reference(label) if self.lexer.accept('=') => {
                    if self.definitions.get(&label).is_some() {
                        return Err(self.lexer.error("this subformula is defined twice"));
                    }
                    let first = self.lexer.next()?;
                    let (value, end) = self.formula(first)?;
                    if end != Token::Semicolon {
                        return Err(self.lexer.error("expected ; and then the formula itself"));
                    }
                    self.definitions.insert(label, value);
                }
                _ => {
                    let (root, end) = self.formula(first)?;
                    return match end != Token::Semicolon || self.lexer.next()? == Token::End {
                        true => Ok((root, end)),
                        false => Err(self.lexer.error("expected the end, since only a definition may come before ;")),
                    };
                }
            }
        }
    }

    /// Reads up to a semicolon, the end, or the end of a row of an aggregate, and says which it was.
    fn formula(&mut self, mut token: Token<'a>) -> Result<(Lit, Token<'a>)> {
        let (mut operands, mut outer) = (Vec::new(), Vec::new());
        let mut group = Group { or_start: 0, and_start: 0, negated: false };
        loop {
            let mut negated = false;
            while matches!(token, Token::Not | Token::Open) {
                self.budget.spend(1)?;
                if token == Token::Open {
                    outer.push(group);
                    group = Group { or_start: operands.len(), and_start: operands.len(), negated };
                }
                negated = token == Token::Not && !negated;
                token = self.lexer.next()?;
            }
            operands.push(self.operand(token)?.negated_if(negated));
            loop {
                self.budget.spend(4)?;
                let operator = self.lexer.next()?;
                if operator == Token::And {
                    break;
                }
                let conjunction = self.builder.and(operands.drain(group.and_start..));
                operands.push(conjunction);
                group.and_start = operands.len();
                if operator == Token::Or {
                    break;
                }
                let value = self.builder.or(operands.drain(group.or_start..)).negated_if(group.negated);
                match (operator, outer.pop()) {
                    (Token::Close, Some(enclosing)) => group = enclosing,
                    (end @ (Token::Semicolon | Token::End), None) => return Ok((value, end)),
                    (end @ (Token::Comma | Token::Close), None) if self.lexer.depth > 0 => return Ok((value, end)),
                    (_, Some(_)) => return Err(self.lexer.error("expected &, | or )")),
                    (_, None) if self.lexer.depth > 0 => return Err(self.lexer.error("expected &, |, a comma or )")),
                    (_, None) => return Err(self.lexer.error("expected &, | or the end")),
                }
                operands.push(value);
            }
            token = self.lexer.next()?;
        }
    }

    fn operand(&mut self, token: Token) -> Result<Lit> {
        match token {
            Token::Constant(value) => Ok(Lit::constant(value)),
            Token::Reference(label) => {
                self.definitions.get(&label).copied().ok_or_else(|| self.lexer.error("this subformula is not defined"))
            }
            Token::Atom { name, outcome, p } => {
                let atom = Atom::new(&name, outcome.as_deref(), p.unwrap_or(0.0))?;
                let lit = self.builder.atom(Atom { p: p.map_or(f64::NAN, |_| atom.p), ..atom }, self.budget)?;
                if lit.index() == self.offsets.len() {
                    self.offsets.push(self.lexer.start);
                }
                Ok(lit)
            }
            Token::Bracket => {
                let start = self.lexer.start;
                let value = VariableParser { lexer: self.lexer, budget: self.budget }.comparison()?;
                let lit = self.builder.add(Lineage(&value), self.budget)?;
                self.offsets.resize(self.builder.names.len(), start);
                Ok(lit)
            }
            _ => Err(self.lexer.error("expected an event, such as a:0.5")),
        }
    }
}
