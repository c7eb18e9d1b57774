//! What the counter works on: clauses, of which some are known to define gates.

use super::definitions::Definitions;
use super::gates::Conjuncts;
use super::{Cnf, add_clause};
use crate::budget::Budget;
use crate::error::Result;
use crate::formula::{Circuit, Gates, Lit};
use crate::number::{Chance, Wide};
use crate::treewidth::Constraints;

/// The weights of a gate or a hidden variable, whose value costs nothing.
const WEIGHTLESS: Chance = Chance { yes: Wide::ONE, no: Wide::ONE };

pub struct Encoding {
    pub(super) weights: Vec<Chance>,
    pub(super) is_hidden: Vec<bool>,
    /// Constraints come first, and a gate's definition after all its uses.
    pub(super) clauses: Gates,
    /// The gate that each clause helps to define, if any.
    pub(super) owners: Vec<Option<u32>>,
    pub(super) scale: Wide,
}

impl Encoding {
    /// The clauses that say that a circuit's root, which is a gate or its negation, is true.
    pub fn of_circuit(circuit: &Circuit, budget: &Budget) -> Result<Self> {
        let (count, nodes) = (circuit.variables.len(), circuit.nodes());
        let mut weights = budget.filled(nodes, WEIGHTLESS)?;
        weights.iter_mut().zip(&circuit.variables).for_each(|(weight, variable)| *weight = variable.chance);
        let mut this = Self::new(weights, budget.filled(nodes, false)?, Wide::ONE, budget)?;
        let conjuncts = match circuit.root.is_negated() {
            true => vec![circuit.root],
            false => Conjuncts::of(circuit, budget).map(|it| [it.others, it.clauses].concat())?,
        };
        let flat = |lit: Lit| Lit::variable(lit.node(count)).negated_if(lit.is_negated());
        let negations = |gate: usize| circuit.gates[gate].iter().map(|&input| !flat(input));
        for conjunct in conjuncts {
            match conjunct.is_variable() {
                true => this.add([conjunct], None, budget)?,
                false => this.add(negations(conjunct.index()), None, budget)?,
            }
        }
        let mut is_used = budget.filled(nodes, false)?;
        this.clauses.items().iter().for_each(|lit| is_used[lit.index()] = true);
        for gate in (0..circuit.gates.len()).rev() {
            let (output, owner) = (flat(Lit::gate(gate)), Some((count + gate) as u32));
            if is_used[output.index()] {
                this.add(negations(gate).chain([output]), owner, budget)?;
                for negation in negations(gate) {
                    is_used[negation.index()] = true;
                    this.add([!output, !negation], owner, budget)?;
                }
            }
        }
        this.reduced(budget)
    }

    pub fn of_cnf(cnf: &Cnf, budget: &Budget) -> Result<Self> {
        let definitions = Definitions::of(cnf, budget)?;
        let weight =
            |variable: usize| if cnf.is_hidden[variable] { WEIGHTLESS } else { cnf.variables[variable].chance };
        let mut weights = budget.collect((0..cnf.variables.len()).map(weight))?;
        let mut scale = Wide::ONE;
        for &output in &definitions.outputs {
            scale *= std::mem::replace(&mut weights[output], WEIGHTLESS).yes;
        }
        let mut this = Self::new(weights, budget.collect(cnf.is_hidden.iter().copied())?, scale, budget)?;
        let lits = |clause: u32| cnf.clauses[clause as usize].iter().copied();
        definitions.constraints.iter().try_for_each(|&clause| this.add(lits(clause), None, budget))?;
        for (&output, clauses) in definitions.outputs.iter().zip(definitions.clauses.iter()) {
            clauses.iter().try_for_each(|&clause| this.add(lits(clause), Some(output as u32), budget))?;
        }
        this.reduced(budget)
    }

    /// What the weight of the clauses' models has to be multiplied by.
    pub fn scale(&self) -> Wide {
        self.scale
    }

    /// The clauses in the form that is decomposed and eliminated. It knows nothing of projection.
    pub fn constraints(&self, budget: &Budget) -> Result<Constraints> {
        Constraints::of_clauses(&self.weights, &self.clauses, budget)
    }

    pub(super) fn empty(scale: Wide) -> Self {
        Self { weights: Vec::new(), is_hidden: Vec::new(), clauses: Gates::default(), owners: Vec::new(), scale }
    }

    /// Rules out each literal that weighs nothing, so that only a contradiction has a count of zero.
    fn new(weights: Vec<Chance>, is_hidden: Vec<bool>, scale: Wide, budget: &Budget) -> Result<Self> {
        let mut this = Self { weights, is_hidden, ..Self::empty(scale) };
        for variable in 0..this.weights.len() {
            budget.spend(1)?;
            let Chance { yes, no } = this.weights[variable];
            if yes.is_zero() || no.is_zero() {
                this.add([Lit::variable(variable).negated_if(yes.is_zero())], None, budget)?;
            }
        }
        Ok(this)
    }

    fn add(&mut self, clause: impl IntoIterator<Item = Lit>, owner: Option<u32>, budget: &Budget) -> Result<()> {
        add_clause(&mut self.clauses, clause, budget)?;
        budget.grow(&mut self.owners, 1)?;
        self.owners.resize(self.clauses.len(), owner);
        Ok(())
    }
}
