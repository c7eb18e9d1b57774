//! Programs too large to enumerate, against closed forms and plain recurrences.

use lineage_engine::approx::Goal;
use lineage_engine::budget::{Budget, Limits};
use lineage_engine::error::Kind;
use lineage_engine::formula::Lit;
use lineage_engine::number::Rational;
use lineage_engine::program::{Fold, Number, Operator, Program, Relation, Term};
use lineage_engine::random;
use rand::prelude::*;
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use crate::oracle::assert_close;

type Row = (Lit, i64);

#[derive(Default)]
struct Table {
    program: Program,
    budget: Budget<'static>,
}

impl Table {
    fn event(&mut self, p: f64) -> Lit {
        self.program.variables.event(p, &self.budget).unwrap()
    }

    fn rows(&mut self, rows: &[(f64, i64)]) -> Vec<Row> {
        rows.iter().map(|&(p, weight)| (self.event(p), weight)).collect()
    }

    fn and<const N: usize>(&mut self, inputs: [Lit; N]) -> Lit {
        self.program.and(inputs, &self.budget).unwrap()
    }

    fn any(&mut self, rows: &[Row]) -> Lit {
        self.program.or(rows.iter().map(|row| row.0), &self.budget).unwrap()
    }

    fn constant(&mut self, value: i64) -> Number {
        self.program.constant(value.into(), &self.budget).unwrap()
    }

    fn fold(&mut self, fold: Fold, rows: &[Row]) -> Number {
        let terms = rows.iter().map(|&(when, weight)| Term { when, value: self.constant(weight) }).collect();
        self.program.fold(fold, terms, &self.budget).unwrap()
    }

    fn compare(&mut self, x: Number, relation: Relation, bound: i64) -> Lit {
        let bound = self.constant(bound);
        self.program.compare(x, relation, bound, &self.budget).unwrap()
    }

    /// As HAVING has it: some row is there, and the aggregate passes.
    fn having(&mut self, fold: Fold, rows: &[Row], relation: Relation, bound: i64) -> Lit {
        let x = self.fold(fold, rows);
        let both = [self.any(rows), self.compare(x, relation, bound)];
        self.and(both)
    }

    /// Fails if it takes more than `work`, which holds the method to its complexity.
    fn within<T>(
        &mut self,
        work: u64,
        ask: impl FnOnce(&mut Program, &Budget) -> lineage_engine::error::Result<T>,
    ) -> T {
        self.budget.attempt(work, |budget| ask(&mut self.program, budget)).unwrap().expect("too much work")
    }

    fn p(&mut self, condition: Lit) -> f64 {
        self.within(1 << 30, |program, budget| random::probability(program, condition, Lit::TRUE, budget))
    }
}

fn seeded(count: usize, heaviest: i64) -> Vec<(f64, i64)> {
    let mut random = Random::seed_from_u64(count as u64);
    (0..count).map(|_| (random.random(), random.random_range(1..=heaviest))).collect()
}

fn ones(rows: &[Row]) -> Vec<Row> {
    rows.iter().map(|row| (row.0, 1)).collect()
}

/// `p * shifted(with) + (1 - p) * without`.
fn mixed(p: f64, with: &[f64], shift: i64, without: &[f64]) -> Vec<f64> {
    let mut out = vec![0.0; without.len().max(with.len() + shift as usize)];
    out.iter_mut().zip(without).for_each(|(out, own)| *out = (1.0 - p) * own);
    out[shift as usize..].iter_mut().zip(with).for_each(|(out, own)| *out += p * own);
    out.iter_mut().for_each(|out| *out = if *out < 1e-305 { 0.0 } else { *out });
    out
}

fn recurrence(start: &[f64], rows: &[(f64, i64)]) -> Vec<f64> {
    rows.iter().fold(start.to_vec(), |sums, &(p, weight)| mixed(p, &sums, weight, &sums))
}

/// Both tails at several places, down to about 1e-280.
fn check_tails(table: &mut Table, rows: &[Row], expected: &[f64]) {
    for depth in [0.3, 1e-12, 1e-60, 1e-280] {
        let (low, high) =
            (expected.iter().position(|&p| p > depth / 1e4), expected.iter().rposition(|&p| p > depth / 1e4));
        let (low, high) = (low.unwrap().max(1), high.unwrap());
        let above = table.having(Fold::SqlSum, rows, Relation::GreaterOrEqual, high as i64);
        assert_close(table.p(above), expected[high..].iter().sum(), depth);
        let below = table.having(Fold::Sum, rows, Relation::LessOrEqual, low as i64);
        assert_close(table.p(below), expected[1..=low].iter().sum(), depth);
    }
}

#[test]
fn independent_rows_are_right_in_the_tails() {
    for (count, heaviest) in [(5000, 1), (1000, 60)] {
        let (mut table, rows) = (Table::default(), seeded(count, heaviest));
        let (events, expected) = (table.rows(&rows), recurrence(&[1.0], &rows));
        check_tails(&mut table, &events, &expected);
        let sum = table.fold(Fold::Sum, &events);
        let actual = table.within(1 << 28, |program, budget| random::distribution(program, sum, Lit::TRUE, budget));
        let actual = actual.iter().filter(|row| row.1 > 1e-290);
        assert_eq!(actual.clone().count(), expected.iter().filter(|&&p| p > 1e-290).count());
        actual.for_each(|(value, p)| {
            assert_close(*p, expected[value.as_ref().unwrap().to_i64().unwrap() as usize], value)
        });
    }
}

#[test]
fn a_binomial_tail_is_right_far_below_the_range_of_a_float() {
    let n = 100_000;
    for (p, k) in [(0.5, 60_000), (1e-9, 500), (0.25, n - 3)] {
        let mut table = Table::default();
        let rows = table.rows(&vec![(p, 1); n as usize]);
        let condition = table.having(Fold::Sum, &rows, Relation::GreaterOrEqual, k);
        let ratio = |j: i64| (n - j) as f64 / (j + 1) as f64 * p / (1.0 - p);
        let first = (0..k).map(|j| ratio(j).ln()).sum::<f64>() + n as f64 * (-p).ln_1p();
        let rest = (k..n).rev().fold(1.0, |rest, j| 1.0 + ratio(j) * rest);
        let chance = table.within(1 << 28, |program, budget| random::chance(program, condition, Lit::TRUE, budget));
        assert!((chance.ln() - first - rest.ln()).abs() < 1e-7, "{} {}", chance.ln(), first + rest.ln());
    }
}

#[test]
fn groups_under_a_shared_event() {
    let (mut table, mut rows, mut expected) = (Table::default(), Vec::new(), vec![1.0]);
    for (group, shared) in seeded(600, 20).chunks(4).zip(seeded(150, 1)) {
        let event = table.event(shared.0);
        rows.extend(table.rows(group).into_iter().map(|(own, weight)| (table.and([own, event]), weight)));
        expected = mixed(shared.0, &recurrence(&expected, group), 0, &expected);
    }
    check_tails(&mut table, &rows, &expected);
}

#[test]
fn a_chain_takes_polynomial_work() {
    let (mut table, rows) = (Table::default(), seeded(1000, 2));
    let events = table.rows(&rows);
    let links = Vec::from_iter(events.windows(2).map(|pair| (table.and([pair[0].0, pair[1].0]), pair[1].1)));
    let (mut absent, mut present) = (vec![1.0 - rows[0].0], vec![rows[0].0]);
    for &(p, weight) in &rows[1..] {
        let scaled = |sums: Vec<f64>, by: f64| sums.into_iter().map(|sum| 2.0 * sum * by).collect();
        (absent, present) =
            (scaled(mixed(0.5, &present, 0, &absent), 1.0 - p), scaled(mixed(0.5, &present, weight, &absent), p));
    }
    check_tails(&mut table, &links, &Vec::from_iter(mixed(0.5, &present, 0, &absent).into_iter().map(|p| 2.0 * p)));
}

#[test]
fn ranks_and_what_is_built_on_them() {
    let (mut table, rows) = (Table::default(), seeded(1000, 1));
    let events = table.rows(&rows);
    let ranked = |table: &mut Table, row: usize, limit| {
        let earlier = table.fold(Fold::Sum, &events[..row]);
        let is_early = table.compare(earlier, Relation::Less, limit);
        table.and([events[row].0, is_early])
    };
    for row in [150, 500, 999] {
        let condition = ranked(&mut table, row, 100);
        assert_close(
            table.p(condition),
            rows[row].0 * recurrence(&[1.0], &rows[..row])[..100].iter().sum::<f64>(),
            row,
        );
    }
    let first = Vec::from_iter((0..40).map(|row| (ranked(&mut table, row, 15), 1)));
    let is_full = table.having(Fold::Sum, &first, Relation::Equal, 15);
    assert_close(table.p(is_full), recurrence(&[1.0], &rows[..40])[15..].iter().sum(), "limit");
}

#[test]
fn many_comparisons_of_one_sum() {
    let (mut table, rows) = (Table::default(), seeded(300, 1));
    let events = table.rows(&rows);
    let count = table.fold(Fold::SqlSum, &events);
    let cases = Vec::from_iter((1..=300).map(|value| (table.compare(count, Relation::Equal, value), value)));
    let copy = table.fold(Fold::Max, &cases);
    let is_large = table.compare(copy, Relation::Greater, 170);
    let expected = recurrence(&[1.0], &rows);
    assert_close(table.p(is_large), expected[171..].iter().sum(), "max");
    let mean = table.within(1 << 26, |program, budget| random::mean(program, copy, Lit::TRUE, budget));
    assert_close(mean.unwrap(), rows.iter().map(|row| row.0).sum(), "mean");
}

#[test]
fn the_largest_of_several_sums() {
    let (mut table, rows) = (Table::default(), seeded(2000, 3));
    let mut terms = Vec::new();
    for group in rows.chunks(100) {
        let events = table.rows(group);
        terms.push(Term { when: table.any(&events), value: table.fold(Fold::SqlSum, &events) });
    }
    let own = terms[0].value;
    let most = table.program.fold(Fold::Max, terms, &table.budget).unwrap();
    let is_largest = table.program.compare(own, Relation::Equal, most, &table.budget).unwrap();
    let sums = Vec::from_iter(rows.chunks(100).map(|group| recurrence(&[1.0], group)));
    let others = |value: usize| sums[1..].iter().map(|own| own.iter().take(value + 1).sum::<f64>()).product::<f64>();
    assert_close(table.p(is_largest), (1..sums[0].len()).map(|value| sums[0][value] * others(value)).sum(), "largest");
}

#[test]
fn moments_of_thousands_of_rows() {
    let mut table = Table::default();
    let rows = Vec::from_iter(seeded(4000, 1_000_000).into_iter().map(|row| (0.01, row.1)));
    let (events, n) = (table.rows(&rows), rows.len() as f64);
    let [average, sum, most] = [Fold::Avg, Fold::Sum, Fold::Max].map(|fold| table.fold(fold, &events));
    let mut moments = |x, given| {
        [random::mean, random::variance]
            .map(|ask| table.within(1 << 28, |it, budget| ask(it, x, given, budget)).unwrap())
    };
    // Given their number k, the rows are a sample without replacement.
    let mean = rows.iter().map(|row| row.1 as f64).sum::<f64>() / n;
    let spread = rows.iter().map(|row| (row.1 as f64 - mean).powi(2)).sum::<f64>() / (n - 1.0);
    let counts = recurrence(&[1.0], &vec![(0.01, 1); rows.len()]);
    let inverse: f64 = (1..counts.len()).map(|k| counts[k] / k as f64).sum();
    let actual = moments(average, Lit::TRUE);
    assert_close(actual[0], mean, "avg");
    assert_close(actual[1], spread * (inverse - 1.0 / n), "avg");
    let mut weights = Vec::from_iter(rows.iter().map(|row| row.1));
    weights.sort_unstable();
    assert_close(
        moments(most, Lit::TRUE)[0],
        weights.iter().fold(0.0, |rest, &it| 0.01 * it as f64 + 0.99 * rest),
        "max",
    );
    let many = table.having(Fold::Sum, &ones(&events), Relation::GreaterOrEqual, 60);
    let count = (60..counts.len()).map(|k| counts[k] * k as f64).sum::<f64>() / counts[60..].iter().sum::<f64>();
    assert_close(
        table.within(1 << 28, |it, budget| random::mean(it, sum, many, budget)).unwrap(),
        mean * count,
        "given",
    );
    let nothing = table.program.arithmetic(sum, Operator::Subtract, sum, &table.budget).unwrap();
    assert_eq!(random::variance(&mut table.program, nothing, Lit::TRUE, &table.budget).unwrap(), Some(0.0));
}

/// The edges of a complete graph whose vertices are there with probability 1/2; and the law of their number.
fn clique(table: &mut Table, vertices: usize) -> (Vec<Row>, Vec<(f64, f64)>) {
    let (coins, mut edges) = (vec![(0.5, 1); vertices], Vec::new());
    let events = table.rows(&coins);
    // Each edge may fail too, so that no two branches leave the same rows.
    for (place, a) in events.iter().enumerate() {
        for b in &events[..place] {
            let own = table.event(1.0 - 1e-14);
            edges.push((table.and([a.0, b.0, own]), 1));
        }
    }
    (edges, recurrence(&[1.0], &coins).into_iter().zip(0..).map(|(p, k)| (f64::from(k * (k - 1) / 2), p)).collect())
}

#[test]
fn rows_without_structure_have_moments_bounds_and_samples() {
    let mut table = Table::default();
    let (edges, law) = clique(&mut table, 30);
    let count = table.fold(Fold::Sum, &edges);
    let mean: f64 = law.iter().map(|row| row.0 * row.1).sum();
    let moments = [random::mean, random::variance]
        .map(|ask| table.within(1 << 28, |it, budget| ask(it, count, Lit::TRUE, budget)));
    assert_close(moments[0].unwrap(), mean, "mean");
    assert_close(moments[1].unwrap(), law.iter().map(|row| (row.0 - mean).powi(2) * row.1).sum(), "variance");
    for (bound, eps, delta) in [(110, 0.02, 0.001), (330, 0.02, 0.0)] {
        let query = [table.having(Fold::Sum, &edges, Relation::Greater, bound), Lit::TRUE];
        let p: f64 = law.iter().filter(|row| row.0 > bound as f64).map(|row| row.1).sum();
        let (goal, observe) = (Goal::new(eps, false, delta).unwrap(), &mut |low, high| assert!(low <= p && p <= high));
        let estimate = table.within(1 << 29, |it, budget| random::approximate(it, query, goal, 1, observe, budget));
        assert!((estimate - p).abs() <= eps, "{estimate} {p}");
    }
}

/// Rows of weight `unit * w + 1`: too fine a grid to list, but in the order of the sums of w.
#[test]
fn quantiles_and_bounds_on_too_many_values() {
    const UNIT: i64 = 1_000_000_007;
    for (count, heaviest, scale) in [(600, 300, 1.0), (60, 5000, 1.0), (60, 5000, 0.2)] {
        let (mut table, mut random) = (Table::default(), Random::seed_from_u64(1));
        let rows = Vec::from_iter(seeded(count, heaviest).into_iter().map(|row| (row.0 * scale, row.1)));
        let fine = Vec::from_iter(rows.iter().map(|row| (row.0, row.1 * UNIT + random.random_range(0..100_000))));
        let (events, coarse) = (table.rows(&fine), recurrence(&[1.0], &rows));
        let up_to = |value: i64| coarse[1..=value as usize].iter().sum::<f64>() / (1.0 - coarse[0]);
        let sum = table.fold(Fold::SqlSum, &events);
        for q in [0.05, 0.5, 0.95] {
            let value = table.within(1 << 28, |it, budget| random::quantile(it, sum, q, 0.002, Lit::TRUE, budget));
            let whole = value.unwrap().to_i64().unwrap() / UNIT;
            assert!(up_to(whole) >= q - 0.002 && up_to(whole - 1) <= q + 0.002, "{count} {q}");
            let query = [table.compare(sum, Relation::Greater, whole * UNIT + UNIT / 2), Lit::TRUE];
            let p: f64 = coarse[whole as usize + 1..].iter().sum();
            let (goal, observe) =
                (Goal::new(0.01, false, 0.0).unwrap(), &mut |low, high| assert!(low <= p && p <= high));
            let estimate = table.within(1 << 29, |it, budget| random::approximate(it, query, goal, 0, observe, budget));
            assert!((estimate - p).abs() <= 0.01);
        }
        let small = Budget::new(Limits { memory: 1 << 20, threads: 1 });
        let error = random::distribution(&mut table.program, sum, Lit::TRUE, &small).unwrap_err();
        assert!(matches!(error.kind(), Kind::Memory | Kind::TooLarge));
    }
}

#[test]
fn the_quantile_of_an_average() {
    let mut table = Table::default();
    let events = table.rows(&seeded(500, 1_000_000_000));
    let average = table.fold(Fold::Avg, &events);
    let value = table.within(1 << 28, |it, budget| random::quantile(it, average, 0.9, 0.001, Lit::TRUE, budget));
    let mut samples = random::Samples::new(table.program, average, Lit::TRUE, 0, &table.budget).unwrap();
    let below = (0..100_000).filter(|_| samples.next(&table.budget).unwrap() <= value).count();
    assert!((89_400..90_600).contains(&below), "{below}");
}

#[test]
fn a_support_too_costly_to_find_is_covered() {
    let mut table = Table::default();
    let (edges, law) = clique(&mut table, 30);
    let count = table.fold(Fold::SqlSum, &edges);
    let support = table.within(1 << 28, |program, budget| random::support(program, count, Lit::TRUE, budget));
    assert!(law[2..].iter().all(|row| support.contains(&Some(Rational::integer(row.0 as i64)))));
    assert!(support.is_sorted_by_key(|value| (value.is_none(), value.clone())) && support.contains(&None));
}

#[test]
fn deep_nesting_needs_no_deep_stack() {
    let mut table = Table::default();
    let (mut condition, mut p) = (table.event(0.5), 0.5);
    for _ in 0..100 {
        let rows = [(condition, 1), (table.event(0.3), 1), (table.event(0.6), 1)];
        let count = table.fold(Fold::Sum, &rows);
        (condition, p) = (table.compare(count, Relation::GreaterOrEqual, 2), 0.18 + 0.54 * p);
    }
    assert_close(table.p(condition), p, "nested");
}

/// Rows that share too much to plan, with negations and a choice; few enough events to enumerate.
#[test]
fn a_variance_comes_from_pairs_of_rows() {
    let (mut table, mut random) = (Table::default(), Random::seed_from_u64(0));
    let weights = [0.125, 0.25, 0.5, 0.125];
    let choice = table.program.variables.choice(&weights[..3], weights[3], &table.budget).unwrap();
    let events = seeded(13, 1);
    let outcomes = Vec::from_iter(choice.map(Lit::variable).chain(table.rows(&events).iter().map(|row| row.0)));
    let mut pick = || outcomes.choose(&mut random).unwrap().negated_if(random.random_bool(0.3));
    let clauses = Vec::from_iter((0..150).map(|_| [pick(), pick(), pick()]));
    let rows =
        Vec::from_iter(clauses.iter().zip(0..).map(|(&own, at)| (table.and(own).negated_if(at % 5 == 0), at - 40)));
    let mut moments = [0.0; 2];
    for world in 0..4usize << events.len() {
        let is_taken =
            |outcome: usize| if outcome < 3 { world % 4 == outcome } else { world >> (outcome - 1) & 1 == 1 };
        let sides =
            events.iter().zip(3..).map(|(event, outcome)| if is_taken(outcome) { event.0 } else { 1.0 - event.0 });
        let p = weights[world % 4] * sides.product::<f64>();
        let holds = |own: &[Lit; 3]| own.iter().all(|lit| is_taken(lit.index()) != lit.is_negated());
        let sum: i64 =
            clauses.iter().zip(0..).filter(|&(own, at)| holds(own) != (at % 5 == 0)).map(|it| it.1 - 40).sum();
        moments = [moments[0] + p * sum as f64, moments[1] + p * (sum * sum) as f64];
    }
    let sum = table.fold(Fold::Sum, &rows);
    let variance = table.within(1 << 24, |program, budget| random::variance(program, sum, Lit::TRUE, budget));
    assert_close(variance.unwrap(), moments[1] - moments[0] * moments[0], "pairs");
}
