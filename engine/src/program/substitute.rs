//! Rebuilds what is above a variable or some nodes, once their values are known. It keeps the normal form.

use super::node::{Child, Edge, Node, Number, Operator, Term};
use super::store::Program;
use super::threshold::Thresholds;
use super::walk::Walk;
use crate::budget::Budget;
use crate::error::Result;
use crate::formula::Lit;
use crate::graph::Graph;

pub enum Assignment {
    /// A variable takes this outcome, or else none that is mentioned.
    Variable(usize, Option<usize>),
    /// Some outcomes' literals, ascending, which all hold.
    Outcomes(Vec<Lit>),
    /// The constant that each of a few nodes and outcomes has.
    Values(Vec<(Child, Edge)>),
}

impl Assignment {
    #[inline]
    fn of(&self, child: Child, program: &Program) -> Option<Edge> {
        match (self, child) {
            (Self::Variable(variable, taken), Child::Outcome(outcome)) => {
                let is_own = program.variables.variable_of(outcome) == *variable;
                is_own.then(|| Edge::Condition(Lit::constant(*taken == Some(outcome))))
            }
            (Self::Outcomes(known), Child::Outcome(outcome)) => {
                let rivals = program.variables.outcomes_of(program.variables.variable_of(outcome));
                let start = known.partition_point(|lit| lit.index() < rivals.start);
                let mut own = known[start..].iter().take_while(|lit| lit.index() < rivals.end);
                let telling = own.find(|lit| lit.index() == outcome || !lit.is_negated())?;
                Some(Edge::Condition(Lit::constant(*telling == Lit::variable(outcome))))
            }
            (Self::Variable(..) | Self::Outcomes(_), Child::Node(_)) => None,
            (Self::Values(values), _) => values.iter().find(|known| known.0 == child).map(|known| known.1),
        }
    }
}

#[derive(Default)]
pub struct Substitution {
    walk: Walk,
    done: Vec<Edge>,
    thresholds: Thresholds,
}

impl Substitution {
    /// Replaces both edges of each term.
    pub fn apply(
        &mut self,
        program: &mut Program,
        assignment: &Assignment,
        terms: &mut [Term],
        budget: &Budget,
    ) -> Result<()> {
        let roots = terms.iter().flat_map(|term| [Child::of_condition(term.when), Child::of_number(term.value)]);
        let is_known = |index| assignment.of(Child::Node(index), program).is_some();
        let order = self.walk.nodes_above(program, roots.flatten(), is_known, budget)?;
        self.done.clear();
        budget.grow(&mut self.done, order.len())?;
        for index in order {
            let edge = match assignment.of(Child::Node(index as usize), program) {
                Some(known) => known,
                None => self.rebuild(program, assignment, index as usize, budget)?,
            };
            self.done.push(edge);
        }
        terms.iter_mut().for_each(|term| *term = self.term(program, assignment, *term));
        budget.spend(terms.len())
    }

    #[inline]
    fn condition(&self, program: &Program, assignment: &Assignment, condition: Lit) -> Lit {
        let replaced = match Child::of_condition(condition) {
            Some(Child::Node(index)) => Some(self.done[self.walk.place(index)]),
            child => child.and_then(|outcome| assignment.of(outcome, program)),
        };
        match replaced {
            Some(Edge::Condition(replaced)) => replaced.negated_if(condition.is_negated()),
            _ => condition,
        }
    }

    #[inline]
    fn number(&self, number: Number) -> Number {
        match number.node().map(|index| self.done[self.walk.place(index)]) {
            Some(Edge::Number(replaced)) => replaced,
            _ => number,
        }
    }

    #[inline]
    fn term(&self, program: &Program, assignment: &Assignment, term: Term) -> Term {
        Term { when: self.condition(program, assignment, term.when), value: self.number(term.value) }
    }

    fn rebuild(&mut self, program: &mut Program, known: &Assignment, index: usize, budget: &Budget) -> Result<Edge> {
        let (node, mut has_changed) = (program.node(index), false);
        node.for_each_child(|child| {
            has_changed |= match child {
                Child::Node(index) => self.done[self.walk.place(index)] != program.edge_to(child),
                Child::Outcome(_) => known.of(child, program).is_some(),
            }
        });
        if !has_changed {
            return Ok(program.edge_to(Child::Node(index)));
        }
        Ok(match node {
            Node::And(inputs) => {
                let inputs = budget.collect(inputs.iter().map(|&input| self.condition(program, known, input)))?;
                Edge::Condition(program.and(inputs, budget)?)
            }
            Node::Compare(x, relation, y) => {
                let comparison = (self.number(x), relation, self.number(y));
                Edge::Condition(self.thresholds.compare(program, comparison, budget)?)
            }
            Node::IsNull(x) => Edge::Condition(program.is_null(self.number(x), budget)?),
            Node::Fold(fold, terms) => {
                let terms = budget.collect(terms.iter().map(|&term| self.term(program, known, term)))?;
                Edge::Number(program.fold(fold, terms, budget)?)
            }
            Node::Arithmetic(_, Operator::Divide, y) if self.number(y) == Number::ZERO => Edge::Number(Number::NULL),
            Node::Arithmetic(x, operator, y) => {
                Edge::Number(program.arithmetic(self.number(x), operator, self.number(y), budget)?)
            }
            Node::Graph(property, edges) => {
                let edges = edges.iter().map(|edge| edge.with(self.condition(program, known, edge.label)));
                program.graph(property, &Graph::of(budget.collect(edges)?), budget)?
            }
            Node::Trunc(x) => Edge::Number(program.trunc(self.number(x), budget)?),
            Node::Case(when, x, y) => {
                let when = self.condition(program, known, when);
                Edge::Number(program.case(when, self.number(x), self.number(y), budget)?)
            }
            Node::Coalesce(x, y) => Edge::Number(program.coalesce(self.number(x), self.number(y), budget)?),
        })
    }
}
