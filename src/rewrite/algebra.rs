//! Expressions of type `lineage`.

use std::ffi::CStr;

use lineage_engine::lineage::Lineage;
use pgrx::pg_sys::{self, Aggref};

use crate::server::catalog::Catalog;
use crate::server::datum::Varlena;
use crate::server::tree::{Expr, P, make};

/// Few enough to be the arguments of one aggregate.
const MOST_FACTORS: usize = 64;

impl Catalog {
    pub(super) fn constant(self, value: bool) -> Expr {
        make::constant(self.lineage, Varlena::new(if value { Lineage::TRUE.0 } else { Lineage::FALSE.0 }).0)
    }

    /// True if the condition is, and otherwise false.
    pub(super) fn when(self, condition: Expr) -> Expr {
        make::case(condition, self.constant(true), self.constant(false))
    }

    pub(super) fn not(self, value: Expr) -> Expr {
        make::call(self.function(c"lineage_not", &[self.lineage]), [value])
    }

    fn combine(self, name: &CStr, operands: &[Expr], identity: bool) -> Expr {
        let function = self.function(name, &[self.lineage; 2]);
        let operands = operands.iter().map(|operand| operand.copy());
        operands.reduce(|a, b| make::call(function, [a, b])).unwrap_or_else(|| self.constant(identity))
    }

    pub(super) fn and(self, operands: &[Expr]) -> Expr {
        self.combine(c"lineage_conjoin", operands, true)
    }

    pub(super) fn or(self, operands: &[Expr]) -> Expr {
        self.combine(c"lineage_disjoin", operands, false)
    }

    /// The condition that a lineage is not plainly false.
    pub(super) fn is_possible(self, value: Expr) -> Expr {
        make::comparison(self.operator(c"<>"), value.copy(), self.constant(false))
    }

    /// The OR over a group's rows of the AND of `factors`; or, as a summary, some lineage that is as likely.
    pub(super) fn any_row(self, factors: &[Expr], as_summary: bool) -> P<Aggref> {
        let name = if as_summary { c"lineage_or_summary" } else { c"lineage_or_and" };
        let (first, rest) = factors.split_at(factors.len().saturating_sub(1).min(MOST_FACTORS));
        let arguments = first.iter().map(|factor| factor.copy()).chain([self.and(rest)]);
        make::aggregate(self.function(name, &[pg_sys::ANYOID]), arguments)
    }
}
