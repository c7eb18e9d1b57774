//! Conditions as plain AND gates over the same outcomes. A threshold on a weighted sum becomes a decision diagram while
//! that is small, since its width is low; all other arithmetic is done on fractions of binary words.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use num_bigint::BigInt;
use num_traits::ToPrimitive;
use rustc_hash::FxHashMap;

use super::node::{Child, Edge, Fold, Node, Number, Operator, Relation, Term};
use super::normal::NormalForm;
use super::store::Program;
use super::walk::Walk;
use super::words::{Logic, Word};
use crate::budget::Budget;
use crate::error::Result;
use crate::formula::{Gates, Lit};
use crate::number::{Grid, Rational};

/// A diagram may have this many nodes for each term, or else this many in all.
const DIAGRAM_WIDTH: usize = 16;
const SMALL_DIAGRAM: usize = 1 << 16;

/// `scale * above / below`, where `scale` and `below` are positive.
#[derive(Clone)]
struct Fraction {
    scale: Rational,
    above: Word,
    below: Word,
}

impl Fraction {
    fn guarded(value: &Rational, when: Lit) -> Self {
        let scale = if value.is_zero() { Rational::ONE } else { value.abs() };
        Self { scale, above: Word::guarded(&(value.sign() as i8).into(), when), below: one() }
    }
}

fn one() -> Word {
    Word::constant(&1.into())
}

struct Lowering<'a> {
    logic: Logic<'a>,
    conditions: FxHashMap<usize, Lit>,
    numbers: FxHashMap<Number, Fraction>,
}

impl Program {
    /// Gates whose variables are this program's outcomes. Each of `roots` is renamed to the gate that equals it.
    pub fn lower(&mut self, roots: &mut [Lit], budget: &Budget) -> Result<Gates> {
        let edges: Vec<Edge> = roots.iter().copied().map(Edge::Condition).collect();
        let form = NormalForm::without_graphs(self, &edges, budget)?;
        roots.iter_mut().for_each(|root| *root = form.condition(*root));
        let mut walk = Walk::default();
        let order = walk.nodes(self, roots.iter().filter_map(|&root| Child::of_condition(root)), budget)?;
        let (conditions, numbers) = Default::default();
        let mut lowering = Lowering { logic: Logic { program: self, budget }, conditions, numbers };
        order.into_iter().try_for_each(|index| lowering.convert(index as usize))?;
        roots.iter_mut().for_each(|root| *root = lowering.condition(*root));
        self.gates(roots, &mut walk, budget)
    }

    /// As [`Self::lower`], for conditions that have only AND gates already.
    pub fn gates(&self, roots: &mut [Lit], walk: &mut Walk, budget: &Budget) -> Result<Gates> {
        let order = walk.nodes(self, roots.iter().filter_map(|&root| Child::of_condition(root)), budget)?;
        let renamed = |lit: Lit| match lit.is_gate() {
            true => Lit::gate(walk.place(lit.index())).negated_if(lit.is_negated()),
            false => lit,
        };
        let mut gates = Gates::default();
        for index in order {
            let Node::And(inputs) = self.node(index as usize) else { unreachable!("the conditions are Boolean") };
            gates.reserve(1, inputs.len(), budget)?;
            gates.push(inputs.iter().map(|&input| renamed(input)));
        }
        roots.iter_mut().for_each(|root| *root = renamed(*root));
        Ok(gates)
    }
}

impl Lowering<'_> {
    fn condition(&self, lit: Lit) -> Lit {
        if lit.is_gate() { self.conditions[&lit.index()].negated_if(lit.is_negated()) } else { lit }
    }

    fn terms(&self, terms: &[Term]) -> Result<Vec<Term>> {
        self.logic.budget.collect(terms.iter().map(|term| Term { when: self.condition(term.when), ..*term }))
    }

    /// A weighted sum gets its adders only when something needs them.
    fn number(&mut self, number: Number) -> Result<Fraction> {
        if let Some(known) = self.numbers.get(&number) {
            return Ok(known.clone());
        }
        let Some(terms) = self.logic.program.weighted_sum(number) else {
            return Ok(Fraction::guarded(self.logic.program.value(number).unwrap_or(&Rational::ZERO), Lit::TRUE));
        };
        let sum = self.sum(&self.terms(terms)?)?;
        self.numbers.insert(number, sum.clone());
        Ok(sum)
    }

    fn convert(&mut self, index: usize) -> Result<()> {
        let budget = self.logic.budget;
        let fraction = match self.logic.program.node(index) {
            Node::And(inputs) => {
                let inputs = budget.collect(inputs.iter().map(|&input| self.condition(input)))?;
                self.conditions.insert(index, self.logic.program.and(inputs, budget)?);
                return Ok(());
            }
            Node::Compare(x, relation, y) => {
                let holds = self.compare(x, relation, y)?;
                self.conditions.insert(index, holds);
                return Ok(());
            }
            _ if self.logic.program.weighted_sum(Number::of_node(index)).is_some() => return Ok(()),
            Node::Fold(Fold::Sum, terms) => self.sum(&self.terms(terms)?)?,
            Node::Fold(fold @ (Fold::Min | Fold::Max), terms) => self.extreme(fold, &self.terms(terms)?)?,
            Node::Arithmetic(x, operator @ (Operator::Multiply | Operator::Divide), y) => {
                let (x, mut y) = (self.number(x)?, self.number(y)?);
                if operator == Operator::Divide {
                    y = self.reciprocal(&y)?;
                }
                let (above, below) =
                    (self.logic.multiply(&x.above, &y.above)?, self.logic.multiply(&x.below, &y.below)?);
                Fraction { scale: &x.scale * &y.scale, above, below }
            }
            Node::Trunc(x) => {
                let x = self.number(x)?;
                let (above, below) = x.scale.to_big().into_raw();
                let (above, below) = (self.times(&x.above, &above)?, self.times(&x.below, &below)?);
                Fraction { scale: Rational::ONE, above: self.logic.divide(&above, &below)?, below: one() }
            }
            Node::Case(when, x, y) => {
                let sides = [self.number(x)?, self.number(y)?];
                self.select(self.condition(when), sides)?
            }
            _ => unreachable!("the normal form has no other node"),
        };
        self.numbers.insert(Number::of_node(index), fraction);
        Ok(())
    }

    fn times(&mut self, word: &Word, factor: &BigInt) -> Result<Word> {
        self.logic.multiply(word, &Word::constant(factor))
    }

    fn reciprocal(&mut self, x: &Fraction) -> Result<Fraction> {
        let sign = x.above.is_negative();
        let (above, below) = (self.logic.negated_if(sign, &x.below)?, self.logic.negated_if(sign, &x.above)?);
        Ok(Fraction { scale: &Rational::ONE / &x.scale, above, below })
    }

    fn on_one_scale(&mut self, sides: [Fraction; 2]) -> Result<[Fraction; 2]> {
        let scale = sides[0].scale.gcd(&sides[1].scale);
        let [x, y] = sides.map(|x| -> Result<Fraction> {
            let above = self.times(&x.above, &(&x.scale / &scale).to_big().to_integer())?;
            Ok(Fraction { scale: scale.clone(), above, below: x.below })
        });
        Ok([x?, y?])
    }

    fn on_one_denominator(&mut self, sides: [Fraction; 2]) -> Result<[Fraction; 2]> {
        let [mut x, mut y] = self.on_one_scale(sides)?;
        if x.below != y.below {
            (x.above, y.above) = (self.logic.multiply(&x.above, &y.below)?, self.logic.multiply(&y.above, &x.below)?);
            x.below = self.logic.multiply(&x.below, &y.below)?;
            y.below = x.below.clone();
        }
        Ok([x, y])
    }

    fn select(&mut self, when: Lit, sides: [Fraction; 2]) -> Result<Fraction> {
        let [x, y] = self.on_one_scale(sides)?;
        let above = self.logic.select_word(when, &x.above, &y.above)?;
        Ok(Fraction { scale: x.scale, above, below: self.logic.select_word(when, &x.below, &y.below)? })
    }

    /// A word with the sign of the first less the second.
    fn difference(&mut self, sides: [Fraction; 2]) -> Result<Word> {
        let [x, y] = self.on_one_denominator(sides)?;
        self.logic.subtract(&x.above, &y.above)
    }

    fn sum(&mut self, terms: &[Term]) -> Result<Fraction> {
        let program = &*self.logic.program;
        let (mut scale, mut words) = (Rational::ZERO, Vec::new());
        for weight in program.weights(terms) {
            self.logic.budget.spend(scale.cost())?;
            scale = scale.gcd(weight);
        }
        scale = if scale.is_zero() { Rational::ONE } else { scale };
        for (when, weight) in terms.iter().filter_map(|term| Some((term.when, program.value(term.value)?))) {
            self.logic.budget.spend(16 * scale.cost())?;
            words.push(Word::guarded(&(weight / &scale).to_big().to_integer(), when));
        }
        let mut parts = vec![Fraction { scale, above: self.logic.sum(words)?, below: one() }];
        for term in terms.iter().filter(|term| term.value.node().is_some()) {
            let value = self.number(term.value)?;
            let absent = Fraction { scale: value.scale.clone(), ..Fraction::guarded(&Rational::ZERO, Lit::TRUE) };
            parts.push(self.select(term.when, [value, absent])?);
        }
        let mut parts = std::collections::VecDeque::from(parts);
        loop {
            let first = parts.pop_front().expect("two parts leave one");
            let Some(second) = parts.pop_front() else { return Ok(first) };
            let [x, y] = self.on_one_denominator([first, second])?;
            parts.push_back(Fraction { above: self.logic.add(&x.above, &y.above)?, ..x });
        }
    }

    fn extreme(&mut self, fold: Fold, terms: &[Term]) -> Result<Fraction> {
        let (mut best, mut has_any) = (self.number(terms[0].value)?, terms[0].when);
        for term in &terms[1..] {
            let value = self.number(term.value)?;
            let sides = if fold == Fold::Max { [best.clone(), value.clone()] } else { [value.clone(), best.clone()] };
            let is_better = self.difference(sides)?.is_negative();
            let would_win = self.logic.or(!has_any, is_better)?;
            let wins = self.logic.and(term.when, would_win)?;
            (best, has_any) = (self.select(wins, [value, best])?, self.logic.or(has_any, term.when)?);
        }
        Ok(best)
    }

    fn compare(&mut self, x: Number, relation: Relation, y: Number) -> Result<Lit> {
        let (reaches, passes) = match self.diagrams(x, y)? {
            Some(both) => both,
            None => {
                let sides = [self.number(x)?, self.number(y)?];
                let difference = self.difference(sides)?;
                let (reaches, is_equal) = (!difference.is_negative(), self.logic.is_zero(&difference)?);
                (reaches, self.logic.and(reaches, !is_equal)?)
            }
        };
        let [less, equal, greater] = [Ordering::Less, Ordering::Equal, Ordering::Greater].map(|it| relation.admits(it));
        let holds = match () {
            () if less == equal => passes,
            () if equal == greater => reaches,
            () => self.logic.or(!reaches, passes)?,
        };
        Ok(holds.negated_if(!greater))
    }

    /// The conditions that a weighted sum reaches a constant, and that it passes it.
    fn diagrams(&mut self, x: Number, y: Number) -> Result<Option<(Lit, Lit)>> {
        let program = &*self.logic.program;
        let Some((terms, bound)) = program.weighted_sum(x).zip(program.value(y)) else { return Ok(None) };
        let Some(grid) = Grid::of(program.weights(terms), self.logic.budget)? else { return Ok(None) };
        let bound = bound / &grid.unit;
        let whole = |value: Rational| value.to_big().to_integer().to_i128().filter(|it| it.unsigned_abs() < 1 << 120);
        let Some((reach, floor)) = whole(bound.ceil()).zip(whole(bound.floor())) else { return Ok(None) };
        // A negative weight is a positive one on the negated condition, and a higher bound.
        let shift: i128 = grid.multiples.iter().map(|&weight| (-weight).max(0)).sum();
        let signed = terms.iter().zip(&grid.multiples);
        let rows = signed.map(|(term, &weight)| (self.condition(term.when).negated_if(weight < 0), weight.abs()));
        let mut diagram = Diagram::new(self.logic.budget.collect(rows)?);
        let Some(reaches) = diagram.at_least(reach + shift, &mut self.logic)? else { return Ok(None) };
        Ok(diagram.at_least(floor + 1 + shift, &mut self.logic)?.map(|passes| (reaches, passes)))
    }
}

/// The reduced diagrams of "the rows from here on weigh at least so much".
struct Diagram {
    rows: Vec<(Lit, i128)>,
    /// For each level, by its upper end: the lower end of an interval of bounds that all have one condition, and that.
    levels: Vec<BTreeMap<i128, (i128, Lit)>>,
    /// The weight of the rows from each level on.
    left: Vec<i128>,
    room: usize,
}

/// Far enough from the ends of the type that any weight can be added.
const FAR: i128 = i128::MAX / 2;

impl Diagram {
    fn new(rows: Vec<(Lit, i128)>) -> Self {
        let mut left = vec![0; rows.len() + 1];
        (0..rows.len()).rev().for_each(|level| left[level] = left[level + 1] + rows[level].1);
        let room = SMALL_DIAGRAM.max(DIAGRAM_WIDTH * rows.len());
        Self { levels: vec![BTreeMap::new(); rows.len()], rows, left, room }
    }

    fn find(&self, level: usize, bound: i128) -> Option<(i128, i128, Lit)> {
        match bound {
            ..=0 => Some((-FAR, 0, Lit::TRUE)),
            _ if bound > self.left[level] => Some((self.left[level] + 1, FAR, Lit::FALSE)),
            _ => {
                let (&high, &(low, condition)) = self.levels[level].range(bound..).next()?;
                (low <= bound).then_some((low, high, condition))
            }
        }
    }

    fn at_least(&mut self, bound: i128, logic: &mut Logic) -> Result<Option<Lit>> {
        let mut path = Vec::from_iter(self.find(0, bound).is_none().then_some((0, bound)));
        while let Some(&(level, bound)) = path.last() {
            logic.budget.spend(16)?;
            let (when, weight) = self.rows[level];
            match (self.find(level + 1, bound), self.find(level + 1, bound - weight)) {
                _ if self.room == 0 => return Ok(None),
                (None, _) => path.push((level + 1, bound)),
                (_, None) => path.push((level + 1, bound - weight)),
                (Some(without), Some(with)) => {
                    // What is enough without the row is enough with it, so the gates can be monotone.
                    let by_it = if with.2 == without.2 { Lit::FALSE } else { logic.and(when, with.2)? };
                    let (low, high) = (without.0.max(with.0 + weight), without.1.min(with.1 + weight));
                    self.levels[level].insert(high, (low, logic.or(without.2, by_it)?));
                    self.room -= 1;
                    path.pop();
                }
            }
        }
        Ok(self.find(0, bound).map(|found| found.2))
    }
}
