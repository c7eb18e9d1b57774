//! Hands conditions with no comparison beneath them to the solvers for plain circuits.

use crate::budget::Budget;
use crate::collections::{Stamped, sort_by_key};
use crate::error::Result;
use crate::exact::Exact;
use crate::formula::{Circuit, Gates, Lit, Variable};
use crate::lineage::toss;
use crate::number::Chance;
use crate::program::{Child, Node, Program, Walk};

#[derive(Default)]
pub struct Booleans {
    is_boolean: Vec<bool>,
    walk: Walk,
    places: Stamped,
    exact: Exact,
}

impl Booleans {
    pub fn includes(&mut self, program: &Program, condition: Lit, budget: &Budget) -> Result<bool> {
        while condition.is_gate() && self.is_boolean.len() <= condition.index() {
            let node = program.node(self.is_boolean.len());
            budget.spend(node.size() / 4)?;
            let is_boolean = |input: &Lit| !input.is_gate() || self.is_boolean[input.index()];
            let answer = matches!(node, Node::And(inputs) if inputs.iter().all(is_boolean));
            self.is_boolean.push(answer);
        }
        Ok(!condition.is_gate() || self.is_boolean[condition.index()])
    }

    pub fn chance(&mut self, program: &Program, condition: Lit, budget: &Budget) -> Result<Chance> {
        if let Some(chance) = flat_chance(program, condition, budget)? {
            return Ok(chance);
        }
        let circuit = self.circuit(program, condition, budget)?;
        self.exact.weigh_both_sides(&circuit, budget)
    }

    pub fn circuit(&mut self, program: &Program, condition: Lit, budget: &Budget) -> Result<Circuit> {
        let mut roots = [condition];
        let gates = program.gates(&mut roots, &mut self.walk, budget)?;
        self.encode(program, &gates, &mut roots, budget)
    }

    /// The circuit over coin tosses of `gates` over outcomes. It has the first of `roots`, and all are renamed.
    pub fn encode(&mut self, program: &Program, gates: &Gates, roots: &mut [Lit], budget: &Budget) -> Result<Circuit> {
        let variables = &program.variables;
        let mut outcomes = budget.collect(gates.items().iter().chain(&*roots).filter_map(|&lit| {
            if let Child::Outcome(outcome) = Child::of_condition(lit)? { Some(outcome) } else { None }
        }))?;
        sort_by_key(&mut outcomes, |&outcome| outcome as u64, budget)?;
        outcomes.dedup();
        self.places.reset(variables.outcome_count(), budget)?;
        outcomes.iter().zip(0..).for_each(|(&outcome, place)| self.places.set(outcome, place));
        let (mut circuit, mut leaves) = (Circuit::default(), Vec::new());
        budget.grow(&mut circuit.variables, outcomes.len())?;
        for own in outcomes.chunk_by(|&a, &b| variables.variable_of(a) == variables.variable_of(b)) {
            budget.spend(1)?;
            if let [only] = *own {
                leaves.push(Lit::variable(circuit.variables.len()));
                circuit.variables.push(Variable::new(variables.chance(Lit::variable(only))));
            } else {
                let weights = own.iter().map(|&outcome| variables.odds(Lit::variable(outcome)).0);
                let weights = budget.collect(weights.chain([variables.none_of(own, budget)?]))?;
                toss(&weights, &mut Vec::new(), &mut circuit, &mut leaves, budget)?;
                leaves.pop();
            }
        }
        let mut renamed: Vec<Lit> = Vec::new();
        let rename = |lit: Lit, renamed: &[Lit]| match Child::of_condition(lit) {
            None => lit,
            Some(Child::Node(gate)) => renamed[gate].negated_if(lit.is_negated()),
            Some(Child::Outcome(outcome)) => {
                leaves[self.places.get(outcome).expect("it was listed") as usize].negated_if(lit.is_negated())
            }
        };
        circuit.gates.reserve(gates.len(), gates.items().len(), budget)?;
        for inputs in gates.iter() {
            budget.spend(inputs.len())?;
            renamed.push(circuit.and(inputs.iter().map(|&input| rename(input, &renamed))));
        }
        roots.iter_mut().for_each(|root| *root = rename(*root, &renamed));
        circuit.root = roots[0];
        Ok(circuit)
    }
}

/// The chance of a constant, an outcome, or one gate over different variables.
#[inline]
pub fn flat_chance(program: &Program, condition: Lit, budget: &Budget) -> Result<Option<Chance>> {
    let variables = &program.variables;
    let chance = match Child::of_condition(condition) {
        None => Chance::CERTAIN,
        Some(Child::Outcome(_)) => variables.chance(condition.positive()),
        Some(Child::Node(index)) => {
            let Node::And(inputs @ [.., last]) = program.node(index) else { return Ok(None) };
            budget.spend(inputs.len())?;
            let variable = |lit: &Lit| variables.variable_of(lit.index());
            if !last.is_variable() || !inputs.is_sorted_by(|a, b| variable(a) < variable(b)) {
                return Ok(None);
            }
            inputs.iter().fold(Chance::CERTAIN, |all, &input| all.and(variables.chance(input)))
        }
    };
    Ok(Some(chance.negated_if(condition.is_negated())))
}
