//! `conf` stops where certain bounds agree to its precision, and what needs the complement does not.

mod common;

use common::*;
use lineage_engine::approx::at_least;
use lineage_engine::budget::{Budget, Limits};
use lineage_engine::exact::Exact;
use lineage_engine::lineage::Lineage;

/// R(x) S(x,y) T(y), whose width is `n`.
fn complete(n: usize, mut p: impl FnMut() -> f64) -> (Space, Expr) {
    let clauses = (0..n * n).map(|pair| vec![pair / n, n + pair % n, 2 * n + pair]);
    (Space((0..n * n + 2 * n).map(|_| vec![p()]).collect()), Expr::dnf(clauses))
}

/// The probability of `complete` with one `p` for all, by the numbers of rows that R and T have.
fn by_counting(n: usize, p: f64) -> f64 {
    let ways = |k: usize| (0..k).map(|i| (n - i) as f64 / (i + 1) as f64).product::<f64>();
    let binomial = |k: usize| ways(k) * p.powi(k as i32) * (1.0 - p).powi((n - k) as i32);
    let given = |r: usize, t: usize| -((r * t) as f64 * (-p).ln_1p()).exp_m1();
    (0..=n).flat_map(|r| (0..=n).map(move |t| binomial(r) * binomial(t) * given(r, t))).sum()
}

/// The probability, unless it takes more than a moment.
fn quickly(text: &str) -> Option<f64> {
    let value = stored(text);
    Budget::default().attempt(1 << 28, |budget| Exact::default().probability(Lineage(&value), budget)).unwrap()
}

#[test]
fn hopeless_formulas_are_answered_near_either_end() {
    for p in [0.9, 0.6, 1e-13, 1e-7, 1e-100] {
        let (space, expr) = complete(45, || p);
        assert_close(quickly(&space.text(&expr)).unwrap_or(f64::NAN), by_counting(45, p), p);
    }
}

#[test]
fn a_hard_part_counts_only_if_it_has_a_bearing() {
    let (space, expr) = complete(45, || 0.08);
    let hard = space.text(&expr);
    assert_close(quickly(&format!("a:0.25 | b:1e-12 & {hard}")).unwrap(), 0.25, "no bearing");
    assert_eq!(quickly(&format!("a:0.25 | b:0.1 & {hard}")), None);
}

#[test]
fn the_complement_is_never_taken_from_bounds() {
    let (space, expr) = complete(45, || 0.9);
    let value = space.stored(&expr);
    let both = Budget::default().attempt(1 << 26, |budget| Exact::default().both_sides(Lineage(&value), budget));
    assert_eq!(both.unwrap(), None);
}

#[test]
fn a_threshold_of_one_is_decided_as_conf_would() {
    let (space, expr) = complete(45, || 0.9);
    let value = space.stored(&expr);
    let decide = |budget: &Budget| at_least(Lineage(&value).into(), 1.0, &mut |_, _| {}, budget);
    assert_eq!(Budget::default().attempt(1 << 28, decide).unwrap(), Some(true));
}

#[test]
fn early_answers_are_precise_and_repeatable() {
    let mut early = 0;
    for (mut random, scale) in seeded(8).zip([1e-12, 1e-8, 1e-5, 1e-3, 0.5, 0.8, 0.9, 0.99]) {
        let (space, expr) = complete(21, || scale * random.random_range(0.9..1.0));
        let (value, budgets) = (space.stored(&expr), [1, 1, 2].map(|it| Limits { threads: it, ..Limits::default() }));
        let [whole, alone, parallel] = budgets.map(Budget::new);
        let want = Exact::default().both_sides(Lineage(&value), &whole).unwrap().probability();
        let got = [&alone, &parallel].map(|budget| Exact::default().probability(Lineage(&value), budget).unwrap());
        assert_close(got[0], want, scale);
        assert_eq!(got[0], got[1]);
        early += usize::from(2 * alone.spent() < whole.spent());
    }
    assert!(early >= 2, "only {early} stopped early");
}

/// Here the first bounds are far apart, and it is recursion that brings them together.
#[test]
fn sparse_formulas_are_answered_by_refined_bounds() {
    let mut early = 0;
    for (mut random, scale) in seeded(4).zip([0.003, 0.01, 0.02, 0.05]) {
        let space = Space((0..120).map(|_| vec![scale * random.random_range(0.5..1.5)]).collect());
        let edges = (0..280).map(|edge| vec![edge % 60, random.random_range(60..120)]);
        let (value, whole, alone) = (space.stored(&Expr::dnf(edges)), Budget::default(), Budget::default());
        let want = Exact::default().both_sides(Lineage(&value), &whole).unwrap().probability();
        assert_close(Exact::default().probability(Lineage(&value), &alone).unwrap(), want, scale);
        early += usize::from(alone.spent() < whole.spent());
    }
    assert!(early >= 2, "only {early} stopped early");
}
