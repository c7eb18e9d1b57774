//! DIMACS, BIF and XMLBIF as other tools write them.

use std::cell::RefCell;

use lineage_engine::answer;
use lineage_engine::budget::{Budget, Host, Limits};
use lineage_engine::exact::Exact;
use lineage_engine::exchange::{Problem, from_dimacs, weighted_count};
use lineage_engine::lineage::Lineage;
use lineage_engine::network;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

#[derive(Default)]
struct Notices(RefCell<Vec<String>>);

impl Host for Notices {
    fn should_stop(&self) -> bool {
        false
    }

    fn notice(&self, message: &str, _: Option<&str>) {
        self.0.borrow_mut().push(message.into());
    }
}

/// A file whose lines are parted by `;` here, and the notices that it gives.
fn problem(lines: &str) -> (Problem, Vec<String>) {
    let notices = Notices::default();
    let problem = Problem::read(&lines.replace(';', "\n"), &Budget::hosted(Limits::default(), &notices)).unwrap();
    (problem, notices.0.into_inner())
}

#[track_caller]
fn assert_has(message: impl ToString, part: &str) {
    assert!(message.to_string().contains(part), "{} lacks {part}", message.to_string());
}

#[test]
fn each_dialect_has_its_weights() {
    for (lines, count, notices) in [
        ("p cnf 2 1;c weights 0.3 0.7 2 5;1 0", 2.1, 0),
        ("c weights 0.3 0.7;c weights 2 5;p cnf 2 1;-1 0", 4.9, 0),
        ("p cnf 2 1;c weights are all 1;1 0", 2.0, 0),
        ("p cnf 2 1;w 1 0.25;1 0", 0.25, 0),
        ("p cnf 2 1;w 1 0.25;w 2 -1;-1 0", 1.5, 0),
        ("c t wmc;p cnf 2 1;c p weight 1 1/4 0;-1 0", 1.5, 0),
        ("p wcnf 2 1;1 2 0;w 1 0.2;w -1 0.8;w 2 0.5;w -2 0.5", 0.6, 0),
        ("p wcnf 2 1;w 1 0.2;w -1 0.8;1 0", 0.4, 0),
        ("p wcnf 2 1;w 1 0.4 0;w 2 1.5 0;-1 0", 2.5, 1),
        ("p cnf 2 3;1 2 0", 3.0, 1),
        ("p cnf 2 1;1 2 0;-1 -2 0", 2.0, 1),
    ] {
        let found = weighted_count(&lines.replace(';', "\n"), &Budget::default()).unwrap();
        assert!((found - count).abs() < 1e-12, "{lines}: {found}");
        assert_eq!(problem(lines).1.len(), notices, "{lines}");
    }
}

#[test]
fn each_dialect_has_its_projection() {
    for lines in [
        "c t pmc;p cnf 3 1;c p show 3 1 0;1 2 0",
        "c ind 1 0;c ind 3 1 0;p cnf 3 1;1 2 0",
        "p pcnf 3 1 2;1 2 0;vp 1 3 0",
        "p wpcnf 3 1;vp 1 3 0;1 2 0",
    ] {
        let (problem, notices) = problem(lines);
        assert_eq!((problem.shown, notices), (Some(vec![true, false, true]), vec![]), "{lines}");
        assert_has(from_dimacs(&lines.replace(';', "\n"), &Budget::default()).unwrap_err(), "shows 2 of its 3");
    }
    assert_eq!(problem("p cnf 2 0;c ind 2 1 0").0.shown, None);
    assert_eq!(problem("p cnf 2 0;c p show 0").0.shown, Some(vec![false; 2]));
    let (weighted, notices) = problem("p cnf 2 0;c p show 1 0;c weights 2 3 4 5");
    assert_eq!(weighted.weights, [[2.0, 3.0], [1.0, 1.0]]);
    assert_has(&notices[0], "variable 2 is not shown");
}

#[test]
fn unknown_directives_get_one_notice_each_and_prose_none() {
    let prose = "c;c p is a prime;c t is the time;c p cnf 9 9;c 1 -2 0;c seed = 0;c ind is short for index;c var 3 x;\
        c time 0;c variable 1 is \"a\";c weight of evidence;cnf 1 2 0";
    assert_eq!(problem(&format!("{prose};p cnf 2 0")).1, [""; 0]);
    let (_, notices) =
        problem("p cnf 2 0;c max 1 0;c max 2 0;c p optshow 1 0;c t amc;c w 1 0.5;c MUST MULTIPLY BY 2**3");
    assert_eq!(notices.len(), 5);
    for (notice, name) in notices.iter().zip(["c max", "c p optshow", "c t amc", "c w", "c must multiply"]) {
        assert_has(notice, &format!("{name:?}"));
    }
}

#[test]
fn doubtful_dimacs_is_refused() {
    for (lines, message) in [
        ("p wcnf 2 2 10;10 1 2 0;1 -1 0", "MaxSAT"),
        ("p wcnf 2 2;2 1 2 0;1 -1 0", "MaxSAT"),
        ("p wcnf 2 1;7 1 2 0", "MaxSAT"),
        ("h 1 2 0;3 -1 0", "MaxSAT"),
        ("p pcnf 2 1;1 2 0", "no line shows"),
        ("c t pmc;p cnf 2 1;1 2 0", "no line shows"),
        ("p cnf 2 0;c p show 3 0", "line 2: there is no variable 3"),
        ("p cnf 2 0;c p show -1 0", "\"-1\" is not a number"),
        ("p cnf 2 0;c weights 1 2 3", "has 3 numbers"),
        ("p cnf 2 0;c weights 0,3 0,7 2 5", "\"0,3\" is not a number"),
        ("p cnf 1 0;c weights 1 2;w 1 0.5", "line 3: the weight 0.5 contradicts the 1 of line 2"),
        ("network n {;}", "a network in BIF"),
        ("<?xml version='1.0'?>;<BIF>", "a network in XMLBIF"),
        ("p cnf 2 1 -1 2 0", "clauses on the header's line"),
        ("p cnf 2 1\\n1 2 0", "where its lines should end"),
        ("grids/50-12.cnf", "a file's name"),
    ] {
        assert_has(Problem::read(&lines.replace(';', "\n"), &Budget::default()).unwrap_err(), message);
    }
}

/// Each variable's states, with their probabilities.
fn priors(text: &str) -> Vec<(String, String, f64)> {
    let budget = &Budget::default();
    let network = network::read(text, budget).unwrap_or_else(|error| panic!("{error}\n{text}"));
    let lineages = network.lineages(&Vec::from_iter(0..network.nodes.len()), budget).unwrap();
    let mut priors = Vec::new();
    for (number, node) in network.nodes.iter().enumerate() {
        for (place, state) in node.states.iter().enumerate() {
            let lineage = lineages.get(number, place, budget).unwrap();
            let p = answer::probability(Lineage(&lineage), &mut Exact::default(), budget).unwrap();
            priors.push((node.name.clone(), state.clone(), p));
        }
    }
    priors
}

const VARIABLES: [&str; 7] = ["blood", "pressure", "blood pressure", "age (years)", "a/b", "größe", "height, cm"];
const STATES: [[&str; 3]; 10] = [
    ["yes", "no", "N/A"],
    ["very low", "low", "very very low"],
    ["(0, 18]", "(18, 65]", "(65, inf)"],
    ["[1,2)", "[2,3)", "[3,4]"],
    ["<5", ">=7.5", "12+"],
    ["[0;1.5[", "[1.5;3[", "[3;9]"],
    ["_0_18]", "[18_65_", "[65_99]"],
    ["1,000", "2,000", "3,000 or more"],
    ["R&D", "x<y", "a|b"],
    ["f(x)", "table", "property"],
];

/// Two parents and their child.
struct Family {
    names: Vec<&'static str>,
    states: [[&'static str; 3]; 3],
    /// The two parents', and then the child's nine.
    rows: [[f64; 3]; 11],
}

impl Family {
    fn random(rng: &mut impl Rng) -> Self {
        let names = VARIABLES.choose_multiple(rng, 3).copied().collect();
        let states = std::array::from_fn(|_| *STATES.choose(rng).unwrap());
        let row = |[a, b]: [f64; 2]| [a / 2.0, b / 2.0, 1.0 - a / 2.0 - b / 2.0];
        Self { names, states, rows: std::array::from_fn(|_| row(rng.random())) }
    }

    fn prior(&self, variable: usize, state: usize) -> f64 {
        let given = |row: usize| self.rows[0][row / 3] * self.rows[1][row % 3] * self.rows[2 + row][state];
        if variable < 2 { self.rows[variable][state] } else { (0..9).map(given).sum() }
    }

    fn numbers(&self, row: usize, between: &str) -> String {
        self.rows[row].map(|p| p.to_string()).join(between)
    }

    fn bif(&self, word: fn(&str) -> String, rng: &mut impl Rng) -> String {
        let (names, mut blocks) = (self.names.iter().map(|it| word(it)).collect::<Vec<_>>(), Vec::new());
        for (name, states) in names.iter().zip(self.states) {
            blocks.push(format!("variable {name} {{\n type discrete [ 3 ] {{ {} }};\n}}", states.map(word).join(", ")));
        }
        blocks
            .extend((0..2).map(|it| format!("probability ( {} ) {{ table {} ; }}", names[it], self.numbers(it, ", "))));
        let label = |row: usize| [self.states[0][row / 3], self.states[1][row % 3]].map(word).join(", ");
        let mut rows: Vec<_> = (0..9).map(|row| format!("({}) {};", label(row), self.numbers(2 + row, ", "))).collect();
        rows.push("property note = \"a; }\" at http://x ;".into());
        rows.shuffle(rng);
        blocks.push(format!("probability ( {} | {}, {} ) {{\n{}\n}}", names[2], names[0], names[1], rows.join("\n")));
        blocks.shuffle(rng);
        blocks.join("\n")
    }

    fn xmlbif(&self, word: fn(&str) -> String) -> String {
        let tag = |tag: &str, text: &str| format!("<{tag}>{}</{tag}>\n", word(text));
        let mut xml = String::from(
            "<?xml version=\"1.0\"?><!-- <BIF> --><!DOCTYPE BIF [<!ELEMENT BIF ( NETWORK )*> <!-- it's > -->\
            <!ATTLIST VARIABLE TYPE (nature|decision) \"a>\">]>\n<BIF VERSION='0.3'><NETWORK><NAME>n</NAME>",
        );
        for (name, states) in self.names.iter().zip(self.states) {
            let (name, states) = (tag("NAME", name), states.map(|it| tag("OUTCOME", it)).concat());
            xml += &format!("<VARIABLE TYPE=\"nature\">{name}<PROPERTY /><PROPERTY>a<b></PROPERTY>{states}</VARIABLE>");
        }
        for (variable, parents, rows) in [(0, 0..0, 0..1), (1, 0..0, 1..2), (2, 0..2, 2..11)] {
            let given: String = parents.map(|it| tag("GIVEN", self.names[it])).collect();
            let table = rows.map(|row| self.numbers(row, " ")).collect::<Vec<_>>().join("<!-- a row -->\n");
            xml +=
                &format!("<DEFINITION>{}{given}<TABLE>{table}</TABLE></DEFINITION>", tag("FOR", self.names[variable]));
        }
        xml + "</NETWORK></BIF>"
    }
}

#[test]
fn any_names_give_the_same_network_in_each_form() {
    let rng = &mut Xoshiro256PlusPlus::seed_from_u64(1);
    for _ in 0..150 {
        let family = Family::random(rng);
        for text in [
            family.bif(|name| name.into(), rng),
            family.bif(|name| format!("\"{name}\""), rng),
            family.xmlbif(|name| name.into()),
            family.xmlbif(|name| name.replace('&', "&amp;").replace('<', "&lt;").replace('ö', "&#xF6;")),
            family.xmlbif(|name| format!("\n  <![CDATA[{name}]]>\n")),
        ] {
            let priors = priors(&text);
            assert_eq!(priors.len(), 9);
            for (name, state, p) in priors {
                let variable = family.names.iter().position(|&it| it == name).unwrap();
                let state = family.states[variable].iter().position(|&it| it == state).unwrap();
                assert!((p - family.prior(variable, state)).abs() < 1e-12, "{text}");
            }
        }
    }
}

#[test]
fn the_count_parts_the_states() {
    let states = |count: usize, list: &str| {
        let table = ["1", "0", "0"][..count].join(" ");
        let text =
            format!("variable v {{ type discrete [{count}] {{ {list} }}; }} probability (v) {{ table {table}; }}");
        priors(&text).into_iter().map(|(_, state, _)| state).collect::<Vec<_>>()
    };
    assert_eq!(states(3, "very low high"), ["very", "low", "high"]);
    assert_eq!(states(3, "very low, high"), ["very", "low", "high"]);
    assert_eq!(states(2, "very low, high"), ["very low", "high"]);
    assert_eq!(states(2, "(0, 1] (1, 2]"), ["(0, 1]", "(1, 2]"]);
    assert_eq!(states(2, "(0,1],(1,2]"), ["(0,1]", "(1,2]"]);
    assert_eq!(states(2, "\"a, b\", /* or */ c d // last\n"), ["a, b", "c d"]);
}

#[test]
fn doubtful_networks_are_refused() {
    let two = |name: &str, states: &str| format!("variable {name} {{ type discrete [2] {{ {states} }}; }}\n");
    let parents = two("a", "x, x y") + &two("b", "y z, z") + &two("c", "t, f");
    let xml = |body: &str| format!("<!DOCTYPE BIF [<!ENTITY e \"&e;&e;\">]><BIF><NETWORK>{body}</NETWORK></BIF>");
    for (text, message) in [
        (two("a", "very low high"), "should have 2 states"),
        (two("a", "x, y, z"), "should have 2 states"),
        (two("a", "x y, x y"), "has the state \"x y\" twice"),
        ("variable a { type discrete [3] { (a, b], c,d }; }".into(), "two ways"),
        (parents.clone() + "probability (c | a, b) { (x y z) 1, 0; }", "two ways"),
        (parents.clone() + "probability (c | a, b) { (x, (0, 1]) 1, 0; }", "\"b\" has no state \"(0, 1]\""),
        (parents.clone() + "probability (c | a, b) { (x) 1, 0; }", "one state for each parent"),
        (parents.clone() + "probability (c | a, b) { (x, y\u{a0}z) 1, 0; }", "no state \"y\\u{a0}z\""),
        ("variable a { type continuous; }".into(), "expected one type discrete, and found \"continuous\""),
        (parents.clone() + "probability (c | old age) {}", "\"old age\" is not declared"),
        (parents + &two("a, b", "t, f") + "probability (c | a, b) {}", "two ways"),
        (xml("<VARIABLE><NAME>&e;</NAME></VARIABLE>"), "\"&e;\" is no character"),
        (xml("<VARIABLE><NAME>&#0;</NAME></VARIABLE>"), "is no character"),
        (xml("<VARIABLE TYPE='utility'><NAME>u</NAME></VARIABLE>"), "of type \"utility\""),
        (xml("<VARIABLE><OUTCOME>a<OUTCOME>b</OUTCOME></VARIABLE>"), "the end tag of \"OUTCOME\""),
        (xml("</NETWORK><NETWORK>"), "the one NETWORK"),
        (xml(&"<VARIABLE>".repeat(100_000)), "found \"VARIABLE\""),
        ("<BIF VERSION=\"0.2\">".into(), "only 0.3"),
        ("net\n{\n}\nnode a\n{\n states = (\"y\" \"n\");\n}".into(), "Hugin"),
        ("// ~->[DNET-1]->~\nbnet n {\n};".into(), "Netica"),
        ("<?xml version=\"1.0\"?>\n<smile version=\"1.0\">".into(), "GeNIe's .xdsl"),
        ("belief network \"n\"\n".into(), ".dsc"),
        ("BAYES\n1\n2\n".into(), "UAI"),
        ("{\"nodes\": []}".into(), "JSON"),
        ("\\x1f8b0800".into(), "gzip"),
        ("C:\\networks\\asia.bif".into(), "a file's name"),
        ("c a formula\np cnf 1 0".into(), "a formula in DIMACS"),
        (String::new(), "empty"),
    ] {
        assert_has(network::read(&text, &Budget::default()).err().expect(message), message);
    }
}
