//! A whole plan, and the identities of its columns.

use std::collections::BTreeMap;
use std::ffi::{CStr, CString};

use crate::{Column, Error, Expr, Function, Rel, Result, Reveals, Role, Scan, Stored};

/// Copies can double a plan at each level of nesting.
const MOST_COLUMNS: usize = 100_000;

#[derive(Clone)]
pub struct Plan {
    pub root: Rel,
    pub outputs: Vec<Column>,
    pub columns: Columns,
}

/// A label for each column, in the server's encoding. Labels are only for people, and need not differ.
#[derive(Clone, Default)]
pub struct Columns(Vec<CString>);

impl Columns {
    pub fn add(&mut self, label: &CStr) -> Column {
        self.0.push(label.into());
        Column(self.0.len() as u32 - 1)
    }

    /// A new column with the same label.
    pub fn like(&mut self, column: Column) -> Column {
        let label = self.label(column).to_owned();
        self.add(&label)
    }

    pub fn label(&self, column: Column) -> &CStr {
        &self.0[column.0 as usize]
    }

    pub fn check_size(&self) -> Result<()> {
        if self.0.len() > MOST_COLUMNS { Err(Error::TooComplex { limit: MOST_COLUMNS, of: "columns" }) } else { Ok(()) }
    }

    /// A copy of a plan, in which each column that it defines is a new one.
    pub fn duplicate(&mut self, original: &Rel) -> Result<Rel> {
        let new: BTreeMap<Column, Column> = original.bound().into_iter().map(|old| (old, self.like(old))).collect();
        self.check_size()?;
        let mut copy = original.clone();
        copy.rename(&new);
        Ok(copy)
    }
}

impl Rel {
    /// Changes the identity of some columns, wherever they are defined or used.
    pub fn rename(&mut self, new: &BTreeMap<Column, Column>) {
        let rename = |column: &mut Column| *column = *new.get(column).unwrap_or(column);
        self.walk_mut(&mut |rel| {
            rel.defined_mut().into_iter().for_each(rename);
            rel.named_mut().into_iter().for_each(rename);
            rel.expressions_mut().into_iter().for_each(|expression| expression.rename(new));
            match rel {
                Rel::Source(source) => source.lineage.iter_mut().for_each(rename),
                Rel::Aggregate(aggregate) => aggregate.carried.iter_mut().for_each(rename),
                Rel::Barrier(barrier) => barrier.shown.iter_mut().for_each(rename),
                _ => {}
            }
        });
    }
}

impl Expr {
    /// Like [`Rel::rename`], but not inside the rows of a subquery.
    pub fn rename(&mut self, new: &BTreeMap<Column, Column>) {
        self.walk_mut(&mut |part| {
            if let Self::Column(column) = part {
                *column = *new.get(column).unwrap_or(column);
            }
        });
    }
}

impl Stored {
    /// Stores some rows. Also returns a scan that has their columns as they were known, and its column for the number.
    pub fn of(mut rows: Rel, columns: &mut Columns) -> (Self, Scan, Column) {
        let stored: BTreeMap<Column, Column> = rows.visible().into_iter().map(|it| (it, columns.like(it))).collect();
        rows.rename(&stored);
        let [number, own_number] = [c"number"; 2].map(|label| columns.add(label));
        let scan = Scan { of: number, columns: stored.into_iter().chain([(own_number, number)]).collect() };
        (Self { rows, number, reader: Rel::default() }, scan, own_number)
    }

    pub fn read_by(self, reader: Rel) -> Rel {
        Rel::Stored(Box::new(Self { reader, ..self }))
    }
}

/// How often each column is used.
#[derive(Default)]
pub struct Uses(BTreeMap<Column, usize>);

impl Uses {
    pub fn within(rel: &Rel) -> Self {
        let mut uses = Self::default();
        rel.walk_uses(&mut |column| uses.add(column));
        uses
    }

    pub fn add(&mut self, column: Column) {
        *self.0.entry(column).or_default() += 1;
    }

    pub fn of(&self, column: Column) -> usize {
        self.0.get(&column).copied().unwrap_or(0)
    }

    /// The columns of a part of the plan that the rest of it uses.
    pub fn wanted_of(&self, part: &Rel) -> Vec<Column> {
        let inside = Self::within(part);
        part.visible().into_iter().filter(|&column| self.of(column) > inside.of(column)).collect()
    }
}

impl Plan {
    /// The most that a plan, as it was read and pruned, tells of the lineage that is derived for it.
    pub fn reveals(&self) -> Reveals {
        let (mut derived, mut measures) = (0, Vec::new());
        self.root.walk_expressions(&mut |part| match part {
            Expr::Call(Function::RowLineage | Function::AsRandom | Function::LineageOf, _) => derived += 1,
            Expr::Call(Function::Measure(_, reveals) | Function::Statistic(_, reveals), _) => measures.push(*reveals),
            _ => {}
        });
        let uses = self.uses();
        let outputs_merged_lineage = |rel: &Rel| {
            let Rel::SetOperation(it) = rel else { return false };
            it.roles
                .iter()
                .zip(&it.operands.columns)
                .any(|(&role, &column)| role == Role::Lineage && uses.of(column) > 0)
        };
        match derived > measures.len() || self.root.any(outputs_merged_lineage) {
            true => Reveals::Names,
            false => measures.into_iter().max().unwrap_or(Reveals::Probability),
        }
    }

    pub fn uses(&self) -> Uses {
        let mut uses = Uses::within(&self.root);
        self.outputs.iter().for_each(|&column| uses.add(column));
        uses
    }
}
