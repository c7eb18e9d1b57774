//! The *top* of a question: the expression between its roots and the folds beneath them. The roots are a function of the
//! state of those folds, so their distribution follows from that of the state (Fink, Han and Olteanu 2012).
//!
//! A term that shares many variables with others would tie them all into one component, as `OR(rows)` does in
//! `OR(rows) AND count(rows) > k`. Such a term is *lifted* into the top, and its own folds get slots.

use rustc_hash::{FxHashMap, FxHashSet};

use super::links::Links;
use super::pivot::MOST_ROOTS;
use super::solver::Solver;
use super::states::{Item, Monoid};
use crate::error::Result;
use crate::formula::Lit;
use crate::number::Rational;
use crate::program::{Child, Edge, Fold, Node, Number, Program, Term, Value, Values, truth};

/// A term is lifted if it meets others in more places than this, which is past what branching does well.
const FEW_CONTACTS: u32 = 6;

/// Each slot multiplies the states, so lifting stops at these.
const MOST_LIFTED: usize = 8;
const MOST_ROUNDS: usize = 6;

struct Step {
    child: Child,
    /// An outcome, or a graph, has a slot to itself.
    slot: Option<usize>,
    lifted: Vec<Term>,
}

#[derive(Default)]
pub struct Top {
    pub roots: Vec<Edge>,
    pub monoids: Vec<Monoid>,
    /// Children first.
    steps: Vec<Step>,
    places: FxHashMap<Child, usize>,
    /// The step of each slot that has one.
    owners: Vec<Option<usize>>,
}

impl Solver<'_> {
    /// The top of `roots`, and the terms of its slots. The first slots are for the sums in `measured`, which the top
    /// does not read.
    pub fn open(&mut self, roots: &[Edge], measured: &[Number]) -> Result<(Top, Vec<Item>)> {
        let (mut top, mut items) = (Top { roots: roots.to_vec(), ..Top::default() }, Vec::new());
        for &sum in measured {
            let whole = [Term { when: Lit::TRUE, value: sum }];
            let terms = if let Some(Node::Fold(Fold::Sum, terms)) = self.program.node_of(sum) { terms } else { &whole };
            self.budget.grow(&mut items, terms.len())?;
            top.add_slot(Monoid::Sum, None, terms.iter().copied(), &mut items);
        }
        let (mut pending, mut determined) =
            (Vec::from_iter(roots.iter().filter_map(|it| it.child())), FxHashSet::default());
        for round in 0.. {
            self.explore(&mut top, &mut pending, &determined, &mut items)?;
            if round == MOST_ROUNDS || items.iter().all(|item| item.is_plain()) {
                break;
            }
            determined = self.determined(&top, &items)?;
            let mut is_lifted = self.entangled(&top, &items)?;
            for (item, is_lifted) in items.iter().zip(&mut is_lifted) {
                let is_determined = |child| matches!(child, Child::Node(index) if determined.contains(&index));
                *is_lifted |= !item.is_plain() && item.children().into_iter().flatten().all(is_determined);
            }
            let mut is_lifted = is_lifted.into_iter();
            items.retain(|item| {
                let is_apart = |&owner: &usize| !item.children().contains(&Some(top.steps[owner].child));
                let owner = top.owners[item.slot as usize].filter(|_| is_lifted.as_slice()[0]).filter(is_apart);
                is_lifted.next();
                if let Some(owner) = owner {
                    top.steps[owner].lifted.push(item.term());
                    pending.extend(item.children().into_iter().flatten());
                }
                owner.is_none()
            });
            if pending.is_empty() {
                break;
            }
        }
        top.steps.sort_unstable_by_key(|step| step.child);
        top.places = top.steps.iter().enumerate().map(|(place, step)| (step.child, place)).collect();
        Ok((top, items))
    }

    fn explore(
        &mut self,
        top: &mut Top,
        pending: &mut Vec<Child>,
        determined: &FxHashSet<usize>,
        items: &mut Vec<Item>,
    ) -> Result<()> {
        let failure = |input: Lit| Term { when: !input, value: Number::ONE };
        while let Some(child) = pending.pop() {
            self.budget.spend(16)?;
            let (step, slot) = (top.steps.len(), top.monoids.len());
            if *top.places.entry(child).or_insert(step) != step {
                continue;
            }
            match child {
                Child::Outcome(outcome) => {
                    top.add_slot(Monoid::Any, Some(step), [failure(Lit::variable(outcome))], items)
                }
                Child::Node(index) => {
                    let node = self.program.node(index);
                    self.budget.spend(node.size())?;
                    self.budget.grow(items, node.size())?;
                    match node {
                        Node::Graph(..) if node.is_condition() => {
                            top.add_slot(Monoid::Any, Some(step), [failure(Lit::gate(index))], items)
                        }
                        Node::Graph(..) => {
                            let whole = Term { when: Lit::TRUE, value: Number::of_node(index) };
                            top.add_slot(Monoid::Sum, Some(step), [whole], items)
                        }
                        _ if determined.contains(&index) => node.for_each_child(|child| pending.push(child)),
                        Node::And(inputs) => {
                            top.add_slot(Monoid::Any, Some(step), inputs.iter().copied().map(failure), items)
                        }
                        Node::Fold(fold, terms) => {
                            top.add_slot(monoid_of(fold), Some(step), terms.iter().copied(), items)
                        }
                        _ => node.for_each_child(|child| pending.push(child)),
                    }
                }
            }
            top.steps.push(Step { child, slot: (top.monoids.len() > slot).then_some(slot), lifted: Vec::new() });
        }
        Ok(())
    }

    /// The nodes beneath the items whose values follow from what the top has already.
    fn determined(&mut self, top: &Top, items: &[Item]) -> Result<FxHashSet<usize>> {
        let mut determined = FxHashSet::default();
        if top.monoids.len() > 1 {
            let is_in_top = |index| top.places.contains_key(&Child::Node(index));
            let roots = items.iter().flat_map(|item| item.children()).flatten();
            for index in self.walk.nodes_above(self.program, roots, is_in_top, self.budget)? {
                let (index, node) = (index as usize, self.program.node(index as usize));
                let mut follows = !matches!(node, Node::Graph(..));
                node.for_each_child(|child| {
                    follows = follows && matches!(child, Child::Node(index) if determined.contains(&index));
                });
                if follows || is_in_top(index) {
                    determined.insert(index);
                }
            }
        }
        Ok(determined)
    }

    /// Which items tie together many others, in a component that is not for the Boolean solver.
    fn entangled(&mut self, top: &Top, items: &[Item]) -> Result<Vec<bool>> {
        let links = Links::of(self.program, items.iter().map(|item| item.children()), &mut self.marks, self.budget)?;
        let mut has_numbers = self.budget.filled(links.components, false)?;
        let mut sizes = self.budget.filled(links.components, 0)?;
        for (item, &label) in items.iter().zip(&links.labels) {
            sizes[label as usize] += 1;
            has_numbers[label as usize] |= top.monoids[item.slot as usize] != Monoid::Any
                || !self.booleans.includes(self.program, item.when, self.budget)?;
        }
        let contacts_among = |fewest: usize| {
            let all = links.contacts.iter().zip(&links.labels).map(|(&contacts, &label)| (contacts, label as usize));
            let (has_numbers, sizes) = (&has_numbers, &sizes);
            all.map(move |(contacts, label)| if has_numbers[label] && sizes[label] >= fewest { contacts } else { 0 })
        };
        // A component of a few items can be a question of its own, so the large ones come first.
        let is_any_large = contacts_among(MOST_ROOTS).any(|own| own > FEW_CONTACTS);
        let contacts = contacts_among(if is_any_large { MOST_ROOTS } else { 0 });
        let most = contacts.clone().max().unwrap_or(0);
        let is_enough = |&limit: &u32| contacts.clone().filter(|&own| own > limit).count() <= MOST_LIFTED;
        let limit = [FEW_CONTACTS, FEW_CONTACTS.max(most / 2)].into_iter().find(is_enough).unwrap_or(most);
        self.budget.collect(contacts.map(|own| own > limit && top.monoids.len() <= MOST_LIFTED))
    }
}

fn monoid_of(fold: Fold) -> Monoid {
    match fold {
        Fold::Sum => Monoid::Sum,
        Fold::Min => Monoid::Min,
        Fold::Max => Monoid::Max,
        Fold::SqlSum | Fold::Avg => unreachable!("the normal form has no such fold"),
    }
}

/// The values of the steps so far, in one state.
struct Reading<'a> {
    top: &'a Top,
    program: &'a Program,
    values: &'a [Value],
}

impl Values for Reading<'_> {
    fn holds(&self, condition: Lit) -> bool {
        let holds = |child| self.values[self.top.places[&child]].as_ref().is_some_and(|value| !value.is_zero());
        Child::of_condition(condition).is_none_or(holds) != condition.is_negated()
    }

    fn number(&self, number: Number) -> Option<&Rational> {
        match Child::of_number(number) {
            Some(child) => self.values[self.top.places[&child]].as_ref(),
            None => self.program.value(number),
        }
    }
}

impl Top {
    fn add_slot(
        &mut self,
        monoid: Monoid,
        owner: Option<usize>,
        terms: impl IntoIterator<Item = Term>,
        to: &mut Vec<Item>,
    ) {
        let slot = self.monoids.len() as u32;
        to.extend(terms.into_iter().map(|Term { when, value }| Item { slot, when, value }));
        self.monoids.push(monoid);
        self.owners.push(owner);
    }

    /// The work of one evaluation.
    pub fn size(&self) -> usize {
        self.steps.iter().map(|step| 8 + 4 * step.lifted.len()).sum()
    }

    /// Leaves the values of the roots in `values`.
    pub fn evaluate(&self, program: &Program, state: &[Value], values: &mut Vec<Value>) {
        values.clear();
        for step in &self.steps {
            let reading = Reading { top: self, program, values };
            let value = match (step.slot, step.child) {
                (None, Child::Node(index)) => reading.evaluate(program.node(index)),
                (slot, _) => {
                    let slot = slot.expect("an outcome has a slot");
                    let (monoid, mut total) = (self.monoids[slot], state[slot].clone());
                    for term in step.lifted.iter().filter(|term| reading.holds(term.when)) {
                        monoid.absorb(&mut total, reading.number(term.value));
                    }
                    if monoid == Monoid::Any { truth(total.is_none()) } else { total }
                }
            };
            values.push(value);
        }
        for &root in &self.roots {
            values.push(Reading { top: self, program, values }.edge(root));
        }
        values.drain(..self.steps.len());
    }

    /// The constants that a slot is compared with, if nothing else is asked of it.
    pub fn cuts(&self, program: &Program, slot: usize) -> Option<Vec<Rational>> {
        let own = self.steps.iter().find(|step| step.slot == Some(slot)).filter(|step| step.lifted.is_empty())?.child;
        let (mut cuts, mut is_read) = (Vec::new(), self.roots.iter().any(|root| root.child() == Some(own)));
        for step in &self.steps {
            is_read |= step.lifted.iter().any(|term| Child::of_number(term.value) == Some(own));
            if let (None, Child::Node(index)) = (step.slot, step.child) {
                match program.node(index) {
                    Node::Compare(x, _, y) if Child::of_number(x) == Some(own) && y.node().is_none() => {
                        cuts.extend(program.value(y).cloned())
                    }
                    node => node.for_each_child(|child| is_read |= child == own),
                }
            }
        }
        (!is_read).then_some(cuts)
    }
}
