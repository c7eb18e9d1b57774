//! Packed chances, against enumeration.

mod common;

use std::rc::Rc;

use common::*;
use lineage_engine::budget::Budget;
use lineage_engine::number::{Counts, Packed};

/// A formula that uses each of some events once, and its chance.
fn read_once(events: std::ops::Range<usize>, space: &Space, random: &mut Random) -> (Expr, Packed) {
    let (expr, chance) = if events.len() == 1 {
        (Expr::Is(events.start, 0), Packed::of_event(space.0[events.start][0]))
    } else {
        let middle = random.random_range(events.start + 1..events.end);
        let (left, right) =
            (read_once(events.start..middle, space, random), read_once(middle..events.end, space, random));
        let both = vec![Rc::new(left.0), Rc::new(right.0)];
        if random.random() { (Expr::And(both), left.1.and(right.1)) } else { (Expr::Or(both), left.1.or(right.1)) }
    };
    if random.random() { (Expr::Not(expr.into()), !chance) } else { (expr, chance) }
}

#[test]
fn both_sides_keep_their_precision() {
    for mut random in seeded(500) {
        let choices = [0.0, 1e-20, 1e-7, 0.3, 0.5, 0.9, 1.0 - 1e-13, 1.0];
        let space = Space((0..8).map(|_| vec![*choices.choose(&mut random).unwrap()]).collect());
        let (expr, chance) = read_once(0..8, &space, &mut random);
        let (yes, no) = space.truth(&expr);
        assert_close(chance.probability(), yes, space.text(&expr));
        assert_close((!chance).probability(), no, space.text(&expr));
        assert!(!chance.is_constant());
        assert_eq!(Packed::from_float(chance.to_float()).unwrap(), chance);
    }
}

#[test]
fn constants_absorb_and_other_floats_are_refused() {
    let event = Packed::of_event(0.75);
    assert_eq!([event.and(Packed::TRUE), Packed::FALSE.or(event)], [event; 2]);
    assert_eq!([event.and(Packed::FALSE), event.or(Packed::TRUE)], [Packed::FALSE, Packed::TRUE]);
    assert!([0.6, -1.0, 3.0, f64::NAN].into_iter().all(|float| Packed::from_float(float).is_err()));
}

#[test]
fn counts_are_right_up_to_their_bound() {
    for mut random in seeded(200) {
        let events: Vec<f64> = (0..8).map(|_| *[1e-20, 0.3, 0.5, 1.0 - 1e-13].choose(&mut random).unwrap()).collect();
        let bound = f64::from(random.random_range(-2..20)) / 2.0;
        let total = |events: &[f64]| {
            let each = events.iter().map(|&p| Counts::of_event(Packed::of_event(p), bound));
            each.fold(Counts::default(), |all, one| all.plus(&one, &Budget::default()).unwrap())
        };
        let (left, right) = events.split_at(random.random_range(0..=8));
        let counts =
            Counts::from_bytes(&total(left).to_bytes()).unwrap().plus(&total(right), &Budget::default()).unwrap();
        let weight = |world: u32| {
            (0..8).map(|at| if world >> at & 1 == 1 { events[at] } else { 1.0 - events[at] }).product::<f64>()
        };
        for test in [f64::lt, f64::le, f64::eq, f64::gt] {
            let want = (0..256u32).filter(|world| test(&world.count_ones().into(), &bound)).map(weight).sum();
            assert_close(counts.chance(|count| test(&count, &bound)).probability(), want, bound);
        }
    }
}
