//! Posteriors of Bayesian networks, from their tables and from their lineages, against the joint distribution.

mod common;

use std::fmt::Write;

use common::*;
use lineage_engine::budget::{Budget, Limits};
use lineage_engine::error::{Kind, Result};
use lineage_engine::exact::Exact;
use lineage_engine::lineage::{Builder, Lineage};
use lineage_engine::network::read;
use serde_json::{Value, json};

/// Parents come first. A table's last parent changes fastest.
#[derive(Default)]
struct Model {
    sizes: Vec<usize>,
    parents: Vec<Vec<usize>>,
    tables: Vec<Vec<Vec<f64>>>,
}

impl Model {
    fn add(&mut self, parents: Vec<usize>, table: Vec<Vec<f64>>) {
        self.sizes.push(table[0].len());
        self.parents.push(parents);
        self.tables.push(table);
    }

    /// Each row is `shares` equal shares dealt to the states, so few shares make many zeros and equal rows.
    fn add_random(&mut self, size: usize, parents: Vec<usize>, shares: usize, random: &mut Random) {
        let row = |_| {
            let mut row = vec![0.0; size];
            (0..shares).for_each(|_| row[random.random_range(0..size)] += 1.0 / shares as f64);
            row
        };
        let table = (0..parents.iter().map(|&it| self.sizes[it]).product::<usize>()).map(row).collect();
        self.add(parents, table);
    }

    fn random(random: &mut Random) -> Self {
        let mut model = Self::default();
        while model.sizes.len() < 9 && model.sizes.iter().product::<usize>() < 500 {
            let count = random.random_range(0..4);
            let parents = (0..model.sizes.len()).choose_multiple(random, count);
            let (size, shares) = (*[1, 2, 2, 3, 3, 4, 5, 9].choose(random).unwrap(), 1 << random.random_range(0..6));
            model.add_random(size, parents, shares, random);
        }
        model
    }

    fn bif(&self) -> String {
        let list =
            |prefix: &str, items: &[usize]| Vec::from_iter(items.iter().map(|it| format!("{prefix}{it}"))).join(", ");
        let mut bif = String::new();
        for (node, (&size, parents)) in self.sizes.iter().zip(&self.parents).enumerate() {
            let states = list("s", &Vec::from_iter(0..size));
            writeln!(bif, "variable n{node} {{ type discrete [{size}] {{ {states} }}; }}").unwrap();
            writeln!(bif, "probability (n{node} | {}) {{", list("n", parents)).unwrap();
            for (index, row) in self.tables[node].iter().enumerate() {
                let context = list("s", &digits(index, parents.iter().map(|&it| self.sizes[it])));
                writeln!(bif, "({context}) {};", format!("{row:?}").trim_matches(['[', ']'])).unwrap();
            }
            bif += "}\n";
        }
        bif
    }

    /// The probability of each state together with the evidence.
    fn enumerate(&self, evidence: &[(usize, usize)]) -> Vec<Vec<f64>> {
        let mut masses: Vec<_> = self.sizes.iter().map(|&size| vec![0.0; size]).collect();
        let worlds = (0..self.sizes.iter().product()).map(|index| digits(index, self.sizes.iter().copied()));
        for world in worlds.filter(|world| evidence.iter().all(|&(node, state)| world[node] == state)) {
            let row = |node: usize| self.parents[node].iter().fold(0, |row, &it| row * self.sizes[it] + world[it]);
            let p: f64 = (0..world.len()).map(|node| self.tables[node][row(node)][world[node]]).product();
            masses.iter_mut().zip(&world).for_each(|(masses, &state)| masses[state] += p);
        }
        masses
    }

    fn posteriors(&self, evidence: &[(usize, usize)], budget: &Budget) -> Result<Vec<Vec<f64>>> {
        let evidence = evidence.iter().map(|(node, state)| (format!("n{node}"), json!(format!("s{state}")))).collect();
        let posteriors = read(&self.bif(), budget)?.posteriors(&Value::Object(evidence), budget)?;
        Ok(posteriors.into_iter().map(|(_, posterior)| posterior).collect())
    }

    fn by_lineages(&self, node: usize, evidence: &[(usize, usize)], budget: &Budget) -> Result<Vec<f64>> {
        let wanted = Vec::from_iter(evidence.iter().map(|it| it.0).chain([node]));
        let (lineages, mut builder) = (read(&self.bif(), budget)?.lineages(&wanted, budget)?, Builder::default());
        let add = |&(node, state): &(usize, usize)| builder.add(Lineage(&lineages.get(node, state, budget)?), budget);
        let seen = evidence.iter().map(add).collect::<Result<Vec<_>>>()?;
        let all = builder.and(seen);
        let (given, mut exact) = (builder.into_bytes(all, budget)?, Exact::default());
        let conf = |state| exact.conditional(Lineage(&lineages.get(node, state, budget)?), Lineage(&given), budget);
        (0..self.sizes[node]).map(conf).collect()
    }
}

fn digits(mut index: usize, sizes: impl DoubleEndedIterator<Item = usize>) -> Vec<usize> {
    let mut digits = Vec::new();
    for size in sizes.rev() {
        digits.insert(0, index % size);
        index /= size;
    }
    digits
}

fn assert_all_close(got: &[f64], want: impl IntoIterator<Item = f64>, context: &str) {
    let want = Vec::from_iter(want);
    assert_eq!(got.len(), want.len());
    got.iter().zip(want).for_each(|(&got, want)| assert_close(got, want, context));
}

#[test]
fn posteriors_and_lineages_agree_with_the_joint_distribution() {
    let budget = Budget::default();
    for mut random in seeded(300) {
        let (model, count) = (Model::random(&mut random), random.random_range(0..4));
        let seen = (0..model.sizes.len()).choose_multiple(&mut random, count);
        let evidence = Vec::from_iter(seen.iter().map(|&node| (node, random.random_range(0..model.sizes[node]))));
        let (masses, context) = (model.enumerate(&evidence), format!("{evidence:?}\n{}", model.bif()));
        let (total, target) = (masses[0].iter().sum::<f64>(), random.random_range(0..masses.len()));
        let (all, one) = (model.posteriors(&evidence, &budget), model.by_lineages(target, &evidence, &budget));
        if total == 0.0 {
            assert_eq!([all.unwrap_err().kind(), one.unwrap_err().kind()], [Kind::ImpossibleEvidence; 2], "{context}");
            continue;
        }
        assert_all_close(&all.unwrap().concat(), masses.concat().iter().map(|mass| mass / total), &context);
        assert_all_close(&one.unwrap(), masses[target].iter().map(|mass| mass / total), &context);
    }
}

#[test]
fn any_formula_over_states_has_both_its_sides() {
    let budget = Budget::default();
    for mut random in seeded(150) {
        let model = Model::random(&mut random);
        let nodes = (0..model.sizes.len()).choose_multiple(&mut random, 2);
        let states = Vec::from_iter(nodes.iter().map(|&node| random.random_range(0..model.sizes[node])));
        let lineages = read(&model.bif(), &budget).unwrap().lineages(&nodes, &budget).unwrap();
        let mut builder = Builder::default();
        let stored = [0, 1].map(|it| lineages.get(nodes[it], states[it], &budget).unwrap());
        let [a, b] = stored.map(|it| builder.add(Lineage(&it), &budget).unwrap());
        let implication = builder.or([!a, b]);
        let chance = Exact::default().both_sides(builder.finish(implication, &budget).unwrap(), &budget).unwrap();
        let masses = &model.enumerate(&[(nodes[0], states[0])])[nodes[1]];
        let fails: f64 = (0..masses.len()).filter(|&state| state != states[1]).map(|state| masses[state]).sum();
        assert_all_close(&[chance.no.to_f64(), chance.yes.to_f64()], [fails, 1.0 - fails], &model.bif());
    }
}

#[test]
fn evidence_far_below_the_range_of_floats_keeps_its_digits() {
    // Half the witnesses are all but sure of one state, and then half of the other. The last one tips the balance.
    let mut model = Model::default();
    model.add(vec![], vec![vec![0.5, 0.5]]);
    for witness in 0..80 {
        let mut rows = vec![vec![1e-30, 1.0], vec![0.5, 0.5]];
        rows.rotate_left(witness / 40);
        model.add(vec![0], rows);
    }
    model.add(vec![0], vec![vec![0.3, 0.7], vec![0.1, 0.9]]);
    let (evidence, budget) = (Vec::from_iter((1..=81).map(|node| (node, 0))), Budget::default());
    assert_all_close(&model.posteriors(&evidence, &budget).unwrap()[0], [0.75, 0.25], "tables");
    assert_all_close(&model.by_lineages(0, &evidence, &budget).unwrap(), [0.75, 0.25], "lineages");
}

#[test]
fn a_wide_network_is_solved_in_parts_unless_the_evidence_ties_them() {
    let (mut model, mut random, roots) = (Model::default(), seeded(1).next().unwrap(), 14);
    (0..roots).for_each(|_| model.add_random(5, vec![], 64, &mut random));
    for pair in (0..roots).flat_map(|one| (0..one).map(move |other| vec![one, other])) {
        model.add_random(2, pair, 64, &mut random);
    }
    let budget = Budget::new(Limits { memory: 256 << 20, threads: 1 });
    let posteriors = model.posteriors(&[], &budget).unwrap();
    for (leaf, posterior) in posteriors.iter().enumerate().skip(roots) {
        let [one, other] = [0, 1].map(|it| &model.tables[model.parents[leaf][it]][0]);
        let p = (0..25).map(|row| one[row / 5] * other[row % 5] * model.tables[leaf][row][0]).sum();
        assert_close(posterior[0], p, leaf);
    }
    let leaves = Vec::from_iter((roots..model.sizes.len()).map(|leaf| (leaf, 0)));
    assert_eq!(model.posteriors(&leaves, &budget).unwrap_err().kind(), Kind::Memory);
}

#[test]
fn tables_of_many_blocks_agree_with_the_joint_distribution() {
    for mut random in seeded(3) {
        let mut model = Model::default();
        for (node, size) in [3, 7, 2, 6, 5, 4].into_iter().enumerate() {
            model.add_random(size, (0..node).choose_multiple(&mut random, 4), 8, &mut random);
        }
        let posteriors = model.posteriors(&[], &Budget::default()).unwrap();
        assert_all_close(&posteriors.concat(), model.enumerate(&[]).concat(), "priors");
    }
}
