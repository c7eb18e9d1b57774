//! Making an SDD smaller by local changes to its vtree, and an OBDD by sifting (Rudell 1993).

use super::Move::{RotateLeft, RotateRight, Swap};
use super::moves::Trial;
use super::{Manager, Move};
use crate::budget::Budget;
use crate::error::Result;

#[derive(Clone, Copy)]
enum At {
    Top,
    Left,
    Right,
}

/// `(a, (b, c))` becomes `(b, (a, c))`.
const EXCHANGE: &[(Move, At)] = &[(RotateLeft, At::Top), (Swap, At::Left), (RotateRight, At::Top)];

/// Short walks from a vtree node. Together they pass most of the twelve shapes of it and a child.
const WALKS: [&[(Move, At)]; 5] = [
    EXCHANGE,
    &[(RotateRight, At::Top), (Swap, At::Right), (RotateLeft, At::Top)],
    &[(Swap, At::Left), (RotateRight, At::Top)],
    &[(Swap, At::Right), (RotateLeft, At::Top)],
    &[(Swap, At::Top)],
];

/// How hard a search of vtrees tries.
#[derive(Clone, Copy)]
pub struct Search {
    /// How many of the walks it takes from each node.
    walks: usize,
    /// A move may make this many elements for each one that it changes.
    room: usize,
    /// A walk ends when the size has grown by more than one part in this many.
    parts: usize,
    /// The gain, in percent, below which a pass is the last.
    least_gain: usize,
}

impl Search {
    pub const THOROUGH: Self = Self { walks: 5, room: 6, parts: 5, least_gain: 1 };
    /// For an SDD that is searched again and again as it grows. It leaves out the moves that cost most and gain least.
    pub const QUICK: Self = Self { walks: 3, room: 4, parts: 10, least_gain: 3 };
}

impl Manager {
    /// Keeps the first `count` moves, and takes back the rest.
    fn settle(&mut self, mut made: Vec<Trial>, count: usize, budget: &Budget) -> Result<()> {
        made.drain(count..).rev().try_for_each(|trial| self.take_back(trial, budget))?;
        made.into_iter().for_each(|trial| _ = self.keep(trial));
        Ok(())
    }

    /// Follows a walk as far as it can, and returns the moves made, each with the size after it. It stops at a move
    /// that is out of proportion to the nodes that it changes.
    fn follow(
        &mut self,
        walk: &[(Move, At)],
        top: u32,
        search: Search,
        budget: &Budget,
    ) -> Result<(Vec<Trial>, Vec<usize>)> {
        let (mut made, mut sizes) = (Vec::new(), vec![self.size]);
        for &(step, at) in walk {
            let node = [top, self.vtree[top].left, self.vtree[top].right][at as usize];
            if self.size > sizes[0] + 16 + sizes[0] / search.parts || !self.allows(step, node) {
                break;
            }
            let Some(trial) = self.try_move(step, node, 64 + search.room * self.width_at(node), budget)? else { break };
            made.push(trial);
            sizes.push(self.size);
        }
        Ok((made, sizes))
    }

    /// Improves the vtree until a pass gains little, or about `work` is spent. Each pass visits only the nodes next
    /// to a change, the widest first, so that a search that is cut short has done what matters most.
    pub fn minimise(&mut self, search: Search, work: u64, budget: &Budget) -> Result<()> {
        self.collect_garbage(budget)?;
        let (end, variables) = (budget.spent() + work, self.vtree.variables() as u32);
        let mut due: Vec<u32> = (variables..self.vtree.nodes.len() as u32).collect();
        loop {
            let before = self.size;
            due.sort_by_cached_key(|&node| (std::cmp::Reverse(self.width_at(node)), node));
            due.dedup();
            for node in std::mem::take(&mut due) {
                for walk in &WALKS[..search.walks] {
                    if budget.spent() > end {
                        return Ok(());
                    }
                    let (made, sizes) = self.follow(walk, node, search, budget)?;
                    let best = (0..sizes.len()).min_by_key(|&steps| sizes[steps]).unwrap_or(0);
                    self.settle(made, best, budget)?;
                    let around = [node, self.vtree[node].left, self.vtree[node].right, self.vtree[node].parent];
                    due.extend(
                        around.into_iter().filter(|&it| best > 0 && (variables..2 * variables - 1).contains(&it)),
                    );
                }
            }
            if 100 * self.size >= (100 - search.least_gain) * before {
                return Ok(());
            }
        }
    }

    /// For a right-linear vtree: moves each variable, widest level first, to the place where the diagram is smallest.
    pub fn sift(&mut self, work: u64, budget: &Budget) -> Result<()> {
        self.collect_garbage(budget)?;
        let end = budget.spent() + work;
        let mut variables = self.vtree.leaves();
        if variables.len() < 2 {
            return Ok(());
        }
        variables.sort_by_cached_key(|&leaf| std::cmp::Reverse(self.width_at(self.vtree[leaf].parent)));
        for (leaf, is_down) in variables.into_iter().flat_map(|leaf| [(leaf, true), (leaf, false)]) {
            let (mut made, mut best) = (Vec::new(), (self.size, 0));
            while budget.spent() < end && self.size <= best.0 + best.0 / 5 && made.len() < best.1 + 3 * 32 {
                let parent = self.vtree[leaf].parent;
                let top = match (is_down, self.vtree[parent].right == leaf) {
                    (true, true) => break,
                    (false, false) if parent == self.vtree.root => break,
                    (false, false) => self.vtree[parent].parent,
                    _ => parent,
                };
                let walk = if self.vtree.is_leaf(self.vtree[top].right) { WALKS[4] } else { EXCHANGE };
                let (steps, _) = self.follow(walk, top, Search::THOROUGH, budget)?;
                let is_cut_short = steps.len() < walk.len();
                made.extend(steps.into_iter().map(|trial| self.keep(trial)));
                if is_cut_short {
                    break;
                }
                best = best.min((self.size, made.len()));
            }
            // A long way is retraced, since holding every level's old nodes would take too much memory.
            for &(step, node) in made[best.1..].iter().rev() {
                self.make_move(step.inverse(), node, usize::MAX, budget)?;
            }
        }
        Ok(())
    }
}
