//! The same-decision probability of lineages, against enumeration of the worlds.

mod common;

use std::collections::BTreeMap;
use std::rc::Rc;

use common::*;
use lineage_engine::budget::Budget;
use lineage_engine::compilers::same_decision;
use lineage_engine::error::{Kind, Result};
use lineage_engine::lineage::Lineage;

/// The values are the decision, the evidence, and the observations.
fn solve(values: &[Vec<u8>], threshold: f64) -> Result<f64> {
    let values: Vec<Lineage> = values.iter().map(|value| Lineage(value)).collect();
    same_decision(values[0], &values[2..], threshold, values[1], &Budget::default())
}

fn solve_texts(texts: impl IntoIterator<Item = String>, threshold: f64) -> f64 {
    solve(&texts.into_iter().map(|text| stored(&text)).collect::<Vec<_>>(), threshold).unwrap()
}

/// Tries the ends, a random threshold, and one that an outcome meets exactly.
fn check(space: &Space, exprs: &[Rc<Expr>], random: &mut Random) {
    let mut outcomes = BTreeMap::<Vec<bool>, [f64; 2]>::new();
    space.for_each_world(|world, p| {
        if p > 0.0 && exprs[1].holds(world) {
            let sums = outcomes.entry(exprs[2..].iter().map(|it| it.holds(world)).collect()).or_default();
            sums[usize::from(exprs[0].holds(world))] += p;
        }
    });
    let total: f64 = outcomes.values().flatten().sum();
    let posteriors: Vec<f64> = outcomes.values().map(|[no, yes]| yes / (no + yes)).collect();
    let values: Vec<Vec<u8>> = exprs.iter().map(|expr| space.stored(expr)).collect();
    for threshold in [f64::from(random.random::<bool>()), random.random(), *posteriors.choose(random).unwrap_or(&0.5)] {
        let kept = outcomes.values().filter(|[no, yes]| *yes >= threshold * (1.0 - 1e-12) * (no + yes));
        match solve(&values, threshold) {
            Ok(p) => assert_close(p, kept.flatten().sum::<f64>() / total, space.text(&exprs[1])),
            Err(error) => assert_eq!((error.kind(), total), (Kind::ImpossibleEvidence, 0.0)),
        }
    }
}

fn not(expr: &Rc<Expr>) -> Rc<Expr> {
    Expr::Not(expr.clone()).into()
}

fn or(inputs: impl IntoIterator<Item = Rc<Expr>>) -> Rc<Expr> {
    Expr::Or(inputs.into_iter().collect()).into()
}

fn and(inputs: impl IntoIterator<Item = Rc<Expr>>) -> Rc<Expr> {
    Expr::And(inputs.into_iter().collect()).into()
}

#[test]
fn any_lineages() {
    for mut random in seeded(250) {
        let space = Space::mixed(9, &mut random);
        let exprs: Vec<_> = (0..random.random_range(2..7)).map(|_| space.circuit(0.3, &mut random).into()).collect();
        check(&space, &exprs, &mut random);
    }
}

/// Some of the definitions lack a clause, have an unfair coin, or go round in a circle.
#[test]
fn networks_that_are_written_as_constraints() {
    for mut random in seeded(250) {
        let (mut space, mut conjuncts) = (Space::events(10, &mut random), Vec::new());
        let events: Vec<Rc<Expr>> = (0..10).map(|it| Expr::Is(it, 0).into()).collect();
        let signed = |it: usize, random: &mut Random| {
            if random.random_bool(0.2) { not(&events[it]) } else { events[it].clone() }
        };
        for gate in 5..10 {
            space.0[gate] = vec![if random.random_bool(0.9) { 0.5 } else { 0.3 }];
            let (output, below) = (signed(gate, &mut random), *[5, 5, gate, gate, 10].choose(&mut random).unwrap());
            let inputs: Vec<_> =
                (0..random.random_range(1..4)).map(|_| signed(random.random_range(0..below), &mut random)).collect();
            if random.random_bool(0.3) {
                let any = or(inputs);
                conjuncts.push(or([and([not(&output), not(&any)]), and([output, any])]));
            } else {
                conjuncts.extend(inputs.iter().map(|input| or([not(input), output.clone()])));
                conjuncts.extend(random.random_bool(0.9).then(|| or(inputs.into_iter().chain([not(&output)]))));
            }
        }
        let mut pick = |most: usize| -> Vec<_> {
            (0..random.random_range(0..=most)).map(|_| signed(random.random_range(0..10), &mut random)).collect()
        };
        conjuncts.extend(pick(2));
        let observed = pick(6);
        let exprs = [vec![signed(random.random_range(0..10), &mut random), and(conjuncts)], observed].concat();
        check(&space, &exprs, &mut random);
    }
}

/// The evidence is too large to branch on, and its one large conjunct mentions a coin that the others define.
#[test]
fn large_parts() {
    for mut random in seeded(3) {
        let mut space = Space::events(11, &mut random);
        space.0[0] = vec![0.5];
        let events: Vec<Rc<Expr>> = (0..11).map(|it| Expr::Is(it, 0).into()).collect();
        let mut term = || {
            let picked: Vec<_> = events.choose_multiple(&mut random, 8).collect();
            and(picked.into_iter().map(|it| if random.random() { not(it) } else { it.clone() }))
        };
        let large = or((0..400).map(|_| term()));
        let evidence = and([large, or([not(&events[0]), events[1].clone()]), or([events[0].clone(), not(&events[1])])]);
        let observed = [or(events[3..6].iter().cloned()), or(events[5..9].iter().cloned())];
        check(&space, &[[events[2].clone(), evidence], observed].concat(), &mut random);
    }
}

#[test]
fn too_many_observations_to_enumerate() {
    let sensors = || (0..40).map(|i| format!("a{i}:0.02"));
    let any = |suffix: &str| sensors().map(|it| it + suffix).collect::<Vec<_>>().join(" | ");
    // The first sensor to fire ends the search. In the second, each set of them leaves another circuit, but one SDD.
    for (decision, threshold) in [(any("") + " | coin:0.5", 0.9), (any(" & coin:0.5"), 0.4)] {
        let texts = [decision, "true".into(), "x:0.5 & y:0.5".into()].into_iter().chain(sensors());
        assert_close(solve_texts(texts, threshold), 1.0 - 0.98f64.powi(40), threshold);
    }
}

/// There are only five kinds of feature, so the oracle can list the outcomes by how many of each kind have fired.
#[test]
fn a_classifier_with_many_features() {
    for mut random in seeded(6) {
        let mut chance = |it: usize| if it == 0 && random.random() { 0.0 } else { random.random_range(0.1..0.9) };
        let kinds: Vec<[f64; 2]> = (0..5).map(|it| [chance(it), chance(1)]).collect();
        // The class is an event, or a coin that stands for a gate.
        let (class, evidence) =
            *[("y:0.25", "true"), ("y:0.5", "y:0.5 & c:0.5 & d:0.5 | ~y & ~(c & d)")].choose(&mut random).unwrap();
        let (mut texts, mut outcomes) = (vec![class.into(), evidence.into()], BTreeMap::from([([0; 5], [0.25, 0.75])]));
        for (feature, (kind, &[a, b])) in kinds.iter().enumerate().cycle().take(24).enumerate() {
            texts.push(format!("{class} & a{feature}:{a} | ~{class} & b{feature}:{b}"));
            for (counts, [yes, no]) in std::mem::take(&mut outcomes) {
                for (fired, [a, b]) in [[1.0 - a, 1.0 - b], [a, b]].into_iter().enumerate() {
                    let mut counts = counts;
                    counts[kind] += fired;
                    let sums = outcomes.entry(counts).or_insert([0.0; 2]);
                    *sums = [sums[0] + yes * a, sums[1] + no * b];
                }
            }
        }
        let threshold = random.random();
        let want = outcomes.values().filter(|[yes, no]| *yes >= threshold * (yes + no)).flatten().sum();
        assert_close(solve_texts(texts, threshold), want, class);
    }
}
