//! Stored random variables and comparisons: their three forms, and what they mean in each possible world.

mod common;

use std::cmp::Ordering;
use std::collections::BTreeMap;

use common::*;
use lineage_engine::answer;
use lineage_engine::approx::Query;
use lineage_engine::budget::Budget;
use lineage_engine::error::Kind;
use lineage_engine::exact::Exact;
use lineage_engine::formula::Circuit;
use lineage_engine::lineage::random::{self, Constant, MAX_DEPTH, RandomVariable};
use lineage_engine::lineage::{self, Builder, Lineage};
use lineage_engine::number::Relation;
use num_rational::BigRational;
use num_traits::{ToPrimitive, Zero};

type Value = Option<BigRational>;

/// Some text, and what it comes to in each world.
struct Case<T> {
    text: String,
    worlds: Vec<T>,
}

struct Generator<'a> {
    space: Space,
    worlds: Vec<(Vec<usize>, f64)>,
    random: &'a mut Random,
}

type Admits = fn(Ordering) -> bool;

const RELATIONS: [(&str, Admits); 6] = [
    ("<", Ordering::is_lt),
    ("<=", Ordering::is_le),
    ("=", Ordering::is_eq),
    ("<>", Ordering::is_ne),
    (">=", Ordering::is_ge),
    (">", Ordering::is_gt),
];

fn ratio(numerator: i64, denominator: i64) -> BigRational {
    BigRational::new(numerator.into(), denominator.into())
}

impl<'a> Generator<'a> {
    fn new(random: &'a mut Random) -> Self {
        let (space, mut worlds) = (Space::mixed(6, random), Vec::new());
        space.for_each_world(|world, p| worlds.push((world.to_vec(), p)));
        Self { space, worlds, random }
    }

    fn case<T>(&self, text: String, in_world: impl Fn(usize) -> T) -> Case<T> {
        Case { text, worlds: (0..self.worlds.len()).map(in_world).collect() }
    }

    fn constant(&mut self) -> Case<Value> {
        let (numerator, denominator) =
            (self.random.random_range(-2..6), *[1, 1, 1, 10, 3].choose(self.random).unwrap());
        self.case(format!("({numerator} / {denominator})"), |_| Some(ratio(numerator, denominator)))
    }

    fn comparison(&mut self, depth: usize) -> Case<bool> {
        let (symbol, admits) = *RELATIONS.choose(self.random).unwrap();
        let (x, y) = (self.variable(depth), if self.random.random() { self.constant() } else { self.variable(depth) });
        let holds = |at: usize| x.worlds[at].as_ref().zip(y.worlds[at].as_ref()).is_some_and(|(x, y)| admits(x.cmp(y)));
        self.case(format!("[{} {symbol} {}]", x.text, y.text), holds)
    }

    fn condition(&mut self, depth: usize) -> Case<bool> {
        let formula = match self.random.random_range(0..10) {
            0 => Expr::And(Vec::new()),
            1 | 2 => Expr::Or((0..2).map(|_| self.space.literal(0.3, self.random)).collect()),
            _ => (*self.space.literal(0.2, self.random)).clone(),
        };
        let plain = self.case(self.space.text(&formula), |at| formula.holds(&self.worlds[at].0));
        if depth == 0 || self.random.random_bool(0.8) {
            return plain;
        }
        let inner = self.comparison(depth);
        self.case(format!("{} & ~{}", plain.text, inner.text), |at| plain.worlds[at] && !inner.worlds[at])
    }

    fn fold(&mut self, depth: usize) -> Case<Value> {
        let name = *["sum", "sql_sum", "min", "max", "avg"].choose(self.random).unwrap();
        let rows = 0..self.random.random_range(0..5);
        let terms = Vec::from_iter(rows.map(|_| (self.variable(depth), self.condition(depth))));
        let texts = Vec::from_iter(terms.iter().map(|(x, when)| format!("{} if {}", x.text, when.text)));
        self.case(format!("{name}({})", texts.join(", ")), |at| {
            let present = terms.iter().filter(|term| term.1.worlds[at]).filter_map(|term| term.0.worlds[at].clone());
            let (count, sum) = (present.clone().count() as i64, present.clone().sum::<BigRational>());
            match name {
                "min" => present.min(),
                "max" => present.max(),
                "avg" => (count > 0).then(|| sum / ratio(count, 1)),
                _ => (count > 0 || name == "sum").then_some(sum),
            }
        })
    }

    fn variable(&mut self, depth: usize) -> Case<Value> {
        let kind = self.random.random_range(0..14);
        match kind {
            0 if self.random.random_bool(0.3) => return self.case("null".into(), |_| None),
            _ if depth == 0 => return self.constant(),
            0..=6 => return self.fold(depth - 1),
            _ => {}
        }
        let (x, y, when) = (self.variable(depth - 1), self.variable(depth - 1), self.condition(depth - 1));
        let both = |symbol: &str, operation: fn(BigRational, BigRational) -> BigRational| {
            let text = format!("({} {symbol} {})", x.text, y.text);
            self.case(text, |at| Some(operation(x.worlds[at].clone()?, y.worlds[at].clone()?)))
        };
        match kind {
            7 => both("+", |x, y| x + y),
            8 => both("-", |x, y| x - y),
            9 => both("*", |x, y| x * y),
            10 if !y.worlds.iter().flatten().any(Zero::is_zero) => both("/", |x, y| x / y),
            10 | 11 => self.case(format!("trunc({})", x.text), |at| x.worlds[at].as_ref().map(BigRational::trunc)),
            12 => {
                let text = format!("coalesce({}, {})", x.text, y.text);
                self.case(text, |at| x.worlds[at].clone().or(y.worlds[at].clone()))
            }
            _ => {
                let text = format!("case({}, {}, {})", when.text, x.text, y.text);
                self.case(text, |at| if when.worlds[at] { &x } else { &y }.worlds[at].clone())
            }
        }
    }

    fn weigh(&self, holds: impl Fn(usize) -> bool) -> f64 {
        self.worlds.iter().enumerate().filter(|(at, _)| holds(*at)).map(|(_, world)| world.1).sum()
    }
}

fn variable(text: &str) -> Vec<u8> {
    lineage::parse_variable(text, &Budget::default()).unwrap_or_else(|error| panic!("{text}: {error}"))
}

fn shown(text: &str) -> String {
    lineage::print(Lineage(&stored(text)), &Budget::default()).unwrap()
}

fn conf(value: &[u8]) -> f64 {
    answer::probability(Lineage(value), &mut Exact::default(), &Budget::default()).unwrap()
}

#[test]
fn both_types_come_back_from_text_and_binary() {
    let (budget, mut compounds) = (&Budget::default(), 0);
    for mut random in seeded(3000) {
        let mut generator = Generator::new(&mut random);
        let (x, l) = (variable(&generator.variable(3).text), stored(&generator.comparison(3).text));
        assert_eq!(variable(&lineage::print_variable(RandomVariable(&x), budget).unwrap()), x);
        let wire = lineage::variable_to_wire(RandomVariable(&x), budget).unwrap();
        assert_eq!(lineage::variable_from_wire(&wire, budget).unwrap(), x);
        assert_eq!(stored(&lineage::print(Lineage(&l), budget).unwrap()), l);
        assert_eq!(lineage::from_wire(&lineage::to_wire(Lineage(&l), budget).unwrap(), budget).unwrap(), l);
        assert_eq!(lineage::reweight(Lineage(&l), "{}", true, budget).unwrap(), l);
        compounds += usize::from(Lineage(&l).is_compound());
    }
    assert!((500..2500).contains(&compounds), "{compounds}");
}

#[test]
fn a_comparison_holds_in_the_right_worlds() {
    let budget = &Budget::default();
    for mut random in seeded(3000) {
        let mut generator = Generator::new(&mut random);
        let depth = generator.random.random_range(1..=3);
        let (case, given) = (generator.comparison(depth), generator.condition(1));
        let (value, truth) = (stored(&case.text), generator.weigh(|at| case.worlds[at]));
        assert_close(conf(&value), truth, &case.text);
        if depth < 3 {
            assert_close(conf(&answer::to_plain(Lineage(&value), budget).unwrap()), truth, &case.text);
        }
        let query = Query { value: Lineage(&value), evidence: Lineage(&stored(&given.text)) };
        match (answer::conditional(query, &mut Exact::default(), budget), generator.weigh(|at| given.worlds[at])) {
            (result, 0.0) => assert_eq!(result.unwrap_err().kind(), Kind::ImpossibleEvidence),
            (result, evidence) => {
                let truth = generator.weigh(|at| case.worlds[at] && given.worlds[at]) / evidence;
                assert_close(result.unwrap(), truth, format_args!("{} given {}", case.text, given.text));
            }
        }
    }
}

#[test]
fn the_cases_of_a_variable_are_its_values() {
    let budget = &Budget::default();
    for mut random in seeded(1000) {
        let mut generator = Generator::new(&mut random);
        let (case, mut truth) = (generator.variable(2), BTreeMap::<Value, f64>::new());
        for (value, (_, p)) in case.worlds.iter().zip(&generator.worlds).filter(|(_, world)| world.1 > 0.0) {
            *truth.entry(value.clone()).or_default() += p;
        }
        let x = variable(&case.text);
        let (x, mut marked, mut chosen) = (RandomVariable(&x), Vec::new(), 0.0);
        for value in answer::cases(x, Lineage::TRUE, budget).unwrap() {
            let (p, is_in) = (truth[&value.as_ref().map(|it| it.to_big())], generator.random.random());
            assert_close(conf(&answer::has_value(x, value.as_ref(), budget).unwrap()), p, &case.text);
            chosen += if is_in { p } else { 0.0 };
            marked.push((value, is_in));
        }
        assert_eq!(marked.len(), truth.len(), "{}", case.text);
        assert_close(conf(&answer::among(x, &marked, budget).unwrap()), chosen, &case.text);
    }
}

#[test]
fn moments_are_those_of_the_worlds() {
    let budget = &Budget::default();
    for mut random in seeded(2000) {
        let mut generator = Generator::new(&mut random);
        let case = generator.fold(0);
        let known = generator.weigh(|at| case.worlds[at].is_some());
        let values = case.worlds.iter().zip(&generator.worlds);
        let values = values.filter_map(|(value, world)| Some((value.as_ref()?.to_f64()?, world.1 / known)));
        let mean: f64 = values.clone().map(|(value, p)| value * p).sum();
        let variance: f64 = values.map(|(value, p)| (value - mean).powi(2) * p).sum();
        let x = variable(&case.text);
        for (question, truth) in [answer::mean, answer::variance].into_iter().zip([mean, variance]) {
            let got = question(RandomVariable(&x), Lineage::TRUE, budget).unwrap();
            assert!(got.map_or(known == 0.0, |got| (got - truth).abs() < 1e-12), "{got:?}, {truth}: {}", case.text);
        }
    }
}

#[test]
fn the_variance_of_outcomes_does_not_depend_on_the_order_of_rows() {
    let rows = ["2 if a=x:0.5", "-3 if a=y:0.25", "7 if ~a=z:0.125", "4 if b=x:0.3", "4 if b=y:0.7", "5 if c:0.2"];
    // The choice a adds 9, 4, 0 or 7; b adds 4 in every world; and c adds 5 or nothing.
    let of_a = [(9.0, 0.5), (4.0, 0.25), (0.0, 0.125), (7.0, 0.125)];
    let mean: f64 = of_a.iter().map(|(value, p)| value * p).sum();
    let truth = of_a.iter().map(|(value, p)| (value - mean).powi(2) * p).sum::<f64>() + 25.0 * 0.2 * 0.8;
    for mut random in seeded(50) {
        let mut rows = rows;
        rows.shuffle(&mut random);
        let x = variable(&format!("sum({})", rows.join(", ")));
        let got = answer::variance(RandomVariable(&x), Lineage::TRUE, &Budget::default()).unwrap();
        assert_close(got.unwrap(), truth, rows.join(", "));
    }
}

#[test]
fn a_comparison_does_not_depend_on_the_order_of_rows_or_sides() {
    let mut rows = Vec::from_iter((0..40).map(|row| format!("{} if r({}):0.5", row % 7, row % 30)));
    let first = stored(&format!("[sum({}) > 50]", rows.join(", ")));
    for mut random in seeded(20) {
        rows.shuffle(&mut random);
        assert_eq!(stored(&format!("[50.0 < sum({})]", rows.join(", "))), first);
    }
}

#[test]
fn what_plain_gates_can_say_is_stored_as_those() {
    for (text, plain) in [
        ("[count(a:0.5, b:0.5) <= 2]", "true"),
        ("[count(a:0.5, b:0.5) * 2 > 4]", "false"),
        ("[count(a:0.5, b:0.5) > 0]", "a:0.5 | b:0.5"),
        ("[sum(0.1 if a:0.5, 0.2 if b:0.5) = 0]", "~a:0.5 & ~b:0.5"),
        ("[avg(1 if a:0.5, 2 if b:0.5) < 3]", "a:0.5 | b:0.5"),
        ("[max(1 if a:0.5, 2 if b:0.5, 3 if c:0.5) = 2]", "b:0.5 & ~c:0.5"),
        ("[min(1 if a:0.5, 2 if b:0.5, 3 if c:0.5) > 1]", "~a:0.5 & (b:0.5 | c:0.5)"),
        ("[case(a:0.5, 1, 0) = 1]", "a:0.5"),
        ("[0.1 + 0.2 = 0.3]", "true"),
        ("[null <> 1]", "false"),
    ] {
        assert_eq!(shown(text), plain, "{text}");
    }
}

#[test]
fn code_that_knows_no_comparisons_declines_them() {
    let (value, budget) = (stored("[count(a:0.5, b:0.5, c:0.5) = 2]"), &Budget::default());
    let (value, mut builder) = (Lineage(&value), Builder::default());
    assert!(value.as_event().is_none() && value.as_literal().is_none() && value.decode(budget).is_err());
    assert!(lineage::encode(value, &mut Circuit::default(), budget).is_err());
    assert!(value.decode_compound(budget).unwrap().encode(&mut [], budget).is_err());
    assert!(Builder::default().join(&[value], budget).is_err());
    let root = builder.add(value, budget).unwrap();
    assert_eq!(Exact::default().shortcut(&builder, root, budget).unwrap(), None);
}

#[test]
fn rows_that_disagree_are_read_and_fail_only_a_question() {
    let value = stored("a:0.25 & [count(a:0.5, a=x:0.1, b:0.5) = 2]");
    assert_eq!(stored(&lineage::print(Lineage(&value), &Budget::default()).unwrap()), value);
    let error = answer::probability(Lineage(&value), &mut Exact::default(), &Budget::default()).unwrap_err();
    assert_eq!(error.kind(), Kind::Contradiction);
}

#[test]
fn the_deepest_value_works_on_a_small_stack_and_a_deeper_one_is_refused() {
    let budget = &Budget::default();
    let nest = |levels| (0..levels).fold("a:0.5".to_string(), |l, _| format!("[sum(-1 / 3 if {l}, 1 if b:0.5) < 0]"));
    let value = stored(&nest(MAX_DEPTH / 2));
    assert_eq!(Lineage(&value).depth(), MAX_DEPTH);
    assert_eq!(stored(&lineage::print(Lineage(&value), budget).unwrap()), value);
    assert_eq!(lineage::from_wire(&lineage::to_wire(Lineage(&value), budget).unwrap(), budget).unwrap(), value);
    assert_eq!(conf(&lineage::reweight(Lineage(&value), r#"{"a": 0.25}"#, true, budget).unwrap()), 0.125);
    assert_eq!(lineage::parse(&nest(MAX_DEPTH / 2 + 1), budget).unwrap_err().kind(), Kind::TooLarge);
    for opening in ["(", "-", "count([", "sum(", "case([1+1*"] {
        assert_eq!(lineage::parse_variable(&opening.repeat(100_000), budget).unwrap_err().kind(), Kind::TooLarge);
    }
}

#[test]
fn a_float_is_its_shortest_decimal() {
    for mut random in seeded(20_000) {
        let rounded = f64::from(random.random::<i32>()) / 10f64.powi(random.random_range(0..8));
        for float in [f64::from_bits(random.random()), rounded].into_iter().filter(|it| it.is_finite()) {
            let (constant, mut text) = (Constant::float(float).unwrap(), String::new());
            constant.variable().as_constant().unwrap().print(&mut text);
            assert_eq!((text.parse::<f64>(), Constant::parse(&text)), (Ok(float), Ok(constant.clone())));
            assert_eq!(constant.variable().0.len(), variable(&format!("{float:e}")).len(), "{text}");
        }
    }
    let [a, b] = [0.1 + 0.2, 0.3].map(|float| Constant::float(float).unwrap());
    let is_greater = random::compare(a.variable(), Relation::Greater, b.variable(), &Budget::default());
    assert_eq!(Lineage(&is_greater.unwrap()), Lineage::TRUE);
}
