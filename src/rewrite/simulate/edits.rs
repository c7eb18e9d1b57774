//! The changes that thinning makes to a query tree.

use std::collections::HashMap;
use std::ffi::CStr;

use lineage_engine::lineage::Lineage;
use pgrx::PgSqlErrorCode;
use pgrx::pg_sys::{self, CommonTableExpr, Datum, FromExpr, JoinExpr, Query, RangeTblEntry, RangeTblRef, TargetEntry};

use crate::rewrite::nature::LINEAGE;
use crate::server::catalog::Catalog;
use crate::server::datum::Varlena;
use crate::server::error::raise;
use crate::server::tree::{Expr, P, any_in, items, list, make, text_of};

pub fn refuse(construct: &str, way_round: &str) -> ! {
    raise(PgSqlErrorCode::ERRCODE_FEATURE_NOT_SUPPORTED, &format!("simulate cannot run {construct}"), Some(way_round))
}

/// The condition that a lineage holds in the current world. Its second argument keeps SQL from calling the function.
pub fn holds(lineage: Expr, catalog: Catalog) -> Expr {
    let function = catalog.function(c"lineage_holds", &[catalog.lineage, pg_sys::INTERNALOID]);
    make::call(function, [make::cast(lineage, catalog.lineage, -1), make::constant(pg_sys::INTERNALOID, Datum::null())])
}

/// Gives some entries of a join tree a condition, beneath any join. Returns what stands in the place of `node`.
pub fn filter_entries(query: P<Query>, node: Expr, conditions: &HashMap<i32, Expr>, catalog: Catalog) -> Expr {
    // SAFETY: it only raises an error if the stack is deep.
    unsafe { pg_sys::check_stack_depth() };
    let filtered = |node| filter_entries(query, node, conditions, catalog);
    if let Some(mut from) = node.cast::<FromExpr>() {
        from.fromlist = list(items(from.fromlist).into_iter().map(filtered));
    } else if let Some(mut join) = node.cast::<JoinExpr>() {
        let mut merged = join.common_columns().into_iter().zip(items(query.entry(join.rtindex).joinaliasvars));
        if merged.any(|(name, it): (_, Expr)| name == LINEAGE && it.base_type() == catalog.lineage) {
            refuse("a NATURAL JOIN or USING that compares lineage columns", "Name the columns to join on.");
        }
        (join.larg, join.rarg) = (filtered(P::at(join.larg)).raw(), filtered(P::at(join.rarg)).raw());
    } else if let Some(condition) = node.cast::<RangeTblRef>().and_then(|it| conditions.get(&it.rtindex)) {
        let mut present = make::product([node]);
        present.quals = condition.raw();
        return present.node();
    }
    node
}

/// A query with `conf()` or its kin needs every row that it reads. Its own rows are thinned instead, by `lineage()`.
pub fn filter_by_own_lineage(query: P<Query>, catalog: Catalog) {
    let merging = [query.groupClause, query.groupingSets, query.distinctClause];
    if query.hasAggs || !query.setOperations.is_null() || merging.iter().any(|it| !it.is_null()) {
        refuse(
            "a query that merges rows, calls conf() or its kin, and passes a lineage column along",
            "Select lineage() AS lineage in its place.",
        );
    }
    let is_present = holds(make::call(catalog.function(c"lineage", &[]), []), catalog);
    query.from().quals = make::all(Expr::of(query.from().quals).into_iter().chain([is_present]).collect());
}

/// A query for the first columns of another, to stand where that stood.
fn reselect(rows: P<Query>, columns: usize) -> P<Query> {
    let query = make::select_from(rows);
    for output in rows.outputs().into_iter().take(columns) {
        query.add_target(make::var_for(1, output), text_of(output.resname));
    }
    query
}

/// The first columns of those rows whose lineage holds.
pub fn present_rows(rows: P<Query>, columns: usize, lineage: i16, catalog: Catalog) -> P<Query> {
    let query = reselect(rows, columns);
    query.from().quals = holds(make::var_for(1, rows.targets()[lineage as usize - 1]), catalog).raw();
    query
}

/// Gives a column that only tracks rows one value, so that it keeps no equal rows apart. In a world, a row is certain.
pub fn blank(mut output: P<TargetEntry>, catalog: Catalog) {
    let (value, certain) = (output.value(), make::constant(catalog.lineage, Varlena::new(Lineage::TRUE.0).0));
    output.expr = match value.base_type() {
        pg_sys::UUIDOID => make::null_like(value).raw(),
        _ => make::cast(certain, value.type_oid(), -1).raw(),
    };
}

pub fn with_blanks(rows: P<Query>, columns: &[i16], catalog: Catalog) -> P<Query> {
    if columns.is_empty() {
        return rows;
    }
    let query = reselect(rows, rows.outputs().len());
    columns.iter().for_each(|&column| blank(query.targets()[column as usize - 1], catalog));
    query
}

/// Adds a copy of a CTE right after it.
pub fn copy_cte(mut owner: P<Query>, original: P<CommonTableExpr>, name: &CStr) -> P<CommonTableExpr> {
    let (mut copy, mut all) = (original.copy(), owner.ctes());
    copy.ctename = make::name(name);
    let place = all.iter().position(|it| it.name() == original.name()).expect("it is the owner's");
    all.insert(place + 1, copy);
    owner.cteList = list(all);
    copy
}

/// Makes the copy of a recursive CTE read itself.
pub fn rename_self_references(copy: P<CommonTableExpr>, original: &CStr) {
    any_in(copy.body(), |node, _| {
        let entry = node.cast::<RangeTblEntry>().filter(|it| it.self_reference && text_of(it.ctename) == original);
        entry.into_iter().for_each(|mut it| it.ctename = copy.ctename);
        false
    });
}
