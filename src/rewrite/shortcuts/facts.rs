//! What the catalog says of a plan's tables: their keys, their types, and how they name their events.

use std::collections::BTreeMap;
use std::ffi::CStr;

use lineage_plan::independence::{Constant, Events, Facts, Table, Type};
use lineage_plan::{Expr, Function, Handle, Plan, Rel};
use pgrx::pg_sys::{self, Const, RTEKind};

use crate::rewrite::algebra::PART_FAMILY;
use crate::rewrite::parts::{Entry, Parts, is_exact};
use crate::server::catalog::Catalog;
use crate::server::keys::unique_keys;
use crate::server::tree::{Expr as Node, P, make, text_of};
use crate::track::events_of;

pub fn facts_of(plan: &Plan, parts: &Parts, catalog: Catalog) -> Facts {
    let (mut tables, mut families) = (BTreeMap::new(), Vec::new());
    plan.root.walk(&mut |rel| match rel {
        Rel::Source(source) if !tables.contains_key(&source.entry) => {
            tables.insert(source.entry, table(parts.entry(source.entry), &mut families, catalog));
        }
        _ => {}
    });
    Facts { tables, constants: constants(plan, parts) }
}

fn place_in<T: PartialEq>(known: &mut Vec<T>, value: T) -> usize {
    known.iter().position(|it| *it == value).unwrap_or_else(|| {
        known.push(value);
        known.len() - 1
    })
}

fn table(Entry { entry, origin, .. }: &Entry, families: &mut Vec<String>, catalog: Catalog) -> Table {
    let types = (1..).zip(make::vars_of(origin.0, origin.1).into_iter().map(type_of)).collect();
    if entry.rtekind != RTEKind::RTE_RELATION {
        return Table { relation: 0, is_whole: false, keys: Vec::new(), types, events: None };
    }
    let events = events_of(entry.relid, catalog).filter(|it| !it.stem().starts_with(PART_FAMILY));
    let events = events.map(|it| Events { family: place_in(families, it.stem().into()), named_by: it.named_by });
    let is_whole = entry.inh && entry.securityQuals.is_null() && entry.tablesample.is_null();
    Table { relation: entry.relid.to_u32(), is_whole, keys: unique_keys(entry.relid, entry.inh), types, events }
}

fn type_of(value: Node) -> Type {
    Type { identity: (value.type_oid().to_u32(), value.collation().to_u32()), is_exact: is_exact(value) }
}

fn constants(plan: &Plan, parts: &Parts) -> BTreeMap<Handle, Constant> {
    let (mut constants, mut values) = (BTreeMap::new(), Vec::new());
    plan.root.walk_expressions(&mut |part| {
        for operand in part.as_equality().into_iter().flatten() {
            let Expr::Call(Function::Opaque(opaque), _) = operand else { continue };
            let node = parts.get::<pg_sys::Node>(opaque.template);
            if let Some(constant) = node.cast::<Const>().filter(|it| !it.constisnull && type_of(node).is_exact) {
                let value = place_in(&mut values, written(constant));
                constants.insert(opaque.template, Constant { of: type_of(node), value });
            }
        }
    });
    constants
}

/// Values of an exact type are equal just if they are written alike.
fn written(constant: P<Const>) -> &'static CStr {
    let mut output = pg_sys::InvalidOid;
    // SAFETY: it is a value of that type, and not null.
    unsafe {
        pg_sys::getTypeOutputInfo(constant.consttype, &mut output, &mut false);
        text_of(pg_sys::OidOutputFunctionCall(output, constant.constvalue))
    }
}
