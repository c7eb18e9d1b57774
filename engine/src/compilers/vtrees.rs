//! First vtrees: from tree decompositions (Bova and Szeider 2017), from the orders that dense DNFs have, and from users.

use super::Source;
use crate::budget::Budget;
use crate::collections::{Lists, postorder};
use crate::error::{Error, Result};
use crate::formula::{Formula, Lit};
use crate::nnf::Space;
use crate::order;
use crate::treewidth::{Constraints, Decomposition, Heuristic};
use crate::vtree::{JOIN, NONE, Vtree};

/// Vtrees that may suit the source, likeliest first. Each is constrained as its space says.
pub(super) fn candidates(source: &Source, budget: &Budget) -> Result<Vec<Vtree>> {
    let (circuit, is_constrained) = (&source.circuit, source.space.constrained_bits());
    if !circuit.root.is_gate() {
        return Ok(vec![Vtree::right_linear(&completed(Vec::new(), &is_constrained))]);
    }
    let in_order = first_use_order(source, budget)?;
    let constraints = Constraints::new(&Formula::Circuit(circuit.clone()), false, budget)?;
    let bit_of = |vertex: u32| constraints.origins[vertex as usize].filter(|it| it.is_variable()).map(Lit::index);
    // A choice is one vertex. What is constrained is decided first, and then ties nothing together.
    let is_free = |vertex: &u32| bit_of(*vertex).is_none_or(|bit| !is_constrained[bit]);
    let (mut graph, mut leaders) = (constraints.graph(budget)?, budget.filled(source.space.variables().len(), None)?);
    let leader = |vertex: u32| {
        bit_of(vertex).map_or(vertex, |bit| *leaders[source.space.variable_of(bit)].get_or_insert(vertex))
    };
    let leaders = budget.collect((0..graph.vertices as u32).map(leader))?;
    graph.cliques =
        graph.cliques.iter().map(|it| it.iter().copied().filter(is_free).map(|it| leaders[it as usize])).collect();
    let bits_of = |vertex: u32| match bit_of(vertex).filter(|_| is_free(&vertex) && leaders[vertex as usize] == vertex)
    {
        Some(bit) => source.space.bits_of(source.space.variable_of(bit)),
        None => 0..0,
    };
    let mut decompositions = vec![graph.decompose(16, budget)?];
    let width = decompositions[0].width;
    // An SDD's node costs a thousand times what a table's entry does, so a longer look for a low width is repaid.
    if width > 2 && width < 40 {
        let all = [
            Heuristic::Sweep { after_degree: 0, seed: 0 },
            Heuristic::MinFill { seed: 0 },
            Heuristic::MinFill { seed: 1 },
        ];
        for &heuristic in &all[..if source.size() < 20_000 { 3 } else { 2 }] {
            decompositions.push(graph.eliminate(heuristic, budget)?);
        }
        decompositions.sort_by(|a, b| a.cost.total_cmp(&b.cost));
    }
    let mut vtrees = Vec::new();
    for decomposition in &decompositions {
        vtrees.push(from_decomposition(decomposition, bits_of, &in_order, &is_constrained, budget)?);
    }
    let mut orders = Vec::new();
    if !circuit.is_flat() {
        orders.extend([in_order.iter().rev().copied().collect(), in_order]);
    } else if width > 4 {
        let dnf = circuit.clone().into_dnf(budget)?;
        orders.extend([order::by_peeling(&dnf, budget)?, order::by_affinity(&dnf, budget)?]);
    }
    let place = if width > 24 { 0 } else { vtrees.len() };
    for (order, place) in orders.into_iter().zip(place..) {
        budget.spend(is_constrained.len())?;
        vtrees.insert(place, Vtree::right_linear(&completed(order, &is_constrained)));
    }
    let (mut seen, mut distinct) = (rustc_hash::FxHashSet::default(), Vec::new());
    for vtree in vtrees {
        budget.spend(vtree.nodes.len())?;
        distinct.extend(seen.insert(vtree.to_postorder()).then_some(vtree));
    }
    Ok(distinct)
}

/// The bits as a depth-first walk from the root finishes the gates that use them.
fn first_use_order(source: &Source, budget: &Budget) -> Result<Vec<u32>> {
    let (circuit, bits) = (&source.circuit, source.space.bits());
    let inputs = circuit.gates.map(|input| input.node(bits) as u32, budget)?;
    let children = |node: u32| (node as usize).checked_sub(bits).map_or(&[][..], |gate| &inputs[gate]);
    let (mut is_seen, mut order) = (budget.filled(source.space.variables().len(), false)?, Vec::new());
    for gate in postorder(circuit.root.node(bits) as u32, circuit.nodes(), children, budget)? {
        budget.spend(1 + children(gate).len())?;
        let variables = children(gate)
            .iter()
            .filter(|&&it| (it as usize) < bits)
            .map(|&bit| source.space.variable_of(bit as usize));
        let fresh = variables.filter(|&variable| !std::mem::replace(&mut is_seen[variable], true));
        order.extend(fresh.flat_map(|variable| source.space.bits_of(variable)).map(|bit| bit as u32));
    }
    Ok(order)
}

/// The order with the constrained bits moved first, and any that it lacks put last.
fn completed(mut order: Vec<u32>, is_constrained: &[bool]) -> Vec<u32> {
    let mut is_listed = vec![false; is_constrained.len()];
    order.iter().for_each(|&bit| is_listed[bit as usize] = true);
    order.extend((0..is_constrained.len() as u32).filter(|&bit| !is_listed[bit as usize]));
    order.sort_by_key(|&bit| !is_constrained[bit as usize]);
    order
}

/// Hangs each variable where it is eliminated, to the left of all that was eliminated below it. Larger branches go to the
/// right, since what is on the left is also needed negated.
fn from_decomposition(
    decomposition: &Decomposition,
    bits_of: impl Fn(u32) -> std::ops::Range<usize>,
    in_order: &[u32],
    is_constrained: &[bool],
    budget: &Budget,
) -> Result<Vtree> {
    let parents = decomposition.parents(&decomposition.positions(budget)?, budget)?;
    let children = Lists::grouped(parents.len() + 1, parents.iter().map(|&it| it as usize).zip(0u32..), budget)?;
    let (mut vtree, mut subtrees) = (Vtree::forest(is_constrained.len()), Vec::<(usize, u32)>::new());
    let mut is_hung = budget.filled(is_constrained.len(), false)?;
    for (position, children) in children.iter().enumerate() {
        budget.spend(8 + 8 * children.len())?;
        let own = decomposition.order.get(position).map_or(0..0, |&vertex| bits_of(vertex));
        let mut parts: Vec<(usize, u32)> = children.iter().map(|&child| subtrees[child as usize]).collect();
        parts.sort_unstable();
        is_hung[own.clone()].fill(true);
        let variable = vtree.chain(own.clone().map(|bit| bit as u32));
        let tree = vtree.chain([variable].into_iter().chain(parts.iter().map(|part| part.1)));
        subtrees.push((parts.iter().map(|part| part.0).sum::<usize>() + own.len(), tree));
    }
    let rest = completed(in_order.to_vec(), is_constrained).into_iter().filter(|&bit| !is_hung[bit as usize]);
    let root = vtree.chain(rest.chain([subtrees.last().map_or(NONE, |top| top.1)]));
    budget.spend(vtree.nodes.len())?;
    Ok(vtree.rooted_at(root))
}

/// Reads nested JSON pairs of names, to any depth. A choice's indicators take its place, in a chain.
pub(super) fn from_json(text: &str, space: &Space, budget: &Budget) -> Result<Vtree> {
    let malformed = || {
        Error::argument("a vtree must be a name, or a pair of vtrees").with_hint(r#"For example: [["a", "b"], "c"]"#)
    };
    let (mut rest, mut counts, mut entries) = (text.trim_start(), vec![0], Vec::new());
    while let Some(first) = rest.chars().next() {
        budget.spend(8)?;
        let mut len = first.len_utf8();
        match first {
            '[' => counts.push(0),
            ']' if counts.len() > 1 && counts.pop() == Some(2) => entries.push(None),
            '"' => {
                let mut strings = serde_json::Deserializer::from_str(rest).into_iter::<String>();
                entries.push(Some(strings.next().and_then(|name| name.ok()).ok_or_else(malformed)?));
                len = strings.byte_offset();
            }
            ',' => {}
            _ => return Err(malformed()),
        }
        *counts.last_mut().ok_or_else(malformed)? += usize::from(matches!(first, ']' | '"'));
        rest = rest[len..].trim_start();
    }
    let mut numbers = space.numbers(entries.iter().flatten().map(String::as_str), "the vtree", true)?.into_iter();
    let mut postorder = Vec::new();
    for entry in &entries {
        let bits = entry.as_ref().and_then(|_| numbers.next()).map_or(0..0, |variable| space.bits_of(variable));
        postorder.extend(bits.clone().map(|bit| bit as u32).chain(std::iter::repeat_n(JOIN, bits.len().abs_diff(1))));
    }
    let vtree = Vtree::from_postorder(&postorder, space.bits()).ok_or_else(malformed)?;
    match vtree.is_constrained_on(&space.constrained_bits()) {
        true => Ok(vtree),
        false => Err(Error::argument("the vtree is not constrained on the given variables")
            .with_hint("Some node on its rightmost path must hold exactly the other variables.")),
    }
}
