//! Turns clauses back into the circuit that they encode. A gate that no constraint reaches then costs nothing.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::definitions::Definitions;
use super::{Cnf, is_fair};
use crate::budget::Budget;
use crate::collections::sort_by_key;
use crate::error::Result;
use crate::formula::{Circuit, Gates, Lit};
use crate::number::{Chance, Wide};

/// Clauses are left as they are unless they define one in this many of their variables.
const LEAST_SHARE: usize = 10;

/// The truth tables of six variables.
const COLUMNS: [u64; 6] = [
    0xaaaa_aaaa_aaaa_aaaa,
    0xcccc_cccc_cccc_cccc,
    0xf0f0_f0f0_f0f0_f0f0,
    0xff00_ff00_ff00_ff00,
    0xffff_0000_ffff_0000,
    0xffff_ffff_0000_0000,
];

/// A conjunction in which gates stand for the variables that its clauses define.
pub struct Recovered {
    /// It has the same variables, and does not use the defined ones. Its root is that of the conjunction.
    pub circuit: Circuit,
    /// What each variable equals wherever the conjunction holds: itself, unless it is defined.
    pub values: Vec<Lit>,
    /// How many variables are defined. Each has the right value half of the time.
    pub defined: usize,
    /// Whether the original circuit was the conjunction's negation.
    pub is_negated: bool,
}

impl Recovered {
    /// What gives the chance of the original circuit from that of the recovered one.
    pub fn original_chance(&self) -> impl Fn(Chance) -> Chance + use<> {
        let (share, is_negated) = (Wide::power_of_two(-(self.defined as i64)), self.is_negated);
        move |chance| {
            let yes = chance.yes * share;
            Chance { yes, no: Wide::ONE.saturating_sub(yes) }.negated_if(is_negated)
        }
    }
}

/// Finds the gates among the clauses under a circuit's root, if there are enough to matter.
pub fn recover_gates(circuit: &Circuit, budget: &Budget) -> Result<Option<Recovered>> {
    let count = circuit.variables.len();
    if !circuit.root.is_gate() || !circuit.variables.iter().any(is_fair) {
        return Ok(None);
    }
    let Conjuncts { clauses, others } = Conjuncts::of(circuit, budget)?;
    let literals = |clause: Lit| circuit.gates[clause.index()].iter().map(|&lit| !lit);
    let mut signs = budget.filled(count, 0u8)?;
    for lit in clauses.iter().flat_map(|&clause| literals(clause)) {
        budget.spend(1)?;
        signs[lit.index()] |= 1 << u8::from(lit.is_negated());
    }
    let used = signs.iter().filter(|&&signs| signs != 0).count();
    let is_enough = |defined: usize| defined > 0 && defined * LEAST_SHARE >= used;
    if !is_enough(signs.iter().zip(&circuit.variables).filter(|&(&signs, it)| signs == 3 && is_fair(it)).count()) {
        return Ok(None);
    }
    let mut cnf = Cnf::new(budget.collect(circuit.variables.iter().copied())?, budget.filled(count, false)?);
    clauses.iter().try_for_each(|&clause| cnf.add(literals(clause), budget))?;
    let definitions = Definitions::of(&cnf, budget)?;
    if !is_enough(definitions.outputs.len()) {
        return Ok(None);
    }
    let values = budget.collect((0..count).map(Lit::variable))?;
    let mut draft = Draft { gates: Gates::default(), known: FxHashMap::default(), values, budget };
    for (place, &output) in definitions.outputs.iter().enumerate().rev() {
        draft.define(output, &definitions.clauses[place], &cnf.clauses)?;
    }
    let mut conjuncts = draft.copy(circuit, &others)?;
    for &clause in &definitions.constraints {
        let falsified: Inputs = cnf.clauses[clause as usize].iter().map(|&lit| !draft.value(lit)).collect();
        conjuncts.push(!draft.and(falsified)?);
    }
    let root = draft.and(conjuncts.into())?;
    Ok(Some(Recovered {
        circuit: Circuit { variables: cnf.variables, gates: draft.gates, root },
        values: draft.values,
        defined: definitions.outputs.len(),
        is_negated: circuit.root.is_negated(),
    }))
}

/// What has to be true for the root's gate to be.
pub(super) struct Conjuncts {
    /// Negated gates over variables alone.
    pub clauses: Vec<Lit>,
    /// Variables' literals, and other negated gates.
    pub others: Vec<Lit>,
}

impl Conjuncts {
    pub fn of(circuit: &Circuit, budget: &Budget) -> Result<Self> {
        let mut this = Self { clauses: Vec::new(), others: Vec::new() };
        let (mut is_seen, mut open) = (budget.filled(circuit.gates.len(), false)?, vec![circuit.root]);
        while let Some(gate) = open.pop() {
            for &input in &circuit.gates[gate.index()] {
                budget.spend(4)?;
                if input.is_variable() {
                    this.others.push(input);
                } else if !input.is_negated() {
                    open.extend((!std::mem::replace(&mut is_seen[input.index()], true)).then_some(input));
                } else if circuit.gates[input.index()].iter().all(|lit| lit.is_variable()) {
                    this.clauses.push(input);
                } else {
                    this.others.push(input);
                }
            }
        }
        Ok(this)
    }
}

type Inputs = SmallVec<[Lit; 4]>;

struct Draft<'a> {
    gates: Gates,
    known: FxHashMap<Inputs, Lit>,
    values: Vec<Lit>,
    budget: &'a Budget<'a>,
}

impl Draft<'_> {
    fn value(&self, lit: Lit) -> Lit {
        lit.mapped(&self.values, &[])
    }

    /// A conjunction, made only once.
    fn and(&mut self, mut inputs: Inputs) -> Result<Lit> {
        self.budget.spend(16 + 4 * inputs.len())?;
        inputs.retain(|input| *input != Lit::TRUE);
        sort_by_key(&mut inputs, |input| input.code() as u64, self.budget)?;
        inputs.dedup();
        if inputs.windows(2).any(|pair| pair[0] == !pair[1]) {
            return Ok(Lit::FALSE);
        }
        self.gates.reserve(1, inputs.len(), self.budget)?;
        Ok(*self.known.entry(inputs).or_insert_with_key(|inputs| self.gates.conjoin(inputs.iter().copied())))
    }

    /// A literal of the output is true just where the rest of some clause with it is false.
    fn define(&mut self, output: usize, definition: &[u32], clauses: &Gates) -> Result<()> {
        let with = |lit: Lit| definition.iter().map(|&it| &clauses[it as usize]).filter(move |it| it.contains(&lit));
        let positive = Lit::variable(output);
        let lit = positive.negated_if(2 * with(positive).count() > definition.len());
        let cube = |clause: &[Lit]| clause.iter().filter(|&&it| it != lit).map(|&it| !self.value(it)).collect();
        let mut cubes: Vec<Inputs> = with(lit).map(cube).collect();
        drop_idle_inputs(&mut cubes);
        let negations = cubes.into_iter().map(|cube| Ok(!self.and(cube)?)).collect::<Result<Inputs>>()?;
        self.values[output] = self.and(negations)?.negated_if(!lit.is_negated());
        Ok(())
    }

    /// The images of some nodes of the original circuit.
    fn copy(&mut self, circuit: &Circuit, nodes: &[Lit]) -> Result<Vec<Lit>> {
        let needed = nodes.iter().filter(|node| node.is_gate()).map(|node| node.index() + 1).max().unwrap_or(0);
        let mut images = Vec::new();
        for inputs in circuit.gates.iter().take(needed) {
            let inputs = inputs.iter().map(|input| input.mapped(&self.values, &images)).collect();
            images.push(self.and(inputs)?);
        }
        self.budget.collect(nodes.iter().map(|node| node.mapped(&self.values, &images)))
    }
}

/// In a disjunction of cubes over a few nodes, puts a constant for each node that it does not depend on.
fn drop_idle_inputs(cubes: &mut [Inputs]) {
    let (mut nodes, mut table) = (SmallVec::<[Lit; 6]>::new(), 0);
    for cube in cubes.iter().filter(|cube| !cube.contains(&Lit::FALSE)) {
        let mut rows = u64::MAX;
        for lit in cube.iter().filter(|lit| !lit.is_constant()) {
            let place = nodes.iter().position(|&node| node == lit.positive()).unwrap_or(nodes.len());
            let Some(&column) = COLUMNS.get(place) else { return };
            if place == nodes.len() {
                nodes.push(lit.positive());
            }
            rows &= if lit.is_negated() { !column } else { column };
        }
        table |= rows;
    }
    for (place, (node, column)) in nodes.into_iter().zip(COLUMNS).enumerate() {
        if (table & column) >> (1 << place) == table & !column {
            let uses = cubes.iter_mut().flatten().filter(|lit| lit.positive() == node);
            uses.for_each(|lit| *lit = Lit::constant(lit.is_negated()));
        }
    }
}
