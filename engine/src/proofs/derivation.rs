//! The cheapest derivation, where a fact is paid for at each use.

use std::collections::BinaryHeap;

use super::facts::{Cost, of_code};
use super::monotone::Monotone;
use crate::budget::Budget;
use crate::error::Result;
use crate::formula::Lit;

/// The price of what cannot be had.
pub const NEVER: Cost = Cost::MAX;

pub fn add(a: Cost, b: Cost) -> Cost {
    if a == NEVER || b == NEVER { NEVER } else { a.saturating_add(b) }
}

pub struct Step {
    pub fact: Lit,
    /// The cheapest derivation without this fact costs at least so much more.
    pub regret: Cost,
}

pub struct Derivation {
    pub cost: Cost,
    /// Each of its facts once.
    pub steps: Vec<Step>,
}

/// `costs` is room to work in.
pub fn cheapest(
    circuit: &Monotone,
    price: impl Fn(Lit) -> Cost,
    costs: &mut Vec<Cost>,
    budget: &Budget,
) -> Result<Option<Derivation>> {
    costs.clear();
    budget.grow(costs, circuit.nodes())?;
    for code in 0..circuit.leaves {
        budget.spend(2)?;
        costs.push(price(of_code(code)));
    }
    for gate in circuit.leaves..circuit.nodes() {
        budget.spend(2 * circuit.inputs(gate).len())?;
        let inputs = circuit.inputs(gate).map(|input| costs[input]);
        let cost = if circuit.is_or(gate) { inputs.fold(NEVER, Cost::min) } else { inputs.fold(0, add) };
        costs.push(cost);
    }
    match costs[circuit.root] {
        NEVER => Ok(None),
        cost => Ok(Some(Derivation { cost, steps: steps(circuit, costs, budget)? })),
    }
}

fn steps(circuit: &Monotone, costs: &[Cost], budget: &Budget) -> Result<Vec<Step>> {
    // A node comes up after all its parents, and first with its greatest regret.
    let (mut pending, mut last, mut steps) = (BinaryHeap::from([(circuit.root, NEVER)]), None, Vec::new());
    while let Some((node, regret)) = pending.pop() {
        budget.spend(16)?;
        if last.replace(node) == Some(node) {
            continue;
        } else if node < circuit.leaves {
            budget.grow(&mut steps, 1)?;
            steps.push(Step { fact: of_code(node), regret });
            continue;
        }
        budget.spend(2 * circuit.inputs(node).len())?;
        if circuit.is_or(node) {
            let best =
                circuit.inputs(node).find(|&input| costs[input] == costs[node]).expect("an OR has its least input");
            let others = circuit.inputs(node).filter(|&input| input != best);
            let second = others.fold(NEVER, |least, input| least.min(costs[input]));
            pending.push((best, regret.min(add(second, -costs[node]))));
        } else {
            budget.reserve(circuit.inputs(node).len() * size_of::<(usize, Cost)>())?;
            pending.extend(circuit.inputs(node).map(|input| (input, regret)));
        }
    }
    Ok(steps)
}
