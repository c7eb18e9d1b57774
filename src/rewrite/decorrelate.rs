//! Turns the subqueries that give "some row matches" from a query per row into joins. It changes no result.
//!
//! Where only equalities tie a subquery to the row, the subquery is grouped by them and joined. Otherwise the rows are
//! numbered, joined with their matches, and grouped by their numbers.

use pgrx::pg_sys::{self, *};

use super::nature::entries_below;
use crate::server::catalog::Catalog;
use crate::server::tree::{self, Expr, P, Visit, any_in, any_in_level, items, list, make};

/// In place of a position in the text, which no copy loses and no comparison sees, this marks a link as ours.
const PENDING: i32 = -2;

/// The value of a subquery whose one output aggregates the lineage of its rows.
pub(super) fn link(rows: P<Query>) -> Expr {
    let kind = SubLinkType::EXPR_SUBLINK;
    P::new(SubLink { subLinkType: kind, subselect: rows.raw(), location: PENDING, ..Default::default() }).node()
}

fn pending(node: Expr) -> Option<P<SubLink>> {
    node.cast::<SubLink>().filter(|link| link.location == PENDING)
}

fn refers_to<T>(tree: P<T>, is_level: impl Fn(i64) -> bool) -> bool {
    any_in(tree, |node, depth| {
        node.cast::<Var>().is_some_and(|var| is_level(i64::from(var.varlevelsup) - i64::from(depth)))
    })
}

/// Replaces each link of `query` that equals `link`.
fn substitute(query: P<Query>, link: P<SubLink>, value: Expr) {
    tree::replace_in(query, |node, _| match node {
        _ if node.cast::<Query>().is_some() => Some(node),
        _ => pending(node).filter(|it| it.equals(link)).map(|_| value.copy()),
    });
}

fn first_pending(query: P<Query>) -> Option<P<SubLink>> {
    let mut first = None;
    any_in_level(query, |node| {
        first = pending(node);
        first.is_some()
    });
    first
}

pub(super) fn join_subqueries(query: P<Query>, catalog: Catalog) {
    while let Some(mut link) = first_pending(query) {
        let Some((rows, ties)) = untie(link) else {
            link.location = -1;
            continue;
        };
        if ties.iter().all(|&tie| !refers_to(tie, |level| level == 0) || grouping_side(tie).is_some()) {
            join_grouped(query, link, rows, ties, catalog);
        } else {
            join_numbered(query, catalog);
        }
    }
}

/// A copy of the subquery without the conditions that refer to the query above, and those; if nothing else does.
fn untie(link: P<SubLink>) -> Option<(P<Query>, Vec<Expr>)> {
    let rows = P::<Query>::at(link.subselect).copy();
    let (ties, own): (Vec<Expr>, Vec<Expr>) =
        Expr::conjuncts(rows.from().quals).into_iter().partition(|&it| refers_to(it, |level| level == 1));
    rows.from().quals = make::all(own);
    let has_subquery = ties.iter().any(|&tie| any_in_level(tie, |node| node.cast::<SubLink>().is_some()));
    (!ties.is_empty() && !has_subquery && !refers_to(rows, |level| level == 1)).then_some((rows, ties))
}

/// For `inner = outer`, which operand is the subquery's, and how to group by it so that a row matches one group at most.
fn grouping_side(tie: Expr) -> Option<(usize, P<SortGroupClause>)> {
    let test = tie.cast::<OpExpr>()?;
    let operands: [Expr; 2] = items(test.args).try_into().ok()?;
    let side = (0..2).find(|&side| {
        !refers_to(operands[side], |level| level > 0) && !refers_to(operands[1 - side], |level| level == 0)
    })?;
    let (clause, collation) = (make::grouping_for(operands[side].type_oid())?, operands[side].collation());
    // SAFETY: catalog lookups.
    let is_equality = unsafe {
        let is_bytewise = |collation: Oid| collation == InvalidOid || pg_sys::get_collation_isdeterministic(collation);
        pg_sys::op_mergejoinable(test.opno, operands[0].type_oid())
            && pg_sys::equality_ops_are_compatible(test.opno, clause.eqop)
            && (test.inputcollid == collation || is_bytewise(test.inputcollid) && is_bytewise(collation))
    };
    is_equality.then_some((side, clause))
}

fn next_entry(query: P<Query>) -> i32 {
    items::<RangeTblEntry>(query.rtable).len() as i32 + 1
}

/// A reference to a column of entry `index`, as the subquery's conditions would write it.
fn from_below(index: i32, output: P<TargetEntry>) -> Expr {
    let var = make::var_for(index, output);
    tree::shift_outer_references(var, 1);
    var
}

fn attach(query: P<Query>, rows: P<Query>, ties: Vec<Expr>) {
    ties.iter().for_each(|&tie| tree::shift_outer_references(tie, -1));
    query.left_join(query.add_subquery(rows), ties);
}

fn join_grouped(query: P<Query>, link: P<SubLink>, rows: P<Query>, ties: Vec<Expr>, catalog: Catalog) {
    let index = next_entry(query);
    for &tie in ties.iter().filter(|&&tie| refers_to(tie, |level| level == 0)) {
        let ((side, clause), mut test) =
            (grouping_side(tie).expect("an equality"), P::<OpExpr>::at(tie.raw::<OpExpr>()));
        let mut operands: Vec<Expr> = items(test.args);
        let key = rows.add_output(operands[side], c"key");
        rows.group_by(key, clause);
        operands[side] = from_below(index, key);
        test.args = list(operands);
    }
    attach(query, rows, ties);
    substitute(query, link, make::var(index, 1, catalog.lineage));
}

fn join_numbered(query: P<Query>, catalog: Catalog) {
    let numbered =
        push_down(query, |it| any_in_level(it, |node| pending(node).is_some()) || refers_to(it, |level| level > 0));
    let number = numbered.add_row_number();
    query.entry(1).add_column_name(c"row");
    let link = first_pending(query).expect("the link has only moved");
    let (mut rows, ties) = untie(link).expect("the link has only moved");
    let factors: Vec<Expr> =
        items(P::<Aggref>::at(rows.targets()[0].expr).args).into_iter().map(P::<TargetEntry>::value).collect();
    (rows.targets()[0].expr, rows.hasAggs) = (catalog.and(&factors).raw(), false);
    let index = next_entry(query);
    let expose = |node: Expr, _| {
        node.cast::<Var>().filter(|var| var.varlevelsup == 0).map(|_| from_below(index, rows.add_output(node, c"key")))
    };
    let ties = ties.into_iter().map(|tie| tree::replace(tie, expose)).collect();
    attach(query, rows, ties);
    let matches = make::var(index, 1, catalog.lineage);
    substitute(query, link, matches);
    if fuse_negation(query, make::var_for(1, number), matches, catalog) {
        return;
    }

    let mut grouped = push_down(query, |_| true);
    for mut output in
        grouped.outputs().into_iter().filter(|it| it.value().cast::<Var>().is_some_and(|var| var.varno == index))
    {
        output.expr = catalog.any_row(&[output.value()], false).raw();
    }
    // The other columns are the same throughout a group, as with a primary key.
    let key = grouped.add_output(make::var_for(1, number), c"row");
    query.entry(1).add_column_name(c"row");
    grouped.group_by(key, make::grouping_for(INT8OID).expect("bigint can be grouped"));
    grouped.hasAggs = true;
}

/// Where all that a query asks is how likely some row is that has no match, one aggregate does both groupings.
fn fuse_negation(query: P<Query>, number: Expr, matches: Expr, catalog: Catalog) -> bool {
    let (summary, unmatched) = (catalog.function(c"lineage_or_summary", &[ANYOID]), catalog.not(matches));
    let uses_matches = |tree: Expr| any_in_level(tree, |node| node.equals(matches));
    let other_factors = |aggregate: P<Aggref>| {
        let factors = items(aggregate.args).into_iter().map(P::<TargetEntry>::value);
        let (negated, others): (Vec<Expr>, Vec<Expr>) = factors.partition(|factor| factor.equals(unmatched));
        (aggregate.aggfnoid == summary && negated.len() == 1 && !others.iter().any(|&it| uses_matches(it)))
            .then_some(others)
    };
    let is_in_the_way = |node: Expr, depth: u32| match node.cast::<Aggref>().filter(|it| it.agglevelsup == depth) {
        Some(aggregate) if depth == 0 && other_factors(aggregate).is_some() => Visit::Skip,
        Some(_) => Visit::Stop,
        None if depth == 0 && node.equals(matches) => Visit::Stop,
        None => Visit::Enter,
    };
    let parts = [query.targetList.cast(), query.havingQual, query.from().quals].into_iter().filter_map(Expr::of);
    if !query.hasAggs || first_pending(query).is_some() || parts.into_iter().any(|part| tree::walk(part, is_in_the_way))
    {
        return false;
    }
    let fused = catalog.function(c"lineage_or_unless", &[INT8OID, ANYOID]);
    tree::replace_in(query, |node, _| match node.cast::<Aggref>() {
        Some(aggregate) => Some(
            make::aggregate(
                fused,
                [number.copy()].into_iter().chain(other_factors(aggregate)?).chain([matches.copy()]),
            )
            .node(),
        ),
        None => node.cast::<Query>().map(P::node),
    });
    true
}

/// Moves FROM, and the conditions that can go with it, into a subquery that outputs the columns still needed above. The
/// subquery becomes entry 1, and is returned.
fn push_down(mut query: P<Query>, stays: impl Fn(Expr) -> bool) -> P<Query> {
    let (staying, going): (Vec<Expr>, Vec<Expr>) =
        Expr::conjuncts(query.from().quals).into_iter().partition(|&it| stays(it));
    let mut inner = make::select();
    (inner.rtable, inner.jointree, inner.hasSubLinks) =
        (std::mem::take(&mut query.rtable), query.jointree, query.hasSubLinks);
    tree::share_privileges(query, inner);
    inner.from().quals = make::all(going);
    tree::sink(inner, &entries_below(inner.from().node()));
    query.jointree = make::product([make::reference(1)]).raw();
    query.from().quals = make::all(staying);
    tree::replace_in(query, |node, depth| {
        let mut var = node.cast::<Var>().filter(|var| var.varlevelsup == depth)?.copy();
        var.varlevelsup = 0;
        let known = inner.outputs().into_iter().find(|output| output.value().equals(var));
        let outer = make::var_for(1, known.unwrap_or_else(|| inner.add_output(var.node(), c"column")));
        tree::shift_outer_references(outer, depth as i32);
        Some(outer)
    });
    tree::mark_nullable_vars(inner);
    query.add_subquery(inner);
    inner
}
