//! The server's expressions on lineages, and on their chances.

use std::ffi::CStr;

use lineage_engine::lineage::Lineage;
use lineage_engine::number::Packed;
use lineage_plan::Chance;
use pgrx::IntoDatum;
use pgrx::pg_sys::{self, Aggref, BoolTestType, FuncExpr};

use crate::server::catalog::Catalog;
use crate::server::datum::Varlena;
use crate::server::tree::{Expr, P, items, make};

/// Few enough to be the arguments of one aggregate.
const MOST_FACTORS: usize = 64;

/// How the family starts of an event that stands for a part of a safe plan.
pub const PART_FAMILY: char = '#';

/// The operators `<>` of two `float8`, and `||` of two `text`.
const FLOAT8_UNEQUAL: u32 = 671;
const CONCATENATION: u32 = 654;

impl Catalog {
    pub(super) fn constant(self, value: bool) -> Expr {
        make::constant(self.lineage, Varlena::new(if value { Lineage::TRUE.0 } else { Lineage::FALSE.0 }).0)
    }

    /// A stored lineage may be of a domain over the type.
    pub(super) fn as_lineage(self, value: Expr) -> Expr {
        make::cast(value, self.lineage, -1)
    }

    fn negation(self) -> pg_sys::Oid {
        self.function(c"lineage_not", &[self.lineage])
    }

    pub(super) fn not(self, value: Expr) -> Expr {
        make::call(self.negation(), [self.as_lineage(value)])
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
        // The server would compute a negation once for this test, and again for the result.
        if let Some(negation) = value.cast::<FuncExpr>().filter(|it| it.funcid == self.negation()) {
            let is_certain = make::operator(self.operator(c"="), [items(negation.args)[0], self.constant(true)]);
            return make::is(is_certain, BoolTestType::IS_NOT_TRUE);
        }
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

    /// What a shard sends of the rows of [`Self::any_row`].
    pub(super) fn part(self, factors: Vec<Expr>) -> P<Aggref> {
        make::aggregate(self.function(c"lineage_or_part", &[pg_sys::ANYOID]), self.as_arguments(factors))
    }

    pub(super) fn of_parts(self, aggregate: &CStr, arguments: Vec<Expr>) -> P<Aggref> {
        make::aggregate(self.function(aggregate, &[pg_sys::BYTEAOID]), arguments)
    }

    pub(super) fn summary_unless(self, number: Expr, factors: Vec<Expr>, matches: Expr) -> P<Aggref> {
        let arguments = [number].into_iter().chain(self.as_arguments(factors)).chain([matches]);
        make::aggregate(self.function(c"lineage_or_unless", &[pg_sys::INT8OID, pg_sys::ANYOID]), arguments)
    }

    /// The chance that some row's independent factors all hold.
    pub(super) fn any_chance(self, factors: Vec<Expr>) -> P<Aggref> {
        let factors =
            if factors.is_empty() { vec![self.constant(true)] } else { self.few_chances(factors, Chance::All) };
        make::aggregate(self.function(c"lineage_chance_or", &[pg_sys::ANYOID]), factors)
    }

    /// The distribution of how many rows there are, as far as `bound`.
    pub(super) fn counts(self, chance: Expr, bound: Expr) -> P<Aggref> {
        let function = self.function(c"lineage_chance_counts", &[pg_sys::FLOAT8OID; 2]);
        make::aggregate(function, [chance, make::cast(bound, pg_sys::FLOAT8OID, -1)])
    }

    /// Not too many operands for one call of `function`, to the same effect.
    fn few_chances(self, mut operands: Vec<Expr>, function: Chance) -> Vec<Expr> {
        if operands.len() > MOST_FACTORS {
            let rest = self.chance(function, operands.split_off(MOST_FACTORS - 1));
            operands.push(if function == Chance::Neither { self.chance(function, vec![rest]) } else { rest });
        }
        operands
    }

    pub(super) fn chance(self, function: Chance, arguments: Vec<Expr>) -> Expr {
        let of_any = |name, all| make::call(self.function(name, &[pg_sys::ANYOID]), self.few_chances(all, function));
        match function {
            Chance::All => of_any(c"lineage_chance", arguments),
            Chance::Neither => of_any(c"lineage_chance_not", arguments),
            Chance::Probability => make::call(self.function(c"lineage_chance_conf", &[pg_sys::FLOAT8OID]), arguments),
            Chance::Rank(comparison) => {
                let function =
                    self.function(c"lineage_chance_rank", &[pg_sys::BYTEAOID, pg_sys::TEXTOID, pg_sys::FLOAT8OID]);
                let symbol = make::constant(pg_sys::TEXTOID, Varlena::text(comparison.symbol()).0);
                make::call(function, [arguments[0], symbol, make::cast(arguments[1], pg_sys::FLOAT8OID, -1)])
            }
            Chance::IsPossible => {
                let impossible =
                    make::constant(pg_sys::FLOAT8OID, Packed::FALSE.to_float().into_datum().expect("a float"));
                make::operator(FLOAT8_UNEQUAL.into(), [arguments[0], impossible])
            }
            Chance::Event(family) => {
                let text = |text: &str| make::constant(pg_sys::TEXTOID, Varlena::text(text).0);
                let name = family.map_or(text(""), |family| {
                    let key = make::via_text(arguments[1], pg_sys::TEXTOID, pg_sys::InvalidOid);
                    make::operator(CONCATENATION.into(), [text(&format!("{PART_FAMILY}{}:", family.number())), key])
                });
                make::call(
                    self.function(c"lineage_chance_event", &[pg_sys::FLOAT8OID, pg_sys::TEXTOID]),
                    [arguments[0], name],
                )
            }
        }
    }
}
