//! Compiling to an SDD.

use super::{Source, bottom_up, growth, race, vtrees};
use crate::budget::Budget;
use crate::collections::{Lists, scramble};
use crate::error::Result;
use crate::nnf::{Compiled, Kind, Space};
use crate::sdd::{Element, Id, Manager, Search};

#[derive(Clone, Copy, Default)]
pub struct SddOptions<'a> {
    /// As JSON.
    pub vtree: Option<&'a str>,
    pub constrained: &'a [String],
    pub minimise: bool,
}

pub fn to_sdd(mut source: Source, options: SddOptions, budget: &Budget) -> Result<Compiled> {
    source.space.constrain(options.constrained)?;
    let is_free = options.vtree.is_none() && options.constrained.is_empty();
    let (mut manager, mut root) = match if is_free { source.swept(Kind::Obdd, budget)? } else { None } {
        Some(obdd) => load(&obdd, budget)?,
        None => from_gates(&source, options, budget)?,
    };
    if options.minimise {
        // A user's vtree may be far from good; one of ours seldom repays a long search.
        let (mut search, effort) = (Search::THOROUGH, if options.vtree.is_some() { 64 } else { 1 });
        if let Some(smaller) = growth::regrow(&source, &manager, budget)? {
            ((manager, root), search) = (smaller, Search::QUICK);
        }
        manager.minimise(search, effort * search_effort(&manager), budget)?;
    }
    export(&manager, root, source.space, budget)
}

fn from_gates(source: &Source, options: SddOptions, budget: &Budget) -> Result<(Manager, Id)> {
    let vtrees = match options.vtree {
        Some(json) => vec![vtrees::from_json(json, &source.space, budget)?],
        None => vtrees::candidates(source, budget)?,
    };
    let compile = |vtree: &crate::vtree::Vtree, budget: &Budget| {
        bottom_up::compile(source, vtree.clone(), options.minimise, budget)
    };
    race(&vtrees, source.size(), compile, |(manager, _)| manager.size(), budget)
}

/// The SDD of a valid circuit that has a vtree.
pub fn as_sdd(circuit: Compiled, budget: &Budget) -> Result<Compiled> {
    let (manager, root) = load(&circuit, budget)?;
    export(&manager, root, circuit.space, budget)
}

/// The circuit as a node, which is held, of a manager that has no garbage.
fn load(circuit: &Compiled, budget: &Budget) -> Result<(Manager, Id)> {
    let mut manager = Manager::new(circuit.vtree().expect("a structured circuit"), &[], budget)?;
    let mut ids = budget.collect(0..circuit.first())?;
    for elements in circuit.nodes.iter() {
        let elements: Vec<Element> = elements.iter().map(|element| element.map(|child| ids[child as usize])).collect();
        ids.push(manager.disjoin(&elements, budget)?);
    }
    let root = manager.hold(ids[circuit.root as usize]);
    manager.collect_garbage(budget)?;
    Ok((manager, root))
}

pub(super) fn search_effort(manager: &Manager) -> u64 {
    (1000 * manager.size() as u64).min(5_500_000 + 10 * manager.size() as u64)
}

/// Elements are put in an order that depends on their functions alone, so that equal SDDs are stored alike.
pub(super) fn export(manager: &Manager, root: Id, space: Space, budget: &Budget) -> Result<Compiled> {
    let mut prints = budget.collect((0..manager.capacity()).map(|id| scramble(id as u128) as u64))?;
    let (mut sorted, mut places) = (Lists::<Element>::default(), budget.filled(manager.capacity(), 0)?);
    sorted.close();
    for id in manager.decisions_below(root, budget)? {
        budget.spend(8 * manager.elements(id).len())?;
        sorted.extend(manager.elements(id).iter().copied());
        sorted.open().sort_unstable_by_key(|&[prime, _]| {
            if manager.elements(prime).is_empty() { u64::from(prime) } else { prints[prime as usize] }
        });
        let mix =
            |print: u64, &child: &Id| scramble(u128::from(print) << 64 | u128::from(prints[child as usize])) as u64;
        prints[id as usize] = sorted.open().as_flattened().iter().fold(0, mix);
        places[id as usize] = sorted.close() as u32;
    }
    let elements = |id: Id| &sorted[places[id as usize] as usize];
    Compiled::new(Kind::Sdd, space, Some(manager.vtree()), (root, manager.capacity()), elements, budget)
}
