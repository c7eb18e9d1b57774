//! DIMACS CNF and DNF, with the weight lines of the model counting competition and of Cachet.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use compact_str::CompactString;
use smallvec::SmallVec;

use super::{Line, lines, numbering};
use crate::answer::decode_plain;
use crate::budget::Budget;
use crate::error::{Error, Kind, Result, quoted};
use crate::exact::Exact;
use crate::formula::{Circuit, Gates, Lit, MAX_NODES, Variable};
use crate::lineage::{Atom, Builder, Lineage};
use crate::number::{Chance, Wide};

struct Problem<'a> {
    is_dnf: bool,
    variables: usize,
    /// Variable 1 has index 0.
    clauses: Gates,
    /// The stated weights of a variable and of its negation, and where.
    weights: BTreeMap<usize, ([Option<f64>; 2], Line<'a>)>,
    /// The weight of each literal of a variable that has none stated.
    default: f64,
}

fn read<'a>(text: &'a str, budget: &Budget) -> Result<Problem<'a>> {
    let mut problem =
        Problem { is_dnf: false, variables: 0, clauses: Gates::default(), weights: BTreeMap::new(), default: 1.0 };
    let (mut header, mut last, mut shown) = (None::<(usize, Line)>, None, None::<(BTreeSet<usize>, Line)>);
    for line in lines(text, "DIMACS").take_while(|line| line.words[0] != "%") {
        budget.spend(16 + line.text.len())?;
        let lower: SmallVec<[_; 3]> =
            line.words.iter().take(3).map(|it| CompactString::new(it).to_ascii_lowercase()).collect();
        match *lower.iter().map(CompactString::as_str).collect::<SmallVec<[_; 3]>>() {
            ["c", "p", "weight"] => problem.weigh(&line, 3, false)?,
            ["w", ..] => problem.weigh(&line, 1, line.words.len() == 3)?,
            ["c", "p", "show"] | ["c", "ind", ..] | ["vp", ..] => {
                let listed = line.words.iter().filter_map(|word| word.parse::<usize>().ok()).filter(|&it| it > 0);
                shown.get_or_insert((BTreeSet::new(), line.clone())).0.extend(listed);
            }
            _ if line.is_comment() => {}
            ["p", format @ ("cnf" | "dnf"), _] if header.is_none() => {
                (problem.is_dnf, problem.variables) = (format == "dnf", line.number(2)?);
                if problem.variables > MAX_NODES {
                    return Err(
                        line.error(format!("{} variables are more than the limit of {MAX_NODES}", problem.variables))
                    );
                }
                header = Some((line.number(3)?, line));
            }
            _ if header.is_none() || lower[0] == "p" => {
                return Err(line.error("expected one line of the form p cnf VARIABLES CLAUSES, before the clauses"));
            }
            _ => {
                for place in (0..line.words.len()).take_while(|&place| line.words[place] != "c") {
                    match line.number::<i64>(place)? {
                        0 => _ = problem.clauses.close(),
                        number if number.unsigned_abs() > problem.variables as u64 => {
                            return Err(line.error(format!(
                                "there is no variable {}: the header says {}",
                                number.unsigned_abs(),
                                problem.variables
                            )));
                        }
                        number => problem
                            .clauses
                            .append(Lit::variable(number.unsigned_abs() as usize - 1).negated_if(number < 0)),
                    }
                }
                last = Some(line);
            }
        }
    }
    let (count, header) =
        header.ok_or_else(|| Error::new(Kind::Syntax, "invalid DIMACS at line 1: there is no line p cnf or p dnf"))?;
    // A file that is cut short in its last clause would look like one that only lacks the 0.
    if let Some(line) = last.filter(|_| !problem.clauses.open().is_empty()) {
        return Err(line.error("the last clause does not end with 0"));
    }
    // Evidence is often appended to a CNF as unit clauses, and its header left as it was.
    let is_evidence = |clause: &[Lit]| clause.len() == 1 && !problem.is_dnf;
    if problem.clauses.len() < count || !problem.clauses.iter().skip(count).all(is_evidence) {
        return Err(header.error(format!("the header says {count} clauses, and there are {}", problem.clauses.len())));
    }
    if let Some((_, (_, line))) = problem.weights.range(problem.variables..).next() {
        return Err(line.error(format!("this weight is for no variable: the header says {}", problem.variables)));
    }
    match shown.filter(|(shown, _)| !shown.iter().copied().eq(1..=problem.variables)) {
        Some((_, line)) => Err(line
            .error("projected counting (c p show, c ind) is not supported")
            .with_hint("Remove the projection to count over all variables.")),
        None => Ok(problem),
    }
}

impl<'a> Problem<'a> {
    fn weigh(&mut self, line: &Line<'a>, place: usize, is_cachet: bool) -> Result<()> {
        let literal: i64 = line.number(place)?;
        let word = line.words.get(place + 1).copied().unwrap_or_default();
        let fraction = |(above, below): (&str, &str)| Some(above.parse::<f64>().ok()? / below.parse::<f64>().ok()?);
        let weight = word.split_once('/').map_or(word.parse().ok(), fraction);
        let index =
            (literal.unsigned_abs() as usize).checked_sub(1).ok_or_else(|| line.error("there is no variable 0"))?;
        let known = &mut self.weights.entry(index).or_insert(([None; 2], line.clone())).0;
        let side = usize::from(literal < 0);
        match weight {
            _ if !matches!(line.words[(place + 2).min(line.words.len())..], [] | ["0"]) => {
                return Err(line.error("expected a literal and its weight"));
            }
            Some(-1.0) if is_cachet && *known == [None; 2] => *known = [Some(1.0); 2],
            Some(weight) if weight >= 0.0 && weight.is_finite() && known[side].is_none_or(|it| it == weight) => {
                known[side] = Some(weight + 0.0)
            }
            _ => {
                return Err(line.error(format!(
                    "the weight {} is not a number, is negative, or contradicts another",
                    quoted(word)
                )));
            }
        }
        self.default = if is_cachet { 0.5 } else { self.default };
        Ok(())
    }

    /// Where one literal has a weight, the other has what that leaves of 1.
    fn stated(&self, variable: usize) -> Result<Option<[f64; 2]>> {
        let complete = |(weights, line): &([Option<f64>; 2], Line)| match *weights {
            [Some(yes), Some(no)] => Ok([yes, no]),
            [Some(yes), None] if yes <= 1.0 => Ok([yes, 1.0 - yes]),
            [None, Some(no)] if no <= 1.0 => Ok([1.0 - no, no]),
            _ => Err(line.error("a weight above 1 needs one for the opposite literal too")),
        };
        self.weights.get(&variable).map(complete).transpose()
    }
}

/// Variable 7 is the event `x(7)`, at one half if it has no weight.
pub fn from_dimacs(text: &str, budget: &Budget) -> Result<Vec<u8>> {
    let (problem, mut builder) = (read(text, budget)?, Builder::default());
    for (&variable, (_, line)) in &problem.weights {
        if let Some([yes, no]) =
            problem.stated(variable)?.filter(|[yes, no]| (yes + no - 1.0).abs() > 1e-9 || *yes > 1.0)
        {
            let problem = format!(
                "at line {}, the weights {yes} and {no} of variable {} are not probabilities",
                line.number,
                variable + 1
            );
            return Err(Error::argument(problem).with_hint("weighted_count takes any weights that are not negative."));
        }
    }
    let mut clauses = Vec::new();
    for clause in problem.clauses.iter() {
        let mut event = |lit: &Lit| {
            let (name, p) =
                (format!("x({})", lit.index() + 1), problem.stated(lit.index())?.map_or(0.5, |weights| weights[0]));
            Ok(builder.atom(Atom::new(&name, None, p)?, budget)?.negated_if(lit.is_negated() == problem.is_dnf))
        };
        let inputs = clause.iter().map(&mut event).collect::<Result<Vec<Lit>>>()?;
        clauses.push(builder.and(inputs));
    }
    let root = builder.or(clauses).negated_if(!problem.is_dnf);
    builder.into_bytes(root, budget)
}

pub fn weighted_count(text: &str, budget: &Budget) -> Result<f64> {
    let (problem, mut circuit, mut scale) = (read(text, budget)?, Circuit::default(), Wide::ONE);
    budget.grow(&mut circuit.variables, problem.variables)?;
    for variable in 0..problem.variables {
        budget.spend(8)?;
        let [yes, no] = problem.stated(variable)?.unwrap_or([problem.default; 2]).map(Wide::new);
        scale *= yes + no;
        circuit.variables.push(Variable::new(Chance::from_odds(yes, no).unwrap_or(Chance::CERTAIN)));
    }
    let cube = |clause: &[Lit]| circuit.and(clause.iter().map(|lit| lit.negated_if(!problem.is_dnf)));
    let clauses = budget.collect(problem.clauses.iter().map(cube))?;
    circuit.root = circuit.or(clauses).negated_if(!problem.is_dnf);
    let count = scale * Exact::default().weigh(&circuit, budget)?;
    match count.to_f64() {
        f64::INFINITY => Err(Error::new(
            Kind::TooLarge,
            format!("the count is about 1e{:.0}, too large for float8", count.ln() / 10f64.ln()),
        )
        .with_hint("model_count of a compiled lineage_from_dimacs is an exact numeric.")),
        count => Ok(count),
    }
}

/// A DNF or a CNF where the value is one. Otherwise a CNF with a variable for each gate, whose weighted count is the
/// value's probability. A choice is spelt as independent tosses.
pub fn to_dimacs(value: Lineage, budget: &Budget) -> Result<String> {
    let mut table = Builder::default();
    let decoded = decode_plain(value, &mut table, budget)?;
    let circuit = decoded.encode(&mut [], budget)?;
    let (count, root) = (circuit.variables.len(), circuit.root);
    let is_named = decoded.atoms.iter().all(|atom| atom.outcome.is_none());
    let names: Vec<_> =
        decoded.atoms.iter().filter(|_| is_named).map(|atom| String::from_utf8_lossy(atom.name)).collect();
    let numbers =
        if is_named { numbering(names.iter().map(|name| &**name), 16 * count + 1024) } else { (1..=count).collect() };
    let mut variables = numbers.iter().copied().max().unwrap_or(0);
    let first_gate = variables + 1;
    let number = |lit: Lit| {
        (if lit.is_variable() { numbers[lit.index()] } else { first_gate + lit.index() }) as i64
            * if lit.is_negated() { -1 } else { 1 }
    };
    let (mut clauses, mut is_dnf): (Vec<Vec<i64>>, bool) = (Vec::new(), !root.is_gate() || root.is_negated());
    if !root.is_gate() {
        clauses.extend((root != Lit::FALSE).then(|| root.is_variable().then(|| number(root)).into_iter().collect()));
    } else if circuit.is_flat() {
        let dnf = circuit.clone().into_dnf(budget)?;
        clauses = budget.collect(
            dnf.clauses.iter().map(|clause| clause.iter().map(|lit| number(lit.negated_if(!is_dnf))).collect()),
        )?;
    } else {
        (is_dnf, variables) = (false, variables + circuit.gates.len());
        for (gate, inputs) in circuit.gates.iter().enumerate().map(|(gate, inputs)| (number(Lit::gate(gate)), inputs)) {
            budget.spend(16 * inputs.len())?;
            clauses.push(inputs.iter().map(|&input| -number(input)).chain([gate]).collect());
            clauses.extend(inputs.iter().map(|&input| vec![-gate, number(input)]));
        }
        clauses.push(vec![number(root)]);
    }
    let mut out = format!("p {} {variables} {}\n", if is_dnf { "dnf" } else { "cnf" }, clauses.len());
    // A number that no variable has must count for nothing.
    let mut weights =
        budget.collect((1..=variables).map(|it| if it < first_gate { ([0.5; 2], None) } else { ([1.0; 2], None) }))?;
    for (index, variable) in circuit.variables.iter().enumerate() {
        weights[numbers[index] - 1] = ([variable.chance.yes, variable.chance.no].map(Wide::to_f64), names.get(index));
    }
    for (([yes, no], name), number) in weights.into_iter().zip(1..) {
        budget.spend(64)?;
        if let Some(name) = name.filter(|name| **name != format!("x({number})")) {
            let _ = writeln!(out, "c variable {number} is {}", serde_json::Value::from(&**name));
        }
        let _ = writeln!(out, "c p weight {number} {yes:?} 0\nc p weight -{number} {no:?} 0");
    }
    for clause in clauses {
        budget.spend(16 * clause.len())?;
        clause.iter().for_each(|number| _ = write!(out, "{number} "));
        out.push_str("0\n");
    }
    Ok(out)
}
