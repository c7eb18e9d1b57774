//! A lineage as ANDs and ORs of facts, with no negation above those.
//!
//! A *derivation* is a tree in it that has all the inputs of each of its ANDs, and one of each of its ORs.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::facts::{Facts, signs};
use crate::budget::Budget;
use crate::collections::Lists;
use crate::error::Result;
use crate::formula::{Gates, Lit};

/// The steps that counting uses may take, beyond a few for each edge.
const COUNTING: usize = 1 << 24;

/// Its nodes are the facts, by their codes, and then the gates, each after its inputs.
pub struct Monotone {
    pub leaves: usize,
    pub root: usize,
    inputs: Lists<u32>,
    is_or: Vec<bool>,
}

impl Monotone {
    pub fn of_leaves(leaves: usize) -> Self {
        Self { leaves, root: 0, inputs: Lists::default(), is_or: Vec::new() }
    }

    pub fn new(facts: &Facts, gates: &Gates, root: Lit, budget: &Budget) -> Result<Self> {
        let atoms = facts.atoms.len();
        let mut this = Self::of_leaves(2 * atoms);
        let mut nodes = budget.collect((0..(atoms + gates.len()) as u32).map(|node| [2 * node, 2 * node + 1]))?;
        for choice in facts.variables.iter().filter(|variable| variable.is_binate && variable.atoms().len() > 1) {
            this.exclude(choice.atoms(), &mut nodes, budget)?;
            this.exclude(choice.atoms().rev(), &mut nodes, budget)?;
        }
        let node_of = |nodes: &[[u32; 2]], lit: Lit| nodes[lit.node(atoms)][usize::from(lit.is_negated())];
        let signs = signs(gates, root, atoms, budget)?;
        for (gate, inputs) in gates.iter().enumerate() {
            for is_or in [false, true].into_iter().filter(|&is_or| signs[atoms + gate][usize::from(is_or)]) {
                let inputs = inputs.iter().map(|input| node_of(&nodes, input.negated_if(is_or)));
                nodes[atoms + gate][usize::from(is_or)] = this.add(is_or, inputs, budget)?;
            }
        }
        this.root = node_of(&nodes, root) as usize;
        Ok(this)
    }

    /// Lets the negation of each outcome follow from any outcome before it.
    fn exclude(
        &mut self,
        outcomes: impl Iterator<Item = usize>,
        nodes: &mut [[u32; 2]],
        budget: &Budget,
    ) -> Result<()> {
        let mut earlier = None;
        for outcome in outcomes {
            let [taken, not_taken] = nodes[outcome];
            earlier = Some(match earlier {
                None => taken,
                Some(earlier) => {
                    nodes[outcome][1] = self.add(true, [not_taken, earlier].into_iter(), budget)?;
                    self.add(true, [earlier, taken].into_iter(), budget)?
                }
            });
        }
        Ok(())
    }

    pub fn add(&mut self, is_or: bool, inputs: impl ExactSizeIterator<Item = u32>, budget: &Budget) -> Result<u32> {
        budget.spend(2 * inputs.len())?;
        self.inputs.reserve(1, inputs.len(), budget)?;
        self.inputs.push(inputs);
        self.is_or.push(is_or);
        Ok(self.nodes() as u32 - 1)
    }

    pub fn nodes(&self) -> usize {
        self.leaves + self.is_or.len()
    }

    pub fn is_or(&self, gate: usize) -> bool {
        self.is_or[gate - self.leaves]
    }

    pub fn inputs(&self, gate: usize) -> impl ExactSizeIterator<Item = usize> {
        self.inputs[gate - self.leaves].iter().map(|&input| input as usize)
    }

    /// The value of each node, given those of the facts.
    pub fn evaluate(&self, facts: impl Iterator<Item = bool>, budget: &Budget) -> Result<Vec<bool>> {
        let mut values = budget.collect(facts)?;
        budget.grow(&mut values, self.is_or.len())?;
        for (inputs, &is_or) in self.inputs.iter().zip(&self.is_or) {
            budget.spend(inputs.len())?;
            values.push(inputs.iter().any(|&input| values[input as usize] == is_or) == is_or);
        }
        Ok(values)
    }

    /// Whether each node is in some derivation from the possible facts.
    pub fn useful(&self, possible: impl Iterator<Item = bool>, budget: &Budget) -> Result<Vec<bool>> {
        let (holds, mut useful) = (self.evaluate(possible, budget)?, budget.filled(self.nodes(), false)?);
        useful[self.root] = holds[self.root];
        for gate in (self.leaves..self.nodes()).rev() {
            budget.spend(self.inputs(gate).len())?;
            if useful[gate] {
                self.inputs(gate).for_each(|input| useful[input] = holds[input]);
            }
        }
        Ok(useful)
    }

    /// For each node, a bound on how many times one derivation has it.
    pub fn uses(&self, budget: &Budget) -> Result<Vec<u32>> {
        let parents = self.inputs.inverted(self.nodes(), |input| input as usize, budget)?;
        let mut uses = budget.filled(self.nodes(), 0u32)?;
        uses[self.root] = 1;
        let (mut allowance, mut frontier) = (COUNTING + 8 * self.inputs.items().len(), BinaryHeap::new());
        for node in (0..self.root).rev() {
            let above = |node: usize| parents[node].iter().map(|&gate| self.leaves + gate as usize);
            budget.spend(1 + parents[node].len())?;
            let mut bound = above(node).fold(0u32, |sum, parent| sum.saturating_add(uses[parent]));
            // Count upwards, until all the ways meet in one gate.
            let (mut gate, mut count) = (node, 1u32);
            frontier.clear();
            while bound > 1 && parents[node].len() > 1 && allowance > parents[gate].len() {
                allowance -= parents[gate].len();
                budget.spend(8 * parents[gate].len())?;
                frontier.extend(above(gate).filter(|&parent| uses[parent] > 0).map(|parent| (Reverse(parent), count)));
                (Reverse(gate), count) = frontier.pop().expect("a gate in use leads to the root");
                while let Some(&(_, more)) = frontier.peek().filter(|(next, _)| next.0 == gate) {
                    count = if self.is_or(gate) { count.max(more) } else { count.saturating_add(more) };
                    frontier.pop();
                }
                if frontier.is_empty() {
                    bound = bound.min(count.saturating_mul(uses[gate]));
                    break;
                }
            }
            uses[node] = bound;
        }
        Ok(uses)
    }
}
