//! Reads the text of a random variable, and of a comparison of two. Each lineage within has names of its own, so that
//! whatever can be stored can be read, even if two rows disagree on a probability.
//!
//! ```text
//! comparison = "[" ( variable relation variable | condition ) "]"
//! variable   = product { ( "+" | "-" ) product }
//! product    = factor { ( "*" | "/" ) factor }
//! factor     = number | "null" | "-" factor | "(" variable ")" | "trunc" "(" variable ")"
//!            | "coalesce" "(" variable "," variable ")" | "case" "(" lineage "," variable "," variable ")"
//!            | "count" "(" [ lineage { "," lineage } ] ")" | fold "(" [ term { "," term } ] ")"
//!            | condition | "components" "(" edges ")"
//! term       = variable "if" lineage
//! condition  = "path" "(" node "to" node ":" edges ")" | "connected" "(" edges ")"
//! edges      = [ edge { "," edge } ]
//! edge       = node ( "->" | "<->" ) node "if" lineage
//! ```

use super::super::lexer::{Lexer, Token};
use super::super::random::{self, Constant, FOLD_NAMES, MAX_DEPTH, RandomVariable, Term, Terms, too_deep};
use super::super::{Builder, Lineage};
use super::read_lineage;
use crate::budget::Budget;
use crate::error::{Kind, Result};
use crate::graph::{Edge, Property, Way};
use crate::number::{Fold, Operator, Relation};

pub(super) struct VariableParser<'a, 'b> {
    pub lexer: &'b mut Lexer<'a>,
    pub budget: &'b Budget<'b>,
}

impl VariableParser<'_, '_> {
    /// Reads what follows an opening bracket, and returns its lineage.
    pub fn comparison(&mut self) -> Result<Vec<u8>> {
        let is_condition = ["path", "connected"].into_iter().any(|name| self.lexer.is_before(name));
        let first = self.factor()?;
        if is_condition && self.lexer.accept(']') {
            return random::compare(RandomVariable(&first), Relation::Equal, RandomVariable::ONE, self.budget);
        }
        let left = self.variable_after(first)?;
        let symbol = self.lexer.run(|c| matches!(c, '<' | '>' | '=' | '!'));
        let relation =
            random::relation_named(symbol).map_err(|_| self.lexer.error("expected <, <=, =, <>, >= or >"))?;
        let right = self.variable()?;
        self.expect(']')?;
        random::compare(RandomVariable(&left), relation, RandomVariable(&right), self.budget)
    }

    pub fn variable(&mut self) -> Result<Vec<u8>> {
        self.factor().and_then(|first| self.variable_after(first))
    }

    fn variable_after(&mut self, factor: Vec<u8>) -> Result<Vec<u8>> {
        let first = self.product_after(factor)?;
        self.chain(first, [('+', Operator::Add), ('-', Operator::Subtract)], |this| {
            this.factor().and_then(|first| this.product_after(first))
        })
    }

    fn product_after(&mut self, factor: Vec<u8>) -> Result<Vec<u8>> {
        self.chain(factor, [('*', Operator::Multiply), ('/', Operator::Divide)], Self::factor)
    }

    fn chain(
        &mut self,
        mut left: Vec<u8>,
        operators: [(char, Operator); 2],
        operand: fn(&mut Self) -> Result<Vec<u8>>,
    ) -> Result<Vec<u8>> {
        while let Some(&(_, operator)) = operators.iter().find(|(symbol, _)| self.lexer.accept(*symbol)) {
            left = random::arithmetic(RandomVariable(&left), operator, RandomVariable(&operand(self)?), self.budget)?;
        }
        Ok(left)
    }

    fn expect(&mut self, symbol: char) -> Result<()> {
        if self.lexer.accept(symbol) { Ok(()) } else { Err(self.lexer.error_here(format_args!("expected {symbol}"))) }
    }

    fn factor(&mut self) -> Result<Vec<u8>> {
        self.budget.spend(16)?;
        // The text of a negative fraction is three levels, and its stored form none.
        if self.lexer.depth > usize::from(MAX_DEPTH) + 3 {
            return Err(too_deep());
        }
        self.lexer.depth += 1;
        let factor = if self.lexer.accept('(') {
            self.argument(')')
        } else if self.lexer.accept('-') {
            random::arithmetic(RandomVariable::ZERO, Operator::Subtract, RandomVariable(&self.factor()?), self.budget)
        } else if let Some(digits) = self.lexer.decimal() {
            Constant::parse(digits).map(|constant| constant.variable().0.into()).map_err(|error| match error.kind() {
                Kind::Syntax => self.lexer.error("expected a number, such as 12.5"),
                _ => error,
            })
        } else {
            self.call()
        };
        self.lexer.depth -= 1;
        factor
    }

    fn argument(&mut self, end: char) -> Result<Vec<u8>> {
        let argument = self.variable()?;
        self.expect(end).map(|()| argument)
    }

    fn call(&mut self) -> Result<Vec<u8>> {
        let (name, budget) = (self.lexer.run(|c| c.is_ascii_alphabetic() || c == '_'), self.budget);
        let is = |known: &str| name.eq_ignore_ascii_case(known);
        if is("null") {
            return Ok(RandomVariable::NULL.0.into());
        }
        let properties = [Property::Path(0), Property::Connected, Property::Components];
        if let Some(property) = properties.into_iter().find(|property| is(property.name())) {
            return self.expect('(').and_then(|()| self.graph(property));
        }
        let fold = FOLD_NAMES.iter().find(|(_, name)| is(name));
        if fold.is_none() && !["count", "trunc", "coalesce", "case"].into_iter().any(is) {
            let hint = "For example: sum(10 if a:0.5, 20 if b:0.25) / count(a:0.5, b:0.25)";
            return Err(self.lexer.error("expected a number, or an aggregate such as sum(...)").with_hint(hint));
        }
        self.expect('(')?;
        if is("trunc") {
            random::trunc(RandomVariable(&self.argument(')')?), budget)
        } else if is("coalesce") {
            random::coalesce(RandomVariable(&self.argument(',')?), RandomVariable(&self.argument(')')?), budget)
        } else if is("case") {
            let (when, Token::Comma) = self.lineage()? else { return Err(self.lexer.error("expected ,")) };
            let (then, otherwise) = (self.argument(',')?, self.argument(')')?);
            random::case(Lineage(&when), RandomVariable(&then), RandomVariable(&otherwise), budget)
        } else {
            match fold {
                Some(&(fold, _)) => self.terms(Self::value_of_term)?.fold(fold, budget),
                None => self.terms(|_| Ok(RandomVariable::ONE.0.into()))?.fold(Fold::Sum, budget),
            }
        }
    }

    fn value_of_term(&mut self) -> Result<Vec<u8>> {
        let value = self.variable()?;
        self.word("if", "the row's lineage").map(|()| value)
    }

    fn word(&mut self, word: &str, next: &str) -> Result<()> {
        match self.lexer.run(char::is_alphanumeric).eq_ignore_ascii_case(word) {
            true => Ok(()),
            false => Err(self.lexer.error(format_args!("expected \"{word}\", and then {next}"))),
        }
    }

    fn node(&mut self) -> Result<u32> {
        let number = self.lexer.run(|c| c.is_ascii_digit()).parse();
        number.map_err(|_| self.lexer.error(format_args!("expected the number of a node, from 0 to {}", u32::MAX)))
    }

    /// Reads what follows the opening parenthesis.
    fn graph(&mut self, mut property: Property) -> Result<Vec<u8>> {
        let (mut source, mut edges) = (0, Vec::new());
        if let Property::Path(target) = &mut property {
            source = self.node()?;
            *target = self.word("to", "the node where the path ends").and_then(|()| self.node())?;
            self.expect(':')?;
        }
        let mut is_closed = self.lexer.accept(')');
        while !is_closed {
            let from = self.node()?;
            let way = match self.lexer.run(|c| matches!(c, '<' | '-' | '>')) {
                "->" => Way::One,
                "<->" => Way::Both,
                _ => return Err(self.lexer.error("expected -> or <->")),
            };
            let to = self.node()?;
            let (label, end) = self.word("if", "the edge's lineage").and_then(|()| self.lineage())?;
            self.budget.grow(&mut edges, 1)?;
            edges.push(Edge { from, to, way, label });
            is_closed = end == Token::Close;
        }
        let edges = self.budget.collect(edges.iter().map(|edge| edge.with(Lineage(&edge.label))))?;
        random::graph::variable(property, source, edges, self.budget)
    }

    /// Reads up to the closing parenthesis.
    fn terms(&mut self, value: fn(&mut Self) -> Result<Vec<u8>>) -> Result<Terms> {
        let (mut terms, mut is_closed) = (Terms::default(), self.lexer.accept(')'));
        while !is_closed {
            let (value, (when, end)) = (value(self)?, self.lineage()?);
            terms.push(Term { when: Lineage(&when), value: RandomVariable(&value) }, self.budget)?;
            is_closed = end == Token::Close;
        }
        Ok(terms)
    }

    /// Reads a lineage, and the comma or parenthesis that ends it.
    fn lineage(&mut self) -> Result<(Vec<u8>, Token<'static>)> {
        let mut builder = Box::<Builder>::default();
        let (root, end) = read_lineage(self.lexer, &mut builder, self.budget)?;
        let end = match end {
            Token::Comma => Token::Comma,
            Token::Close => Token::Close,
            _ => return Err(self.lexer.error("expected &, |, a comma or )")),
        };
        Ok((builder.into_bytes(root, self.budget)?, end))
    }
}
