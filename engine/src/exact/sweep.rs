//! Dense DNFs that have a narrow OBDD: the lineage of inequality joins and of inversion-free queries.
//!
//! The clauses are put in a ZDD under some variable order, and the variables are then read in that order while the
//! probability of each set of live ZDD nodes is tracked. Under a good order the ZDD has constant width, however large
//! the treewidth is.

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use crate::budget::Budget;
use crate::collections::LargeMap;
use crate::error::Result;
use crate::formula::{Dnf, Gates, Lit, Tape};
use crate::number::{Chance, Wide};

const FALSE: u32 = 0;
const TRUE: u32 = 1;

/// The most sets of live nodes between two variables.
const MAX_STATES: usize = 1 << 14;

/// `lit & high | low`, where `lit` is named by its variable's place in the order.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Node {
    lit: Lit,
    high: u32,
    low: u32,
}

type State = SmallVec<[u32; 8]>;

/// The DNF's chance, unless the sweep along `order` takes more than `steps` steps.
pub fn sweep(dnf: &Dnf, order: &[u32], mut steps: usize, budget: &Budget) -> Result<Option<Chance>> {
    let Some((nodes, root)) = build(dnf, order, steps, budget)? else { return Ok(None) };
    let mut result = Chance { yes: Wide::ZERO, no: Wide::ZERO };
    let mut states: FxHashMap<State, Wide> = FxHashMap::from_iter([(smallvec![root], Wide::ONE)]);
    let mut next = FxHashMap::default();
    for (place, &variable) in order.iter().enumerate() {
        let chance = dnf.variables[variable as usize].chance;
        for (state, mass) in states.drain() {
            budget.spend(16 * state.len())?;
            steps = steps.saturating_sub(state.len());
            for (lit, weight) in [(Lit::variable(place), chance.yes), (!Lit::variable(place), chance.no)] {
                let after = advance(&nodes, &state, lit);
                *match after.first() {
                    None => &mut result.no,
                    Some(&TRUE) => &mut result.yes,
                    Some(_) => next.entry(after).or_default(),
                } += mass * weight;
            }
        }
        if steps == 0 || next.len() > MAX_STATES {
            return Ok(None);
        }
        std::mem::swap(&mut states, &mut next);
    }
    Ok(Some(result))
}

/// The same sweep as steps of a tape: a decision for each set of live nodes.
pub(super) fn record_sweep(
    dnf: &Dnf,
    order: &[u32],
    mut steps: usize,
    tape: &mut Tape,
    budget: &Budget,
) -> Result<Option<Lit>> {
    let Some((nodes, root)) = build(dnf, order, steps, budget)? else { return Ok(None) };
    // Each decision's variable and its two children. Here a gate is a later decision.
    let mut decisions: Vec<(u32, [Lit; 2])> = Vec::new();
    let (mut states, mut next): (Vec<State>, _) = (vec![smallvec![root]], Vec::new());
    let mut numbers = FxHashMap::default();
    for (place, &variable) in order.iter().enumerate() {
        let first = decisions.len() + states.len();
        budget.grow(&mut decisions, states.len())?;
        for state in states.drain(..) {
            budget.spend(16 * state.len())?;
            steps = steps.saturating_sub(state.len());
            let children = [Lit::variable(place), !Lit::variable(place)].map(|lit| {
                let after = advance(&nodes, &state, lit);
                match after.first() {
                    None => Lit::FALSE,
                    Some(&TRUE) => Lit::TRUE,
                    Some(_) => *numbers.entry(after).or_insert_with_key(|after| {
                        next.push(after.clone());
                        Lit::gate(first + next.len() - 1)
                    }),
                }
            });
            decisions.push((variable, children));
        }
        if steps == 0 || next.len() > MAX_STATES {
            return Ok(None);
        }
        numbers.clear();
        std::mem::swap(&mut states, &mut next);
    }
    let mut recorded = budget.filled(decisions.len(), Lit::FALSE)?;
    for (index, &(variable, children)) in decisions.iter().enumerate().rev() {
        let [high, low] = children.map(|child| child.mapped(&[], &recorded));
        recorded[index] = tape.select(dnf.variables[variable as usize].step, high, low, budget)?;
    }
    Ok(Some(recorded[0]))
}

fn advance(nodes: &[Node], state: &[u32], lit: Lit) -> State {
    let mut after = State::new();
    for &start in state {
        let mut node = start;
        while nodes[node as usize].lit.positive() == lit.positive() {
            if nodes[node as usize].lit == lit {
                after.push(nodes[node as usize].high);
            }
            node = nodes[node as usize].low;
        }
        if node != FALSE {
            after.push(node);
        }
    }
    after.sort_unstable();
    after.dedup();
    after
}

/// The ZDD of a DNF that has clauses, none of them empty, unless it has more than `most` nodes.
fn build(dnf: &Dnf, order: &[u32], most: usize, budget: &Budget) -> Result<Option<(Vec<Node>, u32)>> {
    let mut places = budget.filled(order.len(), Lit::FALSE)?;
    order.iter().enumerate().for_each(|(place, &variable)| places[variable as usize] = Lit::variable(place));
    let mut clauses = Gates::with_capacity(dnf.clauses.len(), dnf.clauses.items().len(), budget)?;
    for clause in dnf.clauses.iter() {
        budget.spend(clause.len())?;
        clauses.extend(clause.iter().map(|lit| lit.mapped(&places, &[])));
        clauses.close_clause(budget)?;
    }
    clauses.sort_clauses(budget)?;
    let mut nodes = vec![Node { lit: Lit::TRUE, high: FALSE, low: FALSE }; 2];
    let mut unique = LargeMap::default();
    // The sorted clauses are a trie, visited from the right. This has the finished siblings at each depth.
    let mut siblings = Vec::new();
    for index in (0..clauses.len()).rev() {
        let clause = &clauses[index];
        budget.spend(4 * clause.len())?;
        let before = index.checked_sub(1).map_or(&[][..], |before| &clauses[before]);
        let shared = clause.iter().zip(before).take_while(|(a, b)| a == b).count();
        siblings.resize(clause.len(), FALSE);
        let mut high = TRUE;
        for &lit in clause[shared..].iter().rev() {
            let node = Node { lit, high, low: siblings.pop().unwrap_or(FALSE) };
            high = *unique.entry(node).or_insert_with(|| {
                nodes.push(node);
                nodes.len() as u32 - 1
            });
        }
        siblings.push(high);
        if nodes.len() > most.min(256 * order.len()) {
            return Ok(None);
        }
    }
    Ok(Some((nodes, siblings[0])))
}
