//! Bounds on a lineage's probability, perhaps given evidence, that narrow step by step.

use super::anytime::Anytime;
use super::context::Context;
use super::leaf::rounding;
use super::race::Race;
use crate::budget::Budget;
use crate::error::{Result, impossible_evidence};
use crate::exact::{Direct, Exact};
use crate::formula::{Circuit, Formula, Lit};
use crate::lineage::{Builder, Lineage, encode};
use crate::number::{Chance, Interval, Wide};

/// What is asked for: the probability of `value` given `evidence`.
#[derive(Clone, Copy)]
pub struct Query<'a> {
    pub value: Lineage<'a>,
    pub evidence: Lineage<'a>,
}

impl<'a> From<Lineage<'a>> for Query<'a> {
    fn from(value: Lineage<'a>) -> Self {
        Self { value, evidence: Lineage::TRUE }
    }
}

impl Query<'_> {
    pub fn exact(self, budget: &Budget) -> Result<f64> {
        match self.evidence == Lineage::TRUE {
            true => Exact::default().probability(self.value, budget),
            false => Exact::default().conditional(self.value, self.evidence, budget),
        }
    }

    /// A circuit whose root is the value, and its node for the evidence.
    pub(super) fn encode(self, budget: &Budget) -> Result<(Circuit, Lit)> {
        let mut circuit = Circuit::default();
        if self.evidence == Lineage::TRUE {
            encode(self.value, &mut circuit, budget)?;
            return Ok((circuit, Lit::TRUE));
        }
        let mut builder = Builder::default();
        let (joined, mut roots) = builder.join(&[self.value, self.evidence], budget)?;
        circuit = joined.encode(&mut roots, budget)?;
        circuit.root = roots[0];
        Ok((circuit, roots[1]))
    }
}

pub struct Estimate {
    /// Nothing if the value was evaluated directly; else the value with the evidence, and then any evidence alone.
    parts: Vec<Anytime<Race>>,
    bounds: Interval,
}

impl Estimate {
    pub fn new(query: Query, context: &Context, budget: &Budget) -> Result<Self> {
        let (circuit, evidence) = query.encode(budget)?;
        Self::of_circuit(circuit, evidence, context, budget)
    }

    /// For the root of `circuit`, given its node `evidence`.
    pub(crate) fn of_circuit(mut circuit: Circuit, evidence: Lit, context: &Context, budget: &Budget) -> Result<Self> {
        let mut parts = Vec::new();
        if evidence == Lit::TRUE {
            let Circuit { variables, gates, root } = &circuit;
            let chance = |variable: usize| variables[variable].chance.into();
            let direct = Direct::default().evaluate((gates, *root), variables.len(), chance, budget)?;
            if let Some(chance) = direct.filter(|chance| !root.is_gate() || chance.yes.to_f64() > 1e-250) {
                let (relative, absolute) =
                    if root.is_gate() { (rounding(gates.items().len()), 1e-290) } else { (0.0, 0.0) };
                return Ok(Self { parts, bounds: Interval::point(chance).widened(relative, absolute) });
            }
        } else {
            parts.push(Anytime::new(Formula::Circuit(Circuit { root: evidence, ..circuit.clone() }), context, budget)?);
            circuit.root = circuit.and([circuit.root, evidence]);
        }
        parts.insert(0, Anytime::new(Formula::Circuit(circuit), context, budget)?);
        let mut estimate = Self { parts, bounds: Interval::UNKNOWN };
        estimate.update()?;
        Ok(estimate)
    }

    /// They allow for rounding, and never widen.
    pub fn bounds(&self) -> Interval {
        self.bounds
    }

    /// Whether the evidence is known to be possible.
    pub fn is_defined(&self) -> bool {
        self.parts.get(1).is_none_or(|evidence| !evidence.bounds().low.yes.is_zero())
    }

    pub fn can_improve(&self) -> bool {
        self.parts.iter().any(Anytime::can_improve)
    }

    pub fn step(&mut self, context: &Context, budget: &Budget) -> Result<()> {
        // An error in the evidence matters in proportion to the result.
        let weights = [Wide::ONE, self.bounds.high.yes.max(Wide::new(1e-3))];
        let open = self.parts.iter_mut().zip(weights).filter(|(part, _)| part.can_improve());
        let gaps = open.map(|(part, weight)| (part.bounds().width() * weight, part));
        if let Some((_, part)) = gaps.reduce(|a, b| if b.0 > a.0 { b } else { a }) {
            part.step(context, budget)?;
        }
        self.update()
    }

    fn update(&mut self) -> Result<()> {
        let bounds = match &self.parts[..] {
            [joint, evidence] => {
                let (joint, evidence) = (joint.bounds(), evidence.bounds());
                if evidence.high.yes.is_zero() {
                    return Err(impossible_evidence());
                }
                let ratio = |joint: Wide, evidence: Wide, slack: f64| {
                    let yes = if evidence.is_zero() {
                        Wide::ONE
                    } else {
                        (joint / evidence * Wide::new(slack)).min(Wide::ONE)
                    };
                    Chance { yes, no: Wide::ONE.saturating_sub(yes) }
                };
                let low = ratio(joint.low.yes, evidence.high.yes, 1.0 - 1e-15);
                Interval { low, high: ratio(joint.high.yes, evidence.low.yes, 1.0 + 1e-15) }
            }
            [only] => only.bounds(),
            _ => return Ok(()),
        };
        self.bounds = self.bounds.intersect(bounds);
        Ok(())
    }
}
