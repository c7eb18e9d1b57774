//! The joint distribution of some roots: open them, plan their folds, evaluate the plan, and read the top in each state.

use super::dense::{Axis, Dense, Tilt};
use super::plan::Plan;
use super::solver::{Joint, Precision, Solver};
use super::states::Tuple;
use super::table::Masses;
use super::top::Top;
use crate::error::Result;
use crate::formula::Lit;
use crate::number::Wide;
use crate::program::{Edge, truth};

/// Up to this many Boolean roots, each combination of their values is one question for the Boolean solver.
const MOST_BOOLEAN: usize = 2;

/// A sum with no more values than this costs little more with its tails than without.
const SHORT: f64 = 2048.0;

impl Solver<'_> {
    /// The roots must be in normal form.
    pub fn joint(&mut self, roots: &[Edge]) -> Result<Joint> {
        if let Some(conditions) = self.boolean_roots(roots)? {
            return self.boolean_joint(&conditions);
        }
        if let Some(joint) = self.graph_joint(roots)? {
            return Ok(joint);
        }
        let (top, items) = self.open(roots, &[])?;
        let mut plan = self.compile(&top.monoids, items)?;
        let axis = if self.precision == Precision::Everything { None } else { Axis::choose(&plan, self.budget)? };
        let mut joint = match axis {
            None => self.read_sparse(&top, &mut plan)?,
            Some(axis) => {
                let is_short = axis.span <= SHORT && plan.states.tuples.count() <= 8;
                let floor = if is_short { Precision::Floats.floor() } else { self.precision.floor() };
                let dense = Dense { axis: &axis, tilt: Tilt::default(), floor };
                match top.cuts(self.program, axis.slot) {
                    Some(cuts) => self.read_thresholds(&top, &mut plan, dense, &cuts)?,
                    None => self.read_dense(&top, &mut plan, dense)?,
                }
            }
        };
        joint.lost += plan.lost;
        Ok(joint)
    }

    fn boolean_roots(&mut self, roots: &[Edge]) -> Result<Option<Vec<Lit>>> {
        let mut conditions = Vec::new();
        for &root in roots {
            match root {
                Edge::Condition(it) if self.booleans.includes(self.program, it, self.budget)? => conditions.push(it),
                _ => return Ok(None),
            }
        }
        Ok((conditions.len() <= MOST_BOOLEAN).then_some(conditions))
    }

    fn boolean_joint(&mut self, conditions: &[Lit]) -> Result<Joint> {
        let mut joint = Joint::new(conditions.len());
        if let [only] = *conditions {
            let chance = self.booleans.chance(self.program, only, self.budget)?;
            joint.add(&[truth(true)], chance.yes, self.budget)?;
            joint.add(&[truth(false)], chance.no, self.budget)?;
            return Ok(joint);
        }
        for combination in 0..1usize << conditions.len() {
            let holds = (0..conditions.len()).map(|place| combination >> place & 1 == 1);
            let signed = conditions.iter().zip(holds.clone()).map(|(condition, holds)| condition.negated_if(!holds));
            let all = self.program.and(signed, self.budget)?;
            let weight = self.booleans.chance(self.program, all, self.budget)?.yes;
            joint.add(&holds.map(truth).collect::<Tuple>(), weight, self.budget)?;
        }
        Ok(joint)
    }

    fn read_sparse(&self, top: &Top, plan: &mut Plan) -> Result<Joint> {
        let table = plan.evaluate(&Masses, self.precision.floor(), self.budget)?;
        let (mut joint, mut values, work) = (Joint::new(top.roots.len()), Vec::new(), top.size());
        joint.lost = table.lost;
        for (state, weight) in table.rows {
            self.budget.spend(work)?;
            top.evaluate(self.program, plan.states.tuples.get(state), &mut values);
            joint.add(&values, weight, self.budget)?;
        }
        Ok(joint)
    }

    fn read_dense(&self, top: &Top, plan: &mut Plan, dense: Dense) -> Result<Joint> {
        let table = plan.evaluate(&dense, dense.floor, self.budget)?;
        let (mut joint, mut values, work) = (Joint::new(top.roots.len()), Vec::new(), top.size());
        joint.lost = table.lost + table.rows.iter().map(|row| row.1.lost).sum::<Wide>();
        self.budget.foresee(table.rows.iter().map(|row| (row.1.size * work) as f64).sum())?;
        for (key, series) in &table.rows {
            let mut state = Tuple::from(plan.states.tuples.get(*key));
            for (at, weight) in series.weights(series.lattice.low, series.lattice.high) {
                self.budget.spend(work)?;
                state[dense.axis.slot] = Some(&dense.axis.unit * &at.into());
                top.evaluate(self.program, &state, &mut values);
                joint.add(&values, weight, self.budget)?;
            }
        }
        Ok(joint)
    }
}
