//! Exact answers on random graphs, against their worlds and against closed forms.

#[path = "common/graphs.rs"]
mod graphs;

use graphs::*;
use lineage_engine::budget::{Budget, Limits};
use lineage_engine::error::Kind;
use lineage_engine::graph::buckets::Buckets;
use lineage_engine::graph::sweep::{self, Course};
use lineage_engine::graph::{self, Diagram, Edge, Graph, Model, Presence, Question, Way, subsets};
use lineage_engine::number::{Chance, Wide};
use rand::prelude::*;
use rand_xoshiro::Xoshiro256PlusPlus as Random;

fn seeded(count: u64) -> impl Iterator<Item = Random> {
    let rounds = std::env::var("ROUNDS").map_or(1, |rounds| rounds.parse().unwrap());
    (0..count * rounds).map(Random::seed_from_u64)
}

fn any_node(model: &Model, random: &mut Random) -> u32 {
    random.random_range(0..model.graph.nodes as u32)
}

fn mask_of(reached: u64, targets: &[u32]) -> usize {
    targets.iter().enumerate().map(|(bit, target)| (reached as usize >> target & 1) << bit).sum()
}

fn grid(rows: u32, columns: u32, mut link: impl FnMut(u32, u32) -> Vec<(u32, u32, Way, Chance)>) -> Model {
    let across = (0..rows * columns).filter(|node| node % rows + 1 < rows).map(|node| (node, node + 1));
    let along = (0..rows * (columns - 1)).map(|node| (node, node + rows));
    independent((rows * columns) as usize, across.chain(along).flat_map(|(a, b)| link(a, b)))
}

fn plain_grid(rows: u32, columns: u32, p: f64) -> Model {
    grid(rows, columns, |a, b| vec![(a, b, Way::Both, Chance::new(p))])
}

/// Gives each node's new number.
fn shuffle(model: &mut Model, random: &mut Random) -> Vec<u32> {
    let mut numbers: Vec<u32> = (0..model.graph.nodes as u32).collect();
    numbers.shuffle(random);
    model.graph.edges.shuffle(random);
    for edge in &mut model.graph.edges {
        (edge.from, edge.to) = (numbers[edge.from as usize], numbers[edge.to as usize]);
    }
    numbers
}

#[test]
fn every_answer_agrees_with_the_worlds() {
    let budget = &Budget::default();
    for mut random in seeded(1500) {
        let model = &random_model(10, 12, &mut random);
        let (graph, worlds) = (&model.graph, worlds(model));
        let source = if random.random() { 0 } else { any_node(model, &mut random) };
        let reached: Vec<u64> = (0..worlds.len()).map(|world| reached(graph, world, source)).collect();
        for (target, each) in (0..).zip(graph::reach_each(model, source, budget).unwrap()) {
            let want = chance_that(&worlds, |world| reached[world] >> target & 1 != 0);
            assert_chance(each, want, &("each", source, target, model));
            assert_chance(graph::reach(model, source, target, budget).unwrap(), want, &(source, target, model));
        }
        let targets: Vec<u32> = (0..random.random_range(0..5)).map(|_| any_node(model, &mut random)).collect();
        let want = distribution(&worlds, 1 << targets.len(), |world| mask_of(reached[world], &targets));
        assert_weights(
            &graph::reach_jointly(model, source, &targets, budget).unwrap(),
            &want,
            &(source, &targets, model),
        );
        let counts = distribution(&worlds, graph.nodes + 1, |world| count_components(graph, world));
        assert_weights(&graph::components(model, budget).unwrap(), &counts, model);
        let want = Chance { yes: counts[1], no: counts[2..].iter().copied().sum() };
        assert_chance(graph::connected(model, budget).unwrap(), want, model);
    }
}

#[test]
fn a_sweep_in_any_order_agrees_with_the_worlds() {
    let budget = &Budget::default();
    for mut random in seeded(1500) {
        let model = &random_model(7, 11, &mut random);
        let (graph, worlds) = (&model.graph, worlds(model));
        let mut order: Vec<u32> = (0..).zip(&graph.edges).filter(|it| it.1.from != it.1.to).map(|it| it.0).collect();
        match random.random_range(0..4) {
            0 => order.sort_by_key(|&edge| graph.edges[edge as usize].from),
            1 => order.sort_by_key(|&edge| !graph.edges[edge as usize].to),
            _ => {}
        }
        let mut nodes: Vec<u32> = (0..graph.nodes as u32).collect();
        nodes[usize::from(random.random::<bool>())..].shuffle(&mut random);
        let (source, targets) = (nodes[0], &nodes[1..nodes.len().min(4)]);
        let reached: Vec<u64> = (0..worlds.len()).map(|world| reached(graph, world, source)).collect();
        let course = |question| Course::new(model, &order, question, budget).unwrap();
        for (target, each) in (0..).zip(sweep::reach_each(&course(Question::Each { source }), budget).unwrap()) {
            let (want, context) =
                (chance_that(&worlds, |world| reached[world] >> target & 1 != 0), (source, target, &order, model));
            assert_chance(each, want, &context);
            if target != source {
                assert_chance(
                    sweep::decide(&course(Question::Path { source, target }), budget).unwrap(),
                    want,
                    &context,
                );
            }
        }
        let want = distribution(&worlds, 1 << targets.len(), |world| mask_of(reached[world], targets));
        assert_weights(
            &sweep::reach_jointly(&course(Question::Jointly { source, targets }), budget).unwrap(),
            &want,
            model,
        );
    }
}

#[test]
fn a_tree_decomposition_agrees_with_the_recursion_over_subsets() {
    let budget = &Budget::default();
    for mut random in seeded(600) {
        let mut model = random_model(11, 22, &mut random);
        model.graph.edges.retain(|edge| edge.from != edge.to && edge.label.causes.is_empty());
        let (model, source, target) = (&model, any_node(&model, &mut random), any_node(&model, &mut random));
        let buckets = |question| Buckets::new(model, question, budget).unwrap();
        let (each, path) = (Question::Each { source }, Question::Path { source, target });
        let (Some(for_each), Some(for_path), Some(for_counts)) =
            (buckets(each), buckets(path), buckets(Question::Connected))
        else {
            assert!(model.graph.edges.len() > 16 * model.graph.nodes, "{model:?}");
            continue;
        };
        let want = subsets::reach_each(model, source, budget).unwrap();
        for (got, &want) in for_each.reach(model, each, budget).unwrap().into_iter().zip(&want) {
            assert_chance(got, want, &(source, model));
        }
        assert_chance(for_path.reach(model, path, budget).unwrap()[target as usize], want[target as usize], model);
        let want = subsets::components(model, budget).unwrap();
        assert_weights(&for_counts.components(model, Question::Components, budget).unwrap(), &want, model);
        let want = [Wide::ZERO, want[1], want[2..].iter().copied().sum()];
        assert_weights(&for_counts.components(model, Question::Connected, budget).unwrap(), &want, model);
    }
}

/// Each node joins a triangle. With tiny chances, only the shortest paths count, which a search by layers finds.
#[test]
fn a_graph_that_branches_everywhere_is_solved_by_its_tree() {
    let (mut random, budget, p) = (Random::seed_from_u64(3), &Budget::default(), 1e-100);
    let (mut pairs, mut triangles) = (vec![(0, 1), (0, 2), (1, 2)], vec![[0, 1, 2]]);
    let mut paths = vec![Wide::ONE, Wide::new(p), Wide::new(p)];
    for node in 3..1000 {
        let [a, b, c] = *triangles.choose(&mut random).unwrap();
        pairs.extend([(a, node), (b, node), (c, node)]);
        triangles.extend([[a, b, node], [a, c, node], [b, c, node]]);
        paths.push(Wide::new(p) * [a, b, c].iter().map(|&it| paths[it as usize]).sum());
    }
    let model = independent(1000, pairs.into_iter().map(|(a, b)| (a, b, Way::Both, Chance::new(p))));
    let each: Vec<Wide> = graph::reach_each(&model, 0, budget).unwrap().iter().map(|chance| chance.yes).collect();
    assert_weights(&each, &paths, &"each");
    assert_weights(&[graph::reach(&model, 0, 999, budget).unwrap().yes], &paths[999..], &"one");
    assert!(graph::explain(&model, Question::Connected, budget).unwrap()[1].contains("Tree decomposition"));
}

/// Graphs too large for their worlds, on which the reductions leave something to order and to sweep.
#[test]
fn larger_graphs_agree_with_the_recursion_over_subsets() {
    let budget = &Budget::default();
    for mut random in seeded(60) {
        let model = &random_model(13, 26, &mut random);
        if !model.causes.is_empty() {
            continue;
        }
        let each = graph::reach_each(model, 0, budget).unwrap();
        for (target, want) in (0..).zip(subsets::reach_each(model, 0, budget).unwrap()) {
            assert_chance(each[target as usize], want, &(target, model));
            assert_chance(graph::reach(model, 0, target, budget).unwrap(), want, &(target, model));
        }
        let targets = [(); 3].map(|()| any_node(model, &mut random));
        let want = subsets::reach_jointly(model, 0, &targets, budget).unwrap();
        assert_weights(&graph::reach_jointly(model, 0, &targets, budget).unwrap(), &want, model);
        assert_chance(graph::connected(model, budget).unwrap(), subsets::connected(model, budget).unwrap(), model);
        assert_weights(&graph::components(model, budget).unwrap(), &subsets::components(model, budget).unwrap(), model);
    }
}

/// Parallel paths of two edges, all of them begun before any is ended, fill a frontier of any width.
#[test]
fn frontiers_of_every_width_give_the_same_answer() {
    let budget = &Budget::default();
    for (paths, way) in [5, 8, 13, 20, 29, 36, 62].into_iter().flat_map(|paths| [(paths, Way::Both), (paths, Way::One)])
    {
        // Only the last three are uncertain, which keeps the states few.
        let begun = |path: u32| if path + 3 < paths { Chance::IMPOSSIBLE } else { Chance::new(0.5) };
        let firsts = (0..paths).map(|path| (0, path + 2, way, begun(path)));
        let seconds = (0..paths).map(|path| (path + 2, 1, way, Chance::new(0.25)));
        let back = (1, 0, way, Chance::IMPOSSIBLE);
        let model = independent(paths as usize + 2, firsts.chain(seconds).chain([back]));
        let order: Vec<u32> = (0..=2 * paths).collect();
        let course = Course::new(&model, &order, Question::Path { source: 0, target: 1 }, budget).unwrap();
        assert_chance(sweep::decide(&course, budget).unwrap(), !Chance::new(0.875f64.powi(3)), &paths);
    }
}

fn evaluate(diagram: &Diagram, world: usize) -> usize {
    let (mut node, mut order) = (diagram.root, diagram.order.iter());
    while let Some(index) = node.checked_sub(diagram.leaves) {
        let decision = diagram.decisions[index as usize];
        assert!(order.any(|&edge| edge == decision.edge) && decision.absent.max(decision.present) < node);
        node = if world >> decision.edge & 1 != 0 { decision.present } else { decision.absent };
    }
    node as usize
}

#[test]
fn diagrams_are_right_ordered_and_reduced() {
    for mut random in seeded(400) {
        let model = random_model(7, 10, &mut random);
        let (graph, source, target) = (&model.graph, 0, any_node(&model, &mut random));
        for question in [Question::Path { source, target }, Question::Connected, Question::Components] {
            let diagram = graph::diagram(graph, question, &Budget::default()).unwrap();
            for world in 0..1 << graph.edges.len() {
                let want = match question {
                    Question::Connected => usize::from(count_components(graph, world) == 1),
                    Question::Components => count_components(graph, world),
                    _ => mask_of(reached(graph, world, source), &[target]),
                };
                assert_eq!(evaluate(&diagram, world), want, "{question:?} {graph:?}");
            }
            for (index, it) in diagram.decisions.iter().enumerate() {
                assert!(it.absent != it.present && !diagram.decisions[..index].contains(it));
            }
        }
    }
}

#[test]
fn two_edges_share_a_block_unless_some_node_parts_them() {
    for mut random in seeded(300) {
        let mut graph = random_model(8, 11, &mut random).graph;
        graph.edges.iter_mut().for_each(|edge| edge.way = Way::Both);
        let blocks = graph::blocks(&graph, &Budget::default()).unwrap();
        let proper: Vec<_> = (0..).zip(&graph.edges).filter(|it| it.1.from != it.1.to).collect();
        assert_eq!(blocks.items().len(), proper.len());
        for (&(a, first), &(b, second)) in proper.iter().flat_map(|a| proper.iter().map(move |b| (a, b))) {
            let are_joined_without = |node: u32| {
                let world = proper.iter().filter(|it| it.1.from != node && it.1.to != node).map(|it| 1 << it.0).sum();
                let other_end = |edge: &Edge<Presence>| if edge.from == node { edge.to } else { edge.from };
                reached(&graph, world, other_end(first)) >> other_end(second) & 1 != 0
            };
            let share_a_block = blocks.iter().any(|block| block.contains(&a) && block.contains(&b));
            assert_eq!(share_a_block, (0..=graph.nodes as u32).all(are_joined_without), "{graph:?}");
        }
    }
}

fn power(base: Wide, exponent: u32) -> Wide {
    match exponent {
        0 => Wide::ONE,
        _ => power(base * base, exponent / 2) * if exponent % 2 == 1 { base } else { Wide::ONE },
    }
}

#[test]
fn long_chains_and_rings_keep_both_sides() {
    let (budget, len) = (&Budget::default(), 20_000);
    for chance in [Chance::new(0.5), Chance::new(1e-200), !Chance::new(2f64.powi(-40)), !Chance::new(1e-200)] {
        let all_of = |count: u32| {
            let no = -(f64::from(count) * chance.ln()).exp_m1();
            Chance { yes: power(chance.yes, count), no: Wide::new(no) }
        };
        let chain = independent(len as usize + 1, (0..len).map(|node| (node, node + 1, Way::One, chance)));
        assert_chance(graph::reach(&chain, 0, len, budget).unwrap(), all_of(len), &chance);
        assert_chance(graph::connected(&chain, budget).unwrap(), all_of(len), &chance);
        let ring = independent(len as usize, (0..len).map(|node| (node, (node + 1) % len, Way::Both, chance)));
        let each = graph::reach_each(&ring, 0, budget).unwrap();
        for target in [1, 777, len / 2] {
            let want = all_of(target).or(all_of(len - target));
            assert_chance(each[target as usize], want, &chance);
            assert_chance(graph::reach(&ring, 0, target, budget).unwrap(), want, &chance);
        }
        let at_most_one_fails = power(chance.yes, len - 1) * (chance.yes + Wide::new(len.into()) * chance.no);
        assert_weights(&[graph::connected(&ring, budget).unwrap().yes], &[at_most_one_fails], &chance);
    }
}

/// With tiny chances, all but the spanning trees are negligible: a 4 × 4 grid has 100,352, and 20 shortest paths.
#[test]
fn a_grid_of_tiny_chances_counts_its_trees_and_paths() {
    let (model, budget, p) = (plain_grid(4, 4, 1e-200), &Budget::default(), Wide::new(1e-200));
    let trees = Wide::new(100_352.0) * power(p, 15);
    assert_weights(&[graph::connected(&model, budget).unwrap().yes], &[trees], &"connected");
    assert_weights(&graph::components(&model, budget).unwrap()[1..2], &[trees], &"components");
    assert_weights(&[graph::reach(&model, 0, 15, budget).unwrap().yes], &[Wide::new(20.0) * power(p, 6)], &"path");
}

/// By duality, a grid with one more column than rows is crossed from side to side in half of all worlds.
#[test]
fn a_shuffled_grid_is_crossed_half_the_time() {
    let (half, mut random) = (Chance::new(0.5), Random::seed_from_u64(1));
    let mut model = plain_grid(7, 8, 0.5);
    for edge in model.graph.edges.iter_mut().filter(|edge| edge.to < 7 || edge.from >= 49) {
        edge.label = Presence::independent(Chance::CERTAIN);
    }
    let numbers = shuffle(&mut model, &mut random);
    assert_chance(graph::reach(&model, numbers[0], numbers[55], &Budget::default()).unwrap(), half, &"one");
    assert_chance(
        graph::reach_each(&model, numbers[0], &Budget::default()).unwrap()[numbers[55] as usize],
        half,
        &"each",
    );
}

#[test]
fn a_pass_for_each_node_gives_the_same_bits_in_little_memory() {
    let (budget, question) = (&Budget::default(), Question::Each { source: 0 });
    let arcs = |a, b| vec![(a, b, Way::One, Chance::new(0.9)), (b, a, Way::One, Chance::new(0.8))];
    for model in [plain_grid(5, 40, 0.9), plain_grid(4, 40, 1e-20), grid(4, 40, arcs)] {
        let order = graph::order::edge_order(&model, question, f64::INFINITY, budget).unwrap();
        let course = Course::new(&model, &order.edges, question, budget).unwrap();
        let whole = sweep::reach_each(&course, budget).unwrap();
        assert_eq!(sweep::reach_each_in_stretches(&course, 1 << 14, budget).unwrap(), whole);
        for target in [1, 77, 159] {
            assert_chance(whole[target as usize], graph::reach(&model, 0, target, budget).unwrap(), &target);
        }
    }
}

#[test]
fn work_is_linear_in_the_length_of_a_shuffled_strip() {
    let mut random = Random::seed_from_u64(2);
    let arc = |a, b, p| (a, b, Way::One, Chance::new(p));
    let links: [&dyn Fn(u32, u32) -> Vec<_>; 3] =
        [&|a, b| vec![(a, b, Way::Both, Chance::new(0.9))], &|a, b| vec![arc(a, b, 0.9)], &|a, b| {
            vec![arc(a, b, 0.9), arc(b, a, 0.8)]
        }];
    for link in links {
        let [short, long] = [100, 1000].map(|columns| {
            let mut model = grid(3, columns, link);
            let (numbers, one, each) = (shuffle(&mut model, &mut random), Budget::default(), Budget::default());
            let (source, target) = (numbers[0], numbers[numbers.len() - 1]);
            let want = graph::reach(&model, source, target, &one).unwrap();
            assert_chance(graph::reach_each(&model, source, &each).unwrap()[target as usize], want, &columns);
            assert!(each.spent() < 4 * one.spent(), "{} {}", each.spent(), one.spent());
            one.spent()
        });
        assert!(long < 15 * short, "{short} {long}");
    }
}

/// Each node of a layer chooses one node of the next, so there are few states if its arcs come together.
#[test]
fn a_wide_chain_of_choices_is_a_product_of_matrices() {
    let (mut random, budget, width, layers) = (Random::seed_from_u64(4), Budget::default(), 24, 12);
    let mut model = independent(width * (layers + 1), []);
    let mut want = vec![Wide::ZERO; model.graph.nodes];
    want[0] = Wide::ONE;
    for from in 0..width * layers {
        let weights = [0.5, 0.3, 0.2].map(Wide::new);
        for (value, to) in (0..width).choose_multiple(&mut random, 3).into_iter().enumerate() {
            let to = (from / width + 1) * width + to;
            let chances = (0..3).map(|it| Chance::CERTAIN.negated_if(it != value)).collect();
            let label = Presence { causes: [from as u32].into_iter().collect(), chances };
            model.graph.edges.push(Edge { from: from as u32, to: to as u32, way: Way::One, label });
            want[to] = want[to] + want[from] * weights[value];
        }
        model.causes.push(weights);
    }
    let numbers = shuffle(&mut model, &mut random);
    let each = budget.attempt(1 << 26, |budget| graph::reach_each(&model, numbers[0], budget)).unwrap().unwrap();
    let got: Vec<Wide> = numbers.iter().map(|&node| each[node as usize].yes).collect();
    assert_weights(&got, &want, &"each");
}

/// The two halves of a chain have the same causes in the same order, so they must be swept side by side.
#[test]
fn edges_of_one_cause_are_swept_together() {
    let (len, mut random) = (300, Random::seed_from_u64(5));
    let mut model = independent(2 * len + 1, []);
    for from in 0..2 * len as u32 {
        let chances = [Chance::IMPOSSIBLE, Chance::new(0.5)].into_iter().collect();
        let label = Presence { causes: [from % len as u32].into_iter().collect(), chances };
        model.graph.edges.push(Edge { from, to: from + 1, way: Way::Both, label });
    }
    model.causes = (0..len).map(|_| [Wide::new(0.25), Wide::new(0.75)]).collect();
    let numbers = shuffle(&mut model, &mut random);
    let got = graph::reach(&model, numbers[0], numbers[2 * len], &Budget::default()).unwrap();
    assert_weights(&[got.yes], &[power(Wide::new(0.75 * 0.25), len as u32)], &"path");
}

#[test]
fn a_hopeless_graph_is_refused() {
    let model = plain_grid(30, 30, 0.5);
    let error = graph::connected(&model, &Budget::new(Limits { memory: 8 << 20, threads: 1 })).unwrap_err();
    assert!(error.kind() == Kind::Memory && error.hint().unwrap().contains("approx_conf"));
    let budget = Budget::default();
    assert_eq!(budget.attempt(1 << 32, |budget| graph::reach(&model, 0, 899, budget)).unwrap(), None);
    assert!(budget.spent() < 1 << 26);
    assert_eq!(graph::connected(&plain_grid(140, 140, 0.5), &budget).unwrap_err().kind(), Kind::TooLarge);
    let lines = graph::explain(&model, Question::Connected, &budget).unwrap();
    assert!(
        lines[1].contains("Frontier sweep  (nodes=896 edges=1736 width=30") && lines[2].contains("approx_conf"),
        "{lines:?}"
    );
}

#[test]
fn a_graph_without_nodes_is_connected() {
    let (model, budget) = (independent(0, []), &Budget::default());
    assert_eq!(graph::connected(&model, budget).unwrap(), Chance::CERTAIN);
    assert_eq!(graph::components(&model, budget).unwrap(), [Wide::ONE]);
    let empty = Graph::<()> { nodes: 0, edges: Vec::new() };
    assert_eq!(graph::diagram(&empty, Question::Components, budget).unwrap().root, 0);
}
