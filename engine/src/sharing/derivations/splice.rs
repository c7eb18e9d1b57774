//! A recursion that starts from the rows of another continues its graph, and so has it once for all those rows.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::steps::{Step, Steps, row_number};
use super::{BASE, Derivations, Row};
use crate::budget::Budget;
use crate::error::Result;
use crate::lineage::Lineage;

/// A step from the base that is to start at a row of other derivations.
struct Sequel {
    step: usize,
    row: u32,
}

impl Steps {
    /// `split` gives a label as the conjunction of a row of other derivations and another outline, if it is one.
    pub(in crate::sharing) fn splice(
        &mut self,
        mut split: impl FnMut(Lineage) -> Result<Option<(Row, Vec<u8>)>>,
        budget: &Budget,
    ) -> Result<()> {
        let mut sequels: BTreeMap<u128, (Rc<Derivations>, Vec<Sequel>)> = BTreeMap::new();
        for (index, step) in self.steps.iter_mut().enumerate() {
            budget.spend(1)?;
            if step.parent == BASE
                && let Some((Row { derivations, number }, rest)) = split(self.labels.get(step.label))?
            {
                step.label = self.labels.intern(Lineage(&rest), budget)?;
                let (_, sequels) = sequels.entry(derivations.fingerprint).or_insert((derivations, Vec::new()));
                sequels.push(Sequel { step: index, row: number });
            }
        }
        sequels.values().try_for_each(|(earlier, sequels)| self.continue_from(earlier, sequels, budget))
    }

    fn continue_from(&mut self, earlier: &Derivations, sequels: &[Sequel], budget: &Budget) -> Result<()> {
        let (nodes, offset) = (earlier.ancestors(sequels.iter().map(|it| it.row), budget)?, self.rows);
        row_number(i64::from(offset) + nodes.rows.len() as i64)?;
        let renumbered = |node: u32| if node == BASE { BASE } else { offset + node };
        for edge in earlier.subgraph(&nodes.rows, |row| nodes.of(row), budget)?.edges {
            let label = self.labels.intern(edge.label, budget)?;
            self.add(Step { parent: renumbered(edge.from), child: renumbered(edge.to), label }, budget)?;
        }
        sequels.iter().for_each(|it| self.steps[it.step].parent = renumbered(nodes.of(it.row)));
        Ok(())
    }
}
