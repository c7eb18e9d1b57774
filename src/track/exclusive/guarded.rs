//! Which triggers a table has, and so whether it is guarded.
//!
//! A trigger is ours if it calls `lineage_check`, whatever its name.

use std::ffi::CString;

use pgrx::pg_sys::{self, Oid};

use crate::server::catalog::Catalog;
use crate::server::tree::text_of;
use crate::track::spi::{identifier, run};
use crate::track::system::{Object, TRIGGERS_BY_TABLE};
use crate::track::table::{Column, Table, owned};

#[derive(Clone, Copy)]
pub struct Write {
    pub keyword: &'static str,
    /// Its bit in `tgtype`.
    bit: u32,
    pub usual_name: &'static str,
}

pub const WRITES: [Write; 2] = [
    Write { keyword: "INSERT", bit: pg_sys::TRIGGER_TYPE_INSERT, usual_name: "lineage_check_insert" },
    Write { keyword: "UPDATE", bit: pg_sys::TRIGGER_TYPE_UPDATE, usual_name: "lineage_check_update" },
];

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// A row trigger that the server copied from a partitioned parent.
    Cloned,
    PerRow,
    /// As version 0.1.0 made them.
    PerStatement,
    /// It calls another function, or was declared in a way that we never do.
    NotOurs,
}

pub struct Trigger {
    oid: Oid,
    /// In the server's encoding, since another's trigger may have a name that Unicode lacks.
    pub name: CString,
    pub role: Role,
    bits: u32,
}

impl Trigger {
    pub fn all_on(table: Table, catalog: Catalog) -> Vec<Self> {
        let function = catalog.function(c"lineage_check", &[]);
        TRIGGERS_BY_TABLE.read(table.0, |row| {
            // SAFETY: that is the layout of pg_trigger.
            let row = unsafe { row.fixed_part::<pg_sys::FormData_pg_trigger>() };
            let bits = row.tgtype as u32;
            let is_after_one_write = WRITES.iter().any(|write| bits & !pg_sys::TRIGGER_TYPE_ROW == write.bit);
            let role = match () {
                _ if row.tgfoid != function || !is_after_one_write => Role::NotOurs,
                _ if row.tgparentid != pg_sys::InvalidOid => Role::Cloned,
                _ if bits & pg_sys::TRIGGER_TYPE_ROW != 0 => Role::PerRow,
                _ => Role::PerStatement,
            };
            Some(Self { oid: row.oid, name: text_of(row.tgname.data.as_ptr()).into(), role, bits })
        })
    }

    pub fn ours_after(write: Write, table: Table, catalog: Catalog) -> Vec<Self> {
        let all = Self::all_on(table, catalog).into_iter();
        all.filter(|it| it.role != Role::NotOurs && it.bits & write.bit != 0).collect()
    }

    pub fn remove(&self, table: Table) {
        run(&format!("DROP TRIGGER {} ON {}", identifier(&owned(self.name.as_ptr())), table.name()));
    }

    pub fn make_part_of(&self, lineage: Column) {
        Object { catalog: pg_sys::TriggerRelationId, oid: self.oid, column: 0 }.make_part_of(lineage.object());
    }
}

pub fn is_guarded(table: Table, catalog: Catalog) -> bool {
    table.lineage(catalog).is_some() && Trigger::all_on(table, catalog).iter().any(|it| it.role != Role::NotOurs)
}

/// The topmost of a table's guarded ancestors, or else itself. Inheritance allows several.
pub fn guarded_roots(table: Table, catalog: Catalog) -> Vec<Table> {
    let guarded: Vec<Table> = table.ancestors().into_iter().filter(|&it| is_guarded(it, catalog)).collect();
    let is_topmost = |candidate: &Table| !candidate.ancestors().iter().any(|it| guarded.contains(it));
    if guarded.is_empty() { vec![table] } else { guarded.iter().copied().filter(is_topmost).collect() }
}
