//! From stored values to one program, in which each name is one variable and each repeated part one node.

use rustc_hash::FxHashMap;

use crate::budget::Budget;
use crate::error::Result;
use crate::formula::Lit;
use crate::lineage::random::{Comparison, Nested, Node, RandomVariable, for_each_atom};
use crate::lineage::{Atom, Builder, Distribution, Lineage};
use crate::program::{Number, Program, Term};

pub(super) struct Loaded<'a> {
    pub program: Program,
    /// The atom of each of the program's outcomes.
    pub atoms: Vec<Atom<'a>>,
    pub conditions: Vec<Lit>,
    pub numbers: Vec<Number>,
}

/// The program of some lineages and random variables. `names` must be empty.
pub(super) fn load<'a>(values: &[Nested], names: &'a mut Builder, budget: &Budget) -> Result<Loaded<'a>> {
    // A choice needs all its outcomes before any is used, so the names have a pass of their own.
    let mut occurrences = Vec::new();
    let note = |atom| {
        budget.grow(&mut occurrences, 1)?;
        names.atom(atom, budget).map(|lit| occurrences.push(lit))
    };
    for_each_atom(values, note, budget)?;
    let (has_weights, sorted) = (names.has_weights(), names.sorted_atoms(budget)?);
    let mut outcomes = budget.filled(sorted.len(), Lit::FALSE)?;
    let atoms = budget.collect(sorted.enumerate().map(|(outcome, (index, atom))| {
        outcomes[index] = Lit::variable(outcome);
        if has_weights { atom } else { Atom { p: 0.0, ..atom } }
    }))?;
    let mut program = Program::default();
    add_variables(&atoms, &mut program, budget)?;
    let occurrences = occurrences.iter().map(|lit| outcomes[lit.index()]);
    let mut loader = Loader { program, occurrences, sides: FxHashMap::default(), budget };
    let (mut conditions, mut numbers) = (Vec::new(), Vec::new());
    for &value in values {
        match value {
            Nested::Lineage(value) => conditions.push(loader.lineage(value)?),
            Nested::Variable(x) => numbers.push(loader.variable(x)?),
        }
    }
    Ok(Loaded { program: loader.program, atoms, conditions, numbers })
}

fn add_variables(atoms: &[Atom], program: &mut Program, budget: &Budget) -> Result<()> {
    program.variables.reserve(atoms.len(), budget)?;
    let mut weights = Vec::new();
    for variable in atoms.chunk_by(Atom::excludes) {
        budget.spend(2)?;
        if let [only] = variable {
            program.variables.event(only.p, budget)?;
        } else {
            weights.clear();
            weights.extend(variable.iter().map(|atom| atom.p));
            let other = Distribution::new(variable[0].name, weights.iter().copied())?.other;
            program.variables.choice(&weights, other, budget)?;
        }
    }
    Ok(())
}

/// It meets the atoms in the order of [`for_each_atom`], and leaves out the same sides of comparisons.
struct Loader<'a, 'b, I> {
    program: Program,
    occurrences: I,
    sides: FxHashMap<&'a [u8], Number>,
    budget: &'b Budget<'b>,
}

impl<'a, I: Iterator<Item = Lit>> Loader<'a, '_, I> {
    fn next_outcome(&mut self) -> Lit {
        self.occurrences.next().expect("both passes meet the same atoms")
    }

    fn lineage(&mut self, value: Lineage<'a>) -> Result<Lit> {
        if let Some((_, is_negated)) = value.as_literal() {
            return Ok(self.next_outcome().negated_if(is_negated));
        }
        let (value, mut atoms, mut gates) = (value.decode_compound(self.budget)?, Vec::new(), Vec::new());
        for atom in &value.atoms {
            self.budget.spend(1 + atom.name.len() / 32)?;
            atoms.push(match atom.comparison()? {
                None => self.next_outcome(),
                Some(Comparison { left, relation, right }) => {
                    let (left, right) = (self.side(left)?, self.side(right)?);
                    self.program.compare(left, relation, right, self.budget)?
                }
            });
        }
        for inputs in value.gates.iter() {
            gates.push(self.program.and(inputs.iter().map(|input| input.mapped(&atoms, &gates)), self.budget)?);
        }
        Ok(value.root.mapped(&atoms, &gates))
    }

    fn side(&mut self, x: RandomVariable<'a>) -> Result<Number> {
        if let Some(&known) = self.sides.get(x.0) {
            return Ok(known);
        }
        let number = self.variable(x)?;
        self.sides.insert(x.0, number);
        Ok(number)
    }

    fn variable(&mut self, x: RandomVariable<'a>) -> Result<Number> {
        let budget = self.budget;
        match x.node()? {
            Node::Null => Ok(Number::NULL),
            Node::Constant(value) => {
                budget.spend(value.cost())?;
                self.program.constant(value.to_rational(), budget)
            }
            Node::Fold(fold, stored) => {
                let mut terms = Vec::new();
                for term in stored {
                    let term = term?;
                    budget.grow(&mut terms, 1)?;
                    terms.push(Term { when: self.lineage(term.when)?, value: self.variable(term.value)? });
                }
                self.program.fold(fold, terms, budget)
            }
            Node::Arithmetic(x, operator, y) => {
                let (x, y) = (self.variable(x)?, self.variable(y)?);
                self.program.arithmetic(x, operator, y, budget)
            }
            Node::Trunc(x) => self.variable(x).and_then(|x| self.program.trunc(x, budget)),
            Node::Case(when, x, y) => {
                let (when, x, y) = (self.lineage(when)?, self.variable(x)?, self.variable(y)?);
                self.program.case(when, x, y, budget)
            }
            Node::Coalesce(x, y) => {
                let (x, y) = (self.variable(x)?, self.variable(y)?);
                self.program.coalesce(x, y, budget)
            }
        }
    }
}
