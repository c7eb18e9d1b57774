//! Random programs, beside the value of each of their edges in every world. The values share no code with the engine.

use std::collections::BTreeMap;

use lineage_engine::budget::Budget;
use lineage_engine::formula::Lit;
use lineage_engine::program::{Fold, Number, Operator, Program, Relation, Term};
use num_rational::BigRational;
use num_traits::Zero;
use rand::prelude::*;
use rand_xoshiro::Xoshiro256PlusPlus as Random;

pub type Exact = Option<BigRational>;
pub type Condition = (Lit, Vec<bool>);
pub type Quantity = (Number, Vec<Exact>);

const RELATIONS: [Relation; 6] = [
    Relation::Less,
    Relation::LessOrEqual,
    Relation::Equal,
    Relation::NotEqual,
    Relation::GreaterOrEqual,
    Relation::Greater,
];

pub struct Case {
    pub random: Random,
    pub program: Program,
    /// The probability of each world.
    pub worlds: Vec<f64>,
    pub outcomes: Vec<Condition>,
    conditions: Vec<Condition>,
    numbers: Vec<Quantity>,
}

impl Case {
    pub fn new(seed: u64) -> Self {
        let (mut random, mut program, budget) = (Random::seed_from_u64(seed), Program::default(), Budget::default());
        let (mut worlds, mut outcomes) = (vec![1.0], Vec::<Condition>::new());
        let most = [8, 32, 64, 512][seed as usize % 4];
        while worlds.len() < most {
            let mut weights: Vec<f64> = match random.random_range(0..24) {
                0 => vec![0.0],
                1 => vec![1.0],
                2 => vec![1e-25],
                3 => vec![1.0 - 1e-13],
                4 => vec![0.25, 0.75],
                5 | 6 => vec![0.125, 0.5, 1.0 / 1024.0],
                _ => vec![random.random()],
            };
            let (count, before) = (weights.len(), worlds.len());
            let other = 1.0 - weights.iter().sum::<f64>();
            let own = program.variables.choice(&weights, other, &budget).unwrap();
            weights.push(other);
            worlds = weights.iter().flat_map(|weight| worlds.iter().map(move |p| p * weight)).collect();
            outcomes.iter_mut().for_each(|outcome| outcome.1 = outcome.1.repeat(count + 1));
            let holds = |value| (0..worlds.len()).map(|world| world / before == value).collect();
            outcomes.extend(own.enumerate().map(|(value, outcome)| (Lit::variable(outcome), holds(value))));
        }
        Self { random, program, worlds, outcomes, conditions: Vec::new(), numbers: Vec::new() }
    }

    fn each<T>(&self, value: impl Fn(usize) -> T) -> Vec<T> {
        (0..self.worlds.len()).map(value).collect()
    }

    pub fn evidence(&mut self) -> Condition {
        if self.random.random_bool(0.5) { (Lit::TRUE, self.each(|_| true)) } else { self.condition(2) }
    }

    pub fn condition(&mut self, depth: u32) -> Condition {
        let budget = Budget::default();
        let (lit, values) = match self.random.random_range(0..10) {
            0 if !self.conditions.is_empty() => self.conditions.choose(&mut self.random).unwrap().clone(),
            _ if depth == 0 => self.outcomes.choose(&mut self.random).unwrap().clone(),
            0..4 => {
                let count = *[2, 2, 3, 9].choose(&mut self.random).unwrap();
                let inputs = Vec::from_iter((0..count).map(|_| self.condition(if count > 3 { 0 } else { depth - 1 })));
                let lit = self.program.and(inputs.iter().map(|input| input.0), &budget).unwrap();
                (lit, self.each(|world| inputs.iter().all(|input| input.1[world])))
            }
            4 => {
                let x = self.number(depth);
                (self.program.is_null(x.0, &budget).unwrap(), self.each(|world| x.1[world].is_none()))
            }
            kind => {
                let (x, y) = (self.number(depth), if kind < 8 { self.constant() } else { self.number(depth - 1) });
                let place = self.random.random_range(0..6);
                let holds = |x, y| [x < y, x <= y, x == y, x != y, x >= y, x > y][place];
                let values = self.each(|it| x.1[it].as_ref().zip(y.1[it].as_ref()).is_some_and(|(x, y)| holds(x, y)));
                (self.program.compare(x.0, RELATIONS[place], y.0, &budget).unwrap(), values)
            }
        };
        self.conditions.push((lit, values.clone()));
        if self.random.random_bool(0.3) { (!lit, values.iter().map(|it| !it).collect()) } else { (lit, values) }
    }

    fn constant(&mut self) -> Quantity {
        let value = match self.random.random_range(0..40) {
            0 => None,
            1 => Some((1_000_000_007, 1)),
            2..6 => Some((self.random.random_range(-9..20), self.random.random_range(2..5))),
            6..12 => Some((self.random.random_range(-4..1), 1)),
            _ => Some((self.random.random_range(1..6), 1)),
        };
        let value = value.map(|(above, below): (i64, i64)| BigRational::new(above.into(), below.into()));
        let number = self.program.constant_or_null(value.clone().map(Into::into), &Budget::default()).unwrap();
        (number, vec![value; self.worlds.len()])
    }

    pub fn number(&mut self, depth: u32) -> Quantity {
        let budget = Budget::default();
        let result = match self.random.random_range(0..14) {
            0 | 1 if !self.numbers.is_empty() => return self.numbers.choose(&mut self.random).unwrap().clone(),
            _ if depth == 0 => return self.constant(),
            0..8 => self.fold(depth),
            8..11 => {
                let (x, y, place) = (self.number(depth), self.number(depth - 1), self.random.random_range(0..4));
                let operator = [Operator::Add, Operator::Subtract, Operator::Multiply, Operator::Divide][place];
                let apply = |(x, y): (&BigRational, &BigRational)| match place {
                    0 => Some(x + y),
                    1 => Some(x - y),
                    2 => Some(x * y),
                    _ => (!y.is_zero()).then(|| x / y),
                };
                let values = self.each(|world| x.1[world].as_ref().zip(y.1[world].as_ref()).and_then(apply));
                (self.program.arithmetic(x.0, operator, y.0, &budget).unwrap(), values)
            }
            11 => {
                let x = self.number(depth);
                (self.program.trunc(x.0, &budget).unwrap(), self.each(|it| x.1[it].as_ref().map(BigRational::trunc)))
            }
            12 => {
                let (when, x, y) = (self.condition(depth - 1), self.number(depth), self.number(depth - 1));
                let values = self.each(|world| if when.1[world] { &x } else { &y }.1[world].clone());
                (self.program.case(when.0, x.0, y.0, &budget).unwrap(), values)
            }
            _ => {
                let zero = (Number::ZERO, self.each(|_| Some(BigRational::zero())));
                let (x, y) = (self.number(depth), if self.random.random() { zero } else { self.number(depth - 1) });
                let values = self.each(|world| x.1[world].clone().or(y.1[world].clone()));
                (self.program.coalesce(x.0, y.0, &budget).unwrap(), values)
            }
        };
        self.numbers.push(result.clone());
        result
    }

    fn fold(&mut self, depth: u32) -> Quantity {
        let fold =
            *[Fold::Sum, Fold::Sum, Fold::SqlSum, Fold::Min, Fold::Max, Fold::Avg].choose(&mut self.random).unwrap();
        let count = self.random.random_range(0..=if depth == 1 { 14 } else { 8 });
        let same = self.random.random_bool(0.3).then(|| self.constant());
        let mut rows = Vec::new();
        for _ in 0..count {
            let [when, value] = [0.4, 0.15].map(|p| if self.random.random_bool(p) { depth - 1 } else { 0 });
            let value = if value > 0 { self.number(value) } else { same.clone().unwrap_or_else(|| self.constant()) };
            rows.push((self.condition(when), value));
        }
        let values = self.each(|world| {
            let present =
                Vec::from_iter(rows.iter().filter(|row| row.0.1[world]).filter_map(|row| row.1.1[world].clone()));
            let sum: BigRational = present.iter().sum();
            match fold {
                Fold::Sum => Some(sum),
                _ if present.is_empty() => None,
                Fold::SqlSum => Some(sum),
                Fold::Avg => Some(sum / BigRational::from_integer(present.len().into())),
                Fold::Min => present.into_iter().min(),
                Fold::Max => present.into_iter().max(),
            }
        });
        let terms = rows.iter().map(|(when, value)| Term { when: when.0, value: value.0 }).collect();
        (self.program.fold(fold, terms, &Budget::default()).unwrap(), values)
    }

    pub fn weight(&self, holds: impl Fn(usize) -> bool) -> f64 {
        (0..self.worlds.len()).filter(|&world| holds(world)).map(|world| self.worlds[world]).sum()
    }

    /// Ascending and NULL last; empty if the evidence is impossible.
    pub fn distribution(&self, x: &Quantity, evidence: &Condition) -> Vec<(Exact, f64)> {
        let (mut rows, total) = (BTreeMap::new(), self.weight(|world| evidence.1[world]));
        for (world, p) in self.worlds.iter().enumerate().filter(|&(world, &p)| evidence.1[world] && p > 0.0) {
            *rows.entry((x.1[world].is_none(), x.1[world].clone())).or_insert(0.0) += p / total;
        }
        rows.into_iter().map(|((_, value), p)| (value, p)).collect()
    }
}

#[track_caller]
pub fn assert_close(actual: f64, expected: f64, what: impl std::fmt::Debug) {
    assert!((actual - expected).abs() <= 1e-9 * expected.abs(), "{what:?}: {actual:e} is not {expected:e}");
}
