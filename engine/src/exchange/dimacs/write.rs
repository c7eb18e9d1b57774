//! Writes a lineage as DIMACS, with the model counting competition's weights.

use std::fmt::Write;

use crate::answer::decode_plain;
use crate::budget::Budget;
use crate::collections::Lists;
use crate::error::Result;
use crate::exchange::numbering;
use crate::formula::Lit;
use crate::lineage::{Builder, Lineage};
use crate::number::Wide;

/// A DNF or a CNF where the value is one. Otherwise a CNF with a variable for each gate, whose weighted count is the
/// value's probability. A choice is spelt as independent tosses.
pub fn to_dimacs(value: Lineage, budget: &Budget) -> Result<String> {
    let mut table = Builder::default();
    let decoded = decode_plain(value, &mut table, budget)?;
    let circuit = decoded.encode(&mut [], budget)?;
    let (count, root) = (circuit.variables.len(), circuit.root);
    let is_named = decoded.atoms.iter().all(|atom| atom.outcome.is_none());
    let names = budget.collect(decoded.atoms.iter().filter(|_| is_named).map(|it| String::from_utf8_lossy(it.name)))?;
    let numbers =
        if is_named { numbering(names.iter().map(|name| &**name), 16 * count + 1024) } else { (1..=count).collect() };
    let mut variables = numbers.iter().copied().max().unwrap_or(0);
    let first_gate = variables + 1;
    let number = |lit: Lit| {
        (if lit.is_variable() { numbers[lit.index()] } else { first_gate + lit.index() }) as i64
            * if lit.is_negated() { -1 } else { 1 }
    };
    let (mut clauses, mut is_dnf): (Lists<i64>, bool) = (Lists::default(), !root.is_gate() || root.is_negated());
    if !root.is_gate() {
        if root != Lit::FALSE {
            clauses.push(root.is_variable().then(|| number(root)));
        }
    } else if circuit.is_flat() {
        clauses = circuit.clone().into_dnf(budget)?.clauses.map(|lit| number(lit.negated_if(!is_dnf)), budget)?;
    } else {
        (is_dnf, variables) = (false, variables + circuit.gates.len());
        for (gate, inputs) in circuit.gates.iter().enumerate().map(|(gate, inputs)| (number(Lit::gate(gate)), inputs)) {
            budget.spend(16 * inputs.len())?;
            clauses.push(inputs.iter().map(|&input| -number(input)).chain([gate]));
            inputs.iter().for_each(|&input| clauses.push([-gate, number(input)]));
        }
        clauses.push([number(root)]);
    }
    let mut out = format!("p {} {variables} {}\n", if is_dnf { "dnf" } else { "cnf" }, clauses.len());
    // A number that no variable has must count for nothing.
    let mut weights =
        budget.collect((1..=variables).map(|it| if it < first_gate { ([0.5; 2], None) } else { ([1.0; 2], None) }))?;
    for (index, variable) in circuit.variables.iter().enumerate() {
        budget.spend(4)?;
        weights[numbers[index] - 1] = ([variable.chance.yes, variable.chance.no].map(Wide::to_f64), names.get(index));
    }
    for (([yes, no], name), number) in weights.into_iter().zip(1..) {
        budget.spend(64)?;
        if let Some(name) = name.filter(|name| **name != format!("x({number})")) {
            let _ = writeln!(out, "c variable {number} is {}", serde_json::Value::from(&**name));
        }
        let _ = writeln!(out, "c p weight {number} {yes:?} 0\nc p weight -{number} {no:?} 0");
    }
    for clause in clauses.iter() {
        budget.spend(16 * clause.len())?;
        clause.iter().for_each(|number| _ = write!(out, "{number} "));
        out.push_str("0\n");
    }
    Ok(out)
}
