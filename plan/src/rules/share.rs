//! A large lineage that many rows join is held once, and each row has only a reference to it.
//!
//!     SELECT id, conf() FROM r WHERE EXISTS (SELECT FROM s, t WHERE s.j = t.j AND s.k = r.k) GROUP BY id
//!
//! It matches a lineage that a join or a scalar subquery hands to many rows, and that may be large: a group's, or a stored
//! one. Whatever is made of that lineage becomes an *outline*, which is turned back into a lineage only where it is
//! measured. That step looks at the values themselves, so nothing is assumed of their independence.
//!
//! It also matches the lineage of a recursion's rows, each of which would otherwise hold a copy of the graph.
//!
//! An outline has a type of its own. So a lineage is left alone if anything but connectives, merging and measuring would
//! meet its outline.

use std::collections::BTreeSet;

use crate::{
    Aggregate, Aggregation, Aggregator, Column, Columns, Expr, Function, Handle, Plan, Quantifier, Rel, Reveals, Share,
    Source, Uses,
};

/// Each is tried on a copy of the plan.
const MOST_SEEDS: usize = 32;

/// What only the server can say.
pub trait Advice {
    fn stores_large_lineage(&self, source: &Source) -> bool;
    /// Whether the groups of `aggregate`, which is a part of the plan, have many rows each.
    fn has_large_groups(&self, aggregate: &Rel) -> bool;
    /// Whether an opaque expression gives one of its arguments straight to `conf` or its kin, as in `conf(lineage(), evidence)`.
    /// The server's planner then has `conf` take the outline, which is never expanded after all.
    fn is_measured(&self, template: Handle, argument: usize) -> bool;
}

pub fn apply(plan: &mut Plan, advice: &impl Advice) {
    let mut candidates = Vec::new();
    plan.root.walk_expressions(&mut |part| {
        candidates.extend(reached_row(part).filter(|it| !candidates.contains(it) && candidates.len() < MOST_SEEDS));
    });
    find_seeds(&plan.root, false, advice, &mut candidates);
    let (mut seeds, mut best) = (BTreeSet::new(), None);
    for seed in candidates {
        seeds.insert(seed);
        match with_outlines(plan.clone(), &seeds, advice) {
            Some(shared) => best = Some(shared),
            None => _ = seeds.remove(&seed),
        }
    }
    if let Some(shared) = best {
        *plan = shared;
    }
}

/// For the lineage of a recursion's row, the column with its number. That tells one reference from another.
fn reached_row(lineage: &Expr) -> Option<Column> {
    if let Expr::Call(Function::Reached, arguments) = lineage { arguments[1].as_column() } else { None }
}

/// But not those of groups of a recursion's rows, which are better left as references than each made a copy of the graph.
fn merged_lineages(aggregate: &Aggregate) -> impl Iterator<Item = Column> {
    let merged = aggregate.aggregations.iter().filter(|it| it.function == Aggregator::AnyRow);
    let has_no_row = |it: &Aggregation| it.arguments.iter().all(|factor| reached_row(factor).is_none());
    merged.filter(move |it| aggregate.keys.is_empty() || has_no_row(it)).map(|it| it.column)
}

/// Collects the lineages that may be large, and whose rows something above repeats.
fn find_seeds(rel: &Rel, is_repeated: bool, advice: &impl Advice, seeds: &mut Vec<Column>) {
    let repeats_inputs = match rel {
        _ if seeds.len() >= MOST_SEEDS => return,
        Rel::Source(source) => {
            seeds.extend(source.lineage.filter(|_| is_repeated && advice.stores_large_lineage(source)));
            false
        }
        Rel::Aggregate(aggregate) => {
            let is_large_source = |rel: &Rel| matches!(rel, Rel::Source(it) if advice.stores_large_lineage(it));
            let is_large = || rel.any(is_large_source) || advice.has_large_groups(rel);
            if is_repeated && merged_lineages(aggregate).next().is_some() && is_large() {
                seeds.extend(merged_lineages(aggregate));
            }
            false
        }
        Rel::Join(_) => true,
        Rel::Product(members) => is_repeated || members.len() > 1,
        _ => is_repeated,
    };
    rel.inputs().into_iter().for_each(|input| find_seeds(input, repeats_inputs, advice, seeds));
    rel.expressions().into_iter().flat_map(Expr::subplans).for_each(|rows| find_seeds(rows, true, advice, seeds));
}

fn with_outlines(mut plan: Plan, seeds: &BTreeSet<Column>, advice: &impl Advice) -> Option<Plan> {
    let mut sharing = Sharing { stored: seeds.clone(), outlines: BTreeSet::new() };
    plan.root.walk_mut(&mut |rel| {
        for expression in rel.expressions_mut() {
            expression.walk_mut(&mut |part| {
                let Some(row) = reached_row(part).filter(|row| seeds.contains(row)) else { return };
                sharing.stored.remove(&row);
                if let Expr::Call(function, _) = part {
                    *function = Function::Share(Share::Reached);
                }
            });
        }
        let Rel::Aggregate(aggregate) = rel else { return };
        let Some(aggregation) = aggregate.aggregations.iter_mut().find(|it| sharing.stored.remove(&it.column)) else {
            return;
        };
        let (shared, whole) = (aggregation.column, plan.columns.like(aggregation.column));
        aggregation.column = whole;
        rel.update(|rel| rel.define(shared, Function::Share(Share::All).of([whole.into()])));
    });
    while sharing.spread(&plan.root) {}
    plan.root.walk_mut(&mut |rel| sharing.rewrite(rel, advice));
    plan.root.walk_mut(&mut |rel| sharing.outline_branches(rel, &mut plan.columns));
    sharing.is_well_typed(&plan).then_some(plan)
}

struct Sharing {
    /// Large lineages of sources. They stay lineages until something is made of them.
    stored: BTreeSet<Column>,
    outlines: BTreeSet<Column>,
}

impl Sharing {
    /// Whether a lineage is an outline, or is going to be one.
    fn is_outline(&self, lineage: &Expr) -> bool {
        match lineage {
            Expr::Column(column) => self.outlines.contains(column),
            Expr::Call(Function::Conjoin | Function::Disjoin | Function::Negate, operands) => {
                operands.iter().any(|it| self.is_shared(it))
            }
            Expr::Call(Function::If, operands) => operands[1..].iter().any(|it| self.is_outline(it)),
            Expr::Call(function, _) => {
                matches!(function, Function::Share(Share::All | Share::Neither | Share::Reached))
            }
            Expr::Subquery(it) => matches!(&it.quantifier, Quantifier::Scalar(value) if self.is_outline(value)),
        }
    }

    fn is_shared(&self, lineage: &Expr) -> bool {
        self.is_outline(lineage) || lineage.as_column().is_some_and(|it| self.stored.contains(&it))
    }

    /// Notes the columns that are made of those known so far. Returns whether there were any more.
    fn spread(&mut self, root: &Rel) -> bool {
        let before = (self.outlines.len(), self.stored.len());
        root.walk(&mut |rel| match rel {
            Rel::Extend(_, definitions) => {
                for definition in definitions {
                    if self.is_outline(&definition.value) {
                        self.outlines.insert(definition.column);
                    } else if self.is_shared(&definition.value) {
                        self.stored.insert(definition.column);
                    }
                }
            }
            Rel::Aggregate(aggregate) => {
                for it in &aggregate.aggregations {
                    if it.function == Aggregator::AnyRow && it.arguments.iter().any(|factor| self.is_shared(factor)) {
                        self.outlines.insert(it.column);
                    }
                }
            }
            Rel::Union(union) => {
                for (place, &column) in union.columns.iter().enumerate() {
                    if union.branches.iter().any(|branch| self.outlines.contains(&branch.columns[place])) {
                        self.outlines.insert(column);
                    }
                }
            }
            _ => {}
        });
        (self.outlines.len(), self.stored.len()) != before
    }

    fn rewrite(&self, rel: &mut Rel, advice: &impl Advice) {
        if let Rel::Aggregate(aggregate) = rel {
            let outlined = aggregate.aggregations.iter_mut().filter(|it| self.outlines.contains(&it.column));
            outlined.for_each(|it| it.function = Aggregator::Outline);
        }
        for expression in rel.expressions_mut() {
            expression.walk_mut(&mut |part| self.rewrite_call(part, advice));
        }
    }

    /// Where one branch of a union has an outline, all must.
    fn outline_branches(&mut self, rel: &mut Rel, columns: &mut Columns) {
        let Rel::Union(union) = rel else { return };
        for branch in &mut union.branches {
            for (own, column) in branch.columns.iter_mut().zip(&union.columns) {
                if self.outlines.contains(column) && !self.outlines.contains(own) {
                    let lineage = std::mem::replace(own, columns.like(*column));
                    branch.rows.update(|rows| rows.define(*own, Function::Share(Share::All).of([lineage.into()])));
                    self.outlines.insert(*own);
                }
            }
        }
    }

    fn rewrite_call(&self, call: &mut Expr, advice: &impl Advice) {
        let is_outline = self.is_outline(call);
        let Expr::Call(function, arguments) = call else { return };
        let wrap = |step, argument: &mut Expr| *argument = Function::Share(step).of([argument.clone()]);
        match *function {
            Function::Conjoin if is_outline => *function = Function::Share(Share::All),
            Function::Negate if is_outline => *function = Function::Share(Share::Neither),
            Function::Disjoin if is_outline => {
                *function = Function::Share(Share::Neither);
                wrap(Share::Neither, call);
            }
            Function::If if is_outline => {
                arguments[1..].iter_mut().filter(|it| !self.is_outline(it)).for_each(|it| wrap(Share::All, it));
            }
            Function::IsPossible if self.is_outline(&arguments[0]) => *function = Function::Share(Share::IsPossible),
            Function::Measure(_, reveals) if reveals < Reveals::Names && self.is_shared(&arguments[0]) => {
                if !self.is_outline(&arguments[0]) {
                    wrap(Share::All, &mut arguments[0]);
                }
                wrap(Share::Settle, &mut arguments[0]);
            }
            Function::Opaque(opaque) => {
                for (place, argument) in arguments.iter_mut().enumerate() {
                    if self.is_outline(argument) && advice.is_measured(opaque.template, place) {
                        wrap(Share::Expand, argument);
                    }
                }
            }
            _ => {}
        }
    }

    /// Whether each outline goes only to what takes one.
    fn is_well_typed(&self, plan: &Plan) -> bool {
        let (mut is_misused, mut taken) = (false, Uses::default());
        let mut take = |value: &Expr| value.as_column().into_iter().for_each(|column| taken.add(column));
        plan.root.walk_expressions(&mut |part| match part {
            Expr::Call(Function::Share(_) | Function::If, operands) => operands.iter().for_each(&mut take),
            Expr::Call(_, arguments) => is_misused |= arguments.iter().any(|it| self.is_outline(it)),
            Expr::Subquery(subquery) => subquery.quantifier.expression().into_iter().for_each(&mut take),
            Expr::Column(_) => {}
        });
        plan.root.walk(&mut |rel| {
            let takers: Vec<&Expr> = match rel {
                Rel::Extend(_, definitions) => definitions.iter().map(|it| &it.value).collect(),
                Rel::Aggregate(aggregate) => {
                    is_misused |= aggregate.carried.iter().any(|column| self.outlines.contains(column));
                    let takes_outlines = |it| matches!(it, Aggregator::Outline | Aggregator::Steps);
                    let outlined = aggregate.aggregations.iter().filter(|it| takes_outlines(it.function));
                    outlined.flat_map(|it| &it.arguments).collect()
                }
                Rel::Union(_) => {
                    rel.named().into_iter().for_each(|&column| take(&column.into()));
                    Vec::new()
                }
                _ => Vec::new(),
            };
            let outlines_in = |values: &[&Expr]| values.iter().filter(|it| self.is_outline(it)).count();
            is_misused |= outlines_in(&rel.expressions()) > outlines_in(&takers);
            takers.into_iter().for_each(&mut take);
        });
        let uses = plan.uses();
        !is_misused && self.outlines.iter().all(|&column| taken.of(column) == uses.of(column))
    }
}
