//! Everything that can be done to a formula in near-linear time, without branching.
//!
//! The result is a d-tree (Fink, Huang and Olteanu 2013) of independent ANDs and ORs. What is read-once has been
//! evaluated; each leaf is a connected formula with no twin variables and no subsumed clause.

mod dtree;
mod flat;
mod nested;
mod product;
mod recorded;
mod subsumption;
mod twins;

pub use dtree::{DTree, Leaf, Place};
pub use nested::share_gates;
pub use recorded::RecordedTree;
pub use subsumption::remove_subsumed;
pub use twins::{group as group_twins, merge as merge_twins};

use crate::budget::Budget;
use crate::error::Result;
use crate::formula::{Circuit, Formula, Lit, Tape, Variable, chance_of, step_of};
use crate::number::Chance;

/// A formula still to be simplified.
struct Task {
    formula: Formula,
    place: Place,
    /// Whether it is a DNF that has just been split from one that could not be reduced further.
    is_reduced: bool,
    patience: Patience,
}

struct Simplifier<'a> {
    tree: DTree,
    leaves: Vec<Leaf>,
    tasks: Vec<Task>,
    /// That of the current task.
    patience: Patience,
    keeps_variables: bool,
    /// Where a recording takes its steps. What is settled then goes in `settled`, and not in `tree`.
    tape: Option<&'a mut Tape>,
    settled: Vec<(Place, Lit)>,
    budget: &'a Budget<'a>,
}

pub fn simplify(formula: Formula, budget: &Budget) -> Result<(DTree, Vec<Leaf>)> {
    Simplifier::new(budget).run(formula).map(|done| (done.tree, done.leaves))
}

/// For a search that keeps its trace: no variable is merged with another or evaluated, and a lone literal is a leaf.
pub fn simplify_structure(formula: Formula, budget: &Budget) -> Result<(DTree, Vec<Leaf>)> {
    Simplifier { keeps_variables: true, ..Simplifier::new(budget) }.run(formula).map(|done| (done.tree, done.leaves))
}

/// For a formula whose variables are steps of `tape`, which gains one for each merger.
pub fn simplify_recording(formula: Formula, tape: &mut Tape, budget: &Budget) -> Result<(RecordedTree, Vec<Leaf>)> {
    let done = Simplifier { tape: Some(tape), ..Simplifier::new(budget) }.run(formula)?;
    Ok((RecordedTree { shape: done.tree, settled: done.settled }, done.leaves))
}

impl<'a> Simplifier<'a> {
    #[inline]
    fn new(budget: &'a Budget) -> Self {
        let (tree, leaves, tasks, settled) = Default::default();
        Self { tree, leaves, tasks, patience: Patience::FULL, keeps_variables: false, tape: None, settled, budget }
    }

    #[inline]
    fn run(mut self, formula: Formula) -> Result<Self> {
        let mut next = Some(Task { formula, place: Place::ROOT, is_reduced: false, patience: Patience::FULL });
        while let Some(Task { formula, place, is_reduced, patience }) = next {
            self.patience = patience;
            match formula {
                Formula::Dnf(dnf) if is_reduced => self.factor(dnf, place)?,
                Formula::Dnf(dnf) => self.flat(dnf, place)?,
                Formula::Circuit(circuit) => self.nested(circuit, place)?,
            }
            next = self.tasks.pop();
        }
        Ok(self)
    }

    #[inline]
    fn settle_literal(&mut self, place: Place, variables: &[Variable], lit: Lit) {
        if self.keeps_variables {
            let circuit =
                Circuit { variables: vec![variables[lit.index()]], root: Lit::variable(0), ..Circuit::default() };
            self.leaves.push(Leaf { formula: Formula::Circuit(circuit), place: place.negated_if(lit.is_negated()) });
        } else if self.tape.is_some() {
            self.settled.push((place, step_of(variables, lit)));
        } else {
            self.tree.settle(place, chance_of(variables, lit));
        }
    }

    fn settle_true(&mut self, place: Place) {
        match self.tape {
            Some(_) => self.settled.push((place, Lit::TRUE)),
            None => self.tree.settle(place, Chance::CERTAIN),
        }
    }

    fn defer(&mut self, formula: Formula, place: Place, is_reduced: bool) {
        self.tasks.push(Task { formula, place, is_reduced, patience: self.patience });
    }
}

/// Limits the rounds of rewriting that hardly shrink a formula, so that all rounds together take linear time. A formula
/// that sheds only a little in each is a long chain, which elimination takes in one pass. Parts inherit what is left.
#[derive(Clone, Copy)]
struct Patience {
    /// The size after the last good round.
    size: usize,
    rounds: u32,
}

impl Patience {
    const FULL: Self = Self { size: usize::MAX, rounds: 24 };

    fn allows(&mut self, size: usize) -> bool {
        if size < 256 || size < self.size - self.size / 8 {
            self.size = size;
            return true;
        }
        self.rounds = self.rounds.saturating_sub(1);
        self.rounds > 0
    }
}
