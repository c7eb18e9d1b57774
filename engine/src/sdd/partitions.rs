//! The elements that a decision will have after a move of the vtree.
//!
//! They are put together from its own and its children's, so apply is needed only inside the subtrees that the move
//! leaves whole. The vtree is still as it was, and what is made for its moved inner node is not looked at again.

use super::{Element, FALSE, Id, Manager, Move, Op, TRUE};
use crate::budget::Budget;
use crate::collections::Lists;
use crate::error::{Error, Kind, Result};

/// The end of a chain.
const END: u32 = u32::MAX;

/// Room that one decision after another uses.
#[derive(Default)]
struct Scratch {
    own: Vec<Element>,
    child: Vec<Element>,
    /// A sub, and the two halves of one of its primes.
    triples: Vec<[Id; 3]>,
    /// The primes of a common refinement, each with a node or a chain for what it lies in.
    cells: Vec<[u32; 2]>,
    finer: Vec<[u32; 2]>,
    /// An element, and the place of the one before it.
    chains: Vec<(Element, u32)>,
    result: Vec<Element>,
}

impl Manager {
    /// For each of `ids`, its compressed partition, sorted by sub. `inner` is the child that a rotation moves.
    pub(super) fn partitions_after(
        &mut self,
        step: Move,
        ids: &[Id],
        inner: u32,
        budget: &Budget,
    ) -> Result<Lists<Element>> {
        let (mut partitions, mut scratch) = (Lists::default(), Scratch::default());
        for &id in ids {
            scratch.own.clear();
            scratch.own.extend_from_slice(self.elements(id));
            scratch.result.clear();
            match step {
                Move::RotateLeft => self.rotated_left(inner, &mut scratch, budget)?,
                Move::RotateRight => self.rotated_right(inner, &mut scratch, budget)?,
                Move::Swap => self.swapped(&mut scratch, budget)?,
            }
            scratch.result.sort_unstable_by_key(|&[_, sub]| sub);
            partitions.reserve(1, scratch.result.len(), budget)?;
            partitions.push_slice(&scratch.result);
            self.check_room(partitions.items().len())?;
        }
        Ok(partitions)
    }

    /// Fails if a move that is being tried would be too large with `more` elements.
    #[inline]
    pub(super) fn check_room(&self, more: usize) -> Result<()> {
        match self.size + more > self.size_limit {
            true => Err(Error::new(Kind::Exhausted, "a vtree move makes the SDD too large")),
            false => Ok(()),
        }
    }

    /// A node at or below `home`, as a partition for it.
    fn normalise(&mut self, id: Id, home: u32, into: &mut Vec<Element>, budget: &Budget) -> Result<()> {
        into.clear();
        match self.home(id) {
            own if own == home => into.extend_from_slice(self.elements(id)),
            own if id > TRUE && self.vtree.contains(self.vtree[home].left, own) => {
                into.extend([[self.negate(id, budget)?, FALSE], [id, TRUE]]);
            }
            _ => into.push([TRUE, id]),
        }
        Ok(())
    }

    /// `a ∧ (b ∧ c)` becomes `(a ∧ b) ∧ c`, with one element for each `c`.
    fn rotated_left(&mut self, inner: u32, scratch: &mut Scratch, budget: &Budget) -> Result<()> {
        let Scratch { own, child, triples, result, .. } = scratch;
        triples.clear();
        for &[a, sub] in own.iter() {
            self.normalise(sub, inner, child, budget)?;
            budget.spend(4 * child.len())?;
            budget.grow(triples, child.len())?;
            triples.extend(child.iter().map(|&[b, c]| [c, b, a]));
        }
        triples.sort_unstable();
        for same_sub in triples.chunk_by(|x, y| x[0] == y[0]) {
            child.clear();
            for same_half in same_sub.chunk_by(|x, y| x[1] == y[1]) {
                child.push([self.any(same_half.iter().map(|it| it[2]), budget)?, same_half[0][1]]);
            }
            if same_sub.len() < own.len() {
                let covered = self.any(child.iter().map(|it| it[0]), budget)?;
                child.insert(0, [self.negate(covered, budget)?, FALSE]);
            }
            budget.spend(8)?;
            result.push([self.decision(child, inner, budget)?, same_sub[0][0]]);
        }
        Ok(())
    }

    fn any(&mut self, mut ids: impl Iterator<Item = Id>, budget: &Budget) -> Result<Id> {
        ids.try_fold(FALSE, |any, id| budget.spend(2).and_then(|()| self.apply(Op::Or, any, id, budget)))
    }

    /// `(a ∧ b) ∧ c` becomes `a ∧ (b ∧ c)`. The new primes are the common refinement of the old primes' own.
    fn rotated_right(&mut self, inner: u32, scratch: &mut Scratch, budget: &Budget) -> Result<()> {
        let Scratch { own, child, cells, finer, chains, result, .. } = scratch;
        chains.clear();
        cells.clear();
        cells.push([TRUE, END]);
        for &[prime, c] in own.iter().rev() {
            self.normalise(prime, inner, child, budget)?;
            self.refine(cells, child, finer, budget, |_, chain, b| {
                budget.grow(chains, 1)?;
                chains.push(([b, c], chain));
                Ok(chains.len() as u32 - 1)
            })?;
        }
        for &[a, chain] in cells.iter() {
            let links = std::iter::successors(chains.get(chain as usize), |link| chains.get(link.1 as usize));
            child.clear();
            child.extend(links.map(|link| link.0));
            budget.spend(8 + child.len())?;
            result.push([a, self.decision(child, inner, budget)?]);
        }
        Ok(())
    }

    /// The new primes are the common refinement of the old subs and their negations.
    fn swapped(&mut self, scratch: &mut Scratch, budget: &Budget) -> Result<()> {
        let Scratch { own, finer, result, .. } = scratch;
        result.push([TRUE, FALSE]);
        for &[prime, sub] in own.iter() {
            let halves = [[self.negate(sub, budget)?, FALSE], [sub, prime]];
            self.refine(result, &halves, finer, budget, |this, any, prime| this.apply(Op::Or, any, prime, budget))?;
        }
        Ok(())
    }

    /// Splits each cell by the primes of a partition. A piece's label is `extend` of its cell's and a sub that is not false.
    fn refine(
        &mut self,
        cells: &mut Vec<[u32; 2]>,
        partition: &[Element],
        finer: &mut Vec<[u32; 2]>,
        budget: &Budget,
        mut extend: impl FnMut(&mut Self, u32, Id) -> Result<u32>,
    ) -> Result<()> {
        finer.clear();
        for &[cell, label] in cells.iter() {
            budget.grow(finer, partition.len())?;
            for &[prime, sub] in partition {
                budget.spend(2)?;
                let piece = self.apply(Op::And, cell, prime, budget)?;
                if piece != FALSE {
                    finer.push([piece, if sub == FALSE { label } else { extend(self, label, sub)? }]);
                }
                if piece == cell {
                    break;
                }
            }
        }
        std::mem::swap(cells, finer);
        self.check_room(cells.len())
    }
}
