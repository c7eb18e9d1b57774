//! Whether a node has a path to an earlier one, by a tree of decisions on the edges that leave its component so far.
//! The edge to the earliest node is always decided first, and branches that are too unlikely are left unexplored.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::budget::Budget;
use crate::collections::{Lists, sort_by_key};
use crate::error::Result;
use crate::graph::steps::{self, Step, Steps};
use crate::graph::types::Graph;
use crate::number::{Chance, Interval, Wide};

/// The neighbours of a component are searched from less deeply: there are many, and their failures seldom add up.
const SHALLOWER: f64 = 1.0 / 4.0;

/// Four parts of the probability, which sum to 1.
#[derive(Clone, Copy, Default)]
pub struct Outcome {
    joined: Wide,
    /// There is no path, though all the neighbours of the component have one. This is a lower bound.
    alone: Wide,
    /// The rest of what is known to have no path.
    stranded: Wide,
    pub unexplored: Wide,
}

impl Outcome {
    pub const UNEXPLORED: Self =
        Self { joined: Wide::ZERO, alone: Wide::ZERO, stranded: Wide::ZERO, unexplored: Wide::ONE };

    /// On the chance of a path, given that all later nodes have theirs.
    pub fn bounds(self) -> Interval {
        let doubtful = self.stranded + self.unexplored;
        Interval {
            low: Chance { yes: self.joined, no: self.alone + doubtful },
            high: Chance { yes: self.joined + doubtful, no: self.alone },
        }
    }
}

/// A node of the component so far, and how many of its steps are decided.
#[derive(Clone, Copy)]
struct Member {
    node: u32,
    decided: usize,
}

/// A branch to come back to: its probability, and the lengths that `members` and `trail` have there.
struct Branch {
    weight: Wide,
    members: usize,
    trail: usize,
}

/// Nodes are known by their places in the order.
pub struct Surroundings {
    /// Ascending.
    steps: Steps,
    chances: Vec<Chance>,
    is_member: Vec<bool>,
    members: Vec<Member>,
    /// How to undo each decision: the index of a member, and its `decided` before.
    trail: Vec<(usize, usize)>,
    branches: Vec<Branch>,
}

impl Surroundings {
    pub fn new(graph: &Graph<Chance>, budget: &Budget) -> Result<Self> {
        let chances = budget.collect(graph.edges.iter().map(|edge| edge.label))?;
        let given = steps::either_way(graph, budget)?;
        let (order, mut places) = (order(&given, &chances, budget)?, budget.filled(graph.nodes, 0)?);
        order.iter().zip(0..).for_each(|(&node, place)| places[node as usize] = place);
        let mut steps = Lists::with_capacity(graph.nodes, given.items().len(), budget)?;
        for node in order {
            let possible = given[node as usize].iter().filter(|step| !chances[step.edge as usize].yes.is_zero());
            steps.extend(possible.map(|&step| Step { to: places[step.to as usize], ..step }));
            sort_by_key(steps.open(), |step| u64::from(step.to) << 32 | u64::from(step.edge), budget)?;
            steps.close();
        }
        let is_member = budget.filled(graph.nodes, false)?;
        Ok(Self { steps, chances, is_member, members: Vec::new(), trail: Vec::new(), branches: Vec::new() })
    }

    /// The probability that no edge joins `node` to an earlier one.
    pub fn detached(&self, node: u32) -> Wide {
        let back = self.steps[node as usize].iter().take_while(|step| step.to < node);
        back.fold(Wide::ONE, |weight, step| weight * self.chances[step.edge as usize].no)
    }

    /// Leaves the branches whose probability is at most `floor`.
    pub fn search(&mut self, node: u32, floor: Wide, budget: &Budget) -> Result<Outcome> {
        self.explore(node, node, floor, budget)
    }

    /// Looks for a path from `start` to a node before `limit`, which avoids the present members. It calls itself only
    /// if there are none, so one level deep.
    fn explore(&mut self, start: u32, limit: u32, floor: Wide, budget: &Budget) -> Result<Outcome> {
        let (first, trail, branches) = (self.members.len(), self.trail.len(), self.branches.len());
        let (mut outcome, mut weight) = (Outcome::default(), Wide::ONE);
        self.enter(start);
        loop {
            budget.spend(6 + 2 * (self.members.len() - first))?;
            if weight <= floor {
                outcome.unexplored += weight;
            } else if let Some((step, index)) = self.decide(first) {
                let chance = self.chances[step.edge as usize];
                self.trail.push(index);
                if step.to < limit {
                    outcome.joined += weight * chance.yes;
                    weight *= chance.no;
                } else {
                    let (members, trail) = (self.members.len(), self.trail.len());
                    self.branches.push(Branch { weight: weight * chance.no, members, trail });
                    self.enter(step.to);
                    weight *= chance.yes;
                }
                continue;
            } else if first == 0 {
                let others = self.neighbours_join(limit, floor / weight / Wide::new(SHALLOWER), budget)?;
                outcome.alone += weight * others.joined;
                outcome.stranded += weight * others.stranded;
                outcome.unexplored += weight * others.unexplored;
            } else {
                outcome.stranded += weight;
            }
            if self.branches.len() == branches {
                self.undo(first, trail);
                return Ok(outcome);
            }
            let branch = self.branches.pop().expect("it was checked");
            self.undo(branch.members, branch.trail);
            weight = branch.weight;
        }
    }

    fn enter(&mut self, node: u32) {
        self.is_member[node as usize] = true;
        self.members.push(Member { node, decided: 0 });
    }

    fn undo(&mut self, members: usize, trail: usize) {
        for (index, decided) in self.trail.drain(trail..).rev() {
            self.members[index].decided = decided;
        }
        for member in self.members.drain(members..) {
            self.is_member[member.node as usize] = false;
        }
    }

    /// Takes the undecided step to the earliest node from the members after `first`, and says how to undo that.
    fn decide(&mut self, first: usize) -> Option<(Step, (usize, usize))> {
        let next = |index: usize| {
            let Member { node, decided } = self.members[index];
            let mut rest = self.steps[node as usize].iter().enumerate().skip(decided);
            rest.find(|(_, step)| !self.is_member[step.to as usize]).map(|(place, &step)| (step, index, place))
        };
        let (step, index, place) = (first..self.members.len()).filter_map(next).min_by_key(|(step, ..)| step.to)?;
        Some((step, (index, std::mem::replace(&mut self.members[index].decided, place + 1))))
    }

    /// Whether all the neighbours of the members have paths, taken to be independent, which by Harris's inequality
    /// makes `joined` a lower bound.
    fn neighbours_join(&mut self, limit: u32, floor: Wide, budget: &Budget) -> Result<Outcome> {
        let steps = self.members.iter().flat_map(|member| &self.steps[member.node as usize]);
        let outside = steps.map(|step| step.to).filter(|&node| node >= limit && !self.is_member[node as usize]);
        let mut neighbours = budget.collect(outside)?;
        sort_by_key(&mut neighbours, |&node| u64::from(node), budget)?;
        neighbours.dedup();
        let mut all = Outcome { joined: Wide::ONE, ..Outcome::default() };
        for neighbour in neighbours {
            let own = self.explore(neighbour, limit, floor, budget)?;
            all.stranded += all.joined * own.stranded;
            all.unexplored += all.joined * own.unexplored;
            all.joined *= own.joined;
        }
        Ok(all)
    }
}

/// Each node is the one that is least likely to have no edge to those before it. The first has the safest edges.
fn order(steps: &Steps, chances: &[Chance], budget: &Budget) -> Result<Vec<u32>> {
    let strength = |step: &Step| (-1024.0 * chances[step.edge as usize].no.ln()).clamp(0.0, 1e6).ceil() as u64;
    budget.spend(8 * steps.items().len())?;
    let first = (0..steps.len() as u32).max_by_key(|&node| steps[node as usize].iter().map(strength).sum::<u64>());
    // `None` once a node has its place.
    let (mut ties, mut order) = (budget.filled(steps.len(), Some(0))?, Vec::new());
    budget.grow(&mut order, steps.len())?;
    for root in first.into_iter().chain(0..steps.len() as u32) {
        let mut heap = BinaryHeap::from([(0, Reverse(0), root)]);
        while let Some((.., node)) = heap.pop() {
            budget.spend(16)?;
            if ties[node as usize].take().is_some() {
                order.push(node);
                for step in &steps[node as usize] {
                    if let Some(tie) = &mut ties[step.to as usize] {
                        *tie += strength(step);
                        heap.push((*tie, Reverse(order.len()), step.to));
                    }
                }
            }
        }
    }
    Ok(order)
}
