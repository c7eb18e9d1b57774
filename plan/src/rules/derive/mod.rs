//! Makes lineage explicit (Fink, Huang and Olteanu 2013, Figure 1).
//!
//!     SELECT k, conf() FROM r JOIN s USING (k) GROUP BY k
//!     SELECT k, conf(lineage_or_and(r.lineage, s.lineage)) FROM r JOIN s USING (k) GROUP BY k
//!
//! Each operator's rows become all those that some world might hold, and each row gets a list of *factors*. The invariant
//! is that in every world, the operator's result is just those rows whose factors all hold there, with the values that
//! their random variables have there.

mod aggregate;
mod cases;
mod conditions;
mod outer_join;
mod pairs;
mod ranking;
mod recursion;
mod set_operation;
mod variables;

use std::collections::{BTreeMap, BTreeSet};

use crate::{Column, Columns, Definition, Error, Expr, Function, JoinKind, Plan, Random, Rel, Result};

pub fn apply(plan: &mut Plan) -> Result<()> {
    let shown = sorted_by(&plan.root).into_iter().chain(plan.outputs.iter().copied()).collect();
    let ((variables, witnesses), recursions) = (Default::default(), recursion::Recursions::of(&plan.root));
    let mut deriver = Deriver { columns: &mut plan.columns, subqueries: 0, variables, witnesses, recursions, shown };
    let root = deriver.derive(std::mem::take(&mut plan.root), Place::Outer)?.rel;
    plan.root = deriver.recursions.around(root);
    Ok(())
}

/// The columns of the outer ORDER BY.
fn sorted_by(rel: &Rel) -> BTreeSet<Column> {
    match rel {
        Rel::With(..) | Rel::Limit(_) => sorted_by(rel.inputs()[0]),
        Rel::Sort(_) => rel.expressions().into_iter().flat_map(Expr::free).collect(),
        _ => BTreeSet::new(),
    }
}

/// Whether an operator belongs to the query that asks for lineage. There, ORDER BY, LIMIT, windows and ordinary aggregates
/// apply to the table of possible rows; beneath, they apply to each world.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    Outer,
    Beneath,
}

#[derive(Default)]
struct Derived {
    rel: Rel,
    factors: Vec<Expr>,
}

struct Deriver<'a> {
    columns: &'a mut Columns,
    subqueries: usize,
    /// For each uncertain column. Their values are columns too.
    variables: BTreeMap<Column, variables::Variable>,
    witnesses: BTreeMap<Column, aggregate::Witness>,
    recursions: recursion::Recursions,
    /// The columns that the result needs as data.
    shown: BTreeSet<Column>,
}

impl Derived {
    fn lineage(&self) -> Expr {
        Expr::conjunction(self.factors.clone())
    }

    /// Leaves out the rows that are plainly false. A recursion's are not tested: that would build all their lineages.
    fn possible(self) -> Self {
        let tested = self.factors.iter().filter(|factor| !matches!(factor, Expr::Call(Function::Reached, _)));
        let conditions = tested.map(|factor| Function::IsPossible.of([factor.clone()])).collect();
        Self { rel: self.rel.filter(conditions), ..self }
    }

    /// Makes the lineage one column.
    fn into_column(self, columns: &mut Columns) -> (Rel, Column) {
        let column = columns.add(c"lineage");
        (self.rel.define(column, Expr::conjunction(self.factors)), column)
    }

    /// Gives the rows a column with a value.
    fn column_for(&mut self, value: Expr, column: Column) -> Column {
        self.rel.update(|rel| rel.define(column, value));
        column
    }

    /// Gives `lineage()` its meaning in some values.
    fn resolve<'a>(&self, values: impl IntoIterator<Item = &'a mut Expr>) {
        let is_marker = |part: &Expr| matches!(part, Expr::Call(Function::RowLineage, _));
        values.into_iter().for_each(|value| value.replace(&mut |part| is_marker(part).then(|| self.lineage())));
    }
}

impl Deriver<'_> {
    fn derive(&mut self, rel: Rel, place: Place) -> Result<Derived> {
        if matches!(rel, Rel::Source(_) | Rel::Limit(_) | Rel::With(..)) {
            if rel.expressions().into_iter().any(Expr::uses_row_lineage) {
                return Err(Error::MISPLACED_MARKER);
            }
            if !matches!(rel, Rel::Source(_)) && rel.expressions().into_iter().any(|it| self.needs_variables(it)) {
                return Error::refuse(
                    "a value that differs from world to world in LIMIT, OFFSET or a correlated CTE",
                    "Compare row_number() with the value, or write the CTE as a subquery.",
                );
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
            Rel::Extend(input, definitions) => self.extend(*input, definitions, place),
            Rel::Window(window) => self.window(*window, place),
            Rel::Sort(sort) => self.sort(*sort, place),
            Rel::Limit(limit) => self.limit(*limit, place),
            Rel::Filter(input, having) if matches!(*input, Rel::Aggregate(_)) => {
                let Rel::Aggregate(aggregate) = *input else { unreachable!("it was just matched") };
                self.groups(*aggregate, having, place)
            }
            Rel::Aggregate(aggregate) => self.groups(*aggregate, Vec::new(), place),
            _ if place == Place::Outer => {
                let (mut rows, shown) = (self.derive(rel, Place::Beneath)?, std::mem::take(&mut self.shown));
                self.split_columns(&mut rows, |column| shown.contains(&column))?;
                Ok(rows.possible())
            }
            Rel::Source(mut source) => {
                let mut arguments = Derived::default();
                self.make_data(&mut arguments, source.arguments.iter_mut().collect())?;
                let factors = arguments.factors.into_iter().chain(source.lineage.map(Expr::from)).collect();
                let is_alone = arguments.rel == Rel::default();
                let source = Rel::Source(source);
                Ok(Derived { rel: if is_alone { source } else { Rel::Product(vec![arguments.rel, source]) }, factors })
            }
            Rel::Barrier(mut barrier) => {
                let rows = self.derive(std::mem::take(&mut barrier.input), place)?;
                barrier.input = rows.rel;
                Ok(Derived { rel: Rel::Barrier(barrier), ..rows })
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
                let (uncertain, certain) = join.on.into_iter().partition(|it| self.needs_variables(it));
                let [left, right] = sides.try_into().expect("a join has two sides");
                self.filter(Derived { rel: left.join(JoinKind::Inner, right, certain), factors }, uncertain)
            }
            Rel::Join(join) => self.outer_join(*join),
            Rel::Union(union) => {
                let (union, lineage) = self.union(union, set_operation::Values::Whole)?;
                Ok(Derived { rel: Rel::Union(union), factors: Vec::from_iter(lineage.map(Expr::from)) })
            }
            Rel::SetOperation(operation) => self.set_operation(*operation),
            Rel::Recursion(recursion) => self.recursion(*recursion),
            Rel::Scan(scan) => Ok(self.working_table(scan)),
            Rel::Flags(_) | Rel::Number(..) | Rel::Over(_) | Rel::Cases(_) => unreachable!("only rules make these"),
            Rel::Matches(_) | Rel::Stored(_) => unreachable!("only rules make these"),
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

    /// Beneath, a value that varies stays uncertain if one variable can stand for it.
    fn extend(&mut self, input: Rel, definitions: Vec<Definition>, place: Place) -> Result<Derived> {
        let (mut rows, mut data) = (self.derive(input, place)?, Vec::new());
        for Definition { column, mut value } in definitions {
            self.prepare(&mut rows, &mut value)?;
            if place == Place::Beneath && self.varies(&value) && self.type_of(&value).is_some() {
                let variable = self.variable(&mut rows, &value)?;
                let own = rows.column_for(Random::Variable.of([variable.value]), self.columns.like(column));
                self.variables.insert(column, variables::Variable { value: own.into(), ..variable });
            } else {
                data.push(Definition { column, value });
            }
        }
        self.make_data(&mut rows, data.iter_mut().map(|it| &mut it.value).collect())?;
        Ok(Derived { rel: rows.rel.extend(data), ..rows })
    }
}
