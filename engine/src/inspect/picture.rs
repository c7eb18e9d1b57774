//! A formula or a circuit as a graph to draw: the part of it that is nearest to the root.

use std::collections::VecDeque;
use std::hash::Hash;

use rustc_hash::FxHashMap;

use super::summary::summary;
use crate::budget::Budget;
use crate::error::Result;
use crate::formula::Lit;
use crate::lineage::Lineage;
use crate::nnf::Compiled;
use crate::sdd::{FALSE, Id, TRUE, variable_of};

const MOST_NODES: usize = 150;
const MOST_EDGES: usize = 600;

pub(super) struct Shape {
    pub label: String,
    pub is_leaf: bool,
    /// Whether some of its children are left out.
    pub is_cut: bool,
}

pub struct Picture {
    pub(super) shapes: Vec<Shape>,
    /// From, to, and whether it is dashed: a negation, or the false branch of a decision.
    pub(super) edges: Vec<(usize, usize, bool)>,
}

fn label(name: &str, outcome: Option<&str>, p: f64) -> String {
    let p = if p >= 1e-3 || p == 0.0 { format!("{}", (p * 1e4).round() / 1e4) } else { format!("{p:.2e}") };
    let shown = |text: &str| {
        let printable =
            text.chars().map(|c| if c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}') { '?' } else { c });
        printable.take(60).chain(text.chars().nth(60).map_or("", |_| "...").chars()).collect::<String>()
    };
    format!("{}{}: {p}", shown(name), outcome.map_or(String::new(), |it| format!("={}", shown(it))))
}

impl Picture {
    /// `expand` gives a node's label and its children.
    fn explore<N: Copy + Eq + Hash>(root: N, mut expand: impl FnMut(N) -> (String, Vec<(N, bool)>)) -> Self {
        let (mut picture, mut numbers) =
            (Self { shapes: Vec::new(), edges: Vec::new() }, FxHashMap::from_iter([(root, 0)]));
        let mut queue = VecDeque::from([root]);
        while let Some(node) = queue.pop_front() {
            let ((label, children), before) = (expand(node), picture.edges.len());
            for &(child, is_dashed) in children.iter().take(MOST_NODES / 6) {
                if numbers.len() < MOST_NODES && !numbers.contains_key(&child) && picture.edges.len() < MOST_EDGES {
                    numbers.insert(child, numbers.len());
                    queue.push_back(child);
                }
                let edge = numbers.get(&child).filter(|_| picture.edges.len() < MOST_EDGES);
                picture.edges.extend(edge.map(|&to| (picture.shapes.len(), to, is_dashed)));
            }
            picture.shapes.push(Shape {
                label,
                is_leaf: children.is_empty(),
                is_cut: picture.edges.len() - before < children.len(),
            });
        }
        picture
    }

    /// What to say if the picture is not whole.
    pub(super) fn caption(&self) -> Option<String> {
        let caption =
            format!("Cut to {} nodes (at most {MOST_NODES}): a grey node has more below it.", self.shapes.len());
        self.shapes.iter().any(|shape| shape.is_cut).then_some(caption)
    }

    pub fn of_lineage(value: Lineage, budget: &Budget) -> Result<Self> {
        let value = value.decode_compound(budget)?;
        let mut comparisons = FxHashMap::default();
        for (index, atom) in value.atoms.iter().enumerate() {
            if let Some(comparison) = atom.comparison()? {
                budget.spend(64 + atom.name.len() / 8)?;
                comparisons.insert(Lit::variable(index), summary(comparison)?);
            }
        }
        // A gate is drawn as an OR if it is first reached through a negation.
        let mut is_or = FxHashMap::from_iter([(value.root.positive(), value.root.is_negated())]);
        Ok(Self::explore(value.root, |node: Lit| match node {
            _ if node.is_constant() => ((node == Lit::TRUE).to_string(), Vec::new()),
            _ if node.is_variable() && node.is_negated() => ("not".into(), vec![(!node, false)]),
            _ if comparisons.contains_key(&node) => (comparisons[&node].clone(), Vec::new()),
            _ if node.is_variable() => {
                let (atom, text) = (value.atoms[node.index()], String::from_utf8_lossy);
                (label(&text(atom.name), atom.outcome.map(text).as_deref(), atom.p), Vec::new())
            }
            _ => {
                let own = is_or[&node.positive()];
                let edge = |input: Lit| {
                    let shown = input.is_gate() && *is_or.entry(input.positive()).or_insert(input.is_negated());
                    (input.positive(), input.is_negated() != shown)
                };
                let inputs = value.gates[node.index()].iter().take(MOST_NODES).map(|input| input.negated_if(own));
                (if own { "or" } else { "and" }.into(), inputs.map(edge).collect())
            }
        }))
    }

    pub fn of_circuit(circuit: &Compiled) -> Result<Self> {
        let weights = circuit.space.weights()?;
        let bit_label = |id: Id| {
            let (bit, space) = (variable_of(id), &circuit.space);
            let (number, variable) = (space.variable_of(bit), &space.variables()[space.variable_of(bit)]);
            let outcome = variable.outcomes.get(bit - space.bits_of(number).start).map_or("(other)", String::as_str);
            label(&variable.name, variable.is_choice().then_some(outcome), weights[bit][0])
        };
        let edge = |id: Id| {
            if (2..circuit.first()).contains(&id) { ((id & !1, None), id % 2 == 1) } else { ((id, None), false) }
        };
        Ok(Self::explore((circuit.root, None::<usize>), |(id, element)| match (circuit.elements(id), element) {
            ([], _) if id <= TRUE => ((id == TRUE).to_string(), Vec::new()),
            ([], _) if id % 2 == 1 => ("not".into(), vec![((id - 1, None), false)]),
            ([], _) => (bit_label(id), Vec::new()),
            ([only], _) => ("and".into(), only.map(edge).into()),
            (elements, Some(index)) => ("and".into(), elements[index].map(edge).into()),
            (elements, _) if circuit.is_decision(elements) => {
                (bit_label(elements[0][0]), elements.iter().map(|&[lit, sub]| ((sub, None), lit % 2 == 1)).collect())
            }
            (elements, _) => {
                let term = |(index, &[prime, sub]): (usize, &[Id; 2])| {
                    if sub == TRUE { edge(prime) } else { ((id, Some(index)), false) }
                };
                ("or".into(), elements.iter().enumerate().filter(|(_, it)| !it.contains(&FALSE)).map(term).collect())
            }
        }))
    }
}
