//! Certain bounds on a Boolean combination of graphs and other conditions, perhaps given evidence. Independent parts
//! multiply, a few variables that tie a graph to the rest are branched on, and what still overlaps has Fréchet's
//! inequalities. The leaves narrow step by step.

mod leaf;
mod parts;

use leaf::Leaf;
use parts::{Input, Parts, links};

use super::inequalities::SLACK;
use super::solver::Solver;
use crate::error::Result;
use crate::formula::Lit;
use crate::number::{Chance, Interval};

enum Question {
    /// The value, and evidence that is independent of it.
    Apart(Input, Input),
    /// The evidence with the value, and with its negation.
    Odds(Input, Input),
}

pub struct Combination {
    parts: Parts,
    question: Question,
}

impl Combination {
    pub fn new(value: Lit, evidence: Lit, solver: &mut Solver) -> Result<Self> {
        let (value, mut parts) = (solver.narrowed(value, evidence)?, Parts::default());
        let question = if links(&[value, evidence], solver)?.components == 2 {
            Question::Apart(parts.add(value, 0, solver)?, parts.add(evidence, 0, solver)?)
        } else {
            let mut with = |value| {
                let conjuncts = [solver.program.conjuncts(&value), solver.program.conjuncts(&evidence)].concat();
                parts.add(solver.program.and(conjuncts, solver.budget)?, 0, solver)
            };
            Question::Odds(with(value)?, with(!value)?)
        };
        // One leaf is as hard as the whole question, which others try to answer exactly.
        if let [only] = &mut parts.leaves[..] {
            only.leave_exact_to_others();
        }
        Ok(Self { parts, question })
    }

    pub fn is_loose(&self) -> bool {
        self.parts.is_loose
    }

    pub fn can_improve(&self) -> bool {
        self.parts.leaves.iter().any(Leaf::can_improve)
    }

    /// Works on the most promising leaf, or on several where there are many.
    pub fn step(&mut self, solver: &mut Solver) -> Result<()> {
        solver.budget.spend(16 * self.parts.count())?;
        let open = self.parts.leaves.iter_mut().filter(|leaf| leaf.can_improve());
        let mut open = solver.budget.collect(open.map(|leaf| (leaf.promise(), leaf)))?;
        open.sort_by(|a, b| b.0.total_cmp(&a.0));
        let count = open.len().div_ceil(16);
        open.into_iter().take(count).try_for_each(|(_, leaf)| leaf.step(solver))
    }

    /// `None` unless they show that the evidence is possible.
    pub fn bounds(&self) -> Option<Interval> {
        let all = self.parts.evaluate();
        let of = |input: Input| input.among(&all);
        match self.question {
            Question::Apart(value, evidence) => (!of(evidence).low.yes.is_zero()).then(|| of(value)),
            Question::Odds(yes, no) => {
                let (yes, no) = (of(yes), of(no));
                let low = Chance::from_odds(yes.low.yes, no.high.yes)?;
                let high = Chance::from_odds(yes.high.yes, no.low.yes)?;
                (!(yes.low.yes + no.low.yes).is_zero()).then(|| Interval { low, high }.widened(SLACK, 0.0))
            }
        }
    }
}
