//! Dynamic programming on a narrow tree decomposition, for graphs that branch so much that every frontier is wide.
//!
//! Each node but the source has a *bucket*, with its edges to nodes that are eliminated later. A pass up the tree gives
//! each bucket the table of all that lies below it. A pass down gives it that of all the rest, and so its node's chance.

mod table;

use table::{JOIN_WORK, SLOTS, State, Table, Tables, nothing, of_edge};

use super::model::Model;
use super::question::Question;
use super::types::Way;
use crate::budget::Budget;
use crate::collections::Lists;
use crate::error::Result;
use crate::number::{Chance, Wide};
use crate::treewidth::{self, Heuristic};

/// The most states on so many nodes: partitions, and transitive relations.
const PARTITIONS: [f64; SLOTS + 1] = [1.0, 1.0, 2.0, 5.0, 15.0, 52.0, 203.0, 877.0, 4140.0];
const RELATIONS: [f64; SLOTS + 1] = [1.0, 1.0, 4.0, 29.0, 355.0, 6942.0, 2.1e5, 9.5e6, 6.4e8];

/// The work of a bucket, apart from its states.
const BUCKET_WORK: f64 = 200.0;

#[derive(Clone, Copy, Default)]
struct Bucket {
    node: u32,
    slot: u8,
    /// The slots of the later nodes that it and the buckets below it have edges to.
    separator: u8,
    /// Whether it or one below it is a target's.
    is_wanted: bool,
}

/// Buckets are numbered in the order of elimination. The number after the last is the source's, which is the root.
pub struct Buckets {
    buckets: Vec<Bucket>,
    children: Lists<u32>,
    edges: Lists<u32>,
    /// For each node.
    slots: Vec<u8>,
    pub width: usize,
}

impl Buckets {
    /// `None` if no decomposition is narrow enough. The model has nodes and no causes, and the question is not joint.
    pub fn new(model: &Model, question: Question, budget: &Budget) -> Result<Option<Self>> {
        let (graph, source) = (&model.graph, question.source().unwrap_or(0));
        if graph.edges.len() > 2 * SLOTS * graph.nodes {
            return Ok(None);
        }
        // The source has a slot in every table, so it is no part of the decomposition.
        let mut others = treewidth::Graph { vertices: graph.nodes, cliques: Lists::default() };
        others.cliques.reserve(graph.edges.len(), 2 * graph.edges.len(), budget)?;
        for edge in graph.edges.iter().filter(|edge| edge.from != source && edge.to != source) {
            others.cliques.push([edge.from.min(edge.to), edge.from.max(edge.to)]);
        }
        let mut decomposition = others.eliminate(Heuristic::MinDegree, budget)?;
        if (4..2 * SLOTS).contains(&decomposition.width) {
            let other = others.eliminate(Heuristic::MinFill { seed: 0 }, budget)?;
            if other.width <= decomposition.width {
                decomposition = other;
            }
        }
        if decomposition.width + 2 > SLOTS || !decomposition.core().is_empty() {
            return Ok(None);
        }
        let mut positions = decomposition.positions(budget)?;
        let parents = decomposition.parents(&positions, budget)?;
        let (root, unused) = (graph.nodes, std::mem::replace(&mut positions[source as usize], graph.nodes as u32));
        let (mut buckets, mut slots) = (budget.filled(root + 1, Bucket::default())?, budget.filled(root, 0u8)?);
        for (position, &node) in decomposition.order.iter().enumerate().rev().filter(|(_, node)| **node != source) {
            budget.spend(SLOTS)?;
            let separator = decomposition.separators[position].iter().fold(0, |set, &it| set | 1 << slots[it as usize]);
            slots[node as usize] = (separator | 1u8).trailing_ones() as u8;
            buckets[position] = Bucket { node, slot: slots[node as usize], separator, is_wanted: false };
        }
        for (position, &parent) in parents.iter().enumerate() {
            buckets[position].is_wanted |= match question {
                Question::Path { target, .. } => positions[target as usize] as usize == position,
                _ => matches!(question, Question::Each { .. }),
            };
            buckets[parent as usize].is_wanted |= buckets[position].is_wanted;
        }
        let families =
            parents.iter().zip(0..).filter(|it| it.1 != unused).map(|(&parent, child)| (parent as usize, child));
        let homes = graph.edges.iter().map(|it| positions[it.from as usize].min(positions[it.to as usize]) as usize);
        let (children, edges) =
            (Lists::grouped(root + 1, families, budget)?, Lists::grouped(root + 1, homes.zip(0..), budget)?);
        Ok(Some(Self { buckets, children, edges, slots, width: decomposition.width }))
    }

    /// About the work of both passes, from bounds on the sizes of the tables.
    pub fn work(&self, model: &Model, question: Question, budget: &Budget) -> Result<f64> {
        let most = if question.is_directed(&model.graph) { RELATIONS } else { PARTITIONS };
        // For each bucket: its table's states for one count of components, and how many counts it may have.
        let (mut sizes, mut joins) = (budget.filled(self.buckets.len(), (1.0, 1.0))?, 0.0);
        for (position, bucket) in self.buckets.iter().enumerate() {
            let (children, edges) = (&self.children[position], self.edges[position].len() as f64);
            budget.spend(4 + children.len())?;
            let nodes = bucket.separator.count_ones() as usize;
            let (mut states, mut counts, mut below) = (1.0, 1.0, 0.0);
            for (own_states, own_counts) in children.iter().map(|&child| sizes[child as usize]) {
                joins += states * counts * own_states * own_counts;
                (states, counts) = (most[nodes + 1].min(states * own_states), counts + own_counts - 1.0);
                below += own_states;
            }
            states = most[nodes + 1].min(states * edges.min(64.0).exp2());
            joins += states * counts * (1.0 + edges);
            if bucket.is_wanted {
                let rounds = if let Question::Each { .. } = question { children.len().max(1).ilog2() + 1 } else { 1 };
                joins += most[nodes + 1] * 2.0 * (edges + below * f64::from(rounds));
            }
            sizes[position] =
                (states.min(most[nodes]), if question == Question::Components { counts + 1.0 } else { 1.0 });
        }
        Ok(BUCKET_WORK * self.buckets.len() as f64 + JOIN_WORK as f64 * joins)
    }

    /// The probability of each number of components, from 0. If the question is whether all is connected, 2 means more.
    pub fn components(&self, model: &Model, question: Question, budget: &Budget) -> Result<Vec<Wide>> {
        let mut passes = Passes::up(self, model, question, budget)?;
        let mut by_count =
            budget.filled(if question == Question::Connected { 3 } else { self.buckets.len() }, Wide::ZERO)?;
        for (state, weight) in passes.below.pop().unwrap_or_default() {
            by_count[state.completed as usize + 1] += weight;
        }
        Ok(by_count)
    }

    /// For each node that the question is about, the chance that the source reaches it.
    pub fn reach(&self, model: &Model, question: Question, budget: &Budget) -> Result<Vec<Chance>> {
        let mut passes = Passes::up(self, model, question, budget)?;
        let mut chances = budget.filled(model.graph.nodes, Chance::CERTAIN)?;
        // The root's children share only the source, and so are nothing to one another.
        let tops = self.children[model.graph.nodes].iter().filter(|&&top| self.buckets[top as usize].is_wanted);
        passes.pending = budget.collect(tops.map(|&top| (top as usize, nothing())))?;
        while let Some((position, above)) = passes.pending.pop() {
            let (Bucket { node, slot, .. }, children) = (self.buckets[position], &self.children[position]);
            let around = passes.with_edges(above, position)?;
            passes.hand_down(&around, children)?;
            let whole = passes.with_buckets(&around, children)?;
            let side = |is_reached| whole.iter().filter(|it| it.0.is_reached(slot) == is_reached).map(|it| it.1).sum();
            chances[node as usize] = Chance::from_odds(side(true), side(false)).unwrap_or(Chance::IMPOSSIBLE);
        }
        Ok(chances)
    }
}

struct Passes<'a> {
    tree: &'a Buckets,
    model: &'a Model,
    ignores_ways: bool,
    tables: Tables,
    /// For each bucket, the table of its edges and of all below it.
    below: Vec<Table>,
    /// Buckets that the pass down is yet to visit, each with the table of all that is not below it.
    pending: Vec<(usize, Table)>,
    budget: &'a Budget<'a>,
}

impl<'a> Passes<'a> {
    fn up(tree: &'a Buckets, model: &'a Model, question: Question, budget: &'a Budget) -> Result<Self> {
        let (tables, is_counting) = (Tables::new(question == Question::Connected), question.source().is_none());
        let mut this =
            Self { tree, model, ignores_ways: is_counting, tables, below: Vec::new(), pending: Vec::new(), budget };
        budget.grow(&mut this.below, tree.buckets.len())?;
        for (position, &Bucket { slot, separator, .. }) in tree.buckets.iter().enumerate() {
            let children = &tree.children[position];
            let table = this.with_buckets(&nothing(), children)?;
            let table = this.with_edges(table, position)?;
            let leave =
                |state: State| if is_counting && slot != 0 { state.counting(slot) } else { state }.within(separator);
            this.below.push(this.tables.map(&table, leave, budget)?);
            if is_counting {
                children.iter().for_each(|&child| this.below[child as usize] = Table::new());
            }
        }
        Ok(this)
    }

    fn with_edges(&mut self, mut table: Table, position: usize) -> Result<Table> {
        for edge in self.tree.edges[position].iter().map(|&edge| &self.model.graph.edges[edge as usize]) {
            let [from, to] = [edge.from, edge.to].map(|node| self.tree.slots[node as usize]);
            let way = if self.ignores_ways { Way::Both } else { edge.way };
            table = self.tables.join(&table, &of_edge(from, to, way, edge.label.chances[0]), self.budget)?;
        }
        Ok(table)
    }

    fn with_buckets(&mut self, table: &Table, buckets: &[u32]) -> Result<Table> {
        let mut joined: Option<Table> = None;
        for &bucket in buckets {
            joined =
                Some(self.tables.join(joined.as_ref().unwrap_or(table), &self.below[bucket as usize], self.budget)?);
        }
        joined.map_or_else(|| self.budget.collect(table.iter().copied()), Ok)
    }

    /// Gives each of some siblings the table of all but itself. Halving them keeps the recursion shallow.
    fn hand_down(&mut self, around: &Table, siblings: &[u32]) -> Result<()> {
        if let &[only] = siblings {
            let Bucket { separator, is_wanted, .. } = self.tree.buckets[only as usize];
            if is_wanted {
                self.pending
                    .push((only as usize, self.tables.map(around, |state| state.within(separator), self.budget)?));
            }
            return Ok(());
        }
        let (left, right) = siblings.split_at(siblings.len() / 2);
        for (half, other) in [(left, right), (right, left)] {
            if half.iter().any(|&sibling| self.tree.buckets[sibling as usize].is_wanted) {
                let around = self.with_buckets(around, other)?;
                self.hand_down(&around, half)?;
            }
        }
        Ok(())
    }
}
