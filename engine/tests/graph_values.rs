//! Values that hold a graph: their three forms, and what they mean in each possible world.

mod common;

use std::collections::BTreeMap;

use common::*;
use lineage_engine::answer;
use lineage_engine::approx::{Goal, Query};
use lineage_engine::budget::Budget;
use lineage_engine::compilers::{self, SddOptions, Source, to_ddnnf, to_obdd, to_sdd};
use lineage_engine::error::Kind;
use lineage_engine::exact::Exact;
use lineage_engine::graph::{Edge, Graph, Way};
use lineage_engine::lineage::random::RandomVariable;
use lineage_engine::lineage::{self, Builder, Lineage};

/// Some text, and what it comes to in each world.
#[derive(Clone)]
struct Case<T> {
    text: String,
    worlds: Vec<T>,
}

type Network = Graph<Case<bool>>;

struct Generator {
    space: Space,
    worlds: Vec<(Vec<usize>, f64)>,
    random: Random,
}

fn reached(graph: &Network, source: u32, world: usize, follows: impl Fn(Way) -> bool) -> Vec<bool> {
    let mut reached = Vec::from_iter((0..graph.nodes as u32).map(|node| node == source));
    for _ in 0..graph.nodes {
        for edge in graph.edges.iter().filter(|edge| edge.label.worlds[world]) {
            reached[edge.to as usize] |= reached[edge.from as usize];
            reached[edge.from as usize] |= reached[edge.to as usize] && follows(edge.way);
        }
    }
    reached
}

fn edges_text(graph: &Network) -> String {
    let arrow = |way| if way == Way::One { "->" } else { "<->" };
    let text = |it: &Edge<Case<bool>>| format!("{} {} {} if {}", 7 * it.from, arrow(it.way), 7 * it.to, it.label.text);
    Vec::from_iter(graph.edges.iter().map(text)).join(", ")
}

impl Generator {
    fn new(space: impl FnOnce(&mut Random) -> Space, mut random: Random) -> Self {
        let (space, mut worlds) = (space(&mut random), Vec::new());
        space.for_each_world(|world, p| worlds.push((world.to_vec(), p)));
        Self { space, worlds, random }
    }

    fn mixed(random: Random) -> Self {
        Self::new(|random| Space::mixed(8, random), random)
    }

    fn case<T>(&self, text: String, in_world: impl Fn(usize) -> T) -> Case<T> {
        Case { text, worlds: (0..self.worlds.len()).map(in_world).collect() }
    }

    fn plain(&self, formula: &Expr) -> Case<bool> {
        self.case(self.space.text(formula), |at| formula.holds(&self.worlds[at].0))
    }

    fn label(&mut self, depth: usize) -> Case<bool> {
        let (kind, mut literal) = (self.random.random_range(0..30), || self.space.literal(0.1, &mut self.random));
        let formula = match kind {
            0 => Expr::And(Vec::new()),
            1 => Expr::Or(Vec::new()),
            2 | 3 => Expr::Or(vec![literal(), literal()]),
            4..=6 => Expr::And(vec![literal(), literal()]),
            7 if depth > 0 => return self.on_new_graph(depth - 1),
            _ => (*literal()).clone(),
        };
        self.plain(&formula)
    }

    fn graph(&mut self, depth: usize) -> Network {
        let (nodes, two_way) = (self.random.random_range(3..7), *[0.0, 0.5, 1.0].choose(&mut self.random).unwrap());
        let edges = (0..self.random.random_range(nodes..2 * nodes + 2)).map(|_| Edge {
            from: self.random.random_range(0..nodes),
            to: self.random.random_range(0..nodes),
            way: if self.random.random_bool(two_way) { Way::Both } else { Way::One },
            label: self.label(depth),
        });
        let graph = Graph { nodes: nodes as usize, edges: edges.collect() };
        if two_way == 1.0 && self.random.random_bool(0.3) { self.with_failing_nodes(graph) } else { graph }
    }

    /// As a recursion would make it: an arc each way, which needs the node that it leads to.
    fn with_failing_nodes(&mut self, graph: Network) -> Network {
        let ups = Vec::from_iter((0..graph.nodes).map(|_| self.label(0)));
        let arc = |from, to: u32, link: &Case<bool>| {
            let up = &ups[to as usize];
            let label = self.case(format!("({}) & {}", link.text, up.text), |at| link.worlds[at] && up.worlds[at]);
            Edge { from, to, way: Way::One, label }
        };
        let arcs = graph.edges.iter().flat_map(|it| [arc(it.from, it.to, &it.label), arc(it.to, it.from, &it.label)]);
        Graph { nodes: graph.nodes, edges: arcs.collect() }
    }

    fn path(&self, graph: &Network, source: u32, target: u32) -> Case<bool> {
        let text = format!("[path({} to {}: {})]", 7 * source, 7 * target, edges_text(graph));
        self.case(text, |at| reached(graph, source, at, |way| way == Way::Both)[target as usize])
    }

    fn components(&self, graph: &Network) -> Case<i64> {
        let is_mentioned = |&node: &u32| graph.edges.iter().any(|edge| edge.from == node || edge.to == node);
        self.case(format!("components({})", edges_text(graph)), |at| {
            let is_first = |&node: &u32| !reached(graph, node, at, |_| true)[..node as usize].contains(&true);
            (0..graph.nodes as u32).filter(is_mentioned).filter(is_first).count() as i64
        })
    }

    fn condition_on(&mut self, graph: &Network) -> Case<bool> {
        let (source, target) = (u32::from(self.random.random_bool(0.2)), self.random.random_range(0..graph.nodes));
        let kind = self.random.random_range(0..6);
        if kind >= 2 {
            return self.path(graph, source, target as u32);
        }
        let x = self.components(graph);
        match kind {
            0 => self.case(format!("[connected({})]", edges_text(graph)), |at| x.worlds[at] <= 1),
            _ => self.case(format!("[{} > 2]", x.text), |at| x.worlds[at] > 2),
        }
    }

    fn on_new_graph(&mut self, depth: usize) -> Case<bool> {
        let graph = self.graph(depth);
        self.condition_on(&graph)
    }

    /// Conditions on one graph or two, and plain ones, in any combination.
    fn condition(&mut self, graph: &Network, depth: usize) -> Case<bool> {
        let kind = self.random.random_range(if depth == 0 { 0..6 } else { 0..12 });
        match kind {
            0 => return self.label(0),
            1 => return self.on_new_graph(0),
            2..6 => return self.condition_on(graph),
            _ => {}
        }
        let (a, b) = (self.condition(graph, depth - 1), self.condition(graph, depth - 1));
        match kind % 3 {
            0 => self.case(format!("({} & {})", a.text, b.text), |at| a.worlds[at] && b.worlds[at]),
            1 => self.case(format!("({} | {})", a.text, b.text), |at| a.worlds[at] || b.worlds[at]),
            _ => self.case(format!("({} & ~({}))", a.text, b.text), |at| a.worlds[at] && !b.worlds[at]),
        }
    }

    fn number(&mut self, graph: &Network) -> Case<i64> {
        let paths = Vec::from_iter((0..graph.nodes as u32).map(|target| self.path(graph, 0, target)));
        let texts = Vec::from_iter(paths.iter().map(|path| path.text.clone()));
        let count = |at: usize| paths.iter().filter(|path| path.worlds[at]).count() as i64;
        let (count, components) = (self.case(format!("count({})", texts.join(", ")), count), self.components(graph));
        let when = self.condition(graph, 0);
        match self.random.random_range(0..5) {
            0 => count,
            1 => self
                .case(format!("{} * {}", count.text, components.text), |at| count.worlds[at] * components.worlds[at]),
            2 => self.case(format!("sum({} if {})", components.text, when.text), |at| {
                components.worlds[at] * i64::from(when.worlds[at])
            }),
            _ => components,
        }
    }

    fn weigh(&self, holds: impl Fn(usize) -> bool) -> f64 {
        self.worlds.iter().enumerate().filter(|(at, _)| holds(*at)).map(|(_, world)| world.1).sum()
    }

    fn check(&self, case: &Case<bool>, given: &Case<bool>) {
        let (budget, value) = (&Budget::default(), stored(&case.text));
        let chance = answer::both_sides(Lineage(&value), &mut Exact::default(), budget).unwrap();
        assert_close(chance.yes.to_f64(), self.weigh(|at| case.worlds[at]), &case.text);
        assert_close(chance.no.to_f64(), self.weigh(|at| !case.worlds[at]), &case.text);
        let query = Query { value: Lineage(&value), evidence: Lineage(&stored(&given.text)) };
        match (answer::exact(query, budget), self.weigh(|at| given.worlds[at])) {
            (result, 0.0) => assert_eq!(result.unwrap_err().kind(), Kind::ImpossibleEvidence),
            (result, evidence) => {
                let truth = self.weigh(|at| case.worlds[at] && given.worlds[at]) / evidence;
                assert_close(result.unwrap(), truth, format_args!("{} given {}", case.text, given.text));
            }
        }
    }
}

fn variable(text: &str) -> Vec<u8> {
    lineage::parse_variable(text, &Budget::default()).unwrap_or_else(|error| panic!("{text}: {error}"))
}

fn shown(text: &str) -> String {
    lineage::print(Lineage(&stored(text)), &Budget::default()).unwrap()
}

#[test]
fn they_come_back_from_text_and_binary() {
    let (budget, mut compounds) = (&Budget::default(), 0);
    for mut generator in seeded(400).map(Generator::mixed) {
        let graph = generator.graph(1);
        let (x, l) = (variable(&generator.number(&graph).text), stored(&generator.condition(&graph, 1).text));
        assert_eq!(variable(&lineage::print_variable(RandomVariable(&x), budget).unwrap()), x);
        let wire = lineage::variable_to_wire(RandomVariable(&x), budget).unwrap();
        assert_eq!(lineage::variable_from_wire(&wire, budget).unwrap(), x);
        assert_eq!(stored(&lineage::print(Lineage(&l), budget).unwrap()), l);
        assert_eq!(lineage::from_wire(&lineage::to_wire(Lineage(&l), budget).unwrap(), budget).unwrap(), l);
        assert_eq!(lineage::reweight(Lineage(&l), "{}", true, budget).unwrap(), l);
        compounds += usize::from(Lineage(&l).is_compound());
    }
    assert!(compounds > 100, "{compounds}");
}

#[test]
fn the_order_of_the_edges_makes_no_difference() {
    for mut generator in seeded(300).map(Generator::mixed) {
        let mut graph = generator.graph(0);
        let values =
            |graph: &Network| (stored(&generator.path(graph, 0, 2).text), variable(&generator.components(graph).text));
        let before = values(&graph);
        graph.edges.shuffle(&mut generator.random.clone());
        assert_eq!(values(&graph), before, "{}", edges_text(&graph));
    }
}

#[test]
fn a_condition_holds_in_the_right_worlds() {
    for mut generator in seeded(1000).map(Generator::mixed) {
        let graph = generator.graph(1);
        let (case, given) = (generator.condition(&graph, 2), generator.condition(&graph, 1));
        generator.check(&case, &given);
        let plain = answer::to_plain(Lineage(&stored(&case.text)), &Budget::default()).unwrap();
        let p = Exact::default().probability(Lineage(&plain), &Budget::default()).unwrap();
        assert_close(p, generator.weigh(|at| case.worlds[at]), &case.text);
    }
}

#[test]
fn graphs_that_share_all_their_edges_are_weighed_together() {
    for random in seeded(4) {
        let mut generator = Generator::new(|random| Space::events(14, random), random);
        let pairs = (0..6).flat_map(|a| (0..a).map(move |b| (a, b))).zip(0..14);
        let edges =
            pairs.map(|((from, to), it)| Edge { from, to, way: Way::Both, label: generator.plain(&Expr::Is(it, 0)) });
        let graph = Graph { nodes: 6, edges: edges.collect() };
        let formula = generator.space.dnf(0.3, &mut generator.random);
        generator.check(&generator.path(&graph, 0, 5), &generator.path(&graph, 2, 3));
        generator.check(&generator.path(&graph, 1, 4), &generator.plain(&formula));
    }
}

#[test]
fn the_circuits_of_a_sweep_are_valid_and_right() {
    let budget = &Budget::default();
    for random in seeded(100) {
        let mut generator = Generator::new(|random| Space::events(9, random), random);
        let mut graph = generator.graph(0);
        graph.edges.truncate(9);
        for (variable, edge) in graph.edges.iter_mut().enumerate() {
            let kind = *[0, 0, 0, 0, 1, 2].choose(&mut generator.random).unwrap();
            let literals = [Expr::Is(variable, 0), Expr::Not(Expr::Is(variable, 0).into()), Expr::And(Vec::new())];
            edge.label = generator.plain(&literals[kind]);
        }
        let (case, is_negated) = (generator.condition_on(&graph), generator.random.random());
        let value = stored(&format!("{}{}", if is_negated { "~" } else { "" }, case.text));
        let source = || Source::new(Lineage(&value), budget).unwrap();
        let minimal = SddOptions { minimise: true, ..SddOptions::default() };
        for circuit in [to_obdd(source(), None, budget), to_ddnnf(source(), budget), to_sdd(source(), minimal, budget)]
        {
            let circuit = circuit.unwrap();
            compilers::from_text(&circuit.to_text(budget).unwrap(), budget).unwrap();
            let truth = generator.weigh(|at| case.worlds[at] != is_negated);
            assert_close(circuit.probability(budget).unwrap().to_f64(), truth, &case.text);
        }
    }
}

#[test]
fn influence_agrees_with_the_closed_form_on_a_complete_graph() {
    // No circuit is small here. By symmetry, the gradients add up to the slope where all edges rise together.
    let (budget, pairs) = (&Budget::default(), (0..11).flat_map(|a| (0..a).map(move |b| (a, b))));
    let edges = Vec::from_iter(pairs.map(|(a, b)| format!("{a} <-> {b} if e{a}_{b}:0.25")));
    let (_, influences) =
        compilers::influence(Lineage(&stored(&format!("[connected({})]", edges.join(", ")))), budget).unwrap();
    let connected = |p: f64| {
        let mut of = vec![0.0, 1.0];
        for n in 2..=11 {
            let choose = |k: i32| (1..k).map(|i| f64::from(n - i) / f64::from(i)).product::<f64>();
            of.push(1.0 - (1..n).map(|k| choose(k) * of[k as usize] * (1.0 - p).powi(k * (n - k))).sum::<f64>());
        }
        of[11]
    };
    let slope = |p: f64| (connected(p + 1e-6) - connected(p - 1e-6)) / 2e-6 / 55.0;
    assert_eq!(influences.len(), 55);
    for it in influences {
        assert!((it.gradient - slope(0.25)).abs() < 1e-8 && (it.banzhaf.unwrap() - slope(0.5)).abs() < 1e-8, "{it:?}");
        assert!((it.posterior.unwrap() - 0.25 * (1.0 + 0.75 * slope(0.25) / connected(0.25))).abs() < 1e-8, "{it:?}");
    }
}

#[test]
fn each_case_of_each_variable_has_its_own_chance() {
    let budget = &Budget::default();
    for mut generator in seeded(150).map(Generator::mixed) {
        let graph = generator.graph(1);
        let case = generator.condition(&graph, 1);
        let (value, mut names) = (stored(&case.text), Builder::default());
        let atoms = answer::atoms_of(Lineage(&value).into(), &mut names, budget).unwrap();
        for (atom, [given, _]) in atoms.iter().zip(answer::by_cases(Lineage(&value), budget).unwrap()) {
            let number = |text: &[u8]| str::from_utf8(&text[1..]).unwrap().parse::<usize>().unwrap();
            let holds = |at: usize| generator.worlds[at].0[number(atom.name)] == atom.outcome.map_or(0, number);
            assert_close(given.yes.to_f64() * atom.p, generator.weigh(|at| holds(at) && case.worlds[at]), &case.text);
        }
    }
}

#[test]
fn a_number_has_the_right_distribution_and_moments() {
    let budget = &Budget::default();
    for mut generator in seeded(400).map(Generator::mixed) {
        let graph = generator.graph(1);
        let (case, given) = (generator.number(&graph), generator.label(1));
        let (evidence, mut truth) = (generator.weigh(|at| given.worlds[at]), BTreeMap::<i64, f64>::new());
        for (at, (_, p)) in generator.worlds.iter().enumerate().filter(|(at, it)| given.worlds[*at] && it.1 > 0.0) {
            *truth.entry(case.worlds[at]).or_default() += p / evidence;
        }
        let (x, given) = (variable(&case.text), stored(&given.text));
        let (x, given) = (RandomVariable(&x), Lineage(&given));
        let Ok(rows) = answer::distribution(x, given, budget) else {
            assert_eq!(evidence, 0.0, "{}", case.text);
            continue;
        };
        assert!(rows.iter().map(|row| row.0.as_ref().unwrap().to_i64().unwrap()).eq(truth.keys().copied()));
        rows.iter().zip(truth.values()).for_each(|(row, &p)| assert_close(row.1, p, &case.text));
        let mean: f64 = truth.iter().map(|(&value, p)| value as f64 * p).sum();
        let variance: f64 = truth.iter().map(|(&value, p)| (value as f64 - mean).powi(2) * p).sum();
        for (question, truth) in [answer::mean, answer::variance].into_iter().zip([mean, variance]) {
            let got = question(x, given, budget).unwrap().unwrap();
            assert!((got - truth).abs() < 1e-9, "{got}, {truth}: {}", case.text);
        }
    }
}

#[test]
fn samples_of_components_come_at_their_frequencies() {
    const SAMPLES: i64 = 2000;
    for mut generator in seeded(30).map(Generator::mixed) {
        let graph = generator.graph(1);
        let (case, budget) = (generator.number(&graph), &Budget::default());
        let mut samples = answer::Samples::new(RandomVariable(&variable(&case.text)), SAMPLES, 1, budget).unwrap();
        let mut counts = BTreeMap::<i64, f64>::new();
        while let Some(value) = samples.next(budget).unwrap() {
            *counts.entry(value.unwrap() as i64).or_default() += 1.0;
        }
        for (value, count) in counts {
            let p = generator.weigh(|at| case.worlds[at] == value);
            assert!(p > 0.0 && (count / SAMPLES as f64 - p).abs() < 0.05, "{value}: {}", case.text);
        }
    }
}

#[test]
fn one_pass_gives_each_target_its_own_chance() {
    let mut passes = 0;
    for mut generator in seeded(400).map(Generator::mixed) {
        let (graph, budget) = (generator.graph(1), &Budget::default());
        let labels = graph.relabelled(|label| Ok(stored(&label.text)), budget).unwrap();
        let edges = labels.edges.iter().map(|edge| edge.with(Lineage(&edge.label))).collect();
        let source = generator.random.random_range(0..2);
        let chances = answer::reach_each(&Graph { nodes: graph.nodes, edges }, source, budget).unwrap();
        passes += usize::from(chances.is_some());
        for (chance, target) in chances.into_iter().flatten().zip(0..) {
            let case = generator.path(&graph, source, target);
            assert_close(chance.yes.to_f64(), generator.weigh(|at| case.worlds[at]), &case.text);
            assert_close(chance.no.to_f64(), generator.weigh(|at| !case.worlds[at]), &case.text);
        }
    }
    assert!(passes > 300, "{passes}");
}

#[test]
fn what_has_no_cycle_is_stored_as_plain_gates() {
    assert_eq!(shown("[path(1 to 3: 1 -> 2 if a:0.5, 2 -> 3 if b:0.5, 3 -> 1 if c:0.5)]"), "a:0.5 & b:0.5");
    assert_eq!(shown("[path(1 to 3: 1 <-> 2 if a:0.5, 2 <-> 3 if b:0.5, 3 <-> 1 if c:0.5)]"), "a:0.5 & b:0.5 | c:0.5");
    assert_eq!(shown("[connected(1 -> 2 if a:0.5, 3 -> 2 if b:0.5)]"), "a:0.5 & b:0.5");
    assert_eq!(shown("[connected(1 -> 2 if a:0.5, 3 -> 4 if b:0.5)]"), "false");
    assert_eq!(shown("[path(4000000000 to 4000000000: )] & [connected()] & ~[path(0 to 1: )]"), "true");
}

#[test]
fn an_acyclic_mesh_is_kept_whole_and_agrees_with_its_gates() {
    let (budget, pairs) = (&Budget::default(), (0..12).flat_map(|b| (0..b).map(move |a| (a, b))));
    let arcs = Vec::from_iter(pairs.map(|(a, b)| format!("{a} -> {b} if e{a}_{b}:0.125")));
    let value = stored(&format!("[path(0 to 11: {})]", arcs.join(", ")));
    assert!(Lineage(&value).is_compound());
    // A node is reached with a chance that depends only on how many of those before it are.
    let (mut counts, missed) = (vec![0.0, 1.0], |count: usize| 0.875f64.powi(count as i32));
    for _ in 1..11 {
        let before = [&counts[..], &[0.0]].concat();
        counts = Vec::from_iter(before.iter().enumerate().map(|(count, p)| p * missed(count)));
        (1..counts.len()).for_each(|count| counts[count] += before[count - 1] * (1.0 - missed(count - 1)));
    }
    let truth = counts.iter().enumerate().map(|(count, p)| p * (1.0 - missed(count))).sum();
    for value in [answer::to_plain(Lineage(&value), budget).unwrap(), value] {
        assert_close(answer::exact(Lineage(&value).into(), budget).unwrap(), truth, "");
    }
}

#[test]
fn opposite_arcs_with_one_label_are_one_edge() {
    let arcs = "5 -> 6 if a:0.5, 6 -> 7 if b:0.5, 7 -> 6 if b:0.5, 7 -> 8 if c:0.5, 8 -> 7 if c:0.5, 6 -> 5 if d:0.5";
    let tidy = "[path(0 to 3: 0 <-> 1 if a:0.5, 1 <-> 2 if b:0.5, 2 <-> 3 if c:0.5)]";
    assert_eq!(shown(&format!("[path(5 to 8: {arcs})]")), tidy);
}

#[test]
fn bounds_on_any_combination_hold() {
    // Beside this, the whole is too hard for a first try at its exact chance. It fails less than once in 10^28 times.
    let pairs = (0..17).flat_map(|a| (0..a).map(move |b| format!("{a} <-> {b} if dense{a}_{b}:0.99")));
    let dense = format!("[connected({})]", Vec::from_iter(pairs).join(", "));
    let mut narrowed = 0;
    for mut generator in seeded(200).map(Generator::mixed) {
        let graph = generator.graph(1);
        let (case, given) = (generator.condition(&graph, 2), generator.condition(&graph, 1));
        let truth = generator.weigh(|at| case.worlds[at] && given.worlds[at]) / generator.weigh(|at| given.worlds[at]);
        let (value, evidence) = (stored(&format!("({}) & {dense}", case.text)), stored(&given.text));
        let (query, mut width) = (Query { value: Lineage(&value), evidence: Lineage(&evidence) }, 1.0);
        let observe = &mut |low: f64, high: f64| {
            assert!(
                !(low > truth + 1e-12 || high < truth - 1e-12),
                "{truth} is not in {low}..{high}: {} given {}",
                case.text,
                given.text
            );
            width = high - low;
        };
        let goal = Goal::new(1e-6, false, 0.0).unwrap();
        let result = Budget::default().attempt(1 << 21, |budget| answer::approximate(query, goal, 0, observe, budget));
        assert_eq!(result.is_err() && truth.is_nan(), result.is_err(), "{result:?}");
        narrowed += usize::from(width < 1e-3 && truth > 0.0);
    }
    assert!(narrowed > 50, "{narrowed}");
}
