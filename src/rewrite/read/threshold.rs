//! `conf() > c` and its kin need only as much of the probability as decides them.

use lineage_plan::{Expr, Function, Result, Reveals};
use pgrx::pg_sys::{self, FuncExpr, OpExpr};

use super::Reader;
use crate::rewrite::marker::Marker;
use crate::rewrite::parts::hole;
use crate::server::catalog::signature;
use crate::server::tree::{Expr as Node, P, items, make};

/// `conf() > threshold` or `conf() >= threshold`, or the negation of one.
pub(super) struct Threshold {
    value: Node,
    or_equals: bool,
    holds: bool,
}

fn is_conf(node: Node) -> bool {
    let is_named_conf = |call: P<FuncExpr>| signature(call.funcid).0 == c"conf";
    matches!(Marker::of(node), Some(Marker::Call(call)) if is_named_conf(call))
}

impl Reader<'_> {
    pub(super) fn as_threshold(&mut self, node: Node) -> Option<Threshold> {
        let test = node.cast::<OpExpr>().filter(|_| self.context.takes_shortcuts)?;
        let (is_greater, is_strict) = match test.opfuncid.to_u32() {
            pg_sys::F_FLOAT8GT => (true, true),
            pg_sys::F_FLOAT8GE => (true, false),
            pg_sys::F_FLOAT8LT => (false, true),
            pg_sys::F_FLOAT8LE => (false, false),
            _ => return None,
        };
        let operands = items::<pg_sys::Node>(test.args);
        let side = (0..2).find(|&side| is_conf(operands[side]) && self.grouping_key(operands[side]).is_none())?;
        let holds = is_greater == (side == 0);
        Some(Threshold { value: operands[1 - side], or_equals: is_strict != holds, holds })
    }

    pub(super) fn threshold(&mut self, Threshold { value, or_equals, holds }: Threshold) -> Result<Expr> {
        let catalog = self.context.catalog;
        let exceeds = catalog.function(c"lineage_conf_exceeds", &[catalog.lineage, pg_sys::FLOAT8OID, pg_sys::BOOLOID]);
        let template = make::call(exceeds, [hole(0, catalog.constant(true)), hole(1, value), make::boolean(or_equals)]);
        let measure = Function::Measure(self.parts.add(template), Reveals::Probability);
        let test = measure.of([Function::RowLineage.of([]), self.value(value)?]);
        Ok(if holds { test } else { Function::Not.of([test]) })
    }
}
