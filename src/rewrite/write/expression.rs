//! Scalar expressions.

use lineage_plan::{Expr, Function, Handle, Quantifier};
use pgrx::pg_sys::{self, BoolExprType, BoolTestType};

use super::Writer;
use crate::rewrite::parts;
use crate::server::tree::{Expr as Node, make};

/// The operator `+` of two `bigint`.
const INT8_PLUS: u32 = 684;

impl Writer<'_> {
    pub(super) fn expressions<'e>(&mut self, all: impl IntoIterator<Item = &'e Expr>) -> Vec<Node> {
        all.into_iter().map(|it| self.expression(it)).collect()
    }

    pub(super) fn fill(&mut self, template: Handle, arguments: &[Expr]) -> Node {
        let arguments = self.expressions(arguments);
        self.filled(template, &arguments)
    }

    pub(super) fn filled(&self, template: Handle, arguments: &[Node]) -> Node {
        parts::fill(self.parts.get(template), arguments)
    }

    pub(super) fn expression(&mut self, expression: &Expr) -> Node {
        match expression {
            Expr::Column(column) => self.column(*column),
            Expr::Call(function, arguments) => {
                let arguments = self.expressions(arguments);
                self.call(*function, arguments)
            }
            Expr::Subquery(subquery) => match subquery.quantifier {
                Quantifier::Scalar(Expr::Column(value)) => make::scalar_subquery(self.select(&subquery.rows, &[value])),
                _ => unreachable!("the rules leave no other subquery"),
            },
        }
    }

    fn call(&self, function: Function, mut arguments: Vec<Node>) -> Node {
        let catalog = self.catalog;
        match function {
            Function::Opaque(opaque) => self.filled(opaque.template, &arguments),
            Function::Equal(template) => self.filled(template, &arguments),
            Function::Same => make::equality(arguments[0], arguments[1]),
            Function::NotDistinct => make::not_distinct(arguments[0], arguments[1]),
            Function::Hash => catalog.row_hash(arguments),
            Function::Growth(cte) => {
                let number = arguments.remove(0);
                catalog.growth(self.parts.get::<pg_sys::CommonTableExpr>(cte).name(), number, arguments)
            }
            Function::Boolean(value) => make::boolean(value),
            Function::And => make::connective(BoolExprType::AND_EXPR, arguments),
            Function::Both => {
                let true_or_null = make::case(arguments[0], make::boolean(true), make::null_like(arguments[0]));
                make::operator(pg_sys::BooleanEqualOperator.into(), [true_or_null, arguments[1]])
            }
            Function::Or => make::connective(BoolExprType::OR_EXPR, arguments),
            Function::Not => make::connective(BoolExprType::NOT_EXPR, arguments),
            Function::Is(Some(true)) => make::is(arguments[0], BoolTestType::IS_TRUE),
            Function::Is(Some(false)) => make::is(arguments[0], BoolTestType::IS_FALSE),
            Function::Is(None) => make::is(arguments[0], BoolTestType::IS_UNKNOWN),
            Function::IsNull => make::is_null(arguments[0]),
            Function::If => {
                let [then, otherwise] = [arguments[1], arguments[2]].map(|it| make::cast(it, it.base_type(), -1));
                make::case(arguments[0], then, otherwise)
            }
            Function::Integer(value) => make::integer(value),
            Function::Add => make::operator(INT8_PLUS.into(), arguments),
            Function::RowLineage | Function::AsRandom | Function::LineageOf | Function::Rank(..) => {
                unreachable!("the rules leave no marker")
            }
            Function::Statistic(template, _) => self.filled(template, &arguments),
            Function::Random(function) => catalog.random(function, &arguments, self.parts),
            Function::Measure(template, _) => {
                arguments[0] = catalog.as_lineage(arguments[0]);
                self.filled(template, &arguments)
            }
            Function::Always(holds) => catalog.constant(holds),
            Function::Conjoin => catalog.and(&arguments),
            Function::Disjoin => catalog.or(&arguments),
            Function::Negate => catalog.not(arguments[0]),
            Function::Chance(function) => catalog.chance(function, arguments),
            Function::Share(function) => catalog.share(function, arguments),
            Function::IsSatisfiable => catalog.is_satisfiable(arguments[0]),
            Function::Reached => catalog.of_node(c"lineage_derived", arguments),
            Function::IsPossible => catalog.is_possible(arguments[0]),
        }
    }
}
