//! Hands the nodes that hold a graph to `graph`. What their labels share becomes the causes of a model.

use smallvec::SmallVec;

use super::links::Links;
use super::pivot::{Cases, MOST_ROOTS};
use super::solver::{Joint, Precision, Solver};
use crate::budget::Budget;
use crate::error::Result;
use crate::formula::Lit;
use crate::graph::{self, Causes, Graph, Model, Presence, Property, tidy};
use crate::number::{Chance, Rational};
use crate::program::{Assignment, Child, Edge, Node, NormalForm, Program, Term, Value, truth};

/// The most ways that the causes of one edge may turn out.
const LARGEST_TABLE: usize = 1 << 10;

/// Branching parts a graph from the rest of a question if they meet in no more places than this.
const FEW_CONTACTS: u32 = 12;

pub fn graph_of(program: &Program, child: Child) -> Option<(Property, &[graph::Edge<Lit>])> {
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

/// For each node, the chance that node 0 reaches it; unless the labels are too entangled.
pub fn reach_each(program: &mut Program, graph: &Graph<Lit>, budget: &Budget) -> Result<Option<Vec<Chance>>> {
    let labels = budget.collect(graph.edges.iter().map(|edge| Edge::Condition(edge.label)))?;
    let form = NormalForm::new(program, &labels, budget)?;
    let graph = graph.relabelled(|&label| Ok(form.condition(label)), budget)?;
    let graph = program.symmetric(&graph, budget)?.unwrap_or(graph);
    let tidy::Rooted { mut graph, places } = tidy::rooted(&graph, 0, None, budget)?;
    // A node that only the source leads to, and that leads nowhere, is weighed apart: its labels often recur elsewhere.
    let mut is_inner = budget.filled(graph.nodes, false)?;
    for edge in graph.edges.iter().filter(|edge| edge.from != 0) {
        (is_inner[edge.from as usize], is_inner[edge.to as usize]) = (true, true);
    }
    let ends = budget.collect(graph.edges.extract_if(.., |edge| !is_inner[edge.to as usize]))?;
    let mut solver = Solver::new(program, budget);
    let Some(model) = solver.model(&graph)? else { return Ok(None) };
    let mut chances = graph::reach_each(&model, 0, budget)?;
    for parallel in ends.chunk_by(|a, b| a.to == b.to) {
        let any = solver.program.or(parallel.iter().map(|edge| edge.label), budget)?;
        chances[parallel[0].to as usize] = solver.inner_chance(any)?;
    }
    let chance_at =
        |place| if let tidy::Place::Node(node) = place { chances[node as usize] } else { Chance::IMPOSSIBLE };
    budget.collect(places.into_iter().map(chance_at)).map(Some)
}

impl Solver<'_> {
    /// The joint distribution of roots that are constants, or nodes of one graph.
    pub fn graph_joint(&mut self, roots: &[Edge]) -> Result<Option<Joint>> {
        let children = SmallVec::<[Child; 2]>::from_iter(roots.iter().filter_map(|root| root.child()));
        if !are_of_one_graph(self.program, &children) {
            return Ok(None);
        }
        let budget = self.budget;
        let (property, edges) = graph_of(self.program, children[0]).expect("it was checked");
        let graph = Graph::of(budget.collect(edges.iter().copied())?);
        let Some(model) = self.model(&graph)? else {
            let plain = self.without_graphs(roots)?;
            return self.joint(&plain).map(Some);
        };
        let targets = Vec::from_iter(children.iter().filter_map(|&child| match graph_of(self.program, child) {
            Some((Property::Path(target), _)) => Some(target),
            _ => None,
        }));
        let sides = |chance: Chance| vec![chance.no, chance.yes];
        let weights = match (property, &targets[..]) {
            (Property::Components, _) => graph::components(&model, budget)?,
            (Property::Connected, _) => sides(graph::connected(&model, budget)?),
            (_, &[target]) => sides(graph::reach(&model, 0, target, budget)?),
            _ => graph::reach_jointly(&model, 0, &targets, budget)?,
        };
        let mut joint = Joint::new(roots.len());
        for (result, weight) in weights.into_iter().enumerate().filter(|(_, weight)| !weight.is_zero()) {
            let mut paths = 0..;
            let value_of = |&root: &Edge| match root {
                Edge::Condition(it) if it.is_constant() => truth(it == Lit::TRUE),
                Edge::Condition(it) if targets.is_empty() => truth((result == 1) != it.is_negated()),
                Edge::Condition(it) => truth(paths.next().is_some_and(|bit| result >> bit & 1 == 1) != it.is_negated()),
                Edge::Number(x) if x.node().is_none() => self.program.value(x).cloned(),
                Edge::Number(_) => Some(Rational::integer(result as i64)),
            };
            joint.add(&roots.iter().map(value_of).collect::<SmallVec<[Value; 2]>>(), weight, budget)?;
        }
        Ok(Some(joint))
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

    /// `None` if the labels share too much.
    pub fn model(&mut self, graph: &Graph<Lit>) -> Result<Option<Model>> {
        let budget = self.budget;
        let rows = budget.collect(graph.edges.iter().map(|edge| [Child::of_condition(edge.label), None]))?;
        let frontier = self.frontier(&rows)?;
        let (mut causes, mut cases) = (Causes::default(), Vec::new());
        for cluster in 0..frontier.clusters.len() {
            let Some(own) = self.cases_of(&budget.collect(frontier.cluster(cluster))?)? else { return Ok(None) };
            causes.push(own.iter().map(|case| case.1));
            budget.grow(&mut cases, 1)?;
            cases.push(own);
        }
        let table_size =
            |own: &[u32]| own.iter().fold(1usize, |size, &it| size.saturating_mul(cases[it as usize].len()));
        if frontier.meetings.iter().any(|own| table_size(own) > LARGEST_TABLE) {
            return Ok(None);
        }
        let mut meetings = frontier.meetings.iter();
        let presence = |&label: &Lit| self.presence(label, meetings.next().expect("each edge is a row"), &cases);
        Ok(Some(Model { graph: graph.relabelled(presence, budget)?, causes }))
    }

    /// The ways that a cluster turns out, unless it has too many members.
    fn cases_of(&mut self, members: &[Child]) -> Result<Option<Cases>> {
        let outcomes = members.iter().map(|member| if let Child::Outcome(it) = *member { Some(it) } else { None });
        if let Some(outcomes) = outcomes.collect::<Option<Vec<usize>>>() {
            return self.cases_of_variable(&outcomes).map(Some);
        }
        if members.len() > MOST_ROOTS {
            return Ok(None);
        }
        let roots = Vec::from_iter(members.iter().map(|&member| self.program.edge_to(member)));
        let joint = self.within(|solver| {
            solver.precision = Precision::Everything;
            solver.joint(&roots)
        })?;
        self.cases_of_joint(members, &joint).map(Some)
    }

    fn presence(&mut self, label: Lit, causes: &[u32], cases: &[Cases]) -> Result<Presence> {
        if causes.is_empty() {
            return self.inner_chance(label).map(Presence::independent);
        }
        let mut table = vec![Edge::Condition(label).as_term()];
        for &cause in causes {
            let mut longer = Vec::new();
            for (assignment, _) in &cases[cause as usize] {
                let start = longer.len();
                longer.extend_from_slice(&table);
                self.substitution.apply(self.program, assignment, &mut longer[start..], self.budget)?;
            }
            table = longer;
        }
        let chances = table.iter().map(|term| self.inner_chance(term.when)).collect::<Result<_>>()?;
        Ok(Presence { causes: causes.into(), chances })
    }

    fn inner_chance(&mut self, condition: Lit) -> Result<Chance> {
        self.within(|solver| solver.chance(condition, Lit::TRUE, Chance::lesser))
    }

    /// Asks a question that is a part of this one, and that may climb to another precision.
    fn within<T>(&mut self, question: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let (precision, depth) = (self.precision, self.depth);
        self.depth += 1;
        let answer = question(self);
        (self.precision, self.depth) = (precision, depth);
        answer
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
