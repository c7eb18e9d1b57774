//! Values and conditions.

use lineage_plan::{Column, Definition, Error, Expr, Function, Opaque, Quantifier, Result, Subquery};
use pgrx::pg_sys::{
    self, Aggref, BoolExpr, BoolExprType, BoolTestType, BooleanTest, FuncExpr, NamedArgExpr, NullTest, NullTestType,
    Oid, OpExpr, Param, ParamKind, Query, SubLink, SubLinkType, Var, WindowFunc,
};

use super::Reader;
use super::operations::type_of;
use crate::rewrite::marker::{Marker, Subject};
use crate::rewrite::parts::{self, hole};
use crate::server::catalog::signature;
use crate::server::tree::{self, Expr as Node, P, any_in_level, items, level_of, list, make};

const OUTER_AGGREGATE: Error = Error::Unsupported {
    construct: "conf() or its kin in an aggregate of an outer query's columns",
    way_round: "Apply it to a subquery that has the rows to add up.",
};

impl Reader<'_> {
    /// The conjuncts of a clause of the current query.
    pub(super) fn conditions(&mut self, clause: *mut pg_sys::Node) -> Result<Vec<Expr>> {
        Node::of(clause).map_or(Ok(Vec::new()), |it| Ok(self.condition(it)?.into_conjuncts()))
    }

    /// Like [`Self::value`], but its connectives and equalities are not opaque.
    fn condition(&mut self, node: Node) -> Result<Expr> {
        // SAFETY: it only raises an error if the stack is deep.
        unsafe { pg_sys::check_stack_depth() };
        if self.grouping_key(node).is_some() {
            return self.operand(node);
        }
        if let Some(connective) = node.cast::<BoolExpr>() {
            let function = match connective.boolop {
                BoolExprType::AND_EXPR => Function::And,
                BoolExprType::OR_EXPR => Function::Or,
                _ => Function::Not,
            };
            let operands = items(connective.args).into_iter().map(|it| self.condition(it));
            return Ok(Expr::Call(function, operands.collect::<Result<_>>()?));
        }
        if let Some((operand, value, holds)) = truth_test(node) {
            let test = Function::Is(value).of([self.condition(operand)?]);
            return Ok(if holds { test } else { Function::Not.of([test]) });
        }
        if let Some(threshold) = self.as_threshold(node) {
            return self.threshold(threshold);
        }
        if let Some(equality) = node.cast::<OpExpr>().and_then(negator).filter(|&it| is_grouping_equality(it)) {
            return Ok(Function::Not.of([self.equality(equality)?]));
        }
        match node.cast::<OpExpr>().map(of_instants).filter(|&it| is_grouping_equality(it)) {
            Some(equality) => self.equality(equality),
            None => self.operand(node),
        }
    }

    fn equality(&mut self, equality: P<OpExpr>) -> Result<Expr> {
        let (mut operands, mut holes) = (Vec::new(), Vec::new());
        for operand in items::<pg_sys::Node>(equality.args) {
            let bare = if self.grouping_key(operand).is_some() { operand } else { operand.unrelabelled() };
            let is_bare = |node: Node| node.raw::<pg_sys::Node>() == bare.raw();
            holes.push(tree::replace(operand, |node, _| is_bare(node).then(|| hole(operands.len(), bare))));
            operands.push(self.value(bare)?);
        }
        let template = P::new(OpExpr { args: list(holes), ..*equality });
        Ok(Expr::Call(Function::Equal(self.parts.add(template)), operands))
    }

    /// An expression of the current query.
    pub(super) fn value(&mut self, node: Node) -> Result<Expr> {
        if node.type_oid() == pg_sys::BOOLOID && self.may_vary(node) {
            self.condition(node)
        } else {
            self.operand(node)
        }
    }

    fn operand(&mut self, node: Node) -> Result<Expr> {
        if self.is_hole(node, 0) {
            return self.filling(node, 0);
        }
        let operation = if self.may_vary(node) { self.operation_on_values(node)? } else { None };
        operation.map_or_else(|| self.opaque(node), Ok)
    }

    /// False if the node is sure to be the same in every world.
    fn may_vary(&self, node: Node) -> bool {
        let is_of_rows = |it: Node| {
            it.cast::<Aggref>().is_some() || it.cast::<WindowFunc>().is_some() || it.cast::<SubLink>().is_some()
        };
        self.has_variables || any_in_level(node, is_of_rows)
    }

    /// As a column, which `definitions` gains unless it is one already.
    pub(super) fn column_for(
        &mut self,
        value: Expr,
        label: &std::ffi::CStr,
        definitions: &mut Vec<Definition>,
    ) -> Column {
        value.as_column().unwrap_or_else(|| {
            let column = self.columns.add(label);
            definitions.push(Definition { column, value });
            column
        })
    }

    pub(super) fn opaque(&mut self, node: Node) -> Result<Expr> {
        let (template, arguments) = self.template(node)?;
        Ok(Expr::Call(self.function(template), arguments))
    }

    pub(super) fn function(&mut self, template: Node) -> Function {
        Function::Opaque(self.describe(template))
    }

    pub(super) fn describe(&mut self, template: Node) -> Opaque {
        let handle = self.parts.add(template);
        Opaque {
            template: handle,
            stability: parts::stability(template),
            returns_set: template.returns_set(),
            has_subquery: any_in_level(template, |node| node.cast::<SubLink>().is_some()),
            result: type_of(template, handle),
            meaning: None,
        }
    }

    /// A template of a node of the current query, and what goes in its holes.
    pub(super) fn template(&mut self, node: Node) -> Result<(Node, Vec<Expr>)> {
        let (template, taken) = parts::punch(node, |part, depth| self.is_hole(part, depth));
        if node.cast::<pg_sys::CommonTableExpr>().is_none() {
            self.check_opaque(template)?;
        }
        let arguments = taken.into_iter().map(|(part, depth)| self.filling(part, depth));
        Ok((template, arguments.collect::<Result<_>>()?))
    }

    /// Whether the plan has to know of a node, which is `depth` queries below the current one.
    fn is_hole(&mut self, node: Node, depth: u32) -> bool {
        match level_of(node) {
            Some(level) => level >= depth,
            None if depth > 0 => false,
            None => {
                self.grouping_key(node).is_some()
                    || node.cast::<WindowFunc>().is_some()
                    || Marker::of(node).is_some()
                    || self.context.natures.is_uncertain_subquery(node)
            }
        }
    }

    fn filling(&mut self, node: Node, depth: u32) -> Result<Expr> {
        if let Some(level) = level_of(node).filter(|&level| level > 0) {
            if Marker::is_in(node) {
                return Err(OUTER_AGGREGATE);
            }
            return self.outer_reference(tree::shifted(node, -(level as i32)), (level - depth) as usize);
        }
        if let Some(key) = self.grouping_key(node) {
            return Ok(key.into());
        }
        if let Some(var) = node.cast::<Var>() {
            return self.column(var).map(Expr::from);
        }
        if let Some(link) = node.cast::<SubLink>() {
            return self.subquery(link);
        }
        if let Some(call) = node.cast::<WindowFunc>() {
            let (column, value) = (self.columns.add(c"window"), self.window_call(call)?);
            self.scope().window_calls.push(Definition { column, value });
            return Ok(column.into());
        }
        match Marker::of(node) {
            Some(Marker::Call(call)) => self.measure(call),
            Some(Marker::Count(_)) => self.expectation(None),
            Some(Marker::Aggregate(aggregate)) => self.expectation(Some(aggregate)),
            None => self.ordinary_aggregate(node).map(Expr::from),
        }
    }

    /// A column or an aggregate, written as in its own query, which is `levels` above the current one.
    fn outer_reference(&mut self, node: Node, levels: usize) -> Result<Expr> {
        if let Some(own) = self.scopes.len().checked_sub(levels).filter(|&it| it > 0) {
            let (scopes, queries) = (self.scopes.split_off(own), self.queries.split_off(self.queries.len() - levels));
            let value = self.filling(node, 0);
            self.scopes.extend(scopes);
            self.queries.extend(queries);
            return value;
        }
        let from_top = tree::shifted(node, (levels + 1 - self.scopes.len()) as i32);
        let known = self.outer.iter().find(|(_, it)| it.equals(from_top)).map(|(column, _)| *column);
        Ok(Expr::Column(known.unwrap_or_else(|| {
            let column = self.columns.add(c"outer");
            self.outer.push((column, from_top));
            column
        })))
    }

    fn column(&mut self, var: P<Var>) -> Result<Column> {
        let column = self.scope().columns[&(var.varno, var.varattno)];
        if var.varno == 0 { Ok(column) } else { self.ungrouped_column(var, column) }
    }

    fn measure(&mut self, call: P<FuncExpr>) -> Result<Expr> {
        let catalog = self.context.catalog;
        let mut given = items::<pg_sys::Node>(call.args);
        let subject = Marker::subject(call);
        let first = if subject == Subject::Row {
            Function::RowLineage.of([])
        } else {
            let is_first = |it: &Node| it.cast::<NamedArgExpr>().is_none_or(|named| named.argnumber == 0);
            let argument = given.remove(given.iter().position(is_first).expect("it has no default"));
            let argument = argument.cast::<NamedArgExpr>().map_or(argument, |named| P::at(named.arg));
            let is_plain_mean = given.is_empty() && signature(call.funcid).0 == c"expected";
            if let Some(total) = self.as_expectation(argument).filter(|_| is_plain_mean) {
                return self.expectation(Some(total));
            }
            self.asked_about(argument)?
        };
        let Some((function, reveals)) = Marker::meaning(call, catalog) else { return Ok(first) };
        let (mut arguments, mut holes) = (vec![first], vec![hole(0, make::null(signature(function).1[0]))]);
        let added = i32::from(subject == Subject::Row);
        for argument in given {
            let named = argument.cast::<NamedArgExpr>();
            let value = named.map_or(argument, |named| P::at(named.arg));
            let hole = hole(holes.len(), value);
            let renumbered =
                |it: P<NamedArgExpr>| NamedArgExpr { arg: hole.raw(), argnumber: it.argnumber + added, ..*it };
            holes.push(named.map_or(hole, |named| P::new(renumbered(named)).node()));
            arguments.push(self.value(value)?);
        }
        let kind = if subject == Subject::Number { Function::Statistic } else { Function::Measure };
        Ok(Expr::Call(kind(self.parts.add(make::call(function, holes)), reveals), arguments))
    }

    fn subquery(&mut self, link: P<SubLink>) -> Result<Expr> {
        let query = P::<Query>::at(link.subselect);
        let rows = self.subquery_rows(query)?;
        self.has_variables = true;
        let quantifier = match link.subLinkType {
            SubLinkType::EXISTS_SUBLINK => Quantifier::Exists,
            SubLinkType::ANY_SUBLINK => Quantifier::Any(self.test(link, &rows.outputs)?),
            SubLinkType::ALL_SUBLINK => Quantifier::All(self.test(link, &rows.outputs)?),
            SubLinkType::EXPR_SUBLINK => self.scalar(link.node(), query, rows.outputs[0]),
            _ => Quantifier::Other,
        };
        Ok(Expr::Subquery(Box::new(Subquery { rows: rows.rel, quantifier })))
    }

    /// The test of ANY or ALL, which has a parameter for each column of the subquery.
    fn test(&mut self, link: P<SubLink>, outputs: &[Column]) -> Result<Expr> {
        let test = tree::replace(Node::at(link.testexpr), |node, _| {
            match node.cast::<Param>().filter(|it| it.paramkind == ParamKind::PARAM_SUBLINK) {
                Some(parameter) => Some(self.stand_in(outputs[parameter.paramid as usize - 1], node)),
                None => node.cast::<SubLink>().map(P::node),
            }
        });
        self.condition(test)
    }
}

/// For IS [NOT] TRUE and its kin: the operand, the value that it is compared with, and whether they are to be the same.
fn truth_test(node: Node) -> Option<(Node, Option<bool>, bool)> {
    if let Some(test) = node.cast::<NullTest>().filter(|test| Node::at(test.arg).type_oid() == pg_sys::BOOLOID) {
        return Some((P::at(test.arg), None, test.nulltesttype == NullTestType::IS_NULL));
    }
    let test = node.cast::<BooleanTest>()?;
    let (value, holds) = match test.booltesttype {
        BoolTestType::IS_TRUE => (Some(true), true),
        BoolTestType::IS_NOT_TRUE => (Some(true), false),
        BoolTestType::IS_FALSE => (Some(false), true),
        BoolTestType::IS_NOT_FALSE => (Some(false), false),
        BoolTestType::IS_UNKNOWN => (None, true),
        _ => (None, false),
    };
    Some((P::at(test.arg), value, holds))
}

/// The comparison that is true where this one is false.
fn negator(test: P<OpExpr>) -> Option<P<OpExpr>> {
    // SAFETY: catalog lookups.
    unsafe {
        let opno = Some(pg_sys::get_negator(test.opno)).filter(|&it| it != pg_sys::InvalidOid)?;
        Some(P::new(OpExpr { opno, opfuncid: pg_sys::get_opcode(opno), ..*test }))
    }
}

/// An equality that joins `timestamptz` with `timestamp` or `date`, with its conversion spelt out. Where clocks go forward,
/// two timestamps are one instant; but the planner takes a unique column to match at most once.
fn of_instants(test: P<OpExpr>) -> P<OpExpr> {
    /// The operator `=` of two `timestamptz`.
    const SAME_INSTANT: u32 = 1320;
    let operands = items::<pg_sys::Node>(test.args);
    let has_column = |operand: &Node| any_in_level(*operand, |node| node.cast::<Var>().is_some());
    // SAFETY: a catalog lookup.
    let is_equality = || unsafe { pg_sys::equality_ops_are_compatible(test.opno, SAME_INSTANT.into()) };
    let instants = operands.iter().filter(|it| it.base_type() == pg_sys::TIMESTAMPTZOID).count();
    // SAFETY: a catalog lookup.
    let is_join =
        || operands.iter().all(has_column) && unsafe { pg_sys::op_mergejoinable(test.opno, pg_sys::InvalidOid) };
    if instants != 1 || !is_join() || !is_equality() {
        return test;
    }
    let converted = operands.into_iter().map(|it| make::cast(it, pg_sys::TIMESTAMPTZOID, -1));
    make::operator(SAME_INSTANT.into(), converted).cast().expect("an operator")
}

/// Whether an operator is what [`Function::Equal`] promises. One that depends on a setting need not be.
fn is_grouping_equality(test: P<OpExpr>) -> bool {
    let Ok(operands) = <[Node; 2]>::try_from(items(test.args)) else { return false };
    // SAFETY: catalog lookups.
    unsafe {
        let is_bytewise =
            |collation: Oid| collation == pg_sys::InvalidOid || pg_sys::get_collation_isdeterministic(collation);
        let groups_alike = |operand: Node| {
            let (bare, collation) = (operand.unrelabelled(), test.inputcollid);
            make::grouping_for(bare.type_oid())
                .is_some_and(|it| pg_sys::equality_ops_are_compatible(test.opno, it.eqop))
                && (bare.collation() == collation || is_bytewise(bare.collation()) && is_bytewise(collation))
        };
        pg_sys::op_mergejoinable(test.opno, operands[0].type_oid())
            && pg_sys::op_strict(test.opno)
            && pg_sys::op_volatile(test.opno) as u8 == pg_sys::PROVOLATILE_IMMUTABLE
            && operands.into_iter().all(groups_alike)
    }
}
