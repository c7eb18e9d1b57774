//! The server's expressions on random variables.

use std::ffi::CStr;

use lineage_plan::{Arithmetic, Fold, Random, ValueType};
use pgrx::pg_sys::{
    self, Aggref, BOOLOID, DEFAULT_COLLATION_OID, FLOAT4OID, FLOAT8OID, FuncExpr, INT2OID, INT4OID, INT8OID,
    NUMERICARRAYOID, NUMERICOID, Oid, TEXTOID,
};

use super::parts::Parts;
use crate::server::catalog::Catalog;
use crate::server::datum::Varlena;
use crate::server::tree::{Expr, P, make};

/// A number or a truth value, as one of the three types that a variable can be made of.
fn widened(value: Expr) -> Expr {
    match value.base_type() {
        BOOLOID => widened(make::cast(make::cast(value, BOOLOID, -1), INT4OID, -1)),
        INT2OID | INT4OID => make::cast(value, INT8OID, -1),
        FLOAT4OID => make::cast(value, FLOAT8OID, -1),
        base => make::cast(value, base, -1),
    }
}

/// The value of a type that a variable's number stands for.
fn decoded(of: ValueType, arguments: &[Expr], parts: &Parts) -> Expr {
    match of {
        ValueType::Truth => make::cast(make::cast(arguments[0], INT4OID, -1), BOOLOID, -1),
        ValueType::Number(model) => make::cast(arguments[0], parts.get::<pg_sys::Node>(model).base_type(), -1),
        ValueType::Other(model) => {
            let model = parts.get::<pg_sys::Node>(model);
            let key = make::via_text(make::cast(arguments[0], INT8OID, -1), TEXTOID, DEFAULT_COLLATION_OID);
            let lookup = make::call(pg_sys::F_JSONB_OBJECT_FIELD_TEXT.into(), [arguments[1], key]);
            let mut text = lookup.cast::<FuncExpr>().expect("a call");
            (text.inputcollid, text.funccollid) = (DEFAULT_COLLATION_OID, DEFAULT_COLLATION_OID);
            let collation =
                if model.collation() == pg_sys::InvalidOid { pg_sys::InvalidOid } else { DEFAULT_COLLATION_OID };
            let value = make::via_text(lookup, model.base_type(), collation);
            make::collate(make::cast(value, model.base_type(), model.type_modifier()), model.collation())
        }
    }
}

/// Texts by their numbers, as a JSON object.
pub(super) fn dictionary(arguments: Vec<Expr>) -> P<Aggref> {
    make::aggregate(pg_sys::F_JSONB_OBJECT_AGG.into(), arguments)
}

pub(super) fn array_of_numbers(number: Expr) -> P<Aggref> {
    let mut array = make::aggregate(pg_sys::F_ARRAY_AGG_ANYNONARRAY.into(), [number]);
    array.aggtype = NUMERICARRAYOID;
    array
}

impl Catalog {
    /// The function that takes exactly these.
    fn function_of(self, name: &CStr, arguments: &[Expr]) -> Oid {
        self.function(name, &arguments.iter().map(|it| it.type_oid()).collect::<Vec<Oid>>())
    }

    fn call(self, name: &CStr, arguments: &[Expr]) -> Expr {
        make::call(self.function_of(name, arguments), arguments.iter().copied())
    }

    pub(super) fn as_variable(self, value: Expr) -> Expr {
        let value = widened(value);
        if [INT8OID, NUMERICOID, FLOAT8OID].contains(&value.type_oid()) {
            self.call(c"as_random_variable", &[value])
        } else {
            value
        }
    }

    pub(super) fn random(self, function: Random, arguments: &[Expr], parts: &Parts) -> Expr {
        let variable = |place: usize| self.as_variable(arguments[place]);
        let lineage = |place: usize| self.as_lineage(arguments[place]);
        match function {
            Random::Variable if arguments.is_empty() => self.as_variable(make::integer(None)),
            Random::Variable => variable(0),
            Random::Arithmetic(operation) => {
                let name = match operation {
                    Arithmetic::Add => c"random_add",
                    Arithmetic::Subtract => c"random_subtract",
                    Arithmetic::Multiply => c"random_multiply",
                    Arithmetic::Divide => c"random_divide",
                };
                self.call(name, &[variable(0), variable(1)])
            }
            Random::Truncate => self.call(c"random_trunc", &[variable(0)]),
            Random::Case => self.call(c"random_case", &[lineage(0), variable(1), variable(2)]),
            Random::Coalesce => self.call(c"random_coalesce", &[variable(0), variable(1)]),
            Random::Only => self.call(c"random_only", &[variable(0), variable(1), lineage(2)]),
            Random::Compare(comparison) => {
                let symbol = make::constant(TEXTOID, Varlena::text(comparison.symbol()).0);
                self.call(c"lineage_compare", &[variable(0), symbol, variable(1)])
            }
            Random::IsNull => self.call(c"random_is_null", &[variable(0)]),
            Random::Among => self.call(c"random_among", &[variable(0), lineage(1), arguments[2]]),
            Random::Limit => self.call(c"lineage_limit", arguments),
            Random::Text => {
                make::collate(make::via_text(arguments[0], TEXTOID, DEFAULT_COLLATION_OID), pg_sys::C_COLLATION_OID)
            }
            Random::Decode(of) => decoded(of, arguments, parts),
        }
    }

    /// The aggregate of some values, if it takes any, and of their lineage.
    pub(super) fn fold(self, fold: Fold, mut arguments: Vec<Expr>) -> P<Aggref> {
        let name = match fold {
            Fold::Count => c"count_of",
            Fold::Total => c"sum_of",
            Fold::Sum => c"random_sum",
            Fold::Average => c"avg_of",
            Fold::Min => c"min_of",
            Fold::Max => c"max_of",
        };
        arguments.iter_mut().for_each(|argument| *argument = widened(*argument));
        make::aggregate(self.function_of(name, &arguments), arguments)
    }

    /// The call of a set-returning function that gives a variable's values.
    pub(super) fn cases(self, name: &CStr, variable: Expr, given: Expr) -> Expr {
        let mut call =
            self.call(name, &[self.as_variable(variable), self.as_lineage(given)]).cast::<FuncExpr>().expect("a call");
        call.funcretset = true;
        call.node()
    }
}
