//! Bayesian networks: their posteriors, and their states as lineage.

mod bif;
mod lineages;
mod posteriors;

pub use bif::read;

pub use lineages::Lineages;
use rustc_hash::FxHashMap;

use crate::budget::Budget;
use crate::error::{Error, Result, quoted};

pub struct Node {
    pub name: String,
    pub states: Vec<String>,
    parents: Vec<usize>,
    /// A row for each state of the parents.
    table: Vec<f64>,
}

pub struct Network {
    pub nodes: Vec<Node>,
    /// Parents first.
    order: Vec<usize>,
}

/// Some nodes, each with a state.
type Context = Vec<(usize, usize)>;

impl Node {
    /// The parents, and the state of each in a row.
    fn context(&self, nodes: &[Node], mut row: usize) -> Context {
        let mut context: Context = self.parents.iter().map(|&parent| (parent, 0)).collect();
        for (parent, state) in context.iter_mut().rev() {
            (*state, row) = (row % nodes[*parent].states.len(), row / nodes[*parent].states.len());
        }
        context
    }
}

/// Or a node that is on a cycle.
fn topological_order(nodes: &[Node]) -> std::result::Result<Vec<usize>, usize> {
    let (mut order, mut visits) = (Vec::new(), vec![0; nodes.len()]);
    let mut path: Vec<usize> = Vec::new();
    let mut is_done = vec![false; nodes.len()];
    for start in 0..nodes.len() {
        path.extend((!is_done[start]).then_some(start));
        while let Some(&node) = path.last() {
            visits[node] += 1;
            match nodes[node].parents.get(visits[node] - 1) {
                Some(&parent) if is_done[parent] => {}
                Some(&parent) if visits[parent] > 0 => return Err(parent),
                Some(&parent) => path.push(parent),
                None => {
                    is_done[node] = true;
                    order.extend(path.pop());
                }
            }
        }
    }
    Ok(order)
}

impl Network {
    /// The node with each of these names.
    pub fn find<'a>(&self, names: impl IntoIterator<Item = &'a String>, budget: &Budget) -> Result<Vec<usize>> {
        budget.spend(8 * self.nodes.len())?;
        let numbers: FxHashMap<&str, usize> = self.nodes.iter().map(|node| &*node.name).zip(0..).collect();
        let unknown = |name: &str| {
            Error::argument(format!("the network has no variable {}", quoted(name)))
                .with_hint("Spell it as the file does, in the same case.")
        };
        names.into_iter().map(|name| numbers.get(&**name).copied().ok_or_else(|| unknown(name))).collect()
    }

    /// For each node, whether it is one of `nodes` or an ancestor of one.
    fn ancestors(&self, nodes: impl IntoIterator<Item = usize>, budget: &Budget) -> Result<Vec<bool>> {
        let (mut is_reached, mut pending) = (budget.filled(self.nodes.len(), false)?, budget.collect(nodes)?);
        while let Some(node) = pending.pop() {
            budget.spend(2)?;
            if !std::mem::replace(&mut is_reached[node], true) {
                pending.extend(&self.nodes[node].parents);
            }
        }
        Ok(is_reached)
    }
}
