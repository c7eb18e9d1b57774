//! The influence of each atom of a plain lineage, from the derivatives of the exact engine's own plan.
//!
//! The probability is linear in the distribution of each variable. So its slopes by the coins that encode a variable give
//! the probability under each value of that variable. Where that calculation cancels, the plan is run again.

use std::ops::Range;

use crate::budget::Budget;
use crate::error::Result;
use crate::exact::{Derivatives, Methods, Recording, Sides, Style};
use crate::formula::Lit;
use crate::lineage::{Atom, Decoded, Distribution};
use crate::nnf::Influence;
use crate::number::{Chance, Lanes, Real, Signed, Wide};

/// A plain float is trusted down to here; below, the passes are made again with wide exponents.
const SMALLEST_TRUSTED: f64 = 1e-250;

/// The least share of its terms that a difference may be, and the least chance by which a slope is divided.
const LEAST_SHARE: f64 = 1e-5;

/// What a table entry costs in two lanes and both ways, in those of `conf`.
pub(super) const ENTRY_COST: f64 = 8.0;

/// So many further passes are made without a look for something cheaper.
const FEW_PASSES: usize = 8;

/// Another way to all the influences, if there is one that takes no more than this work.
pub(super) type Alternative<'a> = &'a dyn Fn(u64) -> Result<Option<Vec<Influence>>>;

struct Analysis<'a> {
    recording: Recording,
    /// A variable has as many coins as atoms, so one range is for both.
    coins: Vec<Chance>,
    budget: &'a Budget<'a>,
}

/// The lineage's probability, and its slope by each coin.
struct Slopes {
    whole: Wide,
    by_coin: Vec<Signed>,
}

/// What has to be found by another pass.
enum Doubt {
    /// The gradients and posteriors of a choice, some of whose coins are hardly ever tossed.
    Choice(Range<usize>),
    /// The posterior of an atom that all but contradicts the lineage, with the range of its variable.
    Posterior(usize, Range<usize>),
}

/// The influence of each atom, in their stored order.
pub(super) fn influences(value: &Decoded, alternative: Alternative, budget: &Budget) -> Result<Vec<Influence>> {
    let has_choices = value.atoms.iter().any(|atom| atom.outcome.is_some());
    let mut methods = Methods::All;
    let (mut analysis, both, work) = loop {
        let circuit = value.encode(&mut [], budget)?;
        let coins = budget.collect(circuit.variables.iter().map(|variable| variable.chance))?;
        let analysis =
            Analysis { recording: Recording::new(circuit, Style::new(methods, ENTRY_COST), budget)?, coins, budget };
        let before = budget.spent();
        let both = analysis.in_floats(!has_choices)?;
        if !both.has_cancelled {
            break (analysis, both, budget.spent() - before);
        }
        methods = Methods::Additive;
    };
    let slopes = analysis.widened(&both)?;
    let banzhaf = |slope: &Lanes<2>| (!has_choices).then_some(slope.0[1]);
    let blank = both.slopes.iter().map(|it| Influence { posterior: None, gradient: 0.0, banzhaf: banzhaf(it) });
    let mut table = Table { value, is_excluded: excluded(value, budget)?, influences: budget.collect(blank)? };

    let (mut doubts, mut offsets, mut first) = (Vec::new(), Vec::new(), 0);
    for own in value.atoms.chunk_by(Atom::excludes) {
        budget.spend(16 * own.len())?;
        let range = first..first + own.len();
        first = range.end;
        offsets.clear();
        match spread(&analysis.coins[range.clone()], &slopes.by_coin[range.clone()], LEAST_SHARE, &mut offsets) {
            true => table.fill(range, slopes.whole, &offsets, slopes.whole, &mut doubts)?,
            false => doubts.push(Doubt::Choice(range)),
        }
    }
    if doubts.len() > FEW_PASSES
        && let Some(influences) = alternative(work.saturating_mul(doubts.len() as u64))?
    {
        return Ok(influences);
    }
    while let Some(doubt) = doubts.pop() {
        match doubt {
            Doubt::Choice(range) => {
                let fair = vec![Chance::new(0.5); range.len()];
                let even = analysis.with_coins(range.clone(), &fair)?;
                offsets.clear();
                spread(&fair, &even.by_coin[range.clone()], 0.0, &mut offsets);
                table.fill(range, even.whole, &offsets, slopes.whole, &mut doubts)?;
            }
            Doubt::Posterior(atom, range) => {
                let given = analysis.with_coins(range.clone(), &coins_for(atom - range.start, range.len()))?.whole;
                let share = Wide::new(value.atoms[atom].p / total(&value.atoms[range])?);
                table.influences[atom].posterior = Some(posterior(share, given, slopes.whole));
            }
        }
    }
    Ok(table.influences)
}

impl Analysis<'_> {
    /// The second lane is for Banzhaf values, which are gradients where every probability is one half.
    fn in_floats(&self, with_banzhaf: bool) -> Result<Derivatives<Lanes<2>>> {
        let lanes = |side: Wide| Lanes([side.to_f64(), if with_banzhaf { 0.5 } else { side.to_f64() }]);
        let chances = self.coins.iter().map(|coin| Sides { yes: lanes(coin.yes), no: lanes(coin.no) });
        self.recording.differentiate(chances, self.budget)
    }

    fn widened(&self, floats: &Derivatives<Lanes<2>>) -> Result<Slopes> {
        let whole = floats.whole.yes.0[0];
        if whole >= SMALLEST_TRUSTED {
            let by_coin = self.budget.collect(floats.slopes.iter().map(|slope| Signed::of(slope.0[0])))?;
            return Ok(Slopes { whole: Wide::new(whole), by_coin });
        }
        let chances = self.coins.iter().map(|coin| Sides { yes: Signed::from(coin.yes), no: coin.no.into() });
        let wide = self.recording.differentiate(chances, self.budget)?;
        Ok(Slopes { whole: wide.whole.yes.positive_part(), by_coin: wide.slopes })
    }

    /// The slopes if one variable had other coins.
    fn with_coins(&mut self, range: Range<usize>, coins: &[Chance]) -> Result<Slopes> {
        let real: Vec<Chance> = self.coins.splice(range.clone(), coins.iter().copied()).collect();
        let slopes = self.widened(&self.in_floats(false)?);
        self.coins[range].copy_from_slice(&real);
        slopes
    }
}

struct Table<'a> {
    value: &'a Decoded<'a>,
    is_excluded: Vec<bool>,
    influences: Vec<Influence>,
}

impl Table<'_> {
    /// Fills in one variable, given that the lineage's probability under each of its values is `base` plus an offset.
    fn fill(
        &mut self,
        range: Range<usize>,
        base: Wide,
        offsets: &[Signed],
        whole: Wide,
        doubts: &mut Vec<Doubt>,
    ) -> Result<()> {
        let (total, other) = (total(&self.value.atoms[range.clone()])?, offsets[range.len()]);
        for (atom, &offset) in range.clone().zip(offsets) {
            let share = if self.is_excluded[atom] { Wide::ZERO } else { Wide::new(self.value.atoms[atom].p / total) };
            let given = (Signed::from(base) + offset).positive_part();
            self.influences[atom].gradient = (offset - other).to_f64();
            if !whole.is_zero() {
                self.influences[atom].posterior = Some(posterior(share, given, whole));
                if !share.is_zero() && given < base * Wide::new(LEAST_SHARE) {
                    doubts.push(Doubt::Posterior(atom, range.clone()));
                }
            }
        }
        Ok(())
    }
}

/// What the stated probabilities of a variable are divided by.
fn total(own: &[Atom]) -> Result<f64> {
    if own.len() == 1 { Ok(1.0) } else { Ok(Distribution::new(own[0].name, own.iter().map(|atom| atom.p))?.total) }
}

fn posterior(share: Wide, given: Wide, whole: Wide) -> f64 {
    (share * given / whole).to_f64().min(1.0)
}

/// For each value of a variable, "other" last, how much likelier it makes the lineage. The coins are the tree that
/// `encode` makes, in preorder. Returns false if one is tossed with a chance below `least_reach`.
fn spread(coins: &[Chance], slopes: &[Signed], least_reach: f64, offsets: &mut Vec<Signed>) -> bool {
    let mut subtrees = smallvec::SmallVec::<[_; 4]>::from_elem((0..coins.len(), Wide::ONE, Signed::of(0.0)), 1);
    while let Some((range, reach, offset)) = subtrees.pop() {
        if range.is_empty() {
            offsets.push(offset);
        } else if reach.to_f64() < least_reach {
            return false;
        } else {
            let (coin, rise, middle) = (coins[range.start], slopes[range.start].divided_by(reach), right_half(&range));
            subtrees.push((middle..range.end, reach * coin.no, offset - rise * coin.yes.into()));
            subtrees.push((range.start + 1..middle, reach * coin.yes, offset + rise * coin.no.into()));
        }
    }
    true
}

/// Where the right subtree starts among the coins of a tree, which has one more leaf than coins.
fn right_half(coins: &Range<usize>) -> usize {
    coins.start + coins.len().div_ceil(2)
}

/// The `count` coins of a variable that is certain to take `value`.
fn coins_for(value: usize, count: usize) -> Vec<Chance> {
    let (mut coins, mut range, mut place) = (vec![Chance::CERTAIN; count], 0..count, value);
    while !range.is_empty() {
        let middle = right_half(&range);
        if let Some(rest) = place.checked_sub(middle - range.start) {
            coins[range.start] = Chance::IMPOSSIBLE;
            (range, place) = (middle..range.end, rest);
        } else {
            range = range.start + 1..middle;
        }
    }
    coins
}

/// For each atom, whether the lineage plainly says that it is false, as that of `EXCEPT` does of many.
fn excluded(value: &Decoded, budget: &Budget) -> Result<Vec<bool>> {
    let mut is_excluded = budget.filled(value.atoms.len(), false)?;
    let is_conjunction = value.root.is_gate() && !value.root.is_negated();
    let conjuncts: &[Lit] = if is_conjunction { &value.gates[value.root.index()] } else { &[value.root] };
    budget.spend(conjuncts.len())?;
    conjuncts.iter().filter(|it| it.is_variable() && it.is_negated()).for_each(|it| is_excluded[it.index()] = true);
    Ok(is_excluded)
}
