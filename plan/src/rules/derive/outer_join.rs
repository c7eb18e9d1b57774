//! A row on the preserved side of an outer join is there with each match, and also alone if no match is.
//!
//! So that side is doubled by a flag: its true copy joins as usual, and its false copy joins nothing and gets the lineage
//! of NOT EXISTS. The other side gets a flag that is always true. A flag is NULL where its side is absent.

use super::{Derived, Deriver, Place};
use crate::{Error, Expr, Function, Join, JoinKind, Rel, Result, Stability};

impl Deriver<'_> {
    pub(super) fn outer_join(&mut self, Join { kind, sides, on }: Join) -> Result<Derived> {
        let is_preserved = kind.preserves();
        let [left, right] = sides.clone();
        let (left, right) = (self.derive(left, Place::Beneath)?, self.derive(right, Place::Beneath)?);
        let has_uncertain_condition = on.iter().any(|it| self.needs_variables(it));
        let has_factors = [&left, &right].map(|side| !side.factors.is_empty());
        let is_doubled = [0, 1].map(|side| is_preserved[side] && (has_factors[1 - side] || has_uncertain_condition));
        let matching =
            [0, 1].map(|side| is_doubled[side].then(|| Rel::Product(vec![sides[1 - side].clone()]).filter(on.clone())));
        if matching.iter().flatten().any(|rows| rows.stability() != Stability::Stable) {
            return Error::refuse(
                "an outer join with uncertain rows and a volatile function or a sample",
                "Put that side in a CTE.",
            );
        }
        if is_doubled == [false; 2] {
            return Ok(Derived {
                rel: left.rel.join(kind, right.rel, on),
                factors: [left.factors, right.factors].concat(),
            });
        }

        let flags = [c"left joins", c"right joins"].map(|label| self.columns.add(label));
        let flag = |side: usize| Expr::from(flags[side]);
        let flagged = |side: usize, rel: Rel| match is_doubled[side] {
            true => Rel::Product(vec![rel, Rel::Flags(flags[side])]),
            false => rel.define(flags[side], Function::Boolean(true).of([])),
        };
        let (uncertain, mut certain): (Vec<Expr>, Vec<Expr>) = on.into_iter().partition(|it| self.needs_variables(it));
        certain.push(match kind {
            JoinKind::Full => Function::Both.of([flag(0), flag(1)]),
            _ => flag(usize::from(is_doubled[1])),
        });
        let rel = flagged(0, left.rel).join(kind, flagged(1, right.rel), certain);

        // The conditions apply only to a pair of rows that are both there.
        let is_pair = Function::And.of([flag(0), flag(1)]);
        let both = [vec![Expr::when(is_pair.clone())], left.factors.clone(), right.factors.clone()].concat();
        let (mut pairs, mut factors) = (Derived { rel, factors: both }, Vec::new());
        for mut condition in uncertain {
            self.prepare(&mut pairs, &mut condition)?;
            factors.push(Function::If.of([
                is_pair.clone(),
                self.condition(&mut pairs, condition)?,
                Expr::always(true),
            ]));
        }
        let mut rel = pairs.rel;
        let is_absent = |side: usize| Function::IsNull.of([flag(side)]);
        for (side, (mut own, matching)) in [left.factors, right.factors].into_iter().zip(matching).enumerate() {
            if let Some(rows) = matching {
                let unmatched = Function::Negate.of([self.add_matches(&mut rel, &rows)?.into()]);
                own.push(Function::If.of([flag(side), Expr::when(Function::Not.of([is_absent(1 - side)])), unmatched]));
            }
            let unless_absent = |factor| Function::If.of([is_absent(side), Expr::always(true), factor]);
            factors.extend(own.into_iter().map(|it| if is_preserved[1 - side] { unless_absent(it) } else { it }));
        }
        Ok(Derived { rel, factors })
    }
}
