//! An order of nodes in near-linear time: always take a node that widens the frontier least.

use std::collections::BinaryHeap;

use crate::budget::Budget;
use crate::collections::Lists;
use crate::error::Result;

/// Which of equally good nodes to take.
#[derive(Clone, Copy)]
pub enum Ties {
    /// The one that has been beside the frontier longest, which suits meshes.
    Oldest,
    /// The one with the most neighbours behind it, which suits clusters.
    Closest,
    /// The one that came beside the frontier last, which suits trees.
    Newest,
}

#[derive(Clone, Copy, Default)]
struct Node {
    is_placed: bool,
    /// Neighbours that are not placed.
    left: u32,
    /// Placed nodes that wait for this one alone.
    frees: u32,
    /// When it came beside the frontier, from 1.
    since: u32,
}

/// Starts each component at the first of `starts` that is in it. They include every node.
pub fn greedy(neighbours: &Lists<u32>, starts: &[u32], ties: Ties, budget: &Budget) -> Result<Vec<u32>> {
    let mut nodes = budget.collect(neighbours.iter().map(|it| Node { left: it.len() as u32, ..Node::default() }))?;
    // A node's merit only grows, so its stale entries in the heap come after it is placed.
    let merit = |node: u32, it: Node| {
        let behind = neighbours[node as usize].len() as u32 - it.left;
        let (first, second) = match ties {
            Ties::Oldest => (0, !it.since),
            Ties::Closest => (behind, !it.since),
            Ties::Newest => (0, it.since),
        };
        u128::from(it.frees + u32::from(it.left == 0)) << 96
            | u128::from(first) << 64
            | u128::from(second) << 32
            | u128::from(node)
    };
    let (mut order, mut heap, mut clock, mut starts) = (Vec::new(), BinaryHeap::new(), 0, starts.iter());
    budget.grow(&mut order, nodes.len())?;
    while let Some(node) = heap.pop().map(|merit: u128| merit as u32).or_else(|| starts.next().copied()) {
        budget.spend(4)?;
        if std::mem::replace(&mut nodes[node as usize].is_placed, true) {
            continue;
        }
        order.push(node);
        let around = &neighbours[node as usize];
        budget.spend(6 * around.len())?;
        around.iter().for_each(|&other| nodes[other as usize].left -= 1);
        for &other in around.iter().chain([&node]) {
            let it = &mut nodes[other as usize];
            if !it.is_placed {
                if it.since == 0 {
                    clock += 1;
                    it.since = clock;
                }
                heap.push(merit(other, *it));
            } else if it.left == 1
                && let Some(&last) = neighbours[other as usize].iter().find(|&&it| !nodes[it as usize].is_placed)
            {
                nodes[last as usize].frees += 1;
                heap.push(merit(last, nodes[last as usize]));
            }
        }
    }
    Ok(order)
}
