//! The *derivations* of a recursion: a digraph with a node for each possible row, and an arc for each *step* that makes a
//! row from its parent, or from nothing. A row is there in the worlds in which a path leads to it from the *base*.

mod components;
mod funnel;
mod labels;
mod packed;
mod passes;
mod splice;
mod steps;

use std::cell::{OnceCell, RefCell};
use std::rc::Rc;

pub(super) use funnel::{Funnel, Junction, Tail};
use rustc_hash::FxHashMap;
pub use steps::{Steps, Tally, row_number};
use xxhash_rust::xxh3::Xxh3;

use self::components::Components;
use self::labels::TRUE;
use self::passes::Pass;
use self::steps::Step;
use super::part::{Names, names_in};
use crate::budget::Budget;
use crate::collections::{Lists, sort_by_key};
use crate::error::Result;
use crate::graph::{Edge, Graph, Way};
use crate::lineage::{self, Lineage};

/// The parent of the rows that the recursion starts from. Rows are numbered from 1.
pub(super) const BASE: u32 = 0;

/// About the bytes that a row takes once its component is found and solved.
const BYTES_PER_ROW: usize = 96;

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
    /// The greatest number of its own rows. Those of an earlier recursion may follow.
    last_row: u32,
    components: OnceCell<Components>,
    /// For each component, once any row's chance is asked for.
    passes: RefCell<Vec<Pass>>,
}

#[derive(Clone)]
pub(super) struct Row {
    pub derivations: Rc<Derivations>,
    pub number: u32,
}

impl Row {
    /// The fingerprint of its derivations, and the number of its component in those.
    pub fn component(&self, budget: &Budget) -> Result<(u128, u32)> {
        Ok((self.derivations.fingerprint, self.derivations.component_of(self.number, budget)?))
    }

    /// All the names on the steps of its component.
    pub fn names_in_component(&self, budget: &Budget) -> Result<Names> {
        let (all, component) = (&self.derivations, self.component(budget)?.1);
        let rows = &all.components(budget)?.rows[component as usize];
        let mut labels = budget.collect(rows.iter().flat_map(|&row| &all.origins[row as usize]).map(|it| it.label))?;
        sort_by_key(&mut labels, |&label| label.into(), budget)?;
        labels.dedup();
        let labels = budget.collect(labels.iter().map(|&label| Lineage(&all.labels[label as usize]).into()))?;
        Ok(names_in(&labels, budget)?.0)
    }
}

impl Derivations {
    fn new(labels: Lists<u8>, steps: &[Step], last_row: u32, budget: &Budget) -> Result<Self> {
        let rows = steps.iter().map(|step| step.parent.max(step.child)).fold(last_row, u32::max);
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
        let fingerprint = fingerprint(&labels, &origins, last_row, budget)?;
        Ok(Self { fingerprint, labels, origins, last_row, components: OnceCell::new(), passes: RefCell::default() })
    }

    /// About the bytes that it holds, once it is solved.
    pub fn size(&self) -> usize {
        let labels = self.labels.items().len() + 4 * self.labels.len();
        labels * 3 / 2 + size_of_val(self.origins.items()) + BYTES_PER_ROW * self.origins.len() + size_of::<Self>()
    }

    pub fn is_same(&self, other: &Self) -> bool {
        self.labels == other.labels && self.origins == other.origins && self.last_row == other.last_row
    }

    fn components(&self, budget: &Budget) -> Result<&Components> {
        if let Some(known) = self.components.get() {
            return Ok(known);
        }
        let components = Components::new(&self.origins, budget)?;
        Ok(self.components.get_or_init(|| components))
    }

    fn component_of(&self, row: u32, budget: &Budget) -> Result<u32> {
        Ok(self.components(budget)?.of_row[row as usize])
    }

    fn steps_to(&self, rows: &[u32]) -> usize {
        rows.iter().map(|&row| self.origins[row as usize].len()).sum()
    }

    fn label(&self, origin: &Origin) -> Lineage<'_> {
        Lineage(&self.labels[origin.label as usize])
    }

    /// A row's lineage, if it takes no path to say it.
    pub fn evident(&self, row: u32) -> Option<Lineage<'_>> {
        if row > self.last_row {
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
        budget.grow(&mut edges, self.steps_to(rows))?;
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

fn hash_label(label: &[u8], hasher: &mut Xxh3, budget: &Budget) -> Result<()> {
    hasher.update(&label.len().to_le_bytes());
    hasher.update(label);
    budget.spend(2 + label.len() / 64)
}

fn fingerprint(labels: &Lists<u8>, origins: &Lists<Origin>, last_row: u32, budget: &Budget) -> Result<u128> {
    let mut hasher = Xxh3::new();
    hasher.update([last_row, labels.len() as u32].map(u32::to_le_bytes).as_flattened());
    labels.iter().try_for_each(|label| hash_label(label, &mut hasher, budget))?;
    for origins in origins.iter() {
        budget.spend(1 + origins.len())?;
        hasher.update(&origins.len().to_le_bytes());
        origins.iter().for_each(|origin| hasher.update(&origin.key().to_le_bytes()));
    }
    Ok(hasher.digest128())
}
