//! Safe plans (Dalvi and Suciu): regroups a join so that each aggregate merges rows that are independent.
//!
//!     SELECT day, conf() FROM orders JOIN shipments USING (day) GROUP BY day
//!
//! It matches an aggregate that only merges lineages, of which only probabilities are wanted. Two steps alternate.
//!
//! - **Merge.** Within a group, the rows are a product of parts. The OR over a product of ANDs is the AND of each part's
//!   OR, so each part is grouped by itself and the groups are joined: above, a day's orders and a day's shipments.
//! - **Project.** Where a part's rows are not independent, there may be *root* columns on which any two rows that share a
//!   variable agree. The part is first merged by those as well; the rows that result are independent.
//!
//! Both are identities of Boolean algebra, and hold whatever the data. Independence only guides them; `collapse` proves it
//! anew before it relies on it. Where there is no root, the parts that hang from the unsafe core are still grouped.

mod block;
mod split;

use std::collections::BTreeSet;

use block::{Block, Factor, Step};
use split::{Split, add_implied_equalities, split};

use crate::independence::{Agreement, Analysis, Facts, Occurrence, Same, group_of};
use crate::{Aggregate, Aggregation, Aggregator, Column, Columns, Definition, Expr, Groups, Key, Plan, Rel, Stability};

/// When to group a part that is joined only with tables which have one row for each of its groups.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Timing {
    /// Before the join, which then has fewer rows.
    Eager,
    /// After it, which is cheaper if it leaves few.
    Lazy,
}

pub fn apply(plan: &mut Plan, facts: &Facts, timing: Timing) {
    visit(&mut plan.root, facts, timing, &mut plan.columns);
}

fn visit(rel: &mut Rel, facts: &Facts, timing: Timing, columns: &mut Columns) {
    if let Rel::Aggregate(aggregate) = rel {
        group_branches(aggregate, columns);
    }
    rel.plans_mut().into_iter().for_each(|input| visit(input, facts, timing, columns));
    if let Rel::Aggregate(aggregate) = &*rel
        && let Some(new) = (Factoriser { analysis: &Analysis::of(rel, facts), timing, columns }).factorise(aggregate)
    {
        *rel = new;
    }
}

fn only_merges_lineage(aggregate: &Aggregate) -> bool {
    let is_lineage = |it: &Aggregation| it.function == Aggregator::AnyRow && it.filter.is_none();
    aggregate.aggregations.iter().all(is_lineage) && !matches!(aggregate.groups, Groups::Sets(_))
}

/// Where a set operation merges rows, each branch merges its own first.
fn group_branches(aggregate: &mut Aggregate, columns: &mut Columns) {
    let (keys, is_plain) = (group_of(aggregate), only_merges_lineage(aggregate) && aggregate.carried.is_empty());
    let lineages: BTreeSet<Column> =
        aggregate.aggregations.iter().flat_map(|it| &it.arguments).filter_map(|it| it.as_column()).collect();
    let has_one_factor_each = aggregate.aggregations.iter().all(|it| it.arguments.len() == 1);
    let Rel::Union(union) = &mut aggregate.input else { return };
    let is_known = |column: &Column| lineages.contains(column) || keys.contains(&Same::Value(*column));
    if !is_plain || !has_one_factor_each || !union.columns.iter().all(is_known) {
        return;
    }
    for branch in union.branches.iter_mut().filter(|branch| branch.rows.is_uncertain()) {
        let (mut keys, mut merged, mut constants) = (Vec::new(), Vec::new(), Vec::new());
        for (own, column) in branch.columns.iter_mut().zip(&union.columns) {
            let (old, new) = (*own, columns.like(*own));
            *own = new;
            match lineages.contains(column) {
                false => keys.push(Key { column: new, ..Key::on(old) }),
                true if is_false(old, &branch.rows) => {
                    constants.push(Definition { column: new, value: Expr::always(false) })
                }
                true => merged.push(Aggregation::new(new, Aggregator::AnyRow, vec![old.into()])),
            }
        }
        branch.rows.update(|rows| Rel::from(Aggregate::merging(rows, keys, merged)).extend(constants));
    }
}

fn is_false(column: Column, rel: &Rel) -> bool {
    let definition = Definition { column, value: Expr::always(false) };
    rel.any(|rel| matches!(rel, Rel::Extend(_, all) if all.contains(&definition)))
}

struct Factoriser<'a> {
    analysis: &'a Analysis<'a>,
    timing: Timing,
    columns: &'a mut Columns,
}

fn values(columns: &BTreeSet<Column>) -> impl Iterator<Item = Same> {
    columns.iter().map(|&column| Same::Value(column))
}

impl Factoriser<'_> {
    fn factorise(&mut self, aggregate: &Aggregate) -> Option<Rel> {
        let [Aggregation { column: lineage, arguments: factors, .. }] = &aggregate.aggregations[..] else {
            return None;
        };
        if !only_merges_lineage(aggregate) || aggregate.input.stability() != Stability::Stable {
            return None;
        }
        let mut block = Block::of(aggregate.input.clone(), factors, self.analysis, self.columns)?;
        let occurrences = Some(block.occurrences()).filter(|all| !all.is_empty())?;
        for key in aggregate.keys.iter().filter(|key| key.value != key.column.into()) {
            block.define(Definition { column: key.column, value: key.value.clone() });
        }
        let keys: BTreeSet<Column> = aggregate.keys.iter().map(|key| key.column).collect();
        let wanted = keys.iter().chain(&aggregate.carried).copied().collect();

        if self.is_one_varying_table(&block, &keys) {
            return None;
        }
        // Where occurrences overlap, regrouping could hide that a row is plainly false.
        let is_disjoint = self.analysis.are_disjoint(&occurrences, &aggregate.input, Some(&group_of(aggregate)));
        if is_disjoint && let Some(merged) = self.merge(block.clone(), &keys, &wanted) {
            let (rel, factors) = merged.into_parts();
            // With no keys there is a row even if nothing joins.
            return Some(match keys.is_empty() {
                true => Aggregate {
                    input: rel,
                    aggregations: vec![Aggregation::new(*lineage, Aggregator::AnyRow, factors)],
                    ..aggregate.clone()
                }
                .into(),
                false => rel.define(*lineage, Expr::conjunction(factors)),
            });
        }
        let (input, factors) = self.group_safe_parts(block, &keys, &wanted)?.into_parts();
        let (keys, aggregations) =
            (keys.into_iter().map(Key::on).collect(), vec![Aggregation::new(*lineage, Aggregator::AnyRow, factors)]);
        Some(Aggregate { input, keys, aggregations, ..aggregate.clone() }.into())
    }

    /// Then there is no join to regroup.
    fn is_one_varying_table(&self, block: &Block, keys: &BTreeSet<Column>) -> bool {
        let rows = block.rows(None, self.analysis);
        block.tables.len() == 1
            && rows.lookups.iter().all(Option::is_none)
            && !rows.dependencies.closure(values(keys)).has(rows.whole)
    }

    /// A block with one row for each value of `keys`, and the `wanted` columns, which those determine. None if some
    /// aggregate in it would merge rows that are not independent.
    fn merge(&mut self, block: Block, keys: &BTreeSet<Column>, wanted: &BTreeSet<Column>) -> Option<Block> {
        let rows = block.rows(None, self.analysis);
        let Split { mut fixed, mut parts } = split(block.clone(), &rows, &rows.dependencies.closure(values(keys)));
        let is_lazy = self.timing == Timing::Lazy && parts.len() == 1 && !fixed.tables.is_empty();
        let is_alone = parts.len() == 1 && fixed.tables.is_empty();
        let (joined_by, wanted_above) = (keys | &fixed.needs_of_steps(), wanted | &fixed.needs());
        let can_be_grouped = |part: &mut Block| {
            self.can_group_by(&(&(&part.columns() & &joined_by) - keys), &block)
                && self.can_stand_alone(part, &block, is_alone)
        };
        if is_lazy || !parts.iter_mut().all(can_be_grouped) {
            let mut merged = Block { factors: fixed.factors, ..Block::default() };
            let wanted = wanted | &(&merged.needs() & &block.columns());
            let varying = parts.into_iter().flat_map(|part| part.factors).collect();
            self.add_grouped(Block { factors: varying, ..block }, keys, &wanted, &mut merged)?;
            return Some(merged);
        }
        for part in parts {
            let own = part.columns();
            self.add_grouped(part, &(&own & &joined_by), &(&own & &wanted_above), &mut fixed)?;
        }
        Some(fixed)
    }

    /// Whether the server is known to have an equality for each column.
    fn can_group_by(&self, columns: &BTreeSet<Column>, block: &Block) -> bool {
        let compared = block.compared();
        columns.iter().all(|&it| compared.contains(&it) || self.analysis.type_of(it).is_some_and(|it| it.is_exact))
    }

    /// Whether a part can be evaluated without the rest of `whole`.
    fn can_stand_alone(&self, part: &mut Block, whole: &Block, is_all_tables: bool) -> bool {
        let uses_others = !(&part.needs() - &part.columns()).is_disjoint(&whole.columns());
        let may_fail = part.steps.iter().any(|step| matches!(step, Step::Value(_)));
        !uses_others && (is_all_tables || !may_fail) && add_implied_equalities(part, whole, self.analysis)
    }

    /// Adds to `outer` a table with a row for each value of `keys` in `block`, and its factor.
    fn add_grouped(
        &mut self,
        block: Block,
        keys: &BTreeSet<Column>,
        wanted: &BTreeSet<Column>,
        outer: &mut Block,
    ) -> Option<()> {
        let occurrences = block.occurrences();
        let (input, factors) = self.project(block, keys, wanted)?.into_parts();
        let mut aggregate = Aggregate::merging(input, keys.iter().copied().map(Key::on).collect(), Vec::new());
        aggregate.carried = Vec::from_iter(wanted - keys);
        // With no keys, only a false lineage says that there is no row.
        if !factors.is_empty() || keys.is_empty() {
            let lineage = self.columns.add(c"lineage");
            aggregate.aggregations.push(Aggregation::new(lineage, Aggregator::AnyRow, factors));
            outer.factors.push(Factor { lineage: lineage.into(), occurrences });
        }
        outer.tables.push(aggregate.into());
        Some(())
    }

    /// A block with the same groups, in which the rows of each are independent.
    fn project(&mut self, block: Block, keys: &BTreeSet<Column>, wanted: &BTreeSet<Column>) -> Option<Block> {
        let shared = |occurrence: &Occurrence| {
            let rows = block.rows(Some(occurrence), self.analysis);
            (rows.dependencies.closure(occurrence.shared().chain(values(keys))), rows.whole)
        };
        let (agreements, wholes): (Vec<Agreement>, Vec<Same>) = block.occurrences().iter().map(shared).unzip();
        let is_independent = agreements.iter().zip(wholes).all(|(same, row)| same.has(row));
        // The rows of one table are easy however they are related: they repeat an event, or are outcomes of a choice.
        let is_one_table = matches!(&block.factors[..], [only] if only.occurrences.first().is_some_and(|it| only.lineage == it.lineage.into()));
        if is_independent || is_one_table && block.tables.len() == 1 {
            return Some(block);
        }
        match self.roots(&block, keys, &agreements) {
            roots if roots.is_empty() => is_one_table.then_some(block),
            roots => self.merge(block.clone(), &(keys | &roots), &(wanted | &roots)).or(is_one_table.then_some(block)),
        }
    }

    /// The fewest further columns to group by that keep together all the rows which share a variable.
    fn roots(&self, block: &Block, keys: &BTreeSet<Column>, agreements: &[Agreement]) -> BTreeSet<Column> {
        let compared = block.compared().into_iter();
        let own = block.columns();
        let mut roots: BTreeSet<Column> =
            compared.filter(|it| own.contains(it) && agreements.iter().all(|same| same.is_equal(*it))).collect();
        let dependencies = block.rows(None, self.analysis).dependencies;
        for column in roots.clone().into_iter().rev() {
            roots.remove(&column);
            if !dependencies.closure(values(&(keys | &roots))).is_equal(column) {
                roots.insert(column);
            }
        }
        roots
    }

    /// Groups the parts of an unsafe block that are safe, and independent of the rest and from group to group. Each hangs
    /// from one of the tables, a variable of which fixes all that connects it with the rest. None if there are none.
    fn group_safe_parts(
        &mut self,
        mut block: Block,
        keys: &BTreeSet<Column>,
        wanted: &BTreeSet<Column>,
    ) -> Option<Block> {
        let (occurrences, mut has_changed) = (block.occurrences(), false);
        for anchor in &occurrences {
            let rows = block.rows(None, self.analysis);
            let Split { fixed, parts } =
                split(block.clone(), &rows, &rows.dependencies.closure(anchor.shared().chain(values(keys))));
            let needed = wanted | &fixed.needs();
            for mut part in parts {
                let (original, interface, mut grouped) = (part.clone(), &part.columns() & &needed, Block::default());
                if self.is_independent_of_rest(&part, &interface, &occurrences)
                    && self.can_group_by(&(&interface - keys), &block)
                    && self.can_stand_alone(&mut part, &block, false)
                    && self.add_grouped(part, &interface, &interface, &mut grouped).is_some()
                {
                    block.replace(&original, grouped);
                    has_changed = true;
                }
            }
        }
        has_changed.then_some(block)
    }

    fn is_independent_of_rest(&self, part: &Block, interface: &BTreeSet<Column>, all: &[Occurrence]) -> bool {
        let is_alone_in_family = |own: &Occurrence| all.iter().filter(|it| it.is_of_family_of(own)).count() == 1;
        let keeps_to_one_group = |own: &Occurrence| {
            let same = part.rows(Some(own), self.analysis).dependencies.closure(own.shared());
            interface.iter().all(|&column| same.is_equal(column))
        };
        let own = part.occurrences();
        !own.is_empty() && own.iter().all(|it| is_alone_in_family(it) && keeps_to_one_group(it))
    }
}
