//! Makes random variables. An operation on constants is done at once, apart from a division by zero.

use super::super::MAX_BYTES;
use super::super::stored::{Lineage, write_number};
use super::constant::Constant;
use super::stored::{
    CASE, COALESCE, COMPONENTS, CONNECTED, FIRST_FOLD, FIRST_OPERATOR, FOLDS, MAX_DEPTH, Node, OPERATORS, PATH,
    RandomVariable, TRUNC, Term, TermReader, too_deep,
};
use crate::budget::Budget;
use crate::error::{Error, Kind, Result};
use crate::graph::{Edge, Property, Way};
use crate::number::{Fold, Operator};

/// The depth of what holds parts of these depths.
pub(super) fn depth_above(depths: impl IntoIterator<Item = u8>) -> Result<u8> {
    let deepest = depths.into_iter().max().unwrap_or(0);
    if deepest < MAX_DEPTH { Ok(deepest + 1) } else { Err(too_deep()) }
}

/// The place of `item` in a table of all its kind.
pub(super) fn code_of<T: PartialEq>(table: &[T], item: T) -> u8 {
    table.iter().take_while(|&known| *known != item).count() as u8
}

fn make_room(out: &mut Vec<u8>, bytes: usize, budget: &Budget) -> Result<()> {
    if out.len() + bytes > MAX_BYTES {
        return Err(Error::new(Kind::TooLarge, "this random variable would be larger than the limit of 1 GB")
            .with_hint("Group the rows more finely, or use shorter names."));
    }
    budget.spend(1 + bytes / 64)?;
    budget.grow(out, bytes)
}

/// A header, and then each part after its length.
pub(super) fn assemble(header: &[u8], parts: &[&[u8]], budget: &Budget) -> Result<Vec<u8>> {
    let mut out = Vec::new();
    make_room(&mut out, header.len() + parts.iter().map(|part| 5 + part.len()).sum::<usize>(), budget)?;
    out.extend_from_slice(header);
    for part in parts {
        write_number(part.len(), &mut out);
        out.extend_from_slice(part);
    }
    Ok(out)
}

pub(super) fn copy(bytes: &[u8], budget: &Budget) -> Result<Vec<u8>> {
    assemble(bytes, &[], budget)
}

pub fn arithmetic(x: RandomVariable, operator: Operator, y: RandomVariable, budget: &Budget) -> Result<Vec<u8>> {
    if x == RandomVariable::NULL || y == RandomVariable::NULL {
        return copy(RandomVariable::NULL.0, budget);
    }
    if let (Some(x), Some(y)) = (x.as_constant(), y.as_constant()) {
        budget.spend(4 * (x.cost() + y.cost()))?;
        if let Some(value) = operator.apply(&x.to_rational(), &y.to_rational()) {
            return copy(&Constant::rational(&value)?.0, budget);
        }
    }
    let header = [FIRST_OPERATOR + code_of(&OPERATORS, operator), depth_above([x.depth(), y.depth()])?];
    assemble(&header, &[x.0, y.0], budget)
}

/// Rounds towards zero.
pub fn trunc(x: RandomVariable, budget: &Budget) -> Result<Vec<u8>> {
    match x.node()? {
        Node::Null | Node::Trunc(_) => copy(x.0, budget),
        Node::Constant(value) => {
            budget.spend(value.cost())?;
            copy(&Constant::rational(&value.to_rational().trunc())?.0, budget)
        }
        _ => assemble(&[TRUNC, depth_above([x.depth()])?], &[x.0], budget),
    }
}

pub fn case(when: Lineage, then: RandomVariable, otherwise: RandomVariable, budget: &Budget) -> Result<Vec<u8>> {
    if when == Lineage::TRUE || when == Lineage::FALSE || then == otherwise {
        return copy(if when == Lineage::TRUE { then.0 } else { otherwise.0 }, budget);
    }
    let depth = depth_above([when.depth(), then.depth(), otherwise.depth()])?;
    assemble(&[CASE, depth], &[when.0, then.0, otherwise.0], budget)
}

pub fn coalesce(x: RandomVariable, y: RandomVariable, budget: &Budget) -> Result<Vec<u8>> {
    match x.node()? {
        Node::Null => copy(y.0, budget),
        Node::Constant(_) | Node::Fold(Fold::Sum, _) | Node::Graph(..) => copy(x.0, budget),
        _ if y == RandomVariable::NULL => copy(x.0, budget),
        _ => assemble(&[COALESCE, depth_above([x.depth(), y.depth()])?], &[x.0, y.0], budget),
    }
}

/// The edges must be tidy, and in canonical order.
pub(super) fn of_graph(property: Property, edges: &[Edge<Lineage>], budget: &Budget) -> Result<Vec<u8>> {
    let (mut out, depth) = (Vec::new(), depth_above(edges.iter().map(|edge| edge.label.depth()))?);
    make_room(&mut out, 8 + edges.iter().map(|edge| 15 + edge.label.0.len()).sum::<usize>(), budget)?;
    match property {
        Property::Path(target) => {
            out.extend([PATH, depth]);
            write_number(target as usize, &mut out);
        }
        Property::Connected => out.extend([CONNECTED, depth]),
        Property::Components => out.extend([COMPONENTS, depth]),
    }
    for edge in edges {
        budget.spend(2)?;
        let header = 2 * edge.label.0.len() + usize::from(edge.way == Way::Both);
        [edge.from as usize, edge.to as usize, header].into_iter().for_each(|number| write_number(number, &mut out));
        out.extend_from_slice(edge.label.0);
    }
    Ok(out)
}

/// What goes before `chunks` to make a fold of them. Each holds whole terms, none of them absent.
pub fn fold_header(kind: Fold, chunks: &[&[u8]], budget: &Budget) -> Result<Vec<u8>> {
    if chunks.iter().all(|chunk| chunk.is_empty()) {
        return copy(if kind == Fold::Sum { RandomVariable::ZERO.0 } else { RandomVariable::NULL.0 }, budget);
    }
    let mut deepest = 0;
    for chunk in chunks {
        for term in TermReader::new(chunk) {
            budget.spend(1)?;
            let Term { when, value } = term?;
            deepest = deepest.max(when.depth()).max(value.depth());
        }
    }
    Ok(vec![FIRST_FOLD + code_of(&FOLDS, kind), depth_above([deepest])?])
}

/// Terms on their way to a fold.
#[derive(Default)]
pub struct Terms(Vec<u8>);

impl Terms {
    #[inline]
    pub fn push(&mut self, term: Term, budget: &Budget) -> Result<()> {
        if !term.is_absent() {
            let (start, size) = (self.0.len(), term.size());
            make_room(&mut self.0, size, budget)?;
            self.0.resize(start + size, 0);
            term.write(&mut self.0[start..]);
        }
        Ok(())
    }

    pub(super) fn iter(&self) -> TermReader<'_> {
        TermReader::new(&self.0)
    }

    pub fn fold(mut self, kind: Fold, budget: &Budget) -> Result<Vec<u8>> {
        let header = fold_header(kind, &[&self.0], budget)?;
        make_room(&mut self.0, header.len(), budget)?;
        self.0.splice(..0, header);
        Ok(self.0)
    }
}
