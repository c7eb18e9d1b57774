//! Small plans, built as the reader would build them.
#![allow(dead_code, reason = "each test binary uses a part")]

use std::collections::HashMap;
use std::ffi::CString;

use lineage_plan::*;

#[derive(Default)]
pub struct Builder {
    columns: Columns,
    named: HashMap<String, Column>,
    sources: usize,
}

impl Builder {
    pub fn column(&mut self, name: &str) -> Column {
        *self.named.entry(name.into()).or_insert_with(|| self.columns.add(&CString::new(name).unwrap()))
    }

    pub fn value(&mut self, name: &str) -> Expr {
        self.column(name).into()
    }

    /// A table with these columns. It is uncertain if one of them is `lineage`.
    pub fn table(&mut self, table: &str, names: &[&str]) -> Rel {
        let columns = names.iter().map(|name| self.column(&format!("{table}.{name}"))).zip(1..).collect();
        let lineage = names.contains(&"lineage").then(|| self.column(&format!("{table}.lineage")));
        self.sources += 1;
        let entry = Handle(self.sources - 1);
        Rel::Source(Source { entry, arguments: Vec::new(), columns, lineage, stability: Stability::Stable })
    }

    pub fn equal(&mut self, left: &str, right: &str) -> Expr {
        Function::Equal(Handle(0)).of([self.value(left), self.value(right)])
    }

    /// Some other function or condition.
    pub fn opaque(&mut self, arguments: &[&str]) -> Expr {
        call(None, ValueType::Truth, arguments.iter().map(|name| self.value(name)).collect())
    }

    /// Each key's column is named like its value, without the table.
    pub fn group(&mut self, input: Rel, keys: &[&str]) -> Rel {
        let mut key = |name: &str| Key {
            column: self.column(name.rsplit('.').next().unwrap()),
            value: self.value(name),
            grouping: None,
        };
        Aggregate::merging(input, keys.iter().map(|name| key(name)).collect(), Vec::new()).into()
    }

    /// `SELECT outputs, conf()`, or another measure.
    pub fn select(mut self, rows: Rel, outputs: &[&str], reveals: Reveals) -> Plan {
        let measure = Function::Measure(Handle(0), reveals).of([Function::RowLineage.of([])]);
        let root = rows.define(self.column("conf"), measure);
        let outputs = outputs.iter().chain(&["conf"]).map(|name| self.column(name)).collect();
        Plan { root, outputs, columns: self.columns }
    }
}

pub fn from(members: impl IntoIterator<Item = Rel>, conditions: impl IntoIterator<Item = Expr>) -> Rel {
    Rel::Product(members.into_iter().collect()).filter(conditions.into_iter().collect())
}

pub fn exists(rows: Rel) -> Expr {
    Expr::Subquery(Box::new(Subquery { rows, quantifier: Quantifier::Exists }))
}

pub fn not(condition: Expr) -> Expr {
    Function::Not.of([condition])
}

pub fn call(meaning: Option<Meaning>, result: ValueType, arguments: Vec<Expr>) -> Expr {
    let (template, stability) = (Handle(0), Stability::Stable);
    let opaque = Opaque { template, stability, returns_set: false, has_subquery: false, result, meaning };
    Expr::Call(Function::Opaque(opaque), arguments)
}
