//! The SDD package and the questions on constrained SDDs, against truth tables.

mod common;

use std::collections::BTreeMap;

use common::*;
use lineage_engine::budget::Budget;
use lineage_engine::compilers::{SddOptions, Source, from_text, from_wire, to_sdd, violation};
use lineage_engine::exact::Exact;
use lineage_engine::lineage::Lineage;
use lineage_engine::nnf::{Compiled, Stored};
use lineage_engine::sdd::{Id, Manager, Move, Op, Search, TRUE, literal};
use lineage_engine::vtree::Vtree;
use serde_json::{Value, json};

const VARIABLES: usize = 7;

fn random_tree<T>(mut trees: Vec<T>, mut join: impl FnMut(T, T) -> T, random: &mut Random) -> T {
    while trees.len() > 1 {
        trees.shuffle(random);
        let joined = join(trees.pop().unwrap(), trees.pop().unwrap());
        trees.push(joined);
    }
    trees.pop().unwrap()
}

fn truth_table(manager: &Manager, id: Id) -> u128 {
    match manager.elements(id) {
        [] if id <= TRUE => u128::from(id).wrapping_neg(),
        [] => (0..128).filter(|world| (world >> (id / 2 - 1) & 1) != id % 2).map(|world| 1 << world).sum(),
        elements => {
            elements.iter().fold(0, |any, &[prime, sub]| any | truth_table(manager, prime) & truth_table(manager, sub))
        }
    }
}

#[test]
fn every_operation_and_move_keeps_the_invariants_and_the_functions() {
    let budget = Budget::default();
    for mut random in seeded(120) {
        let mut vtree = Vtree::forest(VARIABLES);
        let root = random_tree((0..VARIABLES as u32).collect(), |a, b| vtree.join(a, b), &mut random);
        let mut manager = Manager::new(vtree.rooted_at(root), &[], &budget).unwrap();
        let literals = (0..2 * VARIABLES).map(|it| literal(it / 2, it % 2 == 1));
        let mut held: Vec<(Id, u128)> = literals.map(|id| (id, truth_table(&manager, id))).collect();
        for _ in 0..90 {
            let [(a, f), (b, g)] =
                [0, 1].map(|recent| held[held.len() - 1 - random.random_range(0..held.len() - 6 * recent)]);
            let (lit, set) = held[random.random_range(0..2 * VARIABLES)];
            let shift = 1 << (lit / 2 - 1);
            let (id, table) = match random.random_range(0..12) {
                0..3 => (manager.apply(Op::And, a, b, &budget), f & g),
                3..6 => (manager.apply(Op::Or, a, b, &budget), f | g),
                6 => (manager.negate(a, &budget), !f),
                7 => (
                    manager.condition(a, lit, &budget),
                    f & set | if lit % 2 == 0 { (f & set) >> shift } else { (f & set) << shift },
                ),
                8 => (
                    manager
                        .minimise(if lit % 2 == 0 { Search::QUICK } else { Search::THOROUGH }, 3000, &budget)
                        .map(|()| a),
                    f,
                ),
                _ => {
                    let step = *[Move::RotateLeft, Move::RotateRight, Move::Swap].choose(&mut random).unwrap();
                    let (node, room) = (
                        random.random_range(VARIABLES..2 * VARIABLES - 1) as u32,
                        *[4, 1000].choose(&mut random).unwrap(),
                    );
                    if manager.allows(step, node) {
                        manager.make_move(step, node, room, &budget).unwrap();
                    }
                    (Ok(a), f)
                }
            };
            held.push((manager.hold(id.unwrap()), table));
            if held.len() > 24 {
                manager.release(held.remove(random.random_range(2 * VARIABLES..24)).0);
            }
            manager.check(&budget).unwrap();
            assert!(held.iter().all(|&(id, table)| truth_table(&manager, id) == table));
            assert!(held.iter().all(|a| held.iter().all(|b| (a.0 == b.0) == (a.1 == b.1))), "not canonical");
        }
        held[2 * VARIABLES..].iter().for_each(|&(id, _)| manager.release(id));
        manager.collect_garbage(&budget).unwrap();
        assert_eq!(manager.size(), 0);
    }
}

fn compile(value: &[u8], options: SddOptions) -> Compiled {
    let budget = Budget::default();
    let sdd = to_sdd(Source::new(Lineage(value), &budget).unwrap(), options, &budget).unwrap();
    assert_eq!(violation(&sdd, &budget), Ok(None));
    sdd
}

#[test]
fn equivalent_formulas_are_stored_alike_under_one_vtree() {
    let budget = Budget::default();
    for mut random in seeded(400) {
        let space = Space::mixed(10, &mut random);
        let (a, b) = (space.formula(&mut random), space.formula(&mut random));
        let one = Expr::Or(vec![a.clone().into(), b.clone().into()]);
        let other = Expr::Or(vec![Expr::And(vec![Expr::Not(b.clone().into()).into(), a.into()]).into(), b.into()]);
        let first = compile(&space.stored(&one), SddOptions { minimise: true, ..Default::default() });
        assert_close(first.probability(&budget).unwrap().to_f64(), space.truth(&one).0, space.text(&one));
        let names = first.space.variables().iter().map(|variable| json!(variable.name)).collect();
        let vtree = random_tree(names, |a, b| json!([a, b]), &mut random).to_string();
        let [one, other] = [one, other]
            .map(|it| compile(&space.stored(&it), SddOptions { vtree: Some(&vtree), ..Default::default() }));
        let bytes = one.to_bytes(&budget).unwrap();
        assert_eq!(bytes, other.to_bytes(&budget).unwrap());
        let copies =
            [from_text(&one.to_text(&budget).unwrap(), &budget), from_wire(&one.to_wire(&budget).unwrap(), &budget)];
        assert!(copies.into_iter().all(|copy| copy.unwrap().to_bytes(&budget).unwrap() == bytes));
    }
}

#[test]
fn constrained_questions_match_enumeration() {
    let budget = Budget::default();
    for mut random in seeded(700) {
        let space = Space::mixed(9, &mut random);
        let expr = space.formula(&mut random);
        let worlds = space.worlds_of(&expr);
        let names: Vec<String> = worlds[0].0.keys().cloned().collect();
        let count = random.random_range(1..=names.len());
        let constrained: Vec<String> = names.choose_multiple(&mut random, count).cloned().collect();
        let sdd = compile(
            &space.stored(&expr),
            SddOptions { vtree: None, constrained: &constrained, minimise: random.random() },
        );
        let mut partial = |count| -> Value {
            let world = &worlds.choose(&mut random).unwrap().0;
            names.choose_multiple(&mut random, count).map(|name| (name.clone(), world[name].clone())).collect()
        };
        let (decision, evidence, threshold) = (partial(1), partial(count % 3), random.random());
        // For each state of the constrained variables: models, mass, mass with the evidence, and with the decision too.
        let mut states: BTreeMap<String, [f64; 4]> = BTreeMap::new();
        for (world, p, holds) in &worlds {
            let agrees =
                |part: &Value| f64::from(part.as_object().unwrap().iter().all(|(name, value)| world[name] == *value));
            let state =
                constrained.iter().map(|name| (name.clone(), world[name].clone())).collect::<Value>().to_string();
            let terms = [1.0, *p, p * agrees(&evidence), p * agrees(&evidence) * agrees(&decision)];
            states
                .entry(state)
                .or_default()
                .iter_mut()
                .zip(terms)
                .for_each(|(sum, term)| *sum += term * f64::from(*holds));
        }
        let total = |column: usize| states.values().map(|sums| sums[column]).sum::<f64>();
        assert_eq!(sdd.model_count(&budget).unwrap(), (total(0) as u64).into());
        for least in 0..6u32 {
            let want = states.values().filter(|sums| sums[0] >= f64::from(least)).count();
            assert_eq!(sdd.majmajsat(&least.into(), &budget).unwrap(), want.into());
        }
        let best = sdd.most_probable_assignment(&budget).unwrap();
        assert_eq!(best.is_some(), total(1) > 0.0);
        if let Some((world, p)) = best {
            assert_close(p, states.values().map(|sums| sums[1]).fold(0.0, f64::max) / total(1), space.text(&expr));
            assert_close(p, states[&sdd.space.write_world(&world, &budget).unwrap()][1] / total(1), space.text(&expr));
        }
        let [decision, evidence] = [decision, evidence].map(|json| sdd.space.read_world(&json, "").unwrap());
        let want: f64 =
            states.values().filter(|sums| sums[3] >= threshold * sums[2]).map(|sums| sums[2] / total(2)).sum();
        match sdd.same_decision(&decision, threshold, &evidence, &budget) {
            Ok(p) => assert_close(p, want, space.text(&expr)),
            Err(_) => assert_eq!(total(2), 0.0),
        }
    }
}

#[test]
fn a_dense_formula_that_is_grown_again_keeps_its_function_and_shrinks() {
    let (budget, mut sizes) = (Budget::default(), [0; 2]);
    for (case, mut random) in seeded(4).enumerate() {
        let space = Space::events(14, &mut random);
        let mut clause = || Expr::And((0..7).map(|_| space.literal(0.05, &mut random)).collect()).into();
        let dnf = Expr::Or((0..90).map(|_| clause()).collect());
        let expr = if case % 2 == 0 { dnf } else { Expr::Not(dnf.into()) };
        let (value, want) = (space.stored(&expr), space.truth(&expr).0);
        let names = compile(&value, SddOptions::default())
            .space
            .variables()
            .iter()
            .map(|it| it.name.to_string())
            .collect::<Vec<_>>();
        for minimise in [false, true] {
            let sdd = compile(&value, SddOptions { minimise, constrained: &names[..case / 2], vtree: None });
            assert_close(sdd.probability(&budget).unwrap().to_f64(), want, case);
            sizes[usize::from(minimise)] += sdd.nodes.items().len();
        }
    }
    assert!(sizes[0] > 4 * 48 * 14 && sizes[1] < sizes[0], "{sizes:?}");
}

#[test]
fn a_network_has_the_distribution_of_its_tables() {
    let budget = Budget::default();
    for mut random in seeded(60) {
        let sizes: Vec<usize> = (0..5).map(|_| random.random_range(1..6)).collect();
        let (mut bif, mut joint) = (String::new(), vec![(Vec::<usize>::new(), 1.0)]);
        for (node, &size) in sizes.iter().enumerate() {
            let parents: Vec<usize> = (0..node).choose_multiple(&mut random, 2);
            let list = |prefix: &str, items: &[usize]| {
                items.iter().map(|it| format!("{prefix}{it}")).collect::<Vec<_>>().join(", ")
            };
            bif += &format!(
                "variable n{node} {{ type discrete [{size}] {{ {} }}; }}\n",
                list("s", &Vec::from_iter(0..size))
            );
            bif += &format!("probability (n{node} | {}) {{\n", list("n", &parents));
            let mut rows: BTreeMap<Vec<usize>, Vec<f64>> = BTreeMap::new();
            let mut extend = |(states, p): &(Vec<usize>, f64)| {
                let row = rows.entry(parents.iter().map(|&it| states[it]).collect()).or_insert_with(|| {
                    let mut row = vec![0.0; size];
                    (0..8).for_each(|_| row[random.random_range(0..size)] += 0.125);
                    row
                });
                row.iter().enumerate().map(|(state, q)| ([&states[..], &[state]].concat(), p * q)).collect::<Vec<_>>()
            };
            joint = joint.iter().flat_map(&mut extend).collect();
            rows.iter().for_each(|(states, row)| {
                bif += &format!("({}) {};\n", list("s", states), format!("{row:?}").trim_matches(['[', ']']))
            });
            bif += "}\n";
        }
        let network = lineage_engine::network::read(&bif, &budget).unwrap();
        let (lineages, sdd) = (
            network.lineages(&[1, 4], &budget).unwrap(),
            compile(&network.joint(&budget).unwrap(), SddOptions::default()),
        );
        let (seen, _) = joint.choose_weighted(&mut random, |it| it.1).unwrap();
        let mass = |nodes: &[usize]| {
            joint.iter().filter(|it| nodes.iter().all(|&node| it.0[node] == seen[node])).map(|it| it.1).sum::<f64>()
        };
        let [value, evidence] = [1, 4].map(|node| lineages.get(node, seen[node], &budget).unwrap());
        let posterior = Exact::default().conditional(Lineage(&value), Lineage(&evidence), &budget);
        assert_close(posterior.unwrap(), mass(&[1, 4]) / mass(&[4]), &bif);
        let pinned = json!({"n3": {format!("s{}", seen[3]): 1.0 / sizes[3] as f64}});
        let bytes = sdd.to_bytes(&budget).unwrap();
        let pinned = Stored::new(&bytes).unwrap().reweight(&pinned.to_string(), true, &budget).unwrap().concat();
        let [part, whole] = [pinned, bytes].map(|it| Stored::new(&it).unwrap().probability(&budget).unwrap());
        assert_close((part / whole).to_f64(), mass(&[3]), &bif);
    }
}
