//! The mean and variance of a number, given the evidence and that it is not NULL. A sum, and a ratio of sums, need no
//! distribution; anything else gets its moments from one.

use std::f64::consts::LOG2_E;

use super::distribution::Subject;
use super::plan::Plan;
use super::solver::{Precision, Solver, is_negligible};
use super::spread::{Spread, Spreads};
use super::top::Top;
use crate::budget::Budget;
use crate::error::{Error, Kind, Result};
use crate::formula::Lit;
use crate::number::{Chance, Double, Rational, Wide};
use crate::program::{Child, Edge, Fold, Node, Normal, Number, Operator, Program, truth};

/// The step of the trapezoidal rule for a reciprocal, whose error is then about 1e-13.
const STEP: f64 = 0.25;

#[derive(Clone, Copy, PartialEq)]
pub enum Moment {
    Mean,
    Variance,
}

/// `None` if the number is NULL wherever the evidence holds.
pub fn mean(program: &mut Program, x: Number, evidence: Lit, budget: &Budget) -> Result<Option<f64>> {
    moment(program, x, evidence, Moment::Mean, budget)
}

pub fn variance(program: &mut Program, x: Number, evidence: Lit, budget: &Budget) -> Result<Option<f64>> {
    moment(program, x, evidence, Moment::Variance, budget)
}

fn moment(program: &mut Program, x: Number, evidence: Lit, moment: Moment, budget: &Budget) -> Result<Option<f64>> {
    let subject = Subject::new(program, x, evidence, budget)?;
    // Then the rows need not be asked about the condition.
    let is_zero_elsewhere = subject.given == Lit::TRUE
        || subject.given == subject.x.defined && matches!(program.node_of(x), Some(Node::Fold(Fold::SqlSum, _)));
    let mut solver = Solver::new(program, budget);
    match solver.moment(subject.x.value, subject.given, is_zero_elsewhere, moment)? {
        None => solver.check_evidence(subject.evidence).map(|()| None),
        Some(result) if result.is_finite() => Ok(Some(result + 0.0)),
        Some(_) => Err(Error::new(Kind::TooLarge, "a moment of this random variable is beyond the range of a float")
            .with_hint("Divide it by a constant first.")),
    }
}

/// It keeps the NaN of an overflow, which `max` would turn into a plausible 0.
fn not_negative(variance: f64) -> f64 {
    variance.clamp(0.0, f64::INFINITY)
}

impl Spread {
    fn get(self, moment: Moment) -> Option<f64> {
        (!self.mass.is_zero()).then(|| if moment == Moment::Mean { self.mean.to_f64() } else { self.variance })
    }
}

impl Solver<'_> {
    pub fn moment(&mut self, x: Number, given: Lit, is_zero_elsewhere: bool, moment: Moment) -> Result<Option<f64>> {
        if let Some(Node::Arithmetic(rest, Operator::Multiply, factor)) = self.program.node_of(x)
            && let Some(factor) = self.program.value(factor).map(Rational::to_f64)
            && !matches!(self.program.node_of(rest), Some(Node::Arithmetic(_, Operator::Multiply, _)))
        {
            let scale = |result| if moment == Moment::Mean { result * factor } else { result * factor * factor };
            return Ok(self.moment(rest, given, is_zero_elsewhere, moment)?.map(scale));
        }
        let whole = |solver: &mut Solver| Ok(solver.spread(x, given, moment)?.get(moment));
        let by_rows = |solver: &mut Solver| solver.mean_by_rows(x, given, is_zero_elsewhere);
        let by_pairs = |solver: &mut Solver| solver.variance_of_sum(x, given);
        let is_linear = matches!(
            self.program.node_of(x),
            Some(Node::Fold(Fold::Sum, _) | Node::Case(..) | Node::Arithmetic(_, Operator::Multiply, _))
        );
        let allowance = 2 * self.linear_work([Child::of_number(x), Child::of_condition(given)])?;
        match moment {
            Moment::Mean if is_linear && is_zero_elsewhere => self.race(allowance, &[&by_rows, &whole]),
            Moment::Mean if is_linear => self.race(allowance, &[&whole, &by_rows]),
            Moment::Variance if is_zero_elsewhere && self.program.weighted_sum(x).is_some() => {
                self.race(allowance, &[&whole, &by_pairs])
            }
            _ => whole(self),
        }
    }

    fn mean_by_rows(&mut self, x: Number, given: Lit, is_zero_elsewhere: bool) -> Result<Option<f64>> {
        let (mass, mut total) = (self.weight(given)?, Double::default());
        if mass.is_zero() {
            return Ok(None);
        }
        for summand in self.summands(x, if is_zero_elsewhere { Lit::TRUE } else { given })? {
            let (weight, mean) = match summand.x.node() {
                None => (self.weight(summand.when)?, self.program.value(summand.x).map_or(0.0, Rational::to_f64)),
                Some(_) => self.spread(summand.x, summand.when, Moment::Mean).map(|it| (it.mass, it.mean.to_f64()))?,
            };
            total = total + (summand.factor * mean * (weight / mass).to_f64()).into();
        }
        Ok(Some(total.to_f64()))
    }

    /// For a sum of constants that is 0 where `given` fails.
    fn variance_of_sum(&mut self, x: Number, given: Lit) -> Result<Option<f64>> {
        let terms = self.program.weighted_sum(x).expect("it is a sum of constants").to_vec();
        let Some(mean) = self.mean_by_rows(x, given, true)? else { return Ok(None) };
        let chance = self.chance(given, Lit::TRUE, Chance::lesser)?;
        let overall = self.variance_by_pairs(&terms)? / chance.yes.to_f64();
        Ok(Some(not_negative(overall - chance.no.to_f64() * mean * mean)))
    }

    /// Its mass is the probability of `given`. Only `moment` need be precise.
    fn spread(&mut self, x: Number, given: Lit, moment: Moment) -> Result<Spread> {
        let beneath = self.walk.nodes(self.program, Child::of_condition(given), self.budget)?;
        let is_in_evidence = x.node().is_some_and(|index| beneath.binary_search(&(index as u32)).is_ok());
        let magnitude = self.magnitude(x)?;
        self.climb(&[Precision::Body, Precision::Floats, Precision::Everything], |solver| {
            let (spread, lost) = match solver.program.node_of(x) {
                Some(Node::Fold(Fold::Sum, _)) if !is_in_evidence => solver.spread_of_sum(x, given)?,
                Some(Node::Arithmetic(x, Operator::Divide, y)) if solver.least_step(y).is_some() => {
                    solver.spread_of_ratio([x, y], given, magnitude, moment)?
                }
                _ => solver.spread_of_values(x, given)?,
            };
            let reach = if moment == Moment::Mean { 2.0 * magnitude } else { 4.0 * magnitude * magnitude };
            let share = spread.get(moment).map_or(0.0, |result| result.abs() / reach);
            let share = if share.is_finite() { share.clamp(1e-280, 1.0) } else { 1e-280 };
            Ok(is_negligible(lost, spread.mass * Wide::new(share)).then_some(spread))
        })
    }

    fn spread_of_values(&mut self, value: Number, given: Lit) -> Result<(Spread, Wide)> {
        let weights = self.weights(Subject { x: Normal { defined: Lit::TRUE, value }, evidence: given, given })?;
        let spread = weights.values.iter().try_fold(Spread::default(), |all, (value, weight)| {
            self.budget.spend(value.cost()).map(|()| all.plus(Spread::point(value.into(), *weight)))
        })?;
        Ok((spread, weights.lost))
    }

    fn spread_of_sum(&mut self, x: Number, given: Lit) -> Result<(Spread, Wide)> {
        let (top, items) = self.open(&[Edge::Condition(given)], &[x])?;
        let mut plan = self.compile(&top.monoids, items)?;
        let values = self.by_state(&plan, |sums| (&sums[0]).into())?;
        let factors = self.budget.filled(values.len(), Wide::ONE)?;
        let (spread, lost) =
            self.where_given(&top, &mut plan, &Spreads { slots: &[0], values: &values, factors: &factors })?;
        Ok((spread, lost + plan.lost))
    }

    /// `1/y` is the integral of `exp(-ty)` over positive t, and `1/y²` that of `t exp(-ty)`. For a sum y the exponential
    /// is a factor on the weight of each row, so each point of a quadrature is one evaluation of the plan.
    fn spread_of_ratio(
        &mut self,
        [x, y]: [Number; 2],
        given: Lit,
        magnitude: f64,
        moment: Moment,
    ) -> Result<(Spread, Wide)> {
        let (least, most) = (self.least_step(y).expect("it was checked"), self.magnitude(y)?);
        let (top, items) = self.open(&[Edge::Condition(given)], &[x, y])?;
        let mut plan = self.compile(&top.monoids, items)?;
        let divisors = self.by_state(&plan, |sums| sums[1].to_f64())?;
        let evaluate = |plan: &mut Plan, values: &[Double], t: f64| {
            let factors = self.budget.collect(divisors.iter().map(|y| Wide::exp2((-t * y * LOG2_E).max(-1e6))))?;
            self.where_given(&top, plan, &Spreads { slots: &[0, 1], values, factors: &factors })
        };
        let (Spread { mass, .. }, mut lost) = evaluate(&mut plan, &vec![Double::default(); divisors.len()], 0.0)?;
        let mut spread = Spread { mass, ..Spread::default() };
        // The variance is taken about a short decimal near the mean, so that a constant ratio has none at all.
        let mut centre = Rational::ZERO;
        for _ in 0..if mass.is_zero() { 0 } else { 1 + usize::from(moment == Moment::Variance) } {
            let values = self.by_state(&plan, |sums| (&(&sums[0] - &(&centre * &sums[1]))).into())?;
            let (mut first, mut second) = (0.0, 0.0);
            for u in (0..).map(|step| f64::from(step) * STEP - 3.5) {
                let t = (u - (-u).exp()).exp() / most;
                let (damped, dropped) = evaluate(&mut plan, &values, t)?;
                let (share, width, mean) =
                    ((damped.mass / mass).to_f64(), STEP * t * (1.0 + (-u).exp()), damped.mean.to_f64());
                first += width * share * mean;
                second += width * t * share * (damped.variance + mean * mean);
                lost += dropped * Wide::new(width * most * (1.0 + t * most));
                let rest = share * (1.0 + t * most) * 4.0 * magnitude;
                if t * least > 45.0 || rest <= 1e-13 * first.abs() && rest * magnitude <= 1e-13 * second {
                    break;
                }
            }
            spread.mean = Double::from(&centre) + first.into();
            spread.variance = not_negative(second - first * first);
            centre = Rational::rounded(spread.mean.to_f64(), 11).unwrap_or_default();
        }
        Ok((spread, lost + plan.lost))
    }

    /// A function of the first two slots of each state, as sums.
    fn by_state<T>(&self, plan: &Plan, of: impl Fn([Rational; 2]) -> T) -> Result<Vec<T>> {
        let all = (0..plan.own_states).map(|state| {
            let tuple = plan.states.tuples.get(state);
            let sums = [0, 1].map(|slot| tuple.get(slot).cloned().flatten().unwrap_or_default());
            self.budget.spend(sums[0].cost()).map(|()| of(sums))
        });
        all.collect()
    }

    /// The total of the cells whose keys make the root of `top` true, and the mass that was dropped.
    fn where_given(&self, top: &Top, plan: &mut Plan, spreads: &Spreads) -> Result<(Spread, Wide)> {
        let table = plan.evaluate(spreads, self.precision.floor(), self.budget)?;
        let (mut total, mut roots, work) = (Spread::default(), Vec::new(), top.size());
        for (key, cell) in table.rows {
            self.budget.spend(work)?;
            top.evaluate(self.program, plan.states.tuples.get(key), &mut roots);
            total = if roots[0] == truth(true) { total.plus(cell) } else { total };
        }
        Ok((total, table.lost))
    }

    /// The least weight of a sum of positive constants, if floats can hold all its values.
    pub fn least_step(&self, x: Number) -> Option<f64> {
        let weights =
            self.program.weights(self.program.weighted_sum(x)?).filter(|it| !it.is_zero()).map(Rational::to_f64);
        weights.clone().reduce(f64::min).filter(|_| weights.clone().all(|weight| (1e-100..1e100).contains(&weight)))
    }

    /// A bound on the absolute value; infinite where a divisor may be arbitrarily small.
    fn magnitude(&mut self, x: Number) -> Result<f64> {
        let program = &*self.program;
        let order =
            self.walk.nodes_above(program, Child::of_number(x), |it| program.node(it).is_condition(), self.budget)?;
        let of = |known: &[f64], x: Number| match x.node() {
            Some(index) => known[self.walk.place(index)],
            None => program.value(x).map_or(0.0, |value| value.to_f64().abs()),
        };
        let mut known = Vec::new();
        for index in order {
            known.push(match program.node(index as usize) {
                Node::Fold(Fold::Sum, terms) => terms.iter().map(|term| of(&known, term.value)).sum(),
                Node::Fold(_, terms) => terms.iter().map(|term| of(&known, term.value)).fold(0.0, f64::max),
                Node::Arithmetic(x, Operator::Multiply, y) => (of(&known, x) * of(&known, y)).min(f64::INFINITY),
                Node::Arithmetic(x, _, y) => self.least_step(y).map_or(f64::INFINITY, |least| of(&known, x) / least),
                Node::Trunc(x) => of(&known, x),
                Node::Graph(_, edges) => edges.len() as f64,
                Node::Case(_, x, y) => of(&known, x).max(of(&known, y)),
                _ => 0.0,
            });
        }
        Ok(of(&known, x))
    }
}
