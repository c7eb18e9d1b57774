//! Outlines against enumeration, with a store that shares even tiny values; and the work that sharing saves.

mod common;

use std::rc::Rc;

use common::*;
use lineage_engine::budget::{Budget, Limits};
use lineage_engine::error::Kind;
use lineage_engine::exact::Exact;
use lineage_engine::formula::Lit;
use lineage_engine::lineage::{Builder, Lineage};
use lineage_engine::number::Chance;
use lineage_engine::sharing::{Effort, Store, conditional, expand, settle};

/// The outline of a disjunction of rows. Each factor comes with whether it is negated.
fn outline(rows: &[Vec<(Vec<u8>, bool)>], store: &mut Store, budget: &Budget) -> Vec<u8> {
    let (mut builder, mut terms) = (Builder::default(), Vec::new());
    for row in rows {
        let mut add = |(value, is_negated): &(Vec<u8>, bool)| {
            let shared = store.is_large(Lineage(value)).then(|| store.share(Lineage(value), None, budget).unwrap());
            builder.add(Lineage(shared.as_ref().unwrap_or(value)), budget).unwrap().negated_if(*is_negated)
        };
        let factors: Vec<Lit> = row.iter().map(&mut add).collect();
        terms.push(builder.and(factors));
    }
    let root = builder.or(terms);
    builder.into_bytes(root, budget).unwrap()
}

fn chance(outline: &[u8], effort: Effort, store: &mut Store, budget: &Budget) -> Chance {
    let mut builder = Builder::default();
    let settled = settle(Lineage(outline), effort, store, &mut builder, budget).unwrap();
    Exact::default().both_sides(settled, budget).unwrap()
}

/// A formula over a few neighbouring variables, so that some parts overlap and some do not.
fn local_formula(space: &Space, random: &mut Random) -> Rc<Expr> {
    let first = random.random_range(0..space.0.len());
    let last = (first + random.random_range(0..6)).min(space.0.len() - 1);
    let literal = |random: &mut Random| {
        let variable = random.random_range(first..=last);
        let is = Rc::new(Expr::Is(variable, random.random_range(0..space.0[variable].len())));
        if random.random_bool(0.2) { Rc::new(Expr::Not(is)) } else { is }
    };
    let clause = |random: &mut Random| Expr::And((0..random.random_range(1..3)).map(|_| literal(random)).collect());
    Rc::new(Expr::Or((0..random.random_range(1..5)).map(|_| clause(random).into()).collect()))
}

/// Random rows over some parts: their formula and their outline.
fn group(space: &Space, parts: &[Rc<Expr>], store: &mut Store, random: &mut Random) -> (Rc<Expr>, Vec<u8>) {
    let (mut terms, mut rows) = (Vec::new(), Vec::new());
    for _ in 0..[1, 1, 2, 3][random.random_range(0..4)] {
        let (mut factors, mut row) = (Vec::new(), Vec::new());
        for _ in 0..random.random_range(1..4) {
            let is_part = random.random_bool(0.6);
            let factor = if is_part { parts.choose(random).unwrap().clone() } else { space.literal(0.0, random) };
            let is_negated = random.random_bool(0.3);
            row.push((space.stored(&factor), is_negated));
            factors.push(if is_negated { Expr::Not(factor).into() } else { factor });
        }
        terms.push(Expr::And(factors).into());
        rows.push(row);
    }
    (Expr::Or(terms).into(), outline(&rows, store, &Budget::default()))
}

#[test]
fn outlines_are_as_likely_as_what_they_stand_for() {
    for mut random in seeded(400) {
        let (space, budget) = (Space::mixed(10, &mut random), Budget::default());
        let parts = Vec::from_iter((0..3).map(|_| local_formula(&space, &mut random)));
        let mut store = Store::new(20);
        for effort in [Effort::Bounds, Effort::Probability, Effort::BothSides, Effort::Probability] {
            let (expr, outline) = group(&space, &parts, &mut store, &mut random);
            let mut builder = Builder::default();
            let root = expand(Lineage(&outline), &mut store, &mut builder, &budget).unwrap();
            let expanded = Exact::default().both_sides(builder.finish(root, &budget).unwrap(), &budget).unwrap();
            let (yes, no) = space.truth(&expr);
            for chance in [chance(&outline, effort, &mut store, &budget), expanded] {
                assert_close(chance.yes.to_f64(), yes, space.text(&expr));
                if effort != Effort::Probability {
                    assert_close(chance.no.to_f64(), no, space.text(&expr));
                }
            }
        }
    }
}

#[test]
fn evidence_may_be_shared_and_may_overlap() {
    for mut random in seeded(600) {
        let (space, budget) = (Space::mixed(10, &mut random), Budget::default());
        let parts = Vec::from_iter((0..3).map(|_| local_formula(&space, &mut random)));
        let mut store = Store::new(20);
        let [(value, of_value), (given, of_given)] = [(); 2].map(|()| group(&space, &parts, &mut store, &mut random));
        let outlines = [Lineage(&of_value), Lineage(&of_given)];
        let got = conditional(outlines, &mut store, &mut Builder::default(), &mut Exact::default(), &budget);
        let both = Expr::And(vec![value, given.clone()]);
        match (space.truth(&both).0, space.truth(&given).0) {
            (_, 0.0) => assert!(got.is_ok() || got.is_err_and(|error| error.kind() == Kind::ImpossibleEvidence)),
            (joint, marginal) if joint == 0.0 || joint > 1e-290 => {
                assert_close(got.unwrap(), joint / marginal, space.text(&both));
            }
            _ => {}
        }
    }
}

/// `prefix0 & prefix1 | prefix2 & prefix3 | …`, with `also` in every clause.
fn pairs(prefix: &str, count: usize, p: f64, also: &str) -> Vec<u8> {
    let clause = |i| format!("{prefix}{}:{p:?} & {prefix}{}:{p:?}{also}", 2 * i, 2 * i + 1);
    stored(&(0..count).map(clause).collect::<Vec<_>>().join(" | "))
}

#[test]
fn a_later_row_costs_little_whatever_it_overlaps() {
    let none = |count: i32| (1.0 - 1e-4f64).powi(count);
    let (plain, guarded) = (pairs("x", 4000, 0.01, ""), pairs("x", 4000, 0.01, " & g:0.5"));
    let cases = [
        (&plain, stored("own:0.5"), 0.5 * (1.0 - none(4000))),
        (&plain, stored("x7:0.01"), 0.01 * (1.0 - 0.99 * none(3999))),
        (&guarded, stored("g:0.5"), 0.5 * (1.0 - none(4000))),
        (&plain, guarded.clone(), 0.5 * (1.0 - none(4000))),
    ];
    for (part, other, want) in cases {
        let (mut store, budget) = (Store::new(512), Budget::default());
        let outline = outline(&[vec![(part.clone(), false), (other, false)]], &mut store, &budget);
        let [first, later] = [(); 2].map(|()| {
            let budget = Budget::default();
            (chance(&outline, Effort::BothSides, &mut store, &budget), budget.spent())
        });
        assert_close(first.0.yes.to_f64(), want, "the first row");
        assert_eq!(first.0, later.0);
        assert!(50 * later.1 < first.1, "{} and then {}", first.1, later.1);
    }
}

#[test]
fn many_parts_and_a_full_store_change_no_bit() {
    let row = |i| vec![(pairs(&format!("p{i}_"), 30, 0.01, ""), false), (stored("p3_0:0.01"), true)];
    let rows = Vec::from_iter((0..100).map(row));
    // The values may take a quarter of the limit.
    let budget = Budget::new(Limits { memory: 128 << 20, threads: 1 });
    let [roomy, full] = [1 << 10, (32 << 20) - 1000].map(|taken| {
        let mut store = Store::new(512);
        store.share(Lineage(&vec![0; taken]), None, &budget).unwrap();
        let outline = outline(&rows, &mut store, &budget);
        (chance(&outline, Effort::BothSides, &mut store, &budget), outline.len())
    });
    assert_close(roomy.0.yes.to_f64(), 0.99 * (1.0 - (1.0 - 1e-4f64).powi(2999)), "many parts");
    assert_eq!(roomy.0, full.0);
    assert!(full.1 > 10 * roomy.1);
}

#[test]
fn a_part_too_unlikely_for_a_float_keeps_its_logarithm() {
    let (mut store, budget) = (Store::new(512), Budget::default());
    let outline = outline(&[vec![(pairs("x", 5000, 0.5, ""), true), (stored("own:0.5"), false)]], &mut store, &budget);
    assert_close(
        -chance(&outline, Effort::BothSides, &mut store, &budget).ln(),
        -5000.0 * 0.75f64.ln() + 2f64.ln(),
        "ln",
    );
}

#[test]
fn another_store_refuses_an_outline() {
    let budget = Budget::default();
    let outline = outline(&[vec![(pairs("x", 50, 0.5, ""), false)]], &mut Store::new(512), &budget);
    assert!(expand(Lineage(&outline), &mut Store::new(512), &mut Builder::default(), &budget).is_err());
}
