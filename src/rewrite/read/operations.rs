//! The operations that random variables have too. Each is read as a call of its own, not as a part of a larger template.

use lineage_plan::{Arithmetic, Comparison, Expr, Function, Handle, Meaning, Opaque, Result, ValueType};
use pgrx::pg_sys::{
    self, BOOLOID, CaseExpr, CaseWhen, CoalesceExpr, CoercionForm, FLOAT4OID, FLOAT8OID, FuncExpr, INT2OID, INT4OID,
    INT8OID, NUMERICOID, NodeTag, NullTest, NullTestType, OpExpr, RelabelType,
};

use super::Reader;
use crate::rewrite::marker::is_built_in;
use crate::rewrite::parts::hole;
use crate::server::tree::{self, Expr as Node, P, items, text_of};

/// Plans are walked by recursion. What is wider or deeper than this is left opaque, which is slower but as right.
const LARGEST: usize = 64;

fn is_integer(value: Node) -> bool {
    [INT2OID, INT4OID, INT8OID].contains(&value.base_type())
}

pub(super) fn is_number(value: Node) -> bool {
    is_integer(value) || [NUMERICOID, FLOAT4OID, FLOAT8OID].contains(&value.base_type())
}

/// The type of `value`, for which `model` is a handle.
pub(super) fn type_of(value: Node, model: Handle) -> ValueType {
    match value.base_type() {
        BOOLOID => ValueType::Truth,
        _ if is_number(value) => ValueType::Number(model),
        _ => ValueType::Other(model),
    }
}

/// What one of the server's own operators on numbers does.
fn meaning_of_operator(call: P<OpExpr>) -> Option<Meaning> {
    let operands = items(call.args);
    if !is_built_in(call.opno) || !operands.iter().all(|&it| is_number(it)) {
        return None;
    }
    // SAFETY: a catalog lookup of an operator that exists.
    Some(match (text_of(unsafe { pg_sys::get_opname(call.opno) }).to_bytes(), operands.len()) {
        (b"-", 1) => Meaning::Minus,
        (b"+", 2) => Meaning::Arithmetic(Arithmetic::Add),
        (b"-", 2) => Meaning::Arithmetic(Arithmetic::Subtract),
        (b"*", 2) => Meaning::Arithmetic(Arithmetic::Multiply),
        (b"/", 2) if is_integer(call.node()) => Meaning::Quotient,
        (b"/", 2) => Meaning::Arithmetic(Arithmetic::Divide),
        (b"<", 2) => Meaning::Compare(Comparison::Less),
        (b"<=", 2) => Meaning::Compare(Comparison::AtMost),
        (b"=", 2) => Meaning::Compare(Comparison::Equal),
        (b"<>", 2) => Meaning::Compare(Comparison::Unequal),
        (b">=", 2) => Meaning::Compare(Comparison::AtLeast),
        (b">", 2) => Meaning::Compare(Comparison::Greater),
        _ => return None,
    })
}

/// The operand of a cast between numbers that rounds no more than a `float8` does.
pub(super) fn cast_operand(node: Node) -> Option<Node> {
    let is_cast =
        |call: &P<FuncExpr>| is_built_in(call.funcid) && call.funcformat != CoercionForm::COERCE_EXPLICIT_CALL;
    let operand = match (node.cast::<RelabelType>(), node.cast::<FuncExpr>().filter(is_cast)) {
        (Some(relabelling), _) => Node::at(relabelling.arg),
        (_, call) => <[Node; 1]>::try_from(items(call?.args)).ok()?[0],
    };
    let keeps_value = [NUMERICOID, FLOAT8OID].contains(&node.type_oid()) || is_integer(node) && is_integer(operand);
    (is_number(operand) && keeps_value).then_some(operand)
}

fn operation(node: Node) -> Option<(Meaning, Vec<Node>)> {
    if let Some(call) = node.cast::<OpExpr>() {
        return Some((meaning_of_operator(call)?, items(call.args)));
    }
    if node.type_ == NodeTag::T_NullIfExpr {
        // It has the fields of the equality that it tests.
        let test = P::<OpExpr>::at(node.raw::<OpExpr>());
        return meaning_of_operator(test).map(|_| (Meaning::NullIf, items(test.args)));
    }
    if let Some(test) = node.cast::<NullTest>().filter(|it| !it.argisrow) {
        let meaning = if test.nulltesttype == NullTestType::IS_NULL { Meaning::IsNull } else { Meaning::IsNotNull };
        return Some((meaning, vec![Node::at(test.arg)]));
    }
    if let Some(case) = node.cast::<CaseExpr>().filter(|it| it.arg.is_null()) {
        let branches = items::<CaseWhen>(case.args).into_iter().flat_map(|it| [it.expr, it.result]);
        return Some((Meaning::Case, branches.chain([case.defresult]).map(Node::at).collect()));
    }
    let coalescing = node.cast::<CoalesceExpr>().map(|it| (Meaning::Coalesce, items(it.args)));
    coalescing.or_else(|| Some((Meaning::Cast, vec![cast_operand(node)?])))
}

impl Reader<'_> {
    /// None if the node is no such operation.
    pub(super) fn operation_on_values(&mut self, node: Node) -> Result<Option<Expr>> {
        let Some((meaning, operands)) = operation(node).filter(|it| it.1.len().max(self.depth) <= LARGEST) else {
            return Ok(None);
        };
        let place = |part: Node| operands.iter().position(|it| it.raw::<pg_sys::Node>() == part.raw());
        let template = tree::replace(node, |part, _| place(part).map(|place| hole(place, part)));
        let function = Function::Opaque(Opaque { meaning: Some(meaning), ..self.describe(template) });
        self.depth += 1;
        let arguments = operands.into_iter().map(|it| self.value(it)).collect::<Result<_>>()?;
        self.depth -= 1;
        Ok(Some(Expr::Call(function, arguments)))
    }
}
