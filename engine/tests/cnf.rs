//! Gate recovery, the model counter and projected counting, against enumeration, elimination and closed forms.

mod common;

use std::collections::BTreeSet;
use std::fmt::Write;

use common::*;
use lineage_engine::budget::Budget;
use lineage_engine::cnf::{Cnf, Counter, Encoding, recover_gates};
use lineage_engine::error::Kind;
use lineage_engine::exact::{Exact, Plan, Range, Solver, Tables};
use lineage_engine::exchange::{from_dimacs, weighted_count};
use lineage_engine::formula::{Circuit, Formula, Lit, Variable};
use lineage_engine::lineage::Lineage;
use lineage_engine::number::{Chance, Wide};

/// Variables are numbered from 1, as in a file.
#[derive(Debug, Default)]
struct Instance {
    clauses: Vec<Vec<i32>>,
    weights: Vec<[f64; 2]>,
    hidden: BTreeSet<i32>,
}

fn signed(variable: i32, random: &mut Random) -> i32 {
    if random.random() { variable } else { -variable }
}

impl Instance {
    fn plain(variables: i32) -> Self {
        Self { weights: vec![[1.0; 2]; variables as usize], ..Self::default() }
    }

    /// Gates of several kinds and constraints on them, often under shuffled numbers.
    fn planted(most: i32, random: &mut Random) -> Self {
        let count = random.random_range(3..=most);
        let (mut this, inputs) = (Self::plain(count), random.random_range(1..=count));
        let below = |end: i32, random: &mut Random| signed(random.random_range(1..end), random);
        for gate in inputs + 1..=count {
            let (output, arity) = (signed(gate, random), random.random_range(1..=3));
            let inputs: Vec<i32> = (0..arity).map(|_| below(gate, random)).collect();
            if random.random() {
                this.clauses.extend(inputs.iter().map(|&input| vec![-output, input]));
                this.clauses.push(inputs.iter().map(|input| -input).chain([output]).collect());
                continue;
            }
            for row in 0..1 << arity {
                let lits = inputs.iter().enumerate().map(|(bit, &it)| if row >> bit & 1 == 1 { it } else { -it });
                this.clauses.push(lits.chain([signed(gate, random)]).collect());
            }
        }
        for _ in 0..random.random_range(0..=2 * inputs) {
            let len = *[1, 2, 2, 3, 3, 3, 3, 3, 4, 5].choose(random).unwrap();
            this.clauses.push((0..len).map(|_| below(count + 1, random)).collect());
        }
        if random.random_bool(0.2) && !this.clauses.is_empty() {
            this.clauses.swap_remove(random.random_range(0..this.clauses.len()));
        }
        let mut numbers: Vec<i32> = (1..=count).collect();
        if random.random() {
            numbers.shuffle(random);
            this.clauses.shuffle(random);
        }
        this.clauses
            .iter_mut()
            .flatten()
            .for_each(|lit| *lit = lit.signum() * numbers[lit.unsigned_abs() as usize - 1]);
        this
    }

    /// Blocks of clauses near the threshold of satisfiability, which a few shared variables switch on and off.
    fn blocks(random: &mut Random) -> Self {
        let (shared, blocks, size) = (4, random.random_range(2..5), 8);
        let mut this = Self::plain(shared + blocks * size);
        for first in (0..blocks).map(|block| shared + 1 + block * size) {
            for _ in 0..random.random_range(25..55) {
                let mut clause: Vec<i32> = (0..3).map(|_| random.random_range(first..first + size)).collect();
                clause.extend(random.random_bool(0.85).then(|| random.random_range(1..=shared)));
                this.clauses.push(clause.into_iter().map(|variable| signed(variable, random)).collect());
            }
        }
        this
    }

    fn weighted(mut self, random: &mut Random) -> Self {
        let share = *[0.0, 0.3, 0.9].choose(random).unwrap();
        for weights in &mut self.weights {
            if random.random_bool(share) {
                let p = random.random();
                *weights = *[[p, 1.0 - p], [p, 3.0], [p, p], [1e-9, 1.0]].choose(random).unwrap();
                weights[usize::from(random.random_bool(0.5))] *= f64::from(random.random_bool(0.95));
            }
        }
        self
    }

    fn projected(mut self, random: &mut Random) -> Self {
        let share = random.random();
        self.hidden = (1..=self.weights.len() as i32).filter(|_| random.random_bool(share)).collect();
        self.hidden.iter().for_each(|&variable| self.weights[variable as usize - 1] = [1.0; 2]);
        self
    }

    fn shown(&self) -> impl Iterator<Item = usize> {
        (0..self.weights.len()).filter(|&index| !self.hidden.contains(&(index as i32 + 1)))
    }

    fn enumerate(&self, is_dnf: bool) -> f64 {
        let holds = |world: u32, lit: &i32| (world >> (lit.abs() - 1) & 1 == 1) == (*lit > 0);
        let is_model = |&world: &u32| match is_dnf {
            true => self.clauses.iter().any(|term| term.iter().all(|lit| holds(world, lit))),
            false => self.clauses.iter().all(|clause| clause.iter().any(|lit| holds(world, lit))),
        };
        let mask: u32 = self.shown().map(|index| 1 << index).sum();
        let seen: BTreeSet<u32> = (0..1 << self.weights.len()).filter(is_model).map(|world| world & mask).collect();
        let weight = |world: u32| self.shown().map(move |it| self.weights[it][(!world >> it & 1) as usize]);
        seen.into_iter().map(|world| weight(world).product::<f64>()).sum()
    }

    fn total(&self) -> f64 {
        self.shown().map(|index| self.weights[index][0] + self.weights[index][1]).product()
    }

    fn text(&self, format: &str) -> String {
        let mut text = format!("p {format} {} {}\n", self.weights.len(), self.clauses.len());
        if !self.hidden.is_empty() {
            writeln!(text, "c p show {}0", self.shown().map(|it| format!("{} ", it + 1)).collect::<String>()).unwrap();
        }
        for ([yes, no], variable) in self.weights.iter().zip(1..).filter(|(weights, _)| **weights != [1.0; 2]) {
            writeln!(text, "c p weight {variable} {yes:?} 0\nc p weight -{variable} {no:?} 0").unwrap();
        }
        for clause in &self.clauses {
            writeln!(text, "{}0", clause.iter().map(|lit| format!("{lit} ")).collect::<String>()).unwrap();
        }
        text
    }

    fn cnf(&self, budget: &Budget) -> Cnf {
        let variable = |&[yes, no]: &[f64; 2]| Variable::new(Chance::from_odds(Wide::new(yes), Wide::new(no)).unwrap());
        let is_hidden = (1..=self.weights.len() as i32).map(|it| self.hidden.contains(&it)).collect();
        let mut cnf = Cnf::new(self.weights.iter().map(variable).collect(), is_hidden);
        let lit = |&lit: &i32| Lit::variable(lit.unsigned_abs() as usize - 1).negated_if(lit < 0);
        self.clauses.iter().for_each(|clause| cnf.add(clause.iter().map(lit), budget).unwrap());
        cnf
    }

    fn circuit(&self, budget: &Budget) -> Circuit {
        self.cnf(budget).into_circuit(budget).unwrap()
    }
}

/// A counter whose cache holds a few entries, or all of them.
fn counter(encoding: Encoding, random: &mut Random, budget: &Budget) -> Counter {
    let plan = Plan::of_constraints(encoding.constraints(budget).unwrap(), 1, budget).unwrap();
    Counter::new(&encoding, &plan.decomposition, if random.random() { 1000 } else { 1 << 20 }, budget).unwrap()
}

fn eliminated(circuit: &Circuit, budget: &Budget) -> Chance {
    let plan = Plan::new(&Formula::Circuit(circuit.clone()), 2, budget).unwrap();
    plan.run(Range::Wide, &Tables::default(), budget).unwrap()
}

#[test]
fn files_are_counted_with_and_without_projection() {
    for mut random in seeded(1500) {
        let mut instance = Instance::planted(10, &mut random).weighted(&mut random);
        if random.random() {
            instance = instance.projected(&mut random);
        }
        let is_dnf = random.random_bool(0.1);
        let text = instance.text(if is_dnf { "dnf" } else { "cnf" });
        assert_close(weighted_count(&text, &Budget::default()).unwrap(), instance.enumerate(is_dnf), text);
    }
}

#[test]
fn the_counter_alone_counts_projected_formulas() {
    for mut random in seeded(1500) {
        let budget = Budget::default();
        let instance = Instance::planted(11, &mut random).weighted(&mut random).projected(&mut random);
        let counter = counter(Encoding::of_cnf(&instance.cnf(&budget), &budget).unwrap(), &mut random, &budget);
        let count = counter.finish(&budget).unwrap().to_f64() * instance.total();
        assert_close(count, instance.enumerate(false), instance.text("cnf"));
    }
}

#[test]
fn the_counter_alone_weighs_nested_formulas() {
    for mut random in seeded(600) {
        let (space, budget) = (Space::mixed(10, &mut random), Budget::default());
        let expr = space.formula(&mut random);
        let circuit = space.encoded(&expr);
        if circuit.root.is_gate() {
            let mut counter = counter(Encoding::of_circuit(&circuit, &budget).unwrap(), &mut random, &budget);
            let chance = std::iter::repeat_with(|| counter.advance(50, &budget).unwrap()).flatten().next().unwrap();
            assert_close(chance.to_f64(), space.truth(&expr).0, space.text(&expr));
        }
    }
}

#[test]
fn clauses_are_eliminated_after_propagation() {
    for mut random in seeded(600) {
        let (space, budget) = (Space::mixed(14, &mut random), Budget::default());
        let expr = space.formula(&mut random);
        let circuit = space.encoded(&expr);
        if circuit.root.is_gate() {
            let encoding = Encoding::of_circuit(&circuit, &budget).unwrap();
            let plan = Plan::of_constraints(encoding.constraints(&budget).unwrap(), 2, &budget).unwrap();
            if plan.decomposition.width < 14 {
                let chance = encoding.scale() * plan.run(Range::Wide, &Tables::default(), &budget).unwrap().yes;
                assert_close(chance.to_f64(), space.truth(&expr).0, space.text(&expr));
            }
        }
    }
}

#[test]
fn learning_beside_parts_with_no_model_loses_nothing() {
    for mut random in seeded(300) {
        let (instance, budget) = (Instance::blocks(&mut random).weighted(&mut random), Budget::default());
        let counter = counter(Encoding::of_cnf(&instance.cnf(&budget), &budget).unwrap(), &mut random, &budget);
        let expected = eliminated(&instance.circuit(&budget), &budget).yes.to_f64();
        assert_close(counter.finish(&budget).unwrap().to_f64(), expected, instance.text("cnf"));
    }
}

#[test]
fn a_race_gives_both_sides() {
    for mut random in seeded(30) {
        let (mut instance, budget) = (Instance::blocks(&mut random), Budget::default());
        if random.random() {
            // Each clause is then all but certain.
            instance.weights.fill([1.0, 1e-7]);
            instance.clauses.retain(|clause| clause.iter().any(|&lit| lit > 0));
        }
        let (circuit, mut solver) = (instance.circuit(&budget), Solver::new(Range::Wide, &budget));
        solver.max_width = 3;
        let expected = eliminated(&circuit, &budget);
        let chance = solver.solve(Formula::Circuit(circuit), &budget).unwrap();
        assert_close(chance.yes.to_f64(), expected.yes.to_f64(), instance.text("cnf"));
        assert_close(chance.no.to_f64(), expected.no.to_f64(), instance.text("cnf"));
    }
}

#[test]
fn lineages_with_gates_among_their_clauses() {
    let mut recovered = 0;
    for mut random in seeded(500) {
        let (instance, budget) = (Instance::planted(10, &mut random), Budget::default());
        recovered += usize::from(recover_gates(&instance.circuit(&budget), &budget).unwrap().is_some());
        let (text, p) = (instance.text("cnf"), instance.enumerate(false) / instance.total());
        let value = from_dimacs(&text, &budget).unwrap();
        let chance = Exact::default().both_sides(Lineage(&value), &budget).unwrap();
        assert_close(chance.yes.to_f64(), p, &text);
        assert_close(chance.no.to_f64(), 1.0 - p, &text);
    }
    assert!(recovered > 250, "gates were found in only {recovered}");
}

#[test]
fn unused_gates_cost_nothing_however_wide_and_many() {
    let (inputs, gates, random) = (100, 3000, &mut Random::seed_from_u64(0));
    let mut instance = Instance::plain(inputs + gates);
    for gate in inputs + 1..=inputs + gates {
        let arity = if gate % 1000 == 0 { 600 } else { 4 };
        let chosen: BTreeSet<i32> = (0..arity).map(|_| random.random_range(1..gate)).collect();
        instance.clauses.extend(chosen.iter().map(|&input| vec![-input, gate]));
        instance.clauses.push(chosen.into_iter().chain([-gate]).collect());
    }
    instance.clauses.push(vec![1, 2]);
    for hidden in [BTreeSet::new(), (inputs + 1..=inputs + gates).collect()] {
        instance.hidden = hidden;
        let count = Budget::default().attempt(20_000_000, |budget| weighted_count(&instance.text("cnf"), budget));
        assert_close(count.unwrap().unwrap(), 0.75 * 2f64.powi(inputs), "the inputs' count");
    }
}

#[test]
fn a_long_clause_over_a_long_chain_takes_linear_work() {
    // Each link is the OR of the one before and an input, and some link is true.
    let links = 4000;
    let mut instance = Instance::plain(2 * links);
    instance.weights[..links as usize].fill([1e-4, 1.0 - 1e-4]);
    instance.clauses = vec![vec![1, -(links + 1)], vec![-1, links + 1], (links + 1..=2 * links).collect()];
    for (input, link) in (2..=links).zip(links + 2..) {
        instance.clauses.extend([vec![-input, link], vec![1 - link, link], vec![input, link - 1, -link]]);
    }
    for hidden in [BTreeSet::new(), (links + 1..=2 * links).collect()] {
        instance.hidden = hidden;
        let (text, budget) = (instance.text("cnf"), Budget::default());
        assert_close(weighted_count(&text, &budget).unwrap(), 1.0 - 0.9999f64.powi(links), "some input");
        assert!(budget.spent() < 3000 * links as u64, "it spent {}", budget.spent());
    }
}

#[test]
fn the_counter_can_be_stopped() {
    let (mut instance, random, budget) = (Instance::plain(300), &mut Random::seed_from_u64(0), Budget::default());
    let mut clause = |_| (0..3).map(|_| signed(random.random_range(1..=300), random)).collect();
    instance.clauses = (0..700).map(&mut clause).collect();
    let counter = counter(Encoding::of_cnf(&instance.cnf(&budget), &budget).unwrap(), random, &budget);
    let outcome = budget.attempt(1_000_000, |budget| Ok(counter.finish(budget).unwrap_err().kind()));
    assert_eq!(outcome.unwrap(), Some(Kind::Exhausted));
}
