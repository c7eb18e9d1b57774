//! The recursion over subsets, the searches in 64 worlds, and certain bounds on graphs, against possible worlds.

mod common;
#[path = "common/graphs.rs"]
mod graphs;

use common::*;
use graphs::*;
use lineage_engine::answer;
use lineage_engine::approx::{Goal, Query};
use lineage_engine::budget::Budget;
use lineage_engine::graph::lanes::{Components, Paths};
use lineage_engine::graph::{self, Bounds, Edge, Model, Presence, Way, subsets};
use lineage_engine::lineage::Lineage;
use lineage_engine::number::{Chance, Interval, Wide};

/// A small model without causes.
fn without_causes(random: &mut Random) -> Model {
    std::iter::repeat_with(|| random_model(7, 10, random)).find(|model| model.causes.is_empty()).unwrap()
}

fn is_at_most(a: Wide, b: Wide) -> bool {
    a <= b * Wide::new(1.0 + 1e-12)
}

fn assert_within(bounds: Interval, truth: Chance, model: &Model) {
    let Interval { low, high } = bounds;
    let sides = [(low.yes, truth.yes), (truth.yes, high.yes), (high.no, truth.no), (truth.no, low.no)];
    assert!(sides.iter().all(|&(a, b)| is_at_most(a, b)), "{truth:?} is not in {bounds:?}: {model:?}");
}

/// Checks the bounds after each step, until they are `enough`, have had `work`, or can do no more.
fn narrow(mut bounds: Bounds, truth: Chance, model: &Model, work: u64, enough: fn(Interval) -> bool) -> Interval {
    let budget = Budget::default();
    while bounds.can_improve() && !enough(bounds.interval()) && budget.spent() < work {
        bounds.step(&budget).unwrap();
        assert_within(bounds.interval(), truth, model);
    }
    bounds.interval()
}

/// Whether both sides are known to a relative 1%.
fn is_close(bounds: Interval) -> bool {
    bounds.width() <= bounds.low.yes.min(bounds.high.no) * Wide::new(0.02)
}

fn grid(side: u32, mut chance: impl FnMut() -> f64) -> Model {
    let rights = (0..side * side).filter(|node| node % side + 1 < side).map(|node| (node, node + 1));
    let pairs = rights.chain((side..side * side).map(|node| (node - side, node)));
    independent((side * side) as usize, pairs.map(|(from, to)| (from, to, Way::Both, Chance::new(chance()))))
}

/// The edges as text, each with an event of its own.
fn text(model: &Model) -> String {
    let edges = model.graph.edges.iter().enumerate();
    let text = |(index, it): (usize, &Edge<Presence>)| {
        format!("{} <-> {} if e{index}:{}", it.from, it.to, it.label.chances[0].probability())
    };
    Vec::from_iter(edges.map(text)).join(", ")
}

#[test]
fn subsets_keep_the_precision_of_both_sides() {
    for mut random in seeded(300) {
        let (model, budget) = (without_causes(&mut random), &Budget::default());
        let (graph, worlds, source) = (&model.graph, worlds(&model), random.random_range(0..model.graph.nodes as u32));
        for (target, chance) in subsets::reach_each(&model, source, budget).unwrap().into_iter().enumerate() {
            assert_chance(chance, chance_that(&worlds, |it| reached(graph, it, source) >> target & 1 == 1), &model);
        }
        let truth = chance_that(&worlds, |it| count_components(graph, it) == 1);
        assert_chance(subsets::connected(&model, budget).unwrap(), truth, &model);
        let truth = distribution(&worlds, graph.nodes + 1, |it| count_components(graph, it));
        assert_weights(&subsets::components(&model, budget).unwrap(), &truth, &model);
    }
}

#[test]
fn each_lane_is_a_world_of_its_own() {
    for mut random in seeded(200) {
        let (graph, budget) = (random_model(12, 50, &mut random).graph, &Budget::default());
        let (mut paths, mut components) =
            (Paths::new(&graph, budget).unwrap(), Components::new(&graph, budget).unwrap());
        for _ in 0..2 {
            let present = Vec::from_iter(graph.edges.iter().map(|_| random.next_u64()));
            let [source, target] = [0; 2].map(|_| random.random_range(0..graph.nodes as u32));
            let one = paths.reach(source, target, |edge| present[edge], budget).unwrap();
            let into = paths.each_reach(target, &present, budget).unwrap()[source as usize];
            let each = paths.reach_each(source, &present, budget).unwrap();
            assert_eq!([one, into], [each[target as usize]; 2]);
            let connected = components.connected(&present, budget).unwrap();
            for (lane, count) in components.count(&present, budget).unwrap().into_iter().enumerate() {
                let across = |words: &[u64]| words.iter().rfold(0, |set, word| set << 1 | word >> lane & 1);
                let world = across(&present) as usize;
                assert_eq!(across(each), reached(&graph, world, source));
                assert_eq!(count as usize, count_components(&graph, world));
                assert_eq!(connected >> lane & 1 == 1, count == 1);
            }
        }
    }
}

#[test]
fn bounds_hold_after_every_step() {
    for mut random in seeded(500) {
        let (model, budget) = (random_model(8, 11, &mut random), &Budget::default());
        let (graph, worlds) = (&model.graph, worlds(&model));
        let [source, target] = [0; 2].map(|_| random.random_range(0..graph.nodes as u32));
        let truth = chance_that(&worlds, |it| reached(graph, it, source) >> target & 1 == 1);
        narrow(Bounds::on_reach(model.clone(), source, target, budget).unwrap(), truth, &model, 1 << 18, |_| false);
        let truth = chance_that(&worlds, |it| count_components(graph, it) == 1);
        narrow(Bounds::on_connected(model.clone(), budget).unwrap(), truth, &model, 1 << 18, |_| false);
    }
}

#[test]
fn bounds_on_being_connected_hold_with_more_causes_than_cases() {
    for mut random in seeded(20) {
        let mut model = grid(3, || 0.5);
        model.causes = (0..8).map(|_| [0.25, 0.75].map(Wide::new)).collect();
        for (edge, cause) in model.graph.edges.iter_mut().zip(0..8) {
            let chances = [0; 2].map(|_| Chance::new(random.random_range(0.9..1.0)));
            edge.label = Presence { causes: vec![cause].into(), chances: chances.into_iter().collect() };
        }
        let (truth, budget) = (graph::connected(&model, &Budget::default()).unwrap(), &Budget::default());
        let bounds = narrow(Bounds::on_connected(model.clone(), budget).unwrap(), truth, &model, 1 << 20, |_| false);
        assert!(bounds.width().to_f64() < 0.05);
    }
}

#[test]
fn bounds_close_in_on_the_exact_chances_of_a_grid() {
    for (mut random, least) in seeded(3).zip([0.93, 0.97, 0.9999]) {
        let (model, budget) = (grid(7, || random.random_range(least..1.0)), &Budget::default());
        let [source, target] = [random.random_range(0..20), random.random_range(20..49)];
        let reach =
            (Bounds::on_reach(model.clone(), source, target, budget), graph::reach(&model, source, target, budget));
        for (bounds, truth) in [reach, (Bounds::on_connected(model.clone(), budget), graph::connected(&model, budget))]
        {
            assert!(is_close(narrow(bounds.unwrap(), truth.unwrap(), &model, 1 << 28, is_close)));
        }
    }
}

#[test]
fn a_wide_grid_and_its_negation_have_a_certain_one_percent() {
    let (model, goal) = (grid(30, || 0.95), Goal::new(0.01, true, 0.0).unwrap());
    // The corners and their neighbours decide nearly all of the chance that a path fails, as they do in a small grid.
    let failure = graph::reach(&grid(7, || 0.95), 0, 48, &Budget::default()).unwrap().no.to_f64();
    let approximate = |condition: String| {
        let value = stored(&condition.replace("EDGES", &text(&model)));
        let solve = |budget: &Budget| answer::approximate(Lineage(&value).into(), goal, 0, &mut |_, _| {}, budget);
        Budget::default().attempt(1 << 30, solve).unwrap().expect("it is quick")
    };
    assert!((approximate("~[path(0 to 899: EDGES)]".into()) / failure - 1.0).abs() < 0.011);
    let [connected, apart] = ["", "~"].map(|sign| approximate(format!("{sign}[connected(EDGES)]")));
    assert!((connected + apart - 1.0).abs() < 0.01 && (0.025..0.035).contains(&apart), "{connected}, {apart}");
}

#[test]
fn wide_grids_are_ranked_by_their_bounds() {
    let edges = text(&grid(30, || 0.95));
    let texts = [899, 435, 15].map(|target| format!("~[path(465 to {target}: {edges})]"));
    let values = Vec::from_iter(texts.iter().map(String::as_str).chain(["x:0.001"]).map(stored));
    let values = Vec::from_iter(values.iter().map(|value| Lineage(value)));
    // A corner has two edges, a side three, and the middle four.
    assert_eq!(answer::top_k(&values, 4, &Budget::default()).unwrap(), [0, 3, 2, 1]);
}

#[test]
fn sampling_draws_only_what_a_path_needs_and_keeps_correlations() {
    let mut random = Random::seed_from_u64(1);
    let mut node = || random.random_range(0..300);
    let model = independent(300, (0..3000).map(|_| (node(), node(), Way::Both, Chance::new(0.4))));
    // Two ways out, of which each needs a switch. Beyond them, a path fails less than once in a hundred times.
    let ways = "1000 <-> 0 if a:0.5 & on:0.8, 1000 <-> 1 if b:0.5 & on:0.8, 1001 <-> 2 if ~a:0.5, 1001 <-> 3 if c:0.5";
    let value = stored(&format!("[path(1000 to 1001: {ways}, {})]", text(&model)));
    for (evidence, truth) in [("true", 0.8 * 0.5), ("~a:0.5 | b:0.5", 0.8 * 0.5), ("c:0.5", 0.8 * 0.75)] {
        let query = Query { value: Lineage(&value), evidence: Lineage(&stored(evidence)) };
        let goal = Goal::new(0.02, false, 1e-6).unwrap();
        let p = answer::approximate(query, goal, 7, &mut |_, _| {}, &Budget::default()).unwrap();
        assert!((p - truth).abs() < 0.025, "{p} given {evidence}");
    }
}
