//! Functional dependencies: what two rows have to agree on, given what they do.
//!
//! A row of an aggregate, a union or an outer join stands for *witnesses* beneath it. For two rows that share a variable
//! of some occurrence, the witnesses that have that variable exist and are in the same branch. So all the dependencies on
//! the way down to that occurrence hold between them, and the columns there count as the rows' own.

use std::collections::{BTreeMap, BTreeSet};

use super::facts::Constant;
use super::{Analysis, Occurrence};
use crate::{Aggregate, Column, Definition, Expr, Function, Groups, Join, JoinKind, Rel, Source, Union};

/// One way in which two rows can agree.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Same {
    /// GROUP BY would put the column's values together.
    Value(Column),
    /// No function can tell them apart.
    Bits(Column),
    /// They come from one row of some operator.
    Row(usize),
}

#[derive(Clone, PartialEq)]
pub struct Agreement(BTreeSet<Same>);

pub struct Dependencies<'a> {
    analysis: &'a Analysis<'a>,
    /// The lineage column of the occurrence, if the rows share a variable of one.
    through: Option<Column>,
    rules: Vec<(Vec<Same>, Vec<Same>)>,
    rows: usize,
    constants: BTreeMap<Column, Constant>,
    unequal: Vec<[Column; 2]>,
}

fn bits(columns: impl IntoIterator<Item = Column>) -> Vec<Same> {
    columns.into_iter().map(Same::Bits).collect()
}

/// What it takes for an operand of an equality to be equal in two rows.
fn deciding(operand: &Expr) -> Vec<Same> {
    operand.as_column().map_or_else(|| bits(operand.free()), |column| vec![Same::Value(column)])
}

impl Agreement {
    pub fn has(&self, same: Same) -> bool {
        self.0.contains(&same)
    }

    pub fn is_equal(&self, column: Column) -> bool {
        self.has(Same::Value(column))
    }

    /// Whether an expression has the same result in both rows.
    pub fn decides(&self, expression: &Expr) -> bool {
        match expression.as_equality() {
            Some(operands) => operands.iter().flat_map(deciding).all(|it| self.has(it)),
            None => bits(expression.free()).into_iter().all(|it| self.has(it)),
        }
    }
}

impl<'a> Dependencies<'a> {
    /// With none so far, but that the `outer` columns are the same in all rows.
    pub fn new(outer: BTreeSet<Column>, through: Option<&Occurrence>, analysis: &'a Analysis<'a>) -> Self {
        let (through, rules) = (through.map(|it| it.lineage), vec![(Vec::new(), bits(outer))]);
        Self { analysis, through, rules, rows: 0, constants: BTreeMap::new(), unequal: Vec::new() }
    }

    /// Those of a plan, and what it is to be the same row of it.
    pub fn of(rel: &Rel, through: Option<&Occurrence>, analysis: &'a Analysis<'a>) -> (Self, Same) {
        let mut dependencies = Self::new(rel.free(), through, analysis);
        let row = dependencies.add(rel);
        (dependencies, row)
    }

    pub fn closure(&self, given: impl IntoIterator<Item = Same>) -> Agreement {
        let (mut known, mut pending) = (BTreeSet::new(), Vec::from_iter(given));
        loop {
            while let Some(same) = pending.pop() {
                match same {
                    _ if !known.insert(same) => {}
                    Same::Bits(column) => pending.push(Same::Value(column)),
                    Same::Value(it) if self.analysis.type_of(it).is_some_and(|it| it.is_exact) => {
                        pending.push(Same::Bits(it))
                    }
                    _ => {}
                }
            }
            let applying = self.rules.iter().filter(|(causes, _)| causes.iter().all(|it| known.contains(it)));
            pending.extend(applying.flat_map(|(_, effects)| effects).filter(|it| !known.contains(it)));
            if pending.is_empty() {
                return Agreement(known);
            }
        }
    }

    /// The constant that a column equals in every row.
    pub fn constant(&self, column: Column) -> Option<Constant> {
        self.constants.get(&column).copied()
    }

    pub fn are_unequal(&self, a: Column, b: Column) -> bool {
        self.unequal.contains(&[a, b]) || self.unequal.contains(&[b, a])
    }

    fn rule(&mut self, causes: Vec<Same>, effects: Vec<Same>) {
        self.rules.push((causes, effects));
    }

    /// The row of an operator, which has these columns.
    fn new_row(&mut self, columns: Vec<Column>) -> Same {
        self.rows += 1;
        self.rule(vec![Same::Row(self.rows)], bits(columns));
        Same::Row(self.rows)
    }

    /// The row that is made of these, and of nothing else.
    pub fn combined(&mut self, parts: Vec<Same>) -> Same {
        let row = self.new_row(Vec::new());
        self.rule(vec![row], parts.clone());
        self.rule(parts, vec![row]);
        row
    }

    fn leads_to_occurrence(&self, rel: &Rel) -> bool {
        self.through.is_some_and(|lineage| rel.any(|it| matches!(it, Rel::Source(it) if it.lineage == Some(lineage))))
    }

    /// Adds those of a plan, and returns what it is to be the same row of it.
    pub fn add(&mut self, rel: &Rel) -> Same {
        match rel {
            Rel::Source(source) => self.add_source(source),
            Rel::Product(members) => {
                let rows = members.iter().map(|member| self.add(member)).collect();
                self.combined(rows)
            }
            Rel::Join(join) => self.add_join(join, rel),
            Rel::Filter(input, conditions) => {
                conditions.iter().for_each(|condition| self.add_condition(condition));
                self.add(input)
            }
            Rel::Extend(input, definitions) if definitions.iter().all(|it| it.value.is_pure()) => {
                definitions.iter().for_each(|definition| self.add_definition(definition));
                self.add(input)
            }
            Rel::Number(input, number) => {
                let row = self.add(input);
                self.rule(vec![row], bits([*number]));
                self.rule(vec![Same::Value(*number)], vec![row]);
                row
            }
            Rel::Aggregate(aggregate) if !matches!(aggregate.groups, Groups::Sets(_)) => {
                self.add_aggregate(aggregate, rel)
            }
            Rel::Union(union) => self.add_union(union),
            Rel::Sort(_) | Rel::Over(_) | Rel::With(..) | Rel::Barrier(_) => self.add(rel.inputs()[0]),
            _ => self.new_row(rel.visible()),
        }
    }

    fn add_source(&mut self, source: &Source) -> Same {
        let row = self.new_row(source.columns.iter().map(|it| it.0).collect());
        let value = |number: &i16| source.columns.iter().find(|it| it.1 == *number).map(|it| Same::Value(it.0));
        for key in self.analysis.facts().tables.get(&source.entry).into_iter().flat_map(|table| &table.keys) {
            if let Some(key) = key.iter().map(value).collect() {
                self.rule(key, vec![row]);
            }
        }
        row
    }

    pub fn add_condition(&mut self, condition: &Expr) {
        if let Expr::Call(Function::Not, negated) = condition
            && let Some([Expr::Column(a), Expr::Column(b)]) = negated[0].as_equality()
        {
            self.unequal.push([*a, *b]);
        }
        let Some([a, b]) = condition.as_equality() else { return };
        for (column, other) in [(a, b), (b, a)].into_iter().filter_map(|(it, other)| Some((it.as_column()?, other))) {
            self.rule(deciding(other), vec![Same::Value(column)]);
            if let Expr::Call(Function::Opaque(opaque), _) = other {
                self.constants.extend(self.analysis.facts().constants.get(&opaque.template).map(|&it| (column, it)));
            }
        }
    }

    pub fn add_definition(&mut self, Definition { column, value }: &Definition) {
        self.rule(bits(value.free()), bits([*column]));
        if let Expr::Column(original) = *value {
            self.add_alias(*column, original);
        }
    }

    fn add_alias(&mut self, a: Column, b: Column) {
        for same in [Same::Value, Same::Bits] {
            self.rule(vec![same(a)], vec![same(b)]);
            self.rule(vec![same(b)], vec![same(a)]);
        }
    }

    fn add_join(&mut self, Join { kind, sides, on }: &Join, rel: &Rel) -> Same {
        match kind {
            JoinKind::Inner => {
                on.iter().for_each(|condition| self.add_condition(condition));
                let rows = sides.iter().map(|side| self.add(side)).collect();
                self.combined(rows)
            }
            JoinKind::Left => {
                let rows = vec![self.add(&sides[0]), self.add_nullable(&sides[1], on)];
                self.combined(rows)
            }
            JoinKind::Right | JoinKind::Full => self.new_row(rel.visible()),
        }
    }

    /// Adds the right side of a left join, and returns what it is to have the same row of it, or none in both.
    pub fn add_nullable(&mut self, side: &Rel, on: &[Expr]) -> Same {
        let row = if self.leads_to_occurrence(side) {
            on.iter().for_each(|condition| self.add_condition(condition));
            self.add(side)
        } else {
            self.new_row(side.visible())
        };
        if let Some(causes) = lookup_by(side, on, self.analysis) {
            self.rule(causes, vec![row]);
        }
        row
    }

    fn add_aggregate(&mut self, aggregate: &Aggregate, rel: &Rel) -> Same {
        let results = aggregate.aggregations.iter().map(|it| it.column);
        let row = self.new_row(results.collect());
        // With no keys there is a row even if it has no witness.
        if !aggregate.keys.is_empty() || self.leads_to_occurrence(rel) {
            self.add(&aggregate.input);
        }
        // A group shows the keys of just one of its rows, so only their values are known to be a witness's.
        let keys = aggregate.keys.iter().map(|key| Same::Value(key.column));
        self.rule(keys.clone().chain(bits(rel.free())).collect(), vec![row]);
        self.rule(vec![row], keys.chain(bits(aggregate.carried.iter().copied())).collect());
        for key in &aggregate.keys {
            self.rule(deciding(&key.value), vec![Same::Value(key.column)]);
            self.rule(vec![Same::Value(key.column)], Vec::from_iter(key.value.as_column().map(Same::Value)));
        }
        row
    }

    fn add_union(&mut self, union: &Union) -> Same {
        let row = self.new_row(union.columns.clone());
        if let Some(branch) = union.branches.iter().find(|branch| self.leads_to_occurrence(&branch.rows)) {
            let own = self.add(&branch.rows);
            self.rule(vec![own], vec![row]);
            union.columns.iter().zip(&branch.columns).for_each(|(&column, &own)| self.add_alias(column, own));
        }
        row
    }
}

/// If a left join gives each row at most one match, what decides which.
pub fn lookup_by(side: &Rel, on: &[Expr], analysis: &Analysis) -> Option<Vec<Same>> {
    let own = BTreeSet::from_iter(side.visible());
    let (mut causes, mut compared) = (bits(side.free()), Vec::new());
    for condition in on {
        let tie = condition.as_equality().and_then(|[a, b]| {
            let is_tie = |(inner, outer): &(&Expr, &Expr)| inner.uses_any(&own) && !outer.uses_any(&own);
            [(a, b), (b, a)].into_iter().find(is_tie).and_then(|(inner, outer)| Some((inner.as_column()?, outer)))
        });
        match tie {
            Some((inner, outer)) => {
                compared.push(Same::Value(inner));
                causes.extend(deciding(outer));
            }
            None => causes.extend(bits(&condition.free() - &own)),
        }
    }
    let (dependencies, row) = Dependencies::of(side, None, analysis);
    dependencies.closure(compared).has(row).then_some(causes)
}
