//! An *uncertain* column has no value of its own in the derived plan: a random variable stands for it.
//!
//!     SELECT k, conf() FROM (SELECT k, count(*) AS n FROM r GROUP BY k) q WHERE 2 * n > 5
//!     … lineage_compare(2 * count_of(r.lineage), '>', 5)
//!
//! Arithmetic and conditions use the variable whole. Any other function is applied to each value that it can take.

use super::{Derived, Deriver};
use crate::{
    Arithmetic, Column, Comparison, Error, Expr, Fold, Function, Meaning, Opaque, Quantifier, Random, Result, ValueType,
};

/// What stands for an uncertain value.
#[derive(Clone, PartialEq)]
pub(super) struct Variable {
    pub value: Expr,
    pub of: ValueType,
    pub dictionary: Option<Column>,
}

impl Variable {
    pub fn new(value: Expr, of: ValueType) -> Self {
        Self { value, of, dictionary: None }
    }
}

impl Deriver<'_> {
    /// Whether a value differs from world to world.
    pub(super) fn varies(&self, value: &Expr) -> bool {
        value.has_plan() || value.any(&|part| part.as_column().is_some_and(|it| self.variables.contains_key(&it)))
    }

    /// Whether [`Self::prepare`] or [`Self::make_certain`] has anything to do.
    pub(super) fn needs_variables(&self, value: &Expr) -> bool {
        self.varies(value) || value.any(&|part| matches!(part, Expr::Call(Function::AsRandom | Function::LineageOf, _)))
    }

    /// The type of a value that varies, if one variable can stand for it.
    pub(super) fn type_of(&self, value: &Expr) -> Option<ValueType> {
        match value {
            _ if !value.is_pure() || value.uses_row_lineage() => None,
            Expr::Column(column) => self.variables.get(column).map(|it| it.of),
            Expr::Call(Function::Opaque(opaque), _) => Some(opaque.result).filter(|it| !it.needs_dictionary()),
            Expr::Call(Function::And | Function::Or | Function::Not | Function::Is(_), _)
            | Expr::Call(Function::IsNull | Function::Equal(_), _)
            | Expr::Subquery(_) => Some(ValueType::Truth),
            Expr::Call(..) => None,
        }
    }

    /// Whether a value is certain, or is a number or a truth value that a variable can stand for.
    pub(super) fn is_numeric(&self, value: &Expr) -> bool {
        !self.varies(value) || self.type_of(value).is_some_and(|it| !it.needs_dictionary())
    }

    /// Makes columns of the scalar subqueries in a value, and gives `as_random` and `lineage_of` their meaning.
    pub(super) fn prepare(&mut self, rows: &mut Derived, value: &mut Expr) -> Result<()> {
        match value {
            Expr::Column(_) => {}
            Expr::Subquery(subquery) => {
                if let Quantifier::Value(inner, of, count) = &subquery.quantifier {
                    let output = inner.as_column().expect("a subquery's output is a column");
                    *value = self.scalar(rows, std::mem::take(&mut subquery.rows), output, *of, *count)?.into();
                }
            }
            Expr::Call(function, arguments) => {
                arguments.iter_mut().try_for_each(|argument| self.prepare(rows, argument))?;
                if matches!(function, Function::AsRandom | Function::LineageOf) {
                    rows.resolve(&mut arguments[..]);
                    // They speak of every world, not only those that have the row.
                    let factors = std::mem::take(&mut rows.factors);
                    *value = match function {
                        Function::AsRandom => Random::Variable.of([self.operand(rows, &arguments[0])?]),
                        _ => self.has_value(rows, &arguments[0], true)?,
                    };
                    rows.factors = factors;
                }
            }
        }
        Ok(())
    }

    /// A certain value as it is, and for another its variable.
    pub(super) fn operand(&mut self, rows: &mut Derived, value: &Expr) -> Result<Expr> {
        if self.varies(value) { Ok(self.variable(rows, value)?.value) } else { Ok(value.clone()) }
    }

    /// The variable for a prepared value that varies. It is right in the worlds that have the row.
    pub(super) fn variable(&mut self, rows: &mut Derived, value: &Expr) -> Result<Variable> {
        let of = self.type_of(value).ok_or(Error::Unsupported {
            construct: "a volatile or set-returning function of a value that differs from world to world,",
            way_round: "Compute the function in a CTE, and use its result.",
        })?;
        match value {
            Expr::Column(column) => return Ok(self.variables[column].clone()),
            Expr::Call(Function::Opaque(Opaque { meaning: Some(meaning), .. }), arguments) => {
                if let Some(variable) = self.apply(rows, *meaning, arguments)? {
                    return Ok(Variable::new(variable, of));
                }
            }
            _ => {}
        }
        let variable = match of {
            ValueType::Truth => self.truth_value(rows, value)?,
            _ => self.tabulate(rows, value)?,
        };
        Ok(Variable::new(variable, of))
    }

    /// None if variables have no such operation.
    fn apply(&mut self, rows: &mut Derived, meaning: Meaning, arguments: &[Expr]) -> Result<Option<Expr>> {
        let is_test = matches!(meaning, Meaning::Compare(_) | Meaning::IsNull | Meaning::IsNotNull);
        if is_test || !arguments.iter().all(|it| self.is_numeric(it)) {
            return Ok(None);
        }
        if meaning == Meaning::Case {
            return self.case(rows, arguments).map(Some);
        }
        let mut operands = arguments.iter().map(|it| self.operand(rows, it)).collect::<Result<Vec<Expr>>>()?;
        if matches!(meaning, Meaning::Arithmetic(Arithmetic::Divide) | Meaning::Quotient) && !rows.factors.is_empty() {
            // A world that lacks the row divides by nothing.
            operands[1] = Random::Case.of([rows.lineage(), operands[1].clone(), Expr::null_variable()]);
        }
        let call = |function| Expr::Call(Function::Random(function), operands.clone());
        Ok(Some(match meaning {
            Meaning::Arithmetic(operation) => call(Random::Arithmetic(operation)),
            Meaning::Quotient => Random::Truncate.of([call(Random::Arithmetic(Arithmetic::Divide))]),
            Meaning::Minus => Random::Arithmetic(Arithmetic::Subtract).of([Expr::integer(0), operands.remove(0)]),
            Meaning::NullIf => {
                Random::Case.of([call(Random::Compare(Comparison::Equal)), Expr::null_variable(), operands.remove(0)])
            }
            _ => operands.into_iter().reduce(|first, next| Random::Coalesce.of([first, next])).expect("there is one"),
        }))
    }

    fn case(&mut self, rows: &mut Derived, arguments: &[Expr]) -> Result<Expr> {
        let [condition, then, rest @ ..] = arguments else { return self.operand(rows, &arguments[0]) };
        let holds = self.has_value(rows, condition, true)?;
        rows.factors.push(holds.clone());
        let then = self.operand(rows, then)?;
        rows.factors.pop();
        rows.factors.push(Function::Negate.of([holds.clone()]));
        let otherwise = self.case(rows, rest)?;
        rows.factors.pop();
        Ok(Random::Case.of([holds, then, otherwise]))
    }

    fn truth_value(&mut self, rows: &mut Derived, condition: &Expr) -> Result<Expr> {
        let is_never_null = match condition {
            Expr::Subquery(subquery) => subquery.quantifier == Quantifier::Exists,
            other => matches!(other, Expr::Call(Function::Is(_) | Function::IsNull, _)),
        };
        let otherwise = match is_never_null {
            true => Expr::integer(0),
            false => {
                Random::Case.of([self.has_value(rows, condition, false)?, Expr::integer(0), Expr::null_variable()])
            }
        };
        Ok(Random::Case.of([self.has_value(rows, condition, true)?, Expr::integer(1), otherwise]))
    }

    /// The lineage of a truth value's being `value`, where it is neither a connective nor a subquery.
    pub(super) fn test(&mut self, rows: &mut Derived, test: &Expr, value: bool) -> Result<Expr> {
        let (meaning, arguments) = match test {
            Expr::Call(Function::Opaque(opaque), arguments) => (opaque.meaning, &arguments[..]),
            Expr::Call(Function::Equal(_), arguments) => (Some(Meaning::Compare(Comparison::Equal)), &arguments[..]),
            Expr::Call(Function::IsNull, arguments) => (Some(Meaning::IsNull), &arguments[..]),
            _ => (Some(Meaning::Cast), &[][..]),
        };
        let are_numeric = arguments.iter().all(|it| self.is_numeric(it));
        match meaning {
            Some(meaning @ (Meaning::IsNull | Meaning::IsNotNull)) if self.type_of(&arguments[0]).is_some() => {
                let is_null = Random::IsNull.of([self.operand(rows, &arguments[0])?]);
                Ok(if (meaning == Meaning::IsNull) == value { is_null } else { Function::Negate.of([is_null]) })
            }
            Some(Meaning::Compare(comparison)) if are_numeric => {
                let operands = [self.operand(rows, &arguments[0])?, self.operand(rows, &arguments[1])?];
                Ok(Random::Compare(if value { comparison } else { comparison.negation() }).of(operands))
            }
            Some(Meaning::Cast | Meaning::Coalesce | Meaning::Case) if are_numeric => {
                Ok(Random::Compare(Comparison::Equal).of([self.operand(rows, test)?, Expr::integer(value.into())]))
            }
            _ => self.tabulate_test(rows, if value { test.clone() } else { Function::Not.of([test.clone()]) }),
        }
    }

    /// The variable that is a function's result for whichever values its arguments have.
    fn tabulate(&mut self, rows: &mut Derived, call: &Expr) -> Result<Expr> {
        let mut call = call.clone();
        let arguments = self.take_variables(rows, &mut call)?;
        let table = self.combinations(rows, arguments);
        let lineage = table.lineage();
        Ok(self.summarise(rows, table.rel, crate::Aggregator::Random(Fold::Max), vec![call, lineage], None).into())
    }
}
