//! A group's lineage is the OR of its rows', and an aggregate of each world's rows is a random variable.
//!
//!     SELECT k, conf() FROM r GROUP BY k HAVING sum(x) > 10
//!     … lineage_compare(random_sum(x, lineage), '>', 10)
//!
//! A scalar subquery is such an aggregate too: the greatest of its values, of which no world may have two.

use super::variables::Variable;
use super::{Derived, Deriver, Place};
use crate::{
    Aggregate, Aggregation, Aggregator, Column, Error, Expr, Fold, Function, Groups, Key, Members, Over, Random, Rel,
    Result, RowCount, SortKey, Span, ValueType,
};

const OTHER_AGGREGATE: Error = Error::Unsupported {
    construct: "an aggregate of uncertain rows other than count, sum, avg, min, max, bool_and and bool_or, \
                in HAVING, beneath conf() or in expected() and its kin,",
    way_round: "Write it in terms of those, as with sum(x * x) for a variance, or sum(extract(epoch FROM x)) for intervals.",
};
const GROUPING_SETS: Error = Error::Unsupported {
    construct: "DISTINCT in an aggregate of each world's rows, with grouping sets,",
    way_round: "Write a SELECT for each set, and join them with UNION ALL.",
};

/// A column that is NULL just where a group has no row, and otherwise equal to one of its aggregates.
#[derive(Clone, Copy)]
pub(super) struct Witness {
    pub column: Column,
    /// The group's lineage.
    pub of: Column,
}

fn has_empty_set(aggregate: &Aggregate) -> bool {
    matches!(&aggregate.groups, Groups::Sets(sets) if sets.iter().any(Vec::is_empty))
}

fn is_ordinary(aggregation: &Aggregation) -> bool {
    matches!(aggregation.function, Aggregator::Ordinary(..))
}

impl Deriver<'_> {
    /// An aggregate, and its HAVING.
    pub(super) fn groups(&mut self, mut aggregate: Aggregate, having: Vec<Expr>, place: Place) -> Result<Derived> {
        let input = self.derive(std::mem::take(&mut aggregate.input), Place::Beneath)?;
        self.group(input, aggregate, having, place)
    }

    fn group(
        &mut self,
        mut input: Derived,
        mut aggregate: Aggregate,
        having: Vec<Expr>,
        place: Place,
    ) -> Result<Derived> {
        let is_fold = |it: &mut Aggregation| matches!(it.function, Aggregator::Fold(..));
        let mut folds: Vec<Aggregation> = aggregate.aggregations.extract_if(.., is_fold).collect();
        let keys = aggregate.keys.iter_mut().map(|key| &mut key.value);
        let others = aggregate.aggregations.iter_mut().flat_map(Aggregation::expressions_mut);
        self.make_data(&mut input, keys.chain(others).collect())?;
        folds.iter_mut().try_for_each(|fold| self.prepare_fold(&mut input, fold))?;

        for aggregation in &mut aggregate.aggregations {
            match aggregation.function {
                Aggregator::Underivable(..) if !input.factors.is_empty() => return Err(OTHER_AGGREGATE),
                Aggregator::Underivable(call, stability) => {
                    aggregation.function = Aggregator::Ordinary(call, stability)
                }
                _ => {}
            }
        }
        // Rows that are plainly false are left out: group by group where that is the same, since it is cheaper.
        let has_expectation = aggregate.aggregations.iter().any(|it| matches!(it.function, Aggregator::Expectation(_)));
        let has_ordinary = aggregate.aggregations.iter().any(is_ordinary);
        let sees_each_row = has_ordinary || has_expectation || matches!(aggregate.groups, Groups::Sets(_));
        let may_be_false = !sees_each_row && !input.factors.is_empty() || aggregate.keys.is_empty();
        if sees_each_row {
            input = input.possible();
        }

        let lineage = self.columns.add(c"lineage");
        folds.into_iter().try_for_each(|fold| self.add_fold(&mut input, fold, &mut aggregate, lineage))?;
        let in_each_world = place == Place::Beneath || having.iter().any(|it| self.varies(it));
        let is_total = aggregate.groups == Groups::Total;
        let drops_groups =
            place == Place::Outer && !is_total && (in_each_world || may_be_false && !has_empty_set(&aggregate));
        aggregate.input = input.rel;
        aggregate.aggregations.push(Aggregation::new(lineage, Aggregator::AnyRow, input.factors));
        // A group of all the rows is in every world. But in the outer query, its conf() asks whether there is any row.
        let factors = match in_each_world {
            true if is_total => Vec::new(),
            true if has_empty_set(&aggregate) => {
                vec![Function::If.of([self.is_of_empty_set(&mut aggregate), Expr::always(true), lineage.into()])]
            }
            _ => vec![lineage.into()],
        };
        let groups = Derived { rel: aggregate.into(), factors };
        match (drops_groups, in_each_world) {
            (true, true) => Ok(self.filter(groups, having)?.possible()),
            (true, false) => self.filter(groups.possible(), having),
            (false, _) => self.filter(groups, having),
        }
    }

    /// The condition that a group's set has none of the keys.
    fn is_of_empty_set(&mut self, aggregate: &mut Aggregate) -> Expr {
        let is_left_out = |key: &Key| {
            let column = self.columns.add(c"grouping");
            aggregate.aggregations.push(Aggregation::new(column, Aggregator::Grouping, vec![key.column.into()]));
            Function::Same.of([column.into(), Expr::integer(1)])
        };
        Expr::all(aggregate.keys.iter().map(is_left_out).collect()).unwrap_or(Function::Boolean(true).of([]))
    }

    /// Leaves a fold's argument certain, or such that one variable can stand for it.
    fn prepare_fold(&mut self, input: &mut Derived, fold: &mut Aggregation) -> Result<()> {
        let Aggregator::Fold(_, members, of) = fold.function else { return Ok(()) };
        for value in fold.expressions_mut() {
            self.prepare(input, value)?;
        }
        for value in &mut fold.arguments {
            if members == Members::Distinct || of.needs_dictionary() || self.type_of(value).is_none() {
                self.make_certain(input, value)?;
            }
        }
        input.resolve(fold.expressions_mut());
        // The plan may come to use each of them twice.
        for value in fold.expressions_mut().filter(|it| !it.is_pure() && !it.has_plan()) {
            *value = input.column_for(value.clone(), self.columns.add(c"value")).into();
        }
        Ok(())
    }

    /// Adds to `aggregate` the variable that stands for a fold.
    fn add_fold(
        &mut self,
        input: &mut Derived,
        fold: Aggregation,
        aggregate: &mut Aggregate,
        group: Column,
    ) -> Result<()> {
        let Aggregator::Fold(function, members, of) = fold.function else { return Ok(()) };
        let mut value = fold.arguments.into_iter().next();
        let mut conditions = Vec::from_iter(fold.filter);
        if function == Fold::Count || of.needs_dictionary() {
            conditions.extend(value.iter().map(|it| Function::Not.of([Function::IsNull.of([it.clone()])])));
        }
        let (uncertain, certain): (Vec<Expr>, Vec<Expr>) = conditions.into_iter().partition(|it| self.varies(it));
        let (mut filter, mut row) = (Expr::all(certain), input.factors.clone());
        for condition in &uncertain {
            row.push(self.condition(input, condition.clone())?);
        }
        if let (Members::Distinct, Some(value)) = (members, &value) {
            if matches!(aggregate.groups, Groups::Sets(_)) {
                return Err(GROUPING_SETS);
            }
            let keys = aggregate
                .keys
                .iter()
                .map(|key| SortKey { ordering: key.grouping, ..SortKey::usual(key.value.clone()) });
            let partition = keys.chain([SortKey::usual(value.clone())]).collect();
            row = vec![self.once_for_peers(&mut input.rel, partition, row, filter.take()).into()];
        }

        let mut add = |function, arguments, filter: &Option<Expr>, this: &mut Self| {
            let column = this.columns.like(fold.column);
            aggregate.aggregations.push(Aggregation { column, function, arguments, filter: filter.clone() });
            column
        };
        let mut dictionary = None;
        if let Some(text) = value.take_if(|_| of.needs_dictionary()) {
            let rank = Expr::from(self.rank_by(&mut input.rel, vec![SortKey::usual(text.clone())]));
            dictionary = Some(add(Aggregator::Dictionary, vec![rank.clone(), Random::Text.of([text])], &filter, self));
            value = Some(rank);
        }
        let row = Expr::conjunction(row);
        let arguments = match value.filter(|_| function != Fold::Count) {
            Some(value) => vec![self.guarded_operand(input, &value, &row, &filter)?, row.clone()],
            None => vec![row.clone()],
        };
        let variable = add(Aggregator::Random(function), arguments, &filter, self);
        self.variables.insert(fold.column, Variable { value: variable.into(), of, dictionary });

        let witness = match function {
            Fold::Count if members == Members::All && uncertain.is_empty() => {
                let weight =
                    filter.map_or(Expr::integer(1), |it| Function::If.of([it, Expr::integer(1), Expr::integer(0)]));
                let (sum, column) =
                    (add(Aggregator::Random(Fold::Sum), vec![weight, row], &None, self), self.columns.like(variable));
                self.variables.insert(column, Variable::new(sum.into(), of));
                Some(column)
            }
            Fold::Count | Fold::Total => None,
            _ => Some(fold.column),
        };
        self.witnesses.extend(witness.map(|column| (fold.column, Witness { column, of: group })));
        Ok(())
    }

    /// An aggregate's argument is computed only for the rows that it takes.
    fn guarded_operand(
        &mut self,
        input: &mut Derived,
        value: &Expr,
        row: &Expr,
        filter: &Option<Expr>,
    ) -> Result<Expr> {
        let taken = [row.clone()].into_iter().chain(filter.clone().map(Expr::when)).collect();
        let factors = std::mem::replace(&mut input.factors, taken);
        let operand = self.operand(input, value);
        input.factors = factors;
        operand
    }

    /// A column in which one row of each partition has the OR of all their lineages, and the others have false.
    pub(super) fn once_for_peers(
        &mut self,
        rel: &mut Rel,
        partition: Vec<SortKey>,
        factors: Vec<Expr>,
        filter: Option<Expr>,
    ) -> Column {
        let [any, number, once] = [c"lineage", c"number", c"lineage"].map(|label| self.columns.add(label));
        let aggregations = vec![
            Aggregation { filter, ..Aggregation::new(any, Aggregator::AnyRow, factors) },
            Aggregation::new(number, Aggregator::RowNumber, Vec::new()),
        ];
        let is_first = Function::Same.of([number.into(), Expr::integer(1)]);
        rel.update(|input| {
            Rel::from(Over { input, partition, order: Vec::new(), span: Span::Whole, aggregations })
                .define(once, Function::If.of([is_first, any.into(), Expr::always(false)]))
        });
        once
    }

    /// A column of numbers that are in the order of some keys, and equal where those are.
    pub(super) fn rank_by(&mut self, rel: &mut Rel, order: Vec<SortKey>) -> Column {
        let rank = self.columns.add(c"rank");
        let aggregations = vec![Aggregation::new(rank, Aggregator::DenseRank, Vec::new())];
        rel.update(|input| Over { input, partition: Vec::new(), order, span: Span::Whole, aggregations }.into());
        rank
    }

    /// Joins each row with its scalar subquery, and returns the column with the value of that.
    pub(super) fn scalar(
        &mut self,
        outer: &mut Derived,
        rows: Rel,
        value: Column,
        of: ValueType,
        count: RowCount,
    ) -> Result<Column> {
        self.count_subquery()?;
        let [column, rows_found] = [c"value", c"rows"].map(|label| self.columns.add(label));
        let mut derived = self.derive(Rel::Product(vec![rows]), Place::Beneath)?;
        if count == RowCount::One && derived.factors.is_empty() {
            outer.rel.update(|rel| Rel::Product(vec![rel, derived.rel]));
            return Ok(value);
        }
        // Not every type has an order, but its text has.
        let value = if of.needs_dictionary() { Random::Text.of([value.into()]) } else { value.into() };
        let folds = vec![
            Aggregation::new(column, Aggregator::Fold(Fold::Max, Members::All, of), vec![value]),
            // It is never decoded, so its type makes no difference.
            Aggregation::new(rows_found, Aggregator::Fold(Fold::Count, Members::All, ValueType::Truth), Vec::new()),
        ];
        let total = Aggregate { groups: Groups::Total, ..Aggregate::merging(Rel::default(), Vec::new(), folds) };
        derived = self.group(derived, total, Vec::new(), Place::Beneath)?;
        outer.rel.update(|rel| Rel::Product(vec![rel, derived.rel]));
        if count == RowCount::Any {
            let [variable, rows_found] = [column, rows_found].map(|it| self.variables[&it].clone());
            let checked = Random::Only.of([variable.value.clone(), rows_found.value, outer.lineage()]);
            let value = outer.column_for(checked, self.columns.like(column)).into();
            self.variables.insert(column, Variable { value, ..variable });
        }
        Ok(column)
    }
}
