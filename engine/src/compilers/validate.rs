//! Checks that a circuit is of its kind. The evaluator trusts that, and would give wrong numbers for one that is not.

use bitvec::vec::BitVec;
use rustc_hash::FxHashSet;

use crate::budget::Budget;
use crate::collections::{LargeMap, postorder, scramble};
use crate::error::{self, Error, Result, quoted};
use crate::formula::{Circuit, Lit, Variable};
use crate::lineage::Atom;
use crate::nnf::{Compiled, Document, Kind, Weight};
use crate::number::Chance;
use crate::sat::is_satisfiable;
use crate::sdd::{Element, FALSE, Id, Manager, Op, TRUE, variable_of};
use crate::serial::{self, Reading};
use crate::vtree::{NONE, Vtree};

type Violation = Result<Option<String>>;

pub fn from_text(text: &str, budget: &Budget) -> Result<Compiled> {
    accept(serial::read_json(text, budget), error::Kind::Syntax, budget)
}

pub fn from_wire(bytes: &[u8], budget: &Budget) -> Result<Compiled> {
    accept(serial::read_cbor(bytes, budget), error::Kind::Binary, budget)
}

fn accept(document: Reading<Document>, kind: error::Kind, budget: &Budget) -> Result<Compiled> {
    let invalid = |why: String| Error::new(kind, format!("invalid compiled_lineage: {why}"));
    let circuit = document?.map_err(invalid)?.into_circuit(budget)?.map_err(invalid)?;
    violation(&circuit, budget)?.map_or(Ok(circuit), |why| Err(invalid(why)))
}

/// The first property of its kind that the circuit lacks.
pub fn violation(circuit: &Compiled, budget: &Budget) -> Violation {
    let checks: [fn(&Compiled, &Budget) -> Violation; 5] = [variables, shape, decomposability, determinism, indicators];
    checks.into_iter().map(|check| check(circuit, budget)).find_map(Result::transpose).transpose()
}

fn variables(circuit: &Compiled, budget: &Budget) -> Violation {
    let mut names = LargeMap::default();
    for variable in circuit.space.variables() {
        budget.spend(16 * variable.p.len())?;
        for (index, &p) in variable.p.iter().enumerate() {
            Atom::new(&variable.name, variable.outcomes.get(index).map(String::as_str), p)?;
        }
        if names.insert(&variable.name, ()).is_some()
            || variable.outcomes.iter().collect::<FxHashSet<_>>().len() < variable.outcomes.len()
        {
            return Ok(Some(format!("variable {} or one of its outcomes is repeated", quoted(&variable.name))));
        }
    }
    circuit.space.weights().map(|_| None)
}

fn numbered(circuit: &Compiled) -> impl Iterator<Item = (Id, &[Element])> {
    (circuit.first()..).zip(circuit.nodes.iter())
}

fn shape(circuit: &Compiled, budget: &Budget) -> Violation {
    let is_constrained = circuit.space.constrained_bits();
    let is_well_ordered = match (circuit.kind, circuit.vtree()) {
        (Kind::Sdd, Some(vtree)) => vtree.is_constrained_on(&is_constrained),
        (_, _) if is_constrained.contains(&true) => false,
        (Kind::Obdd, Some(vtree)) => vtree.nodes.iter().all(|node| node.left == NONE || vtree.is_leaf(node.left)),
        (Kind::Dsdnnf, vtree) => vtree.is_some(),
        (kind, _) => circuit.vtree.is_empty() && !matches!(kind, Kind::Sdd | Kind::Obdd),
    };
    if !is_well_ordered {
        return Ok(Some("its vtree does not fit its kind, its variables, or which of them are constrained".into()));
    }
    let mut seen = LargeMap::default();
    for (id, elements) in numbered(circuit) {
        budget.spend(8 * elements.len())?;
        let is_branching =
            || circuit.is_decision(elements) && elements.iter().all(|it| it[1] <= TRUE || it[1] >= circuit.first());
        let fits = match circuit.kind {
            Kind::Obdd => is_branching() && elements[0][1] != elements[1][1] && seen.insert(elements, ()).is_none(),
            Kind::Fbdd => is_branching(),
            Kind::Ddnnf => elements.len() == 1 || circuit.is_decision(elements),
            Kind::Sdd | Kind::Dsdnnf | Kind::Nnf => true,
        };
        if !fits || elements.iter().all(|element| element.contains(&FALSE)) {
            return Ok(Some(format!("node {id} is false, or is not a node of a {}", circuit.kind.name())));
        }
    }
    Ok(None)
}

/// The two halves of each element have no variable in common; under a vtree, they lie either side of one of its nodes.
fn decomposability(circuit: &Compiled, budget: &Budget) -> Violation {
    let fault = |id: Id| Ok(Some(format!("node {id} is not decomposable, or does not follow the vtree")));
    if let Some(vtree) = circuit.vtree() {
        let homes = circuit.homes(&vtree, budget)?;
        let is_split = |&[prime, sub]: &Element| {
            let (left, right) = (homes[prime as usize], homes[sub as usize]);
            left == NONE || right == NONE || vtree[left].last < vtree[right].first
        };
        return numbered(circuit)
            .find(|(_, elements)| !elements.iter().all(is_split))
            .map_or(Ok(None), |(id, _)| fault(id));
    }
    // A few hundred variables at a time, so that memory stays linear.
    const BAND: usize = 512;
    for start in (0..circuit.space.bits()).step_by(BAND) {
        let mut sets: Vec<[u64; BAND / 64]> =
            budget.filled(circuit.first() as usize + circuit.nodes.len(), [0; BAND / 64])?;
        for (literal, set) in sets[2 + 2 * start..circuit.first() as usize].iter_mut().take(2 * BAND).enumerate() {
            let bit = literal / 2;
            set[bit / 64] = 1 << (bit % 64);
        }
        for (id, elements) in numbered(circuit) {
            budget.spend(4 * elements.len())?;
            for [a, b] in elements.iter().map(|element| element.map(|child| sets[child as usize])).collect::<Vec<_>>() {
                if a.iter().zip(b).any(|(a, b)| a & b != 0) {
                    return fault(id);
                }
                sets[id as usize].iter_mut().zip(a.iter().zip(b)).for_each(|(all, (a, b))| *all |= a | b);
            }
        }
    }
    Ok(None)
}

/// No two elements of a node hold together. That is evident for a decision; under a vtree it is checked by rebuilding the
/// circuit as an SDD, and otherwise by a search for a model.
fn determinism(circuit: &Compiled, budget: &Budget) -> Violation {
    if let Some(vtree) = circuit.vtree().filter(|_| circuit.kind != Kind::Obdd) {
        return rebuild(circuit, vtree, budget);
    }
    for (id, elements) in numbered(circuit).filter(|(_, elements)| !circuit.is_decision(elements)) {
        for (a, b) in (0..elements.len()).flat_map(|b| (0..b).map(move |a| (elements[a], elements[b]))) {
            let asserted: FxHashSet<Id> = implied_literals(circuit, a, budget)?.into_iter().collect();
            if !implied_literals(circuit, b, budget)?.iter().any(|it| asserted.contains(&(it ^ 1)))
                && hold_together(circuit, [a, b], budget)?
            {
                return Ok(Some(format!("node {id} is not deterministic")));
            }
        }
    }
    Ok(None)
}

/// The literals that an element reaches through ANDs alone.
fn implied_literals(circuit: &Compiled, element: Element, budget: &Budget) -> Result<Vec<Id>> {
    let (mut literals, mut pending) = (Vec::new(), element.to_vec());
    while let Some(id) = pending.pop() {
        budget.spend(4)?;
        match circuit.elements(id) {
            [] if id > TRUE => literals.push(id),
            [only] => pending.extend(only),
            _ => {}
        }
    }
    Ok(literals)
}

fn hold_together(circuit: &Compiled, pair: [Element; 2], budget: &Budget) -> Result<bool> {
    let top = circuit.first() + circuit.nodes.len() as Id;
    let mut cone = Circuit {
        variables: budget.filled(circuit.space.bits(), Variable::new(Chance::CERTAIN))?,
        ..Circuit::default()
    };
    let terminal = |id: Id| {
        if id <= TRUE { Lit::constant(id == TRUE) } else { Lit::variable(variable_of(id)).negated_if(id % 2 == 1) }
    };
    let mut lits = budget.collect((0..=top).map(terminal))?;
    let elements = |id: Id| if id == top { &pair[..] } else { circuit.elements(id) };
    for id in postorder(top, top as usize + 1, |id| elements(id).as_flattened(), budget)? {
        let terms: Vec<Lit> =
            elements(id).iter().map(|element| cone.and(element.map(|it| lits[it as usize]))).collect();
        lits[id as usize] = if id == top { cone.and(terms) } else { cone.or(terms) };
    }
    cone.root = lits[top as usize];
    is_satisfiable(&cone, budget)
}

/// For an SDD, also checks that each node is the canonical one for its function.
fn rebuild(circuit: &Compiled, vtree: Vtree, budget: &Budget) -> Violation {
    let mut manager = Manager::new(vtree, &[], budget)?;
    let mut ids = budget.collect(0..circuit.first())?;
    let (mut is_taken, mut collect_at) = (BitVec::<usize>::new(), 1 << 16);
    for (id, elements) in numbered(circuit) {
        let mut given: Vec<Element> = elements.iter().map(|element| element.map(|child| ids[child as usize])).collect();
        let node = manager.disjoin(&given, budget)?;
        if circuit.kind == Kind::Sdd {
            given.sort_unstable_by_key(|element| element[1]);
            is_taken.resize(manager.capacity(), false);
            if manager.elements(node) != given || is_taken.replace(node as usize, true) {
                return Ok(Some(format!("node {id} is not a compressed and trimmed partition, or is repeated")));
            }
        } else {
            let mut covered = FALSE;
            for [prime, sub] in given {
                let term = manager.apply(Op::And, prime, sub, budget)?;
                if manager.apply(Op::And, covered, term, budget)? != FALSE {
                    return Ok(Some(format!("node {id} is not deterministic")));
                }
                covered = manager.apply(Op::Or, covered, term, budget)?;
            }
        }
        ids.push(manager.hold(node));
        if manager.size() > collect_at {
            manager.collect_garbage(budget)?;
            collect_at += 2 * manager.size();
        }
    }
    Ok(None)
}

const PRIME: u64 = (1 << 61) - 1;

#[derive(Clone, Copy, PartialEq)]
struct Residue(u64);

impl Weight for Residue {
    fn zero() -> Self {
        Self(0)
    }

    fn one() -> Self {
        Self(1)
    }

    fn add_product(&mut self, a: &Self, b: &Self) {
        self.0 = ((u128::from(self.0) + u128::from(a.0) * u128::from(b.0)) % u128::from(PRIME)) as u64;
    }
}

/// Every model sets exactly one indicator of each choice. Then, as polynomials in the weights, the circuit given each
/// indicator sums to the circuit; that is tested at one arbitrary point of a large field.
fn indicators(circuit: &Compiled, budget: &Budget) -> Violation {
    let space = &circuit.space;
    let weight = |bit: usize| Residue(scramble(bit as u128) as u64 % PRIME);
    let values =
        circuit.evaluate((0..space.bits()).map(|bit| [weight(bit), Residue(PRIME + 1 - weight(bit).0)]), budget)?;
    let (derivatives, whole) = (circuit.differentiate(&values, budget)?, values[circuit.root as usize]);
    for (number, variable) in space.variables().iter().enumerate().filter(|(_, it)| it.is_choice()) {
        let mut sum = Residue(0);
        for bit in space.bits_of(number) {
            let (slope, mut given) = (Residue(derivatives[2 * bit + 2].0 + PRIME - derivatives[2 * bit + 3].0), whole);
            given.add_product(&values[2 * bit + 3], &slope);
            sum.add_product(&weight(bit), &given);
        }
        if sum != whole {
            return Ok(Some(format!("it lets choice {} take two outcomes, or none", quoted(&variable.name))));
        }
    }
    Ok(None)
}
