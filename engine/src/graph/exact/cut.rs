//! Cuts a graph at its articulation points. Blocks without causes are independent, and are solved apart. The others, the
//! *tangle*, are solved as one graph.

use smallvec::SmallVec;

use super::reduce::reduce;
use super::{Outcomes, Solver, chance_of, outcomes_of};
use crate::budget::Budget;
use crate::collections::UnionFind;
use crate::error::Result;
use crate::graph::blocks::BlockTree;
use crate::graph::model::{Causes, Model, Presence};
use crate::graph::question::Question;
use crate::graph::relevance::{arcs_of, blocks_on_the_way, drop_dead_ends, spread};
use crate::graph::types::{Edge, Graph, Way};
use crate::number::{Chance, Wide};

const UNNUMBERED: u32 = u32::MAX;

pub fn answer(model: &Model, question: Question, solver: &mut Solver, budget: &Budget) -> Result<Outcomes> {
    let (mut graph, classes) = contract(&model.graph, question, budget)?;
    let terminals: SmallVec<[u32; 4]> = question.terminals().iter().map(|&node| classes[node as usize]).collect();
    let question = question.about(&terminals);
    drop_dead_ends(&mut graph, question, budget)?;
    let roots = question.source().map_or(0..graph.nodes as u32, |source| source..source + 1);
    let tree = BlockTree::new(&graph, roots, budget)?;
    let (numbers, merged) = (budget.filled(graph.nodes, UNNUMBERED)?, UnionFind::new(graph.nodes, budget)?);
    let mut parts = Parts { graph: &graph, causes: &model.causes, numbers, nodes: Vec::new(), merged, solver, budget };
    match question {
        Question::Path { source, target } => Ok(outcomes_of(parts.path(&tree, source, target)?).into()),
        Question::Each { source } => {
            let chances = parts.each(&tree, source)?;
            budget.collect(classes.iter().flat_map(|&class| outcomes_of(chances[class as usize])))
        }
        Question::Jointly { source, targets } => parts.jointly(&tree, source, targets),
        Question::Connected => Ok(outcomes_of(parts.connected(&tree)?).into()),
        Question::Components => {
            let mut by_count = budget.filled(model.graph.nodes + 1, Wide::ZERO)?;
            by_count[least_components(&graph, budget)?..]
                .iter_mut()
                .zip(parts.splits(&tree)?)
                .for_each(|(a, b)| *a = b);
            Ok(by_count)
        }
    }
}

/// Merges the nodes that are certain to fare alike, and drops loops and impossible edges. Gives each node's new number.
fn contract(graph: &Graph<Presence>, question: Question, budget: &Budget) -> Result<(Graph<Presence>, Vec<u32>)> {
    let mut classes = UnionFind::new(graph.nodes, budget)?;
    let certain = graph.edges.iter().filter(|edge| edge.label.chances.iter().all(|chance| chance.no.is_zero()));
    let mut has_certain_arcs = false;
    budget.spend(2 * graph.edges.len())?;
    for edge in certain.clone() {
        if edge.way == Way::Both || question.source().is_none() {
            classes.union(edge.from as usize, edge.to as usize);
        } else {
            has_certain_arcs = true;
        }
    }
    if let Some(source) = question.source().filter(|_| has_certain_arcs) {
        let is_reached = spread(graph.nodes, certain.flat_map(arcs_of), &[source], None, budget)?;
        for node in (0..graph.nodes).filter(|&node| is_reached[node]) {
            classes.union(source as usize, node);
        }
    }
    let (classes, nodes) = classes.into_labels(budget)?;
    let mut edges = Vec::new();
    budget.grow(&mut edges, graph.edges.len())?;
    for edge in &graph.edges {
        budget.spend(2 + edge.label.chances.len())?;
        let (from, to) = (classes[edge.from as usize], classes[edge.to as usize]);
        if from != to && edge.label.chances.iter().any(|chance| !chance.yes.is_zero()) {
            let way = if question.source().is_some() { edge.way } else { Way::Both };
            edges.push(Edge { from, to, way, label: edge.label.clone() });
        }
    }
    Ok((Graph { nodes, edges }, classes))
}

fn least_components<L>(graph: &Graph<L>, budget: &Budget) -> Result<usize> {
    let mut sets = UnionFind::new(graph.nodes, budget)?;
    for edge in &graph.edges {
        budget.spend(2)?;
        sets.union(edge.from as usize, edge.to as usize);
    }
    Ok(sets.into_labels(budget)?.1)
}

fn has_causes(graph: &Graph<Presence>, edges: &[u32]) -> bool {
    edges.iter().any(|&edge| !graph.edges[edge as usize].label.causes.is_empty())
}

struct Parts<'a, 'b> {
    graph: &'a Graph<Presence>,
    causes: &'a Causes,
    /// Each node's number in the last part, and the nodes by those numbers.
    numbers: Vec<u32>,
    nodes: Vec<u32>,
    /// Nodes that are one in later parts, because the blocks between them have been solved.
    merged: UnionFind,
    solver: &'a mut Solver<'b>,
    budget: &'a Budget<'a>,
}

impl Parts<'_, '_> {
    /// Answers a question on some of the edges. Its terminals are distinct.
    fn solve(&mut self, edges: &[u32], question: Question) -> Result<Outcomes> {
        self.nodes.drain(..).for_each(|node| self.numbers[node as usize] = UNNUMBERED);
        let mut number = |node: u32| {
            let node = self.merged.find(node as usize);
            if self.numbers[node] == UNNUMBERED {
                self.numbers[node] = self.nodes.len() as u32;
                self.nodes.push(node as u32);
            }
            self.numbers[node]
        };
        let terminals: SmallVec<[u32; 4]> = question.terminals().into_iter().map(&mut number).collect();
        let (question, budget) = (question.about(&terminals), self.budget);
        let own = edges.iter().map(|&edge| &self.graph.edges[edge as usize]);
        let own =
            budget.collect(own.map(|it| Edge { from: number(it.from), to: number(it.to), ..it.with(&it.label) }))?;
        let (graph, factor) = reduce(&Graph { nodes: self.nodes.len(), edges: own }, question, budget)?;
        let causes = if has_causes(self.graph, edges) { self.causes.map(|&it| it, budget)? } else { Causes::default() };
        let outcomes = (self.solver)(&Model { graph, causes }, question)?;
        Ok(if question == Question::Connected {
            outcomes_of(factor.and(chance_of(&outcomes))).into()
        } else {
            outcomes
        })
    }

    /// The edge of a block that has just one, if that has no cause.
    fn bridge(&self, block: &[u32]) -> Option<(&Edge<Presence>, Chance)> {
        let &[edge] = block else { return None };
        let edge = &self.graph.edges[edge as usize];
        edge.label.causes.is_empty().then(|| (edge, edge.label.chances[0]))
    }

    fn decide(&mut self, block: &[u32], question: Question) -> Result<Chance> {
        self.budget.spend(4)?;
        match self.bridge(block) {
            Some((_, chance)) => Ok(chance),
            None if block.is_empty() => Ok(Chance::CERTAIN),
            None => Ok(chance_of(&self.solve(block, question)?)),
        }
    }

    fn path(&mut self, tree: &BlockTree, source: u32, target: u32) -> Result<Chance> {
        let is_on_the_way = blocks_on_the_way(self.graph, tree, &[target], |_| false, self.budget)?;
        let (mut chance, mut tangle, mut exit) = (Chance::CERTAIN, Vec::new(), target);
        for block in (0..tree.tops.len()).filter(|&block| is_on_the_way[block]) {
            let (edges, entry) = (&tree.edges[block], tree.tops[block]);
            if has_causes(self.graph, edges) {
                tangle.extend(edges);
            } else {
                chance = chance.and(self.decide(edges, Question::Path { source: entry, target: exit })?);
                self.merged.union(entry as usize, exit as usize);
            }
            exit = entry;
        }
        if exit != source {
            return Ok(Chance::IMPOSSIBLE);
        }
        Ok(chance.and(self.decide(&tangle, Question::Path { source, target })?))
    }

    fn each(&mut self, tree: &BlockTree, source: u32) -> Result<Vec<Chance>> {
        let graph = self.graph;
        let is_tangled = blocks_on_the_way(graph, tree, &[], |block| has_causes(graph, block), self.budget)?;
        let tangle = self.edges_of(tree, &is_tangled)?;
        let others = (0..tree.tops.len()).rev().filter(|&block| !is_tangled[block]);
        let mut chances = self.budget.filled(graph.nodes, Chance::IMPOSSIBLE)?;
        chances[source as usize] = Chance::CERTAIN;
        for (edges, top) in [(&tangle[..], source)].into_iter().chain(others.map(|it| (&tree.edges[it], tree.tops[it])))
        {
            self.budget.spend(4)?;
            let entered = chances[top as usize];
            if let Some((edge, chance)) = self.bridge(edges) {
                chances[if edge.from == top { edge.to } else { edge.from } as usize] = entered.and(chance);
            } else if !edges.is_empty() {
                let outcomes = self.solve(edges, Question::Each { source: top })?;
                for (&node, outcomes) in self.nodes.iter().zip(outcomes.chunks(2)).skip(1) {
                    chances[node as usize] = entered.and(chance_of(outcomes));
                }
            }
        }
        Ok(chances)
    }

    fn jointly(&mut self, tree: &BlockTree, source: u32, targets: &[u32]) -> Result<Outcomes> {
        let edges = self.edges_of(tree, &blocks_on_the_way(self.graph, tree, targets, |_| false, self.budget)?)?;
        let mut distinct: Vec<u32> = targets.iter().copied().filter(|&target| target != source).collect();
        distinct.sort_unstable();
        distinct.dedup();
        let outcomes = self.solve(&edges, Question::Jointly { source, targets: &distinct })?;
        let mut by_mask = self.budget.filled(1 << targets.len(), Wide::ZERO)?;
        for (mask, outcome) in outcomes.into_iter().enumerate() {
            self.budget.spend(4 * targets.len())?;
            let is_reached = |target| distinct.binary_search(target).ok().is_none_or(|bit| mask >> bit & 1 != 0);
            by_mask[targets.iter().rev().fold(0, |mask, target| mask << 1 | usize::from(is_reached(target)))] = outcome;
        }
        Ok(by_mask)
    }

    fn edges_of(&self, tree: &BlockTree, is_chosen: &[bool]) -> Result<Vec<u32>> {
        self.budget.collect(tree.edges.iter().zip(is_chosen).filter(|it| *it.1).flat_map(|it| it.0).copied())
    }

    /// Visits each block without causes, and then the tangle, as a connected graph in which those blocks are points.
    fn for_each_part(
        &mut self,
        tree: &BlockTree,
        mut visit: impl FnMut(&mut Self, &[u32]) -> Result<()>,
    ) -> Result<()> {
        let (graph, mut tangle) = (self.graph, Vec::<u32>::new());
        for block in tree.edges.iter() {
            if has_causes(graph, block) { tangle.extend(block) } else { visit(self, block)? }
        }
        if tangle.is_empty() {
            return Ok(());
        }
        let mut joined = UnionFind::new(graph.nodes, self.budget)?;
        for block in tree.edges.iter() {
            self.budget.spend(4 * block.len())?;
            let is_solved = !has_causes(graph, block);
            for edge in block.iter().map(|&edge| &graph.edges[edge as usize]) {
                joined.union(edge.from as usize, edge.to as usize);
                if is_solved {
                    self.merged.union(edge.from as usize, edge.to as usize);
                }
            }
        }
        for root in (0..graph.nodes).filter(|&node| joined.find(node) == node) {
            self.merged.union(0, root);
        }
        visit(self, &tangle)
    }

    fn connected(&mut self, tree: &BlockTree) -> Result<Chance> {
        if least_components(self.graph, self.budget)? > 1 {
            return Ok(Chance::IMPOSSIBLE);
        }
        let mut chance = Chance::CERTAIN;
        self.for_each_part(tree, |this, edges| {
            this.decide(edges, Question::Connected).map(|it| chance = chance.and(it))
        })?;
        Ok(chance)
    }

    /// The probability of each number of components beyond the least, which is a sum over the parts.
    fn splits(&mut self, tree: &BlockTree) -> Result<Vec<Wide>> {
        let (mut total, mut next, budget) = (vec![Wide::ONE], Vec::new(), self.budget);
        budget.foresee((tree.tops.len() as f64).powi(2) / 2.0)?;
        self.for_each_part(tree, |this, edges| {
            let own = match this.bridge(edges) {
                Some((_, chance)) => vec![Wide::ZERO, chance.yes, chance.no],
                None => this.solve(edges, Question::Components)?,
            };
            budget.refill(&mut next, total.len() + own.len() - 2, Wide::ZERO)?;
            for (splits, &weight) in own[1..].iter().enumerate() {
                budget.spend(total.len())?;
                next[splits..].iter_mut().zip(&total).for_each(|(sum, &before)| *sum += before * weight);
            }
            std::mem::swap(&mut total, &mut next);
            Ok(())
        })?;
        Ok(total)
    }
}
