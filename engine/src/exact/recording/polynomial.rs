//! A safe union in a recording: a sum of multiples of the chances that no block of some set is true.

use super::{Sides, Values};
use crate::formula::Lit;
use crate::number::Real;

/// How many times larger than a side its terms may be.
const MAX_LOSS: f64 = 1e5;

pub(super) struct Polynomial {
    pub terms: Vec<(i32, Lit)>,
}

impl Polynomial {
    pub fn differentiate<T: Real>(
        &self,
        values: &Values<T>,
        partials: &mut Vec<(Lit, T)>,
        has_cancelled: &mut bool,
    ) -> Sides<T> {
        partials.extend(self.terms.iter().map(|&(coefficient, term)| (term, T::of(coefficient.into()))));
        let (zero, one) = (T::of(0.0), T::of(1.0));
        // Each term is taken by its smaller side, so that the whole numbers cancel exactly.
        let (mut whole, mut fraction, mut bulk) = (zero, zero, zero);
        for &(coefficient, term) in &self.terms {
            let (Sides { yes, no }, factor) = (values.of(term), T::of(coefficient.into()));
            whole = whole + factor * yes.if_less(no, zero, one);
            fraction = fraction + factor * yes.if_less(no, yes, zero - no);
            bulk = bulk + T::of(coefficient.abs().into()) * yes.if_less(no, yes, no);
        }
        let [yes, no] = [whole + fraction, one - whole - fraction].map(|side| side.if_less(zero, zero, side));
        *has_cancelled |= (T::of(MAX_LOSS) * yes.if_less(no, yes, no)).is_ever_less(bulk);
        Sides { yes, no }
    }
}
