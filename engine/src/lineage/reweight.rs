//! The same formula with other probabilities.

use std::borrow::{Borrow, Cow};

use rustc_hash::FxHashMap;
use serde::Deserialize;
use serde_json::{Map, Value};

use super::random::{Nested, for_each_atom, rebuild};
use super::{Atom, Builder, Distribution, Lineage, stored};
use crate::budget::Budget;
use crate::error::{Error, Result, quoted};

/// A key that is copied only if it has escapes.
#[derive(Deserialize, PartialEq, Eq, PartialOrd, Ord, Hash)]
struct Name<'a>(#[serde(borrow)] Cow<'a, str>);

impl Borrow<str> for Name<'_> {
    fn borrow(&self) -> &str {
        &self.0
    }
}

/// `value` with the probabilities in `weights`, a JSON object: a number for an event, an object for a choice's whole
/// distribution.
pub fn reweight(value: Lineage, weights: &str, strict: bool, budget: &Budget) -> Result<Vec<u8>> {
    if value.is_compound() {
        return reweight_nested(value.into(), weights, strict, budget);
    }
    let mut value = value.decode(budget)?;
    reweight_atoms(&mut value.atoms, weights, strict, budget)?;
    let mut out = Vec::new();
    stored::write(value.atoms.into_iter(), &value.gates, value.root, &mut out, budget)?;
    Ok(out)
}

/// The same for a value that holds others, in each of which a name gets the same weight.
pub fn reweight_nested(value: Nested, weights: &str, strict: bool, budget: &Budget) -> Result<Vec<u8>> {
    let mut names = Builder::ignoring_probabilities();
    for_each_atom(&[value], |atom| names.atom(atom, budget).map(drop), budget)?;
    // A NaN that stays marks an atom that keeps what probability it has, or those that it has in different rows.
    let mut atoms = budget.collect(names.sorted_atoms(budget)?.map(|(_, atom)| Atom { p: f64::NAN, ..atom }))?;
    reweight_atoms(&mut atoms, weights, strict, budget)?;
    let mut changed = FxHashMap::default();
    for atom in atoms.iter().filter(|atom| !atom.p.is_nan()) {
        budget.spend(8)?;
        changed.insert((atom.name, atom.outcome), atom.p);
    }
    rebuild(value, &|atom| Ok(changed.get(&(atom.name, atom.outcome)).copied().unwrap_or(atom.p)), budget)
}

pub(crate) fn reweight_atoms(atoms: &mut [Atom], weights: &str, strict: bool, budget: &Budget) -> Result<()> {
    budget.reserve(4 * weights.len())?;
    let mut weights: FxHashMap<Name, Value> = serde_json::from_str(weights).map_err(|error| {
        let problem = if error.is_data() { String::new() } else { format!(": {error}") };
        Error::argument(format!("weights must be a JSON object{problem}"))
            .with_hint(r#"For example: {"a": 0.9, "colour": {"red": 1}}"#)
    })?;
    for variable in atoms.chunk_by_mut(|a, b| a.excludes(b)) {
        budget.spend(8 * variable.len())?;
        let Some((Name(name), weight)) = str::from_utf8(variable[0].name).ok().and_then(|it| weights.remove_entry(it))
        else {
            continue;
        };
        match (variable[0].outcome, &weight) {
            (None, _) => variable[0].p = probability(&name, None, &weight)?,
            (Some(_), Value::Object(distribution)) => redistribute(&name, variable, distribution)?,
            (Some(_), _) => {
                return Err(Error::argument(format!(
                    "{} is a choice, so its weight must be an object",
                    quoted(&*name)
                ))
                .with_hint(r#"Give its whole distribution, such as {"red": 0.3, "green": 0.7}."#));
            }
        }
    }
    match weights.keys().filter(|_| strict).min() {
        Some(Name(name)) => Err(Error::argument(format!("this value has no variable {}", quoted(&**name)))
            .with_hint("Pass strict => false to ignore names that a value lacks.")),
        None => Ok(()),
    }
}

fn probability(name: &str, outcome: Option<&str>, weight: &Value) -> Result<f64> {
    match weight.as_f64() {
        Some(p) => Ok(Atom::new(name, outcome, p)?.p),
        None => {
            Err(Error::argument(format!("the weight of {} is not a number", Atom::new(name, outcome, 0.0)?.describe())))
        }
    }
}

fn redistribute(name: &str, outcomes: &mut [Atom], distribution: &Map<String, Value>) -> Result<()> {
    let stated = distribution.iter().map(|(outcome, weight)| probability(name, Some(outcome), weight));
    let total = Distribution::new(name.as_bytes(), stated.collect::<Result<Vec<f64>>>()?)?.total;
    // The value scales down its own outcomes when it is evaluated, but cannot allow for those that it does not mention.
    let weight = |atom: &Atom| distribution.get(&*String::from_utf8_lossy(atom.outcome.unwrap_or_default()));
    let is_whole = outcomes.iter().filter_map(weight).count() == distribution.len();
    let scale = if is_whole || total <= 1.0 + f64::EPSILON { 1.0 } else { total };
    for atom in outcomes {
        atom.p = weight(atom).and_then(Value::as_f64).unwrap_or(0.0) / scale + 0.0;
    }
    Ok(())
}
