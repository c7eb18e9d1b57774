//! Writes the `.sdd` and `.vtree` files of the UCLA SDD package, and c2d's `.nnf`.
//!
//! They know variables only by number, so a comment gives the name and probabilities of each.

use std::fmt::{Display, Write};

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
    let mut body = Body::default();
    let header = match (format, &vtree) {
        ("vtree", Some(vtree)) => {
            for node in vtree.postorder(vtree.root) {
                budget.spend(64)?;
                let (own, left, right) = (place(vtree, node), vtree[node].left, vtree[node].right);
                match vtree.is_leaf(node) {
                    true => body.line(format_args!("L {own} {}", numbers[node as usize]), []),
                    false => body.line(format_args!("I {own} {} {}", place(vtree, left), place(vtree, right)), []),
                }
            }
            format!("vtree {}", body.lines)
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
                let children = elements.as_flattened().iter().map(|&it| ids[it as usize]);
                match id {
                    FALSE | TRUE => body.line(format_args!("{} {own}", ["F", "T"][id as usize]), []),
                    _ if elements.is_empty() => body.line(format_args!("L {own} {} {}", home(id), signed(id)), []),
                    _ => body.line(format_args!("D {own} {} {}", home(id), elements.len()), children),
                }
            }
            format!("sdd {}", body.lines)
        }
        ("nnf", _) => {
            let (mut places, mut edges) = (budget.filled(is_used.len(), 0)?, 0);
            for id in used() {
                let (elements, start) = (circuit.elements(id), body.lines);
                budget.spend(64 + 32 * elements.len())?;
                elements.iter().for_each(|element| body.line("A 2", element.map(|it| places[it as usize])));
                let terms = start..body.lines;
                match *elements {
                    [] if id <= TRUE => body.line(["O 0 0", "A 0"][id as usize], []),
                    [] => body.line(format_args!("L {}", signed(id)), []),
                    [_] => {}
                    [[a, _], _] if circuit.is_decision(elements) => {
                        body.line(format_args!("O {} 2", signed(a).abs()), terms)
                    }
                    _ => body.line(format_args!("O 0 {}", elements.len()), terms),
                }
                (places[id as usize], edges) =
                    (body.lines - 1, edges + elements.len() * if elements.len() == 1 { 2 } else { 3 });
            }
            format!("nnf {} {edges} {}", body.lines, space.bits())
        }
        ("sdd" | "vtree", _) => {
            return Err(Error::argument(format!("this {} has no form {}", circuit.kind.name(), quoted(format)))
                .with_hint("Any circuit exports as nnf; compile_sdd gives one that exports as sdd and vtree."));
        }
        _ => return Err(unknown(format, "sdd, vtree and nnf")),
    };
    let _ = writeln!(out, "{header}");
    budget.reserve(body.text.len())?;
    out.reserve_exact(body.text.len());
    for line in body.text.split_inclusive('\n') {
        budget.spend(4)?;
        out.push_str(line);
    }
    Ok(out)
}

/// The lines after a header, which has to count them.
#[derive(Default)]
struct Body {
    text: String,
    lines: usize,
}

impl Body {
    fn line(&mut self, start: impl Display, children: impl IntoIterator<Item = usize>) {
        let _ = write!(self.text, "{start}");
        children.into_iter().for_each(|child| _ = write!(self.text, " {child}"));
        self.text.push('\n');
        self.lines += 1;
    }
}
