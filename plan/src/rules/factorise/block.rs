//! The input of an aggregate, taken apart so that its joins can be regrouped.

use std::collections::BTreeSet;

use crate::independence::{Analysis, Dependencies, Occurrence, Same, lookup_by};
use crate::{Column, Columns, Definition, Expr, Function, Join, JoinKind, Rel};

/// The product of some tables, and then some steps in order. A row's lineage is the conjunction of the factors.
#[derive(Clone, Default)]
pub struct Block {
    pub tables: Vec<Rel>,
    pub steps: Vec<Step>,
    pub factors: Vec<Factor>,
}

#[derive(Clone, PartialEq)]
pub enum Step {
    Condition(Expr),
    /// An operand of an equality, or a column under another identity: the server would compute it for any row.
    Operand(Definition),
    /// A value that the server computes only for rows that are joined. For others it might fail.
    Value(Definition),
    /// A left join that gives each row at most one match.
    Lookup(Rel, Vec<Expr>),
}

#[derive(Clone, PartialEq)]
pub struct Factor {
    pub lineage: Expr,
    pub occurrences: Vec<Occurrence>,
}

/// A block's dependencies, and what it is to be the same row: of it, of each table, and of each lookup by its step.
pub struct Rows<'a> {
    pub dependencies: Dependencies<'a>,
    pub whole: Same,
    pub tables: Vec<Same>,
    pub lookups: Vec<Option<Same>>,
}

impl Step {
    pub fn needs(&self) -> BTreeSet<Column> {
        match self {
            Self::Condition(value)
            | Self::Operand(Definition { value, .. })
            | Self::Value(Definition { value, .. }) => value.free(),
            Self::Lookup(rows, on) => &on.iter().fold(rows.free(), |all, it| &all | &it.free()) - &rows.bound(),
        }
    }

    pub fn gives(&self) -> Vec<Column> {
        match self {
            Self::Condition(_) => Vec::new(),
            Self::Operand(definition) | Self::Value(definition) => vec![definition.column],
            Self::Lookup(rows, _) => rows.visible(),
        }
    }
}

impl Block {
    /// None if a table is lateral to another, or a factor may have any variable in it.
    pub fn of(rel: Rel, factors: &[Expr], analysis: &Analysis, columns: &mut Columns) -> Option<Self> {
        let mut block = Self::default();
        block.add(rel, analysis, columns);
        factors.iter().try_for_each(|factor| block.add_factor(factor, analysis))?;
        block.drop_unused_lineages();
        let own = block.columns();
        block.tables.iter().all(|table| table.free().is_disjoint(&own)).then_some(block)
    }

    fn add(&mut self, rel: Rel, analysis: &Analysis, columns: &mut Columns) {
        match rel {
            Rel::Product(members) => members.into_iter().for_each(|member| self.add(member, analysis, columns)),
            Rel::Filter(input, conditions) => {
                self.add(*input, analysis, columns);
                conditions.into_iter().for_each(|condition| self.add_condition(condition, columns));
            }
            Rel::Extend(input, definitions) if definitions.iter().all(|it| it.value.is_pure()) => {
                self.add(*input, analysis, columns);
                definitions.into_iter().for_each(|definition| self.define(definition));
            }
            Rel::Join(join) if join.kind == JoinKind::Inner => {
                self.add(Rel::Product(join.sides.into()).filter(join.on), analysis, columns);
            }
            Rel::Join(join)
                if join.kind == JoinKind::Left && lookup_by(&join.sides[1], &join.on, analysis).is_some() =>
            {
                let Join { sides: [left, right], on, .. } = *join;
                self.add(left, analysis, columns);
                self.steps.push(Step::Lookup(right, on));
            }
            table => self.tables.push(table),
        }
    }

    pub fn define(&mut self, definition: Definition) {
        let is_opaque =
            definition.value.any(&|part| matches!(part, Expr::Call(Function::Opaque(_), all) if !all.is_empty()));
        self.steps.push(if is_opaque { Step::Value(definition) } else { Step::Operand(definition) });
    }

    /// An equality that joins is made one of two columns, so that either side can be grouped by its own.
    fn add_condition(&mut self, mut condition: Expr, columns: &mut Columns) {
        let is_join = condition.as_equality().is_some_and(|both| both.iter().all(|it| !it.free().is_empty()));
        if let (true, Expr::Call(_, operands)) = (is_join, &mut condition) {
            for operand in operands.iter_mut().filter(|it| it.as_column().is_none()) {
                let column = columns.add(c"key");
                self.steps.push(Step::Operand(Definition { column, value: std::mem::replace(operand, column.into()) }));
            }
        }
        self.steps.push(Step::Condition(condition));
    }

    fn add_factor(&mut self, lineage: &Expr, analysis: &Analysis) -> Option<()> {
        let definition = self.steps.iter().find_map(|step| match step {
            Step::Operand(it) | Step::Value(it) if *lineage == it.column.into() && !it.value.has_plan() => {
                Some(it.value.clone())
            }
            _ => None,
        });
        match (lineage, definition) {
            (_, Some(value)) => self.add_factor(&value, analysis),
            (Expr::Call(Function::Conjoin, factors), _) => {
                factors.iter().try_for_each(|it| self.add_factor(it, analysis))
            }
            _ => {
                self.factors.push(Factor { lineage: lineage.clone(), occurrences: analysis.occurrences([lineage])? });
                Some(())
            }
        }
    }

    /// A conjunction that has become factors would still tie their tables together.
    fn drop_unused_lineages(&mut self) {
        let used = self.needs();
        self.steps.retain(|step| match step {
            Step::Operand(it) | Step::Value(it) => {
                !matches!(it.value, Expr::Call(Function::Conjoin, _)) || used.contains(&it.column)
            }
            _ => true,
        });
    }

    pub fn columns(&self) -> BTreeSet<Column> {
        self.tables.iter().flat_map(Rel::visible).chain(self.steps.iter().flat_map(Step::gives)).collect()
    }

    pub fn needs_of_steps(&self) -> BTreeSet<Column> {
        self.steps.iter().flat_map(Step::needs).collect()
    }

    /// The columns that its steps and factors use.
    pub fn needs(&self) -> BTreeSet<Column> {
        self.factors.iter().fold(self.needs_of_steps(), |all, factor| &all | &factor.lineage.free())
    }

    /// The columns that are operands of its equalities, those of its lookups too.
    pub fn compared(&self) -> BTreeSet<Column> {
        let conditions = self.steps.iter().flat_map(|step| match step {
            Step::Condition(condition) => std::slice::from_ref(condition),
            Step::Lookup(_, on) => on,
            Step::Operand(_) | Step::Value(_) => &[],
        });
        conditions.filter_map(Expr::as_equality).flatten().filter_map(Expr::as_column).collect()
    }

    pub fn occurrences(&self) -> Vec<Occurrence> {
        self.factors.iter().flat_map(|factor| factor.occurrences.iter().cloned()).collect()
    }

    /// The pairs of columns that its conditions say are equal.
    pub fn equalities(&self) -> Vec<[Column; 2]> {
        let conditions =
            self.steps.iter().filter_map(|step| if let Step::Condition(it) = step { it.as_equality() } else { None });
        conditions.filter_map(|[a, b]| Some([a.as_column()?, b.as_column()?])).collect()
    }

    pub fn rows<'a>(&self, through: Option<&Occurrence>, analysis: &'a Analysis<'a>) -> Rows<'a> {
        let used = self.tables.iter().fold(self.needs(), |used, table| &used | &table.free());
        let mut dependencies = Dependencies::new(&used - &self.columns(), through, analysis);
        let tables: Vec<Same> = self.tables.iter().map(|table| dependencies.add(table)).collect();
        let mut add = |step: &Step| {
            match step {
                Step::Condition(condition) => dependencies.add_condition(condition),
                Step::Operand(definition) | Step::Value(definition) => dependencies.add_definition(definition),
                Step::Lookup(rows, on) => return Some(dependencies.add_nullable(rows, on)),
            }
            None
        };
        let lookups = self.steps.iter().map(&mut add).collect();
        Rows { whole: dependencies.combined(tables.clone()), dependencies, tables, lookups }
    }

    /// Puts tables and factors in the place of a part.
    pub fn replace(&mut self, part: &Self, new: Self) {
        self.tables.retain(|table| !part.tables.contains(table));
        self.steps.retain(|step| !part.steps.contains(step));
        self.factors.retain(|factor| !part.factors.contains(factor));
        self.tables.extend(new.tables);
        self.factors.extend(new.factors);
    }

    /// Its rows, and their factors.
    pub fn into_parts(self) -> (Rel, Vec<Expr>) {
        let apply = |rel: Rel, step: Step| match (rel, step) {
            (Rel::Filter(input, earlier), Step::Condition(condition)) => {
                input.filter([earlier, vec![condition]].concat())
            }
            (rel, Step::Condition(condition)) => rel.filter(vec![condition]),
            (rel, Step::Operand(definition) | Step::Value(definition)) => rel.extend(vec![definition]),
            (rel, Step::Lookup(rows, on)) => rel.join(JoinKind::Left, rows, on),
        };
        (
            self.steps.into_iter().fold(Rel::Product(self.tables), apply),
            self.factors.into_iter().map(|it| it.lineage).collect(),
        )
    }
}
