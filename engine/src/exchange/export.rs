//! Writes the `.sdd` and `.vtree` files of the UCLA SDD package, and c2d's `.nnf`.
//!
//! They know variables only by number, so a comment gives the name and probabilities of each.

use std::fmt::Write;

use compact_str::{CompactString, format_compact};

use super::{numbering, unknown};
use crate::budget::Budget;
use crate::error::{Error, Result, quoted};
use crate::nnf::{Compiled, Kind, Variable};
use crate::sdd::{FALSE, Id, TRUE, variable_of};
use crate::vtree::Vtree;

const NOTE: &str = "c pg_lineage ";

pub fn export(circuit: &Compiled, format: &str, budget: &Budget) -> Result<String> {
    let (space, mut out) = (&circuit.space, String::new());
    let names = space.variables().iter().map(|it| if it.is_choice() { "" } else { &*it.name });
    let numbers = Some(numbering(names, space.bits()))
        .filter(|it| it.len() == space.bits())
        .unwrap_or_else(|| (1..=space.bits()).collect());
    let signed = |id: Id| numbers[variable_of(id)] as i64 * if id.is_multiple_of(2) { 1 } else { -1 };
    for (index, variable) in space.variables().iter().enumerate().filter(|_| format != "vtree") {
        budget.spend(64)?;
        let json = serde_json::to_string(&Variable { constrained: false, ..variable.clone() }).expect("it has no map");
        let _ = writeln!(out, "{NOTE}{} {json}", numbers[space.bits_of(index).start]);
    }
    let vtree = circuit.vtree().filter(|_| space.bits() > 0 && (format == "vtree" || circuit.kind == Kind::Sdd));
    // The UCLA package numbers vtree nodes from left to right.
    let place = |vtree: &Vtree, node: u32| {
        if vtree.is_leaf(node) { 2 * vtree[node].first } else { 2 * vtree[vtree[node].left].last + 1 }
    };
    let mut is_used = budget.filled(circuit.first() as usize + circuit.nodes.len(), false)?;
    circuit.nodes.items().as_flattened().iter().chain([&circuit.root]).for_each(|&id| is_used[id as usize] = true);
    let used = || (0..is_used.len() as Id).filter(|&id| is_used[id as usize]);
    let mut body: Vec<CompactString> = Vec::new();
    let header = match (format, &vtree) {
        ("vtree", Some(vtree)) => {
            body = budget.collect(vtree.postorder(vtree.root).into_iter().map(|node| match vtree.is_leaf(node) {
                true => format_compact!("L {} {}", place(vtree, node), numbers[node as usize]),
                false => format_compact!(
                    "I {} {} {}",
                    place(vtree, node),
                    place(vtree, vtree[node].left),
                    place(vtree, vtree[node].right)
                ),
            }))?;
            format!("vtree {}", body.len())
        }
        ("sdd", _) if vtree.is_some() || circuit.root <= TRUE => {
            let homes = vtree.as_ref().map(|vtree| circuit.homes(vtree, budget)).transpose()?.unwrap_or_default();
            let home = |id: Id| vtree.as_ref().map_or(0, |vtree| place(vtree, homes[id as usize]));
            // Ids must be below the count.
            let mut ids = budget.filled(is_used.len(), 0)?;
            for (own, id) in used().enumerate() {
                let elements = circuit.elements(id);
                ids[id as usize] = own;
                budget.spend(64 + 32 * elements.len())?;
                let children: String =
                    elements.as_flattened().iter().map(|&it| format!(" {}", ids[it as usize])).collect();
                body.push(match id {
                    FALSE | TRUE => format_compact!("{} {own}", ["F", "T"][id as usize]),
                    _ if elements.is_empty() => format_compact!("L {own} {} {}", home(id), signed(id)),
                    _ => format_compact!("D {own} {} {}{children}", home(id), elements.len()),
                });
            }
            format!("sdd {}", body.len())
        }
        ("nnf", _) => {
            let (mut places, mut edges) = (budget.filled(is_used.len(), 0)?, 0);
            for id in used() {
                let (elements, start) = (circuit.elements(id), body.len());
                budget.spend(64 + 32 * elements.len())?;
                body.extend(
                    elements.iter().map(|&[a, b]| format_compact!("A 2 {} {}", places[a as usize], places[b as usize])),
                );
                let terms: String = (start..body.len()).map(|place| format!(" {place}")).collect();
                body.extend(match *elements {
                    [] if id <= TRUE => Some(["O 0 0", "A 0"][id as usize].into()),
                    [] => Some(format_compact!("L {}", signed(id))),
                    [_] => None,
                    [[a, _], _] if circuit.is_decision(elements) => {
                        Some(format_compact!("O {} 2{terms}", signed(a).abs()))
                    }
                    _ => Some(format_compact!("O 0 {}{terms}", elements.len())),
                });
                (places[id as usize], edges) =
                    (body.len() - 1, edges + elements.len() * if elements.len() == 1 { 2 } else { 3 });
            }
            format!("nnf {} {edges} {}", body.len(), space.bits())
        }
        ("sdd" | "vtree", _) => {
            return Err(Error::argument(format!("this {} has no form {}", circuit.kind.name(), quoted(format)))
                .with_hint("Any circuit exports as nnf; compile_sdd gives one that exports as sdd and vtree."));
        }
        _ => return Err(unknown(format, "sdd, vtree and nnf")),
    };
    for line in [header.into()].iter().chain(&body) {
        budget.spend(4)?;
        out.extend([line, "\n"]);
    }
    Ok(out)
}
