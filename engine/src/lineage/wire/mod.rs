//! The binary forms that clients and binary COPY exchange: CBOR, in flat arrays. docs/formats.md describes them.

mod inline;
mod steps;

use serde::{Deserialize, Serialize};

use super::random::RandomVariable;
use super::{Atom, Builder, Decoded, Lineage};
use crate::budget::Budget;
use crate::error::{Error, Kind, Result};
use crate::formula::Lit;
use crate::serial;
use inline::Text;

const VERSION: u32 = 1;

/// A name, an outcome and a probability.
type Leaf<'a> = (Text<'a>, Option<Text<'a>>, f64);

/// A lineage that has no compound atom.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Wire<'a> {
    version: u32,
    atoms: Vec<Leaf<'a>>,
    gates: Vec<u32>,
    root: u32,
}

#[derive(Deserialize)]
struct Header {
    version: u32,
}

/// Node 0 is true, and atoms are numbered from 1. Any compound atoms follow, and then the gates. An edge is twice its
/// node, plus 1 if negated.
struct Circuit<'a> {
    atoms: Vec<Leaf<'a>>,
    /// For each AND gate, the number of its inputs and then their edges.
    gates: Vec<u32>,
    root: u32,
}

impl<'a> Circuit<'a> {
    fn of(value: &Decoded<'a>, budget: &Budget) -> Result<Self> {
        let (text, plain) = (Text::lossy, value.atoms.iter().filter(|atom| !atom.is_compound()));
        let atoms = budget.collect(plain.map(|atom| (text(atom.name), atom.outcome.map(text), atom.p)))?;
        let mut last = [0, atoms.len() as u32];
        let nodes = budget.collect(value.atoms.iter().map(|atom| {
            last[usize::from(atom.is_compound())] += 1;
            last[usize::from(atom.is_compound())]
        }))?;
        let edge = |lit: &Lit| {
            let node = match lit {
                _ if lit.is_constant() => 0,
                _ if lit.is_variable() => nodes[lit.index()],
                _ => 1 + lit.node(nodes.len()) as u32,
            };
            2 * node + u32::from(lit.is_negated())
        };
        let gates =
            value.gates.iter().flat_map(|inputs| [inputs.len() as u32].into_iter().chain(inputs.iter().map(edge)));
        Ok(Self { atoms, gates: budget.collect(gates)?, root: edge(&value.root) })
    }

    fn add_to(
        &self,
        builder: &mut Builder,
        compounds: &[Vec<u8>],
        malformed: &dyn Fn(String) -> Error,
        budget: &Budget,
    ) -> Result<Lit> {
        let mut nodes = vec![Lit::TRUE];
        for (name, outcome, p) in &self.atoms {
            nodes.push(builder.atom(Atom::new(name, outcome.as_deref(), *p)?, budget)?);
        }
        for compound in compounds {
            nodes.push(builder.add(Lineage(compound), budget)?);
        }
        let lit = |nodes: &[Lit], edge: u32| match nodes.get(edge as usize / 2) {
            Some(node) => Ok(node.negated_if(edge % 2 == 1)),
            None => Err(malformed(format!("edge {edge} leads to no earlier node"))),
        };
        let mut rest = self.gates.as_slice();
        while let Some(&len) = rest.split_off_first() {
            let edges = rest.split_off(..len as usize).ok_or_else(|| malformed("its last gate is cut short".into()))?;
            budget.spend(1 + edges.len())?;
            let inputs = edges.iter().map(|&edge| lit(&nodes, edge)).collect::<Result<Vec<Lit>>>()?;
            nodes.push(builder.and(inputs));
        }
        lit(&nodes, self.root)
    }
}

pub fn to_wire(value: Lineage, budget: &Budget) -> Result<Vec<u8>> {
    if value.is_compound() {
        return steps::write(value.into(), budget);
    }
    let Circuit { atoms, gates, root } = Circuit::of(&value.decode(budget)?, budget)?;
    serial::write_cbor(&Wire { version: VERSION, atoms, gates, root }, budget)
}

pub fn from_wire(bytes: &[u8], budget: &Budget) -> Result<Vec<u8>> {
    let malformed = |why: String| Error::new(Kind::Binary, format!("malformed binary lineage value: {why}"));
    let Wire { version, atoms, gates, root } = match serial::read_cbor(bytes, budget)? {
        Ok(wire) => wire,
        Err(_) if matches!(serial::read_cbor(bytes, budget)?, Ok(Header { version: steps::VERSION })) => {
            let value = steps::read(bytes, &malformed, budget)?.lineages.pop();
            return value.ok_or_else(|| malformed("it is a random variable".into()));
        }
        Err(why) => return Err(malformed(why)),
    };
    if version != VERSION {
        return Err(malformed(format!("its version is {version}, and this build reads version {VERSION}")));
    }
    let mut builder = Builder::default();
    let root = Circuit { atoms, gates, root }.add_to(&mut builder, &[], &malformed, budget)?;
    builder.into_bytes(root, budget)
}

pub fn variable_to_wire(x: RandomVariable, budget: &Budget) -> Result<Vec<u8>> {
    steps::write(x.into(), budget)
}

pub fn variable_from_wire(bytes: &[u8], budget: &Budget) -> Result<Vec<u8>> {
    let malformed = |why: String| Error::new(Kind::Binary, format!("malformed binary random variable: {why}"));
    let value = steps::read(bytes, &malformed, budget)?.variables.pop();
    value.ok_or_else(|| malformed("it is a lineage".into()))
}
