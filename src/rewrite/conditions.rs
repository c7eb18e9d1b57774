//! Conditions with subqueries over uncertain rows become factors, under SQL's three-valued logic.

use pgrx::pg_sys::{self, *};

use super::marker::Marker;
use super::nature::Nature;
use super::{Rewriter, decorrelate, refuse};
use crate::server::tree::{self, Expr, P, any_in, items, make};

pub(super) fn refuse_uncertain_value() -> ! {
    refuse(
        "a scalar subquery over an uncertain table, or another subquery over one that is used as a value,",
        "Use a join, or EXISTS, IN, ANY or ALL in WHERE, under AND, OR and NOT alone.",
    )
}

impl Rewriter {
    /// Splits a condition into what is the same in every world, and the factors for the rest.
    pub(super) fn split_conditions(&mut self, condition: *mut Node) -> (*mut Node, Vec<Expr>) {
        let (uncertain, certain): (Vec<Expr>, Vec<Expr>) =
            Expr::conjuncts(condition).into_iter().partition(|&it| self.has_uncertain_subquery(it));
        if uncertain.iter().any(|&it| Marker::is_in(it) || it.is_volatile()) {
            refuse(
                "conf() or a volatile function in one condition with a subquery over uncertain rows",
                "Join the two with AND, or use a CTE.",
            );
        }
        (make::all(certain), uncertain.into_iter().map(|it| self.has_value(it, true)).collect())
    }

    /// The lineage of the condition's being true, or of its being false. It may be neither.
    fn has_value(&mut self, condition: Expr, value: bool) -> Expr {
        let catalog = self.catalog;
        if !self.has_uncertain_subquery(condition) {
            return catalog.when(if value { condition.copy() } else { make::not(condition.copy()) });
        }
        if let Some(connective) = condition.cast::<BoolExpr>() {
            let value = value != (connective.boolop == BoolExprType::NOT_EXPR);
            let operands: Vec<Expr> = items(connective.args).into_iter().map(|it| self.has_value(it, value)).collect();
            return if (connective.boolop == BoolExprType::AND_EXPR) == value {
                catalog.and(&operands)
            } else {
                catalog.or(&operands)
            };
        }
        let test = condition.cast::<BooleanTest>().map(|test| (test.arg, test.booltesttype)).or_else(|| {
            let test = condition.cast::<NullTest>().filter(|test| Expr::at(test.arg).type_oid() == BOOLOID)?;
            Some((
                test.arg,
                if test.nulltesttype == NullTestType::IS_NULL {
                    BoolTestType::IS_UNKNOWN
                } else {
                    BoolTestType::IS_NOT_UNKNOWN
                },
            ))
        });
        if let Some((operand, test)) = test {
            let (values, holds): (&[bool], bool) = match test {
                BoolTestType::IS_TRUE | BoolTestType::IS_NOT_TRUE => (&[true], test == BoolTestType::IS_TRUE),
                BoolTestType::IS_FALSE | BoolTestType::IS_NOT_FALSE => (&[false], test == BoolTestType::IS_FALSE),
                _ => (&[true, false], test == BoolTestType::IS_NOT_UNKNOWN),
            };
            let cases: Vec<Expr> = values.iter().map(|&it| self.has_value(P::at(operand), it)).collect();
            return if holds == value { catalog.or(&cases) } else { catalog.not(catalog.or(&cases)) };
        }
        let link = condition.cast::<SubLink>().unwrap_or_else(|| refuse_uncertain_value());
        let (witness, is_found) = match link.subLinkType {
            SubLinkType::EXISTS_SUBLINK => (self.some_row(link, |_| None), value),
            SubLinkType::ANY_SUBLINK if value => (self.some_row(link, Some), true),
            SubLinkType::ANY_SUBLINK => (self.some_row_not_refuting(link), false),
            SubLinkType::ALL_SUBLINK if value => {
                (self.some_row(link, |it| Some(make::is(it, BoolTestType::IS_NOT_TRUE))), false)
            }
            SubLinkType::ALL_SUBLINK => (self.some_row(link, |test| Some(make::not(test))), true),
            _ => refuse_uncertain_value(),
        };
        if is_found { witness } else { catalog.not(witness) }
    }

    /// The lineage of "the test is true or null for some row". For an equality that is three cases, of which each can be
    /// a hash join or need no join at all.
    fn some_row_not_refuting(&mut self, link: P<SubLink>) -> Expr {
        let equality = Expr::at(link.testexpr).cast::<OpExpr>().filter(|test| {
            // SAFETY: catalog lookups. An operator that can be hashed is null only if an operand is.
            unsafe {
                pg_sys::op_hashjoinable(test.opno, items::<Node>(test.args)[0].type_oid())
                    && pg_sys::op_strict(test.opno)
            }
        });
        let Some(equality) = equality else {
            return self.some_row(link, |test| Some(make::is(test, BoolTestType::IS_NOT_FALSE)));
        };
        let operand = |test: Expr, side: usize| items(P::<OpExpr>::at(test.raw::<Node>()).args)[side];
        let equal = self.some_row(link, Some);
        let null_inside = self.some_row(link, |test| Some(make::is_null(operand(test, 1))));
        let any = self.some_row(link, |_| None);
        let null_outside =
            make::case(make::is_null(operand(equality.node(), 0).copy()), any, self.catalog.constant(false));
        self.catalog.or(&[equal, null_inside, null_outside])
    }

    /// The lineage of "the subquery has a row that passes a condition", which `condition` makes of the link's test.
    fn some_row(&mut self, link: P<SubLink>, condition: impl FnOnce(Expr) -> Option<Expr>) -> Expr {
        let mut rows = P::<Query>::at(link.subselect).copy();
        let is_limit_harmless =
            Expr::of(rows.limitCount).is_some_and(is_positive_constant) && rows.limitOffset.is_null();
        if link.subLinkType == SubLinkType::EXISTS_SUBLINK && is_limit_harmless {
            rows.limitCount = std::ptr::null_mut();
        }
        let columns: Vec<Expr> = if self.is_plain(rows) {
            rows.outputs().into_iter().map(P::value).collect()
        } else {
            let columns = rows.outputs().into_iter().map(|output| make::var_for(1, output)).collect();
            rows = make::select_from(rows);
            columns
        };
        (rows.targetList, rows.sortClause, rows.distinctClause) = Default::default();
        if let Some(test) = Expr::of(link.testexpr).map(P::copy) {
            if self.has_uncertain_subquery(test) {
                refuse_uncertain_value();
            }
            tree::shift_outer_references(test, 1);
            let column =
                |node: Expr, _| match node.cast::<Param>().filter(|it| it.paramkind == ParamKind::PARAM_SUBLINK) {
                    Some(parameter) => Some(columns[parameter.paramid as usize - 1].copy()),
                    None => node.cast::<SubLink>().map(P::node),
                };
            condition(tree::replace(test, column)).into_iter().for_each(|condition| rows.add_condition(condition));
            rows.hasSubLinks |= any_in(test, |node, _| node.cast::<SubLink>().is_some());
        }
        self.exists(rows)
    }

    /// Whether a subquery is no more than FROM and WHERE, as far as the existence of a row goes.
    fn is_plain(&mut self, query: P<Query>) -> bool {
        let clauses = [query.groupClause, query.groupingSets, query.rowMarks];
        let parts = [query.setOperations, query.havingQual, query.limitCount, query.limitOffset];
        clauses.iter().all(|it| it.is_null())
            && parts.iter().all(|it| it.is_null())
            && !(query.hasAggs
                || query.hasWindowFuncs
                || query.hasTargetSRFs
                || query.hasDistinctOn
                || Marker::is_in(query))
            && self.nature(query, None) == Nature::Derived
    }

    /// The lineage of "this subquery has a row". It has no select list.
    pub(super) fn exists(&mut self, mut rows: P<Query>) -> Expr {
        self.adding_rows(|this| {
            this.inside(rows, |this| {
                let factors = this.row_factors(rows);
                rows.add_output(this.catalog.any_row(&factors, false).node(), c"matches");
                rows.hasAggs = true;
                this.finish(rows);
            });
        });
        decorrelate::link(rows)
    }
}

fn is_positive_constant(expression: Expr) -> bool {
    // SAFETY: it is a valid expression.
    let folded = Expr::at(unsafe { pg_sys::eval_const_expressions(std::ptr::null_mut(), expression.raw()) });
    folded.cast::<Const>().is_some_and(|limit| limit.constisnull || limit.constvalue.value() as i64 > 0)
}
