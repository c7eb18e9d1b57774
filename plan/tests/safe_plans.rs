//! What the rules for safe plans make of a plan.

mod common;

use common::{Builder, exists, from, not};
use expect_test::expect;
use lineage_plan::independence::{Events, Facts, Table, Type};
use lineage_plan::rules::factorise::{self, Timing};
use lineage_plan::rules::{self, by_key, collapse, others, prune};
use lineage_plan::*;

/// The facts of tables of integers, each with its family and how many of its first columns are its key.
fn tracked(tables: &[(usize, i16)]) -> Facts {
    let table = |&(family, width): &(usize, i16)| Table {
        relation: family as u32,
        is_whole: true,
        keys: vec![(1..=width).collect()],
        types: (1..=4).map(|number| (number, Type { identity: (23, 0), is_exact: true })).collect(),
        events: Some(Events { family, named_by: (1..=width).collect() }),
    };
    Facts { tables: (0..).map(Handle).zip(tables.iter().map(table)).collect(), ..Facts::default() }
}

fn safe(mut plan: Plan, facts: &Facts) -> String {
    rules::make_explicit(&mut plan).unwrap();
    factorise::apply(&mut plan, facts, Timing::Eager);
    prune::apply(&mut plan);
    collapse::apply(&mut plan, facts);
    collapse::name_parts(&mut plan, facts);
    others::apply(&mut plan, facts);
    by_key::apply(&mut plan, facts);
    plan.to_string()
}

/// `SELECT r.day, conf() FROM r JOIN s USING (day) GROUP BY r.day`
fn same_day() -> Plan {
    let mut it = Builder::default();
    let tables = ["r", "s"].map(|name| it.table(name, &["id", "day", "lineage"]));
    let rows = from(tables, [it.equal("r.day", "s.day")]);
    let groups = it.group(rows, &["r.day"]);
    it.select(groups, &["day"], Reveals::Probability)
}

#[test]
fn independent_tables_are_grouped_before_they_are_joined() {
    expect![[r#"
        Output day, conf
          Extend conf = ChanceProbability(chance)
            Filter ChanceIsPossible(chance)
              Extend chance = ChanceAll(chance, chance)
                Extend day = r.day
                  Filter Equal(r.day, s.day)
                    Product
                      Aggregate by (r.day) chance = Chance(r.lineage)
                        Product
                          Source r.id, r.day, r.lineage
                      Aggregate by (s.day) chance = Chance(s.lineage)
                        Product
                          Source s.id, s.day, s.lineage
    "#]]
    .assert_eq(&safe(same_day(), &tracked(&[(0, 1), (1, 1)])));
}

#[test]
fn tables_of_one_family_are_left_alone() {
    expect![[r#"
        Output day, conf
          Extend conf = Probability(lineage)
            Filter IsPossible(lineage)
              Aggregate by (r.day) lineage = AnyRow(r.lineage, s.lineage)
                Filter Equal(r.day, s.day)
                  Product
                    Source r.id, r.day, r.lineage
                    Source s.id, s.day, s.lineage
    "#]]
    .assert_eq(&safe(same_day(), &tracked(&[(0, 1), (0, 1)])));
}

#[test]
fn a_root_column_is_grouped_by_first_under_negation_too() {
    let mut it = Builder::default();
    let r = it.table("r", &["x", "lineage"]);
    let matches = from([it.table("s", &["x", "y", "lineage"])], [it.equal("r.x", "s.x")]);
    let group = it.group(from([r], [not(exists(matches))]), &[]);
    expect![[r#"
        Output conf
          Extend conf = ChanceProbability(chance)
            Filter ChanceIsPossible(chance)
              Aggregate by () chance = Chance(chance)
                Product
                  Aggregate by () chance = Chance(r.lineage, ChanceNeither(chance))
                    Left join Equal(r.x, s.x)
                      Product
                        Source r.x, r.lineage
                      Aggregate by (s.x) chance = Chance(s.lineage)
                        Product
                          Product
                            Source s.x, s.y, s.lineage
    "#]]
    .assert_eq(&safe(it.select(group, &[], Reveals::Probability), &tracked(&[(0, 1), (1, 2)])));
}

#[test]
fn a_safe_part_of_an_unsafe_join_becomes_one_event() {
    let mut it = Builder::default();
    let (r, s) = (it.table("r", &["x", "lineage"]), it.table("s", &["x", "y", "lineage"]));
    let t = it.table("t", &["y", "z", "lineage"]);
    let rows = from([r, s, t], [it.equal("r.x", "s.x"), it.equal("s.y", "t.y")]);
    let group = it.group(rows, &[]);
    expect![[r#"
        Output conf
          Extend conf = Probability(lineage)
            Filter IsPossible(lineage)
              Aggregate by () lineage = AnyRow(r.lineage, s.lineage, lineage)
                Filter Equal(r.x, s.x), Equal(s.y, t.y)
                  Product
                    Source r.x, r.lineage
                    Source s.x, s.y, s.lineage
                    Stored number
                      Aggregate by (t.y) chance = Chance(t.lineage)
                        Product
                          Source t.y, t.z, t.lineage
                      Extend lineage = Event(chance, number)
                        Scan t.y, chance, number
    "#]]
    .assert_eq(&safe(it.select(group, &[], Reveals::Probability), &tracked(&[(0, 1), (1, 2), (2, 2)])));
}

#[test]
fn a_subquery_that_no_condition_ties_is_run_for_all_stored_rows() {
    let mut it = Builder::default();
    let r = it.table("r", &["x", "lineage"]);
    let (s, computed) = (it.table("s", &["x", "lineage"]), it.opaque(&["r.x", "s.x"]));
    let rows = from([r], [exists(s.define(it.column("computed"), computed).filter(vec![it.opaque(&["computed"])]))]);
    let mut plan = it.select(rows, &["r.x"], Reveals::Probability);
    rules::make_explicit(&mut plan).unwrap();
    expect![[r#"
        Output r.x, conf
          Extend conf = Probability(Conjoin(r.lineage, matches))
            Filter IsPossible(r.lineage), IsPossible(matches)
              Stored number
                Product
                  Source r.x, r.lineage
                Left join Same(number, number)
                  Scan r.x, r.lineage, number
                  Aggregate by (number) matches = AnyRow(s.lineage)
                    Product
                      Filter f(computed)
                        Extend computed = f(r.x, s.x)
                          Product
                            Scan r.x, number
                            Source s.x, s.lineage
    "#]]
    .assert_eq(&plan.to_string());
}

/// `SELECT a.y, conf() FROM … a WHERE NOT EXISTS (SELECT FROM … b WHERE b.x = a.x AND b.y <> a.y) GROUP BY a.y`
fn no_other() -> Plan {
    let mut it = Builder::default();
    let [a, b] = ["a", "b"].map(|name| it.table(name, &["x", "y", "lineage"]));
    let matches = from([b], [it.equal("b.x", "a.x"), not(it.equal("b.y", "a.y"))]);
    let groups = it.group(from([a], [not(exists(matches))]), &["a.y"]);
    it.select(groups, &["y"], Reveals::Probability)
}

#[test]
fn the_other_rows_of_one_table_are_a_window() {
    expect![[r#"
        Output y, conf
          Extend conf = ChanceProbability(chance)
            Filter ChanceIsPossible(chance)
              Aggregate by (a.y) chance = Chance(a.lineage, ChanceNeither(chance))
                Over Unequal (a.x; a.y) chance = Chance(a.lineage)
                  Source a.x, a.y, a.lineage
    "#]]
    .assert_eq(&safe(no_other(), &tracked(&[(0, 2), (0, 2)])));
}

#[test]
fn rows_with_a_key_are_not_numbered() {
    expect![[r#"
        Output y, conf
          Extend conf = ChanceProbability(chance)
            Filter ChanceIsPossible(chance)
              Aggregate by (a.y) chance = Chance(a.lineage, ChanceNeither(chance))
                Aggregate by (a.x, a.y) chance = Chance(b.lineage)
                  Left join Equal(b.x, a.x), Not(Equal(b.y, a.y))
                    Product
                      Source a.x, a.y, a.lineage
                    Product
                      Product
                        Source b.x, b.y, b.lineage
    "#]]
    .assert_eq(&safe(no_other(), &tracked(&[(0, 2), (1, 2)])));
}
