//! The likeliest proofs of a lineage: sets of facts that make it true in every world, and of which none can be left out.
//!
//! A *fact* is an atom or its negation, held as a variable's [`Lit`]. What is a proof depends on the formula alone: any
//! event may hold or fail, and any choice may take none of its outcomes, whatever the probabilities.

mod assumptions;
mod derivation;
mod factoring;
mod facts;
mod monotone;
mod search;

use crate::answer::decode_with_sketch;
use crate::budget::Budget;
use crate::collections::sort;
use crate::error::Result;
use crate::formula::Lit;
use crate::lineage::{Atom, Builder, Lineage};
use crate::text::natural_order;
use facts::Facts;
use search::Search;

#[derive(Clone, Debug, PartialEq)]
pub struct Proof {
    /// That all its facts hold.
    pub probability: f64,
    /// In the natural order of their names, each on the pattern of `a`, `~a`, `colour=red` or `~colour=red`, with a zero
    /// byte after it.
    text: String,
}

impl Proof {
    pub fn facts(&self) -> impl Iterator<Item = &str> {
        self.text.split_terminator('\0')
    }
}

/// The `k` likeliest proofs, likeliest first.
pub fn likeliest(value: Lineage, k: usize, budget: &Budget) -> Result<Vec<Proof>> {
    let mut names = Builder::default();
    let (value, sketch) = decode_with_sketch(value, &mut names, budget)?;
    if value.root.is_constant() {
        let empty = (value.root == Lit::TRUE && k > 0).then(|| Proof { probability: 1.0, text: String::new() });
        return Ok(Vec::from_iter(empty));
    }
    let facts = Facts::new(&value, budget)?;
    let mut search = Search::new(&facts, &value, sketch, budget)?;
    let mut proofs = Vec::new();
    while proofs.len() < k
        && let Some(proof) = search.next(budget)?
    {
        budget.grow(&mut proofs, 1)?;
        let probability = facts.probability(&proof, budget)?;
        proofs.push(Proof { probability, text: write(proof, &value.atoms, budget)? });
    }
    // The search goes by rounded logarithms.
    proofs.sort_by(|a, b| b.probability.total_cmp(&a.probability));
    Ok(proofs)
}

fn write(mut facts: Vec<Lit>, atoms: &[Atom], budget: &Budget) -> Result<String> {
    let by_name = |a: &Lit, b: &Lit| {
        let (a, b) = (&atoms[a.index()], &atoms[b.index()]);
        let by_outcome = || natural_order(a.outcome.unwrap_or_default(), b.outcome.unwrap_or_default());
        natural_order(a.name, b.name).then_with(by_outcome)
    };
    sort(&mut facts, |_| 0, by_name, budget)?;
    let mut text = String::new();
    for fact in facts {
        let Atom { name, outcome, .. } = atoms[fact.index()];
        budget.spend(8 + name.len() + outcome.map_or(0, <[u8]>::len))?;
        text.extend(fact.is_negated().then_some('~'));
        text.push_str(&String::from_utf8_lossy(name));
        if let Some(outcome) = outcome {
            text.push('=');
            text.push_str(&String::from_utf8_lossy(outcome));
        }
        text.push('\0');
    }
    Ok(text)
}
