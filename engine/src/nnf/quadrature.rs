//! Shapley values as integrals: that of an event is its gradient where all probabilities are t, from 0 to 1 (Owen 1972).
//!
//! With n events the gradient is a polynomial of degree below n, so Gauss-Legendre quadrature on n / 2 points is exact.
//! About the square root of that is as good. The polynomial's Bernstein coefficients lie in [-1, 1], so at a complex t it
//! is at most (|t| + |1 - t|)^n, which on the ellipse with foci 0 and 1 and parameter e^s is cosh(s)^n < exp(n s² / 2).
//! The error of m + 1 points is then below 32/15 · exp(n s² / 2 - 2 m s) / (e^2s - 1), by the bound for a function that is
//! analytic within such an ellipse. With s = 2m / n that is below n · exp(-2 m² / n).

use std::f64::consts::PI;

use crate::budget::Budget;
use crate::error::Result;

/// The most that the quadrature may be off by, which leaves nine digits of a value of 1e-15.
const TOLERANCE: f64 = 1e-24;

/// At how many points the gradients are needed.
pub fn shapley_points(events: usize) -> usize {
    let n = events.max(1) as f64;
    events.div_ceil(2).min((n / 2.0 * (n / TOLERANCE).ln()).sqrt() as usize + 2)
}

/// The Shapley values of `events` events. `gradients` has theirs where all have the probability t, for `N` values of t.
pub fn shapley_values<const N: usize>(
    events: usize,
    gradients: impl Fn([f64; N]) -> Result<Vec<[f64; N]>>,
    budget: &Budget,
) -> Result<Vec<f64>> {
    let points = shapley_points(events).next_multiple_of(N);
    let mut values = budget.filled(events, 0.0)?;
    for first in (0..points).step_by(N) {
        budget.spend(N * (4 * points + events))?;
        let nodes: [(f64, f64); N] = std::array::from_fn(|lane| gauss_legendre(first + lane, points));
        for (value, lanes) in values.iter_mut().zip(gradients(nodes.map(|(t, _)| t))?) {
            *value += (0..N).map(|lane| nodes[lane].1 * lanes[lane]).sum::<f64>();
        }
    }
    Ok(values)
}

/// One of the `points` nodes of Gauss-Legendre quadrature on [0, 1], and its weight, by Newton's method.
fn gauss_legendre(index: usize, points: usize) -> (f64, f64) {
    let n = points as f64;
    let (mut x, mut slope) = ((PI * (index as f64 + 0.75) / (n + 0.5)).cos(), 0.0);
    for _ in 0..6 {
        let step =
            |(value, before): (f64, f64), k: f64| (((2.0 * k - 1.0) * x * value - (k - 1.0) * before) / k, value);
        let (value, before) = (1..=points).map(|k| k as f64).fold((1.0, 0.0), step);
        slope = n * (x * value - before) / (x * x - 1.0);
        x -= value / slope;
    }
    ((1.0 - x) / 2.0, 1.0 / ((1.0 - x * x) * slope * slope))
}
