//! Whether the rows of a table, subquery or CTE are certain, and if not where their lineage comes from. Nothing here
//! changes a tree.

use std::collections::{HashMap, HashSet};
use std::ffi::{CStr, CString};

use pgrx::pg_sys::{self, *};

use super::marker::{Marker, is_built_in};
use crate::server::catalog::{Catalog, signature};
use crate::server::tree::{Expr, P, Permission, any_in, any_in_level, entries_below, items, make, names, nth, text_of};

pub const LINEAGE: &CStr = c"lineage";

/// The column that `lineage_track` adds to a table with no primary key.
const ROW_ID: &CStr = c"lineage_id";

#[derive(Clone, Copy, PartialEq)]
pub enum Nature {
    Certain,
    /// This column has each row's lineage.
    Stated(i16),
    /// The lineage has to be derived from what it reads.
    Derived,
}

/// The column that a query's user calls `lineage`, whatever the query calls it.
pub type Alias = Option<i16>;

pub struct Natures {
    catalog: Catalog,
    /// The statement's CTEs as they were written. Each has a name of its own.
    ctes: HashMap<CString, P<CommonTableExpr>>,
    of_ctes: HashMap<(CString, Alias), Nature>,
    /// The recursions whose steps are being read with their lineage. Elsewhere a step's own rows are as it states them.
    open: Vec<CString>,
}

/// The number of a table's or a view's column `lineage`, of any type.
pub fn lineage_attribute(relation: Oid) -> Option<i16> {
    // SAFETY: a catalog lookup.
    Some(unsafe { get_attnum(relation, LINEAGE.as_ptr()) }).filter(|&number| number > 0)
}

/// The names of a function's columns in FROM, before any alias.
fn result_names(function: P<RangeTblFunction>) -> Vec<&'static CStr> {
    if !function.funccolnames.is_null() {
        return names(function.funccolnames);
    }
    let call = Expr::at(function.funcexpr);
    // SAFETY: catalog lookups. The description, if there is one, has at least as many columns as the entry counts.
    unsafe {
        let description = get_expr_result_tupdesc(call.raw(), true);
        if description.is_null() {
            return vec![call.cast::<FuncExpr>().map_or(c"", |call| text_of(get_func_result_name(call.funcid)))];
        }
        (1..=function.funccolcount).map(|number| text_of(SPI_fname(description, number))).collect()
    }
}

impl Natures {
    pub fn new(catalog: Catalog, ctes: Vec<P<CommonTableExpr>>) -> Self {
        let ctes = ctes.into_iter().map(|cte| (cte.name().to_owned(), cte.copy())).collect();
        Self { catalog, ctes, of_ctes: HashMap::new(), open: Vec::new() }
    }

    /// Until [`Self::leave_step`], this recursion's working table is uncertain, and so is any CTE that reads it.
    pub fn enter_step(&mut self, recursion: &CStr) {
        self.open.push(recursion.into());
        self.of_ctes.clear();
    }

    pub fn leave_step(&mut self) {
        self.open.pop();
        self.of_ctes.clear();
    }

    pub fn is_working_table(&self, entry: P<RangeTblEntry>) -> bool {
        entry.self_reference && self.open.iter().any(|it| it.as_c_str() == text_of(entry.ctename))
    }

    /// The entries in a tree, and in the CTEs that it reads.
    pub fn entries_read<T>(&self, tree: P<T>) -> Vec<P<RangeTblEntry>> {
        let (mut entries, mut followed, mut pending) = (Vec::new(), HashSet::new(), vec![tree.node()]);
        while let Some(next) = pending.pop() {
            any_in(next, |node, _| {
                let Some(entry) = node.cast::<RangeTblEntry>() else { return false };
                let cte = self.ctes.get(text_of(entry.ctename)).filter(|_| !entry.self_reference);
                pending.extend(cte.filter(|it| followed.insert(it.name())).map(|it| it.body().node()));
                entries.push(entry);
                false
            });
        }
        entries
    }

    /// Whether a query reads a recursion whose lineage has to be derived.
    pub fn reads_recursion(&mut self, query: P<Query>) -> bool {
        self.entries_read(query).into_iter().any(|entry| {
            let name = text_of(entry.ctename);
            self.ctes.get(name).is_some_and(|it| it.cterecursive) && self.of_cte(name, None) == Nature::Derived
        })
    }

    /// The numbers of the columns of an entry that have a name: by an alias, or by what the entry reads.
    fn columns_named(&self, query: P<Query>, entry: P<RangeTblEntry>, name: &CStr) -> Vec<i16> {
        let relation = match entry.rtekind {
            RTEKind::RTE_RELATION => Some(entry.relid),
            _ => Permission::of_view(query, entry).map(Permission::relation),
        };
        let own = match entry.rtekind {
            RTEKind::RTE_CTE => self.ctes.get(text_of(entry.ctename)).map_or(Vec::new(), |it| names(it.ctecolnames)),
            RTEKind::RTE_FUNCTION => items(entry.functions).into_iter().flat_map(result_names).collect(),
            RTEKind::RTE_TABLEFUNC => names(P::<TableFunc>::at(entry.tablefunc).colnames),
            RTEKind::RTE_SUBQUERY => {
                P::<Query>::at(entry.subquery).outputs().iter().map(|it| text_of(it.resname)).collect()
            }
            _ => Vec::new(),
        };
        let aliases = if entry.rtekind == RTEKind::RTE_RELATION { Vec::new() } else { entry.column_names() };
        let places = |all: Vec<&'static CStr>| all.into_iter().zip(1..).filter(move |it| it.0 == name).map(|it| it.1);
        // SAFETY: a catalog lookup.
        let attribute = relation.map(|it| unsafe { get_attnum(it, name.as_ptr()) }).filter(|&number| number > 0);
        places(aliases).chain(attribute).chain(places(own)).collect()
    }

    /// An entry's column that is called `lineage` and is one.
    pub fn alias(&self, query: P<Query>, index: i32) -> Alias {
        let is_lineage = |&number: &i16| {
            let column = make::vars_of(query, index).get(number as usize - 1).copied();
            column.is_some_and(|it| self.is_lineage(it))
        };
        self.columns_named(query, query.entry(index), LINEAGE).into_iter().find(is_lineage)
    }

    pub fn is_lineage(&self, expression: Expr) -> bool {
        expression.base_type() == self.catalog.lineage
    }

    /// Whether `expression` is just a column with this name, of something that `query` reads.
    fn is_column_named(&self, query: P<Query>, expression: Expr, name: &CStr) -> bool {
        let Some(var) =
            expression.cast::<Var>().filter(|var| var.varlevelsup == 0 && var.varno > 0 && var.varattno > 0)
        else {
            return false;
        };
        let entry = query.entry(var.varno);
        let meanings = match entry.rtekind {
            RTEKind::RTE_JOIN => entry.joinaliasvars,
            #[cfg(feature = "pg18")]
            RTEKind::RTE_GROUP => entry.groupexprs,
            _ => return self.columns_named(query, entry, name).contains(&var.varattno),
        };
        nth(meanings, var.varattno as usize - 1).is_some_and(|it| self.is_column_named(query, it, name))
    }

    /// Whether `expression` is a `lineage` column that is only passed along.
    pub fn is_passed_along(&self, query: P<Query>, expression: Expr) -> bool {
        self.is_lineage(expression) && self.is_column_named(query, expression, LINEAGE)
    }

    /// Whether `expression` is there only to track rows, and so must not keep equal ones apart. An id that is selected
    /// with no lineage beside it is data.
    pub fn is_bookkeeping(&self, query: P<Query>, expression: Expr) -> bool {
        let is_id = expression.type_oid() == UUIDOID && self.is_column_named(query, expression, ROW_ID);
        self.is_passed_along(query, expression)
            || is_id && query.outputs().into_iter().any(|output| self.is_passed_along(query, output.value()))
    }

    /// The outputs of type `lineage` that are called so, by the query or by its user.
    pub fn lineage_outputs(&self, mut targets: Vec<P<TargetEntry>>, alias: Alias) -> Vec<P<TargetEntry>> {
        targets.retain(|it| (text_of(it.resname) == LINEAGE || Some(it.resno) == alias) && self.is_lineage(it.value()));
        targets
    }

    pub fn of_query(&mut self, query: P<Query>, alias: Alias) -> Nature {
        // SAFETY: it only raises an error if the stack is deep.
        unsafe { pg_sys::check_stack_depth() };
        pgrx::check_for_interrupts!();
        let outputs = self.lineage_outputs(query.outputs(), alias);
        let is_uncertain = if !query.setOperations.is_null() {
            let alias = outputs.first().map(|output| output.resno);
            query.branches().into_iter().any(|branch| self.of_query(branch, alias) != Nature::Certain)
        } else if let Some(computed) = outputs.iter().rfind(|output| !self.is_passed_along(query, output.value())) {
            return Nature::Stated(computed.resno);
        } else {
            (!outputs.is_empty() || !self.turns_lineage_into_data(query)) && self.reads_uncertain(query)
        };
        if is_uncertain { Nature::Derived } else { Nature::Certain }
    }

    fn turns_lineage_into_data(&self, query: P<Query>) -> bool {
        let lineage = self.catalog.lineage;
        let is_of_lineage = |function: Oid, result: Oid| {
            // SAFETY: a catalog lookup.
            let is_ours = || unsafe { pg_sys::get_func_namespace(function) } == self.catalog.schema;
            !is_built_in(function) && result != lineage && is_ours() && signature(function).1.contains(&lineage)
        };
        let is_kin = |node: Expr| {
            Marker::of(node).is_some()
                || node.cast::<FuncExpr>().is_some_and(|call| is_of_lineage(call.funcid, call.funcresulttype))
                || node
                    .cast::<Aggref>()
                    .is_some_and(|it| it.aggtype == lineage || is_of_lineage(it.aggfnoid, it.aggtype))
        };
        any_in_level(query, is_kin)
    }

    pub fn reads_uncertain(&mut self, query: P<Query>) -> bool {
        let target = Some(query.resultRelation).filter(|&it| it > 0);
        let mut entries = entries_below(query.from().node()).into_iter().chain(target);
        entries.any(|index| self.of_entry(query, index, self.alias(query, index)) != Nature::Certain)
            || any_in_level(query, |node| self.is_uncertain_subquery(node))
    }

    /// Whether a node is a subquery whose value depends on the world. One whose value is a lineage is data.
    pub fn is_uncertain_subquery(&mut self, node: Expr) -> bool {
        let link = node.cast::<SubLink>().filter(|_| !self.is_lineage(node));
        link.is_some_and(|link| self.of_query(P::at(link.subselect), None) != Nature::Certain)
    }

    pub fn of_entry(&mut self, query: P<Query>, index: i32, alias: Alias) -> Nature {
        let entry = query.entry(index);
        match entry.rtekind {
            RTEKind::RTE_SUBQUERY => self.of_query(P::at(entry.subquery), alias),
            RTEKind::RTE_CTE if !entry.self_reference => self.of_cte(text_of(entry.ctename), alias),
            _ if self.is_working_table(entry) => Nature::Derived,
            _ => alias.map_or(Nature::Certain, Nature::Stated),
        }
    }

    fn of_cte(&mut self, name: &CStr, alias: Alias) -> Nature {
        if let Some(&nature) = self.of_ctes.get(&(name.to_owned(), alias)) {
            return nature;
        }
        let cte = self.ctes[name];
        let query = cte.body();
        // These two cannot be rewritten, but may state their lineage.
        let stated = if !cte.is_select() {
            let is_alone = entries_below(query.from().node()).len() <= 1;
            self.lineage_outputs(items(query.returningList), alias).pop().filter(|_| is_alone)
        } else if cte.cterecursive {
            let step = query.branches().pop();
            let is_computed = |output: &P<TargetEntry>| {
                step.is_some_and(|step| !self.is_passed_along(step, step.targets()[output.resno as usize - 1].value()))
            };
            self.lineage_outputs(query.outputs(), alias).pop().filter(is_computed)
        } else {
            None
        };
        let nature = match stated {
            Some(output) => Nature::Stated(output.resno),
            None if cte.is_select() => self.of_query(query, alias),
            None if self.reads_uncertain(query) => Nature::Derived,
            None => Nature::Certain,
        };
        self.of_ctes.insert((name.to_owned(), alias), nature);
        nature
    }
}
