//! Rotations and swaps of the vtree (Choi and Darwiche 2013). Every node keeps its id and its function.

use super::{Element, Elements, Id, Manager, Node, TRUE};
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

/// A move that has been made, with what is needed to take it back.
pub(super) struct Trial {
    step: Move,
    node: u32,
    inner: u32,
    /// The decisions that only went from `node` to `inner`, and the other way.
    sinking: Vec<Id>,
    rising: Vec<Id>,
    replaced: Vec<(Id, Elements)>,
    retired: Vec<Retired>,
}

/// A decision that a move has left with no use.
struct Retired {
    id: Id,
    home: u32,
    elements: Elements,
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
        Ok(self.try_move(step, node, room, budget)?.map(|trial| self.keep(trial)).is_some())
    }

    /// The same, but the move is still to be kept or taken back.
    pub(super) fn try_move(&mut self, step: Move, node: u32, room: usize, budget: &Budget) -> Result<Option<Trial>> {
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

        self.clock += 1;
        let start = self.clock;
        self.size_limit = self.size.saturating_add(room);
        let fresh = self.partitions_after(step, &rebuilt, inner, budget);
        self.size_limit = usize::MAX;
        let fresh = match fresh {
            Err(error) if error.kind() == Kind::Exhausted && budget.foresee(0.0).is_ok() => {
                return self.collect_garbage(budget).map(|()| None);
            }
            fresh => fresh?,
        };
        self.reshape(step, node);
        self.rehome(&sinking, inner);
        self.rehome(&rising, node);
        let mut replaced = Vec::with_capacity(rebuilt.len());
        for (id, elements) in rebuilt.into_iter().zip(fresh.iter()) {
            replaced.push((id, self.replace(id, elements, node, budget)?));
        }
        // What was made on the way goes for good. The others keep their ids in case they come back.
        let mut retired = Vec::new();
        while let Some(id) = self.next_garbage(budget)? {
            let Node { vtree: home, birth, .. } = self.nodes[id as usize];
            let elements = self.dismantle(id);
            self.forget(id);
            if birth >= start { self.free.push(id) } else { retired.push(Retired { id, home, elements }) }
        }
        self.clock += 1;
        Ok(Some(Trial { step, node, inner, sinking, rising, replaced, retired }))
    }

    /// Makes a move final, and returns it with its node. Earlier ones can then not be taken back.
    pub(super) fn keep(&mut self, trial: Trial) -> (Move, u32) {
        self.free.extend(trial.retired.iter().map(|it| it.id));
        (trial.step, trial.node)
    }

    /// Takes back the last move that still stands, with no apply.
    pub(super) fn take_back(&mut self, trial: Trial, budget: &Budget) -> Result<()> {
        budget.spend(16 + 2 * (trial.sinking.len() + trial.rising.len()))?;
        for Retired { id, home, elements } in &trial.retired {
            budget.spend(4 + elements.len())?;
            elements.as_flattened().iter().for_each(|&child| _ = self.hold(child));
            self.attach(*id, elements, *home);
        }
        self.reshape(trial.step.inverse(), trial.node);
        self.rehome(&trial.sinking, trial.node);
        self.rehome(&trial.rising, trial.inner);
        for (id, elements) in &trial.replaced {
            self.replace(*id, elements, trial.node, budget)?;
        }
        self.collect_garbage(budget)
    }

    fn rehome(&mut self, ids: &[Id], home: u32) {
        for &id in ids {
            self.unlist(id);
            self.list(id, home);
        }
    }

    /// Gives a decision other elements for the same function, and returns those that it had.
    fn replace(&mut self, id: Id, elements: &[Element], home: u32, budget: &Budget) -> Result<Elements> {
        budget.spend(8 + 2 * elements.len())?;
        elements.as_flattened().iter().for_each(|&child| _ = self.hold(child));
        let old = self.dismantle(id);
        self.attach(id, elements, home);
        Ok(old)
    }
}
