//! The stored form, which is read in place. docs/formats.md describes it.
//!
//! A lone event is its probability, big-endian, and then its name. The top two bits of a probability are zero, which
//! leaves first bytes from 0x40 up to name other layouts and their versions.

use super::Atom;
use crate::budget::Budget;
use crate::error::{Error, Kind, Result};
use crate::formula::{Gates, Lit};

const FALSE_V1: u8 = 0x40;
const TRUE_V1: u8 = 0x41;
const CIRCUIT_V1: u8 = 0x42;
const COMPOUND_V1: u8 = 0x43;

/// A lineage value in its stored form.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Lineage<'a>(pub &'a [u8]);

/// A lineage value unpacked. Atoms stand where a circuit's variables do, and the outcomes of a choice are adjacent.
#[derive(Clone, Debug)]
pub struct Decoded<'a> {
    pub atoms: Vec<Atom<'a>>,
    pub gates: Gates,
    pub root: Lit,
}

impl<'a> Lineage<'a> {
    pub const FALSE: Lineage<'static> = Lineage(&[FALSE_V1]);
    pub const TRUE: Lineage<'static> = Lineage(&[TRUE_V1]);

    /// The stored form of the event whose name is empty.
    pub fn nameless_event(p: f64) -> [u8; 8] {
        p.to_be_bytes()
    }

    /// The event that this value is, if it is just one.
    #[inline]
    pub fn as_event(self) -> Option<Atom<'a>> {
        let (p, name) = self.0.split_first_chunk().filter(|(p, _)| p[0] < FALSE_V1)?;
        Some(Atom { name, outcome: None, p: f64::from_be_bytes(*p) })
    }

    /// The event or outcome that this value is, if it is just one or its negation; and whether it is negated.
    #[inline]
    pub fn as_literal(self) -> Option<(Atom<'a>, bool)> {
        let [CIRCUIT_V1, 1, sign @ (0 | 1), rest @ ..] = self.0 else {
            return self.as_event().map(|event| (event, false));
        };
        let mut reader = Reader { rest, event: None, depth: 0, atoms: 1, gates: 0, root: Lit::variable(0) };
        Some((reader.atom().ok()?, *sign == 1))
    }

    /// The greatest depth of its atoms.
    #[inline]
    pub fn depth(self) -> u8 {
        if let [COMPOUND_V1, depth, ..] = self.0 { *depth } else { 0 }
    }

    /// Whether it has a compound atom. If so, whatever takes atoms for independent variables declines it.
    #[inline]
    pub fn is_compound(self) -> bool {
        self.0.first() == Some(&COMPOUND_V1)
    }

    #[inline]
    pub(super) fn reader(self) -> Result<Reader<'a>> {
        let (event, depth) = (self.as_event(), self.depth());
        let mut reader = Reader { rest: &[], event, depth, atoms: 0, gates: 0, root: Lit::variable(0) };
        match self.0 {
            _ if reader.event.is_some() => reader.atoms = 1,
            [FALSE_V1] => reader.root = Lit::FALSE,
            [TRUE_V1] => reader.root = Lit::TRUE,
            [CIRCUIT_V1, rest @ ..] | [COMPOUND_V1, 1..=u8::MAX, rest @ ..] => {
                reader.rest = rest;
                reader.atoms = reader.number()?;
                let gates_and_sign = reader.number()?;
                reader.gates = gates_and_sign / 2;
                if reader.atoms == 0 || reader.atoms > rest.len() / 9 || reader.gates > rest.len() / 3 {
                    return Err(corrupt());
                }
                let last = Lit::of_node(reader.atoms + reader.gates - 1, reader.atoms);
                reader.root = last.negated_if(gates_and_sign % 2 == 1);
            }
            _ => return Err(corrupt()),
        }
        Ok(reader)
    }

    /// A value whose atoms are all events and outcomes, unpacked.
    pub fn decode(self, budget: &Budget) -> Result<Decoded<'a>> {
        if self.is_compound() { Err(not_plain()) } else { self.decode_compound(budget) }
    }

    /// Any value unpacked, for a caller that knows of compound atoms.
    pub fn decode_compound(self, budget: &Budget) -> Result<Decoded<'a>> {
        let mut reader = self.reader()?;
        let mut decoded = Decoded { atoms: Vec::new(), gates: Gates::default(), root: reader.root };
        budget.grow(&mut decoded.atoms, reader.atoms)?;
        for _ in 0..reader.atoms {
            budget.spend(1)?;
            decoded.atoms.push(reader.atom()?);
        }
        reader.gates(&mut decoded.gates, |lit| lit, budget)?;
        Ok(decoded)
    }
}

/// Reads a value's atoms, and then its gates.
pub(super) struct Reader<'a> {
    rest: &'a [u8],
    event: Option<Atom<'a>>,
    depth: u8,
    pub atoms: usize,
    pub gates: usize,
    pub root: Lit,
}

impl<'a> Reader<'a> {
    #[inline]
    fn number(&mut self) -> Result<usize> {
        read_number(&mut self.rest).ok_or_else(corrupt)
    }

    #[inline]
    fn bytes(&mut self, len: usize) -> Result<&'a [u8]> {
        self.rest.split_off(..len).ok_or_else(corrupt)
    }

    #[inline]
    pub fn atom(&mut self) -> Result<Atom<'a>> {
        let atom = match self.event {
            Some(event) => event,
            None => {
                let length_and_kind = self.number()?;
                let name = self.bytes(length_and_kind / 2)?;
                let outcome = match length_and_kind % 2 {
                    0 => None,
                    _ => Some(self.number().and_then(|len| self.bytes(len))?),
                };
                let (p, rest) = self.rest.split_first_chunk().ok_or_else(corrupt)?;
                self.rest = rest;
                Atom { name, outcome, p: f64::from_be_bytes(*p) }
            }
        };
        if (0.0..=1.0).contains(&atom.p) && atom.depth() <= self.depth { Ok(atom) } else { Err(corrupt()) }
    }

    /// Appends the gates to `gates`, with each input passed through `rename`.
    #[inline]
    pub fn gates(&mut self, gates: &mut Gates, rename: impl Fn(Lit) -> Lit, budget: &Budget) -> Result<()> {
        gates.reserve(self.gates, self.rest.len().saturating_sub(self.gates), budget)?;
        for gate in 0..self.gates {
            let mut code = 0;
            let inputs = self.number()?;
            for _ in 0..inputs {
                budget.spend(1)?;
                code += self.number()?;
                if code / 2 >= self.atoms + gate {
                    return Err(corrupt());
                }
                gates.append(rename(Lit::of_node(code / 2, self.atoms).negated_if(code % 2 == 1)));
            }
            if inputs < 2 {
                return Err(corrupt());
            }
            gates.close();
        }
        Ok(())
    }
}

/// Appends the stored form of a circuit whose root is its last node, and whose gates have sorted inputs.
pub(super) fn write<'a>(
    atoms: impl ExactSizeIterator<Item = Atom<'a>>,
    gates: &Gates,
    root: Lit,
    out: &mut Vec<u8>,
    budget: &Budget,
) -> Result<()> {
    if root.is_constant() {
        out.push(if root == Lit::TRUE { TRUE_V1 } else { FALSE_V1 });
        return Ok(());
    }
    let (start, count) = (out.len(), atoms.len());
    out.push(CIRCUIT_V1);
    write_number(count, out);
    write_number(gates.len() * 2 + usize::from(root.is_negated()), out);
    let mut depth = 0;
    for atom in atoms {
        budget.spend(2)?;
        depth = atom.depth().max(depth);
        if root == Lit::variable(0) && atom.outcome.is_none() && depth == 0 {
            out.truncate(start);
            out.extend(atom.p.to_be_bytes());
            out.extend_from_slice(atom.name);
            return Ok(());
        }
        write_number(atom.name.len() * 2 + usize::from(atom.outcome.is_some()), out);
        out.extend_from_slice(atom.name);
        if let Some(outcome) = atom.outcome {
            write_number(outcome.len(), out);
            out.extend_from_slice(outcome);
        }
        out.extend(atom.p.to_be_bytes());
    }
    if depth > 0 {
        out.splice(start..=start, [COMPOUND_V1, depth]);
    }
    for inputs in gates.iter() {
        write_number(inputs.len(), out);
        let mut previous = 0;
        for input in inputs {
            budget.spend(1)?;
            let code = input.node(count) * 2 + usize::from(input.is_negated());
            write_number(code - std::mem::replace(&mut previous, code), out);
        }
    }
    Ok(())
}

impl Atom<'_> {
    /// Appends the stored form of this atom alone.
    pub fn write(self, out: &mut Vec<u8>, budget: &Budget) -> Result<()> {
        write([self].into_iter(), &Gates::default(), Lit::variable(0), out, budget)
    }
}

/// Appends a number in LEB128.
#[inline]
pub(super) fn write_number(mut number: usize, out: &mut Vec<u8>) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

#[inline]
pub(super) fn read_number(bytes: &mut &[u8]) -> Option<usize> {
    let mut number = 0;
    for shift in [0, 7, 14, 21, 28] {
        let byte = *bytes.split_off_first()?;
        number |= usize::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some(number);
        }
    }
    None
}

#[cold]
pub(super) fn corrupt() -> Error {
    Error::new(Kind::Corrupt, "a stored lineage value is damaged, or comes from a later version of pg_lineage")
}

#[cold]
pub(super) fn not_plain() -> Error {
    Error::argument("this function cannot take a lineage that compares random variables, or holds a graph")
        .with_hint("Casting compile_sdd(l) to lineage gives the same condition in plain gates.")
}
