//! Aggregates and GROUP BY.

use lineage_plan::{Aggregate, Aggregation, Aggregator, Column, Groups, Rel};
use pgrx::pg_sys::{self, Aggref, GroupingFunc, SortGroupClause};

use super::Writer;
use crate::rewrite::variables;
use crate::server::tree::{Expr as Node, P, any_in_level, list, make};

/// A value to group by, and how.
pub(super) type WrittenKey = (Column, P<SortGroupClause>);

impl Writer<'_> {
    /// Gives the current query the aggregate's columns. Returns its keys, and after them any that make no difference.
    pub(super) fn aggregate(&mut self, aggregate: &Aggregate, rel: &Rel) -> Vec<WrittenKey> {
        let mut keys = Vec::new();
        for key in &aggregate.keys {
            let value = self.expression(&key.value);
            let grouping = key.grouping.map(|it| self.parts.get(it)).or_else(|| make::grouping_for(value.type_oid()));
            keys.push((key.column, grouping.expect("a key can be grouped")));
            self.scope().values.insert(key.column, value);
        }
        for aggregation in &aggregate.aggregations {
            let value = self.aggregation(aggregation);
            self.scope().values.insert(aggregation.column, value);
        }
        let wanted = self.uses.wanted_of(rel);
        for &column in aggregate.carried.iter().filter(|column| wanted.contains(column)) {
            let value = self.column(column);
            // The planner sorts by all the keys or hashes them all, so one more has to allow both.
            let grouping =
                make::grouping_for(value.type_oid()).filter(|it| it.hashable && it.sortop != pg_sys::InvalidOid);
            let is_anonymous = [pg_sys::RECORDOID, pg_sys::RECORDARRAYOID].contains(&value.type_oid());
            let grouping = if is_anonymous { make::grouping_for(value.type_oid()) } else { grouping };
            match grouping.filter(|_| aggregate.groups == Groups::Merged) {
                Some(grouping) => keys.push((column, grouping)),
                None => _ = self.scope().values.insert(column, any_value(value)),
            }
        }
        keys
    }

    pub(super) fn aggregation(&mut self, aggregation: &Aggregation) -> Node {
        let mut arguments = self.expressions(&aggregation.arguments);
        let call = match aggregation.function {
            Aggregator::Ordinary(template, _) | Aggregator::Expectation(template) => self.filled(template, &arguments),
            Aggregator::Fold(..) | Aggregator::Underivable(..) => unreachable!("the rules leave none"),
            Aggregator::RowNumber | Aggregator::DenseRank => unreachable!("they are window functions"),
            Aggregator::Random(fold) => self.catalog.fold(fold, arguments).node(),
            Aggregator::Grouping => {
                P::new(GroupingFunc { args: list(arguments), location: -1, ..Default::default() }).node()
            }
            Aggregator::Dictionary => variables::dictionary(arguments).node(),
            Aggregator::Array => variables::array_of_numbers(arguments[0]).node(),
            Aggregator::AnyValue => any_value(arguments[0]),
            Aggregator::AnyRow => self.catalog.any_row(arguments).node(),
            Aggregator::Chance => self.catalog.any_chance(arguments).node(),
            Aggregator::Counts => self.catalog.counts(arguments[0], arguments[1]).node(),
            Aggregator::Outline => self.catalog.any_outline(arguments).node(),
            Aggregator::Summary => self.catalog.summary(arguments).node(),
            Aggregator::RowCount => {
                P::new(Aggref { aggstar: true, ..*make::aggregate(pg_sys::F_COUNT_.into(), []) }).node()
            }
            Aggregator::Steps => self.catalog.steps(arguments).node(),
            Aggregator::Part => self.catalog.part(arguments).node(),
            Aggregator::AnyPart => self.catalog.of_parts(c"lineage_parts_or", arguments).node(),
            Aggregator::SummaryOfParts => self.catalog.of_parts(c"lineage_parts_summary", arguments).node(),
            Aggregator::SummaryUnless => {
                let (number, matches) = (arguments.remove(0), arguments.pop().expect("the matches come last"));
                self.catalog.summary_unless(number, arguments, matches).node()
            }
        };
        if let Some(filter) = &aggregation.filter {
            call.cast::<Aggref>().expect("an aggregate").aggfilter = self.expression(filter).raw();
        }
        call
    }

    pub(super) fn group_by(&mut self, aggregate: &Aggregate, keys: Vec<WrittenKey>) {
        let mut query = self.scope().query;
        let mut clauses: Vec<P<SortGroupClause>> = Vec::new();
        let mut references = Vec::new();
        for (column, grouping) in keys {
            let clause = self.clause_for(self.column(column), Some(column), grouping);
            if !references.contains(&(clause.tleSortGroupRef as i32)) {
                clauses.push(clause);
            }
            references.push(clause.tleSortGroupRef as i32);
        }
        query.groupClause = list(clauses);
        query.hasAggs = !aggregate.aggregations.is_empty()
            || any_in_level(query, |node| node.cast::<Aggref>().is_some() || node.cast::<GroupingFunc>().is_some());
        query.groupingSets = match &aggregate.groups {
            Groups::Sets(sets) => {
                let set = |places: &Vec<usize>| make::grouping_set(places.iter().map(|&it| references[it]).collect());
                list([make::grouping_sets(sets.iter().map(set).collect())])
            }
            // It may be that no aggregate is used, and then only this makes the rows one.
            _ if references.is_empty() && !any_in_level(query, |node| node.cast::<Aggref>().is_some()) => {
                list([make::grouping_set(Vec::new())])
            }
            _ => std::ptr::null_mut(),
        };
    }
}

/// The value in some row of a group. Versions before 16 have no aggregate for that, but every type has a text form.
fn any_value(value: Node) -> Node {
    let bytewise = pg_sys::C_COLLATION_OID;
    let text = make::collate(make::via_text(value, pg_sys::TEXTOID, pg_sys::DEFAULT_COLLATION_OID), bytewise);
    let mut least = make::aggregate(pg_sys::F_MIN_TEXT.into(), [text]);
    (least.inputcollid, least.aggcollid) = (bytewise, bytewise);
    let collation = if value.collation() == pg_sys::InvalidOid { pg_sys::InvalidOid } else { bytewise };
    let restored = make::via_text(least.node(), value.type_oid(), collation);
    make::collate(make::cast(restored, value.type_oid(), value.type_modifier()), value.collation())
}
