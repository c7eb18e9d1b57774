//! One path for a disjunction of rows: the derivations go on, from each of those rows, to a new *sink*.

use std::collections::BTreeMap;
use std::rc::Rc;

use xxhash_rust::xxh3::Xxh3;

use super::labels::{Labels, TRUE};
use super::{BASE, Derivations, Row};
use crate::budget::Budget;
use crate::collections::sort_by_key;
use crate::error::Result;
use crate::graph::{Edge, Graph, Way};
use crate::lineage::{self, Builder, Lineage};

/// A new node, by its number.
pub(in crate::sharing) type Junction = u32;

#[derive(Clone, Copy, PartialEq)]
pub(in crate::sharing) enum Tail {
    Base,
    /// The fingerprint of its derivations, and its number.
    Row(u128, u32),
    Junction(Junction),
}

#[derive(Clone, Copy)]
struct Link {
    from: Tail,
    to: Junction,
    label: u32,
}

/// New nodes, and the arcs that lead to them.
#[derive(Default)]
pub(in crate::sharing) struct Funnel {
    sources: BTreeMap<u128, (Rc<Derivations>, Vec<u32>)>,
    links: Vec<Link>,
    labels: Labels,
    last_junction: Junction,
}

impl Funnel {
    pub const SINK: Junction = 0;

    pub fn junction(&mut self) -> Junction {
        self.last_junction += 1;
        self.last_junction
    }

    pub fn tail_at(&mut self, Row { derivations, number }: &Row) -> Tail {
        let fingerprint = derivations.fingerprint;
        self.sources.entry(fingerprint).or_insert_with(|| (derivations.clone(), Vec::new())).1.push(*number);
        Tail::Row(fingerprint, *number)
    }

    /// The number for a real lineage.
    pub fn label(&mut self, lineage: Lineage, budget: &Budget) -> Result<u32> {
        self.labels.intern(lineage, budget)
    }

    pub fn link(&mut self, from: Tail, to: Junction, label: u32, budget: &Budget) -> Result<()> {
        budget.grow(&mut self.links, 1).map(|()| self.links.push(Link { from, to, label }))
    }

    pub fn fingerprint(&self, budget: &Budget) -> Result<u128> {
        let mut hasher = Xxh3::new();
        self.labels.values.iter().try_for_each(|label| super::hash_label(label, &mut hasher, budget))?;
        for link in &self.links {
            budget.spend(4)?;
            let (source, kind, number) = match link.from {
                Tail::Base => (0, 0, BASE),
                Tail::Row(source, row) => (source, 1, row),
                Tail::Junction(junction) => (0, 2, junction),
            };
            hasher.update(&source.to_le_bytes());
            hasher.update([kind, number, link.to, link.label].map(u32::to_le_bytes).as_flattened());
        }
        Ok(hasher.digest128())
    }

    /// The lineage that a path leads from the base to the sink.
    pub fn into_lineage(mut self, budget: &Budget) -> Result<Vec<u8>> {
        self.gather_equal_links(budget)?;
        let mut builder = Builder::default();
        let (target, last_label) = self.take_only_link_to_sink().unwrap_or((Self::SINK, TRUE));
        let path = self.path_to(target, budget)?;
        let both = [builder.add(Lineage(&path), budget)?, builder.add(self.labels.get(last_label), budget)?];
        let root = builder.and(both);
        builder.into_bytes(root, budget)
    }

    /// Its tail and its label, which is then better as a conjunct than as an arc.
    fn take_only_link_to_sink(&mut self) -> Option<(Junction, u32)> {
        let mut places = (0..self.links.len()).filter(|&place| self.links[place].to == Self::SINK);
        let (Some(place), None) = (places.next(), places.next()) else { return None };
        let Tail::Junction(junction) = self.links[place].from else { return None };
        Some((junction, self.links.remove(place).label))
    }

    fn path_to(&self, target: Junction, budget: &Budget) -> Result<Vec<u8>> {
        let (mut graph, mut numberings) = (Graph { nodes: 1, edges: Vec::new() }, BTreeMap::new());
        for (fingerprint, (derivations, rows)) in &self.sources {
            let (nodes, offset) = (derivations.ancestors(rows.iter().copied(), budget)?, graph.nodes as u32 - 1);
            let edges = derivations.subgraph(&nodes.rows, |row| nodes.of(row), budget)?.edges;
            let shifted = |node: u32| if node == BASE { BASE } else { offset + node };
            budget.grow(&mut graph.edges, edges.len())?;
            graph.edges.extend(edges.iter().map(|it| Edge { from: shifted(it.from), to: shifted(it.to), ..*it }));
            graph.nodes += nodes.rows.len();
            numberings.insert(fingerprint, (nodes, offset));
        }
        let sink = graph.nodes as u32;
        graph.nodes += 1 + self.last_junction as usize;
        budget.grow(&mut graph.edges, self.links.len())?;
        for link in &self.links {
            budget.spend(4)?;
            let from = match link.from {
                Tail::Base => BASE,
                Tail::Row(source, row) => numberings[&source].1 + numberings[&source].0.of(row),
                Tail::Junction(junction) => sink + junction,
            };
            // No path needs to leave the target. Letting it keeps a symmetric graph symmetric, which is far easier.
            let way = if link.to == target { Way::Both } else { Way::One };
            graph.edges.push(Edge { from, to: sink + link.to, way, label: self.labels.get(link.label) });
        }
        path_from_better_end(graph, sink + target, budget)
    }

    /// Leads the arcs with one head and one label through a junction, so that the label is there only once.
    fn gather_equal_links(&mut self, budget: &Budget) -> Result<()> {
        let (mut links, key) =
            (std::mem::take(&mut self.links), |it: &Link| u64::from(it.to) << 32 | u64::from(it.label));
        sort_by_key(&mut links, key, budget)?;
        for equal in links.chunk_by(|a, b| key(a) == key(b)) {
            let Link { mut to, mut label, .. } = equal[0];
            if equal.len() > 1 && label != TRUE {
                let junction = self.junction();
                self.link(Tail::Junction(junction), to, label, budget)?;
                (to, label) = (junction, TRUE);
            }
            equal.iter().try_for_each(|link| self.link(link.from, to, label, budget))?;
        }
        Ok(())
    }
}

/// Without a cycle, a path is gates that share whatever leads to a fork. A hierarchy has many forks and few merges, so
/// its gates are shared far less, and in a tree not at all, if they are made from the target's end.
fn path_from_better_end(mut graph: Graph<Lineage>, target: u32, budget: &Budget) -> Result<Vec<u8>> {
    let mut degrees = budget.filled(graph.nodes, [0u32; 2])?;
    for edge in &graph.edges {
        budget.spend(2)?;
        degrees[edge.from as usize][0] += u32::from(edge.from != BASE);
        degrees[edge.to as usize][1] += u32::from(edge.to != target);
    }
    let [forks, merges] = [0, 1].map(|side| degrees.iter().filter(|degree| degree[side] > 1).count());
    if 2 * merges >= forks {
        return lineage::graph::path(&graph, BASE, target, budget);
    }
    graph.edges.iter_mut().for_each(|edge| std::mem::swap(&mut edge.from, &mut edge.to));
    lineage::graph::path(&graph, target, BASE, budget)
}
