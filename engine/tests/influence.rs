//! Gradients, posteriors, and Banzhaf and Shapley values from recordings, against enumeration or a closed form.

mod common;

use common::*;
use lineage_engine::budget::Budget;
use lineage_engine::compilers::{self, Source, violation};
use lineage_engine::exact::{Exact, Methods, Recording, Sides, Style};
use lineage_engine::formula::Circuit;
use lineage_engine::inspect::explain;
use lineage_engine::lineage::Lineage;
use lineage_engine::number::{Chance, Lanes};

#[track_caller]
fn assert_near(got: f64, want: f64, scale: f64, context: &str) {
    assert!((got - want).abs() <= 1e-9 * want.abs() + 1e-12 * scale, "got {got:e}, want {want:e}: {context}");
}

/// The chances that `expr` is true and false, if `variable` takes `value`.
fn given(space: &Space, expr: &Expr, variable: usize, value: usize) -> (f64, f64) {
    let mut pinned = space.clone();
    pinned.0[variable].iter_mut().enumerate().for_each(|(outcome, p)| *p = f64::from(outcome == value));
    pinned.truth(expr)
}

/// The variable and the value of an atom that [`Space::text`] named.
fn numbers(name: &[u8], outcome: Option<&[u8]>) -> (usize, usize) {
    let number = |text: &[u8]| str::from_utf8(&text[1..]).unwrap().parse().unwrap();
    (number(name), outcome.map_or(0, number))
}

#[test]
fn every_column_on_random_formulas() {
    for mut random in seeded(400) {
        let space = Space::mixed(8, &mut random);
        let expr = space.formula(&mut random);
        let (context, (truth, falsity)) = (space.text(&expr), space.truth(&expr));
        let (names, influences) = compilers::influence(Lineage(&space.stored(&expr)), &Budget::default()).unwrap();
        let has_choices = names.variables().iter().any(|it| it.is_choice());
        let fair = Space(space.0.iter().map(|own| vec![1.0 / (own.len() + 1) as f64; own.len()]).collect());
        for (atom, influence) in names.atoms().iter().zip(influences) {
            let (variable, value) = numbers(atom.name, atom.outcome);
            let rise = |space: &Space| [value, space.0[variable].len()].map(|it| given(space, &expr, variable, it));
            let [with, without] = rise(&space);
            let want = if with.0 < with.1 { with.0 - without.0 } else { without.1 - with.1 };
            let scale = if has_choices { 1e3 } else { truth.min(falsity) + with.0.min(with.1) };
            assert_near(influence.gradient, want, scale, &context);
            assert_eq!((influence.posterior.is_some(), influence.banzhaf.is_some()), (truth > 0.0, !has_choices));
            if let Some(posterior) = influence.posterior {
                assert_close(posterior, atom.p * with.0 / truth, &context);
            }
            if let Some(banzhaf) = influence.banzhaf {
                let [with, without] = rise(&fair);
                assert_near(banzhaf, with.0 - without.0, 1.0, &context);
            }
        }
    }
}

#[test]
fn shapley_values_on_random_formulas() {
    for mut random in seeded(150) {
        let count = random.random_range(1..9);
        let space = Space::events(count, &mut random);
        let expr = space.formula(&mut random);
        let (names, values) = compilers::shapley(Lineage(&space.stored(&expr)), &Budget::default()).unwrap();
        let factorial = |n: usize| (1..=n).product::<usize>() as f64;
        for (atom, value) in names.atoms().iter().zip(values) {
            let (variable, mut want) = (numbers(atom.name, None).0, 0.0);
            space.for_each_world(|world, _| {
                let others = (0..count).filter(|&it| it != variable && world[it] == 0).count();
                let share = factorial(others) * factorial(count - 1 - others) / factorial(count);
                want += f64::from(expr.holds(world)) * if world[variable] == 0 { share } else { -share };
            });
            assert_near(value, want, 1.0, &space.text(&expr));
        }
    }
}

#[test]
fn few_points_give_the_shapley_values_of_many_events() {
    // The hub turns it true unless it comes first, and a leaf does if only the hub comes before it.
    let leaves: Vec<String> = (0..1500).map(|it| format!("x{it}:0.5")).collect();
    let value = stored(&format!("hub:0.5 & ({})", leaves.join(" | ")));
    let (_, values) = compilers::shapley(Lineage(&value), &Budget::default()).unwrap();
    assert_close(values[0], 1500.0 / 1501.0, "the hub");
    values[1..].iter().for_each(|&value| assert_close(value, 1.0 / 1501.0 / 1500.0, "a leaf"));
}

/// Checks a recording's slopes by some variables against the exact engine's chances with each true and false.
fn check_slopes(circuit: &Circuit, style: Style, every: usize, context: &str) {
    let budget = Budget::default();
    let recording = Recording::new(circuit.clone(), style, &budget).unwrap();
    let sides = |it: Chance| Sides { yes: Lanes([it.yes.to_f64()]), no: Lanes([it.no.to_f64()]) };
    let found = recording.differentiate(circuit.variables.iter().map(|it| sides(it.chance)), &budget).unwrap();
    let weigh = |circuit: &Circuit| Exact::default().weigh_both_sides(circuit, &budget).unwrap();
    let whole = weigh(circuit);
    assert_close(found.whole.yes.0[0], whole.yes.to_f64(), context);
    assert_close(found.whole.no.0[0], whole.no.to_f64(), context);
    for (variable, slope) in found.slopes.iter().enumerate().step_by(every) {
        let [with, without] = [Chance::CERTAIN, Chance::IMPOSSIBLE].map(|chance| {
            let mut pinned = circuit.clone();
            pinned.variables[variable].chance = chance;
            weigh(&pinned).yes.to_f64()
        });
        assert_near(slope.0[0], with - without, with + without, context);
    }
}

#[test]
fn branches_and_tables_of_any_width() {
    for mut random in seeded(500) {
        let space = Space::mixed(13, &mut random);
        let expr = space.formula(&mut random);
        let methods = *[Methods::All, Methods::Steps].choose(&mut random).unwrap();
        let style = Style { max_width: random.random_range(0..9), ..Style::new(methods, 1.0) };
        check_slopes(&space.encoded(&expr), style, 2, &space.text(&expr));
    }
}

#[test]
fn sweeps_long_eliminations_and_safe_unions() {
    let pairs = |n: usize| (0..n).flat_map(move |x| (0..n).map(move |y| (x, y)));
    let less = Expr::dnf(pairs(40).filter(|(x, y)| x < y).map(|(x, y)| vec![x, 40 + y]));
    let band = Expr::dnf((0..110).flat_map(|x| [1, 5, 7, 11].map(|step| vec![x, x + step])));
    let row = |table: usize, (x, y): (usize, usize)| [x, 18 + 9 * x + y, 99 + 9 * x + y, 180 + 9 * x + y, 9 + y][table];
    let block = |it: usize| Expr::dnf(pairs(9).map(|at| vec![row(it, at), row(it + 1, at)])).into();
    let union = Expr::Or([[0, 1], [0, 3], [2, 3]].map(|both| Expr::And(both.map(block).into()).into()).into());
    for (name, expr) in [("less", less), ("band", band), ("union", union)] {
        let Space(events) = Space::events(261, &mut Random::seed_from_u64(1));
        let circuit = Space(events.iter().map(|p| vec![p[0] / 6.0]).collect()).encoded(&expr);
        check_slopes(&circuit, Style::new(Methods::All, 1.0), circuit.variables.len() / 4, name);
    }
}

#[test]
fn posteriors_survive_underflow_and_cancellation() {
    let influence = |text: &str| compilers::influence(Lineage(&stored(text)), &Budget::default()).unwrap().1;
    let rare = influence("z:1e-300 & y:1e-300 & (a:0.5 & b:0.5 | b & c:0.5 | c & d:0.5)");
    assert_close(rare[0].posterior.unwrap(), 0.625, "a");
    assert_close(rare[1].posterior.unwrap(), 0.75, "b");
    assert_close(influence("~a:0.5 & b:0.5 | a & c:1e-30")[0].posterior.unwrap(), 2e-30, "nearly contradicted");
}

#[test]
fn a_recording_compiles_to_a_decision_dnnf() {
    let budget = Budget::default();
    for mut random in seeded(300) {
        let space = Space::mixed(12, &mut random);
        let expr = space.formula(&mut random);
        let source = Source::new(Lineage(&space.stored(&expr)), &budget).unwrap();
        let ddnnf = compilers::compile_recording(&source, &budget).unwrap();
        for circuit in [compilers::ddnnf_to_fbdd(&ddnnf, &budget).unwrap(), ddnnf] {
            assert_eq!(violation(&circuit, &budget), Ok(None), "{}", space.text(&expr));
            assert_close(circuit.probability(&budget).unwrap().to_f64(), space.truth(&expr).0, space.text(&expr));
        }
    }
}

#[test]
fn the_explanation_warns_of_a_wide_part_unless_bounds_settle_it() {
    let explained = |p: f64| {
        let edges = (0..50).flat_map(|x| (0..50).map(move |y| format!("r{x}:{p} & s{x}_{y}:{p} & t{y}:{p}")));
        let value = stored(&edges.collect::<Vec<_>>().join(" | "));
        explain(Lineage(&value), &Budget::default()).unwrap().join("\n")
    };
    assert!(explained(0.1).contains("This will not finish."));
    let nearly_certain = explained(0.95);
    assert!(nearly_certain.contains("conf stops early") && !nearly_certain.contains("not finish"), "{nearly_certain}");
}
