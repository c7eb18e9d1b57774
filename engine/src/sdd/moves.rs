//! Rotations and swaps of the vtree (Choi and Darwiche 2013). Every node keeps its id and its function.

use super::{Element, Id, Manager, TRUE};
use crate::budget::Budget;
use crate::error::{Kind, Result};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Move {
    RotateLeft,
    RotateRight,
    Swap,
}

impl Move {
    pub fn inverse(self) -> Self {
        match self {
            Self::RotateLeft => Self::RotateRight,
            Self::RotateRight => Self::RotateLeft,
            Self::Swap => Self::Swap,
        }
    }
}

impl Manager {
    /// Whether the vtree has the shape for a move, and would stay constrained.
    pub fn allows(&self, step: Move, node: u32) -> bool {
        let count = |node: u32| self.constrained[node as usize];
        let is_all = |node: u32| count(node) == self.vtree[node].last - self.vtree[node].first + 1;
        let (left, right) = (self.vtree[node].left, self.vtree[node].right);
        match step {
            _ if self.vtree.is_leaf(node) => false,
            Move::Swap => count(node) == 0 || is_all(node),
            Move::RotateLeft => !self.vtree.is_leaf(right) && (count(node) == 0 || is_all(self.vtree[right].left)),
            Move::RotateRight => !self.vtree.is_leaf(left),
        }
    }

    fn reshape(&mut self, step: Move, node: u32) {
        match step {
            Move::RotateLeft => self.vtree.rotate_left(node),
            Move::RotateRight => self.vtree.rotate_right(node),
            Move::Swap => return self.vtree.swap(node),
        }
        let inner = if step == Move::RotateLeft { self.vtree[node].left } else { self.vtree[node].right };
        let children = [self.vtree[inner].left, self.vtree[inner].right];
        self.constrained[inner as usize] = children.iter().map(|&child| self.constrained[child as usize]).sum();
    }

    /// The elements at a vtree node.
    pub fn width_at(&self, node: u32) -> usize {
        self.lists[node as usize].iter().map(|&id| self.elements(id).len()).sum()
    }

    /// Makes an allowed move, unless that needs more than `room` new elements on the way. There must be no garbage.
    pub fn make_move(&mut self, step: Move, node: u32, room: usize, budget: &Budget) -> Result<bool> {
        let (left, right) = (self.vtree[node].left, self.vtree[node].right);
        let (inner, side) = match step {
            Move::RotateLeft => (right, 1),
            Move::RotateRight => (left, 0),
            Move::Swap => (node, 0),
        };
        // In a rotation, a node that needs only two of the three subtrees keeps its elements.
        let middle = if side == 1 { self.vtree[inner].left } else { self.vtree[inner].right };
        let is_in_middle =
            |element: &Element| element[side] <= TRUE || self.vtree.contains(middle, self.home(element[side]));
        let (sinking, rebuilt): (Vec<Id>, Vec<Id>) = self.lists[node as usize]
            .iter()
            .partition(|&&id| step != Move::Swap && self.elements(id).iter().all(is_in_middle));
        let rising = if step == Move::Swap { Vec::new() } else { self.lists[inner as usize].to_vec() };
        let leaves = if step == Move::Swap { self.vtree[node].last - self.vtree[node].first } else { 0 };
        budget.spend(32 + 4 * (sinking.len() + rising.len() + leaves as usize))?;

        self.size_limit = self.size.saturating_add(room);
        let fresh = self.partitions_after(step, &rebuilt, inner, budget);
        self.size_limit = usize::MAX;
        let fresh = match fresh {
            Err(error) if error.kind() == Kind::Exhausted && budget.foresee(0.0).is_ok() => {
                return self.collect_garbage(budget).map(|()| false);
            }
            fresh => fresh?,
        };
        self.reshape(step, node);
        for (ids, home) in [(sinking, inner), (rising, node)] {
            for id in ids {
                self.unlist(id);
                self.list(id, home);
            }
        }
        for (id, elements) in rebuilt.into_iter().zip(fresh.iter()) {
            budget.spend(8 + 2 * elements.len())?;
            elements.as_flattened().iter().for_each(|&child| _ = self.hold(child));
            self.detach(id).as_flattened().iter().for_each(|&child| self.release(child));
            self.attach(id, elements, node);
        }
        self.collect_garbage(budget).map(|()| true)
    }
}
