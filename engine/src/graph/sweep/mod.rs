//! The frontier sweep. It takes the edges in some order, and keeps the distinct states that the past ones can leave the
//! frontier in. A [`Sweep`] only says which state follows which; the passes carry probabilities along its moves.

mod causes;
mod each;
mod fates;
mod fields;
mod layer;
mod partitions;
mod passes;
mod relations;
mod schedule;
mod sets;
mod tape;

use std::ops::Range;

use causes::{LiveCauses, Values};
pub use each::{reach_each, reach_each_in_stretches};
pub use layer::{FIRST_STATE, NO, STATE_WORK, Successor, YES};
use layer::{Layers, Passage, layers};
use partitions::{Goal, Partitions};
pub use passes::{carry, components, decide, reach_jointly};
use relations::{Relations, Targets};
pub use schedule::Step;
use schedule::{Memory, Schedule, TARGET, too_wide};
use sets::Sets;

use super::model::Model;
use super::question::Question;
use crate::budget::Budget;
use crate::collections::sort;
use crate::error::Result;
use crate::number::Chance;

/// All that is fixed in a sweep.
pub struct Course<'a> {
    model: &'a Model,
    question: Question<'a>,
    schedule: Schedule,
    causes: LiveCauses,
}

impl<'a> Course<'a> {
    /// `order` has every edge but the loops, and the question's terminals are distinct. Nodes without an edge are ignored.
    pub fn new(model: &'a Model, order: &[u32], question: Question<'a>, budget: &Budget) -> Result<Self> {
        let schedule = Schedule::new(&model.graph, order, question, budget)?;
        let causes = LiveCauses::new(model, &schedule.steps, budget)?;
        Ok(Self { model, question, schedule, causes })
    }

    pub fn steps(&self) -> &[Step] {
        &self.schedule.steps
    }

    /// The smallest machine that has enough slots.
    fn first_layer(&self) -> Result<Box<dyn Layers>> {
        let (goal, targets) = match self.question {
            Question::Connected => (Goal::Connected, Targets::One),
            Question::Components => (Goal::Components, Targets::One),
            Question::Jointly { .. } => (Goal::Path, Targets::Several((1 << self.schedule.pinned) - 2)),
            Question::Each { .. } if self.schedule.memory == Memory::Reached => (Goal::Path, Targets::Several(0)),
            Question::Path { .. } | Question::Each { .. } => (Goal::Path, Targets::One),
        };
        Ok(match (self.schedule.memory, self.schedule.slots) {
            (Memory::Partition, ..=16) => layers::<1>(Partitions::<4>(goal)),
            (Memory::Partition, ..=24) => layers::<2>(Partitions::<5>(goal)),
            (Memory::Partition, ..=40) => layers::<4>(Partitions::<6>(goal)),
            (Memory::Partition, _) => layers::<16>(Partitions::<8>(goal)),
            (_, 65..) => return Err(too_wide()),
            (Memory::Reached, _) => layers(Sets(targets)),
            (Memory::Relation, ..=8) => layers(Relations::<8, 1>::new(targets)),
            (Memory::Relation, ..=10) => layers(Relations::<10, 2>::new(targets)),
            (Memory::Relation, ..=16) => layers(Relations::<16, 4>::new(targets)),
            (Memory::Relation, ..=32) => layers(Relations::<32, 16>::new(targets)),
            (Memory::Relation, _) => layers(Relations::<64, 64>::new(targets)),
        })
    }
}

/// What some states do at an edge. Only a sweep for each node has states without a target, which come first in a layer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// They have no target, before or after.
    Wait,
    /// They take a new node as their target.
    Aim {
        node: u32,
        slot: u8,
    },
    Pursue,
}

/// Consecutive states that pass an edge with the same odds.
#[derive(Clone, Copy, Debug)]
pub struct Run {
    start: u32,
    end: u32,
    /// The weights of passing with and without the edge. Those of all a state's runs sum to 1.
    pub odds: Chance,
    pub role: Role,
}

impl Run {
    #[inline]
    pub fn states(&self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// Runs, and for each of their states in turn, its successors without and with the edge.
#[derive(Default)]
pub struct Moves {
    pub runs: Vec<Run>,
    pub successors: Vec<[Successor; 2]>,
    /// For each state likewise, the mates of the edge's ends, if the sweep is for each node of an undirected graph.
    mates: Vec<[u8; 2]>,
}

/// A place in [`Moves`].
#[derive(Clone, Copy, Default)]
pub struct Mark {
    runs: usize,
    successors: usize,
}

impl Moves {
    pub fn clear(&mut self) {
        self.runs.clear();
        self.successors.clear();
        self.mates.clear();
    }

    pub fn mark(&self) -> Mark {
        Mark { runs: self.runs.len(), successors: self.successors.len() }
    }

    pub fn since(&self, mark: Mark) -> impl Iterator<Item = (&Run, &[[Successor; 2]])> {
        let mut start = mark.successors;
        self.runs[mark.runs..].iter().map(move |run| {
            start += run.states().len();
            (run, &self.successors[start - run.states().len()..start])
        })
    }

    pub fn iter(&self) -> impl Iterator<Item = (&Run, &[[Successor; 2]])> {
        self.since(Mark::default())
    }

    pub fn truncate(&mut self, mark: Mark) {
        self.runs.truncate(mark.runs);
        self.successors.truncate(mark.successors);
        self.mates.truncate(mark.successors);
    }
}

/// What the states of a group share.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Context {
    has_target: bool,
    values: Values,
}

#[derive(Clone, Copy)]
struct Group {
    context: Context,
    end: u32,
}

pub struct Sweep<'a> {
    course: &'a Course<'a>,
    position: usize,
    layers: Box<dyn Layers>,
    groups: Vec<Group>,
    /// The runs of one step, each with the context that it leads to.
    pending: Vec<(Context, Run)>,
}

impl<'a> Sweep<'a> {
    /// Starts in one state, number [`FIRST_STATE`].
    pub fn new(course: &'a Course<'a>) -> Result<Self> {
        let context = Context { has_target: !matches!(course.question, Question::Each { .. }), values: 0 };
        let groups = vec![Group { context, end: FIRST_STATE as u32 + 1 }];
        Ok(Self { course, position: 0, layers: course.first_layer()?, groups, pending: Vec::new() })
    }

    pub fn copy(&self, budget: &Budget) -> Result<Self> {
        let (layers, groups) = (self.layers.copy(budget)?, budget.collect(self.groups.iter().copied())?);
        Ok(Self { course: self.course, position: self.position, layers, groups, pending: Vec::new() })
    }

    /// How many numbers the layer has, those of the two answers included.
    pub fn size(&self) -> usize {
        self.groups.last().map_or(FIRST_STATE, |group| group.end as usize)
    }

    /// The step that comes next. After the last, any state that is left of a question of yes or no means no.
    pub fn step(&self) -> Option<&'a Step> {
        self.course.steps().get(self.position)
    }

    /// Passes the next edge, and appends to `moves` how the states did.
    pub fn advance(&mut self, moves: &mut Moves, budget: &Budget) -> Result<()> {
        let step = self.course.steps()[self.position];
        self.list_runs(&step, budget)?;
        budget.grow(&mut moves.runs, self.pending.len())?;
        self.groups.clear();
        for runs in self.pending.chunk_by(|a, b| a.0 == b.0) {
            let start = self.layers.next_len();
            self.layers.open_group(runs.iter().map(|(_, run)| run.states().len()).sum(), budget)?;
            for &(_, run) in runs {
                let is_possible = [!run.odds.no.is_zero(), !run.odds.yes.is_zero()];
                let mut passage = Passage { states: run.states(), step, aim: None, is_possible };
                match run.role {
                    Role::Wait => passage.step.is_done[TARGET] = false,
                    Role::Aim { slot, .. } => passage.aim = Some(slot.into()),
                    Role::Pursue => {}
                }
                self.layers.pass(&passage, &mut moves.successors, budget)?;
                if run.role == Role::Wait && self.course.schedule.memory == Memory::Partition {
                    self.layers.list_mates(&passage, &mut moves.mates, budget)?;
                }
                moves.runs.push(run);
            }
            if self.layers.next_len() > start {
                budget.grow(&mut self.groups, 1)?;
                self.groups.push(Group { context: runs[0].0, end: self.layers.next_len() as u32 });
            }
        }
        self.layers.turn();
        self.position += 1;
        budget.spend(16)
    }

    fn list_runs(&mut self, step: &Step, budget: &Budget) -> Result<()> {
        let Course { model, causes, schedule, .. } = self.course;
        let (edge, pending) = ((self.position, &model.graph.edges[step.edge as usize].label), &mut self.pending);
        let mut start = FIRST_STATE as u32;
        pending.clear();
        for &Group { context, end } in &self.groups {
            causes.for_each_case(model, edge, context.values, |case| {
                budget.grow(pending, 3)?;
                let mut add = |role| {
                    let context = Context { has_target: role != Role::Wait, values: case.values };
                    pending.push((context, Run { start, end, odds: case.odds, role }));
                };
                add(if context.has_target { Role::Pursue } else { Role::Wait });
                let aims = !context.has_target && schedule.memory == Memory::Relation;
                for it in [step.from, step.to].into_iter().filter(|it| it.is_new && aims) {
                    add(Role::Aim { node: it.node, slot: it.slot });
                }
                budget.spend(8)
            })?;
            start = end;
        }
        if pending.is_sorted_by_key(|(context, _)| *context) {
            return Ok(());
        }
        let key = |(it, _): &(Context, Run)| u64::from(it.has_target) << 63 | it.values.min((1 << 63) - 1) as u64;
        sort(pending, key, |a, b| a.0.cmp(&b.0), budget)
    }

    /// How many numbers of the layer come before the states that have a target.
    fn waiting(&self) -> usize {
        let groups = self.groups.partition_point(|group| !group.context.has_target);
        self.groups[..groups].last().map_or(FIRST_STATE, |group| group.end as usize)
    }

    /// The targets of a joint question that a state has reached, as a bit mask.
    pub fn reached(&self, index: usize) -> usize {
        (self.layers.reached(index) as usize & ((1 << self.course.schedule.pinned) - 1)) >> TARGET
    }
}
