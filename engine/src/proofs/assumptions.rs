//! The facts that a proof is to have and to lack, and a world which shows that the first are not yet enough.

use super::facts::{Facts, Variable};
use super::monotone::Monotone;
use crate::budget::Budget;
use crate::error::Result;
use crate::formula::{self, Circuit, Lit};
use crate::number::Chance;
use crate::sat;

#[derive(Clone, Copy, PartialEq)]
pub enum Status {
    Undecided,
    Included,
    Excluded,
}

/// The sign of a variable's included facts.
#[derive(Clone, Copy, PartialEq)]
enum Known {
    Nothing,
    Negated,
    Plain,
}

/// Whether each atom holds.
pub struct World(Vec<bool>);

impl World {
    pub fn has(&self, fact: Lit) -> bool {
        self.0[fact.index()] != fact.is_negated()
    }
}

pub struct Assumptions<'a> {
    facts: &'a Facts<'a>,
    pub included: Vec<Lit>,
    statuses: Vec<Status>,
    known: Vec<Known>,
}

impl<'a> Assumptions<'a> {
    pub fn none(facts: &'a Facts<'a>, budget: &Budget) -> Result<Self> {
        let statuses = budget.filled(2 * facts.atoms.len(), Status::Undecided)?;
        Ok(Self { facts, included: Vec::new(), statuses, known: budget.filled(facts.variables.len(), Known::Nothing)? })
    }

    pub fn assume(&mut self, fact: Lit, status: Status) {
        self.statuses[fact.code()] = status;
        if status == Status::Included {
            self.included.push(fact);
            self.known[self.facts.variable_of(fact)] = if fact.is_negated() { Known::Negated } else { Known::Plain };
        }
    }

    pub fn status(&self, fact: Lit) -> Status {
        self.statuses[fact.code()]
    }

    /// Whether a proof may have this fact as well. Beside a plain fact, any other of its variable is false or needless.
    pub fn admits(&self, fact: Lit) -> bool {
        self.status(fact) == Status::Undecided
            && match self.known[self.facts.variable_of(fact)] {
                Known::Nothing => true,
                Known::Negated => fact.is_negated(),
                Known::Plain => false,
            }
    }

    /// The fact's value, if that is the same in all worlds with the included facts.
    pub fn value(&self, fact: Lit) -> Option<bool> {
        match (self.status(fact), self.status(!fact)) {
            (Status::Included, _) => Some(true),
            (_, Status::Included) => Some(false),
            _ => (self.known[self.facts.variable_of(fact)] == Known::Plain).then_some(fact.is_negated()),
        }
    }

    /// A world with the included facts, in which each variable is otherwise at its worst, if it has a worst.
    pub fn adverse_world(&self, budget: &Budget) -> Result<World> {
        let mut world = budget.filled(self.facts.atoms.len(), false)?;
        for (variable, &known) in self.facts.variables.iter().zip(&self.known) {
            budget.spend(4 * variable.atoms().len())?;
            let taken = match known {
                Known::Plain => variable.atoms().find(|&atom| self.status(Lit::variable(atom)) == Status::Included),
                _ => self.adverse_atom(variable),
            };
            taken.into_iter().for_each(|atom| world[atom] = true);
        }
        Ok(World(world))
    }

    /// The atom to make true, if any. The aim is to leave false what is dear to prove.
    fn adverse_atom(&self, variable: &Variable) -> Option<usize> {
        let (atoms, is_excluded) = (self.facts.atoms, |fact| self.status(fact) == Status::Excluded);
        let hurts = |&atom: &usize| {
            let negation = !Lit::variable(atom);
            self.facts.is_used(negation) && self.status(negation) != Status::Included
        };
        let atom = variable.atoms().filter(hurts).max_by(|&a, &b| atoms[a].p.total_cmp(&atoms[b].p))?;
        let fact = Lit::variable(atom);
        let is_dear = !is_excluded(fact) && atoms[atom].p >= 0.5;
        (!self.facts.is_used(fact) || is_excluded(!fact) || is_dear).then_some(atom)
    }

    /// A world with the included facts in which the formula is false, and each unate variable is otherwise at its worst.
    pub fn counterexample(&self, circuit: &Monotone, budget: &Budget) -> Result<Option<World>> {
        let world = self.adverse_world(budget)?;
        if !circuit.evaluate(self.facts.all().map(|fact| world.has(fact)), budget)?[circuit.root] {
            return Ok(Some(world));
        }
        if self.facts.has_binate { self.refute(circuit, world, budget) } else { Ok(None) }
    }

    /// Searches the values of the binate variables, and keeps the rest of `world`.
    fn refute(&self, circuit: &Monotone, World(world): World, budget: &Budget) -> Result<Option<World>> {
        let mut atoms = budget.collect(world.iter().map(|&holds| Lit::constant(holds)))?;
        let (mut problem, mut goals) = (Circuit::default(), Vec::new());
        for variable in self.facts.variables.iter().filter(|variable| variable.is_binate) {
            let mut is_taken = Lit::FALSE;
            for atom in variable.atoms().filter(|&atom| self.value(Lit::variable(atom)).is_none()) {
                budget.spend(16)?;
                budget.grow(&mut problem.variables, 1)?;
                atoms[atom] = Lit::variable(problem.variables.len()).negated_if(world[atom]);
                problem.variables.push(formula::Variable::new(Chance::new(0.5)));
                goals.push(!problem.and([is_taken, atoms[atom]]));
                is_taken = problem.or([is_taken, atoms[atom]]);
            }
        }
        let mut nodes = budget.collect(self.facts.all().map(|fact| fact.mapped(&atoms, &[])))?;
        budget.grow(&mut nodes, circuit.nodes() - circuit.leaves)?;
        for gate in circuit.leaves..circuit.nodes() {
            budget.spend(2 * circuit.inputs(gate).len())?;
            let inputs = circuit.inputs(gate).map(|input| nodes[input]);
            let node = if circuit.is_or(gate) { problem.or(inputs) } else { problem.and(inputs) };
            nodes.push(node);
        }
        goals.push(!nodes[circuit.root]);
        problem.root = problem.and(goals);
        let Some(model) = sat::model(&problem, budget)? else { return Ok(None) };
        let holds = |lit: &Lit| (lit.is_constant() || model[lit.index()]) != lit.is_negated();
        Ok(Some(World(budget.collect(atoms.iter().map(holds))?)))
    }
}
