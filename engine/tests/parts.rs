//! Parts: what workers and shards make of their rows.

mod common;

use common::*;
use lineage_engine::budget::Budget;
use lineage_engine::error::Kind;
use lineage_engine::lineage::rows::{Connective, Role, row_len, write_row};
use lineage_engine::lineage::{Builder, Lineage, part};

fn row(values: &[Vec<u8>], role: Role) -> Vec<u8> {
    let values: Vec<Lineage> = values.iter().map(|it| Lineage(it)).collect();
    let mut row = vec![0; row_len(&values)];
    write_row(&values, role, &mut row);
    row
}

fn value_of(chunks: &[Vec<u8>]) -> Vec<u8> {
    let (mut builder, budget) = (Builder::default(), Budget::default());
    let root = builder.add_rows(Connective::Or, chunks.iter().map(Vec::as_slice), 0, &budget).unwrap();
    builder.into_bytes(root, &budget).unwrap()
}

fn sent(rows: &[Vec<u8>]) -> Vec<u8> {
    let chunks = rows.iter().map(Vec::as_slice);
    let reduced = Builder::default().reduce(Connective::Or, chunks, rows.len(), &Budget::default()).unwrap();
    [vec![part::VERSION], reduced].concat()
}

#[test]
fn parts_make_the_value_that_one_process_would() {
    for mut random in seeded(1000) {
        let space = Space::mixed(60, &mut random);
        let mut pool: Vec<Vec<u8>> = (0..5).map(|_| space.stored(&space.formula(&mut random))).collect();
        pool.extend([Lineage::FALSE.0.to_vec(), stored("x:0.5"), stored("~x:0.5")]);
        let mut shards = [const { Vec::new() }; 3];
        for _ in 0..random.random_range(0..9) {
            let len = random.random_range(1..3);
            let values: Vec<Vec<u8>> = pool.choose_multiple(&mut random, len).cloned().collect();
            shards[random.random_range(0..3)].push(row(&values, Role::Last));
        }
        let received = shards.each_ref().map(|rows| part::open(&sent(rows), &Budget::default()).unwrap().0.to_vec());
        assert!(value_of(&received) == value_of(&shards.concat()));
    }
}

#[test]
fn only_rows_that_repeat_are_worth_a_workers_digest() {
    let events = |distinct| (0..100).map(move |it| row(&[stored(&format!("e{}:0.5", it % distinct))], Role::Last));
    for (distinct, expected) in [(100, false), (10, true)] {
        let rows: Vec<Vec<u8>> = events(distinct).collect();
        assert_eq!(part::is_repetitive(rows.iter().map(Vec::as_slice), rows.len()), expected);
    }
}

#[test]
fn a_part_that_no_shard_could_have_sent_is_refused() {
    let event = |p: f64, name: &[u8]| [&p.to_be_bytes(), name].concat();
    let whole = row(&[event(0.5, b"a")], Role::Last);
    let rows = [
        whole[..whole.len() - 1].to_vec(),
        row(&[event(0.5, b"a")], Role::Inner),
        row(&[event(1.5, b"a")], Role::Last),
        row(&[event(0.5, b"a\0")], Role::Last),
        row(&[event(0.5, b"\xff")], Role::Last),
        row(&[Vec::new()], Role::Last),
        row(&[event(0.5, b"a")], Role::Digest),
        row(&[stored("a:0.5 & b:0.5")], Role::Digest),
        row(&[event(0.5, b"a"), stored("a:0.5 | b:0.5")], Role::Digest),
    ];
    let parts = rows.map(|rows| [vec![part::VERSION], rows].concat());
    for part in parts.into_iter().chain([Vec::new(), [vec![part::VERSION + 1], whole].concat()]) {
        assert_eq!(part::open(&part, &Budget::default()).unwrap_err().kind(), Kind::Binary, "{part:?}");
    }
}
