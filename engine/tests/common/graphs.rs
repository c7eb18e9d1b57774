//! Random graphs with random edges, and an oracle that enumerates their worlds.
#![allow(dead_code, reason = "each test binary uses a part")]

use lineage_engine::graph::{Causes, Edge, Graph, Model, Presence, Way};
use lineage_engine::number::{Chance, Wide};
use rand::prelude::*;
use rand_xoshiro::Xoshiro256PlusPlus as Random;

pub fn independent(nodes: usize, edges: impl IntoIterator<Item = (u32, u32, Way, Chance)>) -> Model {
    let edge = |(from, to, way, chance)| Edge { from, to, way, label: Presence::independent(chance) };
    Model { graph: Graph { nodes, edges: edges.into_iter().map(edge).collect() }, causes: Causes::default() }
}

fn random_chance(has_extremes: bool, random: &mut Random) -> Chance {
    match has_extremes && random.random_bool(0.5) {
        true => Chance::new(*[0.0, 1e-200, 1e-200, 2f64.powi(-40)].choose(random).unwrap()).negated_if(random.random()),
        false => Chance::new(random.random_range(0.05..0.95)),
    }
}

/// Undirected, acyclic, directed or mixed; with loops, parallel edges and isolated nodes; some with extreme chances,
/// and some with causes.
pub fn random_model(most_nodes: u32, most_edges: usize, random: &mut Random) -> Model {
    let nodes = random.random_range(1..=most_nodes).max(random.random_range(1..=most_nodes));
    let (kind, has_extremes) = (random.random_range(0..5), random.random_bool(0.3));
    let mut edges = Vec::new();
    for index in 0..random.random_range(0..=most_edges).max(random.random_range(0..=most_edges)) as u32 {
        let (mut from, mut to) = (random.random_range(0..nodes), random.random_range(0..nodes));
        if index + 1 < nodes && random.random_bool(0.9) {
            (from, to) = (random.random_range(0..=index), index + 1);
        }
        edges.push(match kind {
            0 | 1 => (from, to, Way::Both, random_chance(has_extremes, random)),
            2 => (from.min(to), from.max(to), Way::One, random_chance(has_extremes, random)),
            3 => (from, to, Way::One, random_chance(has_extremes, random)),
            _ => (from, to, *[Way::One, Way::Both].choose(random).unwrap(), random_chance(has_extremes, random)),
        });
    }
    edges.shuffle(random);
    let mut model = independent(nodes as usize, edges);
    if random.random_bool(0.4) {
        add_causes(&mut model, has_extremes, random);
    }
    model
}

pub fn add_causes(model: &mut Model, has_extremes: bool, random: &mut Random) {
    for cause in 0..random.random_range(1..=4) {
        let (first, second) = (random_chance(has_extremes, random), random_chance(has_extremes, random));
        let weights = match random.random_bool(0.7) {
            true => vec![first.yes, first.no],
            false => vec![first.yes, first.no * second.yes, first.no * second.no],
        };
        let share = *[0.15, 0.2, 0.7].choose(random).unwrap();
        for edge in &mut model.graph.edges {
            if random.random_bool(share) {
                let before = std::mem::take(&mut edge.label.chances);
                for _ in &weights {
                    let (other, choice) = (random_chance(has_extremes, random), random.random_range(0..4));
                    edge.label.chances.extend(before.iter().map(|&it| [it, it, Chance::IMPOSSIBLE, other][choice]));
                }
                edge.label.causes.push(cause);
            }
        }
        model.causes.push(weights);
    }
}

/// The probability of each set of edges, indexed by its bit mask.
pub fn worlds(model: &Model) -> Vec<Wide> {
    let mut worlds = vec![Wide::ZERO; 1 << model.graph.edges.len()];
    for mut case in 0..model.causes.iter().map(<[_]>::len).product() {
        let (mut values, mut weights) = (Vec::new(), vec![Wide::ONE]);
        for cause in model.causes.iter() {
            values.push(case % cause.len());
            weights[0] *= cause[case % cause.len()];
            case /= cause.len();
        }
        for Edge { label, .. } in &model.graph.edges {
            let causes = label.causes.iter().rev().map(|&cause| cause as usize);
            let chance =
                label.chances[causes.fold(0, |index, cause| index * model.causes[cause].len() + values[cause])];
            weights =
                [chance.no, chance.yes].iter().flat_map(|&side| weights.iter().map(move |&it| it * side)).collect();
        }
        worlds.iter_mut().zip(weights).for_each(|(sum, weight)| *sum += weight);
    }
    worlds
}

fn closure<L>(graph: &Graph<L>, world: usize, source: u32, ignores_ways: bool) -> u64 {
    let mut reached = 1u64 << source;
    loop {
        let before = reached;
        for (_, edge) in graph.edges.iter().enumerate().filter(|(index, _)| world >> index & 1 != 0) {
            reached |= (reached >> edge.from & 1) << edge.to;
            if ignores_ways || edge.way == Way::Both {
                reached |= (reached >> edge.to & 1) << edge.from;
            }
        }
        if reached == before {
            return reached;
        }
    }
}

/// The nodes that the source reaches in a world, as a bit mask.
pub fn reached<L>(graph: &Graph<L>, world: usize, source: u32) -> u64 {
    closure(graph, world, source, false)
}

pub fn count_components<L>(graph: &Graph<L>, world: usize) -> usize {
    let (mut seen, mut count) = (0u64, 0);
    while (seen.trailing_ones() as usize) < graph.nodes {
        seen |= closure(graph, world, seen.trailing_ones(), true);
        count += 1;
    }
    count
}

/// The probability of each of `len` outcomes.
pub fn distribution(worlds: &[Wide], len: usize, outcome: impl Fn(usize) -> usize) -> Vec<Wide> {
    let mut sums = vec![Wide::ZERO; len];
    worlds.iter().enumerate().for_each(|(world, &weight)| sums[outcome(world)] += weight);
    sums
}

pub fn chance_that(worlds: &[Wide], holds: impl Fn(usize) -> bool) -> Chance {
    let sums = distribution(worlds, 2, |world| holds(world).into());
    Chance { no: sums[0], yes: sums[1] }
}

#[track_caller]
pub fn assert_weights(got: &[Wide], want: &[Wide], context: &impl std::fmt::Debug) {
    let is_close = |(&a, &b): (&Wide, &Wide)| a == b || (!b.is_zero() && ((a / b).to_f64() - 1.0).abs() <= 1e-9);
    assert!(got.len() == want.len() && got.iter().zip(want).all(is_close), "got {got:?}, want {want:?}: {context:?}");
}

#[track_caller]
pub fn assert_chance(got: Chance, want: Chance, context: &impl std::fmt::Debug) {
    assert_weights(&[got.no, got.yes], &[want.no, want.yes], context);
}
