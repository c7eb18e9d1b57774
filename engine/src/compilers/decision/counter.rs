//! The probability of a residual circuit's constraints, asked again and again as its values change.
//!
//! One outcome's formula is much like another's, so small parts are solved by branching, with one cache for all.

use super::parts::{Part, Splitter};
use super::residual::{Edge, Node, Nodes, Residual};
use crate::budget::Budget;
use crate::collections::LargeMap;
use crate::error::Result;
use crate::exact::Exact;
use crate::formula::{Circuit, Lit};
use crate::number::{Chance, Wide};

/// A part with more nodes goes to the exact engine. This also bounds the depth of the recursion.
const LARGEST_BRANCHED: usize = 160;

/// Values by fingerprint. When the young generation is full, the old one is dropped.
pub(super) struct Memo<T> {
    young: LargeMap<u128, T>,
    old: LargeMap<u128, T>,
    count: usize,
    generation: usize,
}

impl<T: Copy + Default> Memo<T> {
    pub fn new(bytes: usize) -> Self {
        // There are two generations, and a table may be less than half full.
        let generation = bytes / (5 * size_of::<(u128, T)>());
        Self { young: LargeMap::default(), old: LargeMap::default(), count: 0, generation }
    }

    #[inline]
    pub fn get(&self, key: u128) -> Option<T> {
        self.young.get(&key).or_else(|| self.old.get(&key)).copied()
    }

    pub fn insert(&mut self, key: u128, value: T) {
        if self.count >= self.generation {
            (self.old, self.count) = (std::mem::take(&mut self.young), 0);
        }
        self.young.insert(key, value);
        self.count += 1;
    }
}

pub(super) struct Counter<'a> {
    pub residual: Residual<'a>,
    pub splitter: Splitter,
    solved: Memo<Wide>,
    exact: Exact,
    /// For each node of the part at hand, its chance or its copy.
    chances: Vec<Chance>,
    copies: Vec<Option<Lit>>,
}

impl<'a> Counter<'a> {
    pub fn new(residual: Residual<'a>, budget: &Budget) -> Result<Self> {
        Ok(Self {
            splitter: Splitter::new(residual.nodes(), budget)?,
            solved: Memo::new(budget.memory_limit() / 3),
            exact: Exact::default(),
            chances: budget.filled(residual.nodes(), Chance::CERTAIN)?,
            copies: budget.filled(residual.nodes(), None)?,
            residual,
        })
    }

    pub fn weigh(&mut self, constraints: &[Node], budget: &Budget) -> Result<Wide> {
        let mut product = Wide::ONE;
        for part in &self.splitter.split(&self.residual, constraints, budget)? {
            product *= self.weigh_part(part, budget)?;
            if product.is_zero() {
                break;
            }
        }
        Ok(product)
    }

    /// The probability of the constraints and some edges together.
    pub fn weigh_with(&mut self, constraints: &[Node], edges: &[Edge], budget: &Budget) -> Result<Wide> {
        let (mark, mut weight) = (self.residual.mark(), Wide::ONE);
        for &edge in edges {
            if !weight.is_zero() {
                weight *= self.residual.assume(edge, budget)?;
            }
        }
        if !weight.is_zero() {
            weight *= self.weigh(&self.residual.constraints(constraints, mark), budget)?;
        }
        self.residual.undo(mark);
        Ok(weight)
    }

    fn weigh_part(&mut self, part: &Part, budget: &Budget) -> Result<Wide> {
        let Some((_, busiest)) = part.busiest else { return self.weigh_tree(part.constraints[0], budget) };
        budget.spend(32)?;
        if let Some(weight) = self.solved.get(part.key) {
            return Ok(weight);
        }
        let weight = if part.nodes > LARGEST_BRANCHED {
            let circuit = self.extract(&part.constraints, budget)?;
            // On one thread, so that the work counted does not depend on how many there are.
            budget.attempt(u64::MAX, |budget| self.exact.weigh(&circuit, budget))?.expect("there is no allowance")
        } else {
            let edge = Edge::new(busiest, false);
            self.weigh_with(&part.constraints, &[edge], budget)?
                + self.weigh_with(&part.constraints, &[!edge], budget)?
        };
        self.solved.insert(part.key, weight);
        Ok(weight)
    }

    /// For a constraint below which no node is used twice.
    fn weigh_tree(&mut self, constraint: Node, budget: &Budget) -> Result<Wide> {
        let (residual, mut gates, mut next) = (&self.residual, Nodes::from_slice(&[constraint]), 0);
        while let Some(&gate) = gates.get(next) {
            budget.spend(4 * residual.inputs(gate).len())?;
            gates.extend(residual.unknown_inputs(gate).map(Edge::node).filter(|&it| residual.variable(it).is_none()));
            next += 1;
        }
        for &gate in gates.iter().rev() {
            let chance = |input: Edge| {
                let variable = residual.variable(input.node());
                variable
                    .map_or_else(|| self.chances[input.node() as usize], |it| it.chance)
                    .negated_if(input.is_negated())
            };
            self.chances[gate as usize] = residual.unknown_inputs(gate).map(chance).fold(Chance::CERTAIN, Chance::and);
        }
        Ok(self.chances[constraint as usize].no)
    }

    /// The conjunction of the constraints, as a circuit of its own.
    fn extract(&mut self, constraints: &[Node], budget: &Budget) -> Result<Circuit> {
        let (mut nodes, mut next) = (constraints.to_vec(), 0);
        while let Some(&node) = nodes.get(next) {
            budget.spend(8 + 4 * self.residual.inputs(node).len())?;
            let inputs = self.residual.unknown_inputs(node).map(Edge::node);
            nodes.extend(inputs.filter(|&input| self.copies[input as usize].replace(Lit::TRUE).is_none()));
            next += 1;
        }
        crate::collections::sort_by_key(&mut nodes, |&node| u64::from(node), budget)?;
        let mut circuit = Circuit::default();
        let copy_of = |copies: &[Option<Lit>], edge: Edge| {
            copies[edge.node() as usize].expect("inputs come first").negated_if(edge.is_negated())
        };
        for &node in &nodes {
            budget.spend(1 + self.residual.inputs(node).len())?;
            self.copies[node as usize] = Some(match self.residual.variable(node) {
                Some(&variable) => {
                    circuit.variables.push(variable);
                    Lit::variable(circuit.variables.len() - 1)
                }
                None => circuit.and(self.residual.unknown_inputs(node).map(|input| copy_of(&self.copies, input))),
            });
        }
        circuit.root = circuit.and(constraints.iter().map(|&gate| copy_of(&self.copies, Edge::new(gate, true))));
        nodes.iter().for_each(|&node| self.copies[node as usize] = None);
        Ok(circuit)
    }
}
