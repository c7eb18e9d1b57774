//! Reading one partition as the planner reads it for its table: under the table's privileges and policies, not its own.

use lineage_plan::Source;
use pgrx::pg_sys::{self, Oid, Var};

use crate::rewrite::parts::{Entry, Parts};
use crate::server::partitions::kind_of;
use crate::server::tree::{self, Expr as Node, Visit, make, walk_with_policies};

/// Whether a partition has all that the source asks of its table. It has another row type, and other system columns.
pub fn can_stand_in(Entry { entry, lock, .. }: &Entry, source: &Source) -> bool {
    let is_special =
        |node: Node, depth| node.cast::<Var>().is_some_and(|it| it.varlevelsup == depth && it.varattno <= 0);
    let policy_is_special = Node::of(entry.securityQuals).is_some_and(|policies| {
        walk_with_policies(policies, |node, depth| if is_special(node, depth) { Visit::Stop } else { Visit::Enter })
    });
    lock.is_none() && entry.tablesample.is_null() && source.columns.iter().all(|it| it.1 > 0) && !policy_is_special
}

pub fn stand_in(source: &Source, partition: Oid, parts: &mut Parts) -> Source {
    let table = parts.entry(source.entry);
    // SAFETY: catalog lookups, of locked tables whose columns have the same names.
    let renumbered =
        |number| unsafe { pg_sys::get_attnum(partition, pg_sys::get_attname(table.entry.relid, number, false)) };

    // A query of its own holds the entry and its permission, at the place that its policies then refer to.
    let (mut entry, holder) = (table.entry.copy(), make::select());
    tree::move_privileges(entry, table.origin.0, holder);
    tree::redirect_to_partition(entry, holder, partition);
    let index = holder.add_entry(entry);
    let kind = kind_of(partition);
    (entry.relkind, entry.inh) = (kind as _, kind == pg_sys::RELKIND_PARTITIONED_TABLE);
    (entry.alias, entry.eref) = (std::ptr::null_mut(), names_of(partition));
    if let Some(policies) = Node::of(entry.securityQuals) {
        let of_partition = |node: Node, depth| {
            let var = node.cast::<Var>().filter(|it| it.varlevelsup == depth)?;
            Some(tree::shifted(make::var_like(index, renumbered(var.varattno), node), depth as i32))
        };
        entry.securityQuals = tree::replace(policies, of_partition).raw();
    }

    let columns = source.columns.iter().map(|&(column, number)| (column, renumbered(number))).collect();
    let part =
        Entry { origin: (holder, index), entry, content: table.content, columns: Default::default(), lock: None };
    Source { entry: parts.add_entry(part), columns, ..source.clone() }
}

/// As the parser gives them, with an empty name for a column that was dropped.
fn names_of(table: Oid) -> *mut pg_sys::Alias {
    // SAFETY: the table is locked, and the parser's state has all that the function reads of one.
    unsafe {
        let (table, state) = (pgrx::PgRelation::open(table), pg_sys::make_parsestate(std::ptr::null_mut()));
        let lock = pg_sys::AccessShareLock as _;
        let item =
            pg_sys::addRangeTableEntryForRelation(state, table.as_ptr(), lock, std::ptr::null_mut(), false, true);
        (*(*item).p_rte).eref
    }
}
