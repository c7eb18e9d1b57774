//! The lineage value: canonical form, text, bytes and aggregation.

mod common;

use std::rc::Rc;

use common::*;
use lineage_engine::budget::Budget;
use lineage_engine::error::Kind;
use lineage_engine::exact::Exact;
use lineage_engine::lineage::rows::{Connective, Role, row_len, write_row};
use lineage_engine::lineage::{Atom, Builder, Lineage, from_wire, parse, print, to_wire};

fn shuffled(expr: &Expr, random: &mut Random) -> Expr {
    let mut shuffle = |inputs: &[Rc<Expr>]| {
        let repeated = inputs.choose(random).into_iter().filter(|it| matches!(***it, Expr::Is(..)));
        let mut inputs: Vec<Rc<Expr>> = inputs.iter().chain(repeated).map(|it| shuffled(it, random).into()).collect();
        inputs.shuffle(random);
        inputs
    };
    match expr {
        Expr::Is(..) => expr.clone(),
        Expr::And(inputs) => Expr::And(shuffle(inputs)),
        Expr::Or(inputs) => Expr::Or(shuffle(inputs)),
        Expr::Not(inner) => Expr::Not(shuffled(inner, random).into()),
    }
}

#[test]
fn order_and_repeats_do_not_matter_and_both_forms_read_back() {
    let budget = Budget::default();
    for mut random in seeded(2000) {
        let space = Space::mixed(40, &mut random);
        let expr = space.formula(&mut random);
        let value = space.stored(&expr);
        assert_eq!(space.stored(&shuffled(&expr, &mut random)), value, "{}", space.text(&expr));
        assert_eq!(stored(&print(Lineage(&value), &budget).unwrap()), value, "{}", space.text(&expr));
        assert_eq!(from_wire(&to_wire(Lineage(&value), &budget).unwrap(), &budget).unwrap(), value);
    }
}

#[test]
fn any_name_reads_back() {
    let pieces =
        ["a", "1", "(", ")", "\"", " ", "and", "-", ".", ",", "é", "∧", "$", ":", "=", "\n", "\u{feff}", "True"];
    let budget = Budget::default();
    for mut random in seeded(5000) {
        let mut word =
            || (0..random.random_range(0..5)).map(|_| *pieces.choose(&mut random).unwrap()).collect::<String>();
        let (name, outcome) = (word(), Some(word()).filter(|it| it.len() % 2 == 0));
        let mut value = Vec::new();
        let p = f64::from_bits(random.random_range(0..=1f64.to_bits()));
        Atom::new(&name, outcome.as_deref(), p).unwrap().write(&mut value, &budget).unwrap();
        assert_eq!(stored(&print(Lineage(&value), &budget).unwrap()), value);
    }
}

fn append(log: &mut Vec<u8>, row: &[Lineage], role: Role) {
    let start = log.len();
    log.resize(start + row_len(row), 0);
    write_row(row, role, &mut log[start..]);
}

#[test]
fn an_aggregate_does_not_depend_on_order_or_on_digests() {
    let budget = Budget::default();
    for mut random in seeded(1000) {
        let space = Space::mixed(60, &mut random);
        let pool: Vec<Expr> = (0..4).map(|_| space.formula(&mut random)).collect();
        let mut rows: Vec<Vec<&Expr>> =
            (0..5).map(|row| pool.choose_multiple(&mut random, 1 + row % 2).collect()).collect();
        let connective = *[Connective::And, Connective::Or].choose(&mut random).unwrap();
        let mut builder = Builder::default();
        let mut conjoin = |row: &Vec<&Expr>| {
            let inputs: Vec<_> =
                row.iter().map(|it| builder.add(Lineage(&space.stored(it)), &budget).unwrap()).collect();
            if let [only] = inputs[..] { only } else { builder.and(inputs) }
        };
        let all: Vec<_> = rows.iter().map(&mut conjoin).collect();
        let root = if connective == Connective::And { builder.and(all) } else { builder.or(all) };
        let want = builder.into_bytes(root, &budget).unwrap();
        rows.push(rows[0].clone());
        rows.shuffle(&mut random);
        let mut log = Vec::new();
        for row in rows {
            let values: Vec<Vec<u8>> = row.iter().map(|expr| space.stored(expr)).collect();
            append(&mut log, &values.iter().map(|it| Lineage(it)).collect::<Vec<_>>(), Role::Last);
            if random.random() {
                let mut builder = Builder::default();
                let root = builder.add_rows(connective, [&log[..]], 0, &budget).unwrap();
                let (digest, role) = builder.digest(root, &budget).unwrap();
                log.clear();
                append(&mut log, &[digest], role);
            }
        }
        let mut builder = Builder::default();
        let root = builder.add_rows(connective, [&log[..]], 0, &budget).unwrap();
        assert!(builder.finish(root, &budget).unwrap().0 == want, "{}", print(Lineage(&want), &budget).unwrap());
    }
}

/// `a | b & c`
fn step(a: &[u8], b: &[u8], c: &str) -> Vec<u8> {
    let (mut builder, budget) = (Builder::default(), Budget::default());
    let [a, b, c] = [a, b, &stored(c)].map(|it| builder.add(Lineage(it), &budget).unwrap());
    let both = builder.and([b, c]);
    let root = builder.or([a, both]);
    builder.into_bytes(root, &budget).unwrap()
}

#[test]
fn iteration_grows_linearly() {
    let (mut left, mut right) = (stored("a:0.5"), stored("b:0.5"));
    let (mut one, mut two) = (stored("false"), stored("false"));
    let mut sizes = Vec::new();
    for i in 1000..1400 {
        // Reachability along a ladder, and "at least two".
        (left, right) = (step(&left, &right, &format!("e{i}:0.5")), step(&right, &left, &format!("f{i}:0.5")));
        (one, two) = (step(&one, Lineage::TRUE.0, &format!("e{i}:0.5")), step(&two, &one, &format!("e{i}:0.5")));
        sizes.push([left.len(), two.len()]);
    }
    for (kind, value) in [left, two].iter().enumerate() {
        assert!(sizes[399][kind] < 5 * sizes[99][kind], "{:?}", (sizes[99], sizes[399]));
        let text = print(Lineage(value), &Budget::default()).unwrap();
        assert!(text.len() < 10 * value.len() && stored(&text) == *value);
    }
}

#[test]
fn damaged_input_is_refused_or_valid() {
    let budget = Budget::default();
    let mut refused = 0;
    for mut random in seeded(4000) {
        let space = Space::mixed(8, &mut random);
        let value = space.stored(&space.circuit(0.3, &mut random));
        let forms = [print(Lineage(&value), &budget).unwrap().into_bytes(), to_wire(Lineage(&value), &budget).unwrap()];
        let [text, wire] = forms.map(|mut bytes| {
            let (at, from) = (random.random_range(0..bytes.len()), random.random_range(0..bytes.len()));
            bytes[at] = if random.random() { bytes[from] } else { random.random() };
            bytes
        });
        for result in [parse(&String::from_utf8_lossy(&text), &budget), from_wire(&wire, &budget)] {
            match result {
                Ok(value) => {
                    assert!((0.0..=1.0).contains(&Exact::default().probability(Lineage(&value), &budget).unwrap()))
                }
                Err(error) => {
                    assert!(
                        matches!(error.kind(), Kind::Syntax | Kind::Binary | Kind::Argument | Kind::Contradiction),
                        "{error}"
                    );
                    refused += 1;
                }
            }
        }
    }
    assert!(refused > 4000);
}
