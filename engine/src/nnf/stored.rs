//! A compiled circuit on disk: flat arrays, which are evaluated and reweighted in place. docs/formats.md has the layout.

use std::borrow::Cow;

use super::evaluate::{SMALLEST_TRUSTED, evaluate};
use super::space::push_weights;
use super::{Compiled, Kind, Space, Variable};
use crate::budget::Budget;
use crate::collections::Lists;
use crate::error::{self, Error, Result};
use crate::lineage::{Atom, reweight_atoms};
use crate::number::Wide;
use crate::sdd::{Element, Id};

const VERSION: u8 = 1;

/// The version, the kind, and seven words.
const HEADER: usize = 2 + 7 * 4;

type Word = [u8; 4];

/// A view of the bytes. Only the lengths of its parts have been checked.
#[derive(Clone, Copy)]
pub struct Stored<'a> {
    bytes: &'a [u8],
    kind: Kind,
    root: Id,
    probabilities: &'a [[u8; 8]],
    /// For each variable, twice its number of outcomes, plus 1 if it is constrained.
    shapes: &'a [Word],
    vtree: &'a [Word],
    /// The number of each node's elements.
    sizes: &'a [Word],
    elements: &'a [[Word; 2]],
    /// Each variable's name and then its outcomes, each ended by a zero byte.
    texts: &'a [u8],
}

impl<'a> Stored<'a> {
    pub fn new(bytes: &'a [u8]) -> Result<Self> {
        Self::split(bytes).ok_or_else(corrupt)
    }

    fn split(bytes: &'a [u8]) -> Option<Self> {
        let ([VERSION, kind, counts @ ..], mut rest) = bytes.split_first_chunk::<HEADER>()? else { return None };
        let [root, atoms, variables, vtree, nodes, elements, texts] =
            std::array::from_fn(|index| u32::from_le_bytes(counts.as_chunks().0[index]));
        let mut take = |count: u32, each: usize| rest.split_off(..count as usize * each);
        let stored = Self {
            bytes,
            kind: *Kind::ALL.get(usize::from(*kind))?,
            root,
            probabilities: take(atoms, 8)?.as_chunks().0,
            shapes: take(variables, 4)?.as_chunks().0,
            vtree: take(vtree, 4)?.as_chunks().0,
            sizes: take(nodes, 4)?.as_chunks().0,
            elements: take(elements, 8)?.as_chunks().0.as_chunks().0,
            texts: take(texts, 1)?,
        };
        let is_whole = sum(stored.sizes.iter().map(|&size| u32::from_le_bytes(size))) == u64::from(elements)
            && sum(stored.shapes().map(|(outcomes, _)| outcomes.max(1))) == u64::from(atoms);
        (is_whole && rest.is_empty()).then_some(stored)
    }

    /// Each variable's number of outcomes, and whether it is constrained.
    fn shapes(self) -> impl Iterator<Item = (u32, bool)> {
        self.shapes.iter().map(|&shape| u32::from_le_bytes(shape)).map(|shape| (shape / 2, shape % 2 == 1))
    }

    fn probabilities(self) -> impl Iterator<Item = f64> + Clone {
        self.probabilities.iter().map(|&p| f64::from_le_bytes(p))
    }

    fn nodes(self) -> impl ExactSizeIterator<Item = impl ExactSizeIterator<Item = Element>> {
        let mut rest = self.elements;
        self.sizes.iter().map(move |&size| {
            let own = rest.split_off(..u32::from_le_bytes(size) as usize).unwrap_or_default();
            own.iter().map(|element| element.map(u32::from_le_bytes))
        })
    }

    fn atoms(self, budget: &Budget) -> Result<Vec<Atom<'a>>> {
        let (mut texts, mut probabilities) = (self.texts.split(|&byte| byte == 0), self.probabilities());
        let mut atoms = Vec::new();
        budget.grow(&mut atoms, self.probabilities.len())?;
        for (outcomes, _) in self.shapes() {
            let name = texts.next().ok_or_else(corrupt)?;
            for p in probabilities.by_ref().take(outcomes.max(1) as usize) {
                budget.spend(8)?;
                let outcome = if outcomes > 0 { Some(texts.next().ok_or_else(corrupt)?) } else { None };
                atoms.push(Atom { name, outcome, p });
            }
        }
        Ok(atoms)
    }

    pub fn load(self, budget: &Budget) -> Result<Compiled> {
        let atoms = self.atoms(budget)?;
        let variable = |(own, (_, constrained))| Variable { constrained, ..Variable::of_atoms(own) };
        let variables = budget.collect(atoms.chunk_by(Atom::excludes).zip(self.shapes()).map(variable))?;
        let mut nodes = Lists::with_capacity(self.sizes.len(), self.elements.len(), budget)?;
        for elements in self.nodes() {
            budget.spend(1 + elements.len())?;
            nodes.push(elements);
        }
        let vtree = budget.collect(self.vtree.iter().map(|&entry| u32::from_le_bytes(entry)))?;
        let circuit = Compiled { kind: self.kind, space: Space::new(variables), vtree, nodes, root: self.root };
        circuit.in_range(budget)?.map_err(|_| corrupt())
    }

    pub fn probability(self, budget: &Budget) -> Result<Wide> {
        let (mut weights, mut probabilities) = (Vec::new(), self.probabilities());
        budget.grow(&mut weights, self.probabilities.len())?;
        for (outcomes, _) in self.shapes() {
            let count = outcomes.max(1) as usize;
            budget.spend(count)?;
            push_weights(&mut weights, "", outcomes > 0, probabilities.clone().take(count))?;
            probabilities.nth(count - 1);
        }
        let values = evaluate(weights, self.nodes(), |_| {}, budget)?.ok_or_else(corrupt)?;
        match *values.get(self.root as usize).ok_or_else(corrupt)? {
            p if p >= SMALLEST_TRUSTED => Ok(Wide::new(p.min(1.0))),
            _ => self.load(budget)?.probability(budget),
        }
    }

    /// The value with other probabilities, as parts to be joined: most of it need not be read.
    pub fn reweight(self, weights: &str, strict: bool, budget: &Budget) -> Result<[Cow<'a, [u8]>; 3]> {
        let mut atoms = self.atoms(budget)?;
        reweight_atoms(&mut atoms, weights, strict, budget)?;
        let fresh = budget.collect(atoms.iter().map(|atom| atom.p.to_le_bytes()))?.into_flattened();
        let rest = &self.bytes[HEADER + fresh.len()..];
        Ok([self.bytes[..HEADER].into(), fresh.into(), rest.into()])
    }
}

fn sum(counts: impl Iterator<Item = u32>) -> u64 {
    counts.map(u64::from).sum()
}

impl Compiled {
    pub fn to_bytes(&self, budget: &Budget) -> Result<Vec<u8>> {
        let variables = self.space.variables();
        let texts =
            variables.iter().flat_map(|it| [&*it.name].into_iter().chain(it.outcomes.iter().map(String::as_str)));
        let probabilities = variables.iter().flat_map(|it| &it.p);
        let counts = [
            (probabilities.clone().count(), 8),
            (variables.len(), 4),
            (self.vtree.len(), 4),
            (self.nodes.len(), 4),
            (self.size(), 8),
            (texts.clone().map(|text| text.len() + 1).sum(), 1),
        ];
        let mut bytes = vec![VERSION, self.kind as u8];
        budget.grow(&mut bytes, HEADER + counts.iter().map(|(count, each)| count * each).sum::<usize>())?;
        let mut write = |part: &[u8]| {
            bytes.extend_from_slice(part);
            budget.spend(1)
        };
        write(&self.root.to_le_bytes())?;
        counts.iter().try_for_each(|&(count, _)| write(&(count as u32).to_le_bytes()))?;
        probabilities.into_iter().try_for_each(|p| write(&p.to_le_bytes()))?;
        let shapes = variables.iter().map(|it| 2 * it.outcomes.len() as u32 + u32::from(it.constrained));
        let sizes = self.nodes.iter().map(|elements| elements.len() as u32);
        let mut words =
            shapes.chain(self.vtree.iter().copied()).chain(sizes).chain(self.nodes.items().iter().flatten().copied());
        words.try_for_each(|word| write(&word.to_le_bytes()))?;
        texts.into_iter().try_for_each(|text| write(text.as_bytes()).and_then(|()| write(&[0])))?;
        Ok(bytes)
    }
}

fn corrupt() -> Error {
    Error::new(
        error::Kind::Corrupt,
        "a stored compiled_lineage value is damaged, or comes from a later version of pg_lineage",
    )
}
