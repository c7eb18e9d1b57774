//! The normal form that the solvers work on. A number becomes a condition for being defined, and a value that matters
//! only where that holds. So NULL has no bearing on any result, and all linear arithmetic can be folded into one sum.
//!
//! What is left is `And`, `Compare`, the folds `Sum`, `Min` and `Max`, products, quotients, `Trunc`, `Case` and
//! `Graph`.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::node::{Child, Edge, Fold, Node, Number, Operator, Relation, Term};
use super::store::Program;
use super::threshold::Thresholds;
use super::walk::Walk;
use crate::budget::Budget;
use crate::collections::sort_by_key;
use crate::error::Result;
use crate::formula::Lit;
use crate::graph::Graph;
use crate::number::Rational;

/// A number with more comparisons than this stays whole, since each would otherwise get a copy of its terms.
const MOST_COPIES: u32 = 4;

#[derive(Clone, Copy, Debug)]
pub struct Normal {
    pub defined: Lit,
    pub value: Number,
}

/// The normal forms of some roots.
pub struct NormalForm<'a> {
    program: &'a mut Program,
    budget: &'a Budget<'a>,
    walk: Walk,
    /// By place in the walk. A condition is in `defined`; a value's linear part may not yet be flat.
    done: Vec<Normal>,
    flat: FxHashMap<Number, Number>,
    whole: FxHashSet<Number>,
    thresholds: Thresholds,
    graphs: Graphs,
}

#[derive(Clone, Copy, PartialEq)]
enum Graphs {
    Kept,
    AsGates,
}

/// `constant + Σ terms`.
struct Linear {
    constant: Rational,
    terms: Vec<Term>,
}

impl<'a> NormalForm<'a> {
    pub fn new(program: &'a mut Program, roots: &[Edge], budget: &'a Budget<'a>) -> Result<Self> {
        Self::with(Graphs::Kept, program, roots, budget)
    }

    pub fn without_graphs(program: &'a mut Program, roots: &[Edge], budget: &'a Budget<'a>) -> Result<Self> {
        Self::with(Graphs::AsGates, program, roots, budget)
    }

    fn with(graphs: Graphs, program: &'a mut Program, roots: &[Edge], budget: &'a Budget<'a>) -> Result<Self> {
        let mut walk = Walk::default();
        let order = walk.nodes(program, roots.iter().filter_map(|root| root.child()), budget)?;
        let mut comparisons = budget.filled(order.len(), 0u32)?;
        for &index in &order {
            if let Node::Compare(x, _, y) = program.node(index as usize) {
                [x, y].iter().filter_map(|side| side.node()).for_each(|side| comparisons[walk.place(side)] += 1);
            }
        }
        let (flat, whole, thresholds) = Default::default();
        let mut this = Self { program, budget, walk, done: Vec::new(), flat, whole, thresholds, graphs };
        budget.grow(&mut this.done, order.len())?;
        for (&index, comparisons) in order.iter().zip(comparisons) {
            let mut normal = this.convert(index as usize)?;
            if comparisons > MOST_COPIES {
                normal.value = this.flattened(normal.value)?;
                this.whole.insert(normal.value);
            }
            this.done.push(normal);
        }
        this.whole.clear();
        Ok(this)
    }

    #[inline]
    pub fn condition(&self, condition: Lit) -> Lit {
        match condition.is_gate() {
            true => self.done[self.walk.place(condition.index())].defined.negated_if(condition.is_negated()),
            false => condition,
        }
    }

    pub fn number(&mut self, number: Number) -> Result<Normal> {
        let Normal { defined, value } = self.unflattened(number);
        Ok(Normal { defined, value: self.flattened(value)? })
    }

    #[inline]
    fn unflattened(&self, number: Number) -> Normal {
        match number.node() {
            Some(index) => self.done[self.walk.place(index)],
            None if number == Number::NULL => Normal { defined: Lit::FALSE, value: Number::ZERO },
            None => Normal { defined: Lit::TRUE, value: number },
        }
    }

    fn convert(&mut self, index: usize) -> Result<Normal> {
        let budget = self.budget;
        let condition = |defined| Normal { defined, value: Number::NULL };
        let normal = match self.program.node(index) {
            Node::And(inputs) if inputs.iter().all(|&input| self.condition(input) == input) => {
                return Ok(condition(Lit::gate(index)));
            }
            Node::And(inputs) => {
                let inputs = budget.collect(inputs.iter().map(|&input| self.condition(input)))?;
                return Ok(condition(self.program.and(inputs, budget)?));
            }
            Node::Graph(..) => match self.graph(index)? {
                Edge::Condition(holds) => return Ok(condition(holds)),
                Edge::Number(value) => Normal { defined: Lit::TRUE, value },
            },
            Node::IsNull(x) => return Ok(condition(!self.unflattened(x).defined)),
            Node::Compare(x, relation, y) => {
                let (x, y) = (self.unflattened(x), self.unflattened(y));
                let holds = self.compare(x.value, relation, y.value, Rewrite::Fully)?;
                return Ok(condition(self.program.and([x.defined, y.defined, holds], budget)?));
            }
            Node::Fold(Fold::Sum, terms) if terms.iter().all(|it| !it.when.is_gate() && it.value.node().is_none()) => {
                Normal { defined: Lit::TRUE, value: Number::of_node(index) }
            }
            Node::Fold(fold, terms) => self.fold(fold, budget.collect(terms.iter().copied())?)?,
            Node::Arithmetic(x, operator, y) => self.arithmetic(self.unflattened(x), operator, self.unflattened(y))?,
            Node::Trunc(x) => {
                let x = self.number(x)?;
                Normal { defined: x.defined, value: self.program.trunc(x.value, budget)? }
            }
            Node::Case(when, x, y) => {
                let (x, y) = (self.number(x)?, self.number(y)?);
                self.case(self.condition(when), x, y)?
            }
            Node::Coalesce(x, Number::ZERO) if matches!(self.program.node_of(x), Some(Node::Fold(Fold::SqlSum, _))) => {
                Normal { defined: Lit::TRUE, ..self.unflattened(x) }
            }
            Node::Coalesce(x, y) => {
                let (x, y) = (self.number(x)?, self.number(y)?);
                self.case(x.defined, Normal { defined: Lit::TRUE, ..x }, y)?
            }
        };
        let is_null = normal.defined == Lit::FALSE || normal.value == Number::NULL;
        Ok(if is_null { self.unflattened(Number::NULL) } else { normal })
    }

    fn graph(&mut self, index: usize) -> Result<Edge> {
        let Node::Graph(property, edges) = self.program.node(index) else { unreachable!("it is a graph") };
        let graph = Graph::of(self.budget.collect(edges.iter().map(|edge| edge.with(self.condition(edge.label))))?);
        match self.graphs {
            Graphs::AsGates => self.program.without_graph(property, &graph, self.budget),
            Graphs::Kept if graph.edges == edges => Ok(self.program.edge_to(Child::Node(index))),
            Graphs::Kept => self.program.graph(property, &graph, self.budget),
        }
    }

    fn case(&mut self, when: Lit, x: Normal, y: Normal) -> Result<Normal> {
        let (program, budget) = (&mut *self.program, self.budget);
        let ways = [program.and([when, x.defined], budget)?, program.and([!when, y.defined], budget)?];
        let defined = if x.defined == y.defined { x.defined } else { program.or(ways, budget)? };
        let value = match (x.defined, y.defined) {
            (_, Lit::FALSE) => x.value,
            (Lit::FALSE, _) => y.value,
            _ => program.case(when, x.value, y.value, budget)?,
        };
        Ok(Normal { defined, value })
    }

    fn fold(&mut self, fold: Fold, mut terms: Vec<Term>) -> Result<Normal> {
        let budget = self.budget;
        for term in &mut terms {
            budget.spend(1)?;
            term.when = self.condition(term.when);
            if term.value.node().is_some() {
                let Normal { defined, value } = self.number(term.value)?;
                *term = Term { when: self.program.and([term.when, defined], budget)?, value };
            }
        }
        let defined = match fold {
            Fold::Sum => Lit::TRUE,
            _ => self.program.or(terms.iter().map(|term| term.when), budget)?,
        };
        let value = match fold {
            Fold::Min | Fold::Max => self.program.fold(fold, terms, budget)?,
            Fold::Sum | Fold::SqlSum => self.program.fold(Fold::Sum, terms, budget)?,
            Fold::Avg => {
                let ones = budget.collect(terms.iter().map(|term| Term { value: Number::ONE, ..*term }))?;
                let (sum, count) =
                    (self.program.fold(Fold::Sum, terms, budget)?, self.program.fold(Fold::Sum, ones, budget)?);
                self.quotient(sum, count)?
            }
        };
        Ok(Normal { defined, value })
    }

    fn arithmetic(&mut self, x: Normal, operator: Operator, y: Normal) -> Result<Normal> {
        let (budget, mut is_nonzero) = (self.budget, Lit::TRUE);
        let value = match operator {
            Operator::Add | Operator::Subtract => {
                let sign = if operator == Operator::Add { 1 } else { -1 };
                let sides = [x.value, self.scaled(y.value, &sign.into())?];
                self.program.fold(Fold::Sum, sides.map(|value| Term { when: Lit::TRUE, value }).into(), budget)?
            }
            Operator::Multiply => match (self.program.value(x.value).cloned(), self.program.value(y.value).cloned()) {
                (Some(factor), _) => self.scaled(y.value, &factor)?,
                (_, Some(factor)) => self.scaled(x.value, &factor)?,
                _ => {
                    let (x, y) = (self.flattened(x.value)?, self.flattened(y.value)?);
                    self.program.arithmetic(x, operator, y, budget)?
                }
            },
            Operator::Divide => {
                is_nonzero = self.compare(y.value, Relation::NotEqual, Number::ZERO, Rewrite::SumsOnly)?;
                self.quotient(x.value, y.value)?
            }
        };
        Ok(Normal { defined: self.program.and([x.defined, y.defined, is_nonzero], budget)?, value })
    }

    fn quotient(&mut self, x: Number, y: Number) -> Result<Number> {
        let y = self.flattened(y)?;
        match self.program.value(y) {
            Some(divisor) if divisor.is_zero() => Ok(Number::NULL),
            Some(divisor) => self.scaled(x, &(&Rational::ONE / divisor)),
            None => {
                let x = self.flattened(x)?;
                self.program.arithmetic(x, Operator::Divide, y, self.budget)
            }
        }
    }

    #[inline]
    fn scaled(&mut self, x: Number, factor: &Rational) -> Result<Number> {
        match self.program.value(x) {
            _ if *factor == Rational::ONE => Ok(x),
            _ if factor.is_zero() => Ok(Number::ZERO),
            Some(value) => self.program.constant(value * factor, self.budget),
            None => {
                let factor = self.program.constant(factor.clone(), self.budget)?;
                self.program.arithmetic(x, Operator::Multiply, factor, self.budget)
            }
        }
    }

    /// A number as a factor times the rest.
    fn factored(&self, x: Number) -> (Rational, Number) {
        match self.program.node_of(x) {
            Some(Node::Arithmetic(rest, Operator::Multiply, factor)) if factor.node().is_none() => {
                self.program.value(factor).map_or((Rational::ONE, x), |factor| (factor.clone(), rest))
            }
            _ => (Rational::ONE, x),
        }
    }

    /// Whether it is a weighted sum with no certain term and no repeated condition.
    fn is_flat(&self, x: Number) -> bool {
        self.program.weighted_sum(x).is_some_and(|terms| {
            terms.is_sorted_by(|a, b| a.when < b.when) && terms.last().is_some_and(|last| last.when != Lit::TRUE)
        })
    }

    fn flattened(&mut self, x: Number) -> Result<Number> {
        if let Some(known) = if x.node().is_none() { Some(x) } else { self.flat.get(&x).copied() } {
            return Ok(known);
        }
        let flat = if self.is_flat(x) {
            x
        } else {
            let Linear { constant, mut terms } = self.linear([(Rational::ONE, x)])?;
            if !constant.is_zero() {
                terms.push(Term { when: Lit::TRUE, value: self.program.constant(constant, self.budget)? });
            }
            self.sum(terms)?
        };
        self.flat.insert(x, flat);
        Ok(flat)
    }

    fn sum(&mut self, terms: Vec<Term>) -> Result<Number> {
        match terms[..] {
            [Term { when: Lit::TRUE, value }] => Ok(value),
            _ => self.program.fold(Fold::Sum, terms, self.budget),
        }
    }

    /// Multiplies out a combination. Parents go first, so each node is opened once, with its whole coefficient.
    fn linear<const N: usize>(&mut self, parts: [(Rational, Number); N]) -> Result<Linear> {
        let (mut pending, mut terms) = (BTreeMap::<Number, Rational>::new(), Vec::new());
        let add = |pending: &mut BTreeMap<Number, Rational>, x, more: &Rational| {
            let coefficient = pending.entry(x).or_default();
            *coefficient = &*coefficient + more;
        };
        parts.iter().for_each(|(coefficient, x)| add(&mut pending, *x, coefficient));
        let mut constant = Rational::ZERO;
        while let Some((x, coefficient)) = pending.pop_last() {
            self.budget.spend(16 + coefficient.cost())?;
            let (factor, rest) = self.factored(x);
            match self.program.node_of(x) {
                _ if coefficient.is_zero() => {}
                None => {
                    constant = self.program.value(x).map_or(constant.clone(), |it| &constant + &(it * &coefficient))
                }
                Some(_) if rest != x && !self.whole.contains(&x) => add(&mut pending, rest, &(&coefficient * &factor)),
                Some(Node::Fold(Fold::Sum, own)) if !self.whole.contains(&x) => {
                    self.budget.grow(&mut terms, own.len())?;
                    for term in self.budget.collect(own.iter().copied())? {
                        self.budget.spend(coefficient.cost())?;
                        match term.when {
                            Lit::TRUE => add(&mut pending, term.value, &coefficient),
                            when => terms.push(Term { when, value: self.scaled(term.value, &coefficient)? }),
                        }
                    }
                }
                Some(_) => terms.push(Term { when: Lit::TRUE, value: self.scaled(x, &coefficient)? }),
            }
        }
        Ok(Linear { constant, terms: self.merged(terms)? })
    }

    /// Adds up the constant weights of each condition.
    fn merged(&mut self, mut terms: Vec<Term>) -> Result<Vec<Term>> {
        sort_by_key(&mut terms, Term::key, self.budget)?;
        let mut kept = 0usize;
        for next in 0..terms.len() {
            let term = terms[next];
            let last = kept.checked_sub(1).map(|last| terms[last]).filter(|last| last.when == term.when);
            match last.and_then(|last| self.program.value(last.value).zip(self.program.value(term.value))) {
                Some((x, y)) => {
                    self.budget.spend(x.cost())?;
                    terms[kept - 1].value = self.program.constant(x + y, self.budget)?;
                }
                None => (terms[kept], kept) = (term, kept + 1),
            }
        }
        terms.truncate(kept);
        terms.retain(|term| term.value != Number::ZERO);
        Ok(terms)
    }

    fn compare(&mut self, x: Number, relation: Relation, y: Number, rewrite: Rewrite) -> Result<Lit> {
        if y.node().is_none() && (self.whole.contains(&x) || self.is_flat(x)) {
            return self.thresholds.compare(self.program, (x, relation, y), self.budget);
        }
        let difference = self.linear([(Rational::ONE, x), (Rational::integer(-1), y)])?;
        self.compare_with_zero(difference, relation, rewrite)
    }

    fn compare_with_zero(&mut self, linear: Linear, mut relation: Relation, rewrite: Rewrite) -> Result<Lit> {
        let budget = self.budget;
        let (mut x, mut bound) = (self.sum(linear.terms)?, -&linear.constant);
        let (factor, rest) = self.factored(x);
        if !factor.is_zero() {
            (x, bound) = (rest, &bound / &factor);
            relation = if factor.sign().is_lt() { relation.converse() } else { relation };
        }
        match self.program.node_of(x).filter(|_| rewrite == Rewrite::Fully && !self.whole.contains(&x)) {
            Some(Node::Arithmetic(dividend, Operator::Divide, divisor)) if self.is_never_negative(divisor) => {
                let cleared = self.linear([(Rational::ONE, dividend), (-&bound, divisor)])?;
                self.compare_with_zero(cleared, relation, Rewrite::SumsOnly)
            }
            Some(Node::Fold(fold @ (Fold::Min | Fold::Max), terms))
                if terms.iter().all(|it| it.value.node().is_none()) =>
            {
                let terms = budget.collect(terms.iter().copied())?;
                self.compare_extreme(fold, &terms, relation, &bound)
            }
            _ => {
                let bound = self.program.constant(bound, budget)?;
                self.thresholds.compare(self.program, (x, relation, bound), budget)
            }
        }
    }

    fn is_never_negative(&self, x: Number) -> bool {
        let terms = self.program.weighted_sum(x);
        terms.is_some_and(|terms| self.program.weights(terms).all(|weight| weight.sign().is_ge()))
    }

    /// A maximum passes a bound if some term does, and is at it if none does but one reaches it.
    fn compare_extreme(&mut self, fold: Fold, terms: &[Term], relation: Relation, bound: &Rational) -> Result<Lit> {
        use std::cmp::Ordering::{Equal, Greater, Less};
        let (beyond, budget) = (if fold == Fold::Max { Greater } else { Less }, self.budget);
        let mut some = |orders: &[std::cmp::Ordering]| {
            let is_there =
                |term: &&Term| self.program.value(term.value).is_some_and(|it| orders.contains(&it.cmp(bound)));
            let whens = budget.collect(terms.iter().filter(is_there).map(|term| term.when))?;
            self.program.or(whens, budget)
        };
        let [if_beyond, if_at, if_short] = [beyond, Equal, beyond.reverse()].map(|order| relation.admits(order));
        Ok(if if_at == if_short {
            some(&[beyond])?.negated_if(!if_beyond)
        } else if if_at == if_beyond {
            some(&[beyond, Equal])?.negated_if(!if_beyond)
        } else {
            let at = [!some(&[beyond])?, some(&[Equal])?];
            self.program.and(at, budget)?.negated_if(!if_at)
        })
    }
}

/// Clearing a divisor leaves a comparison that is not rewritten again, which bounds the recursion.
#[derive(Clone, Copy, PartialEq)]
enum Rewrite {
    Fully,
    SumsOnly,
}

impl Program {
    /// The normal forms of some conditions.
    pub fn normalise<const N: usize>(&mut self, conditions: [Lit; N], budget: &Budget) -> Result<[Lit; N]> {
        let form = NormalForm::new(self, &conditions.map(Edge::Condition), budget)?;
        Ok(conditions.map(|condition| form.condition(condition)))
    }
}
