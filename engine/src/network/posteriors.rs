//! Every variable's distribution given some evidence, from the network's own tables.
//!
//! A variable's posterior depends only on its ancestors and those of the evidence. So where the whole network is wide,
//! its leaves are dealt into *parts*, each of which is solved with its ancestors alone.

use serde_json::{Map, Value};

use super::{Network, Node};
use crate::budget::Budget;
use crate::error::{Error, Kind, Result, impossible_evidence, quoted};
use crate::factors::{self, Factor, Order, Product};

/// The heuristics that a part gets while it may still be split.
const EARLY_TRIES: u64 = 2;

/// The share of a part's cost that may go to looking for a split.
const SPLIT_SHARE: f64 = 0.5;

/// The network with the evidence absorbed: a factor for each node, in the order of [`Network::order`].
struct Absorbed<'a> {
    network: &'a Network,
    observed: Vec<usize>,
    factors: Vec<Factor>,
    sizes: Vec<usize>,
}

struct Part<'a> {
    product: Product<'a>,
    order: Order,
}

impl Network {
    /// The probability of each state of each node, given a JSON object of variables and their states.
    pub fn posteriors(self, evidence: &Value, budget: &Budget) -> Result<Vec<(Node, Vec<f64>)>> {
        let Value::Object(evidence) = evidence else {
            return Err(Error::argument(format!("the evidence {} is not a JSON object", quoted(evidence.to_string())))
                .with_hint("Write it as {\"variable\": \"state\"}."));
        };
        let (observed, mut network) = (self.observations(evidence, budget)?, self);
        let posteriors = network.infer(&observed, budget).map_err(|error| match error.kind() {
            Kind::Memory => error.with_hint("Raise pg_lineage.max_memory, or observe more of the variables."),
            _ => error,
        })?;
        Ok(network.nodes.into_iter().zip(posteriors).collect())
    }

    /// The node and the state of each observation.
    fn observations(&self, evidence: &Map<String, Value>, budget: &Budget) -> Result<Vec<(usize, usize)>> {
        let nodes = self.find(evidence.keys(), budget)?;
        nodes.into_iter().zip(evidence.values()).map(|(node, state)| Ok((node, self.state(node, state)?))).collect()
    }

    fn state(&self, node: usize, value: &Value) -> Result<usize> {
        let (name, states) = (quoted(&self.nodes[node].name), &self.nodes[node].states);
        let only = |is_match: &dyn Fn(&str) -> bool| {
            let mut matches = (0..states.len()).filter(|&state| is_match(&states[state]));
            matches.next().filter(|_| matches.next().is_none())
        };
        let text = value.as_str().map_or_else(|| value.to_string(), String::from);
        let found = match value {
            Value::String(_) => only(&|state| state == text),
            Value::Bool(_) => only(&|state| state == text).or_else(|| only(&|it| it.eq_ignore_ascii_case(&text))),
            // JSON does not keep a number's spelling, so 1.5 is also the state 1.50, unless that leaves a doubt.
            Value::Number(number) => only(&|state| state.parse().ok() == number.as_f64()),
            _ => {
                return Err(Error::argument(format!(
                    "the evidence on variable {name} is {}, not a state",
                    quoted(text)
                ))
                .with_hint("Give one state as a JSON string, or leave the variable out."));
            }
        };
        found.ok_or_else(|| {
            Error::argument(format!("variable {name} has no state {}", quoted(text)))
                .with_hint(format!("Give one of {} as a JSON string.", quoted(states.join(", "))))
        })
    }

    /// Takes the nodes' tables.
    fn infer(&mut self, observed: &[(usize, usize)], budget: &Budget) -> Result<Vec<Vec<f64>>> {
        let widths = budget.collect(self.nodes.iter().map(|node| node.states.len()))?;
        let mut possible: Vec<Vec<usize>> = budget.collect(widths.iter().map(|&width| (0..width).collect()))?;
        observed.iter().for_each(|&(node, state)| possible[node] = vec![state]);
        let mut factors = budget.collect(self.order.iter().map(|&number| {
            let node = &mut self.nodes[number];
            let scope = node.parents.iter().chain([&number]).map(|&it| it as u32).collect();
            Factor { scope, cells: std::mem::take(&mut node.table) }
        }))?;
        if !factors::prune(&mut factors, &widths, &mut possible, budget)? {
            return Err(impossible_evidence());
        }
        let (sizes, observed) = (possible.iter().map(Vec::len).collect(), observed.iter().map(|it| it.0).collect());
        let absorbed = Absorbed { network: self, observed, factors, sizes };
        let mut posteriors = budget.collect(widths.iter().map(|&width| vec![0.0; width]))?;
        for (posterior, states) in posteriors.iter_mut().zip(&possible) {
            posterior[states[0]] = 1.0;
        }
        for Part { product, mut order } in absorbed.parts(budget)? {
            order.improve(&product, u64::MAX, budget)?;
            let marginals = factors::marginals(&product, &order, budget)?.ok_or_else(impossible_evidence)?;
            for ((posterior, states), marginal) in posteriors.iter_mut().zip(&possible).zip(marginals) {
                states.iter().zip(marginal).for_each(|(&state, p)| posterior[state] = p);
            }
        }
        Ok(posteriors)
    }
}

impl Absorbed<'_> {
    fn parts(&self, budget: &Budget) -> Result<Vec<Part<'_>>> {
        let mut is_leaf = budget.filled(self.sizes.len(), true)?;
        let parents = self.network.nodes.iter().flat_map(|node| &node.parents);
        parents.chain(&self.observed).for_each(|&node| is_leaf[node] = false);
        let leaves = budget.collect(self.network.order.iter().copied().filter(|&node| is_leaf[node]))?;
        let whole = self.part(&leaves, budget)?;
        let allowance = SPLIT_SHARE * whole.cost(budget);
        self.split(&leaves, whole, allowance, budget)
    }

    fn part(&self, leaves: &[usize], budget: &Budget) -> Result<Part<'_>> {
        let is_needed = self.network.ancestors(leaves.iter().chain(&self.observed).copied(), budget)?;
        let needed = self.network.order.iter().zip(&self.factors).filter(|(node, _)| is_needed[**node]);
        let product = Product { sizes: &self.sizes, factors: needed.map(|(_, factor)| factor).collect() };
        let mut order = Order::first(&product, budget)?;
        order.improve(&product, EARLY_TRIES, budget)?;
        Ok(Part { product, order })
    }

    /// The part for `leaves`, or smaller ones that cost less in all. The recursion halves the leaves.
    fn split<'a>(
        &'a self,
        leaves: &[usize],
        whole: Part<'a>,
        allowance: f64,
        budget: &Budget,
    ) -> Result<Vec<Part<'a>>> {
        let allowance = allowance.min(SPLIT_SHARE * whole.cost(budget)) - 2.0 * whole.order.effort;
        if leaves.len() < 2 || allowance < 0.0 {
            return Ok(vec![whole]);
        }
        let (mut parts, mut cost) = (Vec::new(), 0.0);
        for half in leaves.chunks(leaves.len().div_ceil(2)) {
            let found = self.split(half, self.part(half, budget)?, allowance / 2.0, budget)?;
            cost += found.iter().map(|part| part.cost(budget)).sum::<f64>();
            if cost >= whole.cost(budget) {
                return Ok(vec![whole]);
            }
            parts.extend(found);
        }
        Ok(parts)
    }
}

impl Part<'_> {
    /// One that does not fit in memory is worse than any that do.
    fn cost(&self, budget: &Budget) -> f64 {
        self.order.cost * if self.order.fits(budget) { 1.0 } else { 1e3 }
    }
}
