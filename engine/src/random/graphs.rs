//! Hands the nodes that hold a graph to `graph`. What their labels share becomes the causes of a model.

use smallvec::SmallVec;

use super::links::Links;
use super::pivot::MOST_ROOTS;
use super::solver::{Joint, Solver};
use crate::error::Result;
use crate::formula::Lit;
use crate::graph::{self, Property};
use crate::program::{Assignment, Child, Edge, Node, NormalForm, Program, Term};

/// Branching parts a graph from the rest of a question if they meet in no more places than this.
const FEW_CONTACTS: u32 = 12;

fn graph_of(program: &Program, child: Child) -> Option<(Property, &[graph::Edge<Lit>])> {
    let Child::Node(index) = child else { return None };
    if let Node::Graph(property, edges) = program.node(index) { Some((property, edges)) } else { None }
}

pub fn is_graph(program: &Program, child: Child) -> bool {
    graph_of(program, child).is_some()
}

/// Whether one pass answers for both: they are one node, or paths in one graph.
fn go_together(program: &Program, a: Child, b: Child) -> bool {
    match (graph_of(program, a), graph_of(program, b)) {
        (Some((Property::Path(_), first)), Some((Property::Path(_), second))) => a == b || first == second,
        (first, _) => first.is_some() && a == b,
    }
}

/// Whether [`Solver::graph_joint`] takes these roots.
pub fn are_of_one_graph(program: &Program, roots: &[Child]) -> bool {
    (1..=MOST_ROOTS).contains(&roots.len()) && roots.iter().all(|&root| go_together(program, roots[0], root))
}

impl Solver<'_> {
    /// The joint distribution of roots that are constants, or nodes of one graph.
    pub fn graph_joint(&mut self, roots: &[Edge]) -> Result<Option<Joint>> {
        let children = SmallVec::<[Child; 2]>::from_iter(roots.iter().filter_map(|root| root.child()));
        if !are_of_one_graph(self.program, &children) {
            return Ok(None);
        }
        let plain = self.without_graphs(roots)?;
        self.joint(&plain).map(Some)
    }

    /// The same roots in plain gates and sums. They must be never NULL.
    pub fn without_graphs(&mut self, roots: &[Edge]) -> Result<Vec<Edge>> {
        let mut form = NormalForm::without_graphs(self.program, roots, self.budget)?;
        let plain = roots.iter().map(|&root| match root {
            Edge::Condition(condition) => Ok(Edge::Condition(form.condition(condition))),
            Edge::Number(x) if x.node().is_none() => Ok(root),
            Edge::Number(x) => Ok(Edge::Number(form.number(x)?.value)),
        });
        plain.collect()
    }

    /// Whether a graph beneath `roots` shares so much with the rest, or with another, that branching may not part them.
    pub fn is_entangled(&mut self, roots: &[Lit]) -> Result<bool> {
        let (program, budget) = (&*self.program, self.budget);
        let children = || roots.iter().filter_map(|&root| Child::of_condition(root));
        let is_leaf = |index| is_graph(program, Child::Node(index));
        let mut parts = Vec::from_iter(children().filter(|child| matches!(child, Child::Outcome(_))));
        let mut graphs: Vec<Child> = Vec::new();
        for index in self.walk.nodes_above(program, children(), is_leaf, budget)? {
            let node = Child::Node(index as usize);
            if !is_graph(program, node) {
                budget.grow(&mut parts, program.node(index as usize).size())?;
                let note = |child| parts.extend(matches!(child, Child::Outcome(_)).then_some(child));
                program.node(index as usize).for_each_child(note);
            } else {
                budget.grow(&mut graphs, 1)?;
                graphs.push(node);
            }
        }
        if are_of_one_graph(program, &graphs) {
            graphs.truncate(1);
        }
        parts.sort_unstable();
        parts.dedup();
        let all = budget.collect(graphs.iter().chain(&parts).map(|&part| [Some(part), None]))?;
        let links = Links::of(program, all.into_iter(), &mut self.marks, budget)?;
        Ok(links.contacts[..graphs.len()].iter().any(|&contacts| contacts > FEW_CONTACTS))
    }

    /// A condition that equals `value` where `evidence` holds, in whose graphs the outcomes that either insists on
    /// are settled. Otherwise each of those would be a branch.
    pub fn narrowed(&mut self, value: Lit, evidence: Lit) -> Result<Lit> {
        let value = self.assuming(Edge::Condition(value).as_term(), evidence)?.when;
        let conjunction = value.positive();
        let conjuncts = self.program.conjuncts(&conjunction);
        let (outcomes, rest): (Vec<Lit>, Vec<Lit>) = conjuncts.iter().partition(|input| input.is_variable());
        if outcomes.is_empty() || rest.is_empty() {
            return Ok(value);
        }
        let rest = self.program.and(rest, self.budget)?;
        let rest = self.assuming(Edge::Condition(rest).as_term(), conjunction)?.when;
        Ok(self.program.and(outcomes.into_iter().chain([rest]), self.budget)?.negated_if(value.is_negated()))
    }

    /// `term`, where the outcomes among the conjuncts of `known` are as it says.
    pub fn assuming(&mut self, term: Term, known: Lit) -> Result<Term> {
        let outcomes = self.program.conjuncts(&known).iter().copied().filter(|input| input.is_variable());
        let (outcomes, mut terms) = (self.budget.collect(outcomes)?, [term]);
        if !outcomes.is_empty() {
            self.substitution.apply(self.program, &Assignment::Outcomes(outcomes), &mut terms, self.budget)?;
        }
        Ok(terms[0])
    }
}
