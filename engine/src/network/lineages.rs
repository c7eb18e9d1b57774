//! A network's states as lineages.

use super::{Context, Network, Node};
use crate::budget::Budget;
use crate::error::Result;
use crate::formula::{Gates, Lit};
use crate::lineage::{Atom, Builder, Decoded};

/// The bits that spell a state.
type Code = Vec<Lit>;

/// The circuit of some nodes and their ancestors. Each lineage repeats much of it, so they are made one at a time.
pub struct Lineages {
    draft: Draft,
    codes: Vec<Vec<Code>>,
}

impl Lineages {
    /// The stored lineage of a state of one of the nodes.
    pub fn get(&self, node: usize, state: usize, budget: &Budget) -> Result<Vec<u8>> {
        let (Draft { atoms, gates }, code) = (&self.draft, &self.codes[node][state]);
        let mut builder = Builder::default();
        // What each node of the draft is in the builder; until then, true if the state depends on it.
        let mut renamed = budget.filled(atoms.len() + gates.len(), Lit::FALSE)?;
        code.iter().filter(|bit| !bit.is_constant()).for_each(|bit| renamed[bit.node(atoms.len())] = Lit::TRUE);
        budget.spend(renamed.len() / 4)?;
        for gate in (0..gates.len()).rev() {
            if renamed[atoms.len() + gate] == Lit::TRUE {
                budget.spend(gates[gate].len())?;
                gates[gate].iter().for_each(|input| renamed[input.node(atoms.len())] = Lit::TRUE);
            }
        }
        let (new_atoms, new_gates) = renamed.split_at_mut(atoms.len());
        for ((name, _, p), new) in atoms.iter().zip(&mut *new_atoms).filter(|(_, new)| **new == Lit::TRUE) {
            *new = builder.atom(Atom { name: name.as_bytes(), outcome: None, p: *p }, budget)?;
        }
        for (gate, inputs) in gates.iter().enumerate() {
            if new_gates[gate] == Lit::TRUE {
                budget.spend(inputs.len())?;
                new_gates[gate] = builder.and(inputs.iter().map(|input| input.mapped(new_atoms, new_gates)));
            }
        }
        let root = builder.and(code.iter().map(|bit| bit.mapped(new_atoms, new_gates)));
        builder.into_bytes(root, budget)
    }
}

impl Node {
    /// Parts the rows into contexts that each have one value, leaving out the parents that make no difference there. A row
    /// with no value goes with any.
    fn contexts(&self, nodes: &[Node], values: &[Option<f64>], budget: &Budget) -> Result<Vec<(Context, f64)>> {
        let (mut found, mut pending) = (Vec::new(), vec![(0, values, Context::new())]);
        while let Some((depth, block, context)) = pending.pop() {
            budget.spend(16 + block.len() + context.len())?;
            let mut known = block.iter().flatten();
            let Some(&first) = known.next() else { continue };
            if known.all(|&value| value == first) {
                found.push((context, first));
                continue;
            }
            let parent = self.parents[depth];
            let parts: Vec<_> = block.chunks(block.len() / nodes[parent].states.len()).collect();
            if parts.iter().all(|&part| part == parts[0]) {
                pending.push((depth + 1, parts[0], context));
            } else {
                let narrowed = |(state, part)| (depth + 1, part, [&context[..], &[(parent, state)]].concat());
                pending.extend(parts.into_iter().enumerate().map(narrowed));
            }
        }
        Ok(found)
    }
}

/// A circuit under construction, with the text of its atoms.
#[derive(Default)]
struct Draft {
    atoms: Vec<(String, Option<String>, f64)>,
    gates: Gates,
}

impl Draft {
    /// An event; a constant where the probability makes it one.
    fn event(&mut self, name: impl FnOnce() -> String, p: f64) -> Lit {
        if p == 0.0 || p == 1.0 {
            return Lit::constant(p == 1.0);
        }
        self.atoms.push((name(), None, p));
        Lit::variable(self.atoms.len() - 1)
    }

    fn decoded(&self, root: Lit) -> Decoded<'_> {
        let atoms = self.atoms.iter().map(|(name, outcome, p)| Atom {
            name: name.as_bytes(),
            outcome: outcome.as_deref().map(str::as_bytes),
            p: *p,
        });
        Decoded { atoms: atoms.collect(), gates: self.gates.clone(), root }
    }
}

/// Odd words are quoted, so that two names cannot come out alike.
fn push_word(name: &mut String, separator: &str, word: &str) {
    name.push_str(separator);
    match word.bytes().any(|byte| matches!(byte, b'=' | b'|' | b',' | b'"' | b' ')) {
        true => name.push_str(&format!("{word:?}")),
        false => name.push_str(word),
    }
}

impl Network {
    /// A name such as `rain=yes | cloudy=no`.
    fn entry_name(&self, node: usize, states: &[String], context: &Context) -> String {
        let mut name = String::with_capacity(64);
        push_word(&mut name, "", &self.nodes[node].name);
        for (place, state) in states.iter().enumerate() {
            push_word(&mut name, if place == 0 { "=" } else { "," }, state);
        }
        for (place, &(parent, state)) in context.iter().enumerate() {
            push_word(&mut name, if place == 0 { " | " } else { ", " }, &self.nodes[parent].name);
            push_word(&mut name, "=", &self.nodes[parent].states[state]);
        }
        name
    }

    /// The lineages of the states of `wanted`, for which only their ancestors are looked at.
    pub fn lineages(&self, wanted: &[usize], budget: &Budget) -> Result<Lineages> {
        let is_needed = self.ancestors(wanted.iter().copied(), budget)?;
        let (mut draft, mut codes) = (Draft::default(), budget.filled(self.nodes.len(), Vec::new())?);
        for &node in self.order.iter().filter(|&&node| is_needed[node]) {
            codes[node] = self.spell(node, &codes, &mut draft, budget)?;
        }
        Ok(Lineages { draft, codes })
    }

    /// The code of each of a node's states, given those of its parents.
    ///
    /// A node's state is spelt in binary, and each bit is a toss whose odds depend on the parents' bits and the earlier
    /// ones. So a cut through the circuit is about as wide as the logarithm of the junction tree's table there.
    fn spell(&self, number: usize, codes: &[Vec<Code>], draft: &mut Draft, budget: &Budget) -> Result<Vec<Code>> {
        let node = &self.nodes[number];
        let mut own = vec![Vec::new(); node.states.len()];
        let is_open = |(start, end): &(usize, usize)| end - start > 1;
        let mut ranges = Vec::from_iter(Some((0, node.states.len())).filter(is_open));
        while !ranges.is_empty() {
            let mut terms = Vec::new();
            for &(start, end) in &ranges {
                let (middle, sum) = (start.midpoint(end), |part: &[f64]| part.iter().sum::<f64>());
                let odds = |row: &[f64]| Some(sum(&row[start..middle]) / sum(&row[start..end])).filter(|p| !p.is_nan());
                let values = budget.collect(node.table.chunks(own.len()).map(odds))?;
                for (context, p) in node.contexts(&self.nodes, &values, budget)? {
                    budget.spend(64)?;
                    let toss = draft.event(|| self.entry_name(number, &node.states[start..middle], &context), p);
                    let bits = context.iter().flat_map(|&(parent, state)| &codes[parent][state]).chain(&own[start]);
                    terms.push(!draft.gates.conjoin(bits.copied().chain([toss])));
                }
            }
            let bit = !draft.gates.conjoin(terms);
            for &(start, end) in &ranges {
                (start..end).for_each(|state| own[state].push(bit.negated_if(state >= start.midpoint(end))));
            }
            ranges = ranges
                .into_iter()
                .flat_map(|(start, end)| [(start, start.midpoint(end)), (start.midpoint(end), end)])
                .filter(is_open)
                .collect();
        }
        Ok(own)
    }

    /// A lineage with a uniform choice for each node, given which the choices have the network's distribution: each entry
    /// of a table is an event that must happen if its states do. Equal entries of a table share one, as they exclude one
    /// another.
    pub fn joint(&self, budget: &Budget) -> Result<Vec<u8>> {
        let (mut draft, mut firsts, mut conjuncts) = (Draft::default(), Vec::new(), Vec::new());
        for node in &self.nodes {
            firsts.push(draft.atoms.len());
            draft.atoms.extend(
                node.states
                    .iter()
                    .map(|state| (node.name.clone(), Some(state.clone()), 1.0 / node.states.len() as f64)),
            );
            conjuncts
                .push(!draft.gates.conjoin((firsts[firsts.len() - 1]..draft.atoms.len()).map(|it| !Lit::variable(it))));
        }
        for (number, node) in self.nodes.iter().enumerate() {
            let mut events = rustc_hash::FxHashMap::default();
            for (index, &p) in node.table.iter().enumerate() {
                budget.spend(64)?;
                let (row, state) = (index / node.states.len(), index % node.states.len());
                let name = || self.entry_name(number, &node.states[state..=state], &node.context(&self.nodes, row));
                let event = *events.entry(p.to_bits()).or_insert_with(|| draft.event(name, p));
                let states = node.context(&self.nodes, row).into_iter().chain([(number, state)]);
                conjuncts.push(
                    !draft
                        .gates
                        .conjoin(states.map(|(node, state)| Lit::variable(firsts[node] + state)).chain([!event])),
                );
            }
        }
        let root = draft.gates.conjoin(conjuncts);
        draft.decoded(root).store(budget)
    }
}
