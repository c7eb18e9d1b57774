//! Conditions that differ from world to world become factors, under SQL's three-valued logic.

use super::{Derived, Deriver, Place};
use crate::{Column, Error, Expr, Function, Matches, Meaning, Opaque, Quantifier, Rel, Result, Stability, Subquery};

/// Each makes the plan deeper, and plans are walked by recursion.
const MOST_SUBQUERIES: usize = 1000;

const OTHER_SUBQUERY: Error = Error::Unsupported {
    construct: "ARRAY(...) of uncertain rows, or a comparison of a row with a subquery over them,",
    way_round: "Join with the subquery's rows, or compare by IN or ANY.",
};

/// The columns that cannot be NULL where a value is true, or is a number.
fn strict_columns(value: &mut Expr) -> Vec<&mut Column> {
    use Meaning::{Arithmetic, Cast, Compare, Minus, Quotient};
    match value {
        Expr::Column(column) => vec![column],
        Expr::Call(Function::Not | Function::Equal(_), operands)
        | Expr::Call(
            Function::Opaque(Opaque { meaning: Some(Compare(_) | Arithmetic(_) | Quotient | Minus | Cast), .. }),
            operands,
        ) => operands.iter_mut().flat_map(strict_columns).collect(),
        _ => Vec::new(),
    }
}

impl Deriver<'_> {
    pub(super) fn filter(&mut self, input: Derived, conditions: Vec<Expr>) -> Result<Derived> {
        let (later, plain): (Vec<Expr>, Vec<Expr>) =
            conditions.into_iter().partition(|it| self.needs_variables(it) || it.uses_row_lineage());
        let (mut rows, mut measuring) = (Derived { rel: input.rel.filter(plain), ..input }, Vec::new());
        let mut factors = Vec::new();
        for mut condition in later {
            self.prepare(&mut rows, &mut condition)?;
            if self.varies(&condition) {
                factors
                    .push((self.use_witnesses(&mut condition, &rows.factors), self.condition(&mut rows, condition)?));
            } else {
                measuring.push(condition);
            }
        }
        for (implied, factor) in factors {
            rows.factors.retain(|it| !implied.contains(it));
            rows.factors.push(factor);
        }
        rows.resolve(&mut measuring);
        Ok(Derived { rel: rows.rel.filter(measuring), ..rows })
    }

    /// Makes a condition on a group's aggregates false where the group has no row. Returns the factors that it then
    /// implies, which are as large as the condition's own.
    fn use_witnesses(&self, condition: &mut Expr, factors: &[Expr]) -> Vec<Expr> {
        let mut implied = Vec::new();
        for column in strict_columns(condition).into_iter().filter(|it| self.variables.contains_key(it)) {
            if let Some(witness) = self.witnesses.get(column).filter(|it| factors.contains(&it.of.into())) {
                *column = witness.column;
                implied.push(witness.of.into());
            }
        }
        implied
    }

    /// The lineage of a prepared condition on some rows, which gain the columns that it needs.
    pub(super) fn condition(&mut self, rows: &mut Derived, condition: Expr) -> Result<Expr> {
        let mut uses_row_lineage = false;
        condition.walk(&mut |part| uses_row_lineage |= matches!(part, Expr::Call(Function::RowLineage, _)));
        if uses_row_lineage || condition.stability() == Stability::Volatile {
            return Error::refuse(
                "conf() or a volatile function in one condition with a subquery or an aggregate over uncertain rows",
                "Join the two with AND, or use a CTE.",
            );
        }
        self.has_value(rows, &condition, true)
    }

    /// The lineage of the condition's being true, or of its being false. It may be neither.
    pub(super) fn has_value(&mut self, outer: &mut Derived, condition: &Expr, value: bool) -> Result<Expr> {
        let negated_unless = |holds: bool, lineage| if holds { lineage } else { Function::Negate.of([lineage]) };
        match condition {
            _ if !self.varies(condition) => {
                Ok(Expr::when(if value { condition.clone() } else { Function::Not.of([condition.clone()]) }))
            }
            Expr::Call(Function::Not, operand) => self.has_value(outer, &operand[0], !value),
            Expr::Call(connective @ (Function::And | Function::Or), operands) => {
                let operands = operands.iter().map(|it| self.has_value(outer, it, value)).collect::<Result<_>>()?;
                let needs_all = (*connective == Function::And) == value;
                Ok(if needs_all { Expr::conjunction(operands) } else { Expr::disjunction(operands) })
            }
            Expr::Call(Function::Is(Some(wanted)), operand) => {
                Ok(negated_unless(value, self.has_value(outer, &operand[0], *wanted)?))
            }
            Expr::Call(Function::Is(None), operand) => {
                let known = vec![self.has_value(outer, &operand[0], true)?, self.has_value(outer, &operand[0], false)?];
                Ok(negated_unless(!value, Expr::disjunction(known)))
            }
            Expr::Subquery(subquery) => {
                let Subquery { rows, quantifier } = &**subquery;
                let is_not = |wanted, test: &Expr| Function::Not.of([Function::Is(Some(wanted)).of([test.clone()])]);
                let (witness, is_found) = match quantifier {
                    Quantifier::Exists => (self.some_row(outer, rows, None)?, value),
                    Quantifier::Any(test) if value => (self.some_row(outer, rows, Some(test.clone()))?, true),
                    Quantifier::Any(Expr::Call(Function::Equal(_), _)) => (self.equal_or_null(outer, subquery)?, false),
                    Quantifier::Any(test) => (self.some_row(outer, rows, Some(is_not(false, test)))?, false),
                    Quantifier::All(test) if value => (self.some_row(outer, rows, Some(is_not(true, test)))?, false),
                    Quantifier::All(test) => {
                        (self.some_row(outer, rows, Some(Function::Not.of([test.clone()])))?, true)
                    }
                    Quantifier::Scalar(_) | Quantifier::Value(..) | Quantifier::Other => return Err(OTHER_SUBQUERY),
                };
                Ok(negated_unless(is_found, witness))
            }
            _ => self.test(outer, condition, value),
        }
    }

    /// The lineage of "the equality is true or null for some row". That is three cases, of which each can be a hash join
    /// or need no join at all.
    fn equal_or_null(&mut self, outer: &mut Derived, Subquery { rows, quantifier }: &Subquery) -> Result<Expr> {
        let Quantifier::Any(test @ Expr::Call(_, operands)) = quantifier else { return Err(OTHER_SUBQUERY) };
        if rows.stability() != Stability::Stable || self.needs_variables(&operands[0]) {
            let is_not_false = Function::Not.of([Function::Is(Some(false)).of([test.clone()])]);
            return self.some_row(outer, rows, Some(is_not_false));
        }
        let is_null = |side: usize| Function::IsNull.of([operands[side].clone()]);
        let equal = self.some_row(outer, rows, Some(test.clone()))?;
        let null_inside = self.some_row(outer, rows, Some(is_null(1)))?;
        let null_outside = Function::If.of([is_null(0), self.some_row(outer, rows, None)?, Expr::always(false)]);
        Ok(Expr::disjunction(vec![equal, null_inside, null_outside]))
    }

    fn some_row(&mut self, outer: &mut Derived, rows: &Rel, test: Option<Expr>) -> Result<Expr> {
        // The product keeps the test from being taken for the subquery's own HAVING.
        let passing = Rel::Product(vec![rows.clone()]).filter(test.map_or(Vec::new(), Expr::into_conjuncts));
        Ok(self.add_matches(&mut outer.rel, &passing)?.into())
    }

    /// Gives `rel` a column with the lineage of "`rows` has a row". It reads a copy of them.
    pub(super) fn add_matches(&mut self, rel: &mut Rel, rows: &Rel) -> Result<Column> {
        self.count_subquery()?;
        let copy = self.columns.duplicate(rows)?;
        let (Derived { rel: rows, factors }, column) =
            (self.derive(copy, Place::Beneath)?, self.columns.add(c"matches"));
        rel.update(|input| Rel::Matches(Box::new(Matches { input, column, rows, factors })));
        Ok(column)
    }

    pub(super) fn count_subquery(&mut self) -> Result<()> {
        self.subqueries += 1;
        match self.subqueries > MOST_SUBQUERIES {
            true => Err(Error::TooComplex { limit: MOST_SUBQUERIES, of: "subqueries over uncertain rows" }),
            false => Ok(()),
        }
    }
}
