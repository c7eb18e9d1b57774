//! XMLBIF 0.3.

use super::assembly::{Assembly, Declaration};
use super::source::Source;
use super::table::{Fastest, push_probability};
use super::xml::{Element, Xml};
use crate::error::{Error, Result, quoted};
use crate::network::Network;
use crate::text::is_space;

struct Definition {
    at: usize,
    child: String,
    parents: Vec<String>,
    numbers: Vec<f64>,
}

pub fn read(source: &Source) -> Result<Network> {
    let (declarations, definitions) = document(&mut Xml::new(source))?;
    let mut assembly = Assembly::new(&declarations, source)?;
    for Definition { at, child, parents, numbers } in definitions {
        let number = |name: &String| {
            source.budget.spend(16)?;
            let undeclared = || source.error(at, format!("variable {} is not declared", quoted(name)));
            assembly.variables.get(name).ok_or_else(undeclared)
        };
        let (child, parents) = (number(&child)?, parents.iter().map(number).collect::<Result<Vec<usize>>>()?);
        let mut table = assembly.table(child, &parents, at)?;
        table.set_all(&numbers, Fastest::OwnState, at)?;
        assembly.define(child, parents, table.into_entries(), at);
    }
    assembly.finish("DEFINITION")
}

fn unexpected(element: &Element, wanted: &str, xml: &Xml) -> Error {
    xml.source.error(element.at, format!("expected {wanted}, and found {}", quoted(element.name)))
}

/// The next element in `parent` that is not a property.
fn next<'a>(xml: &mut Xml<'a>, parent: &Element) -> Result<Option<Element<'a>>> {
    loop {
        match xml.child(Some(parent))? {
            Some(element) if element.is("PROPERTY") => xml.skip(&element)?,
            other => return Ok(other),
        }
    }
}

fn document(xml: &mut Xml) -> Result<(Vec<Declaration<String>>, Vec<Definition>)> {
    let source = xml.source;
    let root = xml.child(None)?.ok_or_else(|| source.error(0, "expected BIF"))?;
    if !root.is("BIF") {
        return Err(unexpected(&root, "BIF", xml));
    }
    // Earlier versions have other elements, and another order in their tables.
    if let Some(version) = root.attribute("VERSION").filter(|version| version.parse() != Ok(0.3)) {
        return Err(source.error(root.at, format!("the version is {}, and only 0.3 is read", quoted(version))));
    }
    let network = next(xml, &root)?.ok_or_else(|| source.error(root.at, "there is no NETWORK"))?;
    if !network.is("NETWORK") {
        return Err(unexpected(&network, "NETWORK", xml));
    }
    let (mut declarations, mut definitions) = (Vec::new(), Vec::new());
    while let Some(element) = next(xml, &network)? {
        match () {
            _ if element.is("NAME") => xml.skip(&element)?,
            _ if element.is("VARIABLE") => declarations.push(variable(xml, &element)?),
            _ if element.is("DEFINITION") => definitions.push(definition(xml, &element)?),
            _ => return Err(unexpected(&element, "VARIABLE or DEFINITION", xml)),
        }
    }
    if let Some(more) = next(xml, &root)?.map_or_else(|| xml.child(None), |more| Ok(Some(more)))? {
        return Err(unexpected(&more, "nothing after the one NETWORK", xml));
    }
    if declarations.is_empty() {
        return Err(source.error(network.at, "the network has no VARIABLE"));
    }
    Ok((declarations, definitions))
}

fn variable(xml: &mut Xml, variable: &Element) -> Result<Declaration<String>> {
    let (at, mut name, mut states) = (variable.at, None, Vec::new());
    while let Some(element) = next(xml, variable)? {
        match () {
            _ if element.is("NAME") && name.is_none() => name = Some(xml.text(&element)?),
            _ if element.is("OUTCOME") => states.push(xml.text(&element)?),
            _ => return Err(unexpected(&element, "one NAME, or OUTCOME", xml)),
        }
    }
    let name = name.ok_or_else(|| xml.source.error(at, "this VARIABLE has no NAME"))?;
    let is_chance = |kind: &&str| ["nature", "chance", "discrete"].iter().any(|it| kind.eq_ignore_ascii_case(it));
    if let Some(kind) = variable.attribute("TYPE").filter(|kind| !is_chance(kind)) {
        let problem = format!("variable {} is of type {}, and only nature is read", quoted(&name), quoted(kind));
        return Err(xml.source.error(at, problem).with_hint("An influence diagram is not a Bayesian network."));
    }
    Ok(Declaration { at, name, states })
}

fn definition(xml: &mut Xml, definition: &Element) -> Result<Definition> {
    let (at, mut child, mut parents, mut numbers) = (definition.at, None, Vec::new(), None);
    while let Some(element) = next(xml, definition)? {
        match () {
            _ if element.is("FOR") && child.is_none() => child = Some(xml.text(&element)?),
            _ if element.is("GIVEN") => parents.push(xml.text(&element)?),
            _ if element.is("TABLE") && numbers.is_none() => numbers = Some(table(xml, &element)?),
            _ => return Err(unexpected(&element, "one FOR, GIVEN, or one TABLE", xml)),
        }
    }
    let (child, numbers) =
        child.zip(numbers).ok_or_else(|| xml.source.error(at, "a DEFINITION needs a FOR and a TABLE"))?;
    Ok(Definition { at, child, parents, numbers })
}

fn table(xml: &mut Xml, table: &Element) -> Result<Vec<f64>> {
    // A comment or a reference may be in the middle of a number, which then goes on in the next piece.
    let (source, mut numbers, mut word, mut start) = (xml.source, Vec::new(), String::new(), table.at);
    let mut take = |piece: &str, mut at: usize| {
        for part in piece.split_inclusive(is_between_numbers) {
            source.budget.spend(2)?;
            let digits = part.trim_end_matches(is_between_numbers);
            start = if word.is_empty() { at } else { start };
            word.push_str(digits);
            if digits.len() < part.len() && !word.is_empty() {
                push_probability(&word, start, &mut numbers, source)?;
                word.clear();
            }
            at += part.len();
        }
        Ok(())
    };
    xml.pieces(table, &mut take)?;
    take(" ", table.at)?;
    Ok(numbers)
}

fn is_between_numbers(c: char) -> bool {
    is_space(c) || c == ','
}
