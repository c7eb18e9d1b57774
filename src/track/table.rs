//! What the catalog says of a table and its columns. Asking takes no lock on the table.

use std::ffi::{CStr, c_char};

use pgrx::pg_sys::{self, Oid};

use super::spi::identifier;
use super::system::{self, CLASS_BY_OID, DEFAULTS_BY_TABLE, INHERITS_BY_CHILD, Lock, Object};
use crate::server::catalog::Catalog;
use crate::server::datum::from_server;
use crate::server::encoding::to_server;
use crate::server::tree::{Expr, text_of};

/// A name that the server returned; empty if there is none.
pub fn owned(name: *const c_char) -> String {
    from_server(text_of(name).to_bytes()).into()
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Table(pub Oid);

#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    Ordinary,
    Partitioned,
    Foreign,
    /// A view or the like, or nothing at all.
    Other,
}

impl Table {
    pub fn form(self) -> Form {
        // SAFETY: a catalog lookup, which gives 0 for what is missing.
        match unsafe { pg_sys::get_rel_relkind(self.0) } as u8 {
            pg_sys::RELKIND_RELATION => Form::Ordinary,
            pg_sys::RELKIND_PARTITIONED_TABLE => Form::Partitioned,
            pg_sys::RELKIND_FOREIGN_TABLE => Form::Foreign,
            _ => Form::Other,
        }
    }

    pub fn is_partition(self) -> bool {
        // SAFETY: a catalog lookup.
        unsafe { pg_sys::get_rel_relispartition(self.0) }
    }

    /// Whether it is a temporary table of another connection, which we can neither read nor alter.
    pub fn is_out_of_reach(self) -> bool {
        // SAFETY: catalog lookups.
        unsafe { pg_sys::isOtherTempNamespace(pg_sys::get_rel_namespace(self.0)) }
    }

    pub fn is_owned_by_user(self) -> bool {
        // SAFETY: that is the layout of pg_class, and the rest is a catalog lookup.
        unsafe {
            let owner = CLASS_BY_OID.read(self.0, |row| Some(row.fixed_part::<pg_sys::FormData_pg_class>().relowner));
            owner.first().is_some_and(|&owner| pg_sys::has_privs_of_role(pg_sys::GetUserId(), owner))
        }
    }

    pub fn schema_and_name(self) -> [String; 2] {
        // SAFETY: catalog lookups, which give null for what is missing.
        unsafe { [pg_sys::get_namespace_name(pg_sys::get_rel_namespace(self.0)), pg_sys::get_rel_name(self.0)] }
            .map(|name| owned(name))
    }

    /// Qualified, and quoted for SQL.
    pub fn name(self) -> String {
        let [schema, name] = self.schema_and_name();
        // SAFETY: it takes two C strings.
        owned(unsafe { pg_sys::quote_qualified_identifier(to_server(&schema), to_server(&name)) })
    }

    pub fn parents(self) -> Vec<Table> {
        const INHPARENT: usize = 2;
        INHERITS_BY_CHILD.read(self.0, |row| Some(Table(row.oid(INHPARENT))))
    }

    /// Its parents, their parents, and so on.
    pub fn ancestors(self) -> Vec<Table> {
        let (mut found, mut pending) = (Vec::new(), self.parents());
        while let Some(next) = pending.pop() {
            if !found.contains(&next) {
                found.push(next);
                pending.extend(next.parents());
            }
        }
        found
    }

    /// Itself, and then the partitions and children whose rows a query of it reads.
    pub fn members(self, lock: Lock) -> Vec<Table> {
        system::lock(self.0, lock);
        system::inheritors(self.0, lock).into_iter().map(Table).filter(|it| !it.is_out_of_reach()).collect()
    }

    pub fn column(self, name: &CStr) -> Option<Column> {
        // SAFETY: a catalog lookup, which gives 0 for what is missing.
        let number = unsafe { pg_sys::get_attnum(self.0, name.as_ptr()) };
        (number > 0).then_some(Column { table: self, number })
    }

    /// The column that makes the table uncertain.
    pub fn lineage(self, catalog: Catalog) -> Option<Column> {
        self.column(c"lineage").filter(|column| column.type_oid() == catalog.lineage)
    }

    pub fn object(self) -> Object {
        Object { catalog: pg_sys::RelationRelationId, oid: self.0, column: 0 }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub struct Column {
    pub table: Table,
    pub number: i16,
}

/// A column's default, or the expression that generates it.
pub struct Definition {
    pub object: Object,
    /// A copy, in the current memory context.
    pub expression: Expr,
}

impl Column {
    /// Empty if there is no such column.
    pub fn name(self) -> &'static CStr {
        // SAFETY: a catalog lookup, which gives null for what is missing.
        text_of(unsafe { pg_sys::get_attname(self.table.0, self.number, true) })
    }

    pub fn quoted_name(self) -> String {
        identifier(&owned(self.name().as_ptr()))
    }

    pub fn type_oid(self) -> Oid {
        // SAFETY: a catalog lookup, which gives 0 for what is missing.
        unsafe { pg_sys::get_atttype(self.table.0, self.number) }
    }

    /// Its type without any domain, and that type's modifier.
    pub fn base_type(self) -> (Oid, i32) {
        let (mut type_oid, mut modifier, mut collation) = (pg_sys::InvalidOid, -1, pg_sys::InvalidOid);
        // SAFETY: catalog lookups.
        unsafe {
            pg_sys::get_atttypetypmodcoll(self.table.0, self.number, &mut type_oid, &mut modifier, &mut collation);
            (pg_sys::getBaseTypeAndTypmod(type_oid, &mut modifier), modifier)
        }
    }

    pub fn definition(self) -> Option<Definition> {
        const OID: usize = 1;
        const ADNUM: usize = 3;
        const ADBIN: usize = 4;
        let read = |row: &system::Row| {
            (row.value(ADNUM).value() as i16 == self.number).then(|| {
                // SAFETY: the column holds a tree as text, which the server wrote.
                let tree = unsafe { pg_sys::stringToNode(pg_sys::text_to_cstring(row.value(ADBIN).cast_mut_ptr())) };
                let object = Object { catalog: DEFAULTS_BY_TABLE.catalog, oid: row.oid(OID), column: 0 };
                Definition { object, expression: Expr::at(tree) }
            })
        };
        DEFAULTS_BY_TABLE.read(self.table.0, read).pop()
    }

    /// Its expression, if it is a generated column.
    pub fn generated(self) -> Option<Expr> {
        let cache = pg_sys::SysCacheIdentifier::ATTNUM as i32;
        // SAFETY: these are that cache's keys and layout. Unlike `get_attgenerated`, it allows for a concurrent drop.
        let is_generated = unsafe {
            let tuple = pg_sys::SearchSysCache2(cache, self.table.0.into(), self.number.into()).as_mut()?;
            let flag = (*pg_sys::heap_tuple_get_struct::<pg_sys::FormData_pg_attribute>(tuple)).attgenerated;
            pg_sys::ReleaseSysCache(tuple);
            flag != 0
        };
        if is_generated { self.definition().map(|it| it.expression) } else { None }
    }

    pub fn object(self) -> Object {
        Object { column: self.number, ..self.table.object() }
    }
}
