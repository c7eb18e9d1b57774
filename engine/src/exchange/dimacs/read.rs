//! Reads a file's lines, and checks them against its header.

use compact_str::CompactString;

use super::comments::Comment;
use super::header::{EXPECTED, Format, Header, max_sat};
use super::weights::{Statements, Weights};
use super::{error, notice};
use crate::budget::Budget;
use crate::collections::sort_by_key;
use crate::error::{Result, quoted};
use crate::exchange::{Line, lines};
use crate::formats::{Family, explain};
use crate::formula::{Gates, Lit};

/// The kinds of unknown directive that get a notice.
const MOST_UNKNOWN: usize = 10;

/// Its size is that of the text, however many variables the header declares.
pub struct File {
    pub is_dnf: bool,
    pub variables: usize,
    pub clauses: Gates,
    pub weights: Weights,
    /// Unless it shows every variable.
    pub projection: Option<Projection>,
}

pub struct Projection {
    pub line: usize,
    pub shown: Vec<usize>,
}

#[derive(Default)]
struct Reader {
    header: Option<Header>,
    clauses: Gates,
    last_clause_line: usize,
    weights: Statements,
    projection: Option<Projection>,
    /// The lines that say that the count is projected, and that it is not.
    projected_task: Option<usize>,
    plain_task: Option<usize>,
    unknown: Vec<CompactString>,
}

pub fn read(text: &str, budget: &Budget) -> Result<File> {
    read_lines(text, budget).map_err(|error| explain(error, text, Family::Dimacs))
}

fn read_lines(text: &str, budget: &Budget) -> Result<File> {
    let mut reader = Reader::default();
    for line in lines(text, "DIMACS", budget) {
        let line = line?;
        match line.words[0] {
            "%" => break,
            "w" | "W" => reader.weights.read_one(&line, 1, budget)?,
            "p" | "P" if reader.header.is_none() => reader.header = Some(Header::read(&line)?),
            "p" | "P" => return Err(line.error(EXPECTED)),
            "h" => return Err(max_sat(line.number, "a line that begins with h")),
            word if word.eq_ignore_ascii_case("vp") => reader.show(&line, 1, budget)?,
            _ if line.is_comment() => reader.comment(&line, budget)?,
            _ => reader.literals(&line, budget)?,
        }
    }
    reader.finish(budget)
}

impl Reader {
    fn comment(&mut self, line: &Line, budget: &Budget) -> Result<()> {
        match Comment::of(line) {
            Comment::Weight => self.weights.read_one(line, 3, budget)?,
            Comment::AllWeights => self.weights.read_all(line, budget)?,
            Comment::Show(place) => self.show(line, place, budget)?,
            Comment::PlainTask => self.plain_task = Some(line.number),
            Comment::ProjectedTask => self.projected_task = Some(line.number),
            Comment::Unknown(name) if self.unknown.len() < MOST_UNKNOWN && !self.unknown.contains(&name) => {
                let problem = format!("{} looks like a directive, and is read as a comment", quoted(&name));
                let hint =
                    "The directives are c p weight, c weights, c p show, c ind, and c t with mc, wmc, pmc or pwmc.";
                notice(line.number, problem, hint, budget);
                self.unknown.push(name);
            }
            Comment::Unknown(_) | Comment::Prose => {}
        }
        Ok(())
    }

    fn show(&mut self, line: &Line, first: usize, budget: &Budget) -> Result<()> {
        let shown = &mut self.projection.get_or_insert(Projection { line: line.number, shown: Vec::new() }).shown;
        budget.grow(shown, line.words.len())?;
        for place in line.places_from(first) {
            budget.spend(4)?;
            shown.extend(line.number::<usize>(place)?.checked_sub(1));
        }
        Ok(())
    }

    fn literals(&mut self, line: &Line, budget: &Budget) -> Result<()> {
        let Header { variables, format, .. } = self.header.ok_or_else(|| line.error(EXPECTED))?;
        self.clauses.reserve(line.words.len(), line.words.len(), budget)?;
        for place in line.places_from(0) {
            budget.spend(4)?;
            let literal: i64 = line.number(place)?;
            match literal.unsigned_abs() as usize {
                0 => _ = self.clauses.close(),
                number if number <= variables => self.clauses.append(Lit::variable(number - 1).negated_if(literal < 0)),
                _ if format.is_weighted() && place == 0 && literal > 0 && self.weights.is_empty() => {
                    return Err(max_sat(line.number, "p wcnf with a first number that is no variable"));
                }
                number => return Err(line.error(format!("there is no variable {number}: the header says {variables}"))),
            }
        }
        self.last_clause_line = line.number;
        Ok(())
    }

    fn finish(mut self, budget: &Budget) -> Result<File> {
        let header = self.header.ok_or_else(|| error(1, "there is no line p cnf or p dnf"))?;
        // A file that is cut short in its last clause would look like one that only lacks the 0.
        if !self.clauses.open().is_empty() {
            return Err(error(self.last_clause_line, "the last clause does not end with 0"));
        }
        if header.format == Format::Weighted && self.weights.is_empty() && !self.clauses.is_empty() {
            return Err(max_sat(header.line, "p wcnf with no w line"));
        }
        let projection = self.checked_projection(&header, budget)?;
        let weights = self.weights.finish(&header, budget)?;
        let (said, found) = (header.clauses, self.clauses.len());
        if said != found {
            let hint = match found < said {
                true => "Check that the file is not cut short.",
                false => "All of them are read.",
            };
            notice(header.line, format!("the header says {said} clauses, and there are {found}"), hint, budget);
        }
        let is_dnf = header.format == Format::Dnf;
        Ok(File { is_dnf, variables: header.variables, clauses: self.clauses, weights, projection })
    }

    fn checked_projection(&mut self, header: &Header, budget: &Budget) -> Result<Option<Projection>> {
        let Some(Projection { line, mut shown }) = self.projection.take() else {
            // Some counters would show every variable, and some none.
            return match self.projected_task.or(header.format.is_projected().then_some(header.line)) {
                Some(line) => Err(error(line, "the count is said to be projected, and no line shows any variables")
                    .with_hint("List them, as in c p show 1 2 0. With c p show 0 the count is 1 or 0.")),
                None => Ok(None),
            };
        };
        sort_by_key(&mut shown, |&variable| variable as u64, budget)?;
        shown.dedup();
        if let Some(last) = shown.last().filter(|&&last| last >= header.variables) {
            return Err(error(
                line,
                format!("there is no variable {}: the header says {}", last + 1, header.variables),
            ));
        }
        if let Some(said) = header.shown.filter(|&said| said != shown.len()) {
            let problem = format!("the header says {said} variables are shown, and there are {}", shown.len());
            notice(header.line, problem, "The count is over those that are listed.", budget);
        }
        let hides_some = shown.len() < header.variables;
        if let Some(task) = self.plain_task.filter(|_| hides_some) {
            let problem = format!("the count is projected, though line {task} asks for one that is not");
            notice(line, problem, "Remove the projection to count over all variables.", budget);
        }
        Ok(hides_some.then_some(Projection { line, shown }))
    }
}
