//! How much each variable matters, from the derivatives of one backward pass (Darwiche 2003).

use super::evaluate::SMALLEST_TRUSTED;
use super::{Compiled, Space, Variable, Weight, shapley_values};
use crate::budget::Budget;
use crate::error::{Error, Result, quoted};
use crate::number::Wide;

/// Of an event, or of one outcome of a choice.
#[derive(Clone, Copy, Debug)]
pub struct Influence {
    /// Its probability given the circuit, unless that is impossible.
    pub posterior: Option<f64>,
    /// The derivative by its probability; an outcome's rise is at the cost of "other".
    pub gradient: f64,
    pub banzhaf: Option<f64>,
}

/// Several sets of weights in one pass.
impl<const N: usize> Weight for [f64; N] {
    fn zero() -> Self {
        [0.0; N]
    }

    fn one() -> Self {
        [1.0; N]
    }

    #[inline]
    fn add_product(&mut self, a: &Self, b: &Self) {
        (0..N).for_each(|lane| self[lane] += a[lane] * b[lane]);
    }
}

impl Compiled {
    /// The root's value, and its derivatives by each bit's two weights.
    fn slopes<W: Weight>(&self, weights: impl Iterator<Item = [W; 2]>, budget: &Budget) -> Result<(W, Vec<[W; 2]>)> {
        let values = self.evaluate(weights, budget)?;
        let derivatives = self.differentiate(&values, budget)?;
        Ok((values[self.root as usize].clone(), derivatives[2..self.first() as usize].as_chunks().0.to_vec()))
    }

    /// One for each atom of the space.
    pub fn influence(&self, budget: &Budget) -> Result<Vec<Influence>> {
        let weights = self.space.weights()?;
        // A Banzhaf value is a gradient where every probability is one half.
        let ([total, _], both) = self.slopes(weights.iter().map(|pair| pair.map(|weight| [weight, 0.5])), budget)?;
        let (total, slopes) = match total >= SMALLEST_TRUSTED {
            true => (Wide::new(total), both.iter().map(|pair| pair.map(|lanes| Wide::new(lanes[0]))).collect()),
            false => self.slopes(weights.iter().map(|pair| pair.map(Wide::new)), budget)?,
        };
        let (has_choices, mut influences) = (self.space.variables().iter().any(Variable::is_choice), Vec::new());
        for (number, variable) in self.space.variables().iter().enumerate() {
            let bits = self.space.bits_of(number);
            for bit in bits.clone().take(variable.p.len()) {
                budget.spend(8)?;
                let ([p, q], [up, down]) = (weights[bit].map(Wide::new), slopes[bit]);
                // The paths that skip an event hold whatever it is.
                let skipping = total.saturating_sub(p * up + q * down);
                let (given, down) =
                    if variable.is_choice() { (up, slopes[bits.end - 1][0]) } else { (up + skipping, down) };
                influences.push(Influence {
                    posterior: (!total.is_zero()).then(|| (p * given / total).to_f64().min(1.0)),
                    gradient: up.to_f64() - down.to_f64(),
                    banzhaf: (!has_choices).then(|| both[bit][0][1] - both[bit][1][1]),
                });
            }
        }
        Ok(influences)
    }

    /// The Shapley value of each event.
    pub fn shapley(&self, budget: &Budget) -> Result<Vec<f64>> {
        self.space.check_only_events()?;
        let gradients = |t: [f64; 8]| {
            let (_, slopes) = self.slopes(std::iter::repeat_n([t, t.map(|t| 1.0 - t)], self.space.bits()), budget)?;
            budget.collect(slopes.iter().map(|[up, down]| std::array::from_fn(|lane| up[lane] - down[lane])))
        };
        shapley_values(self.space.bits(), gradients, budget)
    }
}

impl Space {
    /// Fails unless its variables have Shapley values.
    pub fn check_only_events(&self) -> Result<()> {
        let Some(choice) = self.variables().iter().find(|it| it.is_choice()) else { return Ok(()) };
        Err(Error::argument(format!("Shapley values are for events, and {} is a choice", quoted(&choice.name)))
            .with_hint("influence gives gradients and posteriors for choices too."))
    }
}
