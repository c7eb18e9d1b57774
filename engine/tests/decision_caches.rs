//! Memory is counted for the whole process, so a test under a low limit needs a process to itself.

use lineage_engine::budget::{Budget, Limits};
use lineage_engine::compilers::same_decision;
use lineage_engine::lineage::{Lineage, parse};

#[test]
fn caches_that_overflow_give_the_same_decision() {
    let stored = |text: String| parse(&text, &Budget::default()).unwrap();
    // The decision has 1 - 2^-k once k sensors have fired, so it needs six of the eleven.
    let decision = stored((0..11).map(|i| format!("a{i}:0.5 & b{i}:0.5")).collect::<Vec<_>>().join(" | "));
    let sensors: Vec<Vec<u8>> = (0..11).map(|i| stored(format!("a{i}:0.5"))).collect();
    let observed: Vec<Lineage> = sensors.iter().map(|value| Lineage(value)).collect();
    let budget = Budget::new(Limits { memory: 1 << 19, threads: 1 });
    assert_eq!(same_decision(Lineage(&decision), &observed, 0.98, Lineage::TRUE, &budget), Ok(0.5));
}
