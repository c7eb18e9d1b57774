//! The table of each variable given its parents. Its states are the patterns of its bits that are possible and allowed.

use std::collections::BTreeMap;

use smallvec::SmallVec;

use super::bits::Bits;
use super::variables::{Variable, Variables};
use crate::budget::Budget;
use crate::error::Result;
use crate::factors::Factor;

/// A product of two numbers that are at least this keeps all its digits.
const TINY: f64 = 1e-140;

/// A set of one variable's states.
type States = u128;

struct Tabulator<'a> {
    bits: &'a Bits,
    of_bit: &'a [u32],
    sizes: Vec<usize>,
    /// For each bit, the states of its variable in which it is set.
    set_in: Vec<States>,
    /// For each variable of the current table, its place in the scope.
    places: Vec<usize>,
    /// How many more entries may be written.
    allowance: usize,
    /// The entries that the current term is about.
    entries: Vec<usize>,
    budget: &'a Budget<'a>,
}

/// The size of each variable, and factors whose product sums to the circuit's probability. `None` if that takes more
/// than `allowance` entries, or numbers too small for plain floats.
pub fn tabulate(
    bits: &Bits,
    variables: &Variables,
    allowance: usize,
    budget: &Budget,
) -> Result<Option<(Vec<usize>, Vec<Factor>)>> {
    let (set_in, places) = (budget.filled(bits.len(), 0)?, budget.filled(variables.all.len(), 0)?);
    let (sizes, entries, mut factors) = (Vec::new(), Vec::new(), Vec::new());
    let mut tabulator =
        Tabulator { bits, of_bit: &variables.of_bit, sizes, set_in, places, allowance, entries, budget };
    for variable in &variables.all {
        let Some(factor) = tabulator.add(variable)? else { return Ok(None) };
        factors.push(factor);
    }
    let mut vetoes: BTreeMap<SmallVec<[u32; 8]>, Vec<usize>> = BTreeMap::new();
    for term in bits.vetoes.clone() {
        budget.spend(16 + bits.conditions[term].len())?;
        let mut scope: SmallVec<_> = bits.conditions[term].iter().map(|lit| variables.of_bit[lit.index()]).collect();
        scope.sort_unstable();
        scope.dedup();
        vetoes.entry(scope).or_default().push(term);
    }
    for (scope, terms) in vetoes {
        let Some(odds) = tabulator.odds(&scope, terms.into_iter())? else { return Ok(None) };
        factors.push(Factor { scope: scope.into_vec(), cells: budget.collect(odds.iter().map(|odds| odds[0]))? });
    }
    Ok(Some((tabulator.sizes, factors)))
}

fn is_tiny(p: f64) -> bool {
    p > 0.0 && p < TINY
}

fn members(mut states: States) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let first = (states != 0).then(|| states.trailing_zeros() as usize)?;
        states &= states - 1;
        Some(first)
    })
}

impl Tabulator<'_> {
    /// The next variable's table. It starts with one state, and each bit splits the states so far.
    fn add(&mut self, variable: &Variable) -> Result<Option<Factor>> {
        let own = self.sizes.len();
        self.sizes.push(1);
        let scope: Vec<u32> = [own as u32].into_iter().chain(variable.parents.iter().copied()).collect();
        let (mut cells, mut patterns) = (Vec::new(), vec![0u8]);
        for (depth, &bit) in variable.bits.iter().enumerate() {
            let Some(odds) = self.odds(&scope, self.bits.terms[bit].clone())? else { return Ok(None) };
            if depth == 0 {
                cells = self.budget.filled(odds.len(), 1.0)?;
            }
            let rows = (odds.len() / patterns.len().max(1)).max(1);
            let (mut finer_cells, mut finer_patterns) = (Vec::new(), Vec::new());
            self.budget.grow(&mut finer_cells, 2 * cells.len())?;
            for ((pattern, weights), odds) in patterns.iter().zip(cells.chunks(rows)).zip(odds.chunks(rows)) {
                for value in (0..2).filter(|&value| self.bits.allowed[bit][value]) {
                    self.budget.spend(rows)?;
                    let column = || weights.iter().zip(odds).map(|(weight, odds)| weight * odds[value]);
                    if column().any(|weight| weight > 0.0) {
                        finer_cells.extend(column());
                        finer_patterns.push(pattern | (value as u8) << depth);
                    }
                }
            }
            (cells, patterns) = (finer_cells, finer_patterns);
            if cells.iter().any(|&cell| is_tiny(cell)) {
                return Ok(None);
            }
            self.sizes[own] = patterns.len();
            for (depth, &bit) in variable.bits[..=depth].iter().enumerate() {
                let states = patterns.iter().rev();
                self.set_in[bit] = states.fold(0, |set, pattern| set << 1 | States::from(pattern >> depth & 1));
            }
        }
        Ok(Some(Factor { scope, cells }))
    }

    /// For each entry of a table over `scope`, the probabilities that none of `terms` fires, and that some does.
    fn odds(&mut self, scope: &[u32], terms: impl Iterator<Item = usize>) -> Result<Option<Vec<[f64; 2]>>> {
        let sizes: SmallVec<[usize; 8]> = scope.iter().map(|&it| self.sizes[it as usize]).collect();
        let len = sizes.iter().fold(1usize, |len, &size| len.saturating_mul(size));
        if len == 0 || !self.afford(len) {
            return Ok((len == 0).then(Vec::new));
        }
        scope.iter().enumerate().for_each(|(place, &it)| self.places[it as usize] = place);
        let every: SmallVec<[States; 8]> = sizes.iter().map(|&size| States::MAX >> (128 - size)).collect();
        let (mut odds, mut states) = (self.budget.filled(len, [1.0, 0.0])?, every.clone());
        for term in terms {
            states.copy_from_slice(&every);
            for lit in &self.bits.conditions[term] {
                let set_in = self.set_in[lit.index()];
                states[self.places[self.of_bit[lit.index()] as usize]] &=
                    if lit.is_negated() { !set_in } else { set_in };
            }
            self.find_entries(&sizes, &states)?;
            let chance = self.bits.chances[term];
            let is_faint = [chance.no, chance.yes].iter().any(|side| !side.is_zero() && side.to_f64() < TINY);
            if is_faint || !self.afford(self.entries.len()) {
                return Ok(None);
            }
            self.budget.spend(8 + self.bits.conditions[term].len() + sizes.len() + self.entries.len())?;
            for &entry in &self.entries {
                let [none, some] = odds[entry];
                odds[entry] = [none * chance.no.to_f64(), some + none * chance.yes.to_f64()];
                if is_tiny(odds[entry][0]) {
                    return Ok(None);
                }
            }
        }
        Ok(Some(odds))
    }

    /// Lists the entries in which each variable is in one of its `states`.
    fn find_entries(&mut self, sizes: &[usize], states: &[States]) -> Result<()> {
        self.entries.clear();
        if states.contains(&0) {
            return Ok(());
        }
        let first = |states: &States| states.trailing_zeros() as usize;
        self.entries.push(sizes.iter().zip(states).fold(0, |entry, (size, states)| entry * size + first(states)));
        let mut stride = 1;
        for (size, states) in sizes.iter().zip(states).rev() {
            let known = self.entries.len();
            for state in members(states & (states - 1)) {
                self.budget.grow(&mut self.entries, known)?;
                let (start, step) = (self.entries.len(), (state - first(states)) * stride);
                self.entries.extend_from_within(..known);
                self.entries[start..].iter_mut().for_each(|entry| *entry += step);
            }
            stride *= size;
        }
        Ok(())
    }

    fn afford(&mut self, entries: usize) -> bool {
        self.allowance.checked_sub(entries).inspect(|&left| self.allowance = left).is_some()
    }
}
