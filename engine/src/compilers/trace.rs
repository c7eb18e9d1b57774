//! Decision-DNNF as the trace of a search: the exact engine's simplifier and conditioning, with nothing evaluated.
//!
//! A decision-DNNF has no independent OR. So each formula is compiled with two continuations, where to go if it is true
//! and if it is false, and the parts of a d-tree follow one another. A real AND is made where failure is final.

use super::Source;
use super::arena::Sketch;
use crate::budget::Budget;
use crate::collections::LargeMap;
use crate::error::Result;
use crate::formula::{Formula, Lit};
use crate::nnf::{Compiled, Kind};
use crate::sdd::{FALSE, Id, TRUE};
use crate::simplify::simplify_structure;

struct Tracer<'a> {
    /// The bits in the order to branch on them. A variable's `depth` is its place here.
    order: &'a [u32],
    sketch: Sketch,
    cache: LargeMap<(u128, [Id; 2]), Id>,
    pending: Vec<(Id, Formula, Lit, [Id; 2])>,
    budget: &'a Budget<'a>,
}

enum Child {
    Leaf(Formula, bool),
    Node(usize),
}

pub fn trace(source: &Source, order: &[u32], budget: &Budget) -> Result<Compiled> {
    let mut circuit = source.circuit.clone();
    order.iter().zip(0..).for_each(|(&bit, place)| circuit.variables[bit as usize].depth = place);
    let mut tracer =
        Tracer { order, sketch: Sketch::default(), cache: LargeMap::default(), pending: Vec::new(), budget };
    let root = tracer.expand(Formula::Circuit(circuit), [TRUE, FALSE])?;
    while let Some((id, formula, lit, exits)) = tracer.pending.pop() {
        let children =
            [tracer.expand(formula.given(lit, budget)?, exits)?, tracer.expand(formula.given(!lit, budget)?, exits)?];
        tracer.sketch.fill(id, children);
    }
    tracer.sketch.finish(Kind::Ddnnf, source.space.clone(), root, budget)
}

/// The earliest variable's place in the order, and its index.
fn earliest(formula: &Formula) -> (u32, usize) {
    formula.variables().iter().map(|variable| variable.depth).zip(0..).min().expect("a leaf has variables")
}

impl Tracer<'_> {
    fn leaf(&mut self, formula: Formula, exits: [Id; 2]) -> Result<Id> {
        let key = (formula.fingerprint(self.budget)?, exits);
        Ok(*self.cache.entry(key).or_insert_with(|| {
            let (place, variable) = earliest(&formula);
            let id = self.sketch.add(Some(self.order[place as usize] as usize), exits);
            // A lone variable is done already.
            if formula.size() > 0 {
                self.pending.push((id, formula, Lit::variable(variable), exits));
            }
            id
        }))
    }

    fn conjoin(&mut self, part: Id, rest: Id) -> Id {
        if rest == TRUE {
            part
        } else {
            *self.cache.entry((0, [part, rest])).or_insert_with(|| self.sketch.add(None, [part, rest]))
        }
    }

    fn expand(&mut self, formula: Formula, exits: [Id; 2]) -> Result<Id> {
        let (tree, leaves) = simplify_structure(formula, self.budget)?;
        let nodes: Vec<_> = tree.nodes().collect();
        let mut children: Vec<Vec<(u32, Child)>> = nodes.iter().map(|_| Vec::new()).collect();
        for leaf in leaves {
            children[leaf.place.node as usize]
                .push((earliest(&leaf.formula).0, Child::Leaf(leaf.formula, leaf.place.negated)));
        }
        for node in (0..nodes.len()).rev() {
            if nodes[node].1.yes.is_zero() {
                children[node].clear();
            }
            children[node].sort_by_key(|child| child.0);
            let first = children[node].first().map_or(0, |child| child.0);
            children[nodes[node].0.node as usize].extend((node > 0).then_some((first, Child::Node(node))));
        }
        // A node's children are compiled last to first, each continuing with the one after it.
        let enter = |node: usize, [yes, no]: [Id; 2], rest: Id| {
            (node, if nodes[node].1.yes.is_zero() { no } else { yes }, no, rest)
        };
        let mut path = vec![enter(0, exits, TRUE)];
        while let Some(&(node, next, no, rest)) = path.last() {
            self.budget.spend(64)?;
            let (next_of_child, rest_of_child) = if no == FALSE { (TRUE, next) } else { (next, TRUE) };
            let entry = match children[node].pop().map(|child| child.1) {
                Some(Child::Node(inner)) => {
                    path.push(enter(inner, [no, next_of_child], rest_of_child));
                    continue;
                }
                Some(Child::Leaf(formula, negated)) => {
                    let (yes, rest) = if formula.size() == 0 { (next, TRUE) } else { (next_of_child, rest_of_child) };
                    let part = self.leaf(formula, if negated { [no, yes] } else { [yes, no] })?;
                    self.conjoin(part, rest)
                }
                None => {
                    path.pop();
                    self.conjoin(next, rest)
                }
            };
            match path.last_mut() {
                Some(frame) => frame.1 = entry,
                None => return Ok(entry),
            }
        }
        unreachable!("the root's frame returns")
    }
}
