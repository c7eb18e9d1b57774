//! A condition that is not taken apart. A graph has bounds of its own; and now and then any is tried exactly.

use crate::error::Result;
use crate::formula::Lit;
use crate::graph::{Bounds, Graph, Property};
use crate::number::Interval;
use crate::program::{Child, Node};
use crate::random::inequalities::{Effort, SLACK, between};
use crate::random::race::is_out_of_reach;
use crate::random::solver::Solver;

const GROWTH: u64 = 3;
const SMOOTHED_WIDTH: f64 = 1e-3;

pub struct Leaf {
    condition: Lit,
    graph: Option<Box<Bounds>>,
    /// Whether it lacks bounds of its own that can be expected to come close.
    pub is_loose: bool,
    pub bounds: Interval,
    spent: u64,
    /// For the next try at the exact chance, unless that is left to others or is out of reach.
    allowance: Option<u64>,
}

impl Leaf {
    pub fn new(condition: Lit, solver: &mut Solver) -> Result<Self> {
        let (budget, mut graph, mut is_loose) = (solver.budget, None, true);
        if let Node::Graph(property, edges) = solver.program.node(condition.index()) {
            let labelled = Graph::of(budget.collect(edges.iter().copied())?);
            if let Some(model) = solver.model(&labelled)? {
                is_loose = property == Property::Connected && !model.causes.is_empty();
                graph = Some(Box::new(match property {
                    Property::Path(target) => Bounds::on_reach(model, 0, target, budget)?,
                    _ => Bounds::on_connected(model, budget)?,
                }));
            }
        }
        let allowance = Some(solver.linear_work([Child::of_condition(condition)])?);
        Ok(Self { condition, graph, is_loose, bounds: Interval::UNKNOWN, spent: 0, allowance })
    }

    pub fn leave_exact_to_others(&mut self) {
        self.allowance = None;
    }

    pub fn can_improve(&self) -> bool {
        self.graph.is_some() || self.allowance.is_some()
    }

    /// How wide the bounds are beside their rarer side, for the work that they have had.
    pub fn promise(&self) -> f64 {
        let rarer = self.bounds.high.yes.min(self.bounds.low.no);
        if rarer.is_zero() { 0.0 } else { (self.bounds.width() / rarer).to_f64() / (1 + self.spent) as f64 }
    }

    pub fn step(&mut self, solver: &mut Solver) -> Result<()> {
        let start = solver.budget.spent();
        let is_due = |allowance: &u64| self.graph.is_none() || self.spent / 2 >= *allowance;
        if let Some(allowance) = self.allowance.filter(is_due) {
            self.try_exact(allowance, solver)?;
        } else if let Some(graph) = &mut self.graph {
            graph.step(solver.budget)?;
            self.bounds = self.bounds.intersect(graph.interval());
            self.graph.take_if(|graph| !graph.can_improve());
        }
        self.spent += solver.budget.spent() - start;
        Ok(())
    }

    fn try_exact(&mut self, allowance: u64, solver: &mut Solver) -> Result<()> {
        let condition = self.condition;
        let both_sides = |solver: &mut Solver| solver.chance(condition, Lit::TRUE, |it| it.yes.min(it.no));
        match solver.attempt_aside(allowance, both_sides) {
            Ok(Some(chance)) => {
                (self.bounds, self.graph, self.allowance) = (Interval::point(chance).widened(SLACK, 0.0), None, None);
                return Ok(());
            }
            Ok(None) => self.allowance = allowance.checked_mul(GROWTH),
            Err(error) if is_out_of_reach(&error) => self.allowance = None,
            Err(error) => return Err(error),
        }
        let effort = Effort { allowance, width: SMOOTHED_WIDTH };
        let found = solver.inequalities(condition, Lit::TRUE, effort)?;
        self.bounds = found.map_or(self.bounds, |[low, high]| self.bounds.intersect(between(low, high)));
        Ok(())
    }
}
