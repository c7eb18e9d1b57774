//! Decision-DNNF from a recording of the exact engine's steps.
//!
//! A decision-DNNF has neither negation nor an independent OR. So each step is compiled with two *exits*, where to go if
//! it is true and if it is false. Of two independent operands the lighter goes first, since it is the one that is copied
//! for each node that the other becomes (Beame, Li, Roy and Suciu 2013). A real AND is made where failure is final.

use super::{Arena, Source};
use crate::budget::Budget;
use crate::collections::LargeMap;
use crate::error::Result;
use crate::exact::{Methods, Recording, Style};
use crate::formula::{Lit, Step};
use crate::nnf::{Compiled, Kind};
use crate::sdd::{FALSE, Id, TRUE};

/// What a table entry costs once it is steps and nodes, in entries of plain floats.
const ENTRY_COST: f64 = 2000.0;

/// A step, by its number, and its exits.
type Goal = (u32, [Id; 2]);

struct Compiler<'a> {
    steps: &'a [Step],
    /// The size of each step as a tree.
    weights: Vec<f64>,
    arena: Arena,
    done: LargeMap<Goal, Id>,
}

pub fn compile_recording(source: &Source, budget: &Budget) -> Result<Compiled> {
    let recording = Recording::new(source.circuit.clone(), Style::new(Methods::Steps, ENTRY_COST), budget)?;
    let (steps, arena) = (recording.steps(), Arena::new(source.space.bits()));
    let mut compiler = Compiler { steps, weights: budget.filled(steps.len(), 0.0)?, arena, done: LargeMap::default() };
    for (index, &step) in steps.iter().enumerate() {
        budget.spend(2)?;
        compiler.weights[index] = match step {
            Step::And([a, b]) => compiler.weight(a) + compiler.weight(b),
            Step::Select { condition, high, low } => [condition, high, low].map(|it| compiler.weight(it)).iter().sum(),
            Step::Block(_) => unreachable!("only steps were recorded"),
        };
    }
    let mut goals: Vec<Goal> = Vec::new();
    loop {
        budget.spend(12)?;
        match goals.last() {
            Some(&goal) => match compiler.reach(goal) {
                Ok(node) => {
                    compiler.done.insert(goal, node);
                    goals.pop();
                }
                Err(first) => goals.push(first),
            },
            None => match compiler.node(recording.root, [TRUE, FALSE]) {
                Ok(root) => return compiler.arena.finish(Kind::Ddnnf, source.space.clone(), None, root, budget),
                Err(first) => goals.push(first),
            },
        }
    }
}

impl Compiler<'_> {
    fn weight(&self, lit: Lit) -> f64 {
        if lit.is_gate() { self.weights[lit.index()] } else { 1.0 }
    }

    /// The node for an operand, or else the goal that has to be reached first.
    fn node(&mut self, lit: Lit, [yes, no]: [Id; 2]) -> std::result::Result<Id, Goal> {
        let [yes, no] = if lit.is_negated() { [no, yes] } else { [yes, no] };
        if lit.is_constant() || yes == no {
            Ok(yes)
        } else if lit.is_variable() {
            Ok(self.arena.decision(lit.index(), yes, no))
        } else {
            let goal = (lit.index() as u32, [yes, no]);
            self.done.get(&goal).copied().ok_or(goal)
        }
    }

    fn reach(&mut self, (step, exits): Goal) -> std::result::Result<Id, Goal> {
        match self.steps[step as usize] {
            Step::And([a, b]) => {
                let [light, heavy] = if self.weight(a) < self.weight(b) { [a, b] } else { [b, a] };
                let rest = self.node(heavy, exits)?;
                if exits[1] == FALSE && light.is_gate() {
                    self.node(light, [TRUE, FALSE]).map(|part| self.arena.and(part, rest))
                } else {
                    self.node(light, [rest, exits[1]])
                }
            }
            Step::Select { condition, high, low } => {
                let branches = [self.node(high, exits)?, self.node(low, exits)?];
                self.node(condition, branches)
            }
            Step::Block(_) => unreachable!("only steps were recorded"),
        }
    }
}
