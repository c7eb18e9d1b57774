//! The weights of literals, in each dialect.

use super::header::Header;
use super::{error, notice};
use crate::budget::Budget;
use crate::collections::sort_by_key;
use crate::error::{Error, Result, quoted};
use crate::exchange::Line;

/// A decimal or a fraction.
fn parse_weight(word: &str) -> Option<f64> {
    let fraction = |(above, below): (&str, &str)| Some(above.parse::<f64>().ok()? / below.parse::<f64>().ok()?);
    word.split_once('/').map_or_else(|| word.parse().ok(), fraction)
}

/// One literal's weight.
#[derive(Clone, Copy)]
struct Statement {
    variable: usize,
    is_negated: bool,
    weight: f64,
    line: usize,
}

/// The weights as they are read. Their meaning depends on the header, which may come later.
#[derive(Default)]
pub struct Statements {
    all: Vec<Statement>,
    has_cachet_lines: bool,
    /// How many numbers `c weights` has given, and its last line.
    listed: Option<(usize, usize)>,
}

pub struct Stated {
    pub variable: usize,
    /// Of the variable and of its negation.
    pub weights: [f64; 2],
    pub line: usize,
}

pub struct Weights {
    /// In the order of the variables.
    pub stated: Vec<Stated>,
    /// The weight of each literal of any other variable.
    pub default: f64,
}

impl Weights {
    pub fn of(&self, variable: usize) -> Option<[f64; 2]> {
        let direct = self.stated.get(variable).filter(|it| it.variable == variable);
        let sought = || Some(&self.stated[self.stated.binary_search_by_key(&variable, |it| it.variable).ok()?]);
        direct.or_else(sought).map(|it| it.weights)
    }
}

impl Statements {
    pub fn is_empty(&self) -> bool {
        self.all.is_empty()
    }

    /// A line with a literal at `place`, and then its weight.
    pub fn read_one(&mut self, line: &Line, place: usize, budget: &Budget) -> Result<()> {
        let literal: i64 = line.number(place)?;
        let variable =
            (literal.unsigned_abs() as usize).checked_sub(1).ok_or_else(|| line.error("there is no variable 0"))?;
        let ([word] | [word, "0"]) = line.words[place + 1..] else {
            return Err(line.error("expected a literal and its weight"));
        };
        let is_cachet = place == 1 && line.words.len() == 3;
        self.has_cachet_lines |= is_cachet;
        if is_cachet && parse_weight(word) == Some(-1.0) {
            return [false, true].into_iter().try_for_each(|sign| self.state(variable, sign, "1", line, budget));
        }
        self.state(variable, literal < 0, word, line, budget)
    }

    /// `c weights`, which goes on from the last such line.
    pub fn read_all(&mut self, line: &Line, budget: &Budget) -> Result<()> {
        let (before, words) = (self.listed.map_or(0, |(count, _)| count), &line.words[2..]);
        self.listed = Some((before + words.len(), line.number));
        words
            .iter()
            .zip(before..)
            .try_for_each(|(word, place)| self.state(place / 2, place % 2 == 1, word, line, budget))
    }

    fn state(&mut self, variable: usize, is_negated: bool, word: &str, line: &Line, budget: &Budget) -> Result<()> {
        let Some(weight) = parse_weight(word).filter(|weight| *weight >= 0.0 && weight.is_finite()) else {
            return Err(line.error(format!("the weight {} is not a number, or is negative", quoted(word))));
        };
        budget.grow(&mut self.all, 1)?;
        self.all.push(Statement { variable, is_negated, weight: weight + 0.0, line: line.number });
        budget.spend(8)
    }

    pub fn finish(mut self, header: &Header, budget: &Budget) -> Result<Weights> {
        let variables = header.variables;
        if let Some((count, line)) = self.listed.filter(|(count, _)| *count != 2 * variables) {
            return Err(error(line, format!("c weights has {count} numbers, and {variables} variables need two each")));
        }
        sort_by_key(&mut self.all, |it| it.variable as u64, budget)?;
        let (mut stated, mut lone) = (Vec::new(), None);
        for own in self.all.chunk_by(|a, b| a.variable == b.variable) {
            budget.spend(4 * own.len())?;
            let (variable, line) = (own[0].variable, own.iter().fold(usize::MAX, |line, it| line.min(it.line)));
            if variable >= variables {
                return Err(error(line, format!("this weight is for no variable: the header says {variables}")));
            }
            let weights = match agreed(own)? {
                [Some(yes), Some(no)] => [yes, no],
                given if header.format.is_weighted() => {
                    lone.get_or_insert((line, variable + 1));
                    given.map(|weight| weight.unwrap_or(1.0))
                }
                [Some(yes), None] if yes <= 1.0 => [yes, 1.0 - yes],
                [None, Some(no)] if no <= 1.0 => [1.0 - no, no],
                _ => return Err(error(line, "a weight above 1 needs one for the opposite literal too")),
            };
            budget.grow(&mut stated, 1)?;
            stated.push(Stated { variable, weights, line });
        }
        if let Some((line, variable)) = lone {
            let problem = format!("only one literal of variable {variable} has a weight, so the other weighs 1");
            notice(line, problem, "That is the rule of p wcnf. Under p cnf it has what the first leaves of 1.", budget);
        }
        let is_cachet = self.has_cachet_lines && !header.format.is_weighted();
        Ok(Weights { stated, default: if is_cachet { 0.5 } else { 1.0 } })
    }
}

/// What the statements on one variable say of it and of its negation.
fn agreed(statements: &[Statement]) -> Result<[Option<f64>; 2]> {
    let mut firsts = [None::<&Statement>; 2];
    for statement in statements {
        let first = *firsts[usize::from(statement.is_negated)].get_or_insert(statement);
        if first.weight != statement.weight {
            return Err(contradiction(first, statement));
        }
    }
    Ok(firsts.map(|first| first.map(|it| it.weight)))
}

fn contradiction(a: &Statement, b: &Statement) -> Error {
    let (early, late) = if a.line < b.line { (a, b) } else { (b, a) };
    error(late.line, format!("the weight {} contradicts the {} of line {}", late.weight, early.weight, early.line))
}
