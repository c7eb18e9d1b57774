//! Which aggregates the rule `distribute` takes in two levels.

mod common;

use common::{Builder, from};
use expect_test::expect;
use lineage_plan::rules::distribute::{self, Layout, Shards};
use lineage_plan::rules::{finish, make_explicit};
use lineage_plan::*;

/// Two shards, over which every table is partitioned by its first column.
struct TwoShards;

impl Shards for TwoShards {
    fn layout(&mut self, _: &Source) -> Option<Layout> {
        Some(Layout { scheme: Some(0), key: vec![1], partitions: 2 })
    }

    fn partition(&mut self, source: &Source, _: usize) -> Source {
        source.clone()
    }

    fn second_level(&mut self, _: Handle) -> Option<Handle> {
        None
    }

    fn unpruned(&mut self, _: &Plan) -> Option<Vec<usize>> {
        Some(vec![0, 1])
    }

    fn runs_remotely(&mut self, _: &Plan) -> Option<bool> {
        Some(true)
    }
}

/// `SELECT conf() FROM rows GROUP BY key`, of the uncertain table `r` and the certain `s` and `t`.
fn distributed(key: &str, rows: impl FnOnce(&mut Builder, [Rel; 3]) -> Rel) -> Plan {
    let mut it = Builder::default();
    let tables = [it.table("r", &["k", "g", "lineage"]), it.table("s", &["k", "g"]), it.table("t", &["k", "g"])];
    let rows = rows(&mut it, tables);
    let groups = it.group(rows, &[key]);
    let mut plan = it.select(groups, &[], Reveals::Probability);
    make_explicit(&mut plan).unwrap();
    finish(&mut plan);
    distribute::apply(&mut plan, &mut TwoShards);
    plan
}

fn has_two_levels(key: &str, rows: impl FnOnce(&mut Builder, [Rel; 3]) -> Rel) -> bool {
    distributed(key, rows).root.any(|rel| matches!(rel, Rel::Union(_)))
}

#[test]
fn each_shard_makes_a_part() {
    let plan = distributed("r.g", |it, [r, s, _]| from([r, s], [it.equal("r.k", "s.k")]));
    expect![[r#"
        Output conf
          Extend conf = Probability(lineage)
            Filter IsPossible(lineage)
              Aggregate by (g) lineage = SummaryOfParts(lineage)
                Union all g, lineage
                  Aggregate by (r.g) lineage = Part(r.lineage)
                    Filter Equal(r.k, s.k)
                      Product
                        Source r.k, r.g, r.lineage
                        Source s.k, s.g
                  Aggregate by (r.g) lineage = Part(r.lineage)
                    Filter Equal(r.k, s.k)
                      Product
                        Source r.k, r.g, r.lineage
                        Source s.k, s.g
    "#]]
    .assert_eq(&plan.to_string());
}

#[test]
fn all_tables_must_be_joined_on_their_keys() {
    let joined = |key, pairs: [[&str; 2]; 2]| {
        has_two_levels(key, |it, tables| from(tables, pairs.map(|[left, right]| it.equal(left, right))))
    };
    assert!(joined("r.g", [["r.k", "t.k"], ["s.k", "t.k"]]));
    assert!(!joined("r.g", [["r.k", "s.k"], ["s.g", "t.k"]]));
    assert!(!joined("r.g", [["r.k", "s.k"], ["s.k", "r.k"]]));
    assert!(!joined("s.k", [["r.k", "t.k"], ["s.k", "t.k"]]));
}

#[test]
fn an_outer_join_must_itself_be_on_the_keys() {
    let left_join = |on: [&str; 2]| {
        has_two_levels("r.g", |it, [r, s, _]| {
            r.join(JoinKind::Left, s, vec![it.equal(on[0], on[1])]).filter(vec![it.equal("r.k", "s.k")])
        })
    };
    assert!(left_join(["r.k", "s.k"]));
    assert!(!left_join(["r.g", "s.g"]));
}
