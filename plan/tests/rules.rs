//! What each rule makes of a plan. That the results are right in every world is tested on a server.

mod common;

use common::{Builder, exists, from, not};
use expect_test::expect;
use lineage_plan::exposure::{Overlap, exposure};
use lineage_plan::rules::{decorrelate, derive, existence, fuse_negation, prune, summarise};
use lineage_plan::*;

/// `SELECT r.k, conf() FROM r WHERE NOT EXISTS (SELECT FROM s WHERE tie) GROUP BY r.k`
fn unmatched(tie: fn(&mut Builder) -> Expr) -> Plan {
    let mut it = Builder::default();
    let matches = from([it.table("s", &["k", "lineage"])], [tie(&mut it)]);
    let rows = from([it.table("r", &["k", "lineage"])], [not(exists(matches))]);
    let groups = it.group(rows, &["r.k"]);
    it.select(groups, &["k"], Reveals::Probability)
}

#[test]
fn a_join_has_the_factors_of_both_sides() {
    let mut it = Builder::default();
    let rows = from([it.table("r", &["k", "lineage"]), it.table("s", &["k", "lineage"])], [it.equal("r.k", "s.k")]);
    let groups = it.group(rows, &["r.k"]);
    let mut plan = it.select(groups, &["k"], Reveals::Probability);
    derive::apply(&mut plan).unwrap();
    expect![[r#"
        Output k, conf
          Extend conf = Probability(lineage)
            Filter IsPossible(lineage)
              Aggregate by (r.k) lineage = AnyRow(r.lineage, s.lineage)
                Filter Equal(r.k, s.k)
                  Product
                    Source r.k, r.lineage
                    Source s.k, s.lineage
    "#]]
    .assert_eq(&plan.to_string());
}

#[test]
fn an_outer_join_doubles_its_preserved_side() {
    let mut it = Builder::default();
    let (r, s) = (it.table("r", &["k"]), it.table("s", &["k", "lineage"]));
    let rows = from([r.join(JoinKind::Left, s, vec![it.equal("r.k", "s.k")])], []);
    let mut plan = it.select(rows, &["r.k"], Reveals::Probability);
    derive::apply(&mut plan).unwrap();
    expect![[r#"
        Output r.k, conf
          Extend conf = Probability(Conjoin(If(left joins, If(Not(IsNull(right joins)), true, false), Negate(matches)), If(IsNull(right joins), true, s.lineage)))
            Filter IsPossible(If(left joins, If(Not(IsNull(right joins)), true, false), Negate(matches))), IsPossible(If(IsNull(right joins), true, s.lineage))
              Product
                Matches matches = AnyRow(s.lineage)
                  Left join Equal(r.k, s.k), left joins
                    Product
                      Source r.k
                      Flags left joins
                    Extend right joins = true
                      Source s.k, s.lineage
                  Filter Equal(r.k, s.k)
                    Product
                      Source s.k, s.lineage
    "#]].assert_eq(&plan.to_string());
}

#[test]
fn an_equality_becomes_a_join_with_groups() {
    let mut plan = unmatched(|it| it.equal("s.k", "r.k"));
    derive::apply(&mut plan).unwrap();
    expect![[r#"
        Output k, conf
          Extend conf = Probability(lineage)
            Filter IsPossible(lineage)
              Aggregate by (r.k) lineage = AnyRow(r.lineage, Negate(matches))
                Matches matches = AnyRow(s.lineage)
                  Product
                    Source r.k, r.lineage
                  Product
                    Filter Equal(s.k, r.k)
                      Product
                        Source s.k, s.lineage
    "#]]
    .assert_eq(&plan.to_string());
    decorrelate::apply(&mut plan);
    expect![[r#"
        Output k, conf
          Extend conf = Probability(lineage)
            Filter IsPossible(lineage)
              Aggregate by (r.k) lineage = AnyRow(r.lineage, Negate(matches))
                Left join Equal(s.k, r.k)
                  Product
                    Source r.k, r.lineage
                  Aggregate by (s.k) matches = AnyRow(s.lineage)
                    Product
                      Product
                        Source s.k, s.lineage
    "#]]
    .assert_eq(&plan.to_string());
}

#[test]
fn another_tie_numbers_the_rows_and_is_then_fused() {
    let mut plan = unmatched(|it| it.opaque(&["s.k", "r.k"]));
    derive::apply(&mut plan).unwrap();
    decorrelate::apply(&mut plan);
    expect![[r#"
        Output k, conf
          Extend conf = Probability(lineage)
            Filter IsPossible(lineage)
              Aggregate by (r.k) lineage = AnyRow(r.lineage, Negate(matches))
                Aggregate by (number) matches = AnyRow(s.lineage)
                  Left join f(s.k, r.k)
                    Number number
                      Product
                        Source r.k, r.lineage
                    Product
                      Product
                        Source s.k, s.lineage
    "#]]
    .assert_eq(&plan.to_string());
    summarise::apply(&mut plan);
    fuse_negation::apply(&mut plan);
    expect![[r#"
        Output k, conf
          Extend conf = Probability(lineage)
            Filter IsPossible(lineage)
              Aggregate by (r.k) lineage = SummaryUnless(number, r.lineage, s.lineage)
                Left join f(s.k, r.k)
                  Number number
                    Product
                      Source r.k, r.lineage
                  Product
                    Product
                      Source s.k, s.lineage
    "#]]
    .assert_eq(&plan.to_string());
}

#[test]
fn a_lineage_whose_names_are_shown_is_not_summarised() {
    let mut it = Builder::default();
    let rows = from([it.table("r", &["k", "lineage"])], []);
    let groups = it.group(rows, &["r.k"]);
    let mut plan = it.select(groups, &["k"], Reveals::Names);
    derive::apply(&mut plan).unwrap();
    let before = plan.to_string();
    summarise::apply(&mut plan);
    assert_eq!(plan.to_string(), before);
}

#[test]
fn exists_needs_no_grouping_and_no_limit() {
    let mut it = Builder::default();
    let matches = from([it.table("s", &["k", "lineage"])], [it.equal("s.k", "r.k")]);
    let input = it.group(matches, &["s.k"]);
    let first = Rel::Limit(Box::new(Limit {
        input,
        offset: None,
        count: None,
        with_ties: false,
        keeps_a_row: true,
        keeps_one_row: true,
    }));
    let rows = from([it.table("r", &["k"])], [exists(first)]);
    let mut plan = it.select(rows, &["r.k"], Reveals::Probability);
    existence::apply(&mut plan);
    prune::apply(&mut plan);
    expect![[r#"
        Output r.k, conf
          Extend conf = Probability(RowLineage())
            Filter Exists
              Product
                Source r.k
              Filter Equal(s.k, r.k)
                Product
                  Source s.k, s.lineage
    "#]]
    .assert_eq(&plan.to_string());
}

#[test]
fn a_barrier_is_revealed_by_names_by_added_rows_and_by_guesses() {
    let is_revealed = |reveals, shows_lineage: bool, negates: bool, overlap: Overlap| {
        let mut it = Builder::default();
        let banned = from([it.table("banned", &["lineage"])], []);
        let input = from([it.table("s", &["lineage"])], negates.then(|| not(exists(banned))));
        let shown = shows_lineage.then(|| it.column("s.lineage"));
        let view = Rel::Barrier(Box::new(Barrier { input, view: Handle(0), shown }));
        let rows = from([view, it.table("own", &["lineage"])], []);
        !exposure(&it.select(rows, &[], reveals), |_, _| overlap).revealed.is_empty()
    };
    assert!(!is_revealed(Reveals::Probability, false, false, Overlap::Harmless));
    assert!(is_revealed(Reveals::Names, false, false, Overlap::Harmless));
    assert!(is_revealed(Reveals::Probability, false, false, Overlap::Unknown));
    assert!(!is_revealed(Reveals::Names, true, false, Overlap::Unknown));
    assert!(is_revealed(Reveals::Probability, true, true, Overlap::Harmless));
}
