//! What the rule `share` makes of a plan.

mod common;

use common::{Builder, exists, from, not};
use expect_test::expect;
use lineage_plan::rules::{self, share};
use lineage_plan::*;

/// Every group is large, and no stored lineage is.
struct LargeGroups;

impl share::Advice for LargeGroups {
    fn stores_large_lineage(&self, _: &Source) -> bool {
        false
    }

    fn has_large_groups(&self, _: &Rel) -> bool {
        true
    }

    fn is_measured(&self, _: Handle, _: usize) -> bool {
        false
    }
}

/// `SELECT r.k, conf() FROM r WHERE NOT EXISTS (SELECT FROM s WHERE s.k = r.k) GROUP BY r.k`, before the rule and after.
fn unmatched(reveals: Reveals) -> [String; 2] {
    let mut it = Builder::default();
    let matches = from([it.table("s", &["k", "lineage"])], [it.equal("s.k", "r.k")]);
    let rows = from([it.table("r", &["k", "lineage"])], [not(exists(matches))]);
    let groups = it.group(rows, &["r.k"]);
    let mut plan = it.select(groups, &["k"], reveals);
    rules::make_explicit(&mut plan).unwrap();
    let before = plan.to_string();
    share::apply(&mut plan, &LargeGroups);
    [before, plan.to_string()]
}

#[test]
fn what_is_made_of_a_repeated_group_is_an_outline() {
    expect![[r#"
        Output k, conf
          Extend conf = Logarithm(ShareSettle(lineage))
            Filter ShareIsPossible(lineage)
              Aggregate by (r.k) lineage = Outline(r.lineage, ShareNeither(matches))
                Left join Equal(s.k, r.k)
                  Product
                    Source r.k, r.lineage
                  Extend matches = ShareAll(matches)
                    Aggregate by (s.k) matches = AnyRow(s.lineage)
                      Product
                        Product
                          Source s.k, s.lineage
    "#]]
    .assert_eq(&unmatched(Reveals::Logarithm)[1]);
}

#[test]
fn a_lineage_that_is_shown_is_left_alone() {
    let [before, after] = unmatched(Reveals::Names);
    assert_eq!(before, after);
}
