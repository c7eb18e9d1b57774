//! Questions on programs: random small ones against their possible worlds, and large ones against closed forms.

mod large;
mod oracle;

use std::time::Duration;

use lineage_engine::approx::Goal;
use lineage_engine::budget::Budget;
use lineage_engine::error::Kind;
use lineage_engine::formula::Lit;
use lineage_engine::number::Rational;
use lineage_engine::program::{Edge, Fold, Number, Operator, Program, Relation, Term};
use lineage_engine::random;
use num_traits::ToPrimitive;
use oracle::{Case, assert_close};
use rand::Rng;

fn cases(count: u64) -> impl Iterator<Item = (u64, Case)> {
    let rounds = std::env::var("ROUNDS").map_or(1, |rounds| rounds.parse().unwrap());
    (0..count * rounds).map(|seed| (seed, Case::new(seed)))
}

fn depth(seed: u64) -> u32 {
    1 + (seed / 4 % 5 / 2) as u32
}

#[test]
fn chances_agree_with_the_worlds() {
    let budget = Budget::default();
    for (seed, mut case) in cases(400) {
        let (value, evidence) = (case.condition(depth(seed)), case.evidence());
        let [yes, no] = [true, false].map(|side| case.weight(|world| evidence.1[world] && value.1[world] == side));
        let is_possible = case.weight(|world| value.1[world]) > 0.0;
        assert_eq!(random::is_possible(&mut case.program, value.0, &budget).unwrap(), is_possible, "{seed}");
        let chance = random::chance(&mut case.program, value.0, evidence.0, &budget);
        if yes + no == 0.0 {
            assert_eq!(chance.unwrap_err().kind(), Kind::ImpossibleEvidence);
            continue;
        }
        let chance = chance.unwrap();
        assert_close(chance.yes.to_f64(), yes / (yes + no), seed);
        assert_close(chance.no.to_f64(), no / (yes + no), seed);
        assert!(!random::explain(&mut case.program, Edge::Condition(value.0), &budget).unwrap().is_empty());
    }
}

#[test]
fn numbers_agree_with_the_worlds() {
    let budget = Budget::default();
    for (seed, mut case) in cases(400) {
        let (x, evidence) = (case.number(depth(seed)), case.evidence());
        let (mut expected, program) = (case.distribution(&x, &evidence), &mut case.program);
        let (x, evidence) = (x.0, evidence.0);
        if expected.is_empty() {
            let errors = [
                random::distribution(program, x, evidence, &budget).unwrap_err(),
                random::support(program, x, evidence, &budget).unwrap_err(),
                random::mean(program, x, evidence, &budget).unwrap_err(),
                random::quantile(program, x, 0.5, 0.01, evidence, &budget).unwrap_err(),
            ];
            assert_eq!(errors.map(|error| error.kind()), [Kind::ImpossibleEvidence; 4]);
            continue;
        }
        let values = Vec::from_iter(expected.iter().map(|row| row.0.clone().map(Rational::from)));
        let rows = random::distribution(program, x, evidence, &budget).unwrap();
        assert_eq!(Vec::from_iter(rows.iter().map(|row| row.0.clone())), values, "{seed}");
        rows.iter().zip(&expected).for_each(|(row, expected)| assert_close(row.1, expected.1, seed));
        assert_eq!(random::support(program, x, evidence, &budget).unwrap(), values, "{seed}");

        expected.retain(|row| row.0.is_some());
        let mean = random::mean(program, x, evidence, &budget).unwrap();
        let variance = random::variance(program, x, evidence, &budget).unwrap();
        assert_eq!([mean.is_none(), variance.is_none()], [expected.is_empty(); 2], "{seed}");
        let Some((mean, variance)) = mean.zip(variance) else { continue };
        let mass: f64 = expected.iter().map(|row| row.1).sum();
        let rows = Vec::from_iter(expected.into_iter().map(|(value, p)| (value.unwrap(), p / mass)));
        let mode = &rows.iter().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap().0;
        let average =
            |of: &dyn Fn(&num_rational::BigRational) -> f64| rows.iter().map(|row| of(&row.0) * row.1).sum::<f64>();
        let size = average(&|value| value.to_f64().unwrap().abs());
        let expected = average(&|value| value.to_f64().unwrap());
        assert!((mean - expected).abs() <= 1e-9 * size, "{seed}: mean {mean:e} is not {expected:e}");
        let offset = average(&|value| (value - mode).to_f64().unwrap());
        assert_close(variance, average(&|value| ((value - mode).to_f64().unwrap() - offset).powi(2)), seed);

        for (q, eps) in [(0.0, 0.0), (1.0, 0.0), (case.random.random(), 0.0), (case.random.random(), 0.01)] {
            let value = random::quantile(program, x, q, eps, evidence, &budget).unwrap().unwrap().to_big();
            let below: f64 = rows.iter().filter(|row| row.0 < value).map(|row| row.1).sum();
            let above: f64 = rows.iter().filter(|row| row.0 > value).map(|row| row.1).sum();
            assert!(
                below <= (q + eps) * 1.000_000_001 && above <= (1.0 - q + eps) * 1.000_000_001,
                "{seed}: {value} at {q}"
            );
        }
    }
}

#[test]
fn lowered_conditions_hold_in_the_same_worlds() {
    for (seed, mut case) in cases(200) {
        let (condition, expected) = case.condition(depth(seed).min(2));
        let mut roots = [condition];
        let gates = case.program.lower(&mut roots, &Budget::default()).unwrap();
        for (worlds, first) in expected.chunks(64).zip((0..).step_by(64)) {
            let word = |values: &[bool]| values.iter().rev().fold(0u64, |word, &bit| word << 1 | u64::from(bit));
            let outcomes = Vec::from_iter(case.outcomes.iter().map(|it| word(&it.1[first..][..worlds.len()])));
            let read = |words: &[u64], lit: Lit| {
                let word =
                    if lit.is_constant() { !0 } else { (if lit.is_gate() { words } else { &outcomes })[lit.index()] };
                if lit.is_negated() { !word } else { word }
            };
            let mut words = Vec::new();
            gates.iter().for_each(|inputs| words.push(inputs.iter().fold(!0, |all, &it| all & read(&words, it))));
            assert_eq!((read(&words, roots[0]) ^ word(worlds)) << (64 - worlds.len()), 0, "{seed}");
        }
    }
}

#[test]
fn samples_follow_the_distribution() {
    const SAMPLES: usize = 2000;
    let budget = Budget::default();
    for (seed, mut case) in cases(40) {
        let (x, evidence) = (case.number(depth(seed).min(2)), case.evidence());
        if case.weight(|world| evidence.1[world]) < 0.1 {
            continue;
        }
        let mut samples = random::Samples::new(case.program.clone(), x.0, evidence.0, seed, &budget).unwrap();
        let drawn = Vec::from_iter((0..SAMPLES).map(|_| samples.next(&budget).unwrap().map(|it| it.to_big())));
        let mut seen = 0;
        for (value, p) in case.distribution(&x, &evidence) {
            let (count, mean) = (drawn.iter().filter(|it| **it == value).count(), p * SAMPLES as f64);
            assert!((count as f64 - mean).abs() <= 4.0 + 5.0 * mean.sqrt(), "{seed}: {count} for {mean}");
            seen += count;
        }
        assert_eq!(seen, SAMPLES, "{seed}");
    }
}

#[test]
fn approximations_keep_their_promises() {
    let budget = Budget::default();
    for (seed, mut case) in cases(40) {
        let (value, evidence) = (case.condition(2), case.evidence());
        let p = case.weight(|world| value.1[world] && evidence.1[world]) / case.weight(|world| evidence.1[world]);
        let (program, query) = (&mut case.program, [value.0, evidence.0]);
        if p.is_nan() {
            continue;
        }
        let observe =
            &mut |low: f64, high: f64| assert!(low <= p * (1.0 + 1e-12) && p * (1.0 - 1e-12) <= high, "{seed}");
        let goal = Goal::new(0.01, false, 0.001).unwrap();
        assert!((random::approximate(program, query, goal, seed, observe, &budget).unwrap() - p).abs() <= 0.01);
        let (low, high) = random::bounds(program, query, Duration::from_secs(600), observe, &budget).unwrap();
        assert!(high - low < 1e-8);
        assert_eq!(random::at_least(program, query, 0.3, observe, &budget).unwrap(), p >= 0.3);
    }
}

#[test]
fn a_division_by_zero_counts_only_where_it_is_needed() {
    let (mut program, budget) = (Program::default(), &Budget::default());
    let [a, b] = [0.5, 1e-200].map(|p| program.variables.event(p, budget).unwrap());
    let count = program.fold(Fold::Sum, vec![Term { when: !b, value: Number::ONE }], budget).unwrap();
    let sum = program.fold(Fold::SqlSum, vec![Term { when: !b, value: Number::ONE }], budget).unwrap();
    let [inverse, average] =
        [Number::ONE, sum].map(|x| program.arithmetic(x, Operator::Divide, count, budget).unwrap());
    let is_positive = program.compare(count, Relation::Greater, Number::ZERO, budget).unwrap();
    let [guarded, unguarded] = [is_positive, a].map(|when| program.case(when, inverse, Number::ZERO, budget).unwrap());
    let mut may = |x, evidence| random::may_divide_by_zero(&mut program, &[Edge::Number(x)], evidence, budget).unwrap();
    assert!(may(inverse, Lit::TRUE) && may(inverse, a) && may(unguarded, Lit::TRUE));
    assert!(!may(inverse, !b) && !may(average, Lit::TRUE) && !may(guarded, Lit::TRUE) && !may(unguarded, !a));
}
