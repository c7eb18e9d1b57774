//! The evaluator: one pass up for values, one down for derivatives, in any semiring.

use super::Compiled;
use crate::budget::Budget;
use crate::error::Result;
use crate::number::Wide;
use crate::sdd::{Element, Id};

pub trait Weight: Clone {
    fn zero() -> Self;
    fn one() -> Self;
    /// Adds `a * b`.
    fn add_product(&mut self, a: &Self, b: &Self);

    /// The work of one operation on it.
    #[inline]
    fn work(&self) -> usize {
        1
    }
}

macro_rules! weight {
    ($type:ty, $zero:expr, $one:expr) => {
        impl Weight for $type {
            fn zero() -> Self {
                $zero
            }

            fn one() -> Self {
                $one
            }

            #[inline]
            fn add_product(&mut self, a: &Self, b: &Self) {
                *self += *a * *b;
            }
        }
    };
}

weight!(f64, 0.0, 1.0);
weight!(Wide, Wide::ZERO, Wide::ONE);

/// A plain float is trusted down to here; below, the pass is made again with wide exponents.
pub(super) const SMALLEST_TRUSTED: f64 = 1e-250;

/// The value of every node, given the weights of each bit and its negation. `tidy` sees the values after each node.
/// There are none if a node refers to a later one.
#[inline]
pub(super) fn evaluate<W: Weight>(
    weights: impl IntoIterator<Item = [W; 2]>,
    nodes: impl ExactSizeIterator<Item = impl ExactSizeIterator<Item = Element>>,
    mut tidy: impl FnMut(&mut [W]),
    budget: &Budget,
) -> Result<Option<Vec<W>>> {
    let (weights, mut values) = (weights.into_iter(), vec![W::zero(), W::one()]);
    budget.grow(&mut values, 2 * weights.size_hint().0 + nodes.len())?;
    values.extend(weights.flatten());
    for elements in nodes {
        let (mut sum, count) = (W::zero(), elements.len());
        for [prime, sub] in elements {
            let (Some(prime), Some(sub)) = (values.get(prime as usize), values.get(sub as usize)) else {
                return Ok(None);
            };
            sum.add_product(prime, sub);
        }
        budget.spend(count * sum.work())?;
        values.push(sum);
        tidy(&mut values);
    }
    Ok(Some(values))
}

impl Compiled {
    pub fn evaluate<W: Weight>(&self, weights: impl IntoIterator<Item = [W; 2]>, budget: &Budget) -> Result<Vec<W>> {
        self.evaluate_tidily(weights, |_| {}, budget)
    }

    #[inline]
    fn evaluate_tidily<W: Weight>(
        &self,
        weights: impl IntoIterator<Item = [W; 2]>,
        tidy: impl FnMut(&mut [W]),
        budget: &Budget,
    ) -> Result<Vec<W>> {
        let nodes = self.nodes.iter().map(|elements| elements.iter().copied());
        Ok(evaluate(weights, nodes, tidy, budget)?.expect("a circuit is built or loaded with its children first"))
    }

    /// The root's value alone. Each other one is freed after its last use, for values that are large.
    pub fn evaluate_root<W: Weight>(&self, weights: impl IntoIterator<Item = [W; 2]>, budget: &Budget) -> Result<W> {
        let mut last_uses = budget.filled(self.first() as usize + self.nodes.len(), Id::MAX)?;
        for (id, elements) in (self.first()..).zip(self.nodes.iter()) {
            budget.spend(2 * elements.len())?;
            elements.as_flattened().iter().for_each(|&child| last_uses[child as usize] = id);
        }
        let free = |values: &mut [W]| {
            let id = values.len() as Id - 1;
            for &child in self.elements(id).as_flattened() {
                if last_uses[child as usize] == id && child != self.root {
                    values[child as usize] = W::zero();
                }
            }
        };
        Ok(self.evaluate_tidily(weights, free, budget)?.swap_remove(self.root as usize))
    }

    /// The derivative of the root's value by that of every node.
    pub fn differentiate<W: Weight>(&self, values: &[W], budget: &Budget) -> Result<Vec<W>> {
        let mut derivatives = budget.filled(values.len(), W::zero())?;
        derivatives[self.root as usize] = W::one();
        for index in (0..self.nodes.len()).rev() {
            let outer = derivatives[self.first() as usize + index].clone();
            budget.spend(2 * self.nodes[index].len())?;
            for &[prime, sub] in &self.nodes[index] {
                derivatives[prime as usize].add_product(&outer, &values[sub as usize]);
                derivatives[sub as usize].add_product(&outer, &values[prime as usize]);
            }
        }
        Ok(derivatives)
    }

    pub(super) fn evaluate_wide(&self, weights: &[[f64; 2]], budget: &Budget) -> Result<Vec<Wide>> {
        self.evaluate(weights.iter().map(|pair| pair.map(Wide::new)), budget)
    }

    pub fn probability(&self, budget: &Budget) -> Result<Wide> {
        let weights = self.space.weights()?;
        Ok(match self.evaluate(weights.iter().copied(), budget)?[self.root as usize] {
            p if p >= SMALLEST_TRUSTED => Wide::new(p.min(1.0)),
            _ => self.evaluate_wide(&weights, budget)?[self.root as usize],
        })
    }
}
