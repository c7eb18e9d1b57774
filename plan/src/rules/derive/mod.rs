//! Makes lineage explicit (Fink, Huang and Olteanu 2013, Figure 1).
//!
//!     SELECT k, conf() FROM r JOIN s USING (k) GROUP BY k
//!     SELECT k, conf(lineage_or_and(r.lineage, s.lineage)) FROM r JOIN s USING (k) GROUP BY k
//!
//! Each operator's rows become all those that some world might hold, and each row gets a list of *factors*. The invariant
//! is that in every world, the operator's result is just those rows whose factors all hold there.

mod conditions;
mod outer_join;
mod set_operation;

use std::collections::BTreeSet;

use crate::{
    Aggregate, Aggregation, Aggregator, Branch, Column, Columns, Error, Expr, Function, Groups, JoinKind, Plan, Rel,
    Result, Union,
};

const COMPUTE_FIRST: &str = "Compute conf() first, in a subquery, and apply this to its result.";

pub fn apply(plan: &mut Plan) -> Result<()> {
    let mut deriver = Deriver { columns: &mut plan.columns, subqueries: 0 };
    plan.root = deriver.derive(std::mem::take(&mut plan.root), Place::Outer)?.rel;
    Ok(())
}

/// Whether an operator belongs to the query that asks for lineage. There, ORDER BY, LIMIT, windows and ordinary aggregates
/// apply to the table of possible rows; beneath, they would have to apply to each world.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    Outer,
    Beneath,
}

struct Derived {
    rel: Rel,
    factors: Vec<Expr>,
}

struct Deriver<'a> {
    columns: &'a mut Columns,
    subqueries: usize,
}

impl Derived {
    /// Leaves out the rows that are plainly false.
    fn possible(self) -> Self {
        let conditions = self.factors.iter().map(|factor| Function::IsPossible.of([factor.clone()])).collect();
        Self { rel: self.rel.filter(conditions), ..self }
    }

    /// Makes the lineage one column.
    fn into_column(self, columns: &mut Columns) -> (Rel, Column) {
        let column = columns.add(c"lineage");
        (self.rel.define(column, Expr::conjunction(self.factors)), column)
    }
}

/// Gives `lineage()` its meaning in some values.
fn resolve<'a>(values: impl IntoIterator<Item = &'a mut Expr>, factors: &[Expr]) -> Result<()> {
    for value in values {
        conditions::check_is_certain(value)?;
        let is_marker = |part: &Expr| matches!(part, Expr::Call(Function::RowLineage, _));
        value.replace(&mut |part| is_marker(part).then(|| Expr::conjunction(factors.to_vec())));
    }
    Ok(())
}

impl Deriver<'_> {
    fn derive(&mut self, mut rel: Rel, place: Place) -> Result<Derived> {
        if matches!(rel, Rel::Source(_) | Rel::Limit(_) | Rel::With(..)) {
            for value in rel.expressions() {
                conditions::check_is_certain(value)?;
                if value.uses_row_lineage() {
                    return Err(Error::MISPLACED_MARKER);
                }
            }
        }
        match rel {
            Rel::With(input, ctes) => {
                let derived = self.derive(*input, place)?;
                // A factor must not take a subquery that reads the CTEs out of their scope.
                if place == Place::Beneath && derived.factors.iter().any(Expr::has_subquery) {
                    let (rel, lineage) = derived.into_column(self.columns);
                    return Ok(Derived { rel: rel.with(ctes), factors: vec![lineage.into()] });
                }
                Ok(Derived { rel: derived.rel.with(ctes), ..derived })
            }
            Rel::Extend(..) | Rel::Window(_) | Rel::Sort(_) | Rel::Limit(_) | Rel::Barrier(_) | Rel::Number(..) => {
                if rel.is_uncertain() {
                    check_is_same_in_each_world(&rel, place)?;
                }
                let input = rel.inputs_mut().swap_remove(0);
                let derived = self.derive(std::mem::take(input), place)?;
                *input = derived.rel;
                resolve(rel.expressions_mut(), &derived.factors)?;
                Ok(Derived { rel, factors: derived.factors })
            }
            Rel::Filter(input, conditions) if matches!(*input, Rel::Aggregate(_)) => {
                self.having(*input, conditions, place)
            }
            Rel::Aggregate(aggregate) => self.aggregate(*aggregate, place),
            _ if place == Place::Outer => Ok(self.derive(rel, Place::Beneath)?.possible()),
            Rel::Source(ref source) => Ok(Derived { factors: Vec::from_iter(source.lineage.map(Expr::from)), rel }),
            Rel::Flags(_) | Rel::Over(_) | Rel::Matches(_) | Rel::Stored(_) | Rel::Scan(_) => {
                unreachable!("only rules make these")
            }
            Rel::Filter(input, conditions) => {
                let input = self.derive(*input, place)?;
                self.filter(input, conditions)
            }
            Rel::Product(members) => {
                let (members, factors) = self.each(members)?;
                Ok(Derived { rel: Rel::Product(members), factors })
            }
            Rel::Join(join) if join.on.iter().any(Expr::uses_row_lineage) => Error::refuse(
                "conf() or its kin in a join's ON clause",
                "Move the condition to WHERE, or use conf(t.lineage).",
            ),
            Rel::Join(join) if join.kind == JoinKind::Inner => {
                let (sides, factors) = self.each(join.sides.into())?;
                let (uncertain, certain) = join.on.into_iter().partition(Expr::has_plan);
                let [left, right] = sides.try_into().expect("a join has two sides");
                self.filter(Derived { rel: left.join(JoinKind::Inner, right, certain), factors }, uncertain)
            }
            Rel::Join(join) => self.outer_join(*join),
            Rel::Union(union) => {
                let (union, lineage) = self.union(union)?;
                Ok(Derived { rel: Rel::Union(union), factors: Vec::from_iter(lineage.map(Expr::from)) })
            }
            Rel::SetOperation(operation) => self.set_operation(*operation),
        }
    }

    /// The members of a join, and the factors of them all.
    fn each(&mut self, members: Vec<Rel>) -> Result<(Vec<Rel>, Vec<Expr>)> {
        let (mut rels, mut factors) = (Vec::new(), Vec::new());
        for member in members {
            let derived = self.derive(member, Place::Beneath)?;
            rels.push(derived.rel);
            factors.extend(derived.factors);
        }
        Ok((rels, factors))
    }

    /// Gives a union one more column, with each row's lineage; unless all are certain.
    fn union(&mut self, Union { mut columns, branches }: Union) -> Result<(Union, Option<Column>)> {
        let lineage = branches.iter().any(|it| it.rows.is_uncertain()).then(|| self.columns.add(c"lineage"));
        let mut derive_branch = |Branch { rows, mut columns }| {
            let derived = self.derive(rows, Place::Beneath)?;
            if lineage.is_none() {
                return Ok(Branch { rows: derived.rel, columns });
            }
            let (rows, lineage) = derived.into_column(self.columns);
            columns.push(lineage);
            Ok(Branch { rows, columns })
        };
        let branches = branches.into_iter().map(&mut derive_branch).collect::<Result<_>>()?;
        columns.extend(lineage);
        Ok((Union { columns, branches }, lineage))
    }

    fn aggregate(&mut self, mut aggregate: Aggregate, place: Place) -> Result<Derived> {
        let mut input = self.derive(std::mem::take(&mut aggregate.input), Place::Beneath)?;
        let has_ordinary = !ordinary_results(&aggregate).is_empty();
        if place == Place::Beneath && !input.factors.is_empty() && (has_ordinary || aggregate.groups != Groups::Merged)
        {
            return Error::refuse(
                "an ordinary aggregate or grouping set of uncertain rows beneath conf()",
                "Use esum() or ecount() for expected values.",
            );
        }
        // Rows that are plainly false are left out: group by group where that is the same, since it is cheaper.
        let has_expectation = aggregate.aggregations.iter().any(|it| matches!(it.function, Aggregator::Expectation(_)));
        let sees_each_row = has_ordinary || has_expectation || matches!(aggregate.groups, Groups::Sets(_));
        let may_be_false = !sees_each_row && !input.factors.is_empty() || aggregate.keys.is_empty();
        let drops_groups = place == Place::Outer && aggregate.groups == Groups::Merged && may_be_false;
        if sees_each_row {
            input = input.possible();
        }
        aggregate.input = input.rel;
        let mut rel = Rel::from(aggregate);
        resolve(rel.expressions_mut(), &input.factors)?;

        let lineage = self.columns.add(c"lineage");
        if let Rel::Aggregate(aggregate) = &mut rel {
            aggregate.aggregations.push(Aggregation::new(lineage, Aggregator::AnyRow, input.factors));
        }
        let merged = Derived { rel, factors: vec![lineage.into()] };
        Ok(if drops_groups { merged.possible() } else { merged })
    }

    fn having(&mut self, groups: Rel, mut conditions: Vec<Expr>, place: Place) -> Result<Derived> {
        if let Rel::Aggregate(aggregate) = &groups
            && groups.is_uncertain()
            && conditions.iter().any(|condition| condition.uses_any(&ordinary_results(aggregate)))
        {
            return Error::refuse(
                "a filter on an ordinary aggregate of uncertain rows",
                "Filter on conf(), esum() or ecount() instead.",
            );
        }
        let groups = self.derive(groups, place)?;
        resolve(&mut conditions, &groups.factors)?;
        Ok(Derived { rel: groups.rel.filter(conditions), ..groups })
    }
}

fn ordinary_results(aggregate: &Aggregate) -> BTreeSet<Column> {
    let ordinary = aggregate.aggregations.iter().filter(|it| matches!(it.function, Aggregator::Ordinary(..)));
    ordinary.map(|it| it.column).collect()
}

/// Refuses an operator over uncertain rows whose result for one row depends on which others there are.
fn check_is_same_in_each_world(rel: &Rel, place: Place) -> Result<()> {
    match rel {
        Rel::Sort(sort) if !sort.distinct_on.is_empty() && (place == Place::Beneath || !sort.ranks_by_lineage) => {
            Error::refuse("DISTINCT ON over uncertain rows", COMPUTE_FIRST)
        }
        Rel::Window(_) if place == Place::Beneath => {
            Error::refuse("a window function over uncertain rows beneath conf()", COMPUTE_FIRST)
        }
        Rel::Limit(_) if place == Place::Beneath => {
            Error::refuse("LIMIT or OFFSET over uncertain rows beneath conf()", COMPUTE_FIRST)
        }
        _ => Ok(()),
    }
}
