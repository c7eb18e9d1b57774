//! What `derive` makes of values that differ from world to world.

mod common;

use common::{Builder, call, from};
use expect_test::expect;
use lineage_plan::*;

const NUMBER: ValueType = ValueType::Number(Handle(0));

/// `SELECT k, count(*) AS n FROM r GROUP BY k`
fn counts(it: &mut Builder) -> Rel {
    let table = it.table("r", &["k", "lineage"]);
    let Rel::Aggregate(mut groups) = it.group(table, &["r.k"]) else { unreachable!() };
    let count = Aggregator::Fold(Fold::Count, Members::All, NUMBER);
    groups.aggregations.push(Aggregation::new(it.column("n"), count, Vec::new()));
    Rel::Aggregate(groups)
}

fn explicit(it: Builder, rows: Rel, outputs: &[&str]) -> String {
    let mut plan = it.select(rows, outputs, Reveals::Probability);
    rules::make_explicit(&mut plan).unwrap();
    plan.to_string()
}

#[test]
fn a_comparison_uses_the_variable_whole_and_implies_its_group() {
    let mut it = Builder::default();
    let is_many =
        call(Some(Meaning::Compare(Comparison::Greater)), ValueType::Truth, vec![it.value("n"), Expr::integer(1)]);
    let rows = counts(&mut it).filter(vec![is_many]);
    expect![[r#"
        Output k, conf
          Extend conf = Probability(Greater(n, 1))
            Filter IsPossible(Greater(n, 1))
              Aggregate by (r.k) n = Sum(1, r.lineage)
                Source r.k, r.lineage
    "#]]
    .assert_eq(&explicit(it, rows, &["k"]));
}

#[test]
fn another_function_is_applied_to_each_value() {
    let mut it = Builder::default();
    let rows = counts(&mut it).filter(vec![it.opaque(&["n"])]);
    expect![[r#"
        Output k, conf
          Extend conf = Probability(Conjoin(lineage, Among(n, lineage, cases)))
            Filter IsPossible(lineage), IsPossible(Among(n, lineage, cases))
              Extend cases = Scalar(cases)
                Aggregate by (r.k) n = Count(r.lineage), lineage = AnyRow(r.lineage)
                  Source r.k, r.lineage
                Aggregate by (all) cases = Array(number) if f(value)
                  Extend value = Decode(number)
                    Product
                      Product
                      Cases number of n, lineage
    "#]]
    .assert_eq(&explicit(it, rows, &["k"]));
}

#[test]
fn a_value_in_the_result_splits_its_row() {
    let mut it = Builder::default();
    let rows = from([counts(&mut it)], []);
    expect![[r#"
        Output k, n, conf
          Extend conf = Probability(Conjoin(lineage, lineage))
            Filter IsPossible(lineage), IsPossible(lineage)
              Extend n = Decode(number)
                Product
                  Product
                    Aggregate by (r.k) n = Count(r.lineage), lineage = AnyRow(r.lineage)
                      Source r.k, r.lineage
                  Cases number, lineage of n, lineage
    "#]]
    .assert_eq(&explicit(it, rows, &["k", "n"]));
}

#[test]
fn a_limit_counts_the_rows_before() {
    let mut it = Builder::default();
    let (input, count) = (it.table("r", &["k", "lineage"]), Some(Expr::integer(3)));
    let limit = Limit { input, offset: None, count, with_ties: false, keeps_a_row: true, keeps_one_row: false };
    expect![[r#"
        Output r.k, conf
          Extend conf = Probability(Conjoin(r.lineage, is kept))
            Filter IsPossible(r.lineage), IsPossible(is kept)
              Product
                Extend is kept = AtMost(rank, 3)
                  Extend rank = Add(before, 1)
                    Over Earlier (; lineage) before = Count(lineage)
                      Extend lineage = r.lineage
                        Source r.k, r.lineage
    "#]]
    .assert_eq(&explicit(it, from([Rel::Limit(Box::new(limit))], []), &["r.k"]));
}
