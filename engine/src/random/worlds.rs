//! Evaluates a program in 64 random worlds at once. A condition is a word, with a bit for each world.

use rand::{RngCore, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use crate::approx::coins;
use crate::budget::Budget;
use crate::error::{Error, Kind, Result};
use crate::formula::Lit;
use crate::graph::{self, Graph, Property, lanes};
use crate::number::{Grid, Rational};
use crate::program::{Child, Edge, Fold, Node, Number, Program, Term, Value, Values, Variables, Walk};

const LANES: usize = 64;

/// Rejection gives up after this many batches in a row without a world where the evidence holds.
const MOST_REJECTED: usize = 1 << 14;

/// How the variables get their values.
#[derive(Clone, Copy)]
pub enum Draw {
    ByProbability,
    /// Only what may happen, but with a different bias in each lane: from no outcome at all to one wherever it can.
    Widely,
}

enum Cell {
    Condition(u64),
    /// With the grid of its weights, for a sum or an average of constants.
    Number(Vec<Value>, Option<Grid>),
}

/// What is prepared for a node that holds a graph.
enum Search {
    Path(Box<lanes::Paths>, u32),
    Connected(lanes::Components),
    Components(lanes::Components),
}

impl Search {
    fn new(property: Property, edges: &[graph::Edge<Lit>], budget: &Budget) -> Result<Self> {
        let graph = Graph::of(budget.collect(edges.iter().copied())?);
        Ok(match property {
            Property::Path(target) => Self::Path(lanes::Paths::new(&graph, budget)?.into(), target),
            Property::Connected => Self::Connected(lanes::Components::new(&graph, budget)?),
            Property::Components => Self::Components(lanes::Components::new(&graph, budget)?),
        })
    }

    fn run(&mut self, present: &[u64], budget: &Budget) -> Result<Cell> {
        Ok(match self {
            Self::Path(paths, target) => Cell::Condition(paths.reach(0, *target, |edge| present[edge], budget)?),
            Self::Connected(components) => Cell::Condition(components.connected(present, budget)?),
            Self::Components(components) => {
                let counts = components.count(present, budget)?;
                Cell::Number(counts.map(|count| Some(Rational::integer(count.into()))).into(), None)
            }
        })
    }
}

pub struct Worlds {
    walk: Walk,
    order: Vec<u32>,
    cells: Vec<Cell>,
    /// In the order of their nodes.
    searches: Vec<Search>,
    outcomes: Vec<u64>,
    random: Random,
}

struct Lane<'a>(&'a Worlds, &'a Program, usize);

impl Values for Lane<'_> {
    fn holds(&self, condition: Lit) -> bool {
        self.0.word(condition) >> self.2 & 1 == 1
    }

    fn number(&self, number: Number) -> Option<&Rational> {
        match number.node().map(|index| &self.0.cells[self.0.walk.place(index)]) {
            Some(Cell::Number(values, _)) => values[self.2].as_ref(),
            _ => self.1.value(number),
        }
    }
}

impl Worlds {
    pub fn new(program: &Program, roots: &[Edge], seed: u64, budget: &Budget) -> Result<Self> {
        let (mut walk, mut cells, mut searches) = (Walk::default(), Vec::new(), Vec::new());
        let order = walk.nodes(program, roots.iter().filter_map(|root| root.child()), budget)?;
        budget.grow(&mut cells, order.len())?;
        for &index in &order {
            if let Node::Graph(property, edges) = program.node(index as usize) {
                budget.grow(&mut searches, 1)?;
                searches.push(Search::new(property, edges, budget)?);
            }
            cells.push(match program.node(index as usize) {
                node if node.is_condition() => Cell::Condition(0),
                Node::Fold(Fold::Sum | Fold::SqlSum | Fold::Avg, terms)
                    if terms.iter().all(|it| it.value.node().is_none()) =>
                {
                    Cell::Number(Vec::new(), Grid::of(program.weights(terms), budget)?)
                }
                _ => Cell::Number(Vec::new(), None),
            });
        }
        let outcomes = budget.filled(program.variables.outcome_count(), 0)?;
        Ok(Self { walk, order, cells, searches, outcomes, random: Random::seed_from_u64(seed) })
    }

    /// The worlds in which a condition holds.
    #[inline]
    pub fn word(&self, condition: Lit) -> u64 {
        let word = match Child::of_condition(condition) {
            None => u64::MAX,
            Some(Child::Outcome(outcome)) => self.outcomes[outcome],
            Some(Child::Node(index)) => match self.cells[self.walk.place(index)] {
                Cell::Condition(word) => word,
                Cell::Number(..) => unreachable!("it is a condition"),
            },
        };
        if condition.is_negated() { !word } else { word }
    }

    /// Moves on to 64 new worlds.
    pub fn advance(&mut self, program: &Program, draw: Draw, budget: &Budget) -> Result<()> {
        for variable in 0..program.variables.len() {
            budget.spend(4 * program.variables.outcomes_of(variable).len())?;
            self.draw(&program.variables, variable, draw);
        }
        self.evaluate(program, budget)
    }

    /// Moves on to 64 given worlds: `outcomes` has those in which each outcome holds.
    pub fn assign(&mut self, program: &Program, outcomes: &[u64], budget: &Budget) -> Result<()> {
        self.outcomes.copy_from_slice(outcomes);
        self.evaluate(program, budget)
    }

    fn evaluate(&mut self, program: &Program, budget: &Budget) -> Result<()> {
        let mut searched = 0;
        for place in 0..self.order.len() {
            let node = program.node(self.order[place] as usize);
            if let Node::And(inputs) = node {
                budget.spend(inputs.len())?;
                self.cells[place] = Cell::Condition(inputs.iter().fold(u64::MAX, |all, &input| all & self.word(input)));
                continue;
            }
            if let Node::Graph(_, edges) = node {
                let present = budget.collect(edges.iter().map(|edge| self.word(edge.label)))?;
                self.cells[place] = self.searches[searched].run(&present, budget)?;
                searched += 1;
                continue;
            }
            let values = match (node, &self.cells[place]) {
                (Node::Fold(fold, terms), Cell::Number(_, Some(grid))) => self.sums(fold, terms, grid, budget)?,
                _ => {
                    let lanes = (0..LANES).map(|lane| {
                        let value = Lane(self, program, lane).evaluate(node);
                        budget.spend(node.size() * value.as_ref().map_or(1, Rational::cost)).map(|()| value)
                    });
                    lanes.collect::<Result<Vec<Value>>>()?
                }
            };
            match &mut self.cells[place] {
                Cell::Number(own, _) => *own = values,
                Cell::Condition(word) => {
                    *word =
                        values.iter().rev().fold(0, |word, value| word << 1 | u64::from(*value == Some(Rational::ONE)))
                }
            }
        }
        Ok(())
    }

    /// Each outcome in turn takes over from those before it, with its share of the weight so far.
    #[inline]
    fn draw(&mut self, variables: &Variables, variable: usize, draw: Draw) {
        let (outcomes, mut total) = (variables.outcomes_of(variable), variables.other(variable));
        for outcome in outcomes.clone() {
            let (p, before) = (variables.odds(Lit::variable(outcome)).0, total);
            total += p;
            self.outcomes[outcome] = match draw {
                _ if p == 0.0 => 0,
                _ if before == 0.0 => u64::MAX,
                Draw::ByProbability if p <= before => coins(p / total, &mut self.random),
                Draw::ByProbability => !coins(before / total, &mut self.random),
                Draw::Widely => (1 << (self.random.next_u64() % 63 + 1)) - 1,
            };
        }
        let mut taken = 0;
        for word in self.outcomes[outcomes].iter_mut().rev() {
            (*word, taken) = (*word & !taken, taken | *word);
        }
    }

    fn sums(&self, fold: Fold, terms: &[Term], grid: &Grid, budget: &Budget) -> Result<Vec<Value>> {
        let mut totals = [(0i128, 0i64); LANES];
        for (term, &multiple) in terms.iter().zip(&grid.multiples) {
            let mut present = self.word(term.when);
            budget.spend(1 + present.count_ones() as usize / 4)?;
            while present != 0 {
                let (sum, count) = &mut totals[present.trailing_zeros() as usize];
                (*sum, *count, present) = (*sum + multiple, *count + 1, present & (present - 1));
            }
        }
        budget.spend(8 * LANES)?;
        let value = |(sum, count): (i128, i64)| match fold {
            Fold::SqlSum | Fold::Avg if count == 0 => None,
            Fold::Avg => Some(&grid.value(sum) / &count.into()),
            _ => Some(grid.value(sum)),
        };
        Ok(totals.map(value).into())
    }
}

/// The values of a number in independent worlds where the evidence holds. One seed gives one sequence.
pub struct Samples {
    program: Program,
    worlds: Worlds,
    x: Number,
    evidence: Lit,
    /// The lanes that are still to be given.
    left: u64,
}

impl Samples {
    pub fn new(program: Program, x: Number, evidence: Lit, seed: u64, budget: &Budget) -> Result<Self> {
        let worlds = Worlds::new(&program, &[Edge::Number(x), Edge::Condition(evidence)], seed, budget)?;
        Ok(Self { program, worlds, x, evidence, left: 0 })
    }

    pub fn next(&mut self, budget: &Budget) -> Result<Value> {
        let mut batches = 0..MOST_REJECTED;
        while self.left == 0 {
            if batches.next().is_none() {
                return Err(Error::new(Kind::TooLarge, "the evidence is too unlikely to sample from, or impossible")
                    .with_hint("It held in none of a million worlds. Use distribution_of or quantile_of."));
            }
            self.worlds.advance(&self.program, Draw::ByProbability, budget)?;
            self.left = self.worlds.word(self.evidence);
        }
        let lane = self.left.trailing_zeros() as usize;
        self.left &= self.left - 1;
        Ok(Lane(&self.worlds, &self.program, lane).number(self.x).cloned())
    }
}
