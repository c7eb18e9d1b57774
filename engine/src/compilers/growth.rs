//! Compiling a dense DNF or CNF a few clauses at a time, with a search of vtrees whenever the SDD has grown by half.
//!
//! Where each variable is in many clauses, a tree decomposition sees little but a clique, and says little about a good
//! vtree. A search from there is slow, since the SDD is large, and stops at the first local minimum. One that keeps up
//! with a growing SDD makes its moves while they are cheap, and each new clause shakes it.

use super::Source;
use crate::budget::Budget;
use crate::error::{Kind, Result};
use crate::formula::{Dnf, Lit};
use crate::sdd::{FALSE, Id, Manager, Op, Search, literal};
use crate::vtree::Vtree;

const MOST_BITS: usize = 64;
/// The fewest clauses for each bit, and elements for each bit of the first SDD, that make another try worthwhile.
const LEAST_CLAUSES: usize = 3;
const LEAST_ELEMENTS: usize = 48;

const CLAUSES_AT_ONCE: usize = 8;
const FIRST_SEARCH: usize = 100;
/// The work of one search for each element, and of a whole try for each element of the first SDD.
const SEARCH_WORK: u64 = 1000;
const TRY_WORK: u64 = 2500;
const LONGEST_TRY: u64 = 100_000_000;

/// A smaller SDD of the source than the one in `first`, if it is of the kind that gains and one is found. The root is
/// held, and there is no garbage.
pub(super) fn regrow(source: &Source, first: &Manager, budget: &Budget) -> Result<Option<(Manager, Id)>> {
    let (circuit, bits) = (&source.circuit, source.space.bits());
    let is_dense = || circuit.gates[circuit.root.index()].len() >= LEAST_CLAUSES * bits;
    if bits > MOST_BITS || first.size() < LEAST_ELEMENTS * bits || !circuit.is_flat() || !is_dense() {
        return Ok(None);
    }
    let (dnf, is_constrained) = (circuit.clone().into_dnf(budget)?, source.space.constrained_bits());
    let mut starts = vec![first.vtree().clone()];
    // Where a search ends depends much on where it starts. Events with like names tend to belong together.
    if !is_constrained.contains(&true) {
        starts.push(Vtree::balanced(&(0..bits as u32).collect::<Vec<_>>()));
    }
    let mut best = None::<(Manager, Id)>;
    for vtree in starts {
        let smallest = best.as_ref().map_or(first, |best| &best.0).size();
        let attempt = |budget: &Budget| {
            let mut manager = Manager::new(vtree, &is_constrained, budget)?;
            let Some(any) = grow(&mut manager, &dnf, smallest, budget)? else { return Ok(None) };
            let root = if circuit.root.is_negated() { any } else { manager.negate(any, budget)? };
            manager.hold(root);
            manager.release(any);
            manager.collect_garbage(budget)?;
            Ok(Some((manager, root)))
        };
        match budget.attempt((TRY_WORK * first.size() as u64).min(LONGEST_TRY), attempt) {
            Ok(Some(Some(grown))) if grown.0.size() < smallest => best = Some(grown),
            Err(error) if error.kind() == Kind::Memory => {}
            outcome => drop(outcome?),
        }
    }
    Ok(best)
}

/// The DNF as a node, which is held, unless a search leaves it larger than `limit` on the way. Its clauses are taken as
/// they come in the first vtree, from the left.
fn grow(manager: &mut Manager, dnf: &Dnf, limit: usize, budget: &Budget) -> Result<Option<Id>> {
    let places = |clause: &[Lit]| {
        clause.iter().fold(0, |places, lit| places | 1 << 63 >> manager.vtree()[lit.index() as u32].first)
    };
    let mut clauses: Vec<(u64, &[Lit])> = budget.collect(dnf.clauses.iter().map(|it| (places(it), it)))?;
    crate::collections::sort_by_key(&mut clauses, |clause| !clause.0, budget)?;
    let (mut root, mut search_at) = (FALSE, FIRST_SEARCH);
    for batch in clauses.chunks(CLAUSES_AT_ONCE) {
        if manager.size() > search_at {
            manager.minimise(Search::QUICK, SEARCH_WORK * manager.size() as u64, budget)?;
            if manager.size() > limit {
                return Ok(None);
            }
            search_at = search_at.max(manager.size() * 3 / 2);
        }
        let mut terms = Vec::new();
        for (_, clause) in batch {
            let mut literals = clause.iter().map(|lit| literal(lit.index(), lit.is_negated())).collect();
            terms.push(manager.apply_all(Op::And, &mut literals, budget)?);
        }
        let any = manager.apply_all(Op::Or, &mut terms, budget)?;
        let wider = manager.apply(Op::Or, root, any, budget)?;
        manager.hold(wider);
        manager.release(std::mem::replace(&mut root, wider));
        manager.collect_garbage(budget)?;
    }
    Ok(Some(root))
}
