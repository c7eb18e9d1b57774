//! Putting the triggers and the index on a table, and on whatever joins it.
//!
//! A trigger is recorded as part of the `lineage` column, and the index depends on that column anyway, so the server
//! drops both with it.

use super::guarded::{Role, Trigger, WRITES, Write, guarded_roots, is_guarded};
use super::rows::index_on;
use super::scope::Scope;
use super::sums::check_table;
use crate::server::catalog::Catalog;
use crate::server::error::warning;
use crate::track::spi::run;
use crate::track::system::Lock;
use crate::track::table::{Form, Table};

/// Gives a table, its partitions and its children whichever of the triggers and the index they lack.
pub fn guard(table: Table, catalog: Catalog) {
    WRITES.into_iter().for_each(|write| add_triggers(table, write, catalog));
    add_indexes(table.members(Lock::None), catalog);
    warn_of_foreign_tables(table, catalog);
}

/// Guards a table that has just become a partition or child of a guarded one, and checks the rows that it brings.
pub fn admit(table: Table, catalog: Catalog) {
    if guarded_roots(table, catalog) != [table] {
        guard(table, catalog);
        check_table(table, catalog);
    }
}

/// Takes up the triggers that a dump has just created, replacing any of version 0.1.0. The rest of the dump may be yet
/// to come, so it creates nothing else that a dump could have.
pub fn adopt_triggers(table: Table, catalog: Catalog) {
    let Some(lineage) = table.lineage(catalog).filter(|_| table.is_owned_by_user()) else { return };
    for write in WRITES {
        let triggers = Trigger::ours_after(write, table, catalog);
        if triggers.iter().any(|it| it.role == Role::PerStatement) {
            add_triggers(table, write, catalog);
            let children = table.members(Lock::None).into_iter().skip(1).filter(|it| !it.is_partition());
            add_indexes(children, catalog);
        } else {
            triggers.iter().filter(|it| it.role == Role::PerRow).for_each(|it| it.make_part_of(lineage));
        }
    }
}

/// Brings a table from version 0.1.0's triggers, which could let rows in unchecked, to the present ones.
pub fn modernise(table: Table, catalog: Catalog) {
    remove_stale_triggers(table, catalog);
    if is_guarded(table, catalog) && guarded_roots(table, catalog) == [table] {
        guard(table, catalog);
        if !Scope::around(table, Lock::AgainstWriters, catalog).suspects().is_empty() {
            let message = format!("table {} has exclusive rows that sum past 1", table.name());
            warning(&message, Some("GROUP BY lineage_variable(lineage) HAVING sum(conf(lineage)) > 1 finds them."));
        }
    }
}

/// Drops our triggers from those of a table's members that have no `lineage` column.
pub fn remove_stale_triggers(table: Table, catalog: Catalog) {
    for member in table.members(Lock::None).into_iter().filter(|it| it.lineage(catalog).is_none()) {
        let triggers = Trigger::all_on(member, catalog);
        let removable = triggers.iter().filter(|it| matches!(it.role, Role::PerRow | Role::PerStatement));
        removable.for_each(|it| it.remove(member));
    }
}

pub fn warn_of_foreign_tables(table: Table, catalog: Catalog) {
    for foreign in table.members(Lock::None).into_iter().filter(|it| it.form() == Form::Foreign) {
        if let Some(root) = guarded_roots(foreign, catalog).into_iter().find(|&root| root != foreign) {
            let message = format!("the exclusive sums of {} leave out foreign table {}", root.name(), foreign.name());
            warning(&message, Some("Keep each choice on one server, and track the table there."));
        }
    }
}

/// Leaves each member with just one trigger for this write. Parents come first, so partitions have theirs by then.
fn add_triggers(table: Table, write: Write, catalog: Catalog) {
    // The lock comes before the look, since another job of a restore may be giving a child its trigger.
    for member in table.members(Lock::AgainstWriters).into_iter().filter(|it| it.form() != Form::Foreign) {
        let Some(lineage) = member.lineage(catalog) else { continue };
        let triggers = Trigger::ours_after(write, member, catalog);
        let has = |role| triggers.iter().any(|it| it.role == role);
        let is_redundant =
            |it: &&Trigger| it.role == Role::PerStatement || it.role == Role::PerRow && has(Role::Cloned);
        triggers.iter().filter(is_redundant).for_each(|it| it.remove(member));
        if !has(Role::Cloned) && !has(Role::PerRow) {
            let (name, schema) = (free_name(write, member, table, catalog), catalog.quoted_schema());
            let action = format!("FOR EACH ROW EXECUTE FUNCTION {schema}.lineage_check()");
            run(&format!("CREATE TRIGGER {name} AFTER {} ON {} {action}", write.keyword, member.name()));
        }
        let own = Trigger::ours_after(write, member, catalog).into_iter().filter(|it| it.role == Role::PerRow);
        own.for_each(|it| it.make_part_of(lineage));
    }
}

/// The usual name is only for an ordinary table that is guarded in its own right. A partitioned table's trigger is
/// copied to each table that is attached, and a dump may be about to give a child a trigger; either might have that name.
fn free_name(write: Write, member: Table, table: Table, catalog: Catalog) -> String {
    let triggers = member.members(Lock::None).into_iter().flat_map(|it| Trigger::all_on(it, catalog));
    let taken: Vec<Vec<u8>> = triggers.map(|it| it.name.into_bytes()).collect();
    let usual = (member == table && member.form() == Form::Ordinary).then(|| write.usual_name.to_string());
    let numbered = (u64::from(member.0.to_u32())..).map(|number| format!("{}_{number}", write.usual_name));
    usual
        .into_iter()
        .chain(numbered)
        .find(|name| !taken.iter().any(|it| it == name.as_bytes()))
        .expect("the numbers do not run out")
}

/// The server passes an index on to partitions, but not to children.
fn add_indexes(tables: impl IntoIterator<Item = Table>, catalog: Catalog) {
    for table in tables.into_iter().filter(|it| it.form() != Form::Foreign) {
        if table.lineage(catalog).is_some_and(|lineage| index_on(lineage, catalog).is_none()) {
            let schema = catalog.quoted_schema();
            run(&format!("CREATE INDEX ON {} USING hash ({schema}.lineage_variable(lineage))", table.name()));
        }
    }
}
