//! How much work a sweep would be, from the widths of its frontiers.

use crate::budget::Budget;
use crate::error::Result;
use crate::graph::model::Model;
use crate::graph::question::Question;
use crate::graph::sweep::STATE_WORK;
use crate::graph::types::Way;

/// The work of a step, apart from its states.
const STEP_WORK: f64 = 30.0;

/// Each node of a frontier multiplies the number of its partitions by about 2 to this power, as in a planar graph.
pub const BITS_PER_NODE: f32 = 1.75;

/// An estimate from widths is seldom too high by more than this factor.
pub const DOUBT: f64 = 30.0;

#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    pub work: f64,
    /// The most nodes on a frontier.
    pub width: usize,
}

impl Estimate {
    /// What the sweep is unlikely to do with less than.
    pub fn least_work(self) -> f64 {
        self.work / DOUBT
    }
}

/// The first and the last position of some edges.
#[derive(Clone, Copy)]
struct Span {
    first: u32,
    last: u32,
}

impl Span {
    const EMPTY: Self = Self { first: u32::MAX, last: 0 };

    fn include(&mut self, position: u32) {
        *self = Self { first: self.first.min(position), last: position };
    }
}

/// What lies between two edges, or the change in that.
#[derive(Clone, Copy, Default)]
struct Frontier {
    nodes: i32,
    /// Nodes with a past arc out and a future arc in, and those with a past arc in and a future arc out.
    rows: i32,
    columns: i32,
    /// Nodes without an arc out, if each node is asked about.
    sinks: i32,
    /// The bits of the causes.
    causes: i32,
    /// Terminals that have only past edges, and only future ones.
    behind: i32,
    ahead: i32,
}

/// About 2 to the power, and the same on every machine.
pub fn power_of_two(bits: f32) -> f64 {
    f64::from_bits(((f64::from(bits.clamp(0.0, 900.0)) + 1023.0) * (1u64 << 52) as f64) as u64)
}

/// Estimates the work of an order, and reverses the order if that is less.
pub fn orient(model: &Model, question: Question, order: &mut [u32], budget: &Budget) -> Result<Estimate> {
    let (is_directed, is_each) = (question.is_directed(&model.graph), matches!(question, Question::Each { .. }));
    // A failed node leaves fewer partitions of the others, while a choice among arcs costs more than its node does.
    let cause_weight = if is_directed { 1.0 } else { 0.5 };
    let (mut now, mut states, mut most) = (Frontier::default(), [0.0; 2], Frontier::default());
    for change in changes(model, question, order, budget)?.into_iter().take(order.len()) {
        budget.spend(3)?;
        now.nodes += change.nodes;
        now.rows += change.rows;
        now.columns += change.columns;
        now.sinks += change.sinks;
        now.causes += change.causes;
        now.behind += change.behind;
        now.ahead += change.ahead;
        (most.nodes, most.rows, most.columns) =
            (most.nodes.max(now.nodes), most.rows.max(now.rows), most.columns.max(now.columns));
        for (states, terminals) in states.iter_mut().zip([now.behind, now.ahead]) {
            let (rows, columns, marks) = (now.rows as f32, now.columns as f32, terminals as f32);
            // A terminal behind the frontier marks a block of a partition, but it erases much of a relation.
            let bits = match is_directed {
                true => {
                    let least = rows.min(columns);
                    let erased = (0.75 * least).min(1.5) + 0.35 * least * marks.min(1.0);
                    rows + columns + 0.07 * rows * columns - erased + now.sinks as f32 + (marks - 2.0).max(0.0)
                }
                false => BITS_PER_NODE * (now.nodes as f32 + marks.min(2.0)) + (marks - 2.0).max(0.0) - 3.0,
            };
            *states += power_of_two(bits.max(0.0) + now.causes as f32 * cause_weight);
        }
    }
    let is_topological = is_directed && (most.rows == 0 || most.columns == 0);
    let is_reversed = if is_topological { most.rows > 0 } else { states[1] < states[0] };
    if is_reversed {
        order.reverse();
    }
    let state_work = match question {
        Question::Components => STATE_WORK + model.graph.nodes / 2,
        _ if is_topological => STATE_WORK,
        Question::Jointly { .. } => 4 * STATE_WORK,
        _ if is_directed => 2 * STATE_WORK,
        _ => STATE_WORK,
    };
    let work = STEP_WORK * order.len() as f64 + state_work as f64 * states[usize::from(is_reversed)];
    Ok(Estimate { work: if is_each && !is_topological { 2.0 * work } else { work }, width: most.nodes as usize })
}

/// How each edge changes the frontier.
fn changes(model: &Model, question: Question, order: &[u32], budget: &Budget) -> Result<Vec<Frontier>> {
    let mut nodes = budget.filled(model.graph.nodes, (Span::EMPTY, Span::EMPTY))?;
    let mut causes = budget.filled(model.causes.len(), Span::EMPTY)?;
    for (&edge, position) in order.iter().zip(0..) {
        let edge = &model.graph.edges[edge as usize];
        budget.spend(2 + edge.label.causes.len())?;
        nodes[edge.to as usize].0.include(position);
        nodes[edge.from as usize].1.include(position);
        if edge.way == Way::Both {
            nodes[edge.from as usize].0.include(position);
            nodes[edge.to as usize].1.include(position);
        }
        edge.label.causes.iter().for_each(|&cause| causes[cause as usize].include(position));
    }
    let mut changes = budget.filled(order.len() + 1, Frontier::default())?;
    let mut add = |field: fn(&mut Frontier) -> &mut i32, start: u32, end: u32, amount: i32| {
        if start < end {
            *field(&mut changes[start as usize]) += amount;
            *field(&mut changes[end as usize]) -= amount;
        }
    };
    for (ins, outs) in &nodes {
        budget.spend(2)?;
        add(|it| &mut it.nodes, ins.first.min(outs.first), ins.last.max(outs.last), 1);
        add(|it| &mut it.rows, outs.first, ins.last, 1);
        add(|it| &mut it.columns, ins.first, outs.last, 1);
        if outs.first > outs.last && matches!(question, Question::Each { .. }) {
            add(|it| &mut it.sinks, ins.first, ins.last, 1);
        }
    }
    for (span, values) in causes.iter().zip(model.causes.iter()) {
        add(|it| &mut it.causes, span.first, span.last, values.len().next_power_of_two().ilog2() as i32);
    }
    for (ins, outs) in question.terminals().iter().map(|&node| nodes[node as usize]) {
        add(|it| &mut it.behind, ins.last.max(outs.last), order.len() as u32, 1);
        add(|it| &mut it.ahead, 0, ins.first.min(outs.first).min(order.len() as u32), 1);
    }
    Ok(changes)
}
