//! The distribution of a state, as products of independent parts and mixtures of cases. A plan is made once, and can
//! then be evaluated in several ways.

use smallvec::SmallVec;

use super::states::States;
use crate::number::Wide;

/// Independent parts that each come to one of the same two states.
pub struct Coins {
    pub states: [u32; 2],
    /// The positive probabilities of the two, for each part.
    pub odds: SmallVec<[[f64; 2]; 1]>,
}

pub enum Step {
    /// Different states, and their positive probabilities.
    Leaf(Vec<(u32, Wide)>),
    Product(Vec<Coins>, Vec<u32>),
    Mixture(Vec<(u32, Wide)>),
}

impl Step {
    pub fn parts(&self) -> impl Iterator<Item = usize> {
        let (factors, cases): (&[u32], &[(u32, Wide)]) = match self {
            Self::Leaf(_) => (&[], &[]),
            Self::Product(_, parts) => (parts, &[]),
            Self::Mixture(cases) => (&[], cases),
        };
        factors.iter().chain(cases.iter().map(|(part, _)| part)).map(|&part| part as usize)
    }
}

pub struct Plan {
    pub states: States,
    /// The steps mention only the states below this.
    pub own_states: u32,
    /// A step's parts come before it, and the last is the whole.
    pub steps: Vec<Step>,
    /// A bound on the probability that its leaves and mixtures lack.
    pub lost: Wide,
}
