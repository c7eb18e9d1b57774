//! Containers and sorting that respect the budget.

mod lists;
mod map;
mod sort;
mod stamped;
mod union_find;

pub use lists::Lists;
pub use map::{LargeMap, Sharded};
pub use sort::{sort, sort_by_key};
pub use stamped::Stamped;
pub use union_find::UnionFind;

use crate::budget::Budget;
use crate::error::Result;

/// A bijection that scrambles its bits, so that a sum of scrambled words is a fingerprint of a set.
#[inline]
pub fn scramble(word: u128) -> u128 {
    let round = |word: u128| (word ^ word >> 64).wrapping_mul(0x2360_ed05_1fc6_5da4_4385_df64_9fcc_f645);
    let word = round(round(word.wrapping_add(0x9e37_79b9_7f4a_7c15_f39c_c060_5ced_c835)));
    word ^ word >> 64
}

/// The nodes of a DAG that have children and that `root` reaches, children first. Nodes are numbered below `count`.
pub fn postorder<'a>(
    root: u32,
    count: usize,
    children: impl Fn(u32) -> &'a [u32],
    budget: &Budget,
) -> Result<Vec<u32>> {
    let (mut is_seen, mut order, mut path) = (budget.filled(count, false)?, Vec::new(), vec![(root, children(root))]);
    while let Some((node, rest)) = path.last_mut() {
        budget.spend(2)?;
        match rest.split_off_first() {
            Some(&child) if !std::mem::replace(&mut is_seen[child as usize], true) => {
                path.push((child, children(child)))
            }
            Some(_) => {}
            None => {
                order.extend(Some(*node).filter(|&node| !children(node).is_empty()));
                path.pop();
            }
        }
    }
    Ok(order)
}
