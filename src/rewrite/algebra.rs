//! The server's expressions of type `lineage`.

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

    /// A stored lineage may be of a domain over the type.
    pub(super) fn as_lineage(self, value: Expr) -> Expr {
        make::cast(value, self.lineage, -1)
    }

    pub(super) fn not(self, value: Expr) -> Expr {
        make::call(self.function(c"lineage_not", &[self.lineage]), [self.as_lineage(value)])
    }

    /// A balanced tree, since the server walks it by recursion.
    fn combine(self, operator: &CStr, operands: &[Expr], identity: bool) -> Expr {
        match operands {
            [] => self.constant(identity),
            [only] => self.as_lineage(*only),
            _ => {
                let (left, right) = operands.split_at(operands.len().div_ceil(2));
                make::operator(self.operator(operator), [left, right].map(|it| self.combine(operator, it, identity)))
            }
        }
    }

    pub(super) fn and(self, operands: &[Expr]) -> Expr {
        self.combine(c"&", operands, true)
    }

    pub(super) fn or(self, operands: &[Expr]) -> Expr {
        self.combine(c"|", operands, false)
    }

    /// The condition that a lineage is not plainly false.
    pub(super) fn is_possible(self, value: Expr) -> Expr {
        make::operator(self.operator(c"<>"), [self.as_lineage(value), self.constant(false)])
    }

    /// Factors with the same conjunction, of which there is at least one and not too many.
    fn as_arguments(self, mut factors: Vec<Expr>) -> Vec<Expr> {
        let rest = factors.split_off(factors.len().saturating_sub(1).min(MOST_FACTORS));
        factors.push(self.and(&rest));
        factors
    }

    /// The OR over a group's rows of the AND of `factors`.
    pub(super) fn any_row(self, factors: Vec<Expr>) -> P<Aggref> {
        make::aggregate(self.function(c"lineage_or_and", &[pg_sys::ANYOID]), self.as_arguments(factors))
    }

    /// Some lineage that is as likely as [`Self::any_row`].
    pub(super) fn summary(self, factors: Vec<Expr>) -> P<Aggref> {
        make::aggregate(self.function(c"lineage_or_summary", &[pg_sys::ANYOID]), self.as_arguments(factors))
    }

    pub(super) fn summary_unless(self, number: Expr, factors: Vec<Expr>, matches: Expr) -> P<Aggref> {
        let arguments = [number].into_iter().chain(self.as_arguments(factors)).chain([matches]);
        make::aggregate(self.function(c"lineage_or_unless", &[pg_sys::INT8OID, pg_sys::ANYOID]), arguments)
    }
}
