//! The nodes beneath some roots, found in time that depends on those nodes alone.

use super::node::Child;
use super::store::Program;
use crate::budget::Budget;
use crate::collections::{Stamped, sort_by_key};
use crate::error::Result;

#[derive(Default)]
pub struct Walk {
    places: Stamped,
}

impl Walk {
    /// The nodes that `roots` reach, children first, without looking beneath those that `is_leaf`.
    pub fn nodes_above(
        &mut self,
        program: &Program,
        roots: impl IntoIterator<Item = Child>,
        is_leaf: impl Fn(usize) -> bool,
        budget: &Budget,
    ) -> Result<Vec<u32>> {
        self.places.reset(program.node_count(), budget)?;
        let (mut order, mut next) = (Vec::new(), 0);
        let mut meet = |child, order: &mut Vec<u32>| {
            if let Child::Node(index) = child
                && self.places.get(index).is_none()
            {
                self.places.set(index, 0);
                order.push(index as u32);
            }
        };
        roots.into_iter().for_each(|root| meet(root, &mut order));
        while let Some(&index) = order.get(next) {
            next += 1;
            if !is_leaf(index as usize) {
                let node = program.node(index as usize);
                budget.spend(node.size())?;
                node.for_each_child(|child| meet(child, &mut order));
            }
        }
        sort_by_key(&mut order, |&index| index.into(), budget)?;
        order.iter().zip(0..).for_each(|(&index, place)| self.places.set(index as usize, place));
        Ok(order)
    }

    /// The nodes that `roots` reach, children first.
    pub fn nodes(
        &mut self,
        program: &Program,
        roots: impl IntoIterator<Item = Child>,
        budget: &Budget,
    ) -> Result<Vec<u32>> {
        self.nodes_above(program, roots, |_| false, budget)
    }

    /// The place of a node in the last result.
    #[inline]
    pub fn place(&self, index: usize) -> usize {
        self.places.get(index).expect("the node was reached") as usize
    }
}
