//! Questions on a random variable, by going through its worlds.

use std::collections::BTreeMap;

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::linear;
use super::load::{Loaded, load};
use crate::budget::Budget;
use crate::error::{Error, Result, impossible_evidence};
use crate::formula::Lit;
use crate::lineage::random::RandomVariable;
use crate::lineage::{Builder, Lineage};
use crate::number::Rational;
use crate::program::{Number, Program, Value, Values};

struct World<'a> {
    program: &'a Program,
    taken: Vec<usize>,
    nodes: Vec<Value>,
}

impl Values for World<'_> {
    fn holds(&self, lit: Lit) -> bool {
        let is_true = match lit {
            _ if lit.is_variable() => self.taken[self.program.variables.variable_of(lit.index())] == lit.index(),
            _ => lit.is_constant() || self.nodes[lit.index()] == Some(Rational::ONE),
        };
        is_true != lit.is_negated()
    }

    fn number(&self, number: Number) -> Option<&Rational> {
        number.node().map_or_else(|| self.program.value(number), |node| self.nodes[node].as_ref())
    }
}

pub(super) fn weights(x: RandomVariable, given: Lineage, budget: &Budget) -> Result<Vec<(Value, f64)>> {
    let mut names = Builder::default();
    let Loaded { program, conditions, numbers, .. } = load(&[x.into(), given.into()], &mut names, budget)?;
    let (variables, mut weights) = (&program.variables, BTreeMap::new());
    let first = |variable| variables.outcomes_of(variable).start;
    let is_other = |variable, taken| taken == variables.outcomes_of(variable).end;
    let mut world = World { program: &program, taken: (0..variables.len()).map(first).collect(), nodes: Vec::new() };
    loop {
        budget.spend(16 * (1 + program.node_count()))?;
        let chance = |(variable, &taken)| match is_other(variable, taken) {
            true => variables.other(variable),
            false => variables.odds(Lit::variable(taken)).0,
        };
        let p: f64 = world.taken.iter().enumerate().map(chance).product();
        world.nodes.clear();
        (0..program.node_count()).for_each(|node| world.nodes.push(world.evaluate(program.node(node))));
        if p > 0.0 && world.holds(conditions[0]) {
            let value = world.number(numbers[0]).cloned();
            *weights.entry((value.is_none(), value)).or_insert(0.0) += p;
        }
        let Some(next) = (0..variables.len()).find(|&it| !is_other(it, world.taken[it])) else { break };
        (0..next).for_each(|variable| world.taken[variable] = first(variable));
        world.taken[next] += 1;
    }
    budget.collect(weights.into_iter().map(|((_, value), p)| (value, p)))
}

pub fn distribution(x: RandomVariable, given: Lineage, budget: &Budget) -> Result<Vec<(Value, f64)>> {
    let rows = weights(x, given, budget)?;
    let total: f64 = rows.iter().map(|row| row.1).sum();
    if rows.is_empty() {
        Err(impossible_evidence())
    } else {
        budget.collect(rows.into_iter().map(|it| (it.0, it.1 / total)))
    }
}

fn numbers(x: RandomVariable, given: Lineage, budget: &Budget) -> Result<Vec<(f64, f64)>> {
    let rows = distribution(x, given, budget)?;
    let total: f64 = rows.iter().filter(|row| row.0.is_some()).map(|row| row.1).sum();
    budget.collect(rows.into_iter().filter_map(|(value, p)| Some((value?.to_f64(), p / total))))
}

pub fn mean(x: RandomVariable, given: Lineage, budget: &Budget) -> Result<Option<f64>> {
    match linear::mean(x, given, budget)? {
        None => Ok(numbers(x, given, budget)?.iter().map(|(value, p)| value * p).reduce(|a, b| a + b)),
        mean => Ok(mean),
    }
}

pub fn variance(x: RandomVariable, given: Lineage, budget: &Budget) -> Result<Option<f64>> {
    if let Some(variance) = linear::variance(x, given, budget)? {
        return Ok(Some(variance));
    }
    let rows = numbers(x, given, budget)?;
    let mean: f64 = rows.iter().map(|(value, p)| value * p).sum();
    Ok(rows.iter().map(|(value, p)| (value - mean).powi(2) * p).reduce(|a, b| a + b))
}

pub fn quantile(x: RandomVariable, q: f64, eps: f64, given: Lineage, budget: &Budget) -> Result<Option<f64>> {
    if !(0.0..=1.0).contains(&q) || !(0.0..=1.0).contains(&eps) {
        return Err(Error::argument(format!("q is {q:?} and eps is {eps:?}, and each must be between 0 and 1")));
    }
    let (rows, mut below) = (numbers(x, given, budget)?, 0.0);
    let reaches = |row: &&(f64, f64)| {
        below += row.1;
        below >= q * (1.0 - 1e-12)
    };
    Ok(rows.iter().find(reaches).or(rows.last()).map(|row| row.0))
}

pub struct Samples {
    rows: Vec<(Value, f64)>,
    left: u64,
    random: Xoshiro256PlusPlus,
}

impl Samples {
    pub fn new(x: RandomVariable, n: i64, seed: u64, budget: &Budget) -> Result<Self> {
        let left = u64::try_from(n).map_err(|_| Error::argument(format!("n is {n}, and must not be negative")))?;
        Ok(Self {
            rows: distribution(x, Lineage::TRUE, budget)?,
            left,
            random: Xoshiro256PlusPlus::seed_from_u64(seed),
        })
    }

    pub fn next(&mut self, budget: &Budget) -> Result<Option<Option<f64>>> {
        let Some(left) = self.left.checked_sub(1) else { return Ok(None) };
        budget.spend(self.rows.len())?;
        let mut level: f64 = self.random.random();
        let is_taken = |row: &&(Value, f64)| {
            level -= row.1;
            level < 0.0
        };
        self.left = left;
        Ok(self.rows.iter().find(is_taken).or(self.rows.last()).map(|row| row.0.as_ref().map(Rational::to_f64)))
    }
}
