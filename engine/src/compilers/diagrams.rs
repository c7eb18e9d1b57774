//! Compiling to an OBDD, a decision-DNNF and an FBDD.

use super::arena::{Arena, Sketch};
use super::sdd::search_effort;
use super::{Source, bottom_up, compile_recording, race, trace, vtrees};
use crate::budget::Budget;
use crate::collections::LargeMap;
use crate::error::Result;
use crate::nnf::{Compiled, Kind};
use crate::sdd::{FALSE, Id, Manager, TRUE, literal, variable_of};
use crate::vtree::Vtree;

fn orders(source: &Source, budget: &Budget) -> Result<Vec<Vec<u32>>> {
    let leaves = |vtree: &Vtree| budget.spend(vtree.nodes.len()).map(|()| vtree.leaves());
    vtrees::candidates(source, budget)?.iter().map(leaves).collect()
}

/// An OBDD is an SDD whose vtree is right-linear.
fn in_order(source: &Source, order: &[u32], budget: &Budget) -> Result<(Manager, Id)> {
    budget.spend(order.len())?;
    bottom_up::compile(source, Vtree::right_linear(order), false, budget)
}

/// A user's order is kept as it is.
pub fn to_obdd(source: Source, ordering: Option<&[String]>, budget: &Budget) -> Result<Compiled> {
    if ordering.is_none()
        && let Some(obdd) = source.swept(Kind::Obdd, budget)?
    {
        return Ok(obdd);
    }
    let orders = match ordering {
        None => orders(&source, budget)?,
        Some(names) => {
            let variables = source.space.numbers(names.iter().map(String::as_str), "the ordering", true)?;
            vec![variables.into_iter().flat_map(|it| source.space.bits_of(it)).map(|bit| bit as u32).collect()]
        }
    };
    let compile = |order: &Vec<u32>, budget: &Budget| in_order(&source, order, budget);
    let (mut manager, root) = race(&orders, source.size(), compile, |(manager, _)| manager.size(), budget)?;
    if ordering.is_none() {
        manager.sift(search_effort(&manager), budget)?;
    }
    export(&manager, root, &source, Kind::Obdd, budget)
}

fn export(manager: &Manager, root: Id, source: &Source, kind: Kind, budget: &Budget) -> Result<Compiled> {
    let (mut arena, first) = (Arena::new(source.space.bits()), literal(source.space.bits(), false));
    let mut ids = budget.filled(manager.capacity(), FALSE)?;
    let node = |arena: &mut Arena, ids: &[Id], id: Id| if id < first { arena.terminal(id) } else { ids[id as usize] };
    for id in manager.decisions_below(root, budget)? {
        budget.spend(16)?;
        let mut elements: [[Id; 2]; 2] = manager.elements(id).try_into().expect("a decision on one variable");
        elements.sort_unstable();
        let [high, low] = elements.map(|[_, sub]| node(&mut arena, &ids, sub));
        ids[id as usize] = arena.decision(variable_of(elements[0][0]), high, low);
    }
    let root = node(&mut arena, &ids, root);
    arena.finish(kind, source.space.clone(), Some(manager.vtree()).filter(|_| kind == Kind::Obdd), root, budget)
}

#[derive(Clone, Copy)]
enum Route<'a> {
    Recording,
    Search(&'a [u32]),
    Obdd(&'a [u32]),
}

/// The exact engine's own plan races with a search in a fixed order, and with an OBDD, which is a decision-DNNF too.
pub fn to_ddnnf(source: Source, budget: &Budget) -> Result<Compiled> {
    if let Some(ddnnf) = source.swept(Kind::Ddnnf, budget)? {
        return Ok(ddnnf);
    }
    let orders = orders(&source, budget)?;
    let ordered = orders.iter().flat_map(|order| [Route::Search(order), Route::Obdd(order)]).take(6);
    let candidates: Vec<Route> = std::iter::once(Route::Recording).chain(ordered).collect();
    let compile = |&route: &Route, budget: &Budget| match route {
        Route::Recording => compile_recording(&source, budget),
        Route::Search(order) => trace(&source, order, budget),
        Route::Obdd(order) => {
            let (manager, root) = in_order(&source, order, budget)?;
            export(&manager, root, &source, Kind::Ddnnf, budget)
        }
    };
    race(&candidates, source.size(), compile, Compiled::size, budget)
}

/// Beame, Li, Roy and Suciu (2013): an AND becomes a copy of its lighter child whose true leaf leads to the heavier one.
pub fn ddnnf_to_fbdd(ddnnf: &Compiled, budget: &Budget) -> Result<Compiled> {
    // The ANDs below each node, with shared ones counted each time.
    let mut weights = budget.filled(ddnnf.first() as usize, 0.0f64)?;
    for elements in ddnnf.nodes.iter() {
        weights.push(
            elements.as_flattened().iter().map(|&child| weights[child as usize]).sum::<f64>()
                + f64::from(elements.len() == 1),
        );
    }
    let (mut sketch, mut copies, mut pending) = (Sketch::default(), LargeMap::default(), Vec::new());
    let mut enter = |start: Id, mut next: Id, sketch: &mut Sketch, pending: &mut Vec<(Id, Id, Id)>| {
        let mut conjuncts = vec![start];
        while let Some(id) = conjuncts.pop() {
            budget.spend(16)?;
            match *ddnnf.elements(id) {
                [[a, b]] => conjuncts.extend(if weights[a as usize] <= weights[b as usize] { [a, b] } else { [b, a] }),
                _ if id <= TRUE => next = if id == TRUE { next } else { FALSE },
                ref elements => {
                    let bit = variable_of(elements.first().map_or(id, |element| element[0]));
                    next = *copies.entry((id, next)).or_insert_with(|| {
                        let copy = sketch.add(Some(bit), if id % 2 == 0 { [next, FALSE] } else { [FALSE, next] });
                        pending.extend((!elements.is_empty()).then_some((copy, id, next)));
                        copy
                    });
                }
            }
        }
        Ok(next)
    };
    let root = enter(ddnnf.root, TRUE, &mut sketch, &mut pending)?;
    while let Some((copy, id, next)) = pending.pop() {
        let mut children = [FALSE; 2];
        for &[lit, sub] in ddnnf.elements(id) {
            children[lit as usize % 2] = enter(sub, next, &mut sketch, &mut pending)?;
        }
        sketch.fill(copy, children);
    }
    sketch.finish(Kind::Fbdd, ddnnf.space.clone(), root, budget)
}
