//! The table of a gate over the nodes that its clauses share, as steps of a tape.

use crate::budget::Budget;
use crate::error::Result;
use crate::formula::{Formula, Lit, Tape, step_of};

/// Whether `gate` is true, for each value of `nodes`. Whatever else its clauses have is a private variable.
pub(super) fn of_gate(
    formula: &Formula,
    gate: Lit,
    nodes: &[Lit],
    tape: &mut Tape,
    budget: &Budget,
) -> Result<Vec<Lit>> {
    let mut table = vec![Lit::TRUE; 1 << nodes.len()];
    let bit = |lit: Lit| nodes.iter().position(|&node| node == lit.positive()).map(|place| 1usize << place);
    for &input in &formula.gates()[gate.index()] {
        let is_clause = input.is_gate() && bit(input).is_none();
        let clause = if is_clause { &formula.gates()[input.index()] } else { &[!input][..] };
        let (mut fires, mut fixed) = (Lit::TRUE, [0, 0]);
        for &lit in clause {
            budget.spend(nodes.len())?;
            match bit(lit) {
                Some(bit) => fixed[usize::from(!lit.is_negated())] |= bit,
                None => fires = tape.and(fires, step_of(formula.variables(), lit), budget)?,
            }
        }
        let free = (table.len() - 1) & !(fixed[0] | fixed[1]);
        budget.spend(1 << free.count_ones())?;
        let subsets = std::iter::successors(Some(free), |&subset| subset.checked_sub(1).map(|it| it & free));
        for entry in subsets.filter(|_| fixed[0] & fixed[1] == 0).map(|subset| fixed[1] | subset) {
            table[entry] = tape.and(table[entry], !fires, budget)?;
        }
    }
    Ok(table)
}
