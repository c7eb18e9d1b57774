//! An account of a formula, from the same simplifier and planner that `conf` uses.

use super::summary::summary;
use crate::answer::{atoms_of, method};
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
    let max_width = Solver::new(Range::Float, budget).max_width;
    for leaf in leaves.iter().take(PARTS_SHOWN) {
        describe(&leaf.formula, max_width, &mut lines, budget)?;
    }
    if leaves.len() > PARTS_SHOWN {
        lines.push(format!("        ->  {} smaller parts", leaves.len() - PARTS_SHOWN));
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

fn describe(formula: &Formula, max_width: usize, lines: &mut Vec<String>, budget: &Budget) -> Result<()> {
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
    let (method, time) = match width {
        _ if is_union => ("Safe union", duration(300.0 * size as f64)),
        _ if is_narrow => ("Sweep", duration(100.0 * size as f64)),
        _ if width <= max_width => ("Eliminate", duration(plan.cost())),
        _ => ("Search", format!("up to {}", duration(plan.cost()))),
    };
    lines.push(format!("        ->  {method}  (variables={count} literals={size} width={width} time={time})"));
    let mut warn = |text: String| lines.push(format!("              {text}"));
    if let Formula::Dnf(dnf) = formula
        && !(is_narrow || is_union)
        && width >= HIGH_WIDTH
        && dnf.is_unate(budget)?
    {
        let arity = dnf.clauses.iter().map(<[_]>::len).max().unwrap_or(0);
        let degree = dnf.frequencies(budget)?.into_iter().max().unwrap_or(0) as usize;
        if arity <= 8 && degree <= width {
            warn(format!(
                "Warning: a monotone DNF of arity {arity} and degree {degree} with high width. On such families"
            ));
            warn("OBDDs and SDDs grow exponentially (Amarilli et al. 2018). Use approx_conf.".into());
            return Ok(());
        }
    }
    if method == "Search" {
        warn("This may not finish. Use approx_conf.".into());
    }
    Ok(())
}
