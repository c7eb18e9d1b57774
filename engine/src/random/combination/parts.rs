//! Takes a condition apart down to its graphs, and puts the bounds on the parts together.

use rustc_hash::FxHashMap;

use super::leaf::Leaf;
use crate::collections::Lists;
use crate::error::Result;
use crate::formula::Lit;
use crate::number::{Chance, Interval, Wide};
use crate::program::{Assignment, Child, Edge, Node, Program};
use crate::random::boolean::flat_chance;
use crate::random::graphs::is_graph;
use crate::random::inequalities::SLACK;
use crate::random::links::Links;
use crate::random::solver::Solver;

/// The gates and branches that are looked through, one beneath another.
const DEEPEST: usize = 16;

/// A branch copies a graph, so there are only this many.
const MOST_BRANCHES: usize = 15;

/// A part, or its negation.
#[derive(Clone, Copy)]
pub struct Input {
    part: usize,
    is_negated: bool,
}

impl Input {
    /// Its bounds, from those of all the parts.
    pub fn among(self, all: &[Interval]) -> Interval {
        all[self.part].negated_if(self.is_negated)
    }
}

enum Part {
    Known(Interval),
    Leaf(usize),
    /// Conjunctions.
    Independent(Vec<Input>),
    Overlapping(Vec<Input>),
    /// Exclusive cases that cover all worlds, with their probabilities.
    Cases(Vec<(Wide, Input)>),
}

#[derive(Default)]
pub struct Parts {
    /// Inputs come first.
    parts: Vec<Part>,
    pub leaves: Vec<Leaf>,
    known: FxHashMap<Lit, usize>,
    branches: usize,
    /// Whether a graph has no bounds of its own, or overlaps with something: either way, the bounds may stay apart.
    pub is_loose: bool,
}

pub fn links(conditions: &[Lit], solver: &mut Solver) -> Result<Links> {
    let parts = conditions.iter().map(|&condition| [Child::of_condition(condition), None]);
    Links::of(solver.program, parts, &mut solver.marks, solver.budget)
}

/// The nodes beneath some conditions, without looking into graphs.
fn top(conditions: &[Lit], solver: &mut Solver) -> Result<Vec<u32>> {
    let (program, roots) = (&*solver.program, conditions.iter().filter_map(|&it| Child::of_condition(it)));
    solver.walk.nodes_above(program, roots, |index| is_graph(program, Child::Node(index)), solver.budget)
}

fn has_graph(condition: Lit, solver: &mut Solver) -> Result<bool> {
    Ok(top(&[condition], solver)?.iter().any(|&index| is_graph(solver.program, Child::Node(index as usize))))
}

impl Parts {
    pub fn count(&self) -> usize {
        self.parts.len()
    }

    fn push(&mut self, part: Part) -> Input {
        self.parts.push(part);
        Input { part: self.parts.len() - 1, is_negated: false }
    }

    pub fn add(&mut self, condition: Lit, depth: usize, solver: &mut Solver) -> Result<Input> {
        let (is_negated, condition) = (condition.is_negated(), condition.positive());
        if let Some(&part) = self.known.get(&condition) {
            return Ok(Input { part, is_negated });
        }
        let part = if let Some(chance) = flat_chance(solver.program, condition, solver.budget)? {
            Part::Known(Interval::point(chance).widened(if condition.is_constant() { 0.0 } else { SLACK }, 0.0))
        } else if depth < DEEPEST
            && matches!(solver.program.node(condition.index()), Node::And(_))
            && has_graph(condition, solver)?
        {
            let narrowed = solver.narrowed(condition, Lit::TRUE)?;
            self.conjunction(narrowed, depth + 1, solver)?
        } else {
            let leaf = Leaf::new(condition, solver)?;
            self.is_loose |= leaf.is_loose && has_graph(condition, solver)?;
            self.leaves.push(leaf);
            Part::Leaf(self.leaves.len() - 1)
        };
        let part = self.push(part).part;
        self.known.insert(condition, part);
        Ok(Input { part, is_negated })
    }

    fn conjunction(&mut self, condition: Lit, depth: usize, solver: &mut Solver) -> Result<Part> {
        let conjuncts = solver.budget.collect(solver.program.conjuncts(&condition).iter().copied())?;
        let Links { labels, components, .. } = links(&conjuncts, solver)?;
        let pairs = labels.iter().map(|&label| label as usize).zip(0u32..);
        let mut factors = Vec::new();
        for group in Lists::grouped(components, pairs, solver.budget)?.iter() {
            let group = solver.budget.collect(group.iter().map(|&index| conjuncts[index as usize]))?;
            factors.push(self.overlap(&group, depth, solver)?);
        }
        Ok(Part::Independent(factors))
    }

    /// The conjunction of conditions that depend on one another.
    fn overlap(&mut self, group: &[Lit], depth: usize, solver: &mut Solver) -> Result<Input> {
        let (mut with_graphs, mut plain) = (Vec::new(), Vec::new());
        for &condition in group {
            (if has_graph(condition, solver)? { &mut with_graphs } else { &mut plain }).push(condition);
        }
        if !plain.is_empty() {
            with_graphs.push(solver.program.and(plain, solver.budget)?);
        }
        if let [only] = with_graphs[..] {
            return self.add(only, depth, solver);
        }
        let part = match self.pivot(group, solver)? {
            Some(outcome) => {
                let all = solver.program.and(group.iter().copied(), solver.budget)?;
                self.cases(all, outcome, depth, solver)?
            }
            None => {
                self.is_loose = true;
                let inputs = with_graphs.into_iter().map(|condition| self.add(condition, depth, solver));
                Part::Overlapping(inputs.collect::<Result<_>>()?)
            }
        };
        Ok(self.push(part))
    }

    /// A variable outside the graphs that is also inside one, or beneath two of `group`, if it has room to branch.
    fn pivot(&self, group: &[Lit], solver: &mut Solver) -> Result<Option<usize>> {
        let (mut outside, mut parts) = (Vec::new(), Vec::new());
        let mut note = |child| outside.extend(matches!(child, Child::Outcome(_)).then_some(child));
        group.iter().filter_map(|&condition| Child::of_condition(condition)).for_each(&mut note);
        for index in top(group, solver)?.into_iter().map(|index| index as usize) {
            match solver.program.node(index) {
                Node::Graph(..) => parts.push(Child::Node(index)),
                node => node.for_each_child(&mut note),
            }
        }
        let graphs = parts.len();
        solver.budget.grow(&mut parts, outside.len())?;
        parts.extend(outside);
        let each = parts.iter().map(|&part| [Some(part), None]);
        let contacts = Links::of(solver.program, each, &mut solver.marks, solver.budget)?.contacts;
        let variables = &solver.program.variables;
        let shared = parts.iter().zip(contacts).skip(graphs).filter_map(|(part, contacts)| match *part {
            Child::Outcome(outcome) if contacts > 0 => Some(variables.variable_of(outcome)),
            _ => None,
        });
        Ok(shared.into_iter().find(|&variable| self.branches + variables.outcomes_of(variable).len() <= MOST_BRANCHES))
    }

    fn cases(&mut self, condition: Lit, variable: usize, depth: usize, solver: &mut Solver) -> Result<Part> {
        let (outcomes, mut cases) = (solver.program.variables.outcomes_of(variable), Vec::new());
        self.branches += outcomes.len();
        for outcome in outcomes.map(Some).chain([None]) {
            let weight = probability(solver.program, variable, outcome);
            if weight > 0.0 {
                let (assignment, mut term) =
                    (Assignment::Variable(variable, outcome), [Edge::Condition(condition).as_term()]);
                solver.substitution.apply(solver.program, &assignment, &mut term, solver.budget)?;
                cases.push((Wide::new(weight), self.add(term[0].when, depth, solver)?));
            }
        }
        Ok(Part::Cases(cases))
    }

    pub fn evaluate(&self) -> Vec<Interval> {
        let mut all: Vec<Interval> = Vec::with_capacity(self.parts.len());
        for part in &self.parts {
            let of = |input: &Input| input.among(&all);
            let rounded = |bounds: Option<Interval>, inputs: usize| {
                bounds.unwrap_or(Interval::UNKNOWN).widened(8.0 * f64::EPSILON * inputs as f64, 0.0)
            };
            all.push(match part {
                Part::Known(bounds) => *bounds,
                Part::Leaf(leaf) => self.leaves[*leaf].bounds,
                Part::Independent(inputs) => rounded(inputs.iter().map(of).reduce(Interval::and), inputs.len()),
                Part::Overlapping(inputs) => rounded(inputs.iter().map(of).reduce(frechet), inputs.len()),
                Part::Cases(cases) => {
                    rounded(Some(Interval::mixture(cases.iter().map(|(weight, it)| (*weight, of(it))))), cases.len())
                }
            });
        }
        all
    }
}

fn probability(program: &Program, variable: usize, outcome: Option<usize>) -> f64 {
    outcome.map_or(program.variables.other(variable), |outcome| program.variables.odds(Lit::variable(outcome)).0)
}

/// On the conjunction of two events, however they depend on one another.
fn frechet(a: Interval, b: Interval) -> Interval {
    let less = |yes: Wide, no: Wide| yes.reduced_by(SLACK).saturating_sub(no);
    let yes = less(a.low.yes, b.low.no).max(less(b.low.yes, a.low.no));
    Interval {
        low: Chance { yes, no: (a.low.no + b.low.no).min(Wide::ONE) },
        high: Chance { yes: a.high.yes.min(b.high.yes), no: a.high.no.max(b.high.no) },
    }
}
