//! Quantiles. A result v has `P(x <= v) >= q - eps` and `P(x < v) <= q + eps`, given the evidence and that x is not NULL.

use super::distribution::{Subject, Weights};
use super::fourier::Smoothed;
use super::moments::Moment;
use super::race::Method;
use super::solver::{Precision, Solver, is_negligible};
use super::states::too_large;
use crate::budget::Budget;
use crate::error::{Error, Result};
use crate::formula::Lit;
use crate::number::{Grid, Rational, Wide};
use crate::program::{Child, Fold, Node, Number, Operator, Program, Value};

/// A cumulative probability this close to the level reaches it, so that a tie does not turn on rounding.
const TIE: f64 = 1e-12;

/// A sum with no more terms than this has few enough values to list.
const FEW_TERMS: usize = 14;

/// The share of `eps` for each of the errors of a smoothed distribution.
const TOLERANCE: f64 = 1.0 / 64.0;

#[derive(Clone, Copy)]
struct Level {
    q: f64,
    eps: f64,
}

/// `None` if the number is NULL wherever the evidence holds.
pub fn quantile(program: &mut Program, x: Number, q: f64, eps: f64, evidence: Lit, budget: &Budget) -> Result<Value> {
    for (name, value) in [("q", q), ("eps", eps)] {
        if !(0.0..=1.0).contains(&value) {
            return Err(Error::argument(format!("{name} is {value:?}, and must be between 0 and 1")));
        }
    }
    let (level, subject) = (Level { q, eps }, Subject::new(program, x, evidence, budget)?);
    let is_empty_elsewhere = subject.given == subject.x.defined
        && matches!(program.node_of(x), Some(Node::Fold(Fold::SqlSum | Fold::Avg, _)));
    let mut solver = Solver::new(program, budget);
    let exact: Method<Value> = &|solver| solver.exact_quantile(subject, level);
    let smooth: Method<Value> = &|solver| solver.smooth_quantile(subject, is_empty_elsewhere, level).map(Some);
    let sum = match solver.program.node_of(subject.x.value) {
        Some(Node::Fold(Fold::Sum, _)) => subject.x.value,
        Some(Node::Arithmetic(sum, Operator::Divide, y)) if solver.least_step(y).is_some() => sum,
        _ => return exact(&mut solver),
    };
    if eps == 0.0 {
        return exact(&mut solver);
    }
    let allowance = 4 * solver.linear_work([Child::of_number(subject.x.value), Child::of_condition(subject.given)])?;
    let is_fine = solver.is_fine_grained(sum, if sum == subject.x.value { eps } else { 1.0 })?;
    solver.race(allowance, &if is_fine { [smooth, exact] } else { [exact, smooth] })
}

impl Solver<'_> {
    /// Whether a sum looks to have far more likely values than `eps` can tell apart.
    fn is_fine_grained(&self, sum: Number, eps: f64) -> Result<bool> {
        let Some(terms) = self.program.weighted_sum(sum).filter(|terms| terms.len() > FEW_TERMS) else {
            return Ok(false);
        };
        let spread = |grid: Grid| grid.multiples.iter().map(|&it| (it as f64).powi(2)).sum::<f64>().sqrt();
        Ok(Grid::of(self.program.weights(terms), self.budget)?.is_none_or(|grid| spread(grid) * eps > 2.0))
    }

    fn exact_quantile(&mut self, subject: Subject, Level { q, eps }: Level) -> Result<Value> {
        let weights = self.climb(&[Precision::Body, Precision::Floats, Precision::Everything], |solver| {
            let weights = solver.weights(subject)?;
            let (lost, mass) = (weights.lost, weights.mass());
            let stands = lost <= mass * Wide::new(eps / 2.0) || is_negligible(lost, mass * Wide::new(q.min(1.0 - q)));
            Ok(stands.then_some(weights))
        })?;
        if weights.values.is_empty() {
            self.check_evidence(subject.evidence)?;
        }
        Ok(first_to_reach(&weights, q).cloned())
    }

    fn smooth_quantile(&mut self, subject: Subject, is_empty_elsewhere: bool, level: Level) -> Result<Rational> {
        let failure = self.chance(subject.given, Lit::TRUE, |chance| chance.yes)?.no.to_f64();
        // Where the condition fails the sum must be known to be 0, unless that is too rare to matter.
        let (excluded, level) = match failure {
            _ if failure <= level.eps / 8.0 => (0.0, Level { eps: level.eps - 2.0 * failure - 1e-10, ..level }),
            ..0.999 if is_empty_elsewhere => (failure, Level { eps: level.eps - 1e-7, ..level }),
            _ => return Err(too_large()),
        };
        match self.program.node_of(subject.x.value) {
            _ if level.eps < 1e-7 => Err(too_large()),
            Some(Node::Arithmetic(x, Operator::Divide, y)) => self.quantile_of_ratio(subject, [x, y], excluded, level),
            _ => self.quantile_of_sum(subject.x.value, excluded, level),
        }
    }

    /// The blur narrows until the bounds prove a value right, or it needs too many frequencies.
    fn quantile_of_sum(&mut self, sum: Number, excluded: f64, Level { q, eps }: Level) -> Result<Rational> {
        let (parts, budget, mass) = (self.parts(sum)?, self.budget, 1.0 - excluded);
        let terms = self.program.weighted_sum(sum);
        let grid = terms.map(|terms| Grid::of(self.program.weights(terms), budget)).transpose()?.flatten();
        let gap = grid.as_ref().map_or(0.0, |grid| grid.unit.to_f64());
        let mut blur = 1.5 * eps * parts.deviation();
        loop {
            let smoothed = Smoothed::new(&parts, blur, TOLERANCE * eps * mass, excluded, budget)?;
            let near = smoothed.inverse(q.clamp(eps / 4.0, 1.0 - eps / 4.0) * mass, budget)?;
            let near = Rational::from_f64(parts.clamp(near)).ok_or_else(too_large)?;
            let on_grid = |unit| [Rational::floor, Rational::ceil].map(|round| &round(&(&near / unit)) * unit);
            for value in grid.as_ref().map_or([near.clone(), near.clone()], |grid| on_grid(&grid.unit)) {
                let x = value.to_f64();
                if smoothed.least_below(x + gap, budget)? >= (q - eps) * mass
                    && smoothed.most_up_to(x - gap, budget)? <= (q + eps) * mass
                {
                    return Ok(value);
                }
            }
            blur /= 8.0;
        }
    }

    /// `x / y <= c` just where `x - c y <= 0`, so c is found by bisection. Cantelli's inequality gives the first ends.
    fn quantile_of_ratio(
        &mut self,
        subject: Subject,
        [x, y]: [Number; 2],
        excluded: f64,
        level: Level,
    ) -> Result<Rational> {
        let (Level { q, eps }, budget, mass) = (level, self.budget, 1.0 - excluded);
        let mut moment = |moment| self.moment(subject.x.value, subject.given, false, moment)?.ok_or_else(too_large);
        let (mean, deviation) = (moment(Moment::Mean)?, moment(Moment::Variance)?.sqrt());
        let aim = q.clamp(eps / 4.0, 1.0 - eps / 4.0);
        let mut ends = [mean - deviation * (1.0 / aim).sqrt(), mean + deviation * (1.0 / (1.0 - aim)).sqrt()];
        while ends[1] - ends[0] > deviation * eps / 64.0 {
            let digits = (ends[0].abs().max(ends[1].abs()) / (ends[1] - ends[0])).log10() as usize + 3;
            let guess =
                Rational::rounded(ends[0].midpoint(ends[1]), digits).filter(|_| digits < 17).ok_or_else(too_large)?;
            let factor = self.program.constant(guess.clone(), budget)?;
            let scaled = self.program.arithmetic(y, Operator::Multiply, factor, budget)?;
            let difference = self.program.arithmetic(x, Operator::Subtract, scaled, budget)?;
            let difference = Subject::new(self.program, difference, Lit::TRUE, budget)?.x.value;
            let parts = self.parts(difference)?;
            let smoothed =
                Smoothed::new(&parts, 0.5 * eps * parts.deviation(), TOLERANCE * eps * mass, excluded, budget)?;
            let (least, most) = (smoothed.least_below(0.0, budget)?, smoothed.most_up_to(0.0, budget)?);
            if least >= (q - eps) * mass && most <= (q + eps) * mass {
                return Ok(guess);
            }
            ends[usize::from(least.midpoint(most) >= aim * mass)] = guess.to_f64();
        }
        Err(too_large())
    }
}

/// It adds up the nearer tail, so that a level close to 1 is as precise as one close to 0.
fn first_to_reach(weights: &Weights, q: f64) -> Option<&Rational> {
    let (mut rows, mass, mut total) = (weights.values.iter(), weights.mass(), Wide::ZERO);
    let mut add = |weight: Wide| {
        total += weight;
        total
    };
    let row = match q <= 0.5 {
        true => rows.find(|row| add(row.1) >= mass * Wide::new(q * (1.0 - TIE))),
        false => rows.rfind(|row| add(row.1) > mass * Wide::new((1.0 - q) * (1.0 + TIE))),
    };
    row.map(|row| &row.0)
}
