//! A formula as weighted vertices and small constraints, whose graph is the one to decompose.

mod clauses;
mod tables;

use tables::Scope;

use super::{Graph, Heuristic};
use crate::budget::Budget;
use crate::collections::{Lists, sort_by_key};
use crate::error::Result;
use crate::formula::{Circuit, Dnf, Formula, Gates, Lit, Variable, chance_of, step_of};
use crate::number::{Chance, Wide};

/// A longer clause, or a gate with more inputs, is cut into a chain of gates.
const LONGEST_CLAUSE: usize = 12;
const WIDEST_GATE: usize = 3;

/// The weight of a vertex that stands for a gate: the constraints leave it one value.
const DETERMINED: Chance = Chance { yes: Wide::ONE, no: Wide::ONE };

/// What follows when all the literals of a cube are true.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Effect {
    /// A clause is true with this chance, which is that of its private variables.
    Fires(Chance),
    /// The world has this weight: the chance that a gate has this value, given the rest.
    Weighs(Wide),
}

/// Asks for the chance that some clause fires.
#[derive(Debug, Default)]
pub struct Constraints {
    pub weights: Vec<Chance>,
    /// The node of the formula that each vertex stands for; a link of a chain stands for none.
    pub origins: Vec<Option<Lit>>,
    /// Literals over vertices.
    pub cubes: Gates,
    /// For each cube, its place in `effects`: runs of cubes share one.
    effect_of: Vec<u32>,
    effects: Vec<Effect>,
    /// In a recording, each cube whose clause has a private variable, and the step that gives its chance.
    pub folded_steps: Vec<(u32, Lit)>,
    /// The vertices of each table, from its index's lowest bit up, and the weights that it gives their values.
    pub scopes: Lists<u32>,
    pub tables: Lists<Wide>,
    pub has_gates: bool,
    /// Whether the formula is true when no clause fires, rather than when one does.
    pub is_negated: bool,
}

/// A conjunction that is still to become cubes: it defines a gate's vertex, or is a clause.
#[derive(Clone, Copy)]
enum Role {
    Defines(Lit),
    Clause(Chance, Lit),
}

impl Role {
    fn limit(self) -> usize {
        if matches!(self, Self::Defines(_)) { WIDEST_GATE } else { LONGEST_CLAUSE }
    }
}

struct Draft<'a> {
    constraints: Constraints,
    /// The vertex of each node, once it has one.
    vertices: Vec<Lit>,
    variables: &'a [Variable],
    uses: Vec<u32>,
    fold: bool,
    long: Gates,
    long_roles: Vec<Role>,
    inputs: Vec<Lit>,
    /// The nodes that the current table is over.
    scope: Scope,
    budget: &'a Budget<'a>,
}

impl Constraints {
    /// With `fold`, a variable that is in one clause alone becomes part of that clause's weight.
    pub fn new(formula: &Formula, fold: bool, budget: &Budget) -> Result<Self> {
        let mut uses = match formula {
            Formula::Dnf(dnf) => dnf.frequencies(budget)?,
            Formula::Circuit(circuit) => circuit.fan_out(budget)?,
        };
        if !fold {
            uses[..formula.variables().len()].fill(u32::MAX);
        }
        let mut constraints = Self::default();
        constraints.cubes.reserve(formula.gates().len(), formula.size(), budget)?;
        budget.grow(&mut constraints.effect_of, formula.gates().len())?;
        budget.grow(&mut constraints.weights, uses.len())?;
        budget.grow(&mut constraints.origins, uses.len())?;
        let (vertices, variables) = (budget.filled(uses.len(), Lit::FALSE)?, formula.variables());
        let (long, long_roles, inputs, scope) = Default::default();
        let mut draft = Draft { constraints, vertices, variables, uses, fold, long, long_roles, inputs, scope, budget };
        match formula {
            Formula::Dnf(dnf) => draft.add_dnf(dnf)?,
            Formula::Circuit(circuit) => draft.add_circuit(circuit)?,
        }
        draft.cut_long()?;
        Ok(draft.constraints)
    }

    pub fn graph(&self, budget: &Budget) -> Result<Graph> {
        let mut cliques = self.cubes.map(|lit| lit.index() as u32, budget)?;
        self.scopes.iter().for_each(|scope| cliques.push_slice(scope));
        Ok(Graph { vertices: self.weights.len(), cliques })
    }

    #[inline]
    pub fn effect(&self, cube: usize) -> Effect {
        self.effects[self.effect_of[cube] as usize]
    }

    /// Gives an effect to the cubes that have none yet.
    #[inline]
    fn affect(&mut self, effect: Effect) {
        if self.effects.last() != Some(&effect) {
            self.effects.push(effect);
        }
        self.effect_of.resize(self.cubes.len(), self.effects.len() as u32 - 1);
    }

    fn add_vertex(&mut self, weight: Chance, origin: Option<Lit>) -> Lit {
        self.weights.push(weight);
        self.origins.push(origin);
        Lit::variable(self.weights.len() - 1)
    }

    fn add(&mut self, inputs: &[Lit], role: Role) {
        self.cubes.extend(inputs.iter().copied());
        match role {
            Role::Clause(chance, step) => {
                if !step.is_constant() {
                    self.folded_steps.push((self.cubes.len() as u32, step));
                }
                self.cubes.close();
                self.affect(Effect::Fires(chance));
            }
            Role::Defines(gate) => {
                self.cubes.push([!gate]);
                inputs.iter().for_each(|&input| self.cubes.push([gate, !input]));
                self.affect(Effect::Weighs(Wide::ZERO));
                self.has_gates = true;
            }
        }
    }
}

impl Draft<'_> {
    fn add_dnf(&mut self, dnf: &Dnf) -> Result<()> {
        dnf.clauses.iter().try_for_each(|clause| self.add_clause(clause))
    }

    /// The root is an AND, so it is true when none of its inputs' negations is.
    fn add_circuit(&mut self, circuit: &Circuit) -> Result<()> {
        let (count, root) = (circuit.variables.len(), circuit.root.index());
        self.constraints.is_negated = !circuit.root.is_negated();
        let mut is_absorbed = self.budget.filled(root, false)?;
        for &input in &circuit.gates[root] {
            if self.is_own_clause(input) && !self.find_scope(circuit, input.index())? {
                is_absorbed[input.index()] = true;
                self.add_clause(&circuit.gates[input.index()])?;
            } else {
                self.add_clause(&[!input])?;
            }
        }
        for gate in (0..root).rev() {
            if is_absorbed[gate] || self.uses[count + gate] == 0 {
                continue;
            }
            if self.find_scope(circuit, gate)? {
                circuit.gates[gate]
                    .iter()
                    .filter(|&&it| self.is_own_clause(it))
                    .for_each(|it| is_absorbed[it.index()] = true);
                self.add_table(circuit, gate)?;
            } else {
                let role = Role::Defines(self.vertex(Lit::gate(gate)));
                self.add(circuit.gates[gate].iter().copied(), role)?;
            }
        }
        Ok(())
    }

    /// Whether an input is the negation of a gate that nothing else uses.
    fn is_own_clause(&self, input: Lit) -> bool {
        input.is_gate() && input.is_negated() && self.uses[input.node(self.variables.len())] == 1
    }

    fn is_private(&self, lit: Lit) -> bool {
        lit.is_variable() && self.uses[lit.index()] == 1
    }

    #[inline]
    fn vertex(&mut self, lit: Lit) -> Lit {
        let vertex = &mut self.vertices[lit.node(self.variables.len())];
        if *vertex == Lit::FALSE {
            let weight = if lit.is_variable() { self.variables[lit.index()].chance } else { DETERMINED };
            *vertex = self.constraints.add_vertex(weight, Some(lit.positive()));
        }
        vertex.negated_if(lit.is_negated())
    }

    fn add_clause(&mut self, clause: &[Lit]) -> Result<()> {
        let (mut chance, mut step) = (Chance::CERTAIN, Lit::TRUE);
        self.inputs.clear();
        for &lit in clause {
            // A recording folds one variable at most.
            if self.is_private(lit) && step.is_constant() {
                (chance, step) = (chance.and(chance_of(self.variables, lit)), step_of(self.variables, lit));
            } else {
                let vertex = self.vertex(lit);
                self.inputs.push(vertex);
            }
        }
        self.commit(Role::Clause(chance, step))
    }

    fn add(&mut self, inputs: impl Iterator<Item = Lit>, role: Role) -> Result<()> {
        self.inputs.clear();
        for input in inputs {
            let vertex = self.vertex(input);
            self.inputs.push(vertex);
        }
        self.commit(role)
    }

    #[inline]
    fn commit(&mut self, role: Role) -> Result<()> {
        if self.inputs.len() <= role.limit() {
            self.constraints.add(&self.inputs, role);
        } else {
            self.long.push_slice(&self.inputs);
            self.long_roles.push(role);
        }
        self.budget.spend(4 * self.inputs.len())
    }

    /// Cuts each long conjunction into a chain. The chain visits its inputs as a walk round a tree decomposition of the
    /// incidence graph does, so it adds at most two vertices to any bag.
    fn cut_long(&mut self) -> Result<()> {
        if self.long.is_empty() {
            return Ok(());
        }
        let budget = self.budget;
        let mut incidence = self.constraints.graph(budget)?;
        for (inputs, role) in self.long.iter().zip(&self.long_roles) {
            budget.spend(inputs.len())?;
            let hub = match role {
                Role::Defines(gate) => gate.index(),
                Role::Clause(..) => incidence.vertices,
            };
            incidence.vertices = incidence.vertices.max(hub + 1);
            inputs.iter().for_each(|input| incidence.cliques.push([hub as u32, input.index() as u32]));
        }
        let decomposition = incidence.eliminate(Heuristic::MinDegree, budget)?;
        let parents = decomposition.parents(&decomposition.positions(budget)?, budget)?;
        let mut turns = budget.filled(incidence.vertices, 0)?;
        for (position, turn) in decomposition.postorder(&parents, budget)?.into_iter().zip(0..) {
            turns[decomposition.order[position as usize] as usize] = turn;
        }
        for (index, &role) in self.long_roles.iter().enumerate() {
            let inputs = &mut self.long[index];
            sort_by_key(inputs, |input| turns[input.index()], budget)?;
            let mut so_far = inputs[0];
            for &input in &inputs[1..inputs.len() - 1] {
                budget.spend(8)?;
                let link = self.constraints.add_vertex(DETERMINED, None);
                self.constraints.add(&[so_far, input], Role::Defines(link));
                so_far = link;
            }
            self.constraints.add(&[so_far, inputs[inputs.len() - 1]], role);
        }
        Ok(())
    }
}
