//! Writes the text of a random variable, and of a comparison of two.

use std::fmt::Write;

use super::super::random::{Comparison, EdgeReader, FOLD_NAMES, Node, RandomVariable, Term, TermReader, symbol_of};
use super::print_into;
use crate::budget::Budget;
use crate::error::Result;
use crate::graph::{Edge, Property, Way};
use crate::number::Fold;

pub fn print_variable(x: RandomVariable, budget: &Budget) -> Result<String> {
    let mut out = String::new();
    write_variable(x, &mut out, budget).map(|()| out)
}

pub(super) fn write_comparison(comparison: Comparison, out: &mut String, budget: &Budget) -> Result<()> {
    out.push('[');
    write_variable(comparison.left, out, budget)?;
    if comparison.as_graph().is_none() {
        out.extend([" ", symbol_of(comparison.relation), " "]);
        write_variable(comparison.right, out, budget)?;
    }
    out.push(']');
    Ok(())
}

fn write_variable(x: RandomVariable, out: &mut String, budget: &Budget) -> Result<()> {
    budget.spend(16)?;
    match x.node()? {
        Node::Null => out.push_str("null"),
        Node::Constant(value) => budget.spend(value.cost()).map(|()| value.print(out))?,
        Node::Fold(fold, terms) => write_fold(fold, terms, out, budget)?,
        Node::Graph(property, edges) => write_graph(property, edges, out, budget)?,
        Node::Arithmetic(x, operator, y) => {
            write_operand(x, out, budget)?;
            out.extend([" ", operator.symbol(), " "]);
            write_operand(y, out, budget)?;
        }
        Node::Trunc(x) => write_arguments("trunc(", &[x], out, budget)?,
        Node::Coalesce(x, y) => write_arguments("coalesce(", &[x, y], out, budget)?,
        Node::Case(when, x, y) => {
            out.push_str("case(");
            print_into(when, out, budget)?;
            write_arguments(", ", &[x, y], out, budget)?;
        }
    }
    Ok(())
}

fn write_operand(x: RandomVariable, out: &mut String, budget: &Budget) -> Result<()> {
    match x.node()? {
        Node::Arithmetic(..) => write_arguments("(", &[x], out, budget),
        _ => write_variable(x, out, budget),
    }
}

fn write_arguments(opening: &str, arguments: &[RandomVariable], out: &mut String, budget: &Budget) -> Result<()> {
    for (place, &argument) in arguments.iter().enumerate() {
        out.push_str(if place == 0 { opening } else { ", " });
        write_variable(argument, out, budget)?;
    }
    out.push(')');
    Ok(())
}

fn write_fold(fold: Fold, terms: TermReader, out: &mut String, budget: &Budget) -> Result<()> {
    let is_count = fold == Fold::Sum && terms.are_all_ones();
    out.extend(FOLD_NAMES.iter().filter(|it| it.0 == fold).map(|it| if is_count { "count" } else { it.1 }));
    for (place, term) in terms.enumerate() {
        let Term { when, value } = term?;
        out.push_str(if place == 0 { "(" } else { ", " });
        if !is_count {
            write_variable(value, out, budget)?;
            out.push_str(" if ");
        }
        budget.spend(16 + when.0.len() / 8)?;
        print_into(when, out, budget)?;
    }
    out.push(')');
    Ok(())
}

fn write_graph(property: Property, edges: EdgeReader, out: &mut String, budget: &Budget) -> Result<()> {
    out.extend([property.name(), "("]);
    if let Property::Path(target) = property {
        let _ = write!(out, "0 to {target}: ");
    }
    for (place, edge) in edges.enumerate() {
        let Edge { from, to, way, label } = edge?;
        budget.spend(16 + label.0.len() / 8)?;
        let (comma, arrow) = (if place == 0 { "" } else { ", " }, if way == Way::One { "->" } else { "<->" });
        let _ = write!(out, "{comma}{from} {arrow} {to} if ");
        print_into(label, out, budget)?;
    }
    out.push(')');
    Ok(())
}
