//! The variables of a compiled circuit, and the *bits* that stand for them.
//!
//! An event is one bit. A choice has an indicator for each outcome and one for "other", and the circuit holds only where
//! exactly one is set. So models are worlds, and no path through the circuit skips an indicator.

use std::ops::Range;

use compact_str::CompactString;
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use smallvec::SmallVec;

use crate::budget::Budget;
use crate::error::{Error, Result, quoted};
use crate::lineage::{Atom, Decoded, Distribution};
use crate::serial::write_json;

/// An event with a short name owns no memory, so that a million are loaded and dropped at once.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Variable {
    pub name: CompactString,
    /// None for an event.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub outcomes: Vec<String>,
    /// Of the event, or of each outcome.
    pub p: SmallVec<[f64; 2]>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub constrained: bool,
}

impl Variable {
    /// An event, or the outcomes of one choice.
    pub(super) fn of_atoms(own: &[Atom]) -> Self {
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Self {
            name: CompactString::from_utf8(own[0].name).unwrap_or_else(|_| text(own[0].name).into()),
            outcomes: own.iter().filter_map(|atom| atom.outcome.map(text)).collect(),
            p: own.iter().map(|atom| atom.p).collect(),
            constrained: false,
        }
    }

    pub fn is_choice(&self) -> bool {
        !self.outcomes.is_empty()
    }

    fn json(&self, value: usize) -> Value {
        if self.is_choice() { self.outcomes.get(value).cloned().into() } else { (value == 0).into() }
    }

    fn value(&self, json: &Value) -> Result<usize> {
        (0..=self.p.len()).find(|&value| self.json(value) == *json).ok_or_else(|| {
            let values: Vec<String> = (0..=self.p.len().min(20)).map(|value| self.json(value).to_string()).collect();
            Error::argument(format!(
                "variable {} has no value {}",
                quoted(&self.name),
                quoted(json.to_string().trim_matches('"'))
            ))
            .with_hint(format!("Its values are {}.", values.join(", ")))
        })
    }
}

/// The values of some variables, by number.
pub type World = Vec<(usize, usize)>;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Space {
    variables: Vec<Variable>,
    /// Where each variable's bits end.
    ends: Vec<usize>,
}

impl Space {
    pub fn new(variables: Vec<Variable>) -> Self {
        let ends = variables.iter().scan(0, |end, variable| {
            *end += variable.outcomes.len() + 1;
            Some(*end)
        });
        Self { ends: ends.collect(), variables }
    }

    /// A lineage's variables in their natural order, and the indices of its atoms in that order.
    pub fn of_lineage(value: &Decoded, budget: &Budget) -> Result<(Self, Vec<u32>)> {
        let order = value.natural_order(budget)?;
        let atoms = budget.collect(order.iter().map(|&atom| value.atoms[atom as usize]))?;
        Ok((Self::new(budget.collect(atoms.chunk_by(Atom::excludes).map(Variable::of_atoms))?), order))
    }

    pub fn variables(&self) -> &[Variable] {
        &self.variables
    }

    pub fn atoms(&self) -> Vec<Atom<'_>> {
        let own = self
            .variables
            .iter()
            .flat_map(|variable| variable.p.iter().enumerate().map(move |(index, &p)| (variable, index, p)));
        own.map(|(it, index, p)| Atom {
            name: it.name.as_bytes(),
            outcome: it.outcomes.get(index).map(String::as_bytes),
            p,
        })
        .collect()
    }

    #[inline]
    pub fn bits(&self) -> usize {
        self.ends.last().copied().unwrap_or(0)
    }

    pub fn bits_of(&self, variable: usize) -> Range<usize> {
        variable.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[variable]
    }

    pub fn variable_of(&self, bit: usize) -> usize {
        self.ends.partition_point(|&end| end <= bit)
    }

    /// For each bit, whether its variable is constrained.
    pub fn constrained_bits(&self) -> Vec<bool> {
        self.variables.iter().flat_map(|it| std::iter::repeat_n(it.constrained, it.outcomes.len() + 1)).collect()
    }

    /// The numbers of the named variables. `what` is the argument that lists them.
    pub fn numbers<'a>(
        &self,
        names: impl IntoIterator<Item = &'a str>,
        what: &str,
        must_be_all: bool,
    ) -> Result<Vec<usize>> {
        // Only the names go in a table, since they are mostly far fewer than the variables.
        let names: Vec<&str> = names.into_iter().collect();
        let (mut found, mut missing) = (FxHashMap::from_iter(names.iter().map(|&name| (name, None))), None);
        for (number, variable) in self.variables.iter().enumerate() {
            match found.get_mut(&*variable.name) {
                Some(place) => *place = Some(number),
                None => missing = missing.or(Some(variable)),
            }
        }
        let number = |name: &str| match found.remove(name) {
            Some(Some(number)) => Ok(number),
            Some(None) => {
                Err(Error::argument(format!("{what} has the variable {}, which this value lacks", quoted(name))))
            }
            None => Err(Error::argument(format!("{what} repeats the variable {}", quoted(name)))),
        };
        let numbers = names.into_iter().map(number).collect::<Result<Vec<usize>>>()?;
        match missing.filter(|_| must_be_all) {
            Some(missing) => Err(Error::argument(format!("{what} lacks the variable {}", quoted(&missing.name)))),
            None => Ok(numbers),
        }
    }

    pub fn constrain(&mut self, names: &[String]) -> Result<()> {
        let numbers = self.numbers(names.iter().map(String::as_str), "constrained", false)?;
        numbers.into_iter().for_each(|number| self.variables[number].constrained = true);
        Ok(())
    }

    pub fn read_world(&self, json: &Value, what: &str) -> Result<World> {
        let Value::Object(values) = json else {
            return Err(Error::argument(format!("{what} must be a JSON object"))
                .with_hint(r#"For example: {"a": true, "colour": "red"}"#));
        };
        let numbers = self.numbers(values.keys().map(String::as_str), what, false)?;
        numbers
            .into_iter()
            .zip(values.values())
            .map(|(number, json)| Ok((number, self.variables[number].value(json)?)))
            .collect()
    }

    /// As JSON.
    pub fn write_world(&self, world: &World, budget: &Budget) -> Result<String> {
        struct Entries<'a>(&'a [Variable], &'a World);
        impl Serialize for Entries<'_> {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
                serializer.collect_map(
                    self.1.iter().map(|&(number, value)| (&self.0[number].name, self.0[number].json(value))),
                )
            }
        }
        write_json(&Entries(&self.variables, world), budget)
    }

    /// The weight of each bit and of its negation.
    pub fn weights(&self) -> Result<Vec<[f64; 2]>> {
        let mut weights = Vec::with_capacity(self.bits());
        for it in &self.variables {
            push_weights(&mut weights, &it.name, it.is_choice(), it.p.iter().copied())?;
        }
        Ok(weights)
    }
}

/// Adds the weights of one variable's bits. An event's sum to 1, so that a path may skip it.
#[inline]
pub(super) fn push_weights(
    weights: &mut Vec<[f64; 2]>,
    name: &str,
    is_choice: bool,
    probabilities: impl Iterator<Item = f64> + Clone,
) -> Result<()> {
    if is_choice {
        let Distribution { total, other } = Distribution::new(name.as_bytes(), probabilities.clone())?;
        weights.extend(probabilities.map(|p| p / total).chain([other]).map(|p| [p, 1.0]));
    } else {
        weights.extend(probabilities.map(|p| [p, 1.0 - p]));
    }
    Ok(())
}
