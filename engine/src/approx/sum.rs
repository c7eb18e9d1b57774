//! A circuit in terms of DNFs, which have far better bounds: by multiplying out, or by inclusion and exclusion.

use super::anytime::{Anytime, Part};
use super::context::Context;
use crate::budget::Budget;
use crate::error::Result;
use crate::formula::{Circuit, Expansion, Formula, Lit};
use crate::number::{Chance, Interval};

pub(super) struct Sum<P> {
    /// Each is added or, if marked, subtracted.
    terms: Vec<(bool, Anytime<P>)>,
    /// Whether the terms add up to the circuit's negation.
    negated: bool,
}

impl<P: Part> Sum<P> {
    /// There is none if the DNFs would be much larger than the circuit.
    pub fn new(circuit: &Circuit, context: &Context, budget: &Budget) -> Result<Option<Self>> {
        let most = Expansion { clauses: f64::INFINITY, literals: 16.0 * circuit.gates.items().len() as f64 };
        let term = |circuit: &Circuit, root: Lit| -> Result<Option<Anytime<P>>> {
            let dnf = if root.is_gate() { circuit.expand(root, most, budget)? } else { None };
            dnf.map(|dnf| Anytime::new(Formula::Dnf(dnf), context, budget)).transpose()
        };
        for negated in [false, true] {
            if let Some(whole) = term(circuit, circuit.root.negated_if(negated))? {
                return Ok(Some(Self { terms: vec![(false, whole)], negated }));
            }
        }
        // The root is "not H, and A, and B". That is H|A plus H|B, less H and H|A|B.
        let inputs = &circuit.gates[circuit.root.index()];
        let is_clause = |gate: Lit| circuit.gates[gate.index()].iter().all(|input| input.is_variable());
        let is_wanted = |input: &&Lit| input.is_gate() && input.is_negated() && !is_clause(**input);
        let (wanted, unwanted): (Vec<Lit>, Vec<Lit>) = inputs.iter().partition(is_wanted);
        if !(1..=2).contains(&wanted.len()) || circuit.root.is_negated() {
            return Ok(None);
        }
        let (mut circuit, mut terms) = (circuit.clone(), Vec::new());
        for subset in usize::from(unwanted.is_empty())..1 << wanted.len() {
            let chosen = wanted.iter().enumerate().filter(|(bit, _)| subset >> bit & 1 == 1).map(|(_, &input)| input);
            let root = circuit.or(unwanted.iter().map(|&input| !input).chain(chosen));
            let Some(term) = term(&circuit, root)? else { return Ok(None) };
            terms.push((subset.count_ones() % 2 == 0, term));
        }
        Ok(Some(Self { terms, negated: false }))
    }

    pub fn can_improve(&self) -> bool {
        self.terms.iter().any(|(_, term)| term.can_improve())
    }

    /// Works on the term with the widest gap, and returns the bounds on the circuit.
    pub fn advance(&mut self, context: &Context, budget: &Budget) -> Result<Interval> {
        let open = self.terms.iter_mut().map(|(_, term)| term).filter(|term| term.can_improve());
        if let Some(widest) = open.reduce(|a, b| if b.bounds().width() > a.bounds().width() { b } else { a }) {
            widest.step(context, budget)?;
        }
        Ok(self.total().negated_if(self.negated))
    }

    fn total(&self) -> Interval {
        if let [(_, only)] = &self.terms[..] {
            return only.bounds();
        }
        let rounding = 4.0 * f64::EPSILON * self.terms.len() as f64;
        let (mut low, mut high) = (-rounding, rounding);
        for (is_subtracted, term) in &self.terms {
            let (least, most) = term.bounds().to_floats();
            (low, high) = if *is_subtracted { (low - most, high - least) } else { (low + least, high + most) };
        }
        Interval { low: Chance::new(low.clamp(0.0, 1.0)), high: Chance::new(high.clamp(0.0, 1.0)) }
    }
}
