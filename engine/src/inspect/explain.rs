//! An account of a formula, from the same simplifier and planner that `conf` uses.

use super::summary::summary;
use crate::answer::{atoms_of, method};
use crate::approx::is_spared;
use crate::budget::Budget;
use crate::collections::sort;
use crate::error::Result;
use crate::exact::{Plan, Range, Solver, solve_union, sweep};
use crate::formula::{Circuit, Formula};
use crate::lineage::random::{Comparison, for_each_atom};
use crate::lineage::{Atom, Builder, Decoded, Lineage};
use crate::order;
use crate::simplify::simplify;
use crate::text::duration;
use crate::treewidth::Constraints;

const PARTS_SHOWN: usize = 10;

/// From this width, a diagram of size two to the width is out of reach.
const HIGH_WIDTH: usize = 24;

/// In nanoseconds: a plan that is worth a probe of the search, a wait that is worth a warning, and one that is too long.
const PROBED: f64 = 1e9;
const SLOW: f64 = 6e10;
const HOPELESS: f64 = 4e12;

fn heading(value: Lineage, decoded: &Decoded, atoms: &[Atom]) -> String {
    let choices = atoms.chunk_by(Atom::excludes).filter(|own| own[0].outcome.is_some()).count();
    let events = atoms.iter().filter(|atom| atom.outcome.is_none()).count();
    let (gates, edges, bytes) = (decoded.gates.len(), decoded.gates.items().len(), value.0.len());
    format!("Lineage  (events={events} choices={choices} gates={gates} edges={edges} bytes={bytes})")
}

fn explain_compound(value: Lineage, budget: &Budget) -> Result<Vec<String>> {
    let decoded = value.decode_compound(budget)?;
    let mut lines = vec![heading(value, &decoded, &atoms_of(value.into(), &mut Builder::default(), budget)?)];
    let comparisons = decoded.atoms.iter().filter_map(|atom| atom.comparison().transpose());
    let comparisons = comparisons.collect::<Result<Vec<Comparison>>>()?;
    let kind =
        if comparisons.iter().all(|it| it.as_graph().is_some()) { "Conditions on graphs" } else { "Comparisons" };
    lines.push(format!("  {kind}: {}", comparisons.len()));
    for &comparison in comparisons.iter().take(PARTS_SHOWN) {
        let (variables, shared) = count_variables(comparison, budget)?;
        lines.push(format!("    {}  (variables={variables} repeated={shared})", summary(comparison)?));
    }
    if comparisons.len() > PARTS_SHOWN {
        lines.push(format!("    and {} more", comparisons.len() - PARTS_SHOWN));
    }
    lines.extend(method(value, budget)?.iter().map(|line| format!("  {line}")));
    Ok(lines)
}

/// How many variables a comparison has, and how many of those are in more than one place, and so correlate its rows.
fn count_variables(Comparison { left, right, .. }: Comparison, budget: &Budget) -> Result<(usize, usize)> {
    let mut names = Vec::new();
    for_each_atom(
        &[left.into(), right.into()],
        |atom| budget.grow(&mut names, 1).map(|()| names.push(atom.name)),
        budget,
    )?;
    sort(&mut names, |_| 0, Ord::cmp, budget)?;
    let variables = names.chunk_by(PartialEq::eq);
    Ok((variables.clone().count(), variables.filter(|places| places.len() > 1).count()))
}

pub fn explain(value: Lineage, budget: &Budget) -> Result<Vec<String>> {
    if value.is_compound() {
        return explain_compound(value, budget);
    }
    let decoded = value.decode(budget)?;
    let variables = || decoded.atoms.chunk_by(Atom::excludes);
    let (circuit, edges) = (decoded.encode(&mut [], budget)?, decoded.gates.items().len());
    let mut lines = vec![heading(value, &decoded, &decoded.atoms)];
    let (_, mut leaves) = simplify(Formula::Circuit(circuit.clone()), budget)?;
    let is_read_once = leaves.is_empty() && variables().all(|own| own.len() == 1);
    let (lower, upper) = treewidth(&circuit, budget)?;
    lines.push(format!("  Read-once: {}", if is_read_once { "yes" } else { "no" }));
    lines.push(format!("  Treewidth: at least {lower}, at most {upper}"));
    lines.push(format!("  ->  Simplify  (hard parts={} time={})", leaves.len(), duration(60.0 * edges as f64)));
    leaves.sort_by_key(|leaf| std::cmp::Reverse(leaf.formula.size()));
    let (mut longest, mut shown) = (0.0f64, Vec::new());
    for leaf in leaves.iter().take(PARTS_SHOWN) {
        let (description, time) = describe(&leaf.formula, budget)?;
        longest = longest.max(time);
        shown.push((description, time, leaf));
    }
    let is_spared = longest >= PROBED && is_spared(value, 60.0 * edges as f64, budget)?;
    for (Description { line, width }, time, leaf) in shown {
        lines.push(line);
        if time >= SLOW && !is_spared {
            lines.extend(warnings(&leaf.formula, width, time, budget)?.iter().map(|it| format!("              {it}")));
        }
    }
    if leaves.len() > PARTS_SHOWN {
        lines.push(format!("        ->  {} smaller parts", leaves.len() - PARTS_SHOWN));
    }
    if is_spared {
        lines.push("  ->  Bounds  (they agree to nine digits, so conf stops early)".into());
    }
    Ok(lines)
}

fn treewidth(circuit: &Circuit, budget: &Budget) -> Result<(usize, usize)> {
    if !circuit.root.is_gate() {
        return Ok((0, 0));
    }
    let graph = Constraints::new(&Formula::Circuit(circuit.clone()), false, budget)?.graph(budget)?;
    Ok((graph.lower_bound(budget)?, graph.decompose(8, budget)?.width))
}

struct Description {
    line: String,
    width: usize,
}

/// A hard part's method, and its nanoseconds.
fn describe(formula: &Formula, budget: &Budget) -> Result<(Description, f64)> {
    let (plan, size, count) = (Plan::new(formula, 8, budget)?, formula.size(), formula.variables().len());
    let (width, mut is_narrow) = (plan.decomposition.width, false);
    if let Formula::Dnf(dnf) = formula {
        for order in [order::by_peeling, order::by_affinity].into_iter().filter(|_| plan.cost() > 300.0 * size as f64) {
            is_narrow = is_narrow
                || sweep(dnf, &order(dnf, budget)?, (plan.cost() / 2000.0).min(4.0 * size as f64) as usize, budget)?
                    .is_some();
        }
    }
    let is_union =
        !is_narrow && plan.cost() > 300.0 * size as f64 && solve_union(formula, plan.cost(), budget)?.is_some();
    let solver = Solver::new(Range::Float, budget);
    let (method, time) = match width <= solver.max_width {
        _ if is_union => ("Safe union", 300.0 * size as f64),
        _ if is_narrow => ("Sweep", 100.0 * size as f64),
        true if plan.cost() < PROBED => ("Eliminate", plan.cost()),
        true => ("Eliminate", solver.forecast(formula, budget)?.min(plan.cost())),
        false => ("Search", solver.forecast(formula, budget)?),
    };
    let line =
        format!("        ->  {method}  (variables={count} literals={size} width={width} time={})", duration(time));
    Ok((Description { line, width }, time))
}

fn warnings(formula: &Formula, width: usize, time: f64, budget: &Budget) -> Result<Vec<String>> {
    let verdict = if time >= HOPELESS { "will not finish" } else { "will not finish soon" };
    let mut lines = vec![format!("This {verdict}. Use approx_conf.")];
    if let Formula::Dnf(dnf) = formula
        && width >= HIGH_WIDTH
        && dnf.is_unate(budget)?
    {
        let arity = dnf.clauses.iter().map(<[_]>::len).max().unwrap_or(0);
        let degree = dnf.frequencies(budget)?.into_iter().max().unwrap_or(0) as usize;
        if arity <= 8 && degree <= width {
            lines.push(format!(
                "Warning: a monotone DNF of arity {arity} and degree {degree} with high width. On such families"
            ));
            lines.push("OBDDs and SDDs grow exponentially (Amarilli et al. 2018).".into());
        }
    }
    Ok(lines)
}
