//! An account of a condition or a number, from the same planner that the exact questions use.

use super::dense::Axis;
use super::distribution::Subject;
use super::graphs::graph_of;
use super::plan::Step;
use super::race::is_out_of_reach;
use super::solver::Solver;
use crate::budget::Budget;
use crate::error::Result;
use crate::formula::Lit;
use crate::graph::{self, Graph};
use crate::program::{Child, Edge, Number, Program};

/// The work that planning may take, beyond what is linear.
const PLANNING: u64 = 1 << 26;

/// A few lines, not indented.
pub fn explain(program: &mut Program, root: Edge, budget: &Budget) -> Result<Vec<String>> {
    let root = match root {
        Edge::Condition(condition) => Edge::Condition(program.normalise([condition], budget)?[0]),
        Edge::Number(x) => {
            let x = Subject::new(program, x, Lit::TRUE, budget)?.x;
            Edge::Number(program.case(x.defined, x.value, Number::NULL, budget)?)
        }
    };
    let mut solver = Solver::new(program, budget);
    if let Some(lines) = solver.describe_graphs(root)? {
        return Ok(lines);
    }
    let allowance = PLANNING + solver.linear_work([root.child()])?;
    match solver.attempt(allowance, |solver| solver.describe(root)) {
        Ok(Some(lines)) => Ok(lines),
        Err(error) if !is_out_of_reach(&error) => Err(error),
        _ => Ok(vec![
            "->  Search  (no small plan was found)".into(),
            "      This may not finish. Use approx_conf, quantile_of or samples_of.".into(),
        ]),
    }
}

impl Solver<'_> {
    /// The largest graph beneath `root` decides the cost, so the others are only counted.
    fn describe_graphs(&mut self, root: Edge) -> Result<Option<Vec<String>>> {
        let (program, budget) = (&*self.program, self.budget);
        let nodes = self.walk.nodes(program, root.child(), budget)?;
        let graphs = nodes.iter().filter_map(|&index| graph_of(program, Child::Node(index as usize)));
        let count = graphs.clone().count();
        let Some((property, edges)) = graphs.max_by_key(|graph| graph.1.len()) else { return Ok(None) };
        let graph = Graph::of(budget.collect(edges.iter().copied())?);
        let mut lines = Vec::from_iter((count > 1).then(|| format!("Graphs: {count}, of which the largest is")));
        let is_entangled = matches!(root, Edge::Condition(condition) if self.is_entangled(&[condition])?);
        match self.attempt(PLANNING + 256 * graph.edges.len() as u64, |solver| solver.model(&graph))?.flatten() {
            Some(model) if !is_entangled => lines.extend(graph::explain(&model, property.question(), budget)?),
            _ => lines.extend([
                "->  Eliminate nodes  (the edges share too much, with one another or with the rest)".into(),
                "      This may not finish. Use approx_conf.".into(),
            ]),
        }
        Ok(Some(lines))
    }

    fn describe(&mut self, root: Edge) -> Result<Vec<String>> {
        if let Edge::Condition(condition) = root
            && self.booleans.includes(self.program, condition, self.budget)?
        {
            return Ok(vec!["->  Plain gates  (no comparison needs a distribution)".into()]);
        }
        let (top, items) = self.open(&[root], &[])?;
        let mut lines = vec![format!("->  Joint distribution  (folds={} terms={})", top.monoids.len(), items.len())];
        let plan = self.compile(&top.monoids, items)?;
        let Some(Step::Product(coins, parts)) = plan.steps.last() else { unreachable!("a plan ends in a product") };
        let parts = parts.len() + coins.iter().map(|coins| coins.odds.len()).sum::<usize>();
        lines.push(match Axis::choose(&plan, self.budget)? {
            Some(axis) => {
                format!("      ->  Convolve on a grid  (independent parts={parts} points={})", axis.span + 1.0)
            }
            None => format!("      ->  Convolve lists of values  (independent parts={parts})"),
        });
        let branches = plan.steps.iter().filter(|step| matches!(step, Step::Mixture(_))).count();
        lines.extend(
            (branches > 0).then(|| format!("            ->  Branch on what rows share  (branchings={branches})")),
        );
        Ok(lines)
    }
}
