//! Building random variables from others, and lineages from random variables.

use lineage_engine::budget::Budget;
use lineage_engine::error::Result;
use lineage_engine::lineage::random;
use lineage_engine::lineage::reweight_nested;
use lineage_engine::number::Operator;
use pgrx::prelude::*;

use crate::server::datum::{Json, Random, Text, Value, Varlena, or_false, or_null};
use crate::server::error::required;
use crate::server::host::compute;

fn made(work: impl FnOnce(&Budget) -> Result<Vec<u8>>) -> Varlena {
    Varlena::new(&compute(work))
}

macro_rules! operators {
    ($($name:ident $operator:ident),*) => {$(
        #[pg_extern(sql = false)]
        fn $name(x: Option<Random<'_>>, y: Option<Random<'_>>) -> Varlena {
            made(|budget| random::arithmetic(or_null(x), Operator::$operator, or_null(y), budget))
        }
    )*};
}

operators!(random_add Add, random_subtract Subtract, random_multiply Multiply, random_divide Divide);

#[pg_extern(sql = false)]
fn random_trunc(x: Option<Random<'_>>) -> Varlena {
    made(|budget| random::trunc(or_null(x), budget))
}

#[pg_extern(sql = false)]
fn random_case(when: Option<Value<'_>>, x: Option<Random<'_>>, y: Option<Random<'_>>) -> Varlena {
    made(|budget| random::case(or_false(when), or_null(x), or_null(y), budget))
}

#[pg_extern(sql = false)]
fn random_coalesce(x: Option<Random<'_>>, y: Option<Random<'_>>) -> Varlena {
    made(|budget| random::coalesce(or_null(x), or_null(y), budget))
}

#[pg_extern(sql = false)]
fn random_reweight(x: Random<'_>, weights: Json<'_>, strict: bool) -> Varlena {
    made(|budget| reweight_nested(x.0.into(), weights.0, strict, budget))
}

#[pg_extern(sql = false)]
fn lineage_compare(x: Option<Random<'_>>, symbol: Option<Text<'_>>, y: Option<Random<'_>>) -> Varlena {
    let symbol = required(symbol, "op").0.trim();
    made(|budget| random::compare(or_null(x), random::relation_named(symbol)?, or_null(y), budget))
}

#[pg_extern(sql = false)]
fn random_is_null(x: Option<Random<'_>>) -> Varlena {
    made(|budget| random::is_null(or_null(x), budget))
}
