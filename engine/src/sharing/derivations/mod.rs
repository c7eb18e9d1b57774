//! The *derivations* of a recursion: a digraph with a node for each possible row, and an arc for each *step* that makes a
//! row from its parent, or from nothing. A row is there in the worlds in which a path leads to it from the *base*.

mod labels;
mod packed;
mod steps;

use rustc_hash::FxHashMap;
pub use steps::{Steps, Tally, row_number};
use xxhash_rust::xxh3::Xxh3;

use self::labels::TRUE;
use self::steps::Step;
use crate::budget::Budget;
use crate::collections::{Lists, sort_by_key};
use crate::error::Result;
use crate::graph::{Edge, Graph, Way};
use crate::lineage::{self, Lineage};

/// The parent of the rows that the recursion starts from. Rows are numbered from 1.
pub(super) const BASE: u32 = 0;

/// About the bytes that a row takes once its component is found and solved.
const BYTES_PER_ROW: usize = 64;

/// A step, in the list of its child.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Origin {
    parent: u32,
    label: u32,
}

impl Origin {
    fn key(&self) -> u64 {
        u64::from(self.parent) << 32 | u64::from(self.label)
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Reached {
    Never,
    Maybe,
    Always,
}

pub(super) struct Derivations {
    pub fingerprint: u128,
    /// Real lineages.
    labels: Lists<u8>,
    /// For each row. One that is never there has none, and one that is always there has just a true one from the base,
    /// and is no row's parent.
    origins: Lists<Origin>,
}

impl Derivations {
    fn new(labels: Lists<u8>, steps: &[Step], rows: u32, budget: &Budget) -> Result<Self> {
        let reached = reached(steps, rows, budget)?;
        let how = |row: u32| reached[row as usize];
        let uncertain = steps.iter().filter(|it| how(it.child) == Reached::Maybe && how(it.parent) != Reached::Never);
        let uncertain = uncertain.map(|step| {
            let parent = if how(step.parent) == Reached::Always { BASE } else { step.parent };
            (step.child as usize, Origin { parent, label: step.label })
        });
        let certain = (1..=rows).filter(|&row| how(row) == Reached::Always);
        let certain = certain.map(|row| (row as usize, Origin { parent: BASE, label: TRUE }));
        let mut origins = Lists::grouped(reached.len(), uncertain.chain(certain), budget)?;
        for row in 0..origins.len() {
            sort_by_key(&mut origins[row], Origin::key, budget)?;
        }
        origins.edit(budget, |_, origins| Some(move_distinct_to_front(origins)))?;
        Ok(Self { fingerprint: fingerprint(&labels, &origins, budget)?, labels, origins })
    }

    /// About the bytes that it holds, once it is solved.
    pub fn size(&self) -> usize {
        let labels = self.labels.items().len() + 4 * self.labels.len();
        labels * 3 / 2 + size_of_val(self.origins.items()) + BYTES_PER_ROW * self.origins.len() + size_of::<Self>()
    }

    pub fn is_same(&self, other: &Self) -> bool {
        self.labels == other.labels && self.origins == other.origins
    }

    fn label(&self, origin: &Origin) -> Lineage<'_> {
        Lineage(&self.labels[origin.label as usize])
    }

    /// A row's lineage, if it takes no path to say it.
    pub fn evident(&self, row: u32) -> Option<Lineage<'_>> {
        if row as usize >= self.origins.len() {
            return Some(Lineage::FALSE);
        }
        match &self.origins[row as usize] {
            [] => Some(Lineage::FALSE),
            [only] if only.parent == BASE => Some(self.label(only)),
            _ => None,
        }
    }

    pub fn lineage(&self, row: u32, budget: &Budget) -> Result<Vec<u8>> {
        if let Some(evident) = self.evident(row) {
            return budget.collect(evident.0.iter().copied());
        }
        let nodes = self.ancestors([row], budget)?;
        lineage::graph::path(&self.subgraph(&nodes.rows, |row| nodes.of(row), budget)?, BASE, nodes.of(row), budget)
    }

    /// Some rows and all that they derive from, in time that depends on nothing else.
    fn ancestors(&self, rows: impl IntoIterator<Item = u32>, budget: &Budget) -> Result<Nodes> {
        let (mut numbers, mut found) = (FxHashMap::from_iter([(BASE, BASE)]), Vec::new());
        let mut pending = budget.collect(rows)?;
        while let Some(row) = pending.pop() {
            budget.spend(4)?;
            if numbers.insert(row, BASE).is_none() {
                let origins = &self.origins[row as usize];
                budget.grow(&mut pending, origins.len())?;
                pending.extend(origins.iter().map(|it| it.parent));
                found.push(row);
            }
        }
        sort_by_key(&mut found, |&row| row.into(), budget)?;
        for (&row, number) in found.iter().zip(1..) {
            budget.spend(2)?;
            numbers.insert(row, number);
        }
        Ok(Nodes { rows: found, numbers })
    }

    /// The steps to some rows, which include all their parents. The base is node 0, and the rows follow in order.
    fn subgraph(&self, rows: &[u32], node: impl Fn(u32) -> u32, budget: &Budget) -> Result<Graph<Lineage<'_>>> {
        let mut edges = Vec::new();
        budget.grow(&mut edges, rows.iter().map(|&row| self.origins[row as usize].len()).sum())?;
        for (&row, to) in rows.iter().zip(1..) {
            for origin in &self.origins[row as usize] {
                budget.spend(4)?;
                edges.push(Edge { from: node(origin.parent), to, way: Way::One, label: self.label(origin) });
            }
        }
        Ok(Graph { nodes: 1 + rows.len(), edges })
    }
}

/// Some rows in order, as the nodes of a graph of their own.
struct Nodes {
    rows: Vec<u32>,
    numbers: FxHashMap<u32, u32>,
}

impl Nodes {
    fn of(&self, row: u32) -> u32 {
        self.numbers[&row]
    }
}

fn reached(steps: &[Step], rows: u32, budget: &Budget) -> Result<Vec<Reached>> {
    let mut reached = budget.filled(rows as usize + 1, Reached::Never)?;
    let onward = steps.iter().map(|step| (step.parent as usize, step.child << 1 | u32::from(step.label == TRUE)));
    let onward = Lists::grouped(reached.len(), onward, budget)?;
    reached[BASE as usize] = Reached::Always;
    let mut pending = vec![BASE];
    while let Some(parent) = pending.pop() {
        let is_certain = reached[parent as usize] == Reached::Always;
        for &step in &onward[parent as usize] {
            budget.spend(1)?;
            let (child, how) = (step >> 1, if is_certain && step & 1 == 1 { Reached::Always } else { Reached::Maybe });
            if ![how, Reached::Always].contains(&reached[child as usize]) {
                reached[child as usize] = how;
                pending.push(child);
            }
        }
    }
    Ok(reached)
}

/// Returns how many distinct ones a sorted list has.
fn move_distinct_to_front(origins: &mut [Origin]) -> usize {
    let mut kept = origins.len().min(1);
    for index in 1..origins.len() {
        origins[kept] = origins[index];
        kept += usize::from(origins[kept] != origins[kept - 1]);
    }
    kept
}

fn fingerprint(labels: &Lists<u8>, origins: &Lists<Origin>, budget: &Budget) -> Result<u128> {
    let mut hasher = Xxh3::new();
    hasher.update(&labels.len().to_le_bytes());
    for label in labels.iter() {
        budget.spend(2 + label.len() / 64)?;
        hasher.update(&label.len().to_le_bytes());
        hasher.update(label);
    }
    for origins in origins.iter() {
        budget.spend(1 + origins.len())?;
        hasher.update(&origins.len().to_le_bytes());
        origins.iter().for_each(|origin| hasher.update(&origin.key().to_le_bytes()));
    }
    Ok(hasher.digest128())
}
