//! Conditions with subqueries over uncertain rows become factors, under SQL's three-valued logic.

use super::{Derived, Deriver, Place, resolve};
use crate::{Column, Error, Expr, Function, Matches, Quantifier, Rel, Result, Stability, Subquery};

/// Each makes the plan deeper, and plans are walked by recursion.
const MOST_SUBQUERIES: usize = 1000;

const UNCERTAIN_VALUE: Error = Error::Unsupported {
    construct: "a scalar subquery over an uncertain table, or another subquery over one that is used as a value,",
    way_round: "Use a join, or EXISTS, IN, ANY or ALL in WHERE, under AND, OR and NOT alone.",
};

/// Refuses a value that differs from world to world.
pub(super) fn check_is_certain(value: &Expr) -> Result<()> {
    if value.has_plan() { Err(UNCERTAIN_VALUE) } else { Ok(()) }
}

impl Deriver<'_> {
    pub(super) fn filter(&mut self, input: Derived, conditions: Vec<Expr>) -> Result<Derived> {
        let (uncertain, certain): (Vec<Expr>, Vec<Expr>) = conditions.into_iter().partition(Expr::has_plan);
        let (mut measuring, plain): (Vec<Expr>, Vec<Expr>) = certain.into_iter().partition(Expr::uses_row_lineage);
        let (mut rel, mut factors) = (input.rel.filter(plain), input.factors);
        for condition in uncertain {
            factors.push(self.condition(&mut rel, condition)?);
        }
        resolve(&mut measuring, &factors)?;
        Ok(Derived { rel: rel.filter(measuring), factors })
    }

    /// The lineage of a condition on the rows of `rel`, which gains the columns that it needs.
    pub(super) fn condition(&mut self, rel: &mut Rel, condition: Expr) -> Result<Expr> {
        let mut uses_row_lineage = false;
        condition.walk(&mut |part| uses_row_lineage |= matches!(part, Expr::Call(Function::RowLineage, _)));
        if uses_row_lineage || condition.stability() == Stability::Volatile {
            return Error::refuse(
                "conf() or a volatile function in one condition with a subquery over uncertain rows",
                "Join the two with AND, or use a CTE.",
            );
        }
        self.has_value(rel, &condition, true)
    }

    /// The lineage of the condition's being true, or of its being false. It may be neither.
    fn has_value(&mut self, rel: &mut Rel, condition: &Expr, value: bool) -> Result<Expr> {
        let negated_unless = |holds: bool, lineage| if holds { lineage } else { Function::Negate.of([lineage]) };
        match condition {
            _ if !condition.has_plan() => {
                Ok(Expr::when(if value { condition.clone() } else { Function::Not.of([condition.clone()]) }))
            }
            Expr::Call(Function::Not, operand) => self.has_value(rel, &operand[0], !value),
            Expr::Call(connective @ (Function::And | Function::Or), operands) => {
                let operands = operands.iter().map(|it| self.has_value(rel, it, value)).collect::<Result<_>>()?;
                let needs_all = (*connective == Function::And) == value;
                Ok(if needs_all { Expr::conjunction(operands) } else { Expr::disjunction(operands) })
            }
            Expr::Call(Function::Is(Some(wanted)), operand) => {
                Ok(negated_unless(value, self.has_value(rel, &operand[0], *wanted)?))
            }
            Expr::Call(Function::Is(None), operand) => {
                let known = vec![self.has_value(rel, &operand[0], true)?, self.has_value(rel, &operand[0], false)?];
                Ok(negated_unless(!value, Expr::disjunction(known)))
            }
            Expr::Subquery(subquery) => {
                let Subquery { rows, quantifier } = &**subquery;
                quantifier.expression().into_iter().try_for_each(check_is_certain)?;
                let is_not = |wanted, test: &Expr| Function::Not.of([Function::Is(Some(wanted)).of([test.clone()])]);
                let (witness, is_found) = match quantifier {
                    Quantifier::Exists => (self.some_row(rel, rows, None)?, value),
                    Quantifier::Any(test) if value => (self.some_row(rel, rows, Some(test.clone()))?, true),
                    Quantifier::Any(Expr::Call(Function::Equal(_), _)) => (self.equal_or_null(rel, subquery)?, false),
                    Quantifier::Any(test) => (self.some_row(rel, rows, Some(is_not(false, test)))?, false),
                    Quantifier::All(test) if value => (self.some_row(rel, rows, Some(is_not(true, test)))?, false),
                    Quantifier::All(test) => (self.some_row(rel, rows, Some(Function::Not.of([test.clone()])))?, true),
                    Quantifier::Scalar(_) | Quantifier::Other => return Err(UNCERTAIN_VALUE),
                };
                Ok(negated_unless(is_found, witness))
            }
            _ => Err(UNCERTAIN_VALUE),
        }
    }

    /// The lineage of "the equality is true or null for some row". That is three cases, of which each can be a hash join
    /// or need no join at all.
    fn equal_or_null(&mut self, rel: &mut Rel, Subquery { rows, quantifier }: &Subquery) -> Result<Expr> {
        let Quantifier::Any(test @ Expr::Call(_, operands)) = quantifier else { return Err(UNCERTAIN_VALUE) };
        if rows.stability() != Stability::Stable {
            let is_not_false = Function::Not.of([Function::Is(Some(false)).of([test.clone()])]);
            return self.some_row(rel, rows, Some(is_not_false));
        }
        let is_null = |side: usize| Function::IsNull.of([operands[side].clone()]);
        let equal = self.some_row(rel, rows, Some(test.clone()))?;
        let null_inside = self.some_row(rel, rows, Some(is_null(1)))?;
        let null_outside = Function::If.of([is_null(0), self.some_row(rel, rows, None)?, Expr::always(false)]);
        Ok(Expr::disjunction(vec![equal, null_inside, null_outside]))
    }

    fn some_row(&mut self, rel: &mut Rel, rows: &Rel, test: Option<Expr>) -> Result<Expr> {
        // The product keeps the test from being taken for the subquery's own HAVING.
        let passing = Rel::Product(vec![rows.clone()]).filter(test.map_or(Vec::new(), Expr::into_conjuncts));
        Ok(self.add_matches(rel, &passing)?.into())
    }

    /// Gives `rel` a column with the lineage of "`rows` has a row". It reads a copy of them.
    pub(super) fn add_matches(&mut self, rel: &mut Rel, rows: &Rel) -> Result<Column> {
        self.subqueries += 1;
        if self.subqueries > MOST_SUBQUERIES {
            return Err(Error::TooComplex { limit: MOST_SUBQUERIES, of: "subqueries over uncertain rows" });
        }
        let copy = self.columns.duplicate(rows)?;
        let (Derived { rel: rows, factors }, column) =
            (self.derive(copy, Place::Beneath)?, self.columns.add(c"matches"));
        rel.update(|input| Rel::Matches(Box::new(Matches { input, column, rows, factors })));
        Ok(column)
    }
}
