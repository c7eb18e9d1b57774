//! An upper bound on a path, from the tree of walks that never turn straight back. By Harris's inequality, the ways on
//! from a node all fail at least as often as if they were independent. It is close where paths are rare and cycles long.

use super::method::{Ends, Method, Progress, range};
use crate::budget::Budget;
use crate::error::Result;
use crate::graph::model::Model;
use crate::graph::steps::{self, Step, Steps};
use crate::number::{Chance, Interval, Wide};

/// The passes end with one in which no bound falls by this share.
const SETTLED: f64 = 1e-6;

pub struct Unrolled {
    ends: Ends,
    steps: Steps,
    /// For each edge, its greatest chance under any causes.
    chances: Vec<Chance>,
    /// For each edge and each of its two ends: a bound on a path from there to the target, without that edge.
    onward: Vec<[Chance; 2]>,
    passes: usize,
}

impl Unrolled {
    pub fn new(model: &Model, ends: Ends, budget: &Budget) -> Result<Self> {
        let edges = &model.graph.edges;
        let chances = budget.collect(edges.iter().map(|edge| range(edge.label.chances.iter().copied()).high))?;
        let onward = budget.filled(edges.len(), [Chance::CERTAIN; 2])?;
        Ok(Self { ends, steps: steps::along(&model.graph, budget)?, chances, onward, passes: 0 })
    }

    fn by_way_of(&self, node: u32, step: Step) -> Chance {
        let onward = self.onward[step.edge as usize][usize::from(step.to > node)];
        if step.to == node { Chance::IMPOSSIBLE } else { self.chances[step.edge as usize].and_sidewise(onward) }
    }
}

fn either(a: Chance, b: Chance) -> Chance {
    !(!a).and_sidewise(!b)
}

impl Method for Unrolled {
    fn step(&mut self, model: &Model, budget: &Budget) -> Result<Progress> {
        let nodes = model.graph.nodes as u32;
        let (mut from_node, mut before) = (budget.filled(nodes as usize, Chance::CERTAIN)?, Vec::new());
        let mut has_fallen = false;
        let mut lower = |bound: &mut Chance, new: Chance| {
            has_fallen |= new.yes < bound.yes * Wide::new(1.0 - SETTLED);
            *bound = Chance { yes: bound.yes.min(new.yes), no: bound.no.max(new.no) };
        };
        self.passes += 1;
        // Passes go up and down in turn, since nodes tend to be numbered along the paths.
        for node in (0..nodes).map(|index| if self.passes.is_multiple_of(2) { index } else { nodes - 1 - index }) {
            let steps = &self.steps[node as usize];
            budget.spend(4 + 24 * steps.len())?;
            if node == self.ends.target {
                continue;
            }
            let rounding = 8.0 * f64::EPSILON * (2 + steps.len()) as f64;
            let rounded = |chance| Interval::point(chance).widened(rounding, 0.0).high;
            let mut any = Chance::IMPOSSIBLE;
            before.clear();
            budget.grow(&mut before, steps.len())?;
            for &step in steps {
                let own = self.by_way_of(node, step);
                before.push((any, own));
                any = either(any, own);
            }
            from_node[node as usize] = rounded(any);
            let mut after = Chance::IMPOSSIBLE;
            for (step, &(before, own)) in steps.iter().zip(&before).rev() {
                let others = if node == self.ends.source { Chance::IMPOSSIBLE } else { rounded(either(before, after)) };
                lower(&mut self.onward[step.edge as usize][usize::from(node > step.to)], others);
                after = either(after, own);
            }
        }
        // The arcs into a node are not among its steps.
        for (edge, onward) in model.graph.edges.iter().zip(&mut self.onward) {
            budget.spend(2)?;
            let bound = if edge.to == self.ends.source { Chance::IMPOSSIBLE } else { from_node[edge.to as usize] };
            lower(&mut onward[usize::from(edge.to > edge.from)], bound);
        }
        let bounds = Interval { low: Chance::IMPOSSIBLE, high: from_node[self.ends.source as usize] };
        Ok(Progress { bounds, is_last: !has_fallen })
    }
}
