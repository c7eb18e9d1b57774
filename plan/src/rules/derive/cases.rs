//! Where an uncertain value is needed as data, its row is *split*: into one for each value, with the lineage of that.
//!
//!     SELECT n, conf() FROM (SELECT count(*) AS n FROM r) q
//!     … FROM (SELECT count_of(lineage) AS n FROM r) q, random_cases(n, true)
//!
//! In each world that has the row, exactly one of its copies is there. A function that variables lack is applied to such
//! copies in a subquery, which puts them together again.

use super::variables::Variable;
use super::{Derived, Deriver};
use crate::{
    Aggregate, Aggregation, Aggregator, Cases, Column, Expr, Function, Groups, Quantifier, Random, Rel, Result,
    Subquery,
};

impl Deriver<'_> {
    /// Makes some values of the rows certain, and then gives `lineage()` its meaning in them.
    pub(super) fn make_data(&mut self, rows: &mut Derived, mut values: Vec<&mut Expr>) -> Result<()> {
        values.iter_mut().try_for_each(|value| self.make_certain(rows, value))?;
        rows.resolve(values);
        Ok(())
    }

    pub(super) fn make_certain(&mut self, rows: &mut Derived, value: &mut Expr) -> Result<()> {
        if self.needs_variables(value) {
            self.prepare(rows, value)?;
            self.split_by(rows, value)?;
        }
        Ok(())
    }

    fn split_by(&mut self, rows: &mut Derived, value: &mut Expr) -> Result<()> {
        if !self.varies(value) {
            return Ok(());
        }
        if let (None, Expr::Call(_, arguments)) = (self.type_of(value), &mut *value) {
            return arguments.iter_mut().try_for_each(|argument| self.split_by(rows, argument));
        }
        let variable = self.variable(rows, value)?;
        // One of the rows' own columns is data from here up. An outer query's stays uncertain there.
        let own = value.as_column().filter(|_| is_of(&variable, &rows.rel));
        let column = own.unwrap_or_else(|| self.columns.add(c"value"));
        self.variables.remove(&column);
        self.split(rows, variable, column, Vec::new());
        *value = column.into();
        Ok(())
    }

    /// Splits the rows by those of their uncertain columns that pass a test.
    pub(super) fn split_columns(&mut self, rows: &mut Derived, is_data: impl Fn(Column) -> bool) -> Result<()> {
        let own = self.variables.iter().filter(|&(&column, variable)| is_data(column) && is_of(variable, &rows.rel));
        let columns: Vec<Column> = own.map(|(&column, _)| column).collect();
        columns.into_iter().try_for_each(|column| self.split_by(rows, &mut column.into()))
    }

    fn split(&mut self, rows: &mut Derived, variable: Variable, column: Column, given: Vec<Expr>) {
        let (given, lineage) = ([given, rows.factors.clone()].concat(), self.columns.add(c"lineage"));
        self.add_cases(&mut rows.rel, variable, Expr::conjunction(given), column, Some(lineage));
        rows.factors.push(lineage.into());
    }

    /// Returns the column with the variable's number, of which `column` gets the meaning.
    fn add_cases(
        &mut self,
        rel: &mut Rel,
        Variable { value: variable, of, dictionary }: Variable,
        given: Expr,
        column: Column,
        lineage: Option<Column>,
    ) -> Column {
        let number = self.columns.add(c"number");
        let cases = Rel::Cases(Box::new(Cases { variable, given, number, lineage }));
        let encoded = [number].into_iter().chain(dictionary).map(Expr::from).collect();
        let decoded = Expr::Call(Function::Random(Random::Decode(of)), encoded);
        rel.update(|rel| Rel::Product(vec![rel, cases]).define(column, decoded));
        number
    }

    /// Puts a new column in the place of each uncertain argument of a call. Returns them, with their variables.
    pub(super) fn take_variables(&mut self, rows: &mut Derived, call: &mut Expr) -> Result<Vec<(Column, Variable)>> {
        let (mut taken, mut pending) = (Vec::<(Column, Variable)>::new(), Vec::new());
        let mut next = Some(call);
        while let Some(Expr::Call(_, arguments)) = next {
            for argument in arguments {
                if self.varies(argument) && self.type_of(argument).is_none() && matches!(argument, Expr::Call(..)) {
                    pending.push(argument);
                } else if self.varies(argument) {
                    let variable = self.variable(rows, argument)?;
                    let known = taken.iter().find(|it| it.1 == variable).map(|it| it.0);
                    let column = known.unwrap_or_else(|| self.columns.add(c"value"));
                    taken.extend(known.is_none().then_some((column, variable)));
                    *argument = column.into();
                }
            }
            next = pending.pop();
        }
        Ok(taken)
    }

    /// A row for each combination of values that some variables have, in the worlds that have a row of `rows`.
    pub(super) fn combinations(&mut self, rows: &Derived, variables: Vec<(Column, Variable)>) -> Derived {
        let mut table = Derived::default();
        for (column, variable) in variables {
            self.split(&mut table, variable, column, rows.factors.clone());
        }
        table
    }

    /// The lineage that a condition, or the negation of one, is true of whichever values its arguments have.
    pub(super) fn tabulate_test(&mut self, rows: &mut Derived, mut test: Expr) -> Result<Expr> {
        let call = if let Expr::Call(Function::Not, negated) = &mut test { &mut negated[0] } else { &mut test };
        match <[_; 1]>::try_from(self.take_variables(rows, call)?) {
            // No value needs a lineage of its own, each of which would be as large as the variable.
            Ok([(column, variable)]) => {
                let (mut table, whole) = (Rel::default(), variable.value.clone());
                let number = self.add_cases(&mut table, variable, rows.lineage(), column, None);
                let passing = self.summarise(rows, table, Aggregator::Array, vec![number.into()], Some(test));
                Ok(Random::Among.of([whole, rows.lineage(), passing.into()]))
            }
            Err(several) => {
                let table = self.combinations(rows, several);
                Ok(self.summarise(rows, table.rel, Aggregator::AnyRow, table.factors, Some(test)).into())
            }
        }
    }

    /// Gives each row one aggregate of a table that can use its columns.
    pub(super) fn summarise(
        &mut self,
        rows: &mut Derived,
        table: Rel,
        function: Aggregator,
        arguments: Vec<Expr>,
        filter: Option<Expr>,
    ) -> Column {
        let [result, column] = [c"cases"; 2].map(|label| self.columns.add(label));
        let aggregation = Aggregation { filter, ..Aggregation::new(result, function, arguments) };
        let total = Aggregate { groups: Groups::Total, ..Aggregate::merging(table, Vec::new(), vec![aggregation]) };
        let subquery = Subquery { rows: total.into(), quantifier: Quantifier::Scalar(result.into()) };
        rows.rel.update(|rel| rel.define(column, Expr::Subquery(Box::new(subquery))));
        column
    }
}

fn is_of(variable: &Variable, rel: &Rel) -> bool {
    variable.value.as_column().is_some_and(|column| rel.visible().contains(&column))
}
