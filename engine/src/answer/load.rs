//! From stored values to one program, in which each name is one variable and each repeated part one node.

use rustc_hash::FxHashMap;

use crate::budget::Budget;
use crate::error::{Error, Kind, Result};
use crate::formula::Lit;
use crate::lineage::random::{Comparison, Nested, Node, RandomVariable, for_each_atom};
use crate::lineage::{Atom, Builder, Distribution, Lineage};
use crate::program::{Edge, Number, Program, Term};
use crate::random::may_divide_by_zero;

pub(super) struct Loaded<'a> {
    pub program: Program,
    /// The atom of each of the program's outcomes.
    pub atoms: Vec<Atom<'a>>,
    pub conditions: Vec<Lit>,
    pub numbers: Vec<Number>,
    pub evidence: Lit,
}

/// The program for a question on some values, unless they may divide by zero. `names` must be empty.
pub(super) fn load<'a>(
    values: &[Nested],
    given: Lineage,
    names: &'a mut Builder,
    budget: &Budget,
) -> Result<Loaded<'a>> {
    // A choice needs all its outcomes before any is used, so the names have a pass of their own.
    let mut occurrences = Vec::new();
    let note = |atom| {
        budget.grow(&mut occurrences, 1)?;
        names.atom(atom, budget).map(|lit| occurrences.push(lit))
    };
    for_each_atom(&[values, &[given.into()]].concat(), note, budget)?;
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
    let (evidence, program) = (loader.lineage(given)?, loader.program);
    let mut loaded = Loaded { program, atoms, conditions, numbers, evidence };
    if has_weights {
        loaded.check_divisors(budget)?;
    }
    Ok(loaded)
}

impl Loaded<'_> {
    /// The evidence may rule out a zero divisor in the values, but not one of its own.
    fn check_divisors(&mut self, budget: &Budget) -> Result<()> {
        let conditions = self.conditions.iter().copied().map(Edge::Condition);
        let roots = Vec::from_iter(conditions.chain(self.numbers.iter().copied().map(Edge::Number)));
        if may_divide_by_zero(&mut self.program, &[Edge::Condition(self.evidence)], Lit::TRUE, budget)?
            || may_divide_by_zero(&mut self.program, &roots, self.evidence, budget)?
        {
            return Err(Error::new(Kind::DivisionByZero, "division by zero in some possible world").with_hint(
                "Rule those worlds out with given => lineage_compare(divisor, '<>', 0), or make the divisor NULL in \
                 them: nullif(divisor, 0) in plain SQL, or random_case. An average is already NULL over no rows.",
            ));
        }
        Ok(())
    }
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
            Node::Graph(property, edges) => {
                let graph = edges.graph(property, |label| self.lineage(label), budget)?;
                match self.program.graph(property, &graph, budget)? {
                    Edge::Condition(holds) => self.program.case(holds, Number::ONE, Number::ZERO, budget),
                    Edge::Number(components) => Ok(components),
                }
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
