//! The values of the causes that have both past and future edges, as fields of one word.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use super::schedule::{Step, too_wide};
use crate::budget::Budget;
use crate::collections::Lists;
use crate::error::Result;
use crate::graph::model::{Model, Presence};
use crate::number::{Chance, Wide};

pub type Values = u128;

/// An edge's use of one cause.
#[derive(Clone, Copy, Default)]
struct Use {
    cause: u32,
    shift: u32,
    mask: u32,
    is_first: bool,
}

/// One way that an edge's causes may turn out.
#[derive(Clone, Copy)]
pub struct Case {
    pub values: Values,
    /// The weights of the case with and without the edge.
    pub odds: Chance,
}

#[derive(Default)]
pub struct LiveCauses {
    /// For each step, in the order of its edge's causes.
    uses: Lists<Use>,
    /// For each use, from the last to the first: the least value that later edges cannot tell from each value.
    merged: Lists<u32>,
}

impl LiveCauses {
    pub fn new(model: &Model, steps: &[Step], budget: &Budget) -> Result<Self> {
        let mut this = Self::default();
        if model.causes.is_empty() {
            return Ok(this);
        }
        let presences = steps.iter().map(|step| &model.graph.edges[step.edge as usize].label);
        let (mut classes, mut uses_left) = (model.causes.map(|_| 0, budget)?, budget.filled(model.causes.len(), 0u32)?);
        for presence in presences.clone().rev() {
            let mut stride = presence.chances.len();
            for cause in presence.causes.iter().rev().map(|&cause| cause as usize) {
                budget.spend(8 * presence.chances.len())?;
                stride /= classes[cause].len();
                uses_left[cause] += 1;
                this.merged.reserve(1, classes[cause].len(), budget)?;
                this.merged.push_slice(&classes[cause]);
                refine(&mut classes[cause], presence, stride);
            }
        }
        let (mut fields, mut taken) = (budget.filled(model.causes.len(), None::<Use>)?, 0 as Values);
        for presence in presences {
            budget.spend(1 + 8 * presence.causes.len())?;
            for &cause in &presence.causes {
                let field = match fields[cause as usize] {
                    Some(field) => Use { is_first: false, ..field },
                    None => allocate(cause, model.causes[cause as usize].len(), taken)?,
                };
                taken |= Values::from(field.mask) << field.shift;
                fields[cause as usize] = Some(field);
                this.uses.append(field);
            }
            for field in this.uses.open() {
                uses_left[field.cause as usize] -= 1;
                if uses_left[field.cause as usize] == 0 {
                    taken &= !(Values::from(field.mask) << field.shift);
                }
            }
            this.uses.close();
        }
        Ok(this)
    }

    /// Visits what may follow `values` at step `position`, whose edge has that presence.
    #[inline]
    pub fn for_each_case(
        &self,
        model: &Model,
        (position, presence): (usize, &Presence),
        values: Values,
        mut visit: impl FnMut(Case) -> Result<()>,
    ) -> Result<()> {
        if presence.causes.is_empty() {
            return visit(Case { values, odds: presence.chances[0] });
        }
        let (uses, span) = (&self.uses[position], self.uses.span(position));
        let new = uses.iter().filter(|it| it.is_first);
        for mut case in 0..new.map(|it| model.causes[it.cause as usize].len()).product() {
            let (mut after, mut weight, mut index, mut stride) = (values, Wide::ONE, 0, 1);
            for (it, number) in uses.iter().zip(span.clone()) {
                let weights = &model.causes[it.cause as usize];
                let mut value = ((values >> it.shift) as u32 & it.mask) as usize;
                if it.is_first {
                    (value, case) = (case % weights.len(), case / weights.len());
                    weight *= weights[value];
                }
                (index, stride) = (index + value * stride, stride * weights.len());
                let merged = self.merged[self.merged.len() - 1 - number][value];
                after = after & !(Values::from(it.mask) << it.shift) | Values::from(merged) << it.shift;
            }
            let Chance { yes, no } = presence.chances[index];
            if !weight.is_zero() {
                visit(Case { values: after, odds: Chance { yes: yes * weight, no: no * weight } })?;
            }
        }
        Ok(())
    }
}

fn allocate(cause: u32, values: usize, taken: Values) -> Result<Use> {
    let bits = values.next_power_of_two().ilog2().max(1);
    let mask = u32::MAX >> (32 - bits);
    let shift = (0..=Values::BITS - bits).find(|shift| (taken >> shift) as u32 & mask == 0).ok_or_else(too_wide)?;
    Ok(Use { cause, shift, mask, is_first: true })
}

/// Splits the classes of a cause's values, each named by its least member, where an edge tells them apart.
fn refine(classes: &mut [u32], presence: &Presence, stride: usize) {
    let (mut least, count) = (FxHashMap::default(), classes.len());
    for (value, class) in classes.iter_mut().enumerate() {
        let chances = presence.chances.chunks(stride).skip(value).step_by(count).flatten();
        let chances: Vec<_> = chances.map(|chance| [chance.yes.to_bits(), chance.no.to_bits()]).collect();
        *class = match least.entry((*class, chances)) {
            Entry::Occupied(entry) => *entry.get(),
            Entry::Vacant(entry) => *entry.insert(value as u32),
        };
    }
}
