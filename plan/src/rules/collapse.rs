//! Computes with probabilities in place of formulas, wherever independence can be proved.
//!
//!     SELECT k, conf() FROM s GROUP BY k        -- 1 − Π(1 − p), with one float of state for a group
//!
//! A lineage is *simple* if the operands of each AND and OR in it have no variable in common, and neither have the rows
//! that each aggregate in it merges. Its chance then follows from its parts' chances.
//!
//! - [`apply`] matches a simple lineage that is measured, and measures its chance.
//! - [`name_parts`] matches a simple aggregate in a lineage that is not. If its groups are independent of one another and
//!   of all else in the plan, one new event can stand for each. The groups are stored, so that each gets just one name.

use std::collections::{BTreeMap, BTreeSet};

use super::prune;
use crate::independence::{Analysis, Facts, Origin, group_of};
use crate::{
    Aggregate, Aggregation, Aggregator, Chance, Column, Columns, Definition, Expr, Function, Groups, Plan, Quantifier,
    Rel, Reveals, Stability, Stored, Uses,
};

pub fn apply(plan: &mut Plan, facts: &Facts) {
    let before = plan.root.clone();
    let analysis = Analysis::of(&before, facts);
    let chances = Chances::of(&before, &analysis, &mut plan.columns);
    plan.root.walk_mut(&mut |rel| {
        if !rel.expressions().into_iter().any(|it| it.any(&|part| measured(part).is_some())) {
            return;
        }
        let rows = Rel::Product(rel.inputs().into_iter().cloned().collect());
        for expression in rel.expressions_mut() {
            expression.replace(&mut |part| chances.measure(part, &rows, &analysis));
        }
    });
    chances.define_in(&mut plan.root);
    prune::apply(plan);
}

/// Returns whether there were any.
pub fn name_parts(plan: &mut Plan, facts: &Facts) -> bool {
    let before = plan.root.clone();
    let analysis = Analysis::of(&before, facts);
    let chances = Chances::of(&before, &analysis, &mut plan.columns);
    let (mut parts, mut only_measured) = (BTreeSet::new(), Uses::default());
    before.walk_expressions(&mut |part| {
        measured(part).and_then(Expr::as_column).into_iter().for_each(|it| only_measured.add(it))
    });
    let uses = plan.uses();
    let is_worth_naming =
        |column: Column| chances.0.contains_key(&column) && uses.of(column) > only_measured.of(column);
    before.walk(&mut |rel| {
        if let Rel::Aggregate(aggregate) = rel
            && let [Aggregation { column, .. }] = aggregate.aggregations[..]
            && is_worth_naming(column)
            && is_independent_of_all_else(rel, column, &before, &analysis)
        {
            parts.insert(column);
        }
    });
    name_outermost(&mut plan.root, &parts, &chances, &mut plan.columns);
    prune::apply(plan);
    !parts.is_empty()
}

/// The lineage whose probability, or whose being plainly false, an expression asks for.
fn measured(expression: &Expr) -> Option<&Expr> {
    match expression {
        Expr::Call(Function::Measure(_, Reveals::Probability) | Function::IsPossible, arguments) => Some(&arguments[0]),
        _ => None,
    }
}

fn chance(function: Chance, arguments: Vec<Expr>) -> Expr {
    Expr::Call(Function::Chance(function), arguments)
}

/// How the chance of a simple lineage column is found, and the column that has it.
#[derive(Clone, Copy)]
enum Method {
    /// It is one event or outcome, and serves as it is.
    Itself,
    FromParts(Column),
    /// It merges rows of one table, which the engine solves in one pass.
    Solved(Column),
}

/// The simple lineage columns of a plan.
struct Chances(BTreeMap<Column, Method>);

impl Chances {
    fn of(root: &Rel, analysis: &Analysis, columns: &mut Columns) -> Self {
        let mut defined = Vec::new();
        root.walk(&mut |rel| defined.extend(rel.defined().into_iter().copied()));
        let mut chances = Self(BTreeMap::new());
        // Each operator came before those beneath it.
        for column in defined.into_iter().rev() {
            if let Some(method) = chances.method(column, analysis, columns) {
                chances.0.insert(column, method);
            }
        }
        chances
    }

    fn method(&self, column: Column, analysis: &Analysis, columns: &mut Columns) -> Option<Method> {
        let occurrences = analysis.occurrences_in(column)?;
        let has_simple_parts = match analysis.origin(column)? {
            Origin::Source(..) => return Some(Method::Itself),
            Origin::Value(value, rows) => self.is_simple(value, rows, analysis),
            Origin::Key(_) => false,
            Origin::Branches(union, place) => {
                let has_own_chance =
                    |column| matches!(self.0.get(column), Some(Method::FromParts(_) | Method::Solved(_)));
                union.branches.iter().all(|branch| has_own_chance(&branch.columns[place]))
            }
            Origin::Merged(factors, aggregate @ Aggregate { input, .. }) => {
                let group = group_of(aggregate);
                let is_independent = input.stability() == Stability::Stable
                    && factors.iter().all(|factor| self.has_simple_columns(factor))
                    && analysis.are_disjoint(&occurrences, input, Some(&group))
                    && analysis.keep_to_one_row(&occurrences, input, &group);
                if !is_independent
                    && matches!((factors, &occurrences[..]), ([Expr::Column(it)], [only]) if *it == only.lineage)
                {
                    return Some(Method::Solved(columns.add(c"chance")));
                }
                is_independent
            }
        };
        has_simple_parts.then(|| Method::FromParts(columns.add(c"chance")))
    }

    fn has_simple_columns(&self, lineage: &Expr) -> bool {
        match lineage {
            Expr::Column(column) => self.0.contains_key(column),
            Expr::Call(Function::If, operands) => operands[1..].iter().all(|it| self.has_simple_columns(it)),
            Expr::Call(_, operands) => operands.iter().all(|it| self.has_simple_columns(it)),
            Expr::Subquery(subquery) => subquery.quantifier.expression().is_some_and(|it| self.has_simple_columns(it)),
        }
    }

    fn is_simple(&self, lineage: &Expr, rows: &Rel, analysis: &Analysis) -> bool {
        // A column that is simple has been judged with more in view: its own aggregate's groups.
        let is_disjoint = |all: Vec<_>| {
            lineage.as_column().is_some() || lineage.has_plan() || analysis.are_disjoint(&all, rows, None)
        };
        analysis.occurrences([lineage]).is_some_and(is_disjoint) && self.has_simple_columns(lineage)
    }

    /// What a measure of a simple lineage becomes, if it has more in it than one table's row.
    fn measure(&self, expression: &Expr, rows: &Rel, analysis: &Analysis) -> Option<Expr> {
        let (lineage, Expr::Call(function, arguments)) = (measured(expression)?, expression) else { return None };
        let method = lineage.as_column().and_then(|column| self.0.get(&column));
        if matches!(method, Some(Method::Itself | Method::Solved(_))) || !self.is_simple(lineage, rows, analysis) {
            return None;
        }
        let own = self.chance_of(lineage);
        Some(match (function, &arguments[1..]) {
            (Function::IsPossible, _) => chance(Chance::IsPossible, vec![own]),
            // Only `conf` has no other argument.
            (_, []) => chance(Chance::Probability, vec![own]),
            (_, others) => Expr::Call(*function, [&[chance(Chance::Event(None), vec![own])], others].concat()),
        })
    }

    fn chance_of(&self, lineage: &Expr) -> Expr {
        match self.operand(lineage) {
            same if same == *lineage => chance(Chance::All, vec![same]),
            changed => changed,
        }
    }

    /// A chance, or a lineage that can stand for one.
    fn operand(&self, lineage: &Expr) -> Expr {
        let each = |operands: &[Expr]| operands.iter().map(|it| self.operand(it)).collect();
        match lineage {
            Expr::Column(column) => match self.0[column] {
                Method::Itself => lineage.clone(),
                Method::FromParts(own) | Method::Solved(own) => own.into(),
            },
            Expr::Call(Function::Conjoin, operands) => chance(Chance::All, each(operands)),
            Expr::Call(Function::Negate, operands) => chance(Chance::Neither, each(operands)),
            Expr::Call(Function::Disjoin, operands) => {
                chance(Chance::Neither, vec![chance(Chance::Neither, each(operands))])
            }
            Expr::Call(Function::If, it) => {
                Function::If.of([it[0].clone(), self.chance_of(&it[1]), self.chance_of(&it[2])])
            }
            Expr::Call(..) => lineage.clone(),
            Expr::Subquery(subquery) => {
                let mut copy = subquery.clone();
                self.define_in(&mut copy.rows);
                copy.quantifier =
                    Quantifier::Scalar(self.chance_of(subquery.quantifier.expression().expect("it has a value")));
                Expr::Subquery(copy)
            }
        }
    }

    /// Defines each chance beside its lineage. `prune` then drops whichever is not used.
    fn define_in(&self, rel: &mut Rel) {
        rel.inputs_mut().into_iter().for_each(|input| self.define_in(input));
        let own =
            |column: &Column| if let Some(Method::FromParts(own)) = self.0.get(column) { Some(*own) } else { None };
        match rel {
            Rel::Extend(_, definitions) => {
                let twin =
                    |it: &Definition| Some(Definition { column: own(&it.column)?, value: self.chance_of(&it.value) });
                definitions.extend(definitions.iter().filter_map(twin).collect::<Vec<_>>());
            }
            Rel::Union(union) => {
                for (place, column) in
                    union.columns.clone().iter().enumerate().filter_map(|(at, it)| Some((at, own(it)?)))
                {
                    union.columns.push(column);
                    for branch in &mut union.branches {
                        let value = self.chance_of(&branch.columns[place].into());
                        branch.columns.push(value.as_column().expect("each branch defines its lineage"));
                    }
                }
            }
            Rel::Aggregate(aggregate) => {
                let solved = self.add_to_aggregate(aggregate);
                rel.update(|groups| groups.extend(solved));
            }
            _ => {}
        }
    }

    /// Returns the chances that are computed after it.
    fn add_to_aggregate(&self, aggregate: &mut Aggregate) -> Vec<Definition> {
        let passed = aggregate.carried.iter().copied().chain(aggregate.keys.iter().map(|key| key.column));
        let chances = passed.filter_map(|column| match self.0.get(&column)? {
            Method::Itself => None,
            Method::FromParts(own) | Method::Solved(own) => Some(*own),
        });
        aggregate.carried.extend(chances.collect::<Vec<_>>());
        let mut solved = Vec::new();
        for Aggregation { column, arguments, .. } in aggregate.aggregations.clone() {
            match self.0.get(&column) {
                Some(&Method::FromParts(own)) => {
                    let operands = arguments.iter().map(|it| self.operand(it)).collect();
                    aggregate.aggregations.push(Aggregation::new(own, Aggregator::Chance, operands));
                }
                Some(&Method::Solved(own)) => {
                    solved.push(Definition { column: own, value: chance(Chance::All, vec![column.into()]) })
                }
                _ => {}
            }
        }
        solved
    }
}

fn is_independent_of_all_else(groups: &Rel, lineage: Column, root: &Rel, analysis: &Analysis) -> bool {
    let Some(own) = analysis.occurrences_in(lineage).filter(|all| !all.is_empty()) else { return false };
    let is_alone_in_family = |one| own.iter().filter(|it| it.is_of_family_of(one)).count() == 1;
    let has_sets = matches!(groups, Rel::Aggregate(it) if matches!(it.groups, Groups::Sets(_)));
    !has_sets
        && groups.free().is_empty()
        && !analysis.has_related_source(&own, root)
        && own.iter().all(is_alone_in_family)
        && analysis.keep_to_one_row(&own, groups, &[])
}

fn name_outermost(rel: &mut Rel, parts: &BTreeSet<Column>, chances: &Chances, columns: &mut Columns) {
    let lineage = if let Rel::Aggregate(it) = &*rel { it.aggregations.first().map(|it| it.column) } else { None };
    let Some(lineage) = lineage.filter(|it| parts.contains(it)) else {
        return rel.plans_mut().into_iter().for_each(|input| name_outermost(input, parts, chances, columns));
    };
    chances.define_in(rel);
    let (stored, mut scan, number) = Stored::of(std::mem::take(rel), columns);
    scan.columns.retain(|&(own, _)| own != lineage);
    let event = chance(Chance::Event(Some(lineage)), vec![chances.operand(&lineage.into()), number.into()]);
    *rel = stored.read_by(Rel::Scan(scan).define(lineage, event));
}
