//! Reads and checks `.sdd`, `.vtree` and `.nnf` files. Without an export's comments, variable 7 is `x(7)` at one half.

use compact_str::format_compact;
use smallvec::smallvec;

use super::{Line, lines, unknown};
use crate::budget::Budget;
use crate::collections::LargeMap;
use crate::compilers::{Arena, as_sdd, violation};
use crate::error::{self, Error, Result, quoted};
use crate::nnf::{Compiled, Kind, Space, Variable};
use crate::sdd::{Element, FALSE, Id, TRUE, literal};
use crate::vtree::{JOIN, Vtree};

/// The lines after a file's header. Each pass reads them anew, as they would take several times the file's memory.
fn nodes<'a>(text: &'a str, format: &'static str, budget: &Budget) -> impl Iterator<Item = Result<Line<'a>>> {
    let mut is_past_header = false;
    statements(text, format, budget).filter(move |line| line.is_err() || std::mem::replace(&mut is_past_header, true))
}

fn statements<'a>(text: &'a str, format: &'static str, budget: &Budget) -> impl Iterator<Item = Result<Line<'a>>> {
    lines(text, format, budget).filter(|line| !line.as_ref().is_ok_and(Line::is_comment))
}

/// A file's header, and the number of nodes after it, which must be what it says.
fn header<'a>(text: &'a str, format: &'static str, budget: &Budget) -> Result<(Line<'a>, usize)> {
    let mut statements = statements(text, format, budget);
    let empty = || Error::new(error::Kind::Syntax, format!("invalid {format} at line 1: the file is empty"));
    let header = statements.next().ok_or_else(empty)??;
    let count = statements.try_fold(0, |count, line| line.map(|_| count + 1))?;
    if !header.words[0].eq_ignore_ascii_case(format) || header.number::<usize>(1)? != count || count == 0 {
        return Err(header.error(format!("expected {format} and the number of nodes, which is {count}")));
    }
    Ok((header, count))
}

/// The greatest variable in the literals of an SDD.
fn last_variable(text: &str, budget: &Budget) -> Result<usize> {
    nodes(text, "sdd", budget).try_fold(0, |last, line| {
        let words = line?.words;
        let literal = words[words.len() - 1].parse::<i32>().ok().filter(|_| words[0].eq_ignore_ascii_case("L"));
        Ok(last.max(literal.map_or(0, |it| it.unsigned_abs() as usize)))
    })
}

/// At least `count` bits' worth of variables, in order of their numbers.
fn read_space(text: &str, format: &'static str, count: usize, budget: &Budget) -> Result<Space> {
    let mut notes = LargeMap::default();
    for line in lines(text, format, budget) {
        let line = line?;
        if line.words.len() <= 3 || line.words[..2] != ["c", "pg_lineage"] {
            continue;
        }
        let json =
            line.text.find('{').and_then(|start| serde_json::from_str::<Variable>(line.text[start..].trim_end()).ok());
        let variable = json
            .filter(|it| it.p.len() == it.outcomes.len().max(1))
            .ok_or_else(|| line.error("this is not a variable"))?;
        notes.insert(line.number::<usize>(2)?, variable);
    }
    let (mut variables, mut next) = (Vec::new(), 1);
    while next <= count || notes.get(&next).is_some() {
        budget.spend(32)?;
        let plain = || Variable {
            name: format_compact!("x({next})"),
            outcomes: Vec::new(),
            p: smallvec![0.5],
            constrained: false,
        };
        variables.push(notes.remove(&next).unwrap_or_else(plain));
        next += variables[variables.len() - 1].outcomes.len() + 1;
    }
    Ok(Space::new(variables))
}

fn read_vtree(text: &str, budget: &Budget) -> Result<Vtree> {
    let (header, count) = header(text, "vtree", budget)?;
    let (mut children, mut postorder, mut root) = (LargeMap::default(), Vec::new(), 0);
    for line in nodes(text, "vtree", budget) {
        let line = line?;
        let node = match (line.words[0], line.words.len()) {
            ("L" | "l", 3) => Err(line.number::<std::num::NonZeroU32>(2)?.get() - 1),
            ("I" | "i", 4) => Ok([line.number::<u64>(2)?, line.number(3)?]),
            _ => return Err(line.error("expected L ID VARIABLE, or I ID LEFT RIGHT")),
        };
        root = line.number::<u64>(1)?;
        children.insert(root, node);
    }
    let malformed = || header.error("this is not one tree with each of the variables 1 to n once");
    let mut pending = vec![root];
    while let Some(id) = pending.pop() {
        budget.spend(8)?;
        let node = children.remove(&id).ok_or_else(malformed)?;
        postorder.push(node.err().unwrap_or(JOIN));
        pending.extend(node.into_iter().flatten());
    }
    postorder.reverse();
    Vtree::from_postorder(&postorder, count.div_ceil(2)).filter(|_| postorder.len() == count).ok_or_else(malformed)
}

pub fn import(text: &str, format: &str, vtree: Option<&str>, budget: &Budget) -> Result<Compiled> {
    let format = ["sdd", "nnf"].into_iter().find(|&it| it == format).ok_or_else(|| unknown(format, "sdd and nnf"))?;
    let (vtree, (header, _)) = (vtree.map(|text| read_vtree(text, budget)).transpose()?, header(text, format, budget)?);
    let count = match &vtree {
        Some(vtree) => vtree.variables(),
        None if format == "nnf" => header.number::<u32>(3)? as usize,
        None => last_variable(text, budget)?,
    };
    budget.reserve(count.saturating_mul(128))?;
    let space = read_space(text, format, count, budget)?;
    let (mut arena, mut ids, mut root) = (Arena::new(space.bits()), LargeMap::<u64, Id>::default(), FALSE);
    for (line, place) in nodes(text, format, budget).zip(0..) {
        let line = line?;
        budget.spend(16 * line.words.len())?;
        let terminal = |place: usize| match line.number::<i64>(place)? {
            number if (1..=space.bits() as u64).contains(&number.unsigned_abs()) && line.words.len() == place + 1 => {
                Ok(literal(number.unsigned_abs() as usize - 1, number < 0))
            }
            number => Err(line.error(format!("there is no variable {number}, or there is more on the line"))),
        };
        let children = |place: usize, each: usize| {
            if line.number::<u32>(place)? as usize * each != line.words.len() - place - 1 {
                return Err(line.error("the number of children is wrong"));
            }
            let child = |place| {
                ids.get(&line.number(place)?).copied().ok_or_else(|| line.error("a child is not an earlier node"))
            };
            (place + 1..line.words.len()).map(child).collect::<Result<Vec<Id>>>()
        };
        root = match (format, &*line.words[0].to_ascii_uppercase()) {
            ("sdd", constant @ ("F" | "T")) => Id::from(constant == "T"),
            ("sdd", "L") => terminal(3)?,
            ("sdd", "D") => arena.or(children(3, 2)?.as_chunks::<2>().0.iter().copied()),
            ("nnf", "L") => terminal(1)?,
            ("nnf", "A") => children(1, 1)?.into_iter().rfold(TRUE, |rest, child| arena.and(child, rest)),
            ("nnf", "O") => {
                let element = |child: Id| if let [only] = *arena.elements(child) { only } else { [child, TRUE] };
                let elements: Vec<Element> = children(2, 1)?.into_iter().map(element).collect();
                arena.or(elements)
            }
            _ => return Err(line.error(format!("there is no kind of node {}", quoted(line.words[0])))),
        };
        if ids.insert(if format == "sdd" { line.number(1)? } else { place }, root).is_some() {
            return Err(line.error("this id is used twice"));
        }
    }
    let mut circuit =
        arena.finish(if vtree.is_some() { Kind::Dsdnnf } else { Kind::Nnf }, space, vtree.as_ref(), root, budget)?;
    if let Some(why) = violation(&circuit, budget)? {
        return Err(Error::argument(format!("the circuit is not a d-DNNF, so its counts would be wrong: {why}")));
    }
    if vtree.is_none() && circuit.nodes.iter().all(|elements| elements.len() == 1 || circuit.is_decision(elements)) {
        circuit.kind = Kind::Ddnnf;
    }
    if vtree.is_some() && format == "sdd" { as_sdd(circuit, budget) } else { Ok(circuit) }
}
