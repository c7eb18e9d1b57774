//! A recursion's rows are stored, and each reference scans them.
//!
//!     WITH RECURSIVE reach (n) AS (SELECT 1 UNION SELECT b FROM reach JOIN edge ON a = n) SELECT n, conf() FROM reach
//!
//! Under UNION ALL a row has one derivation, so it *carries* its lineage as one more column. Each round then keeps the
//! invariant of `derive`, whatever the step does; `forest` is cheaper where it applies. Under UNION a row may have any
//! number of derivations, in cycles too: see `graph`.

mod forest;
mod graph;
mod linear;

use super::{Derived, Deriver, Place};
use crate::{
    Aggregate, Aggregation, Aggregator, Branch, Column, Duplicates, Ending, Error, Expr, Function, Handle, Key,
    Recursion, Rel, Result, Scan, Stored, Union,
};

const NOT_LINEAR: Error = Error::Unsupported {
    construct: "a step of a recursive UNION that looks at several rows of one round together, or calls lineage(),",
    way_round: "LIMIT, DISTINCT ON, a window, an aggregate or a self-join sees each round's new rows. \
                Apply it to the result, or use UNION ALL.",
};
const NEVER_EMPTY: Error = Error::Unsupported {
    construct: "a step of a recursive UNION ALL that can make a row out of none",
    way_round: "Join each of its rows with one of the recursion's, and give its aggregates a GROUP BY.",
};

/// A recursion's stored rows.
#[derive(Clone)]
pub(super) struct Solution {
    /// The column that numbers them.
    rows: Column,
    columns: Vec<Column>,
    lineage: Lineage,
}

#[derive(Clone, Copy)]
enum Lineage {
    Carried(Column),
    /// That the node is reached in the graph.
    Reached {
        graph: Column,
        node: Column,
    },
}

/// Those that are computed at the top of the plan.
#[derive(Default)]
pub(super) struct Recursions {
    solved: Vec<(Handle, Duplicates, Solution)>,
    /// Each can scan those before it.
    stored: Vec<Stored>,
    /// The working tables that carry a lineage, each with its column for that.
    carrying: Vec<(Column, Column)>,
    /// Whether the outer LIMIT may be all that ends a recursion. A graph needs all of its rows first.
    may_stop_early: bool,
}

fn read_by(stored: Vec<Stored>, reader: Rel) -> Rel {
    stored.into_iter().rfold(reader, |reader, stored| stored.read_by(reader))
}

impl Recursions {
    pub fn of(root: &Rel) -> Self {
        let top = if let Rel::With(input, _) = root { input } else { root };
        Self { may_stop_early: matches!(top, Rel::Limit(it) if !matches!(it.input, Rel::Sort(_))), ..Self::default() }
    }

    /// They go beneath the plan's CTEs, which they may read.
    pub fn around(self, root: Rel) -> Rel {
        match root {
            Rel::With(input, ctes) => read_by(self.stored, *input).with(ctes),
            _ => read_by(self.stored, root),
        }
    }
}

impl Deriver<'_> {
    pub(super) fn recursion(&mut self, mut recursion: Recursion) -> Result<Derived> {
        let (cte, duplicates, stands_alone) = (recursion.cte, recursion.duplicates, recursion.stands_alone);
        let outputs = recursion.operands.columns.clone();
        let known = self.recursions.solved.iter().find(|it| stands_alone && (it.0, it.1) == (cte, duplicates));
        if let Some((_, _, solution)) = known.cloned() {
            return Ok(self.scan_solution(&solution, outputs));
        }
        let inner: Vec<Column> = outputs.iter().map(|&column| self.columns.like(column)).collect();
        let renamed = outputs.iter().copied().zip(inner.iter().copied()).collect();
        recursion.operands.branches[1].rows.rename(&renamed);
        recursion.operands.columns = inner;

        let (stored, solution) = match (duplicates, recursion.ending) {
            (Duplicates::Dropped, _) if !recursion.is_linear() => return Err(NOT_LINEAR),
            (Duplicates::Dropped, Ending::ByExclusion) if recursion.ends_when_empty() => self.carry(recursion)?,
            (Duplicates::Dropped, _) => self.graph(recursion)?,
            _ if !recursion.ends_when_empty() => return Err(NEVER_EMPTY),
            (Duplicates::Droppable, Ending::Independently) if self.is_forest(&recursion) => self.forest(recursion)?,
            _ => self.carry(recursion)?,
        };
        let rows = self.scan_solution(&solution, outputs);
        if stands_alone {
            self.recursions.stored.extend(stored);
            self.recursions.solved.push((cte, duplicates, solution));
            return Ok(rows);
        }
        // The graph is known only to the reader of what is stored.
        let (reader, lineage) = rows.into_column(self.columns);
        Ok(Derived { rel: read_by(stored, reader), factors: vec![lineage.into()] })
    }

    fn is_forest(&self, recursion: &Recursion) -> bool {
        !self.recursions.may_stop_early && recursion.is_linear() && forest::only_joins(&recursion.step().rows)
    }

    fn scan_solution(&mut self, solution: &Solution, outputs: Vec<Column>) -> Derived {
        let (Lineage::Carried(stored) | Lineage::Reached { node: stored, .. }) = solution.lineage;
        let own = self.columns.like(stored);
        let columns = outputs.into_iter().zip(solution.columns.iter().copied()).chain([(own, stored)]).collect();
        let factor = match solution.lineage {
            Lineage::Carried(_) => own.into(),
            Lineage::Reached { graph, .. } => Function::Reached.of([graph.into(), own.into()]),
        };
        Derived { rel: Rel::Scan(Scan { of: solution.rows, columns }), factors: vec![factor] }
    }

    /// The last round's rows.
    pub(super) fn working_table(&mut self, mut scan: Scan) -> Derived {
        let Some(&(_, carried)) = self.recursions.carrying.iter().find(|it| it.0 == scan.of) else {
            return Derived { rel: Rel::Scan(scan), factors: Vec::new() };
        };
        let own = self.columns.like(carried);
        scan.columns.push((own, carried));
        Derived { rel: Rel::Scan(scan), factors: vec![own.into()] }.possible()
    }

    /// The rows of a base or a step, and their columns, which are all data.
    fn operand_rows(&mut self, Branch { rows, columns }: Branch) -> Result<(Derived, Vec<Column>)> {
        let mut rows = self.derive(rows, Place::Beneath)?;
        let mut values: Vec<Expr> = columns.into_iter().map(Expr::from).collect();
        self.make_data(&mut rows, values.iter_mut().collect())?;
        Ok((rows, values.iter().map(|it| it.as_column().expect("a column stays one")).collect()))
    }

    /// Numbers the rows as they come, and keeps them to the limit on memory.
    fn watched(&mut self, recursion: Recursion) -> (Rel, Column) {
        let number = self.columns.add(c"number");
        let values = [number].into_iter().chain(recursion.operands.columns.iter().copied()).map(Expr::from);
        let is_within_limit = Expr::Call(Function::Growth(recursion.cte), values.collect());
        (Rel::Number(Box::new(recursion.into()), number).filter(vec![is_within_limit]), number)
    }

    /// A UNION can be carried too if a counter keeps its rounds apart. Equal rows are then merged in each round, and
    /// those that no world has are dropped, so that it ends when every world's does.
    fn carry(&mut self, recursion: Recursion) -> Result<(Vec<Stored>, Solution)> {
        let (Union { mut columns, branches }, lineage) = (recursion.operands, self.columns.add(c"lineage"));
        let merges = recursion.duplicates == Duplicates::Dropped;
        self.recursions.carrying.push((recursion.working, lineage));
        let mut carrying = Vec::new();
        for branch in branches {
            let (rows, mut columns) = self.operand_rows(branch)?;
            // A set operation has a false row for each of its other side's, and so no round would ever be empty.
            let mut rows = rows.possible();
            if merges {
                let (groups, merged) = self.merged(rows, &mut columns);
                rows = Derived { rel: groups, factors: vec![merged.into()] };
            }
            if recursion.ending == Ending::ByExclusion {
                rows.rel = rows.rel.filter(vec![Function::IsSatisfiable.of([Expr::conjunction(rows.factors.clone())])]);
            }
            // Even of one factor, which may be of a domain over the type.
            let conjunction = Expr::Call(Function::Conjoin, rows.factors.clone());
            columns.push(rows.column_for(conjunction, self.columns.like(lineage)));
            carrying.push(Branch { rows: rows.rel, columns });
        }
        self.recursions.carrying.pop();

        let operands = Union { columns: [&columns[..], &[lineage]].concat(), branches: carrying };
        let (rel, _) = self.watched(Recursion { operands, duplicates: Duplicates::Kept, ..recursion });
        let all = Derived { rel, factors: vec![lineage.into()] }.possible();
        let (rows, lineage) = if merges { self.merged(all, &mut columns) } else { (all.rel, lineage) };
        let stored = self.store(rows);
        let solution = Solution { rows: stored.number, columns, lineage: Lineage::Carried(lineage) };
        Ok((vec![stored], solution))
    }

    /// Groups by some columns, which become the keys'. Also returns the column with each group's lineage.
    fn merged(&mut self, rows: Derived, columns: &mut [Column]) -> (Rel, Column) {
        let key = |column: &mut Column| {
            let value = std::mem::replace(column, self.columns.like(*column));
            Key { column: *column, ..Key::on(value) }
        };
        let (keys, lineage) = (columns.iter_mut().map(key).collect(), self.columns.add(c"lineage"));
        let any_row = Aggregation::new(lineage, Aggregator::AnyRow, rows.factors);
        (Aggregate::merging(rows.rel, keys, vec![any_row]).into(), lineage)
    }

    fn store(&mut self, rows: Rel) -> Stored {
        Stored { rows, number: self.columns.add(c"number"), reader: Rel::default() }
    }
}
