//! A circuit with values on some of its nodes, and all that follows from them by unit propagation.
//!
//! What is left to hold are the *constraints*: the gates that are false though none of their inputs is yet.

use smallvec::SmallVec;

use crate::budget::Budget;
use crate::collections::Lists;
use crate::error::Result;
use crate::formula::{Circuit, Lit, Variable};
use crate::number::Wide;

/// The variables, then the gates, then the constant true.
pub(super) type Node = u32;
pub(super) type Nodes = SmallVec<[Node; 14]>;

/// A node, possibly negated.
#[derive(Clone, Copy, Default)]
pub(super) struct Edge(u32);

impl Edge {
    #[inline]
    pub fn new(node: Node, is_negated: bool) -> Self {
        Self(2 * node + u32::from(is_negated))
    }

    pub fn of(lit: Lit, circuit: &Circuit) -> Self {
        let node = if lit.is_constant() { circuit.nodes() } else { lit.node(circuit.variables.len()) };
        Self::new(node as Node, lit.is_negated())
    }

    #[inline]
    pub fn node(self) -> Node {
        self.0 / 2
    }

    #[inline]
    pub fn is_negated(self) -> bool {
        self.0 & 1 == 1
    }
}

impl std::ops::Not for Edge {
    type Output = Self;

    #[inline]
    fn not(self) -> Self {
        Self(self.0 ^ 1)
    }
}

pub(super) struct Residual<'a> {
    variables: &'a [Variable],
    inputs: Lists<Edge>,
    parents: Lists<Node>,
    /// For each edge.
    values: Vec<Option<bool>>,
    /// The edges that have been made true, in order.
    trail: Vec<Edge>,
}

impl<'a> Residual<'a> {
    /// The circuit with its root true, which must be possible, and its constraints. Only what the root and `others`
    /// reach is kept.
    pub fn given_root(circuit: &'a Circuit, others: &[Lit], budget: &Budget) -> Result<(Self, Nodes)> {
        let count = circuit.variables.len();
        let mut is_reached = budget.filled(circuit.nodes() + 1, false)?;
        others
            .iter()
            .chain([&circuit.root])
            .for_each(|&root| is_reached[Edge::of(root, circuit).node() as usize] = true);
        for gate in (0..circuit.gates.len()).rev() {
            budget.spend(circuit.gates[gate].len())?;
            if is_reached[count + gate] {
                circuit.gates[gate].iter().for_each(|input| is_reached[input.node(count)] = true);
            }
        }
        let mut inputs = Lists::with_capacity(is_reached.len(), circuit.gates.items().len(), budget)?;
        for (node, &is_reached) in is_reached.iter().enumerate() {
            let is_gate = (count..circuit.nodes()).contains(&node);
            let own = if is_reached && is_gate { &circuit.gates[node - count] } else { &[][..] };
            budget.spend(1 + own.len())?;
            inputs.push(own.iter().map(|&input| Edge::of(input, circuit)));
        }
        let parents = inputs.inverted(inputs.len(), |input| input.node() as usize, budget)?;
        let values = budget.filled(2 * inputs.len(), None)?;
        let mut residual = Self { variables: &circuit.variables, inputs, parents, values, trail: Vec::new() };
        residual.set(Edge::of(Lit::TRUE, circuit));
        residual.assume(Edge::of(circuit.root, circuit), budget)?;
        let constraints = residual.constraints(&[], 0);
        Ok((residual, constraints))
    }

    pub fn nodes(&self) -> usize {
        self.inputs.len()
    }

    #[inline]
    pub fn variable(&self, node: Node) -> Option<&Variable> {
        self.variables.get(node as usize)
    }

    #[inline]
    pub fn value(&self, edge: Edge) -> Option<bool> {
        self.values[edge.0 as usize]
    }

    #[inline]
    pub fn is_unknown(&self, node: Node) -> bool {
        self.value(Edge::new(node, false)).is_none()
    }

    #[inline]
    pub fn inputs(&self, node: Node) -> &[Edge] {
        &self.inputs[node as usize]
    }

    #[inline]
    pub fn unknown_inputs(&self, node: Node) -> impl Iterator<Item = Edge> {
        self.inputs(node).iter().copied().filter(|&input| self.value(input).is_none())
    }

    #[inline]
    pub fn parents(&self, node: Node) -> &[Node] {
        &self.parents[node as usize]
    }

    /// A point to come back to.
    pub fn mark(&self) -> usize {
        self.trail.len()
    }

    pub fn undo(&mut self, mark: usize) {
        for edge in self.trail.drain(mark..) {
            (self.values[edge.0 as usize], self.values[(!edge).0 as usize]) = (None, None);
        }
    }

    /// Those of `earlier` that are still constraints, and the ones that have arisen since `mark`.
    pub fn constraints(&self, earlier: &[Node], mark: usize) -> Nodes {
        let falsified = self.trail[mark..].iter().filter(|edge| edge.is_negated()).map(|edge| edge.node());
        let is_open = |&gate: &Node| self.inputs(gate).iter().all(|&input| self.value(input) != Some(false));
        earlier.iter().copied().chain(falsified.filter(|&node| self.variable(node).is_none())).filter(is_open).collect()
    }

    /// Makes an edge true. Returns the probability of the values that this gives to variables, or 0 on a conflict.
    pub fn assume(&mut self, edge: Edge, budget: &Budget) -> Result<Wide> {
        let (mut next, mut weight) = (self.mark(), Wide::ONE);
        let mut is_consistent = self.set(edge);
        while let Some(&edge) = self.trail.get(next).filter(|_| is_consistent) {
            let node = edge.node() as usize;
            budget.spend(2 + self.inputs[node].len())?;
            match self.variables.get(node) {
                Some(variable) => weight *= variable.chance.negated_if(edge.is_negated()).yes,
                None if edge.is_negated() => is_consistent = self.revise(edge.node()),
                None => is_consistent = self.inputs.span(node).all(|place| self.set(self.inputs.items()[place])),
            }
            for place in self.parents.span(node) {
                let parent = self.parents.items()[place];
                if self.value(Edge::new(parent, false)) != Some(true) {
                    budget.spend(self.inputs(parent).len())?;
                    is_consistent &= self.revise(parent);
                }
            }
            next += 1;
        }
        Ok(if is_consistent { weight } else { Wide::ZERO })
    }

    /// Makes an edge true, and draws nothing from that. Returns false if it is false already.
    #[inline]
    pub fn set(&mut self, edge: Edge) -> bool {
        self.value(edge).unwrap_or_else(|| {
            (self.values[edge.0 as usize], self.values[(!edge).0 as usize]) = (Some(true), Some(false));
            self.trail.push(edge);
            true
        })
    }

    /// Draws what follows at a gate that is not known to be true. Returns false on a conflict.
    #[inline]
    fn revise(&mut self, gate: Node) -> bool {
        let (output, mut unknown, mut last) = (Edge::new(gate, false), 0, Edge::default());
        for &input in self.inputs(gate) {
            match self.value(input) {
                Some(false) => return self.set(!output),
                Some(true) => {}
                None => (unknown, last) = (unknown + 1, input),
            }
        }
        match unknown {
            0 => self.set(output),
            1 if self.value(output) == Some(false) => self.set(!last),
            _ => true,
        }
    }
}
