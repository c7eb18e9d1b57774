//! Evaluates a program in 64 random worlds at once. A condition is a word, with a bit for each world.

use super::outcomes::{Draw, Outcomes};
use crate::budget::Budget;
use crate::error::{Error, Kind, Result};
use crate::formula::Lit;
use crate::graph::{self, Graph, Property, lanes};
use crate::number::{Grid, Rational};
use crate::program::{Child, Edge, Fold, Node, Number, Program, Term, Value, Values, Walk};

const LANES: usize = 64;

/// Rejection gives up after this many batches in a row without a world where the evidence holds.
const MOST_REJECTED: usize = 1 << 14;

enum Cell {
    Condition(u64),
    /// A gate over outcomes that only paths ask about. It is evaluated when they do.
    Deferred,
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

    fn run(&mut self, edges: usize, mut present: impl FnMut(usize) -> u64, budget: &Budget) -> Result<Cell> {
        Ok(match self {
            Self::Path(paths, target) => Cell::Condition(paths.reach(0, *target, present, budget)?),
            Self::Connected(components) => {
                Cell::Condition(components.connected(&budget.collect((0..edges).map(&mut present))?, budget)?)
            }
            Self::Components(components) => {
                let counts = components.count(&budget.collect((0..edges).map(&mut present))?, budget)?;
                Cell::Number(counts.map(|count| Some(Rational::integer(count.into()))).into(), None)
            }
        })
    }
}

/// What only the edges of paths depend on. A search for a path asks about few of its edges, so the rest is never drawn.
struct Deferred {
    variables: Vec<bool>,
    /// By their places in the walk.
    nodes: Vec<bool>,
}

impl Deferred {
    fn new(program: &Program, roots: &[Edge], walk: &Walk, order: &[u32], budget: &Budget) -> Result<Self> {
        let is_path = |node: Node| matches!(node, Node::Graph(Property::Path(_), _));
        let is_flat = |node: Node| matches!(node, Node::And(inputs) if inputs.iter().all(|it| it.is_variable()));
        let has_paths = order.iter().any(|&index| is_path(program.node(index as usize)));
        let nodes = budget.collect(order.iter().map(|&index| is_flat(program.node(index as usize))))?;
        let mut this = Self { variables: budget.filled(program.variables.len(), has_paths)?, nodes };
        let need = |this: &mut Self, child| match child {
            Child::Outcome(outcome) => this.variables[program.variables.variable_of(outcome)] = false,
            Child::Node(index) => this.nodes[walk.place(index)] = false,
        };
        roots.iter().filter_map(|root| root.child()).for_each(|root| need(&mut this, root));
        for (place, &index) in order.iter().enumerate().rev() {
            let node = program.node(index as usize);
            budget.spend(node.size())?;
            if !is_path(node) && !this.nodes[place] {
                node.for_each_child(|child| need(&mut this, child));
            }
        }
        Ok(this)
    }
}

pub struct Worlds {
    walk: Walk,
    /// The nodes that are not deferred, children first.
    order: Vec<u32>,
    cells: Vec<Cell>,
    /// In the order of their nodes.
    searches: Vec<Search>,
    outcomes: Outcomes,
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
        let mut order = walk.nodes(program, roots.iter().filter_map(|root| root.child()), budget)?;
        let deferred = Deferred::new(program, roots, &walk, &order, budget)?;
        budget.grow(&mut cells, order.len())?;
        for &index in &order {
            if let Node::Graph(property, edges) = program.node(index as usize) {
                budget.grow(&mut searches, 1)?;
                searches.push(Search::new(property, edges, budget)?);
            }
            cells.push(match program.node(index as usize) {
                _ if deferred.nodes[cells.len()] => Cell::Deferred,
                node if node.is_condition() => Cell::Condition(0),
                Node::Fold(Fold::Sum | Fold::SqlSum | Fold::Avg, terms)
                    if terms.iter().all(|it| it.value.node().is_none()) =>
                {
                    Cell::Number(Vec::new(), Grid::of(program.weights(terms), budget)?)
                }
                _ => Cell::Number(Vec::new(), None),
            });
        }
        order.retain(|&index| !deferred.nodes[walk.place(index as usize)]);
        let outcomes = Outcomes::new(&program.variables, &deferred.variables, seed, budget)?;
        Ok(Self { walk, order, cells, searches, outcomes })
    }

    /// The worlds in which a condition holds. It must be a root, or an input of a node that is not a path.
    #[inline]
    pub fn word(&self, condition: Lit) -> u64 {
        let word = match Child::of_condition(condition) {
            None => u64::MAX,
            Some(Child::Outcome(outcome)) => self.outcomes.word(outcome),
            Some(Child::Node(index)) => match self.cells[self.walk.place(index)] {
                Cell::Condition(word) => word,
                _ => unreachable!("it is a condition, and is not deferred"),
            },
        };
        if condition.is_negated() { !word } else { word }
    }

    /// The same for the label of an edge, which may be deferred.
    #[inline]
    fn demand(&mut self, program: &Program, label: Lit) -> u64 {
        match Child::of_condition(label) {
            Some(Child::Outcome(_)) => self.outcomes.demand(&program.variables, label),
            Some(Child::Node(index)) if matches!(self.cells[self.walk.place(index)], Cell::Deferred) => {
                let gate = label.positive();
                let inputs = program.conjuncts(&gate).iter();
                let word = inputs.fold(u64::MAX, |all, &input| all & self.outcomes.demand(&program.variables, input));
                if label.is_negated() { !word } else { word }
            }
            _ => self.word(label),
        }
    }

    /// Moves on to 64 new worlds.
    pub fn advance(&mut self, program: &Program, draw: Draw, budget: &Budget) -> Result<()> {
        self.outcomes.advance(&program.variables, draw, budget)?;
        self.evaluate(program, budget)
    }

    /// Moves on to 64 given worlds: `outcomes` has those in which each outcome holds.
    pub fn assign(&mut self, program: &Program, outcomes: &[u64], budget: &Budget) -> Result<()> {
        self.outcomes.assign(outcomes);
        self.evaluate(program, budget)
    }

    fn evaluate(&mut self, program: &Program, budget: &Budget) -> Result<()> {
        let mut searched = 0;
        for turn in 0..self.order.len() {
            let index = self.order[turn] as usize;
            let (node, place) = (program.node(index), self.walk.place(index));
            if let Node::And(inputs) = node {
                budget.spend(inputs.len())?;
                self.cells[place] = Cell::Condition(inputs.iter().fold(u64::MAX, |all, &input| all & self.word(input)));
                continue;
            }
            if let Node::Graph(_, edges) = node {
                let mut searches = std::mem::take(&mut self.searches);
                let cell = searches[searched].run(edges.len(), |edge| self.demand(program, edges[edge].label), budget);
                self.searches = searches;
                self.cells[place] = cell?;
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
                Cell::Deferred => unreachable!("it is not in the order"),
                Cell::Condition(word) => {
                    *word =
                        values.iter().rev().fold(0, |word, value| word << 1 | u64::from(*value == Some(Rational::ONE)))
                }
            }
        }
        Ok(())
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
