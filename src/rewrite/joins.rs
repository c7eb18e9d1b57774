//! The factors of a FROM clause.
//!
//! A row on the preserved side of an outer join is there with each match, and also alone if no match is. So that side is
//! doubled by a flag: its true copy joins as usual, and its false copy joins nothing and gets the lineage of NOT EXISTS.

use pgrx::pg_sys::*;

use super::marker::Marker;
use super::nature::{LINEAGE, entries_below};
use super::{Rewriter, refuse};
use crate::server::tree::{self, Expr, P, any_in, any_in_level, items, list, make};

impl Rewriter {
    /// The factors of the rows of a part of the current query's join tree.
    pub(super) fn factors(&mut self, query: P<Query>, node: Expr) -> Vec<Expr> {
        if let Some(reference) = node.cast::<RangeTblRef>() {
            return Vec::from_iter(self.entry_lineage(query, reference.rtindex));
        }
        if let Some(mut from) = node.cast::<FromExpr>() {
            let mut factors: Vec<Expr> =
                items(from.fromlist).into_iter().flat_map(|it| self.factors(query, it)).collect();
            let conditions;
            (from.quals, conditions) = self.split_conditions(from.quals);
            factors.extend(conditions);
            return factors;
        }
        let mut join = node.cast::<JoinExpr>().expect("a join");
        if join.common_columns().contains(&LINEAGE) {
            refuse(
                "a NATURAL JOIN or USING that compares lineage columns",
                "Name the columns to join on, with USING or ON.",
            );
        }
        if Expr::of(join.quals).is_some_and(Marker::is_in) {
            refuse("conf() or its kin in a join's ON clause", "Move the condition to WHERE, or use conf(t.lineage).");
        }
        if join.jointype != JoinType::JOIN_INNER {
            return self.outer_join(query, join);
        }
        let mut factors = [join.larg, join.rarg].map(|side| self.factors(query, P::at(side))).concat();
        let conditions;
        (join.quals, conditions) = self.split_conditions(join.quals);
        factors.extend(conditions);
        factors
    }

    fn outer_join(&mut self, query: P<Query>, mut join: P<JoinExpr>) -> Vec<Expr> {
        let catalog = self.catalog;
        let sides = [join.larg, join.rarg].map(Expr::at);
        let is_preserved = [JoinType::JOIN_LEFT, JoinType::JOIN_RIGHT]
            .map(|kind| [kind, JoinType::JOIN_FULL].contains(&join.jointype));
        let is_uncertain = sides.map(|side| self.is_uncertain(query, side));
        let has_uncertain_condition = Expr::of(join.quals).is_some_and(|it| self.has_uncertain_subquery(it));
        let is_doubled = [0, 1].map(|side| is_preserved[side] && (is_uncertain[1 - side] || has_uncertain_condition));
        let matches = [0, 1].map(|side| is_doubled[side].then(|| matching_rows(query, sides[1 - side], join.quals)));
        let matches = matches.map(|rows| rows.map(|rows| self.exists(rows)));
        let own = sides.map(|side| self.factors(query, side));
        if is_doubled == [false; 2] {
            return own.concat();
        }

        // Each side gets a flag, which is null where the side is absent.
        let entries = is_doubled.map(|is_doubled| add_flag(query, is_doubled));
        let flag = |side: usize| make::var(entries[side], 1, BOOLOID);
        [join.larg, join.rarg] = [0, 1].map(|side| make::product([sides[side], make::reference(entries[side])]).raw());
        let (certain, conditions) = self.split_conditions(join.quals);
        join.quals = make::all(Expr::of(certain).into_iter().chain((0..2).filter(|&side| is_doubled[side]).map(flag)));

        let is_absent = |side: usize| make::is_null(flag(side));
        let is_pair = || P::at(make::all([flag(0), flag(1)]));
        let mut factors: Vec<Expr> =
            conditions.into_iter().map(|it| make::case(is_pair(), it, catalog.constant(true))).collect();
        for (side, (own, matches)) in own.into_iter().zip(matches).enumerate() {
            let alone =
                matches.map(|it| make::case(flag(side), catalog.when(make::not(is_absent(1 - side))), catalog.not(it)));
            let unless_absent = |factor| make::case(is_absent(side), catalog.constant(true), factor);
            factors.extend(
                own.into_iter().chain(alone).map(|it| if is_preserved[1 - side] { unless_absent(it) } else { it }),
            );
        }
        factors
    }
}

/// Adds the entry `VALUES (true)`, or `VALUES (true), (false)`.
fn add_flag(query: P<Query>, both: bool) -> i32 {
    let mut entry = make::entry(RTEKind::RTE_VALUES, c"flag");
    let values = [true, false].into_iter().take(1 + usize::from(both));
    entry.values_lists = list(values.map(|value| Expr::at(list([make::boolean(value)]))));
    (entry.coltypes, entry.coltypmods) = (make::oid_list([BOOLOID]), make::int_list([-1]));
    entry.colcollations = make::oid_list([InvalidOid]);
    entry.add_column_name(c"joins");
    query.add_entry(entry)
}

/// `SELECT FROM side WHERE condition`, as a subquery of `query`.
fn matching_rows(query: P<Query>, side: Expr, condition: *mut Node) -> P<Query> {
    let mut inside = entries_below(side);
    any_in_level(side, |node| {
        inside.extend(node.cast::<JoinExpr>().map(|join| join.rtindex));
        false
    });
    // The entries keep their numbers.
    let entries = items::<RangeTblEntry>(query.rtable).into_iter().zip(1..);
    let mut rows = make::select();
    rows.rtable = list(
        entries
            .map(|(it, index)| if inside.contains(&index) { it } else { make::entry(RTEKind::RTE_RESULT, c"unused") }),
    );
    tree::share_privileges(query, rows);
    (rows.jointree, rows.hasSubLinks) = (make::product([side]).raw(), true);
    rows.from().quals = condition;
    let rows = rows.copy();
    if rows.is_volatile()
        || any_in(rows, |node, _| node.cast::<RangeTblEntry>().is_some_and(|it| !it.tablesample.is_null()))
    {
        refuse("an outer join with uncertain rows and a volatile function or a sample", "Put that side in a CTE.");
    }
    tree::sink(rows, &inside);
    rows
}
