//! Which parts of a program share a variable. Parts in different components are independent.

use crate::budget::Budget;
use crate::collections::{Stamped, UnionFind};
use crate::error::Result;
use crate::program::{Child, Program};

/// A number for each node and each variable; the outcomes of a variable share one.
#[derive(Default)]
pub struct Marks {
    nodes: Stamped,
    variables: Stamped,
}

impl Marks {
    pub fn reset(&mut self, program: &Program, budget: &Budget) -> Result<()> {
        self.nodes.reset(program.node_count(), budget)?;
        self.variables.reset(program.variables.len(), budget)
    }

    #[inline]
    pub fn get(&self, program: &Program, child: Child) -> Option<u32> {
        match child {
            Child::Node(index) => self.nodes.get(index),
            Child::Outcome(outcome) => self.variables.get(program.variables.variable_of(outcome)),
        }
    }

    #[inline]
    pub fn set(&mut self, program: &Program, child: Child, mark: u32) {
        match child {
            Child::Node(index) => self.nodes.set(index, mark),
            Child::Outcome(outcome) => self.variables.set(program.variables.variable_of(outcome), mark),
        }
    }
}

pub struct Links {
    /// The component of each part.
    pub labels: Vec<u32>,
    pub components: usize,
    /// At about how many nodes and variables each part meets others.
    pub contacts: Vec<u32>,
}

impl Links {
    pub fn of(
        program: &Program,
        parts: impl ExactSizeIterator<Item = [Option<Child>; 2]>,
        owners: &mut Marks,
        budget: &Budget,
    ) -> Result<Self> {
        /// Marks an owner who has counted this meeting place.
        const MET: u32 = 1 << 31;
        owners.reset(program, budget)?;
        let (mut sets, mut contacts) = (UnionFind::new(parts.len(), budget)?, budget.filled(parts.len(), 0u32)?);
        let mut pending = Vec::new();
        for (part, roots) in parts.enumerate() {
            budget.spend(2)?;
            let mut meet = |child, pending: &mut Vec<usize>| match owners.get(program, child) {
                None => {
                    owners.set(program, child, part as u32);
                    if let Child::Node(index) = child {
                        pending.push(index);
                    }
                }
                Some(mark) if (mark & !MET) as usize == part => {}
                Some(mark) => {
                    let owner = (mark & !MET) as usize;
                    sets.union(owner, part);
                    contacts[part] += 1;
                    contacts[owner] += u32::from(mark & MET == 0);
                    owners.set(program, child, part as u32 | MET);
                }
            };
            roots.into_iter().flatten().for_each(|root| meet(root, &mut pending));
            while let Some(index) = pending.pop() {
                let node = program.node(index);
                budget.spend(2 * node.size())?;
                node.for_each_child(|child| meet(child, &mut pending));
            }
        }
        let (labels, components) = sets.into_labels(budget)?;
        Ok(Self { labels, components, contacts })
    }
}
