//! Circuits that spell out tables, as the lineages of a Bayesian network do, solved as those tables.
//!
//! ```text
//! circuit ──restore──▶ shared gates ──bits──▶ ORs of terms ──variables──▶ many-valued variables ──tables──▶ factors
//! ```
//!
//! Each step keeps the meaning of any circuit. The guesses at what is a bit or a variable decide only the cost.

mod bits;
mod restore;
mod tables;
mod variables;

use bits::Bits;

use crate::budget::Budget;
use crate::error::{Kind, Result};
use crate::factors::{self, Order, Product};
use crate::formula::{Circuit, Lit};
use crate::number::{Chance, Wide};

/// Tables have at least this many literals for each variable of the circuit, and for each bit.
const DENSITY: usize = 3;

/// The most entries, for each literal, that the tables may have; and that eliminating them may take, unless the
/// methods for Boolean variables would waste most of their tables.
const ENTRIES: usize = 32;
const CHEAP: f64 = 60.0;

/// The most that a longer search for an order is expected to gain.
const LIKELY_GAIN: f64 = 16.0;

/// Many-valued tables with this many literals for each bit may cost up to [`MOST_COST`]. Beyond, a search may do better.
const LARGE_TABLES: usize = 16;
const MOST_COST: f64 = 1e10;

/// A complement is found by subtraction down to here.
const LEAST_COMPLEMENT: f64 = 1e-2;

/// Whether a circuit with so many variables and literals is worth a look.
pub fn is_dense(variables: usize, literals: usize) -> bool {
    literals >= DENSITY * variables.max(4)
}

/// The chance of a circuit, if it is one of tables.
pub fn chance(circuit: &Circuit, budget: &Budget) -> Result<Option<Chance>> {
    unless_too_large(|| {
        let Some(circuit) = restored(circuit, budget)? else { return Ok(None) };
        let Some(yes) = weigh(&circuit, circuit.root, budget)? else { return Ok(None) };
        let no = match 1.0 - yes.to_f64() {
            rest if rest >= LEAST_COMPLEMENT => Some(Wide::new(rest)),
            _ => weigh(&circuit, !circuit.root, budget)?,
        };
        Ok(no.map(|no| Chance { yes, no }))
    })
}

/// Its probability alone. Equal gates need not have been merged.
pub fn probability(circuit: &Circuit, budget: &Budget) -> Result<Option<Wide>> {
    unless_too_large(|| restored(circuit, budget)?.map_or(Ok(None), |circuit| weigh(&circuit, circuit.root, budget)))
}

fn unless_too_large<T>(work: impl FnOnce() -> Result<Option<T>>) -> Result<Option<T>> {
    work().or_else(|error| if error.kind() == Kind::Memory { Ok(None) } else { Err(error) })
}

fn restored(circuit: &Circuit, budget: &Budget) -> Result<Option<Circuit>> {
    let (count, size) = (circuit.variables.len(), circuit.gates.items().len());
    if !is_dense(count, size) || !circuit.root.is_gate() || circuit.is_flat() {
        return Ok(None);
    }
    if !may_be_tables(circuit, budget)? {
        return Ok(None);
    }
    Ok(Some(restore::restore(circuit, budget)?).filter(|circuit| circuit.root.is_gate()))
}

/// One pass that turns most lineages of queries away. An entry of a table is an event in one term, of which a value and
/// its evidence may each have a copy; and a table has rows for both values of a bit, so it is not monotone.
fn may_be_tables(circuit: &Circuit, budget: &Budget) -> Result<bool> {
    let count = circuit.variables.len();
    // For each node: its uses, and whether the root rises and whether it falls with it, as two bits.
    let mut nodes = budget.filled(circuit.nodes(), (0u8, 0u8))?;
    nodes[circuit.root.node(count)] = (1, 0b01);
    for gate in (0..circuit.gates.len()).rev() {
        budget.spend(circuit.gates[gate].len())?;
        let same = nodes[count + gate].1;
        let signs = [same, same >> 1 | (same & 1) << 1];
        for input in circuit.gates[gate].iter().filter(|_| same != 0) {
            let (uses, known) = nodes[input.node(count)];
            nodes[input.node(count)] = (uses.saturating_add(1), known | signs[usize::from(input.is_negated())]);
        }
    }
    let entries = nodes[..count].iter().filter(|(uses, _)| *uses <= 2).count();
    Ok(3 * entries >= count && nodes[..count].iter().any(|(_, signs)| *signs == 0b11))
}

fn weigh(circuit: &Circuit, root: Lit, budget: &Budget) -> Result<Option<Wide>> {
    let (bits, size) = (Bits::new(circuit, root, budget)?, circuit.gates.items().len());
    if !is_dense(bits.len(), size) {
        return Ok(None);
    }
    let variables = variables::group(&bits, budget)?;
    let Some((sizes, mut factors)) = tables::tabulate(&bits, &variables, ENTRIES * (size + 512), budget)? else {
        return Ok(None);
    };
    let mut values: Vec<Vec<usize>> = budget.collect(sizes.iter().map(|&size| (0..size).collect()))?;
    if sizes.contains(&0) || !factors::prune(&mut factors, &sizes, &mut values, budget)? {
        return Ok(Some(Wide::ZERO));
    }
    let sizes = budget.collect(values.iter().map(Vec::len))?;
    let product = Product { sizes: &sizes, factors: factors.iter().collect() };
    let mut order = Order::first(&product, budget)?;
    let is_many_valued = 4 * sizes.iter().filter(|&&size| size > 2).count() >= sizes.len();
    let most =
        if is_many_valued && size >= LARGE_TABLES * bits.len() { MOST_COST } else { CHEAP * (size + 512) as f64 };
    order.improve(&product, 2, budget)?;
    if order.cost <= LIKELY_GAIN * most {
        order.improve(&product, if is_many_valued { u64::MAX } else { 3 }, budget)?;
    }
    (order.cost <= most).then(|| factors::total(&product, &order, budget)).transpose()
}
