//! Which unions of conjunctive queries are called safe.

use std::collections::HashMap;

use lineage_engine::budget::Budget;
use lineage_engine::classify::{Atom, Conjunctive, Term, classify};

/// Reads atoms such as `Rx Axy`. A digit is a constant, `z` is in the head if `has_head`, and `?x` is a filter.
fn conjunctive(text: &str, has_head: bool) -> Conjunctive {
    let (mut query, mut known) = (Conjunctive::default(), HashMap::<char, Term>::new());
    for word in text.split_whitespace() {
        let (table, arguments) = (word.as_bytes()[0], word[1..].chars());
        if table == b'?' {
            query.filters.push(arguments.map(|name| known[&name].clone()).collect());
            continue;
        }
        let mut terms = Vec::new();
        for name in arguments {
            let column = query.variable(name.into());
            let value = if name.is_ascii_digit() { Term::Constant(name.into()) } else { column.clone() };
            query.equalities.push((column.clone(), known.entry(name).or_insert(value).clone()));
            terms.push(column);
        }
        query.atoms.push(Atom { relation: table.into(), name: word.into(), terms, is_certain: false });
    }
    query.head.extend(has_head.then(|| known[&'z'].clone()));
    query
}

fn is_safe(disjuncts: &[impl AsRef<str>], has_head: bool) -> bool {
    let union: Vec<_> = disjuncts.iter().map(|it| conjunctive(it.as_ref(), has_head)).collect();
    let (_, inversion_free, reason) = classify(&union, &Budget::default()).unwrap();
    inversion_free == Some(true) || reason.starts_with("safe")
}

const CHAIN: [&str; 4] = ["Ra Aab", "Acd Bcd", "Bef Cef", "Cgh Th"];

fn qw(h: [&str; 4]) -> [String; 3] {
    [[h[0], h[1]], [h[0], h[3]], [h[2], h[3]]].map(|it| it.join(" "))
}

/// By Dalvi and Suciu, such a function is safe just if it is true on as many odd sets of the four as even ones.
#[test]
fn every_monotone_function_of_a_chain() {
    let mut counts = [0; 2];
    for truth in (2..1u32 << 16).step_by(2) {
        let sets = || (0..16u32).filter(move |set| truth >> set & 1 == 1);
        if sets().all(|set| (0..4).all(|h| truth >> (set | 1 << h) & 1 == 1)) {
            let text = |set: u32| Vec::from_iter((0..4).filter(|h| set >> h & 1 == 1).map(|h| CHAIN[h])).join(" ");
            let is_balanced = 2 * sets().filter(|set| set.count_ones() % 2 == 1).count() == sets().count();
            assert_eq!(is_safe(&Vec::from_iter(sets().map(text)), false), is_balanced, "{truth:016b}");
            counts[usize::from(is_balanced)] += 1;
        }
    }
    assert!(counts.iter().all(|&count| count > 20), "{counts:?}");
}

#[test]
fn implications_between_components_count() {
    assert!(!is_safe(&["Rx Sxy", "Sxy Ty"], false));
    assert!(is_safe(&["Rx Sxy", "Sxy Ty", "Rx Ty"], false));
    assert!(!is_safe(&["Rx Sxy", "Sxy Ty", "Rx Ty ?y"], false));
    assert!(!is_safe(&["Rx Sxy", "Sxy Ty", "Rx T1"], false));
}

#[test]
fn a_head_or_a_separator_is_fixed() {
    let h = ["Rza Azab", "Azcd Bzcd", "Bzef Czef", "Czgh Tzh"];
    for has_head in [false, true] {
        assert!(is_safe(&qw(h), has_head));
        assert!(!is_safe(&h, has_head));
    }
}

#[test]
fn components_that_differ_do_not_cancel() {
    let [first, second, third] = qw(CHAIN);
    assert!(is_safe(&[&first, &second, &third], false));
    assert!(!is_safe(&[&format!("{first} ?b"), &format!("{second} ?b"), &third], false));
    assert!(!is_safe(&[&first, &format!("{second} ?"), &third], false));
    assert!(!is_safe(&[&first, &format!("{second} Uu"), &third], false));
}
