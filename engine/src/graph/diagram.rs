//! A sweep as a reduced ordered decision diagram over a graph's edges.

use rustc_hash::FxHashMap;

use super::blocks::BlockTree;
use super::model::{Causes, Model, Presence};
use super::order::edge_order;
use super::question::Question;
use super::relevance::{blocks_on_the_way, drop_dead_ends};
use super::sweep::{Course, FIRST_STATE, Moves, Successor, Sweep, YES};
use super::types::Graph;
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::number::Chance;

/// Its nodes are numbered from 0: first the leaves, and then the decisions, each after its children.
#[derive(Clone, Debug, Default)]
pub struct Diagram {
    /// A leaf's number is its answer: 0 for no and 1 for yes, or a number of components.
    pub leaves: u32,
    pub decisions: Vec<Decision>,
    pub root: u32,
    /// The edges that may be decided on, in the order that every path from the root meets them.
    pub order: Vec<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Decision {
    pub edge: u32,
    pub absent: u32,
    pub present: u32,
}

/// The diagram for a path, for all nodes being connected, or for the number of components.
pub fn diagram<L>(graph: &Graph<L>, question: Question, budget: &Budget) -> Result<Diagram> {
    let numbered = budget.collect(graph.edges.iter().zip(0..).map(|(edge, index)| edge.with(index)))?;
    let mut own = Graph { nodes: graph.nodes, edges: numbered };
    own.edges.retain(|edge| edge.from != edge.to);
    let mut is_isolated = budget.filled(graph.nodes, true)?;
    own.edges.iter().flat_map(|edge| [edge.from, edge.to]).for_each(|node| is_isolated[node as usize] = false);
    let isolated = is_isolated.iter().filter(|&&is_isolated| is_isolated).count() as u32;
    let constant = |answer: bool| Ok(Diagram { leaves: 2, root: answer.into(), ..Diagram::default() });
    match question {
        Question::Path { source, target } if source == target => return constant(true),
        Question::Path { source, target } => {
            drop_dead_ends(&mut own, question, budget)?;
            let tree = BlockTree::new(&own, [source], budget)?;
            let is_on_the_way = blocks_on_the_way(&own, &tree, &[target], |_| false, budget)?;
            let kept = tree.edges.iter().zip(is_on_the_way).filter(|it| it.1).flat_map(|it| it.0);
            own.edges = budget.collect(kept.map(|&edge| own.edges[edge as usize]))?;
        }
        Question::Connected if graph.nodes <= 1 || isolated > 0 => return constant(graph.nodes <= 1),
        Question::Connected | Question::Components => {}
        Question::Each { .. } | Question::Jointly { .. } => {
            return Err(Error::argument("a decision diagram is for a path to one target"));
        }
    }
    let edges = budget.collect(own.edges.iter().map(|edge| edge.with(Presence::independent(Chance::new(0.5)))))?;
    let model = Model { graph: Graph { nodes: graph.nodes, edges }, causes: Causes::default() };
    let order = edge_order(&model, question, f64::INFINITY, budget)?;
    budget.foresee(order.estimate.least_work())?;
    let course = Course::new(&model, &order.edges, question, budget)?;
    let mut diagram = Diagram {
        leaves: if question == Question::Components { graph.nodes as u32 + 1 } else { 2 },
        order: budget.collect(order.edges.iter().map(|&edge| own.edges[edge as usize].label))?,
        ..Diagram::default()
    };
    diagram.fill(&course, (question == Question::Components).then_some(isolated), budget)?;
    Ok(diagram)
}

/// The moves of one step.
struct Level {
    successors: Vec<[Successor; 2]>,
    /// How many numbers of completed components a state may have before it.
    counts: usize,
}

impl Diagram {
    /// Sweeps, and then merges equal decisions from the last edge up. `isolated` is given if components are counted.
    fn fill(&mut self, course: &Course, isolated: Option<u32>, budget: &Budget) -> Result<()> {
        let (mut sweep, mut levels, mut counts) = (Sweep::new(course)?, Vec::new(), 1);
        budget.grow(&mut levels, self.order.len())?;
        while let Some(step) = sweep.step() {
            let mut moves = Moves::default();
            sweep.advance(&mut moves, budget)?;
            levels.push(Level { successors: moves.successors, counts });
            counts += [step.from, step.to].iter().filter(|end| isolated.is_some() && end.leaves()).count();
        }
        // The diagram's node for each state and count of the layer below.
        let mut below = budget.filled(sweep.size() * counts, 0)?;
        if let Some(isolated) = isolated {
            below[FIRST_STATE * counts..].iter_mut().zip(isolated..).for_each(|(leaf, count)| *leaf = count);
        }
        let (mut above, mut unique) = (Vec::new(), FxHashMap::default());
        for (level, &edge) in levels.into_iter().zip(&self.order).rev() {
            below[YES * counts] = 1;
            budget.refill(&mut above, (FIRST_STATE + level.successors.len()) * level.counts, 0)?;
            budget.reserve(32 * above.len())?;
            unique.clear();
            unique.shrink_to(2 * above.len());
            unique.reserve(above.len());
            for (nodes, successors) in above.chunks_mut(level.counts).skip(FIRST_STATE).zip(level.successors) {
                budget.spend(8 * nodes.len())?;
                budget.grow(&mut self.decisions, nodes.len())?;
                for (count, node) in nodes.iter_mut().enumerate() {
                    let [absent, present] = successors.map(|it| below[it.index() * counts + count + it.completed()]);
                    let decide = || {
                        self.decisions.push(Decision { edge, absent, present });
                        self.leaves + self.decisions.len() as u32 - 1
                    };
                    *node = if absent == present {
                        absent
                    } else {
                        *unique.entry((absent, present)).or_insert_with(decide)
                    };
                }
            }
            std::mem::swap(&mut above, &mut below);
            counts = level.counts;
        }
        self.root = below[FIRST_STATE];
        self.drop_unreachable(budget)
    }

    /// Not every state can have every count.
    fn drop_unreachable(&mut self, budget: &Budget) -> Result<()> {
        let leaves = self.leaves as usize;
        let mut is_used = budget.filled(leaves + self.decisions.len(), false)?;
        is_used[self.root as usize] = true;
        for (index, decision) in self.decisions.iter().enumerate().rev() {
            budget.spend(1)?;
            if is_used[leaves + index] {
                (is_used[decision.absent as usize], is_used[decision.present as usize]) = (true, true);
            }
        }
        let (mut numbers, mut kept) = (budget.collect(0..is_used.len() as u32)?, 0);
        for index in (0..self.decisions.len()).filter(|index| is_used[leaves + index]) {
            budget.spend(2)?;
            let Decision { edge, absent, present } = self.decisions[index];
            self.decisions[kept] =
                Decision { edge, absent: numbers[absent as usize], present: numbers[present as usize] };
            numbers[leaves + index] = (leaves + kept) as u32;
            kept += 1;
        }
        self.decisions.truncate(kept);
        self.root = numbers[self.root as usize];
        Ok(())
    }
}
