//! The exact chance of a condition.

use super::boolean::flat_chance;
use super::solver::{Precision, Solver, is_negligible};
use crate::budget::Budget;
use crate::error::{Result, impossible_evidence};
use crate::formula::Lit;
use crate::number::{Chance, Wide};
use crate::program::{Assignment, Child, Edge, NormalForm, Program, Substitution, truth};

/// The chance of `value` given `evidence`, with both sides precise however small they are.
pub fn chance(program: &mut Program, value: Lit, evidence: Lit, budget: &Budget) -> Result<Chance> {
    let [value, evidence] = program.normalise([value, evidence], budget)?;
    Solver::new(program, budget).chance(value, evidence, Chance::lesser)
}

/// The probability of `value` given `evidence`; 0 if that is below the range of a float.
pub fn probability(program: &mut Program, value: Lit, evidence: Lit, budget: &Budget) -> Result<f64> {
    let [value, evidence] = program.normalise([value, evidence], budget)?;
    Ok(Solver::new(program, budget).chance(value, evidence, as_float)?.probability().min(1.0))
}

/// For each outcome, the chance of `value` if its variable takes it, and if that takes none.
pub fn by_cases(mut normal: Program, value: Lit, budget: &Budget) -> Result<Vec<[Chance; 2]>> {
    let [value] = normal.normalise([value], budget)?;
    let given = |variable, outcome| {
        // What one case adds to the program is of no use to the next.
        budget.spend(normal.node_count() + normal.variables.len())?;
        let (mut program, mut terms) = (normal.clone(), [Edge::Condition(value).as_term()]);
        Substitution::default().apply(&mut program, &Assignment::Variable(variable, outcome), &mut terms, budget)?;
        Solver::new(&mut program, budget).chance(terms[0].when, Lit::TRUE, Chance::lesser)
    };
    let mut cases = Vec::new();
    for variable in 0..normal.variables.len() {
        let none = given(variable, None)?;
        for outcome in normal.variables.outcomes_of(variable) {
            cases.push([given(variable, Some(outcome))?, none]);
        }
    }
    Ok(cases)
}

pub fn as_float(chance: Chance) -> Wide {
    chance.yes.max(Wide::new(1e-305))
}

impl Solver<'_> {
    /// A chance whose error is far below `scale` of it.
    pub fn chance(&mut self, value: Lit, evidence: Lit, scale: fn(Chance) -> Wide) -> Result<Chance> {
        if evidence == Lit::TRUE
            && let Some(chance) = flat_chance(self.program, value, self.budget)?
        {
            return Ok(chance);
        }
        if !self.program.has_graphs() {
            return self.chance_by_parts([value, evidence], scale);
        }
        let roots = [self.narrowed(value, evidence)?, evidence];
        if !self.is_entangled(&roots)? {
            return self.chance_by_parts(roots, scale);
        }
        let in_gates = |solver: &mut Solver| {
            let form = NormalForm::without_graphs(solver.program, &roots.map(Edge::Condition), solver.budget)?;
            let roots = roots.map(|root| form.condition(root));
            solver.chance_by_parts(roots, scale)
        };
        let allowance = self.linear_work(roots.map(Child::of_condition))?;
        self.race(allowance, &[&in_gates, &|solver| solver.chance_by_parts(roots, scale)])
    }

    fn chance_by_parts(&mut self, [value, evidence]: [Lit; 2], scale: fn(Chance) -> Wide) -> Result<Chance> {
        let roots = [value, evidence].map(Edge::Condition);
        self.climb(&Precision::ALL, |solver| {
            let joint = solver.joint(&roots[..1 + usize::from(evidence != Lit::TRUE)])?;
            let weight = |holds| {
                let rows = joint.rows().filter(|(row, _)| row[0] == truth(holds) && row.get(1) != Some(&truth(false)));
                rows.map(|(_, weight)| weight).sum::<Wide>()
            };
            let (yes, no) = (weight(true), weight(false));
            match Chance::from_odds(yes, no) {
                None if joint.lost.is_zero() => Err(impossible_evidence()),
                chance => Ok(chance.filter(|&chance| is_negligible(joint.lost, scale(chance) * (yes + no)))),
            }
        })
    }

    /// The probability of a condition, however small.
    pub fn weight(&mut self, condition: Lit) -> Result<Wide> {
        Ok(self.chance(condition, Lit::TRUE, |chance| chance.yes)?.yes)
    }
}
