//! How often a lineage with paths needs each of its atoms. Its plain gates hide that: they spell out walks, which may
//! cross an edge many times, although a path never has to.

use super::load::{Loaded, load};
use crate::budget::Budget;
use crate::collections::sort;
use crate::error::Result;
use crate::formula::{Gates, Lit};
use crate::graph::Property;
use crate::lineage::{Builder, Decoded, Lineage};
use crate::program::{Child, Node, Program, Walk};

/// A lineage's gates, with the conjunction of a graph's labels in the place of each path.
pub struct Sketch {
    pub gates: Gates,
    pub root: Lit,
}

/// As [`decode_plain`](super::decode_plain). There is a sketch if it has paths, none negated, and no other comparison.
pub fn decode_with_sketch<'a>(
    value: Lineage<'a>,
    names: &'a mut Builder,
    budget: &Budget,
) -> Result<(Decoded<'a>, Option<Sketch>)> {
    if !value.is_compound() {
        return Ok((value.decode(budget)?, None));
    }
    let Loaded { mut program, atoms, mut conditions, .. } = load(&[value.into()], Lineage::TRUE, names, budget)?;
    let sketch = if program.has_graphs() { sketch(&program, conditions[0], budget)? } else { None };
    let gates = program.lower(&mut conditions, budget)?;
    Ok((Decoded { atoms, gates, root: conditions[0] }, sketch))
}

fn sketch(program: &Program, root: Lit, budget: &Budget) -> Result<Option<Sketch>> {
    let (mut gates, mut renamed) = (Gates::default(), budget.filled(program.node_count(), Lit::TRUE)?);
    // For each node, whether it has a path beneath it as it is, and whether it has one negated.
    let mut paths = budget.filled(program.node_count(), [false; 2])?;
    let paths_of = |paths: &[[bool; 2]], lit: Lit| match lit.is_gate() {
        true => [lit.is_negated(), !lit.is_negated()].map(|sign| paths[lit.index()][usize::from(sign)]),
        false => [false; 2],
    };
    let rename = |renamed: &[Lit], lit: Lit| if lit.is_gate() { lit.mapped(&[], renamed) } else { lit };
    for index in Walk::default().nodes(program, Child::of_condition(root), budget)? {
        let index = index as usize;
        let inputs = match program.node(index) {
            Node::And(inputs) => budget.collect(inputs.iter().copied())?,
            Node::Graph(Property::Path(_), edges) => {
                paths[index][0] = true;
                // A path takes at most one of the edges between two nodes.
                let mut links =
                    budget.collect(edges.iter().map(|it| (it.from.min(it.to), it.from.max(it.to), it.label)))?;
                sort(&mut links, |link| link.0.into(), Ord::cmp, budget)?;
                links.dedup();
                budget.collect(links.into_iter().map(|(.., label)| label))?
            }
            _ => return Ok(None),
        };
        for &input in &inputs {
            let [plain, negated] = paths_of(&paths, input);
            paths[index] = [paths[index][0] || plain, paths[index][1] || negated];
        }
        renamed[index] = gates.conjoin(inputs.into_iter().map(|input| rename(&renamed, input)));
    }
    let (has_only_plain_paths, root) = (paths_of(&paths, root) == [true, false], rename(&renamed, root));
    Ok((has_only_plain_paths && !root.is_constant()).then_some(Sketch { gates, root }))
}
