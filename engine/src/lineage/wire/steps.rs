//! The binary form of a value that holds others: a flat list of steps, each of which takes its operands from a stack.

use serde::{Deserialize, Serialize};
use smallvec::SmallVec;

use super::super::random::{self, Constant, Nested, Node, RandomVariable, Term, Terms, Value};
use super::super::{Builder, Lineage};
use super::inline::{self, Text};
use super::{Circuit, Leaf};
use crate::budget::Budget;
use crate::error::{Error, Kind, Result};
use crate::graph::{Edge, Property, Way};
use crate::number::{Fold, Operator, Rational};
use crate::serial;

pub(super) const VERSION: u32 = 2;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Document<'a> {
    version: u32,
    steps: Vec<Step<'a>>,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Step<'a> {
    /// How many lineages it takes, which are its nodes after the atoms; and then its atoms, gates and root.
    Lineage(u32, #[serde(deserialize_with = "inline::read_list")] SmallVec<[Leaf<'a>; 1]>, Vec<u32>, u32),
    Compare(Text<'a>),
    Null,
    Number(String),
    Fraction(String, String),
    /// Each fold has its number of terms. It takes a lineage and then a value for each, and a count just the lineage.
    Count(u32),
    Sum(u32),
    SqlSum(u32),
    Min(u32),
    Max(u32),
    Avg(u32),
    Add,
    Subtract,
    Multiply,
    Divide,
    Trunc,
    Case,
    Coalesce,
    /// A graph has each edge's ends, and whether it goes both ways. It takes a lineage for each.
    Path(u32, Vec<Ends>),
    Connected(Vec<Ends>),
    Components(Vec<Ends>),
}

type Ends = (u32, u32, bool);

pub(super) fn write(value: Nested, budget: &Budget) -> Result<Vec<u8>> {
    let mut writer = Writer { steps: Vec::new(), budget };
    match value {
        Nested::Lineage(value) => writer.lineage(value)?,
        Nested::Variable(x) => writer.variable(x)?,
    }
    serial::write_cbor(&Document { version: VERSION, steps: writer.steps }, budget)
}

struct Writer<'a, 'b> {
    steps: Vec<Step<'a>>,
    budget: &'b Budget<'b>,
}

impl<'a> Writer<'a, '_> {
    fn push(&mut self, step: Step<'a>) -> Result<()> {
        self.budget.spend(16).and(self.budget.grow(&mut self.steps, 1))?;
        self.steps.push(step);
        Ok(())
    }

    fn lineage(&mut self, value: Lineage<'a>) -> Result<()> {
        let (value, mut operands) = (value.decode_compound(self.budget)?, 0);
        for atom in &value.atoms {
            if let Some(comparison) = atom.comparison()? {
                self.variable(comparison.left)?;
                self.variable(comparison.right)?;
                self.push(Step::Compare(Text::Borrowed(random::symbol_of(comparison.relation))))?;
                operands += 1;
            }
        }
        let Circuit { atoms, gates, root } = Circuit::of(&value, self.budget)?;
        self.push(Step::Lineage(operands, inline::list(atoms), gates, root))
    }

    fn variable(&mut self, x: RandomVariable<'a>) -> Result<()> {
        let step = match x.node()? {
            Node::Null => Step::Null,
            Node::Constant(value) => self.budget.spend(value.cost()).map(|()| constant_step(value))?,
            Node::Fold(fold, terms) => {
                let (is_count, mut count) = (fold == Fold::Sum && terms.are_all_ones(), 0);
                for term in terms {
                    let Term { when, value } = term?;
                    self.lineage(when)?;
                    if !is_count {
                        self.variable(value)?;
                    }
                    count += 1;
                }
                match fold {
                    Fold::Sum if is_count => Step::Count(count),
                    Fold::Sum => Step::Sum(count),
                    Fold::SqlSum => Step::SqlSum(count),
                    Fold::Min => Step::Min(count),
                    Fold::Max => Step::Max(count),
                    Fold::Avg => Step::Avg(count),
                }
            }
            Node::Arithmetic(x, operator, y) => self.variables([x, y]).map(|()| match operator {
                Operator::Add => Step::Add,
                Operator::Subtract => Step::Subtract,
                Operator::Multiply => Step::Multiply,
                Operator::Divide => Step::Divide,
            })?,
            Node::Graph(property, edges) => {
                let budget = self.budget;
                let edges = edges.graph(property, |label| self.lineage(label), budget)?.edges;
                let ends = self.budget.collect(edges.iter().map(|edge| (edge.from, edge.to, edge.way == Way::Both)))?;
                match property {
                    Property::Path(target) => Step::Path(target, ends),
                    Property::Connected => Step::Connected(ends),
                    Property::Components => Step::Components(ends),
                }
            }
            Node::Trunc(x) => self.variable(x).map(|()| Step::Trunc)?,
            Node::Case(when, x, y) => self.lineage(when).and_then(|()| self.variables([x, y])).map(|()| Step::Case)?,
            Node::Coalesce(x, y) => self.variables([x, y]).map(|()| Step::Coalesce)?,
        };
        self.push(step)
    }

    fn variables(&mut self, both: [RandomVariable<'a>; 2]) -> Result<()> {
        both.into_iter().try_for_each(|x| self.variable(x))
    }
}

fn constant_step<'a>(value: Value) -> Step<'a> {
    if let Value::Fraction { .. } = value {
        let (numerator, denominator) = value.to_rational().to_big().into_raw();
        return Step::Fraction(numerator.to_string(), denominator.to_string());
    }
    let mut text = String::new();
    value.print(&mut text);
    Step::Number(text)
}

/// The values that steps have left, with one stack for each type.
pub(super) struct Stacks<'a> {
    pub lineages: Vec<Vec<u8>>,
    pub variables: Vec<Vec<u8>>,
    malformed: &'a dyn Fn(String) -> Error,
    budget: &'a Budget<'a>,
}

/// Runs the steps, which must leave one value.
pub(super) fn read<'a>(bytes: &[u8], malformed: &'a dyn Fn(String) -> Error, budget: &'a Budget) -> Result<Stacks<'a>> {
    let document: Document = serial::read_cbor(bytes, budget)?.map_err(malformed)?;
    if document.version != VERSION {
        return Err(malformed(format!("its version is {}, and a list of steps has {VERSION}", document.version)));
    }
    let mut stacks = Stacks { lineages: Vec::new(), variables: Vec::new(), malformed, budget };
    for step in document.steps {
        budget.spend(16)?;
        stacks.run(step)?;
    }
    match stacks.lineages.len() + stacks.variables.len() {
        1 => Ok(stacks),
        left => Err(malformed(format!("its steps leave {left} values"))),
    }
}

fn take(stack: &mut Vec<Vec<u8>>, count: u32, malformed: &dyn Fn(String) -> Error) -> Result<Vec<Vec<u8>>> {
    let start = stack.len().checked_sub(count as usize).ok_or_else(|| malformed("a step lacks an operand".into()))?;
    Ok(stack.split_off(start))
}

impl Stacks<'_> {
    fn run(&mut self, step: Step) -> Result<()> {
        let (budget, malformed) = (self.budget, self.malformed);
        let variable = match step {
            Step::Lineage(operands, atoms, gates, root) => {
                let (operands, mut builder) = (take(&mut self.lineages, operands, malformed)?, Builder::default());
                let root = Circuit { atoms: atoms.into_vec(), gates, root }.add_to(
                    &mut builder,
                    &operands,
                    malformed,
                    budget,
                )?;
                return builder.into_bytes(root, budget).map(|value| self.lineages.push(value));
            }
            Step::Compare(symbol) => {
                let relation = random::relation_named(&symbol).map_err(|error| malformed(error.to_string()))?;
                let value = self.binary(|x, y| random::compare(x, relation, y, budget))?;
                self.lineages.push(value);
                return Ok(());
            }
            Step::Null => RandomVariable::NULL.0.into(),
            Step::Number(text) => self.number(&text)?.variable().0.into(),
            Step::Fraction(numerator, denominator) => self.fraction(&numerator, &denominator)?.variable().0.into(),
            Step::Count(count) => self.fold(Fold::Sum, count, 0)?,
            Step::Sum(count) => self.fold(Fold::Sum, count, count)?,
            Step::SqlSum(count) => self.fold(Fold::SqlSum, count, count)?,
            Step::Min(count) => self.fold(Fold::Min, count, count)?,
            Step::Max(count) => self.fold(Fold::Max, count, count)?,
            Step::Avg(count) => self.fold(Fold::Avg, count, count)?,
            Step::Add => self.binary(|x, y| random::arithmetic(x, Operator::Add, y, budget))?,
            Step::Subtract => self.binary(|x, y| random::arithmetic(x, Operator::Subtract, y, budget))?,
            Step::Multiply => self.binary(|x, y| random::arithmetic(x, Operator::Multiply, y, budget))?,
            Step::Divide => self.binary(|x, y| random::arithmetic(x, Operator::Divide, y, budget))?,
            Step::Trunc => random::trunc(RandomVariable(&take(&mut self.variables, 1, malformed)?[0]), budget)?,
            Step::Case => {
                let when = take(&mut self.lineages, 1, malformed)?;
                self.binary(|x, y| random::case(Lineage(&when[0]), x, y, budget))?
            }
            Step::Coalesce => self.binary(|x, y| random::coalesce(x, y, budget))?,
            Step::Path(target, ends) => self.graph(Property::Path(target), &ends)?,
            Step::Connected(ends) => self.graph(Property::Connected, &ends)?,
            Step::Components(ends) => self.graph(Property::Components, &ends)?,
        };
        self.variables.push(variable);
        Ok(())
    }

    fn number(&self, text: &str) -> Result<Constant> {
        self.budget.spend(text.len().pow(2).min(1 << 22) / 64)?;
        Constant::parse(text)
            .map_err(|error| if error.kind() == Kind::Syntax { (self.malformed)(error.to_string()) } else { error })
    }

    fn fraction(&self, numerator: &str, denominator: &str) -> Result<Constant> {
        let value = |text| -> Result<Rational> {
            let value = self.number(text)?.to_rational();
            self.budget.spend(value.cost()).map(|()| value)
        };
        let quotient = Operator::Divide.apply(&value(numerator)?, &value(denominator)?);
        Constant::rational(&quotient.ok_or_else(|| (self.malformed)("a fraction's denominator is 0".into()))?)
    }

    fn binary(&mut self, operation: impl FnOnce(RandomVariable, RandomVariable) -> Result<Vec<u8>>) -> Result<Vec<u8>> {
        let operands = take(&mut self.variables, 2, self.malformed)?;
        operation(RandomVariable(&operands[0]), RandomVariable(&operands[1]))
    }

    fn graph(&mut self, property: Property, ends: &[Ends]) -> Result<Vec<u8>> {
        let labels = take(&mut self.lineages, ends.len() as u32, self.malformed)?;
        let edges = ends.iter().zip(&labels).map(|(&(from, to, is_two_way), label)| Edge {
            from,
            to,
            way: if is_two_way { Way::Both } else { Way::One },
            label: Lineage(label),
        });
        random::graph::variable(property, 0, self.budget.collect(edges)?, self.budget)
    }

    fn fold(&mut self, fold: Fold, lineages: u32, values: u32) -> Result<Vec<u8>> {
        let (values, mut terms) = (take(&mut self.variables, values, self.malformed)?, Terms::default());
        for (place, when) in take(&mut self.lineages, lineages, self.malformed)?.iter().enumerate() {
            let value = values.get(place).map_or(RandomVariable::ONE, |value| RandomVariable(value));
            terms.push(Term { when: Lineage(when), value }, self.budget)?;
        }
        terms.fold(fold, self.budget)
    }
}
