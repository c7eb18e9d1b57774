//! Whether something has a positive probability. One world is proof enough, so this is often far easier than counting.

use super::outcomes::Draw;
use super::solver::{Precision, Solver};
use super::worlds::Worlds;
use crate::budget::Budget;
use crate::error::Result;
use crate::formula::Lit;
use crate::program::{Child, Edge, Node, Number, Operator, Program, Relation, Walk, truth};
use crate::sat::is_satisfiable;

pub fn is_possible(program: &mut Program, condition: Lit, budget: &Budget) -> Result<bool> {
    let [condition] = program.normalise([condition], budget)?;
    Solver::new(program, budget).is_possible(condition)
}

impl Solver<'_> {
    pub fn is_possible(&mut self, condition: Lit) -> Result<bool> {
        if condition.is_constant() {
            return Ok(condition == Lit::TRUE);
        }
        let mut worlds = Worlds::new(self.program, &[Edge::Condition(condition)], 0, self.budget)?;
        for draw in [Draw::Widely, Draw::ByProbability] {
            worlds.advance(self.program, draw, self.budget)?;
            if worlds.word(condition) != 0 {
                return Ok(true);
            }
        }
        let allowance = self.linear_work([Child::of_condition(condition)])?;
        self.race(allowance, &[&|solver| solver.has_weight(condition), &|solver| solver.has_model(condition)])
    }

    fn has_weight(&mut self, condition: Lit) -> Result<bool> {
        self.climb(&Precision::ALL[1..], |solver| {
            let joint = solver.joint(&[Edge::Condition(condition)])?;
            let is_seen = joint.rows().any(|(row, _)| row[0] == truth(true));
            Ok((is_seen || joint.lost.is_zero()).then_some(is_seen))
        })
    }

    fn has_model(&mut self, condition: Lit) -> Result<bool> {
        let mut roots = [condition];
        let gates = self.program.lower(&mut roots, self.budget)?;
        let mut circuit = self.booleans.encode(self.program, &gates, &mut roots, self.budget)?;
        let chances = circuit.variables.iter().map(|variable| variable.chance).enumerate();
        let certain = chances.filter(|(_, chance)| (chance.yes * chance.no).is_zero());
        let forced =
            self.budget.collect(certain.map(|(index, it)| Lit::variable(index).negated_if(it.yes.is_zero())))?;
        circuit.root = circuit.and(forced.into_iter().chain(roots));
        is_satisfiable(&circuit, self.budget)
    }
}

/// Whether, where `evidence` holds, some division beneath `roots` may have a zero divisor and a dividend that is not
/// NULL. A division counts only where it is *needed*: not in a case that is not taken, in a row that is absent, or in a
/// conjunction that an input with no division makes false.
pub fn may_divide_by_zero(program: &mut Program, roots: &[Edge], evidence: Lit, budget: &Budget) -> Result<bool> {
    let mut walk = Walk::default();
    let order = walk.nodes(program, roots.iter().filter_map(|root| root.child()), budget)?;
    let mut divides: Vec<bool> = Vec::new();
    for &index in &order {
        let node = program.node(index as usize);
        let is_risky = |divisor| program.value(divisor).is_none_or(|value| value.is_zero());
        let mut own = matches!(node, Node::Arithmetic(_, Operator::Divide, divisor) if is_risky(divisor));
        node.for_each_child(|child| own |= matches!(child, Child::Node(index) if divides[walk.place(index)]));
        divides.push(own);
    }
    let place_of = |edge: Edge| match edge.child() {
        Some(Child::Node(index)) => Some(walk.place(index)).filter(|&place| divides[place]),
        _ => None,
    };
    let mut reasons = budget.filled(order.len(), Vec::new())?;
    roots.iter().filter_map(|&root| place_of(root)).for_each(|place| reasons[place].push(Lit::TRUE));
    for (place, &index) in order.iter().enumerate().rev().filter(|&(place, _)| divides[place]) {
        let needed = program.or(std::mem::take(&mut reasons[place]), budget)?;
        if let Node::Arithmetic(x, Operator::Divide, y) = program.node(index as usize) {
            let fault = [!program.is_null(x, budget)?, program.compare(y, Relation::Equal, Number::ZERO, budget)?];
            let fault = program.and(fault.into_iter().chain([needed, evidence]), budget)?;
            if is_possible(program, fault, budget)? {
                return Ok(true);
            }
        }
        for (guard, child) in guarded_children(program, index as usize, |edge| place_of(edge).is_some(), budget)? {
            if let Some(child) = place_of(child) {
                reasons[child].push(program.and([needed, guard], budget)?);
            }
        }
    }
    Ok(false)
}

/// Each child of a node, after the condition under which the node needs it.
fn guarded_children(
    program: &mut Program,
    index: usize,
    divides: impl Fn(Edge) -> bool,
    budget: &Budget,
) -> Result<Vec<(Lit, Edge)>> {
    let (condition, number) = (Edge::Condition, Edge::Number);
    Ok(match program.node(index) {
        Node::And(inputs) => {
            let (risky, safe): (Vec<Lit>, Vec<Lit>) = inputs.iter().partition(|&&input| divides(condition(input)));
            let guard = program.and(safe, budget)?;
            risky.into_iter().map(|input| (guard, condition(input))).collect()
        }
        Node::Fold(_, terms) => budget.collect(
            terms.iter().flat_map(|term| [(Lit::TRUE, condition(term.when)), (term.when, number(term.value))]),
        )?,
        Node::Case(when, x, y) => vec![(Lit::TRUE, condition(when)), (when, number(x)), (!when, number(y))],
        Node::Coalesce(x, y) => vec![(Lit::TRUE, number(x)), (program.is_null(x, budget)?, number(y))],
        node => {
            let mut children = Vec::new();
            node.for_each_child(|child| children.push((Lit::TRUE, program.edge_to(child))));
            children
        }
    })
}
