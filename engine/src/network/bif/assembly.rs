//! Makes a network of variables and tables, with the checks that both forms need.

use rustc_hash::FxHashSet;

use super::names::Names;
use super::source::{Source, revealed};
use super::table::Table;
use crate::error::{Result, quoted};
use crate::network::{Network, Node, topological_order};

pub struct Declaration<Name> {
    pub at: usize,
    pub name: Name,
    pub states: Vec<Name>,
}

pub struct Assembly<'a> {
    source: &'a Source<'a>,
    nodes: Vec<Node>,
    /// Where each variable's table is, or else its declaration.
    places: Vec<usize>,
    pub variables: Names<'a>,
    pub states: Vec<Names<'a>>,
}

impl<'a> Assembly<'a> {
    pub fn new(declarations: &'a [Declaration<impl AsRef<str>>], source: &'a Source<'a>) -> Result<Self> {
        let variables = Names::with_capacity(declarations.len());
        let mut this = Self { source, nodes: Vec::new(), places: Vec::new(), variables, states: Vec::new() };
        for Declaration { at, name, states } in declarations {
            source.budget.spend(64)?;
            let name = name.as_ref();
            let fail = |problem: &str| Err(source.error(*at, format!("variable {} {problem}", quoted(name))));
            if !this.variables.add(name) {
                return fail("is declared twice");
            }
            if states.is_empty() {
                return fail("has no states");
            }
            let (mut numbers, mut owned) = (Names::with_capacity(states.len()), Vec::with_capacity(states.len()));
            for state in states.iter().map(AsRef::as_ref) {
                source.budget.spend(32 + state.len())?;
                if !numbers.add(state) {
                    return fail(&format!("has the state {} twice", quoted(state)));
                }
                owned.push(state.into());
            }
            this.nodes.push(Node { name: name.into(), states: owned, parents: Vec::new(), table: Vec::new() });
            this.places.push(*at);
            this.states.push(numbers);
        }
        Ok(this)
    }

    pub fn name(&self, variable: usize) -> &str {
        &self.nodes[variable].name
    }

    /// For a hint.
    pub fn some_states(&self, variable: usize) -> String {
        const SHOWN: usize = 20;
        let states = &self.nodes[variable].states;
        let shown = states.iter().take(SHOWN).map(|state| revealed(state));
        shown.chain((states.len() > SHOWN).then(|| "...".into())).collect::<Vec<_>>().join(", ")
    }

    /// An empty table for a variable that has none yet.
    pub fn table(&self, child: usize, parents: &[usize], at: usize) -> Result<Table<'_>> {
        let node = &self.nodes[child];
        let fail = |problem| Err(self.source.error(at, format!("variable {} {problem}", quoted(&node.name))));
        if parents.iter().chain([&child]).collect::<FxHashSet<_>>().len() <= parents.len() {
            return fail("is its own parent, a cycle, or has a parent twice");
        }
        if !node.table.is_empty() {
            return fail("has two tables");
        }
        let rows = parents.iter().fold(1usize, |rows, &parent| rows.saturating_mul(self.nodes[parent].states.len()));
        Table::new(&node.name, rows, node.states.len(), at, self.source)
    }

    /// The parents' states in a row.
    pub fn label(&self, parents: &[usize], mut row: usize) -> String {
        let mut label = Vec::new();
        for states in parents.iter().rev().map(|&parent| &self.nodes[parent].states) {
            label.push(&*states[row % states.len()]);
            row /= states.len();
        }
        label.reverse();
        label.join(", ")
    }

    pub fn define(&mut self, child: usize, parents: Vec<usize>, table: Vec<f64>, at: usize) {
        (self.nodes[child].parents, self.nodes[child].table, self.places[child]) = (parents, table, at);
    }

    /// `block` is what the format calls that which holds a table.
    pub fn finish(self, block: &str) -> Result<Network> {
        let fail = |node: usize, problem: &str| {
            self.source.error(self.places[node], format!("variable {} {problem}", quoted(self.name(node))))
        };
        if let Some(bare) = self.nodes.iter().position(|node| node.table.is_empty()) {
            return Err(fail(bare, &format!("has no {block}")));
        }
        let order = topological_order(&self.nodes).map_err(|node| fail(node, "is on a cycle"))?;
        Ok(Network { nodes: self.nodes, order })
    }
}
