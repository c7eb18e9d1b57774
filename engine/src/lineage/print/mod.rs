//! Writes a lineage's text form: in negation normal form, with operands in the natural order of their names.

mod variable;

use std::fmt::Write;

pub use variable::print_variable;
use variable::write_comparison;

use super::lexer::{is_word, keyword};
use super::{Atom, Decoded, Lineage};
use crate::budget::Budget;
use crate::collections::sort;
use crate::error::Result;
use crate::formula::Lit;
use crate::text::natural_order;

impl Decoded<'_> {
    /// The atoms' indices, in the natural order of their names and outcomes.
    pub fn natural_order(&self, budget: &Budget) -> Result<Vec<u32>> {
        let mut order = budget.collect(0..self.atoms.len() as u32)?;
        let compare = |&a: &u32, &b: &u32| {
            let (a, b) = (&self.atoms[a as usize], &self.atoms[b as usize]);
            let outcomes = || natural_order(a.outcome.unwrap_or_default(), b.outcome.unwrap_or_default());
            natural_order(a.name, b.name).then_with(outcomes)
        };
        sort(&mut order, |_| 0, compare, budget)?;
        Ok(order)
    }
}

enum Piece {
    Text(&'static str),
    /// An edge to write, and whether it goes in parentheses if it is a gate.
    Edge(Lit, bool),
}

struct Printer<'a> {
    value: Decoded<'a>,
    /// For each shared gate, its label, and whether that stands for the gate's negation.
    labels: Vec<Option<(u32, bool)>>,
    out: &'a mut String,
}

pub fn print(value: Lineage, budget: &Budget) -> Result<String> {
    let mut out = String::with_capacity(2 * value.0.len().min(1 << 12));
    print_into(value, &mut out, budget).map(|()| out)
}

fn print_into(value: Lineage, out: &mut String, budget: &Budget) -> Result<()> {
    if let Some(event) = value.as_event() {
        write_atom(&event, out);
        return Ok(());
    }
    let mut value = value.decode_compound(budget)?;
    if value.root.is_constant() {
        out.push_str(if value.root == Lit::TRUE { "true" } else { "false" });
        return Ok(());
    }
    order_inputs(&mut value, budget)?;
    let mut uses = budget.filled(value.gates.len(), 0u8)?;
    for input in value.gates.items().iter().filter(|input| input.is_gate()) {
        budget.spend(1)?;
        uses[input.index()] = uses[input.index()].saturating_add(1);
    }
    let mut printer = Printer { labels: budget.filled(uses.len(), None)?, value, out };
    for (gate, label) in (0..uses.len()).filter(|&gate| uses[gate] > 1).zip(1..) {
        // Of a gate and its negation, define the one that shows fewer negated atoms.
        let inputs = &printer.value.gates[gate];
        let negated = 2 * inputs.iter().filter(|&&input| printer.begins_negated(input)).count() > inputs.len();
        let _ = write!(printer.out, "${label} = ");
        printer.write(Lit::gate(gate).negated_if(negated), budget)?;
        printer.out.push_str("; ");
        printer.labels[gate] = Some((label, negated));
    }
    printer.write(printer.value.root, budget)
}

/// Sorts each gate's inputs by the first two atoms below them.
fn order_inputs(value: &mut Decoded, budget: &Budget) -> Result<()> {
    let atoms = value.atoms.len();
    let mut keys = budget.filled(atoms + value.gates.len(), 0)?;
    for (rank, atom) in value.natural_order(budget)?.into_iter().enumerate() {
        budget.spend(1)?;
        keys[atom as usize] = (rank as u64) << 32;
    }
    for gate in 0..value.gates.len() {
        let inputs = &mut value.gates[gate];
        let key = |input: &Lit| keys[input.node(atoms)];
        sort(inputs, key, |a, b| (key(a), a).cmp(&(key(b), b)), budget)?;
        keys[atoms + gate] = key(&inputs[0]) >> 32 << 32 | key(&inputs[1]) >> 32;
    }
    Ok(())
}

impl Printer<'_> {
    /// Whether the first atom or label in the text of `lit` is negated.
    fn begins_negated(&self, mut lit: Lit) -> bool {
        while lit.is_gate() {
            match self.labels[lit.index()] {
                Some((_, negated)) => return lit.is_negated() != negated,
                None => lit = self.value.gates[lit.index()][0].negated_if(lit.is_negated()),
            }
        }
        lit.is_negated()
    }

    fn write(&mut self, root: Lit, budget: &Budget) -> Result<()> {
        let mut pieces = vec![Piece::Edge(root, false)];
        while let Some(piece) = pieces.pop() {
            budget.spend(8)?;
            match piece {
                Piece::Text(text) => self.out.push_str(text),
                Piece::Edge(lit, _) if lit.is_variable() => {
                    let atom = &self.value.atoms[lit.index()];
                    budget.spend(atom.name.len() + atom.outcome.map_or(0, <[u8]>::len))?;
                    self.out.push_str(if lit.is_negated() { "~" } else { "" });
                    match atom.comparison()? {
                        Some(comparison) => write_comparison(comparison, self.out, budget)?,
                        None => write_atom(atom, self.out),
                    }
                }
                Piece::Edge(lit, is_grouped) => match self.labels[lit.index()] {
                    Some((label, negated)) => {
                        let _ = write!(self.out, "{}${label}", if lit.is_negated() == negated { "" } else { "~" });
                    }
                    None => {
                        let is_or = lit.is_negated();
                        if is_grouped {
                            self.out.push('(');
                            pieces.push(Piece::Text(")"));
                        }
                        for &input in self.value.gates[lit.index()].iter().rev() {
                            budget.spend(1)?;
                            // Only an AND under an OR can do without: a long gate under its own kind has to stay apart.
                            pieces.push(Piece::Edge(input.negated_if(is_or), !(is_or && input.is_negated())));
                            pieces.push(Piece::Text(if is_or { " | " } else { " & " }));
                        }
                        pieces.pop();
                    }
                },
            }
        }
        Ok(())
    }
}

fn write_atom(atom: &Atom, out: &mut String) {
    let is_plain = |word: &str| !word.is_empty() && word.chars().all(is_word);
    let name = String::from_utf8_lossy(atom.name);
    let (family, key) = name.strip_suffix(')').and_then(|open| open.split_once('(')).unwrap_or((&name, ""));
    let is_bare = is_plain(family) && !family.starts_with('-') && keyword(family).is_none();
    write_text(&name, is_bare && key.chars().all(|c| is_word(c) || c == ','), out);
    if let Some(outcome) = atom.outcome.map(String::from_utf8_lossy) {
        out.push('=');
        write_text(&outcome, is_plain(&outcome), out);
    }
    // Both formats give the fewest digits that read back to the same float.
    let _ = if atom.p < 1e-4 && atom.p > 0.0 { write!(out, ":{:e}", atom.p) } else { write!(out, ":{}", atom.p) };
}

fn write_text(text: &str, is_bare: bool, out: &mut String) {
    let _ = if is_bare { out.write_str(text) } else { write!(out, "\"{}\"", text.replace('"', "\"\"")) };
}
