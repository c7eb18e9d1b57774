//! How a table names its rows' events, read from the tree of the expression that generates its `lineage` column.

use std::ffi::CStr;

use pgrx::pg_sys::{self, Const, FLOAT8OID, FuncExpr, INT8OID, NamedArgExpr, Oid, TEXTOID, Var};

use super::key::{types_within, what_rewrites};
use super::system::Lock;
use super::table::{Column, Form, Table};
use crate::server::catalog::{Catalog, function_in};
use crate::server::datum::bytes_of;
use crate::server::encoding::as_unicode;
use crate::server::tree::{Expr, P, any_in, items, text_of};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Each key is an event.
    Independent,
    /// Each row is an outcome of a choice.
    Exclusive,
}

/// Nothing here says that the keys are unique, or that no other table has the family.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Events {
    pub family: String,
    pub kind: Kind,
    /// Rows that differ on any of these columns have different variables.
    pub named_by: Vec<i16>,
}

impl Events {
    /// Tables with different stems have no name in common. A name is a family and a key in brackets, but a family may have
    /// a bracket too.
    pub fn stem(&self) -> &str {
        self.family.split('(').next().unwrap_or_default()
    }
}

/// The functions whose first argument is a family and whose last is a probability. The third names one whole choice.
const CONSTRUCTORS: [(&CStr, &[Oid], Kind); 5] = [
    (c"event", &[TEXTOID, TEXTOID, FLOAT8OID], Kind::Independent),
    (c"event", &[TEXTOID, INT8OID, FLOAT8OID], Kind::Independent),
    (c"choice", &[TEXTOID, TEXTOID, FLOAT8OID], Kind::Exclusive),
    (c"choice", &[TEXTOID, TEXTOID, TEXTOID, FLOAT8OID], Kind::Exclusive),
    (c"choice", &[TEXTOID, INT8OID, TEXTOID, FLOAT8OID], Kind::Exclusive),
];

/// The call that generates one table's `lineage` column.
pub struct Generator {
    pub events: Events,
    /// An event's key; or a choice's key, if it has one, and then the outcome.
    keys: Vec<Expr>,
    call: P<FuncExpr>,
    table: Table,
}

impl Generator {
    pub fn of(table: Table, catalog: Catalog) -> Option<Self> {
        let call = table.lineage(catalog)?.generated()?.cast::<FuncExpr>()?;
        let is_called = |name, types| function_in(catalog.schema, name, types) == Some(call.funcid);
        let &(_, _, kind) = CONSTRUCTORS.iter().find(|&&(name, types, _)| is_called(name, types))?;
        let [family, keys @ .., _probability] = &in_declared_order(call)[..] else { return None };
        let variable = if kind == Kind::Exclusive { &keys[..keys.len() - 1] } else { keys };
        let parts = variable.iter().flat_map(|&key| key_parts(key, catalog).unwrap_or(vec![key]));
        let named_by = parts.filter_map(lasting_column).collect();
        Some(Self {
            events: Events { family: constant_text(*family)?, kind, named_by },
            keys: keys.to_vec(),
            call,
            table,
        })
    }

    /// The values that tell one row from another, if `lineage_key` writes them, as it does in a tracked table.
    pub fn row_key(&self, catalog: Catalog) -> Option<Vec<Expr>> {
        key_parts(*self.keys.last()?, catalog)
    }

    /// What tells one choice from another, unless all the rows are one.
    pub fn choice_key(&self) -> Option<Expr> {
        (self.keys.len() > 1).then(|| self.keys[0])
    }

    /// None if the probability is computed.
    pub fn probability_column(&self) -> Option<Column> {
        let probability = in_declared_order(self.call).pop()?;
        let is_cast = |call: &P<FuncExpr>| call.funcformat != pg_sys::CoercionForm::COERCE_EXPLICIT_CALL;
        let bare = probability.cast::<FuncExpr>().filter(is_cast).map_or(probability, |call| items(call.args)[0]);
        bare.unrelabelled().cast::<Var>().map(|var| Column { table: self.table, number: var.varattno })
    }

    /// All the values whose text is part of a name or an outcome.
    pub fn named_values(&self, catalog: Catalog) -> Vec<Expr> {
        self.keys.iter().flat_map(|&key| key_parts(key, catalog).unwrap_or(vec![key])).collect()
    }

    /// Whether it is the same call as its ancestor's, whose columns may be numbered differently.
    fn repeats(self, ancestor: &Generator) -> bool {
        let renumber = |mut var: P<Var>| {
            let name = Column { table: self.table, number: var.varattno }.name();
            var.varattno = ancestor.table.column(name)?.number;
            Some(())
        };
        let has_own_column = any_in(self.call, |node, _| node.cast().is_some_and(|var| renumber(var).is_none()));
        !has_own_column && self.call.equals(ancestor.call)
    }
}

/// The column that a part of a key is, unless the text of its values can change while the rows keep their old names.
fn lasting_column(part: Expr) -> Option<i16> {
    let is_widening = |call: &P<FuncExpr>| [pg_sys::F_INT8_INT4, pg_sys::F_INT8_INT2].contains(&call.funcid.to_u32());
    let bare = part.cast::<FuncExpr>().filter(is_widening).map_or(part, |call| items(call.args)[0]);
    let column = bare.unrelabelled().cast::<Var>().filter(|var| var.varattno > 0)?;
    types_within(column.vartype).into_iter().all(|it| what_rewrites(it).is_none()).then_some(column.varattno)
}

/// A call's arguments, also where they were passed by name.
fn in_declared_order(call: P<FuncExpr>) -> Vec<Expr> {
    let place = |(argument, position): (Expr, i32)| match argument.cast::<NamedArgExpr>() {
        Some(named) => (named.argnumber, Expr::at(named.arg)),
        None => (position, argument),
    };
    let mut arguments: Vec<_> = items(call.args).into_iter().zip(0..).map(place).collect();
    arguments.sort_by_key(|&(position, _)| position);
    arguments.into_iter().map(|(_, argument)| argument).collect()
}

fn constant_text(expression: Expr) -> Option<String> {
    let constant = expression.cast::<Const>().filter(|it| it.consttype == TEXTOID && !it.constisnull)?;
    // SAFETY: it is a text, which is copied at once.
    as_unicode(unsafe { bytes_of(constant.constvalue) })
}

fn key_parts(key: Expr, catalog: Catalog) -> Option<Vec<Expr>> {
    let call = key.cast::<FuncExpr>()?;
    (function_in(catalog.schema, c"lineage_key", &[pg_sys::ANYOID]) == Some(call.funcid)).then(|| items(call.args))
}

/// The events of a table whose `lineage` column is generated by `event` or `choice` with a constant family, and by the
/// same call in every partition or child. None of them may be foreign, since a remote row can hold anything.
pub fn events_of(table: Oid, catalog: Catalog) -> Option<Events> {
    let local = |table: Table| Generator::of(table, catalog).filter(|_| table.form() != Form::Foreign);
    let root = local(Table(table))?;
    // Without locks, since the planner is about to prune most partitions.
    let mut others = Table(table).members(Lock::None).into_iter().skip(1);
    others.all(|member| local(member).is_some_and(|it| it.repeats(&root))).then_some(root.events)
}

/// Whether a table's rows can be taken as independent: its `lineage` column is not defined by way of `choice`.
pub fn has_independent_rows(table: Oid) -> bool {
    // SAFETY: a catalog lookup, which gives null for what is missing.
    let is_choice = |call: P<FuncExpr>| text_of(unsafe { pg_sys::get_func_name(call.funcid) }) == c"choice";
    let definition = Table(table).column(c"lineage").and_then(Column::definition);
    !definition.is_some_and(|it| any_in(it.expression, |node, _| node.cast().is_some_and(is_choice)))
}
