//! Two ways to take a part to pieces, for a formula that has a few of its variables elsewhere.

use std::rc::Rc;

use super::part::{Part, hash_of};
use crate::budget::Budget;
use crate::collections::UnionFind;
use crate::error::Result;
use crate::formula::Lit;
use crate::lineage::{Builder, Decoded};

/// Each row pays for this many pieces at each level, and there are fewer levels the more there are.
const MOST_FACTORS: usize = 8;

/// The cases double with each event.
pub(super) const MOST_CONDITIONS: usize = 2;

/// A part as the conjunction of pieces that share no variable, or as the negation of that.
pub(super) struct Factors {
    pub pieces: Vec<Part>,
    pub is_negated: bool,
}

/// What a part is when some of its events have some values.
pub(super) struct Case {
    /// The lineage of their having those values.
    pub condition: Vec<u8>,
    pub rest: Part,
}

/// Copies the gates that `is_wanted`, over `atoms`, and returns what each gate has become.
pub(super) fn copy_gates(
    value: &Decoded,
    atoms: &[Lit],
    is_wanted: impl Fn(usize) -> bool,
    builder: &mut Builder,
    budget: &Budget,
) -> Result<Vec<Lit>> {
    let mut gates = Vec::new();
    budget.grow(&mut gates, value.gates.len())?;
    for (gate, inputs) in value.gates.iter().enumerate() {
        let inputs = if is_wanted(gate) { inputs } else { &[] };
        budget.spend(1 + inputs.len())?;
        gates.push(builder.and(inputs.iter().map(|input| input.mapped(atoms, &gates))));
    }
    Ok(gates)
}

fn part_of(builder: Builder, root: Lit, budget: &Budget) -> Result<Part> {
    let mut bytes = builder.into_bytes(root, budget)?;
    bytes.shrink_to_fit();
    Part::new(Rc::new(bytes), budget)
}

/// None if the inputs of its root are all connected.
pub(super) fn factors(part: &Part, budget: &Budget) -> Result<Option<Factors>> {
    let value = part.value().decode(budget)?;
    let Some((piece_of, count)) = assign_pieces(&value, budget)? else { return Ok(None) };
    let (atoms, inputs) = (value.atoms.len(), &value.gates[value.root.index()]);
    let piece = |number: usize| {
        let (mut builder, is_in) = (Builder::default(), |node: usize| piece_of[node] == number);
        let mut own = budget.filled(atoms, Lit::FALSE)?;
        for atom in (0..atoms).filter(|&atom| is_in(atom)) {
            own[atom] = builder.atom(value.atoms[atom], budget)?;
        }
        let gates = copy_gates(&value, &own, |gate| is_in(atoms + gate), &mut builder, budget)?;
        let root = builder.and(inputs.iter().filter(|it| is_in(it.node(atoms))).map(|it| it.mapped(&own, &gates)));
        part_of(builder, root, budget)
    };
    Ok(Some(Factors { pieces: (0..count).map(piece).collect::<Result<_>>()?, is_negated: value.root.is_negated() }))
}

/// The piece that each node below the root goes to, and how many pieces there are.
fn assign_pieces(value: &Decoded, budget: &Budget) -> Result<Option<(Vec<usize>, usize)>> {
    if !value.root.is_gate() {
        return Ok(None);
    }
    let (atoms, root) = (value.atoms.len(), value.root.index());
    let mut connected = UnionFind::new(atoms + root, budget)?;
    for atom in 1..atoms {
        budget.spend(1)?;
        if value.atoms[atom].excludes(&value.atoms[atom - 1]) {
            connected.union(atom, atom - 1);
        }
    }
    for (gate, inputs) in value.gates.iter().take(root).enumerate() {
        for input in inputs {
            budget.spend(1)?;
            connected.union(atoms + gate, input.node(atoms));
        }
    }
    let (components, count) = connected.into_labels(budget)?;
    let pieces = count.min(MOST_FACTORS);
    let piece_of = components.iter().map(|&component| component as usize % pieces).chain([usize::MAX]);
    Ok(if pieces > 1 { Some((budget.collect(piece_of)?, pieces)) } else { None })
}

/// A case for each way that the variables with these names can turn out. None unless they are a few events.
pub(super) fn cases(part: &Part, names: &[u64], budget: &Budget) -> Result<Option<Vec<Case>>> {
    let value = part.value().decode(budget)?;
    let fixed = budget.collect((0..value.atoms.len()).filter(|&atom| names.contains(&hash_of(&value.atoms[atom]))))?;
    if fixed.len() > MOST_CONDITIONS || fixed.iter().any(|&atom| value.atoms[atom].outcome.is_some()) {
        return Ok(None);
    }
    let case = |world: usize| {
        let (mut condition, mut rest, mut literals) = (Builder::default(), Builder::default(), Vec::new());
        let mut atoms = value.atoms.iter().map(|&atom| rest.atom(atom, budget)).collect::<Result<Vec<Lit>>>()?;
        for (bit, &atom) in fixed.iter().enumerate() {
            let happens = world >> bit & 1 == 1;
            atoms[atom] = Lit::constant(happens);
            literals.push(condition.atom(value.atoms[atom], budget)?.negated_if(!happens));
        }
        let gates = copy_gates(&value, &atoms, |_| true, &mut rest, budget)?;
        let all = condition.and(literals);
        let rest = part_of(rest, value.root.mapped(&atoms, &gates), budget)?;
        Ok(Case { condition: condition.into_bytes(all, budget)?, rest })
    };
    (0..1 << fixed.len()).map(case).collect::<Result<_>>().map(Some)
}
