//! The form of a compiled circuit that clients exchange: as text it is JSON, and in binary CBOR.

use serde::{Deserialize, Serialize};

use super::{Compiled, Kind, Space, Variable};
use crate::budget::Budget;
use crate::collections::Lists;
use crate::error::{Result, quoted};
use crate::sdd::{Id, literal};
use crate::serial::{self, Reading};

const VERSION: u8 = 1;

/// Its arrays are flat, since readers limit their depth.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Document {
    version: u8,
    kind: Kind,
    variables: Vec<Variable>,
    /// In postorder, with -1 for an inner node.
    vtree: Vec<i32>,
    root: Id,
    /// For each node, its number of elements and then their primes and subs.
    nodes: Vec<u32>,
}

impl Document {
    /// The circuit, if every number is in range. Nothing else is checked.
    pub fn into_circuit(self, budget: &Budget) -> Reading<Compiled> {
        let Self { version, kind, mut variables, vtree, root, nodes: words } = self;
        if version != VERSION {
            return Ok(Err(format!("its version is {version}, and this build reads version {VERSION}")));
        }
        if let Some(variable) = variables.iter().find(|it| it.p.len() != it.outcomes.len().max(1)) {
            return Ok(Err(format!("variable {} has the wrong number of probabilities", quoted(&variable.name))));
        }
        // Adding zero turns -0 into 0.
        variables.iter_mut().flat_map(|variable| &mut variable.p).for_each(|p| *p += 0.0);
        let mut nodes = Lists::with_capacity(words.len() / 3, words.len() / 2, budget)?;
        let mut rest = &words[..];
        while let [count, tail @ ..] = rest {
            let Some((own, tail)) = tail.split_at_checked(2 * *count as usize) else {
                return Ok(Err("its last node is cut short".into()));
            };
            budget.spend(1 + own.len())?;
            nodes.push_slice(own.as_chunks().0);
            rest = tail;
        }
        let vtree = vtree.into_iter().map(|entry| entry as u32).collect();
        Compiled { kind, space: Space::new(variables), vtree, nodes, root }.in_range(budget)
    }
}

impl Compiled {
    /// Itself, if each node has elements, and those are earlier nodes.
    pub(super) fn in_range(self, budget: &Budget) -> Reading<Self> {
        let first = literal(self.space.bits(), false);
        for (id, elements) in (first..).zip(self.nodes.iter()) {
            budget.spend(1 + elements.len())?;
            if elements.as_flattened().iter().max().is_none_or(|&highest| highest >= id) {
                return Ok(Err(format!("node {id} is empty, or refers to a later one")));
            }
        }
        Ok(if self.root < first + self.nodes.len() as Id { Ok(self) } else { Err("its root is no node".into()) })
    }

    fn document(&self, budget: &Budget) -> Result<Document> {
        let words = self.nodes.iter().flat_map(|it| [it.len() as u32].into_iter().chain(it.iter().flatten().copied()));
        Ok(Document {
            version: VERSION,
            kind: self.kind,
            variables: budget.collect(self.space.variables().iter().cloned())?,
            vtree: budget.collect(self.vtree.iter().map(|&entry| entry as i32))?,
            root: self.root,
            nodes: budget.collect(words)?,
        })
    }

    pub fn to_wire(&self, budget: &Budget) -> Result<Vec<u8>> {
        serial::write_cbor(&self.document(budget)?, budget)
    }

    pub fn to_text(&self, budget: &Budget) -> Result<String> {
        serial::write_json(&self.document(budget)?, budget)
    }
}
