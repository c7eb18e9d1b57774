//! What to branch on, in a component of several rows.
//!
//! The *frontier* is the topmost of what two rows share. Given its values the rows are independent, so a pivot is one
//! of its own components, a *cluster*: a variable, or a few nodes through which alone their variables are used.

use rustc_hash::FxHashMap;

use super::links::{Links, Marks};
use super::solver::{Joint, Solver};
use crate::collections::{Lists, sort_by_key};
use crate::error::Result;
use crate::formula::Lit;
use crate::number::{Rational, Wide};
use crate::program::{Assignment, Child, Edge, Value};
use crate::treewidth::{Graph, Heuristic};

/// The most roots whose joint distribution is asked for at once.
pub const MOST_ROOTS: usize = 6;

/// A row that meets more clusters than this makes a decomposition pointless.
const WIDEST_ROW: usize = 24;

const SHARED: u32 = u32::MAX;

pub enum Pivot {
    Variable(usize),
    Cluster(Vec<Child>),
}

/// What each way that a pivot may turn out settles, and its probability.
pub type Cases = Vec<(Assignment, Wide)>;

pub fn is_true(value: Option<&Rational>) -> bool {
    value.is_some_and(|value| !value.is_zero())
}

/// Levels in a recursive bisection. They are kept as the branching goes on, so that the same parts recur.
pub type Ranks = FxHashMap<Child, u32>;

pub struct Frontier {
    pub clusters: Lists<u32>,
    members: Vec<Child>,
    /// The clusters that each row meets.
    pub meetings: Lists<u32>,
}

impl Frontier {
    /// Whether a few branches would part the rows.
    pub fn is_narrow(&self) -> bool {
        self.clusters.len() <= 2 * self.meetings.len() && self.members.iter().all(|it| matches!(it, Child::Outcome(_)))
    }

    pub fn cluster(&self, cluster: usize) -> impl Iterator<Item = Child> {
        self.clusters[cluster].iter().map(|&member| self.members[member as usize])
    }
}

impl Solver<'_> {
    pub fn frontier(&mut self, rows: &[[Option<Child>; 2]]) -> Result<Frontier> {
        let (program, budget, marks) = (&*self.program, self.budget, &mut self.marks);
        let order = self.walk.nodes(program, rows.iter().flatten().flatten().copied(), budget)?;
        let roots = || rows.iter().zip(0u32..).flat_map(|(own, row)| own.iter().flatten().map(move |&it| (it, row)));
        marks.reset(program, budget)?;
        let claim = |marks: &mut Marks, child, row| {
            let mark = if marks.get(program, child).is_none_or(|mark| mark == row) { row } else { SHARED };
            marks.set(program, child, mark);
        };
        roots().for_each(|(root, row)| claim(marks, root, row));
        for &index in order.iter().rev() {
            let row = marks.get(program, Child::Node(index as usize)).expect("parents come first");
            program.node(index as usize).for_each_child(|child| claim(marks, child, row));
        }
        let is_shared = |child| marks.get(program, child) == Some(SHARED);
        let mut edges = budget.collect(roots().filter(|&(root, _)| is_shared(root)))?;
        for &index in &order {
            let node = program.node(index as usize);
            budget.spend(3 * node.size())?;
            if let Some(row) = marks.get(program, Child::Node(index as usize)).filter(|&row| row != SHARED) {
                node.for_each_child(|child| edges.extend(is_shared(child).then_some((child, row))));
            }
        }
        let key = |&(child, _): &(Child, u32)| match child {
            Child::Outcome(outcome) => outcome as u64,
            Child::Node(index) => (program.variables.outcome_count() + index) as u64,
        };
        sort_by_key(&mut edges, key, budget)?;
        let by_member = || edges.chunk_by(|a, b| a.0 == b.0);
        let members = budget.collect(by_member().map(|own| own[0].0))?;
        let links = Links::of(program, members.iter().map(|&member| [Some(member), None]), marks, budget)?;
        let clusters = Lists::grouped(links.components, links.labels.iter().map(|&it| it as usize).zip(0..), budget)?;
        let pairs =
            by_member().zip(&links.labels).flat_map(|(own, &label)| own.iter().map(move |it| (it.1 as usize, label)));
        let mut meetings = Lists::grouped(rows.len(), pairs, budget)?;
        meetings.edit(budget, |_, clusters| {
            clusters.sort_unstable();
            let mut kept = 0;
            for next in 0..clusters.len() {
                if kept == 0 || clusters[kept - 1] != clusters[next] {
                    (clusters[kept], kept) = (clusters[next], kept + 1);
                }
            }
            Some(kept)
        })?;
        Ok(Frontier { clusters, members, meetings })
    }

    /// A cluster that meets most rows, or else one in the middle of a tree decomposition.
    pub fn pivot(&mut self, frontier: &Frontier, ranks: &mut Ranks) -> Result<Pivot> {
        let count = frontier.clusters.len();
        let mut degrees = self.budget.filled(count, 0usize)?;
        frontier.meetings.items().iter().for_each(|&cluster| degrees[cluster as usize] += 1);
        let name = |cluster: usize| frontier.members[frontier.clusters[cluster][0] as usize];
        let has_hub = degrees.iter().any(|&degree| 2 * degree > frontier.meetings.len());
        if !has_hub
            && (0..count).all(|cluster| !ranks.contains_key(&name(cluster)))
            && frontier.meetings.iter().all(|row| row.len() <= WIDEST_ROW)
        {
            let graph = Graph { vertices: count, cliques: frontier.meetings.clone() };
            let depths = graph.eliminate(Heuristic::MinFill { seed: 0 }, self.budget)?.depths(self.budget)?;
            ranks.extend(depths.into_iter().enumerate().map(|(cluster, depth)| (name(cluster), depth)));
        }
        let rank = |cluster| if has_hub { 0 } else { ranks.get(&name(cluster)).copied().unwrap_or(u32::MAX) };
        let best = (0..count).min_by_key(|&cluster| (rank(cluster), std::cmp::Reverse(degrees[cluster])));
        let members = self.budget.collect(frontier.cluster(best.expect("connected rows share something")))?;
        let has_node = members.iter().any(|member| matches!(member, Child::Node(_)));
        if has_node && members.len() <= MOST_ROOTS {
            return Ok(Pivot::Cluster(members));
        }
        self.commonest_variable(&members).map(Pivot::Variable)
    }

    /// The ways that some outcomes of one variable, which ascend, may turn out.
    pub fn cases_of_variable(&self, outcomes: &[usize]) -> Result<Cases> {
        let variables = &self.program.variables;
        let (variable, none) = (variables.variable_of(outcomes[0]), variables.none_of(outcomes, self.budget)?);
        let own = outcomes.iter().map(|&outcome| (Some(outcome), variables.odds(Lit::variable(outcome)).0));
        let possible = own.chain([(None, none)]).filter(|&(_, p)| p > 0.0);
        self.budget.collect(possible.map(|(taken, p)| (Assignment::Variable(variable, taken), Wide::new(p))))
    }

    pub fn cases_of_joint(&mut self, members: &[Child], joint: &Joint) -> Result<Cases> {
        let case = |(values, weight): (&[Value], Wide)| {
            let known = members.iter().zip(values).map(|(&member, value)| Ok((member, self.constant(member, value)?)));
            Ok((Assignment::Values(known.collect::<Result<_>>()?), weight))
        };
        joint.rows().map(case).collect()
    }

    fn constant(&mut self, child: Child, value: &Value) -> Result<Edge> {
        Ok(match self.program.edge_to(child) {
            Edge::Condition(_) => Edge::Condition(Lit::constant(is_true(value.as_ref()))),
            Edge::Number(_) => Edge::Number(self.program.constant_or_null(value.clone(), self.budget)?),
        })
    }

    /// A variable of the last node that has one. Branching on such takes a deep nest apart level by level.
    pub fn topmost_variable(&mut self, roots: &[Child]) -> Result<usize> {
        let nodes = self.walk.nodes(self.program, roots.iter().copied(), self.budget)?;
        let variable = nodes.iter().rev().find_map(|&index| {
            let mut found = None;
            self.program.node(index as usize).for_each_child(|child| {
                if let Child::Outcome(outcome) = child {
                    found = Some(self.program.variables.variable_of(outcome));
                }
            });
            found
        });
        Ok(variable.expect("a node has a variable beneath it"))
    }

    /// The variable that most edges beneath `roots` lead to; of several, one that tends to halve a chain.
    fn commonest_variable(&mut self, roots: &[Child]) -> Result<usize> {
        let program = &*self.program;
        let mut uses = Vec::new();
        let mut count = |child| {
            if let Child::Outcome(outcome) = child {
                uses.push(program.variables.variable_of(outcome));
            }
        };
        roots.iter().copied().for_each(&mut count);
        for index in self.walk.nodes(program, roots.iter().copied(), self.budget)? {
            program.node(index as usize).for_each_child(&mut count);
        }
        sort_by_key(&mut uses, |&variable| variable as u64, self.budget)?;
        let runs = uses.chunk_by(|a, b| a == b);
        let most = runs.clone().map(<[_]>::len).max().expect("a node has a variable beneath it");
        let commonest = self.budget.collect(runs.filter(|run| run.len() == most).map(|run| run[0]))?;
        // The roundest number is near the middle, and stays the choice when an end of the chain is cut off.
        Ok(commonest.into_iter().max_by_key(|variable| variable.trailing_zeros()).expect("there is a longest run"))
    }
}
