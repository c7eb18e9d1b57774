//! What each edge of an order does to the frontier, which is the nodes that have both past and future edges.

use crate::budget::Budget;
use crate::error::{Error, Kind, Result};
use crate::graph::question::Question;
use crate::graph::types::{Graph, Way};

/// A question's terminals keep the first slots for the whole sweep.
pub const SOURCE: usize = 0;
pub const TARGET: usize = 1;

/// The mate of a node that has none. A sweep with mates has no target, so that slot is free to stand for failure.
pub const NO_MATE: u8 = TARGET as u8;

#[derive(Clone, Copy, Debug)]
pub struct End {
    pub node: u32,
    /// Where states describe the node.
    pub slot: u8,
    pub is_new: bool,
    /// Whether a later edge leads into the node, and whether one leads out of it.
    pub has_more_in: bool,
    pub has_more_out: bool,
}

impl End {
    #[inline(always)]
    pub fn leaves(self) -> bool {
        !(self.has_more_in || self.has_more_out)
    }
}

/// Whether a node frees its slot, in a sweep whose only terminal is the source.
#[inline(always)]
pub fn gives_up_slot(end: End) -> bool {
    end.leaves() && usize::from(end.slot) != SOURCE
}

#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub edge: u32,
    pub from: End,
    pub to: End,
    pub way: Way,
    /// Whether no later edge touches the source, and the target.
    pub is_done: [bool; 2],
    pub is_last: bool,
}

/// What a state has to remember.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Memory {
    /// Which nodes are connected: ways do not matter.
    Partition,
    /// Which nodes the source reaches: all arcs into a node come before those out of it.
    Reached,
    /// Which nodes reach which.
    Relation,
}

pub struct Schedule {
    pub steps: Vec<Step>,
    pub memory: Memory,
    pub slots: usize,
    /// How many of the slots are the terminals'.
    pub pinned: usize,
}

#[derive(Clone, Copy, Default)]
struct Progress {
    slot: Option<u8>,
    ins_left: u32,
    outs_left: u32,
    has_had_out: bool,
}

impl Schedule {
    /// `order` has no loops, and the question's terminals are distinct.
    pub fn new<L>(graph: &Graph<L>, order: &[u32], question: Question, budget: &Budget) -> Result<Self> {
        let is_directed = question.is_directed(graph);
        let edges = order.iter().map(|&index| (index, &graph.edges[index as usize]));
        let mut nodes = budget.filled(graph.nodes, Progress::default())?;
        for (_, edge) in edges.clone() {
            budget.spend(1)?;
            let both = u32::from(edge.way == Way::Both);
            nodes[edge.from as usize].outs_left += 1;
            nodes[edge.from as usize].ins_left += both;
            nodes[edge.to as usize].ins_left += 1;
            nodes[edge.to as usize].outs_left += both;
        }
        let terminals = question.terminals();
        let pinned = if matches!(question, Question::Each { .. }) { 2 } else { terminals.len() };
        for (&node, slot) in terminals.iter().zip(0..) {
            nodes[node as usize].slot = Some(slot);
        }
        let (mut free, mut slots, mut steps) = (u128::MAX << pinned, pinned, Vec::new());
        let mut is_topological = true;
        budget.grow(&mut steps, order.len())?;
        for (index, edge) in edges {
            budget.spend(8)?;
            let mut pass = |node: u32, is_in: bool, is_out: bool| {
                let it = &mut nodes[node as usize];
                let is_new = it.slot.is_none();
                if is_new && free == 0 {
                    return Err(too_wide());
                }
                let slot = *it.slot.get_or_insert(free.trailing_zeros() as u8);
                (free, slots) = (free & !(1 << slot), slots.max(usize::from(slot) + 1));
                (it.ins_left, it.outs_left) = (it.ins_left - u32::from(is_in), it.outs_left - u32::from(is_out));
                it.has_had_out |= is_out;
                is_topological &= !(is_in && it.has_had_out);
                Ok(End { node, slot, is_new, has_more_in: it.ins_left > 0, has_more_out: it.outs_left > 0 })
            };
            let (from, to) =
                (pass(edge.from, edge.way == Way::Both, true)?, pass(edge.to, true, edge.way == Way::Both)?);
            for end in [from, to].into_iter().filter(|end| end.leaves() && usize::from(end.slot) >= pinned) {
                free |= 1 << end.slot;
            }
            let is_done = [SOURCE, TARGET].map(|slot| {
                terminals.get(slot).map(|&node| nodes[node as usize]).is_none_or(|it| it.ins_left + it.outs_left == 0)
            });
            steps.push(Step { edge: index, from, to, way: edge.way, is_done, is_last: steps.len() + 1 == order.len() });
        }
        let memory = if !is_directed && !matches!(question, Question::Jointly { .. }) {
            Memory::Partition
        } else if is_topological {
            Memory::Reached
        } else {
            Memory::Relation
        };
        Ok(Self { steps, memory, slots, pinned })
    }
}

pub fn too_wide() -> Error {
    Error::new(Kind::TooLarge, "this graph is too tangled for an exact answer: no narrow order of its edges was found")
        .with_hint("Approximate with approx_conf or conf_bounds.")
}
