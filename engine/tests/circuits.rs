//! All five compilers, the questions on their circuits, and the exchange formats, against enumeration.

mod common;

use std::collections::BTreeMap;

use common::*;
use lineage_engine::budget::Budget;
use lineage_engine::compilers::{self, SddOptions, Source, violation};
use lineage_engine::exact::Exact;
use lineage_engine::inspect::{Picture, explain};
use lineage_engine::lineage::{Lineage, parse, print};
use lineage_engine::nnf::{Compiled, Models, Samples};
use lineage_engine::{exchange, network, proofs, sat};
use serde_json::Value;

fn source(value: &[u8]) -> Source {
    Source::new(Lineage(value), &Budget::default()).unwrap()
}

fn traced(value: &[u8], random: &mut Random) -> Compiled {
    let mut order: Vec<u32> = (0..source(value).space.bits() as u32).collect();
    order.shuffle(random);
    compilers::trace(&source(value), &order, &Budget::default()).unwrap()
}

fn every_kind(value: &[u8], random: &mut Random) -> Vec<Compiled> {
    let (budget, trace) = (Budget::default(), traced(value, random));
    let circuits = [
        compilers::to_sdd(source(value), SddOptions::default(), &budget),
        compilers::to_obdd(source(value), None, &budget),
        compilers::ddnnf_to_fbdd(&trace, &budget),
        compilers::to_dsdnnf(source(value), &budget).map(|it| it.0),
        compilers::to_ddnnf(source(value), &budget),
        Ok(trace),
    ];
    circuits
        .into_iter()
        .map(Result::unwrap)
        .inspect(|it| assert_eq!(violation(it, &budget), Ok(None), "{:?}", it.kind))
        .collect()
}

#[test]
fn every_question_on_every_kind() {
    let budget = Budget::default();
    for mut random in seeded(250) {
        let space = Space::mixed(7, &mut random);
        let expr = space.formula(&mut random);
        let (value, worlds, truth) = (space.stored(&expr), space.worlds_of(&expr), space.truth(&expr).0);
        let want: BTreeMap<String, f64> =
            worlds.iter().filter(|it| it.2).map(|it| (Value::from(it.0.clone()).to_string(), it.1)).collect();
        for circuit in every_kind(&value, &mut random) {
            let context = format!("{:?} of {}", circuit.kind, space.text(&expr));
            let has_choices = circuit.space.variables().iter().any(|variable| variable.is_choice());
            let json = |world| circuit.space.write_world(&world, &budget).unwrap();
            assert_close(circuit.probability(&budget).unwrap().to_f64(), truth, &context);
            assert_eq!(circuit.model_count(&budget).unwrap(), want.len().into(), "{context}");
            assert_eq!(
                sat::equivalent(Lineage(&circuit.to_lineage(&budget).unwrap()), Lineage(&value), &budget),
                Ok(true)
            );
            let (mut models, mut left) = (Models::new(circuit.clone()).unwrap(), want.clone());
            while let Some((world, p)) = models.next(&budget).unwrap() {
                assert_close(p, left.remove(&json(world)).expect(&context), &context);
            }
            assert!(left.is_empty());
            let likeliest = circuit.most_probable_world(&budget).unwrap();
            assert_eq!(likeliest.is_some(), !want.is_empty());
            if let Some((world, p)) = likeliest {
                assert_close(p, want.values().copied().fold(0.0, f64::max), &context);
                assert_close(p, want[&json(world)], &context);
            }
            for (atom, influence) in circuit.space.atoms().iter().zip(circuit.influence(&budget).unwrap()) {
                let (name, text) = (str::from_utf8(atom.name).unwrap(), |it| Value::from(str::from_utf8(it).unwrap()));
                let sides = atom.outcome.map_or([true.into(), false.into()], |outcome| [text(outcome), Value::Null]);
                let sum = |side: usize, models_only: bool, weight: fn(f64) -> f64| {
                    worlds
                        .iter()
                        .filter(|it| it.0[name] == sides[side] && (it.2 || !models_only))
                        .map(|it| weight(it.1))
                        .sum::<f64>()
                };
                let given = |side: usize, weight: fn(f64) -> f64| sum(side, true, weight) / sum(side, false, weight);
                assert_eq!((influence.posterior.is_some(), influence.banzhaf.is_some()), (truth > 0.0, !has_choices));
                let pairs = [
                    (influence.posterior, sum(0, true, |p| p) / truth),
                    (Some(influence.gradient), given(0, |p| p) - given(1, |p| p)),
                ];
                for (got, want) in pairs.into_iter().chain([(influence.banzhaf, given(0, |_| 1.0) - given(1, |_| 1.0))])
                {
                    assert!(
                        want.is_nan() || got.is_none_or(|got| (got - want).abs() < 1e-9),
                        "{got:?}, not {want}: {context}"
                    );
                }
            }
            let shapley = circuit.shapley(&budget);
            assert_eq!(shapley.is_err(), has_choices);
            for (value, variable) in shapley.into_iter().flatten().zip(circuit.space.variables()) {
                let (n, factorial) = (worlds[0].0.len(), |n: usize| (1..=n).product::<usize>() as f64);
                let term = |(world, ..): &(serde_json::Map<String, Value>, f64, bool)| {
                    let others =
                        world.iter().filter(|(name, value)| **name != variable.name && **value == true).count();
                    factorial(others) * factorial(n - 1 - others) / factorial(n)
                        * if world[variable.name.as_str()] == true { 1.0 } else { -1.0 }
                };
                assert!((value - worlds.iter().filter(|it| it.2).map(term).sum::<f64>()).abs() < 1e-12, "{context}");
            }
            let (mut samples, mut counts) = (Samples::new(circuit.clone(), 1, &budget), BTreeMap::<String, f64>::new());
            assert_eq!(samples.is_ok(), truth > 0.0);
            (0..300)
                .filter_map(|_| samples.as_mut().ok()?.next(&budget).ok())
                .for_each(|it| *counts.entry(json(it.0)).or_default() += 1.0);
            assert!(
                counts.iter().all(|(world, count)| (count / 300.0 - want[world] / truth).abs() < 0.14),
                "{context}"
            );
        }
    }
}

#[test]
fn the_size_bounds_of_the_papers() {
    let budget = Budget::default();
    for mut random in seeded(200) {
        let space = Space::events(24, &mut random);
        let value =
            space.stored(&Expr::Not(Expr::dnf((0..26).map(|_| (0..24).choose_multiple(&mut random, 2))).into()));
        let ddnnf = traced(&value, &mut random);
        let ands = ddnnf.nodes.iter().filter(|elements| elements.len() == 1).count() as f64;
        // For each node, the ANDs below it and the most light edges on a path from it.
        let mut measures = vec![(0.0, 0); ddnnf.first() as usize];
        for elements in ddnnf.nodes.iter() {
            let mut children: Vec<(f64, i32)> =
                elements.as_flattened().iter().map(|&it| measures[it as usize]).collect();
            children.sort_by(|a, b| a.0.total_cmp(&b.0));
            children[0].1 += i32::from(elements.len() == 1);
            measures.push((
                children.iter().map(|it| it.0).sum::<f64>() + f64::from(elements.len() == 1),
                children.iter().map(|it| it.1).max().unwrap(),
            ));
        }
        let bound = ddnnf.nodes.len() as f64 * (ands + 1.0).powi(measures[ddnnf.root as usize].1);
        assert!(compilers::ddnnf_to_fbdd(&ddnnf, &budget).unwrap().nodes.len() as f64 <= bound);
        let (dsdnnf, width, bags) = compilers::to_dsdnnf(source(&value), &budget).unwrap();
        assert!(dsdnnf.size() <= (6 * bags) << (width + 1));
    }
}

#[test]
fn inversion_free_lineage_has_obdds_of_constant_width() {
    for n in [6, 12, 24] {
        let side = |head: usize| (0..n).flat_map(move |x| (2..5).map(move |y| vec![5 * x + head, 5 * x + y]));
        let product = side(0).flat_map(|a| side(1).map(move |b| [&a[..], &b].concat()));
        for expr in [Expr::dnf(side(0).chain(side(1))), Expr::dnf(product)] {
            let obdd =
                compilers::to_obdd(source(&Space(vec![vec![0.5]; 5 * n]).stored(&expr)), None, &Budget::default())
                    .unwrap();
            assert!(obdd.width(&Budget::default()).unwrap() <= Some(16));
        }
    }
}

#[test]
fn exports_read_back() {
    let budget = Budget::default();
    for mut random in seeded(150) {
        let space = Space::mixed(8, &mut random);
        let expr = space.formula(&mut random);
        let (value, truth) = (space.stored(&expr), space.truth(&expr).0);
        assert_close(
            exchange::weighted_count(&exchange::to_dimacs(Lineage(&value), &budget).unwrap(), &budget).unwrap(),
            truth,
            space.text(&expr),
        );
        for circuit in every_kind(&value, &mut random) {
            let export = |format| exchange::export(&circuit, format, &budget).ok();
            for (format, vtree) in [("nnf", None), ("sdd", export("vtree"))] {
                let Some(text) = export(format) else { continue };
                let copy = exchange::import(&text, format, vtree.as_deref(), &budget).unwrap();
                assert_close(copy.probability(&budget).unwrap().to_f64(), truth, &text);
                assert_eq!(copy.model_count(&budget), circuit.model_count(&budget));
            }
        }
    }
}

/// Changes, copies or removes a few small pieces.
fn mutated(bytes: &[u8], random: &mut Random) -> Vec<u8> {
    let mut bytes = bytes.to_vec();
    for _ in 0..random.random_range(1..3) {
        let (at, from) = (random.random_range(0..bytes.len()), random.random_range(0..bytes.len()));
        let copied = bytes[from..bytes.len().min(from + 3)].to_vec();
        let pieces: [&[u8]; 6] = [b"", b"4294967295", b"-", b"\n", &[random.random()], &copied];
        match random.random_bool(0.5) {
            true if bytes[at].is_ascii_digit() => bytes[at] = b'0' + random.random_range(0..10),
            _ => drop(bytes.splice(
                at..(at + from % 3).min(bytes.len() - 1).max(at),
                pieces.choose(random).unwrap().iter().copied(),
            )),
        }
    }
    bytes
}

/// Every reader refuses damaged input, or makes of it something on which the answers agree. `FUZZ_ROUNDS` lengthens it.
#[test]
fn readers_survive_fuzzing() {
    let (budget, mut accepted) = (Budget::default(), 0);
    for mut random in seeded(std::env::var("FUZZ_ROUNDS").map_or(60, |rounds| rounds.parse().unwrap())) {
        let space = Space::mixed(5, &mut random);
        let value = space.stored(&space.circuit(0.3, &mut random));
        let circuits = every_kind(&value, &mut random);
        let [sdd, vtree] = ["sdd", "vtree"].map(|format| exchange::export(&circuits[0], format, &budget).unwrap());
        for circuit in circuits.iter().cycle().take(120) {
            let wire = mutated(&circuit.to_wire(&budget).unwrap(), &mut random);
            let mut damaged = |text: &str| String::from_utf8_lossy(&mutated(text.as_bytes(), &mut random)).into_owned();
            let read = [
                compilers::from_wire(&wire, &budget),
                compilers::from_text(&damaged(&circuit.to_text(&budget).unwrap()), &budget),
                exchange::import(&damaged(&exchange::export(circuit, "nnf", &budget).unwrap()), "nnf", None, &budget),
                exchange::import(&damaged(&sdd), "sdd", Some(&vtree), &budget),
                exchange::import(&sdd, "sdd", Some(&damaged(&vtree)), &budget),
            ];
            for circuit in read.into_iter().flatten() {
                let exact =
                    Exact::default().probability(Lineage(&circuit.to_lineage(&budget).unwrap()), &budget).unwrap();
                assert!((circuit.probability(&budget).unwrap().to_f64() - exact).abs() < 1e-5, "{circuit:?}");
                assert!(Picture::of_circuit(&circuit).unwrap().to_svg().ends_with("</svg>\n"));
                accepted += 1;
            }
            let dimacs = damaged(&exchange::to_dimacs(Lineage(&value), &budget).unwrap());
            let bif = network::read(&damaged(include_str!("../../examples/diagnosis.bif")), &budget);
            let text = parse(&damaged(&print(Lineage(&value), &budget).unwrap()), &budget);
            for value in [exchange::from_dimacs(&dimacs, &budget), text, bif.and_then(|it| it.joint(&budget))]
                .into_iter()
                .flatten()
            {
                assert!(explain(Lineage(&value), &budget).unwrap().len() >= 4);
            }
        }
    }
    assert!(accepted > 1000, "{accepted}");
}

/// Every minimal set of facts that makes `expr` true, with its probability, by trying all sets in all worlds.
fn prime_implicants(space: &Space, expr: &Expr, value: &[u8]) -> BTreeMap<Vec<String>, f64> {
    // The stored form may have dropped an outcome, which is then no fact of it.
    let text = print(Lineage(value), &Budget::default()).unwrap();
    let mut facts = Vec::new();
    for (variable, chances) in space.0.iter().enumerate() {
        for outcome in 0..chances.len() {
            let name = if chances.len() == 1 { format!("v{variable}") } else { format!("v{variable}=o{outcome}") };
            if text.contains(&format!("{name}:")) {
                facts.extend([(format!("~{name}"), variable, outcome, false), (name, variable, outcome, true)]);
            }
        }
    }
    let mut worlds = Vec::new();
    space.for_each_world(|world, p| {
        let holding = (0..facts.len()).filter(|&it| (world[facts[it].1] == facts[it].2) == facts[it].3);
        worlds.push((holding.map(|it| 1u32 << it).sum::<u32>(), p, expr.holds(world)));
    });
    // For each set that some world has: its probability, and whether the formula holds in all such worlds.
    let mut sets = BTreeMap::new();
    for (all, p, holds) in worlds {
        for set in std::iter::successors(Some(all), |&set| set.checked_sub(1).map(|less| less & all)) {
            let entry = sets.entry(set).or_insert((0.0, true));
            *entry = (entry.0 + p, entry.1 && holds);
        }
    }
    let members = |set: u32| (0..facts.len()).filter(move |it| set >> it & 1 == 1);
    let primes = sets.iter().filter(|&(&set, it)| it.1 && members(set).all(|fact| !sets[&(set ^ 1 << fact)].1));
    primes.map(|(&set, it)| (members(set).map(|fact| facts[fact].0.clone()).collect(), it.0)).collect()
}

#[test]
fn proofs_are_the_likeliest_prime_implicants() {
    for mut random in seeded(2000) {
        let space = Space::mixed(6, &mut random);
        let expr = space.formula(&mut random);
        let expr = if random.random() { Expr::Not(expr.into()) } else { expr };
        let (value, context) = (space.stored(&expr), space.text(&expr));
        let want = prime_implicants(&space, &expr, &value);
        let mut chances: Vec<f64> = want.values().copied().collect();
        chances.sort_by(|a, b| b.total_cmp(a));
        for k in [1, 2, 4, usize::MAX] {
            let (got, mut left) = (proofs::likeliest(Lineage(&value), k, &Budget::default()).unwrap(), want.clone());
            assert_eq!(got.len(), want.len().min(k), "{context}: {got:?}, {want:?}");
            for (proof, &chance) in got.iter().zip(&chances) {
                let facts: Vec<String> = proof.facts().map(String::from).collect();
                assert_close(proof.probability, left.remove(&facts).expect(&context), &context);
                assert_close(proof.probability, chance, &context);
            }
        }
    }
}
