//! Every reader of input from outside, with what must hold of whatever it accepts. `make fuzz` and the tests share it.

use lineage_engine::budget::{Budget, Limits};
use lineage_engine::compilers::{self, SddOptions, Source};
use lineage_engine::error::{Kind, Result};
use lineage_engine::exact::Exact;
use lineage_engine::inspect::{Histogram, Picture};
use lineage_engine::lineage::random::RandomVariable;
use lineage_engine::lineage::rows::{Connective, Role, row_len, write_row};
use lineage_engine::lineage::{self, Builder, Lineage, part};
use lineage_engine::nnf::{Compiled, Models, Stored};
use lineage_engine::{answer, exchange, network};

const FORMULA: &str = r#"$1 = a:0.5 & "b c":.25; ($1 | k=red:0.25) & ~($1 and k=blue:1e-1) OR r(1):1 & !a"#;

const VARIABLE: &str = "sum(10 if a:0.5, -2.5e-1 if k=red:0.25 | b:.25, count(a:0.5, b:.25) if true) * (1 / 3) - \
    coalesce(max(1 if a:0.5, 7 if c:1e-1), 0) + case(b:.25, trunc(avg(3 if a:0.5, 4 if b:.25)), null)";
const COMPARISON: &str = "c:0.1 & ~[count(a:0.5, b:.25, [sql_sum(2 if a:0.5, 3 if c:0.1) < 3]) >= 2] | \
    [min(2 if a:0.5, 5 if b:.25) / 2 <> count(c:0.1, d:0.5)]";

const GRAPHS: &str = "[path(1 to 4: 1 <-> 2 if a:0.5, 2 -> 3 if b:.25, 3 -> 2 if k=red:0.25, 3 <-> 4 if a:0.5 | c:0.1)] & \
    ~[connected(0 <-> 1 if a:0.5, 1 <-> 2 if b:.25, 2 <-> 0 if d:0.5)] | [components(7 <-> 8 if c:0.1, 8 -> 9 if d:0.5) > 1]";

const UNQUOTED_BIF: &str = "variable age (years) { type discrete [2] { (0, 18], [18;99[ }; } \
    variable b { type discrete [2] { very low, <5 }; } probability ( age (years) ) { table 0.25, 0.75; } \
    probability ( b | age (years) ) { ( (0, 18] ) 0.5, 0.5; /* or */ ([18;99[) 1, 0; }";

const XMLBIF: &str = "<?xml version='1.0'?><!DOCTYPE BIF [<!ELEMENT FOR (#PCDATA)>]><BIF VERSION='0.3'><NETWORK>\
    <VARIABLE TYPE='nature'><NAME>a&amp;b</NAME><OUTCOME><5</OUTCOME><OUTCOME>&#xe9;</OUTCOME><PROPERTY/></VARIABLE>\
    <DEFINITION><FOR><![CDATA[a&b]]></FOR><TABLE>0.25 <!-- or --> 0.75</TABLE></DEFINITION></NETWORK></BIF>";

/// Parts the two files of an SDD.
const VTREE_FOLLOWS: &str = "\n--\n";

type Reader = fn(&[u8], &Budget) -> Result<()>;

pub const READERS: [(&str, Reader); 13] = [
    ("lineage text", |input, budget| check_lineage(&lineage::parse(&text(input), budget)?, budget)),
    ("lineage binary", |input, budget| check_lineage(&lineage::from_wire(input, budget)?, budget)),
    ("compiled text", |input, budget| check_circuit(compilers::from_text(&text(input), budget)?, budget)),
    ("compiled binary", |input, budget| check_circuit(compilers::from_wire(input, budget)?, budget)),
    ("DIMACS", |input, budget| {
        assert!(exchange::weighted_count(&text(input), budget)? >= 0.0);
        check_lineage(&exchange::from_dimacs(&text(input), budget)?, budget)
    }),
    ("BIF", |input, budget| {
        let network = network::read(&text(input), budget)?;
        let lineages = network.lineages(&Vec::from_iter(0..network.nodes.len()), budget)?;
        for (number, node) in network.nodes.iter().enumerate() {
            let prior = |state| probability(&lineages.get(number, state, budget)?, budget);
            let total = (0..node.states.len()).map(prior).sum::<Result<f64>>()?;
            assert!((total - 1.0).abs() < 1e-9, "a variable's states sum to {total}");
        }
        check_lineage(&network.joint(budget)?, budget)
    }),
    ("vtree", |input, budget| {
        let options = SddOptions { vtree: Some(&text(input)), ..SddOptions::default() };
        check_circuit(compilers::to_sdd(source(budget)?, options, budget)?, budget)
    }),
    ("sdd and its vtree", |input, budget| {
        let text = text(input);
        let (sdd, vtree) = text.split_once(VTREE_FOLLOWS).unwrap_or((&text, ""));
        check_circuit(exchange::import(sdd, "sdd", Some(vtree), budget)?, budget)
    }),
    ("nnf", |input, budget| check_circuit(exchange::import(&text(input), "nnf", None, budget)?, budget)),
    ("weights", |input, budget| {
        check_lineage(
            &lineage::reweight(Lineage(&lineage::parse(FORMULA, budget)?), &text(input), true, budget)?,
            budget,
        )
    }),
    ("part", |input, budget| {
        let ((rows, count), mut builder) = (part::open(input, budget)?, Builder::default());
        let root = builder.add_rows(Connective::Or, [rows], count, budget)?;
        check_lineage(&builder.into_bytes(root, budget)?, budget)
    }),
    ("random variable text", |input, budget| check_variable(&lineage::parse_variable(&text(input), budget)?, budget)),
    ("random variable binary", |input, budget| check_variable(&lineage::variable_from_wire(input, budget)?, budget)),
];

/// Whether the reader that the first byte picks accepts the rest.
pub fn read(input: &[u8]) -> bool {
    let Some((&number, input)) = input.split_first() else { return false };
    let budget = Budget::new(Limits { memory: 64 << 20, threads: 1 });
    match budget.attempt(3_000_000, |budget| READERS[usize::from(number) % READERS.len()].1(input, budget)) {
        Ok(finished) => finished.is_some(),
        Err(error) => {
            assert!(error.kind() != Kind::Corrupt && !error.to_string().contains('\0'), "{error}");
            false
        }
    }
}

/// As the server would pass it: valid, and with no zero byte.
fn text(input: &[u8]) -> String {
    String::from_utf8_lossy(input).replace('\0', " ")
}

fn source(budget: &Budget) -> Result<Source> {
    Source::new(Lineage(&lineage::parse(FORMULA, budget)?), budget)
}

fn probability(value: &[u8], budget: &Budget) -> Result<f64> {
    answer::probability(Lineage(value), &mut Exact::default(), budget)
}

/// What was accepted once must be accepted again, so here only the budget may fail.
#[track_caller]
fn sure<T>(result: Result<T>) -> Result<T> {
    if let Err(error) = &result {
        assert!(matches!(error.kind(), Kind::Exhausted | Kind::Memory), "{error}");
    }
    result
}

/// Rows that disagree on a name, a division by zero and too many values can be stored, and fail only a question.
#[track_caller]
fn asked<T>(result: Result<T>) -> Result<T> {
    match &result {
        Err(error) if matches!(error.kind(), Kind::Contradiction | Kind::DivisionByZero | Kind::TooLarge) => result,
        _ => sure(result),
    }
}

fn check_variable(value: &[u8], budget: &Budget) -> Result<()> {
    let x = RandomVariable(value);
    assert_eq!(sure(lineage::parse_variable(&sure(lineage::print_variable(x, budget))?, budget))?, value);
    assert_eq!(sure(lineage::variable_from_wire(&sure(lineage::variable_to_wire(x, budget))?, budget))?, value);
    let total: f64 = asked(answer::distribution(x, Lineage::TRUE, budget))?.iter().map(|row| row.1).sum();
    assert!((total - 1.0).abs() < 1e-9, "its probabilities sum to {total}");
    asked(answer::mean(x, Lineage::TRUE, budget).and(answer::variance(x, Lineage::TRUE, budget)))?;
    asked(Histogram::new(x, budget))?.to_svg();
    Ok(())
}

fn check_lineage(value: &[u8], budget: &Budget) -> Result<()> {
    assert_eq!(sure(lineage::parse(&sure(lineage::print(Lineage(value), budget))?, budget))?, value);
    assert_eq!(sure(lineage::from_wire(&sure(lineage::to_wire(Lineage(value), budget))?, budget))?, value);
    let p =
        if Lineage(value).is_compound() { asked(probability(value, budget)) } else { sure(probability(value, budget)) };
    assert!((0.0..=1.0).contains(&p?));
    sure(Picture::of_lineage(Lineage(value), budget))?.to_svg();
    Ok(())
}

/// A circuit that is not truly deterministic and decomposable would evaluate to something else than its formula does.
fn check_circuit(circuit: Compiled, budget: &Budget) -> Result<()> {
    let bytes = circuit.to_bytes(budget)?;
    let p = sure(Stored::new(&bytes).and_then(|stored| stored.probability(budget)))?.to_f64();
    let truth = sure(probability(&sure(circuit.to_lineage(budget))?, budget))?;
    assert!((p - truth).abs() < 1e-9, "it evaluates to {p}, and its formula to {truth}");
    assert_eq!(sure(compilers::from_text(&circuit.to_text(budget)?, budget))?.to_bytes(budget)?, bytes);
    sure(circuit.width(budget).and(circuit.model_count(budget)).and(circuit.influence(budget)))?;
    sure(circuit.most_probable_world(budget).and(exchange::export(&circuit, "nnf", budget)))?;
    // It is an error on all but a constrained SDD.
    drop(circuit.most_probable_assignment(budget));
    sure(Picture::of_circuit(&circuit))?.to_svg();
    sure(Models::new(circuit).and_then(|mut models| models.next(budget))).map(drop)
}

fn row_of(value: Lineage) -> Vec<u8> {
    let mut row = vec![0; row_len(&[value])];
    write_row(&[value], Role::Last, &mut row);
    row
}

/// Valid inputs for every reader, each after the byte that picks it.
pub fn samples() -> Vec<Vec<u8>> {
    let budget = &Budget::default();
    let make = || -> Result<Vec<(u8, Vec<u8>)>> {
        let value = lineage::parse(FORMULA, budget)?;
        let constrained = SddOptions { constrained: &["a".into()], ..SddOptions::default() };
        let sdd = compilers::to_sdd(source(budget)?, constrained, budget)?;
        let files = ["sdd", "vtree"].map(|format| exchange::export(&sdd, format, budget));
        let mut samples = vec![
            (0, FORMULA.into()),
            (1, lineage::to_wire(Lineage(&value), budget)?),
            (4, b"p cnf 3 2\nc p weight 1 0.25 0\nc p weight -1 0.75 0\nc p show 1 2 3 0\n1 2 0\n-1 3 0\n%\n0".into()),
            (4, b"c a DNF\np dnf 3 2\nw 1 0.25\n1 2 0\n-1\n3 0".into()),
            (4, b"p cnf 2 3\nc weights 0.25 0.75 1/2 1/2\nc max 1 0\n1 -2 0".into()),
            (4, b"p wcnf 2 1\nw 1 0.25 0\nw -1 0.75 0\n1 2 0".into()),
            (4, b"c t pwmc\np pcnf 2 1 2\nvp 1 0\nc ind 2 0\nc p weight 2 0.5 0\n-1 2 0".into()),
            (5, UNQUOTED_BIF.into()),
            (5, XMLBIF.into()),
            (5, include_bytes!("../../examples/diagnosis.bif").into()),
            (5, b"variable a { type discrete [2] { y, \"n o\" }; } probability (a) { default 0.5, 0.5; }".into()),
            (6, br#"[["a", "b c"], ["k", "r(1)"]]"#.into()),
            (7, files.into_iter().collect::<Result<Vec<_>>>()?.join(VTREE_FOLLOWS).into()),
            (7, b"sdd 5\nL 1 0 1\nL 2 0 -1\nL 3 2 2\nF 4\nD 0 1 2 1 3 2 4\n--\nvtree 3\nL 0 1\nL 2 2\nI 1 0 2".into()),
            (8, b"nnf 7 6 2\nL 1\nL -1\nL 2\nL -2\nA 2 0 3\nA 2 1 2\nO 1 2 4 5".into()),
            (9, br#"{"a": 0.9, "k": {"red": 0.5, "blue": 0.5}}"#.into()),
        ];
        let other = lineage::parse("a:0.5 & z:0.125", budget)?;
        let rows = [&value, &other].map(|it| row_of(Lineage(it))).concat();
        let digest = Builder::default().reduce(Connective::Or, [&rows[..]], 2, budget)?;
        samples.extend([rows, digest].map(|rows| (10, [vec![part::VERSION], rows].concat())));
        let (variable, compound) = (lineage::parse_variable(VARIABLE, budget)?, lineage::parse(COMPARISON, budget)?);
        let graphs = lineage::parse(GRAPHS, budget)?;
        samples.extend([
            (0, GRAPHS.into()),
            (1, lineage::to_wire(Lineage(&graphs), budget)?),
            (10, [vec![part::VERSION], row_of(Lineage(&graphs))].concat()),
            (0, COMPARISON.into()),
            (1, lineage::to_wire(Lineage(&compound), budget)?),
            (10, [vec![part::VERSION], row_of(Lineage(&compound))].concat()),
            (11, VARIABLE.into()),
            (12, lineage::variable_to_wire(RandomVariable(&variable), budget)?),
        ]);
        let ddnnf = compilers::to_ddnnf(source(budget)?, budget)?;
        let (obdd, dsdnnf) =
            (compilers::to_obdd(source(budget)?, None, budget)?, compilers::to_dsdnnf(source(budget)?, budget)?.0);
        for circuit in [compilers::ddnnf_to_fbdd(&ddnnf, budget)?, sdd, ddnnf, obdd, dsdnnf] {
            let nnf = exchange::export(&circuit, "nnf", budget)?;
            samples.extend([(2, circuit.to_text(budget)?.into()), (3, circuit.to_wire(budget)?), (8, nnf.into())]);
        }
        Ok(samples)
    };
    make().expect("the samples are valid").into_iter().map(|(reader, input)| [vec![reader], input].concat()).collect()
}
