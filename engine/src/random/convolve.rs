//! Direct convolution. All terms are positive, so each result keeps its relative precision, which an FFT's would not.
//!
//! Results are made a block at a time in registers, in the same order and with the same bits on every processor.

use multiversion::multiversion;

use crate::budget::Budget;
use crate::error::Result;

const BLOCK: usize = 32;

/// Products that one unit of work stands for.
const PRODUCTS_A_UNIT: usize = 32;

/// A term this far below the largest of its sum, and all beyond it, cannot change the result.
const INVISIBLE: f64 = 1.0 / (1u64 << 56) as f64;

/// A weight, and how far it shifts the other factor.
pub type Tap = (usize, f64);

#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
fn block(taps: &[Tap], padded: &[f64], start: usize, out: &mut [f64]) {
    let mut sums = [0.0; BLOCK];
    for &(shift, weight) in taps {
        let window = &padded[start + BLOCK - shift..][..BLOCK];
        for lane in 0..BLOCK {
            sums[lane] += weight * window[lane];
        }
    }
    out.copy_from_slice(&sums[..out.len()]);
}

/// Convolves ascending `taps` with `values`, which stand `stride` apart. `narrow` may cut down the taps that matter to
/// a range of results.
fn convolve_with(
    taps: &[Tap],
    (values, stride): (&[f64], usize),
    narrow: impl Fn(usize, usize) -> (usize, usize),
    budget: &Budget,
) -> Result<Vec<f64>> {
    let len = (values.len() - 1) * stride + 1;
    let mut padded = budget.filled(len + 2 * BLOCK, 0.0)?;
    match stride {
        1 => padded[BLOCK..][..len].copy_from_slice(values),
        _ => padded[BLOCK..].iter_mut().step_by(stride).zip(values).for_each(|(to, &value)| *to = value),
    }
    let mut out = budget.filled(len + taps[taps.len() - 1].0, 0.0)?;
    let (mut first, mut end) = (0, 0);
    for (start, own) in (0..).step_by(BLOCK).zip(out.chunks_mut(BLOCK)) {
        first += taps[first..].iter().take_while(|tap| tap.0 + len <= start).count();
        end += taps[end..].iter().take_while(|tap| tap.0 < start + BLOCK).count();
        let (low, high) = narrow(start, start + own.len() - 1);
        let used = taps.get(first.max(low)..end.min(high)).unwrap_or(&[]);
        budget.spend(8 + used.len() * BLOCK / PRODUCTS_A_UNIT)?;
        block(used, &padded, start, own);
    }
    Ok(out)
}

pub fn convolve(taps: &[Tap], values: (&[f64], usize), budget: &Budget) -> Result<Vec<f64>> {
    budget.foresee((taps.len() * values.0.len() * values.1 / PRODUCTS_A_UNIT) as f64)?;
    convolve_with(taps, values, |_, _| (0, usize::MAX), budget)
}

/// For positive log-concave sequences. The terms of each result then rise and fall, and only a band of them matters.
pub fn convolve_log_concave(a: &[f64], b: &[f64], budget: &Budget) -> Result<Vec<f64>> {
    let taps = budget.collect(a.iter().copied().enumerate())?;
    if a.len().min(b.len()) < 4 * BLOCK {
        return convolve(&taps, (b, 1), budget);
    }
    // The terms of result k, as the range of their places in `a`, the place of the largest, and a test for a visible one.
    let terms = |k: usize| {
        let (low, end) = ((k + 1).saturating_sub(b.len()), a.len().min(k + 1));
        let peak = first_failure(low, end - 1, |i| a[i + 1] / a[i] > b[k - i] / b[k - i - 1]);
        let least = a[peak] * b[k - peak] * INVISIBLE;
        (low, end, peak, move |i: usize| a[i] * b[k - i] >= least)
    };
    // The band only moves up as k does.
    let band = |first: usize, last: usize| {
        let ((low, _, peak, is_visible), (_, end, last_peak, is_last_visible)) = (terms(first), terms(last));
        (first_failure(low, peak, |i| !is_visible(i)), first_failure(last_peak, end, is_last_visible))
    };
    convolve_with(&taps, (b, 1), band, budget)
}

fn first_failure(mut low: usize, mut high: usize, holds: impl Fn(usize) -> bool) -> usize {
    while low < high {
        let middle = low.midpoint(high);
        (low, high) = if holds(middle) { (middle + 1, high) } else { (low, middle) };
    }
    low
}

/// Runs of coins that are counted side by side.
pub const LANES: usize = 8;

/// For each of [`LANES`] equal runs of `odds`, the distribution of its heads times `total`. Missing coins are tails.
#[multiversion(targets("x86_64+avx512f", "x86_64+avx2"))]
pub fn count_heads(odds: &[[f64; 2]], run: usize, total: f64, counts: &mut Vec<[f64; LANES]>) {
    counts.clear();
    counts.resize(run + 1, [0.0; LANES]);
    counts[0] = [total; LANES];
    for coin in 0..run {
        let (mut tails, mut heads, mut below) = ([1.0; LANES], [0.0; LANES], [0.0; LANES]);
        for (lane, own) in odds.iter().skip(coin).step_by(run).take(LANES).enumerate() {
            [tails[lane], heads[lane]] = *own;
        }
        for count in &mut counts[..coin + 2] {
            let old = *count;
            for lane in 0..LANES {
                count[lane] = old[lane] * tails[lane] + below[lane] * heads[lane];
            }
            below = old;
        }
    }
}
