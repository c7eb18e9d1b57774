//! Exact answers on a random graph: cut it into independent parts, reduce each, and solve what is left of it.

mod cases;
mod cut;
mod explain;
mod method;
mod reduce;

pub use explain::explain;

use super::model::Model;
use super::question::Question;
use crate::budget::Budget;
use crate::error::{Error, Kind, Result};
use crate::number::{Chance, Wide};

/// The most targets of a joint question.
const MOST_TARGETS: usize = 20;

/// The probability of each outcome of a question, so that the answers in several cases can be mixed alike. A question of
/// yes or no has the outcomes no and yes; one for each node has those two for each.
type Outcomes = Vec<Wide>;

/// Answers a question on a part that can be cut and reduced no further.
type Solver<'a> = dyn FnMut(&Model, Question) -> Result<Outcomes> + 'a;

fn outcomes_of(chance: Chance) -> [Wide; 2] {
    [chance.no, chance.yes]
}

fn chance_of(outcomes: &[Wide]) -> Chance {
    Chance { no: outcomes[0], yes: outcomes[1] }
}

fn answer(model: &Model, question: Question, budget: &Budget) -> Result<Outcomes> {
    if method::is_tiny(model, question) {
        return method::by_subsets(model, question, budget);
    }
    answer_by(model, question, &mut |part, question| method::solve(part, question, budget), budget)
}

fn answer_by(model: &Model, question: Question, solver: &mut Solver, budget: &Budget) -> Result<Outcomes> {
    let switches = cases::switches(model, budget)?;
    cases::mix(model, &switches, |model| cut::answer(model, question, solver, budget), budget)
}

/// The chance that a path leads from `source` to `target`.
pub fn reach(model: &Model, source: u32, target: u32, budget: &Budget) -> Result<Chance> {
    Ok(chance_of(&answer(model, Question::Path { source, target }, budget)?))
}

/// For each node, the chance that a path leads to it from `source`.
pub fn reach_each(model: &Model, source: u32, budget: &Budget) -> Result<Vec<Chance>> {
    budget.collect(answer(model, Question::Each { source }, budget)?.chunks(2).map(chance_of))
}

/// The probability of each set of `targets` being just those that `source` reaches. Bit 0 is the first target.
pub fn reach_jointly(model: &Model, source: u32, targets: &[u32], budget: &Budget) -> Result<Vec<Wide>> {
    if targets.len() > MOST_TARGETS {
        let message =
            format!("paths to {} nodes are asked about together, and the limit is {MOST_TARGETS}", targets.len());
        return Err(Error::new(Kind::TooLarge, message).with_hint("Approximate with approx_conf."));
    }
    answer(model, Question::Jointly { source, targets }, budget)
}

/// The chance that all the nodes are connected. Ways are ignored.
pub fn connected(model: &Model, budget: &Budget) -> Result<Chance> {
    Ok(chance_of(&answer(model, Question::Connected, budget)?))
}

/// The probability of each number of components, from 0 to the number of nodes. Ways are ignored.
pub fn components(model: &Model, budget: &Budget) -> Result<Vec<Wide>> {
    answer(model, Question::Components, budget)
}
