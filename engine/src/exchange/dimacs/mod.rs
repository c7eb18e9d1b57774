//! DIMACS CNF and DNF, with the weights and projections of the model counting competitions, Cachet and miniC2D.

mod comments;
mod header;
mod read;
mod weights;
mod write;

pub use write::to_dimacs;

use crate::budget::Budget;
use crate::error::{Error, Kind, Result};
use crate::formula::{Gates, Lit};
use crate::lineage::{Atom, Builder};
use read::read;

/// What a file asks to be counted. Its variable 1 has index 0.
#[derive(Debug, PartialEq)]
pub struct Problem {
    /// Whether `clauses` are the terms of a DNF.
    pub is_dnf: bool,
    /// As written: one may be empty, or repeat a variable with either sign.
    pub clauses: Gates,
    /// For each variable, the weights of it and of its negation, finite and not negative. A hidden one has 1 and 1.
    pub weights: Vec<[f64; 2]>,
    /// If some variable is hidden, whether each is shown. The count is then over the values of the shown variables that
    /// some values of the hidden ones complete.
    pub shown: Option<Vec<bool>>,
}

impl Problem {
    pub fn read(text: &str, budget: &Budget) -> Result<Self> {
        let file = read(text, budget)?;
        let mut weights = budget.filled(file.variables, [file.weights.default; 2])?;
        for stated in &file.weights.stated {
            budget.spend(1)?;
            weights[stated.variable] = stated.weights;
        }
        let mut shown = None;
        if let Some(projection) = &file.projection {
            let is_shown = shown.insert(budget.filled(file.variables, false)?);
            projection.shown.iter().for_each(|&variable| is_shown[variable] = true);
            let is_lost = |it: &&weights::Stated| !is_shown[it.variable] && it.weights != [1.0; 2];
            if let Some(lost) = file.weights.stated.iter().find(is_lost) {
                let problem = format!("variable {} is not shown, so its weights do not count", lost.variable + 1);
                notice(lost.line, problem, "Only the variables of a projection have weights.", budget);
            }
            for (weights, _) in weights.iter_mut().zip(is_shown).filter(|(_, is_shown)| !**is_shown) {
                budget.spend(1)?;
                *weights = [1.0; 2];
            }
        }
        Ok(Self { is_dnf: file.is_dnf, clauses: file.clauses, weights, shown })
    }
}

/// Variable 7 is the event `x(7)`, at one half if it has no weight.
pub fn from_dimacs(text: &str, budget: &Budget) -> Result<Vec<u8>> {
    let (file, mut builder) = (read(text, budget)?, Builder::default());
    if let Some(projection) = &file.projection {
        let (line, shown, all) = (projection.line, projection.shown.len(), file.variables);
        let problem =
            format!("at line {line}, the file shows {shown} of its {all} variables, and a lineage hides none");
        return Err(Error::argument(problem)
            .with_hint("weighted_count counts a projection. Remove it for the lineage over all the variables."));
    }
    let are_probabilities = |[yes, no]: [f64; 2]| (yes + no - 1.0).abs() <= 1e-9 && yes <= 1.0;
    if let Some(odd) = file.weights.stated.iter().find(|it| !are_probabilities(it.weights)) {
        let (line, [yes, no], variable) = (odd.line, odd.weights, odd.variable + 1);
        let problem =
            format!("at line {line}, the weights {yes} and {no} of variable {variable} are not probabilities");
        return Err(Error::argument(problem).with_hint("weighted_count takes any weights that are not negative."));
    }
    let mut clauses = Vec::new();
    budget.grow(&mut clauses, file.clauses.len())?;
    for clause in file.clauses.iter() {
        budget.spend(8)?;
        let mut event = |lit: &Lit| {
            budget.spend(32)?;
            let name = compact_str::format_compact!("x({})", lit.index() + 1);
            let p = file.weights.of(lit.index()).map_or(0.5, |[yes, _]| yes);
            Ok(builder.atom(Atom::new(&name, None, p)?, budget)?.negated_if(lit.is_negated() == file.is_dnf))
        };
        let inputs = clause.iter().map(&mut event).collect::<Result<Vec<Lit>>>()?;
        clauses.push(builder.and(inputs));
    }
    let root = builder.or(clauses).negated_if(!file.is_dnf);
    builder.into_bytes(root, budget)
}

fn error(line: usize, problem: impl std::fmt::Display) -> Error {
    Error::new(Kind::Syntax, format!("invalid DIMACS at line {line}: {problem}"))
}

fn notice(line: usize, problem: impl std::fmt::Display, hint: &str, budget: &Budget) {
    budget.notice(&format!("DIMACS at line {line}: {problem}"), Some(hint));
}
