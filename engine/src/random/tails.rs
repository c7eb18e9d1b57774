//! Reads a sum that is only compared with constants. Between two of them the roots do not change, so a series falls
//! into a few *pieces*. A piece in a tail that was dropped is weighed again, with the plan tilted towards it.

use std::f64::consts::LN_2;

use super::dense::{Dense, Tilt};
use super::plan::Plan;
use super::series::{Lattice, Series};
use super::solver::{Joint, Precision, Solver, is_negligible};
use super::states::Tuple;
use super::table::Table;
use super::top::Top;
use crate::error::Result;
use crate::number::{Rational, Wide};

/// The most evaluations of one plan.
const MOST_TILTS: usize = 40;

struct Piece {
    key: u32,
    low: i64,
    high: i64,
    /// The row of the result that it counts towards.
    row: usize,
    weight: Wide,
    error: Wide,
}

impl Solver<'_> {
    pub fn read_thresholds(&self, top: &Top, plan: &mut Plan, dense: Dense, cuts: &[Rational]) -> Result<Joint> {
        let table = plan.evaluate(&dense, dense.floor, self.budget)?;
        let mut joint = Joint::new(top.roots.len());
        let mut pieces = self.pieces(top, plan, &dense, (&table, cuts), &mut joint)?;
        self.weigh(&mut pieces, &table, Tilt::default())?;
        // Dropped keys may belong to any row, and no tilt brings them back.
        if self.precision >= Precision::Tilted && table.lost.is_zero() {
            let mut tilts = 0..MOST_TILTS;
            while let Some(&piece) = doubtful(&pieces).iter().max_by(|&&a, &&b| order(pieces[a].error, pieces[b].error))
            {
                if !self.chase(piece, &mut pieces, plan, (&dense, &table), &mut tilts)? {
                    break;
                }
            }
        }
        joint.lost = table.lost + doubtful(&pieces).into_iter().map(|piece| pieces[piece].error).sum();
        pieces.iter().for_each(|piece| joint.add_to(piece.row, piece.weight));
        Ok(joint)
    }

    fn pieces(
        &self,
        top: &Top,
        plan: &Plan,
        Dense { axis, .. }: &Dense,
        (table, cuts): (&Table<Series>, &[Rational]),
        joint: &mut Joint,
    ) -> Result<Vec<Piece>> {
        let whole = |value: Rational| value.to_i64().filter(|it| it.unsigned_abs() < 1 << 60);
        let around = |cut: Rational| [whole(cut.ceil()), whole(cut.floor()).map(|floor| floor + 1)];
        let mut starts = Vec::from_iter(cuts.iter().flat_map(|cut| around(cut / &axis.unit)).flatten());
        starts.sort_unstable();
        let (mut pieces, mut values, work) = (Vec::<Piece>::new(), Vec::new(), top.size());
        for &(key, Series { lattice: Lattice { mut low, high: last, stride }, .. }) in &table.rows {
            let (mut state, stride) = (Tuple::from(plan.states.tuples.get(key)), stride.max(1));
            while low <= last {
                self.budget.spend(work)?;
                let end =
                    starts.get(starts.partition_point(|&start| start <= low)).map_or(last, |next| last.min(next - 1));
                let high = end - (end - low) % stride;
                state[axis.slot] = Some(&axis.unit * &low.into());
                top.evaluate(self.program, &state, &mut values);
                let row = joint.add(&values, Wide::ZERO, self.budget)?;
                match pieces.last_mut().filter(|piece| (piece.key, piece.row) == (key, row)) {
                    Some(piece) => piece.high = high,
                    None => pieces.push(Piece { key, low, high, row, weight: Wide::ZERO, error: Wide::new(f64::MAX) }),
                }
                low = high + stride;
            }
        }
        Ok(pieces)
    }

    /// Takes from a tilted table each weight that it knows better.
    fn weigh(&self, pieces: &mut [Piece], table: &Table<Series>, tilt: Tilt) -> Result<()> {
        let by_key: rustc_hash::FxHashMap<u32, &Series> = table.rows.iter().map(|row| (row.0, &row.1)).collect();
        for piece in pieces {
            let Some(series) = by_key.get(&piece.key) else { continue };
            let error = (series.lost + table.lost) * tilt.at(-piece.low).max(tilt.at(-piece.high));
            if error < piece.error {
                self.budget.spend(series.size.min((piece.high - piece.low) as usize))?;
                piece.weight = series.weights(piece.low, piece.high).map(|(at, weight)| weight * tilt.at(-at)).sum();
                piece.error = error;
            }
        }
        Ok(())
    }

    /// Tilts until the mean of a piece's series comes near it, and returns whether that settled the piece.
    fn chase(
        &self,
        piece: usize,
        pieces: &mut [Piece],
        plan: &mut Plan,
        (dense, untilted): (&Dense, &Table<Series>),
        tilts: &mut std::ops::Range<usize>,
    ) -> Result<bool> {
        let Piece { key, low, high, .. } = pieces[piece];
        let moments = |table: &Table<Series>| table.rows.iter().find(|row| row.0 == key)?.1.moments();
        let Some((mut mean, mut variance)) = moments(untilted) else { return Ok(false) };
        let target = mean.clamp(low as f64, high as f64);
        let jump = dense.axis.offsets.iter().map(|offset| offset.abs()).max().unwrap_or(1).max(1) as f64;
        let (mut slope, mut bracket) = (0.0f64, [f64::NEG_INFINITY, f64::INFINITY]);
        while (target - mean).powi(2) > variance / 4.0 && slope.abs() < Tilt::STEEPEST && tilts.next().is_some() {
            bracket[usize::from(mean > target)] = slope;
            // Newton's step, damped so that it is also right where the mean grows exponentially.
            let step = ((target - mean).abs() * jump / variance.max(1e-30)).ln_1p() / jump / LN_2;
            let is_open = bracket.iter().any(|end| end.is_infinite());
            slope += if is_open { step.max(slope.abs()) } else { step }.copysign(target - mean);
            if !(bracket[0] < slope && slope < bracket[1]) {
                slope = bracket[0].midpoint(bracket[1]);
            }
            let tilted = Dense { tilt: Tilt::new(slope), ..*dense };
            let table = plan.evaluate(&tilted, tilted.floor, self.budget)?;
            self.weigh(pieces, &table, tilted.tilt)?;
            if !doubtful(pieces).contains(&piece) {
                return Ok(true);
            }
            let Some(tilted) = moments(&table) else { break };
            (mean, variance) = tilted;
        }
        Ok(false)
    }
}

/// The pieces whose errors matter to their rows.
fn doubtful(pieces: &[Piece]) -> Vec<usize> {
    let mut rows = vec![(Wide::ZERO, 0.0); pieces.iter().map(|piece| piece.row + 1).max().unwrap_or(0)];
    pieces.iter().for_each(|piece| rows[piece.row] = (rows[piece.row].0 + piece.weight, rows[piece.row].1 + 1.0));
    let matters = |piece: &Piece| !is_negligible(piece.error * Wide::new(rows[piece.row].1), rows[piece.row].0);
    (0..pieces.len()).filter(|&piece| matters(&pieces[piece])).collect()
}

fn order(a: Wide, b: Wide) -> std::cmp::Ordering {
    a.partial_cmp(&b).expect("weights are ordered")
}
