//! What the rules make of a recursion.

mod common;

use common::{Builder, from};
use expect_test::expect;
use lineage_plan::rules::{self, multiplicity, share};
use lineage_plan::*;

struct NothingLarge;

impl share::Advice for NothingLarge {
    fn stores_large_lineage(&self, _: &Source) -> bool {
        false
    }

    fn has_large_groups(&self, _: &Rel) -> bool {
        false
    }

    fn is_measured(&self, _: Handle, _: usize) -> bool {
        false
    }
}

/// `WITH RECURSIVE r (n) AS (SELECT n FROM start UNION SELECT b FROM r JOIN e ON a = n)`, with a change to the step.
fn reach(it: &mut Builder, duplicates: Duplicates, ending: Ending, change: fn(Rel) -> Rel) -> Rel {
    let (working, output) = (it.column("r"), it.column("r.n"));
    let last = Rel::Scan(Scan { of: working, columns: vec![(it.column("last.n"), output)] });
    let step = from([last, it.table("e", &["a", "b", "lineage"])], [it.equal("e.a", "last.n")]);
    let branches = vec![
        Branch { rows: it.table("start", &["n"]), columns: vec![it.column("start.n")] },
        Branch { rows: change(step), columns: vec![it.column("e.b")] },
    ];
    let operands = Union { columns: vec![output], branches };
    from([Recursion { cte: Handle(0), operands, working, duplicates, ending, stands_alone: true }.into()], [])
}

fn rewritten(mut plan: Plan) -> Result<String> {
    multiplicity::apply(&mut plan);
    rules::make_explicit(&mut plan)?;
    share::apply(&mut plan, &NothingLarge);
    Ok(plan.to_string())
}

/// `SELECT n, conf() FROM r`, or another measure.
fn each_row(duplicates: Duplicates, ending: Ending, change: fn(Rel) -> Rel, reveals: Reveals) -> Result<String> {
    let mut it = Builder::default();
    let rows = reach(&mut it, duplicates, ending, change);
    rewritten(it.select(rows, &["r.n"], reveals))
}

fn measured(duplicates: Duplicates, ending: Ending) -> String {
    each_row(duplicates, ending, |step| step, Reveals::Probability).unwrap()
}

fn first_row(input: Rel) -> Rel {
    let count = Some(Expr::integer(1));
    Rel::Limit(Box::new(Limit { input, offset: None, count, with_ties: false, keeps_a_row: true, keeps_one_row: true }))
}

#[test]
fn a_union_is_reachability_in_the_graph_of_its_steps() {
    expect![[r#"
        Output r.n, conf
          Stored number
            Extend lineage = true
              Source start.n
            Stored number
              Extend hash = Hash(r.n)
                Filter Growth(number, r.n)
                  Number number
                    Recursion Dropped r.n
                      Scan start.n
                      Filter IsPossible(e.lineage)
                        Filter Equal(e.a, last.n)
                          Product
                            Scan last.n
                            Source e.a, e.b, e.lineage
              Stored number
                Aggregate by (all) graph = Steps(parent, number, lineage)
                  Full join Same(hash, hash), NotDistinct(r.n, r.n)
                    Extend hash = Hash(r.n)
                      Union all r.n, lineage, parent
                        Extend parent = NULL
                          Scan start.n, lineage
                        Extend lineage = e.lineage
                          Filter IsPossible(e.lineage)
                            Filter Equal(e.a, last.n)
                              Product
                                Scan last.n, parent
                                Source e.a, e.b, e.lineage
                    Scan number, hash, r.n
                Extend conf = Probability(ShareSettle(ShareReached(graph, number)))
                  Product
                    Scan r.n, number
    "#]]
    .assert_eq(&measured(Duplicates::Dropped, Ending::ByItself));
}

#[test]
fn a_union_all_carries_its_lineage() {
    expect![[r#"
        Output r.n, conf
          Stored number
            Filter IsPossible(lineage)
              Filter Growth(number, r.n, lineage)
                Number number
                  Recursion Kept r.n, lineage
                    Extend lineage = Conjoin()
                      Source start.n
                    Extend lineage = Conjoin(lineage, e.lineage)
                      Filter IsPossible(lineage), IsPossible(e.lineage)
                        Filter Equal(e.a, last.n)
                          Product
                            Filter IsPossible(lineage)
                              Scan last.n, lineage
                            Source e.a, e.b, e.lineage
            Extend conf = Probability(lineage)
              Filter IsPossible(lineage)
                Product
                  Scan r.n, lineage
    "#]]
    .assert_eq(&measured(Duplicates::Kept, Ending::ByItself));
}

#[test]
fn a_union_all_of_independent_steps_is_a_forest() {
    expect![[r#"
        Output r.n, conf
          Stored number
            Filter Growth(number, r.n, parent, node, lineage, so far)
              Number number
                Recursion Droppable r.n, parent, node, lineage, so far
                  Extend parent = NULL, node = Add(0, number), lineage = Conjoin(), so far = Add(0, count)
                    Over Whole (; ) number = RowNumber(), count = RowCount()
                      Source start.n
                  Extend parent = parent, node = Add(parent, number), lineage = Conjoin(e.lineage), so far = Add(parent, count)
                    Over Whole (; ) number = RowNumber(), count = RowCount()
                      Filter IsPossible(e.lineage)
                        Filter Equal(e.a, last.n)
                          Product
                            Scan last.n, parent, parent
                            Source e.a, e.b, e.lineage
            Stored number
              Aggregate by (all) graph = Steps(parent, node, lineage)
                Scan parent, node, lineage
              Extend conf = Probability(ShareSettle(ShareReached(graph, node)))
                Product
                  Scan r.n, node
    "#]].assert_eq(&measured(Duplicates::Droppable, Ending::Independently));
}

#[test]
fn a_union_that_ends_by_exclusion_merges_each_round() {
    expect![[r#"
        Output r.n, conf
          Stored number
            Aggregate by (r.n) lineage = AnyRow(lineage)
              Filter IsPossible(lineage)
                Filter Growth(number, r.n, lineage)
                  Number number
                    Recursion Kept r.n, lineage
                      Extend lineage = Conjoin(lineage)
                        Filter IsSatisfiable(lineage)
                          Aggregate by (start.n) lineage = AnyRow()
                            Source start.n
                      Extend lineage = Conjoin(lineage)
                        Filter IsSatisfiable(lineage)
                          Aggregate by (e.b) lineage = AnyRow(lineage, e.lineage)
                            Filter IsPossible(lineage), IsPossible(e.lineage)
                              Filter Equal(e.a, last.n)
                                Product
                                  Filter IsPossible(lineage)
                                    Scan last.n, lineage
                                  Source e.a, e.b, e.lineage
            Extend conf = Probability(lineage)
              Filter IsPossible(lineage)
                Product
                  Scan r.n, lineage
    "#]]
    .assert_eq(&measured(Duplicates::Dropped, Ending::ByExclusion));
}

#[test]
fn a_lineage_that_is_shown_is_no_outline() {
    let plan = each_row(Duplicates::Dropped, Ending::ByItself, |step| step, Reveals::Names).unwrap();
    assert!(plan.contains("Names(Reached(graph, number))"), "{plan}");
}

#[test]
fn a_union_all_whose_rows_are_merged_is_a_union() {
    let grouped = |duplicates| {
        let mut it = Builder::default();
        let rows = reach(&mut it, duplicates, Ending::ByItself, |step| step);
        let groups = it.group(rows, &["r.n"]);
        rewritten(it.select(groups, &["n"], Reveals::Probability)).unwrap()
    };
    assert_eq!(grouped(Duplicates::Droppable), grouped(Duplicates::Dropped));
    assert_ne!(grouped(Duplicates::Kept), grouped(Duplicates::Dropped));
}

#[test]
fn only_a_union_all_can_look_at_a_whole_round() {
    let limited = |duplicates| each_row(duplicates, Ending::ByItself, first_row, Reveals::Probability);
    assert!(matches!(limited(Duplicates::Dropped), Err(Error::Unsupported { .. })));
    assert!(limited(Duplicates::Kept).is_ok());
}
